//! Fixed-step propagation of up to four states at once, in the Floquet picture.

use crate::stepper::Stepper;
use crate::{Arena, Controls, Error, Floquet, Real, Scheme, Step};

/// One site's amplitude in four states: four real parts, then four imaginary parts.
pub type Row<T> = [T; 8];

/// Steps states under a [`Floquet`] Hamiltonian, to fourth order and unitarily.
///
/// ```
/// use chirpgate_core::{Floquet, KerrDevice, Point, Propagator, Step, Workspace};
///
/// let mut workspace = Workspace::<f64, 16>::new();
/// let mut arena = workspace.arena();
/// let levels = KerrDevice::transmon(5.0, -0.15, 2).dress(&mut arena)?;
/// let floquet = Floquet::new(&levels, 5.0, 0, &mut arena)?;
/// let [g, e] = [0, 1].map(|bit| floquet.computational()[bit]);
///
/// // On resonance, 10 MHz for 50 ns is half a Rabi cycle.
/// let drive = |_: f64| Point { amplitude_ghz: 0.01, detuning_ghz: 0.0 };
/// let mut steps = (0..50).map(|k| Step { start_ns: f64::from(k), length_ns: 1.0 });
/// let mut state = [[0.0; 8]; 2];
/// state[g][0] = 1.0;
/// Propagator::new(&floquet, &mut arena)?.run(&drive, &mut steps, &mut state)?;
/// assert!(state[e][0].hypot(state[e][4]) > 0.999_99);
/// # Ok::<(), chirpgate_core::Error>(())
/// ```
pub struct Propagator<'a, T> {
    stepper: Stepper<'a, T>,
    scheme: Scheme<T>,
}

impl<'a, T: Real> Propagator<'a, T> {
    /// Factors the coupling.
    ///
    /// # Errors
    /// [`Error::Capacity`] if the arena is too small: see [`Workspace`](crate::Workspace) for the
    /// size. Otherwise those of [`Eigen::solve`](crate::Eigen::solve) on the coupling.
    pub fn new(floquet: &'a Floquet<'a, T>, arena: &mut Arena<'a, T>) -> Result<Self, Error> {
        let mut stepper = Stepper::reserve(floquet.size(), floquet.even_sites(), arena)?;
        stepper.factor(floquet, arena)?;
        Ok(Self {
            stepper,
            scheme: Scheme::default(),
        })
    }

    /// Advances `state`, one row per site, through `steps`. Returns the detuning's integral in turns.
    ///
    /// # Errors
    /// [`Error::Invalid`] unless `state` has one row for each site, or if it ends up not finite, as
    /// it does when a control or a step is not. In that case `state` is of no more use.
    pub fn run(
        &mut self,
        controls: &dyn Controls<T>,
        steps: &mut dyn Iterator<Item = Step<T>>,
        state: &mut [Row<T>],
    ) -> Result<T, Error> {
        self.stepper.run(&self.scheme, controls, steps, state)
    }
}

impl<T: Real> Stepper<'_, T> {
    /// As [`Propagator::run`].
    #[inline(never)]
    pub(crate) fn run(
        &mut self,
        scheme: &Scheme<T>,
        controls: &dyn Controls<T>,
        steps: &mut dyn Iterator<Item = Step<T>>,
        state: &mut [Row<T>],
    ) -> Result<T, Error> {
        self.begin(state)?;
        // Compensated: the sum reaches tens of turns, and its fraction matters.
        let (mut chirp, mut lost) = (T::ZERO, T::ZERO);
        for step in steps {
            let stages = scheme.stages(controls, step);
            self.advance(&stages, state)?;
            let gained = stages
                .iter()
                .fold(lost, |sum, stage| sum + stage.chirp_turns);
            let total = chirp + gained;
            (chirp, lost) = (total, gained - (total - chirp));
        }
        self.end(state)?;
        Ok(chirp)
    }
}
