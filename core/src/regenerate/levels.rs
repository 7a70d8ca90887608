//! The dressed levels of a drifted device.
//!
//! In the old dressed basis the drift is a small matrix, which mixes only states of equal quanta. Each
//! such block is diagonalised again, so states that are nearly degenerate need no series.

use crate::recipe::Model;
use crate::vector::dot;
use crate::{Arena, Eigen, Levels, MAX_MODES, Real, Recipe, Refusal, State};
use heapless::Vec;

/// How far each mode's frequency and anharmonicity has moved, in turn.
pub(super) type Drift<T> = [T; 2 * MAX_MODES];

/// Measured parameters are met this closely, in at most this many corrections.
const MEASURED_GHZ: f64 = 2e-6;
const MAX_CORRECTIONS: u8 = 24;

type Indices = Vec<u8, { Recipe::MAX_STATES }>;

/// A recipe's states on a drifted device.
#[derive(Clone, Copy)]
pub(super) struct Drifted<'a, T> {
    model: &'a Model<'a>,
    /// Only this many of the first states are shown.
    count: usize,
    /// The recipe's carrier, which the energies are counted from.
    carrier_ghz: f64,
    energies: &'a [T],
    /// n̂ between the states of even quanta (rows) and of odd quanta (columns).
    drive: &'a [T],
    /// Each state's row or column there.
    ranks: [u8; Recipe::MAX_STATES],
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
        let (carrier_ghz, odd) = (recipe.design.carrier_ghz, usize::from(sizes[1]));
        let (energies, drive) = (arena.take(count)?, arena.take(usize::from(sizes[0]) * odd)?);
        let layout = Self {
            model,
            count,
            carrier_ghz,
            energies: &[],
            drive: &[],
            ranks,
            odd,
        };

        // The slopes hit measured parameters to first order, and corrections take out the rest.
        let mut drift = *wanted;
        if model.dressed {
            layout.diagonalise(
                &[T::ZERO; 2 * MAX_MODES][..parameters],
                2,
                energies,
                drive,
                arena,
            )?;
            let nominal = layout.measure(energies);
            for round in 0.. {
                layout.diagonalise(&drift[..parameters], 2, energies, drive, arena)?;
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
        layout.diagonalise(&drift[..parameters], i16::MAX, energies, drive, arena)?;
        Ok(Self {
            energies,
            drive,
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

    /// Writes the energies and the drive, rotating the blocks of up to `most_quanta`.
    fn diagonalise(
        &self,
        drift: &[T],
        most_quanta: i16,
        energies: &mut [T],
        drive: &mut [T],
        arena: &mut Arena<'_, T>,
    ) -> Result<(), Refusal> {
        let (mut stored, mut rows, mut slopes) =
            (self.model.energies, self.model.slopes, Vec::<_, 6>::new());
        for energy in energies.iter_mut() {
            *energy = T::of(stored.f32s::<1>()?[0].into());
        }
        for &moved in drift {
            slopes.extend([(moved, rows.row()?, rows.row()?)]);
        }
        let mut next = 0;
        for (j, state) in self.model.states.iter().enumerate() {
            for k in self.with_quanta(|quanta| quanta == state.quanta() + 1) {
                let moved = |sum, (by, _, row): &(T, _, crate::recipe::Packed<'_>)| {
                    sum + *by * row.at(next)
                };
                drive[self.place(j, k.into())] =
                    slopes.iter().fold(self.model.drive.at(next), moved);
                next += 1;
            }
        }
        let top = self
            .model
            .states
            .iter()
            .map(State::quanta)
            .max()
            .unwrap_or(0);
        next = 0;
        for quanta in 0..=top.min(most_quanta) {
            let block = self.with_quanta(|own| own == quanta);
            let (n, mut scratch) = (block.len(), arena.scope());
            let Some(&first) = block.first() else {
                continue;
            };
            // Counting from one of the block's energies keeps the digits that the drift moves.
            let (matrix, base) = (scratch.take(n * n)?, energies[usize::from(first)]);
            for (j, k) in (0..n).flat_map(|j| (j..n).map(move |k| (j, k))) {
                let own = if j == k {
                    energies[usize::from(block[j])] - base
                } else {
                    T::ZERO
                };
                let element = slopes
                    .iter()
                    .fold(own, |sum, (by, row, _)| sum + *by * row.at(next));
                (matrix[j * n + k], matrix[k * n + j], next) = (element, element, next + 1);
            }
            let mut eigen = Eigen::new(n, &mut scratch)?;
            eigen.solve(T::ZERO, |x, y| {
                y.iter_mut()
                    .zip(matrix.chunks_exact(n))
                    .for_each(|(y, row)| *y = dot(row, x))
            })?;
            block
                .iter()
                .zip(eigen.values())
                .for_each(|(&j, &value)| energies[usize::from(j)] = base + value);
            let column = scratch.take(n)?;
            for other in self.with_quanta(|own| own.abs_diff(quanta) == 1) {
                let places = || block.iter().map(|&j| self.place(j.into(), other.into()));
                column
                    .iter_mut()
                    .zip(places())
                    .for_each(|(x, place)| *x = drive[place]);
                places()
                    .enumerate()
                    .for_each(|(j, place)| drive[place] = dot(eigen.vector(j), column));
            }
        }
        Ok(())
    }
}

impl<T: Real> Levels for Drifted<'_, T> {
    fn count(&self) -> usize {
        self.count
    }
    fn state(&self, index: usize) -> State {
        self.model.states[index]
    }
    fn energy_ghz(&self, index: usize) -> f64 {
        self.energies[index].wide() + f64::from(self.state(index).quanta()) * self.carrier_ghz
    }
    fn drive(&self, row: usize, column: usize) -> f64 {
        let neighbours = self
            .state(row)
            .quanta()
            .abs_diff(self.state(column).quanta())
            == 1;
        if neighbours {
            self.drive[self.place(row, column)].wide()
        } else {
            0.0
        }
    }
    fn qubits(&self) -> Vec<usize, 2> {
        self.model.qubits.clone()
    }
    fn counter_rotating_shift(&self, index: usize, _: f64) -> f64 {
        self.model.shifts.at(index)
    }
}
