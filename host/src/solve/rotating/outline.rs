//! What a pulse may reach, and how finely it is modelled.

use crate::model::Reach;
use crate::pulse::{CARRIER_REACH_GHZ, Drives, Line, Moment, Tone, extent_ghz, moments};
use chirpgate_core::Controls;

/// A site this far from its computational state only shifts it.
pub(crate) const FAR_GHZ: f64 = 2.5;
/// A model is chosen for a pulse this much stronger, since a fit may make it so.
const HEADROOM: f64 = 1.2;
/// Where a line is weaker than this share of the strongest, its frequency does not matter.
const LOUD_SHARE: f64 = 0.2;

/// How finely a pulse is modelled.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Detail {
    /// The most sites.
    pub(crate) sites: usize,
    /// The least amplitude that a site must have.
    pub(crate) least_amplitude: f64,
    pub(crate) stepping: Stepping,
    /// How far the fastest term turns in one time step.
    pub(crate) cycles: f64,
    /// Derivatives are found for at most this many levels. The others are far, and end up empty anyway.
    pub(crate) responding: usize,
}

/// How one time step is split.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Stepping {
    /// One kick in its middle. That is exact to first order in the drive, and the shifts make up for most of the
    /// second. It is a few per cent off in what far levels do, which serves to rank pulses and to steer a fit.
    OneKick,
    /// The core's scheme of fourth order.
    SixKicks,
}

/// All that a model needs to know of its pulses.
#[derive(Clone)]
pub(crate) struct Outline {
    pub(crate) reach: Reach,
    pub(super) detail: Detail,
    /// The drive between pulses, whose Floquet modes are then the states.
    pub(super) idle: Option<Tone>,
    pub(super) duration_ns: f64,
    /// A line under this share of the strongest kicks only once in a step, as crosstalk does.
    pub(super) weak_share: f64,
}

impl Outline {
    /// Of designed lines on these modes.
    pub(crate) fn of_lines(modes: &[usize], lines: &[Line], detail: Detail) -> Self {
        const READINGS: u32 = 48;
        let duration_ns = lines[0].shape.duration_ns;
        let readings = |Line { shape, .. }: &Line| {
            let moment = |k: u32| {
                let point = shape.at(duration_ns * (f64::from(k) + 0.5) / f64::from(READINGS));
                Moment {
                    amplitude_ghz: point.amplitude_ghz,
                    frequency_ghz: shape.carrier_ghz + point.detuning_ghz,
                }
            };
            (0..READINGS).map(moment).collect()
        };
        let readings: Vec<_> = lines.iter().map(readings).collect();
        let shape = &lines[0].shape;
        Self {
            idle: (shape.idle_amplitude_ghz > 0.0).then_some(Tone {
                amplitude_ghz: shape.idle_amplitude_ghz,
                frequency_ghz: shape.carrier_ghz,
                phase_turns: 0.0,
            }),
            ..Self::new(modes, &readings, 0.0, duration_ns, detail)
        }
    }

    /// Of any drives on these modes.
    pub(crate) fn of_drives(modes: &[usize], drives: &Drives<'_>, detail: Detail) -> Self {
        const READINGS: u32 = 256;
        /// A step in the phase reads as any frequency, so this share of the readings at each end is dropped.
        const OUTLIERS: f64 = 0.02;
        let readings: Vec<_> = drives
            .iter()
            .map(|drive| moments(drive, READINGS))
            .collect();
        let mut outline = Self::new(modes, &readings, OUTLIERS, drives.duration_ns(), detail);
        if drives.peak_amplitude_ghz() == 0.0 {
            outline.reach.band_ghz = [drives.top_frequency_ghz(); 2];
        }
        outline
    }

    fn new(
        modes: &[usize],
        readings: &[Vec<Moment>],
        outliers: f64,
        duration_ns: f64,
        detail: Detail,
    ) -> Self {
        let peak = |line: &Vec<Moment>| {
            line.iter()
                .map(|moment| moment.amplitude_ghz)
                .fold(0.0, f64::max)
        };
        let peaks: Vec<f64> = readings.iter().map(peak).collect();
        let loud_ghz = LOUD_SHARE * peaks.iter().copied().fold(0.0, f64::max);
        let loud = readings
            .iter()
            .flatten()
            .filter(|moment| moment.amplitude_ghz >= loud_ghz);
        let mut frequencies: Vec<f64> = loud.map(|moment| moment.frequency_ghz).collect();
        frequencies.sort_by(f64::total_cmp);
        let dropped = (outliers * frequencies.len() as f64) as usize;
        let ends = [
            frequencies.get(dropped),
            frequencies.iter().nth_back(dropped),
        ];
        Self {
            reach: Reach {
                lines: modes
                    .iter()
                    .zip(peaks)
                    .map(|(&mode, peak)| (mode, HEADROOM * peak))
                    .collect(),
                band_ghz: ends.map(|end| end.copied().unwrap_or(f64::NAN)),
                width_ghz: 1.0 / duration_ns,
                most: detail.sites,
                least_amplitude: detail.least_amplitude,
                far_ghz: FAR_GHZ,
            },
            detail,
            idle: None,
            duration_ns,
            weak_share: 0.0,
        }
    }

    /// The same for a model from which only differences between devices are taken. Its weak lines, such as
    /// the target's in cross resonance, are stepped coarsely, which may cost its own error 1e-5.
    pub(crate) fn for_differences(self) -> Self {
        const WEAK_SHARE: f64 = 0.25;
        Self {
            weak_share: WEAK_SHARE,
            ..self
        }
    }

    /// Whether one carrier in its band stands for all that these drives play.
    pub(crate) fn holds(&self, drives: &Drives<'_>) -> bool {
        let [low_ghz, high_ghz] = self.reach.band_ghz;
        let near = low_ghz - CARRIER_REACH_GHZ..=high_ghz + CARRIER_REACH_GHZ;
        let mut ends_ghz = drives
            .iter()
            .filter_map(|drive| extent_ghz(drive))
            .flatten();
        high_ghz - low_ghz <= 2.0 * CARRIER_REACH_GHZ
            && ends_ghz.all(|end_ghz| near.contains(&end_ghz))
    }

    /// The middle of its band.
    pub(crate) fn carrier_ghz(&self) -> f64 {
        0.5 * (self.reach.band_ghz[0] + self.reach.band_ghz[1])
    }

    /// The largest amplitude that it has room for.
    pub(crate) fn peak_ghz(&self) -> f64 {
        self.reach
            .lines
            .iter()
            .map(|line| line.1)
            .fold(0.0, f64::max)
    }
}
