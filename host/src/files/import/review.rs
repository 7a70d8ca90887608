//! Values that a lab's file has let go stale, and what stands in for those that it lacks.

use super::listing::{Listing, Qubit, TRANSMON_MHZ, is_transmons};

/// A drive further than this from its qubit shows that one of them was not kept up to date.
const STALE_GHZ: f64 = 1e-3;
/// Any qubit's frequency in GHz or in MHz is under this when it is read as Hz.
const LEAST_GHZ: f64 = 1e-4;
/// Most transmons lie within about twice this of a value that someone who knows the design would guess.
const ASSUMED_SIGMA_MHZ: f64 = 30.0;

/// `assumed_mhz` is the anharmonicity for the qubits that have no usable one.
pub(super) fn review(listing: &mut Listing, assumed_mhz: Option<f64>) {
    for qubit in &mut listing.qubits {
        let warnings = [
            frequency(qubit),
            unit(qubit).or_else(|| anharmonicity(qubit, assumed_mhz)),
        ];
        listing.warnings.extend(warnings.into_iter().flatten());
    }
}

fn frequency(qubit: &mut Qubit) -> Option<String> {
    let drive_ghz = qubit.drive_ghz?;
    let Some(stated_ghz) = qubit.frequency_ghz else {
        qubit.frequency_ghz = Some(drive_ghz);
        qubit
            .stand_ins
            .push("a measured frequency, so that of its drive is taken");
        return None;
    };
    let apart_ghz = (stated_ghz - drive_ghz).abs();
    (apart_ghz > STALE_GHZ).then(|| {
        qubit.stand_ins.push("a frequency within 1 MHz of its drive, so the one that is taken may be stale");
        format!(
            "{:?} is stated at {stated_ghz:.4} GHz, which is taken, but it is driven at {drive_ghz:.4} GHz, {:.1} MHz away: \
             one of them is stale, so check which",
            qubit.name,
            1e3 * apart_ghz
        )
    })
}

/// A value that was saved in GHz or in MHz is never converted, since nothing says which it is.
fn unit(qubit: &Qubit) -> Option<String> {
    let stated_hz = 1e9 * qubit.frequency_ghz.filter(|ghz| ghz.abs() < LEAST_GHZ)?;
    Some(format!(
        "{:?} is stated at {stated_hz:.3} Hz, which is probably a value in another unit: save it in Hz",
        qubit.name
    ))
}

fn anharmonicity(qubit: &mut Qubit, assumed_mhz: Option<f64>) -> Option<String> {
    let frequency_ghz = qubit.frequency_ghz?;
    let from_upper = |upper_ghz: f64| 1e3 * (upper_ghz - frequency_ghz);
    // A lab may start the upper transition as a copy of the lower.
    let stated_mhz =
        (qubit.anharmonicity_mhz.or(qubit.upper_ghz.map(from_upper))).filter(|&mhz| mhz != 0.0);
    qubit.anharmonicity_mhz = stated_mhz;
    if stated_mhz.is_some_and(is_transmons) {
        return None;
    }
    let of_drives = (qubit.upper_drive_ghz.zip(qubit.drive_ghz))
        .map(|(upper_ghz, lower_ghz)| 1e3 * (upper_ghz - lower_ghz));
    let outcome = if let Some(mhz) = of_drives.filter(|&mhz| is_transmons(mhz)) {
        qubit.anharmonicity_mhz = Some(mhz);
        qubit
            .stand_ins
            .push("a sound anharmonicity, so the distance between its two drives is taken");
        format!("the {mhz:.1} MHz between its two drives is taken")
    } else if let Some(mhz) = assumed_mhz.map(|mhz| -mhz.abs()) {
        qubit.anharmonicity_mhz = Some(mhz);
        qubit.anharmonicity_sigma_mhz = Some(ASSUMED_SIGMA_MHZ);
        qubit.stand_ins.push(
            "a sound anharmonicity, so the one that you gave is assumed, with a wide uncertainty",
        );
        format!("{mhz} MHz is assumed")
    } else {
        "measure it again, or give `anharmonicity_mhz` to assume a value".into()
    };
    let stated_mhz = stated_mhz?;
    Some(format!(
        "{:?} has an anharmonicity of {stated_mhz:.1} MHz, from transitions at {frequency_ghz:.4} and {:.4} GHz, and a \
         transmon's is from {} to {} MHz. The upper one is probably stale: {outcome}",
        qubit.name,
        frequency_ghz + 1e-3 * stated_mhz,
        TRANSMON_MHZ.start(),
        TRANSMON_MHZ.end()
    ))
}
