//! Two coupled Kerr transmons of dressed parameters, solved with none of the library's code.

use chirpgate::{Device, ExportFacts};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::f64::consts::TAU;

pub(super) struct Pair {
    names: [String; 2],
    energies_ghz: DVector<f64>,
    /// Each transmon's a + a†, between the dressed states.
    charges: [DMatrix<f64>; 2],
}

impl Pair {
    const LEVELS: usize = 5;
    const STATES: usize = Self::LEVELS * Self::LEVELS;
    /// How far one quantum of each transmon moves a state's index.
    const STRIDES: [usize; 2] = [Self::LEVELS, 1];

    /// Moves the bare levels 1 and 2 of each transmon until the dressed ones are the device's.
    pub(super) fn new(device: &Device) -> Self {
        let wanted = [0, 1].map(|k| {
            let mode = &device.modes[k];
            [
                mode.frequency_ghz,
                2.0 * mode.frequency_ghz + 1e-3 * mode.anharmonicity_mhz,
            ]
        });
        let mut bare = wanted;
        for _ in 0..10 {
            let found = Self::with_levels(device, bare).energies_ghz;
            for (mode, level) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                bare[mode][level] += wanted[mode][level] - found[(level + 1) * Self::STRIDES[mode]];
            }
        }
        Self::with_levels(device, bare)
    }

    fn with_levels(device: &Device, bare_ghz: [[f64; 2]; 2]) -> Self {
        let square = |element: &dyn Fn(usize, usize) -> f64| {
            DMatrix::from_fn(Self::LEVELS, Self::LEVELS, element)
        };
        let ladder = |[first, second]: [f64; 2]| {
            let energy = |n: f64| n * first + 0.5 * n * (n - 1.0) * (second - 2.0 * first);
            square(&|j, k| if j == k { energy(j as f64) } else { 0.0 })
        };
        let one = DMatrix::identity(Self::LEVELS, Self::LEVELS);
        let charge = square(&|j, k| {
            if j.abs_diff(k) == 1 {
                (j.max(k) as f64).sqrt()
            } else {
                0.0
            }
        });
        let hamiltonian = ladder(bare_ghz[0]).kronecker(&one)
            + one.kronecker(&ladder(bare_ghz[1]))
            + charge.kronecker(&charge) * (1e-3 * device.couplings[0].strength_mhz);
        let eigen = hamiltonian.try_symmetric_eigen(1e-18, 0).unwrap();
        let nearest = |state: usize| eigen.eigenvectors.row(state).transpose().iamax();
        let vectors = DMatrix::from_fn(Self::STATES, Self::STATES, |row, state| {
            let vector = eigen.eigenvectors.column(nearest(state));
            vector[row] * vector[state].signum()
        });
        let energy = |state: usize| eigen.eigenvalues[nearest(state)];
        Self {
            names: [0, 1].map(|k| device.modes[k].name.clone()),
            energies_ghz: DVector::from_fn(Self::STATES, |state, _| energy(state) - energy(0)),
            charges: [charge.kronecker(&one), one.kronecker(&charge)]
                .map(|charge| vectors.tr_mul(&charge) * &vectors),
        }
    }

    fn place(&self, name: &str) -> usize {
        self.names.iter().position(|known| known == name).unwrap()
    }

    /// The field on each transmon in GHz. Straight lines join the samples.
    fn fields_ghz(
        &self,
        facts: &ExportFacts,
        lines_mhz: &[Vec<Complex64>],
        time_ns: f64,
    ) -> [f64; 2] {
        let position = time_ns * facts.rate_gsps;
        let mut fields = [0.0; 2];
        for (line, drive) in lines_mhz.iter().zip(&facts.drives) {
            let sample = |ahead: usize| {
                line.get(position as usize + ahead)
                    .copied()
                    .unwrap_or_default()
            };
            let envelope = sample(0) + (sample(1) - sample(0)) * position.fract();
            fields[self.place(&drive.mode)] =
                1e-3 * (envelope * Complex64::cis(TAU * drive.carrier_ghz * time_ns)).re;
        }
        fields
    }

    /// The propagator from some dressed states to all, in the frame of their energies. Kicks by the
    /// drive take turns with the undriven evolution, in the basis in which the charges are diagonal.
    fn propagate(
        &self,
        facts: &ExportFacts,
        lines_mhz: &[Vec<Complex64>],
        starts: [usize; 4],
    ) -> DMatrix<Complex64> {
        let steps = (facts.duration_ns / 0.002).ceil();
        let step_ns = facts.duration_ns / steps;
        // The two charges commute, and no two states have the same value of this mixture.
        let mixture = &self.charges[0] + &self.charges[1] * 0.123;
        let basis = mixture.symmetric_eigen().eigenvectors;
        let charges = self
            .charges
            .each_ref()
            .map(|charge| (basis.tr_mul(charge) * &basis).diagonal());
        let basis = basis.map(Complex64::from);
        let undriven = |time_ns: f64| {
            DMatrix::from_diagonal(
                &self
                    .energies_ghz
                    .map(|energy| Complex64::cis(-TAU * energy * time_ns)),
            )
        };
        let between_kicks = basis.tr_mul(&undriven(step_ns)) * &basis;

        let mut states = basis
            .tr_mul(&undriven(-0.5 * step_ns))
            .select_columns(&starts);
        for step in 0..steps as u32 {
            states = &between_kicks * states;
            let [first, second] =
                self.fields_ghz(facts, lines_mhz, (f64::from(step) + 0.5) * step_ns);
            for (k, mut row) in states.row_iter_mut().enumerate() {
                row *= Complex64::cis(
                    -TAU * step_ns * (first * charges[0][k] + second * charges[1][k]),
                );
            }
        }
        undriven(0.5 * step_ns - facts.duration_ns) * basis * states
    }

    /// The error as a CNOT, with the qubits and the Z corrections that the facts state.
    pub(super) fn cx_error(&self, facts: &ExportFacts, lines_mhz: &[Vec<Complex64>]) -> f64 {
        let [control, target] = [0, 1].map(|k| Self::STRIDES[self.place(&facts.qubits[k])]);
        let computational = [0, target, control, control + target];
        let states = self.propagate(facts, lines_mhz, computational);

        // In the qubits' own frames, |11⟩ keeps its ZZ phase.
        let energies = &self.energies_ghz;
        let zz_rad = TAU
            * facts.duration_ns
            * (energies[control + target] - energies[control] - energies[target]);
        let angle = |angles: &[f64], bits: usize| {
            angles[0] * (bits / 2) as f64 + angles[1] * (bits % 2) as f64
        };
        let gate = DMatrix::from_fn(4, 4, |to, from| {
            let turned = angle(&facts.z_before_rad, from) + angle(&facts.z_after_rad, to)
                - if to == 3 { zz_rad } else { 0.0 };
            states[(computational[to], from)] * Complex64::cis(turned)
        });
        let overlap = gate[(0, 0)] + gate[(1, 1)] + gate[(2, 3)] + gate[(3, 2)];
        1.0 - (gate.norm_squared() + overlap.norm_sqr()) / 20.0
    }
}
