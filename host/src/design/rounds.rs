//! The tables of rounds.
//!
//! `bench/run quality` measured what some choices do to the expected error. Each figure is its geometric mean over
//! that of commit 80cf748, on the gates that the choice applies to.
//!
//! | Choice | With it | Without it |
//! |---|---|---|
//! | The second-order bend of each step of a fit, at equal time | 1.00 | 1.47 |
//! | No twins of one operating point in a round, for controlled phases | 1.26 | 1.69 |
//! | 12 terms and control weights of 1.5 and 6 in the early robust rounds, not fewer terms and 3 and 10 | 1.05 | 1.26 |
//! | `MOST_DIRECTIONS` and `MIXTURES` as they are, not 3 and 1, which are no faster | 1.10 | 1.23 |
//! | `KEPT_STEPS` and the iterations as they are, not 3 and fewer, which save 3 % of the time | 1.10 | 1.26 |
//! | On one qubit, 40 first pulses and `EXPECTED_ON_ONE`, not 28 and `EXPECTED`, for 14 % more time | 0.75 | 0.91 |
//!
//! Without the rounds that breed kin, the CZ of `cz-always-on` is 11 times worse. Without round trips among its first
//! pulses, `t --qubit a` on `cz` is 100 times worse. At half the breadth the example's CZ takes a third less time and
//! is 20 % worse, and two of the ten random devices of `bench/run expected` get a CZ that is ten times worse or more.

use super::limits::HOPELESS_COST;
use crate::solve::{Detail, Stepping};

pub(crate) const ROUGH: Detail = Detail {
    sites: 24,
    least_amplitude: 1e-2,
    stepping: Stepping::OneKick,
    cycles: 0.6,
    responding: 12,
};
pub(crate) const FAIR: Detail = Detail {
    sites: 40,
    least_amplitude: 3e-3,
    stepping: Stepping::OneKick,
    cycles: 0.4,
    responding: 28,
};
pub(crate) const FINE: Detail = Detail {
    sites: 56,
    least_amplitude: 1e-3,
    stepping: Stepping::SixKicks,
    cycles: 0.6,
    responding: 28,
};
/// Five stages have corners, which one kick a step would pass over.
pub(super) const ROUGH_STAGES: Detail = Detail {
    sites: 32,
    least_amplitude: 3e-3,
    cycles: 0.8,
    ..FINE
};

/// What a pulse adds to its control error is wanted only to a few per cent, so no model for that is finer than `FAIR`.
pub(super) fn for_weighing(detail: Detail) -> Detail {
    if detail.sites > FAIR.sites {
        FAIR
    } else {
        detail
    }
}

/// What a round fits.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fit {
    Nothing,
    /// The times and the operating point of five stages.
    Stages,
    /// A DRAG pulse's three numbers.
    Drag,
    /// The terms, for the control error. Of equally good pulses it takes the smoothest.
    Smooth,
    /// The same, but it takes the nearest.
    Steady,
    /// The same, until the control error is as it was in a rougher model. To lower it more would cost more in mismatch.
    Settle,
    /// The terms, for the leakage beside the neighbours in 1 too.
    Clear,
    /// The terms, for the mismatch too.
    Robust,
}

/// How a round's pulses are ranked. In a finer model than their own they gain nothing from its flaws.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Judge {
    /// By the cost that their fit ended on.
    Own,
    Control(Detail),
    /// By the expected error: to first order in the unknowns, and then on so many pairs of drawn devices.
    Expected(Detail, usize),
}

#[derive(Clone, Copy)]
pub(super) struct Round {
    /// How many pulses enter it, and the most that their cost may be.
    pub(super) pulses: usize,
    pub(super) most_cost: f64,
    /// No duration takes more than this share of the places while others want them. Long pulses are fitted
    /// soonest. Short ones look best once they are weighed, and are the likeliest to miss the target in the end.
    pub(super) duration_share: f64,
    /// Whether one operating point may take several places.
    pub(super) takes_twins: bool,
    /// Nor does a pulse enter whose error is this many times the best one's.
    pub(super) lag: Option<f64>,
    /// So many new first pulses enter too, near the best of the others.
    pub(super) kin: usize,
    pub(super) fit: Fit,
    pub(super) model: Detail,
    /// The terms on each control that are even in time, and those that are odd.
    pub(super) terms: usize,
    pub(super) odd_terms: usize,
    /// Whether a symmetric pulse gets the odd ones too.
    pub(super) breaks_symmetry: bool,
    pub(super) iterations: usize,
    /// A step that gains less than this share of the cost is the last.
    pub(super) least_gain: f64,
    pub(super) judge: Judge,
    /// How many times the control error counts against the rest of the expected error.
    pub(super) control_weight: f64,
    /// A pulse of higher cost is not weighed.
    pub(super) most_weighed: f64,
    /// Whether the heat ends here if a pulse has reached the search's aim.
    pub(super) may_end: bool,
}

/// Only a verdict, on all pulses.
const PLAIN: Round = Round {
    pulses: usize::MAX,
    most_cost: f64::INFINITY,
    duration_share: 0.5,
    takes_twins: true,
    lag: None,
    kin: 0,
    fit: Fit::Nothing,
    model: ROUGH,
    terms: 0,
    odd_terms: 0,
    breaks_symmetry: false,
    iterations: 0,
    least_gain: 1e-3,
    judge: Judge::Own,
    control_weight: 1.0,
    most_weighed: HOPELESS_COST,
    may_end: true,
};
const SMOOTH: Round = Round {
    fit: Fit::Smooth,
    ..PLAIN
};
const ROBUST: Round = Round {
    fit: Fit::Robust,
    least_gain: 1e-2,
    ..PLAIN
};
const FINEST: Round = Round {
    model: FINE,
    terms: 16,
    odd_terms: 6,
    judge: Judge::Control(FINE),
    ..SMOOTH
};
/// The verdict that the pulses of several heats are compared by.
const WEIGHED: Round = Round {
    judge: Judge::Expected(FINE, 6),
    ..PLAIN
};
/// The control error alone again, with the least change.
const LAST: Round = Round {
    pulses: 2,
    fit: Fit::Settle,
    iterations: 12,
    least_gain: 0.05,
    judge: WEIGHED.judge,
    ..FINEST
};

/// For the least control error.
#[rustfmt::skip]
pub(super) const CONTROL: &[Round] = &[
    PLAIN,
    Round { pulses: 16, terms: 4, odd_terms: 2, iterations: 12, judge: Judge::Control(FAIR), ..SMOOTH },
    Round { pulses: 6, model: FAIR, terms: 9, odd_terms: 4, iterations: 20, judge: Judge::Control(FINE), ..SMOOTH },
    Round { pulses: 2, most_cost: HOPELESS_COST, iterations: 30, ..FINEST },
];

/// For a request that the spectrum shows to be hopeless, which only needs some pulse to show.
pub(super) const GLANCE: &[Round] = &[
    PLAIN,
    Round {
        pulses: 2,
        ..CONTROL[1]
    },
];

/// For round trips, which are nearly the gate, and take some ten steps where they can be fitted at all.
#[rustfmt::skip]
pub(super) const SPRINT: &[Round] = &[
    Round { terms: 12, iterations: 6, ..SMOOTH },
    Round { pulses: 2, most_cost: 1e-2, model: FAIR, terms: 16, iterations: 6, ..SMOOTH },
    Round { pulses: 1, most_cost: 1e-4, iterations: 8, least_gain: 0.05, ..FINEST },
];

/// For gates that no one operating point makes. Their first pulses are far off, and need all terms at once.
#[rustfmt::skip]
pub(super) const FROM_AFAR: &[Round] = &[
    Round { terms: 12, odd_terms: 12, breaks_symmetry: true, iterations: 25, model: Detail { responding: 28, cycles: 0.5, ..ROUGH }, ..SMOOTH },
    Round { pulses: 6, model: FAIR, terms: 16, odd_terms: 16, iterations: 60, judge: Judge::Control(FINE), ..SMOOTH },
    Round { pulses: 2, most_cost: HOPELESS_COST, iterations: 60, ..FINEST },
];

#[rustfmt::skip]
pub(super) const LONE_STAGES: &[Round] = &[
    Round { model: ROUGH_STAGES, ..PLAIN },
    Round { pulses: 96, fit: Fit::Stages, model: ROUGH_STAGES, iterations: 4, ..PLAIN },
    Round { pulses: 12, fit: Fit::Stages, model: FINE, iterations: 17, least_gain: 1e-4, judge: Judge::Control(FINE), ..PLAIN },
];

#[rustfmt::skip]
pub(super) const COUPLED_STAGES: &[Round] = &[
    Round { model: ROUGH_STAGES, ..PLAIN },
    Round { pulses: 32, fit: Fit::Stages, model: ROUGH_STAGES, iterations: 5, ..PLAIN },
    Round { pulses: 6, fit: Fit::Stages, model: FINE, iterations: 20, judge: Judge::Control(FINE), ..PLAIN },
];

/// For the user's own pulse, which may be nearly right, and must not be spoilt by a rough model.
#[rustfmt::skip]
pub(super) const GIVEN: &[Round] = &[
    Round { judge: Judge::Control(FINE), ..PLAIN },
    Round { pulses: 4, terms: 9, odd_terms: 0, iterations: 20, ..FINEST },
    Round { pulses: 2, iterations: 30, ..FINEST },
];

/// The same for a device that has moved a little, with as few new terms as will do. Echoes and crosstalk are not
/// symmetric in time.
#[rustfmt::skip]
pub(super) const RETRIM: &[Round] = &[
    GIVEN[0],
    Round { fit: Fit::Steady, terms: 9, odd_terms: 4, breaks_symmetry: true, iterations: 30, least_gain: 1e-4, ..FINEST },
    Round { fit: Fit::Steady, odd_terms: 12, breaks_symmetry: true, iterations: 30, least_gain: 1e-4, ..FINEST },
];

/// The neighbours' share may leave the gate itself short, so that gets the last word.
#[rustfmt::skip]
pub(super) const CLEARING: &[Round] = &[
    Round { fit: Fit::Clear, model: FAIR, iterations: 12, may_end: false, ..FINEST },
    Round { fit: Fit::Steady, iterations: 12, ..FINEST },
];

/// For the least expected error. How fragile a pulse is depends above all on its operating point, so many are
/// fitted just far enough to be weighed. Ever fewer are then fitted for the mismatch too, with ever more weight
/// on the control error.
#[rustfmt::skip]
pub(super) const EXPECTED: &[Round] = &[
    Round { terms: 4, odd_terms: 2, iterations: 4, least_gain: 0.03, ..SMOOTH },
    Round { pulses: 60, most_cost: 0.3, duration_share: 0.2, terms: 6, odd_terms: 2, iterations: 8, least_gain: 0.03, judge: Judge::Expected(ROUGH, 0), most_weighed: 0.02, ..SMOOTH },
    Round { pulses: 12, lag: Some(6.0), terms: 12, odd_terms: 4, iterations: 6, judge: Judge::Expected(FAIR, 0), control_weight: 1.5, ..ROBUST },
    Round { pulses: 5, lag: Some(3.0), model: FAIR, terms: 14, odd_terms: 4, iterations: 8, judge: Judge::Expected(FAIR, 4), control_weight: 6.0, ..ROBUST },
    Round { pulses: 2, lag: Some(2.0), model: FAIR, terms: 16, odd_terms: 6, iterations: 14, judge: Judge::Expected(FAIR, 4), control_weight: 30.0, ..ROBUST },
    LAST,
];

/// A gate on one qubit is cheap to fit, and its robust fits go on gaining for longer.
#[rustfmt::skip]
pub(super) const EXPECTED_ON_ONE: &[Round] = &[
    EXPECTED[0],
    EXPECTED[1],
    Round { iterations: 10, ..EXPECTED[2] },
    Round { iterations: 12, ..EXPECTED[3] },
    EXPECTED[4],
    LAST,
];

/// The same for a gate with operating points all over the spectrum. A few of those are far better than the rest,
/// so once they are known, they get more first pulses.
#[rustfmt::skip]
pub(super) const SCOUTED: &[Round] = &[
    EXPECTED[0],
    Round { pulses: 40, takes_twins: false, ..EXPECTED[1] },
    Round { pulses: 10, takes_twins: false, kin: 40, duration_share: 0.5, terms: 8, iterations: 10, ..EXPECTED[1] },
    Round { pulses: 10, takes_twins: false, judge: Judge::Expected(FAIR, 6), ..EXPECTED[2] },
    Round { pulses: 4, takes_twins: false, judge: Judge::Expected(FAIR, 10), ..EXPECTED[3] },
    Round { judge: Judge::Expected(FAIR, 10), ..EXPECTED[4] },
    Round { judge: Judge::Expected(FINE, 16), ..LAST },
];

/// For such a pulse that ends a little short of the target. The search for the control error, which would be
/// next, often finds one that is a hundred times as fragile.
#[rustfmt::skip]
pub(super) const STRAINING: &[Round] = &[
    Round { breaks_symmetry: true, odd_terms: 12, iterations: 25, control_weight: 100.0, ..EXPECTED[4] },
    Round { breaks_symmetry: true, iterations: 25, least_gain: 0.01, ..LAST },
];

/// The same from a pulse that already makes the gate.
pub(super) const TOUGHENING: &[Round] = &[EXPECTED[3], EXPECTED[4], LAST];

/// The same for a chip's hundreds of gates, each of which has one operating point. A robust fit would lower their
/// expected error by 2 %, and take a seventh of the time.
#[rustfmt::skip]
pub(super) const QUICK: &[Round] = &[
    Round { terms: 4, odd_terms: 2, iterations: 10, least_gain: 0.03, judge: Judge::Expected(ROUGH, 0), most_weighed: 3e-3, control_weight: 3.0, ..SMOOTH },
    Round { pulses: 1, fit: Fit::Steady, judge: Judge::Expected(FINE, 0), ..LAST },
];

/// For such a gate if all that has failed.
#[rustfmt::skip]
pub(super) const QUICK_AND_FINE: &[Round] = &[
    Round { model: FAIR, terms: 6, odd_terms: 4, breaks_symmetry: true, iterations: 12, least_gain: 0.01, judge: Judge::Control(FINE), may_end: false, ..SMOOTH },
    Round { pulses: 2, most_cost: 1e-3, odd_terms: 12, breaks_symmetry: true, iterations: 40, least_gain: 2e-3, judge: Judge::Expected(FINE, 0), ..FINEST },
];

/// For such a gate if it leaks beside a neighbour in 1.
#[rustfmt::skip]
pub(super) const QUICK_CLEARING: &[Round] = &[
    Round { iterations: 4, judge: Judge::Own, ..EXPECTED[3] },
    QUICK[1],
];

/// Terms that are odd in time double the freedom.
pub(super) const UNSYMMETRIC: &[Round] = &[Round {
    fit: Fit::Smooth,
    breaks_symmetry: true,
    iterations: 20,
    ..QUICK[1]
}];

#[rustfmt::skip]
pub(super) const DRAG: &[Round] = &[
    Round { fit: Fit::Drag, model: FAIR, iterations: 5, least_gain: 0.03, judge: Judge::Expected(FAIR, 0), ..PLAIN },
    Round { pulses: 2, fit: Fit::Drag, model: FINE, iterations: 4, ..WEIGHED },
];

pub(super) const WEIGHING: &[Round] = &[WEIGHED];
