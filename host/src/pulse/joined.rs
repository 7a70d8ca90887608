//! One line's samples, joined into a drive.

use super::columns::{Columns, Rows};
use super::drive::{Drive, Tone, is_nearly_cubic, signal};
use super::interpolation::Interpolation;
use super::spline::Spline;
use crate::error::{Result, ensure};
use chirpgate_core::Real;
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Where in each interval a curve is read, to find its peak or its distance from another.
const PROBES: [f64; 3] = [0.25, 0.5, 0.75];
/// A spline is refused if it swings past this many times the largest sample, or past this frequency.
const MOST_OVERSHOOT: f64 = 2.0;
const MOST_FREQUENCY_GHZ: f64 = 25.0;
/// A phase column's slope shortens all time steps up to this size. Where it is steeper, only the steps
/// there are halved, until each turns the phase by no more than the second figure.
const STEADY_SLOPE_GHZ: f64 = 1.0;
const STEP_TURNS: f64 = 0.1;
/// Breaks that are closer than this count as one, since the solver takes no step so short.
const LEAST_STRETCH_NS: f64 = 2e-6;

#[derive(Clone, Debug)]
enum Curves {
    Controls {
        amplitude_ghz: Spline,
        frequency_ghz: Spline,
        phase_turns: Option<Spline>,
    },
    Iq {
        carrier_ghz: f64,
        parts_ghz: [Spline; 2],
    },
}

/// A place on the curves.
#[derive(Clone, Copy)]
struct Place {
    interval: usize,
    offset_ns: f64,
}

impl Place {
    fn on(self, curve: &Spline) -> f64 {
        curve.value(self.interval, self.offset_ns)
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Joined {
    times_ns: Vec<f64>,
    curves: Curves,
    breaks_ns: Vec<f64>,
    peak_amplitude_ghz: f64,
    top_frequency_ghz: f64,
    pub(crate) idle: [Option<Tone>; 2],
}

impl Joined {
    /// With no idle drive.
    pub(crate) fn new(rows: &Rows, line: &Columns, interpolation: Interpolation) -> Result<Self> {
        let times_ns = &rows.times_ns;
        let join = |values: &[f64]| Spline::joining(times_ns, values, interpolation);
        let curves = match line {
            Columns::Controls {
                amplitude_ghz,
                frequency_ghz,
                phase_turns,
            } => Curves::Controls {
                amplitude_ghz: join(amplitude_ghz),
                frequency_ghz: join(frequency_ghz),
                phase_turns: phase_turns.as_deref().map(join),
            },
            Columns::Iq {
                carrier_ghz,
                values_ghz,
            } => {
                let (i, q): (Vec<f64>, Vec<f64>) = values_ghz.iter().map(|z| (z.re, z.im)).unzip();
                Curves::Iq {
                    carrier_ghz: *carrier_ghz,
                    parts_ghz: [join(&i), join(&q)],
                }
            }
        };
        let mut joined = Self {
            times_ns: times_ns.clone(),
            curves,
            breaks_ns: breaks_ns(times_ns, interpolation),
            peak_amplitude_ghz: 0.0,
            top_frequency_ghz: 0.0,
            idle: [None; 2],
        };
        joined.measure(rows, line)?;
        Ok(joined)
    }

    /// Finds the peak and the top frequency. A spline can overshoot its samples, by a lot where their spacing jumps.
    fn measure(&mut self, rows: &Rows, line: &Columns) -> Result<()> {
        let sampled_ghz = (0..rows.count()).fold(0.0, |top, row| line.size_ghz(row).max(top));
        let mut peak_ghz = sampled_ghz;
        let mut top_ghz = 0.0f64;
        for interval in 0..rows.count() - 1 {
            for place in self.places(interval, &[0.0, 0.25, 0.5, 0.75, 1.0]) {
                let size_ghz = self.size_ghz(place);
                let frequency_ghz = self.steady_frequency_ghz(place).abs();
                ensure!(
                    size_ghz <= MOST_OVERSHOOT * sampled_ghz && frequency_ghz <= MOST_FREQUENCY_GHZ,
                    "between {}, the cubic spline swings far outside the samples: give `interpolation = linear`, \
                     or add rows where the spacing of t_ns jumps",
                    rows.interval_name(interval)
                );
                peak_ghz = peak_ghz.max(size_ghz);
                top_ghz = top_ghz.max(frequency_ghz);
            }
        }
        if let Columns::Iq { values_ghz, .. } = line {
            top_ghz += (2.0 * spread_ghz(&self.times_ns, values_ghz)).min(MOST_FREQUENCY_GHZ);
        }
        self.peak_amplitude_ghz = peak_ghz;
        self.top_frequency_ghz = top_ghz;
        Ok(())
    }

    fn width_ns(&self, interval: usize) -> f64 {
        self.times_ns[interval + 1] - self.times_ns[interval]
    }

    fn places<'a>(
        &self,
        interval: usize,
        shares: &'a [f64],
    ) -> impl Iterator<Item = Place> + use<'a> {
        let width_ns = self.width_ns(interval);
        shares.iter().map(move |share| Place {
            interval,
            offset_ns: share * width_ns,
        })
    }

    /// At a step it is the side after.
    fn locate(&self, time_ns: f64) -> Place {
        let times = &self.times_ns;
        let count = times.len() - 1;
        // Rows are mostly evenly spaced, which saves the search.
        let guess = ((time_ns / times[count] * count as f64) as usize).min(count - 1);
        let interval = match (times[guess]..times[guess + 1]).contains(&time_ns) {
            true => guess,
            false => (times.partition_point(|&knot| knot <= time_ns)).clamp(1, count) - 1,
        };
        Place {
            interval,
            offset_ns: time_ns - times[interval],
        }
    }

    fn size_ghz(&self, place: Place) -> f64 {
        match &self.curves {
            Curves::Controls { amplitude_ghz, .. } => place.on(amplitude_ghz).abs(),
            Curves::Iq { parts_ghz, .. } => iq(parts_ghz, place).norm(),
        }
    }

    /// The carrier, or the frequency column with as much of the phase's slope as is steady.
    fn steady_frequency_ghz(&self, place: Place) -> f64 {
        match &self.curves {
            Curves::Controls {
                frequency_ghz,
                phase_turns,
                ..
            } => {
                let slope = |phase: &Spline| phase.slope(place.interval, place.offset_ns);
                let slope_ghz = phase_turns.as_ref().map_or(0.0, slope);
                place.on(frequency_ghz) + slope_ghz.clamp(-STEADY_SLOPE_GHZ, STEADY_SLOPE_GHZ)
            }
            Curves::Iq { carrier_ghz, .. } => *carrier_ghz,
        }
    }

    /// Ω with its sign, and θ in turns. For I/Q samples it is |I + iQ|, and θ jumps by whole turns.
    pub(crate) fn envelope(&self, time_ns: f64) -> (f64, f64) {
        let place = self.locate(time_ns);
        match &self.curves {
            Curves::Controls {
                amplitude_ghz,
                frequency_ghz,
                phase_turns,
            } => {
                let added_turns = phase_turns.as_ref().map_or(0.0, |phase| place.on(phase));
                let turns = frequency_ghz.integral(place.interval, place.offset_ns);
                (place.on(amplitude_ghz), turns + added_turns)
            }
            Curves::Iq {
                carrier_ghz,
                parts_ghz,
            } => {
                let (size_ghz, angle_rad) = iq(parts_ghz, place).to_polar();
                (size_ghz, angle_rad / TAU + carrier_ghz * time_ns)
            }
        }
    }

    /// The instantaneous frequency of controls, or the carrier of I/Q samples.
    pub(crate) fn frequency_ghz(&self, time_ns: f64) -> f64 {
        self.steady_frequency_ghz(self.locate(time_ns))
    }

    /// Its own controls at other times; `None` for I/Q samples.
    pub(crate) fn controls(&self, times_ns: &[f64]) -> Option<Columns> {
        let Curves::Controls {
            amplitude_ghz,
            frequency_ghz,
            phase_turns,
        } = &self.curves
        else {
            return None;
        };
        let column = |curve: &Spline| {
            (times_ns
                .iter()
                .map(|&time_ns| self.locate(time_ns).on(curve)))
            .collect()
        };
        Some(Columns::Controls {
            amplitude_ghz: column(amplitude_ghz),
            frequency_ghz: column(frequency_ghz),
            phase_turns: phase_turns.as_ref().map(column),
        })
    }

    pub(crate) fn has_controls(&self) -> bool {
        matches!(self.curves, Curves::Controls { .. })
    }

    /// The integral, over one interval, of its distance from another joining of the same rows.
    pub(crate) fn distance_turns(&self, other: &Self, interval: usize) -> f64 {
        let miss = |place: Place| {
            let time_ns = self.times_ns[interval] + place.offset_ns;
            (self.signal_ghz(time_ns) - other.signal_ghz(time_ns)).norm()
        };
        self.places(interval, &PROBES).map(miss).fold(0.0, f64::max) * self.width_ns(interval)
    }

    /// The same without any phase that the two have gathered before: it shows where they part.
    pub(crate) fn parting_turns(&self, other: &Self, interval: usize) -> f64 {
        if !self.has_controls() {
            return self.distance_turns(other, interval);
        }
        let start_ns = self.times_ns[interval];
        let gathered_turns = self.envelope(start_ns).1 - other.envelope(start_ns).1;
        let miss = |place: Place| {
            let [own, theirs] = [self, other].map(|line| line.envelope(start_ns + place.offset_ns));
            let new_turns = own.1 - theirs.1 - gathered_turns;
            (own.0 - theirs.0).abs() + TAU * self.peak_amplitude_ghz * new_turns.abs()
        };
        self.places(interval, &PROBES).map(miss).fold(0.0, f64::max) * self.width_ns(interval)
    }
}

fn iq([i, q]: &[Spline; 2], place: Place) -> Complex64 {
    Complex64::new(place.on(i), place.on(q))
}

/// A spline breaks at steps, and the other ways of joining at every row.
fn breaks_ns(times_ns: &[f64], interpolation: Interpolation) -> Vec<f64> {
    let end_ns = times_ns[times_ns.len() - 1];
    let mut breaks_ns: Vec<f64> = Vec::new();
    for pair in times_ns.windows(2) {
        let breaks = interpolation != Interpolation::Spline || pair[0] == pair[1];
        let since_ns = pair[1] - breaks_ns.last().copied().unwrap_or(0.0);
        if breaks && since_ns.min(end_ns - pair[1]) > LEAST_STRETCH_NS {
            breaks_ns.push(pair[1]);
        }
    }
    breaks_ns
}

/// The root mean square of the samples' frequency about their carrier, leaving out any steps.
fn spread_ghz(times_ns: &[f64], values: &[Complex64]) -> f64 {
    let mut change = 0.0;
    let mut power = f64::MIN_POSITIVE;
    for (t, z) in times_ns.windows(2).zip(values.windows(2)) {
        let width_ns = t[1] - t[0];
        if width_ns > LEAST_STRETCH_NS {
            change += (z[1] - z[0]).norm_sqr() / width_ns;
            power += 0.5 * (z[0].norm_sqr() + z[1].norm_sqr()) * width_ns;
        }
    }
    (change / power).sqrt() / TAU
}

impl Drive for Joined {
    fn duration_ns(&self) -> f64 {
        self.times_ns[self.times_ns.len() - 1]
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        match &self.curves {
            Curves::Controls { .. } => signal(self.envelope(time_ns)),
            Curves::Iq {
                carrier_ghz,
                parts_ghz,
            } => iq(parts_ghz, self.locate(time_ns)) * (carrier_ghz * time_ns).phasor(),
        }
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        self.peak_amplitude_ghz
    }
    fn top_frequency_ghz(&self) -> f64 {
        self.top_frequency_ghz
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        // A time step may end on a jump, whose far side is no part of it.
        let margin_ns = 1e-4 * (to_ns - from_ns);
        let [from_ns, to_ns] = [from_ns + margin_ns, to_ns - margin_ns];
        let [from, to] = [from_ns, to_ns].map(|time_ns| self.locate(time_ns));
        let knots_ns = &self.times_ns[from.interval + 1..to.interval + 1];
        let follows = |envelope: &dyn Fn(f64) -> (f64, f64)| {
            knots_ns.is_empty() || is_nearly_cubic(from_ns, to_ns, knots_ns, envelope)
        };
        match &self.curves {
            Curves::Controls { phase_turns, .. } => {
                let is_slow = |phase: &Spline| (to.on(phase) - from.on(phase)).abs() <= STEP_TURNS;
                phase_turns.iter().all(is_slow) && follows(&|time_ns| self.envelope(time_ns))
            }
            Curves::Iq { parts_ghz, .. } => (parts_ghz.iter())
                .all(|part| follows(&|time_ns| (self.locate(time_ns).on(part), 0.0))),
        }
    }
    fn breaks_ns(&self) -> &[f64] {
        &self.breaks_ns
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        self.idle
    }
}
