//! What precision costs: the core run with one setting changed at a time, and scored by the reference solver.

mod cheapest;
mod run;
mod settings;

pub use settings::{Arithmetic, PrecisionSettings};

use crate::controller::link::{Connection, Order, Remote};
use crate::controller::outcome::make_up_for;
use crate::controller::recipe::{
    self, Corners, Draft, Numerics, Scope, error_with, refused, sufficient_model,
};
use crate::controller::regen::{Drift, Precision};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::job::{self, Progress};
use crate::model::Truncation;
use crate::parallel;
use crate::pulse::{Drives, GatePulse, Line, Task};
use chirpgate_core::{Dac, MAX_LINES, Recipe, Transmon};
use run::{Attempt, Joined, Run};
use serde::Serialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::path::PathBuf;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

/// What to study.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct PrecisionRequest {
    /// The drifted device. By default each frequency is off by half of its range, with alternating signs.
    pub device: Option<Device>,
    /// Also find the cheapest combination that keeps the error within this.
    pub target_error: Option<f64>,
    /// Also count instructions under QEMU, with this image.
    pub firmware: Option<PathBuf>,
}

/// One run of the core.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PrecisionRow {
    /// The setting in which it differs from the `integer` row, or `all` for a combination.
    pub varied: &'static str,
    /// The settings.
    #[serde(flatten)]
    pub settings: PrecisionSettings,
    /// The reference solver's error of the samples, joined by a cubic spline, with the controller's Z corrections.
    pub gate_error: f64,
    /// The largest distance of I + iQ from that of the `f64` row, over its peak, on any line.
    pub waveform_deviation: f64,
    /// The recipe, the matrices and the compiled waveform.
    pub memory_bytes: usize,
    /// The image's count for regeneration, if it can run this row.
    pub instructions: Option<u64>,
    /// Its count for each sample, if they are integers.
    pub instructions_per_sample: Option<f64>,
    /// Why regeneration failed, if it did. The figures are then those of the old pulse, which goes on playing.
    pub refused: Option<String>,
    /// The recipe that was run.
    #[serde(skip)]
    pub recipe: Vec<u8>,
    /// An estimate of the instructions, which needs no image.
    #[serde(skip)]
    work: f64,
}

/// The outcome of a study.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct PrecisionStudy {
    /// Each arithmetic, and then each other setting from dear to cheap.
    pub rows: Vec<PrecisionRow>,
    /// The cheapest combination found that meets the target as a whole, at this drift and at the opposite one,
    /// in a converged model and by the controller's own check. Its error is the larger of the two.
    pub cheapest: Option<PrecisionRow>,
    /// Each mode's drift in frequency and in anharmonicity.
    pub drift_mhz: Vec<[f64; 2]>,
    /// The model that the rows are scored in, in which the designed pulse's error has settled.
    #[serde(flatten)]
    pub model: Truncation,
    /// If a target was given and no combination meets it: that, and the remedy.
    pub missed: Option<String>,
    /// What was assumed where the drifted device says less than the pulse's own.
    pub warnings: Vec<String>,
}

impl PrecisionStudy {
    /// One JSON object, with a key for each field.
    pub fn to_json(&self) -> String {
        format!("{:#}", json!(self))
    }

    /// The rows and then the cheapest combination, as a CSV with a column for each of a row's JSON keys.
    pub fn to_csv(&self) -> String {
        let cell = |value: &Value| match value {
            Value::Null => String::new(),
            // The only text with a comma is a refusal, and none has a quotation mark.
            Value::String(text) if !text.contains(',') => text.clone(),
            other => other.to_string(),
        };
        let line = |cells: Vec<String>| cells.join(",") + "\n";
        let mut csv = String::new();
        for row in self.rows.iter().chain(&self.cheapest) {
            let Value::Object(row) = json!(row) else {
                continue;
            };
            if csv.is_empty() {
                csv += &line(row.keys().cloned().collect());
            }
            csv += &line(row.values().map(cell).collect());
        }
        csv
    }
}

struct Bench<'a> {
    gate: &'a GatePulse,
    /// A fitted draft for each size of model, or why there is none.
    drafts: BTreeMap<usize, Result<Draft>>,
    corners: Corners<'a>,
    /// The old pulse, as it now arrives.
    stale: Vec<Line>,
    device: Vec<Transmon>,
    task: Task,
    model: Truncation,
}

/// Regenerates and synthesises a gate on a drifted device with one setting changed at a time.
pub(crate) fn study_precision(
    gate: &GatePulse,
    request: &PrecisionRequest,
    progress: Progress<'_>,
) -> Result<PrecisionStudy> {
    let progress = job::relayed(progress);
    let mut scope = Scope::of(gate.task())?;
    let given = request
        .device
        .as_ref()
        .map(|device| Drift::new(gate, &scope, device));
    let given = given.transpose()?;
    let warnings = given
        .iter()
        .flat_map(|drift| drift.warnings.clone())
        .collect();
    let open = |image: &PathBuf| {
        Remote::open(
            &Connection::Firmware(image.clone()),
            Duration::from_secs(120),
        )
    };
    let mut remote = request.firmware.as_ref().map(open).transpose()?;
    if remote.as_ref().is_some_and(Remote::is_oldest) {
        scope = scope.for_old_firmware(gate.task())?;
    }
    let scope = &scope;
    progress("making recipes", 0, 1);
    let mut gate = recipe::rescored(gate, request.target_error)?;
    // A controller makes up for a gain exactly, so that shows only in the old pulse.
    let mut stale = gate.lines().to_vec();
    if let Some(drift) = &given {
        gate = drift.designed(&gate)?;
        for (line, gain) in stale.iter_mut().zip(drift.gains) {
            make_up_for(line, 1.0 / gain);
        }
    }
    let gate = &gate;
    // A loose target must not loosen the re-trim of every row.
    let usual = recipe::blank(gate, scope, None)?;
    let tighter = |&target: &f64| !(usual.limit..1.0).contains(&target);
    let blank = request
        .target_error
        .filter(tighter)
        .map_or(Ok(usual), |target| recipe::blank(gate, scope, Some(target)))?;
    let (base, knobs) = PrecisionSettings::plan(
        blank.nominal.len() == 1,
        blank.state_counts(),
        blank.numerics.intervals > 0,
    );
    let arithmetics = [Arithmetic::F64, Arithmetic::F32, Arithmetic::Micromath]
        .map(|arithmetic| base.floating(arithmetic));
    let mut plan: Vec<_> = arithmetics
        .into_iter()
        .chain([
            base,
            PrecisionSettings {
                arithmetic: Arithmetic::Fixed,
                ..base
            },
        ])
        .map(|settings| ("arithmetic", settings))
        .collect();
    plan.extend(
        knobs
            .iter()
            .flat_map(|(name, changes)| changes.iter().map(|change| (*name, change(base)))),
    );

    let sizes: BTreeMap<usize, ()> = plan
        .iter()
        .map(|(_, settings)| (settings.floquet_states, ()))
        .collect();
    let fitted = recipe::fit(gate, blank.clone())?;
    let fit = |(states, ())| {
        (
            states,
            fitted.refitted(Numerics {
                states,
                ..fitted.numerics
            }),
        )
    };
    let anharmonicity = if gate.task().gate().is_two_qubit() {
        0.0
    } else {
        -0.5
    };
    let device = given.map_or_else(
        || blank.device(&[0.5, anharmonicity, -0.5, 0.0, 0.5, 0.0]),
        |drift| drift.modes,
    );
    let (drafts, model) = (
        parallel::map(sizes, fit).into_iter().collect(),
        sufficient_model(gate, 0.001 * blank.limit),
    );
    // A draft that failed is kept with its error, which must not be a cancellation.
    job::checkpoint()?;
    let bench = Bench {
        gate,
        drafts,
        corners: Corners::new(gate, &blank),
        stale,
        task: scope.task_on(gate.task(), &device)?,
        device,
        model,
    };

    let (exact, done) = (bench.unchecked(&plan[0].1)?.0.drives, AtomicUsize::new(0));
    let each = |&(varied, settings): &(&'static str, PrecisionSettings)| {
        progress(
            "running the core",
            done.fetch_add(1, Ordering::Relaxed),
            plan.len(),
        );
        bench.row(varied, settings, &exact)
    };
    let mut rows = parallel::try_map(&plan, each)?;
    progress("combining", 0, 1);
    let mut cheapest = request
        .target_error
        .and_then(|target| bench.cheapest(target, base, &knobs, &rows, &exact));
    // The search passes over combinations that fail, and after a cancellation all do.
    job::checkpoint()?;
    if let Some(remote) = &mut remote {
        let (count, mut loaded) = (rows.len(), Vec::new());
        for (index, row) in rows.iter_mut().chain(&mut cheapest).enumerate() {
            progress("counting instructions", index, count + 1);
            bench.count(remote, row, &mut loaded)?;
        }
    }
    let moved = |(new, old): (&Transmon, &Transmon)| {
        super::in_mhz(&Transmon {
            frequency_ghz: new.frequency_ghz - old.frequency_ghz,
            anharmonicity_ghz: new.anharmonicity_ghz - old.anharmonicity_ghz,
        })
    };
    let missed = request.target_error.filter(|_| cheapest.is_none()).map(|target| {
        format!("no combination that was tried keeps the error within {target:.1e}: raise `target_error`, or design a better pulse")
    });
    Ok(PrecisionStudy {
        rows,
        cheapest,
        drift_mhz: bench.device.iter().zip(&blank.nominal).map(moved).collect(),
        model: bench.model,
        missed,
        warnings,
    })
}

impl Bench<'_> {
    fn draft(&self, settings: &PrecisionSettings) -> Result<Draft> {
        let fitted = self.drafts[&settings.floquet_states].as_ref();
        fitted
            .map_err(|error| Error::Unmet(error.to_string()))?
            .retuned(settings.numerics())
    }

    /// The mixer stands in the middle of the chirp, and full scale at the pulse's ceiling.
    fn dac(&self, settings: &PrecisionSettings, recipe: &Recipe<'_>) -> Dac {
        let (low, high) = self.gate.frequencies_ghz();
        let mut dac = Dac::new(
            settings.rate_gsps,
            0.5 * (low + high),
            recipe.ceiling_ghz().into(),
        );
        (dac.bits, dac.phase_bits) = (
            settings.dac_bits.unwrap_or(16),
            settings.phase_bits.unwrap_or(32),
        );
        dac
    }

    fn run(&self, bytes: &[u8], settings: &PrecisionSettings, device: &[Transmon]) -> Result<Run> {
        let (recipe, figures) = (&Recipe::parse(bytes).map_err(refused)?, self.gate.figures());
        let turns = |radians: &Vec<f64>| {
            [0, 1].map(|qubit| radians.get(qubit).map_or(0.0, |angle| angle / TAU))
        };
        let stale = (
            &self.stale[..],
            [&figures.z_before_rad, &figures.z_after_rad].map(turns),
        );
        job::checkpoint()?;
        Attempt {
            recipe,
            device,
            dac: self.dac(settings, recipe),
            stale,
        }
        .run(settings)
    }

    /// A run with the controller's check turned off, so that a bad pulse can be scored, and its draft.
    fn unchecked(&self, settings: &PrecisionSettings) -> Result<(Run, Draft)> {
        let draft = self.draft(settings)?.unchecked();
        Ok((self.run(&draft.bytes(), settings, &self.device)?, draft))
    }

    fn row(
        &self,
        varied: &'static str,
        settings: PrecisionSettings,
        exact: &[Joined],
    ) -> Result<PrecisionRow> {
        let (run, draft) = self.unchecked(&settings)?;
        let recipe = draft.bytes();
        Ok(PrecisionRow {
            varied,
            settings,
            gate_error: error_with(
                &self.task,
                &self.model,
                &Drives::all(&run.drives),
                run.z_turns,
            )?,
            waveform_deviation: (run.drives.iter().zip(exact))
                .map(|(own, exact)| own.deviation(exact))
                .fold(0.0, f64::max),
            memory_bytes: run.memory_bytes + recipe.len(),
            instructions: None,
            instructions_per_sample: None,
            refused: run.refusal.map(|refusal| refusal.to_string()),
            recipe,
            work: draft.instructions(run.propagations),
        })
    }

    /// Fills in the image's counts, unless it lacks the arithmetic or the memory. `loaded` is the recipe that it holds.
    fn count(
        &self,
        remote: &mut Remote,
        row: &mut PrecisionRow,
        loaded: &mut Vec<u8>,
    ) -> Result<()> {
        let precision = match row.settings.arithmetic {
            Arithmetic::F64 => Precision::F64,
            Arithmetic::F32 | Arithmetic::Integer => Precision::F32,
            Arithmetic::Fixed if !remote.is_oldest() => Precision::Fixed,
            Arithmetic::Fixed | Arithmetic::Micromath => return Ok(()),
        };
        if *loaded != row.recipe {
            remote.load(0, &row.recipe)?;
            loaded.clone_from(&row.recipe);
        }
        let dac = self.dac(&row.settings, &Recipe::parse(&row.recipe).map_err(refused)?);
        let order = Order {
            device: &self.device,
            gains: [1.0; MAX_LINES],
            precision,
            dac,
        };
        match remote.regenerate(0, &order) {
            Ok(rebuilt) => {
                row.instructions = Some(rebuilt.instructions);
                row.instructions_per_sample = row
                    .settings
                    .dac_bits
                    .map(|_| rebuilt.instructions_per_sample());
                Ok(())
            }
            // A controller that still answers has only refused.
            Err(error) => remote
                .info()
                .map(drop)
                .or_else(|_| job::checkpoint().and(Err(error))),
        }
    }
}
