//! Where and in what durations a gate can be made, from a survey of the spectrum.

use super::idle;
use super::limits::{Estimate, Limits};
use super::request::{Request, Usual};
use super::seeds::{Findings, Survey, Way};
use super::subject::Subject;
use crate::device::Role;
use crate::error::{Result, ensure};
use crate::job;
use crate::limits::LONGEST_DESIGN_NS;
use crate::pulse::{Action, Gate, Method, Task};
use std::sync::OnceLock;

/// A coupler that makes a controlled phase in this time is strong, and its line is used alone.
const STRONG_COUPLER_NS: f64 = 250.0;
/// The survey of a coupler may stop at a way that is this quick, since no default is shorter.
const QUICK_ENOUGH_NS: f64 = 100.0;
/// A request for less than this share of the least time is hopeless.
const HOPELESS_SHARE: f64 = 0.8;
/// A duration is easy if this many operating points fit in it.
const SURE_WAYS: usize = 3;
/// Each duration that is tried is this much longer than the last.
const LONGER: f64 = 1.4;
/// Any gate but the paper's is tried in this many durations.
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

pub(super) struct Plan<'a> {
    pub(super) subject: &'a Subject<'a>,
    surveyed: OnceLock<Surveyed>,
}

struct Surveyed {
    findings: Findings,
    /// Whether it is the paper's kind of gate: one line of its own, on up to three transmons that are coupled
    /// strongly. Such a gate often beats an adiabatic pulse, and fails quickly when it does not.
    suits_chirps: bool,
    estimate: Estimate,
}

/// Before the survey, and for the paper's own pulses, in which it has no say.
static UNSURVEYED: Surveyed = Surveyed {
    findings: Findings {
        ways: Vec::new(),
        idle_points: Vec::new(),
    },
    suits_chirps: true,
    estimate: Estimate::UNKNOWN,
};

impl<'a> Plan<'a> {
    pub(super) fn new(subject: &'a Subject<'a>) -> Self {
        Self {
            subject,
            surveyed: OnceLock::new(),
        }
    }

    fn known(&self) -> &Surveyed {
        self.surveyed.get().unwrap_or(&UNSURVEYED)
    }

    pub(super) fn findings(&self) -> &Findings {
        &self.known().findings
    }

    pub(super) fn suits_chirps(&self) -> bool {
        self.known().suits_chirps
    }

    /// The time that the gate needs with ease.
    pub(super) fn easy_ns(&self) -> f64 {
        self.known().estimate.easy_ns
    }

    fn usual(&self) -> Usual {
        self.subject
            .request
            .usual(self.subject.task, !self.suits_chirps())
    }

    /// Whether the gate's one line is the coupler's, on a device like the paper's.
    pub(super) fn is_on_papers_coupler(&self) -> bool {
        let Subject { task, request, .. } = *self.subject;
        is_papers(task, request)
            && coupler(task).is_some_and(|coupler| task.system.lines == [coupler])
    }

    pub(super) fn survey(&self) -> Result<()> {
        let Subject { task, request, .. } = *self.subject;
        let surveyed = if request.method == Method::Staged || task.gate() == Gate::CzAlwaysOn {
            check_staged(task)?;
            let mut findings = Findings::default();
            if task.gate() == Gate::CzAlwaysOn && request.start.is_none() {
                job::report("finding idle points", 0, 1);
                findings.idle_points = idle::scan(self.subject, &self.attempts()[0])?;
            }
            Surveyed {
                findings,
                ..UNSURVEYED
            }
        } else {
            let (ways, suits_chirps) = self.ways()?;
            let estimates = || ways.iter().map(|way| way.estimate);
            let mut estimate = estimates().fold(Estimate::NEVER, Estimate::or_sooner);
            let has_drawn_points = task.gate().phase_turns().is_some()
                || matches!(task.gate().action(), Action::Exchange { .. });
            if has_drawn_points && !suits_chirps {
                // The very quickest of many drawn points owes something to luck.
                estimate.easy_ns = (estimates().take(SURE_WAYS))
                    .fold(estimate.easy_ns, |latest, own| latest.max(own.easy_ns));
            }
            if let Some(width_mhz) = request.max_bandwidth_mhz {
                estimate.easy_ns = estimate.easy_ns.max(1e3 * WIDTH_CYCLES / width_mhz);
            }
            Surveyed {
                findings: Findings {
                    ways,
                    idle_points: Vec::new(),
                },
                suits_chirps,
                estimate,
            }
        };
        self.surveyed.get_or_init(|| surveyed);
        Ok(())
    }

    /// The quickest first, and whether the gate suits the paper's chirps.
    fn ways(&self) -> Result<(Vec<Way>, bool)> {
        let Subject { task, request, .. } = *self.subject;
        let (survey, is_papers) = (Survey::new(self.subject), is_papers(task, request));
        let is_on_own_line = is_papers && task.allowed_lines() == task.acted();
        match task.gate().action() {
            Action::Phase { .. } if is_on_own_line => {
                Ok((survey.phase_gates(&task.system.lines, f64::INFINITY)?, true))
            }
            Action::Rotation { lower: 0, .. } => Ok((survey.ways()?, is_on_own_line)),
            // One line is simpler to play than two, and a coupler's leaves the qubits' own alone.
            Action::ControlledPhase { .. } => {
                let enough_ns = match is_papers {
                    true => request
                        .max_duration_ns
                        .unwrap_or(f64::INFINITY)
                        .min(QUICK_ENOUGH_NS),
                    false => 0.0,
                };
                let of_coupler =
                    coupler(task).map(|coupler| survey.phase_gates(&[coupler], enough_ns));
                let ways = of_coupler.transpose()?.unwrap_or_default();
                let easy_ns = ways
                    .first()
                    .map_or(f64::INFINITY, |way| way.estimate.easy_ns);
                match easy_ns <= STRONG_COUPLER_NS.max(request.max_duration_ns.unwrap_or(0.0)) {
                    true => Ok((
                        ways,
                        easy_ns <= STRONG_COUPLER_NS && self.is_on_papers_coupler(),
                    )),
                    false => Ok((survey.ways()?, false)),
                }
            }
            Action::Phase { .. }
            | Action::Rotation { .. }
            | Action::ControlledRotation { .. }
            | Action::Exchange { .. }
            | Action::AnyOnThreeLevels
            | Action::AnyOnTwoQubits => Ok((survey.ways()?, false)),
        }
    }

    /// The limits to try in turn.
    pub(super) fn attempts(&self) -> Vec<Limits> {
        let Subject { task, request, .. } = *self.subject;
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
            ..request.limits(task, &self.usual(), duration_ns)
        };
        durations_ns.iter().enumerate().map(limits).collect()
    }

    fn default_durations_ns(&self) -> Vec<f64> {
        let Estimate { least_ns, easy_ns } = self.known().estimate;
        let shortest_ns = if self.suits_chirps() {
            least_ns
        } else {
            easy_ns
        };
        let mut durations_ns: Vec<f64> = self
            .usual()
            .durations_ns
            .iter()
            .copied()
            .filter(|&usual| usual >= shortest_ns)
            .collect();
        if durations_ns.last().is_none_or(|&last| last < easy_ns) {
            durations_ns.push(rounded(easy_ns));
        }
        while !self.suits_chirps() && durations_ns.len() < TRIES {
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
        let Estimate { least_ns, easy_ns } = self.known().estimate;
        let shortest_ns = least_ns
            .max(LADDER_SHARES[0] * easy_ns)
            .max(SHORTEST_RUNG_NS);
        let usual_ns = self
            .usual()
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
        duration_ns < HOPELESS_SHARE * self.known().estimate.least_ns
    }

    /// A duration that should do where this one left this error.
    pub(super) fn sufficient_ns(&self, failed_ns: f64, error: f64) -> Option<f64> {
        let longer = if error > FAR_ERROR {
            FAR_LONGER
        } else {
            LONGER
        };
        let sufficient_ns = (ADVICE_MARGIN * self.known().estimate.easy_ns)
            .max(self.usual().durations_ns[0])
            .max(longer * failed_ns);
        let has_room = failed_ns.max(self.known().estimate.least_ns) < LONGEST_DESIGN_NS;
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
            && task.goal.core.is_some()
            && task.system.lines.len() == 1
            && !task.system.has_fluxonium()
            && !task.line_is_a_guess(),
        "{what} takes one line, on a coupler if the gate has two qubits, and makes only rotations and controlled phases of transmons, by their names: {remedy}"
    );
    ensure!(
        task.system.has_ideal_lines(),
        "{what} takes an ideal line: remove its gain, phase, tilt, crosstalk and echoes from the device, or {remedy}"
    );
    Ok(())
}
