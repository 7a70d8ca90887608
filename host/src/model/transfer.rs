//! What one line does to a waveform, and which modes hear it.

use crate::device::{Device, DriveLine, Kind, Mode};
use chirpgate_core::Real;
use num_complex::Complex64;
use std::f64::consts::{LN_10, TAU};

/// The slope of the gain's logarithm per GHz, for a tilt of 1 dB per 100 MHz.
const SLOPE_PER_DB: f64 = 10.0 * LN_10 / 20.0;

/// A line multiplies the frequency f by gain · exp(iφ + (κ − 2πi·delay)(f − f₀)) · (1 + Σ echo · exp(−2πi f τ)).
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Transfer {
    pub(crate) gain: f64,
    pub(crate) phase_rad: f64,
    /// Over 100 MHz.
    pub(crate) tilt_db: f64,
    pub(crate) delay_ns: f64,
    /// f₀, its mode's frequency.
    reference_ghz: f64,
    /// The place of its mode.
    own: usize,
    /// The share of the signal that drives each mode: 1 for its own, and the crosstalk for the others.
    pub(crate) shares: Vec<Complex64>,
    /// Each echo's delay in ns, and its amplitude.
    pub(crate) echoes: Vec<(f64, Complex64)>,
}

/// One way through a line, for an envelope about some carrier: it arrives as weight · s(t − delay).
///
/// A gain of exp(κν) at a detuning ν is a delay of iκ/2π, so the tilt makes the delay complex.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Path {
    pub(crate) weight: Complex64,
    pub(crate) delay_ns: Complex64,
}

impl Transfer {
    /// Of the mode at `place` among a neighbourhood's `modes`. A fluxonium's frequency is `solved_ghz`.
    pub(super) fn new(device: &Device, modes: &[&Mode], place: usize, solved_ghz: f64) -> Self {
        let mode = modes[place];
        let ideal = DriveLine::ideal(&mode.name);
        let line = device.line_of(&mode.name).unwrap_or(&ideal);
        let share = |other: &&Mode| match device.crosstalk_of(&mode.name, &other.name) {
            Some(leak) => Complex64::from_polar(leak.size, leak.phase_rad),
            None => f64::from(other.name == mode.name).into(),
        };
        let echoes = device.echoes_of(&mode.name);
        Self {
            gain: line.gain,
            phase_rad: line.phase_rad,
            tilt_db: line.tilt_db,
            delay_ns: line.delay_ns,
            reference_ghz: match mode.kind {
                Kind::Fluxonium => solved_ghz,
                _ => mode.frequency_ghz,
            },
            own: place,
            shares: modes.iter().map(share).collect(),
            echoes: echoes
                .map(|echo| {
                    (
                        echo.delay_ns,
                        Complex64::from_polar(echo.size, echo.phase_rad),
                    )
                })
                .collect(),
        }
    }

    pub(crate) fn is_ideal(&self) -> bool {
        self.gain == 1.0 && self.phase_rad == 0.0 && self.is_flat()
    }

    /// Whether it only multiplies a waveform by a constant, and reaches no other mode.
    pub(crate) fn is_flat(&self) -> bool {
        let is_heard =
            |(mode, share): (usize, &Complex64)| mode != self.own && share.norm_sqr() > 0.0;
        !self.is_dispersive() && !self.shares.iter().enumerate().any(is_heard)
    }

    /// Whether it treats two frequencies differently.
    pub(crate) fn is_dispersive(&self) -> bool {
        self.tilt_db != 0.0 || self.delay_ns != 0.0 || self.tail_ns() > 0.0
    }

    /// How long its delay and its echoes outlast a waveform.
    pub(crate) fn tail_ns(&self) -> f64 {
        let audible = self.echoes.iter().filter(|(_, size)| size.norm_sqr() > 0.0);
        (self.delay_ns + audible.map(|&(delay_ns, _)| delay_ns).fold(0.0, f64::max)).max(0.0)
    }

    /// The echo of this delay, which is added if there is none.
    pub(super) fn echo_mut(&mut self, delay_ns: f64) -> &mut Complex64 {
        let known = self.echoes.iter().position(|echo| echo.0 == delay_ns);
        let index = known.unwrap_or_else(|| {
            self.echoes.push((delay_ns, Complex64::ZERO));
            self.echoes.len() - 1
        });
        &mut self.echoes[index].1
    }

    /// The gain at a frequency, without the echoes.
    pub(crate) fn direct_gain(&self, frequency_ghz: f64) -> f64 {
        self.gain * (SLOPE_PER_DB * self.tilt_db * (frequency_ghz - self.reference_ghz)).exp()
    }

    /// The direct path, and then each echo's.
    pub(crate) fn paths(&self, carrier_ghz: f64) -> Vec<Path> {
        let slope = SLOPE_PER_DB * self.tilt_db;
        let late_rad = TAU * (carrier_ghz - self.reference_ghz) * self.delay_ns;
        let direct =
            Complex64::from_polar(self.direct_gain(carrier_ghz), self.phase_rad - late_rad);
        let path = |&(delay_ns, amplitude): &(f64, Complex64)| Path {
            weight: direct * amplitude * (-carrier_ghz * delay_ns).phasor(),
            delay_ns: Complex64::new(self.delay_ns + delay_ns, slope / TAU),
        };
        let all = [(0.0, Complex64::ONE)].iter().chain(&self.echoes);
        all.filter(|(_, size)| size.norm_sqr() > 0.0)
            .map(path)
            .collect()
    }

    /// What it multiplies a steady tone by.
    pub(crate) fn at(&self, frequency_ghz: f64) -> Complex64 {
        self.paths(frequency_ghz)
            .iter()
            .map(|path| path.weight)
            .sum()
    }
}
