//! What each mode receives when the lines are not ideal.

use crate::model::System;
use crate::pulse::{Channel, Drive, Drives, Envelope, Tone, extent_ghz, mean_frequency_ghz};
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
    rest: Rest,
}

/// What a tilt and the echoes add. It is too faint to set the time step.
struct Rest(Envelope);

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
        let carrier_ghz = mean_frequency_ghz(drive);
        let ends_ghz = system.transfers[line]
            .is_dispersive()
            .then(|| extent_ghz(drive));
        let cell_ns = (ends_ghz.flatten().into_iter().flatten())
            .map(|end_ghz| CELL_TURNS / (end_ghz - carrier_ghz).abs())
            .fold(CELL_NS, f64::min);
        let cells = (drives.duration_ns() / cell_ns).ceil() as usize;
        let played = Envelope::of_drive(drive, carrier_ghz, cells);
        let paths = system.transfers[line].paths(played.carrier_ghz);
        let tail_cells = (tail_ns(system) / played.step_ns).ceil() as usize;
        let mut rest = played.through(&paths, cells + tail_cells);
        rest.add(-paths[0].weight, &played);
        arrivals.push(Arrival {
            drive,
            weight: paths[0].weight,
            rest: Rest(rest),
        });
    }
    arrivals
}

/// The field on each of the system's [reached modes](System::reached_modes), over this stretch of time.
pub(super) fn received<'a>(
    system: &System,
    arrivals: &'a [Arrival<'a>],
    start_ns: f64,
    duration_ns: f64,
) -> Drives<'a> {
    let at_mode = |mode: usize| {
        let shares = system
            .lines
            .iter()
            .map(|&line| system.transfers[line].shares[mode]);
        let heard = arrivals
            .iter()
            .zip(shares)
            .filter(|(_, share)| share.norm_sqr() > 0.0);
        let each = heard.map(|(arrival, share)| {
            (Channel::of(arrival.drive) * arrival.weight + Channel::of(&arrival.rest)) * share
        });
        each.fold(Channel::default(), |sum, own| sum + own)
            .during(start_ns, duration_ns)
    };
    system.reached_modes().into_iter().map(at_mode).collect()
}

/// Shows `work` those fields from the drives' start to the end of their echoes.
pub(crate) fn with_received<T>(
    system: &System,
    drives: &Drives<'_>,
    work: impl FnOnce(&Drives<'_>) -> T,
) -> T {
    if system.has_ideal_lines() {
        return work(drives);
    }
    let end_ns = drives.duration_ns() + tail_ns(system);
    work(&received(system, &arrivals(system, drives), 0.0, end_ns))
}

impl Drive for Rest {
    fn duration_ns(&self) -> f64 {
        self.0.duration_ns()
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        self.0.at(time_ns) * (self.0.carrier_ghz * time_ns).phasor()
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        0.0
    }
    fn top_frequency_ghz(&self) -> f64 {
        self.0.carrier_ghz
    }
    fn is_smooth(&self, _: f64, _: f64) -> bool {
        true
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        [None; 2]
    }
}
