//! The reference solver: the lab frame, with no rotating-wave approximation and no fixed size.

mod decoherence;
mod dense;
mod idle;
mod kicks;
mod mixed;
mod pace;
mod problem;
mod quasienergies;
mod received;
mod smooth;
mod stepper;
mod weak;

pub(crate) use decoherence::decoherence_error;
pub use problem::Problem;
pub(crate) use quasienergies::SteadyMode;
pub(super) use received::with_received;

use crate::error::{Result, ensure};
use crate::model::{Dressed, System, Truncation};
use crate::pulse::{Drives, Propagator, Tone};
use crate::solve::kernel::{Charge, Rows, STATES, amplitude};
use chirpgate_core::{Real, Row};
use idle::IdleModes;
use num_complex::Complex64;
use pace::Pace;

/// One model of a device, ready to propagate any drive.
pub(crate) struct Solver {
    pub(crate) dressed: Dressed,
    /// The n̂ of each mode that the lines reach, their own first.
    charges: Vec<Charge>,
    pace: Pace,
}

/// What a drive did to the computational states.
pub(crate) struct Outcome {
    /// The propagator between them, in each qubit's own rotating frame.
    pub(crate) matrix: Propagator,
    /// What is outside them at the end, in the dressed basis and the lab frame.
    pub(crate) outside: Rows,
    /// The ZZ interaction between gates; `None` for one qubit.
    pub(crate) idle_zz_ghz: Option<f64>,
    /// The frequency of each of a goal's frames.
    pub(crate) frames_ghz: Vec<f64>,
    /// The states at the end, in the dressed basis and the lab frame.
    pub(crate) states: Rows,
}

impl Outcome {
    /// The mean population outside the computational states at the end, by dressed state.
    pub(crate) fn leaked(&self) -> impl Iterator<Item = f64> {
        let size = self.matrix.nrows() as f64;
        (self.outside.iter()).map(move |row| row.iter().map(|x| x * x).sum::<f64>() / size)
    }
}

impl Solver {
    pub(crate) fn new(system: &System, truncation: &Truncation) -> Result<Self> {
        Dressed::new(system, truncation).and_then(Self::on)
    }

    pub(crate) fn on(dressed: Dressed) -> Result<Self> {
        let charge = |&mode: &usize| Charge::new(&dressed, mode);
        Ok(Self {
            charges: dressed
                .system
                .reached_modes()
                .iter()
                .map(charge)
                .collect::<Result<_>>()?,
            pace: Pace::new(&dressed),
            dressed,
        })
    }

    /// The ZZ interaction under a steady drive, from the exact Floquet modes.
    pub(crate) fn zz_ghz(&self, amplitude_ghz: f64, frequency_ghz: f64) -> Result<Option<f64>> {
        Ok(IdleModes::new(
            self,
            Some(Tone {
                amplitude_ghz,
                frequency_ghz,
                phase_turns: 0.0,
            }),
        )?
        .zz_ghz())
    }

    /// Where up to four dressed states end, in the lab frame.
    pub(crate) fn states_after(&self, drive: &Drives<'_>, starts: &[usize]) -> Result<Rows> {
        let mut state = Rows::basis(self.dressed.states.len(), starts.iter().copied());
        self.propagate(
            drive,
            self.step_ns(drive),
            &mut state,
            f64::INFINITY,
            &mut |_, _| (),
        )?;
        Ok(state)
    }

    /// Runs `drive` at the standard time step.
    pub(crate) fn run(&self, drive: &Drives<'_>) -> Result<Outcome> {
        self.watch(drive, self.step_ns(drive), f64::INFINITY, &mut |_, _| ())
    }

    /// The propagator between the states `starts` in place of the computational ones, in the frames of those,
    /// from where they [end](Self::states_after). For a drive with no idle drive.
    pub(crate) fn propagator(
        &self,
        drive: &Drives<'_>,
        starts: &[usize],
        ends: &Rows,
    ) -> Result<Propagator> {
        let basis = Rows::basis(self.dressed.states.len(), starts.iter().copied());
        let mut matrix = overlaps(&basis, ends, starts.len());
        into_frames(
            &mut matrix,
            &IdleModes::new(self, None)?,
            drive.duration_ns(),
        );
        self.rephase(&mut matrix, starts);
        Ok(matrix)
    }

    /// Gives the states of a propagator the phases that gates are scored with.
    fn rephase(&self, matrix: &mut Propagator, states: &[usize]) {
        for (row, &to) in states.iter().enumerate() {
            for (column, &from) in states.iter().enumerate() {
                matrix[(row, column)] *= self.dressed.phase(to).conj() * self.dressed.phase(from);
            }
        }
    }

    /// Runs `drive` in steps of at most `step_ns`, and shows `observe` the time and the states, in the
    /// dressed basis and the lab frame, at the start, at the end, and after every step. It may skip the
    /// steps within `spacing_ns` of the last that it showed.
    pub(crate) fn watch(
        &self,
        drive: &Drives<'_>,
        step_ns: f64,
        spacing_ns: f64,
        observe: &mut dyn FnMut(f64, &[Row<f64>]),
    ) -> Result<Outcome> {
        ensure!(
            step_ns.is_finite() && step_ns > 0.0,
            "the drive gives a time step of {step_ns} ns: check its amplitude and its frequency"
        );
        let [before, after] = drive.idle();
        let start = IdleModes::new(self, before)?;
        let mut state = start.at_phase(self, before);
        self.propagate(drive, step_ns, &mut state, spacing_ns, observe)?;
        let end = if before.is_some() == after.is_some() {
            start
        } else {
            IdleModes::new(self, after)?
        };
        let modes = end.at_phase(self, after);

        let size = end.energies_ghz.len();
        let mut matrix = overlaps(&modes, &state, size);
        // A NaN would pass every later comparison of two scores as no change.
        ensure!(
            matrix.iter().all(|element| element.is_finite()),
            "the drive is not a finite number throughout: check its amplitude and its frequency"
        );
        let mut outside = Rows::copy_of(&state);
        for (row, mode) in outside.iter_mut().zip(modes.iter()) {
            for k in 0..size {
                let inside: Complex64 =
                    (0..size).map(|j| amplitude(mode, j) * matrix[(j, k)]).sum();
                row[k] -= inside.re;
                row[k + STATES] -= inside.im;
            }
        }
        into_frames(&mut matrix, &end, drive.duration_ns());
        self.rephase(&mut matrix, &self.dressed.computational());
        let framed = if size == 4 {
            vec![2, 1]
        } else {
            Vec::from_iter(1..size)
        };
        let frame_ghz = |state: usize| end.energies_ghz[state] - end.energies_ghz[0];
        Ok(Outcome {
            matrix,
            outside,
            idle_zz_ghz: end.zz_ghz(),
            frames_ghz: framed.into_iter().map(frame_ghz).collect(),
            states: state,
        })
    }
}

/// Takes a propagator from the lab frame to each qubit's own.
fn into_frames(matrix: &mut Propagator, idle: &IdleModes, duration_ns: f64) {
    // |11⟩ turns at the sum of the qubits' frequencies, not at its own: that keeps the ZZ phase in the gate.
    let zz_ghz = idle.zz_ghz().unwrap_or(0.0);
    for (row, energy) in idle.energies_ghz.iter().enumerate() {
        let frame_ghz = energy - if row == 3 { zz_ghz } else { 0.0 };
        let turn = (frame_ghz * duration_ns).phasor();
        matrix
            .row_mut(row)
            .iter_mut()
            .for_each(|element| *element *= turn);
    }
}

/// ⟨left j|right k⟩.
fn overlaps(left: &[Row<f64>], right: &Rows, states: usize) -> Propagator {
    Propagator::from_fn(states, states, |j, k| {
        left.iter()
            .zip(right.iter())
            .map(|(a, b)| amplitude(a, j).conj() * amplitude(b, k))
            .sum()
    })
}
