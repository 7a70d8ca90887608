//! A draft's bytes. `docs/recipe.md` lays them out.

use super::draft::{Draft, Numerics};
use super::scope::Format;
use super::tables::DriveTable;
use chirpgate_core::{Operation, Profile, Pulse, Qubits, Recipe};
use nalgebra::DMatrix;

/// The ramps are shaped in at most this many states.
pub(super) const RAMP_STATES: u8 = 36;
const HEADER_BYTES: usize = 8;
const CHECKSUM_BYTES: usize = 4;

/// Writes a recipe's building blocks.
#[derive(Default)]
pub(crate) struct Writer(pub(crate) Vec<u8>);

impl Writer {
    pub(crate) fn bytes(&mut self, bytes: impl IntoIterator<Item = u8>) {
        self.0.extend(bytes);
    }

    pub(crate) fn f32s(&mut self, numbers: impl IntoIterator<Item = f64>) {
        self.bytes(numbers.into_iter().flat_map(|x| (x as f32).to_le_bytes()));
    }

    /// Mantissas of `size` bytes, with the least exponent that fits.
    pub(crate) fn row(&mut self, size: usize, numbers: &[f64]) {
        self.bytes(((2 * numbers.len() + size - 1) as u16).to_le_bytes());
        let (largest, top) = (
            numbers.iter().fold(0.0, |top, x| x.abs().max(top)),
            [127.0, 32767.0][size - 1],
        );
        let exponent = (largest / top).log2().ceil().clamp(-100.0, 20.0);
        let unit = exponent.exp2();
        self.bytes((!numbers.is_empty()).then_some(exponent as i8 as u8));
        for number in numbers {
            self.bytes(
                ((number / unit).round() as i16)
                    .to_le_bytes()
                    .into_iter()
                    .take(size),
            );
        }
    }
}

/// A body between its header and its checksum.
fn sealed(version: u16, body: &[u8]) -> Vec<u8> {
    let length = (HEADER_BYTES + body.len() + CHECKSUM_BYTES) as u16;
    let mut bytes = [
        &Recipe::MAGIC[..],
        &version.to_le_bytes(),
        &length.to_le_bytes(),
        body,
    ]
    .concat();
    bytes.extend(Recipe::checksum(&bytes).to_le_bytes());
    bytes
}

/// A recipe of format 1 or 2, in format 3.
pub(super) fn with_course(recipe: &[u8], course: &[u8]) -> Vec<u8> {
    let is_wired = recipe[Recipe::MAGIC.len()..].starts_with(&Recipe::WIRED_VERSION.to_le_bytes());
    let body = &recipe[HEADER_BYTES..recipe.len() - CHECKSUM_BYTES];
    sealed(
        Recipe::TRACKING_VERSION,
        &[&[is_wired.into()], body, course].concat(),
    )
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
    pub(crate) fn bytes(&self) -> Vec<u8> {
        let mut out = Writer::default();
        self.write_task(&mut out);
        write_pulse(self.pulse(), &self.factors, &mut out);
        self.write_model(&mut out);
        self.write_trim(&mut out);
        if self.scope.format == Format::Wired {
            self.write_wiring(&mut out);
        }
        sealed(
            match self.scope.format {
                Format::Plain => Recipe::VERSION,
                Format::Wired => Recipe::WIRED_VERSION,
            },
            &out.0,
        )
    }

    fn write_task(&self, out: &mut Writer) {
        let (kind, turns) = match self.target.operation() {
            // A rotation about Y differs from one about X by fixed Z corrections, which the offsets hold.
            Operation::Rx { turns } | Operation::Ry { turns } => (0, turns),
            Operation::Rz { turns } => (2, turns),
            Operation::ControlledPhase { turns } => (3, turns),
            Operation::ControlledX => (4, 0.0),
            Operation::Hadamard => (1, 0.0),
            other => unreachable!("no gate is defined as {other:?}"),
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

    /// The states in the model that have this many quanta.
    fn with_quanta(&self, quanta: i16) -> impl Iterator<Item = usize> {
        (0..self.numerics.states).filter(move |&k| self.tables.states[k].quanta() == quanta)
    }

    /// A drive's elements from each state to each one with one more quantum.
    fn raising(&self, drive: &DMatrix<f64>) -> Vec<f64> {
        let from = |j: usize| {
            let above = self.with_quanta(self.tables.states[j].quanta() + 1);
            above.map(move |k| drive[(j, k)])
        };
        (0..self.numerics.states).flat_map(from).collect()
    }

    /// The upper triangle of each block of equal quanta, from the fewest quanta up.
    fn blocks(&self, hamiltonian: &DMatrix<f64>) -> Vec<f64> {
        let top = self.tables.states.iter().map(|state| state.quanta()).max();
        let mut elements = Vec::new();
        for quanta in 0..=top.unwrap_or(0) {
            let block: Vec<usize> = self.with_quanta(quanta).collect();
            for (rank, &j) in block.iter().enumerate() {
                elements.extend(block[rank..].iter().map(|&k| hamiltonian[(j, k)]));
            }
        }
        elements
    }

    fn write_drive(&self, drive: &DriveTable, out: &mut Writer) {
        out.row(2, &drive.shifts[..self.numerics.states]);
        out.row(2, &self.raising(&drive.elements));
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
        self.write_drive(&tables.drives[0], out);
        for (hamiltonian, drive) in &tables.slopes {
            out.row(2, &self.blocks(hamiltonian));
            out.row(
                2,
                &drive
                    .as_ref()
                    .map_or(Vec::new(), |drive| self.raising(drive)),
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
        out.bytes([self.effort].into_iter().chain(self.trimmed.counts[0]));
        out.row(2, &self.trimmed.units);
        for index in 0..modes * (2 * modes + 3) {
            let changes = self.predictor.column_iter().nth(index);
            out.row(
                2,
                changes.as_ref().map_or(&[], |changes| changes.as_slice()),
            );
        }
        out.bytes([self.components.len() as u8]);
        out.bytes(
            self.components
                .iter()
                .flat_map(|&index| (index as u16).to_le_bytes()),
        );
        for (rank, &component) in self.components.iter().enumerate() {
            for part in 0..=modes {
                let slopes = self
                    .jacobians
                    .get(part)
                    .filter(|_| rank < self.stored_components)
                    .map(|matrix| matrix.row(component).transpose());
                out.row(1, slopes.as_ref().map_or(&[], |slopes| slopes.as_slice()));
            }
        }
    }

    fn write_wiring(&self, out: &mut Writer) {
        let wiring = &self.wiring;
        out.bytes([
            (!self.tables.qubits.is_sorted()).into(),
            wiring.paths.len() as u8,
        ]);
        for paths in &wiring.paths {
            out.bytes([paths.len() as u8]);
            for path in paths {
                out.f32s([
                    path.delay_ns.re,
                    path.delay_ns.im,
                    path.weight.re,
                    path.weight.im,
                ]);
            }
        }
        if let Some(second) = self.trimmed.lines.get(1) {
            write_pulse(&second.shape, &[None, None], out);
            out.f32s([second.phase_turns]);
            out.bytes(self.trimmed.counts[1]);
        }
        out.bytes([wiring.channels.len(), wiring.strong().len()].map(|count| count as u8));
        for (index, channel) in wiring.channels.iter().enumerate() {
            out.f32s(channel.shares.iter().flat_map(|share| [share.re, share.im]));
            if index > 0 {
                self.write_drive(&self.tables.drives[index], out);
            }
        }
    }
}

/// `factors` has those of each ramp that the controller sweeps.
fn write_pulse(pulse: &Pulse<f64>, factors: &[Option<Vec<f64>>; 2], out: &mut Writer) {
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
    for (profile, factors) in [&pulse.rise, &pulse.chirp].into_iter().zip(factors) {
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
