//! A pulse as samples, for another program or for an instrument.
//!
//! A `source` holds each line's `signal`. For a program, `sampled` reads them off. For an instrument,
//! `play` has `plan` place them, `compensate` and `trim` fit them to the `chain`, and scores what comes out.
//! `formats` and `vendor` make the bytes, and `judge` says how good they are. A schedule takes its gates'
//! samples from a `sampler`.

mod advice;
mod band;
mod board;
mod catalogue;
mod chain;
mod compensate;
mod facts;
mod formats;
mod frames;
mod instrument;
mod judge;
mod oscillator;
mod output;
mod plan;
mod play;
mod request;
mod sampled;
mod sampler;
mod settings;
mod signal;
mod source;
mod trim;
mod vendor;
mod virtual_z;

pub use facts::{ExportFacts, ExportedDrive, IdleDrive, VirtualZ};
pub use instrument::Instrument;
pub use output::Export;
pub use request::{Destination, ExportRequest, Format};

pub(crate) use formats::{ascii, iq as iq_csv, openpulse_waveform};
pub(crate) use sampler::{Change, Sampled, Sampler, Software};
pub(crate) use settings::default_full_scale_mhz;
pub(crate) use vendor::qblox_switching;
pub(crate) use virtual_z::QBLOX_PHASE_STEPS;

use crate::analysis::other_reading;
use crate::controller::Made;
use crate::error::{Result, ensure};
use crate::pulse::{Columns, Figures, GatePulse, Samples, Task, peak};
use frames::Frames;
use judge::Judge;
use num_complex::Complex64;
use output::Companion;
use settings::Settings;
use source::Source;

/// An export, before it is judged.
struct Written {
    /// The pulse's own score, taken afresh.
    own: Figures,
    facts: ExportFacts,
    samples: Vec<Vec<Complex64>>,
    sample_files: Vec<Vec<u8>>,
    companion: Companion,
}

/// Samples every line of a pulse, or writes the recipe that `recipe` makes.
pub(crate) fn export(
    pulse: &GatePulse,
    request: &ExportRequest,
    recipe: impl FnOnce() -> Result<Made>,
) -> Result<Export> {
    request.validate()?;
    let source = Source::designed(pulse, request.entry)?;
    let mut warnings = Vec::new();
    let written = match request.destination {
        Destination::Format(Format::Recipe) => {
            let made = recipe()?;
            warnings = made.warnings;
            let own = source.score_afresh(&source.designed_model())?;
            Written {
                facts: ExportFacts::new(&source, &own, request),
                samples: Vec::new(),
                sample_files: vec![made.bytes],
                companion: Companion::Sidecar,
                own,
            }
        }
        _ => write(&source, request)?,
    };
    let mut export = judged(written, &source, request);
    export.warnings.extend(warnings);
    Ok(export)
}

/// Samples anew the drive that some samples stand for.
pub(crate) fn export_samples(
    samples: &Samples,
    task: &Task,
    request: &ExportRequest,
) -> Result<Export> {
    ensure!(
        request.destination != Destination::Format(Format::Recipe),
        "a recipe is made from a pulse file, and these are samples: design the gate with them as `start`, and export that"
    );
    request.validate()?;
    ensure!(
        !request.entry,
        "samples hold no ramp into an idle drive: leave out `entry`"
    );
    let source = Source::sampled(samples, task)?;
    let written = write(&source, request)?;
    let other = other_reading(samples, task, &request.model, &written.own)?;
    let mut export = judged(written, &source, request);
    let doubts = samples
        .warnings
        .iter()
        .cloned()
        .chain(other.map(|other| other.warning));
    export.warnings.splice(..0, doubts);
    Ok(export)
}

/// For any destination but a recipe.
fn write(source: &Source<'_>, request: &ExportRequest) -> Result<Written> {
    let frames = Frames::new(source, request)?;
    let frames = frames.as_ref();
    match &request.destination {
        Destination::Format(Format::Controls) => as_controls(source, frames, request),
        Destination::Format(format) => as_iq(source, frames, *format, request),
        Destination::Instrument(instrument) => on_instrument(source, frames, instrument, request),
    }
}

fn judged(written: Written, source: &Source<'_>, request: &ExportRequest) -> Export {
    let judge = Judge {
        facts: &written.facts,
        source,
        request,
    };
    let advice = advice::warnings(&written.facts, source, request);
    Export {
        warnings: [judge.warnings(), advice].concat(),
        missed: judge.missed(),
        facts: written.facts,
        samples: written.samples,
        sample_files: written.sample_files,
        companion: written.companion,
    }
}

fn as_controls(
    source: &Source<'_>,
    frames: Option<&Frames>,
    request: &ExportRequest,
) -> Result<Written> {
    sampled::check_controls(source)?;
    let own = source.score_afresh(&source.designed_model())?;
    let mut facts = ExportFacts::new(source, &own, request);
    let samples = sampled::controls(source, &own, request.rate_gsps)?.described_in(&mut facts);
    facts.set_phases(frames, request);
    Ok(Written {
        own,
        facts,
        samples: Vec::new(),
        sample_files: vec![formats::controls(&samples)],
        companion: Companion::Sidecar,
    })
}

/// In any of the formats that hold I and Q.
fn as_iq(
    source: &Source<'_>,
    frames: Option<&Frames>,
    format: Format,
    request: &ExportRequest,
) -> Result<Written> {
    let settings = Settings::new(source, frames, request)?;
    let carriers_ghz = &settings.carriers_ghz;
    // The default rate is high enough by its choice.
    if let Some(rate_gsps) = request.rate_gsps {
        source.check_aliasing(rate_gsps, carriers_ghz)?;
    }
    let own = source.score_afresh(&source.designed_model())?;
    let mut facts = ExportFacts::new(source, &own, request);
    let samples =
        sampled::iq(source, &own, request.rate_gsps, carriers_ghz)?.described_in(&mut facts);
    let mut lines: Vec<_> = samples
        .lines
        .into_iter()
        .filter_map(Columns::into_iq)
        .collect();

    let peaks_mhz: Vec<f64> = lines.iter().map(|line| 1e3 * peak(line)).collect();
    let full_scales_mhz = settings.full_scales_mhz(source, &peaks_mhz)?;
    let is_scaled = matches!(format, Format::Sigmf | Format::OpenPulse);
    facts.set_lines(
        carriers_ghz,
        &peaks_mhz,
        is_scaled.then_some(&full_scales_mhz),
    );
    facts.set_phases(frames, request);
    for (line, drive) in lines.iter_mut().zip(&facts.drives) {
        let unit_ghz = 1e-3 * drive.full_scale_mhz.unwrap_or(1.0);
        for sample in line {
            *sample /= unit_ghz;
            sample.im *= f64::from(facts.q_sign);
        }
    }
    let (bytes, companion) = match format {
        Format::Npy => (formats::npy(&lines), Companion::Sidecar),
        Format::Sigmf => (formats::sigmf_data(&lines), Companion::SigmfMeta),
        Format::OpenPulse => (formats::openpulse(&lines, &facts), Companion::Inside),
        _ => (formats::iq(&lines, facts.rate_gsps), Companion::Sidecar),
    };
    Ok(Written {
        own,
        facts,
        samples: lines,
        sample_files: vec![bytes],
        companion,
    })
}

fn on_instrument(
    source: &Source<'_>,
    frames: Option<&Frames>,
    instrument: &Instrument,
    request: &ExportRequest,
) -> Result<Written> {
    let instrument = &instrument.at_rate(request.rate_gsps);
    let settings = Settings::new(source, frames, request)?;
    let play::Performance {
        own,
        codes,
        mut facts,
    } = play::perform(source, instrument, &settings, request)?;
    facts.set_phases(frames, request);
    let samples: Vec<_> = (codes.iter())
        .map(|line| vendor::values(instrument, line, &facts))
        .collect();
    let file = |line: usize| vendor::file(instrument, line, &codes[line], &samples[line], &facts);
    Ok(Written {
        sample_files: (0..codes.len()).map(file).collect(),
        samples,
        companion: Companion::Sidecar,
        own,
        facts,
    })
}
