//! Turns a designed gate into the recipe from which a controller rebuilds it.

mod draft;
mod linearise;
mod offsets;
mod predictor;
mod rehearse;
mod size;
mod tables;

pub(crate) use draft::{Draft, Numerics};

use crate::device::{Device, Role};
use crate::error::{Error, Result, ensure};
use crate::job;
use crate::model::{ModelChoice, Truncation};
use crate::pulse::{Drive, Drives, GatePulse, Shaped, Task};
use crate::solve::{Solver, converge};
use chirpgate_core::{Corrections, Profile, Pulse, Real, Refusal, Regenerated, Transmon};
use rayon::prelude::*;
use size::{COUPLED, Class, ONE_MODE, STEPS_NS};
use tables::Tables;

/// The stage of any work in which its recipe is made.
pub(crate) const MAKING: &str = "making the recipe";
/// The default limit is at least this many times the pulse's own error.
const OWN_ERRORS: f64 = 2.0;
/// The ceiling of a staged pulse that has no amplitude, as a wait has none.
const SILENT_CEILING_GHZ: f64 = 1e-3;

pub(crate) fn refused(refusal: Refusal) -> Error {
    Error::Unmet(format!(
        "the controller's model cannot take this pulse: {refusal}"
    ))
}

/// A device's parameters, as a controller takes them.
pub(crate) fn transmons(device: &Device) -> Vec<Transmon> {
    let modes = device.modes.iter();
    modes
        .map(|mode| Transmon {
            frequency_ghz: mode.frequency_ghz,
            anharmonicity_ghz: 1e-3 * mode.anharmonicity_mhz,
        })
        .collect()
}

/// The bytes of a gate's recipe.
pub(crate) fn recipe(gate: &GatePulse, target_error: Option<f64>) -> Result<Vec<u8>> {
    job::report(MAKING, 0, 1);
    Ok(draft(&rescored(gate, target_error)?, target_error)?.bytes())
}

/// The gate with fresh figures. A recipe's limit, its models and the stale Z corrections all follow from
/// them, and a file's own may be those of another waveform.
pub(crate) fn rescored(gate: &GatePulse, target_error: Option<f64>) -> Result<GatePulse> {
    check_fits(gate)?;
    ensure!(
        target_error.is_none_or(|target| target > 0.0 && target < 1.0),
        "`target_error` is {}: give a number between 0 and 1, such as 1e-4",
        target_error.unwrap_or(0.0)
    );
    let figures = converge(gate.task(), &gate.drives(), &model_choice(gate))?;
    let fresh = figures.gate_error;
    let stored = gate.figures().gate_error;
    // The default limit grows with the pulse's own error, so a damaged pulse would raise its own.
    let allowed = class(gate).limit.max(OWN_ERRORS * stored);
    if fresh > allowed.max(target_error.unwrap_or(0.0)) {
        return Err(Error::Unmet(format!(
            "the pulse has an error of {fresh:.2e} on its own device, though its file says {stored:.2e}: restore the file, or design the gate again"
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

/// The model that a gate was designed in: a converged one, unless its levels were fixed.
pub(crate) fn model_choice(gate: &GatePulse) -> ModelChoice {
    let model = &gate.figures().model;
    ModelChoice::new(
        gate.figures()
            .uncertainty
            .is_none()
            .then(|| model.levels.clone()),
        model.coupling,
    )
}

/// The same gate on a device with other frequencies and anharmonicities.
pub(crate) fn task_on(gate: &GatePulse, modes: &[Transmon]) -> Result<Task> {
    let mut device = gate.task().device().clone();
    for (mode, new) in device.modes.iter_mut().zip(modes) {
        (mode.frequency_ghz, mode.anharmonicity_mhz) =
            (new.frequency_ghz, 1e3 * new.anharmonicity_ghz);
    }
    Task::new(device, gate.task().gate(), gate.task().qubit())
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
    let levels = rung
        .and_then(|rung| rung.levels.first())
        .filter(|&&levels| (5..figures.model.levels[0]).contains(&levels));
    levels.map_or(figures.model.clone(), |levels| {
        Truncation::up_to(levels - 1, modes, figures.model.coupling)
    })
}

/// How far each parameter may drift, either way.
pub(crate) fn drift_ranges(gate: &GatePulse) -> Vec<Transmon> {
    // An echo's phase turns with the carrier, which a recipe knows nothing of.
    let system = &gate.task().system;
    let has_echo = system.transfers[system.driven()].tail_ns() > 0.0;
    let range = |role: Role| match (gate.task().gate().is_two_qubit(), role) {
        (false, _) => Transmon {
            frequency_ghz: if has_echo { 0.0015 } else { 0.010 },
            anharmonicity_ghz: 0.004,
        },
        (true, Role::Qubit) => Transmon {
            frequency_ghz: 0.002,
            anharmonicity_ghz: 0.002,
        },
        (true, _) => Transmon {
            frequency_ghz: 0.006,
            anharmonicity_ghz: 0.002,
        },
    };
    gate.task()
        .device()
        .modes
        .iter()
        .map(|mode| range(mode.role))
        .collect()
}

fn class(gate: &GatePulse) -> &'static Class {
    if gate.task().system.modes.len() == 1 {
        &ONE_MODE
    } else {
        &COUPLED
    }
}

/// The measured draft of the smallest model that the reference solver bears out.
pub(crate) fn draft(gate: &GatePulse, target_error: Option<f64>) -> Result<Draft> {
    let mut blank = blank(gate, target_error)?;
    let mut best = vouch(gate, fit(gate, blank.clone())?)?;
    if best.floor > 0.15 * best.limit + 1.2 * gate.figures().gate_error {
        // Drift shows flaws that the undrifted model hid.
        let states = (blank.numerics.states * 4 / 3).min(blank.tables.states.len());
        blank.numerics = Numerics {
            states,
            step_ns: 0.7 * blank.numerics.step_ns,
            ..blank.numerics
        };
        best = fit(gate, blank)
            .and_then(|draft| vouch(gate, draft))
            .ok()
            .filter(|larger| larger.floor < 0.7 * best.floor)
            .unwrap_or(best);
        // That passed over any failure of the larger model, a cancellation too.
        job::checkpoint()?;
    }
    if best.floor >= best.limit {
        return Err(Error::Unmet(format!(
            "a controller can vouch for this pulse only to {:.1e}, which is above the limit of {:.1e}: raise `target_error`, or design a better or weaker pulse",
            best.floor, best.limit
        )));
    }
    Ok(best)
}

/// Refuses a gate that a recipe has no words for.
pub(crate) fn check_fits(gate: &GatePulse) -> Result<()> {
    ensure!(
        gate.task().is_like_the_papers() && gate.lines()[0].phase_turns == 0.0,
        "a controller's recipe holds a pulse on one line of up to three transmons, on the coupler if the gate has \
         two qubits, and no cx. For this gate, export samples, and after a drift design it again with `start`"
    );
    Ok(())
}

/// A draft with the cheapest model that will do, and nothing measured yet. `gate` must be [`rescored`].
pub(crate) fn blank(gate: &GatePulse, target_error: Option<f64>) -> Result<Draft> {
    let class = class(gate);
    let device = gate.task().device();
    let limit = target_error.unwrap_or(class.limit.max(OWN_ERRORS * gate.figures().gate_error));
    let (pulse, counts, units) = trimmable(gate.shape(), class.terms);
    let tables = Tables::new(gate)?;
    let mut draft = Draft {
        target: gate.task().target,
        nominal: transmons(device),
        ranges: drift_ranges(gate),
        follow: (0..device.modes.len())
            .map(|mode| f64::from(mode == gate.task().system.driven()))
            .collect(),
        pulse,
        factors: [None, None],
        numerics: Numerics {
            states: tables.states.len(),
            step_ns: STEPS_NS[1],
            tolerance: 1e-3,
            intervals: 8,
        },
        tables,
        weight_floor: gate.weight_floor,
        zz_ghz: None,
        z_turns: [0.0; 4],
        anchors: [0; 4],
        defect: Vec::new(),
        limit,
        floor: 0.0,
        goal: 0.01 * limit,
        damping: limit,
        effort: 8,
        counts,
        units,
        predictor: Vec::new(),
        components: Vec::new(),
        jacobians: Vec::new(),
        truth: None,
    };
    draft.numerics = draft.cheapest(class)?;
    Ok(draft)
}

/// Measures the offsets, the Jacobian and the predictor of a blank draft.
pub(crate) fn fit(gate: &GatePulse, mut draft: Draft) -> Result<Draft> {
    draft.sweep_ramps();
    let (nominal, model) = (draft.anchor()?, sufficient_model(gate, 0.003 * draft.limit));
    let matrix = Solver::new(&gate.task().system, &model)?
        .run(&Drives::one(&Shaped::new(&nominal)))?
        .matrix;
    draft.truth = Some(gate.task().target.score(&matrix));
    draft.offset()?;
    draft.fit_carrier()?;
    draft.linearise(class(gate).bytes)?;
    draft.fit_predictor()?;
    draft.effort = draft.affordable(class(gate).instructions);
    Ok(draft)
}

/// Measures the floor of a fitted draft's check, against the reference solver at corners of the ranges.
pub(crate) fn vouch(gate: &GatePulse, mut draft: Draft) -> Result<Draft> {
    let model = sufficient_model(gate, 0.003 * draft.limit);
    let own = draft.truth.map_or(0.0, |truth| truth.error);
    // What the reference solver finds beyond the defect that the controller saw is the model's own error.
    let unseen = |corner: &Vec<f64>| {
        // A corner that is refused, or whose dressed parameters no device has, is drawn in until it is taken.
        for share in [1.0, 0.6, 0.35, 0.2, 0.1] {
            let scaled: Vec<f64> = corner.iter().map(|x| share * x).collect();
            if let Some(rebuilt) = draft.regenerate::<f32>(&scaled)?
                && let Ok(task) = task_on(gate, &draft.device(&scaled))
            {
                let seen = (f64::from(rebuilt.error_bound).sqrt() + own.sqrt()).powi(2);
                return Ok(Some(played_error(&task, &model, &rebuilt)? - seen));
            }
        }
        Ok(None)
    };
    let unseen = probes(draft.nominal.len())
        .par_iter()
        .filter_map(|corner| unseen(corner).transpose())
        .collect::<Result<Vec<f64>>>()?;
    let unmeasured = if unseen.len() < 2 { draft.limit } else { 0.0 };
    let beyond = unseen.into_iter().fold(unmeasured, f64::max);
    draft.floor = own + 2.0 * beyond + 0.003 * draft.limit;
    Ok(draft)
}

/// The reference solver's error of a regenerated gate, with the controller's own Z corrections.
pub(crate) fn played_error<T: Real>(
    task: &Task,
    model: &Truncation,
    gate: &Regenerated<T>,
) -> Result<f64> {
    let z_turns = [gate.z_before_turns, gate.z_after_turns].map(|side| side.map(T::wide));
    error_with(task, model, &Shaped::new(&gate.pulse.convert()), z_turns)
}

/// The reference solver's error of a drive, with given Z corrections before and after it.
pub(crate) fn error_with(
    task: &Task,
    model: &Truncation,
    drive: &dyn Drive,
    [before, after]: [[f64; 2]; 2],
) -> Result<f64> {
    job::checkpoint()?;
    Ok(task
        .target
        .score_with(
            &Solver::new(&task.system, model)?
                .run(&Drives::one(drive))?
                .matrix,
            before,
            after,
        )
        .error)
}

/// Corners of the ranges, as shares of them: every mode against every other, at half and at full drift.
fn probes(modes: usize) -> Vec<Vec<f64>> {
    let corner = |(signs, share): (u8, f64)| {
        (0..2 * modes)
            .map(|k| if signs >> k & 1 == 1 { share } else { -share })
            .collect()
    };
    let corners = [
        (0b100110, 1.0),
        (0b011001, 1.0),
        (0b001011, 0.6),
        (0b110100, 0.6),
        (0b111100, 0.9),
        (0b000011, 0.9),
    ];
    corners.into_iter().map(corner).collect()
}

/// The same waveform with at least `terms` terms on each control; how many of each list to trim; and their units.
fn trimmable(pulse: &Pulse<f64>, terms: usize) -> (Pulse<f64>, [u8; 4], Vec<f64>) {
    let mut pulse = pulse.clone();
    let always_on = pulse.idle_amplitude_ghz > 0.0;
    if always_on && pulse.rise_time_ns == 0.0 {
        // The terms must fade out at the ends, where the idle drive takes over.
        (pulse.rise_time_ns, pulse.rise) = (0.15 * pulse.duration_ns, Profile::HalfCosine);
    }
    // A staged pulse needs some headroom for its amplitude to be trimmed both ways.
    let headroom: f64 = if always_on { 1.5 } else { 1.05 };
    let (ceiling_ghz, level) = match pulse.amplitude_ghz {
        0.0 => (SILENT_CEILING_GHZ, 0.0),
        own_ghz => (
            headroom * own_ghz,
            headroom.powf(-0.5).asin() / std::f64::consts::TAU,
        ),
    };
    let corrections = pulse.corrections.get_or_insert_with(|| Corrections {
        ceiling_ghz,
        amplitude: heapless::Vec::from_array([level]),
        frequency_ghz: heapless::Vec::from_array([0.0]),
        odd_amplitude: heapless::Vec::new(),
        odd_frequency_ghz: heapless::Vec::new(),
    });
    let (mut counts, mut units) = ([0; 4], Vec::new());
    for (index, list) in corrections
        .lists_mut()
        .into_iter()
        .enumerate()
        .filter(|(index, list)| *index < 2 || !list.is_empty())
    {
        list.extend(std::iter::repeat_n(0.0, terms.saturating_sub(list.len())));
        counts[index] = terms as u8;
        // Fast terms get small units, so that they are moved last.
        let unit = if index % 2 == 0 {
            0.04
        } else {
            1.5 / pulse.duration_ns
        };
        units.extend((0..terms).map(|k| unit / (1.0 + 0.25 * k as f64)));
    }
    (pulse, counts, units)
}
