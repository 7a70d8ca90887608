//! Which search makes a gate, and in what durations, from a survey of the spectrum.

use super::general::survey::{Survey, Way};
use super::limits::{Estimate, Limits};
use super::request::{Minimise, Request, Usual};
use crate::device::Role;
use crate::error::{Result, ensure};
use crate::limits::LONGEST_DESIGN_NS;
use crate::model::Dressed;
use crate::pulse::{Gate, Method, Task};
use chirpgate_core::Real;

/// A coupler that makes a controlled phase in this time is strong, and its line is used alone.
const STRONG_COUPLER_NS: f64 = 250.0;
/// The survey of a coupler may stop at a way that is this quick, since no default is shorter.
const QUICK_ENOUGH_NS: f64 = 100.0;
/// A smaller controlled phase has gentler pulses than a round trip, which are far less fragile.
const SPRINT_TURNS: f64 = 0.3;
/// A request for less than this share of the least time is hopeless.
const HOPELESS_SHARE: f64 = 0.8;
/// A duration is easy if this many operating points fit in it.
const SURE_WAYS: usize = 3;
/// Each duration that is tried is this much longer than the last.
const LONGER: f64 = 1.4;
/// The general search tries this many durations.
const TRIES: usize = 4;
/// A pulse that is still this far off is advised a duration this much longer.
const FAR_ERROR: f64 = 1e-3;
const FAR_LONGER: f64 = 2.0;
/// Advice is this much longer than the estimate, since a user who takes it expects it to work at once.
const ADVICE_MARGIN: f64 = 1.15;
/// The ladder of durations has this many rungs, from this to this share of the time that the gate needs with ease.
const RUNGS: i32 = 7;
const LADDER_SHARES: [f64; 2] = [0.55, 1.6];
/// A shorter pulse gains little coherence, and few instruments can play it.
const SHORTEST_RUNG_NS: f64 = 16.0;
/// The clock cycle of most instruments.
pub(super) const CLOCK_NS: f64 = 4.0;
/// A smooth pulse's −40 dB width is about this many cycles over its length.
const WIDTH_CYCLES: f64 = 10.0;

pub(super) struct Plan {
    /// The ways that the survey found, the quickest first.
    pub(super) ways: Vec<Way>,
    /// Whether the control error is sought by the general search, or else by that on one line of transmons.
    pub(super) is_general: bool,
    estimate: Estimate,
    usual: Usual,
}

impl Plan {
    /// The plan for a sprint, which needs no survey: if the least control error is sought for a controlled
    /// phase on the coupler's line of a device like the paper's.
    pub(super) fn unsurveyed(task: &Task, request: &Request) -> Option<Self> {
        let is_wanted = request.minimised(task) == Minimise::Control
            && request.method == Method::Free
            && request.robust_mhz.is_none_or(|drift| drift == 0.0)
            && task.gate().is_two_qubit()
            && (task.gate().phase_turns()).is_some_and(|turns| turns.wrap().abs() >= SPRINT_TURNS)
            && task.gate() != Gate::CzAlwaysOn;
        let is_on_coupler = coupler(task).is_some_and(|coupler| task.system.lines == [coupler]);
        (is_wanted && is_on_coupler && is_papers(task, request))
            .then(|| Self::single(task, request))
    }

    /// For the search on one line, with no estimate.
    fn single(task: &Task, request: &Request) -> Self {
        Self {
            ways: Vec::new(),
            is_general: false,
            estimate: Estimate::UNKNOWN,
            usual: request.usual(task, false),
        }
    }

    pub(super) fn new(task: &Task, request: &Request, dressed: &Dressed) -> Result<Self> {
        let survey = Survey {
            task,
            dressed,
            max_amplitude_ghz: request.max_amplitude_ghz(task),
        };
        let line = task.system.driven();
        let plan = |ways: &[Way], is_general: bool| {
            let mut estimate = ways
                .iter()
                .map(|way| way.estimate)
                .reduce(Estimate::or_sooner)
                .unwrap_or(Estimate::NEVER);
            if is_general && task.gate().phase_turns().is_some() {
                // The very quickest of many drawn points owes something to luck.
                estimate.easy_ns = ways
                    .iter()
                    .take(SURE_WAYS)
                    .fold(estimate.easy_ns, |latest, way| {
                        latest.max(way.estimate.easy_ns)
                    });
            }
            if let Some(width_mhz) = request.max_bandwidth_mhz {
                estimate.easy_ns = estimate.easy_ns.max(1e3 * WIDTH_CYCLES / width_mhz);
            }
            Self {
                ways: ways.to_vec(),
                is_general,
                estimate,
                usual: request.usual(task, is_general),
            }
        };
        if request.method == Method::Staged || task.gate() == Gate::CzAlwaysOn {
            check_staged(task)?;
            return Ok(Self::single(task, request));
        }
        let is_papers = is_papers(task, request);
        if !task.gate().is_two_qubit() {
            let is_single = is_papers && task.allowed_lines() == task.acted();
            let ways = match task.gate().phase_turns() {
                Some(_) if is_single => survey.phase_gates(&[line], f64::INFINITY)?,
                _ => survey.ways()?,
            };
            return Ok(plan(&ways, !is_single));
        }
        // One line is simpler to play than two, and a coupler's leaves the qubits' own alone.
        if let Some(coupler) = coupler(task).filter(|_| task.gate() != Gate::Cx) {
            let enough_ns = if is_papers {
                request
                    .max_duration_ns
                    .unwrap_or(f64::INFINITY)
                    .min(QUICK_ENOUGH_NS)
            } else {
                0.0
            };
            let ways = survey.phase_gates(&[coupler], enough_ns)?;
            let easy_ns = ways
                .first()
                .map_or(f64::INFINITY, |way| way.estimate.easy_ns);
            if easy_ns <= STRONG_COUPLER_NS.max(request.max_duration_ns.unwrap_or(0.0)) {
                let is_single = is_papers
                    && easy_ns <= STRONG_COUPLER_NS
                    && coupler == line
                    && task.system.lines.len() == 1;
                return Ok(plan(&ways, !is_single));
            }
        }
        Ok(plan(&survey.ways()?, true))
    }

    /// The time that the gate needs with ease.
    pub(super) fn easy_ns(&self) -> f64 {
        self.estimate.easy_ns
    }

    /// The limits in one duration.
    pub(super) fn limits(&self, task: &Task, request: &Request, duration_ns: f64) -> Limits {
        request.limits(task, &self.usual, duration_ns)
    }

    /// The limits to try in turn.
    pub(super) fn attempts(&self, task: &Task, request: &Request) -> Vec<Limits> {
        let durations_ns = match (&request.start, request.max_duration_ns) {
            (Some(start), Some(most_ns)) if start.duration_ns() < most_ns => {
                vec![start.duration_ns(), most_ns]
            }
            (_, Some(most_ns)) => vec![most_ns],
            (Some(start), None) => vec![start.duration_ns()],
            (None, None) => self.default_durations_ns(),
        };
        let limits = |(index, &duration_ns): (usize, &f64)| Limits {
            has_successor: index + 1 < durations_ns.len(),
            ..self.limits(task, request, duration_ns)
        };
        durations_ns.iter().enumerate().map(limits).collect()
    }

    fn default_durations_ns(&self) -> Vec<f64> {
        let Estimate { least_ns, easy_ns } = self.estimate;
        // The search on one line often beats an adiabatic pulse, and fails quickly when it does not.
        let shortest_ns = if self.is_general { easy_ns } else { least_ns };
        let mut durations_ns: Vec<f64> = self
            .usual
            .durations_ns
            .iter()
            .copied()
            .filter(|&usual| usual >= shortest_ns)
            .collect();
        if durations_ns.last().is_none_or(|&last| last < easy_ns) {
            durations_ns.push(rounded(easy_ns));
        }
        while self.is_general && durations_ns.len() < TRIES {
            durations_ns.push(rounded(LONGER * durations_ns[durations_ns.len() - 1]));
        }
        durations_ns
            .iter_mut()
            .for_each(|duration_ns| *duration_ns = duration_ns.min(LONGEST_DESIGN_NS));
        durations_ns.dedup();
        durations_ns
    }

    /// The durations among which the one of least expected error is sought: from a hurried pulse to a
    /// leisurely one, each a whole number of an instrument's clock cycles.
    pub(super) fn ladder_ns(&self) -> Vec<f64> {
        let Estimate { least_ns, easy_ns } = self.estimate;
        let shortest_ns = least_ns
            .max(LADDER_SHARES[0] * easy_ns)
            .max(SHORTEST_RUNG_NS);
        let usual_ns = self
            .usual
            .durations_ns
            .iter()
            .copied()
            .take(2)
            .fold(0.0, f64::max);
        let longest_ns = (LADDER_SHARES[1] * easy_ns)
            .max(usual_ns)
            .min(LONGEST_DESIGN_NS);
        let rung = |k: i32| {
            let duration_ns =
                shortest_ns * (longest_ns / shortest_ns).powf(f64::from(k) / f64::from(RUNGS - 1));
            CLOCK_NS * (duration_ns / CLOCK_NS).round()
        };
        let mut ladder_ns: Vec<f64> = (0..RUNGS)
            .filter(|_| shortest_ns <= longest_ns)
            .map(rung)
            .collect();
        ladder_ns.dedup();
        ladder_ns
    }

    pub(super) fn is_hopeless(&self, duration_ns: f64) -> bool {
        duration_ns < HOPELESS_SHARE * self.estimate.least_ns
    }

    /// A duration that should do where this one left this error.
    pub(super) fn sufficient_ns(&self, failed_ns: f64, error: f64) -> Option<f64> {
        let longer = if error > FAR_ERROR {
            FAR_LONGER
        } else {
            LONGER
        };
        let sufficient_ns = (ADVICE_MARGIN * self.estimate.easy_ns)
            .max(self.usual.durations_ns[0])
            .max(longer * failed_ns);
        let has_room = failed_ns.max(self.estimate.least_ns) < LONGEST_DESIGN_NS;
        has_room.then(|| rounded(sufficient_ns).min(LONGEST_DESIGN_NS))
    }
}

/// Whether a pulse is to be found from nothing, on a device like the paper's with ideal lines.
fn is_papers(task: &Task, request: &Request) -> bool {
    let is_ideal = (task.system.transfers.iter()).all(|transfer| transfer.is_ideal());
    task.device().is_like_the_papers() && is_ideal && request.start.is_none()
}

/// The first coupler whose line may be used.
fn coupler(task: &Task) -> Option<usize> {
    (task.allowed_lines().into_iter()).find(|&mode| task.mode(mode).role == Role::Coupler)
}

/// Up to a multiple of 10 ns, or of 50 for a long pulse.
fn rounded(duration_ns: f64) -> f64 {
    let unit_ns = if duration_ns > 500.0 { 50.0 } else { 10.0 };
    unit_ns * (duration_ns / unit_ns - 1e-9).ceil()
}

/// The five stages and the idle drive are the paper's: one line, on a coupler for two qubits.
fn check_staged(task: &Task) -> Result<()> {
    let what = if task.gate() == Gate::CzAlwaysOn {
        "cz-always-on"
    } else {
        "`method = staged`"
    };
    let remedy = if task.gate() == Gate::CzAlwaysOn {
        "design cz instead"
    } else {
        "leave it out"
    };
    ensure!(
        task.gate() != Gate::Cx
            && task.system.lines.len() == 1
            && !task.system.has_fluxonium()
            && !task.line_is_a_guess(),
        "{what} takes one line, on a coupler if the gate has two qubits, and makes no cx and no gate on a fluxonium: {remedy}"
    );
    ensure!(
        task.system.has_ideal_lines(),
        "{what} takes an ideal line: remove its gain, phase, tilt, crosstalk and echoes from the device, or {remedy}"
    );
    Ok(())
}
