//! A pulse as plain samples, for a reader that joins them by a cubic spline.

use super::facts::ExportFacts;
use super::signal::Signal;
use super::source::Source;
use crate::error::{Error, Result, ensure};
use crate::job;
use crate::limits;
use crate::pulse::{ControlTable, Drive, Figures, Spline, Tone};
use chirpgate_core::Real;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// The default rate starts here, and doubles at most this often.
const FIRST_RATE_GSPS: f64 = 20.0;
const DOUBLINGS: usize = 5;
/// The first rate is multiplied for a spectrum that reaches further than this from its carrier.
const FIRST_REACH_GHZ: f64 = 8.0;
/// Samples are faithful if they add at most this to the pulse's error, and this share of it.
const FAITHFUL_ERROR: f64 = 1e-8;
const FAITHFUL_SHARE: f64 = 0.005;

/// Each line's samples, and their own score if they may not share the pulse's.
pub(super) struct Sampled<T> {
    lines: Vec<Vec<T>>,
    rate_gsps: f64,
    figures: Option<Figures>,
    error_at_worst_phase: Option<f64>,
}

impl<T> Sampled<T> {
    /// The samples, once `facts` tells of them.
    pub(super) fn described_in(self, facts: &mut ExportFacts) -> Vec<Vec<T>> {
        facts.samples = self.lines[0].len();
        facts.rate_gsps = self.rate_gsps;
        facts.duration_ns = (facts.samples - 1) as f64 / self.rate_gsps;
        facts.error_at_worst_phase = self.error_at_worst_phase;
        if let Some(figures) = self.figures {
            facts.rescore(figures);
        }
        self.lines
    }
}

/// Rows of time, amplitude and frequency, on an even grid through the pulse's end.
pub(super) fn controls(source: &Source<'_>, rate_gsps: Option<f64>) -> Result<Sampled<[f64; 3]>> {
    let carriers_ghz: Vec<f64> = (source.lines.iter().map(|line| line.pulse.carrier_ghz)).collect();
    let mut sampled = choose(
        source,
        rate_gsps,
        &carriers_ghz,
        |line, rate_gsps, carrier_ghz| {
            let periods = line.periods(rate_gsps);
            let time = |k: usize| line.duration_ns * k as f64 / periods as f64;
            let rows: Vec<_> = (0..=periods).map(|k| line.controls(time(k))).collect();
            let table = ControlTable::new(&rows)
                .map_err(|error| error.within(format_args!("at {rate_gsps} GSa/s")))?;
            let envelope = move |time_ns: f64| {
                let (amplitude, turns) = table.envelope(time_ns);
                (turns + line.phase_turns - carrier_ghz * time_ns).phasor() * amplitude
            };
            let read = Read {
                line,
                envelope: Box::new(envelope),
                carrier_ghz,
                duration_ns: line.duration_ns,
                periods,
            };
            Ok((rows, read))
        },
    )?;
    sampled.rate_gsps = (sampled.lines[0].len() - 1) as f64 / source.duration_ns();
    Ok(sampled)
}

/// Refuses a pulse whose frequency a table of controls cannot hold, as when a slow carrier's dips below zero.
pub(super) fn check_controls(source: &Source<'_>) -> Result<()> {
    for (index, line) in source.lines.iter().enumerate() {
        let (low, high) = line.frequencies_ghz();
        if [low, high]
            .iter()
            .any(|&end| limits::CHIRP.check("", end).is_err())
        {
            let error = Error::Input(format!(
                "the frequency runs from {low:.4} to {high:.4} GHz, which a table of controls cannot hold: use `format = iq`"
            ));
            return Err(source.on_line(index, error));
        }
    }
    Ok(())
}

/// I + iQ in GHz at t = 0, 1/rate, ... through the pulse's end.
pub(super) fn iq(
    source: &Source<'_>,
    rate_gsps: Option<f64>,
    carriers_ghz: &[f64],
) -> Result<Sampled<Complex64>> {
    choose(
        source,
        rate_gsps,
        carriers_ghz,
        |line, rate_gsps, carrier_ghz| {
            let periods = line.periods(rate_gsps);
            let times: Vec<f64> = (0..=periods).map(|k| k as f64 / rate_gsps).collect();
            let sample = |&time_ns: &f64| line.iq(time_ns, carrier_ghz * time_ns);
            let samples: Vec<_> = times.iter().map(sample).collect();
            let spline = |part: fn(&Complex64) -> f64| {
                Spline::new(&times, &samples.iter().map(part).collect::<Vec<_>>())
            };
            let i = spline(|z| z.re);
            let q = spline(|z| z.im);
            let envelope = move |time_ns: f64| {
                let interval = ((time_ns * rate_gsps) as usize).min(periods - 1);
                let offset = time_ns - interval as f64 / rate_gsps;
                Complex64::new(i.value(interval, offset), q.value(interval, offset))
            };
            let read = Read {
                line,
                envelope: Box::new(envelope),
                carrier_ghz,
                duration_ns: times[periods],
                periods,
            };
            Ok((samples, read))
        },
    )
}

/// Samples at the rate that was asked for, or else at the first that is faithful. Given a line, a rate
/// and a carrier, `sample` returns the samples and what a reader makes of them.
fn choose<'a, T>(
    source: &'a Source<'a>,
    asked_gsps: Option<f64>,
    carriers_ghz: &[f64],
    sample: impl Fn(&'a Signal<'a>, f64, f64) -> Result<(Vec<T>, Read<'a>)>,
) -> Result<Sampled<T>> {
    let fits = |rate_gsps: f64| source.periods(rate_gsps) < limits::MAX_SAMPLES;
    let mut rate_gsps = asked_gsps.unwrap_or_else(|| first_rate_gsps(source, carriers_ghz));
    ensure!(
        fits(rate_gsps),
        "{rate_gsps} GSa/s makes more than {} samples, which is the limit: lower `rate_gsps`",
        limits::MAX_SAMPLES
    );
    let mut doublings = 0;
    loop {
        job::checkpoint()?;
        job::report("sampling", doublings, DOUBLINGS + 1);
        let each = source.lines.iter().zip(carriers_ghz);
        let (lines, reads): (Vec<_>, Vec<_>) = each
            .map(|(line, &carrier_ghz)| sample(line, rate_gsps, carrier_ghz))
            .collect::<Result<_>>()?;
        let finer_gsps = 2.0 * rate_gsps;
        let is_last = asked_gsps.is_some()
            || doublings == DOUBLINGS
            || !fits(finer_gsps)
            || !limits::RATES_GSPS.contains(&finer_gsps);
        let looks_faithful = looks_faithful(source, &reads);
        if looks_faithful || is_last {
            let is_proven = looks_faithful && has_small_elements(source);
            let score = || source.score(&reads, &source.designed_model());
            let figures = (!is_proven).then(score).transpose()?;
            let scored = figures.as_ref().unwrap_or(&source.figures);
            if is_last || scored.gate_error <= most_faithful_error(source) {
                return Ok(Sampled {
                    error_at_worst_phase: source.error_at_worst_phase(&reads, scored)?,
                    lines,
                    rate_gsps,
                    figures,
                });
            }
        }
        rate_gsps = finer_gsps;
        doublings += 1;
    }
}

/// A rate that holds every line's spectrum, and puts a sample on the pulse's end.
fn first_rate_gsps(source: &Source<'_>, carriers_ghz: &[f64]) -> f64 {
    let multiple = (source.reach_ghz(carriers_ghz) / FIRST_REACH_GHZ).ceil();
    source.periods(FIRST_RATE_GSPS * multiple.max(1.0)) as f64 / source.duration_ns()
}

fn most_faithful_error(source: &Source<'_>) -> f64 {
    FAITHFUL_ERROR + (1.0 + FAITHFUL_SHARE) * source.figures.gate_error
}

/// Whether the samples must be faithful, if the drives' matrix elements are under 2.
///
/// The root of a gate error is a distance. A wrong drive of area A turns the states by πA times a
/// matrix element, and time past the pulse's end adds its ZZ phase.
fn looks_faithful(source: &Source<'_>, reads: &[Read<'_>]) -> bool {
    let wrong_turns: f64 = reads.iter().map(Read::wrong_area_turns).sum();
    let zz_ghz = 1e-6 * source.figures.idle_zz_khz.unwrap_or(0.0).abs();
    let padding_turns = zz_ghz * (reads[0].duration_ns - source.duration_ns());
    TAU * (wrong_turns + padding_turns)
        <= most_faithful_error(source).sqrt() - source.figures.gate_error.sqrt()
}

/// A transmon's elements are small. A resonator's grow with its photons, and a fluxonium's dwarf its 0–1 element.
fn has_small_elements(source: &Source<'_>) -> bool {
    let system = &source.task.system;
    let is_transmon = |&place: &usize| source.task.mode(place).is_transmon();
    !system.has_fluxonium() && system.lines.iter().all(is_transmon)
}

/// The drive that a reader makes of one line's evenly spaced samples.
struct Read<'a> {
    line: &'a Signal<'a>,
    /// I + iQ in GHz against time.
    envelope: Box<dyn Fn(f64) -> Complex64 + Sync + 'a>,
    carrier_ghz: f64,
    duration_ns: f64,
    periods: usize,
}

impl Read<'_> {
    /// The integral of its distance from the line's own signal.
    fn wrong_area_turns(&self) -> f64 {
        /// Where in each period the two are compared.
        const PROBES: [f64; 3] = [0.2, 0.5, 0.8];
        let period_ns = self.duration_ns / self.periods as f64;
        let times = (0..self.periods).flat_map(|k| PROBES.map(|x| period_ns * (k as f64 + x)));
        let miss = |time_ns: f64| {
            ((self.envelope)(time_ns) - self.line.iq(time_ns, self.carrier_ghz * time_ns)).norm()
        };
        times.map(miss).sum::<f64>() * period_ns / PROBES.len() as f64
    }
}

impl Drive for Read<'_> {
    fn duration_ns(&self) -> f64 {
        self.duration_ns
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        (self.envelope)(time_ns) * (self.carrier_ghz * time_ns).phasor()
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        self.line.peak_amplitude_ghz()
    }
    fn top_frequency_ghz(&self) -> f64 {
        self.line.top_frequency_ghz()
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        // Between two samples the spline is one cubic.
        let end_ns = self.line.duration_ns;
        (to_ns - from_ns) * self.periods as f64 <= self.duration_ns
            || (self.line).is_smooth(from_ns.min(0.999 * end_ns), to_ns.min(end_ns))
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        [self.line.idle[0], self.line.idle_at(1, self.duration_ns)]
    }
}
