//! What a pulse on any lines is judged by, and its fit.

use super::knobs::{Knobs, Wired};
use super::spread::Spread;
use crate::design::bandwidth::Excess;
use crate::error::Result;
use crate::model::{Dressed, Sites};
use crate::pulse::{Drives, Line};
use crate::solve::kernel::amplitude;
use crate::solve::least_squares::{Effort, Problem, minimise, stack};
use crate::solve::{
    Defect, Detail, DeviceSample, Ends, Family, Frames, Outline, Response, Solver, WholeModel,
};
use chirpgate_core::Target;
use nalgebra::{DMatrix, DVector};

/// The usual pull on each term towards zero, against the root of the goal.
const RIDGE: f64 = 0.1;
/// The same for the pull towards the first pulse.
const STAYING_RIDGE: f64 = 1.0;

/// Which of equally good pulses a fit takes.
#[derive(Clone, Copy)]
pub(crate) enum Pull {
    /// The smoothest.
    Smoothest,
    /// The same, with this weight on each term, which may cost more than the goal.
    Smooth(f64),
    /// The nearest to its first.
    Stay,
}

/// What runs a pulse.
enum Engine {
    /// On ideal lines, a pulse's own formula is stepped.
    Ideal { model: WholeModel, step_ns: f64 },
    /// On any others, its samples are passed through them.
    Real(DeviceSample),
}

impl Engine {
    fn new(dressed: &Dressed, starts: &[usize], pulse: &Wired, detail: Detail) -> Result<Self> {
        let outline = Outline::of_lines(&pulse.modes, &pulse.lines, detail);
        if !pulse
            .modes
            .iter()
            .all(|&mode| dressed.system.transfers[mode].is_ideal())
        {
            return Family::certain(dressed, starts, &outline)
                .nominal()
                .map(Self::Real);
        }
        let model = WholeModel::new(
            &Sites::around(dressed, starts, &outline.reach),
            outline.carrier_ghz(),
        )?;
        let step_ns = model.step_ns(detail.cycles, outline.peak_ghz(), pulse.duration_ns());
        Ok(Self::Ideal { model, step_ns })
    }

    fn levels(&self) -> &[usize] {
        match self {
            Self::Ideal { model, .. } => model.levels(),
            Self::Real(member) => member.levels(),
        }
    }

    fn run(&self, lines: &[Line]) -> Ends {
        match self {
            Self::Ideal { model, step_ns } => model.run(lines, *step_ns),
            Self::Real(member) => member.run(&member.envelopes(lines)),
        }
    }

    fn respond(&self, lines: &[Line]) -> Response {
        match self {
            Self::Ideal { model, step_ns } => model.respond(lines, *step_ns),
            Self::Real(member) => member.respond(&member.envelopes(lines)),
        }
    }
}

/// Some states going in, on one device.
pub(super) struct Part {
    frames: Frames,
    /// With none, only leakage counts.
    target: Option<Target>,
    /// Its share of the cost.
    weight: f64,
    engine: Engine,
}

impl Part {
    pub(super) fn new(
        dressed: &Dressed,
        starts: Vec<usize>,
        target: Option<Target>,
        pulse: &Wired,
        detail: Detail,
    ) -> Result<Self> {
        Ok(Self {
            engine: Engine::new(dressed, &starts, pulse, detail)?,
            frames: Frames::new(dressed, &starts),
            target,
            weight: 1.0,
        })
    }

    pub(super) fn weighted(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    fn defect(&self, pulse: &Wired, ends: Ends) -> Defect {
        match &self.target {
            Some(target) => Defect::of_gate(target, &self.frames, pulse.duration_ns(), ends),
            None => Defect::of_leakage(ends),
        }
    }

    fn own_defect(&self, pulse: &Wired) -> Defect {
        self.defect(pulse, self.engine.run(&pulse.lines))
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
        let levels = self.engine.levels();
        let own = self.engine.run(&pulse.lines);
        let ends = Ends::from_fn(levels.len(), own.ncols(), |row, column| {
            amplitude(&outcome.states[levels[row]], column)
        });
        let unseen = outcome
            .leaked
            .iter()
            .enumerate()
            .filter(|(level, _)| !levels.contains(level));
        let residuals = self
            .defect(pulse, ends)
            .anchored_like(&self.defect(pulse, own))
            .residuals();
        Some((
            residuals * self.weight.sqrt(),
            self.weight * unseen.map(|(_, leaked)| leaked).sum::<f64>(),
        ))
    }

    fn jacobian(&self, knobs: &Knobs, pulse: &Wired) -> DMatrix<f64> {
        let response = self.engine.respond(&pulse.lines);
        let changes = knobs.chain(pulse, &response);
        self.defect(pulse, response.ends).slopes(&changes) * self.weight.sqrt()
    }
}

/// The sum of its squares is about the gate error, plus what is added to it.
pub(super) struct Objective<'a> {
    /// The gate on the device as it is, and then any others.
    pub(super) parts: Vec<Part>,
    /// If set, the first part's residuals are the lab frame's, and only its derivatives are its model's.
    pub(super) exact: Option<&'a Solver>,
    pub(super) spread: Option<Spread>,
    pub(super) bandwidth: Option<Excess>,
    pub(super) pull: Pull,
}

impl Objective<'_> {
    /// The last one has no derivatives.
    fn residuals(&self, pulse: &Wired) -> Option<Vec<f64>> {
        let (exact, unseen) = match self.exact {
            Some(solver) => self.parts[0]
                .exact_residuals(solver, pulse)
                .map(|(own, unseen)| (Some(own), unseen))?,
            None => (None, 0.0),
        };
        let others = self.parts.iter().skip(exact.iter().len());
        let others = others.map(|part| part.residuals(pulse));
        let spread = self.spread.iter().map(|spread| spread.residuals(pulse));
        let wide = self
            .bandwidth
            .iter()
            .flat_map(|excess| pulse.lines.iter().map(|line| excess.residuals(&line.shape)));
        let all = exact
            .into_iter()
            .chain(others)
            .chain(spread)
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
            ridge: match self.pull {
                Pull::Smoothest => RIDGE * effort.goal.sqrt(),
                Pull::Smooth(ridge) => ridge,
                Pull::Stay => STAYING_RIDGE * effort.goal.sqrt(),
            },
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
        let pulled = match self.objective.pull {
            Pull::Stay => x.clone(),
            _ => self.knobs.roughness(&pulse),
        };
        residuals.extend((pulled * self.ridge).iter());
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
        let spread = self
            .objective
            .spread
            .iter()
            .map(|spread| spread.jacobian(knobs, pulse));
        let pulled = match self.objective.pull {
            Pull::Stay => DMatrix::identity(knobs.len(), knobs.len()),
            _ => knobs.roughness_slopes(),
        };
        Some(stack(parts.chain(spread).chain(wide).chain([
            DMatrix::zeros(1, knobs.len()),
            pulled * self.ridge,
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
        let flaws = "[[line]]\nmode = 'a'\ngain = 0.9\nphase_rad = 0.4\ntilt_db = -0.8\n\
                     [[echo]]\nline = 'a'\ndelay_ns = 3.3\nsize = 0.05\nphase_rad = 1\n";
        let crosstalk = "[[crosstalk]]\nline = 'a'\nonto = 'b'\nsize = 0.04\nphase_rad = 2\n";
        let flawed = |device: &Device, more: &str| {
            Device::from_toml(&(device.to_toml() + flaws + more)).unwrap()
        };
        let (flawed_pair, flawed_fluxonium) = (flawed(&pair, crosstalk), flawed(&fluxonium, ""));
        let cases = [
            (&flawed_pair, Gate::Cx, &["a", "b"][..], 4.8),
            (&flawed_pair, Gate::Cx, &["a"], 4.8),
            (&flawed_fluxonium, Gate::Sx, &["a"], 1.44),
            (&pair, Gate::Cx, &["a", "b"], 4.8),
            (&pair, Gate::S, &["b"], 4.9),
            (&fluxonium, Gate::Sx, &["a"], 1.44),
        ];
        for (device, gate, drives, carrier_ghz) in cases {
            let qubits = if gate == Gate::Cx {
                &["a", "b"]
            } else {
                drives
            };
            let task = Task::on(device.clone(), gate, qubits, drives).unwrap();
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
