//! Chooses the samples that a chain turns into the pulse.
//!
//! Dividing the pulse's spectrum by the chain's gain gives samples that ring on for ever, and a file must
//! start and end on the idle drive. So the samples between are fitted by least squares over the first
//! Nyquist zone, with a weight that falls towards its edges, where the qubit is least affected.

use super::Instrument;
use super::chain::{Chain, Played};
use super::source::Source;
use super::trim::Trim;
use crate::error::Result;
use crate::pulse::Drive;
use chirpgate_core::Real;
use num_complex::Complex64;
use rustfft::FftPlanner;
use std::f64::consts::PI;
use std::ops::Range;

/// What the filter may spread past the file's ends, as the area of the drive in turns.
const SPILL_TURNS: f64 = 3e-5;
/// The price of moving a sample, against that of missing the pulse. It caps the boost where the chain passes little.
const RESTRAINT: f64 = 1e-5;
/// The fit stops when the square of its gradient has fallen by this factor.
const CONVERGED: f64 = 1e-16;
const MAX_ITERATIONS: usize = 200;

/// A pulse's place among an instrument's samples.
pub(super) struct Plan<'a> {
    source: &'a Source<'a>,
    chain: Chain,
    compensated: bool,
    /// The samples before the pulse's start, and as many after its end, that the fit may use.
    guard: usize,
    count: usize,
}

impl<'a> Plan<'a> {
    /// With the least guard that keeps the played pulse inside the file: none, unless its edges are sharp.
    pub(super) fn new(
        source: &'a Source<'a>,
        chain: Chain,
        instrument: &Instrument,
        compensated: bool,
    ) -> Result<Self> {
        let mut guard = 0;
        loop {
            let count = instrument.padded(source.periods(chain.rate_gsps) + 2 * guard + 1)?;
            let plan = Self {
                source,
                chain,
                compensated,
                guard,
                count,
            };
            if guard >= 2 * chain.reach() || plan.spill_turns() <= SPILL_TURNS {
                return Ok(plan);
            }
            guard += 1 + guard / 2;
        }
    }

    /// The time from the first sample to the pulse's start.
    pub(super) fn delay_ns(&self) -> f64 {
        self.guard as f64 / self.chain.rate_gsps
    }

    /// The idle drive on one side of the pulse, at a time in the file.
    fn idle(&self, side: usize, time_ns: f64) -> Complex64 {
        self.source
            .idle_iq(side, time_ns - self.delay_ns(), self.mixer_turns(time_ns))
    }

    /// The mixer's phase, less that by which the delayed pulse is turned so that θ is zero at the first sample.
    fn mixer_turns(&self, time_ns: f64) -> f64 {
        self.chain.carrier_ghz * time_ns - self.source.pulse.carrier_ghz * self.delay_ns()
    }

    /// The samples for the pulse, with a trim on it.
    pub(super) fn samples(&self, trim: &Trim) -> Played {
        let (source, rate, delay) = (self.source, self.chain.rate_gsps, self.delay_ns());
        let wanted = |time: f64| {
            source.iq(time - delay, self.mixer_turns(time))
                * trim.factor((time - delay) / source.duration_ns)
        };
        let offset = source.idle[1]
            .filter(|_| self.compensated)
            .map(|tone| tone.frequency_ghz - self.chain.carrier_ghz);
        let boost = offset.map_or(1.0, |offset| 1.0 / self.chain.gain(offset));
        let free = 1..source.periods(rate) + 2 * self.guard;
        let sample = |index: usize| match index as f64 / rate {
            time if free.contains(&index) => wanted(time) * boost,
            time => self.idle(usize::from(index > 0), time) * boost,
        };
        let idle = [(0, 0.0), (1, self.count as f64 / rate)].map(|(side, time)| {
            let mut tone = source.idle_at(side, time - delay)?;
            tone.phase_turns += source.pulse.carrier_ghz * delay;
            Some(tone)
        });
        let mut played = Played {
            chain: self.chain,
            samples: (0..self.count).map(sample).collect(),
            idle,
        };
        if self.compensated {
            let changes = fit(&played, &wanted, free.clone());
            played.samples[free]
                .iter_mut()
                .zip(changes)
                .for_each(|(sample, change)| *sample += change);
        }
        played
    }

    /// The area of what the pulse adds to the idle drive outside the file.
    fn spill_turns(&self) -> f64 {
        let played = self.samples(&Trim::default());
        let step = 0.125 / self.chain.rate_gsps;
        let side = |(edge, outwards, sample): (f64, f64, usize)| {
            // The same samples, with the pulse taken out.
            let alone = Played {
                samples: vec![played.samples[sample]],
                ..played
            };
            let origin = sample as f64 / self.chain.rate_gsps;
            let times =
                (0..8 * self.chain.reach()).map(|k| edge + outwards * step * (k as f64 + 0.5));
            times
                .map(|time| (played.envelope(time) - alone.envelope(time - origin)).norm() * step)
                .sum::<f64>()
        };
        side((0.0, -1.0, 0)) + side((played.duration_ns(), 1.0, self.count - 1))
    }
}

/// The changes to the `free` samples that bring `played` closest to `wanted`.
fn fit(played: &Played, wanted: &dyn Fn(f64) -> Complex64, free: Range<usize>) -> Vec<Complex64> {
    let (chain, margin) = (played.chain, 32 + 2 * played.chain.reach());
    let size = (free.end + 2 * margin).next_power_of_two();
    let oversampling = ((16.0 / chain.rate_gsps).clamp(4.0, 64.0) as usize).next_power_of_two();
    let mut planner = FftPlanner::new();

    // An idle drive off the carrier has images, which must fade out before they meet the buffer's ends.
    let miss = |k: usize| {
        let position = k as f64 / oversampling as f64 - margin as f64;
        let outside = (-position).max(position - free.end as f64) / margin as f64;
        let time = position / chain.rate_gsps;
        let fade = (0.25 * (2.0 * outside - 1.0).clamp(0.0, 1.0))
            .phasor()
            .re
            .powi(2);
        if outside < 1.0 {
            (wanted(time) - played.envelope(time)) * fade
        } else {
            Complex64::ZERO
        }
    };
    let mut fine: Vec<_> = (0..size * oversampling).map(miss).collect();
    planner.plan_fft_forward(fine.len()).process(&mut fine);

    let (mut target, mut curvature) = (Vec::new(), Vec::new());
    for bin in 0..size {
        let (share, fine_bin) = match bin as f64 / size as f64 {
            share if share < 0.5 => (share, bin),
            share => (share - 1.0, fine.len() - size + bin),
        };
        let (gain, weight) = (
            chain.gain(share * chain.rate_gsps),
            (PI * share).cos().powi(4),
        );
        target.push(fine[fine_bin] * (weight * gain / (oversampling * size) as f64));
        curvature.push(weight * gain * gain + RESTRAINT);
    }
    let (forward, inverse) = (
        planner.plan_fft_forward(size),
        planner.plan_fft_inverse(size),
    );
    inverse.process(&mut target);
    let place = margin + free.start..margin + free.end;
    let filter = |values: &[Complex64], power: i32| {
        let mut buffer = vec![Complex64::ZERO; size];
        buffer[place.clone()].copy_from_slice(values);
        forward.process(&mut buffer);
        buffer
            .iter_mut()
            .zip(&curvature)
            .for_each(|(line, c)| *line *= c.powi(power) / size as f64);
        inverse.process(&mut buffer);
        buffer[place.clone()].to_vec()
    };
    conjugate_gradients(
        target[place.clone()].to_vec(),
        |x| filter(x, 1),
        |x| filter(x, -1),
    )
}

/// Solves `apply`(x) = `residual` for a positive definite operator, given an approximate inverse.
fn conjugate_gradients(
    mut residual: Vec<Complex64>,
    apply: impl Fn(&[Complex64]) -> Vec<Complex64>,
    precondition: impl Fn(&[Complex64]) -> Vec<Complex64>,
) -> Vec<Complex64> {
    let dot = |a: &[Complex64], b: &[Complex64]| {
        a.iter().zip(b).map(|(a, b)| (a.conj() * b).re).sum::<f64>()
    };
    let (mut solution, mut direction) = (
        vec![Complex64::ZERO; residual.len()],
        precondition(&residual),
    );
    let mut size = dot(&residual, &direction);
    let goal = CONVERGED * size;
    for _ in 0..MAX_ITERATIONS {
        if size <= goal {
            break;
        }
        let image = apply(&direction);
        let length = size / dot(&direction, &image);
        solution
            .iter_mut()
            .zip(&direction)
            .for_each(|(x, step)| *x += step * length);
        residual
            .iter_mut()
            .zip(&image)
            .for_each(|(x, step)| *x -= step * length);
        let downhill = precondition(&residual);
        let next = dot(&residual, &downhill);
        direction
            .iter_mut()
            .zip(downhill)
            .for_each(|(x, new)| *x = new + *x * (next / size));
        size = next;
    }
    solution
}
