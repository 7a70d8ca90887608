//! The paper's five gates and its spectral figures, found again by search in the model that they belong to.

use crate::analysis::{Sweep, spectrum};
use crate::design::{Request, design, idle};
use crate::device::Device;
use crate::error::{Error, Result};
use crate::job::{self, Progress};
use crate::model::{Coupling, Dressed, ModelChoice};
use crate::pulse::Drives;
use crate::pulse::{Figures, Gate, GatePulse, Method, Shaped, Task};
use crate::solve::{Solver, converge};
use serde::Serialize;
use serde_json::json;

/// What the paper states of one gate (Ding et al., arXiv:2511.03164, Sections III and IV, and Appendix D).
struct Stated {
    gate: Gate,
    device: &'static str,
    /// The levels that its figures come out with. The paper states none.
    levels: &'static [u8],
    amplitude_mhz: f64,
    start_frequency_ghz: f64,
    end_frequency_ghz: f64,
    duration_ns: f64,
    error: f64,
    /// The largest error that is accepted. It is never so large that it would round above the paper's.
    target: f64,
}

/// The paper does not state its FAQUAD weights. With equal ones the always-on gate leaks as its chirp
/// starts, where it is fastest. This share of the mean weight, added all along, slows that start.
const ALWAYS_ON_WEIGHT_FLOOR: f64 = 0.1;

#[rustfmt::skip]
const STATED: [Stated; 5] = [
    Stated { gate: Gate::Z, device: "qubit", levels: &[3], amplitude_mhz: 190.0, start_frequency_ghz: 4.0,
        end_frequency_ghz: 4.7442, duration_ns: 35.5, error: 3e-6, target: 3e-6 },
    Stated { gate: Gate::X, device: "qubit", levels: &[3], amplitude_mhz: 200.0, start_frequency_ghz: 4.5,
        end_frequency_ghz: 5.24, duration_ns: 30.1, error: 7e-4, target: 7e-4 },
    Stated { gate: Gate::H, device: "qubit", levels: &[3], amplitude_mhz: 200.0, start_frequency_ghz: 4.5,
        end_frequency_ghz: 5.2, duration_ns: 37.4, error: 7e-4, target: 7e-4 },
    Stated { gate: Gate::Cz, device: "cz", levels: &[3, 3, 3], amplitude_mhz: 125.0, start_frequency_ghz: 5.745,
        end_frequency_ghz: 5.7615, duration_ns: 135.6, error: 3e-4, target: 3.5e-4 },
    Stated { gate: Gate::CzAlwaysOn, device: "cz-always-on", levels: &[3, 4, 3], amplitude_mhz: 254.1, start_frequency_ghz: 5.85,
        end_frequency_ghz: 5.8875, duration_ns: 86.8, error: 4e-4, target: 4.5e-4 },
];

/// The paper's figures beside ours.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Reproduction {
    /// Z, X, H, CZ and the always-on CZ.
    pub gates: Vec<ReproducedGate>,
    /// Figures of the spectra, in the paper model.
    pub spectral: Vec<SpectralFigure>,
}

/// One of the paper's gates.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct ReproducedGate {
    /// Which.
    pub gate: Gate,
    /// The paper's error.
    pub paper_error: f64,
    /// The paper's duration.
    pub paper_duration_ns: f64,
    /// The paper's ω₁.
    pub paper_end_frequency_ghz: f64,
    /// Our ω₁.
    pub end_frequency_ghz: f64,
    /// Our figures, in the paper model.
    #[serde(flatten)]
    pub figures: Figures,
    /// Whether our error is as low as the paper's, to the digits that it gives.
    pub matched: bool,
    /// The same pulse with the full coupling and levels added until the error stands still, if it does.
    pub converged_model: Figures,
    /// Our pulse.
    #[serde(skip)]
    pub pulse: GatePulse,
}

/// A number that the paper reads off a spectrum.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct SpectralFigure {
    /// What it is, with its unit.
    pub quantity: String,
    /// The paper's value.
    pub paper: f64,
    /// Ours; `None` if the feature was not found.
    pub ours: Option<f64>,
    /// Whether ours rounds to the paper's value, at the digits that it gives; `None` where it only says "zero".
    pub matched: Option<bool>,
}

impl SpectralFigure {
    fn new(quantity: &str, paper: f64, ours: Option<f64>) -> Self {
        // A float prints with the digits that it was written with, and none of the paper's ends in a zero.
        let stated = paper.to_string();
        let digits = stated.split_once('.').map(|(_, decimals)| decimals.len());
        Self {
            quantity: quantity.into(),
            paper,
            ours,
            matched: digits
                .map(|digits| ours.is_some_and(|ours| format!("{ours:.digits$}") == stated)),
        }
    }
}

impl Reproduction {
    /// Names the gates whose error is above the paper's, if any is.
    pub fn missed(&self) -> Option<String> {
        let short = self.gates.iter().filter(|gate| !gate.matched);
        let names: Vec<String> = short.map(|gate| gate.gate.to_string()).collect();
        (!names.is_empty())
            .then(|| format!("the paper's error was not reached for {}", names.join(", ")))
    }

    /// One JSON object, with a key for each field and one for [`missed`](Self::missed).
    pub fn to_json(&self) -> String {
        let mut object = json!(self);
        object["missed"] = json!(self.missed());
        format!("{object:#}")
    }
}

impl Stated {
    fn model(&self) -> ModelChoice {
        ModelChoice::new(Some(self.levels.to_vec()), Coupling::Exchange)
    }

    fn task(&self) -> Result<Task> {
        Task::new(Device::load(self.device)?, self.gate, None)
    }

    fn reproduce(&self, progress: Progress<'_>) -> Result<ReproducedGate> {
        let request = Request {
            method: Method::Staged,
            max_duration_ns: Some(self.duration_ns),
            target_error: Some(self.target),
            amplitude_mhz: Some(self.amplitude_mhz),
            start_frequency_ghz: Some(self.start_frequency_ghz),
            model: self.model(),
            chirp_rises: true,
            weight_floor: (self.gate == Gate::CzAlwaysOn).then_some(ALWAYS_ON_WEIGHT_FLOOR),
            ..Request::default()
        };
        let task = self.task()?;
        // `design` tells the job of its own progress.
        let found = design(&task, &request, &|what, done, all| {
            progress(&format!("{}: {what}", self.gate), done, all)
        })?;
        job::checkpoint()?;
        let shape = found.pulse.shape();
        Ok(ReproducedGate {
            gate: self.gate,
            paper_error: self.error,
            paper_duration_ns: self.duration_ns,
            paper_end_frequency_ghz: self.end_frequency_ghz,
            end_frequency_ghz: shape.carrier_ghz + shape.chirp_span_ghz,
            figures: found.pulse.figures().clone(),
            matched: found.missed.is_none(),
            converged_model: converge(
                &task,
                &Drives::one(&Shaped::new(shape)),
                &ModelChoice::default(),
            )?,
            pulse: found.pulse.clone(),
        })
    }

    /// The spectrum from ω₀ upwards at Ω₁.
    fn spectrum(&self, span_ghz: f64) -> Result<crate::analysis::Spectrum> {
        job::checkpoint()?;
        let mut sweep = Sweep::new(
            [
                self.start_frequency_ghz,
                self.start_frequency_ghz + span_ghz,
            ],
            [self.amplitude_mhz; 2],
        );
        sweep.points = 2;
        sweep.model = self.model();
        spectrum(&Device::load(self.device)?, &sweep)
    }

    fn zero_zz_amplitude_mhz(&self) -> Result<Option<f64>> {
        job::checkpoint()?;
        let system = self.task()?.system;
        let model = system
            .fixed_model(&self.model())?
            .ok_or_else(|| Error::Unmet("the paper model has fixed levels".into()))?;
        let rough = idle::zero_zz(
            &Dressed::new(&system, &model)?,
            self.start_frequency_ghz,
            1.2e-3 * self.amplitude_mhz,
        )?;
        rough
            .map(|point| {
                Ok(1e3
                    * idle::settle(
                        &Solver::new(&system, &model)?,
                        point.carrier_ghz,
                        point.amplitude_ghz,
                    )?)
            })
            .transpose()
    }
}

/// Designs the paper's gates from its device tables, Ω₁, ω₀ and durations, in the paper model.
///
/// # Errors
/// [`Error::Unmet`] if a search or a sweep finds nothing at all. A gate that only falls short of the
/// paper's is no error: see [`Reproduction::missed`].
pub fn reproduce(progress: Progress<'_>) -> Result<Reproduction> {
    let announce = job::relayed(progress);
    let stages = STATED.len() + 1;
    let mut gates = Vec::new();
    for stated in &STATED {
        announce(&format!("reproducing {}", stated.gate), gates.len(), stages);
        job::checkpoint()?;
        gates.push(stated.reproduce(progress)?);
    }
    announce("following the spectra", gates.len(), stages);
    let z = STATED[0].spectrum(1.1)?;
    let cz = STATED[3].spectrum(0.06)?;
    let always_on = STATED[4].spectrum(0.06)?;
    let figures = [
        ("CZ device: static ZZ, MHz", 0.0, cz.static_zz_mhz),
        (
            "CZ device: ω*, GHz",
            5.771,
            cz.crossings.first().map(|crossing| crossing.frequency_ghz),
        ),
        (
            "CZ device: ZZ at ω*, MHz",
            -9.61,
            cz.crossings.first().and_then(|crossing| crossing.zz_mhz),
        ),
        (
            "Always-on device: static ZZ, MHz",
            -0.368,
            always_on.static_zz_mhz,
        ),
        (
            "Always-on device: idle ZZ at 254.1 MHz, MHz",
            0.0,
            always_on.points[0].zz_mhz,
        ),
        (
            "Always-on device: amplitude of zero ZZ, MHz",
            254.1,
            STATED[4].zero_zz_amplitude_mhz()?,
        ),
        (
            "Always-on device: ω*, GHz",
            5.892,
            always_on
                .crossings
                .first()
                .map(|crossing| crossing.frequency_ghz),
        ),
        (
            "Always-on device: ZZ at ω*, MHz",
            12.3,
            always_on
                .crossings
                .first()
                .and_then(|crossing| crossing.zz_mhz),
        ),
        (
            "Z gate: ω* (ours is the first gap minimum), GHz",
            4.78,
            z.crossings.first().map(|crossing| crossing.frequency_ghz),
        ),
    ];
    let spectral = figures
        .into_iter()
        .map(|(quantity, paper, ours)| SpectralFigure::new(quantity, paper, ours))
        .collect();
    Ok(Reproduction { gates, spectral })
}
