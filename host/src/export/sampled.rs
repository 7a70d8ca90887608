//! A pulse as plain samples, for a reader that joins them by a cubic spline.

use super::ExportFacts;
use super::source::Source;
use crate::error::{Result, ensure};
use crate::limits;
use crate::model::ModelChoice;
use crate::pulse::Drives;
use crate::pulse::{ControlTable, Drive, Figures, Spline, Tone};
use crate::solve::converge;
use chirpgate_core::Real;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// The default rate starts here, and doubles at most this often.
const FIRST_RATE_GSPS: f64 = 20.0;
const DOUBLINGS: usize = 5;

/// Samples, and their own score if they are too coarse to share the pulse's.
pub(super) struct Sampled<T> {
    samples: Vec<T>,
    rate_gsps: f64,
    figures: Option<Figures>,
}

impl<T> Sampled<T> {
    /// The samples, once `facts` tells of them.
    pub(super) fn described_in(self, facts: &mut ExportFacts) -> Vec<T> {
        (facts.samples, facts.rate_gsps) = (self.samples.len(), self.rate_gsps);
        facts.duration_ns = (self.samples.len() - 1) as f64 / self.rate_gsps;
        self.figures
            .into_iter()
            .for_each(|figures| facts.rescore(figures));
        self.samples
    }
}

/// Rows of time, amplitude and frequency, on an even grid through the pulse's end.
pub(super) fn controls(source: &Source<'_>, rate_gsps: Option<f64>) -> Result<Sampled<[f64; 3]>> {
    let mut sampled = choose(source, rate_gsps, source.pulse.carrier_ghz, |rate| {
        let periods = source.periods(rate);
        let time = |k: usize| source.duration_ns * k as f64 / periods as f64;
        let rows: Vec<_> = (0..=periods).map(|k| source.controls(time(k))).collect();
        let table = ControlTable::new(&rows)
            .map_err(|error| error.within(format_args!("at {rate} GSa/s")))?;
        let carrier_ghz = source.pulse.carrier_ghz;
        let envelope = move |time: f64| {
            let (amplitude, turns) = table.envelope(time);
            (turns - carrier_ghz * time).phasor() * amplitude
        };
        Ok((rows, source.duration_ns, envelope))
    })?;
    sampled.rate_gsps = (sampled.samples.len() - 1) as f64 / source.duration_ns;
    Ok(sampled)
}

/// I + iQ in GHz at t = 0, 1/rate, ... through the pulse's end.
pub(super) fn iq(
    source: &Source<'_>,
    rate_gsps: Option<f64>,
    carrier_ghz: f64,
) -> Result<Sampled<Complex64>> {
    choose(source, rate_gsps, carrier_ghz, |rate| {
        source.check_aliasing(rate, carrier_ghz)?;
        let periods = source.periods(rate);
        let times: Vec<f64> = (0..=periods).map(|k| k as f64 / rate).collect();
        let samples: Vec<_> = times
            .iter()
            .map(|&time| source.iq(time, carrier_ghz * time))
            .collect();
        let spline = |part: fn(&Complex64) -> f64| {
            Spline::new(&times, &samples.iter().map(part).collect::<Vec<_>>())
        };
        let (i, q) = (spline(|z| z.re), spline(|z| z.im));
        let envelope = move |time: f64| {
            let interval = ((time * rate) as usize).min(periods - 1);
            let offset = time - interval as f64 / rate;
            Complex64::new(i.value(interval, offset), q.value(interval, offset))
        };
        Ok((samples, times[periods], envelope))
    })
}

/// `sample` gives the samples at a rate, the last one's time, and the I + iQ that a reader makes of them.
fn choose<T, E: Fn(f64) -> Complex64 + Sync>(
    source: &Source<'_>,
    asked_gsps: Option<f64>,
    carrier_ghz: f64,
    sample: impl Fn(f64) -> Result<(Vec<T>, f64, E)>,
) -> Result<Sampled<T>> {
    let fits = |rate: f64| source.periods(rate) < limits::MAX_SAMPLES;
    // By default a sample falls on the pulse's end.
    let first = FIRST_RATE_GSPS * (source.reach_ghz(carrier_ghz) / 8.0).ceil().max(1.0);
    let mut rate_gsps = asked_gsps.unwrap_or(source.periods(first) as f64 / source.duration_ns);
    ensure!(
        fits(rate_gsps),
        "{rate_gsps} GSa/s makes more than {} samples, which is the limit: lower `rate_gsps`",
        limits::MAX_SAMPLES
    );
    let mut doublings = 0;
    loop {
        let (samples, duration_ns, envelope) = sample(rate_gsps)?;
        let read = Read {
            source,
            envelope,
            carrier_ghz,
            duration_ns,
            periods: samples.len() - 1,
        };
        if read.is_faithful() {
            return Ok(Sampled {
                samples,
                rate_gsps,
                figures: None,
            });
        }
        let finer = 2.0 * rate_gsps;
        if asked_gsps.is_some()
            || doublings == DOUBLINGS
            || !fits(finer)
            || !limits::RATES_GSPS.contains(&finer)
        {
            let model = &source.figures.model;
            let levels = source
                .figures
                .uncertainty
                .is_none()
                .then(|| model.levels.clone());
            let figures = converge(
                &source.task,
                &Drives::one(&read),
                &ModelChoice::new(levels, model.coupling),
            )?;
            return Ok(Sampled {
                samples,
                rate_gsps,
                figures: Some(figures),
            });
        }
        (rate_gsps, doublings) = (finer, doublings + 1);
    }
}

/// The drive that a reader makes of evenly spaced samples.
struct Read<'a, E> {
    source: &'a Source<'a>,
    envelope: E,
    carrier_ghz: f64,
    duration_ns: f64,
    periods: usize,
}

impl<E: Fn(f64) -> Complex64> Read<'_, E> {
    /// Whether the gate error must be within 1e-8 + 0.5 % of the pulse's.
    ///
    /// The root of a gate error is a distance. A wrong drive of area A turns the states by πA times a
    /// matrix element, taken to be under 2, and time past the pulse's end adds its ZZ phase.
    fn is_faithful(&self) -> bool {
        let (error, period) = (
            self.source.figures.gate_error,
            self.duration_ns / self.periods as f64,
        );
        let times =
            (0..self.periods).flat_map(|k| [0.2, 0.5, 0.8].map(|x| period * (k as f64 + x)));
        let miss = |time: f64| {
            ((self.envelope)(time) - self.source.iq(time, self.carrier_ghz * time)).norm()
        };
        let area = times.map(miss).sum::<f64>() * period / 3.0;
        let zz_ghz = 1e-6 * self.source.figures.idle_zz_khz.unwrap_or(0.0).abs();
        let padding_turns = zz_ghz * (self.duration_ns - self.source.duration_ns);
        TAU * (area + padding_turns) <= (1e-8 + 1.005 * error).sqrt() - error.sqrt()
    }
}

impl<E: Fn(f64) -> Complex64 + Sync> Drive for Read<'_, E> {
    fn duration_ns(&self) -> f64 {
        self.duration_ns
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        (self.envelope)(time_ns) * (self.carrier_ghz * time_ns).phasor()
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        self.source.shaped.peak_amplitude_ghz()
    }
    fn top_frequency_ghz(&self) -> f64 {
        self.source.shaped.top_frequency_ghz()
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        // Between two samples the spline is one cubic.
        let end = self.source.duration_ns;
        (to_ns - from_ns) * self.periods as f64 <= self.duration_ns
            || self
                .source
                .shaped
                .is_smooth(from_ns.min(0.999 * end), to_ns.min(end))
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        [
            self.source.idle[0],
            self.source.idle_at(1, self.duration_ns),
        ]
    }
}
