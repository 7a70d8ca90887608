//! `calibrate` on a folder of gates, as a lab meets it.

use crate::support::{Folder, fixture, number};
use chirpgate::{CompileRequest, Device, GateSet, Schedule, SimulationRequest, compile_plans};
use serde_json::Value;
use std::sync::OnceLock;

const CALL: &str = "calibrate gates --dir run";
const CHAIN: &str = "chip --device five.toml --dir gates --gates sx,cx --qubits q0,q1,q3";

/// An `sx` on three qubits of a chain, and a `cx` on two of them.
fn with_gates() -> Folder {
    static DESIGNED: OnceLock<Folder> = OnceLock::new();
    let designed = DESIGNED.get_or_init(|| {
        let folder = Folder::new().with(
            "five.toml",
            std::fs::read(fixture("devices/five-qubits.toml")).unwrap(),
        );
        folder.run(CHAIN, 0);
        folder
    });
    let folder = Folder::new();
    for inner in ["gates", "gates/records"] {
        std::fs::create_dir(folder.path(inner)).unwrap();
        for entry in std::fs::read_dir(designed.path(inner))
            .unwrap()
            .flatten()
            .filter(|own| own.path().is_file())
        {
            std::fs::copy(entry.path(), folder.path(inner).join(entry.file_name())).unwrap();
        }
    }
    folder
}

fn rehearsed() -> &'static (Folder, Value) {
    static RUN: OnceLock<(Folder, Value)> = OnceLock::new();
    RUN.get_or_init(|| {
        let folder = with_gates();
        let run = folder.run(&format!("{CALL} --simulate 1"), 0);
        (folder, run)
    })
}

fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn json(folder: &Folder, path: &Value) -> Value {
    serde_json::from_str(&folder.read(text(path))).unwrap()
}

/// Gives a run the counts that the rehearsal had for this plan.
fn answer(folder: &Folder, plan: &Value) {
    let counts = text(&plan["counts"]);
    std::fs::write(folder.path(counts), rehearsed().0.read(counts)).unwrap();
}

#[test]
fn a_rehearsal_ends_with_one_device_and_gates_that_compile() {
    let (folder, run) = rehearsed();
    assert_eq!(list(&run["results"]).len(), 4);
    for own in list(&run["results"]) {
        let [claimed, real] = ["calibrated_error", "simulated_error"].map(|key| number(&own[key]));
        let most = if own["gate"] == "cx" { 5e-4 } else { 5e-5 };
        assert!(real < most && real < 4.0 * claimed, "{own}");
    }
    let alone: f64 = list(&run["results"])
        .iter()
        .map(|own| number(&own["shots"]))
        .sum();
    assert!(number(&run["shots"]) < alone, "{run}");

    let device = Device::load(folder.path(text(&run["device"])).to_str().unwrap()).unwrap();
    assert_eq!(
        GateSet::load(folder.path(text(&run["gates"])))
            .unwrap()
            .device(),
        &device
    );
    let covariance = device
        .to_toml()
        .split_once("[covariance]")
        .unwrap()
        .1
        .to_owned();
    assert!(covariance.contains("gain of line q3") && covariance.contains("delay of line q1"));
    std::fs::write(
        folder.path("bell.qasm"),
        "qubit[2] q; h q[0]; cx q[0], q[1];",
    )
    .unwrap();
    let mismatch = |gates: &str| {
        number(
            &folder.run(&format!("compile bell.qasm --gates {gates} -o out"), 0)["mismatch_error"],
        )
    };
    assert!(mismatch("run/gates") < 0.2 * mismatch("gates"));
    assert!(number(&folder.run("simulate out", 0)["coherent_error"]) < 1e-3);

    let page = folder.read(text(&run["page"]));
    assert!(
        ["What moved", "cx on q0 and q1", "simulated", "<svg"]
            .iter()
            .all(|part| page.contains(part))
    );
}

#[test]
fn the_next_day_starts_from_the_fit() {
    let (folder, first) = rehearsed();
    let second = folder.run("calibrate run/gates --dir next --simulate 2", 0);
    assert!(
        number(&second["shots"]) < number(&first["shots"]),
        "{second}"
    );
    // What hardly moves overnight is still known, though the new counts say little of it.
    let sigma = |run: &Value| {
        let device = Device::load(folder.path(text(&run["device"])).to_str().unwrap()).unwrap();
        device.couplings[0].strength_sigma_mhz.unwrap()
    };
    assert!(sigma(&second) < 1.2 * sigma(first));
}

#[test]
fn a_groups_plans_are_aligned_and_each_is_named_until_it_is_answered() {
    let folder = with_gates();
    let first = folder.run(CALL, 0);
    let plans = list(&first["plans"]);
    assert!(first["gates"].is_null() && plans.len() == 3, "{first}");
    let shared = plans
        .chunk_by(|a, b| a["group"] == b["group"])
        .find(|group| group.len() == 2)
        .unwrap();
    let [one, other] = [0, 1].map(|rank| json(&folder, &shared[rank]["plan"]));
    let shots = |plan: &Value| {
        Vec::from_iter(
            list(&plan["experiments"])
                .iter()
                .map(|own| own["shots"].clone()),
        )
    };
    assert_eq!(shots(&one), shots(&other));
    assert!([&one, &other].iter().any(|plan| plan["qubits"][0] == "q3"));

    // The counts of another plan are told by their names.
    let misplaced = rehearsed().0.read(text(&plans[1]["counts"]));
    std::fs::write(folder.path(text(&plans[0]["counts"])), misplaced).unwrap();
    assert!(folder.stderr(CALL, 2).contains("no such experiment"));
    answer(&folder, &plans[0]);
    assert_eq!(list(&folder.run(CALL, 0)["plans"]), &plans[1..]);
    assert!(
        folder
            .stderr("calibrate gates/sx_q0.json --dir run", 2)
            .contains("other gates")
    );
}

#[test]
fn one_bad_qubit_is_reported_and_the_rest_go_on() {
    let (folder, lab) = (with_gates(), with_gates());
    let line = format!("{CALL} --target-error 0.01");
    for own in [&folder, &lab] {
        std::fs::remove_file(own.path("gates/cx_q0_q1.json")).unwrap();
    }
    lab.run(&format!("{line} --simulate 1"), 0);
    for plan in list(&folder.run(&line, 0)["plans"]) {
        let mut counts = lab.read(text(&plan["counts"]));
        if text(&plan["plan"]).contains("q3") {
            counts = counts.replace("id,0,1", "id,1,0");
        }
        std::fs::write(folder.path(text(&plan["counts"])), counts).unwrap();
    }
    let run = folder.run(&line, 1);
    let failed = Vec::from_iter(
        list(&run["results"])
            .iter()
            .filter(|own| own["calibrated_error"].is_null()),
    );
    assert!(failed.len() == 1 && failed[0]["qubits"][0] == "q3", "{run}");
    assert!(
        text(&failed[0]["missed"]).contains("swapped") && text(&run["missed"]).contains("1 of 3")
    );
    assert!(folder.read("run/calibration.html").contains("What failed"));
    std::fs::write(folder.path("one.qasm"), "qubit q; sx q;").unwrap();
    let said = |qubit: &str| {
        folder.stderr(
            &format!("compile one.qasm --gates run/gates --qubits {qubit} -o out"),
            0,
        )
    };
    assert!(said("q3").contains("missed") && !said("q0").contains("missed"));

    // The result is written again if it has gone.
    let pulse = folder.read("run/gates/sx_q0.json");
    std::fs::remove_file(folder.path("run/gates/sx_q0.json")).unwrap();
    assert_eq!(folder.run(&line, 1), run);
    assert_eq!(folder.read("run/gates/sx_q0.json"), pulse);
}

#[test]
fn a_plan_compiles_to_a_program_that_plays_it() {
    let folder = with_gates();
    let run = folder.run(
        &format!("{CALL} --instrument qblox-qcm-rf --full-scale 200"),
        0,
    );
    let plans = list(&run["plans"]);
    let own = plans
        .iter()
        .find(|own| text(&own["plan"]).contains("q0"))
        .unwrap();
    let group = Vec::from_iter(
        plans
            .iter()
            .filter(|other| other["group"] == own["group"])
            .map(|own| folder.path(text(&own["plan"]))),
    );
    let plain = compile_plans(
        &group,
        &GateSet::load(folder.path("gates")).unwrap(),
        &CompileRequest::default(),
    )
    .unwrap();
    assert_eq!(plain.len(), 30);
    for place in [0, 9, 14] {
        let path = folder
            .path(text(&own["programs"]))
            .join(format!("e{}", place + 1));
        assert!(path.join("for_qblox.py").is_file());
        let found = [&Schedule::load(path).unwrap(), &plain[place]]
            .map(|own| own.simulate(&SimulationRequest::default()).unwrap());
        assert!(found[0].coherent_error.is_nan());
        for (outcome, chance) in &found[1].probabilities {
            assert!(
                (chance - found[0].probabilities.get(outcome).unwrap_or(&0.0)).abs() < 0.01,
                "{found:?}"
            );
        }
    }
    let gates = GateSet::load(folder.path("gates")).unwrap();
    let twice = compile_plans(&[&group[0], &group[0]], &gates, &CompileRequest::default());
    crate::support::assert_refused(twice, &["one group"]);
}
