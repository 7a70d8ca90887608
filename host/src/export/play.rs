//! A pulse on an instrument: its codes, and their score as they would be played.

use super::chain::{Chain, Played, quantise};
use super::compensate::Plan;
use super::source::{Source, loud_band_ghz};
use super::trim::Trim;
use super::{ExportFacts, ExportRequest, Instrument};
use crate::error::{Result, ensure};
use crate::model::ModelChoice;
use crate::pulse::Drives;
use crate::pulse::{Drive, spectrum, without_idle};
use crate::solve::converge;
use chirpgate_core::Real;
use num_complex::{Complex, Complex64};

/// The chain must pass this much at the edges of the pulse's spectrum.
const LEAST_GAIN: f64 = 0.01;

/// The instrument's codes, once `facts` tells of them. `full_scale_mhz` chooses that, given the largest sample.
pub(super) fn perform(
    source: &Source<'_>,
    chain: Chain,
    instrument: &Instrument,
    request: &ExportRequest,
    full_scale_mhz: impl Fn(f64) -> f64,
    facts: &mut ExportFacts,
) -> Result<Vec<Complex<i32>>> {
    let fixed = request.model.fixed(source.task.system.modes.len())?;
    let reach_ghz = source.reach_ghz(chain.carrier_ghz);
    ensure!(
        chain.gain(reach_ghz) >= LEAST_GAIN,
        "the filter of {:.0} MHz blocks the pulse, whose spectrum reaches {:.0} MHz from the carrier: check `bandwidth_mhz` and `carrier_ghz`, or design a narrower pulse (`max_bandwidth_mhz`)",
        1e3 * chain.bandwidth_ghz,
        1e3 * reach_ghz
    );
    let plan = Plan::new(source, chain, instrument, request.compensate)?;
    let trim = if request.compensate {
        Trim::find(source, &plan, fixed)?
    } else {
        Trim::default()
    };
    let mut played = plan.samples(&trim);
    facts.peak_amplitude_mhz = 1e3 * played.peak_amplitude_ghz();
    let (full_scale_mhz, top_code) = (
        full_scale_mhz(facts.peak_amplitude_mhz),
        instrument.top_code(),
    );
    let codes = quantise(&played.samples, full_scale_mhz, top_code)?;
    let step_ghz = 1e-3 * full_scale_mhz / f64::from(top_code);
    played.samples = codes
        .iter()
        .map(|code| Complex64::new(code.re.into(), code.im.into()) * step_ghz)
        .collect();

    let stored = source.figures.converged
        && request.model == ModelChoice::new(None, source.figures.model.coupling);
    let ideal = || {
        (!stored)
            .then(|| converge(&source.task, &Drives::one(&source.shaped), &request.model))
            .transpose()
    };
    let (figures, ideal) = rayon::join(
        || converge(&source.task, &Drives::one(&played), &request.model),
        ideal,
    );
    facts.rescore(figures?);
    facts.ideal_gate_error = ideal?.as_ref().unwrap_or(source.figures).gate_error;

    let mut used = instrument.clone();
    used.bandwidth_mhz = Some((1e9 * chain.bandwidth_ghz).round() / 1e6);
    (facts.instrument, facts.compensated, facts.trimmed) =
        (Some(used), request.compensate, trim != Trim::default());
    (facts.samples, facts.rate_gsps, facts.carrier_ghz) =
        (codes.len(), chain.rate_gsps, chain.carrier_ghz);
    (facts.duration_ns, facts.delay_ns) = (played.duration_ns(), plan.delay_ns());
    facts.full_scale_mhz = Some(full_scale_mhz);
    let (band, images): (Vec<_>, Vec<_>) = played_spectrum(source, &played, plan.delay_ns())
        .partition(|line| line.0.abs() <= 0.5 * chain.rate_gsps);
    let (low, high) = loud_band_ghz(band.into_iter());
    facts.bandwidth_mhz = 1e3 * (high - low);
    facts.image_db = images
        .into_iter()
        .map(|line| 20.0 * line.1.max(1e-10).log10())
        .reduce(f64::max);
    Ok(codes)
}

/// The spectrum at the mixer's output against the offset from the carrier, with any idle drive left out.
fn played_spectrum(
    source: &Source<'_>,
    played: &Played,
    delay_ns: f64,
) -> impl Iterator<Item = (f64, f64)> {
    let (start, length) = match source.idle[0] {
        Some(_) => (delay_ns, source.duration_ns),
        None => (
            0.0,
            played
                .duration_ns()
                .min(source.duration_ns + 2.0 * delay_ns + 2.0 / played.chain.rate_gsps),
        ),
    };
    let count = (length * (4.0 * played.chain.rate_gsps).min(32.0)).max(2048.0) as usize;
    let offset_ghz = played.chain.carrier_ghz - source.pulse.carrier_ghz;
    let times = (0..=count).map(|k| start + length * k as f64 / count as f64);
    let mut samples: Vec<_> = times
        .map(|time| played.envelope(time) * (offset_ghz * time).phasor())
        .collect();
    match source.idle {
        [Some(_), _] => without_idle(&mut samples),
        [None, Some(_)] => samples.extend(samples.clone().into_iter().rev()),
        [None, None] => {}
    }
    spectrum(&samples, count as f64 / length)
        .into_iter()
        .map(move |(offset, level)| (offset - offset_ghz, level))
}
