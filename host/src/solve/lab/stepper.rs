//! Time stepping in the lab frame.
//!
//! The undriven Hamiltonian is diagonal in the dressed basis, and the drive in that of n̂. Each is
//! exponentiated exactly, in turn, with the fourth-order coefficients that the core uses too.

use super::Solver;
use super::received::{arrivals, received, tail_ns};
use crate::error::{Result, ensure};
use crate::job;
use crate::limits::MAX_STEPS;
use crate::pulse::{Drive, Drives};
use crate::solve::kernel::{ChargeKick, Phases, arch};
use chirpgate_core::{DRIFTS, KICKS, Row, Step};
use pulp::{Arch, Simd, WithSimd};

/// How often a step may be halved to follow a sharp feature.
const MAX_HALVINGS: u32 = 10;
/// Breaks that lie this share of a step apart make the steps as short as a check of convergence would.
const FINE_SHARE: f64 = 0.25;

impl Solver {
    /// A step that leaves the gate error good to about 5e-8 + 0.1 % on the pulses tried.
    pub(crate) fn step_ns(&self, drive: &Drives<'_>) -> f64 {
        let step_ns = (self.pace).step_ns(drive.peak_amplitude_ghz(), drive.top_frequency_ghz());
        // Breaks that come sooner set the step. It is then stated as such, so that a shorter one differs.
        let stretch_ns = drive.duration_ns() / (drive.breaks_ns().len() + 1) as f64;
        match stretch_ns > FINE_SHARE * step_ns {
            true => step_ns.min(stretch_ns),
            false => step_ns,
        }
    }

    /// Takes `state` through what the lines make of `drive`. Returns the multiply-adds in its matrix products.
    ///
    /// Echoes that outlast the waveform count as part of it: they are played, and the wait for them is undone.
    pub(crate) fn propagate(
        &self,
        drive: &Drives<'_>,
        step_ns: f64,
        state: &mut [Row<f64>],
        spacing_ns: f64,
        observe: &mut dyn FnMut(f64, &[Row<f64>]),
    ) -> Result<usize> {
        let system = &self.dressed.system;
        if system.has_ideal_lines() {
            return self.propagate_fields(drive, step_ns, state, spacing_ns, observe);
        }
        let arrivals = arrivals(system, drive);
        let during = received(system, &arrivals, 0.0, drive.duration_ns());
        let mut work = self.propagate_fields(&during, step_ns, state, spacing_ns, observe)?;
        let tail_ns = tail_ns(system);
        if tail_ns > 0.0 {
            let after = received(system, &arrivals, drive.duration_ns(), tail_ns);
            work += self.propagate_fields(&after, step_ns, state, f64::INFINITY, &mut |_, _| ())?;
            let mut back = Phases::new(state.len());
            back.set(
                self.dressed
                    .energies_ghz
                    .iter()
                    .map(|energy| -energy * tail_ns),
            );
            back.apply(pulp::Scalar::new(), state);
        }
        Ok(work)
    }

    /// The same for the field on each mode that the lines reach.
    fn propagate_fields(
        &self,
        drive: &Drives<'_>,
        step_ns: f64,
        state: &mut [Row<f64>],
        spacing_ns: f64,
        observe: &mut dyn FnMut(f64, &[Row<f64>]),
    ) -> Result<usize> {
        ensure!(
            drive.duration_ns() <= MAX_STEPS * step_ns,
            "the pulse needs more than {MAX_STEPS} time steps, which is the limit: shorten it, or weaken it"
        );
        observe(0.0, state);
        if let Some(steps) = self.smooth_steps(drive, step_ns) {
            return self.propagate_smooth(drive, steps, state, spacing_ns, observe);
        }
        let mut stepper = Stepper::on(self, arch(), drive.len());
        let (mut pending, mut count) = (Vec::new(), 0);
        let edges_ns = [&[0.0], &*drive.breaks_ns(), &[drive.duration_ns()]].concat();
        let cover = |edges_ns: &[f64]| Step::cover(edges_ns[0], edges_ns[1], step_ns);
        for whole in edges_ns.windows(2).flat_map(cover) {
            job::checkpoint()?;
            pending.push((whole, 0));
            while let Some((step, halvings)) = pending.pop() {
                let (end, length_ns) = (step.start_ns + step.length_ns, 0.5 * step.length_ns);
                if halvings < MAX_HALVINGS && !drive.is_smooth(step.start_ns, end) {
                    pending.extend([end - length_ns, step.start_ns].map(|start_ns| {
                        (
                            Step {
                                start_ns,
                                length_ns,
                            },
                            halvings + 1,
                        )
                    }));
                } else {
                    stepper.advance(step, &|line, time| drive[line].field_ghz(time), state);
                    observe(end, state);
                    count += 1;
                }
            }
        }
        Ok(8 * count * (KICKS.len() - 1) * self.kick_cost())
    }

    /// The multiply-adds on whole rows of one kick on every line.
    pub(super) fn kick_cost(&self) -> usize {
        self.charges.iter().map(|charge| charge.cost()).sum()
    }
}

/// Takes single steps.
pub(super) struct Stepper<'a> {
    arch: Arch,
    energies_ghz: &'a [f64],
    /// For each line, its kick and the areas of this step's stages.
    kicks: Vec<(ChargeKick<'a>, [f64; 7])>,
    /// The four different drifts of a step of `length_ns`.
    drifts: [Phases; 4],
    length_ns: f64,
}

impl<'a> Stepper<'a> {
    /// With a field on each line's own mode.
    pub(super) fn new(solver: &'a Solver, arch: Arch) -> Self {
        Self::on(solver, arch, solver.dressed.system.lines.len())
    }

    /// With a field on so many of the modes that the lines reach.
    fn on(solver: &'a Solver, arch: Arch, fields: usize) -> Self {
        let energies_ghz = &solver.dressed.energies_ghz;
        let drifts = std::array::from_fn(|_| Phases::new(energies_ghz.len()));
        Self {
            arch,
            energies_ghz,
            kicks: solver.charges[..fields]
                .iter()
                .map(|charge| (ChargeKick::new(charge), [0.0; 7]))
                .collect(),
            drifts,
            length_ns: 0.0,
        }
    }

    /// `field_ghz` gives a line's field at a time.
    pub(super) fn advance(
        &mut self,
        step: Step<f64>,
        field_ghz: &dyn Fn(usize, f64) -> f64,
        state: &mut [Row<f64>],
    ) {
        if step.length_ns != self.length_ns {
            self.length_ns = step.length_ns;
            for (drift, share) in self.drifts.iter_mut().zip(DRIFTS) {
                drift.set(
                    self.energies_ghz
                        .iter()
                        .map(|energy| energy * share * step.length_ns),
                );
            }
        }
        for (line, (_, areas)) in self.kicks.iter_mut().enumerate() {
            let mut time = step.start_ns;
            for (stage, area) in areas.iter_mut().enumerate().take(KICKS.len() - 1) {
                time += DRIFTS[stage] * step.length_ns;
                *area = KICKS[stage] * step.length_ns * field_ghz(line, time);
            }
        }
        self.arch.dispatch(Stages {
            stepper: self,
            state,
        });
    }
}

struct Stages<'a, 'b> {
    stepper: &'a mut Stepper<'b>,
    state: &'a mut [Row<f64>],
}

impl WithSimd for Stages<'_, '_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        for stage in 0..KICKS.len() {
            self.stepper.drifts[stage.min(6 - stage)].apply(simd, self.state);
            // The charges of different modes commute, but for the top states of a truncated model.
            for (kick, areas) in &mut self.stepper.kicks {
                if areas[stage] != 0.0 {
                    kick.apply(simd, areas[stage], self.state);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Device;
    use crate::model::{Coupling, Truncation};
    use crate::pulse::Drive;
    use crate::pulse::{Gate, Task};
    use crate::solve::kernel::{Rows, amplitude};

    #[test]
    fn the_smooth_scheme_converges_on_the_general_one_at_fourth_order() {
        let system = Task::new(Device::load("cz").unwrap(), Gate::Cz, None)
            .unwrap()
            .system;
        let solver = Solver::new(&system, &Truncation::up_to(5, 3, Coupling::Full)).unwrap();
        let row = |t: f64| {
            [
                t,
                200.0 * (std::f64::consts::PI * t / 20.0).sin().powi(4),
                5.6 + 0.005 * t,
            ]
        };
        let table = crate::pulse::ControlTable::new(
            &(0..=400)
                .map(|k| row(0.05 * f64::from(k)))
                .collect::<Vec<_>>(),
        )
        .unwrap();
        let (drive, start) = (table.joined.clone(), || {
            Rows::basis(56, solver.dressed.computational())
        });
        let (mut exact, mut stepper) = (start(), Stepper::new(&solver, arch()));
        Step::cover(0.0, 20.0, 0.005)
            .for_each(|step| stepper.advance(step, &|_, time| drive.field_ghz(time), &mut exact));
        let distance = |step_ns| {
            let mut state = start();
            solver
                .propagate_smooth(
                    &Drives::one(&drive),
                    solver.smooth_steps(&Drives::one(&drive), step_ns).unwrap(),
                    &mut state,
                    f64::INFINITY,
                    &mut |_, _| (),
                )
                .unwrap();
            let phase = super::super::overlaps(&exact, &state, 4).trace();
            let misses = exact.iter().zip(state.iter()).flat_map(|(exact, found)| {
                (0..4)
                    .map(move |k| amplitude(found, k) - amplitude(exact, k) * phase / phase.norm())
            });
            misses.map(|miss| miss.norm_sqr()).sum::<f64>().sqrt()
        };
        let (long, short) = (distance(0.05), distance(0.025));
        assert!(long < 1e-3 && long > 10.0 * short, "{long} and {short}");
    }

    #[test]
    fn every_instruction_set_gives_the_portable_result() {
        let system = Task::new(Device::load("cz").unwrap(), Gate::Cz, None)
            .unwrap()
            .system;
        let mut vectorised = vec![Arch::new()];
        #[cfg(target_arch = "x86_64")]
        vectorised.extend(pulp::x86::V3::try_new().map(Arch::V3));
        // These sizes leave every remainder of a panel.
        for levels in [
            [2, 2, 2],
            [3, 2, 3],
            [2, 5, 2],
            [3, 3, 3],
            [2, 7, 3],
            [3, 4, 3],
            [5, 3, 3],
        ] {
            let solver =
                Solver::new(&system, &Truncation::product(&levels, Coupling::Full)).unwrap();
            let run = |arch| {
                let mut state =
                    Rows::basis(solver.dressed.states.len(), solver.dressed.computational());
                let mut stepper = Stepper::new(&solver, arch);
                Step::cover(0.0, 5.0, 0.05).for_each(|step| {
                    stepper.advance(step, &|_, time| 0.2 * (35.0 * time).cos(), &mut state)
                });
                state.as_flattened().to_vec()
            };
            let portable = run(Arch::Scalar);
            assert!((portable.iter().map(|x| x * x).sum::<f64>() - 4.0).abs() < 1e-11);
            for &arch in &vectorised {
                assert!(
                    run(arch)
                        .iter()
                        .zip(&portable)
                        .all(|(a, b)| (a - b).abs() < 1e-12),
                    "{arch:?} at {levels:?}"
                );
            }
        }
    }
}
