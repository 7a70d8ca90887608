//! The eigenstates of the undriven device.

use super::transmon::Ladder;
use super::{Coupling, System, Truncation, symmetric_eigen};
use crate::error::Result;
use chirpgate_core::{Levels, State, match_rows_to_basis};
use nalgebra::DMatrix;

/// Dressed states, each at the index of the bare state that it is most like. Even quanta come first.
pub(crate) struct Dressed {
    pub(crate) states: Vec<State>,
    /// How many states have even quanta.
    pub(crate) even: usize,
    pub(crate) energies_ghz: Vec<f64>,
    /// The driven mode's n̂ from odd states (columns) to even ones (rows).
    pub(crate) drive: DMatrix<f64>,
    /// The eigenvectors of each parity, as columns.
    vectors: [DMatrix<f64>; 2],
    ladders: Vec<Ladder>,
    qubits: Vec<usize>,
}

impl Dressed {
    pub(crate) fn new(system: &System, truncation: &Truncation) -> Result<Self> {
        Self::on(system, truncation, truncation.states())
    }

    /// On some of the truncation's states, in its order.
    pub(crate) fn on(system: &System, truncation: &Truncation, states: Vec<State>) -> Result<Self> {
        let ladders = (truncation.levels.iter().enumerate())
            .map(|(mode, &levels)| system.ladder(mode, levels))
            .collect::<Result<Vec<_>>>()?;
        let even = states.partition_point(|state| state.quanta() % 2 == 0);
        let (mut energies_ghz, mut vectors) =
            (Vec::new(), [DMatrix::zeros(0, 0), DMatrix::zeros(0, 0)]);
        for (block, slot) in [&states[..even], &states[even..]]
            .into_iter()
            .zip(&mut vectors)
        {
            let element = |j: usize, k: usize| {
                hamiltonian(system, &ladders, truncation.coupling, &block[j], &block[k])
            };
            let (mut values, mut columns) =
                symmetric_eigen(DMatrix::from_fn(block.len(), block.len(), element));
            match_rows_to_basis(
                columns.as_mut_slice(),
                &mut vec![false; block.len()],
                |j, k| values.swap_rows(j, k),
            )?;
            energies_ghz.extend(values.iter());
            *slot = columns;
        }
        let ground = energies_ghz[0];
        energies_ghz.iter_mut().for_each(|energy| *energy -= ground);
        let (drive, qubits) = (DMatrix::zeros(0, 0), system.qubits.clone());
        let mut dressed = Self {
            states,
            even,
            energies_ghz,
            drive,
            vectors,
            ladders,
            qubits,
        };
        dressed.drive = dressed.block(0, 1, system.driven, |j, k| {
            dressed.ladders[system.driven].charge[(j, k)]
        });
        Ok(dressed)
    }

    /// One parity block, in the dressed basis, of an operator on one mode.
    fn block(
        &self,
        rows: usize,
        columns: usize,
        mode: usize,
        element: impl Fn(usize, usize) -> f64,
    ) -> DMatrix<f64> {
        let halves = [&self.states[..self.even], &self.states[self.even..]];
        let bare = DMatrix::from_fn(halves[rows].len(), halves[columns].len(), |j, k| {
            let (left, right) = (halves[rows][j].levels(), halves[columns][k].levels());
            let others_equal =
                (0..left.len()).all(|other| other == mode || left[other] == right[other]);
            if others_equal {
                element(left[mode].into(), right[mode].into())
            } else {
                0.0
            }
        });
        self.vectors[rows].transpose() * bare * &self.vectors[columns]
    }

    /// A nearby system in this basis: its Hamiltonian's block of each parity, and its drive.
    pub(crate) fn project(
        &self,
        system: &System,
        truncation: &Truncation,
    ) -> Result<[DMatrix<f64>; 3]> {
        let mut ladders = Vec::new();
        for (mode, own) in self.ladders.iter().enumerate() {
            let mut ladder = system.ladder(mode, truncation.levels[mode])?;
            // A junction's eigenvectors come with any signs.
            ladder
                .charge
                .zip_apply(&own.charge, |x, like| *x = x.copysign(like));
            ladders.push(ladder);
        }
        let [even, odd] = [
            (0, &self.states[..self.even]),
            (1, &self.states[self.even..]),
        ]
        .map(|(parity, block)| {
            let element =
                |j, k| hamiltonian(system, &ladders, truncation.coupling, &block[j], &block[k]);
            self.vectors[parity].tr_mul(&DMatrix::from_fn(block.len(), block.len(), element))
                * &self.vectors[parity]
        });
        Ok([
            even,
            odd,
            self.block(0, 1, system.driven, |j, k| {
                ladders[system.driven].charge[(j, k)]
            }),
        ])
    }

    /// A bare mode's lowering operator (the part of n̂ that takes one quantum) and its level number.
    pub(crate) fn lowering_and_number(&self, mode: usize) -> [DMatrix<f64>; 2] {
        let n = self.states.len();
        let (mut lowering, mut number) = (DMatrix::zeros(n, n), DMatrix::zeros(n, n));
        for (own, other) in [(0, 1), (1, 0)] {
            let down = self.block(own, other, mode, |j, k| {
                if j + 1 == k {
                    self.ladders[mode].charge[(j, k)]
                } else {
                    0.0
                }
            });
            lowering
                .view_mut((own * self.even, other * self.even), down.shape())
                .copy_from(&down);
            let count = self.block(own, own, mode, |j, k| if j == k { j as f64 } else { 0.0 });
            number
                .view_mut((own * self.even, own * self.even), count.shape())
                .copy_from(&count);
        }
        [lowering, number]
    }

    /// The least share that a computational state has in the bare state that it is named for.
    pub(crate) fn least_computational_share(&self) -> f64 {
        let share = |index: usize| match index.checked_sub(self.even) {
            Some(odd) => self.vectors[1][(odd, odd)].powi(2),
            None => self.vectors[0][(index, index)].powi(2),
        };
        self.computational()
            .into_iter()
            .map(share)
            .fold(1.0, f64::min)
    }

    /// The state with one mode at `level` and the others at rest.
    pub(crate) fn excited(&self, mode: usize, level: u8) -> Option<usize> {
        self.states
            .iter()
            .position(|state| state.levels()[mode] == level && state.quanta() == i16::from(level))
    }

    /// The computational states, in order.
    pub(crate) fn computational(&self) -> Vec<usize> {
        let find = |bits| {
            self.states
                .iter()
                .position(|state| state.bits(&self.qubits) == Some(bits))
        };
        (0..1 << self.qubits.len()).filter_map(find).collect()
    }

    /// The states with up to `quanta` quanta; only the first `most` of them in order of quanta.
    pub(crate) fn lowest(&self, quanta: i16, most: usize) -> Subset<'_> {
        let mut indices: Vec<usize> = (0..self.states.len())
            .filter(|&index| self.states[index].quanta() <= quanta)
            .collect();
        indices.sort_by_key(|&index| self.states[index].quanta());
        indices.truncate(most);
        Subset {
            dressed: self,
            indices,
        }
    }
}

fn hamiltonian(
    system: &System,
    ladders: &[Ladder],
    coupling: Coupling,
    row: &State,
    column: &State,
) -> f64 {
    let (left, right) = (row.levels(), column.levels());
    let charge = |mode: usize| ladders[mode].charge[(left[mode].into(), right[mode].into())];
    let mut changed = (0..left.len()).filter(|&mode| left[mode] != right[mode]);
    match (changed.next(), changed.next(), changed.next()) {
        (None, ..) => ladders
            .iter()
            .zip(left)
            .map(|(ladder, &level)| ladder.energies_ghz[usize::from(level)])
            .sum(),
        (Some(j), Some(k), None)
            if coupling == Coupling::Full || row.quanta() == column.quanta() =>
        {
            system.couplings_ghz[j + k - 1] * charge(j) * charge(k)
        }
        _ => 0.0,
    }
}

impl Levels for Dressed {
    fn count(&self) -> usize {
        self.states.len()
    }
    fn state(&self, index: usize) -> State {
        self.states[index]
    }
    fn energy_ghz(&self, index: usize) -> f64 {
        self.energies_ghz[index]
    }
    fn drive(&self, row: usize, column: usize) -> f64 {
        let (even, odd) = (row.min(column), row.max(column));
        if even < self.even && odd >= self.even {
            self.drive[(even, odd - self.even)]
        } else {
            0.0
        }
    }
    fn qubits(&self) -> heapless::Vec<usize, 2> {
        self.qubits.iter().copied().collect()
    }
}

/// Some of the states of a large model, which keep its energies, matrix elements and counter-rotating shifts.
#[derive(Clone)]
pub(crate) struct Subset<'a> {
    pub(crate) dressed: &'a Dressed,
    pub(crate) indices: Vec<usize>,
}

impl Levels for Subset<'_> {
    fn count(&self) -> usize {
        self.indices.len()
    }
    fn state(&self, index: usize) -> State {
        self.dressed.state(self.indices[index])
    }
    fn energy_ghz(&self, index: usize) -> f64 {
        self.dressed.energy_ghz(self.indices[index])
    }
    fn drive(&self, row: usize, column: usize) -> f64 {
        self.dressed.drive(self.indices[row], self.indices[column])
    }
    fn qubits(&self) -> heapless::Vec<usize, 2> {
        self.dressed.qubits()
    }
    fn counter_rotating_shift(&self, index: usize, carrier_ghz: f64) -> f64 {
        self.dressed
            .counter_rotating_shift(self.indices[index], carrier_ghz)
    }
}
