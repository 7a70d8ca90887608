//! Fixed-step propagation of up to four states at once, in the Floquet picture.

use crate::stepper::Stepper;
use crate::{Arena, Controls, Error, Floquet, Real, Scheme, Step};

/// One site's amplitude in four states: four real parts, then four imaginary parts.
pub type Row<T> = [T; 8];

/// Steps states under a [`Floquet`] Hamiltonian, to fourth order and unitarily.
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
