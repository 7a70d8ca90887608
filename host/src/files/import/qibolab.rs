//! A Qibolab platform: the `calibration.json` that Qibocal writes, and the `parameters.json` that is played. They
//! are in Hz and in ns.

use super::files::Files;
use super::listing::{Leak, Listing, Pair, Qubit, Source, measured};
use crate::files::samples::npy;
use base64::prelude::{BASE64_STANDARD, Engine};
use nalgebra::DMatrix;
use num_complex::Complex64;
use serde_json::{Map, Value};

const SOURCE: Source = Source {
    key: "qibolab",
    title: "a Qibolab calibration",
    without_frequencies: "run the qubits' spectroscopy, so that it has frequency_01, or keep parameters.json beside it",
};
/// Past this many, the first name in a pair is too long for a mode.
const MOST_HYPHENS: usize = 201;
const MICROWAVE_MATRIX: &str = "microwave_crosstalk_matrix";
const FLUX_MATRIX: &str = "flux_crosstalk_matrix";

/// From `[value, error]`, or from a plain number.
fn mean(measure: &Value, unit: f64) -> Option<f64> {
    measured(measure.get(0).unwrap_or(measure), unit)
}

/// The frequency at which a qubit's native gate is played, or else that of the channel that is usual for it.
fn played_ghz(parameters: &Value, qubit: &str, gate: &str, usual: &str) -> Option<f64> {
    let native = &parameters["native_gates"]["single_qubit"][qubit][gate];
    let channel = native[0][0]
        .as_str()
        .map_or(format!("{qubit}/{usual}"), str::to_owned);
    // Before release 0.2 a pulse had its own frequency.
    mean(&parameters["configs"][channel]["frequency"], 1e-9)
        .or_else(|| mean(&native["frequency"], 1e-9))
}

fn qubit(name: &str, calibration: &Value, parameters: &Value) -> Qubit {
    let stated = &calibration["single_qubits"][name];
    // Before release 0.2 the measured values stood among the parameters.
    let older = &parameters["characterization"]["single_qubit"][name];
    let time_us = |key: &str, older_key: &str| {
        mean(&stated[key], 1e-3).or_else(|| mean(&older[older_key], 1e-3))
    };
    let mut qubit = Qubit {
        name: name.into(),
        frequency_ghz: mean(&stated["qubit"]["frequency_01"], 1e-9)
            .or_else(|| mean(&older["drive_frequency"], 1e-9)),
        upper_ghz: mean(&stated["qubit"]["frequency_12"], 1e-9),
        anharmonicity_mhz: mean(&older["anharmonicity"], 1e-6).map(|size| -size.abs()),
        drive_ghz: played_ghz(parameters, name, "RX", "drive"),
        upper_drive_ghz: played_ghz(parameters, name, "RX12", "drive12"),
        t1_us: time_us("t1", "T1"),
        ..Qubit::default()
    };
    qubit.set_t2(time_us("t2", "T2"), time_us("t2_spin_echo", "T2_spin_echo"));
    qubit
}

/// A pair is named by its qubits with a hyphen between them, and a qubit's name may have one too.
fn pair(name: &str, stated: &Value, qubits: &Map<String, Value>) -> Option<Pair> {
    let mut splits = name
        .match_indices('-')
        .take(MOST_HYPHENS)
        .map(|(at, _)| [&name[..at], &name[at + 1..]])
        .filter(|ends| ends.iter().all(|&end| qubits.contains_key(end)));
    let between = splits.next().filter(|_| splits.next().is_none())?;
    Some(Pair {
        between: between.map(str::to_owned),
        strength_mhz: mean(&stated["coupling"], 1e-6),
        strength_sigma_mhz: measured(&stated["coupling"][1], 1e-6),
        zz_khz: None,
    })
}

/// A matrix with a row and a column for each of so many qubits, from a NumPy file in base 64.
fn matrix(stated: &Value, qubits: usize) -> Option<DMatrix<Complex64>> {
    let text = stated.get("matrix").unwrap_or(stated).as_str()?;
    npy::matrix(&BASE64_STANDARD.decode(text).ok()?)
        .ok()
        .filter(|matrix| matrix.shape() == (qubits, qubits))
}

/// Qibocal stores the amplitude of the π pulse that flips a row's qubit through a column's line, and infinity where
/// it has measured none. So a line's share of another qubit is its own amplitude over that qubit's. Returns whether
/// all that was measured could be used.
fn add_crosstalk(listing: &mut Listing, amplitudes: &DMatrix<Complex64>) -> bool {
    let known = |qubit: usize, line: usize| {
        Some(amplitudes[(qubit, line)].norm()).filter(|size| size.is_normal())
    };
    let count = amplitudes.nrows();
    let mut is_whole = true;
    for (line, onto) in (0..count).flat_map(|line| (0..count).map(move |onto| (line, onto))) {
        match (
            known(line, line),
            known(onto, line).filter(|_| onto != line),
        ) {
            (Some(own), Some(other)) => listing.leaks.push(Leak {
                line: listing.qubits[line].name.clone(),
                onto: listing.qubits[onto].name.clone(),
                size: own / other,
            }),
            (None, Some(_)) => is_whole = false,
            (_, None) => {}
        }
    }
    is_whole
}

fn add_matrices(listing: &mut Listing, calibration: &Value) {
    let count = listing.qubits.len();
    let mut used = Vec::new();
    let microwave = matrix(&calibration[MICROWAVE_MATRIX], count);
    if microwave.is_some_and(|amplitudes| add_crosstalk(listing, &amplitudes)) {
        used.push(MICROWAVE_MATRIX);
    }
    if !listing.leaks.is_empty() {
        listing.lacks.push(format!(
            "the crosstalk's phases and pulse lengths, so the sizes from {MICROWAVE_MATRIX} are those for π pulses of \
             one length, and may have any phase"
        ));
    }
    // Qibocal starts the flux's matrix as the identity.
    let is_diagonal = |flux: DMatrix<Complex64>| flux == DMatrix::from_diagonal(&flux.diagonal());
    used.extend(
        matrix(&calibration[FLUX_MATRIX], count)
            .is_some_and(is_diagonal)
            .then_some(FLUX_MATRIX),
    );
    listing.note_unused_crosstalk(calibration, &used);
}

/// From either file of a platform, with the other if it lies beside it.
pub(super) fn read(json: &Value, files: &mut Files) -> Option<Listing> {
    let other;
    let (calibration, parameters) = if json["single_qubits"].is_object() {
        other = files.beside("parameters.json").unwrap_or_default();
        (json, &other)
    } else {
        json.get("native_gates").or(json.get("characterization"))?;
        other = files.beside("calibration.json").unwrap_or_default();
        (&other, json)
    };
    let lists = [
        &calibration["single_qubits"],
        &parameters["native_gates"]["single_qubit"],
        &parameters["characterization"]["single_qubit"],
    ];
    let mut lists = lists.into_iter().filter_map(Value::as_object);
    let qubits = lists
        .clone()
        .find(|list| !list.is_empty())
        .or_else(|| lists.next())?;
    let each = qubits
        .keys()
        .map(|name| qubit(name, calibration, parameters));
    let mut listing = Listing::new(SOURCE, each.collect());
    let pairs = [
        &calibration["two_qubits"],
        &parameters["native_gates"]["two_qubit"],
    ];
    let pairs = pairs.into_iter().filter_map(Value::as_object).flatten();
    listing.add_pairs(pairs.map(|(name, stated)| (name.as_str(), pair(name, stated, qubits))));
    add_matrices(&mut listing, calibration);
    Some(listing)
}
