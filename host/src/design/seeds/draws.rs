//! Seeded random choices. Each draw of a search has its own, so no result depends on the threads.

/// 2⁶⁴ over the golden ratio, which spreads neighbouring indices far apart.
const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;

pub(super) struct Draws(fastrand::Rng);

impl Draws {
    pub(super) fn new(index: u64) -> Self {
        Self(fastrand::Rng::with_seed(index.wrapping_mul(SPREAD)))
    }

    /// Evenly from 0 to 1.
    pub(super) fn share(&mut self) -> f64 {
        self.0.f64()
    }

    pub(super) fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.share()
    }

    /// Evenly in the logarithm.
    pub(super) fn by_ratio(&mut self, low: f64, high: f64) -> f64 {
        self.between(low.ln(), high.ln()).exp()
    }

    pub(super) fn either_sign(&mut self, size: f64) -> f64 {
        if self.0.bool() { size } else { -size }
    }

    pub(super) fn index(&mut self, range: impl std::ops::RangeBounds<usize>) -> usize {
        self.0.usize(range)
    }

    /// One of at least one.
    pub(super) fn choice<'a, T>(&mut self, all: &'a [T]) -> &'a T {
        &all[self.index(..all.len())]
    }
}
