//! The numbers of a real device that its file may have wrong.

use super::system::System;
use super::transfer::Transfer;
use num_complex::Complex64;

/// How a lab would measure a line's crosstalk onto a mode.
pub(crate) const CROSSTALK_METHOD: &str =
    "by a Rabi oscillation of that mode, driven through that line";

/// One of the two parts of an amplitude that may have any phase.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Part {
    Real,
    Imaginary,
}

/// One real number. Modes are counted within the neighbourhood, and a line goes by its mode.
///
/// Frequencies and anharmonicities are the dressed ones that a lab measures, so they stay put when another
/// unknown moves. Those of the chip are in MHz, and a line's are in the units of the device file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Unknown {
    Frequency(usize),
    Anharmonicity(usize),
    Level3(usize),
    Coupling(usize, usize),
    Gain(usize),
    Phase(usize),
    Tilt(usize),
    Delay(usize),
    Crosstalk {
        line: usize,
        onto: usize,
        part: Part,
    },
    Echo {
        line: usize,
        delay_ns: f64,
        part: Part,
    },
}

impl Part {
    pub(super) const BOTH: [Self; 2] = [Self::Real, Self::Imaginary];

    fn unit(self) -> Complex64 {
        match self {
            Self::Real => Complex64::ONE,
            Self::Imaginary => Complex64::I,
        }
    }

    pub(super) fn of(self, amplitude: Complex64) -> f64 {
        (amplitude * self.unit().conj()).re
    }

    fn name(self) -> &'static str {
        match self {
            Self::Real => "real",
            Self::Imaginary => "imaginary",
        }
    }
}

impl Unknown {
    /// All of a system's numbers but its frequencies, its anharmonicities and its gains.
    pub(crate) fn fixed_in(system: &System) -> impl Iterator<Item = Self> {
        let modes = system.modes.len();
        let mut all = Vec::new();
        for mode in 0..modes {
            all.push(Self::Level3(mode));
            all.extend((0..mode).map(|other| Self::Coupling(other, mode)));
        }
        for &line in &system.lines {
            all.extend([Self::Phase(line), Self::Tilt(line), Self::Delay(line)]);
            for part in Part::BOTH {
                let others = (0..modes).filter(|&onto| onto != line);
                all.extend(others.map(|onto| Self::Crosstalk { line, onto, part }));
                let echoes = system.transfers[line].echoes.iter();
                all.extend(echoes.map(|&(delay_ns, _)| Self::Echo {
                    line,
                    delay_ns,
                    part,
                }));
            }
        }
        all.into_iter()
    }

    /// Its value in a system, whose frequencies and anharmonicities are the bare ones.
    pub(crate) fn bare_value(self, system: &System) -> f64 {
        let transfers = &system.transfers;
        match self {
            Self::Frequency(mode) => 1e3 * system.modes[mode].frequency_ghz,
            Self::Anharmonicity(mode) => 1e3 * system.modes[mode].anharmonicity_ghz,
            Self::Level3(mode) => 1e3 * system.modes[mode].level3_ghz,
            Self::Coupling(first, second) => 1e3 * system.couplings_ghz[(first, second)],
            Self::Gain(line) => transfers[line].gain,
            Self::Phase(line) => transfers[line].phase_rad,
            Self::Tilt(line) => transfers[line].tilt_db,
            Self::Delay(line) => transfers[line].delay_ns,
            Self::Crosstalk { line, onto, part } => part.of(transfers[line].shares[onto]),
            Self::Echo {
                line,
                delay_ns,
                part,
            } => {
                let echo = transfers[line]
                    .echoes
                    .iter()
                    .find(|echo| echo.0 == delay_ns);
                echo.map_or(0.0, |&(_, amplitude)| part.of(amplitude))
            }
        }
    }

    /// The line that it belongs to; `None` if it belongs to the chip.
    pub(crate) fn line(self) -> Option<usize> {
        match self {
            Self::Gain(line)
            | Self::Phase(line)
            | Self::Tilt(line)
            | Self::Delay(line)
            | Self::Crosstalk { line, .. }
            | Self::Echo { line, .. } => Some(line),
            _ => None,
        }
    }

    /// Moves its line's transfer, if it belongs to a line.
    pub(crate) fn shift(self, transfers: &mut [Transfer], by: f64) {
        match self {
            Self::Gain(line) => transfers[line].gain += by,
            Self::Phase(line) => transfers[line].phase_rad += by,
            Self::Tilt(line) => transfers[line].tilt_db += by,
            Self::Delay(line) => transfers[line].delay_ns += by,
            Self::Crosstalk { line, onto, part } => {
                transfers[line].shares[onto] += part.unit() * by
            }
            Self::Echo {
                line,
                delay_ns,
                part,
            } => {
                *transfers[line].echo_mut(delay_ns) += part.unit() * by;
            }
            _ => {}
        }
    }

    /// What one measurement would find. Several unknowns may share it. `modes` are the modes' names.
    pub(crate) fn source(self, modes: &[&str]) -> String {
        match self {
            Self::Frequency(mode) => format!("frequency of {}", modes[mode]),
            Self::Anharmonicity(mode) => format!("anharmonicity of {}", modes[mode]),
            Self::Level3(mode) => format!("level 3 of {}", modes[mode]),
            Self::Coupling(first, second) => {
                // A device file's covariance names it, whatever the order of the modes there.
                let (first, second) = (modes[first], modes[second]);
                format!(
                    "coupling of {} and {}",
                    first.min(second),
                    first.max(second)
                )
            }
            Self::Gain(line) => format!("gain of line {}", modes[line]),
            Self::Phase(line) => format!("phase of line {}", modes[line]),
            Self::Tilt(line) => format!("tilt of line {}", modes[line]),
            Self::Delay(line) => format!("delay of line {}", modes[line]),
            Self::Crosstalk { line, onto, .. } => {
                format!("crosstalk of line {} onto {}", modes[line], modes[onto])
            }
            Self::Echo { line, .. } => format!("echo of line {}", modes[line]),
        }
    }

    /// Its own name, as a device file's covariance has it.
    pub(crate) fn name(self, modes: &[&str]) -> String {
        let source = self.source(modes);
        match self {
            Self::Crosstalk { part, .. } => format!("{source}, {} part", part.name()),
            Self::Echo { delay_ns, part, .. } => {
                format!("{source} at {delay_ns} ns, {} part", part.name())
            }
            _ => source,
        }
    }

    /// How a lab would find its source.
    pub(crate) fn method(self) -> &'static str {
        match self {
            Self::Frequency(_) => "by a Ramsey experiment, or spectroscopy",
            Self::Anharmonicity(_) => "by spectroscopy of the 1–2 transition",
            Self::Level3(_) => "by spectroscopy of the 2–3 transition",
            Self::Coupling(..) => "by the shift of one mode's frequency with the other in 1",
            Self::Gain(_) => "by a Rabi oscillation of its mode",
            Self::Phase(_) => "by a rotation on that line between two of your own gates",
            Self::Tilt(_) => "by Rabi rates or Stark shifts at two frequencies",
            Self::Delay(_) => "by the phase of a detuned rotation between two of your own gates",
            Self::Crosstalk { .. } => CROSSTALK_METHOD,
            Self::Echo { .. } => "by the ripple of Rabi rates or Stark shifts against frequency",
        }
    }

    pub(crate) fn unit(self) -> &'static str {
        match self {
            Self::Phase(_) => "rad",
            Self::Tilt(_) => "dB",
            Self::Delay(_) => "ns",
            _ if self.line().is_some() => "",
            _ => "MHz",
        }
    }
}
