//! How a lab prepares and reads its qubits: never quite as it is asked to.

use crate::files::plan::{Axis, Preparation};
use nalgebra::{Matrix2, Matrix4, Vector2, Vector4};
use num_complex::Complex64;
use serde::{Deserialize, Serialize};
use std::f64::consts::{FRAC_PI_2, TAU};

/// The probability of each outcome, with the first qubit as the high bit. One qubit has only the first two.
pub(crate) type Outcomes = Vector4<f64>;

/// Which way a lab's own gates turn.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Convention {
    #[default]
    Ours,
    /// Its Y pulse is at a carrier phase of +90°, and so its `+` is our `-`.
    MirroredPulse,
    /// Its `+i` is our `-i`.
    MirroredAxis,
}

impl Convention {
    /// One that turns the other way.
    pub(super) fn other(self) -> Self {
        match self {
            Self::Ours => Self::MirroredPulse,
            Self::MirroredPulse | Self::MirroredAxis => Self::Ours,
        }
    }

    /// Where the lab puts a state that should be at this azimuth.
    fn azimuth_rad(self, turns: f64) -> f64 {
        TAU * match self {
            Self::Ours => turns,
            Self::MirroredPulse => 0.5 - turns,
            Self::MirroredAxis => -turns,
        }
    }
}

/// One number of what a lab does to a qubit. Angles are in radians.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Habit {
    /// The probability that a 0 reads as 1, and the reverse.
    FalseOne,
    FalseZero,
    /// What those gain while the gate's other qubit is in 1.
    FalseOneBeside,
    FalseZeroBeside,
    /// The probability that it starts excited, and so is prepared in the opposite state.
    Warm,
    /// How far past the equator it is prepared, and measured.
    Preparing,
    Measuring,
    /// How far from the pole its `1` lies, towards x and y.
    FlipX,
    FlipY,
    /// How far the azimuth of a measurement is ahead of that of a preparation.
    Slip,
    /// The carrier phase that all of the lab's gates on it have.
    Phase,
}

impl Habit {
    /// In the order of their numbers.
    pub(super) const ALL: [Self; 11] = [
        Self::FalseOne,
        Self::FalseZero,
        Self::FalseOneBeside,
        Self::FalseZeroBeside,
        Self::Warm,
        Self::Preparing,
        Self::Measuring,
        Self::FlipX,
        Self::FlipY,
        Self::Slip,
        Self::Phase,
    ];
}

/// One qubit's value of each [`Habit`].
pub(super) type Values = [f64; Habit::ALL.len()];

/// The amplitudes of levels 0 and 1.
type Ket = Vector2<Complex64>;

fn opposite(ket: Ket) -> Ket {
    Ket::new(-ket.y.conj(), ket.x.conj())
}

struct Qubit {
    /// By [`Preparation`].
    states: [Ket; 6],
    /// By [`Axis`]: a row for each outcome's bra.
    readings: [Matrix2<Complex64>; 3],
    warm: f64,
}

impl Qubit {
    fn new(values: &Values, convention: Convention) -> Self {
        let value = |habit: Habit| values[habit as usize];
        let state = |state: Preparation, too_far: Habit, slip_rad: f64| match state.azimuth_turns()
        {
            Some(turns) => {
                let (sine, cosine) = (0.5 * (FRAC_PI_2 + value(too_far))).sin_cos();
                let azimuth_rad = convention.azimuth_rad(turns) + slip_rad - value(Habit::Phase);
                Ket::new(cosine.into(), Complex64::from_polar(sine, azimuth_rad))
            }
            None if state == Preparation::Zero => Ket::x(),
            None => {
                let tilt = Complex64::new(value(Habit::FlipX), -value(Habit::FlipY));
                Ket::new(
                    0.5 * tilt * Complex64::cis(value(Habit::Phase)),
                    Complex64::ONE,
                )
                .normalize()
            }
        };
        let slip_rad = 0.5 * value(Habit::Slip);
        let reading = |axis: Axis| {
            let zero = state(axis.state(), Habit::Measuring, slip_rad);
            Matrix2::from_columns(&[zero, opposite(zero)]).adjoint()
        };
        Self {
            states: Preparation::ALL.map(|own| state(own, Habit::Preparing, -slip_rad)),
            readings: Axis::ALL.map(reading),
            warm: value(Habit::Warm),
        }
    }
}

/// All that a lab does outside the waveforms.
pub(super) struct Habits {
    /// A gate on one qubit has only the second.
    qubits: [Qubit; 2],
    count: usize,
    /// The probability of each reading, in a column for each state.
    confusion: Matrix4<f64>,
    /// About how fast the qubits' fringes fade.
    pub(super) fading_per_ns: f64,
}

/// Of a list for one qubit or two, with `absent` before that of one.
fn both<T: Copy>(list: &[T], absent: T) -> [T; 2] {
    [
        if list.len() == 2 { list[0] } else { absent },
        list[list.len() - 1],
    ]
}

impl Habits {
    /// With the values of each qubit.
    pub(super) fn new(own: &[Values], convention: Convention, fading_per_ns: f64) -> Self {
        let values = both(own, Values::default());
        let chance = |read: usize, state: usize, rank: usize| {
            let [bit, other] = [state >> (1 - rank) & 1, state >> rank & 1];
            let [alone, beside] = match bit {
                0 => [Habit::FalseOne, Habit::FalseOneBeside],
                _ => [Habit::FalseZero, Habit::FalseZeroBeside],
            };
            let wrong = values[rank][alone as usize] + other as f64 * values[rank][beside as usize];
            if read >> (1 - rank) & 1 == bit {
                1.0 - wrong
            } else {
                wrong
            }
        };
        Self {
            qubits: values
                .each_ref()
                .map(|values| Qubit::new(values, convention)),
            count: own.len(),
            confusion: Matrix4::from_fn(|read, state| {
                chance(read, state, 0) * chance(read, state, 1)
            }),
            fading_per_ns,
        }
    }

    /// The states that it may prepare, each with its probability: first the one that is meant, and then that with
    /// each qubit warm. Two are too seldom warm together to count.
    pub(super) fn prepared(
        &self,
        states: &[Preparation],
    ) -> impl Iterator<Item = (f64, Vector4<Complex64>)> {
        let ([high, low], states) = (&self.qubits, both(states, Preparation::Zero));
        let [first, second] = [
            high.states[states[0] as usize],
            low.states[states[1] as usize],
        ];
        let all = [
            (1.0 - high.warm - low.warm, first, second),
            (low.warm, first, opposite(second)),
            (high.warm, opposite(first), second),
        ];
        (all.into_iter().take(1 + self.count))
            .map(|(chance, first, second)| (chance, first.kronecker(&second)))
    }

    /// The rotations that take each qubit's outcomes to 0 and 1.
    pub(super) fn rotations(&self, axes: &[Axis]) -> [Matrix2<Complex64>; 2] {
        let axes = both(axes, Axis::Z);
        [0, 1].map(|rank| self.qubits[rank].readings[axes[rank] as usize])
    }

    /// What it reads of populations that add up to `total` with whatever has left the carried levels. Nothing is
    /// known of that, so it is spread evenly.
    pub(super) fn read_out(&self, populations: Outcomes, total: f64) -> Outcomes {
        let outcomes = 1 << self.count;
        let mut spread = populations;
        (spread.rows_mut(0, outcomes))
            .add_scalar_mut((total - populations.sum()) / outcomes as f64);
        self.confusion * spread
    }
}
