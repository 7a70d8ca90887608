//! A whole gate in the core: computational states in, a score out.

use crate::error::require;
use crate::residual::{amplitude, zero};
use crate::{
    Arena, Axis, Error, Floquet, GateMatrix, Propagator, Pulse, Real, Residual, Row, Score, Step,
    Target, Tracker, Tracking,
};
use num_complex::Complex;

/// The computational states between gates: the Floquet modes of the idle drive, or with none the dressed states.
#[derive(Debug)]
pub struct Idle<'a, T> {
    /// The modes, as the first states of each row.
    pub modes: &'a [Row<T>],
    /// Each qubit's frequency less the carrier.
    pub detunings_ghz: [T; 2],
    /// The ZZ interaction; zero for one qubit.
    pub zz_ghz: T,
}

impl<'a, T: Real> Idle<'a, T> {
    /// Follows the computational modes up to `amplitude_ghz`, at the Hamiltonian's carrier.
    ///
    /// # Errors
    /// [`Error::Capacity`] if the arena is too small. With an amplitude other than zero, also those
    /// of [`Tracker::new`] and [`Tracker::move_to`].
    pub fn new(
        floquet: &Floquet<'_, T>,
        amplitude_ghz: T,
        arena: &mut Arena<'a, T>,
    ) -> Result<Self, Error> {
        let modes = arena.take(8 * floquet.size())?.as_chunks_mut().0;
        Self::within(modes, floquet, amplitude_ghz, arena)
    }

    /// The same in `modes`, a row of zeros for each site.
    #[inline(never)]
    pub(crate) fn within(
        modes: &'a mut [Row<T>],
        floquet: &Floquet<'_, T>,
        amplitude_ghz: T,
        arena: &mut Arena<'_, T>,
    ) -> Result<Self, Error> {
        let mut energies = [T::ZERO; 4];
        let sites = floquet.computational().iter().copied().enumerate();
        if amplitude_ghz == T::ZERO {
            sites.for_each(|(k, site)| {
                (modes[site][k], energies[k]) = (T::ONE, floquet.energies_ghz()[site])
            });
        } else {
            let mut scratch = arena.scope();
            let mut tracker =
                Tracker::new(floquet, &[], T::ZERO, Tracking::default(), &mut scratch)?;
            tracker.move_to(Axis::Amplitude, amplitude_ghz)?;
            tracker.refine(T::of(1e-6))?;
            for (k, site) in sites {
                modes
                    .iter_mut()
                    .zip(tracker.mode(site))
                    .for_each(|(row, &x)| row[k] = x);
                energies[k] = tracker.quasienergies_ghz()[site];
            }
        }
        let [gg, ge, eg, ee] = energies;
        Ok(match floquet.computational().len() {
            2 => Self {
                modes,
                detunings_ghz: [ge - gg, T::ZERO],
                zz_ghz: T::ZERO,
            },
            _ => Self {
                modes,
                detunings_ghz: [eg - gg, ge - gg],
                zz_ghz: (ee - eg) - (ge - gg),
            },
        })
    }

    /// The Z rotations from the drive's frame to each qubit's, after a pulse whose detuning integrates to `chirp_turns`.
    pub fn frame_turns(&self, duration_ns: T, chirp_turns: T) -> [T; 2] {
        self.detunings_ghz
            .map(|detuning| ((detuning * duration_ns).wrap() - chirp_turns.wrap()).wrap())
    }

    /// Scores a propagator that is given in the drive's frame.
    pub fn score(
        &self,
        target: &Target,
        mut matrix: GateMatrix<T>,
        duration_ns: T,
        chirp_turns: T,
    ) -> Score<T> {
        let frame = self.frame_turns(duration_ns, chirp_turns).map(T::phasor);
        for row in 0..target.dimension() {
            for qubit in (0..2).filter(|&qubit| target.bit(row, qubit) == 1) {
                (0..4).for_each(|column| {
                    matrix[(row, column)] = matrix[(row, column)] * frame[qubit]
                });
            }
        }
        target.score(&matrix)
    }
}

/// Scores `pulse` with steps of at most `step_ns`. The Hamiltonian must be built around the pulse's carrier.
///
/// With no sidebands, only half of a symmetric pulse is propagated: see [`Residual`].
///
/// # Errors
/// - [`Error::Invalid`] if the pulse fails [`Pulse::validate`], `step_ns` is not finite or is under
///   a millionth of the duration, `floquet` has another carrier than the pulse, or it has another
///   number of qubits than `target`.
/// - [`Error::Capacity`] if the arena is too small.
/// - [`Error::NotConverged`] if the eigensolver reaches its bound, or the modes cannot be followed
///   up to the idle amplitude.
pub fn simulate<T: Real>(
    floquet: &Floquet<'_, T>,
    pulse: &Pulse<T>,
    target: &Target,
    step_ns: T,
    arena: &mut Arena<'_, T>,
) -> Result<Score<T>, Error> {
    pulse.validate()?;
    require(
        step_ns.finite() && step_ns * T::of(1e6) >= pulse.duration_ns,
        "the time step",
    )?;
    require(
        floquet.carrier_ghz() == pulse.carrier_ghz,
        "the Hamiltonian's carrier",
    )?;
    require(
        floquet.computational().len() == target.dimension(),
        "the gate's qubit count",
    )?;
    let mut arena = arena.scope();
    let idle = Idle::new(floquet, pulse.idle_amplitude_ghz, &mut arena)?;
    let state: &mut [Row<T>] = arena.take(8 * floquet.size())?.as_chunks_mut().0;
    state.copy_from_slice(idle.modes);
    let mut propagator = Propagator::new(floquet, &mut arena)?;
    let mut chirp = propagator.run(pulse, &mut pulse.half_steps(step_ns), state)?;
    let levels = floquet.level_indices().max().map_or(0, |top| top + 1);
    let matrix = if levels == floquet.size() && pulse.is_symmetric() {
        chirp += chirp;
        normalise(state);
        Residual::gate_matrix(state)
    } else {
        let mirror = |step: Step<T>| Step {
            start_ns: pulse.duration_ns - step.start_ns - step.length_ns,
            ..step
        };
        chirp += propagator.run(
            pulse,
            &mut pulse.half_steps(step_ns).rev().map(mirror),
            state,
        )?;
        let angle = T::of((pulse.carrier_ghz * pulse.duration_ns.wide() + chirp.wide()).wrap());
        let (modes, end) = (
            fold(floquet, idle.modes, angle, levels, &mut arena)?,
            fold(floquet, state, angle, levels, &mut arena)?,
        );
        GateMatrix::from_fn(|j, k| {
            modes.iter().zip(end).fold(zero(), |sum, (mode, end)| {
                sum + amplitude(mode, j).conj() * amplitude(end, k)
            })
        })
    };
    Ok(idle.score(target, matrix, pulse.duration_ns, chirp))
}

/// Maps states from the extended space back to the device's, with the drive at `angle` turns.
fn fold<'a, T: Real>(
    floquet: &Floquet<'_, T>,
    state: &[Row<T>],
    angle: T,
    levels: usize,
    arena: &mut Arena<'a, T>,
) -> Result<&'a [Row<T>], Error> {
    let folded: &mut [Row<T>] = arena.take(8 * levels)?.as_chunks_mut().0;
    for ((row, level), &photons) in state
        .iter()
        .zip(floquet.level_indices())
        .zip(floquet.photons())
    {
        let phase: Complex<T> = (photons * angle).phasor();
        for k in 0..4 {
            let term = amplitude(row, k) * phase;
            folded[level][k] += term.re;
            folded[level][k + 4] += term.im;
        }
    }
    normalise(folded);
    Ok(folded)
}

/// Removes the drift in norm that rounding leaves, which in `f32` would pass for leakage.
pub(crate) fn normalise<T: Real>(state: &mut [Row<T>]) {
    for k in 0..4 {
        let norm = state
            .iter()
            .fold(T::ZERO, |sum, row| sum + amplitude(row, k).norm_sqr())
            .root();
        let factor = if norm > T::ZERO {
            T::ONE / norm
        } else {
            T::ONE
        };
        for row in state.iter_mut() {
            row[k] *= factor;
            row[k + 4] *= factor;
        }
    }
}
