//! A pulse that the user already has, made ready for the fit.

use super::limits::Limits;
use super::series::{Readings, bare_shape};
use crate::pulse::{ControlTable, Drive, GatePulse, Line, Method, Shaped, open_terms};
use chirpgate_core::{Controls, Profile, Pulse};

/// The shares of the pulse that are tried for the ramp under a given amplitude.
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
        let amplitudes = Readings::of_whole(|at| table.envelope(at * duration_ns).0.abs());
        let (peak_ghz, carrier_ghz) = (
            amplitudes.peak().max(1e-6),
            table.frequency_ghz(0.5 * duration_ns),
        );
        let bare = bare_shape(carrier_ghz, peak_ghz, RISE_SHARES[0], duration_ns);
        let mut shape = nearest(&bare, &amplitudes, CEILING_FACTOR * peak_ghz);
        let detunings =
            Readings::of_whole(|at| table.frequency_ghz(at * duration_ns) - carrier_ghz);
        detunings.set_detuning(&mut shape, &amplitudes);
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
    pub(super) fn within(&self, limits: &Limits, method: Method) -> Vec<Line> {
        let mut lines = self.lines.clone();
        for Line { shape, .. } in &mut lines {
            stretch(shape, limits.duration_ns / shape.duration_ns);
            let amplitudes =
                Readings::of_whole(|at| shape.at(at * shape.duration_ns).amplitude_ghz);
            match (&shape.corrections, method) {
                (Some(terms), Method::Free) if terms.ceiling_ghz <= limits.amplitude_ghz => {}
                (Some(_), Method::Free) if shape.idle_amplitude_ghz == 0.0 => {
                    *shape = nearest(shape, &amplitudes, limits.amplitude_ghz)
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
                (_, Method::Staged | Method::Drag) => {
                    shape.amplitude_ghz = shape.amplitude_ghz.min(limits.amplitude_ghz)
                }
            }
        }
        lines
    }
}

/// `shape` with the ramp and the terms that come nearest to these amplitudes. Under a low ceiling, only a short
/// ramp leaves room for them.
fn nearest(shape: &Pulse<f64>, amplitudes: &Readings, ceiling_ghz: f64) -> Pulse<f64> {
    let with_rise = |rise_time_ns: f64| {
        let mut shape = shape.clone();
        shape.rise_time_ns = rise_time_ns;
        amplitudes.set_amplitude(&mut shape, ceiling_ghz);
        let miss = |(at, wanted_ghz): (f64, f64)| {
            (shape.at(at * shape.duration_ns).amplitude_ghz - wanted_ghz).powi(2)
        };
        (amplitudes.each().map(miss).sum::<f64>(), shape)
    };
    let others = RISE_SHARES
        .iter()
        .map(|share| with_rise(share * shape.duration_ns));
    let better = |best: (f64, _), other: (f64, _)| if other.0 < best.0 { other } else { best };
    others.fold(with_rise(shape.rise_time_ns), better).1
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
