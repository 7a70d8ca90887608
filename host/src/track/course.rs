//! The course that a recipe of format 3 ends with: the fringes of an update, and how a controller reads them.

use super::candidate::{Candidate, candidates};
use super::choose::choose;
use super::fringe::{Lead, SHOTS, offered};
use crate::calibrate::{Drifts, Playing, check_fits, with_response};
use crate::controller::{self, Made, Scope, Writer, fragilities, rebuilt, refused, widened};
use crate::error::{Error, Result};
use crate::job;
use crate::pulse::GatePulse;
use chirpgate_core::Recipe;
use nalgebra::DMatrix;

/// An update allows for this standard deviation of each gain, and for this share of each frequency's usual range.
const GAIN_SIGMA: f64 = 0.015;
const RANGE_SHARE: f64 = 1.0 / 3.0;
/// The fringes aim at this share of the recipe's limit. A qubit's frame that is this far off counts as much, since
/// it turns the qubit between gates too.
const AIM_SHARE: f64 = 0.02;
const FRAME_GHZ: f64 = 1e-5;
/// A setting that is moved by one standard deviation, to make up for something else, counts as this share of the limit.
/// So does a Z correction that is moved this far.
const TRIM_SHARE: f64 = 0.02;
const TRIM_TURNS: f64 = 0.1;
/// A gate whose error has less than this slope in its axis, squared and in turns, has none: a CZ is one.
const NO_AXIS: f64 = 0.1;
/// A controller holds this many hidden numbers. One is worth it if the fringes know it this many times better than the prior.
const MOST_HIDDEN: usize = 4;
const LEAST_INSIGHT: f64 = 0.2;

/// What tracking can do about the causes that do not drift.
struct Remedy {
    /// For each such cause, what to add to each drift's setting and then to each Z correction.
    trims: DMatrix<f64>,
    /// The gate's slopes in the drifts, and those in the other causes as far as the trims undo them.
    errors: DMatrix<f64>,
    /// The mean error that they leave.
    left: f64,
}

impl Remedy {
    /// `is_free` tells the drifts whose setting may be moved: a qubit's gives its frame too.
    fn new(
        [gate, corrections]: [DMatrix<f64>; 2],
        is_free: &[bool],
        lead: &Lead,
        limit: f64,
    ) -> Result<Self> {
        let drifting = is_free.len();
        let whole = gate.columns_range(drifting..);
        // The axis that the gate turns about does not drift. Repeats do not show it any better than one gate does,
        // so a few shots would put more noise into it than they could take out.
        let axis = corrections.column(lead.qubit) - corrections.column(2 + lead.qubit);
        let along = axis.tr_mul(&whole) / (axis.norm_squared() + NO_AXIS);
        let (others, whole) = (whole - axis * along, whole.into_owned());
        let levers = DMatrix::from_fn(
            gate.nrows(),
            drifting + corrections.ncols(),
            |row, lever| match is_free.get(lever) {
                Some(&is_free) => -gate[(row, lever)] * f64::from(is_free),
                None => corrections[(row, lever - drifting)],
            },
        );
        let mut normal = levers.tr_mul(&levers);
        for lever in 0..normal.nrows() {
            let unit = if lever < drifting { 1.0 } else { TRIM_TURNS };
            normal[(lever, lever)] += TRIM_SHARE * limit / (unit * unit);
        }
        let trims = (normal.lu().solve(&-levers.tr_mul(&others))).ok_or_else(|| {
            Error::Unmet("the gate's slopes are not finite: design it again".into())
        })?;
        let (undone, mut errors) = (-levers * &trims, gate);
        errors.columns_range_mut(drifting..).copy_from(&undone);
        Ok(Self {
            left: (whole - undone).norm_squared(),
            trims,
            errors,
        })
    }
}

/// A column of the other causes for each hidden number: the combinations that the fringes tell best.
fn hidden(chosen: &[&Candidate], drifting: usize) -> DMatrix<f64> {
    let others = chosen[0].slopes.len() - drifting;
    let told = DMatrix::from_fn(others, chosen.len(), |cause, rank| {
        chosen[rank].slopes[drifting + cause] / chosen[rank].variance.sqrt()
    });
    let parts = told.svd(true, false);
    let count = (parts.singular_values.iter().take(MOST_HIDDEN))
        .filter(|&&insight| insight > LEAST_INSIGHT)
        .count();
    parts
        .u
        .expect("it was asked for")
        .columns(0, count)
        .into_owned()
}

fn write_fringe(own: &Candidate, hidden: &DMatrix<f64>, z_turns: [[f64; 2]; 2], out: &mut Writer) {
    let (fringe, drifting) = (&own.fringe, own.bends.nrows());
    out.bytes([fringe.qubit as u8, fringe.circle.axis as u8]);
    out.bytes(fringe.circle.preparations.map(|state| state as u8));
    out.bytes([
        fringe.other as u8,
        fringe.repeats,
        fringe.z_weight.cast_unsigned(),
    ]);
    let others = own.slopes.rows_range(drifting..);
    let seen = hidden.tr_mul(&others);
    let z_sum = z_turns[0][fringe.qubit] + z_turns[1][fringe.qubit];
    out.f32s([
        fringe.period_ns,
        fringe.drive_turns,
        fringe.step_turns,
        chirpgate_core::Real::wrap(own.phase - f64::from(fringe.z_weight) * z_sum),
        (others - hidden * &seen).norm(),
        own.cubic,
    ]);
    out.row(
        2,
        &Vec::from_iter(own.slopes.iter().take(drifting).chain(&seen).copied()),
    );
    out.row(2, own.bends.as_slice());
    out.row(1, own.frailties.as_slice());
}

fn course(gate: &GatePulse, recipe: &Recipe<'_>) -> Result<Vec<u8>> {
    let (task, scope) = (gate.task(), Scope::of(gate.task())?);
    let (target, qubits, limit) = (
        task.core_target()?,
        recipe.qubits(),
        f64::from(recipe.error_limit()),
    );
    let designed = rebuilt::<f64>(recipe, recipe.nominal(), false).map_err(refused)?;
    let playing = Playing::new(
        designed.lines.iter().map(widened).collect(),
        designed.frames_ghz[..qubits].into(),
    );
    let z_turns = [designed.z_before_turns, designed.z_after_turns];

    let mut scales = Vec::from_iter(
        scope
            .places
            .iter()
            .map(|&place| RANGE_SHARE * scope.range(task, place).frequency_ghz),
    );
    let moved = |(mode, by_ghz): (usize, &f64)| {
        let mut modes = recipe.nominal().to_vec();
        modes[mode].frequency_ghz += by_ghz;
        scope.task_on(task, &modes)
    };
    let drifts = Drifts {
        moved: scales
            .iter()
            .enumerate()
            .map(moved)
            .collect::<Result<_>>()?,
        gain: GAIN_SIGMA,
    };
    let fragilities = fragilities(gate, &scope, recipe, &scales, GAIN_SIGMA)?;
    scales.extend(vec![GAIN_SIGMA; recipe.lines()]);
    let drifting = scales.len();
    let is_qubit = |drift: usize| {
        scope
            .places
            .get(drift)
            .is_some_and(|place| task.system.qubits.contains(place))
    };

    let (lead, fringes) = (
        Lead::of(&target),
        offered(&target, recipe.duration_ns().into()),
    );
    let experiments = Vec::from_iter(
        fringes
            .iter()
            .flat_map(|own| own.experiments(&lead, &playing, z_turns)),
    );
    let (candidates, slopes) = with_response(
        gate,
        &playing,
        (&scope.places, &drifts),
        &experiments,
        |response| {
            Ok((
                candidates(response, &fringes, qubits, (scope.places.len(), drifting))?,
                response.of_gate()?,
            ))
        },
    )?;
    let remedy = Remedy::new(
        slopes,
        &Vec::from_iter((0..drifting).map(|drift| !is_qubit(drift))),
        &lead,
        limit,
    )?;
    let (aim, rows) = (AIM_SHARE * limit, remedy.errors.nrows());
    let mut interest = remedy
        .errors
        .clone()
        .resize_vertically(rows + drifting, 0.0);
    for drift in (0..drifting).filter(|&drift| is_qubit(drift)) {
        interest[(rows + drift, drift)] = aim.sqrt() * scales[drift] / FRAME_GHZ;
    }
    let chosen = choose(&candidates, &interest, aim);
    if chosen.is_empty() {
        return Err(Error::Unmet(
            "no experiment with this gate shows a fringe: design one that is shorter than the qubits' lifetimes".into(),
        ));
    }

    let hidden = hidden(&chosen, drifting);
    let others = remedy.errors.columns_range(drifting..);
    let (size, seen) = (drifting + hidden.ncols(), others * &hidden);
    let mut errors = remedy.errors.clone().resize_horizontally(size, 0.0);
    errors.columns_range_mut(drifting..).copy_from(&seen);
    let mismatch_error = remedy.left + (others - seen * hidden.transpose()).norm_squared();

    let mut out = Writer::default();
    out.bytes([hidden.ncols() as u8, SHOTS, lead.qubit as u8]);
    out.f32s(
        [z_turns[0][lead.qubit], mismatch_error.min(1.0)]
            .into_iter()
            .chain(scales)
            .chain(fragilities),
    );
    // The triangle of a QR decomposition gives the same squares in fewer rows.
    for matrix in [
        errors.qr().r().resize_vertically(size, 0.0),
        remedy.trims * &hidden,
    ] {
        (matrix.row_iter()).for_each(|row| out.row(2, row.transpose().as_slice()));
    }
    out.bytes([chosen.len() as u8]);
    (chosen.iter()).for_each(|own| write_fringe(own, &hidden, z_turns, &mut out));
    Ok(out.0)
}

/// A gate's recipe. It has a course only if `version` asks for that format.
pub(crate) fn recipe(
    gate: &GatePulse,
    target_error: Option<f64>,
    version: Option<u16>,
) -> Result<Made> {
    if version != Some(Recipe::TRACKING_VERSION) {
        return controller::recipe(gate, target_error, version);
    }
    check_fits(gate)?;
    let made = controller::recipe(gate, target_error, version)?;
    job::report("choosing the experiments", 0, 1);
    let course = course(gate, &Recipe::parse(&made.bytes).map_err(refused)?)?;
    Ok(made.with_course(&course))
}
