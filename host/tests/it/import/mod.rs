//! `import`, on small files that each have one of the traps of a lab's own.

mod saved;
mod stale;

use crate::support::{Folder, assert_near, assert_refused, fixture};
use chirpgate::{Device, Import, Parameters, Result};
use serde_json::{Value, json};

fn import_text(text: &str, qubits: &[&str]) -> Result<Import> {
    chirpgate::import(
        Folder::new().with("lab.json", text).path("lab.json"),
        qubits,
    )
}

fn import(json: &Value) -> Import {
    import_text(&json.to_string(), &[]).unwrap()
}

/// One of the small files that follow the shape of public ones.
fn case(name: &str) -> Import {
    chirpgate::import(fixture("cases").join(name), &[]).unwrap()
}

#[track_caller]
fn assert_warns(found: &Import, parts: &[&str]) {
    let fits = |warning: &String| parts.iter().all(|part| warning.contains(part));
    assert!(
        found.warnings.iter().any(fits),
        "{parts:?}: {:#?}",
        found.warnings
    );
}

/// The device of an import that needs no completing.
#[track_caller]
fn device(found: &Import) -> Device {
    assert_eq!(found.missed, None, "{}", found.toml);
    let device = Device::from_toml(&found.toml).unwrap();
    assert_eq!(device.qubit_names(), found.qubits);
    let pairs = device.couplings.iter().map(|link| link.between.clone());
    assert_eq!(Vec::from_iter(pairs), found.couplings);
    device
}

/// Each coupling as `first second strength_mhz`.
#[track_caller]
fn couplings(found: &Import) -> Vec<String> {
    let links = device(found).couplings.into_iter();
    links
        .map(|link| format!("{} {}", link.between.join(" "), link.strength_mhz))
        .collect()
}

/// A mode's frequency, anharmonicity, T₁ and T₂, with 0 for a time that it does not have.
#[track_caller]
fn values(found: &Import, index: usize) -> [f64; 4] {
    let mode = &device(found).modes[index];
    let [t1_us, t2_us] = [mode.t1_us, mode.t2_us].map(Option::unwrap_or_default);
    [mode.frequency_ghz, mode.anharmonicity_mhz, t1_us, t2_us]
}

#[track_caller]
fn assert_lacks(found: &Import, what: &str, whose: &str) {
    let fits = |lack: &String| lack.contains(what) && lack.ends_with(whose);
    assert!(
        found.lacks.iter().any(fits),
        "{what}, {whose}: {:#?}",
        found.lacks
    );
}

fn entry(name: &str, value: f64, unit: &str) -> Value {
    json!({ "name": name, "value": value, "unit": unit })
}

/// IBM's properties, with each coupling as the digits of its name and its strength in GHz.
fn ibm(count: usize, gates: &[[usize; 2]], couplings: &[(&str, f64)]) -> Value {
    let qubit = |index| {
        json!([
            entry("frequency", 5.0 + 0.1 * (index % 3) as f64, "GHz"),
            entry("anharmonicity", -0.31, "GHz"),
            entry("T1", 120.0, "us"),
            entry("T2", 90.0, "us"),
        ])
    };
    let coupling = |&(digits, ghz): &(&str, f64)| entry(&format!("jq_{digits}"), ghz, "GHz");
    json!({
        "qubits": Vec::from_iter((0..count).map(qubit)),
        "gates": Vec::from_iter(gates.iter().map(|pair| json!({ "qubits": pair }))),
        "general": Vec::from_iter(couplings.iter().map(coupling)),
    })
}

fn qibolab(names: &[&str], pairs: Value) -> Value {
    let mut json = json!({ "single_qubits": {}, "two_qubits": pairs });
    for name in names {
        json["single_qubits"][name] = json!({
            "qubit": { "frequency_01": 5.1e9, "frequency_12": 4.89e9 },
            "t1": [30_000, 400],
            "t2": [20_000, null],
        });
    }
    json
}

/// A QUAM state with a whole qubit `a`, and this as `b`.
fn quam(second: Value) -> Value {
    let first = json!({ "f_01": 5.1e9, "anharmonicity": 2.1e8, "T1": 3e-5, "T2ramsey": 2e-5 });
    json!({ "qubits": { "a": first, "b": second } })
}

#[test]
fn each_source_is_read_in_its_own_units() {
    for (json, source, expected) in [
        (ibm(1, &[], &[]), "ibm", [5.0, -310.0, 120.0, 90.0]),
        (
            qibolab(&["0"], json!({})),
            "qibolab",
            [5.1, -210.0, 30.0, 20.0],
        ),
        (quam(json!({})), "quam", [5.1, -210.0, 30.0, 20.0]),
    ] {
        let found = import(&json);
        assert_eq!((found.source, values(&found, 0)), (source, expected));
        assert_eq!(device(&found).parameters, Parameters::Dressed);
        assert_lacks(&found, "couplers", "");
    }
}

#[test]
fn ibms_stated_units_are_followed_and_an_unknown_one_is_named() {
    let mut json = ibm(2, &[[0, 1]], &[]);
    json["qubits"][0] = json!([
        entry("frequency", 4950.0, "MHz"),
        entry(" Anharmonicity", -3e8, "hz"),
        entry("T1", 0.2, "ms"),
        entry("T2", 80.0, "µs"),
    ]);
    json["qubits"][1][2] = entry("T1", 2.0, "min");
    json["general"] = json!([entry("jq_01", 0.012, "rad/ns")]);
    let found = import(&json);
    assert_eq!(values(&found, 0), [4.95, -300.0, 200.0, 80.0]);
    assert_eq!(values(&found, 1), [5.1, -310.0, 0.0, 90.0]);
    assert!(found.couplings.is_empty());
    assert_lacks(&found, "a known unit", r#""min", "rad/ns""#);
    assert_lacks(&found, "from an echo", "");
}

#[test]
fn ibms_run_together_indices_are_never_guessed() {
    let found = |gates: &[[usize; 2]], digits| import(&ibm(120, gates, &[(digits, 0.002)]));
    assert_eq!(couplings(&found(&[[13, 12]], "1213")), ["q12 q13 2"]);
    assert_eq!(couplings(&found(&[[11, 12]], "1112")), ["q11 q12 2"]);
    assert_eq!(couplings(&found(&[[1, 112]], "1112")), ["q1 q112 2"]);
    // A name that can be read in only one way needs no gate.
    assert_eq!(couplings(&found(&[], "01")), ["q0 q1 2"]);
    for (gates, digits) in [
        (&[[11, 12], [1, 112]][..], "1112"),
        (&[], "1112"),
        (&[[2, 11]], "112"),
        (&[], "33"),
        (&[], "500501"),
        (&[], "é1"),
    ] {
        let found = found(gates, digits);
        assert!(couplings(&found).is_empty(), "{digits}");
        assert_lacks(&found, "which two qubits", &format!("\"jq_{digits}\""));
    }
}

#[test]
fn a_gate_on_no_real_qubit_makes_no_pair() {
    let mut json = ibm(3, &[[1, 7], [2, 2]], &[]);
    json["gates"][0]["qubits"] = json!([-1, 1]);
    assert!(!import(&json).toml.contains("between"));
}

#[test]
fn ibms_couplings_are_as_uncertain_as_its_pulses_show() {
    let strengths = [("01", 0.002), ("12", -0.004)];
    let found = import(&ibm(3, &[[0, 1], [1, 2]], &strengths));
    let sigmas =
        Vec::from_iter((device(&found).couplings.iter()).map(|link| link.strength_sigma_mhz));
    assert_eq!(sigmas, [Some(0.34), Some(0.68)]);
    assert_lacks(&found, "the couplings' uncertainties, so 17 %", "");
}

#[test]
fn a_coupling_that_is_zero_or_out_of_range_is_only_a_comment() {
    let gates = [[0, 1], [1, 0], [1, 2], [2, 3], [3, 4], [4, 5]];
    let strengths = [
        ("01", 0.002),
        ("12", 0.0),
        ("23", 2.0),
        ("34", 1e-5),
        ("45", 2e-4),
    ];
    let mut json = ibm(6, &gates, &strengths);
    json["general"]
        .as_array_mut()
        .unwrap()
        .push(entry("zz_12", -5e-5, "GHz"));
    let found = import(&json);
    assert_eq!(couplings(&found), ["q0 q1 2", "q4 q5 0.2"]);
    assert_lacks(&found, "a coupling strength", ": q1–q2, q2–q3, q3–q4");
    assert!(found.toml.contains("# zz_khz = -50.0\n"));

    // A device cannot have only a weak coupling.
    let weak = import_text(&json.to_string(), &["q4", "q5"]).unwrap();
    assert!(couplings(&weak).is_empty());
    assert_lacks(&weak, "a coupling strength", ": q4–q5");
}

#[test]
fn a_qubit_without_an_anharmonicity_is_left_out_with_its_couplings() {
    let mut json = ibm(3, &[[0, 1], [1, 2]], &[("01", 0.002), ("12", 0.003)]);
    json["qubits"][0][1]["value"] = json!(0);
    let found = import(&json);
    assert_eq!(found.qubits, ["q1", "q2"]);
    assert_eq!(couplings(&found), ["q1 q2 3"]);
    assert_lacks(&found, "an anharmonicity", ": q0");

    let asked = import_text(&json.to_string(), &["q0", "q1"]).unwrap();
    assert!(asked.missed.unwrap().contains("q0"));
}

#[test]
fn a_file_with_no_whole_qubit_is_written_to_be_completed() {
    for upper_hz in [json!(null), json!(0), json!(5.1e9)] {
        let mut json = qibolab(&["0"], json!({}));
        json["single_qubits"]["0"]["qubit"]["frequency_12"] = upper_hz;
        let folder = Folder::new().with("lab.json", json.to_string());
        let printed = folder.run("import lab.json -o out.toml", 1);
        assert!(
            printed["missed"]
                .as_str()
                .unwrap()
                .contains("--anharmonicity")
        );
        let completed = folder
            .read("out.toml")
            .replace("# anharmonicity_mhz =", "anharmonicity_mhz = -200");
        Device::from_toml(&completed).unwrap();
    }
}

#[test]
fn a_value_in_another_unit_is_not_converted() {
    let found = import(&quam(json!({ "f_01": 4.9, "anharmonicity": 2e8 })));
    assert_eq!(device(&found).qubit_names(), ["a"]);
    assert_lacks(&found, "values that a transmon can have", ": b");
    assert_warns(&found, &["\"b\"", "4.900 Hz", "another unit"]);

    let found = import(&quam(
        json!({ "f_01": 4.9e9, "anharmonicity": 2e8, "T1": 8834, "T2ramsey": -1e-5 }),
    ));
    assert_eq!(values(&found, 1), [4.9, -200.0, 0.0, 0.0]);
    assert_lacks(&found, "a sound T₁", ": b");
    assert_lacks(&found, "a sound T₂", ": b");
}

#[test]
fn a_failed_fit_is_a_lack_and_its_word_may_be_a_name() {
    let text = r#"{"qubits": {"\\\" NaN": {"f_01": 5e9, "anharmonicity": "2e8",
        "T1": NaN, "T2ramsey": -Infinity, "T2echo": Infinity}}}"#;
    let found = import_text(text, &[]).unwrap();
    assert_eq!(found.qubits, ["\\\" NaN"]);
    assert_eq!(values(&found, 0), [5.0, -200.0, 0.0, 0.0]);
}

#[test]
fn doubtful_values_are_kept_and_listed() {
    let mut json = qibolab(&["0", "1", "2"], json!({}));
    let qubits = &mut json["single_qubits"];
    qubits["0"]["t2"] = json!([70_000, 1]);
    qubits["1"]["t2"] = json!(null);
    qubits["1"]["t2_spin_echo"] = json!([45_000, 1]);
    qubits["2"]["qubit"]["frequency_12"] = json!(5.3e9);
    let found = import(&json);
    assert_eq!(
        [
            values(&found, 0)[3],
            values(&found, 1)[3],
            values(&found, 2)[1]
        ],
        [70.0, 45.0, 200.0]
    );
    assert_lacks(&found, "within twice T₁", ": 0");
    assert_lacks(&found, "a Ramsey T₂", ": 1");
    assert_lacks(&found, "a negative anharmonicity", ": 2");
}

#[test]
fn qibolabs_pairs_are_taken_once_and_only_if_their_names_are_clear() {
    let pairs = json!({
        "a-c": { "coupling": null },
        "c-a": { "coupling": [3e6, 1e5] },
        "a-b-a": { "coupling": [4e6, 9e9] },
        "a-a-b": { "coupling": [5e6, 1e5] },
        "b-c-c": { "coupling": null },
        "a-b-c": { "coupling": [6e6, 1e5] },
        "a-z": { "coupling": [7e6, 1e5] },
    });
    let found = import(&qibolab(&["a", "c", "a-b", "b-c"], pairs));
    assert_eq!(couplings(&found), ["c a 3", "a-b a 4"]);
    assert_eq!(device(&found).couplings[0].strength_sigma_mhz, Some(0.1));
    assert_lacks(&found, "which two qubits", r#""a-b-c", "a-z""#);
    assert_lacks(&found, "both directions", ": a-b–a");
    assert_lacks(&found, "a sound uncertainty", ": a-b–a");
    assert_lacks(&found, "a coupling strength", ": b-c–c");
}

#[test]
fn quams_references_are_followed_and_a_loop_is_a_lack() {
    let mut json = quam(json!({
        "f_01": "#./extras/values/1",
        "anharmonicity": "#../a/anharmonicity",
        "T1": "#/alias/T1",
        "T2ramsey": "#./T2echo",
        "T2echo": "#./T2ramsey",
        "extras": { "values": [0, 4.9e9] },
    }));
    json["alias"] = json!("#/qubits/a");
    json["qubit_pairs"] = json!({
        "ab": { "qubit_control": "#/alias", "qubit_target": "#/qubits/b" },
        "az": { "qubit_control": "#/qubits/a", "qubit_target": "#/qubits/z" },
    });
    let found = import(&json);
    assert_eq!(values(&found, 1), [4.9, -210.0, 30.0, 0.0]);
    assert!(found.couplings.is_empty());
    assert_lacks(&found, "a coupling strength", ": a–b");
    assert_lacks(&found, "which two qubits", r#""az""#);

    for broken in [
        "#./f_01",
        "#../../../f_01",
        "#/nowhere/../qubits/a/f_01",
        "#other",
        "#./RF_frequency",
    ] {
        let second = json!({ "f_01": broken, "other": 5e9, "anharmonicity": 2e8, "LO_frequency": "#./RF_frequency" });
        assert_eq!(import(&quam(second)).qubits, ["a"], "{broken}");
    }
}

#[test]
fn quams_drive_stands_in_for_a_missing_f_01() {
    let converter = json!({ "local_oscillator": { "frequency": 5e9 } });
    for drive in [
        json!({ "RF_frequency": 4.9e9 }),
        json!({ "LO_frequency": 4.9e9, "intermediate_frequency": 0 }),
        json!({ "RF_frequency": "#./inferred_RF_frequency", "LO_frequency": 5e9, "intermediate_frequency": -1e8 }),
        json!({ "frequency_converter_up": converter, "intermediate_frequency": -1e8 }),
        json!({ "opx_output": { "upconverter_frequency": 5e9 }, "intermediate_frequency": -1e8 }),
    ] {
        let found = import(&quam(json!({ "f_01": null, "f_12": 4.7e9, "xy": drive })));
        assert_eq!(values(&found, 1)[..2], [4.9, -200.0]);
        assert_lacks(&found, "a measured frequency, so", ": b");
    }
    let stale = import(&quam(
        json!({ "f_01": 4.8e9, "anharmonicity": -2e8, "xy": { "RF_frequency": 4.9e9 } }),
    ));
    assert_eq!(values(&stale, 1)[..2], [4.8, -200.0]);
    assert_lacks(&stale, "stale", ": b");
}

#[test]
fn names_stay_text_in_tables_and_in_comments() {
    let names = [
        "x\"\n[[coupling]]\n",
        "back\\slash # 'é'",
        "\u{1b}[31m\u{7f}\u{85}\r\0",
        "```",
        "量子",
        "Q",
        "q",
    ];
    let mut json = qibolab(&names, json!({ "Q-q": { "coupling": [2e6] } }));
    json["two_qubits"][format!("{}-{}", names[0], names[2])] = json!({});
    json["single_qubits"]["\n[[mode]]\u{1b}"] = json!({});
    json["single_qubits"][" "] = json["single_qubits"]["q"].clone();
    let found = import(&json);
    assert_eq!(found.qubits, names);
    assert_eq!(couplings(&found), ["Q q 2"]);
    let folder = Folder::new().with("lab.json", json.to_string());
    assert!(
        !folder
            .output("import lab.json -o out.toml", 0)
            .stdout
            .contains(&0x1b)
    );

    let mut json = ibm(1, &[], &[]);
    json["backend_name"] = json!("x\nnonlinearity = 7\r[[mode]]");
    assert_eq!(device(&import(&json)).modes.len(), 1);
}

#[test]
fn the_command_takes_some_qubits_and_its_file_designs() {
    let json = ibm(
        4,
        &[[0, 1], [1, 2], [2, 3]],
        &[("01", 0.002), ("12", 0.002), ("23", 0.002)],
    );
    let folder = Folder::new().with("lab.json", json.to_string());
    let printed = folder.run("import lab.json --qubits 1,q0,q1 -o out.toml", 0);
    assert_eq!(printed["source"], "ibm");
    assert_eq!(printed["device"], "out.toml");
    assert_eq!(printed["qubits"], json!(["q0", "q1"]));
    assert_eq!(printed["couplings"], json!([["q0", "q1"]]));
    assert!(
        printed["lacks"]
            .to_string()
            .contains(r#"neighbours \"q2\""#)
    );
    folder.run(
        "design sx --device out.toml --qubit q0 --minimise control",
        0,
    );
}

#[test]
fn a_refusal_names_its_cause_and_leaves_the_output_alone() {
    let newer = json!({ "qubits": [[entry("T1", 100.0, "us")]] });
    let radians = json!({ "qubits": [[entry("frequency", 31.4, "rad/ns")]] });
    let whole = ibm(2, &[], &[]).to_string();
    for (text, flags, part) in [
        ("", "", "empty"),
        ("[[mode]]", "", "not sound JSON"),
        (&whole[..40], "", "not sound JSON"),
        (&"[".repeat(100_000), "", "not sound JSON"),
        ("[1, 2]", "", "not recognised"),
        (r#"{"qubits": {"a": 1}}"#, "", "not recognised"),
        (r#"{"__class__": "Quam"}"#, "", "no transmons"),
        (
            r#"{"quantum_dots": {}, "qubits": {"a": {"xy": {}}}}"#,
            "",
            "quantum dots",
        ),
        ("{}", "", "holds nothing"),
        (r#"{"basis_gates": []}"#, "", "IBM's configuration"),
        (r#"{"native_gates": {}}"#, "", "calibration.json beside"),
        (r#"{"wiring": {}}"#, "", "state.json beside"),
        (&newer.to_string(), "", "newer backends"),
        (&radians.to_string(), "", "give each in GHz"),
        (r#"{"single_qubits": {"0": {}}}"#, "", "no frequencies"),
        (r#"{"qubits": {"a": {"f_01": null}}}"#, "", "no frequencies"),
        (&whole, " --qubits q2", "no qubit is named \"q2\""),
    ] {
        let folder = Folder::new()
            .with("lab.json", text)
            .with("out.toml", "mine");
        let message = folder.stderr(&format!("import lab.json -o out.toml{flags}"), 2);
        assert!(message.contains(part), "{part}: {message}");
        assert_eq!(folder.read("out.toml"), "mine");
    }
    let folder = Folder::new().with("lab.json", &whole);
    folder.stderr("import lab.json -o lab.json", 2);
    folder.stderr("import absent.json -o out.toml", 2);
    assert_eq!(folder.read("lab.json"), whole);
}

#[test]
fn sizes_past_the_limits_are_refused() {
    let folder = Folder::new();
    let file = std::fs::File::create(folder.path("lab.json")).unwrap();
    file.set_len((32 << 20) + 1).unwrap();
    assert!(
        folder
            .stderr("import lab.json -o out.toml", 2)
            .contains("32 MiB")
    );

    let large = ibm(48_000, &[], &[]).to_string();
    assert_refused(import_text(&large, &[]), &["4 MiB", "a part of the chip"]);
}

#[test]
fn a_random_chip_gets_only_its_own_couplings_and_every_other_pair_is_listed() {
    let mut random = fastrand::Rng::with_seed(12);
    for _ in 0..100 {
        let count = random.usize(2..140);
        let mut truth = std::collections::BTreeMap::new();
        for _ in 0..random.usize(..40) {
            let low = random.usize(..count - 1);
            let mhz = if random.u8(..5) == 0 {
                0.0
            } else {
                1.0 + 4.0 * random.f64()
            };
            truth.insert([low, random.usize(low + 1..count)], mhz);
        }
        let digits = Vec::from_iter(truth.keys().map(|[low, high]| format!("{low}{high}")));
        let stated = digits
            .iter()
            .zip(truth.values())
            .map(|(digits, mhz)| (digits.as_str(), 1e-3 * mhz));
        let flipped = |&[low, high]: &[usize; 2]| {
            if random.bool() {
                [low, high]
            } else {
                [high, low]
            }
        };
        let gates = Vec::from_iter(truth.keys().map(flipped));
        let found = import(&ibm(count, &gates, &Vec::from_iter(stated)));

        let mut links = device(&found).couplings;
        for ((pair, &mhz), name) in truth.iter().zip(&digits) {
            let between = pair.map(|index| format!("q{index}"));
            if mhz == 0.0 || digits.iter().filter(|&other| other == name).count() > 1 {
                assert!(found.toml.contains(&format!("# between = {between:?}")));
            } else {
                let at = links
                    .iter()
                    .position(|link| link.between == between)
                    .unwrap();
                assert_near(links.remove(at).strength_mhz, mhz, 1e-9);
            }
        }
        assert!(links.is_empty());
    }
}
