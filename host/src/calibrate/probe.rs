//! One waveform of a calibration, on any device near the present estimate.
//!
//! A waveform is propagated once for each device. Its repeats, gaps, preparations and measurements then
//! cost only products of small matrices, on the few levels that it carries from one repeat to the next.

use super::experiment::{Amplifier, Variation};
use crate::error::Result;
use crate::job;
use crate::model::{Prior, Slopes};
use crate::pulse::{Drives, Envelope, Line};
use crate::solve::kernel::amplitude;
use crate::solve::{
    Detail, DeviceSample, DeviceSlopes, Ends, Family, Frames, Home, Jump, Outline, Solver,
    Stepping, Superoperator, Waves,
};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use ordered_float::OrderedFloat;
use std::f64::consts::TAU;
use std::ops::Range;

const DETAIL: Detail = Detail {
    sites: 64,
    least_amplitude: 1e-3,
    stepping: Stepping::SixKicks,
    cycles: 0.6,
    responding: 28,
};
/// At most this many levels are carried, and none that would hold less than this population.
const MOST_CARRIED: usize = 12;
const LEAST_POPULATION: f64 = 1e-5;
/// Populations are followed through this many repeats to choose them.
const SCOUTED_REPEATS: usize = 4;
/// A level that is full at these shares of the pulse counts as this much populated: another device, or a
/// jump, may leave some there.
const PASSING_TIMES: [f64; 2] = [0.3, 0.5];
const PASSING_SHARE: f64 = 0.02;
/// The wait after a waveform outlasts any echo that the fit has.
const LEAST_WAIT_NS: f64 = 6.0;
/// A period is a whole number of these, unless it is lengthened to turn a phase.
const CLOCK_NS: f64 = 4.0;

/// What the probes of one model share.
pub(super) struct Setting<'a> {
    pub(super) solver: &'a Solver,
    pub(super) slopes: &'a Slopes<'a>,
    pub(super) prior: &'a Prior,
    pub(super) jumps: &'a [Jump],
    pub(super) amplifier: Amplifier,
    /// The pulse that the lines' gains are those of. An amplifier that compresses gives others another gain.
    pub(super) reference: &'a [Line],
}

pub(super) struct Probe<'a> {
    pub(super) variation: Variation,
    family: Family<'a>,
    /// Empty for an idle.
    played: Vec<Envelope>,
    /// How far each sample's power is below the reference's, as a share of that one's peak power.
    headroom: Vec<Vec<f64>>,
    /// The computational states come first.
    pub(super) carried: Vec<Home>,
    /// Before the small model's propagator, this makes it the lab frame's.
    correction: DMatrix<Complex64>,
    /// For each jump at unit rate, what it does in one ns of a period.
    decays: Vec<Superoperator>,
}

/// What one repeat does on one device.
#[derive(Clone)]
pub(super) struct Period {
    /// Between the carried levels, in the lab frame.
    pub(super) propagator: DMatrix<Complex64>,
    pub(super) energies_ghz: Vec<f64>,
}

/// The shortest period of a waveform of this length.
pub(super) fn shortest_period_ns(duration_ns: f64) -> f64 {
    CLOCK_NS * ((duration_ns + LEAST_WAIT_NS) / CLOCK_NS).ceil()
}

impl<'a> Probe<'a> {
    pub(super) fn new(
        setting: &Setting<'a>,
        lines: &[Line],
        variation: &Variation,
    ) -> Result<Self> {
        let dressed = &setting.solver.dressed;
        // An idle borrows the pulse's sites, for the sake of their energies.
        let shown = match variation.is_idle() {
            true => Variation::scaled(lines.len(), 1.0),
            false => variation.clone(),
        };
        let waveforms = shown.of(lines, setting.amplifier);
        let drives = Drives::all(&waveforms);
        let outline = Outline::of_drives(&dressed.system.lines, &drives, DETAIL);
        let family = Family::new(setting.slopes, setting.prior.clone(), &outline);
        let nominal = family.nominal()?;
        let mut carried = nominal.homes(dressed);
        let qubit_states = dressed.computational().len();
        let mut probe = Self {
            variation: variation.clone(),
            played: Vec::new(),
            headroom: Vec::new(),
            correction: DMatrix::identity(qubit_states, qubit_states),
            decays: Vec::new(),
            carried: Vec::new(),
            family,
        };
        if variation.is_idle() {
            carried.truncate(qubit_states);
            probe.decays = nominal.decay(dressed, setting.jumps, &carried, 1.0, None);
            probe.carried = carried;
            return Ok(probe);
        }
        probe.played = nominal.envelopes_of(&drives);
        probe.headroom = headroom(&probe.played, &nominal.envelopes(setting.reference));
        probe.carried = fullest(&nominal, &probe.played, &carried, qubit_states);
        let period_ns = shortest_period_ns(drives.duration_ns());
        let wait_ns = period_ns - drives.duration_ns();
        probe.decays = nominal.decay(
            dressed,
            setting.jumps,
            &probe.carried,
            wait_ns,
            Some(&probe.played),
        );
        probe
            .decays
            .iter_mut()
            .for_each(|decay| decay.unscale_mut(period_ns));
        let exact = setting
            .solver
            .states_after(&drives, &dressed.computational())?;
        let exact = Ends::from_fn(probe.carried.len(), qubit_states, |row, column| {
            amplitude(&exact[probe.carried[row].level], column)
        });
        probe.correction = correction(&between(&nominal, &probe.played, &probe.carried), exact);
        Ok(probe)
    }

    /// Zero for an idle.
    pub(super) fn duration_ns(&self) -> f64 {
        self.played.first().map_or(0.0, Envelope::duration_ns)
    }

    /// What the lines are given, if the amplifiers lose the share `compression` at the reference's peak.
    fn compressed(&self, compression: f64) -> Vec<Envelope> {
        let mut played = self.played.clone();
        for (line, headroom) in played.iter_mut().zip(&self.headroom) {
            for (sample, headroom) in line.samples.iter_mut().zip(headroom) {
                *sample *= 1.0 + compression * headroom;
            }
        }
        played
    }

    pub(super) fn period(&self, offsets: &DVector<f64>, compression: f64) -> Result<Period> {
        job::checkpoint()?;
        let device = self.family.sample(offsets)?;
        Ok(Period {
            propagator: match self.played.is_empty() {
                true => self.correction.clone(),
                false => {
                    between(&device, &self.compressed(compression), &self.carried)
                        * &self.correction
                }
            },
            energies_ghz: self
                .carried
                .iter()
                .map(|home| device.energy_ghz(home))
                .collect(),
        })
    }

    /// With a column for each unknown, and then one for each line's compression, in units of `per_compression`.
    fn slopes(
        &self,
        offsets: &DVector<f64>,
        [compression, per_compression]: [f64; 2],
        starts: Option<&[Home]>,
    ) -> Result<DeviceSlopes> {
        job::checkpoint()?;
        let wave = |(line, headroom): (&Envelope, &Vec<f64>)| {
            Waves::from_fn(line.samples.len() - 1, 1, |row, _| {
                let at = row / 2 * 2 + 2;
                let slope = line.samples[at] * headroom[at] * per_compression;
                [slope.re, slope.im][row % 2] as f32
            })
        };
        let waves = Vec::from_iter(self.played.iter().zip(&self.headroom).map(wave));
        self.family
            .slopes(offsets, &self.compressed(compression), starts, &waves)
    }

    /// The columns of [`slopes`](Self::slopes) that make up each parameter: an unknown, or the compression.
    fn columns(&self) -> impl Iterator<Item = Range<usize>> + use<> {
        let (unknowns, lines) = (self.family.prior.len(), self.played.len());
        (0..unknowns)
            .map(|own| own..own + 1)
            .chain(std::iter::once(unknowns..unknowns + lines))
    }

    /// The period, and the same with each unknown and then the compression moved by `nudge`, to first order.
    /// `compression` has its value and its unit.
    pub(super) fn nudged(
        &self,
        offsets: &DVector<f64>,
        compression: [f64; 2],
        nudge: f64,
    ) -> Result<(Period, Vec<Period>)> {
        if self.played.is_empty() {
            // An idle has no propagation to save, and only the chip moves its energies.
            let here = self.period(offsets, 0.0)?;
            let prior = &self.family.prior;
            let moved = |index: usize| match prior.each.get(index) {
                Some(own) if own.unknown.line().is_none() => {
                    self.period(&(offsets + prior.along(index, nudge)), 0.0)
                }
                _ => Ok(here.clone()),
            };
            let moved = (0..=prior.len()).map(moved).collect::<Result<_>>()?;
            return Ok((here, moved));
        }
        let slopes = self.slopes(offsets, compression, Some(&self.carried))?;
        let size = self.carried.len();
        let period = |columns: Range<usize>| {
            let element = |row: usize, state: usize| {
                let level = self.carried[row].row;
                let changes = columns
                    .clone()
                    .map(|column| slopes.changes.get(column, level, state));
                slopes.ends[(level, state)] + changes.sum::<Complex64>() * nudge
            };
            let energy_ghz = |(row, home): (usize, &Home)| {
                let changes = columns
                    .clone()
                    .map(|column| slopes.energies_ghz[(row, column)]);
                slopes.device.energy_ghz(home) + changes.sum::<f64>() * nudge
            };
            Period {
                propagator: DMatrix::from_fn(size, size, element) * &self.correction,
                energies_ghz: self.carried.iter().enumerate().map(energy_ghz).collect(),
            }
        };
        Ok((period(0..0), self.columns().map(period).collect()))
    }

    /// Where the computational states end, with the rows of those in the qubits' own frames; and the slopes of
    /// that in each unknown and then the compression.
    pub(super) fn gate(
        &self,
        offsets: &DVector<f64>,
        compression: [f64; 2],
    ) -> Result<(Ends, Vec<Ends>)> {
        let DeviceSlopes {
            device,
            ends,
            changes,
            energies_ghz,
        } = self.slopes(offsets, compression, None)?;
        let (levels, states) = (changes.levels(), ends.ncols());
        let framed = |element: &dyn Fn(usize, usize) -> Complex64| {
            Ends::from_fn(levels, states, |row, state| match row < states {
                true => element(row, state) * device.frames.factor(row, state, self.duration_ns()),
                false => element(row, state),
            })
        };
        let slope = |columns: Range<usize>| {
            let frames_ghz = Frames::frequencies_ghz(
                energies_ghz.column(columns.start).iter().copied().collect(),
            );
            framed(&|row, state| {
                let turn = TAU * frames_ghz.get(row).unwrap_or(&0.0) * self.duration_ns();
                let own = columns
                    .clone()
                    .map(|column| changes.get(column, row, state));
                own.sum::<Complex64>() + Complex64::I * turn * ends[(row, state)]
            })
        };
        Ok((
            framed(&|row, state| ends[(row, state)]),
            self.columns().map(slope).collect(),
        ))
    }

    /// What the jumps do in one ns, at these rates.
    pub(super) fn decay(&self, rates_per_ns: &[f64]) -> Superoperator {
        let size = self.carried.len().pow(2);
        let mut sum = Superoperator::zeros(size, size);
        for (decay, &rate) in self.decays.iter().zip(rates_per_ns) {
            sum.zip_apply(decay, |sum, element| *sum += element * rate);
        }
        sum
    }
}

fn headroom(played: &[Envelope], reference: &[Envelope]) -> Vec<Vec<f64>> {
    let samples = reference.iter().flat_map(|line| &line.samples);
    let peak = samples
        .map(Complex64::norm_sqr)
        .fold(f64::MIN_POSITIVE, f64::max);
    let below =
        |(own, reference): (&Complex64, &Complex64)| (reference.norm_sqr() - own.norm_sqr()) / peak;
    let line = |(own, reference): (&Envelope, &Envelope)| {
        own.samples
            .iter()
            .zip(&reference.samples)
            .map(below)
            .collect()
    };
    played.iter().zip(reference).map(line).collect()
}

fn between(device: &DeviceSample, played: &[Envelope], levels: &[Home]) -> DMatrix<Complex64> {
    let rows: Vec<usize> = levels.iter().map(|home| home.row).collect();
    device
        .run_from(&device.schedule(played), levels)
        .select_rows(&rows)
}

/// The computational states, and the other levels that repeats would populate most.
fn fullest(
    device: &DeviceSample,
    played: &[Envelope],
    homes: &[Home],
    qubit_states: usize,
) -> Vec<Home> {
    let start = DVector::from_fn(homes.len(), |level, _| {
        f64::from(level < qubit_states) / qubit_states as f64
    });
    let transfers =
        |played: &[Envelope]| between(device, played, homes).map(|element| element.norm_sqr());
    let mut scores = DVector::zeros(homes.len());
    for share in PASSING_TIMES {
        let mut part = played.to_vec();
        for line in &mut part {
            let end = (share * line.samples.len() as f64) as usize;
            line.samples[end..].fill(Complex64::ZERO);
        }
        let passing = device.run(&device.schedule(&part));
        for (score, home) in scores.iter_mut().zip(homes) {
            *score += PASSING_SHARE * passing.row(home.row).norm_squared() / qubit_states as f64;
        }
    }
    let (whole, mut populations) = (transfers(played), start);
    for _ in 0..SCOUTED_REPEATS {
        populations = &whole * populations;
        scores += &populations;
    }
    let mut others: Vec<usize> = (qubit_states..homes.len())
        .filter(|&level| scores[level] > LEAST_POPULATION)
        .collect();
    others.sort_by_key(|&level| -OrderedFloat(scores[level]));
    (0..qubit_states)
        .chain(others)
        .take(MOST_CARRIED)
        .map(|level| homes[level])
        .collect()
}

/// The matrix near 1 that takes the first columns of the nearly unitary `model` to `exact`.
fn correction(model: &DMatrix<Complex64>, exact: Ends) -> DMatrix<Complex64> {
    let (size, known) = exact.shape();
    let own = model.columns(0, known);
    // The lab frame's solver drops a global phase.
    let exact = &exact * Complex64::from_polar(1.0, exact.dotc(&own).arg());
    let change = model.ad_mul(&(exact - own));
    DMatrix::from_fn(size, size, |row, column| {
        let own = Complex64::from(f64::from(row == column));
        match (row < known, column < known) {
            (_, true) => own + change[(row, column)],
            // A unitary matrix near 1 differs from it by an anti-Hermitian one.
            (true, false) => -change[(column, row)].conj(),
            (false, false) => own,
        }
    })
}
