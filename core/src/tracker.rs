//! Follows labelled Floquet modes as the drive's amplitude or frequency changes.
//!
//! Near its crossing, a pair of modes a gap Δ apart, whose slopes differ by s and which ∂H/∂λ couples
//! by c, is a two-level problem with speed v = √(s² + 4c²) and least gap g = 2|cΔ|/v. Both can be
//! read at any point, so neither depends on a grid. A pair with g below the resolution is passed
//! diabatically and has no FAQUAD weight. Any other pair limits the step to a fraction of |Δ|/v,
//! which cannot jump its crossing.

use crate::error::require;
use crate::vector::{dot, vectorised};
use crate::{Arena, Axis, Eigen, Error, Floquet, Label, Point, Real};
use core::ops::ControlFlow;
use heapless::Vec;

/// The most modes that one [`Tracker`] watches.
pub const MAX_WATCHED: usize = 16;
const MAX_STEPS: usize = 4096;
/// [`Tracker::move_to`] looks at the spectrum at least this often.
const LONGEST_MOVE_GHZ: f64 = 0.025;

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

/// What a sweep sees at one point.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Survey<T> {
    /// The swept control.
    pub position_ghz: T,
    /// The FAQUAD weight, max wᵢ|c|/Δ² over the pairs with a computational mode, in 1/GHz².
    pub weight: T,
    /// The computational mode and the partner that set the weight.
    pub pair: Option<(usize, usize)>,
    /// Each computational mode, with the nearest mode that it has a resolved crossing with.
    nearest: [Option<(usize, usize)>; 4],
    /// The longest safe step from here.
    step: T,
}

/// The closest approach of two modes.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Crossing<T> {
    /// The computational mode and its partner.
    pub pair: (usize, usize),
    /// The swept control there.
    pub position_ghz: T,
    /// The gap there.
    pub gap_ghz: T,
}

/// Floquet modes along a path. Mode i is the one that grew from site i of the [`Floquet`] basis.
///
/// Every label is used once. Those of the watched modes follow the rule in the module's description.
pub struct Tracker<'a, T> {
    floquet: &'a Floquet<'a, T>,
    eigen: Eigen<'a, T>,
    settings: Tracking<T>,
    at: Point<T>,
    watched: Vec<usize, MAX_WATCHED>,
    /// Each watched mode as it last was outside any narrow crossing.
    anchors: &'a mut [T],
    slopes: &'a mut [T],
    image: &'a mut [T],
    surveyed: Option<(Axis, Survey<T>)>,
}

impl<'a, T: Real> Tracker<'a, T> {
    /// Starts with the drive off at `detuning_ghz`, watching the computational modes and `others`.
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
        let (eigen, slopes, image) = (Eigen::new(n, arena)?, arena.take(n)?, arena.take(n)?);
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
    pub fn refine(&mut self, tolerance: T) -> Result<(), Error> {
        self.settings.tolerance = tolerance;
        self.solve()
    }

    /// Moves one control to `to`.
    pub fn move_to(&mut self, axis: Axis, to: T) -> Result<(), Error> {
        self.sweep(axis, to, T::of(LONGEST_MOVE_GHZ), |_, _| {
            ControlFlow::Continue(())
        })
    }

    /// Moves one control to `to` in safe steps of at most `longest_step`, and shows `visit` every
    /// point, the first and last too. `visit` may end the sweep early.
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
                _ if left.magnitude() <= step * T::of(1.001) => to,
                _ if left > T::ZERO => survey.position_ghz + step,
                _ => survey.position_ghz - step,
            };
            self.solve()?;
        }
        Err(Error::NotConverged("mode tracking"))
    }

    /// Sweeps towards `to`, and stops just past the first point where a computational mode comes closest
    /// to its nearest resolved neighbour, or to the partner that sets the FAQUAD weight.
    pub fn next_crossing(&mut self, axis: Axis, to: T) -> Result<Option<Crossing<T>>, Error> {
        let forward = to > *self.at.along(axis);
        let closes = |tracker: &Self, pair| {
            tracker.opening_rate(pair) * (if forward { T::ONE } else { -T::ONE }) < T::ZERO
        };
        let opened = |tracker: &Self, pairs: &[(usize, usize)]| {
            pairs.iter().copied().find(|&pair| !closes(tracker, pair))
        };
        let (mut closing, mut before) = (Vec::<(usize, usize), 5>::new(), to);
        self.sweep(
            axis,
            to,
            T::of(LONGEST_MOVE_GHZ / 4.0),
            |tracker, survey| {
                if opened(tracker, &closing).is_some() {
                    return ControlFlow::Break(());
                }
                closing = survey
                    .nearest
                    .into_iter()
                    .chain([survey.pair])
                    .flatten()
                    .filter(|&pair| closes(tracker, pair))
                    .collect();
                before = survey.position_ghz;
                ControlFlow::Continue(())
            },
        )?;
        let Some(mut pair) = opened(self, &closing) else {
            return Ok(None);
        };
        let mut after = *self.at.along(axis);
        for _ in 0..12 {
            let middle = (before + after) * T::of(0.5);
            self.move_to(axis, middle)?;
            match opened(self, &closing) {
                Some(first) => (pair, after) = (first, middle),
                None => before = middle,
            }
        }
        self.move_to(axis, after)?;
        let gap_ghz = (self.eigen.values()[pair.0] - self.eigen.values()[pair.1]).magnitude();
        Ok(Some(Crossing {
            pair,
            position_ghz: after,
            gap_ghz,
        }))
    }

    /// Half the derivative of a pair's squared gap along the axis last surveyed.
    fn opening_rate(&self, (p, q): (usize, usize)) -> T {
        (self.eigen.values()[p] - self.eigen.values()[q]) * (self.slopes[p] - self.slopes[q])
    }

    /// Diagonalises at the current point, and gives each watched label to the mode most like its anchor.
    fn solve(&mut self) -> Result<(), Error> {
        let (floquet, at, n) = (self.floquet, self.at, self.floquet.size());
        self.surveyed = None;
        self.eigen.solve(
            self.settings.tolerance,
            #[inline(always)]
            |x, y| floquet.apply(at, x, y),
        )?;
        for (rank, (&mode, anchor)) in self
            .watched
            .iter()
            .zip(self.anchors.chunks_exact(n))
            .enumerate()
        {
            let mut best = (mode, dot(anchor, self.eigen.vector(mode)));
            if best.1 * best.1 <= T::of(0.5) {
                for other in (0..n).filter(|other| !self.watched[..rank].contains(other)) {
                    let overlap = dot(anchor, self.eigen.vector(other));
                    if overlap.magnitude() > best.1.magnitude() {
                        best = (other, overlap);
                    }
                }
            }
            self.eigen.swap(mode, best.0);
            if best.1 < T::ZERO {
                self.eigen.negate(mode);
            }
        }
        Ok(())
    }

    fn survey(&mut self, axis: Axis) -> Survey<T> {
        if let Some((_, survey)) = self.surveyed.filter(|&(along, _)| along == axis) {
            return survey;
        }
        let survey = vectorised(
            #[inline(always)]
            || self.survey_pairs(axis),
        );
        self.surveyed = Some((axis, survey));
        survey
    }

    #[inline(always)]
    fn survey_pairs(&mut self, axis: Axis) -> Survey<T> {
        let n = self.floquet.size();
        let Tracking {
            resolution_ghz: resolution,
            stride,
            pair_weight,
            ..
        } = self.settings;
        for mode in 0..n {
            self.floquet
                .apply_derivative(axis, self.at, self.eigen.vector(mode), self.image);
            self.slopes[mode] = dot(self.image, self.eigen.vector(mode));
        }
        let mut survey = Survey {
            position_ghz: *self.at.along(axis),
            weight: T::ZERO,
            pair: None,
            nearest: [None; 4],
            step: T::ONE,
        };
        for (rank, (&p, anchor)) in self
            .watched
            .iter()
            .zip(self.anchors.chunks_exact_mut(n))
            .enumerate()
        {
            self.floquet
                .apply_derivative(axis, self.at, self.eigen.vector(p), self.image);
            let (mut in_narrow_crossing, mut least_gap) = (false, None);
            for q in (0..n).filter(|&q| q != p) {
                let gap = (self.eigen.values()[p] - self.eigen.values()[q]).magnitude();
                let coupling = T::of(2.0) * dot(self.image, self.eigen.vector(q)).magnitude();
                let slope = self.slopes[p] - self.slopes[q];
                let speed = (slope * slope + coupling * coupling).root();
                if speed < T::of(1e-6) {
                    continue;
                }
                let width = gap * coupling / (speed * resolution);
                if width < T::ONE {
                    in_narrow_crossing |= coupling > speed * T::of(0.2);
                    // Other modes bend the estimate from afar, so a doubtful crossing is approached first.
                    if width > T::of(0.1) && gap > resolution * T::of(8.0) {
                        survey.step = survey.step.at_most(T::of(0.8) * gap / speed);
                    }
                    continue;
                }
                survey.step = survey.step.at_most(stride * gap / speed);
                if rank >= self.floquet.computational().len() {
                    continue;
                }
                if least_gap.is_none_or(|least| gap < least) {
                    (least_gap, survey.nearest[rank]) = (Some(gap), Some((p, q)));
                }
                let weight = (width - T::ONE).at_most(T::ONE) * T::of(0.5) * coupling / (gap * gap);
                let labels = self.floquet.label(p).zip(self.floquet.label(q));
                let weight = weight * labels.map_or(T::ONE, |(p, q)| pair_weight(p, q));
                if weight > survey.weight {
                    (survey.weight, survey.pair) = (weight, Some((p, q)));
                }
            }
            if !in_narrow_crossing {
                anchor.copy_from_slice(self.eigen.vector(p));
            }
        }
        survey
    }
}
