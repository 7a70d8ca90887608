//! The one place that chooses: which first pulses go through which rounds, and in what order.

use super::limits::{HOPELESS_COST, Limits};
use super::plan::{CLOCK_NS, Plan};
use super::race::{Entry, Heat, Order, Strategy, TARGET_SHARE, When};
use super::request::{Minimise, Request};
use super::rounds::{self, Round};
use super::seeds::{Daring, GIVEN_OFFSETS, RoundTrip, Seeder};
use crate::error::Result;
use crate::limits::LONGEST_DESIGN_NS;
use crate::pulse::{Action, Gate, Method, Task};
use std::ops::Range;

/// A controlled phase has operating points all over the spectrum, so its expected error gets this many first
/// pulses, and any other gate's this many, in rounds of this share of the places.
const PHASE_SEEDS: f64 = 210.0;
const OTHER_SEEDS: usize = 28;
const OTHER_BREADTH: f64 = 0.4;
/// Pulses up to this long are searched at full breadth, and no search has less than this share of it.
const FULL_BREADTH_NS: f64 = 110.0;
const LEAST_BREADTH: f64 = 0.2;
/// If no pulse on the ladder of durations meets the target, each rung is tried this much longer.
const SECOND_LADDER: f64 = 2.0;
/// Sharp edges gain a short pulse a little in the model, and put it out of reach of an instrument of 1 GSa/s.
/// So a transmon's single-qubit gate is drawn towards this bandwidth, unless the request has its own.
const USUAL_WIDTH_GHZ: f64 = 0.6;

/// A search for the control error has up to this many heats, of this many first pulses.
const HEATS: usize = 4;
const SEEDS: usize = 96;
/// The same for the paper's chirps on a lone mode and on several, and for gates that no operating point makes.
const LONE_CHIRPS: usize = 192;
const COUPLED_CHIRPS: usize = 384;
const FAR_SEEDS: usize = 24;
/// A staged pulse is chosen for its expected error among this many of the best.
const WEIGHED_STAGES: usize = 6;
/// A smaller controlled phase has gentler pulses than a round trip, which are far less fragile.
const SPRINT_TURNS: f64 = 0.3;

/// The durations of a quick search, as shares of the time that the gate needs with ease.
const QUICK_SHARES: [f64; 7] = [0.9, 1.0, 1.15, 1.35, 1.6, 2.0, 2.6];
/// Each of its heats goes up to this share of the quickest direction's time.
const QUICK_REACHES: [f64; 3] = [1.2, 1.65, 2.7];
/// Those of a rotation, heat by heat, unless the amplitude limit needs longer ones.
const QUICK_ROTATIONS_NS: [&[f64]; 3] = [
    &[16.0, 20.0, 24.0, 28.0, 32.0, 36.0, 44.0],
    &[52.0, 64.0],
    &[84.0],
];
/// Its gates on two qubits are fitted to this share of the target. Their other errors are a hundred times larger.
const QUICK_AIM_SHARE: f64 = 0.2;

/// How widely a gate is sought.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Breadth {
    Full,
    /// For a chip's hundreds of gates: see [`has_quick_search`].
    Quick,
}

/// A rotation and cross resonance each have one operating point on transmons, where a first pulse is nearly right.
pub(crate) fn has_quick_search(task: &Task) -> bool {
    let has_one_point = match task.gate().action() {
        Action::Rotation { .. } => true,
        Action::ControlledRotation { flips_control, .. } => !flips_control,
        Action::Phase { .. }
        | Action::ControlledPhase { .. }
        | Action::Exchange { .. }
        | Action::AnyOnThreeLevels
        | Action::AnyOnTwoQubits => false,
    };
    has_one_point && !task.system.has_fluxonium()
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
            Breadth::Quick => quick(plans),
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
        let has_many_points = matches!(
            self.task.gate().action(),
            Action::ControlledPhase { .. } | Action::Exchange { .. }
        );
        let is_phase = matches!(self.task.gate().action(), Action::ControlledPhase { .. });
        let of_all = |seeds: f64| (breadth * seeds) as usize;
        let (ways, trips, breadth, rounds) = match has_many_points {
            true if is_phase => (
                of_all(super::tune("ways", 50.0)),
                of_all(super::tune("trips", 70.0)),
                breadth,
                rounds::SCOUTED,
            ),
            true => (of_all(120.0), 0, breadth, rounds::SCOUTED),
            false => (
                super::tune("oseeds", OTHER_SEEDS as f64) as usize,
                0,
                breadth.min(super::tune("obreadth", OTHER_BREADTH)),
                rounds::EXPECTED,
            ),
        };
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
                breadth,
                ..heat(
                    if has_many_points {
                        "scouting"
                    } else {
                        "designing for the real device"
                    },
                    When::Always,
                    entries,
                    rounds,
                )
            });
        }
        Strategy {
            limits: robustly(self.task, limits),
            order: Order::Expected,
            most_cost: TARGET_SHARE * limits.target,
            heats,
        }
    }

    /// For the least control error, which tries harder to meet the target. If the expected error is wanted, the
    /// pulse that does is then made robust.
    fn control(&self, limits: Limits) -> Strategy {
        let mut heats = match (&self.request.start, self.request.method) {
            (Some(_), Method::Staged) => vec![heat(
                "refining",
                When::Always,
                [entry(limits.duration_ns, Seeder::Given(0))],
                &rounds::COUPLED_STAGES[2..],
            )],
            (Some(_), Method::Free | Method::Drag) => {
                let entries = (0..GIVEN_OFFSETS)
                    .map(|offset| entry(limits.duration_ns, Seeder::Given(offset)));
                vec![heat("refining", When::Always, entries, rounds::GIVEN)]
            }
            (None, Method::Drag) => vec![drag_heat(&[limits.duration_ns])],
            (None, Method::Free | Method::Staged) => self.control_heats(limits),
        };
        match (self.request.method, self.is_expected) {
            (Method::Free, false) => heats.push(heat(
                "keeping clear of the neighbours",
                When::Exposed,
                earlier(2),
                rounds::CLEARING,
            )),
            (Method::Free, true) => heats.extend([
                heat("weighing", When::Met, earlier(2), rounds::WEIGHING),
                heat(
                    "designing for the real device",
                    When::Met,
                    earlier(1),
                    rounds::TOUGHENING,
                ),
            ]),
            // Five stages have no terms to spare, so all that can be chosen is the operating point.
            (Method::Staged, true) => heats.push(heat(
                "weighing",
                When::Met,
                earlier(WEIGHED_STAGES),
                rounds::WEIGHING,
            )),
            (Method::Staged, false) | (Method::Drag, _) => {}
        }
        Strategy {
            order: if self.is_expected {
                Order::Expected
            } else {
                Order::Control
            },
            most_cost: if limits.has_successor {
                3.0 * limits.target
            } else {
                f64::INFINITY
            },
            limits,
            heats,
        }
    }

    fn control_heats(&self, limits: Limits) -> Vec<Heat> {
        let (task, is_staged) = (self.task, self.request.method == Method::Staged);
        let is_alone = task.system.modes.len() == 1;
        let drawn = |indices: Range<usize>, seeder: &dyn Fn(usize) -> Seeder| {
            Vec::from_iter(indices.map(|index| entry(limits.duration_ns, seeder(index))))
        };
        let needs_chirps = is_staged || task.gate() == Gate::CzAlwaysOn;
        let near = (0.1 * limits.target).max(limits.aim);
        let far = if limits.has_successor {
            10.0 * limits.target
        } else {
            HOPELESS_COST
        };
        if self.plan.is_hopeless(limits.duration_ns) {
            let entries = drawn(0..SEEDS / 3, &|index| Seeder::Way(index, Daring::Drawn));
            return vec![heat("a glance", When::Always, entries, rounds::GLANCE)];
        }
        let mut heats = Vec::new();
        // With no neighbours to keep clear of, nothing but the error tells good pulses apart.
        if limits.is_loose && task.spectators().is_empty() && !needs_chirps && !starts_afar(task) {
            heats.push(heat(
                "the plain pulse",
                When::Always,
                drawn(0..1, &|_| Seeder::Plain),
                &rounds::CONTROL[1..],
            ));
        }
        for number in 0..HEATS {
            let of = |seeds: usize| number * seeds..(number + 1) * seeds;
            let when = When::Between(near, if number == 0 { f64::INFINITY } else { far });
            let way = |index: usize| Seeder::Way(index, Daring::bold_if(number > 0));
            heats.push(match (is_staged, is_alone) {
                // Five stages have so few knobs that one heat can miss by far, and the next hit.
                (true, true) => heat(
                    "five stages",
                    When::Between(limits.aim, 1.0),
                    drawn(of(LONE_CHIRPS), &Seeder::Chirped),
                    rounds::LONE_STAGES,
                ),
                (true, false) => heat(
                    "five stages",
                    When::Between(limits.aim, 1.0),
                    drawn(of(COUPLED_CHIRPS), &Seeder::Chirped),
                    rounds::COUPLED_STAGES,
                ),
                _ if needs_chirps => heat(
                    "chirps",
                    when,
                    drawn(of(2 * SEEDS), &Seeder::Chirped),
                    rounds::CONTROL,
                ),
                _ if starts_afar(task) => {
                    let when = When::Between(
                        0.5 * limits.target,
                        if number < 2 {
                            f64::INFINITY
                        } else {
                            HOPELESS_COST
                        },
                    );
                    heat(
                        "drawn pulses",
                        when,
                        drawn(of(FAR_SEEDS), &|index| Seeder::Way(index, Daring::Drawn)),
                        rounds::FROM_AFAR,
                    )
                }
                // The plain pulses of one way differ only in their ramps.
                _ if number == 0 && self.plan.findings().ways.len() <= 2 => {
                    let drag = is_rotation(task).then(|| entry(limits.duration_ns, Seeder::Drag));
                    let entries = drawn(0..SEEDS / 3, &way).into_iter().chain(drag);
                    Heat {
                        breadth: 1.0 / 3.0,
                        ..heat("operating points", when, entries, rounds::CONTROL)
                    }
                }
                _ => {
                    let has_chirps = number > 0
                        && self.plan.suits_chirps()
                        && task.gate().phase_turns().is_some();
                    let chirps = drawn(of(if has_chirps { SEEDS } else { 0 }), &Seeder::Chirped);
                    heat(
                        "operating points",
                        when,
                        [drawn(of(SEEDS), &way), chirps].concat(),
                        rounds::CONTROL,
                    )
                }
            });
        }
        // An exchange that no crossing gives may still be found as any other gate is.
        if matches!(task.gate().action(), Action::Exchange { .. }) {
            for number in 0..2 {
                let entries = drawn(number * FAR_SEEDS..(number + 1) * FAR_SEEDS, &Seeder::Drawn);
                heats.push(heat(
                    "drawn pulses",
                    When::Between(0.5 * limits.target, f64::INFINITY),
                    entries,
                    rounds::FROM_AFAR,
                ));
            }
        }
        heats
    }
}

/// A few short durations in each direction, with one first pulse each. Longer pulses, and drawn ones, are tried
/// only if the best of those fails or disturbs a neighbour.
fn quick(plans: &[Plan<'_>]) -> Vec<Strategy> {
    let (task, request) = (plans[0].subject.task, plans[0].subject.request);
    let mut limits = robustly(task, plans[0].attempts()[0]);
    if task.gate().is_two_qubit() {
        limits.aim = QUICK_AIM_SHARE * limits.target;
    }
    let quickest_ns = plans
        .iter()
        .map(Plan::easy_ns)
        .fold(f64::INFINITY, f64::min);
    // Each direction and duration up to a heat's reach.
    let within = |number: usize| {
        let mut all = Vec::new();
        for (direction, easy_ns) in plans.iter().map(Plan::easy_ns).enumerate() {
            let by_share = QUICK_SHARES.iter().map(|share| share * easy_ns);
            let by_share = by_share.filter(|&own_ns| own_ns <= QUICK_REACHES[number] * quickest_ns);
            let usual = QUICK_ROTATIONS_NS[..=number]
                .iter()
                .copied()
                .flatten()
                .filter(|_| is_rotation(task));
            for wanted_ns in by_share
                .filter(|&own_ns| own_ns >= QUICK_ROTATIONS_NS[0][0])
                .chain(
                    usual
                        .copied()
                        .filter(|&own_ns| own_ns >= QUICK_SHARES[0] * easy_ns),
                )
            {
                let own_ns = (CLOCK_NS * (wanted_ns / CLOCK_NS).round())
                    .min(request.max_duration_ns.unwrap_or(f64::INFINITY));
                all.extend(
                    (own_ns <= LONGEST_DESIGN_NS && !all.contains(&(direction, own_ns)))
                        .then_some((direction, own_ns)),
                );
            }
        }
        all
    };
    let plain = if is_rotation(task) {
        Seeder::Drag
    } else {
        Seeder::Plain
    };
    let entries = |trials: Vec<(usize, f64)>, seeder: &dyn Fn(usize) -> Seeder| {
        let entry = |(index, (direction, duration_ns))| Entry::New {
            direction,
            duration_ns,
            seeder: seeder(index),
        };
        Vec::from_iter(trials.into_iter().enumerate().map(entry))
    };
    let new_in = |number: usize| {
        let known = number.checked_sub(1).map_or(Vec::new(), within);
        Vec::from_iter(
            within(number)
                .into_iter()
                .filter(|trial| !known.contains(trial)),
        )
    };
    let with_rescue = |entries: Vec<Entry>, when: When| {
        let rescue = When::Between(TARGET_SHARE * limits.target, HOPELESS_COST);
        [
            heat("short pulses", when, entries, rounds::QUICK),
            heat("odd terms", rescue, earlier(1), rounds::UNSYMMETRIC),
        ]
    };
    let last = QUICK_REACHES.len() - 1;
    let drawn = || entries(within(last), &Seeder::Varied);
    let mut heats = Vec::new();
    if is_rotation(task) {
        heats.push(drag_heat(&Vec::from_iter(
            within(0).into_iter().map(|(_, own_ns)| own_ns),
        )));
    }
    heats.extend(with_rescue(entries(new_in(0), &|_| plain), When::Always));
    heats.extend(with_rescue(entries(new_in(1), &|_| plain), When::Unsound));
    heats.extend(with_rescue(
        [entries(new_in(last), &|_| plain), drawn()].concat(),
        When::Unsound,
    ));
    // The lab frame may fault a pulse by a resonance that the small models lack, and another pulse not.
    let others = Vec::from(with_rescue(
        entries(within(last), &|index| Seeder::Varied(SEEDS + index)),
        When::Always,
    ));
    let strategy = |heats, most_cost| Strategy {
        limits,
        order: Order::Expected,
        heats,
        most_cost,
    };
    vec![
        strategy(heats, f64::INFINITY),
        strategy(others, TARGET_SHARE * limits.target),
    ]
}
