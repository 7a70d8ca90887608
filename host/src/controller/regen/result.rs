//! What a regeneration gave, its verdict, and its forms as text.

use super::entry;
use crate::controller::link::BoardFigures;
use crate::pulse::{DriveSettings, Figures, Gate, GatePulse};
use chirpgate_controller::message::Precision;
use serde::Serialize;
use serde_json::json;

/// A regenerated gate, and all that was measured of it.
///
/// ```
/// use chirpgate::{Device, Gate, Minimise, RegenRequest, Request, Task, design};
///
/// let mut device = Device::load("qubit")?;
/// let mut request = Request::default();
/// request.minimise = Minimise::Control;
/// request.max_duration_ns = Some(20.0);
/// request.model.levels = Some(vec![4]);
/// let task = Task::new(device.clone(), Gate::X, None)?;
/// let pulse = design(&task, &request, &|_, _, _| ())?.pulse;
///
/// // The qubit drifts by 3 MHz. A controller in this process rebuilds the gate from its recipe.
/// device.modes[0].frequency_ghz += 0.003;
/// let rebuilt = pulse.regenerate(&device, &RegenRequest::default(), &|_, _, _| (), &|_| ())?;
/// assert!(rebuilt.missed.is_none());
/// assert!(rebuilt.stale_gate_error > 1e-4 && rebuilt.played_gate_error < 1e-5);
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Regeneration {
    /// The new pulse, with the reference solver's figures.
    #[serde(skip)]
    pub pulse: GatePulse,
    /// The old pulse's error on the drifted device, with the best Z corrections.
    pub stale_gate_error: f64,
    /// The new pulse's error with the controller's own Z corrections.
    pub played_gate_error: f64,
    /// The controller's bound on that.
    pub error_bound: f64,
    /// The largest error that is accepted.
    pub error_limit: f64,
    /// The controller's Z corrections before the pulse.
    pub controller_z_before_rad: Vec<f64>,
    /// The same, after it.
    pub controller_z_after_rad: Vec<f64>,
    /// How many pulses the controller propagated.
    pub propagations: u8,
    /// The recipe's length.
    pub recipe_bytes: usize,
    /// How far the recipe lets the frequency and the anharmonicity of each mode that it follows drift.
    pub ranges_mhz: Vec<[f64; 2]>,
    /// Each line's gain over the one that the gate was designed for.
    pub gains: Vec<f64>,
    /// The gate's first line as [I, Q] codes at t = 0, 1/rate, ...
    #[serde(skip)]
    pub samples: Vec<[i16; 2]>,
    /// The same for its second line, with the same mixer and full scale. Empty if it has none.
    #[serde(skip)]
    pub second_samples: Vec<[i16; 2]>,
    /// Their rate.
    #[serde(skip)]
    pub rate_gsps: f64,
    /// The arithmetic that the controller used.
    #[serde(skip)]
    pub precision: Precision,
    /// The frequency that the samples are mixed with.
    pub mixer_ghz: f64,
    /// The amplitude of the code 32767.
    pub full_scale_mhz: f64,
    /// The largest distance of I or Q from the exact waveform.
    pub sample_error_lsb: f64,
    /// The figures of a controller outside this process.
    #[serde(flatten)]
    pub board: Option<BoardFigures>,
    /// Why the result must not be used, if the checks on the host fault it.
    pub missed: Option<String>,
    /// What was assumed where the drifted device says less than the pulse's own.
    pub warnings: Vec<String>,
}

/// The keys of [`Regeneration::to_json`].
#[derive(Serialize)]
struct Record<'a> {
    #[serde(flatten)]
    figures: &'a Figures,
    #[serde(flatten)]
    measured: &'a Regeneration,
    gate: Gate,
    qubits: Vec<&'a str>,
    precision: Precision,
    drives: Vec<DriveSettings>,
    carrier_ghz: f64,
    idle_amplitude_mhz: f64,
    entry: Option<&'a Figures>,
    samples: usize,
    rate_gsps: f64,
}

impl Regeneration {
    /// One JSON object: the new pulse's figures, all that was measured, and the number of samples.
    pub fn to_json(&self) -> String {
        let shape = self.pulse.shape();
        let record = Record {
            figures: self.pulse.figures(),
            measured: self,
            gate: self.pulse.task().gate(),
            qubits: self.pulse.task().qubits(),
            precision: self.precision,
            drives: self.pulse.drive_settings(),
            carrier_ghz: shape.carrier_ghz,
            idle_amplitude_mhz: 1e3 * shape.idle_amplitude_ghz,
            entry: self.pulse.entry_figures(),
            samples: self.samples.len(),
            rate_gsps: self.rate_gsps,
        };
        format!("{:#}", json!(record))
    }

    /// The controller's samples, as a CSV with the columns `i` and `q`, or for two lines `i1`, `q1`, `i2` and `q2`.
    pub fn to_csv(&self) -> String {
        let first = self.samples.iter().map(|[i, q]| format!("{i},{q}"));
        if self.second_samples.is_empty() {
            return first.fold("i,q\n".into(), |csv, row| csv + &row + "\n");
        }
        let rows = first.zip(&self.second_samples);
        rows.fold("i1,q1,i2,q2\n".into(), |csv, (row, [i, q])| {
            csv + &format!("{row},{i},{q}\n")
        })
    }

    /// Why it must not be used, if there is a reason.
    pub(super) fn shortfall(&self) -> Option<String> {
        let (figures, played, limit) = (
            self.pulse.figures(),
            self.played_gate_error,
            self.error_limit,
        );
        let entry = self.pulse.entry_figures();
        Some(if played.is_nan() || played > limit {
            format!(
                "the controller accepted its pulse, but the reference solver finds an error of {played:.2e}, above the limit of {limit:.1e}: design the gate again"
            )
        } else if figures.is_unsettled() {
            "the new pulse's error did not converge as levels were added: design the gate again"
                .into()
        } else if self
            .board
            .as_ref()
            .is_some_and(|board| board.same_revision && !board.matches_in_process)
        {
            "the board's result differs from the core's in this process: build its firmware from this release"
                .into()
        } else if self.sample_error_lsb > 2.0 {
            format!(
                "the samples are up to {:.1} LSB from the exact waveform: use `precision = f64`",
                self.sample_error_lsb
            )
        } else if let Some(poor) = entry.filter(|entry| entry.gate_error > limit) {
            format!(
                "the ramp into the idle drive has an error of {:.2e}, above the limit of {limit:.1e}: {}",
                poor.gate_error,
                entry::REMEDY
            )
        } else if entry.is_some_and(Figures::is_unsettled) {
            "the error of the ramp into the idle drive did not converge as levels were added: design the gate again".into()
        } else {
            return None;
        })
    }
}
