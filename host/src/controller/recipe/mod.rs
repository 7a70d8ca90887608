//! Turns a designed gate into the recipe from which a controller rebuilds it.

mod class;
mod draft;
mod linearise;
mod offsets;
mod predictor;
mod reach;
mod rehearse;
mod scope;
mod size;
mod tables;
mod terms;
mod vouch;
mod wiring;
mod write;

pub(crate) use draft::{Draft, Numerics};
pub(crate) use reach::draft;
pub(crate) use scope::Scope;
pub(crate) use vouch::Corners;
pub(crate) use write::Writer;

use crate::controller::outcome::played_error;
use crate::device::listed;
use crate::error::{Error, Result, ensure};
use crate::job;
use crate::model::Truncation;
use crate::pulse::{CARRIER_REACH_GHZ, Drives, GatePulse, Method, Task, check_one_carrier};
use crate::solve::{Solver, converge};
use chirpgate_core::{Recipe, Refusal};
use class::Class;
use nalgebra::DMatrix;
use scope::Format;
use size::STEPS_NS;
use tables::Tables;
use terms::Trimmed;
use wiring::Wiring;

/// The stage of any work in which its recipe is made.
pub(crate) const MAKING: &str = "making the recipe";
/// The default limit is at least this many times the pulse's own error.
const OWN_ERRORS: f64 = 2.0;
/// The default limits for a gate on one lone mode, and on coupled ones.
const LONE_LIMIT: f64 = 1e-5;
const COUPLED_LIMIT: f64 = 3e-4;
/// A re-trim stops at this share of the limit.
const GOAL_SHARE: f64 = 0.02;
/// The damping of its steps, as a share of the limit. With more, the fit of the predictor would never find the
/// long, shallow moves that mend a pulse which was designed to be insensitive.
const DAMPING_SHARE: f64 = 0.1;
/// A staged pulse's ramps are swept afresh in this many intervals. A free pulse's terms do more for it than
/// its ramps, so it keeps those.
const SWEEP_INTERVALS: u8 = 8;

pub(crate) fn refused(refusal: Refusal) -> Error {
    Error::Unmet(format!(
        "the controller's model cannot take this pulse: {refusal}"
    ))
}

/// A gate's recipe, and what its user should know of it.
pub(crate) struct Made {
    pub(crate) bytes: Vec<u8>,
    pub(crate) warnings: Vec<String>,
}

impl Made {
    /// In the format that tracks a drift.
    pub(crate) fn with_course(self, course: &[u8]) -> Self {
        Self {
            bytes: write::with_course(&self.bytes, course),
            ..self
        }
    }
}

/// Makes a gate's recipe, in the oldest format that holds it, or in format 1 if `newest_version` allows no other.
pub(crate) fn recipe(
    gate: &GatePulse,
    target_error: Option<f64>,
    newest_version: Option<u16>,
) -> Result<Made> {
    job::report(MAKING, 0, 1);
    let mut scope = Scope::of(gate.task())?;
    if newest_version == Some(Recipe::VERSION) {
        scope = scope
            .for_old_firmware(gate.task())
            .map_err(|error| error.within("`recipe_version = 1`"))?;
    }
    let gate = &rescored(gate, target_error)?;
    let draft = draft(gate, &scope, target_error, None)?;
    let mut warnings = Vec::from_iter(draft.narrowing_warning(gate));
    // Such a gate is one that older firmware can take, but only without what is known of its line.
    if newest_version.is_none()
        && scope.format == Format::Wired
        && scope.for_old_firmware(gate.task()).is_ok()
    {
        warnings.push(
            "the line's tilt, echoes or crosstalk need a recipe of format 2, which older firmware cannot read: \
             give `recipe_version = 1` to leave them out, or `recipe_version = 2` to say that it can".into(),
        );
    }
    Ok(Made {
        bytes: draft.bytes(),
        warnings,
    })
}

/// The gate with fresh figures. A recipe's limit, its models and the stale Z corrections all follow from
/// them, and a file's own may be those of another waveform.
pub(crate) fn rescored(gate: &GatePulse, target_error: Option<f64>) -> Result<GatePulse> {
    ensure!(
        target_error.is_none_or(|target| target > 0.0 && target < 1.0),
        "`target_error` is {}: give a number between 0 and 1, such as 1e-4",
        target_error.unwrap_or(0.0)
    );
    check_one_carrier(
        &gate.drives(),
        CARRIER_REACH_GHZ,
        "a controller",
        "export this gate as samples",
    )?;
    let figures = converge(gate.task(), &gate.drives(), &gate.figures.model_choice())?;
    let fresh = figures.gate_error;
    let stored = gate.figures().gate_error;
    // The default limit grows with the pulse's own error, so a damaged pulse would raise its own.
    let allowed = usual_limit(gate);
    if fresh > allowed.max(target_error.unwrap_or(0.0)) {
        let task = gate.task();
        let distant = task
            .device()
            .names(task.neighbourhood.distant.iter().copied());
        let remedy = match gate.figures.stored_model {
            Some(_) => format!(
                "that was without the modes {}, which the gate excites, so",
                listed(&distant)
            ),
            None => "restore the file, or".into(),
        };
        return Err(Error::Unmet(format!(
            "the pulse has an error of {fresh:.2e} on its own device, though its file says {stored:.2e}: {remedy} design the gate again"
        )));
    }
    if figures.is_unsettled() {
        return Err(Error::Unmet(
            "the pulse's error does not converge as levels are added: design the gate again".into(),
        ));
    }
    Ok(GatePulse {
        figures,
        ..gate.clone()
    })
}

/// The largest error that a controller accepts unless it is told otherwise.
pub(crate) fn usual_limit(gate: &GatePulse) -> f64 {
    let is_lone = gate.task().system.modes.len() == 1;
    let limit = if is_lone { LONE_LIMIT } else { COUPLED_LIMIT };
    limit.max(OWN_ERRORS * gate.figures().gate_error)
}

/// A model one quantum above the smallest from which on the error stood within `within`.
pub(crate) fn sufficient_model(gate: &GatePulse, within: f64) -> Truncation {
    let (figures, modes) = (gate.figures(), gate.task().system.modes.len());
    let off = figures
        .convergence
        .iter()
        .rposition(|rung| (rung.gate_error - figures.gate_error).abs() > within);
    let rung = figures
        .convergence
        .get(off.map_or(1, |off| off + 2))
        .filter(|_| modes > 1);
    let quanta = rung
        .and_then(|rung| rung.levels.iter().max())
        .map(|levels| levels - 1)
        .filter(|quanta| (4..figures.model.quanta()).contains(quanta));
    quanta.map_or(figures.model.clone(), |quanta| {
        figures.model.with_quanta(quanta)
    })
}

/// A draft with the cheapest model that will do, and nothing measured yet. `gate` must be [`rescored`].
pub(crate) fn blank(gate: &GatePulse, scope: &Scope, target_error: Option<f64>) -> Result<Draft> {
    let task = gate.task();
    let class = Class::of(scope, gate);
    let limit = target_error.unwrap_or(usual_limit(gate));
    let trimmed = Trimmed::new(gate.lines(), class.terms);
    let wiring = Wiring::new(gate, scope);
    let tables = Tables::new(gate, scope, &wiring)?;
    let places = || scope.places.iter().copied();
    let is_staged = gate.method() == Method::Staged;
    let mut draft = Draft {
        target: task.core_target()?,
        nominal: scope.transmons(task),
        ranges: places().map(|place| scope.range(task, place)).collect(),
        follow: places()
            .map(|place| f64::from(place == task.system.driven()))
            .collect(),
        scope: scope.clone(),
        class,
        factors: [None, None],
        numerics: Numerics {
            states: tables.states.len(),
            step_ns: STEPS_NS[1],
            tolerance: 1e-3,
            intervals: if is_staged { SWEEP_INTERVALS } else { 0 },
        },
        tables,
        wiring,
        weight_floor: gate.weight_floor,
        zz_ghz: None,
        z_turns: [0.0; 4],
        anchors: [0; 4],
        defect: Vec::new(),
        limit,
        floor: 0.0,
        goal: GOAL_SHARE * limit,
        damping: DAMPING_SHARE * limit,
        effort: 1,
        trimmed,
        predictor: DMatrix::zeros(0, 0),
        components: Vec::new(),
        stored_components: 0,
        jacobians: Vec::new(),
        truth: None,
    };
    draft.numerics = draft.cheapest()?;
    Ok(draft)
}

/// Measures the offsets, the predictor and the Jacobian of a blank draft.
pub(crate) fn fit(gate: &GatePulse, mut draft: Draft) -> Result<Draft> {
    draft.sweep_ramps();
    let lines = draft.anchor()?;
    let solver = Solver::new(
        &gate.task().system,
        &sufficient_model(gate, 0.003 * draft.limit),
    )?;
    let matrix = solver.run(&Drives::shaped(&lines))?.matrix;
    draft.truth = Some(draft.target.score(&crate::pulse::for_core(&matrix)));
    draft.offset()?;
    draft.fit_carrier()?;
    draft.predict_to_first_order()?;
    draft.fit_predictor()?;
    draft.linearise()?;
    Ok(draft)
}

/// [`played_error`] in a model that is used only once.
pub(crate) fn error_with(
    task: &Task,
    model: &Truncation,
    drives: &Drives<'_>,
    z_turns: [[f64; 2]; 2],
) -> Result<f64> {
    job::checkpoint()?;
    played_error(task, &Solver::new(&task.system, model)?, drives, z_turns)
}
