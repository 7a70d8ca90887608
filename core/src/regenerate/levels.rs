//! The dressed levels of a drifted device.
//!
//! In the old dressed basis the drift is a small matrix, which mixes only states of equal quanta. Each
//! such block is diagonalised again, so states that are nearly degenerate need no series.

use crate::recipe::{Model, Packed};
use crate::vector::dot;
use crate::{Arena, Eigen, Levels, MAX_MODES, Real, Recipe, Refusal, State};
use heapless::Vec;

/// How far each mode's frequency and anharmonicity has moved, in turn.
pub(super) type Drift<T> = [T; 2 * MAX_MODES];

/// Measured parameters are met this closely, in at most this many corrections.
const MEASURED_GHZ: f64 = 2e-6;
const MAX_CORRECTIONS: u8 = 24;

/// How far each parameter has moved, and a row of slopes in it.
type Slopes<'a, T> = Vec<(T, Packed<'a>), { 2 * MAX_MODES }>;

type Indices = Vec<u8, { Recipe::MAX_STATES }>;

/// A recipe's states on a drifted device.
#[derive(Clone, Copy)]
pub(super) struct Drifted<'a, T> {
    recipe: &'a Recipe<'a>,
    model: &'a Model<'a>,
    /// Only this many of the first states are shown.
    count: usize,
    /// Less one photon of the recipe's carrier for each quantum.
    energies: &'a [T],
    /// For each driven mode in turn, n̂ between the states of even quanta (rows) and of odd quanta (columns).
    drives: &'a [T],
    /// The driven mode that is shown.
    channel: usize,
    /// Each state's row or column there.
    ranks: [u8; Recipe::MAX_STATES],
    even: usize,
    odd: usize,
}

impl<'a, T: Real> Drifted<'a, T> {
    #[inline(never)]
    pub(super) fn new(
        recipe: &'a Recipe<'a>,
        wanted: &Drift<T>,
        arena: &mut Arena<'a, T>,
    ) -> Result<Self, Refusal> {
        let (model, parameters) = (&recipe.model, 2 * recipe.nominal().len());
        let (count, mut sizes, mut ranks) = (model.states.len(), [0u8; 2], [0; Recipe::MAX_STATES]);
        for (rank, state) in ranks.iter_mut().zip(&model.states) {
            let size = &mut sizes[state.quanta() as usize % 2];
            (*rank, *size) = (*size, *size + 1);
        }
        let [even, odd] = sizes.map(usize::from);
        let energies = arena.take(count)?;
        let drives = arena.take(recipe.channels() * even * odd)?;
        let layout = Self {
            recipe,
            model,
            count,
            energies: &[],
            drives: &[],
            channel: 0,
            ranks,
            even,
            odd,
        };

        // The slopes hit measured parameters to first order, and corrections take out the rest.
        let mut drift = *wanted;
        if model.dressed {
            layout.diagonalise(
                &[T::ZERO; 2 * MAX_MODES][..parameters],
                2,
                energies,
                &mut [],
                arena,
            )?;
            let nominal = layout.measure(energies);
            for round in 0.. {
                layout.diagonalise(&drift[..parameters], 2, energies, &mut [], arena)?;
                let found = layout.measure(energies);
                let miss = |k: usize| wanted[k] - (found[k] - nominal[k]);
                let Some(k) = (0..parameters).find(|&k| miss(k).magnitude() > T::of(MEASURED_GHZ))
                else {
                    break;
                };
                if round == MAX_CORRECTIONS {
                    // Near an avoided crossing, some measured parameters belong to no device at all.
                    return Err(Refusal::OutOfRange {
                        mode: (k / 2) as u8,
                        anharmonicity: k % 2 == 1,
                    });
                }
                (0..parameters).for_each(|k| drift[k] += miss(k));
            }
        }
        layout.diagonalise(&drift[..parameters], i16::MAX, energies, drives, arena)?;
        Ok(Self {
            energies,
            drives,
            ..layout
        })
    }

    /// The first `count` states alone.
    pub(super) fn first(&self, count: usize) -> Self {
        Self {
            count: count.min(self.count),
            ..*self
        }
    }

    /// The same states under the drive on another mode.
    pub(super) fn driven_on(&self, channel: usize) -> Self {
        Self { channel, ..*self }
    }

    /// A driven mode's shifts and elements on the undrifted device.
    fn stored(&self, channel: usize) -> (Packed<'a>, Packed<'a>) {
        match &self.recipe.wiring {
            Some(wiring) if channel > 0 => {
                let own = &wiring.channels[channel];
                (own.shifts, own.drive)
            }
            _ => (self.model.shifts, self.model.drive),
        }
    }

    /// Where the drive between two states of opposite parity is kept.
    fn place(&self, j: usize, k: usize) -> usize {
        let (even, odd) = if self.model.states[j].quanta() % 2 == 0 {
            (j, k)
        } else {
            (k, j)
        };
        usize::from(self.ranks[even]) * self.odd + usize::from(self.ranks[odd])
    }

    fn with_quanta(&self, wanted: impl Fn(i16) -> bool) -> Indices {
        (0..self.count as u8)
            .filter(|&index| wanted(self.model.states[usize::from(index)].quanta()))
            .collect()
    }

    /// Each mode's frequency, less the carrier, and its anharmonicity.
    fn measure(&self, energies: &[T]) -> Drift<T> {
        let energy = |mode: usize, level: u8| {
            let alone = |state: &State| {
                state.levels().get(mode) == Some(&level) && state.quanta() == level.into()
            };
            self.model
                .states
                .iter()
                .position(alone)
                .map_or(T::ZERO, |index| energies[index])
        };
        core::array::from_fn(|k| match (energy(k / 2, 1), k % 2) {
            (first, 0) => first,
            (first, _) => energy(k / 2, 2) - first - first,
        })
    }

    /// Writes the energies, rotating the blocks of up to `most_quanta`, and the drives unless they are empty.
    fn diagonalise(
        &self,
        drift: &[T],
        most_quanta: i16,
        energies: &mut [T],
        drives: &mut [T],
        arena: &mut Arena<'_, T>,
    ) -> Result<(), Refusal> {
        let mut stored = self.model.energies;
        for energy in energies.iter_mut() {
            *energy = T::of(stored.f32s::<1>()?[0].into());
        }
        let mut rows = self.model.slopes;
        let mut hamiltonian_slopes = Slopes::new();
        let mut drive_slopes = Slopes::new();
        for &moved in drift {
            _ = hamiltonian_slopes.push((moved, rows.row()?));
            drive_slopes.extend(Some((moved, rows.row()?)).filter(|(_, row)| row.len() > 0));
        }
        let area = (self.even * self.odd).max(1);
        for (channel, drive) in drives.chunks_exact_mut(area).enumerate() {
            self.unpack(self.stored(channel).1, &drive_slopes, drive);
            // Only the first driven mode's elements have slopes.
            drive_slopes.clear();
        }

        let top = self.model.states.iter().map(State::quanta).max();
        let mut places = 0..;
        for quanta in 0..=top.unwrap_or(0).min(most_quanta) {
            let block = self.with_quanta(|own| own == quanta);
            let Some(&first) = block.first() else {
                continue;
            };
            // Counting from one of the block's energies keeps the digits that the drift moves.
            let base = energies[usize::from(first)];
            let mut element = |j: usize, k: usize| {
                let own = match j == k {
                    true => energies[usize::from(block[j])] - base,
                    false => T::ZERO,
                };
                moved(own, &hamiltonian_slopes, places.next().unwrap_or(0))
            };
            let mut scratch = arena.scope();
            let eigen = Eigen::of_matrix(block.len(), &mut element, &mut scratch)?;
            for (&j, &value) in block.iter().zip(eigen.values()) {
                energies[usize::from(j)] = base + value;
            }
            let column = scratch.take(block.len())?;
            for drive in drives.chunks_exact_mut(area) {
                for other in self.with_quanta(|own| own.abs_diff(quanta) == 1) {
                    let places = || block.iter().map(|&j| self.place(j.into(), other.into()));
                    for (x, place) in column.iter_mut().zip(places()) {
                        *x = drive[place];
                    }
                    for (j, place) in places().enumerate() {
                        drive[place] = dot(eigen.vector(j), column);
                    }
                }
            }
        }
        Ok(())
    }

    /// Writes the elements from each state to those with one more quantum, in the old dressed basis.
    fn unpack(&self, elements: Packed<'_>, slopes: &Slopes<'_, T>, drive: &mut [T]) {
        let mut next = 0;
        for (j, state) in self.model.states.iter().enumerate() {
            let above = state.quanta() + 1;
            for k in self.with_quanta(|quanta| quanta == above) {
                drive[self.place(j, k.into())] = moved(elements.at(next), slopes, next);
                next += 1;
            }
        }
    }
}

/// A number of a row, after the drift.
fn moved<T: Real>(undrifted: T, slopes: &Slopes<'_, T>, index: usize) -> T {
    let terms = slopes.iter();
    terms.fold(undrifted, |sum, (by, row)| sum + *by * row.at(index))
}

impl<T: Real> Levels for Drifted<'_, T> {
    fn count(&self) -> usize {
        self.count
    }
    fn state(&self, index: usize) -> State {
        self.model.states[index]
    }
    fn energy_ghz(&self, index: usize) -> f64 {
        self.energies[index].wide()
            + f64::from(self.state(index).quanta()) * self.recipe.carrier_ghz()
    }
    fn drive(&self, row: usize, column: usize) -> f64 {
        let neighbours = self
            .state(row)
            .quanta()
            .abs_diff(self.state(column).quanta())
            == 1;
        if neighbours {
            self.drives[self.channel * self.even * self.odd + self.place(row, column)].wide()
        } else {
            0.0
        }
    }
    fn qubits(&self) -> Vec<usize, 2> {
        self.model.qubits.clone()
    }
    fn counter_rotating_shift(&self, index: usize, _: f64) -> f64 {
        self.stored(self.channel).0.at(index)
    }
}
