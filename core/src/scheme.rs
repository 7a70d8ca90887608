//! The fourth-order splitting in the Floquet picture: which drifts and kicks make one time step.
//!
//! The Hamiltonian is a diagonal part and Ω(t) times the coupling. Each is exponentiated exactly, in
//! turn, with the six-stage coefficients of Blanes and Moan, J. Comput. Appl. Math. 142, 313 (2002).
//! The controls are read at three Gauss points per step and joined by a parabola.

use crate::{Controls, Real};

/// The three-point Gauss rule's nodes on [0, 1].
pub const GAUSS_NODES: [f64; 3] = [0.112_701_665_379_258_3, 0.5, 0.887_298_334_620_741_7];
/// The three-point Gauss rule's weights.
pub const GAUSS_WEIGHTS: [f64; 3] = [5.0 / 18.0, 8.0 / 18.0, 5.0 / 18.0];

const STAGES: usize = 7;
/// The share of a step that each drift takes.
pub const DRIFTS: [f64; STAGES] = {
    let (a, b, c) = (
        0.079_203_696_431_195_7,
        0.353_172_906_049_774,
        -0.042_065_080_357_719_5,
    );
    [a, b, c, 1.0 - 2.0 * (a + b + c), c, b, a]
};
/// The share of a step that the kick after each drift stands for.
pub const KICKS: [f64; STAGES] = {
    let (a, b) = (0.209_515_106_613_362, -0.143_851_773_179_818);
    [a, b, 0.5 - a - b, 0.5 - a - b, b, a, 0.0]
};
/// No stretch is cut into more steps than this.
const MAX_STEPS: i32 = 1 << 22;

/// One time step.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Step<T> {
    /// When it starts.
    pub start_ns: T,
    /// How long it lasts.
    pub length_ns: T,
}

impl<T: Real> Step<T> {
    /// Equal steps of at most `longest_ns` from one time to another; none if that is under a femtosecond.
    pub fn cover(
        from_ns: T,
        to_ns: T,
        longest_ns: T,
    ) -> impl DoubleEndedIterator<Item = Self> + use<T> {
        let span = to_ns - from_ns;
        // The margin keeps rounding from adding a step to a span that is a whole number of them.
        let count = ((span / longest_ns - T::of(1e-4)).wide() as i32).clamp(0, MAX_STEPS) + 1;
        let length_ns = span / T::from_count(count);
        (0..if span > T::of(1e-6) { count } else { 0 }).map(move |k| Self {
            start_ns: from_ns + length_ns * T::from_count(k),
            length_ns,
        })
    }

    /// The times at which the controls are read.
    pub fn nodes_ns(&self) -> [T; 3] {
        GAUSS_NODES.map(|node| self.start_ns + self.length_ns * T::of(node))
    }
}

/// A drift under the diagonal part, then a kick by the coupling.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stage<T> {
    /// The drift's length, which multiplies the energies.
    pub time_ns: T,
    /// The detuning's integral over the drift, which multiplies the photon numbers.
    pub chirp_turns: T,
    /// The squared amplitude's integral over the drift, which multiplies the shifts.
    pub power_ghz: T,
    /// The kick's area, which multiplies the coupling.
    pub kick_turns: T,
}

/// The weights that turn three readings of the controls into the stages of a step.
#[derive(Clone, Debug)]
pub struct Scheme<T> {
    /// For each stage: the drift, the readings' weights in its integral, and their weights in the kick.
    weights: [(T, [T; 3], [T; 3]); STAGES],
}

/// [`Scheme::weights`], worked out while compiling.
const WEIGHTS: [(f64, [f64; 3], [f64; 3]); STAGES] = {
    /// The parabola that is 1 at node `i` and 0 at the others.
    const fn basis(i: usize, x: f64) -> f64 {
        let (own, a, b) = (
            GAUSS_NODES[i],
            GAUSS_NODES[(i + 1) % 3],
            GAUSS_NODES[(i + 2) % 3],
        );
        (x - a) * (x - b) / ((own - a) * (own - b))
    }
    let mut weights = [(0.0, [0.0; 3], [0.0; 3]); STAGES];
    let (mut stage, mut from) = (0, 0.0);
    while stage < STAGES {
        let to = from + DRIFTS[stage];
        weights[stage].0 = DRIFTS[stage];
        let mut i = 0;
        while i < 3 {
            // Simpson's rule is exact for a parabola.
            weights[stage].1[i] = DRIFTS[stage]
                * (basis(i, from) + 4.0 * basis(i, 0.5 * (from + to)) + basis(i, to))
                / 6.0;
            weights[stage].2[i] = KICKS[stage] * basis(i, to);
            i += 1;
        }
        (stage, from) = (stage + 1, to);
    }
    weights
};

impl<T: Real> Default for Scheme<T> {
    fn default() -> Self {
        Self {
            weights: WEIGHTS.map(|(drift, integral, kick)| {
                (T::of(drift), integral.map(T::of), kick.map(T::of))
            }),
        }
    }
}

impl<T: Real> Scheme<T> {
    /// The stages of one step. The last has no kick.
    pub fn stages(&self, controls: &dyn Controls<T>, step: Step<T>) -> [Stage<T>; STAGES] {
        let points = step.nodes_ns().map(|time| controls.at(time));
        let amplitudes = points.map(|point| point.amplitude_ghz);
        self.combine(
            step.length_ns,
            amplitudes,
            amplitudes.map(|x| x * x),
            points.map(|point| point.detuning_ghz),
        )
    }

    /// The stages from readings at the nodes. They are linear in them, so the readings' derivatives give theirs.
    pub fn combine(
        &self,
        length_ns: T,
        amplitudes: [T; 3],
        squares: [T; 3],
        detunings: [T; 3],
    ) -> [Stage<T>; STAGES] {
        let sum = |w: [T; 3], x: [T; 3]| length_ns * (w[0] * x[0] + w[1] * x[1] + w[2] * x[2]);
        self.weights.map(|(drift, integral, kick)| Stage {
            time_ns: length_ns * drift,
            chirp_turns: sum(integral, detunings),
            power_ghz: sum(integral, squares),
            kick_turns: sum(kick, amplitudes),
        })
    }
}
