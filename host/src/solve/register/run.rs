//! One run of a register's drives, in one model.

use super::Register;
use super::noise::Noise;
use super::slices::Slicer;
use super::stepping::{Stepping, missed_per_ghz};
use crate::error::Result;
use crate::job;
use crate::model::{Bond, Product};
use crate::parallel;
use crate::pulse::Drive;
use chirpgate_core::Real;
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

/// The top levels and the jumps are read after each slice. One is this long, unless that leaves too few.
const SLICE_NS: f64 = 8.0;
const FEWEST_SLICES: f64 = 12.0;
/// A field is silent in a slice if it is under this at each reading.
const SILENT_GHZ: f64 = 1e-9;
const READING_NS: f64 = 0.25;
/// If all are silent for this long, the computational states only gather their phases. Whatever has leaked is
/// left as it is: after such a wait, its phase is anybody's guess on a real device too.
const LONG_WAIT_NS: f64 = 2000.0;
/// Such a wait goes in stretches of up to this many slices, and up to this chance of a jump.
const WAIT_SLICES: f64 = 8.0;
const JUMP_CHANCE: f64 = 0.004;

/// The computational states in one model, as one stepping has them.
pub(super) struct Model<'a> {
    register: &'a Register<'a>,
    product: Product,
    stepping: Stepping,
    /// As columns.
    dressed: DMatrix<f64>,
    energies_ghz: Vec<f64>,
}

/// Where a state ends, in the lab frame.
pub(super) struct End {
    /// On the computational states.
    pub(super) amplitudes: DVector<Complex64>,
    /// The rest, on the bare states.
    pub(super) leaked: DVector<Complex64>,
}

/// Some slices in a row: one that is stepped through, or a part of a long wait.
struct Stretch {
    first: usize,
    slices: usize,
    is_wait: bool,
}

impl<'a> Model<'a> {
    pub(super) fn new(
        register: &'a Register<'a>,
        levels: &[u8],
        stepping: Stepping,
    ) -> Result<Self> {
        let product = Product::new(register.system, levels)?;
        let bare = |number: usize| -> usize {
            let qubits = register.qubits.iter().rev().enumerate();
            qubits
                .map(|(bit, &mode)| (number >> bit & 1) * product.axes[mode].stride)
                .sum()
        };
        // Kicks dress a state a little otherwise than steady couplings do: by this share along each bond.
        let shares = stepping.spacing_ns().map_or(Vec::new(), |spacing_ns| {
            let share =
                |bond: &Bond| bond.element_ghz * missed_per_ghz(product.gap_ghz(bond), spacing_ns);
            product.bonds.iter().map(share).collect()
        });
        let found = parallel::try_map(0..1 << register.qubits.len(), |number| {
            let (steady, energy_ghz) = product.dressed(bare(number))?;
            let mut state = steady.clone();
            for (bond, share) in product.bonds.iter().zip(&shares) {
                state[bond.to] += share * steady[bond.from];
            }
            Ok((state.normalize(), energy_ghz))
        })?;
        let (states, energies_ghz): (Vec<_>, _) = found.into_iter().unzip();
        Ok(Self {
            dressed: DMatrix::from_columns(&states),
            register,
            product,
            stepping,
            energies_ghz,
        })
    }

    pub(super) fn product(&self) -> &Product {
        &self.product
    }

    /// Runs the ground state. Also gives the most that each mode's top level held.
    pub(super) fn run_ground(&self) -> Result<(End, Vec<f64>)> {
        let mut edges = vec![0.0; self.product.axes.len()];
        let mut ends = self.run(1, &mut |states, _| {
            for (edge, axis) in edges.iter_mut().zip(&self.product.axes) {
                let tops = states[0]
                    .chunks(axis.stride)
                    .skip(axis.levels() - 1)
                    .step_by(axis.levels());
                *edge = f64::max(*edge, tops.flatten().map(Complex64::norm_sqr).sum());
            }
        })?;
        Ok((ends.remove(0), edges))
    }

    /// Runs every computational state, and gives the density matrix between their ends.
    pub(super) fn run_with_noise(&self) -> Result<(Vec<End>, DMatrix<Complex64>)> {
        let count = self.dressed.ncols();
        let mut noise = Noise::new(&self.product, self.register.rates_per_ns, count);
        let (pairs, mut done_ns) = (self.virtual_pairs(), 0.0);
        let ends = self.run(count, &mut |states, duration_ns| {
            job::report(
                "decohering",
                done_ns as usize,
                self.register.duration_ns as usize + 1,
            );
            let without_pairs = |state: &Vec<Complex64>| {
                let mut bare = state.clone();
                for (bond, share) in &pairs {
                    bare[bond.to] -= share * state[bond.from];
                }
                bare
            };
            noise.wait(
                &Vec::from_iter(states.iter().map(without_pairs)),
                duration_ns,
            );
            done_ns += duration_ns;
        })?;
        Ok((ends, noise.density()))
    }

    /// Each counter-rotating bond, and the amplitude by which it dresses a state. Those pairs of quanta cannot decay
    /// into a cold bath. If the jumps saw them, a lossy resonator would heat its qubit.
    fn virtual_pairs(&self) -> Vec<(Bond, f64)> {
        let share = |bond: &Bond| {
            let gap_ghz = self.product.gap_ghz(bond);
            let missed = (self.stepping.spacing_ns())
                .map_or(0.0, |spacing_ns| missed_per_ghz(gap_ghz, spacing_ns));
            (*bond, bond.element_ghz * (missed - gap_ghz.recip()))
        };
        let bonds = self.product.bonds.iter();
        (bonds.filter(|bond| self.product.is_counter_rotating(bond)))
            .map(share)
            .collect()
    }

    /// Runs the first `count` computational states. `observe` is shown them now and then, with the time that
    /// this moment stands for.
    fn run(
        &self,
        count: usize,
        observe: &mut dyn FnMut(&[Vec<Complex64>], f64),
    ) -> Result<Vec<End>> {
        let duration_ns = self.register.duration_ns;
        let slicer = Slicer::new(
            &self.product,
            self.stepping,
            SLICE_NS.min(duration_ns / FEWEST_SLICES),
        )?;
        let slice_ns = slicer.slice_ns;
        let start = |number: usize| {
            self.dressed
                .column(number)
                .iter()
                .map(Complex64::from)
                .collect()
        };
        let mut states: Vec<Vec<Complex64>> = (0..count).map(start).collect();
        let (mut observed_ns, mut end_ns) = (0.0, 0.0);
        for stretch in self.stretches(slice_ns) {
            job::checkpoint()?;
            let (start_ns, length_ns) = (
                stretch.first as f64 * slice_ns,
                stretch.slices as f64 * slice_ns,
            );
            let middle_ns = duration_ns.min(start_ns + 0.5 * length_ns);
            observe(&states, middle_ns - observed_ns);
            (observed_ns, end_ns) = (middle_ns, start_ns + length_ns);
            match stretch.is_wait {
                true => states
                    .iter_mut()
                    .for_each(|state| self.wait(state, length_ns)),
                false => slicer.advance(&mut states, &self.fields(start_ns, slice_ns), start_ns),
            }
        }
        observe(&states, duration_ns - observed_ns);
        // The last slice, and any echo, went on past the end.
        let end = |state: Vec<Complex64>| {
            let mut end = self.split(&state);
            for (number, amplitude) in end.amplitudes.iter_mut().enumerate() {
                let gauge = self.product.quantum_phase.conj().powu(number.count_ones());
                *amplitude *= gauge * (self.energies_ghz[number] * (end_ns - duration_ns)).phasor();
            }
            end
        };
        Ok(states.into_iter().map(end).collect())
    }

    fn split(&self, state: &[Complex64]) -> End {
        let mut leaked = DVector::from_column_slice(state);
        let amplitudes = self.dressed.column_iter().map(|dressed| {
            let amplitude: Complex64 = dressed
                .iter()
                .zip(state)
                .map(|(share, own)| own * share)
                .sum();
            leaked.zip_apply(&dressed, |rest, share| *rest -= amplitude * share);
            amplitude
        });
        End {
            amplitudes: Vec::from_iter(amplitudes).into(),
            leaked,
        }
    }

    fn wait(&self, state: &mut [Complex64], duration_ns: f64) {
        let amplitudes = self.split(state).amplitudes;
        for ((dressed, amplitude), energy_ghz) in self
            .dressed
            .column_iter()
            .zip(&amplitudes)
            .zip(&self.energies_ghz)
        {
            let change = amplitude * ((-energy_ghz * duration_ns).phasor() - 1.0);
            state
                .iter_mut()
                .zip(&dressed)
                .for_each(|(own, share)| *own += change * share);
        }
    }

    /// The field on each mode, unless it is silent in this time.
    fn fields(&self, start_ns: f64, length_ns: f64) -> Vec<Option<&'a dyn Drive>> {
        let readings = (length_ns / READING_NS).ceil() as u32;
        let times_ns =
            (0..=readings).map(|k| start_ns + length_ns * f64::from(k) / f64::from(readings));
        let is_loud = |field: &&dyn Drive| {
            let mut inside_ns = times_ns
                .clone()
                .filter(|&time_ns| time_ns <= field.duration_ns());
            inside_ns.any(|time_ns| field.signal_ghz(time_ns).norm_sqr() > SILENT_GHZ.powi(2))
        };
        self.register
            .fields
            .iter()
            .map(|field| field.filter(is_loud))
            .collect()
    }

    fn stretches(&self, slice_ns: f64) -> Vec<Stretch> {
        let fields = self.register.fields.iter().flatten();
        let end_ns = fields
            .map(|field| field.duration_ns())
            .fold(self.register.duration_ns, f64::max);
        let is_silent = |slice: usize| {
            self.fields(slice as f64 * slice_ns, slice_ns)
                .iter()
                .all(Option::is_none)
        };
        let silences = Vec::from_iter((0..(end_ns / slice_ns).ceil() as usize).map(is_silent));
        let rate_per_ns: f64 = self.register.rates_per_ns.as_flattened().iter().sum();
        let wait_slices = (JUMP_CHANCE / (rate_per_ns * slice_ns)).clamp(1.0, WAIT_SLICES) as usize;

        let (mut stretches, mut first) = (Vec::new(), 0);
        for alike in silences.chunk_by(|one, next| one == next) {
            let is_wait = alike[0] && alike.len() as f64 * slice_ns >= LONG_WAIT_NS;
            for part in alike.chunks(if is_wait { wait_slices } else { 1 }) {
                stretches.push(Stretch {
                    slices: part.len(),
                    first,
                    is_wait,
                });
                first += part.len();
            }
        }
        stretches
    }
}
