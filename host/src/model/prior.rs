//! How well each unknown of a gate is known: as the device states, or as we assume of a careful lab.

use super::ladder::Ladder;
use super::neighbourhood::Neighbourhood;
use super::system::System;
use super::unknown::{Part, Unknown};
use crate::device::{Covariance, Device, DriveLine, Mode, Nonlinearity, Role};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::{FRAC_1_SQRT_2, TAU};

/// The default standard deviations of a qubit's value, and of any other mode's.
struct ByRole {
    qubit: f64,
    other: f64,
}

const FREQUENCY_MHZ: ByRole = ByRole {
    qubit: 0.1,
    other: 0.5,
};
const ANHARMONICITY_MHZ: ByRole = ByRole {
    qubit: 0.5,
    other: 2.0,
};
/// Labs measure the gain of a qubit's line every day.
const GAIN: ByRole = ByRole {
    qubit: 0.002,
    other: 0.02,
};
/// A junction's harmonics move level 3 by about this much.
const LEVEL3_MHZ: f64 = 2.0;
const COUPLING_SHARE: f64 = 0.02;
/// A direct coupling beside a coupler is hard to measure.
const STRAY_COUPLING_MHZ: f64 = 0.5;
const TILT_DB: f64 = 0.2;
const CROSSTALK: f64 = 0.02;
/// Labs cancel the crosstalk between two lines that play together.
const CANCELLED_CROSSTALK: f64 = 5e-4;
const ECHO: f64 = 0.01;
/// The Gauss points of a mean over an echo that is 2 to 6 ns late.
const MEAN_DELAYS_NS: [f64; 2] = [2.85, 5.15];
/// Echoes at these delays add up to any one in that range, for a pulse under about 600 MHz wide.
const FITTED_DELAYS_NS: [f64; 5] = [2.0, 3.0, 4.0, 5.0, 6.0];
/// Each of those may be this large, since any of them may have to stand for the whole echo.
const FITTED_ECHO: f64 = 0.008;
/// A fit allows a line this much phase against the lab's own gates.
const FITTED_PHASE_RAD: f64 = 0.05;
/// And this much delay.
const FITTED_DELAY_NS: f64 = 0.5;

/// What a prior is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Outlook {
    /// The error to expect: the device's uncertainties, with their covariance.
    Stated,
    /// The prior of a fit. A device may have moved since its file was written, so none is below its default,
    /// and no line is taken to be well known.
    Calibration,
}

/// One unknown, and its standard deviation.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Marginal {
    pub(crate) unknown: Unknown,
    pub(crate) sigma: f64,
    /// The device does not state it.
    pub(crate) is_default: bool,
}

/// The unknowns of a gate: the chip's first, and then those of the lines.
///
/// A device is given by its offsets: how many standard deviations each unknown is off.
#[derive(Clone, Debug)]
pub(crate) struct Prior {
    pub(crate) each: Vec<Marginal>,
    /// The offsets are this matrix times independent standard normal numbers.
    pub(crate) root: DMatrix<f64>,
    outlook: Outlook,
}

impl ByRole {
    fn of(&self, mode: &Mode) -> f64 {
        match mode.role {
            Role::Qubit => self.qubit,
            _ => self.other,
        }
    }
}

/// As the device states it, or our default.
pub(crate) fn frequency_sigma_mhz(mode: &Mode) -> f64 {
    mode.frequency_sigma_mhz.unwrap_or(FREQUENCY_MHZ.of(mode))
}

impl Prior {
    /// Those of the chip alone. A neighbour that no line drives stays in its lowest two levels, so only
    /// its frequency counts.
    pub(crate) fn of_chip(
        device: &Device,
        neighbourhood: &Neighbourhood,
        system: &System,
        outlook: Outlook,
    ) -> Self {
        let mut prior = Self {
            outlook,
            ..Self::none()
        };
        let modes = neighbourhood.modes_of(device);
        let own = system.own_modes();
        for (place, mode) in modes.iter().enumerate() {
            let usual = FREQUENCY_MHZ.of(mode);
            prior.add(Unknown::Frequency(place), mode.frequency_sigma_mhz, usual);
            if own.contains(&place) && !mode.is_linear() {
                let usual = ANHARMONICITY_MHZ.of(mode);
                prior.add(
                    Unknown::Anharmonicity(place),
                    mode.anharmonicity_sigma_mhz,
                    usual,
                );
            }
            if own.contains(&place) && mode.is_transmon() {
                let usual = usual_level3_mhz(system, place);
                prior.add(Unknown::Level3(place), mode.level3_sigma_mhz, usual);
            }
        }
        for link in &device.couplings {
            let place = |name: &String| modes.iter().position(|mode| mode.name == *name);
            let [Some(first), Some(second)] = link.between.each_ref().map(place) else {
                continue;
            };
            let couplings = &system.couplings_ghz;
            let joins = |mode: usize| {
                modes[mode].role == Role::Coupler
                    && couplings[(first, mode)] * couplings[(second, mode)] != 0.0
            };
            let is_stray = [first, second]
                .iter()
                .all(|&end| modes[end].role == Role::Qubit)
                && (0..modes.len()).any(joins);
            let least = if is_stray { STRAY_COUPLING_MHZ } else { 0.0 };
            let usual = (COUPLING_SHARE * 1e3 * couplings[(first, second)].abs()).max(least);
            prior.add(
                Unknown::Coupling(first, second),
                link.strength_sigma_mhz,
                usual,
            );
        }
        prior.correlated(device, &modes)
    }

    /// The chip's prior with that of the lines on these modes.
    pub(crate) fn with_lines(
        &self,
        device: &Device,
        neighbourhood: &Neighbourhood,
        lines: &[usize],
    ) -> Self {
        let mut prior = self.clone();
        let modes = neighbourhood.modes_of(device);
        let is_stated = self.outlook == Outlook::Stated;
        for &line in lines {
            let name = modes[line].name.as_str();
            let ideal = DriveLine::ideal(name);
            let own = device.line_of(name).unwrap_or(&ideal);
            let usual = if is_stated {
                GAIN.of(modes[line])
            } else {
                GAIN.other
            };
            prior.add(Unknown::Gain(line), own.gain_sigma, usual * own.gain);
            let [phase_rad, delay_ns] = match self.outlook {
                Outlook::Calibration => [FITTED_PHASE_RAD, FITTED_DELAY_NS],
                _ => [0.0; 2],
            };
            prior.add(Unknown::Phase(line), own.phase_sigma_rad, phase_rad);
            prior.add(Unknown::Delay(line), own.delay_sigma_ns, delay_ns);
            prior.add(Unknown::Tilt(line), own.tilt_sigma_db, TILT_DB);
            for onto in (0..modes.len()).filter(|&onto| onto != line) {
                let leak = device.crosstalk_of(name, &modes[onto].name);
                let stated = leak.and_then(|leak| leak.sigma).or(own.crosstalk_sigma);
                let is_cancelled = is_stated && lines.contains(&onto);
                let usual = if is_cancelled {
                    CANCELLED_CROSSTALK
                } else if neighbourhood.is_distant(onto) {
                    distant_crosstalk_sigma(leak.map_or(0.0, |leak| leak.size))
                } else {
                    CROSSTALK
                };
                prior.add_parts(
                    |part| Unknown::Crosstalk { line, onto, part },
                    stated,
                    usual,
                );
            }
            prior.add_echoes(device, own, line);
        }
        prior.correlated(device, &modes)
    }

    /// An unknown's standard deviation; zero if it is not in doubt.
    pub(crate) fn sigma_of(&self, unknown: Unknown) -> f64 {
        let is_it = |marginal: &&Marginal| match marginal.unknown {
            Unknown::Coupling(j, k) => {
                [Unknown::Coupling(j, k), Unknown::Coupling(k, j)].contains(&unknown)
            }
            own => own == unknown,
        };
        self.each
            .iter()
            .find(is_it)
            .map_or(0.0, |marginal| marginal.sigma)
    }

    /// Of a device that is known exactly.
    pub(crate) fn none() -> Self {
        Self {
            each: Vec::new(),
            root: DMatrix::zeros(0, 0),
            outlook: Outlook::Stated,
        }
    }

    fn add(&mut self, unknown: Unknown, stated: Option<f64>, usual: f64) {
        let sigma = match (stated, self.outlook) {
            (Some(stated), Outlook::Stated) => stated,
            _ => stated.unwrap_or(0.0).max(usual),
        };
        let known = self
            .each
            .iter_mut()
            .find(|marginal| marginal.unknown == unknown);
        match known {
            Some(marginal) => marginal.sigma = marginal.sigma.hypot(sigma),
            None if sigma > 0.0 => self.each.push(Marginal {
                unknown,
                sigma,
                is_default: stated.is_none(),
            }),
            None => {}
        }
    }

    /// An amplitude of any phase, whose two parts share its variance.
    fn add_parts(&mut self, unknown: impl Fn(Part) -> Unknown, stated: Option<f64>, usual: f64) {
        for part in Part::BOTH {
            let stated = stated.map(|sigma| FRAC_1_SQRT_2 * sigma);
            self.add(unknown(part), stated, FRAC_1_SQRT_2 * usual);
        }
    }

    fn add_echoes(&mut self, device: &Device, own: &DriveLine, line: usize) {
        let at = |delay_ns: f64| {
            move |part| Unknown::Echo {
                line,
                delay_ns,
                part,
            }
        };
        let (delays_ns, share, usual) = match self.outlook {
            Outlook::Stated => (MEAN_DELAYS_NS.to_vec(), FRAC_1_SQRT_2, FRAC_1_SQRT_2 * ECHO),
            Outlook::Calibration => (FITTED_DELAYS_NS.to_vec(), FITTED_ECHO / ECHO, FITTED_ECHO),
        };
        for delay_ns in delays_ns {
            self.add_parts(
                at(delay_ns),
                own.echo_sigma.map(|sigma| share * sigma),
                usual,
            );
        }
        for echo in device.echoes_of(&own.mode) {
            self.add_parts(at(echo.delay_ns), echo.sigma, 0.0);
        }
    }

    fn correlated(mut self, device: &Device, modes: &[&Mode]) -> Self {
        let modes: Vec<&str> = modes.iter().map(|mode| mode.name.as_str()).collect();
        let stated = device
            .covariance
            .as_ref()
            .filter(|_| self.outlook == Outlook::Stated);
        let root =
            stated.and_then(|covariance| Covariance::root(covariance.between(&self.names(&modes))));
        self.root = root.unwrap_or_else(|| DMatrix::identity(self.len(), self.len()));
        self
    }

    pub(crate) fn len(&self) -> usize {
        self.each.len()
    }

    pub(crate) fn names(&self, modes: &[&str]) -> Vec<String> {
        self.each
            .iter()
            .map(|marginal| marginal.unknown.name(modes))
            .collect()
    }

    /// The offsets of a device with one unknown off by so many standard deviations.
    pub(crate) fn along(&self, index: usize, by: f64) -> DVector<f64> {
        DVector::from_fn(self.len(), |k, _| if k == index { by } else { 0.0 })
    }

    /// The offsets of a device that is drawn at random.
    pub(crate) fn drawn(&self, random: &mut fastrand::Rng) -> DVector<f64> {
        &self.root * normals(self.len(), random)
    }
}

/// The default for a mode that is no neighbour: crosstalk is taken to reach it only as far as the device says.
pub(super) fn distant_crosstalk_sigma(size: f64) -> f64 {
    size.min(CROSSTALK)
}

/// Independent standard normal numbers, by the method of Box and Muller.
pub(crate) fn normals(count: usize, random: &mut fastrand::Rng) -> DVector<f64> {
    DVector::from_fn(count, |_, _| {
        (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
    })
}

/// A Kerr oscillator's level 3 is as doubtful as it is far from that of a junction with the same first two.
fn usual_level3_mhz(system: &System, place: usize) -> f64 {
    let mode = &system.modes[place];
    let (frequency_ghz, anharmonicity_ghz) = (mode.frequency_ghz, mode.anharmonicity_ghz);
    if system.nonlinearity == Nonlinearity::Cosine || anharmonicity_ghz > 0.0 {
        return LEVEL3_MHZ;
    }
    let kerr_ghz = 3.0 * (frequency_ghz + anharmonicity_ghz) + mode.level3_ghz;
    // No junction is as anharmonic as some Kerr oscillators, and then nothing says where to look.
    Ladder::cosine(frequency_ghz, anharmonicity_ghz, false, 4).map_or(LEVEL3_MHZ, |junction| {
        (1e3 * (junction.energies_ghz[3] - kerr_ghz).abs()).max(LEVEL3_MHZ)
    })
}
