//! Where in frequency a pulse lies, for the models that have room for only one carrier.

use super::drive::Drive;
use super::drives::Drives;
use super::envelope::{Envelope, mean_frequency_ghz};
use crate::error::{Result, ensure};
use rustfft::FftPlanner;

/// A frequency counts if the drive would turn a qubit that is resonant with it by this many cycles.
const LEAST_CYCLES: f64 = 0.03;
/// One carrier stands for the frequencies within this of it.
pub(crate) const CARRIER_REACH_GHZ: f64 = 0.5;
/// The spectrum is taken over this much to either side of the drive's mean frequency.
const SPAN_GHZ: f64 = 8.0;

/// The lowest and the highest frequency that count; `None` if the drive is too weak to have any. Unlike the
/// instantaneous frequency, this finds a weak tone that lies under a strong one.
pub(crate) fn extent_ghz(drive: &dyn Drive) -> Option<[f64; 2]> {
    let cells = (2.0 * SPAN_GHZ * drive.duration_ns()).ceil() as usize;
    let Envelope {
        carrier_ghz,
        step_ns,
        mut samples,
    } = Envelope::of_drive(drive, mean_frequency_ghz(drive), cells);
    // With twice the length, no tone falls between two bins.
    let size = (2 * samples.len()).next_power_of_two();
    samples.resize(size, 0.0.into());
    FftPlanner::new()
        .plan_fft_forward(size)
        .process(&mut samples);
    samples.rotate_right(size / 2);
    let counts = |bin: &usize| samples[*bin].norm() * step_ns >= LEAST_CYCLES;
    let ends = [(0..size).find(counts)?, (0..size).rfind(counts)?];
    Some(ends.map(|bin| carrier_ghz + (bin as f64 / size as f64 - 0.5) / step_ns))
}

/// Refuses lines whose frequencies lie more than `most_ghz` apart, so that `who` cannot let one carrier stand for all.
pub(crate) fn check_one_carrier(
    drives: &Drives<'_>,
    most_ghz: f64,
    who: &str,
    remedy: &str,
) -> Result<()> {
    let loud = drives
        .iter()
        .filter(|drive| drives.len() > 1 && extent_ghz(*drive).is_some());
    let mut means_ghz = Vec::from_iter(loud.map(|drive| mean_frequency_ghz(drive)));
    means_ghz.sort_by(f64::total_cmp);
    if let [low_ghz, .., high_ghz] = means_ghz[..] {
        ensure!(
            high_ghz - low_ghz <= most_ghz,
            "this pulse's lines play at {low_ghz:.3} and {high_ghz:.3} GHz, and {who} takes lines that are \
             within {most_ghz} GHz of each other: {remedy}"
        );
    }
    Ok(())
}
