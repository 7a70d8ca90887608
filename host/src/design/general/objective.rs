//! What a pulse on any lines is judged by, and its fit.

use super::knobs::{Knobs, Wired};
use crate::design::bandwidth::Excess;
use crate::design::least_squares::{Effort, Problem, minimise, stack};
use crate::error::Result;
use crate::model::{Dressed, Reach, Sites};
use crate::pulse::{Drives, Line};
use crate::solve::kernel::amplitude;
use crate::solve::{Defect, Ends, Solver, WholeModel};
use chirpgate_core::{Controls, Target};
use nalgebra::{DMatrix, DVector};

/// A site this far from its computational state only shifts it.
pub(super) const FAR_GHZ: f64 = 2.5;
/// A model is chosen for a pulse this much stronger, since the fit may make it so.
const HEADROOM: f64 = 1.2;
/// The pull on each term towards zero, against the root of the goal: of equally good pulses, the smoothest wins.
const RIDGE: f64 = 0.1;

/// How finely a pulse is modelled.
#[derive(Clone, Copy)]
pub(super) struct Detail {
    /// The most sites.
    pub(super) sites: usize,
    /// The least amplitude that a site must have.
    pub(super) least_amplitude: f64,
    /// How far the fastest term turns in one time step.
    pub(super) cycles: f64,
}

/// What a pulse may reach at this detail.
pub(super) fn reach(pulse: &Wired, detail: Detail) -> Reach {
    const READINGS: u32 = 48;
    /// Where a line is weaker than this share of the strongest, its frequency does not matter.
    const LOUD_SHARE: f64 = 0.2;
    let duration_ns = pulse.duration_ns();
    let points = |line: &Line| -> Vec<_> {
        (0..READINGS)
            .map(|k| {
                line.shape
                    .at(duration_ns * (f64::from(k) + 0.5) / f64::from(READINGS))
            })
            .collect()
    };
    let readings: Vec<_> = pulse.lines.iter().map(points).collect();
    let peaks: Vec<f64> = readings
        .iter()
        .map(|points| {
            points
                .iter()
                .map(|point| point.amplitude_ghz)
                .fold(0.0, f64::max)
        })
        .collect();
    let loud_ghz = LOUD_SHARE * peaks.iter().copied().fold(0.0, f64::max);
    let mut band_ghz = [f64::INFINITY, f64::NEG_INFINITY];
    for (line, points) in pulse.lines.iter().zip(&readings) {
        for point in points
            .iter()
            .filter(|point| point.amplitude_ghz >= loud_ghz)
        {
            let frequency_ghz = line.shape.carrier_ghz + point.detuning_ghz;
            band_ghz = [
                band_ghz[0].min(frequency_ghz),
                band_ghz[1].max(frequency_ghz),
            ];
        }
    }
    Reach {
        lines: pulse
            .modes
            .iter()
            .zip(peaks)
            .map(|(&mode, peak)| (mode, HEADROOM * peak))
            .collect(),
        band_ghz,
        width_ghz: 1.0 / duration_ns,
        most: detail.sites,
        least_amplitude: detail.least_amplitude,
        far_ghz: FAR_GHZ,
    }
}

/// Some states going in, on one device.
pub(super) struct Part<'a> {
    dressed: &'a Dressed,
    starts: Vec<usize>,
    /// With none, only leakage counts.
    target: Option<Target>,
    /// Its share of the cost.
    weight: f64,
    model: WholeModel,
    step_ns: f64,
}

impl<'a> Part<'a> {
    pub(super) fn new(
        dressed: &'a Dressed,
        starts: Vec<usize>,
        target: Option<Target>,
        pulse: &Wired,
        detail: Detail,
    ) -> Result<Self> {
        let reach = reach(pulse, detail);
        let model = WholeModel::new(
            &Sites::around(dressed, &starts, &reach),
            0.5 * (reach.band_ghz[0] + reach.band_ghz[1]),
        )?;
        let peak_ghz = reach.lines.iter().map(|line| line.1).fold(0.0, f64::max);
        let step_ns = model.step_ns(detail.cycles, peak_ghz, pulse.duration_ns());
        Ok(Self {
            dressed,
            starts,
            target,
            weight: 1.0,
            model,
            step_ns,
        })
    }

    pub(super) fn weighted(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    fn defect(&self, pulse: &Wired, ends: Ends) -> Defect {
        match &self.target {
            Some(target) => Defect::of_gate(
                target,
                self.dressed,
                &self.starts,
                pulse.duration_ns(),
                ends,
            ),
            None => Defect::of_leakage(ends),
        }
    }

    fn own_defect(&self, pulse: &Wired) -> Defect {
        self.defect(pulse, self.model.run(&pulse.lines, self.step_ns))
    }

    fn residuals(&self, pulse: &Wired) -> DVector<f64> {
        self.own_defect(pulse).residuals() * self.weight.sqrt()
    }

    pub(super) fn cost(&self, pulse: &Wired) -> f64 {
        self.residuals(pulse).norm_squared()
    }

    /// The residuals from the lab frame, and the cost of what leaks to levels that the model lacks.
    fn exact_residuals(&self, solver: &Solver, pulse: &Wired) -> Option<(DVector<f64>, f64)> {
        let outcome = solver.run(&Drives::shaped(&pulse.lines)).ok()?;
        let levels = &self.model.levels;
        let ends = Ends::from_fn(levels.len(), self.starts.len(), |row, column| {
            amplitude(&outcome.states[levels[row]], column)
        });
        let unseen = outcome
            .leaked
            .iter()
            .enumerate()
            .filter(|(level, _)| !levels.contains(level));
        let residuals = self
            .defect(pulse, ends)
            .anchored_like(&self.own_defect(pulse))
            .residuals();
        Some((
            residuals * self.weight.sqrt(),
            self.weight * unseen.map(|(_, leaked)| leaked).sum::<f64>(),
        ))
    }

    fn jacobian(&self, knobs: &Knobs, pulse: &Wired) -> DMatrix<f64> {
        let response = self.model.respond(&pulse.lines, self.step_ns);
        let changes = knobs.chain(pulse, &response);
        self.defect(pulse, response.ends).slopes(&changes) * self.weight.sqrt()
    }
}

/// The sum of its squares is about the gate error, plus what is added to it.
pub(super) struct Objective<'a> {
    /// The gate on the device as it is, and then any others.
    pub(super) parts: Vec<Part<'a>>,
    /// If set, the first part's residuals are the lab frame's, and only its derivatives are its model's.
    pub(super) exact: Option<&'a Solver>,
    pub(super) bandwidth: Option<Excess>,
}

impl Objective<'_> {
    /// The last one has no derivatives.
    fn residuals(&self, pulse: &Wired) -> Option<Vec<f64>> {
        let (first, unseen) = match self.exact {
            Some(solver) => self.parts[0].exact_residuals(solver, pulse)?,
            None => (self.parts[0].residuals(pulse), 0.0),
        };
        let others = self.parts[1..].iter().map(|part| part.residuals(pulse));
        let wide = self
            .bandwidth
            .iter()
            .flat_map(|excess| pulse.lines.iter().map(|line| excess.residuals(&line.shape)));
        let all = std::iter::once(first)
            .chain(others)
            .chain(wide)
            .flat_map(|part| Vec::from(part.data));
        Some(all.chain([unseen.sqrt()]).collect())
    }

    pub(super) fn cost(&self, pulse: &Wired) -> Option<f64> {
        Some(self.residuals(pulse)?.iter().map(|x| x * x).sum())
            .filter(|cost: &f64| cost.is_finite())
    }

    /// The best pulse that least squares finds from the knobs' first.
    pub(super) fn fit(&self, knobs: &Knobs, effort: Effort) -> Wired {
        let fit = Fit {
            objective: self,
            knobs,
            ridge: RIDGE * effort.goal.sqrt(),
        };
        knobs.pulse(&minimise(&fit, knobs.len(), effort))
    }
}

struct Fit<'a> {
    objective: &'a Objective<'a>,
    knobs: &'a Knobs,
    ridge: f64,
}

impl Problem for Fit<'_> {
    fn residuals(&self, x: &DVector<f64>) -> Option<DVector<f64>> {
        let pulse = self.knobs.pulse(x);
        let mut residuals = self.objective.residuals(&pulse)?;
        residuals.extend((self.knobs.roughness(&pulse) * self.ridge).iter());
        Some(residuals.into())
    }

    fn jacobian(&self, x: &DVector<f64>) -> Option<DMatrix<f64>> {
        let (pulse, knobs) = (&self.knobs.pulse(x), self.knobs);
        let parts = self
            .objective
            .parts
            .iter()
            .map(|part| part.jacobian(knobs, pulse));
        let wide = self.objective.bandwidth.iter().flat_map(|excess| {
            (0..pulse.lines.len())
                .map(|index| knobs.differences(pulse, index, |line| excess.residuals(&line.shape)))
        });
        Some(stack(parts.chain(wide).chain([
            DMatrix::zeros(1, knobs.len()),
            knobs.roughness_slopes() * self.ridge,
        ])))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::{Device, Link, Mode, Role};
    use crate::model::Coupling;
    use crate::pulse::{Gate, Task, open_terms};
    use chirpgate_core::{Profile, Pulse};

    #[test]
    fn the_model_and_its_derivatives_are_the_lab_frames() {
        let transmon =
            |name, frequency_ghz| Mode::transmon(name, Role::Qubit, frequency_ghz, -300.0);
        let pair = Device::new(
            vec![transmon("a", 5.0), transmon("b", 4.8)],
            vec![Link::new("a", "b", 12.0)],
        )
        .unwrap();
        let tilted = Mode {
            flux: Some(0.45),
            ..Mode::fluxonium("a", Role::Qubit, 4.0, 1.0, 1.0)
        };
        let fluxonium = Device::new(vec![tilted], Vec::new()).unwrap();
        let detail = Detail {
            sites: 80,
            least_amplitude: 1e-5,
            cycles: 0.3,
        };
        let cases = [
            (&pair, Gate::Cx, &["a", "b"][..], 4.8),
            (&pair, Gate::S, &["b"], 4.9),
            (&fluxonium, Gate::Sx, &["a"], 1.44),
        ];
        for (device, gate, drives, carrier_ghz) in cases {
            let task = Task::on(device.clone(), gate, drives, drives).unwrap();
            let solver = Solver::new(&task.system, &task.system.up_to(7, Coupling::Full)).unwrap();
            let line = |k: usize| {
                let mut shape = Pulse::staged(
                    carrier_ghz + 0.004 * k as f64,
                    0.04 / (1 + k) as f64,
                    0.0,
                    [10.0, 0.0, 4.0],
                );
                shape.rise = Profile::HalfCosine;
                open_terms(&mut shape, 0.1);
                Line {
                    shape,
                    phase_turns: 0.2 * k as f64,
                }
            };
            let pulse = Wired {
                modes: task.system.lines.clone(),
                lines: (0..drives.len()).map(line).collect(),
            };
            let part = Part::new(
                &solver.dressed,
                solver.dressed.computational(),
                Some(task.target),
                &pulse,
                detail,
            )
            .unwrap();
            let (exact, unseen) = part.exact_residuals(&solver, &pulse).unwrap();
            let own = part.residuals(&pulse);
            assert!(
                (&own - exact).norm() < 1e-3 && unseen < 1e-8 && own.norm() > 0.05,
                "{gate}"
            );

            let knobs = Knobs::new(&pulse, 2, 1);
            let gradient = part
                .jacobian(&knobs, &knobs.pulse(&DVector::zeros(knobs.len())))
                .tr_mul(&own)
                * 2.0;
            for (k, slope) in gradient.iter().enumerate() {
                let cost = |by: f64| {
                    part.cost(&knobs.pulse(&DVector::from_fn(knobs.len(), |j, _| {
                        if j == k { by } else { 0.0 }
                    })))
                };
                let difference = (cost(1e-5) - cost(-1e-5)) / 2e-5;
                assert!(
                    (slope - difference).abs() < 2e-3 * gradient.amax(),
                    "{gate}, unknown {k}: {slope} against {difference}"
                );
            }
        }
    }
}
