//! From offsets back to a device, as its file would state it.

use super::fluxonium::Fluxonium;
use super::neighbourhood::Neighbourhood;
use super::prior::Prior;
use super::slopes::Slopes;
use super::transfer::Transfer;
use super::unknown::Unknown;
use crate::device::{
    Crosstalk, Device, DriveLine, Echo, Kind, LEAST_COUPLING_MHZ, Link, Mode, Parameters,
};
use crate::error::{Error, Result};
use nalgebra::{DVector, Matrix2, Vector2};
use std::f64::consts::TAU;

/// The step of the differences in a fluxonium's E_J and E_L.
const NUDGE_GHZ: f64 = 1e-5;
/// A line's delay is stated in whole ps.
const PS_PER_NS: f64 = 1e3;

impl Slopes<'_> {
    /// The device at these offsets from `device`, which is this model's own.
    pub(crate) fn moved_device(
        &self,
        device: &Device,
        neighbourhood: &Neighbourhood,
        prior: &Prior,
        offsets: &DVector<f64>,
    ) -> Result<Device> {
        let (before, after) = (&self.dressed.system, self.moved_system(prior, offsets));
        let moved_mhz = |unknown: Unknown| {
            let mut each = prior.each.iter().zip(offsets);
            let found = each.find(|(marginal, _)| marginal.unknown == unknown);
            found.map_or(0.0, |(marginal, offset)| marginal.sigma * offset)
        };
        let mut moved = device.clone();
        for (place, &index) in neighbourhood.modes.iter().enumerate() {
            let (old, new) = (&before.modes[place], &after.modes[place]);
            let bare_ghz = Vector2::new(
                new.frequency_ghz - old.frequency_ghz,
                new.anharmonicity_ghz - old.anharmonicity_ghz,
            );
            let mode = &mut moved.modes[index];
            if mode.kind == Kind::Fluxonium {
                move_circuit(mode, bare_ghz)?;
            } else if device.parameters == Parameters::Bare {
                mode.frequency_ghz += bare_ghz.x;
                mode.anharmonicity_mhz += 1e3 * bare_ghz.y;
            } else {
                mode.frequency_ghz += 1e-3 * moved_mhz(Unknown::Frequency(place));
                mode.anharmonicity_mhz += moved_mhz(Unknown::Anharmonicity(place));
            }
            mode.level3_shift_mhz += moved_mhz(Unknown::Level3(place));
        }
        let names = device.names(neighbourhood.modes.iter().copied());
        for marginal in &prior.each {
            match marginal.unknown {
                Unknown::Coupling(first, second) => {
                    let strength_mhz = 1e3 * after.couplings_ghz[(first, second)];
                    let size_mhz = strength_mhz.abs().max(LEAST_COUPLING_MHZ);
                    let (first, second) = (names[first], names[second]);
                    if let Some(link) = link_mut(&mut moved, first, second) {
                        *link = Link {
                            between: link.between.clone(),
                            strength_sigma_mhz: Some(marginal.sigma),
                            ..Link::new(first, second, size_mhz.copysign(strength_mhz))
                        };
                    }
                }
                // Every line in doubt has a gain.
                Unknown::Gain(line) => set_line(&mut moved, &names, line, &after.transfers[line]),
                _ => {}
            }
        }
        Ok(moved)
    }
}

impl Unknown {
    /// States its standard deviation in a [moved](Slopes::moved_device) device, whose modes have these names.
    /// The two parts of an amplitude share one. Returns whether the device has a place for it.
    pub(crate) fn state_sigma(self, device: &mut Device, modes: &[&str], sigma: f64) -> bool {
        // A delay that was held at zero is not worth a newer format.
        if matches!(self, Self::Delay(_)) && sigma * PS_PER_NS < 1.0 {
            return false;
        }
        if let Some(line) = self.line().and_then(|line| line_mut(device, modes[line])) {
            // The listed echoes now stand for all.
            line.echo_sigma = Some(0.0);
        }
        let parts: f64 = if self.part().is_some() { 2.0 } else { 1.0 };
        sigma_mut(device, modes, self)
            .map(|own| *own = Some(parts.sqrt() * sigma))
            .is_some()
    }

    /// Its value on a dressed device, in its [unit](Self::unit).
    pub(crate) fn value(self, dressed: &super::Dressed) -> f64 {
        let system = &dressed.system;
        match self {
            Self::Frequency(_) | Self::Anharmonicity(_) => {
                let terms = self.measured_from(dressed).into_iter().flatten();
                terms
                    .map(|(level, weight)| 1e3 * weight * dressed.energies_ghz[level])
                    .sum()
            }
            _ => self.bare_value(system),
        }
    }

    /// Which part of an amplitude it is, if it is one.
    pub(crate) fn part(self) -> Option<super::unknown::Part> {
        match self {
            Self::Crosstalk { part, .. } | Self::Echo { part, .. } => Some(part),
            _ => None,
        }
    }
}

fn link_mut<'a>(device: &'a mut Device, first: &str, second: &str) -> Option<&'a mut Link> {
    let joins = |link: &&mut Link| link.between.iter().all(|end| end == first || end == second);
    device.couplings.iter_mut().find(joins)
}

fn line_mut<'a>(device: &'a mut Device, mode: &str) -> Option<&'a mut DriveLine> {
    device.lines.iter_mut().find(|line| line.mode == mode)
}

/// Where a device states an unknown's uncertainty.
fn sigma_mut<'a>(
    device: &'a mut Device,
    modes: &[&str],
    unknown: Unknown,
) -> Option<&'a mut Option<f64>> {
    let mode_mut = |device: &'a mut Device, place: usize| {
        device
            .modes
            .iter_mut()
            .find(|mode| mode.name == modes[place])
    };
    Some(match unknown {
        Unknown::Frequency(mode) => &mut mode_mut(device, mode)?.frequency_sigma_mhz,
        Unknown::Anharmonicity(mode) => &mut mode_mut(device, mode)?.anharmonicity_sigma_mhz,
        Unknown::Level3(mode) => &mut mode_mut(device, mode)?.level3_sigma_mhz,
        Unknown::Coupling(first, second) => {
            &mut link_mut(device, modes[first], modes[second])?.strength_sigma_mhz
        }
        Unknown::Gain(line) => &mut line_mut(device, modes[line])?.gain_sigma,
        Unknown::Phase(line) => &mut line_mut(device, modes[line])?.phase_sigma_rad,
        Unknown::Tilt(line) => &mut line_mut(device, modes[line])?.tilt_sigma_db,
        Unknown::Delay(line) => &mut line_mut(device, modes[line])?.delay_sigma_ns,
        Unknown::Crosstalk { line, onto, .. } => {
            let is_it =
                |leak: &&mut Crosstalk| leak.line == modes[line] && leak.onto == modes[onto];
            &mut device.crosstalk.iter_mut().find(is_it)?.sigma
        }
        Unknown::Echo { line, delay_ns, .. } => {
            let is_it = |echo: &&mut Echo| echo.line == modes[line] && echo.delay_ns == delay_ns;
            &mut device.echoes.iter_mut().find(is_it)?.sigma
        }
    })
}

/// Replaces all that the device says of one line within the neighbourhood, whose modes have these names.
fn set_line(device: &mut Device, names: &[&str], line: usize, transfer: &Transfer) {
    let name = names[line];
    let old = device.line_of(name).cloned();
    device.lines.retain(|known| known.mode != name);
    device.lines.push(DriveLine {
        gain: transfer.gain,
        phase_rad: transfer.phase_rad - TAU * (transfer.phase_rad / TAU).round(),
        tilt_db: transfer.tilt_db,
        delay_ns: (transfer.delay_ns * PS_PER_NS).round() / PS_PER_NS + 0.0,
        ..old.unwrap_or_else(|| DriveLine::ideal(name))
    });
    device
        .crosstalk
        .retain(|leak| leak.line != name || !names.contains(&leak.onto.as_str()));
    for (onto, share) in names
        .iter()
        .zip(&transfer.shares)
        .filter(|(onto, _)| **onto != name)
    {
        device.crosstalk.push(Crosstalk {
            line: name.to_owned(),
            onto: (*onto).to_owned(),
            size: share.norm(),
            phase_rad: share.arg(),
            sigma: None,
        });
    }
    device.echoes.retain(|echo| echo.line != name);
    device
        .echoes
        .extend(transfer.echoes.iter().map(|&(delay_ns, amplitude)| Echo {
            line: name.to_owned(),
            delay_ns,
            size: amplitude.norm(),
            phase_rad: amplitude.arg(),
            sigma: None,
        }));
}

/// Moves a fluxonium's frequency and anharmonicity a little, by its E_J and E_L.
fn move_circuit(mode: &mut Mode, by_ghz: Vector2<f64>) -> Result<()> {
    let changed = |change: Vector2<f64>| Mode {
        ej_ghz: mode.ej_ghz.map(|energy| energy + change.x),
        el_ghz: mode.el_ghz.map(|energy| energy + change.y),
        ..mode.clone()
    };
    let measured = |change: Vector2<f64>| {
        let levels = Fluxonium::new(&changed(change))?.ladder.energies_ghz;
        Ok::<_, Error>(Vector2::new(levels[1], levels[2] - 2.0 * levels[1]))
    };
    let here = measured(Vector2::zeros())?;
    let slope =
        |axis: Vector2<f64>| Ok::<_, Error>((measured(axis * NUDGE_GHZ)? - here) / NUDGE_GHZ);
    let slopes = Matrix2::from_columns(&[slope(Vector2::x())?, slope(Vector2::y())?]);
    let change = slopes.lu().solve(&by_ghz).ok_or_else(|| {
        Error::Unmet(format!(
            "no E_J and E_L of {:?} give its fitted levels: check its values",
            mode.name
        ))
    })?;
    *mode = changed(change);
    Ok(())
}
