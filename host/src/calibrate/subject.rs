//! A gate that is calibrated, with all that is known of it before any counts.

use super::amplifier::{Amplifier, strongest};
use super::habits::Habit;
use super::parameters::{self, Kind, Parameter, SHARED_PHASES};
use crate::analysis::{budget_model, feels_carrier_phase};
use crate::device::{Device, Graph};
use crate::error::{Result, ensure};
use crate::model::{Dressed, Outlook, Prior, Truncation, Unknown};
use crate::parallel;
use crate::pulse::{CARRIER_REACH_GHZ, Gate, GatePulse, Task, check_one_carrier};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::collections::HashMap;

pub(super) struct Subject<'a> {
    pub(super) start: &'a GatePulse,
    /// Such as `cx on q0 and q1`.
    pub(super) label: String,
    /// The device's unknowns, with their scales as their standard deviations.
    pub(super) prior: Prior,
    pub(super) truncation: Truncation,
    /// Those unknowns come first.
    pub(super) parameters: Vec<Parameter>,
    /// The covariance that an earlier run left them with. It is zero for any that none fitted.
    pub(super) remembered: DMatrix<f64>,
    /// For each line.
    pub(super) amplifiers: Vec<Amplifier>,
    pub(super) feels_carrier_phase: bool,
}

/// Refuses a pulse that no plan can play, or no model follow.
pub(crate) fn check_fits(pulse: &GatePulse) -> Result<()> {
    ensure!(
        pulse.task.gate() != Gate::CzAlwaysOn,
        "a plan's waveforms end at zero, and an always-on gate's drive never does: design and calibrate cz instead"
    );
    ensure!(
        pulse.drives().peak_amplitude_ghz() > 0.0,
        "this pulse is a wait, with no drive to tune: calibrate another gate on these qubits"
    );
    ensure!(
        pulse.figures.converged,
        "this pulse was not scored in a converged model: design it again, without `levels`"
    );
    check_one_carrier(
        &pulse.drives(),
        2.0 * CARRIER_REACH_GHZ,
        "a calibration",
        "calibrate a gate whose lines play one tone",
    )
}

impl<'a> Subject<'a> {
    fn new(start: &'a GatePulse) -> Result<Self> {
        let task = &start.task;
        let (prior, truncation) = (
            task.prior(Outlook::Calibration),
            budget_model(&start.figures),
        );
        let label = format!("{} on {}", task.gate(), acted(task).join(" and "));
        let drives = start.drives();
        Ok(Self {
            parameters: parameters::of_gate(
                task,
                &label,
                &Dressed::new(&task.system, &truncation)?,
                &prior,
            ),
            remembered: DMatrix::zeros(0, 0),
            amplifiers: Vec::new(),
            feels_carrier_phase: feels_carrier_phase(task, &drives),
            start,
            label,
            prior,
            truncation,
        })
    }

    /// All of a run's, which agree on whatever they share.
    pub(super) fn all(starts: &'a [GatePulse]) -> Result<Vec<Self>> {
        let mut all = parallel::try_map(starts, Self::new)?;
        // For each name, the largest scale, and then of the standard deviations.
        let mut largest: HashMap<String, [f64; 3]> = HashMap::new();
        let strongest = strongest(starts);
        for subject in &all {
            for own in &subject.parameters {
                let known = largest.entry(own.name.clone()).or_default();
                for (known, share) in known.iter_mut().zip([1.0, own.width, own.widest]) {
                    *known = known.max(own.scale * share);
                }
            }
        }
        let kinds = [false, true].map(|is_pair| {
            starts
                .iter()
                .any(|own| own.task.gate().is_two_qubit() == is_pair)
        });
        for subject in &mut all {
            let task = &subject.start.task;
            for own in &mut subject.parameters {
                let [scale, sigma, widest] = largest[&own.name];
                (own.scale, own.width, own.widest) = (scale, sigma / scale, widest / scale);
                // A gate on one qubit ties its line's phase to the lab's gates, and one on two ties two lines together.
                if kinds == [true; 2]
                    && matches!(
                        own.kind,
                        Kind::Device(Unknown::Phase(_)) | Kind::Habit(_, Habit::Phase)
                    )
                {
                    own.doubts.push(SHARED_PHASES.into());
                }
            }
            for (marginal, own) in subject.prior.each.iter_mut().zip(&subject.parameters) {
                marginal.sigma = own.scale;
            }
            subject.amplifiers = task.drives().iter().map(|line| strongest[line]).collect();
            subject.remembered = remembered(task, &subject.prior);
        }
        Ok(all)
    }

    /// Each line's, with the parameters at these offsets.
    pub(super) fn compressions(&self, state: &DVector<f64>) -> Vec<Complex64> {
        let each =
            (self.parameters.iter().zip(state)).filter(|(own, _)| own.kind == Kind::Compression);
        let parts = Vec::from_iter(each.map(|(own, &offset)| own.value(offset)));
        parts
            .chunks(2)
            .map(|own| Complex64::new(own[0], own[1]))
            .collect()
    }

    /// The modes that take part in it, and all that it is solved with.
    pub(super) fn modes(&self) -> [Vec<&'a str>; 2] {
        let task = &self.start.task;
        let all = task.neighbourhood();
        [
            Vec::from_iter(task.system.own_modes().into_iter().map(|place| all[place])),
            all,
        ]
    }
}

/// The names of the qubits that a gate acts on.
pub(super) fn acted(task: &Task) -> Vec<&str> {
    let names = task.neighbourhood();
    task.acted().into_iter().map(|place| names[place]).collect()
}

/// The part of a chip that has the modes of a pulse's own device.
pub(super) fn part_for(pulse: &GatePulse, chip: &Graph<'_>) -> Device {
    let modes = pulse
        .task
        .device()
        .modes
        .iter()
        .filter_map(|mode| chip.device.index_of(&mode.name));
    let modes = Vec::from_iter(modes);
    chip.part(&modes.iter().copied().collect(), &modes)
}

/// A pulse's task on that.
pub(super) fn task_on(pulse: &GatePulse, chip: &Graph<'_>) -> Result<Task> {
    pulse.task.moved_to(part_for(pulse, chip))
}

fn remembered(task: &Task, prior: &Prior) -> DMatrix<f64> {
    let Some(covariance) = &task.device().covariance else {
        return DMatrix::zeros(prior.len(), prior.len());
    };
    let (names, stated) = (
        prior.names(&task.neighbourhood()),
        task.prior(Outlook::Stated),
    );
    let width = |index: usize| match covariance.unknowns.contains(&names[index]) {
        true => stated.sigma_of(prior.each[index].unknown) / prior.each[index].sigma,
        false => 0.0,
    };
    let widths = Vec::from_iter((0..prior.len()).map(width));
    (covariance.between(&names)).map_with_location(|j, k, element| element * widths[j] * widths[k])
}
