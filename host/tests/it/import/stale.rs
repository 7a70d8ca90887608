//! Values that a lab's file has let go stale, or lacks.

use super::{assert_lacks, assert_warns, case, device, import, qibolab, quam, values};
use crate::support::{Folder, fixture};
use chirpgate::Device;
use serde_json::json;

#[test]
fn a_drive_far_from_its_qubit_is_warned_of_with_both_frequencies() {
    let found = case("quam-stale-f01.json");
    assert_eq!(values(&found, 0)[0], 5.0);
    assert_warns(&found, &["\"q1\"", "5.0000 GHz", "5.6000 GHz"]);
    let near = json!({ "f_01": 4.9e9, "anharmonicity": 2e8, "xy": { "RF_frequency": 4.9005e9 } });
    assert_eq!(import(&quam(near)).warnings, [""; 0]);

    let folder = Folder::new().with(
        "lab.json",
        std::fs::read(fixture("cases/quam-stale-f01.json")).unwrap(),
    );
    assert!(
        folder
            .stderr("import lab.json -o out.toml", 0)
            .contains("5.6000 GHz")
    );
    assert!(folder.read("out.toml").contains("5.6000 GHz"));
}

#[test]
fn an_anharmonicity_that_no_transmon_has_is_warned_of_with_both_transitions() {
    let found = case("qibolab-stale-f12.json");
    assert_eq!(found.warnings.len(), 1);
    assert_warns(&found, &["\"0\"", "-820.0 MHz", "4.8200", "4.0000 GHz"]);
}

#[test]
fn two_anharmonicities_that_disagree_are_warned_of_and_the_first_sound_one_is_taken() {
    for (stated_hz, upper_hz, taken_mhz, other) in [
        (2e8, 4.5e9, -200.0, "-400.0 MHz"),
        (9e8, 4.68e9, -220.0, "-900.0 MHz"),
    ] {
        let found = import(&quam(
            json!({ "f_01": 4.9e9, "anharmonicity": stated_hz, "f_12": upper_hz }),
        ));
        assert_eq!(values(&found, 1)[1], taken_mhz);
        assert_warns(
            &found,
            &["\"b\"", other, &format!("{taken_mhz:.1} MHz is taken")],
        );
    }
    let agreeing = json!({ "f_01": 4.9e9, "anharmonicity": 2e8, "f_12": 4.702e9 });
    assert_eq!(import(&quam(agreeing)).warnings, [""; 0]);
}

#[test]
fn a_folder_of_several_states_names_the_one_that_is_taken() {
    let state = |hz: f64| quam(json!({ "f_01": hz, "anharmonicity": 2e8 })).to_string();
    let folder = Folder::new()
        .with("old.json", state(4.5e9))
        .with("today.json", state(4.9e9));
    assert_warns(
        &chirpgate::import(folder.path(""), &[]).unwrap(),
        &["those of", "old.json"],
    );
}

#[test]
fn an_unusable_ramsey_time_leaves_the_echos() {
    let found = case("quam-short-ramsey.json");
    assert_eq!(values(&found, 0)[3], 5.0);
    assert_lacks(&found, "from an echo", ": q1");
    for ramsey_s in [-1e-5, 8834.0, 7e-5] {
        let qubit = json!({ "f_01": 4.9e9, "anharmonicity": 2e8, "T1": 3e-5, "T2ramsey": ramsey_s, "T2echo": 4e-5 });
        assert_eq!(values(&import(&quam(qubit)), 1)[3], 40.0, "{ramsey_s}");
    }
}

#[test]
fn an_anharmonicity_is_assumed_only_on_request_and_only_where_none_is_sound() {
    let mut json = qibolab(&["0", "1", "2"], json!({}));
    json["single_qubits"]["1"]["qubit"]["frequency_12"] = json!(0);
    json["single_qubits"]["2"]["qubit"]["frequency_12"] = json!(4.2e9);
    assert_eq!(device(&import(&json)).qubit_names(), ["0", "2"]);

    let folder = Folder::new().with("lab.json", json.to_string());
    assert!(
        folder
            .stderr("import lab.json -o out.toml", 0)
            .contains("--anharmonicity")
    );
    for value in ["-250", "250"] {
        let printed = folder.run(
            &format!("import lab.json --anharmonicity {value} -o out.toml"),
            0,
        );
        assert!(printed["lacks"].to_string().contains("is assumed"));
        let modes = Device::from_toml(&folder.read("out.toml")).unwrap().modes;
        let found = modes
            .iter()
            .map(|mode| (mode.anharmonicity_mhz, mode.anharmonicity_sigma_mhz));
        assert_eq!(
            Vec::from_iter(found),
            [(-210.0, None), (-250.0, Some(30.0)), (-250.0, Some(30.0))]
        );
    }
    let said = folder.stderr("import lab.json --anharmonicity -0.25 -o out.toml", 2);
    assert!(
        said.contains("--anharmonicity") && said.contains("GHz"),
        "{said}"
    );
}
