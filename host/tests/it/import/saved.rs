//! What labs save in several files, and crosstalk. `tests/python` has the vendors' own packages write such files.

use super::{assert_warns, case, device, import, qibolab, values};
use crate::support::{Folder, assert_near, assert_refused, fixture};
use serde_json::{Value, json};

#[test]
fn a_quam_drive_is_found_through_its_wiring_and_its_upconverter() {
    for name in [
        "quam-wired/state.json",
        "quam-wired/wiring.json",
        "quam-wired",
        "quam-upconverters.json",
    ] {
        assert_eq!(values(&case(name), 0)[..2], [5.1, -210.0], "{name}");
    }
    let state = std::fs::read(fixture("cases/quam-wired/state.json")).unwrap();
    let folder = Folder::new().with("state.json", state);
    assert_refused(
        chirpgate::import(folder.path("state.json"), &[]),
        &["put its wiring.json beside it"],
    );
    let folder = folder.with("wiring.json", "{");
    assert_refused(
        chirpgate::import(folder.path(""), &[]),
        &["wiring.json", "not sound JSON"],
    );
}

#[test]
fn a_quam_channel_takes_the_upconverter_that_it_names() {
    let port = json!({ "upconverters": { "1": { "frequency": 5e9 }, "2": { "frequency": 6e9 } } });
    for (number, expected_ghz) in [(json!(null), 4.9), (json!(1), 4.9), (json!(2), 5.9)] {
        let drive =
            json!({ "opx_output": port, "upconverter": number, "intermediate_frequency": -1e8 });
        let found = import(&json!({ "qubits": { "q": { "anharmonicity": 2e8, "xy": drive } } }));
        assert_eq!(values(&found, 0)[0], expected_ghz);
    }
}

#[test]
fn the_earliest_quam_states_list_each_value_for_all_qubits() {
    let state =
        json!({ "qubits[].xy.f_01": [5.1e9, 4.9e9], "qubits[].xy.anharmonicity": [2e8, 2.2e8] });
    let found = import(&state);
    assert_eq!(found.qubits, ["q0", "q1"]);
    assert_eq!(values(&found, 1)[..2], [4.9, -220.0]);
}

#[test]
fn a_file_that_was_read_beside_the_first_is_never_written_over() {
    let read =
        |name: &str| std::fs::read_to_string(fixture("cases/quam-wired").join(name)).unwrap();
    let folder = Folder::new()
        .with("state.json", read("state.json"))
        .with("wiring.json", read("wiring.json"));
    folder.stderr("import state.json -o wiring.json", 2);
    assert_eq!(folder.read("wiring.json"), read("wiring.json"));
}

#[test]
fn qibolabs_parameters_are_read_beside_its_calibration() {
    let mut calibration = qibolab(&["0", "1"], json!({}));
    calibration["single_qubits"]["1"]["qubit"] = json!({ "frequency_01": 0, "frequency_12": 0 });
    let parameters = json!({
        "configs": { "0/drive": { "frequency": 5.13e9 }, "1/xy": { "frequency": 4.8e9 }, "1/drive12": { "frequency": 4.58e9 } },
        "native_gates": { "single_qubit": { "1": { "RX": [["1/xy", {}]] } }, "two_qubit": { "0-1": {} } },
    });
    let folder = Folder::new()
        .with("calibration.json", calibration.to_string())
        .with("parameters.json", parameters.to_string());
    for name in ["calibration.json", "parameters.json", ""] {
        let found = chirpgate::import(folder.path(name), &[]).unwrap();
        assert_eq!(
            [
                values(&found, 0)[0],
                values(&found, 1)[0],
                values(&found, 1)[1]
            ],
            [5.1, 4.8, -220.0]
        );
        assert_warns(&found, &["\"0\"", "5.1000 GHz", "5.1300 GHz"]);
    }
}

#[test]
fn qibocals_amplitudes_become_crosstalk() {
    let found = case("qibolab-crosstalk.json");
    let file = json!(device(&found));
    let [leak] = &file["crosstalk"].as_array().unwrap()[..] else {
        panic!("{file}")
    };
    assert_eq!([&leak["line"], &leak["onto"]], ["1", "0"]);
    assert_near(leak["size"].as_f64().unwrap(), 0.3, 1e-9);
    assert_eq!(found.warnings, [""; 0]);
}

#[test]
fn crosstalk_that_is_not_used_is_named() {
    let with = |key: &str, value: Value| {
        let mut json = qibolab(&["0", "1"], json!({}));
        json[key] = value;
        import(&json)
    };
    assert_warns(
        &with("microwave_crosstalk_matrix", json!("damaged")),
        &["microwave_crosstalk_matrix", "not used"],
    );
    assert_warns(
        &with("flux_crosstalk_matrix", json!([[1, 0.1], [0, 1]])),
        &["flux_crosstalk_matrix", "not used"],
    );
    assert_eq!(with("flux_crosstalk_matrix", json!(null)).warnings, [""; 0]);
}
