//! A pulse as plain samples, for a reader that joins them by a cubic spline.

use super::facts::ExportFacts;
use super::signal::Signal;
use super::source::Source;
use crate::error::{Error, Result, ensure};
use crate::job;
use crate::limits;
use crate::pulse::{Columns, Drive, Drives, Figures, Rows, Samples, Waveform};
use std::f64::consts::TAU;

/// The default rate starts here, and doubles at most this often.
const FIRST_RATE_GSPS: f64 = 20.0;
const DOUBLINGS: usize = 5;
/// The first rate is multiplied for a spectrum that reaches further than this from its carrier.
const FIRST_REACH_GHZ: f64 = 8.0;
/// Samples are faithful if they move the pulse's error by at most this, and this share of it.
const FAITHFUL_ERROR: f64 = 1e-8;
const FAITHFUL_SHARE: f64 = 0.005;
/// Where in each period the samples' spline is compared with the pulse.
const PROBES: [f64; 3] = [0.2, 0.5, 0.8];

/// Samples, with the score that a reader will find for them.
pub(super) struct Sampled {
    samples: Samples,
    rate_gsps: f64,
    figures: Figures,
    error_at_worst_phase: Option<f64>,
}

impl Sampled {
    /// The samples, once `facts` tells of them.
    pub(super) fn described_in(self, facts: &mut ExportFacts) -> Samples {
        facts.samples = self.samples.rows.count();
        facts.rate_gsps = self.rate_gsps;
        facts.duration_ns = self.samples.rows.duration_ns();
        facts.error_at_worst_phase = self.error_at_worst_phase;
        facts.rescore(self.figures);
        self.samples
    }
}

/// Each line's controls, on an even grid that ends with the pulse. The pulse scored `own`.
pub(super) fn controls(
    source: &Source<'_>,
    own: &Figures,
    rate_gsps: Option<f64>,
) -> Result<Sampled> {
    let carriers_ghz: Vec<f64> =
        (source.lines.iter().map(|line| line.waveform.carrier_ghz)).collect();
    let mut sampled = choose(source, own, rate_gsps, &carriers_ghz, |rate_gsps| {
        let periods = source.periods(rate_gsps);
        let time_ns = |k: usize| source.duration_ns() * k as f64 / periods as f64;
        let rows = Rows::from_zero((0..=periods).map(time_ns).collect());
        let controls = |line: &Signal<'_>| line.waveform.controls(&rows.times_ns);
        let lines = source.lines.iter().map(controls).collect();
        Samples::new(rows, lines)
    })?;
    sampled.rate_gsps = (sampled.samples.rows.count() - 1) as f64 / source.duration_ns();
    Ok(sampled)
}

/// Refuses a pulse whose frequency a table of controls cannot hold, as when a slow carrier's dips below zero.
pub(super) fn check_controls(source: &Source<'_>) -> Result<()> {
    for (index, line) in source.lines.iter().enumerate() {
        let (low, high) = line.waveform.frequencies_ghz();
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

/// I + iQ at t = 0, 1/rate, ... through the pulse's end. The pulse scored `own`.
pub(super) fn iq(
    source: &Source<'_>,
    own: &Figures,
    rate_gsps: Option<f64>,
    carriers_ghz: &[f64],
) -> Result<Sampled> {
    choose(source, own, rate_gsps, carriers_ghz, |rate_gsps| {
        let times_ns = (0..=source.periods(rate_gsps)).map(|k| k as f64 / rate_gsps);
        let rows = Rows::from_zero(times_ns.collect());
        let line = |(line, &carrier_ghz): (&Signal<'_>, &f64)| Columns::Iq {
            carrier_ghz,
            values_ghz: (rows.times_ns.iter())
                .map(|&time_ns| line.iq(time_ns, carrier_ghz * time_ns))
                .collect(),
        };
        let lines = source.lines.iter().zip(carriers_ghz).map(line).collect();
        Samples::new(rows, lines)
    })
}

/// Samples at the rate that was asked for, or else at the first that is faithful.
fn choose(
    source: &Source<'_>,
    own: &Figures,
    asked_gsps: Option<f64>,
    carriers_ghz: &[f64],
    sample: impl Fn(f64) -> Result<Samples>,
) -> Result<Sampled> {
    let fits = |rate_gsps: f64| source.periods(rate_gsps) < limits::MAX_SAMPLES;
    let mut rate_gsps = asked_gsps.unwrap_or_else(|| first_rate_gsps(source, carriers_ghz));
    ensure!(
        fits(rate_gsps),
        "{rate_gsps} GSa/s makes more than {} samples, which is the limit: lower `rate_gsps`",
        limits::MAX_SAMPLES
    );
    let allowance = FAITHFUL_ERROR + FAITHFUL_SHARE * own.gate_error;
    let mut doublings = 0;
    loop {
        job::checkpoint()?;
        job::report("sampling", doublings, DOUBLINGS + 1);
        let at_rate = |error: Error| error.within(format_args!("at {rate_gsps} GSa/s"));
        let mut samples = sample(rate_gsps).map_err(at_rate)?;
        samples.purpose = Some(source.purpose());
        let read = samples.waveforms(source.task.gate()).map_err(at_rate)?;
        let finer_gsps = 2.0 * rate_gsps;
        let is_last = asked_gsps.is_some()
            || doublings == DOUBLINGS
            || !fits(finer_gsps)
            || !limits::RATES_GSPS.contains(&finer_gsps);
        // A spline never comes close to someone's steps and corners, though its error does.
        let is_worth_scoring = source.stored.is_none()
            || distance(source, own, &samples.rows, &read)
                <= (own.gate_error + allowance).sqrt() - own.gate_error.max(0.0).sqrt();
        if is_last || is_worth_scoring {
            let drives = Drives::all(&read);
            let figures = source.score(&drives, &source.designed_model())?;
            if is_last || (figures.gate_error - own.gate_error).abs() <= allowance {
                return Ok(Sampled {
                    error_at_worst_phase: source.error_at_worst_phase(&drives, &figures)?,
                    samples,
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

/// About the most by which the samples, as they are `read`, can move the root of the gate error.
///
/// That root is a distance. A wrong drive of area A turns the states by πA times a matrix element, which
/// for a transmon is under 2. Time past the pulse's end adds its ZZ phase.
fn distance(source: &Source<'_>, own: &Figures, rows: &Rows, read: &[Waveform<'_>]) -> f64 {
    let period_ns = rows.times_ns[1];
    let starts_ns = &rows.times_ns[..rows.count() - 1];
    let wrong_turns = |(line, read): (&Signal<'_>, &Waveform<'_>)| {
        let times_ns =
            (starts_ns.iter()).flat_map(|start_ns| PROBES.map(|x| start_ns + x * period_ns));
        let miss = |time_ns: f64| (read.signal_ghz(time_ns) - line.iq(time_ns, 0.0)).norm();
        times_ns.map(miss).sum::<f64>() * period_ns / PROBES.len() as f64
    };
    let zz_ghz = 1e-6 * own.idle_zz_khz.unwrap_or(0.0).abs();
    let padding_turns = zz_ghz * (rows.duration_ns() - source.duration_ns());
    TAU * (source.lines.iter().zip(read).map(wrong_turns).sum::<f64>() + padding_turns)
}
