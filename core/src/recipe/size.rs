//! How large a recipe's problem is, and how much of an arena it takes.

use super::wiring::SecondLine;
use super::{Design, Model, Recipe, StoredRamp, Wiring};
use crate::Residual;
use crate::regenerate::Grid;
use crate::stepper::stepper_numbers;

impl Model<'_> {
    /// How many of the first `count` states have even quanta.
    fn even_among(&self, count: usize) -> usize {
        let first = self.states.iter().take(count);
        first.filter(|state| state.quanta() % 2 == 0).count()
    }

    pub(crate) fn even_states(&self) -> usize {
        self.even_among(self.states.len())
    }

    /// The most states that have one number of quanta.
    fn largest_block(&self) -> usize {
        let alike = |quanta: i16| {
            self.states
                .iter()
                .filter(move |state| state.quanta() == quanta)
        };
        let sizes = self
            .states
            .iter()
            .map(|state| alike(state.quanta()).count());
        sizes.max().unwrap_or(0)
    }

    /// What a Floquet Hamiltonian on the first `count` states takes.
    fn floquet_numbers(&self, count: usize) -> usize {
        let even = self.even_among(count);
        3 * count + even * (count - even)
    }

    /// The same with a tracker, which has an eigensolver, four anchors and two vectors.
    fn tracker_numbers(&self, count: usize) -> usize {
        self.floquet_numbers(count) + eigen_numbers(count) + 6 * count
    }
}

fn eigen_numbers(size: usize) -> usize {
    (2 * size + 1) * size
}

impl<'a> Recipe<'a> {
    /// How many lines the gate plays on: 1 or 2.
    pub fn lines(&self) -> usize {
        self.wiring.as_ref().map_or(1, Wiring::lines)
    }

    /// An arena of this many numbers serves this recipe, at any drift and in any arithmetic.
    pub fn workspace(&self) -> usize {
        let model = &self.model;
        let sites = model.states.len();
        let even = model.even_states();

        // The drifted levels stay to the end. Each stage below gives back what it took.
        let levels = sites + self.channels() * even * (sites - even);
        let diagonalising = eigen_numbers(model.largest_block()) + model.largest_block();
        let sweeping = match self.design.ramps.iter().any(StoredRamp::is_swept) {
            true => model.tracker_numbers(sites.min(self.numerics.ramp_states.into())),
            false => 0,
        };
        let idle_modes = 8 * sites;
        let idling = match self.design.idle_amplitude_ghz() != 0.0 || self.offsets.zz_ghz.is_some()
        {
            true => idle_modes + model.tracker_numbers(sites),
            false => 0,
        };
        let stepping = idle_modes + self.channels() * stepper_numbers(sites, even);
        let factoring = model.floquet_numbers(sites) + eigen_numbers(even);

        let fields =
            (self.wiring.as_ref()).map_or(0, |wiring| self.grid(wiring).numbers(self.channels()));
        let states = 8 * self.halves() * sites;
        let components = self.trim.components.len();
        // The Jacobian, and six vectors of terms: three in the re-trim, and three in each of its steps.
        let trimming = (components + 6) * self.terms() + components + self.defect_len();

        let propagating = stepping + factoring.max(fields + states + trimming);
        levels + diagonalising.max(sweeping).max(idling).max(propagating)
    }

    pub(crate) fn second_line(&self) -> Option<&SecondLine<'a>> {
        self.wiring.as_ref()?.second.as_ref()
    }

    /// Each line's designed pulse.
    pub(crate) fn designs(&self) -> impl Iterator<Item = &Design<'a>> {
        let second = self.second_line().map(|second| &second.design);
        [&self.design].into_iter().chain(second)
    }

    /// For each line, how many of the first terms of each list are trimmed.
    pub(crate) fn trimmed_counts(&self) -> impl Iterator<Item = &'a [u8]> {
        let second = self.second_line().map(|second| second.counts);
        [self.trim.counts].into_iter().chain(second)
    }

    /// How many numbers are trimmed: the lines' terms, and last a second line's phase.
    pub(crate) fn terms(&self) -> usize {
        let counts = self.trimmed_counts().flatten();
        counts.map(|&count| usize::from(count)).sum::<usize>() + self.lines() - 1
    }

    /// How many modes are driven.
    pub(crate) fn channels(&self) -> usize {
        (self.wiring.as_ref()).map_or(1, |wiring| wiring.channels.len())
    }

    /// How many halves of the pulse are propagated: one, if the drive is symmetric in time.
    pub(crate) fn halves(&self) -> usize {
        let [_, _, odd_amplitude, odd_frequency] = &self.design.terms;
        let is_symmetric = self.wiring.is_none() && odd_amplitude.len() + odd_frequency.len() == 0;
        if is_symmetric { 1 } else { 2 }
    }

    pub(crate) fn defect_len(&self) -> usize {
        let width = Residual::<f32>::width_for(&self.target, self.halves() == 2);
        self.halves() * self.model.states.len() * width
    }

    pub(crate) fn grid(&self, wiring: &Wiring<'_>) -> Grid {
        Grid::new(wiring, self.duration_ns(), self.numerics.step_ns)
    }
}
