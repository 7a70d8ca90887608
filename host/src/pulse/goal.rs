//! What a pulse should do to any number of states, and how well a propagator does it.

use super::gate::Gate;
use super::ideal::Action;
use crate::error::Result;
use chirpgate_core::{GateMatrix, Qubits, Real, Target};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Each free phase before the pulse is tried at this many angles, since far from its gate a propagator has
/// several best ones.
const STARTS: usize = 3;
/// The passes over the phases, one at a time, that tell the starts apart.
const SWEEPS: usize = 2;
/// Newton's method then doubles the digits at each step.
const MOST_STEPS: usize = 12;
const SETTLED_RAD: f64 = 1e-7;
/// It leaves alone a mixture of phases whose curvature is under this.
const FLAT: f64 = 1e-9;
/// A smaller element of the ideal matrix is rounding.
const LEAST_ELEMENT: f64 = 1e-9;

/// Between a goal's states, each in the frame of its qubits.
pub(crate) type Propagator = DMatrix<Complex64>;

/// One qubit's level that has a frame, and so a phase of its own before and after a pulse.
#[derive(Clone, Debug)]
pub(crate) struct Frame {
    /// The level, which is how far the drive's phase turns it.
    pub(crate) quanta: u8,
    /// Whether each state has the qubit in that level.
    pub(crate) holds: Vec<bool>,
}

/// A phase for each of a goal's frames, in turns. The goal is Z(after)·M·Z(before), up to a global phase.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Corrections {
    pub(crate) before: Vec<f64>,
    pub(crate) after: Vec<f64>,
}

/// How well a propagator makes its goal.
#[derive(Clone, Debug)]
pub(crate) struct Score {
    /// One less the average gate fidelity.
    pub(crate) error: f64,
    /// The mean population that leaves the goal's states.
    pub(crate) leakage: f64,
    pub(crate) corrections: Corrections,
}

/// One angle of the fit: the global phase, or a frame's.
#[derive(Clone, Copy, Debug)]
enum Angle {
    Global,
    Before(usize),
    After(usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Goal {
    pub(crate) ideal: Propagator,
    pub(crate) frames: Vec<Frame>,
    /// Whether the frames' phases are free.
    pub(crate) allows_z: bool,
    /// Which of the scored qubits the gate acts on.
    pub(crate) qubits: Qubits,
    /// The same goal as the core has it, if it does.
    pub(crate) core: Option<Target>,
    /// The angles that are fitted. A phase that passes through the gate is taken up behind it.
    angles: Vec<Angle>,
    /// The elements of the ideal matrix that are not zero: each one's place, and whether each angle turns it.
    terms: Vec<((usize, usize), Vec<bool>)>,
}

impl Goal {
    pub(crate) fn new(gate: Gate, qubits: Qubits) -> Result<Self> {
        let own = gate.matrix()?;
        let idle = Propagator::identity(2, 2);
        let ideal = match qubits {
            Qubits::One | Qubits::Both => own,
            Qubits::First => own.kronecker(&idle),
            Qubits::Second => idle.kronecker(&own),
        };
        let size = ideal.nrows();
        let frame = |quanta: u8, holds: &dyn Fn(usize) -> bool| Frame {
            quanta,
            holds: (0..size).map(holds).collect(),
        };
        let frames = match qubits {
            Qubits::One => (1..size)
                .map(|level| frame(level as u8, &|state| state == level))
                .collect(),
            Qubits::First | Qubits::Second | Qubits::Both => {
                Vec::from([2, 1].map(|bit| frame(1, &|state| state & bit != 0)))
            }
        };
        let core = gate.operation().map(|own| Target::new(own, qubits));
        let allows_z = !matches!(gate.action(), Action::Phase { .. });
        Ok(Self {
            core: core.transpose()?,
            ..Self::of(ideal, frames, allows_z, qubits)
        })
    }

    /// To leave the same states alone, with no Z rotation allowed.
    pub(crate) fn idle(&self) -> Self {
        let identity = Propagator::identity(self.size(), self.size());
        Self::of(identity, self.frames.clone(), false, self.qubits)
    }

    fn of(ideal: Propagator, frames: Vec<Frame>, allows_z: bool, qubits: Qubits) -> Self {
        let size = ideal.nrows();
        let places = (0..size * size).map(|index| (index % size, index / size));
        let places = Vec::from_iter(places.filter(|&at| ideal[at].norm() > LEAST_ELEMENT));
        let turns = |angle: Angle, (row, column): (usize, usize)| match angle {
            Angle::Global => true,
            Angle::Before(frame) => frames[frame].holds[column],
            Angle::After(frame) => frames[frame].holds[row],
        };
        let free = 0..if allows_z { frames.len() } else { 0 };
        let sides = (free.clone().map(Angle::After)).chain(free.map(Angle::Before));
        let (mut angles, mut known) = (Vec::new(), Vec::<DVector<f64>>::new());
        for angle in std::iter::once(Angle::Global).chain(sides) {
            let own = DVector::from_fn(places.len(), |k, _| f64::from(turns(angle, places[k])));
            let rest = (known.iter()).fold(own, |rest, known| &rest - known * known.dot(&rest));
            if let Some(direction) = rest.try_normalize(1e-6) {
                known.push(direction);
                angles.push(angle);
            }
        }
        let term =
            |&at: &(usize, usize)| (at, angles.iter().map(|&angle| turns(angle, at)).collect());
        Self {
            terms: places.iter().map(term).collect(),
            core: None,
            angles,
            ideal,
            frames,
            allows_z,
            qubits,
        }
    }

    /// How many states it has.
    pub(crate) fn size(&self) -> usize {
        self.ideal.nrows()
    }

    /// What these phases, one for each frame, multiply a state by.
    pub(crate) fn rotation(&self, turns: &[f64], state: usize) -> Complex64 {
        let held = self
            .frames
            .iter()
            .zip(turns)
            .filter(|(frame, _)| frame.holds[state]);
        held.map(|(_, turns)| turns).sum::<f64>().phasor()
    }

    /// With the best Z rotations. Where several are equally good, a gate that the core has gets the core's, so
    /// that a controller's agree with ours.
    pub(crate) fn score(&self, matrix: &Propagator) -> Score {
        let Some(target) = self.core else {
            return self.score_with(matrix, self.fit(matrix, None));
        };
        let own = target.score(&for_core(matrix));
        let [before, after] =
            [own.z_before_turns, own.z_after_turns].map(|side| side[..self.frames.len()].to_vec());
        self.score_with(matrix, Corrections { before, after })
    }

    /// Tr(ideal†·M) with these Z rotations around M.
    pub(crate) fn trace(&self, matrix: &Propagator, corrections: &Corrections) -> Complex64 {
        let term = |&(at, _): &((usize, usize), Vec<bool>)| {
            self.rotation(&corrections.after, at.0)
                * self.rotation(&corrections.before, at.1)
                * self.ideal[at].conj()
                * matrix[at]
        };
        self.terms.iter().map(term).sum()
    }

    /// With the given Z rotations, as a stale calibration would apply them.
    pub(crate) fn score_with(&self, matrix: &Propagator, corrections: Corrections) -> Score {
        let trace = self.trace(matrix, &corrections);
        let (kept, size) = (matrix.norm_squared(), self.size() as f64);
        Score {
            error: (1.0 - (kept + trace.norm_sqr()) / (size * (size + 1.0))).max(0.0),
            leakage: (1.0 - kept / size).max(0.0),
            corrections,
        }
    }

    /// The Z rotations that make Tr(ideal†·M) largest: of all, or `near` some that are nearly right.
    pub(crate) fn fit(&self, matrix: &Propagator, near: Option<&Corrections>) -> Corrections {
        let terms = Vec::from_iter(
            self.terms
                .iter()
                .map(|&(at, _)| self.ideal[at].conj() * matrix[at]),
        );
        let started = |before: &dyn Fn(usize, usize) -> f64| {
            let mut fit = Fit {
                goal: self,
                terms: terms.clone(),
                radians: vec![0.0; self.angles.len()],
            };
            let befores = self
                .angles
                .iter()
                .enumerate()
                .filter_map(|(index, angle)| match angle {
                    Angle::Before(frame) => Some((index, *frame)),
                    Angle::Global | Angle::After(_) => None,
                });
            for (rank, (index, frame)) in befores.enumerate() {
                fit.turn(index, TAU * before(rank, frame));
            }
            (0..SWEEPS).for_each(|_| fit.sweep());
            fit
        };
        let befores = (self.angles.iter()).filter(|angle| matches!(angle, Angle::Before(_)));
        let on_grid = |start: usize| {
            started(&|rank, _| (start / STARTS.pow(rank as u32) % STARTS) as f64 / STARTS as f64)
        };
        let mut fit = match near {
            Some(near) => started(&|_, frame| near.before[frame]),
            None => (1..STARTS.pow(befores.count() as u32)).map(on_grid).fold(
                on_grid(0),
                |best, other| {
                    if other.size() > best.size() {
                        other
                    } else {
                        best
                    }
                },
            ),
        };
        fit.settle();
        let mut corrections = Corrections {
            before: vec![0.0; self.frames.len()],
            after: vec![0.0; self.frames.len()],
        };
        for (angle, radians) in self.angles.iter().zip(fit.radians) {
            match *angle {
                Angle::Global => {}
                Angle::Before(frame) => corrections.before[frame] = (radians / TAU).wrap(),
                Angle::After(frame) => corrections.after[frame] = (radians / TAU).wrap(),
            }
        }
        corrections
    }

    /// The phase that a diagonal gate has gathered: the conditional one, or that of its qubit.
    pub(crate) fn gathered_turns(&self, matrix: &Propagator) -> f64 {
        let relative = |state: usize| (matrix[(state, state)] * matrix[(0, 0)].conj()).arg() / TAU;
        match self.qubits {
            Qubits::One | Qubits::Second => relative(1),
            Qubits::First => relative(2),
            Qubits::Both => (relative(3) - relative(2) - relative(1)).wrap(),
        }
    }
}

/// A propagator of two or four states, as the core takes it.
pub(crate) fn for_core(matrix: &Propagator) -> GateMatrix<f64> {
    GateMatrix::from_fn(|row, column| matrix.get((row, column)).copied().unwrap_or_default())
}

/// The terms of the trace, as far as the angles have turned them.
struct Fit<'a> {
    goal: &'a Goal,
    terms: Vec<Complex64>,
    radians: Vec<f64>,
}

impl Fit<'_> {
    fn size(&self) -> f64 {
        self.terms.iter().sum::<Complex64>().norm()
    }

    /// The sum of the terms that both angles turn.
    fn sum(&self, first: usize, second: usize) -> Complex64 {
        let each = self.terms.iter().zip(&self.goal.terms);
        let turned = each.filter(|(_, (_, turns))| turns[first] && turns[second]);
        turned.map(|(term, _)| term).sum()
    }

    fn turn(&mut self, angle: usize, radians: f64) {
        self.radians[angle] += radians;
        let factor = Complex64::cis(radians);
        for (term, (_, turns)) in self.terms.iter_mut().zip(&self.goal.terms) {
            if turns[angle] {
                *term *= factor;
            }
        }
    }

    /// Lines up each angle's terms with the others, and then the sum with the real axis.
    fn sweep(&mut self) {
        for angle in 1..self.radians.len() {
            let own = self.sum(angle, angle);
            self.turn(angle, ((self.sum(0, 0) - own) * own.conj()).arg());
        }
        self.turn(0, -self.sum(0, 0).arg());
    }

    /// Newton's method, for the angles that nearly stand in for each other, as in a small rotation.
    fn settle(&mut self) {
        let count = self.radians.len();
        for _ in 0..MOST_STEPS {
            let slope = DVector::from_fn(count, |angle, _| -self.sum(angle, angle).im);
            let curvature = DMatrix::from_fn(count, count, |first, second| {
                self.sum(first, second).re + if first == second { FLAT } else { 0.0 }
            });
            if let Some(step) = curvature.cholesky().map(|factors| factors.solve(&slope)) {
                if step.amax() < SETTLED_RAD {
                    return;
                }
                // Beyond a radian the parabola says nothing.
                let step = &step / step.amax().max(1.0);
                (0..count).for_each(|angle| self.turn(angle, step[angle]));
            }
            self.sweep();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::pulse::Unitary;

    fn drawn(size: usize, random: &mut fastrand::Rng) -> Propagator {
        let mut part = || random.f64() - 0.5;
        Propagator::from_fn(size, size, |_, _| Complex64::new(part(), part()))
    }

    /// The ideal matrix between drawn Z rotations, with a flaw of this size.
    fn disguised(goal: &Goal, flaw: f64, random: &mut fastrand::Rng) -> Propagator {
        let [before, after] = [(); 2].map(|()| [random.f64(), random.f64()]);
        let flawed = (&goal.ideal + drawn(goal.size(), random).scale(flaw))
            .qr()
            .q();
        let flawed = flawed.map_with_location(|_, column, z| {
            z * Complex64::cis(flawed.column(column).dotc(&goal.ideal.column(column)).arg())
        });
        flawed.map_with_location(|row, column, z| {
            z * goal.rotation(&after, row) * goal.rotation(&before, column)
        })
    }

    #[test]
    fn any_z_rotations_around_any_unitary_are_found() {
        let mut random = fastrand::Rng::with_seed(1);
        for case in 0..600 {
            let size = 2 + case % 3;
            let matrix = drawn(size, &mut random).qr().q();
            let rows = Vec::from_iter(
                matrix
                    .row_iter()
                    .map(|row| Vec::from_iter(row.iter().copied())),
            );
            let gate = Gate::Unitary(Unitary::nearest(&rows).unwrap().0);
            let goal = Goal::new(gate, if size == 4 { Qubits::Both } else { Qubits::One }).unwrap();
            let error = goal.score(&disguised(&goal, 0.0, &mut random)).error;
            assert!(error < 1e-12, "case {case}: {error}");
        }
    }

    #[test]
    fn the_fit_is_as_good_as_the_cores() {
        let mut random = fastrand::Rng::with_seed(2);
        let gates = ["x", "h", "rx:0.01", "ry:3.1", "cx", "cz", "t"]
            .map(|name| name.parse::<Gate>().unwrap());
        for (gate, flaw) in gates
            .into_iter()
            .flat_map(|gate| [1e-4, 1e-2, 0.1].map(|flaw| (gate, flaw)))
        {
            let qubits = if gate.is_two_qubit() {
                Qubits::Both
            } else {
                Qubits::Second
            };
            let goal = Goal::new(gate, qubits).unwrap();
            for _ in 0..20 {
                let matrix = disguised(&goal, flaw, &mut random);
                let ours = goal.score_with(&matrix, goal.fit(&matrix, None)).error;
                let cores = goal.core.unwrap().score(&for_core(&matrix)).error;
                assert!(
                    (ours - cores).abs() < 1e-3 * cores + 1e-13,
                    "{gate}: {ours} against {cores}"
                );
            }
        }
    }
}
