//! The heats for a chip's hundreds of gates.

use super::{drag_heat, earlier, heat, is_rotation, robustly};
use crate::design::heat::{Entry, Order, Strategy, TARGET_SHARE, When};
use crate::design::limits::HOPELESS_COST;
use crate::design::plan::{CLOCK_NS, Plan};
use crate::design::rounds;
use crate::design::seeds::Seeder;
use crate::limits::LONGEST_DESIGN_NS;
use crate::pulse::{Action, Task};

/// The durations of a quick search, as shares of the time that the gate needs with ease.
const SHARES: [f64; 7] = [0.9, 1.0, 1.15, 1.35, 1.6, 2.0, 2.6];
/// Each of its heats goes up to this share of the quickest direction's time.
const REACHES: [f64; 3] = [1.2, 1.65, 2.7];
/// Those of a rotation, heat by heat, unless the amplitude limit needs longer ones.
const ROTATIONS_NS: [&[f64]; 3] = [
    &[16.0, 20.0, 24.0, 28.0, 32.0, 36.0, 44.0],
    &[52.0, 64.0],
    &[84.0],
];
/// Its gates on two qubits are fitted to this share of the target. Their other errors are a hundred times larger.
const AIM_SHARE: f64 = 0.2;
/// The second strategy's draws start here, past all of the first's.
const SECOND_DRAWS: usize = 96;
/// It has this many for each duration.
const SECOND_REPEATS: usize = 2;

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

/// A few short durations in each direction, with one first pulse each. Longer pulses, and drawn ones, are tried
/// only if the best of those fails or disturbs a neighbour.
pub(super) fn strategies(plans: &[Plan<'_>]) -> Vec<Strategy> {
    let (task, request) = (plans[0].subject.task, plans[0].subject.request);
    let mut limits = robustly(task, plans[0].attempts()[0]);
    if task.gate().is_two_qubit() {
        limits.aim = AIM_SHARE * limits.target;
    }
    let quickest_ns = plans
        .iter()
        .map(Plan::easy_ns)
        .fold(f64::INFINITY, f64::min);
    // Each direction and duration up to a heat's reach.
    let within = |number: usize| {
        let mut all = Vec::new();
        for (direction, easy_ns) in plans.iter().map(Plan::easy_ns).enumerate() {
            let by_share = SHARES.iter().map(|share| share * easy_ns);
            let by_share = by_share.filter(|&own_ns| own_ns <= REACHES[number] * quickest_ns);
            let usual = ROTATIONS_NS[..=number]
                .iter()
                .copied()
                .flatten()
                .filter(|_| is_rotation(task));
            for wanted_ns in by_share
                .filter(|&own_ns| own_ns >= ROTATIONS_NS[0][0])
                .chain(
                    usual
                        .copied()
                        .filter(|&own_ns| own_ns >= SHARES[0] * easy_ns),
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
    let clearing = || {
        heat(
            "keeping clear of the neighbours",
            When::Exposed,
            earlier(1),
            rounds::QUICK_CLEARING,
        )
    };
    let last = REACHES.len() - 1;
    let drawn = || entries(within(last), &Seeder::Varied);
    let mut heats = Vec::new();
    if is_rotation(task) {
        heats.push(drag_heat(&Vec::from_iter(
            within(0).into_iter().map(|(_, own_ns)| own_ns),
        )));
    }
    heats.extend(with_rescue(entries(new_in(0), &|_| plain), When::Always));
    heats.push(clearing());
    heats.extend(with_rescue(entries(new_in(1), &|_| plain), When::Unsound));
    heats.extend(with_rescue(
        [entries(new_in(last), &|_| plain), drawn()].concat(),
        When::Unsound,
    ));
    heats.push(clearing());
    // The lab frame may fault a short pulse by a resonance that the small models lack. Or a faint neighbour, which
    // the roughest one lacks, holds every plain pulse just above the target.
    let longer = [new_in(1), new_in(last)].concat();
    let trials = if longer.is_empty() {
        within(last)
    } else {
        longer
    };
    let others = entries(trials.repeat(SECOND_REPEATS), &|index| {
        Seeder::Varied(SECOND_DRAWS + index)
    });
    let others = vec![heat(
        "longer pulses",
        When::Always,
        others,
        rounds::QUICK_AND_FINE,
    )];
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
