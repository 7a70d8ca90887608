//! A pulse that the user already has, made ready for the fit.

use super::limits::Limits;
use crate::error::{Result, ensure};
use crate::pulse::{ControlTable, Drive, GatePulse, Line, Method, Shaped, open_terms};
use chirpgate_core::{Controls, MAX_TERMS, Profile, Pulse, Real};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::TAU;

/// The times at which a waveform is read to fit a series to it.
const READINGS: usize = 400;
/// The shares of the pulse that are tried for the ramp under a table's amplitude.
const RISE_SHARES: [f64; 8] = [0.01, 0.03, 0.06, 0.1, 0.16, 0.25, 0.37, 0.5];
/// The ceiling of a table's amplitude, against its peak.
const CEILING_FACTOR: f64 = 2.0;

/// The pulse that a design refines, in place of searching. Make it `from` a [`GatePulse`] or a [`ControlTable`].
#[derive(Clone, Debug, PartialEq)]
pub struct Start {
    pub(super) lines: Vec<Line>,
    /// The lines' modes; none if it has one line, which is the usual one.
    pub(super) drives: Vec<String>,
}

impl From<&GatePulse> for Start {
    fn from(pulse: &GatePulse) -> Self {
        Self {
            lines: pulse.lines.clone(),
            drives: pulse
                .task
                .named_drives()
                .into_iter()
                .map(str::to_owned)
                .collect(),
        }
    }
}

/// The nearest pulse of ramps and correction terms.
impl From<&ControlTable> for Start {
    fn from(table: &ControlTable) -> Self {
        let table = &table.joined;
        let duration_ns = table.duration_ns();
        let amplitudes: Vec<f64> = times(duration_ns)
            .map(|time| table.envelope(time).0.abs())
            .collect();
        let frequencies: Vec<f64> = times(duration_ns)
            .map(|time| table.frequency_ghz(time))
            .collect();
        let peak_ghz = amplitudes.iter().copied().fold(1e-6, f64::max);
        let carrier_ghz = frequencies[READINGS / 2];
        let with_rise = |share: f64| {
            let mut shape =
                Pulse::staged(carrier_ghz, peak_ghz, 0.0, [share * duration_ns, 0.0, 0.0]);
            shape.duration_ns = duration_ns;
            shape.rise = Profile::HalfCosine;
            shape.chirp = Profile::HalfCosine;
            fit_amplitude(&mut shape, CEILING_FACTOR * peak_ghz, &amplitudes);
            let misses = times(duration_ns)
                .zip(&amplitudes)
                .map(|(time, wanted)| (shape.at(time).amplitude_ghz - wanted).powi(2));
            (misses.sum::<f64>(), shape)
        };
        let mut best = with_rise(RISE_SHARES[0]);
        for other in RISE_SHARES[1..].iter().map(|&share| with_rise(share)) {
            best = if other.0 < best.0 { other } else { best };
        }
        let mut shape = best.1;
        let detunings: Vec<f64> = frequencies
            .iter()
            .map(|frequency| frequency - carrier_ghz)
            .collect();
        // The frequency matters where the drive is on.
        let weights: Vec<f64> = amplitudes
            .iter()
            .map(|amplitude| 0.05 + amplitude / peak_ghz)
            .collect();
        if let Some(terms) = &mut shape.corrections {
            [terms.frequency_ghz, terms.odd_frequency_ghz] = series(&detunings, &weights);
        }
        Self {
            lines: vec![Line::new(shape)],
            drives: Vec::new(),
        }
    }
}

impl Start {
    pub(super) fn duration_ns(&self) -> f64 {
        self.lines[0].shape.duration_ns
    }

    pub(super) fn peak_amplitude_ghz(&self) -> f64 {
        self.lines
            .iter()
            .map(|line| Shaped::new(&line.shape).peak_amplitude_ghz())
            .fold(0.0, f64::max)
    }

    /// Its lines as pulses of this method, stretched to the limits' duration and kept under their amplitude.
    pub(super) fn within(&self, limits: &Limits, method: Method) -> Result<Vec<Line>> {
        let mut lines = self.lines.clone();
        for Line { shape, .. } in &mut lines {
            stretch(shape, limits.duration_ns / shape.duration_ns);
            let amplitudes: Vec<f64> = times(shape.duration_ns)
                .map(|time| shape.at(time).amplitude_ghz)
                .collect();
            match (&shape.corrections, method) {
                (Some(terms), Method::Free) if terms.ceiling_ghz <= limits.amplitude_ghz => {}
                (Some(_), Method::Free) if shape.idle_amplitude_ghz == 0.0 => {
                    fit_amplitude(shape, limits.amplitude_ghz, &amplitudes)
                }
                (Some(_), Method::Free) => shape
                    .corrections
                    .iter_mut()
                    .for_each(|terms| terms.ceiling_ghz = limits.amplitude_ghz),
                (None, Method::Free) => {
                    if shape.rise_time_ns == 0.0 {
                        // The terms must fade out at the ends.
                        shape.rise_time_ns = 0.15 * shape.duration_ns;
                        shape.rise = Profile::HalfCosine;
                    }
                    open_terms(shape, limits.amplitude_ghz);
                }
                (corrections, _) => {
                    ensure!(
                        corrections.is_none(),
                        "`start` is not a pulse of five stages: leave out `method = staged`"
                    );
                    shape.amplitude_ghz = shape.amplitude_ghz.min(limits.amplitude_ghz);
                }
            }
        }
        Ok(lines)
    }
}

/// Makes every time of a pulse longer by a factor.
pub(super) fn stretch(shape: &mut Pulse<f64>, factor: f64) {
    for time in [
        &mut shape.duration_ns,
        &mut shape.rise_time_ns,
        &mut shape.chirp_start_ns,
        &mut shape.chirp_time_ns,
    ] {
        *time *= factor;
    }
}

fn times(duration_ns: f64) -> impl Iterator<Item = f64> {
    (0..READINGS).map(move |k| duration_ns * (k as f64 + 0.5) / READINGS as f64)
}

/// Sets the ceiling, and the terms that bring the amplitude over the pulse's own ramp nearest to these readings.
fn fit_amplitude(shape: &mut Pulse<f64>, ceiling_ghz: f64, amplitudes: &[f64]) {
    let risen = |time: f64| {
        shape
            .rise
            .at(time.min(shape.duration_ns - time) / shape.rise_time_ns)
            .max(1e-9)
    };
    let ramp: Vec<f64> = times(shape.duration_ns).map(risen).collect();
    // The amplitude is the ramp times the ceiling times sin²(2πy).
    let turns = |(amplitude, risen): (&f64, &f64)| {
        (amplitude / (risen * ceiling_ghz)).min(0.98).sqrt().asin() / TAU
    };
    let wanted: Vec<f64> = amplitudes.iter().zip(&ramp).map(turns).collect();
    if shape.corrections.is_none() {
        open_terms(shape, ceiling_ghz);
    }
    if let Some(terms) = &mut shape.corrections {
        terms.ceiling_ghz = ceiling_ghz;
        [terms.amplitude, terms.odd_amplitude] = series(&wanted, &ramp);
    }
}

/// The even and the odd terms of the cosine series that comes nearest to these readings. Readings that are
/// symmetric in time get no odd ones.
fn series(readings: &[f64], weights: &[f64]) -> [heapless::Vec<f64, MAX_TERMS>; 2] {
    /// Keeps small the terms that only the quiet ends would see.
    const RIDGE: f64 = 1e-6;
    let waves = DMatrix::from_fn(READINGS, 2 * MAX_TERMS, |k, harmonic| {
        weights[k]
            * (0.5 * harmonic as f64 * (k as f64 + 0.5) / READINGS as f64)
                .sin_cos_turns()
                .1
    });
    let wanted = DVector::from_fn(READINGS, |k, _| weights[k] * readings[k]);
    let normal = waves.tr_mul(&waves)
        + DMatrix::identity(2 * MAX_TERMS, 2 * MAX_TERMS) * RIDGE * READINGS as f64;
    let terms = normal
        .lu()
        .solve(&waves.tr_mul(&wanted))
        .unwrap_or_else(|| DVector::zeros(2 * MAX_TERMS));
    let [even, mut odd] = [0, 1].map(|parity| {
        terms
            .iter()
            .skip(parity)
            .step_by(2)
            .copied()
            .collect::<heapless::Vec<f64, MAX_TERMS>>()
    });
    if odd.iter().all(|term| term.abs() <= 1e-6 * terms.amax()) {
        odd.clear();
    }
    [even, odd]
}
