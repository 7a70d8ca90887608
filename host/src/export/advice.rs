//! Warnings about how an instrument is set up, which the samples' score cannot show.

use super::band::Band;
use super::facts::ExportFacts;
use super::instrument::{Instrument, Rates};
use super::request::ExportRequest;
use super::source::Source;
use crate::error::Error;

pub(super) fn warnings(
    facts: &ExportFacts,
    source: &Source<'_>,
    request: &ExportRequest,
) -> Vec<String> {
    let mut warnings = Vec::from_iter(off_frame(facts, request));
    warnings.extend(mixed_frames(facts));
    let Some(instrument) = &facts.instrument else {
        return warnings;
    };
    if request.rate_gsps.is_none() {
        warnings.extend(assumed_rate(instrument));
    }
    for (index, (line, drive)) in source.lines.iter().zip(&facts.drives).enumerate() {
        let warning = out_of_reach(instrument, line.band, drive.carrier_ghz);
        warnings.extend(warning.map(|text| source.on_line(index, Error::Input(text)).to_string()));
    }
    warnings
}

/// The carrier was to be the frame's frequency, and is not.
fn off_frame(facts: &ExportFacts, request: &ExportRequest) -> Option<String> {
    let shifts = facts.virtual_z.as_ref().filter(|shifts| shifts.slips())?;
    let frame = shifts
        .frame
        .as_ref()
        .filter(|_| request.on_frame && request.carriers().is_empty())?;
    Some(format!(
        "the pulse does not fit around the frequency of {frame:?}, so its carrier slips against that qubit's frame: in a \
         sequence, add the per_start_ns of virtual_z times the start time to each pulse's phase"
    ))
}

/// A shift of the lines' phase follows one frame, and the gate joins two.
fn mixed_frames(facts: &ExportFacts) -> Option<String> {
    facts.gate.mixes_frames().then(|| {
        format!(
            "{} joins states whose frames turn at different rates, so its corrections hold for frames that start with \
             the first sample, and a shift of the lines' phase alone does not apply them: in a sequence, carry each \
             frame's phase through the gate, or time its start so that the frames line up",
            facts.gate
        )
    })
}

/// No file states its rate, so an instrument at another one plays it without complaint.
fn assumed_rate(instrument: &Instrument) -> Option<String> {
    match instrument.rates {
        Rates::Firmware { usual_gsps } => Some(format!(
            "the rate is assumed to be {usual_gsps} GSa/s, and firmware with another plays the file at \
             the wrong speed: give `board` or `rate_gsps`"
        )),
        Rates::Either {
            usual_gsps,
            doubt: Some(doubt),
            ..
        } => Some(format!(
            "the rate is assumed to be {usual_gsps} GSa/s, but {doubt}: give `rate_gsps` as your software takes it"
        )),
        _ => None,
    }
}

fn out_of_reach(instrument: &Instrument, band: Band, carrier_ghz: f64) -> Option<String> {
    let upconverter = instrument.upconverter?;
    let local_ghz = upconverter.oscillators(carrier_ghz).local_ghz;
    let needed_mhz = 1e3 * band.reach_ghz(local_ghz);
    let reach_mhz = upconverter.reach_hz / 1e6;
    (needed_mhz > reach_mhz).then(|| {
        format!(
            "the pulse's spectrum reaches {needed_mhz:.0} MHz from the local oscillator at {local_ghz} GHz, and \
             {} passes ±{reach_mhz} MHz, so the error may be higher than stated: bring `carrier_ghz` near \
             the pulse, or design a narrower one (`max_bandwidth_mhz`)",
            instrument.name()
        )
    })
}
