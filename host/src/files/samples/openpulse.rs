//! The OpenPulse program that `export` writes. It is no parser of the language: any statement that an
//! export would not hold is refused.

use super::facts::{Facts, parse_json};
use super::raw::{Raw, Unit};
use crate::error::{Error, Result, ensure};
use crate::files::typed;
use crate::limits;
use num_complex::Complex64;

const FACTS_MARK: &str = "// chirpgate: ";
/// Statements that change nothing in the drive. A user renames the ports and the qubits.
const PLAIN_STARTS: [&str; 8] = [
    "OPENQASM",
    "defcalgrammar",
    "//",
    "const ",
    "cal {",
    "port ",
    "defcal ",
    "}",
];

#[derive(Default)]
struct Program<'a> {
    /// Each frame's name and carrier.
    frames: Vec<(&'a str, f64)>,
    waveforms: Vec<(&'a str, Vec<Complex64>)>,
    /// Whether the last waveform's list is still open.
    is_listing: bool,
    /// The frame and the waveform of each `play`.
    plays: Vec<(&'a str, &'a str)>,
}

pub(in crate::files) fn read(text: &str) -> Result<Raw> {
    let facts = text
        .lines()
        .find_map(|line| line.trim().strip_prefix(FACTS_MARK));
    let facts = facts.ok_or_else(|| {
        Error::Input(
            "only an OpenPulse program that chirpgate wrote can be read: give the samples as CSV"
                .into(),
        )
    })?;
    let facts = Facts::from_value(parse_json(facts, "comment of facts")?)?;
    let mut program = Program::default();
    for (number, line) in (1..).zip(text.lines()) {
        ensure!(
            program.take(line.trim()).is_some(),
            "line {number}: {:?} is not as chirpgate writes it, and might change the drive: export the pulse again, or give the samples as CSV",
            typed::shortened(line)
        );
        limits::check_sample_count(
            program
                .waveforms
                .last()
                .map_or(0, |(_, all)| all.len() as u64),
        )?;
    }
    let pairs = program.frames.iter().zip(&program.waveforms);
    let expected: Vec<_> = pairs
        .map(|((frame, _), (waveform, _))| (*frame, *waveform))
        .collect();
    let length = |line: usize| program.waveforms[line].1.len();
    ensure!(
        program.plays == expected
            && program.waveforms.len() == expected.len()
            && (0..expected.len()).all(|line| length(line) == length(0)),
        "the program does not play one waveform on each frame, all of one length: export the pulse again"
    );
    let lines = program.waveforms.into_iter().map(|(_, samples)| samples);
    Ok(Raw {
        carriers_ghz: program.frames.iter().map(|(_, hz)| hz / 1e9).collect(),
        facts: Some(facts),
        ..Raw::iq(lines.collect(), Unit::FullScale)
    })
}

impl<'a> Program<'a> {
    /// `None` for a line that an export would not hold.
    fn take(&mut self, line: &'a str) -> Option<()> {
        if line.is_empty() {
            return Some(());
        }
        if self.is_listing {
            self.is_listing = line != "};";
            if self.is_listing {
                self.waveforms.last_mut()?.1.push(sample(line)?);
            }
        } else if let Some(rest) = line.strip_prefix("frame ") {
            let (name, arguments) = rest.strip_suffix(", 0.0);")?.split_once(" = newframe(")?;
            self.frames
                .push((name, arguments.split_once(", ")?.1.parse().ok()?));
        } else if let Some(rest) = line.strip_prefix("waveform ") {
            self.waveforms
                .push((rest.strip_suffix(" = {")?, Vec::new()));
            self.is_listing = true;
        } else if let Some(rest) = line.strip_prefix("play(") {
            self.plays.push(rest.strip_suffix(");")?.split_once(", ")?);
        } else {
            // A shift after the last sample is the lasting phase of an idle drive.
            let is_after =
                line.starts_with("shift_phase(") && self.plays.len() == self.frames.len();
            let is_plain = is_after || PLAIN_STARTS.iter().any(|start| line.starts_with(start));
            let is_alone = line.starts_with("//") || !line.trim_end_matches(';').contains(';');
            return (is_plain && is_alone).then_some(());
        }
        Some(())
    }
}

/// From `0.5 - 0.25im,`.
fn sample(line: &str) -> Option<Complex64> {
    let words: Vec<&str> = line.trim_end_matches(',').split_whitespace().collect();
    let [real, sign, imaginary] = words[..] else {
        return None;
    };
    let imaginary = format!("{sign}{}", imaginary.strip_suffix("im")?);
    Some(Complex64::new(real.parse().ok()?, imaginary.parse().ok()?))
}
