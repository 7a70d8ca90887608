//! Which changes of a device count as drift.

use crate::controller::recipe::{check_fits, drift_ranges, transmons};
use crate::device::Device;
use crate::error::{Error, Result, ensure};
use crate::pulse::GatePulse;
use chirpgate_core::Transmon;

/// `device` with its modes in the pulse's order, and their parameters. Only frequencies,
/// anharmonicities, lifetimes and uncertainties may differ from the pulse's own device, within a recipe's ranges.
pub(crate) fn drifted(gate: &GatePulse, device: &Device) -> Result<(Device, Vec<Transmon>)> {
    check_fits(gate)?;
    device.validate()?;
    let (own, mut device) = (gate.task().device(), device.clone());
    device.modes.sort_by_key(|mode| own.index_of(&mode.name));
    let outline = |device: &Device| {
        device
            .modes
            .iter()
            .map(|mode| (mode.name.clone(), mode.role))
            .collect::<Vec<_>>()
    };
    ensure!(
        outline(own) == outline(&device),
        "the pulse is for the modes {:?}, but `device` has {:?}: give the same device with its new frequencies",
        outline(own),
        outline(&device)
    );
    ensure!(
        (own.nonlinearity, own.parameters) == (device.nonlinearity, device.parameters),
        "`device` has another `nonlinearity` or `parameters` than the pulse's device: keep them, or design the gate again"
    );
    let again = |what: String| {
        Err(Error::Unmet(format!(
            "the drift is out of range: {what}. Design the gate again for this device"
        )))
    };
    for link in own.couplings.iter().chain(&device.couplings) {
        let strength = |device: &Device| {
            let same = device
                .couplings
                .iter()
                .find(|other| link.between.iter().all(|name| other.between.contains(name)));
            same.map_or(0.0, |link| link.strength_mhz)
        };
        let (old, new) = (strength(own), strength(&device));
        if (old - new).abs() > 1e-6 {
            return again(format!(
                "the coupling between {:?} went from {old} to {new} MHz, and a recipe keeps couplings fixed",
                link.between
            ));
        }
    }
    for (old, new) in own.modes.iter().zip(&device.modes) {
        let name = &old.name;
        if old.level3_shift_mhz != new.level3_shift_mhz || !own.has_same_line(&device, name) {
            return again(format!(
                "the line or the level 3 of {name:?} differs from that in the pulse's device, and a recipe keeps those fixed"
            ));
        }
    }
    let modes = transmons(&device);
    for (((new, old), range), mode) in modes
        .iter()
        .zip(transmons(own))
        .zip(drift_ranges(gate))
        .zip(&own.modes)
    {
        for (what, moved, most) in [
            (
                "frequency",
                new.frequency_ghz - old.frequency_ghz,
                range.frequency_ghz,
            ),
            (
                "anharmonicity",
                new.anharmonicity_ghz - old.anharmonicity_ghz,
                range.anharmonicity_ghz,
            ),
        ] {
            if moved.abs() > most + 1e-12 {
                return again(format!(
                    "the {what} of {:?} moved by {:+.3} MHz, and a recipe takes ±{} MHz",
                    mode.name,
                    1e3 * moved,
                    1e3 * most
                ));
            }
        }
    }
    Ok((device, modes))
}
