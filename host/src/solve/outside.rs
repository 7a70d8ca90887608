//! What a pulse leaves in the modes that its crosstalk reaches outside the model.
//!
//! They are the most weakly driven ones, so each takes π times the pulse's Fourier transform at its own
//! frequency as its amplitude. They are not coupled to the model, so what they take is lost from every state alike.

use crate::error::Result;
use crate::job;
use crate::model::Outsider;
use crate::parallel;
use crate::pulse::{Drives, Envelope, Task};
use chirpgate_core::Real;
use num_complex::Complex64;
use std::f64::consts::PI;

/// The transform is summed in steps of this, which tells apart any two frequencies that a device may have.
const CELL_NS: f64 = 0.02;

/// Populations, of all those modes together.
#[derive(Clone, Copy, Default)]
pub(crate) struct Outside {
    /// On the device as it is stated.
    pub(crate) leakage: f64,
    /// What the uncertainty of the crosstalk adds, on average.
    pub(crate) mismatch: f64,
}

/// In cycles.
fn transform(signal: &Envelope, frequency_ghz: f64) -> Complex64 {
    let turn = (-frequency_ghz * signal.step_ns).phasor();
    let sum =
        (signal.samples.iter().rev()).fold(Complex64::ZERO, |later, sample| later * turn + sample);
    sum * signal.step_ns
}

impl Outside {
    pub(crate) fn new(task: &Task, drives: &Drives<'_>) -> Result<Self> {
        let system = &task.system;
        let is_reached =
            |mode: &&Outsider| (mode.heard.iter()).any(|heard| system.lines.contains(&heard.line));
        let reached: Vec<&Outsider> = task.outsiders.iter().filter(is_reached).collect();
        if reached.is_empty() {
            return Ok(Self::default());
        }
        let cells = (drives.duration_ns() / CELL_NS).ceil() as usize;
        let signals = Vec::from_iter(
            drives
                .iter()
                .map(|drive| Envelope::of_drive(drive, 0.0, cells)),
        );
        let transitions = (reached.iter()).flat_map(|&mode| {
            mode.transitions
                .iter()
                .map(move |&transition| (mode, transition))
        });
        let each = parallel::try_map(Vec::from_iter(transitions), |(mode, transition)| {
            job::checkpoint()?;
            let (mut amplitude, mut mismatch) = (Complex64::ZERO, 0.0);
            for (&line, signal) in system.lines.iter().zip(&signals) {
                let Some(heard) = mode.heard.iter().find(|heard| heard.line == line) else {
                    continue;
                };
                let passed = system.transfers[line].at(transition.frequency_ghz);
                let whole =
                    PI * transition.element * passed * transform(signal, transition.frequency_ghz);
                amplitude += heard.share * whole;
                mismatch += (heard.sigma() * whole).norm_sqr();
            }
            Ok((amplitude.norm_sqr(), mismatch))
        })?;
        let (quanta, uncertain) =
            (each.iter()).fold((0.0, 0.0), |sum, own| (sum.0 + own.0, sum.1 + own.1));
        // The chance that they hold any of so many quanta.
        let excited = |quanta: f64| -(-quanta).exp_m1();
        Ok(Self {
            leakage: excited(quanta),
            mismatch: excited(quanta + uncertain) - excited(quanta),
        })
    }
}
