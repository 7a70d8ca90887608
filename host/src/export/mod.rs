//! A pulse as samples, for another program or for an instrument.
//!
//! A `source` holds each line's `signal`. For a program, `sampled` reads them off. For an instrument,
//! `play` has `plan` place them, `compensate` and `trim` fit them to the `chain`, and scores what comes out.
//! `formats` and `vendor` make the bytes, and `judge` says how good they are.

mod advice;
mod band;
mod board;
mod catalogue;
mod chain;
mod compensate;
mod facts;
mod filter;
mod formats;
mod instrument;
mod judge;
mod oscillator;
mod output;
mod plan;
mod play;
mod request;
mod sampled;
mod settings;
mod signal;
mod source;
mod trim;
mod vendor;

pub use facts::{ExportFacts, ExportedDrive, IdleDrive};
pub use filter::Filter;
pub use instrument::Instrument;
pub use output::Export;
pub use request::{Destination, ExportRequest, Format};

use crate::controller::recipe;
use crate::error::Result;
use crate::pulse::GatePulse;
use judge::Judge;
use output::Companion;
use settings::Settings;
use source::Source;

/// An export, before it is judged.
struct Written {
    facts: ExportFacts,
    sample_files: Vec<Vec<u8>>,
    companion: Companion,
}

/// Samples every line of a pulse.
pub(crate) fn export(pulse: &GatePulse, request: &ExportRequest) -> Result<Export> {
    request.validate()?;
    let mut source = Source::new(pulse, request.entry)?;
    let written = match &request.destination {
        Destination::Format(Format::Recipe) => Written {
            facts: ExportFacts::new(&source, request),
            sample_files: vec![recipe(pulse, request.target_error)?],
            companion: Companion::Sidecar,
        },
        Destination::Format(Format::Controls) => as_controls(&mut source, request)?,
        Destination::Format(format) => as_iq(&mut source, *format, request)?,
        Destination::Instrument(instrument) => on_instrument(&mut source, instrument, request)?,
    };
    let judge = Judge {
        facts: &written.facts,
        source: &source,
        request,
    };
    let advice = advice::warnings(&written.facts, &source, request);
    Ok(Export {
        warnings: [judge.warnings(), advice].concat(),
        missed: judge.missed(),
        facts: written.facts,
        sample_files: written.sample_files,
        companion: written.companion,
    })
}

fn as_controls(source: &mut Source<'_>, request: &ExportRequest) -> Result<Written> {
    sampled::check_controls(source)?;
    source.score_afresh(&source.designed_model())?;
    let mut facts = ExportFacts::new(source, request);
    let lines = sampled::controls(source, request.rate_gsps)?.described_in(&mut facts);
    let bytes = if source.is_plain() {
        formats::controls(&lines[0])
    } else {
        let phases_turns: Vec<f64> = source.lines.iter().map(|line| line.phase_turns).collect();
        formats::numbered_controls(&lines, &phases_turns)
    };
    Ok(Written {
        facts,
        sample_files: vec![bytes],
        companion: Companion::Sidecar,
    })
}

/// In any of the formats that hold I and Q.
fn as_iq(source: &mut Source<'_>, format: Format, request: &ExportRequest) -> Result<Written> {
    let settings = Settings::new(source, request)?;
    let carriers_ghz = &settings.carriers_ghz;
    // The default rate is high enough by its choice.
    if let Some(rate_gsps) = request.rate_gsps {
        source.check_aliasing(rate_gsps, carriers_ghz)?;
    }
    source.score_afresh(&source.designed_model())?;
    let mut facts = ExportFacts::new(source, request);
    let mut lines = sampled::iq(source, request.rate_gsps, carriers_ghz)?.described_in(&mut facts);

    let peaks_mhz: Vec<f64> = lines.iter().map(|line| 1e3 * chain::peak(line)).collect();
    let full_scales_mhz = settings.full_scales_mhz(source, &peaks_mhz)?;
    let is_scaled = matches!(format, Format::Sigmf | Format::OpenPulse);
    facts.set_lines(
        carriers_ghz,
        &peaks_mhz,
        is_scaled.then_some(&full_scales_mhz),
    );
    for (line, drive) in lines.iter_mut().zip(&facts.drives) {
        let unit_ghz = 1e-3 * drive.full_scale_mhz.unwrap_or(1.0);
        line.iter_mut().for_each(|sample| *sample /= unit_ghz);
        line.iter_mut()
            .for_each(|sample| sample.im *= f64::from(facts.q_sign));
    }
    let (bytes, companion) = match format {
        Format::Npy => (formats::npy(&lines), Companion::Sidecar),
        Format::Sigmf => (formats::sigmf_data(&lines), Companion::SigmfMeta),
        Format::OpenPulse => (formats::openpulse(&lines, &facts), Companion::Inside),
        _ => (formats::iq(&lines, facts.rate_gsps), Companion::Sidecar),
    };
    Ok(Written {
        facts,
        sample_files: vec![bytes],
        companion,
    })
}

fn on_instrument(
    source: &mut Source<'_>,
    instrument: &Instrument,
    request: &ExportRequest,
) -> Result<Written> {
    let instrument = &instrument.at_rate(request.rate_gsps);
    let settings = Settings::new(source, request)?;
    let play::Performance { codes, facts } = play::perform(source, instrument, &settings, request)?;
    let file = |line: usize| vendor::file(instrument, line, &codes[line], &facts);
    Ok(Written {
        sample_files: (0..codes.len()).map(file).collect(),
        companion: Companion::Sidecar,
        facts,
    })
}
