//! The Floquet modes that a pulse steers, along its own path and around it.

use super::chart::{AMPLITUDE, Chart, FREQUENCY, Style, TIME, extent, spaced};
use super::subject::Subject;
use super::text::fixed;
use crate::error::Result;
use crate::solve::floquet::{tracking, with_floquet};
use chirpgate_core::{Axis, Controls, Floquet, Levels, Point, Tracker};
use std::ops::ControlFlow;

/// The most modes in a chart.
const SHOWN_MODES: usize = 5;
/// The times at which the pulse is read.
const TIMES: usize = 121;

/// The modes at one drive.
#[derive(Clone)]
pub(super) struct Reading {
    time_ns: f64,
    frequency_ghz: f64,
    amplitude_mhz: f64,
    /// Each shown mode's quasienergy, from the undriven level of the gate's excited state.
    energies_mhz: Vec<f64>,
    /// The ZZ interaction of a two-qubit gate, or else the qubit's Stark shift.
    rate_mhz: f64,
}

pub(super) struct Modes {
    /// The gate's own modes, then those that mix with them most.
    labels: Vec<String>,
    /// How many are the gate's own.
    own: usize,
    rate: &'static str,
    /// Where the quasienergies are counted from, and the model.
    basis: String,
    /// Along the whole pulse.
    path: Vec<Reading>,
    /// Against frequency, at the pulse's largest amplitude.
    cut: Vec<Reading>,
    /// Against amplitude, at the first frequency; empty unless it was asked for.
    ramp: Vec<Reading>,
}

fn go(tracker: &mut Tracker<'_, f64>, point: Point<f64>) -> Result<()> {
    if tracker.point() != point {
        tracker.move_to(Axis::Amplitude, point.amplitude_ghz)?;
        tracker.move_to(Axis::Frequency, point.detuning_ghz)?;
    }
    Ok(())
}

impl Subject<'_> {
    /// Runs `work` with a tracker at the pulse's first frequency that also watches the `listed` modes.
    fn tracked<R>(
        &self,
        listed: &[usize],
        work: impl FnOnce(&Floquet<'_, f64>, &mut Tracker<'_, f64>) -> Result<R>,
    ) -> Result<R> {
        with_floquet(
            &self.levels(),
            self.pulse.carrier_ghz,
            self.sidebands(),
            |floquet, arena| {
                let others: Vec<usize> = listed
                    .iter()
                    .copied()
                    .filter(|mode| !floquet.computational().contains(mode))
                    .collect();
                let (start, tolerance) = (
                    self.pulse.at(0.0).detuning_ghz,
                    if self.sidebands() > 0 { 3e-5 } else { 5e-4 },
                );
                work(
                    floquet,
                    &mut Tracker::new(
                        floquet,
                        &others,
                        start,
                        tracking(tolerance),
                        &mut arena.scope(),
                    )?,
                )
            },
        )
    }

    /// The gate's own modes, then the sites that they spread onto most along `points`; and their names.
    fn shown(
        &self,
        own: &[usize],
        points: impl Iterator<Item = Point<f64>>,
    ) -> Result<(Vec<usize>, Vec<String>)> {
        self.tracked(&[], |floquet, tracker| {
            let mut listed: Vec<usize> = own
                .iter()
                .map(|&state| floquet.computational()[state])
                .collect();
            let mut shares = vec![0.0f64; floquet.size()];
            for point in points {
                go(tracker, point)?;
                for &mode in &listed {
                    shares
                        .iter_mut()
                        .zip(tracker.mode(mode))
                        .for_each(|(share, x)| *share = share.max(x * x));
                }
            }
            let mut sites: Vec<usize> = (0..shares.len())
                .filter(|site| shares[*site] > 1e-3 && !listed.contains(site))
                .collect();
            sites.sort_by(|&a, &b| shares[b].total_cmp(&shares[a]));
            let large = sites.iter().filter(|&&site| shares[site] > 0.02).count();
            listed.extend(
                sites
                    .into_iter()
                    .take(large.clamp(1, SHOWN_MODES - own.len())),
            );
            let labels = listed
                .iter()
                .filter_map(|&mode| floquet.label(mode))
                .map(|label| label.to_string());
            Ok((listed.clone(), labels.collect()))
        })
    }

    fn read(
        &self,
        floquet: &Floquet<'_, f64>,
        tracker: &Tracker<'_, f64>,
        listed: &[usize],
    ) -> Reading {
        let (at, site) = (tracker.point(), floquet.computational()[self.excited()]);
        let level = floquet.energies_ghz()[site] + floquet.photons()[site] * at.detuning_ghz;
        let rate = self
            .qubit()
            .map_or(tracker.zz_ghz(), |qubit| tracker.stark_shift_ghz(qubit));
        Reading {
            time_ns: 0.0,
            frequency_ghz: floquet.carrier_ghz() + at.detuning_ghz,
            amplitude_mhz: 1e3 * at.amplitude_ghz,
            energies_mhz: listed
                .iter()
                .map(|&mode| 1e3 * (tracker.quasienergies_ghz()[mode] - level))
                .collect(),
            rate_mhz: 1e3 * rate.unwrap_or(f64::NAN),
        }
    }

    /// Follows `points`, and then reads a sweep of one control to `to`.
    fn sweep(
        &self,
        listed: &[usize],
        points: &[Point<f64>],
        axis: Axis,
        to: f64,
        step: f64,
    ) -> Result<Vec<Reading>> {
        self.tracked(listed, |floquet, tracker| {
            points
                .iter()
                .rev()
                .step_by(4)
                .rev()
                .try_for_each(|&point| go(tracker, point))?;
            let mut readings = Vec::new();
            tracker.sweep(axis, to, step, |tracker, _| {
                readings.push(self.read(floquet, tracker, listed));
                ControlFlow::Continue(())
            })?;
            Ok(readings)
        })
    }

    /// Tracks the modes. For a comparison with the paper, also against amplitude, and as far as the paper's ω₁.
    pub(super) fn modes(&self, paper_end_ghz: Option<f64>) -> Result<Modes> {
        let duration = self.pulse.duration_ns;
        let mut times: Vec<f64> = spaced([0.0, duration], TIMES).collect();
        if self.is_staged() {
            times.extend(
                self.pulse
                    .joins_ns()
                    .into_iter()
                    .flat_map(|time| [time, duration - time]),
            );
            times.sort_by(f64::total_cmp);
        }
        let points: Vec<Point<f64>> = times.iter().map(|&time| self.pulse.at(time)).collect();
        let own = if self.qubit().is_some() {
            vec![0, self.excited()]
        } else {
            vec![self.excited()]
        };
        // The second half of a symmetric pulse retraces the first.
        let walked = if self.pulse.is_symmetric() {
            times.len().div_ceil(2)
        } else {
            times.len()
        };
        let middle = self.pulse.at(0.5 * duration);
        let far = paper_end_ghz.map(|end| Point {
            detuning_ghz: end - self.pulse.carrier_ghz,
            ..middle
        });
        let (listed, labels) =
            self.shown(&own, points[..walked].iter().step_by(4).copied().chain(far))?;

        let top = extent(points.iter().map(|point| point.amplitude_ghz))[1];
        let peak = points
            .iter()
            .position(|point| point.amplitude_ghz >= top - 1e-12)
            .unwrap_or(0);
        let [low, high] = extent(points.iter().chain(&far).map(|point| point.detuning_ghz));
        let margin = (0.25 * (high - low)).max(0.02);
        let step = (high - low + 2.0 * margin) / 90.0;
        let side = |to| self.sweep(&listed, &points[..=peak], Axis::Frequency, to, step);
        let along = || {
            self.tracked(&listed, |floquet, tracker| {
                let mut path: Vec<Reading> = Vec::new();
                for (k, &time_ns) in times.iter().enumerate() {
                    if k < walked {
                        go(tracker, points[k])?;
                    }
                    let mirrored = path
                        .get(times.len() - 1 - k)
                        .filter(|_| k >= walked)
                        .cloned();
                    path.push(Reading {
                        time_ns,
                        ..mirrored.unwrap_or_else(|| self.read(floquet, tracker, &listed))
                    });
                }
                Result::Ok(path)
            })
        };
        let (path, (below, above)) =
            rayon::join(along, || (side(low - margin), side(high + margin)));
        let levels = self.levels();
        let dressed = &self.solver.dressed;
        Ok(Modes {
            labels,
            own: own.len(),
            rate: if self.qubit().is_some() {
                "Stark shift"
            } else {
                "ZZ interaction"
            },
            basis: format!(
                "Zero is the undriven |{}⟩; the Floquet Hamiltonian holds {} states.",
                dressed.states[dressed.computational()[self.excited()]],
                levels.count()
            ),
            path: path?,
            cut: below?.into_iter().rev().chain(above?).collect(),
            ramp: if far.is_some() {
                self.sweep(&listed, &[], Axis::Amplitude, 1.1 * top, top / 60.0)?
            } else {
                Vec::new()
            },
        })
    }
}

impl Modes {
    /// Quasienergies and the rate over `readings`, with the `path` drawn under them.
    fn pair(
        &self,
        place: &str,
        x: (&str, fn(&Reading) -> f64),
        readings: &[Reading],
        path: &[Reading],
    ) -> [Chart; 2] {
        let curve = |readings: &[Reading], y: &dyn Fn(&Reading) -> f64| -> Vec<(f64, f64)> {
            readings
                .iter()
                .map(|reading| (x.1(reading), y(reading)))
                .collect()
        };
        let mut energies = Chart::new(format!("Quasienergies {place}"), x.0, "Quasienergy, MHz");
        // The frame holds the gate's own modes, and the nearer of the others where they come closest to them.
        let (mut heights, mut approaches) = (Vec::new(), Vec::new());
        for (mode, label) in self.labels.iter().enumerate() {
            let height = |reading: &Reading| reading.energies_mhz[mode];
            let gap = |reading: &Reading| {
                extent(
                    reading.energies_mhz[..self.own]
                        .iter()
                        .map(|own| (own - height(reading)).abs()),
                )[0]
            };
            energies = energies.with(label, Style::Line(mode), curve(readings, &height));
            if mode < self.own {
                heights.extend(readings.iter().chain(path).map(height));
            } else {
                approaches.extend(
                    readings
                        .iter()
                        .map(|reading| (gap(reading), height(reading)))
                        .min_by(|a, b| a.0.total_cmp(&b.0)),
                );
            }
        }
        let reach = (2.5 * extent(approaches.iter().map(|approach| approach.0))[0]).max(70.0);
        heights.extend(
            approaches
                .iter()
                .filter(|approach| approach.0 <= reach)
                .map(|approach| approach.1),
        );
        let [low, high] = extent(heights);
        let margin = (0.2 * (high - low)).max(5.0);
        energies.frame([low - margin, high + margin]);
        let style = if path.is_empty() {
            Style::Area(0)
        } else {
            Style::Line(0)
        };
        let mut rate = Chart::new(
            format!("{} {place}", self.rate),
            x.0,
            &format!("{}, MHz", self.rate),
        )
        .with("", style, curve(readings, &|reading| reading.rate_mhz));
        if !path.is_empty() {
            let [first, last] = extent(path.iter().map(x.1));
            let (style, label) = if last - first > 1e-9 {
                (Style::Path, "the pulse's path")
            } else {
                (Style::Marker, "the pulse")
            };
            let path = if style == Style::Path {
                path
            } else {
                &path[..1]
            };
            for mode in 0..self.own {
                let name = if mode == 0 { label } else { "" };
                energies = energies.with(
                    name,
                    style,
                    curve(path, &|reading| reading.energies_mhz[mode]),
                );
            }
            rate = rate.with(label, style, curve(path, &|reading| reading.rate_mhz));
        }
        [energies, rate]
    }

    pub(super) fn against_frequency(&self) -> [Chart; 2] {
        let place = format!("at {:.0} MHz of drive", self.cut[0].amplitude_mhz);
        let [energies, rate] = self.pair(
            &place,
            (FREQUENCY, |reading| reading.frequency_ghz),
            &self.cut,
            &self.path,
        );
        [
            energies.captioned(format!("The gate's own modes, and those that mix with them most. {}", self.basis)),
            rate.captioned("The curve is at the pulse's peak amplitude, so the path leaves it wherever the pulse is weaker."),
        ]
    }

    pub(super) fn against_amplitude(&self) -> [Chart; 2] {
        let start = self.path[0].frequency_ghz;
        let rising = self
            .path
            .iter()
            .take_while(|reading| (reading.frequency_ghz - start).abs() < 1e-9);
        let path: Vec<Reading> = self.path[..1].iter().chain(rising).cloned().collect();
        let [energies, rate] = self.pair(
            &format!("at {start:.3} GHz"),
            (AMPLITUDE, |reading| reading.amplitude_mhz),
            &self.ramp,
            &path,
        );
        [
            energies.captioned(&self.basis),
            rate.captioned("As the drive is turned up at ω₀, before any chirp."),
        ]
    }

    /// The phase that the gate would gather if it followed the modes, in turns.
    pub(super) fn adiabatic_phase_turns(&self) -> f64 {
        let area = |pair: &[Reading]| {
            0.5 * (pair[0].rate_mhz + pair[1].rate_mhz) * (pair[1].time_ns - pair[0].time_ns)
        };
        -1e-3 * self.path.windows(2).map(area).sum::<f64>()
    }

    pub(super) fn against_time(&self) -> [Chart; 2] {
        let [energies, rate] = self.pair(
            "along the pulse",
            (TIME, |reading| reading.time_ns),
            &self.path,
            &[],
        );
        [
            energies.captioned(
                "The same modes at each moment's drive. Population can jump where two come close.",
            ),
            rate.captioned(format!(
                "A state that followed its mode throughout would gather a phase of {}π from the shaded area.",
                fixed(2.0 * self.adiabatic_phase_turns(), 2)
            )),
        ]
    }
}
