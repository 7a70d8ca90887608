//! Which search is run for one duration, and in what order.

use super::general::prudent::Prudent;
use super::general::search::{Candidate, Search};
use super::general::weigh::Scales;
use super::general::{self, Pull, Wired};
use super::limits::Limits;
use super::outcome::Finished;
use super::{Attempt, Designer, single, wait};
use crate::error::Result;
use crate::limits::LONGEST_DESIGN_NS;
use crate::pulse::{Gate, Line, Method};

/// A staged pulse is chosen for its expected error among those within this share of the target.
const STAGED_SHARE: f64 = 0.1;
/// If no pulse on the ladder of durations meets the target, each rung is tried this much longer.
const SECOND_LADDER: f64 = 2.0;

impl<'a> Designer<'a> {
    pub(super) fn single(&self, limits: Limits) -> single::search::Search<'a> {
        // Counter-rotating couplings reach two quanta up, so the top two shells only serve the others.
        let trusted_quanta = match self.request.model.levels {
            Some(_) => i16::MAX,
            None => (self.ensemble[0].truncation.quanta() - 2).into(),
        };
        single::search::Search {
            task: self.task,
            method: self.request.method,
            limits,
            ensemble: self.ensemble,
            trusted_quanta,
            progress: self.progress,
            failures: self.failures,
        }
    }

    pub(super) fn general(&self, limits: Limits, pull: Pull) -> Search<'a> {
        Search {
            task: self.task,
            limits,
            ensemble: self.ensemble,
            progress: self.progress,
            failures: self.failures,
            pull,
        }
    }

    /// The search for the least expected error, if it is wanted and the pulses have terms for it to fit.
    fn prudent(&self, limits: Limits) -> Option<Prudent<'a>> {
        let scales = self
            .scales
            .filter(|_| self.request.method == Method::Free)?;
        Some(Prudent {
            search: self.general(limits, Pull::Smoothest),
            scales,
        })
    }

    /// Whether the expected error decides the duration. A wait's is the user's to choose.
    fn chooses_duration(&self) -> bool {
        self.scales.is_some_and(Scales::has_lifetimes)
            && self.request.max_duration_ns.is_none()
            && self.request.start.is_none()
            && self.task.gate() != Gate::Id
    }

    /// The pulse of least expected error in any duration, if that is wanted and one meets the request.
    pub(super) fn in_best_duration(&self, limits: Limits) -> Result<Option<Attempt>> {
        let ladder_ns = self.plan.ladder_ns();
        let is_wanted = self.chooses_duration() && !ladder_ns.is_empty();
        let Some(prudent) = self.prudent(limits).filter(|_| is_wanted) else {
            return Ok(None);
        };
        let best =
            |ladder_ns: &[f64]| self.confirmed(&prudent.run(&self.plan.ways, ladder_ns), limits);
        let mut found = best(&ladder_ns)?;
        // What the search for the control error finds on two qubits is often far too fragile.
        if found.is_none() && self.task.gate().is_two_qubit() {
            let longer = ladder_ns.iter().map(|rung_ns| SECOND_LADDER * rung_ns);
            let longer_ns: Vec<f64> = longer
                .filter(|&rung_ns| rung_ns <= LONGEST_DESIGN_NS)
                .collect();
            found = if longer_ns.is_empty() {
                None
            } else {
                best(&longer_ns)?
            };
        }
        Ok(found.map(|found| Attempt {
            limits: Limits {
                duration_ns: found.figures.duration_ns,
                ..limits
            },
            shortfalls: Vec::new(),
            found,
        }))
    }

    /// The first of these pulses that the reference solver finds to meet the request.
    fn confirmed(&self, field: &[Candidate], limits: Limits) -> Result<Option<Finished>> {
        let search = self.general(limits, Pull::Stay);
        for candidate in field.chunks(1).take(2) {
            let found = general::finish::finish(&search, candidate, &self.request.model)?;
            if let Some(found) = found
                && found.shortfalls(&limits)?.is_empty()
            {
                return Ok(Some(found));
            }
        }
        Ok(None)
    }

    /// What a short search finds, if that meets the request.
    pub(super) fn sprint(&self, limits: Limits) -> Result<Option<Attempt>> {
        let found = single::sprint::sprint(&self.single(limits), &self.request.model)?;
        Ok(found.map(|found| Attempt {
            found,
            limits,
            shortfalls: Vec::new(),
        }))
    }

    /// A wait if that will do, and else the better of it and what the searches find.
    pub(super) fn pulse(&self, limits: Limits) -> Result<Option<Finished>> {
        let wait = wait::wait(self.task, self.request, &limits, &self.ensemble[0])?;
        if wait
            .as_ref()
            .is_some_and(|wait| wait.figures.gate_error <= limits.target)
        {
            return Ok(wait);
        }
        Ok(Finished::best(
            wait.into_iter().chain(self.search(limits)?).collect(),
        ))
    }

    /// The search for the least control error tries harder, so it takes over where the other fails.
    fn search(&self, limits: Limits) -> Result<Option<Finished>> {
        let Some(prudent) = self.prudent(limits) else {
            return self.least_control_error(limits);
        };
        let is_worth_a_try = self.request.start.is_none()
            && !self.chooses_duration()
            && !self.plan.is_hopeless(limits.duration_ns);
        if is_worth_a_try {
            let field = prudent.run(&self.plan.ways, &[limits.duration_ns]);
            if let Some(found) = self.confirmed(&field, limits)? {
                return Ok(Some(found));
            }
        }
        match self.least_control_error(limits)? {
            Some(found) if found.shortfalls(&limits)?.is_empty() => {
                let field = prudent.run_from(Wired {
                    modes: found.task.system.lines.clone(),
                    lines: found.lines.clone(),
                })?;
                Ok(self.confirmed(&field, limits)?.or(Some(found)))
            }
            missed => Ok(missed),
        }
    }

    fn least_control_error(&self, limits: Limits) -> Result<Option<Finished>> {
        let request = self.request;
        let start = request.start.as_ref();
        let start = start
            .map(|start| start.within(&limits, request.method))
            .transpose()?;
        let is_hopeless = self.plan.is_hopeless(limits.duration_ns);
        if self.plan.is_general {
            let search = self.general(limits, Pull::Smoothest);
            let field = match start {
                Some(lines) => search.run_from(&self.task.system.lines, &lines),
                None => search.run(&self.plan.ways, is_hopeless),
            };
            return general::finish::finish(&search, &field, &request.model);
        }
        let search = self.single(limits);
        let field = match start {
            Some(lines) => single::waves::run_from(&search, &lines[0].shape),
            None => single::waves::run(&search, is_hopeless)?,
        };
        if let Some(best) = self.least_fragile(&field, limits)?
            && let Some(found) = single::finish::finish(&search, &[best], &request.model)?
            && found.shortfalls(&limits)?.is_empty()
        {
            return Ok(Some(found));
        }
        single::finish::finish(&search, &field, &request.model)
    }

    /// Five stages have no terms to spare, so all that can be chosen for the expected error is the operating point.
    fn least_fragile(
        &self,
        field: &[single::search::Candidate],
        limits: Limits,
    ) -> Result<Option<single::search::Candidate>> {
        let Some(scales) = self
            .scales
            .filter(|_| self.request.method == Method::Staged)
        else {
            return Ok(None);
        };
        let mut weighed = Vec::new();
        for candidate in field
            .iter()
            .filter(|candidate| candidate.cost <= STAGED_SHARE * limits.target)
        {
            let burden = scales.burden(&[Line::new(candidate.pulse.clone())])?;
            weighed.push((candidate.cost + burden, candidate));
        }
        let best = weighed.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
        Ok(best.map(|(_, candidate)| candidate.clone()))
    }
}
