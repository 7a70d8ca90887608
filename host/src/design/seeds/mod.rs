//! First pulses.
//!
//! `survey` reads operating points off the Floquet spectrum, with a `sweep` for each, or a `crossing` for an
//! exchange, and `ways` times them. `chirped` makes the paper's pulses, `round_trip` the plainest controlled
//! phases, and `drawn` pulses for the gates that no operating point makes.

mod chirped;
mod crossing;
mod drawn;
mod draws;
mod round_trip;
mod survey;
mod sweep;
mod ways;

pub(super) use round_trip::RoundTrip;
pub(super) use survey::{Survey, Way};
pub(super) use ways::Daring;

use super::fit::{Drag, DragShape, Wired};
use super::idle::IdlePoint;
use super::limits::Limits;
use super::subject::Subject;
use crate::error::Result;
use crate::pulse::Action;
use draws::Draws;
use ordered_float::OrderedFloat;
use std::collections::BTreeSet;
use std::f64::consts::TAU;
use survey::{Scheme, Transition};
use ways::Timing;

/// A user's pulse is also tried this many cycles of its length off its carrier, in case the device has moved.
const OFFSETS: [f64; GIVEN_OFFSETS] = [0.0, 0.15, -0.15, 0.4, -0.4, 0.8, -0.8, 1.5, -1.5];
pub(super) const GIVEN_OFFSETS: usize = 9;
/// For the control error, first pulses come from this many of the quickest ways...
const WAYS: usize = 48;
/// ...that take at most this many times as long as the pulse, or as the quickest way.
const SLOWEST_WAY: f64 = 1.6;
/// For the expected error, a way is used for a duration that is at least this share of the time that it needs with ease.
const HURRIED_SHARE: f64 = 0.6;
/// One of those first pulses in this many strays from the plain shape, and is not symmetric in time.
const BOLD_EVERY: usize = 4;

/// A pulse's kin come from this many of the ways nearest to it.
const KIN_WAYS: usize = 4;
/// Those of a pulse within this many cycles of a transition are round trips on that.
const KIN_CYCLES: f64 = 3.0;

/// Where a first pulse comes from. A number is that of its draw.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Seeder {
    /// The likeliest pulse of the quickest way.
    Plain,
    /// The quick ways in turn.
    Way(usize, Daring),
    /// Any way that the duration allows.
    Varied(usize),
    /// Round trips on each transition in turn.
    AnyTrip(usize),
    /// A way or a round trip near the first earlier pulse.
    Kin(usize),
    RoundTrip(RoundTrip),
    /// The paper's FAQUAD ramp and chirp.
    Chirped(usize),
    /// Random terms on the qubits' own lines.
    Drawn(usize),
    Drag,
    /// The user's own, at this one of the offsets.
    Given(usize),
}

/// What the spectrum shows.
#[derive(Default)]
pub(super) struct Findings {
    /// The quickest first.
    pub(super) ways: Vec<Way>,
    /// For an always-on gate.
    pub(super) idle_points: Vec<IdlePoint>,
}

/// All that a first pulse is made from.
pub(super) struct Seed<'a> {
    pub(super) subject: &'a Subject<'a>,
    pub(super) limits: Limits,
    pub(super) found: &'a Findings,
    /// The pulses of the earlier heats, the best first.
    pub(super) earlier: &'a [&'a Wired],
}

impl Seed<'_> {
    /// `None` if the spectrum has nothing for this seeder.
    pub(super) fn pulse(&self, seeder: Seeder) -> Result<Option<Wired>> {
        let (subject, limits, ways) = (self.subject, &self.limits, &self.found.ways);
        let draws = |index: usize| Draws::new(index as u64 + 1);
        match seeder {
            Seeder::Plain => ways
                .first()
                .map(|way| self.timed(&way.scheme, draws(0), Daring::Plain))
                .transpose(),
            Seeder::Way(index, daring) => {
                let quickest_ns = ways.first().map_or(0.0, |way| way.estimate.easy_ns);
                let slowest_ns = SLOWEST_WAY * quickest_ns.max(limits.duration_ns);
                let quick = ways
                    .partition_point(|way| way.estimate.easy_ns <= slowest_ns)
                    .min(WAYS);
                let way = index.checked_rem(quick).map(|place| &ways[place]);
                way.map(|way| self.timed(&way.scheme, draws(index), daring))
                    .transpose()
            }
            Seeder::Varied(index) => self.varied(draws(index), |draws| self.any_way(draws)),
            Seeder::AnyTrip(index) => {
                self.varied(draws(index), |draws| self.any_trip(index, draws))
            }
            Seeder::Kin(index) => self.varied(draws(index), |draws| self.kin(draws)),
            Seeder::RoundTrip(trip) => Ok(trip.pulse(subject, limits)),
            Seeder::Chirped(index) => chirped::pulse(
                subject,
                limits,
                index,
                &self.found.idle_points,
                self.earlier,
            )
            .map(Some),
            Seeder::Drawn(index) => Ok(Some(drawn::pulse(subject, limits, &mut draws(index)))),
            Seeder::Drag => Ok(ways.first().and_then(|way| self.drag(way))),
            Seeder::Given(offset) => Ok(self.given(OFFSETS[offset])),
        }
    }

    fn timed(&self, scheme: &Scheme, draws: Draws, daring: Daring) -> Result<Wired> {
        let timing = Timing {
            task: self.subject.task,
            subject: self.subject,
            limits: &self.limits,
            draws,
            daring,
        };
        timing.pulse(scheme)
    }

    /// Timed by draws, and now and then bold.
    fn varied(
        &self,
        mut draws: Draws,
        scheme: impl Fn(&mut Draws) -> Option<Scheme>,
    ) -> Result<Option<Wired>> {
        let (scheme, system) = (scheme(&mut draws), &self.subject.task.system);
        // Such a gate gains nothing from a bold pulse, whose recipe is twice as long.
        let is_lone_transmon = system.modes.len() == 1 && !system.has_fluxonium();
        let daring = Daring::bold_if(draws.index(..BOLD_EVERY) == 0 && !is_lone_transmon);
        scheme
            .map(|scheme| self.timed(&scheme, draws, daring))
            .transpose()
    }

    /// Those that the duration allows, or else the quickest.
    fn quick_ways(&self) -> &[Way] {
        let ways = &self.found.ways;
        let quick = ways
            .partition_point(|way| HURRIED_SHARE * way.estimate.easy_ns <= self.limits.duration_ns);
        &ways[..quick.max(1).min(ways.len())]
    }

    fn any_way(&self, draws: &mut Draws) -> Option<Scheme> {
        let ways = self.quick_ways();
        (!ways.is_empty()).then(|| draws.choice(ways).scheme.clone())
    }

    /// On the lines that the quick ways use.
    fn any_trip(&self, index: usize, draws: &mut Draws) -> Option<Scheme> {
        let chords = self
            .quick_ways()
            .iter()
            .filter_map(|way| way.scheme.chord());
        let modes = BTreeSet::from_iter(chords.flat_map(|chord| chord.modes.iter().copied()));
        let transitions = Survey::new(self.subject).transitions(&Vec::from_iter(modes));
        let transition = transitions[index.checked_rem(transitions.len())?];
        Some(transition.round_trip(self.limits.duration_ns, draws))
    }

    fn kin(&self, draws: &mut Draws) -> Option<Scheme> {
        let parent = self.earlier.first()?;
        let point = parent.operating_point();
        let apart_ghz =
            |frequency_ghz: f64| OrderedFloat((frequency_ghz - point.frequency_ghz).abs());
        let transitions = Survey::new(self.subject).transitions(&parent.modes[..1]);
        let nearest = transitions
            .into_iter()
            .min_by_key(|own| apart_ghz(own.frequency_ghz));
        let is_trip = |own: &Transition| {
            parent.modes.len() == 1
                && matches!(
                    self.subject.task.gate().action(),
                    Action::ControlledPhase { .. }
                )
                && apart_ghz(own.frequency_ghz).0 * parent.duration_ns() < KIN_CYCLES
        };
        if let Some(transition) = nearest.filter(is_trip) {
            return Some(transition.round_trip(self.limits.duration_ns, draws));
        }
        let mut schemes = Vec::from_iter(self.found.ways.iter().map(|way| &way.scheme));
        schemes.sort_by_key(|scheme| {
            let chord = scheme
                .chord()
                .filter(|chord| chord.modes[0] == parent.modes[0]);
            apart_ghz(chord.map_or(f64::INFINITY, |chord| chord.carrier_ghz))
        });
        schemes.truncate(KIN_WAYS);
        (!schemes.is_empty()).then(|| (*draws.choice(&schemes)).clone())
    }

    /// With its notch on the transition that the line would drive most besides.
    fn drag(&self, way: &Way) -> Option<Wired> {
        let Scheme::Resonant {
            mode,
            carrier_ghz,
            element,
            turns,
        } = way.scheme
        else {
            return None;
        };
        let (duration_ns, dressed) = (self.limits.duration_ns, self.subject.dressed());
        let qubit = self.subject.task.acted()[0];
        let ladder = Vec::from_iter((0..4).filter_map(|level| dressed.excited(qubit, level)));
        let mut apart = ladder.windows(2).map(|pair| {
            dressed.energies_ghz[pair[1]] - dressed.energies_ghz[pair[0]] - carrier_ghz
        });
        let notch_ghz = apart.find(|apart_ghz| apart_ghz.abs() > 1.0 / duration_ns);
        let gain = self.subject.task.system.transfers[mode]
            .at(carrier_ghz)
            .norm();
        let shape = DragShape {
            mode,
            duration_ns,
            max_amplitude_ghz: self.limits.amplitude_ghz,
        };
        Some(shape.pulse(Drag {
            // A Hann window has half the area of a square one.
            amplitude_mhz: 1e3 * (2.0 * turns.max(1e-3) / (element * gain * duration_ns)),
            beta_ns: notch_ghz.map_or(0.0, |notch_ghz| 1.0 / (TAU * notch_ghz)),
            carrier_ghz,
        }))
    }

    fn given(&self, cycles: f64) -> Option<Wired> {
        let Subject { task, request, .. } = *self.subject;
        let mut lines = request.start.as_ref()?.within(&self.limits, request.method);
        (lines.iter_mut())
            .for_each(|line| line.shape.carrier_ghz += cycles / line.shape.duration_ns);
        Some(Wired::new(task.system.lines.clone(), lines))
    }
}
