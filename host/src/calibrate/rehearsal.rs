//! A simulated lab, on a device that is drawn around the stated one.
//!
//! Its lines have a gain, a tilt, crosstalk and an echo, its lifetimes are not the stated ones, and its
//! readout errs. Its amplifiers compress each waveform's peaks and turn their phase. The fit has no term
//! for that turn, and none for an echo at the lab's own delay.

use super::calibrator::Calibrator;
use super::experiment::{Amplifier, Variation};
use super::record::Round;
use super::sequence::read_out;
use crate::error::Result;
use crate::model::{Dressed, Outlook, Slopes};
use crate::pulse::{Drives, GatePulse, Task};
use crate::solve::Solver;
use num_complex::Complex64;
use std::ops::Range;

const ECHO_DELAYS_NS: Range<f64> = 2.0..6.0;
const MISREADINGS: Range<f64> = 0.01..0.03;
/// Each lifetime against the stated one, or against this if none is stated.
const LIFETIME_FACTORS: Range<f64> = 0.75..1.25;
const UNSTATED_LIFETIME_US: f64 = 80.0;
/// The share that the amplifiers lose at the first pulse's peak, and the angle that they turn it by.
const COMPRESSIONS: Range<f64> = 0.002..0.006;
const TURNS_RAD: Range<f64> = 0.002..0.006;

pub(super) struct Rehearsal<'a> {
    calibrator: &'a Calibrator<'a>,
    seed: u64,
    /// On the true device.
    task: Task,
    amplifier: Amplifier,
    misreadings: Vec<[f64; 2]>,
}

fn within(range: Range<f64>, random: &mut fastrand::Rng) -> f64 {
    range.start + (range.end - range.start) * random.f64()
}

impl<'a> Rehearsal<'a> {
    pub(super) fn new(calibrator: &'a Calibrator<'a>, seed: u64) -> Result<Self> {
        let random = &mut fastrand::Rng::with_seed(seed).fork();
        let stated = &calibrator.start.task;
        let echo_delay_ns = within(ECHO_DELAYS_NS, random);
        let prior = stated.prior(Outlook::Rehearsal { echo_delay_ns });
        let dressed = Dressed::new(&stated.system, &calibrator.truncation)?;
        let mut device = Slopes::new(&dressed, &prior)?.moved_device(
            stated.device(),
            &stated.neighbourhood,
            &prior,
            &prior.drawn(random),
        )?;
        for mode in &mut device.modes {
            if mode.t1_us.or(mode.t2_us).is_none() {
                (mode.t1_us, mode.t2_us) = (Some(UNSTATED_LIFETIME_US), Some(UNSTATED_LIFETIME_US));
            }
            for lifetime in [&mut mode.t1_us, &mut mode.t2_us].into_iter().flatten() {
                *lifetime *= within(LIFETIME_FACTORS, random);
            }
        }
        let mut misreading = |_| [(); 2].map(|()| within(MISREADINGS, random));
        Ok(Self {
            misreadings: stated.system.qubits.iter().map(&mut misreading).collect(),
            amplifier: Amplifier {
                loss: Complex64::new(within(COMPRESSIONS, random), within(TURNS_RAD, random))
                    / calibrator.start.drives().peak_amplitude_ghz().powi(2),
            },
            task: stated.moved_to(device)?,
            calibrator,
            seed,
        })
    }

    /// The counts of round `number`, which plays this pulse.
    pub(super) fn play(
        &self,
        number: usize,
        round: &Round,
        pulse: &GatePulse,
    ) -> Result<Vec<Vec<u64>>> {
        let probabilities =
            self.calibrator
                .with_model(&self.task, pulse, self.amplifier, |model| {
                    let experiments = round.experiments.iter();
                    model.add(
                        experiments
                            .clone()
                            .map(|experiment| (number, &pulse.lines[..], &experiment.variation)),
                    )?;
                    let sequences: Vec<_> = experiments
                        .map(|own| model.sequence(number, own.clone(), &round.frames_ghz))
                        .collect();
                    let point = model.central_point();
                    model.by_probe(&sequences.iter().collect::<Vec<_>>(), |probe, own| {
                        let (period, decay) =
                            (model.period(probe, &point)?, model.decay(probe, &point));
                        Ok(own
                            .iter()
                            .map(|sequence| {
                                read_out(&sequence.decohered(&period, &decay), &self.misreadings)
                            })
                            .collect())
                    })
                })?;
        let mut random = fastrand::Rng::with_seed(self.seed ^ (number as u64) << 48).fork();
        let mut rows = Vec::new();
        for (experiment, outcomes) in round.experiments.iter().zip(probabilities) {
            let mut counts = vec![0; outcomes.len()];
            for _ in 0..experiment.shots {
                let mut left = random.f64();
                let falls_on = |probability: &f64| {
                    left -= probability;
                    left < 0.0
                };
                counts[outcomes.iter().position(falls_on).unwrap_or(0)] += 1;
            }
            rows.push(counts);
        }
        Ok(rows)
    }

    /// A pulse's coherent error in this lab, with its own Z corrections.
    pub(super) fn error(&self, pulse: &GatePulse) -> Result<f64> {
        let waveforms = Variation::scaled(pulse.lines.len(), 1.0).of(&pulse.lines, self.amplifier);
        let outcome =
            Solver::new(&self.task.system, &pulse.figures.model)?.run(&Drives::all(&waveforms))?;
        Ok(pulse
            .figures
            .error_with_own_corrections(&self.task.goal, &outcome.matrix))
    }
}
