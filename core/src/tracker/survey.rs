//! Reads each pair of modes as a two-level problem, for the FAQUAD weight and the next safe step.

use super::Tracker;
use crate::vector::{dot, vectorised};
use crate::{Axis, Real};

/// A pair slower than this neither closes nor couples along the axis, and its least gap would be 0/0.
const LEAST_SPEED: f64 = 1e-6;
/// 2|c|/v is the sine of a pair's mixing angle. Above this, each mode holds over 1 % of the other.
const MIXED: f64 = 0.2;
/// Other modes bend the estimate of a least gap from afar. So a crossing that looks narrow is in doubt
/// if its least gap is above this share of the resolution ...
const DOUBTFUL_WIDTH: f64 = 0.1;
/// ... while the pair is still this many resolutions apart.
const FAR_GAP: f64 = 8.0;
/// A step goes this share of the way to a doubtful crossing, to judge it again from near by.
const APPROACH: f64 = 0.8;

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
    pub(super) nearest: [Option<(usize, usize)>; 4],
    /// The longest safe step from here.
    pub(super) step: T,
}

/// Two modes, as a two-level problem at the current point.
struct Pair<T> {
    /// |Δ|.
    gap_ghz: T,
    /// 2|c|.
    coupling: T,
    /// v: how fast the gap closes, far from the crossing.
    speed: T,
}

impl<T: Real> Pair<T> {
    /// From the differences of the quasienergies and of their slopes, and the element c of ∂H/∂λ.
    #[inline(always)]
    fn new(difference_ghz: T, slope: T, element: T) -> Self {
        let coupling = T::of(2.0) * element.magnitude();
        Self {
            gap_ghz: difference_ghz.magnitude(),
            coupling,
            speed: (slope * slope + coupling * coupling).root(),
        }
    }

    /// The least gap g, in resolutions.
    #[inline(always)]
    fn width(&self, resolution_ghz: T) -> T {
        self.gap_ghz * self.coupling / (self.speed * resolution_ghz)
    }

    /// This share of the distance |Δ|/v.
    #[inline(always)]
    fn step_ghz(&self, share: T) -> T {
        share * self.gap_ghz / self.speed
    }

    /// |c|/Δ², faded in from a width of one to two, so that a ramp does not jump as a crossing widens.
    #[inline(always)]
    fn weight(&self, width: T) -> T {
        let fade = (width - T::ONE).at_most(T::ONE);
        fade * T::of(0.5) * self.coupling / (self.gap_ghz * self.gap_ghz)
    }
}

impl<T: Real> Tracker<'_, T> {
    /// The survey of the current point along `axis`, which is made only once.
    pub(super) fn survey(&mut self, axis: Axis) -> Survey<T> {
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

    /// Pairs each watched mode with every other mode. It also renews the slopes and the anchors.
    #[inline(always)]
    fn survey_pairs(&mut self, axis: Axis) -> Survey<T> {
        let floquet = self.floquet;
        let settings = self.settings;
        let n = floquet.size();

        // By Hellmann and Feynman, a quasienergy's slope is the mean of ∂H/∂λ in its mode.
        for mode in 0..n {
            let vector = self.eigen.vector(mode);
            floquet.apply_derivative(axis, self.at, vector, self.image);
            self.slopes[mode] = dot(self.image, vector);
        }

        let mut survey = Survey {
            position_ghz: *self.at.along(axis),
            weight: T::ZERO,
            pair: None,
            nearest: [None; 4],
            step: T::ONE,
        };
        let anchors = self.anchors.chunks_exact_mut(n);
        for (rank, (&mode, anchor)) in self.watched.iter().zip(anchors).enumerate() {
            floquet.apply_derivative(axis, self.at, self.eigen.vector(mode), self.image);
            let mut in_narrow_crossing = false;
            let mut nearest_gap_ghz = None;
            for other in (0..n).filter(|&other| other != mode) {
                let pair = Pair::new(
                    self.eigen.values()[mode] - self.eigen.values()[other],
                    self.slopes[mode] - self.slopes[other],
                    dot(self.image, self.eigen.vector(other)),
                );
                if pair.speed < T::of(LEAST_SPEED) {
                    continue;
                }

                // A narrow crossing is jumped, and has no weight.
                let width = pair.width(settings.resolution_ghz);
                if width < T::ONE {
                    in_narrow_crossing |= pair.coupling > pair.speed * T::of(MIXED);
                    if width > T::of(DOUBTFUL_WIDTH)
                        && pair.gap_ghz > settings.resolution_ghz * T::of(FAR_GAP)
                    {
                        survey.step = survey.step.at_most(pair.step_ghz(T::of(APPROACH)));
                    }
                    continue;
                }

                // A resolved one is followed. Only the computational modes, which are watched first,
                // hold population, so only theirs slow a ramp.
                survey.step = survey.step.at_most(pair.step_ghz(settings.stride));
                if rank >= floquet.computational().len() {
                    continue;
                }
                if nearest_gap_ghz.is_none_or(|nearest| pair.gap_ghz < nearest) {
                    nearest_gap_ghz = Some(pair.gap_ghz);
                    survey.nearest[rank] = Some((mode, other));
                }
                let labels = floquet.label(mode).zip(floquet.label(other));
                let importance = labels.map_or(T::ONE, |(p, q)| (settings.pair_weight)(p, q));
                let weight = pair.weight(width) * importance;
                if weight > survey.weight {
                    survey.weight = weight;
                    survey.pair = Some((mode, other));
                }
            }
            // Inside a narrow crossing the mode is a mixture. The anchor keeps what it was before, and
            // so the label comes out on the diabatic branch.
            if !in_narrow_crossing {
                anchor.copy_from_slice(self.eigen.vector(mode));
            }
        }
        survey
    }
}
