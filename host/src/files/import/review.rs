//! Values that a lab's file has let go stale, and what stands in for those that it lacks.

use super::listing::{Listing, Qubit, TRANSMON_MHZ, is_transmons};

/// A drive further than this from its qubit shows that one of them was not kept up to date.
const STALE_GHZ: f64 = 1e-3;
/// Any qubit's frequency in GHz or in MHz is under this when it is read as Hz.
const LEAST_GHZ: f64 = 1e-4;
/// Most transmons lie within about twice this of a value that someone who knows the design would guess.
const ASSUMED_SIGMA_MHZ: f64 = 30.0;
/// Two anharmonicities that differ by more than this cannot both be up to date.
const AGREEING_MHZ: f64 = 5.0;

/// An anharmonicity, and where in the source it is from.
struct Reading {
    mhz: f64,
    origin: String,
}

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

/// Each anharmonicity that the source implies, the most trusted first.
fn readings(qubit: &Qubit, frequency_ghz: f64) -> Vec<Reading> {
    let between = |what: &str, ends_ghz: Option<(f64, f64)>| {
        ends_ghz.map(|(lower_ghz, upper_ghz)| Reading {
            mhz: 1e3 * (upper_ghz - lower_ghz),
            origin: format!("from {what} at {lower_ghz:.4} and {upper_ghz:.4} GHz"),
        })
    };
    let all = [
        qubit.anharmonicity_mhz.map(|mhz| Reading {
            mhz,
            origin: "as stated".into(),
        }),
        between("transitions", Some(frequency_ghz).zip(qubit.upper_ghz)),
        between("drives", qubit.drive_ghz.zip(qubit.upper_drive_ghz)),
    ];
    // A lab may start the upper transition as a copy of the lower.
    all.into_iter()
        .flatten()
        .filter(|reading| reading.mhz != 0.0)
        .collect()
}

fn anharmonicity(qubit: &mut Qubit, assumed_mhz: Option<f64>) -> Option<String> {
    let readings = readings(qubit, qubit.frequency_ghz?);
    let sound = readings.iter().find(|reading| is_transmons(reading.mhz));
    qubit.anharmonicity_mhz = sound.or(readings.first()).map(|reading| reading.mhz);
    let outcome = match (sound, assumed_mhz) {
        (Some(sound), _) => format!("{:.1} MHz is taken", sound.mhz),
        (None, Some(mhz)) => {
            qubit.anharmonicity_mhz = Some(-mhz.abs());
            qubit.anharmonicity_sigma_mhz = Some(ASSUMED_SIGMA_MHZ);
            qubit.stand_ins.push(
                "a sound anharmonicity, so the one that you gave is assumed, with a wide uncertainty",
            );
            format!("{} MHz is assumed", -mhz.abs())
        }
        (None, None) => "measure it again, or give `anharmonicity_mhz` to assume a value".into(),
    };
    let agrees = |reading: &Reading| {
        sound.is_some_and(|sound| (reading.mhz - sound.mhz).abs() <= AGREEING_MHZ)
    };
    (!readings.iter().all(agrees)).then(|| {
        let each = (readings.iter()).map(|reading| format!("{:.1} MHz, {}", reading.mhz, reading.origin));
        format!(
            "{:?} has an anharmonicity of {}. A transmon's is from {} to {} MHz, and a value is probably stale: {outcome}",
            qubit.name,
            Vec::from_iter(each).join(", or of "),
            TRANSMON_MHZ.start(),
            TRANSMON_MHZ.end()
        )
    })
}
