//! The steps of the smooth scheme in the dressed basis, where the drift is diagonal and a kick is dense.

use super::Solver;
use crate::error::Result;
use crate::job;
use crate::model::Dressed;
use crate::pulse::Drives;
use crate::solve::kernel::{
    Charge, MixedKick, MixedPhases, MixedStates, Nudge, Phases, arch, single_lanes,
};
use chirpgate_core::{Row, Step};
use nalgebra::DMatrix;
use pulp::{Simd, WithSimd};
use std::f64::consts::TAU;

struct LineWork {
    kick: MixedKick,
    nudge: Nudge,
    /// In the middle of this step.
    field_ghz: f64,
}

/// One model's operators, for one step and one drive.
pub(super) struct DenseScheme<'a> {
    dressed: &'a Dressed,
    length_ns: f64,
    lines: Vec<LineWork>,
}

impl<'a> DenseScheme<'a> {
    /// For a model with a parity. `corrections` has each line's, as dressed blocks.
    pub(super) fn new(
        solver: &'a Solver,
        length_ns: f64,
        corrections: &[[DMatrix<f64>; 2]],
    ) -> Self {
        let lanes = single_lanes();
        let line = |(charge, correction): (&Charge, _)| LineWork {
            kick: match charge {
                Charge::Bipartite(factored) => MixedKick::new(factored, lanes),
                Charge::Imaginary(_) => unreachable!("only a fluxonium has no parity"),
            },
            nudge: Nudge::new(correction, lanes),
            field_ghz: 0.0,
        };
        Self {
            dressed: &solver.dressed,
            length_ns,
            lines: solver.charges.iter().zip(corrections).map(line).collect(),
        }
    }

    /// As [`Solver::propagate`].
    pub(super) fn propagate(
        mut self,
        drive: &Drives<'_>,
        steps: impl Iterator<Item = Step<f64>>,
        state: &mut [Row<f64>],
        spacing_ns: f64,
        observe: &mut dyn FnMut(f64, &[Row<f64>]),
    ) -> Result<usize> {
        let Dressed {
            energies_ghz, even, ..
        } = self.dressed;
        let length_ns = self.length_ns;
        // Two half drifts in a row are one whole, so `states` is always in the middle of a step.
        let [to_end, to_next] = [0.5, 1.0].map(|share| {
            let mut phases = Phases::new(energies_ghz.len());
            phases.set(energies_ghz.iter().map(|energy| share * length_ns * energy));
            phases
        });
        let half_drift = MixedPhases::new(&to_end, *even);
        let whole_drift = MixedPhases::new(&to_next, *even);
        let mut states = MixedStates::new(state, *even);

        let mut steps = steps.peekable();
        let mut count = 0usize;
        let mut seen_ns = 0.0;
        while let Some(Step { start_ns, .. }) = steps.next() {
            job::checkpoint()?;
            for (line, drive) in self.lines.iter_mut().zip(drive.iter()) {
                line.field_ghz = drive.field_ghz(start_ns + 0.5 * length_ns);
            }
            arch().dispatch(Advance {
                drift: if count == 0 {
                    &half_drift
                } else {
                    &whole_drift
                },
                lines: &mut self.lines,
                length_ns,
                nudge_first: count.is_multiple_of(2),
                states: &mut states,
            });
            count += 1;
            let end_ns = start_ns + length_ns;
            if end_ns >= seen_ns + spacing_ns || steps.peek().is_none() {
                states.write(state);
                to_end.apply(pulp::Scalar::new(), state);
                observe(end_ns, state);
                seen_ns = end_ns;
            }
        }
        let each = |line: &LineWork| line.kick.cost() + line.nudge.cost();
        Ok(count * self.lines.iter().map(each).sum::<usize>())
    }
}

/// From just after one step's kicks to just after the next's.
struct Advance<'a> {
    drift: &'a MixedPhases,
    lines: &'a mut [LineWork],
    length_ns: f64,
    /// The two do not quite commute. Swapping them at every step cancels an error of third order.
    nudge_first: bool,
    states: &'a mut MixedStates,
}

impl WithSimd for Advance<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.states.drift(simd, self.drift);
        for nudge in [self.nudge_first, !self.nudge_first] {
            for line in &mut *self.lines {
                let area = line.field_ghz * self.length_ns;
                if nudge {
                    let angle = TAU * area * line.field_ghz;
                    line.nudge.apply(simd, angle, self.states);
                } else {
                    line.kick.apply(simd, area, self.states);
                }
            }
        }
    }
}
