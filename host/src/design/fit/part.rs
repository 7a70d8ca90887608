//! Some states going in on one device, as residuals.

use super::knobs::Knobs;
use super::wired::Wired;
use crate::error::Result;
use crate::model::Dressed;
use crate::pulse::{Drives, Goal, Propagator};
use crate::solve::kernel::{Rows, amplitude};
use crate::solve::{
    Defect, Detail, DeviceSample, Ends, Family, Outline, Schedule, Solver, Stepping,
};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;

pub(crate) struct Part<'a> {
    device: DeviceSample,
    /// With none, only leakage counts.
    goal: Option<&'a Goal>,
    /// Its share of the cost.
    weight: f64,
    /// Five stages have corners, and an idle drive never ends, so samples would not do for them.
    needs_formula: bool,
}

/// The first of some residuals, which have derivatives, and the length of the others.
pub(super) fn folded(residuals: DVector<f64>, first: usize) -> DVector<f64> {
    let rest = residuals.rows_range(first..).norm();
    let mut kept = residuals.resize_vertically(first + 1, 0.0);
    kept[first] = rest;
    kept
}

impl<'a> Part<'a> {
    /// For pulses like this one.
    pub(crate) fn new(
        dressed: &Dressed,
        starts: &[usize],
        goal: Option<&'a Goal>,
        like: &Wired,
        mut detail: Detail,
    ) -> Result<Self> {
        let shape = &like.lines[0].shape;
        let is_staged = shape.corrections.is_none() && detail.stepping == Stepping::SixKicks;
        let needs_formula = is_staged || shape.idle_amplitude_ghz > 0.0;
        if needs_formula {
            detail.stepping = Stepping::SixKicks;
        }
        let outline = Outline::of_lines(&like.modes, &like.lines, detail);
        Ok(Self {
            device: Family::certain(dressed, starts, &outline).nominal()?,
            weight: 1.0,
            goal,
            needs_formula,
        })
    }

    pub(crate) fn weighted(self, weight: f64) -> Self {
        Self { weight, ..self }
    }

    fn schedule(&self, pulse: &Wired) -> Schedule {
        match self.needs_formula {
            true => self.device.schedule_of_formula(&pulse.lines[0]),
            false => self.device.schedule(&self.device.envelopes(&pulse.lines)),
        }
    }

    fn defect(&self, pulse: &Wired, ends: Ends, like: Option<&Defect>) -> Defect {
        match self.goal {
            Some(goal) => {
                Defect::of_gate(goal, &self.device.frames, pulse.duration_ns(), ends, like)
            }
            None => Defect::of_leakage(ends),
        }
    }

    fn weighed(&self, defect: &Defect) -> DVector<f64> {
        folded(defect.residuals(), self.device.responding_parts()) * self.weight.sqrt()
    }

    /// Between the states that go in.
    pub(crate) fn propagator(&self, pulse: &Wired) -> Propagator {
        let ends = self.device.run(&self.schedule(pulse).exact());
        self.device.frames.propagator(&ends, pulse.duration_ns())
    }

    /// Finite differences need them `unrounded`.
    pub(super) fn residuals(&self, pulse: &Wired, unrounded: bool) -> DVector<f64> {
        let schedule = self.schedule(pulse);
        let schedule = if unrounded {
            schedule.exact()
        } else {
            schedule
        };
        self.weighed(&self.defect(pulse, self.device.run(&schedule), None))
    }

    pub(crate) fn cost(&self, pulse: &Wired) -> f64 {
        self.residuals(pulse, false).norm_squared()
    }

    /// The residuals from the lab frame. The last also has what leaks to levels that the model lacks.
    pub(super) fn exact_residuals(&self, solver: &Solver, pulse: &Wired) -> Result<DVector<f64>> {
        let (device, schedule) = (&self.device, self.schedule(pulse));
        let outcome = solver.run(&Drives::shaped(&pulse.lines))?;
        let own = self.defect(pulse, device.run(&schedule), None);
        let size = outcome.matrix.nrows();
        let on_levels = |rows: &Rows| {
            let amplitudes =
                |row: usize, state: usize| amplitude(&rows[device.levels()[row]], state);
            device.as_ends(
                &schedule,
                Ends::from_fn(device.levels().len(), size, amplitudes),
            )
        };
        let (whole, mut ends) = (on_levels(&outcome.states), on_levels(&outcome.outside));
        let seen = ends.rows_range(size..).norm_squared() / size as f64;
        for (state, mut column) in ends.column_iter_mut().enumerate() {
            let inside = |row: usize| {
                outcome.matrix[(row, state)] / device.frames.factor(row, state, pulse.duration_ns())
            };
            // Under an idle drive the two solvers' modes differ by a phase each, which the leaks must follow.
            let anchor = own.anchor(state);
            column *= Complex64::cis((inside(anchor) * whole[(anchor, state)].conj()).arg());
            (0..size).for_each(|row| column[row] = inside(row));
        }
        let unseen = (outcome.leaked().sum::<f64>() - seen).max(0.0);
        let mut residuals = self.weighed(&self.defect(pulse, ends, Some(&own)));
        let last = residuals.len() - 1;
        residuals[last] = residuals[last].hypot((self.weight * unseen).sqrt());
        Ok(residuals)
    }

    pub(super) fn jacobian(&self, knobs: &Knobs, pulse: &Wired) -> DMatrix<f64> {
        let played = self.device.envelopes(&pulse.lines);
        let (schedule, waves) = match self.needs_formula {
            true => (
                self.schedule(pulse),
                vec![knobs.polar_waves(pulse, &played[0])],
            ),
            false => (self.device.schedule(&played), knobs.waves(pulse, &played)),
        };
        let (ends, changes) = self.device.respond(&schedule, &waves);
        let slopes = self.defect(pulse, ends, None).slopes(&changes) * self.weight.sqrt();
        let rows = slopes.nrows();
        slopes.insert_row(rows, 0.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::{Device, Link, Mode, Role};
    use crate::model::Coupling;
    use crate::pulse::{Gate, Line, Task, open_terms};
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
            stepping: Stepping::SixKicks,
            cycles: 0.3,
            responding: 80,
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
            (&pair, Gate::X12, &["a"], 4.72),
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
            let pulse = Wired::new(
                task.system.lines.clone(),
                (0..drives.len()).map(line).collect(),
            );
            let part = Part::new(
                &solver.dressed,
                &solver.dressed.computational(),
                Some(&task.goal),
                &pulse,
                detail,
            )
            .unwrap();
            let exact = part.exact_residuals(&solver, &pulse).unwrap();
            let own = part.residuals(&pulse, true);
            assert!((&own - exact).norm() < 1e-3 && own.norm() > 0.05, "{gate}");

            let knobs = Knobs::new(&pulse, 2, 1);
            let gradient = part
                .jacobian(&knobs, &knobs.pulse(&DVector::zeros(knobs.len())))
                .tr_mul(&own)
                * 2.0;
            for (k, slope) in gradient.iter().enumerate() {
                let cost = |by: f64| {
                    let moved = DVector::from_fn(knobs.len(), |j, _| if j == k { by } else { 0.0 });
                    part.residuals(&knobs.pulse(&moved), true).norm_squared()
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
