//! The one place that chooses: which first pulses go through which rounds, and in what order.

mod control;
mod quick;

pub(crate) use quick::has_quick_search;

use super::heat::{Entry, Heat, Order, Strategy, TARGET_SHARE, When};
use super::limits::{HOPELESS_COST, Limits};
use super::plan::Plan;
use super::request::{Minimise, Request};
use super::rounds::{self, Round};
use super::seeds::{RoundTrip, Seeder};
use crate::error::Result;
use crate::limits::LONGEST_DESIGN_NS;
use crate::pulse::{Action, Gate, Method, Task};

/// How a kind of gate is sought for the least expected error.
struct Field {
    /// The first pulses from the survey's ways, and the round trips.
    ways: usize,
    trips: usize,
    /// The most share of each round's places that is filled. With `None` that is all, and a long pulse then
    /// gets fewer first pulses as well as fewer places.
    most_breadth: Option<f64>,
    rounds: &'static [Round],
}

impl Field {
    #[rustfmt::skip]
    fn of(gate: Gate) -> Self {
        match gate.action() {
            // These have operating points all over the spectrum.
            Action::ControlledPhase { .. } => Self { ways: 50, trips: 70, most_breadth: None, rounds: rounds::SCOUTED },
            Action::Exchange { .. } => Self { ways: 120, trips: 0, most_breadth: None, rounds: rounds::SCOUTED },
            // A round trip of the qubit itself is an echo too, which a Stark shift is not.
            Action::Phase { .. } => Self { ways: 24, trips: 32, most_breadth: Some(0.6), rounds: rounds::EXPECTED_ON_ONE },
            Action::Rotation { .. } | Action::AnyOnThreeLevels => {
                Self { ways: 40, trips: 0, most_breadth: Some(0.6), rounds: rounds::EXPECTED_ON_ONE }
            }
            Action::ControlledRotation { .. } | Action::AnyOnTwoQubits => {
                Self { ways: 28, trips: 0, most_breadth: Some(0.4), rounds: rounds::EXPECTED }
            }
        }
    }
}

/// Pulses up to this long are searched at full breadth, and no search has less than this share of it.
const FULL_BREADTH_NS: f64 = 110.0;
const LEAST_BREADTH: f64 = 0.2;
/// If no pulse on the ladder of durations meets the target, each rung is tried this much longer.
const SECOND_LADDER: f64 = 2.0;
/// Sharp edges gain a short pulse a little in the model, and put it out of reach of an instrument of 1 GSa/s.
/// So a transmon's single-qubit gate is drawn towards this bandwidth, unless the request has its own.
const USUAL_WIDTH_GHZ: f64 = 0.6;

/// A smaller controlled phase has gentler pulses than a round trip, which are far less fragile.
const SPRINT_TURNS: f64 = 0.3;

/// How widely a gate is sought.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Breadth {
    Full,
    /// For a chip's hundreds of gates: see [`has_quick_search`].
    Quick,
}

/// To be tried in turn, until one meets the request. `plans` has one for each of the gate's directions, and
/// their spectra are surveyed only if the first strategy needs that or fails.
pub(super) fn strategies<'a>(
    plans: &'a [Plan<'a>],
    breadth: Breadth,
) -> impl Iterator<Item = Result<Strategy>> + 'a {
    let surveyed = move || {
        plans.iter().try_for_each(Plan::survey)?;
        Ok(match breadth {
            Breadth::Full => Choice::new(&plans[0]).all(),
            Breadth::Quick => quick::strategies(plans),
        })
    };
    let each = |all: Result<Vec<Strategy>>| match all {
        Ok(all) => all.into_iter().map(Ok).collect(),
        Err(error) => vec![Err(error)],
    };
    (Choice::new(&plans[0]).sprints().into_iter().map(Ok))
        .chain(std::iter::once_with(surveyed).flat_map(each))
}

/// For the least change to a given pulse.
pub(super) fn retrim(limits: Limits) -> Strategy {
    Strategy {
        heats: vec![heat(
            "re-trimming",
            When::Always,
            [entry(limits.duration_ns, Seeder::Given(0))],
            rounds::RETRIM,
        )],
        order: Order::Control,
        most_cost: f64::INFINITY,
        limits,
    }
}

fn heat(
    name: &'static str,
    when: When,
    entries: impl IntoIterator<Item = Entry>,
    rounds: &'static [Round],
) -> Heat {
    Heat {
        name,
        when,
        entries: entries.into_iter().collect(),
        rounds,
        breadth: 1.0,
    }
}

/// For the first direction.
fn entry(duration_ns: f64, seeder: Seeder) -> Entry {
    Entry::New {
        direction: 0,
        duration_ns,
        seeder,
    }
}

fn earlier(count: usize) -> impl Iterator<Item = Entry> {
    (0..count).map(Entry::Earlier)
}

/// Whether a gate's first pulses are far from it, so that the control error must be found before all else.
fn starts_afar(task: &Task) -> bool {
    match task.gate().action() {
        Action::AnyOnThreeLevels | Action::AnyOnTwoQubits => true,
        Action::ControlledRotation { flips_control, .. } => flips_control,
        Action::Phase { .. }
        | Action::Rotation { .. }
        | Action::ControlledPhase { .. }
        | Action::Exchange { .. } => false,
    }
}

fn is_rotation(task: &Task) -> bool {
    matches!(task.gate().action(), Action::Rotation { .. })
}

/// The limits of a search for the expected error.
fn robustly(task: &Task, limits: Limits) -> Limits {
    let is_narrow = task.gate().states() == 2 && !task.system.has_fluxonium();
    Limits {
        preferred_width_ghz: is_narrow.then_some(USUAL_WIDTH_GHZ),
        ..limits
    }
}

/// Tuned DRAG pulses in these durations. As finalists, they keep any other pulse from being worse.
fn drag_heat(durations_ns: &[f64]) -> Heat {
    let entries = durations_ns
        .iter()
        .map(|&own_ns| entry(own_ns, Seeder::Drag));
    heat("tuning DRAG", When::Always, entries, rounds::DRAG)
}

struct Choice<'a> {
    plan: &'a Plan<'a>,
    task: &'a Task,
    request: &'a Request,
    is_expected: bool,
}

impl<'a> Choice<'a> {
    fn new(plan: &'a Plan<'a>) -> Self {
        let (task, request) = (plan.subject.task, plan.subject.request);
        let is_expected = request.minimised(task) == Minimise::Expected;
        Self {
            plan,
            task,
            request,
            is_expected,
        }
    }

    /// A weak tone that takes |11⟩ round one of its transitions and back is nearly a controlled phase. On a
    /// coupler, a few of those usually meet a request for the control error, for a hundredth of a heat's work.
    fn sprints(&self) -> Vec<Strategy> {
        let (task, request) = (self.task, self.request);
        let is_large = matches!(task.gate().action(), Action::ControlledPhase { turns } if chirpgate_core::Real::wrap(turns).abs() >= SPRINT_TURNS);
        let is_plain = request.method == Method::Free
            && task.gate() != Gate::CzAlwaysOn
            && request.robust_mhz.is_none_or(|drift| drift == 0.0);
        if self.is_expected || !(is_large && is_plain && self.plan.is_on_papers_coupler()) {
            return Vec::new();
        }
        let limits = self.plan.attempts()[0];
        let heat = |trips: Vec<RoundTrip>| {
            let entries = trips
                .into_iter()
                .map(|trip| entry(limits.duration_ns, Seeder::RoundTrip(trip)));
            heat(
                "round trips",
                When::Between(limits.aim, f64::INFINITY),
                entries,
                rounds::SPRINT,
            )
        };
        vec![Strategy {
            heats: RoundTrip::heats().map(heat).collect(),
            order: Order::Control,
            most_cost: limits.aim,
            limits,
        }]
    }

    fn all(&self) -> Vec<Strategy> {
        let (task, request, attempts) = (self.task, self.request, self.plan.attempts());
        let has_seeds =
            request.start.is_none() && request.method != Method::Staged && !starts_afar(task);
        let is_robust = self.is_expected && has_seeds;
        // A wait's duration is the user's to choose.
        let chooses_duration = is_robust
            && task.has_lifetimes()
            && request.max_duration_ns.is_none()
            && task.gate() != Gate::Id;
        let mut all = Vec::new();
        if chooses_duration {
            let ladder_ns = self.plan.ladder_ns();
            // What the search for the control error finds on two qubits is often far too fragile.
            let longer = ladder_ns.iter().map(|rung_ns| SECOND_LADDER * rung_ns);
            let longer_ns = Vec::from_iter(
                longer
                    .filter(|&rung_ns| task.gate().is_two_qubit() && rung_ns <= LONGEST_DESIGN_NS),
            );
            let ladders = [ladder_ns, longer_ns]
                .into_iter()
                .filter(|own| !own.is_empty());
            all.extend(ladders.map(|own| self.expected(attempts[0], &own)));
        }
        for limits in attempts {
            if is_robust
                && !chooses_duration
                && !self.plan.is_hopeless(limits.duration_ns)
                && request.method == Method::Free
            {
                all.push(self.expected(limits, &[limits.duration_ns]));
            }
            all.push(self.control(limits));
        }
        all
    }

    /// For the least expected error, in any of these durations.
    fn expected(&self, limits: Limits, durations_ns: &[f64]) -> Strategy {
        let mean_ns = durations_ns.iter().sum::<f64>() / durations_ns.len() as f64;
        // Long pulses should cost no more than short ones, and their last checks take longer too.
        let breadth = (FULL_BREADTH_NS / mean_ns)
            .powf(1.5)
            .clamp(LEAST_BREADTH, 1.0);
        let field = Field::of(self.task.gate());
        let [ways, trips] = [field.ways, field.trips].map(|seeds| match field.most_breadth {
            Some(_) => seeds,
            None => (breadth * seeds as f64) as usize,
        });
        // The transitions come in turn, and so must not keep step with the durations.
        let mut random = fastrand::Rng::with_seed(1);
        let trips = (ways..ways + trips).map(|index| {
            entry(
                durations_ns[random.usize(..durations_ns.len())],
                Seeder::AnyTrip(index),
            )
        });
        let drawn = (0..ways)
            .map(|index| {
                entry(
                    durations_ns[index % durations_ns.len()],
                    Seeder::Varied(index),
                )
            })
            .chain(trips);
        let mut heats = Vec::from_iter(is_rotation(self.task).then(|| drag_heat(durations_ns)));
        if self.request.method == Method::Free {
            let entries = earlier(2).chain(drawn);
            heats.push(Heat {
                breadth: breadth.min(field.most_breadth.unwrap_or(1.0)),
                ..heat(
                    "designing for the real device",
                    When::Always,
                    entries,
                    field.rounds,
                )
            });
            let is_short = When::Between(TARGET_SHARE * limits.target, HOPELESS_COST);
            heats.push(heat(
                "reaching for the target",
                is_short,
                earlier(2),
                rounds::STRAINING,
            ));
        }
        Strategy {
            limits: robustly(self.task, limits),
            order: Order::Expected,
            most_cost: TARGET_SHARE * limits.target,
            heats,
        }
    }
}
