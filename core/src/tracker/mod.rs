//! Follows labelled Floquet modes as the drive's amplitude or frequency changes.
//!
//! Near its crossing, a pair of modes a gap Δ apart, whose slopes differ by s and which ∂H/∂λ couples
//! by c, is a two-level problem with speed v = √(s² + 4c²) and least gap g = 2|cΔ|/v. Both can be
//! read at any point, so neither depends on a grid. A pair with g below the resolution is passed
//! diabatically and has no FAQUAD weight. Any other pair limits the step to a fraction of |Δ|/v,
//! which cannot jump its crossing.

mod crossing;
mod survey;

pub use crossing::Crossing;
pub use survey::Survey;

use crate::error::require;
use crate::vector::dot;
use crate::{Arena, Axis, Eigen, Error, Floquet, Label, Point, Real};
use core::ops::ControlFlow;
use heapless::Vec;

/// The most modes that one [`Tracker`] watches.
pub const MAX_WATCHED: usize = 16;
/// A sweep that needs more steps than this is caught among crossings, and gives up.
const MAX_STEPS: usize = 4096;
/// [`Tracker::move_to`] looks at the spectrum at least this often.
const LONGEST_MOVE_GHZ: f64 = 0.025;
/// The last step may be this much longer than the rest, so that rounding leaves no sliver to solve.
const LAST_STEP_STRETCH: f64 = 1.001;

/// How finely to track.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Tracking<T> {
    /// Crossings with a smaller gap are passed diabatically. FAQUAD weights fade in up to twice this.
    pub resolution_ghz: T,
    /// The step as a fraction of the distance to the nearest crossing.
    pub stride: T,
    /// The eigensolver's tolerance: see [`Eigen::solve`].
    pub tolerance: T,
    /// The FAQUAD weight wᵢ of a computational mode's pair with another mode.
    pub pair_weight: fn(Label, Label) -> T,
}

impl<T: Real> Default for Tracking<T> {
    /// 2 MHz, a stride of ¼, a tolerance of 1e-4, and weight 1 on every pair.
    fn default() -> Self {
        Self {
            resolution_ghz: T::of(0.002),
            stride: T::of(0.25),
            tolerance: T::of(1e-4),
            pair_weight: |_, _| T::ONE,
        }
    }
}

/// Floquet modes along a path. Mode i is the one that grew from site i of the [`Floquet`] basis.
///
/// Every label is used once. Those of the watched modes follow the rule in the module's description.
///
/// ```
/// use chirpgate_core::{Axis, Floquet, KerrDevice, Tracker, Tracking, Workspace};
///
/// let mut workspace = Workspace::<f64, 16>::new();
/// let mut arena = workspace.arena();
/// let levels = KerrDevice::transmon(5.0, -0.15, 4).dress(&mut arena)?;
/// let floquet = Floquet::new(&levels, 5.4, 0, &mut arena)?;
/// let mut tracker = Tracker::new(&floquet, &[], 0.0, Tracking::default(), &mut arena)?;
/// tracker.move_to(Axis::Amplitude, 0.05)?;
///
/// // A weak drive shifts the qubit by αΩ²/(2δ(δ + α)), where δ is its frequency less the drive's.
/// let expected_ghz = -0.15 * 0.05 * 0.05 / (2.0 * -0.4 * (-0.4 - 0.15));
/// let shift_ghz = tracker.stark_shift_ghz(0).unwrap();
/// assert!((shift_ghz / expected_ghz - 1.0).abs() < 0.02);
/// # Ok::<(), chirpgate_core::Error>(())
/// ```
pub struct Tracker<'a, T> {
    floquet: &'a Floquet<'a, T>,
    eigen: Eigen<'a, T>,
    settings: Tracking<T>,
    at: Point<T>,
    watched: Vec<usize, MAX_WATCHED>,
    /// Each watched mode as it last was outside any narrow crossing.
    anchors: &'a mut [T],
    /// Each quasienergy's derivative along the axis last surveyed.
    slopes: &'a mut [T],
    /// Room for ∂H/∂λ applied to one mode.
    image: &'a mut [T],
    /// The survey of the current point, once it is made.
    surveyed: Option<(Axis, Survey<T>)>,
}

impl<'a, T: Real> Tracker<'a, T> {
    /// Starts with the drive off at `detuning_ghz`, watching the computational modes and `others`.
    ///
    /// # Errors
    /// - [`Error::Invalid`] if the resolution is not positive and finite, the stride is not above 0
    ///   and at most 1, the tolerance is negative, it or the detuning is not finite, or one of
    ///   `others` is no site or is watched already.
    /// - [`Error::Capacity`] for more than [`MAX_WATCHED`] modes in all, or if the arena is too
    ///   small.
    pub fn new(
        floquet: &'a Floquet<'a, T>,
        others: &[usize],
        detuning_ghz: T,
        settings: Tracking<T>,
        arena: &mut Arena<'a, T>,
    ) -> Result<Self, Error> {
        let n = floquet.size();
        require(
            settings.resolution_ghz.finite() && settings.resolution_ghz > T::ZERO,
            "the resolution",
        )?;
        require(
            settings.stride > T::ZERO && settings.stride <= T::ONE,
            "the stride",
        )?;
        let mut watched = Vec::new();
        for &mode in floquet.computational().iter().chain(others) {
            require(mode < n && !watched.contains(&mode), "a watched mode")?;
            watched
                .push(mode)
                .map_err(|_| Error::Capacity("the watched modes"))?;
        }
        let anchors = arena.take(watched.len() * n)?;
        anchors
            .chunks_exact_mut(n)
            .zip(&watched)
            .for_each(|(anchor, &mode)| anchor[mode] = T::ONE);
        let eigen = Eigen::new(n, arena)?;
        let slopes = arena.take(n)?;
        let image = arena.take(n)?;
        let at = Point {
            amplitude_ghz: T::ZERO,
            detuning_ghz,
        };
        let mut tracker = Self {
            floquet,
            eigen,
            settings,
            at,
            watched,
            anchors,
            slopes,
            image,
            surveyed: None,
        };
        tracker.solve()?;
        Ok(tracker)
    }

    /// Where the drive is.
    pub fn point(&self) -> Point<T> {
        self.at
    }

    /// All quasienergies, counted like [`Floquet::energies_ghz`].
    pub fn quasienergies_ghz(&self) -> &[T] {
        self.eigen.values()
    }

    /// A mode's components on the sites.
    pub fn mode(&self, index: usize) -> &[T] {
        self.eigen.vector(index)
    }

    /// The ZZ interaction ε₁₁ − ε₁₀ − ε₀₁ + ε₀₀; `None` for one qubit.
    pub fn zz_ghz(&self) -> Option<T> {
        let energy = self.eigen.values();
        match *self.floquet.computational() {
            [gg, ge, eg, ee] => Some((energy[ee] - energy[eg]) - (energy[ge] - energy[gg])),
            _ => None,
        }
    }

    /// How far the drive has moved the frequency of the first (0) or second (1) qubit.
    pub fn stark_shift_ghz(&self, qubit: usize) -> Option<T> {
        let sites = self.floquet.computational();
        let excited = *sites.get(*[sites.len() / 2, 1][..sites.len() / 2].get(qubit)?)?;
        let shift = |site: usize| self.eigen.values()[site] - self.floquet.energies_ghz()[site];
        Some(shift(excited) - shift(sites[0]) + self.at.detuning_ghz)
    }

    /// Solves the current point again, and all later ones, to another [`Tracking::tolerance`].
    ///
    /// # Errors
    /// Those of [`Eigen::solve`]. A tolerance that is refused changes nothing.
    pub fn refine(&mut self, tolerance: T) -> Result<(), Error> {
        require(
            tolerance.finite() && tolerance >= T::ZERO,
            "the Jacobi tolerance",
        )?;
        self.settings.tolerance = tolerance;
        self.solve()
    }

    /// Moves one control to `to`.
    ///
    /// # Errors
    /// Those of [`sweep`](Self::sweep).
    pub fn move_to(&mut self, axis: Axis, to: T) -> Result<(), Error> {
        self.sweep(axis, to, T::of(LONGEST_MOVE_GHZ), |_, _| {
            ControlFlow::Continue(())
        })
    }

    /// Moves one control to `to` in safe steps of at most `longest_step`, and shows `visit` every
    /// point, the first and last too. `visit` may end the sweep early.
    ///
    /// # Errors
    /// - [`Error::Invalid`] if `to` is not finite, or `longest_step` is not positive. Nothing has
    ///   moved then.
    /// - [`Error::NotConverged`] if 4096 steps do not reach `to`. The tracker stays where it got
    ///   to. Shorten the range, or raise `longest_step`, the stride or the resolution.
    /// - Those of [`Eigen::solve`] at any point. The modes are then lost: start a new tracker.
    pub fn sweep(
        &mut self,
        axis: Axis,
        to: T,
        longest_step: T,
        mut visit: impl FnMut(&Self, &Survey<T>) -> ControlFlow<()>,
    ) -> Result<(), Error> {
        require(
            to.finite() && longest_step > T::ZERO,
            "the sweep's end or step",
        )?;
        for _ in 0..MAX_STEPS {
            let survey = self.survey(axis);
            let left = to - survey.position_ghz;
            if visit(self, &survey).is_break() || left == T::ZERO {
                return Ok(());
            }
            let step = survey.step.at_most(longest_step);
            *self.at.along(axis) = match left {
                _ if left.magnitude() <= step * T::of(LAST_STEP_STRETCH) => to,
                _ if left > T::ZERO => survey.position_ghz + step,
                _ => survey.position_ghz - step,
            };
            self.solve()?;
        }
        Err(Error::NotConverged("mode tracking"))
    }

    /// Diagonalises at the current point, and gives each watched label to the mode most like its anchor.
    fn solve(&mut self) -> Result<(), Error> {
        let floquet = self.floquet;
        let at = self.at;
        let n = floquet.size();
        self.surveyed = None;
        self.eigen.solve(
            self.settings.tolerance,
            #[inline(always)]
            |x, y| floquet.apply(at, x, y),
        )?;
        let anchors = self.anchors.chunks_exact(n);
        for (rank, (&mode, anchor)) in self.watched.iter().zip(anchors).enumerate() {
            let mut heir = mode;
            let mut heir_overlap = dot(anchor, self.eigen.vector(mode));
            // The squared overlaps add up to one, so a mode with more than half has no rival.
            if heir_overlap * heir_overlap <= T::of(0.5) {
                let taken = &self.watched[..rank];
                for other in (0..n).filter(|other| !taken.contains(other)) {
                    let overlap = dot(anchor, self.eigen.vector(other));
                    if overlap.magnitude() > heir_overlap.magnitude() {
                        heir = other;
                        heir_overlap = overlap;
                    }
                }
            }
            self.eigen.swap(mode, heir);
            // An eigenvector's sign is arbitrary. Keep it continuous along the path.
            if heir_overlap < T::ZERO {
                self.eigen.negate(mode);
            }
        }
        Ok(())
    }
}
