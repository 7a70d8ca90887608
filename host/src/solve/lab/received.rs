//! What each mode receives when the lines are not ideal.

use crate::model::System;
use crate::pulse::{Drive, Drives, Envelope, Tone, extent_ghz, mean_frequency_ghz};
use chirpgate_core::Real;
use num_complex::Complex64;

/// The spacing of the samples that a tilt and the echoes are worked out on,
const CELL_NS: f64 = 0.125;
/// and the most that a tone may turn from one to the next, if the line plays some far from its mean frequency.
const CELL_TURNS: f64 = 0.125;

/// One line's signal after its transfer: a multiple of the waveform itself, which keeps any step in it
/// sharp, and a small rest.
pub(super) struct Arrival<'a> {
    drive: &'a dyn Drive,
    weight: Complex64,
    rest: Envelope,
}

/// All that drives one mode, during the waveform or during the echoes that outlast it.
pub(super) struct Received<'a> {
    drives: &'a Drives<'a>,
    /// Each line's signal, and this mode's share of it.
    heard: Vec<(&'a Arrival<'a>, Complex64)>,
    /// The length of the time after the waveform, if this is that.
    tail_ns: Option<f64>,
}

/// How long the echoes outlast a waveform.
pub(super) fn tail_ns(system: &System) -> f64 {
    let each = system
        .lines
        .iter()
        .map(|&line| system.transfers[line].tail_ns());
    each.fold(0.0, f64::max)
}

pub(super) fn arrivals<'a>(system: &System, drives: &'a Drives<'_>) -> Vec<Arrival<'a>> {
    let mut arrivals = Vec::new();
    for (&line, drive) in system.lines.iter().zip(drives.iter()) {
        let carrier_ghz = mean_frequency_ghz(&**drive);
        let ends_ghz = system.transfers[line]
            .is_dispersive()
            .then(|| extent_ghz(&**drive));
        let cell_ns = (ends_ghz.flatten().into_iter().flatten())
            .map(|end_ghz| CELL_TURNS / (end_ghz - carrier_ghz).abs())
            .fold(CELL_NS, f64::min);
        let cells = (drives.duration_ns() / cell_ns).ceil() as usize;
        let played = Envelope::of_drive(&**drive, carrier_ghz, cells);
        let paths = system.transfers[line].paths(played.carrier_ghz);
        let tail_cells = (tail_ns(system) / played.step_ns).ceil() as usize;
        let mut rest = played.through(&paths, cells + tail_cells);
        rest.add(-paths[0].weight, &played);
        arrivals.push(Arrival {
            drive: &**drive,
            weight: paths[0].weight,
            rest,
        });
    }
    arrivals
}

/// One for each of the system's [reached modes](System::reached_modes).
pub(super) fn received<'a>(
    system: &System,
    drives: &'a Drives<'a>,
    arrivals: &'a [Arrival<'a>],
    tail_ns: Option<f64>,
) -> Vec<Received<'a>> {
    let at_mode = |mode: usize| {
        let shares = system
            .lines
            .iter()
            .map(|&line| system.transfers[line].shares[mode]);
        Received {
            drives,
            heard: arrivals
                .iter()
                .zip(shares)
                .filter(|(_, share)| share.norm_sqr() > 0.0)
                .collect(),
            tail_ns,
        }
    };
    system.reached_modes().into_iter().map(at_mode).collect()
}

impl Drive for Received<'_> {
    fn duration_ns(&self) -> f64 {
        self.tail_ns.unwrap_or(self.drives.duration_ns())
    }

    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        let time_ns = time_ns + self.tail_ns.map_or(0.0, |_| self.drives.duration_ns());
        let each = self.heard.iter().map(|(arrival, share)| {
            let rest = arrival.rest.at(time_ns) * (arrival.rest.carrier_ghz * time_ns).phasor();
            share
                * match self.tail_ns {
                    Some(_) => rest,
                    None => rest + arrival.weight * arrival.drive.signal_ghz(time_ns),
                }
        });
        each.sum()
    }

    fn peak_amplitude_ghz(&self) -> f64 {
        let each = self.heard.iter().map(|(arrival, share)| {
            (share * arrival.weight).norm() * arrival.drive.peak_amplitude_ghz()
        });
        each.sum()
    }

    fn top_frequency_ghz(&self) -> f64 {
        self.drives.top_frequency_ghz()
    }

    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        // Each waveform is tested once, by the mode of its own line.
        self.tail_ns.is_some()
            || self.heard.iter().all(|(arrival, share)| {
                *share != Complex64::ONE || arrival.drive.is_smooth(from_ns, to_ns)
            })
    }

    fn breaks_ns(&self) -> &[f64] {
        match self.tail_ns {
            Some(_) => &[],
            None => self.drives.breaks_ns(),
        }
    }

    fn idle(&self) -> [Option<Tone>; 2] {
        [None; 2]
    }
}
