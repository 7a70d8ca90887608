//! The heats for the least control error.

use super::{Choice, drag_heat, earlier, entry, heat, is_rotation, starts_afar};
use crate::design::heat::{Heat, Order, Strategy, When};
use crate::design::limits::{HOPELESS_COST, Limits};
use crate::design::rounds;
use crate::design::seeds::{Daring, GIVEN_OFFSETS, Seeder};
use crate::pulse::{Action, Gate, Method};
use std::ops::Range;

/// A search for the control error has up to this many heats, of this many first pulses.
const HEATS: usize = 4;
const SEEDS: usize = 96;
/// The same for the paper's chirps on a lone mode and on several, and for gates that no operating point makes.
const LONE_CHIRPS: usize = 192;
const COUPLED_CHIRPS: usize = 384;
const FAR_SEEDS: usize = 24;
/// A staged pulse is chosen for its expected error among this many of the best.
const WEIGHED_STAGES: usize = 6;
/// Five stages seldom reach the aim, so no further heat is run for a pulse within this many times it.
const STAGED_AIMS: f64 = 5.0;

impl Choice<'_> {
    /// For the least control error, which tries harder to meet the target. If the expected error is wanted, the
    /// pulse that does is then made robust.
    pub(super) fn control(&self, limits: Limits) -> Strategy {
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
                    When::Between(STAGED_AIMS * limits.aim, 1.0),
                    drawn(of(LONE_CHIRPS), &Seeder::Chirped),
                    rounds::LONE_STAGES,
                ),
                (true, false) => heat(
                    "five stages",
                    When::Between(STAGED_AIMS * limits.aim, 1.0),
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
