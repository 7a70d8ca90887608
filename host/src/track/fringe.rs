//! The fringes that a course is picked from.

use crate::calibrate::{Outcomes, Playing, Repeats, shortest_period_ns};
use crate::files::plan::{Axis, Preparation};
use Preparation::{Minus, MinusI, One, Plus, PlusI, Zero};
use chirpgate_core::{Operation, Qubits, Real, Target};
use num_complex::Complex64;

/// Of each experiment.
pub(super) const SHOTS: u8 = 48;
pub(super) const QUARTERS: usize = 4;
const REPEATS: [u8; 7] = [1, 2, 4, 8, 16, 32, 64];
const LONGEST_NS: f64 = 4000.0;
/// None is a multiple of the one before, so a drift that turns one by whole turns shows in the next.
const WAITS_NS: [f64; 8] = [12.0, 28.0, 52.0, 116.0, 252.0, 548.0, 1196.0, 2600.0];

/// Four preparations a quarter turn apart, and the measurement that reads their turn.
#[derive(Clone, Copy)]
pub(super) struct Circle {
    pub(super) preparations: [Preparation; QUARTERS],
    pub(super) axis: Axis,
}

const ABOUT_Z: Circle = Circle {
    preparations: [Plus, PlusI, Minus, MinusI],
    axis: Axis::Y,
};
const ABOUT_X: Circle = Circle {
    preparations: [PlusI, Zero, MinusI, One],
    axis: Axis::Z,
};
const ABOUT_Y: Circle = Circle {
    preparations: [Plus, Zero, Minus, One],
    axis: Axis::Z,
};

/// As `docs/recipe.md` has it.
#[derive(Clone, Copy)]
pub(super) struct Fringe {
    pub(super) qubit: usize,
    pub(super) circle: Circle,
    pub(super) other: Preparation,
    pub(super) repeats: u8,
    pub(super) period_ns: f64,
    pub(super) drive_turns: f64,
    pub(super) step_turns: f64,
    pub(super) z_weight: i8,
}

/// How a gate is repeated. The drive's phase applies one qubit's Z corrections, so that the gate is a rotation of
/// that qubit about x. It commutes with any other qubit's, which just add up.
pub(super) struct Lead {
    pub(super) qubit: usize,
    /// False if the gate commutes with this one's too.
    is_turned: bool,
    /// What takes the gate to that rotation: before it, and from one repeat to the next.
    drive_turns: f64,
    step_turns: f64,
}

impl Lead {
    pub(super) fn of(target: &Target) -> Self {
        let (is_turned, drive_turns, step_turns) = match target.operation() {
            Operation::Rx { .. } | Operation::ControlledX => (true, 0.0, 0.0),
            Operation::Ry { .. } => (true, 0.25, 0.0),
            Operation::Hadamard => (true, -0.25, -0.5),
            _ => (false, 0.0, 0.0),
        };
        Self {
            qubit: usize::from(matches!(target.qubits(), Qubits::Second | Qubits::Both)),
            is_turned,
            drive_turns,
            step_turns,
        }
    }
}

/// Every fringe that may be of use. Some of them do not show under this gate.
pub(super) fn offered(target: &Target, duration_ns: f64) -> Vec<Fringe> {
    let (lead, qubits) = (Lead::of(target), target.dimension() / 2);
    let period_ns = shortest_period_ns(duration_ns);
    let others = |all: &'static [Preparation]| {
        all[..if qubits == 1 { 1 } else { all.len() }]
            .iter()
            .copied()
    };
    let mut all = Vec::new();
    for qubit in 0..qubits {
        let once = Fringe {
            circle: ABOUT_Z,
            other: Zero,
            repeats: 1,
            drive_turns: lead.drive_turns,
            step_turns: lead.step_turns,
            z_weight: 0,
            qubit,
            period_ns,
        };
        all.extend(WAITS_NS.map(|period_ns| Fringe {
            repeats: 0,
            period_ns,
            ..once
        }));
        let repeats = REPEATS
            .into_iter()
            .filter(|&count| count == 1 || f64::from(count) * period_ns <= LONGEST_NS);
        let about_z = |other| {
            (repeats.clone()).map(move |repeats| Fringe {
                other,
                repeats,
                z_weight: -repeats.cast_signed(),
                ..once
            })
        };
        if !(lead.is_turned && qubit == lead.qubit) {
            all.extend(others(&[Zero, One, Plus, Minus]).flat_map(about_z));
            continue;
        }
        for other in others(&[Zero, One]) {
            all.extend(repeats.clone().map(|repeats| Fringe {
                circle: ABOUT_X,
                other,
                repeats,
                ..once
            }));
            // Turning to and fro cancels an error of the angle, and adds up a tilt of the axis.
            all.extend(repeats.clone().skip(1).map(|repeats| Fringe {
                circle: ABOUT_Y,
                step_turns: lead.step_turns + 0.5,
                other,
                repeats,
                ..once
            }));
            // The others tell which way the lab's axes turn. A half turn reflects the equator.
            let ahead = |turns: f64| Fringe {
                other,
                drive_turns: lead.drive_turns + turns,
                ..once
            };
            match target.operation() {
                Operation::ControlledX if other == Zero => all.extend(about_z(other)),
                Operation::Rx { turns } | Operation::Ry { turns } if turns.wrap().abs() < 0.5 => {
                    all.push(Fringe {
                        circle: ABOUT_Y,
                        ..ahead(0.25)
                    })
                }
                Operation::Hadamard => all.push(Fringe {
                    circle: ABOUT_Y,
                    ..ahead(0.25)
                }),
                _ => all.extend([0.0, 0.125].map(|turns| Fringe {
                    z_weight: 1,
                    ..ahead(turns)
                })),
            }
        }
    }
    all
}

impl Fringe {
    /// Its experiments, as the core asks for them of a gate with these Z corrections.
    pub(super) fn experiments(
        &self,
        lead: &Lead,
        playing: &Playing,
        [before, after]: [[f64; 2]; 2],
    ) -> [Repeats; QUARTERS] {
        let qubits = 0..playing.frames_ghz.len();
        let frame_turns = playing.frames_ghz[lead.qubit] * self.period_ns;
        self.circle.preparations.map(|own| Repeats {
            prepare: (qubits.clone())
                .map(|qubit| if qubit == self.qubit { own } else { self.other })
                .collect(),
            measure: (qubits.clone())
                .map(|qubit| {
                    if qubit == self.qubit {
                        self.circle.axis
                    } else {
                        Axis::Z
                    }
                })
                .collect(),
            shots: SHOTS.into(),
            count: self.repeats.into(),
            period_ns: self.period_ns,
            phase_turns: before[lead.qubit] + self.drive_turns,
            step_turns: frame_turns + before[lead.qubit] + after[lead.qubit] + self.step_turns,
        })
    }

    /// Its contrast times the phasor of its phase. `chance` gives each outcome's in each of its experiments, or a
    /// slope of that.
    pub(super) fn phasor(&self, qubits: usize, chance: impl Fn(usize, usize) -> f64) -> Complex64 {
        let signal = |quarter: usize| {
            let sign =
                |outcome: usize| 1.0 - 2.0 * (outcome >> (qubits - 1 - self.qubit) & 1) as f64;
            (0..1 << qubits)
                .map(|outcome| sign(outcome) * chance(quarter, outcome))
                .sum::<f64>()
        };
        0.5 * Complex64::new(signal(1) - signal(3), signal(0) - signal(2))
    }

    /// The same from what its experiments read.
    pub(super) fn phasor_of(&self, qubits: usize, read: &[Outcomes]) -> Complex64 {
        self.phasor(qubits, |quarter, outcome| read[quarter][outcome])
    }
}
