//! Follows the Floquet modes that a pulse steers, along its own path and around it.

use super::chart::{extent, spaced};
use super::picture::Picture;
use super::subject::Subject;
use crate::error::{Error, Result};
use crate::job;
use crate::parallel;
use chirpgate_core::{Axis, Floquet, Point, Pulse, Tracker};
use ordered_float::OrderedFloat;
use std::ops::ControlFlow;

/// The most modes in a chart.
const SHOWN_MODES: usize = 5;
/// Another mode is shown if the gate's own have this share of its site. If none has, one with the second share is.
const LARGE_SHARE: f64 = 0.02;
const LEAST_SHARE: f64 = 1e-3;
/// The times at which the pulse is read.
const TIMES: usize = 121;
/// Where the path is only a way to get somewhere, this many of those times make one stride.
const STRIDE: usize = 4;
/// The least steps of a sweep of the frequency, and of the amplitude.
const CUT_STEPS: f64 = 90.0;
const RAMP_STEPS: f64 = 60.0;
/// The sweep of the frequency goes past the pulse's own by this share of their range, and at least by this.
const MARGIN_SHARE: f64 = 0.25;
const MARGIN_GHZ: f64 = 0.02;
/// A CNOT's resonance is about one over its length wide, and is shown with this many widths on each side.
const MARGIN_WIDTHS: f64 = 2.0;
/// Samples whose frequency, with those margins, spans more than this are no chirp that the modes could follow.
const WIDEST_CUT_GHZ: f64 = 1.5;

/// The rate whose integral makes a gate.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rate {
    /// Of a single-qubit gate's qubit.
    StarkShift,
    Zz,
    /// The Rabi frequency of a CNOT's target beside the control in 0, less that beside the control in 1.
    ConditionalRabi,
}

/// The modes at one drive.
#[derive(Clone)]
pub(super) struct Reading {
    pub(super) time_ns: f64,
    pub(super) frequency_ghz: f64,
    pub(super) amplitude_mhz: f64,
    /// Each shown mode's quasienergy, from the undriven level of the gate's excited state.
    pub(super) energies_mhz: Vec<f64>,
    pub(super) rate_mhz: f64,
}

pub(super) struct Modes {
    /// The gate's own modes, then those that mix with them most.
    pub(super) labels: Vec<String>,
    /// How many are the gate's own.
    pub(super) own: usize,
    pub(super) rate: Rate,
    /// Where the quasienergies are counted from, and the model.
    pub(super) basis: String,
    /// How several lines were made one.
    pub(super) held: Option<String>,
    /// Along the whole pulse.
    pub(super) path: Vec<Reading>,
    /// Against frequency, at the pulse's largest amplitude.
    pub(super) cut: Vec<Reading>,
    /// Against amplitude, at the first frequency; empty unless it was asked for.
    pub(super) ramp: Vec<Reading>,
}

/// The drives at which the modes are read.
struct Route {
    times_ns: Vec<f64>,
    points: Vec<Point<f64>>,
    /// How many of those must be walked. The second half of a symmetric pulse retraces the first.
    walked: usize,
    /// The first of them with the largest amplitude.
    peak: usize,
    /// The paper's end of the chirp.
    far: Option<Point<f64>>,
    /// The detunings that the sweep of the frequency ends at.
    cut_ghz: [f64; 2],
}

impl Subject<'_> {
    /// Tracks the modes. For a comparison with the paper, also against amplitude, and as far as the paper's ω₁.
    pub(super) fn modes(&self, paper_end_ghz: Option<f64>) -> Result<Modes> {
        let route = self.route(paper_end_ghz);
        let leader = self.leader();
        if leader.shape().is_none() && route.cut_ghz[1] - route.cut_ghz[0] > WIDEST_CUT_GHZ {
            return Err(Error::Unmet(
                "its phase turns too abruptly to have an instantaneous frequency".into(),
            ));
        }
        if route.points[route.peak].amplitude_ghz == 0.0 {
            return Err(Error::Unmet("its drive is off".into()));
        }
        let band_ghz = route.cut_ghz.map(|end| leader.carrier_ghz + end);
        self.with_picture(band_ghz, |picture| {
            Walk::new(self, picture, &route)?.modes()
        })
    }

    fn route(&self, paper_end_ghz: Option<f64>) -> Route {
        let pulse = self.leader();
        let duration_ns = self.duration_ns();
        let mut times_ns: Vec<f64> = spaced([0.0, duration_ns], TIMES).collect();
        if let Some(stages) = self.stages() {
            let both_halves = |time_ns: f64| [time_ns, duration_ns - time_ns];
            times_ns.extend(stages.joins_ns().into_iter().flat_map(both_halves));
            times_ns.sort_by(f64::total_cmp);
        }
        let points: Vec<_> = times_ns.iter().map(|&time_ns| pulse.at(time_ns)).collect();
        let far = paper_end_ghz.map(|end_ghz| Point {
            detuning_ghz: end_ghz - pulse.carrier_ghz,
            ..pulse.at(0.5 * duration_ns)
        });
        let [_, top_ghz] = extent(points.iter().map(|point| point.amplitude_ghz));
        let is_top = |point: &Point<f64>| point.amplitude_ghz >= top_ghz - 1e-12;
        let [low, high] = extent(points.iter().chain(&far).map(|point| point.detuning_ghz));
        let least_margin = match self.rate() {
            Rate::ConditionalRabi => MARGIN_GHZ.min(MARGIN_WIDTHS / duration_ns),
            _ => MARGIN_GHZ,
        };
        // The sweep around a slow carrier must stay well above zero.
        let room = (0.5 * (pulse.carrier_ghz + low)).abs();
        let margin = (MARGIN_SHARE * (high - low)).max(least_margin).min(room);
        Route {
            walked: match self.shape().is_some_and(Pulse::is_symmetric) {
                true => times_ns.len().div_ceil(2),
                false => times_ns.len(),
            },
            peak: points.iter().position(is_top).unwrap_or(0),
            cut_ghz: [low - margin, high + margin],
            times_ns,
            points,
            far,
        }
    }

    fn rate(&self) -> Rate {
        match (self.qubit(), self.target_pairs()) {
            (Some(_), _) => Rate::StarkShift,
            (None, Some(_)) => Rate::ConditionalRabi,
            (None, None) => Rate::Zz,
        }
    }

    /// The computational states whose modes are the gate's own.
    fn own_states(&self) -> Vec<usize> {
        match (self.qubit(), self.target_pairs()) {
            (Some(_), _) => vec![0, self.excited()],
            (None, Some([_, flipped])) => flipped.to_vec(),
            (None, None) => vec![self.excited()],
        }
    }
}

/// A pulse's route through one picture.
struct Walk<'a> {
    subject: &'a Subject<'a>,
    picture: &'a Picture<'a>,
    route: &'a Route,
    /// The modes that are read, and their names.
    listed: Vec<usize>,
    labels: Vec<String>,
}

impl<'a> Walk<'a> {
    /// Lists the gate's own modes, and then the sites that they spread onto most on the way.
    fn new(subject: &'a Subject<'a>, picture: &'a Picture<'a>, route: &'a Route) -> Result<Self> {
        picture.tracked(&[], |floquet, tracker| {
            let site = |state: usize| floquet.computational()[state];
            let mut listed: Vec<usize> = subject.own_states().into_iter().map(site).collect();
            let mut shares = vec![0.0f64; floquet.size()];
            for &point in (route.points[..route.walked].iter().step_by(STRIDE)).chain(&route.far) {
                go(tracker, point)?;
                for &mode in &listed {
                    for (share, x) in shares.iter_mut().zip(tracker.mode(mode)) {
                        *share = share.max(x * x);
                    }
                }
            }
            let mut others: Vec<usize> = (0..shares.len())
                .filter(|site| shares[*site] > LEAST_SHARE && !listed.contains(site))
                .collect();
            others.sort_by_key(|&site| -OrderedFloat(shares[site]));
            let large = others
                .iter()
                .filter(|&&site| shares[site] > LARGE_SHARE)
                .count();
            others.truncate(large.clamp(1, SHOWN_MODES - listed.len()));
            // A CNOT's other modes come in resonant pairs too, which no label can follow.
            if subject.rate() != Rate::ConditionalRabi {
                listed.extend(others);
            }
            let label = |&mode: &usize| picture.label(floquet, mode);
            let mut labels: Vec<String> = listed.iter().filter_map(label).collect();
            if subject.rate() == Rate::ConditionalRabi {
                labels = vec![format!("lower of {}", labels.join(" and ")), "upper".into()];
            }
            Ok(Self {
                subject,
                picture,
                route,
                listed,
                labels,
            })
        })
    }

    fn modes(self) -> Result<Modes> {
        let route = self.route;
        let [low, high] = route.cut_ghz;
        let to_peak = &route.points[..=route.peak];
        let side = |end| self.sweep(to_peak, Axis::Frequency, end, (high - low) / CUT_STEPS);
        let (path, (below, above)) = parallel::join(|| self.path(), || (side(low), side(high)));
        let top_ghz = route.points[route.peak].amplitude_ghz;
        let ramp = match route.far {
            Some(_) => self.sweep(&[], Axis::Amplitude, 1.1 * top_ghz, top_ghz / RAMP_STEPS)?,
            None => Vec::new(),
        };
        let dressed = &self.subject.solver.dressed;
        Ok(Modes {
            labels: self.labels,
            own: self.subject.own_states().len(),
            rate: self.subject.rate(),
            basis: format!(
                "Zero is the undriven |{}⟩; the Floquet Hamiltonian holds {} states.",
                dressed.states[dressed.computational()[self.subject.excited()]],
                self.picture.count()
            ),
            held: self.picture.held.clone(),
            path: path?,
            cut: below?.into_iter().rev().chain(above?).collect(),
            ramp,
        })
    }

    /// The readings along the whole pulse.
    fn path(&self) -> Result<Vec<Reading>> {
        let route = self.route;
        self.picture.tracked(&self.listed, |floquet, tracker| {
            let mut path: Vec<Reading> = Vec::new();
            for (k, &time_ns) in route.times_ns.iter().enumerate() {
                let reading = if k < route.walked {
                    go(tracker, route.points[k])?;
                    self.read(floquet, tracker)
                } else {
                    path[route.times_ns.len() - 1 - k].clone()
                };
                path.push(Reading { time_ns, ..reading });
            }
            Ok(path)
        })
    }

    /// Follows `points` to the last of them, and then reads a sweep of one control to `end`.
    fn sweep(
        &self,
        points: &[Point<f64>],
        axis: Axis,
        end: f64,
        step: f64,
    ) -> Result<Vec<Reading>> {
        self.picture.tracked(&self.listed, |floquet, tracker| {
            for &point in points.iter().rev().step_by(STRIDE).rev() {
                go(tracker, point)?;
            }
            let mut readings = Vec::new();
            tracker.sweep(axis, end, step, |tracker, _| {
                readings.push(self.read(floquet, tracker));
                ControlFlow::Continue(())
            })?;
            Ok(readings)
        })
    }

    fn read(&self, floquet: &Floquet<'_, f64>, tracker: &Tracker<'_, f64>) -> Reading {
        let at = tracker.point();
        let site = |state: usize| floquet.computational()[state];
        let zero = site(self.subject.excited());
        let zero_ghz = floquet.energies_ghz()[zero] + floquet.photons()[zero] * at.detuning_ghz;
        let height_mhz = |&mode: &usize| 1e3 * (tracker.quasienergies_ghz()[mode] - zero_ghz);
        let mut energies_mhz: Vec<f64> = self.listed.iter().map(height_mhz).collect();
        let rate_ghz = match (self.subject.qubit(), self.subject.target_pairs()) {
            (Some(qubit), _) => tracker.stark_shift_ghz(qubit),
            (None, Some(pairs)) => {
                // On resonance the target's two modes are even mixtures, and only their order tells them apart.
                energies_mhz.sort_by(f64::total_cmp);
                let [kept, flipped] = pairs.map(|pair| rabi_ghz(tracker, pair.map(site)));
                Some(kept - flipped)
            }
            (None, None) => tracker.zz_ghz(),
        };
        Reading {
            time_ns: 0.0,
            frequency_ghz: floquet.carrier_ghz() + at.detuning_ghz,
            amplitude_mhz: 1e3 * at.amplitude_ghz,
            energies_mhz,
            rate_mhz: 1e3 * rate_ghz.unwrap_or(f64::NAN),
        }
    }
}

fn go(tracker: &mut Tracker<'_, f64>, point: Point<f64>) -> Result<()> {
    job::checkpoint()?;
    if tracker.point() != point {
        tracker.move_to(Axis::Amplitude, point.amplitude_ghz)?;
        tracker.move_to(Axis::Frequency, point.detuning_ghz)?;
    }
    Ok(())
}

/// The Rabi frequency between two sites, with its sign, whichever of their two modes has which label.
///
/// Two levels that are coupled by Ω/2 have modes (cos θ, sin θ) and (−sin θ, cos θ), a gap of Ω / sin 2θ apart.
fn rabi_ghz(tracker: &Tracker<'_, f64>, [first, second]: [usize; 2]) -> f64 {
    let sine = |mode: usize| {
        let [a, b] = [first, second].map(|site| tracker.mode(mode)[site]);
        2.0 * a * b / (a * a + b * b)
    };
    let energies_ghz = tracker.quasienergies_ghz();
    (energies_ghz[first] - energies_ghz[second]) * 0.5 * (sine(first) - sine(second))
}
