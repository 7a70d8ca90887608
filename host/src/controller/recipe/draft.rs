//! A recipe while it is being made, and its bytes. `docs/recipe.md` lays them out.

use super::tables::Tables;
use chirpgate_core::{Operation, Profile, Pulse, Qubits, Recipe, Score, Target, Transmon};
use nalgebra::{DMatrix, DVector};

/// How finely the controller solves.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Numerics {
    pub(crate) states: usize,
    pub(crate) step_ns: f64,
    /// The Jacobi tolerance along the ramps.
    pub(crate) tolerance: f64,
    /// The least number of intervals of a FAQUAD sweep. With none, the designed ramps are kept.
    pub(crate) intervals: u8,
}

/// Every field of a recipe.
#[derive(Clone)]
pub(crate) struct Draft {
    pub(super) target: Target,
    pub(crate) nominal: Vec<Transmon>,
    pub(crate) ranges: Vec<Transmon>,
    pub(super) follow: Vec<f64>,
    /// It always has corrections.
    pub(super) pulse: Pulse<f64>,
    /// For a ramp that the controller sweeps, what the roots of its weights are multiplied by.
    pub(super) factors: [Option<Vec<f64>>; 2],
    pub(super) tables: Tables,
    pub(crate) numerics: Numerics,
    pub(super) weight_floor: f64,
    pub(super) zz_ghz: Option<f64>,
    pub(super) z_turns: [f64; 4],
    pub(super) anchors: [u8; 4],
    pub(super) defect: Vec<f64>,
    pub(crate) limit: f64,
    pub(crate) floor: f64,
    pub(super) goal: f64,
    pub(super) damping: f64,
    pub(super) effort: u8,
    pub(super) counts: [u8; 4],
    pub(super) units: Vec<f64>,
    /// The changes of the terms with each scaled drift, then with each product of two.
    pub(super) predictor: Vec<DVector<f64>>,
    pub(super) components: Vec<usize>,
    /// The whole Jacobian, then its change with each mode's frequency.
    pub(super) jacobians: Vec<DMatrix<f64>>,
    /// The reference solver's score of the undrifted pulse, which the offsets are against.
    pub(super) truth: Option<Score<f64>>,
}

/// The ramps are shaped in at most this many states.
pub(super) const RAMP_STATES: u8 = 36;

struct Writer(Vec<u8>);

impl Writer {
    fn bytes(&mut self, bytes: impl IntoIterator<Item = u8>) {
        self.0.extend(bytes);
    }

    fn f32s(&mut self, numbers: impl IntoIterator<Item = f64>) {
        self.bytes(numbers.into_iter().flat_map(|x| (x as f32).to_le_bytes()));
    }

    /// Mantissas of `size` bytes, with the least exponent that fits.
    fn row(&mut self, size: usize, numbers: &[f64]) {
        self.bytes(((2 * numbers.len() + size - 1) as u16).to_le_bytes());
        let (largest, top) = (
            numbers.iter().fold(0.0, |top, x| x.abs().max(top)),
            [127.0, 32767.0][size - 1],
        );
        let exponent = (largest / top).log2().ceil().clamp(-100.0, 20.0);
        self.bytes((!numbers.is_empty()).then_some(exponent as i8 as u8));
        for number in numbers {
            self.bytes(
                ((number / exponent.exp2()).round() as i16)
                    .to_le_bytes()
                    .into_iter()
                    .take(size),
            );
        }
    }
}

/// A ramp's positions and the roots of its weights, less any knot too near the next to tell apart in 16 bits.
pub(super) fn knots(profile: &Profile<f64>) -> (Vec<f64>, Vec<f64>) {
    let Profile::Faquad { ramp, .. } = profile else {
        return Default::default();
    };
    let next = ramp
        .samples()
        .skip(1)
        .map(|(position, _)| position)
        .chain([2.0]);
    let apart = ramp
        .samples()
        .zip(next)
        .filter(|&((position, _), next)| position == 0.0 || next - position > 2e-4);
    apart
        .map(|((position, weight), _)| (position, weight.sqrt()))
        .unzip()
}

impl Draft {
    /// The number of terms that are trimmed.
    pub(super) fn terms(&self) -> usize {
        self.units.len()
    }

    pub(crate) fn bytes(&self) -> Vec<u8> {
        let mut out = Writer(Vec::new());
        out.bytes(
            Recipe::MAGIC
                .into_iter()
                .chain(Recipe::VERSION.to_le_bytes())
                .chain([0, 0]),
        );
        self.write_task(&mut out);
        self.write_pulse(&mut out);
        self.write_model(&mut out);
        self.write_trim(&mut out);
        let mut bytes = out.0;
        let length = bytes.len() as u16 + 4;
        bytes[6..8].copy_from_slice(&length.to_le_bytes());
        bytes.extend(Recipe::checksum(&bytes).to_le_bytes());
        bytes
    }

    fn write_task(&self, out: &mut Writer) {
        let (kind, turns) = match self.target.operation() {
            // A rotation about Y differs from one about X by fixed Z corrections, which the offsets hold.
            Operation::Rx { turns } | Operation::Ry { turns } => (0, turns),
            Operation::Rz { turns } => (2, turns),
            Operation::ControlledPhase { turns } => (3, turns),
            _ => (1, 0.0),
        };
        let qubits = match self.target.qubits() {
            Qubits::One => 0,
            Qubits::First => 1,
            Qubits::Second => 2,
            Qubits::Both => 3,
        };
        out.bytes(
            [kind, qubits]
                .into_iter()
                .chain(f64::to_le_bytes(turns))
                .chain([self.nominal.len() as u8]),
        );
        for ((mode, range), &follow) in self.nominal.iter().zip(&self.ranges).zip(&self.follow) {
            out.bytes(
                [mode.frequency_ghz, mode.anharmonicity_ghz]
                    .into_iter()
                    .flat_map(f64::to_le_bytes),
            );
            out.f32s([range.frequency_ghz, range.anharmonicity_ghz, follow]);
        }
    }

    fn write_pulse(&self, out: &mut Writer) {
        let pulse = &self.pulse;
        out.bytes(pulse.carrier_ghz.to_le_bytes());
        out.f32s([
            pulse.duration_ns,
            pulse.rise_time_ns,
            pulse.chirp_start_ns,
            pulse.chirp_time_ns,
        ]);
        if let Some(terms) = &pulse.corrections {
            out.f32s([
                pulse.idle_amplitude_ghz,
                pulse.amplitude_ghz,
                terms.ceiling_ghz,
                pulse.chirp_span_ghz,
            ]);
            terms.lists().into_iter().for_each(|list| out.row(2, list));
        }
        for (profile, factors) in [&pulse.rise, &pulse.chirp].into_iter().zip(&self.factors) {
            let (positions, roots) = knots(profile);
            out.bytes([if positions.is_empty() {
                0
            } else {
                1 + u8::from(factors.is_some())
            }]);
            if !positions.is_empty() {
                out.f32s([profile.smoothing()]);
                out.row(2, &positions);
                out.row(2, factors.as_ref().unwrap_or(&roots));
            }
        }
    }

    fn write_model(&self, out: &mut Writer) {
        let Numerics {
            states,
            step_ns,
            tolerance,
            intervals,
        } = self.numerics;
        let (tables, kept) = (&self.tables, &self.tables.states[..states]);
        out.bytes([
            tables.dressed.into(),
            tables.qubits.iter().map(|mode| 1 << mode).sum(),
            states as u8,
        ]);
        out.bytes(kept.iter().flat_map(|state| state.levels()).copied());
        out.f32s(tables.energies_ghz[..states].iter().copied());
        out.row(2, &tables.shifts[..states]);
        let with = |quanta: i16| (0..states).filter(move |&k| kept[k].quanta() == quanta);
        let steps: Vec<_> = (0..states)
            .flat_map(|j| with(kept[j].quanta() + 1).map(move |k| (j, k)))
            .collect();
        let triangle = |quanta| {
            with(quanta)
                .flat_map(move |j| with(quanta).filter(move |&k| k >= j).map(move |k| (j, k)))
        };
        let blocks: Vec<_> = (0..=kept.iter().map(|state| state.quanta()).max().unwrap_or(0))
            .flat_map(triangle)
            .collect();
        let pick = |matrix: &DMatrix<f64>, places: &[(usize, usize)]| {
            places.iter().map(|&at| matrix[at]).collect::<Vec<_>>()
        };
        out.row(2, &pick(&tables.drive, &steps));
        for (hamiltonian, drive) in &tables.slopes {
            out.row(2, &pick(hamiltonian, &blocks));
            out.row(
                2,
                &drive
                    .as_ref()
                    .map_or(Vec::new(), |drive| pick(drive, &steps)),
            );
        }
        out.f32s([step_ns, tolerance, self.weight_floor]);
        out.bytes([intervals, RAMP_STATES, self.zz_ghz.is_some().into()]);
        out.f32s([self.zz_ghz.unwrap_or(0.0)].into_iter().chain(self.z_turns));
        out.bytes(self.anchors);
        out.row(2, &self.defect);
    }

    fn write_trim(&self, out: &mut Writer) {
        let modes = self.nominal.len();
        out.f32s([self.limit, self.floor, self.goal, self.damping]);
        out.bytes([self.effort].into_iter().chain(self.counts));
        out.row(2, &self.units);
        for index in 0..modes * (2 * modes + 3) {
            out.row(
                2,
                self.predictor
                    .get(index)
                    .map_or(&[], |changes| changes.as_slice()),
            );
        }
        out.bytes([self.components.len() as u8]);
        out.bytes(
            self.components
                .iter()
                .flat_map(|&index| (index as u16).to_le_bytes()),
        );
        for &component in &self.components {
            for part in 0..=modes {
                let slopes = self
                    .jacobians
                    .get(part)
                    .map(|matrix| matrix.row(component).transpose());
                out.row(1, slopes.as_ref().map_or(&[], |slopes| slopes.as_slice()));
            }
        }
    }
}
