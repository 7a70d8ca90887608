//! Multi-level FAQUAD (the paper's Appendix C): ramps that are equally adiabatic all along.

use crate::{
    Arena, Axis, Error, Floquet, MAX_KNOTS, Profile, Pulse, Ramp, Real, Tracker, Tracking,
};
use core::ops::ControlFlow;
use heapless::Vec;

/// How to shape ramps from the spectrum.
///
/// ```
/// use chirpgate_core::{Axis, Faquad, Floquet, KerrDevice, Tracker, Workspace};
///
/// let mut workspace = Workspace::<f64, 16>::new();
/// let mut arena = workspace.arena();
/// let levels = KerrDevice::transmon(5.0, -0.15, 2).dress(&mut arena)?;
/// let floquet = Floquet::new(&levels, 5.0, 0, &mut arena)?;
///
/// // Chirp a drive of 20 MHz from 100 MHz below the qubit to 100 MHz above it.
/// let faquad = Faquad::default();
/// let mut tracker = Tracker::new(&floquet, &[], -0.1, faquad.tracking, &mut arena)?;
/// tracker.move_to(Axis::Amplitude, 0.02)?;
/// let ramp = faquad.ramp(&mut tracker, Axis::Frequency, 0.1)?;
///
/// // The ramp slows down at the crossing: half of its time goes on 11 % of the way.
/// assert!((ramp.position(0.5) - 0.5).abs() < 0.01);
/// assert!((ramp.position(0.75) - ramp.position(0.25) - 0.11).abs() < 0.01);
/// # Ok::<(), chirpgate_core::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Faquad<T> {
    /// Resolution, stride and pair weights.
    pub tracking: Tracking<T>,
    /// The table has at least this many intervals; the stride adds more near crossings.
    pub intervals: u8,
    /// The share of the mean weight that is added everywhere: see [`Ramp::new`].
    pub floor: T,
}

impl<T: Real> Default for Faquad<T> {
    /// The paper's FAQUAD, with no floor, on at least 12 intervals.
    fn default() -> Self {
        Self {
            tracking: Tracking::default(),
            intervals: 12,
            floor: T::ZERO,
        }
    }
}

impl<T: Real> Faquad<T> {
    /// Sweeps `tracker` to `to`, and returns the ramp for that stretch.
    ///
    /// # Errors
    /// - [`Error::Capacity`] if the sweep takes more than [`MAX_KNOTS`] points: lower `intervals`,
    ///   raise the stride or the resolution, or keep clear of narrow crossings.
    /// - [`Error::Invalid`] if `floor` or a pair's weight is negative or not finite.
    /// - Those of [`Tracker::sweep`].
    ///
    /// The tracker stays where the sweep stopped.
    #[inline(never)]
    pub fn ramp(&self, tracker: &mut Tracker<'_, T>, axis: Axis, to: T) -> Result<Ramp<T>, Error> {
        let range = (to - *tracker.point().along(axis)).magnitude();
        if range < T::of(1e-6) {
            return tracker.move_to(axis, to).map(|()| Ramp::linear());
        }
        let mut samples = Vec::<(T, T), MAX_KNOTS>::new();
        let mut full = false;
        tracker.sweep(
            axis,
            to,
            range / T::from_count(self.intervals.max(1).into()),
            |_, survey| {
                full = samples.push((survey.position_ghz, survey.weight)).is_err();
                if full {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            },
        )?;
        if full {
            Err(Error::Capacity("the ramp's points"))
        } else {
            Ramp::new(&samples, self.floor)
        }
    }
}

impl<T: Real> Pulse<T> {
    /// Recomputes the tables of the pulse's FAQUAD ramps from a spectrum, for the amplitude at the
    /// carrier and then for the chirp at full amplitude. After an error the pulse is unchanged.
    ///
    /// # Errors
    /// Those of [`Tracker::new`], which needs room in `arena`, and of [`Faquad::ramp`] on either
    /// stretch.
    pub fn shape_ramps(
        &mut self,
        floquet: &Floquet<'_, T>,
        faquad: &Faquad<T>,
        arena: &mut Arena<'_, T>,
    ) -> Result<(), Error> {
        let start = T::of(self.carrier_ghz - floquet.carrier_ghz());
        let mut scratch = arena.scope();
        let mut tracker = Tracker::new(floquet, &[], start, faquad.tracking, &mut scratch)?;
        tracker.move_to(Axis::Amplitude, self.idle_amplitude_ghz)?;
        let rise = faquad.ramp(&mut tracker, Axis::Amplitude, self.amplitude_ghz)?;
        if let Profile::Faquad { ramp, .. } = &mut self.chirp {
            *ramp = faquad.ramp(&mut tracker, Axis::Frequency, start + self.chirp_span_ghz)?;
        }
        if let Profile::Faquad { ramp, .. } = &mut self.rise {
            *ramp = rise;
        }
        Ok(())
    }
}
