//! A pulse on an instrument: each line's codes, and their score as they would be played together.

use super::band::Band;
use super::chain::quantise;
use super::facts::ExportFacts;
use super::instrument::Instrument;
use super::plan::{Plan, plans};
use super::request::ExportRequest;
use super::settings::Settings;
use super::signal::{SPECTRUM_SAMPLES, Signal};
use super::source::Source;
use super::trim::{self, Trim, WORTH_TRIMMING};
use crate::error::{Error, Result};
use crate::job;
use crate::model::{ModelChoice, Truncation};
use crate::pulse::{Chain, Drive, Drives, Figures, Played, spectrum, without_idle};
use crate::solve::Solver;
use chirpgate_core::Real;
use num_complex::{Complex, Complex64};

/// The chain must pass this much at the edges of the pulse's spectrum.
pub(super) const LEAST_GAIN: f64 = 0.01;
/// The played spectrum is taken at this many times the sample rate, which shows the first images,
const OVERSAMPLING: f64 = 4.0;
/// but at no more than this.
const MOST_SPECTRUM_GSPS: f64 = 32.0;

/// A pulse as an instrument holds it.
pub(super) struct Performance {
    /// The pulse's own score.
    pub(super) own: Figures,
    /// One list for each line.
    pub(super) codes: Vec<Vec<Complex<i32>>>,
    pub(super) facts: ExportFacts,
}

/// Fits, trims, rounds and scores the samples. What is quick to refuse is refused first.
pub(super) fn perform(
    source: &Source<'_>,
    instrument: &Instrument,
    settings: &Settings,
    request: &ExportRequest,
) -> Result<Performance> {
    let chains = chains(source, instrument, settings, request.rate_gsps)?;
    let fixed = source.task.system.fixed_model(&request.model)?;
    instrument.padded(source.periods(chains[0].rate_gsps) + 1)?;
    let own = source.score_afresh(&request.model)?;

    let plans = plans(source, &chains, instrument, request.compensate)?;
    let trims = match request.compensate {
        true => find_trims(source, &plans, &fixed.unwrap_or_else(|| small_model(&own)))?,
        false => None,
    };
    let untrimmed = vec![Trim::default(); plans.len()];
    let mut played = samples(&plans, trims.as_ref().unwrap_or(&untrimmed));

    let peaks_mhz: Vec<f64> = (played.iter().map(|line| 1e3 * line.peak_amplitude_ghz())).collect();
    let full_scales_mhz = settings.full_scales_mhz(source, &peaks_mhz)?;
    let codes = (played.iter_mut().zip(&full_scales_mhz))
        .map(|(line, &scale_mhz)| round(line, scale_mhz, instrument.top_code()))
        .collect::<Result<_>>()?;

    let mut facts = ExportFacts::new(source, &own, request);
    facts.set_lines(&settings.carriers_ghz, &peaks_mhz, Some(&full_scales_mhz));
    facts.samples = played[0].samples.len();
    facts.rate_gsps = chains[0].rate_gsps;
    facts.duration_ns = played[0].duration_ns();
    facts.delay_ns = plans[0].delay_ns();
    facts.compensated = request.compensate;
    facts.trimmed = trims.is_some();
    let mut used = instrument.clone();
    used.bandwidth_mhz = Some((1e9 * chains[0].bandwidth_ghz).round() / 1e6);
    facts.instrument = Some(used);
    add_score(&mut facts, source, &played, &request.model)?;
    add_spectrum(&mut facts, source, &played)?;
    Ok(Performance { own, codes, facts })
}

/// Each line's chain, if it can pass that line. They differ only in their carriers.
fn chains(
    source: &Source<'_>,
    instrument: &Instrument,
    settings: &Settings,
    asked_gsps: Option<f64>,
) -> Result<Vec<Chain>> {
    let (rate_gsps, bandwidth_ghz) = instrument.checked(asked_gsps)?;
    source.check_aliasing(rate_gsps, &settings.carriers_ghz)?;
    let chain = |(index, &carrier_ghz): (usize, &f64)| {
        let chain = Chain {
            rate_gsps,
            filter: instrument.filter,
            bandwidth_ghz,
            carrier_ghz,
        };
        let reach_ghz = source.lines[index].band.reach_ghz(carrier_ghz);
        if chain.gain(reach_ghz) >= LEAST_GAIN {
            return Ok(chain);
        }
        let error = Error::Input(format!(
            "the filter of {:.0} MHz blocks the pulse, whose spectrum reaches {:.0} MHz from the carrier: \
             check `bandwidth_mhz` and `carrier_ghz`, or design a narrower pulse (`max_bandwidth_mhz`)",
            1e3 * bandwidth_ghz,
            1e3 * reach_ghz
        ));
        Err(source.on_line(index, error))
    };
    settings
        .carriers_ghz
        .iter()
        .enumerate()
        .map(chain)
        .collect()
}

pub(super) fn samples(plans: &[Plan<'_>], trims: &[Trim]) -> Vec<Played> {
    (plans.iter().zip(trims))
        .map(|(plan, trim)| plan.samples(trim))
        .collect()
}

pub(super) fn find_trims(
    source: &Source<'_>,
    plans: &[Plan<'_>],
    model: &Truncation,
) -> Result<Option<Vec<Trim>>> {
    let solver = Solver::new(&source.task.system, model)?;
    let error = |drives: &Drives<'_>| -> Result<f64> {
        Ok(source.task.goal.score(&solver.run(drives)?.matrix).error)
    };
    trim::find(plans.len(), error(&source.drives())?, |trims| {
        error(&Drives::all(&samples(plans, trims)))
    })
}

/// The smallest model that gave the pulse's error on the way to convergence.
pub(super) fn small_model(figures: &Figures) -> Truncation {
    let tolerance = 0.1 * (WORTH_TRIMMING + figures.gate_error);
    let mut rungs = figures.convergence.iter();
    let rung = rungs.find(|rung| (rung.gate_error - figures.gate_error).abs() <= tolerance);
    match rung.and_then(|rung| rung.levels.iter().max()) {
        Some(&levels) if (3..=figures.model.quanta()).contains(&levels) => {
            figures.model.with_quanta(levels - 1)
        }
        _ => figures.model.clone(),
    }
}

/// Rounds a line's samples to the instrument's codes, and returns those.
fn round(line: &mut Played, full_scale_mhz: f64, top_code: i32) -> Result<Vec<Complex<i32>>> {
    let codes = quantise(&line.samples, full_scale_mhz, top_code)?;
    let step_ghz = 1e-3 * full_scale_mhz / f64::from(top_code);
    let sample = |code: &Complex<i32>| Complex64::new(code.re.into(), code.im.into()) * step_ghz;
    line.samples = codes.iter().map(sample).collect();
    Ok(codes)
}

fn add_score(
    facts: &mut ExportFacts,
    source: &Source<'_>,
    played: &[Played],
    model: &ModelChoice,
) -> Result<()> {
    job::report("scoring the samples", 0, 1);
    let drives = Drives::all(played);
    let figures = source.score(&drives, model)?;
    facts.error_at_worst_phase = source.error_at_worst_phase(&drives, &figures)?;
    facts.rescore(figures);
    Ok(())
}

/// The widest line's bandwidth, and the strongest image on any line.
fn add_spectrum(facts: &mut ExportFacts, source: &Source<'_>, played: &[Played]) -> Result<()> {
    let mut widest_mhz = 0.0f64;
    let mut images = Vec::new();
    for (line, played) in source.lines.iter().zip(played) {
        job::checkpoint()?;
        let (own, beyond): (Vec<_>, Vec<_>) = played_spectrum(line, played, facts.delay_ns)
            .partition(|(offset_ghz, _)| offset_ghz.abs() <= 0.5 * facts.rate_gsps);
        widest_mhz = widest_mhz.max(Band::of(own.into_iter()).width_mhz());
        images.extend(beyond.into_iter().map(|(_, size)| size).reduce(f64::max));
    }
    facts.bandwidth_mhz = widest_mhz;
    // The floor keeps the decibels of a silent line finite.
    facts.image_db =
        (images.into_iter().reduce(f64::max)).map(|size| 20.0 * size.max(1e-10).log10());
    Ok(())
}

/// The spectrum at the mixer's output against the offset from the carrier, with any idle drive left out.
fn played_spectrum(
    line: &Signal<'_>,
    played: &Played,
    delay_ns: f64,
) -> impl Iterator<Item = (f64, f64)> {
    let rate_gsps = played.chain.rate_gsps;
    // The padding adds nothing to the spectrum, and is left out.
    let unpadded_ns = line.duration_ns + 2.0 * delay_ns + 2.0 / rate_gsps;
    let (start_ns, length_ns) = match line.idle[0] {
        Some(_) => (delay_ns, line.duration_ns),
        None => (0.0, played.duration_ns().min(unpadded_ns)),
    };
    let fine_gsps = (OVERSAMPLING * rate_gsps).min(MOST_SPECTRUM_GSPS);
    let count = (length_ns * fine_gsps).max(SPECTRUM_SAMPLES) as usize;
    // An idle drive is taken out at its own frequency.
    let shift_ghz = played.chain.carrier_ghz - line.waveform.carrier_ghz;
    let sample = |k: usize| {
        let time_ns = start_ns + length_ns * k as f64 / count as f64;
        played.envelope(time_ns) * (shift_ghz * time_ns).phasor()
    };
    let mut samples: Vec<_> = (0..=count).map(sample).collect();
    match line.idle {
        [Some(_), _] => without_idle(&mut samples),
        // A ramp that stays on is as wide as the ramp up and down again.
        [None, Some(_)] => samples.extend(samples.clone().into_iter().rev()),
        [None, None] => {}
    }
    spectrum(&samples, count as f64 / length_ns)
        .into_iter()
        .map(move |(offset_ghz, size)| (offset_ghz - shift_ghz, size))
}
