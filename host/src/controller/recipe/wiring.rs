//! The modes that a gate's lines drive, and the ways by which each line's signal gets there.

use super::scope::{Format, Scope};
use crate::model::Path;
use crate::pulse::GatePulse;
use num_complex::Complex64;
use ordered_float::OrderedFloat;

/// A mode whose drive is under this share of the strongest is kicked once in a time step, not six times.
const WEAK_SHARE: f64 = 0.25;

/// One driven mode.
#[derive(Clone)]
pub(super) struct Channel {
    /// Its place in the neighbourhood.
    pub(super) place: usize,
    /// The share of each line's signal that reaches it.
    pub(super) shares: Vec<Complex64>,
    /// The line that drives it most.
    pub(super) line: usize,
    /// What its drive is multiplied by before it is stored.
    pub(super) gain: f64,
    peak_ghz: f64,
}

/// What a recipe says of the lines. One of format 1 has a single channel, and no paths.
#[derive(Clone)]
pub(super) struct Wiring {
    /// Each line's paths, about the first line's carrier.
    pub(super) paths: Vec<Vec<Path>>,
    /// The strongest first.
    pub(super) channels: Vec<Channel>,
}

impl Wiring {
    pub(super) fn new(gate: &GatePulse, scope: &Scope) -> Self {
        let system = &gate.task().system;
        let carrier_ghz = gate.shape().carrier_ghz;
        let transfers = || system.lines.iter().map(|&line| &system.transfers[line]);
        let drives = gate.drive_settings();
        let channel = |place: usize| {
            let shares: Vec<_> = transfers().map(|transfer| transfer.shares[place]).collect();
            let peak_ghz =
                |line: usize| 1e-3 * drives[line].peak_amplitude_mhz * shares[line].norm();
            let strongest = (0..shares.len()).max_by(|&a, &b| peak_ghz(a).total_cmp(&peak_ghz(b)));
            Channel {
                place,
                line: strongest.unwrap_or(0),
                gain: 1.0,
                peak_ghz: (0..shares.len()).map(peak_ghz).sum(),
                shares,
            }
        };
        if scope.format == Format::Plain {
            // A constant phase only changes the Z corrections, and the offsets hold that.
            let gain = system.transfers[system.driven()].at(carrier_ghz).norm();
            return Self {
                paths: Vec::new(),
                channels: vec![Channel {
                    gain,
                    ..channel(system.driven())
                }],
            };
        }
        let reached = system.reached_modes().into_iter();
        let followed = reached.filter(|place| scope.places.contains(place));
        let mut channels: Vec<_> = followed.map(channel).collect();
        channels.sort_by_key(|channel| -OrderedFloat(channel.peak_ghz));
        // A recipe's paths are never early, and only the differences between the lines' delays matter.
        let earliest_ns = transfers()
            .map(|transfer| transfer.delay_ns)
            .fold(0.0, f64::min);
        let mut paths = Vec::from_iter(transfers().map(|transfer| transfer.paths(carrier_ghz)));
        (paths.iter_mut().flatten()).for_each(|path| path.delay_ns -= earliest_ns);
        Self { paths, channels }
    }

    /// The channels that are not weak. They come first, and there is at least one.
    pub(super) fn strong(&self) -> &[Channel] {
        let least_ghz = WEAK_SHARE * self.channels[0].peak_ghz;
        let count = self
            .channels
            .partition_point(|channel| channel.peak_ghz >= least_ghz);
        &self.channels[..count]
    }
}
