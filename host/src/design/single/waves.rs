//! Waves of operating points, each followed by rounds of least squares on ever fewer pulses.

use super::search::{CZ_SEARCH_MODEL, Candidate, Round, Search, round};
use super::seeds;
use crate::pulse::Method;
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering};

impl Search<'_> {
    /// How many operating points a wave tries, and its rounds.
    fn plan(&self, composite: bool) -> (usize, Vec<Round>) {
        match (
            self.method,
            self.one_mode(),
            self.task.gate().is_two_qubit(),
        ) {
            (Method::Free, true, _) => (96, vec![round(24, 8, 3, 15), round(8, 10, 5, 40)]),
            // The detours are found on the computational states alone, before leakage can scare the fit off them.
            (Method::Free, false, false) if composite => (
                128,
                vec![
                    Round {
                        judged: false,
                        ..round(48, 4, 3, 25)
                    },
                    round(24, 18, 5, 25),
                    round(8, 28, 8, 40),
                    round(2, 36, 10, 60),
                ],
            ),
            (Method::Free, false, false) => (
                128,
                vec![
                    round(24, 24, 5, 20),
                    round(8, 32, 8, 40),
                    round(4, 40, 12, 60),
                ],
            ),
            (Method::Free, false, true) => {
                let [first, second, third] = CZ_SEARCH_MODEL.0;
                (
                    384,
                    vec![
                        round(48, first, 6, 10),
                        round(16, second, 10, 25),
                        round(4, third, 12, 60),
                    ],
                )
            }
            (Method::Staged, true, _) => (192, vec![round(96, 10, 0, 12), round(12, 12, 0, 50)]),
            (Method::Staged, false, _) => (384, vec![round(32, 48, 0, 6), round(8, 56, 0, 25)]),
        }
    }

    /// Runs `work` on each item in parallel, and returns the results best first.
    fn ranked<I: Sync>(
        &self,
        what: &str,
        items: &[I],
        work: impl Fn(&I) -> Option<Candidate> + Sync,
    ) -> Vec<Candidate> {
        let done = AtomicUsize::new(0);

        let each = |item| {
            let candidate = work(item);
            (self.progress)(what, done.fetch_add(1, Ordering::Relaxed) + 1, items.len());
            candidate
        };
        let mut candidates: Vec<Candidate> =
            items.par_iter().with_max_len(1).filter_map(each).collect();
        candidates.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        candidates
    }

    /// Runs waves until a pulse is good enough. After the first, some draws stay near the best pulses so far.
    pub(crate) fn run(&self) -> Vec<Candidate> {
        let mut best: Vec<Candidate> = Vec::new();
        for wave in 0..self.limits.waves {
            // Another qubit's state changes the Rabi rate by a few per cent, and a drift changes the detuning.
            // Pulses that even this out start far behind plain ones, so they get waves of their own.
            let spread = self.task.system.qubits.len() > 1 || self.limits.robust_ghz > 0.0;
            let composite = wave > 0 && spread && self.task.gate().phase_turns().is_none();
            let (draws, rounds) = self.plan(composite);
            let indices: Vec<usize> = (wave * draws..(wave + 1) * draws).collect();
            let near = |index: usize| {
                best.get(index % 12)
                    .filter(|_| index % 12 < 4)
                    .map(|known| &known.pulse)
            };
            let mut field = self.ranked(
                &format!("wave {}: operating points", wave + 1),
                &indices,
                |&index| {
                    seeds::draw(
                        self,
                        index as u64 + 1,
                        near(index).filter(|_| !composite),
                        composite,
                    )
                },
            );
            for (number, &round) in rounds.iter().enumerate() {
                field.truncate(round.pulses);
                field = self.ranked(
                    &format!(
                        "wave {}: round {} of {}",
                        wave + 1,
                        number + 1,
                        rounds.len()
                    ),
                    &field,
                    |entry| self.refine(&entry.pulse, round),
                );
                if round.judged
                    && field
                        .first()
                        .is_some_and(|first| first.cost <= self.limits.aim)
                {
                    break;
                }
            }
            best.extend(field);
            best.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            if best
                .first()
                .is_some_and(|first| first.cost <= self.limits.aim)
            {
                break;
            }
        }
        best
    }
}
