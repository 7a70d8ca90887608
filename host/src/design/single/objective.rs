//! What a pulse on one line is judged by.

use crate::design::bandwidth::Excess;
use crate::solve::HalfModel;
use crate::solve::least_squares::stack;
use chirpgate_core::{Pulse, Target};
use nalgebra::DMatrix;

/// All that a pulse is judged by. The sum of its squares is about the gate error.
pub(crate) struct Objective {
    pub(crate) target: Target,
    /// The device, then its drifted copies, each with its weight.
    pub(crate) models: Vec<(f64, HalfModel)>,
    pub(crate) step_ns: f64,
    pub(crate) bandwidth: Option<Excess>,
}

impl Objective {
    /// The defect, then with `derivatives` one column for each correction term.
    pub(crate) fn evaluate(&self, pulse: &Pulse<f64>, derivatives: bool) -> DMatrix<f64> {
        let parts = self.models.iter().map(|(weight, model)| {
            model.defect(&self.target, pulse, self.step_ns, derivatives) * *weight
        });
        stack(
            parts.chain(
                self.bandwidth
                    .iter()
                    .map(|excess| excess.evaluate(pulse, derivatives)),
            ),
        )
    }

    pub(crate) fn cost(&self, pulse: &Pulse<f64>) -> f64 {
        self.evaluate(pulse, false).norm_squared()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Device;
    use crate::model::{Coupling, Dressed, Truncation};
    use crate::pulse::Task;

    #[test]
    fn the_derivatives_give_the_gradient_of_the_cost() {
        let mut rng = fastrand::Rng::with_seed(12);
        for (gate, qubit, odd, idle) in [
            ("cz", None, false, 0.0),
            ("cz", None, false, 0.02),
            ("h", Some("a"), false, 0.0),
            ("rx:1", Some("b"), true, 0.0),
            ("s", Some("b"), false, 0.0),
            ("t", Some("a"), true, 0.0),
        ] {
            let task =
                Task::new(Device::load("cz").unwrap(), gate.parse().unwrap(), qubit).unwrap();
            let dressed =
                Dressed::new(&task.system, &Truncation::up_to(3, 3, Coupling::Full)).unwrap();
            let mut pulse = Pulse::staged(5.7, 0.06, -0.02, [6.0, 3.0, 2.0]);
            pulse.idle_amplitude_ghz = idle;
            crate::pulse::open_terms(&mut pulse, 0.15);
            for list in pulse
                .corrections
                .iter_mut()
                .flat_map(|terms| terms.lists_mut())
                .take(if odd { 4 } else { 2 })
            {
                list.extend([0.02 * rng.f64(), -0.02 * rng.f64()]);
            }
            let model = HalfModel::new(&dressed, &pulse, 0).unwrap();
            let objective = Objective {
                target: task.target,
                models: vec![(1.0, model)],
                step_ns: 0.3,
                bandwidth: None,
            };
            let columns = objective.evaluate(&pulse, true);
            for index in 0..columns.ncols() - 1 {
                let cost = |change: f64| {
                    let mut moved = pulse.clone();
                    *crate::pulse::terms_mut(&mut moved).nth(index).unwrap() += change;
                    objective.cost(&moved)
                };
                let (exact, difference) = (
                    2.0 * columns.column(0).dot(&columns.column(index + 1)),
                    (cost(1e-6) - cost(-1e-6)) / 2e-6,
                );
                assert!(
                    (exact - difference).abs() < 1e-5 * (1.0 + exact.abs()),
                    "{gate}, term {index}: {exact} against {difference}"
                );
            }
        }
    }
}
