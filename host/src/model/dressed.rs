//! The eigenstates of the undriven device, and each mode's charge between them.

use super::cut_off;
use super::eigen::matched_eigen;
use super::ladder::Ladder;
use super::state::State;
use super::system::System;
use super::truncation::{Coupling, Truncation};
use crate::error::Result;
use crate::job;
use chirpgate_core::Levels;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::ops::Range;
use std::sync::OnceLock;

/// Dressed states, each at the index of the bare state that it is most like.
///
/// If the system has a parity, the states of even quanta come first, and each half is solved apart.
/// If not, as for a fluxonium away from its sweet spots, all of them count as even.
pub(crate) struct Dressed {
    pub(crate) states: Vec<State>,
    /// The same as the core names them, which it asks for in its inner loops.
    core_states: Vec<chirpgate_core::State>,
    /// How many states are even.
    pub(crate) even: usize,
    pub(crate) energies_ghz: Vec<f64>,
    pub(crate) system: System,
    pub(crate) truncation: Truncation,
    /// The eigenvectors of each parity, as columns.
    vectors: [DMatrix<f64>; 2],
    ladders: Vec<Ladder>,
    /// Each mode's charge, once it has been asked for.
    charges: Vec<OnceLock<DMatrix<f64>>>,
}

impl Dressed {
    pub(crate) fn new(system: &System, truncation: &Truncation) -> Result<Self> {
        Self::on(system, truncation, truncation.states())
    }

    /// On some of the truncation's states, in its order.
    pub(crate) fn on(
        system: &System,
        truncation: &Truncation,
        mut states: Vec<State>,
    ) -> Result<Self> {
        let has_parity = system.has_parity();
        let is_odd = |state: &State| has_parity && state.quanta() % 2 == 1;
        states.sort_by_key(is_odd);
        let spare_level = u8::from(truncation.folds_in_the_rest());
        let ladders = (truncation.levels.iter().enumerate())
            .map(|(mode, &levels)| system.ladder(mode, levels + spare_level))
            .collect::<Result<Vec<_>>>()?;
        let mut dressed = Self {
            even: states.partition_point(|state| !is_odd(state)),
            core_states: states
                .iter()
                .map(|state| in_core(state, &system.qubits))
                .collect(),
            states,
            energies_ghz: Vec::new(),
            system: system.clone(),
            truncation: truncation.clone(),
            vectors: [DMatrix::zeros(0, 0), DMatrix::zeros(0, 0)],
            charges: vec![OnceLock::new(); ladders.len()],
            ladders,
        };
        for parity in 0..if has_parity { 2 } else { 1 } {
            job::checkpoint()?;
            let (values, columns) =
                matched_eigen(dressed.hamiltonian(system, &dressed.ladders, parity))?;
            dressed.energies_ghz.extend(values.iter());
            dressed.vectors[parity] = columns;
        }
        let ground = dressed.energies_ghz[0];
        dressed
            .energies_ghz
            .iter_mut()
            .for_each(|energy| *energy -= ground);
        Ok(dressed)
    }

    pub(crate) fn has_parity(&self) -> bool {
        self.even < self.states.len()
    }

    /// The indices of the even (0) or the odd (1) states.
    fn half(&self, parity: usize) -> Range<usize> {
        if parity == 0 {
            0..self.even
        } else {
            self.even..self.states.len()
        }
    }

    /// The half that a charge leads to from this one.
    fn across(&self, parity: usize) -> usize {
        if self.has_parity() {
            1 - parity
        } else {
            parity
        }
    }

    /// The states that a charge can join to this one.
    pub(crate) fn across_from(&self, index: usize) -> Range<usize> {
        self.half(self.across(usize::from(index >= self.even)))
    }

    /// A system's Hamiltonian between the bare states of one parity.
    fn hamiltonian(&self, system: &System, ladders: &[Ladder], parity: usize) -> DMatrix<f64> {
        // Without a parity each charge is imaginary, and a coupling has two of them.
        let sign = if self.has_parity() { 1.0 } else { -1.0 };
        let element = |row: &State, column: &State| {
            let (left, right) = (row.levels(), column.levels());
            let charge =
                |mode: usize| ladders[mode].charge[(left[mode].into(), right[mode].into())];
            let is_kept =
                || self.truncation.coupling == Coupling::Full || row.quanta() == column.quanta();
            let mut changed = (0..left.len()).filter(|&mode| left[mode] != right[mode]);
            match (changed.next(), changed.next(), changed.next()) {
                (None, ..) => ladders
                    .iter()
                    .zip(left)
                    .map(|(ladder, &level)| ladder.energies_ghz[usize::from(level)])
                    .sum(),
                (Some(j), Some(k), None) if is_kept() => {
                    sign * system.couplings_ghz[(j, k)] * charge(j) * charge(k)
                }
                _ => 0.0,
            }
        };
        let states = &self.states[self.half(parity)];
        let mut hamiltonian = DMatrix::from_fn(states.len(), states.len(), |j, k| {
            element(&states[j], &states[k])
        });
        if self.truncation.folds_in_the_rest() {
            cut_off::fold_in(&mut hamiltonian, states, ladders, &system.couplings_ghz);
        }
        hamiltonian
    }

    /// The block from one parity (`columns`) to another (`rows`) of an operator on one mode, in the dressed basis.
    fn block(
        &self,
        rows: usize,
        columns: usize,
        mode: usize,
        element: impl Fn(usize, usize) -> f64,
    ) -> DMatrix<f64> {
        let (left, right) = (
            &self.states[self.half(rows)],
            &self.states[self.half(columns)],
        );
        let bare = DMatrix::from_fn(left.len(), right.len(), |j, k| {
            let (to, from) = (left[j].levels()[mode], right[k].levels()[mode]);
            if right[k].with(mode, to) == left[j] {
                element(to.into(), from.into())
            } else {
                0.0
            }
        });
        self.vectors[rows].transpose() * bare * &self.vectors[columns]
    }

    /// A mode's n̂ from odd states (columns) to even ones (rows). Without a parity, n̂/i between all states.
    pub(crate) fn charge(&self, mode: usize) -> &DMatrix<f64> {
        self.charges[mode].get_or_init(|| {
            self.block(0, self.across(0), mode, |j, k| {
                self.ladders[mode].charge[(j, k)]
            })
        })
    }

    /// One element of a mode's n̂; without a parity, of n̂/i.
    #[inline]
    pub(crate) fn element(&self, mode: usize, row: usize, column: usize) -> f64 {
        if !self.has_parity() {
            return self.charge(mode)[(row, column)];
        }
        match (row.min(column), row.max(column).checked_sub(self.even)) {
            (even, Some(odd)) if even < self.even => self.charge(mode)[(even, odd)],
            _ => 0.0,
        }
    }

    /// The same between bare states.
    pub(crate) fn bare_element(&self, mode: usize, row: usize, column: usize) -> f64 {
        let (to, from) = (self.states[row], self.states[column]);
        let level = |state: State| state.levels()[mode];
        match from.with(mode, level(to)) == to {
            true => self.ladders[mode].charge[(level(to).into(), level(from).into())],
            false => 0.0,
        }
    }

    /// The dressed states of each parity, as columns over the bare ones.
    pub(crate) fn vectors(&self) -> &[DMatrix<f64>; 2] {
        &self.vectors
    }

    /// An operator that keeps the parity, from its even and its odd block.
    pub(crate) fn whole(&self, [even, odd]: &[DMatrix<f64>; 2]) -> DMatrix<f64> {
        let mut whole = even
            .clone()
            .resize(self.states.len(), self.states.len(), 0.0);
        whole
            .view_range_mut(self.even.., self.even..)
            .copy_from(odd);
        whole
    }

    /// The undriven Hamiltonian between the bare states.
    pub(crate) fn bare_hamiltonian(&self) -> DMatrix<f64> {
        self.whole(&[0, 1].map(|parity| self.hamiltonian(&self.system, &self.ladders, parity)))
    }

    /// An operator between the bare states, from its even and its odd block between the dressed ones.
    pub(crate) fn to_bare(&self, blocks: &[DMatrix<f64>; 2]) -> DMatrix<f64> {
        self.whole(&[0, 1].map(|parity| {
            &self.vectors[parity] * &blocks[parity] * self.vectors[parity].transpose()
        }))
    }

    /// What a state is multiplied by to make n̂ real and positive between neighbouring levels. Gates are
    /// scored between states with those phases.
    pub(crate) fn phase(&self, index: usize) -> Complex64 {
        let quarter_turns = if self.has_parity() {
            0
        } else {
            self.states[index].quanta()
        };
        Complex64::I.powi(quarter_turns.into())
    }

    /// A nearby system of transmons in this basis: its Hamiltonian's block of each parity, and its drive.
    pub(crate) fn project(&self, system: &System) -> Result<[DMatrix<f64>; 3]> {
        let mut ladders = Vec::new();
        for (mode, own) in self.ladders.iter().enumerate() {
            let mut ladder = system.ladder(mode, own.energies_ghz.len() as u8)?;
            // A junction's eigenvectors come with any signs.
            ladder
                .charge
                .zip_apply(&own.charge, |x, like| *x = x.copysign(like));
            ladders.push(ladder);
        }
        let [even, odd] = [0, 1].map(|parity| {
            self.vectors[parity].tr_mul(&self.hamiltonian(system, &ladders, parity))
                * &self.vectors[parity]
        });
        let driven = system.driven();
        Ok([
            even,
            odd,
            self.block(0, 1, driven, |j, k| ladders[driven].charge[(j, k)]),
        ])
    }

    /// A bare mode's lowering operator (the part of n̂ that takes one quantum) and its level number.
    pub(crate) fn lowering_and_number(&self, mode: usize) -> [DMatrix<f64>; 2] {
        let size = self.states.len();
        let mut lowering = DMatrix::zeros(size, size);
        let mut number = DMatrix::zeros(size, size);
        for own in 0..if self.has_parity() { 2 } else { 1 } {
            let other = self.across(own);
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

    /// Between these dressed states, the operator that has one of `values` on each level of a bare mode.
    pub(super) fn on_levels(&self, mode: usize, values: &[f64], indices: &[usize]) -> DMatrix<f64> {
        let vector = |index: usize| {
            let parity = usize::from(index >= self.even);
            let own = self.half(parity);
            let mut whole = DVector::zeros(self.states.len());
            whole
                .rows_range_mut(own.clone())
                .copy_from(&self.vectors[parity].column(index - own.start));
            whole
        };
        let columns: Vec<DVector<f64>> = indices.iter().copied().map(vector).collect();
        let vectors = DMatrix::from_columns(&columns);
        let value = |bare: usize| values[usize::from(self.states[bare].levels()[mode])];
        vectors.transpose() * vectors.map_with_location(|bare, _, share| share * value(bare))
    }

    /// Between these dressed states, the product of two modes' n̂.
    pub(super) fn coupling(&self, first: usize, second: usize, indices: &[usize]) -> DMatrix<f64> {
        let columns = |mode: usize| {
            DMatrix::from_fn(self.states.len(), indices.len(), |row, column| {
                self.element(mode, row, indices[column])
            })
        };
        // Without a parity the elements are of n̂/i, and transposing one of them makes up for the i².
        let product = columns(first).transpose() * columns(second);
        (product.transpose() + product) * 0.5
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

    pub(crate) fn index_of(&self, state: State) -> Option<usize> {
        self.states.iter().position(|&known| known == state)
    }

    /// The state with one mode at `level` and the others at rest.
    pub(crate) fn excited(&self, mode: usize, level: u8) -> Option<usize> {
        self.index_of(self.states[0].with(mode, level))
    }

    /// The computational states, in order.
    pub(crate) fn computational(&self) -> Vec<usize> {
        self.computational_beside(self.states[0])
    }

    /// The same with the other modes as they are in `rest`. Any that the model lacks are left out.
    pub(crate) fn computational_beside(&self, rest: State) -> Vec<usize> {
        let qubits = &self.system.qubits;
        let levels = self.system.qubit_levels;
        let state = |number: u8| {
            (qubits.iter().rev().zip(0..)).fold(rest, |state, (&qubit, digit)| {
                state.with(qubit, number / levels.pow(digit) % levels)
            })
        };
        (0..levels.pow(qubits.len() as u32))
            .filter_map(|number| self.index_of(state(number)))
            .collect()
    }

    /// The states with up to `quanta` quanta; only the first `most` of them in order of quanta.
    pub(crate) fn lowest(&self, quanta: i16, most: usize) -> Subset<'_> {
        let weight = |index: usize| self.truncation.weight(&self.states[index]);
        let mut indices: Vec<usize> = (0..self.states.len())
            .filter(|&index| weight(index) <= quanta)
            .collect();
        indices.sort_by_key(|&index| weight(index));
        indices.truncate(most);
        Subset {
            dressed: self,
            indices,
        }
    }

    fn fits_core(&self) -> bool {
        self.ladders.len() <= chirpgate_core::MAX_MODES
    }
}

/// The core names three modes. Of more, it is told the qubits, and all the others as one.
fn in_core(state: &State, qubits: &[usize]) -> chirpgate_core::State {
    let mut merged = [0; chirpgate_core::MAX_MODES];
    for (level, &qubit) in merged.iter_mut().zip(qubits) {
        *level = state.levels()[qubit];
    }
    merged[2] = (state.quanta() - i16::from(merged[0] + merged[1])).min(u8::MAX.into()) as u8;
    let fits = state.levels().len() <= chirpgate_core::MAX_MODES;
    chirpgate_core::State::new(if fits { state.levels() } else { &merged })
        .expect("the core takes three modes")
}

/// The first line's drive, on a system with a parity.
impl Levels for Dressed {
    fn count(&self) -> usize {
        self.states.len()
    }
    fn state(&self, index: usize) -> chirpgate_core::State {
        self.core_states[index]
    }
    fn energy_ghz(&self, index: usize) -> f64 {
        self.energies_ghz[index]
    }
    fn drive(&self, row: usize, column: usize) -> f64 {
        self.element(self.system.driven(), row, column)
    }
    fn qubits(&self) -> heapless::Vec<usize, 2> {
        let qubits = self.system.qubits.iter().enumerate();
        qubits
            .map(|(rank, &mode)| if self.fits_core() { mode } else { rank })
            .collect()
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
    fn state(&self, index: usize) -> chirpgate_core::State {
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
