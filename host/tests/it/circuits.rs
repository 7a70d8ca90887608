//! `compile` and `simulate`. QuTiP and Qiskit check their physics in `tests/python/test_circuits.py`.

use crate::support::{Folder, assert_near, assert_refused, fixture, number};
use chirpgate::{Circuit, CompileRequest, GateSet, Schedule, SimulationRequest};
use serde_json::{Value, json};
use std::path::Path;

const BELL: &str = "qubit[2] q; h q[0]; cx q[0], q[1];";

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (from, to) = (entry.path(), to.join(entry.file_name()));
        if from.is_dir() {
            copy(&from, &to);
        } else {
            std::fs::copy(from, to).unwrap();
        }
    }
}

/// With `c.qasm`, and the `gates` of a chain of three qubits.
fn with_gates(circuit: &str) -> Folder {
    let folder = Folder::new().with("c.qasm", circuit);
    copy(&fixture("circuits/gates"), &folder.path("gates"));
    folder
}

fn compiled(circuit: &str, adjust: impl FnOnce(&mut CompileRequest)) -> Schedule {
    let gates = GateSet::load(fixture("circuits/gates")).unwrap();
    let mut request = CompileRequest::default();
    adjust(&mut request);
    chirpgate::compile(&Circuit::from_qasm(circuit).unwrap(), &gates, &request).unwrap()
}

fn simulated(schedule: &Schedule) -> chirpgate::Simulation {
    let simulation = schedule.simulate(&SimulationRequest::default()).unwrap();
    assert_eq!(simulation.missed, None);
    simulation
}

/// Compiles `c.qasm` with these flags, and simulates it.
fn played(folder: &Folder, flags: &str) -> (Value, Value) {
    let facts = folder.run(&format!("compile c.qasm --gates gates -o out{flags}"), 0);
    (facts, folder.run("simulate out/schedule.json", 0))
}

#[test]
fn counts_have_the_first_qubit_on_the_left() {
    let folder = with_gates("qubit[3] q; x q[0]; cx q[0], q[1];");
    let (facts, simulation) = played(&folder, " --rate 4");
    assert!(number(&simulation["counts"]["110"]) > 970.0, "{simulation}");
    let parts = ["control", "spectator", "zz", "overlap", "decoherence"];
    let sum = parts.map(|part| number(&facts[format!("{part}_error")]));
    assert_near(sum.iter().sum(), number(&facts["expected_error"]), 1e-12);

    let (facts, simulation) = played(&folder, " --qubits q2,q1,q0");
    assert_eq!(facts["qubits"], json!(["q2", "q1", "q0"]));
    assert!(number(&simulation["counts"]["110"]) > 970.0, "{simulation}");
    assert!(!folder.path("out/line_0_q0.csv").exists());
}

#[test]
fn a_wait_decays_as_t1_and_t2_say() {
    let (wait_us, t1_us, t2_us) = (50.0_f64, 131.5, 102.2);
    let after = |gate: &str| {
        let circuit = format!("qubit q; {gate} q; delay[{wait_us}us] q;");
        let schedule = compiled(&circuit, |_| ());
        (schedule.facts.expected_error, simulated(&schedule))
    };
    let (estimate, simulation) = after("x");
    let decayed = 1.0 - (-wait_us / t1_us).exp();
    assert_near(simulation.probabilities["0"], decayed, 1e-3);
    assert_near(estimate, decayed, 0.2 * decayed);
    let dephased = 0.5 * (1.0 - (-wait_us / t2_us).exp());
    assert_near(after("h").1.expected_error, dephased, 1e-3);
}

#[test]
fn a_lossy_resonator_drains_its_qubit_and_does_not_heat_it() {
    let device = "[[mode]]\nname = 'q'\nrole = 'qubit'\nfrequency_ghz = 5\nanharmonicity_mhz = -330\n\
                  [[mode]]\nname = 'r'\nrole = 'spectator'\nkind = 'resonator'\nfrequency_ghz = 7\nt1_us = 0.1\n\
                  [[coupling]]\nbetween = ['q', 'r']\nstrength_mhz = 100\n";
    let circuit = "qubit q; x q; delay[4us] q;";
    let folder = Folder::new().with("d.toml", device).with("c.qasm", circuit);
    folder.run("chip --device d.toml --dir gates --gates x", 0);
    let (facts, simulation) = played(&folder, "");
    // Purcell's rate is κg²/Δ².
    let decayed = 1.0 - (-4.0 / 0.1 * (0.1_f64 / 2.0).powi(2)).exp();
    for found in [&facts, &simulation] {
        assert_near(number(&found["expected_error"]), decayed, 0.1 * decayed);
    }
    let back_in_0 = |wait_us: u32| {
        let circuit = format!("qubit q; x q; x q; delay[{wait_us}us] q;");
        std::fs::write(folder.path("c.qasm"), circuit).unwrap();
        number(&played(&folder, "").1["expected_error"])
    };
    assert!(back_in_0(20) < back_in_0(0));
}

#[test]
fn openpulse_reads_each_qubit_into_its_bit() {
    let folder =
        with_gates("qubit[2] q; bit a; bit[2] b; x q; b[1] = measure q[0]; a = measure q[1];");
    let flags = "--qubits q2,q1 --instrument openpulse";
    folder.run(&format!("compile c.qasm --gates gates -o out {flags}"), 0);
    let end = "bit[3] c;\ncircuit $2, $1;\nc[0] = measure $1;\nc[2] = measure $2;\n";
    assert!(folder.read("out/program.qasm").ends_with(end));
}

#[test]
fn an_uncertain_frequency_counts_in_the_mismatch_unless_it_is_echoed() {
    let mismatch = |between: &str| {
        let circuit = format!("qubit q; h q; delay[500ns] q; {between} delay[500ns] q;");
        compiled(&circuit, |_| ()).facts.mismatch_error
    };
    // A Gaussian phase, from the default of 0.1 MHz over 1 µs.
    let dephased = 0.5 * (1.0 - (-0.5 * (0.1 * std::f64::consts::TAU).powi(2)).exp());
    assert_near(mismatch(""), dephased, 0.15 * dephased);
    assert!(mismatch("x q;") < 1e-3);
}

#[test]
fn each_remedy_for_zz_lowers_the_error_and_its_estimate() {
    let circuit = "qubit[3] q; h q; barrier q; delay[600ns] q; cx q[0], q[1]; h q;";
    let errors = [0, 1, 2, 3].map(|remedies| {
        let schedule = compiled(circuit, |request| {
            request.mean_frames = remedies > 0;
            request.pay_back = remedies > 1;
            request.decouple = remedies > 2;
        });
        assert_eq!(schedule.facts.decoupling_pulses > 0, remedies > 2);
        let simulation = simulated(&schedule);
        let expected = simulation.expected_error;
        assert_near(schedule.facts.expected_error, expected, 0.25 * expected);
        simulation.coherent_error
    });
    assert!(errors.is_sorted_by(|more, less| less < more), "{errors:?}");
    assert!(errors[3] < 1e-3 && errors[0] > 2e-2, "{errors:?}");
}

#[test]
fn a_gate_that_passes_no_z_gets_its_frames_in_step() {
    let circuit = "qubit[2] q; h q[0]; ry(1) q[1]; t q[1]; sqrt_iswap q[0], q[1]; rz(2) q[0]; \
                   delay[13ns] q; sqrt_iswap q[1], q[0];";
    let device = fixture("devices/strong-pair.toml");
    let folder =
        (Folder::new().with("c.qasm", circuit)).with("d.toml", std::fs::read(device).unwrap());
    folder.run("chip --device d.toml --dir gates --gates sx,x", 0);
    let pulse = fixture("circuits/sqrt-iswap.json");
    std::fs::copy(pulse, folder.path("gates/own.json")).unwrap();
    let (facts, simulation) = played(&folder, "");
    // This pair has so much ZZ that it is all of the error.
    let error = number(&simulation["coherent_error"]);
    assert_near(error, number(&facts["zz_error"]), 2e-3);
    assert!(error < 0.05, "{simulation}");
}

#[test]
fn gates_that_collide_take_turns() {
    let device = std::fs::read(fixture("devices/lima.toml")).unwrap();
    let circuit = "qubit[5] q; x q[3]; barrier q; cx q[1], q[0]; cx q[3], q[4];";
    let folder = Folder::new().with("c.qasm", circuit).with("d.toml", device);
    folder.run("chip --device d.toml --dir gates --qubits q0,q1", 0);
    folder.run("chip --device d.toml --dir gates --qubits q3,q4", 0);
    let (_, simulation) = played(&folder, "");
    assert!(number(&simulation["coherent_error"]) < 5e-3, "{simulation}");
}

#[test]
fn bad_circuits_name_their_line_and_leave_the_old_output() {
    let folder = with_gates(BELL);
    folder.run("compile c.qasm --gates gates --rate 4 -o out", 0);
    let before = ["out/schedule.json", "out/line_0_q0.csv"].map(|name| folder.read(name));
    std::fs::remove_file(folder.path("gates/cx_q2_q1.json")).unwrap();
    std::fs::remove_file(folder.path("gates/sx_q2.json")).unwrap();
    for (statement, cause, remedy) in [
        ("foo q[0];", "is unknown", "define it"),
        ("cx q[0], q[2];", "not coupled", "transpile"),
        ("cx q[1], q[2];", "no pulse", "run chip"),
        ("h q[2];", "no pulse for sx", "run chip"),
        ("c = measure q[0]; x q[0];", "mid-circuit", "to the end"),
        ("x q[0]; reset q[0];", "mid-circuit", "fresh qubit"),
        ("if (c) x q[0];", "control flow", "controlled gate"),
        ("for int i in [0:2] { x q[0]; }", "control flow", "write"),
        ("input float a;", "no value", "assign_parameters"),
        ("include \"other.inc\";", "no file is read", "paste"),
        ("#pragma braket unitary([[1]]) q", "a gate", "standard"),
        ("cx q[0], q[0];", "twice", "different"),
        ("rz(1, 2) q[0];", "takes 1 angles", "check"),
        ("rz(1 q[0];", "not a statement", "brackets"),
        ("delay[2s] q;", "at most 1 s", "unit"),
    ] {
        let circuit = format!("qubit[3] q; bit c;\n// A comment\n{statement}\n");
        std::fs::write(folder.path("c.qasm"), circuit).unwrap();
        let said = folder.stderr("compile c.qasm --gates gates --rate 4 -o out", 2);
        let parts = ["c.qasm", "line 3", cause, remedy];
        assert!(parts.iter().all(|part| said.contains(part)), "{said}");
    }
    let after = ["out/schedule.json", "out/line_0_q0.csv"].map(|name| folder.read(name));
    assert_eq!(before, after);
}

#[test]
fn a_pulse_for_another_device_is_refused() {
    let device = std::fs::read_to_string(fixture("circuits/chain.toml")).unwrap();
    let folder = with_gates(BELL).with("d.toml", device.replace("4.962356", "4.963"));
    folder.run("chip --device d.toml --dir new --gates sx --qubits q0", 0);
    std::fs::copy(
        folder.path("new/sx_q0.json"),
        folder.path("gates/sx_q0.json"),
    )
    .unwrap();
    let said = folder.stderr("compile c.qasm --gates gates -o out", 2);
    let parts = ["line 1", "sx_q0.json", "device", "run chip"];
    assert!(parts.iter().all(|part| said.contains(part)), "{said}");
    assert!(!folder.path("out").exists());
}

#[test]
fn circuits_past_a_limit_are_refused() {
    let nested = |count: usize, body: &dyn Fn(usize) -> String| {
        let each = (1..=count).map(|k| format!("gate g{k} a {{ {} }}\n", body(k - 1)));
        let all = String::from_iter(each);
        format!("qubit q; gate g0 a {{ x a; }}\n{all}g{count} q;")
    };
    let brackets = format!("qubit q; rz({}1{}) q;", "(".repeat(999), ")".repeat(999));
    for (circuit, limit) in [
        (nested(70, &|k| format!("g{k} a;")), "64"),
        (nested(50, &|k| format!("g{k} a; g{k} a;")), "1000000"),
        ("qubit[2] q; pow(1e12) @ cx q[0], q[1];".into(), "1000000"),
        ("qubit[4000000000] q;".into(), "100000"),
        (brackets, "64"),
        (format!("qubit q; rz(1{}) q;", "+1".repeat(9999)), "256"),
        (" ".repeat(17 << 20), "16 MiB"),
    ] {
        assert_refused(Circuit::from_qasm(&circuit), &[limit]);
    }
    let long = compiled("qubit q; x q; delay[1ms] q;", |_| ());
    assert_refused(long.simulate(&SimulationRequest::default()), &["500 µs"]);
    assert_refused(long.samples_mhz(), &["1000000", "instrument"]);
}

#[test]
fn a_register_too_large_to_simulate_still_compiles() {
    let mode = |k: usize| {
        let frequency_ghz = 4.5 + 0.1 * k as f64;
        format!(
            "[[mode]]\nname = \"q{k}\"\nrole = \"qubit\"\nfrequency_ghz = {frequency_ghz}\nanharmonicity_mhz = -300\n"
        )
    };
    let folder = Folder::new()
        .with("d.toml", String::from_iter((0..8).map(mode)))
        .with("c.qasm", "qubit[8] q; h q;");
    folder.run("chip --device d.toml --dir gates --gates sx", 0);
    let facts = folder.run("compile c.qasm --gates gates -o out", 0);
    assert_eq!(facts["pulses"], 8);
    assert!((folder.stderr("simulate out", 2)).contains("more than 7 qubits"));
}

#[test]
fn stored_calibrated_gates_and_their_schedule_keep_their_lines_delay() {
    let folder = Folder::new().with("c.qasm", BELL);
    copy(&fixture("circuits/calibrated"), &folder.path("gates"));
    copy(&fixture("circuits/schedule-v2"), &folder.path("stored"));
    let text = folder.read("gates/cx_q0_q1.json");
    let pulse = chirpgate::GatePulse::from_json(&text).unwrap();
    let [stored, rewritten] =
        [text, pulse.to_json()].map(|own| serde_json::from_str(&own).unwrap());
    crate::support::assert_same(&stored, &rewritten);

    let error = |line: &str| number(&folder.run(line, 0)["coherent_error"]);
    folder.run("compile c.qasm --gates gates -o out", 0);
    assert!(error("simulate out") < 3e-5 && error("simulate stored") < 3e-5);

    let mut schedule: Value = serde_json::from_str(&folder.read("stored/schedule.json")).unwrap();
    assert_eq!(number(&schedule["device"]["line"][1]["delay_ns"]), -0.125);
    schedule["device"]["line"][1]["delay_ns"] = json!(3.0);
    std::fs::write(folder.path("stored/schedule.json"), schedule.to_string()).unwrap();
    assert!(error("simulate stored") > 3e-5);
}

#[test]
fn the_stored_schedule_plays_its_files_on_the_device_that_is_given() {
    let device = std::fs::read_to_string(fixture("circuits/chain.toml")).unwrap();
    let folder = Folder::new().with("d.toml", device.replace("4.837873", "4.838873"));
    copy(&fixture("circuits/schedule-v1"), &folder.path("out"));
    let error = |line: &str| number(&folder.run(line, 0)["coherent_error"]);
    assert!(error("simulate out") < 1e-4);
    assert!(error("simulate out --device d.toml") > 0.1);

    let silent = |row: &str| format!("{},0,0\n", row.split(',').next().unwrap());
    let rows = folder.read("out/line_0_q0.csv");
    let rows = String::from_iter(rows.lines().skip(1).map(silent));
    let write = |name: &str, text: String| std::fs::write(folder.path(name), text).unwrap();
    write("out/line_0_q0.csv", format!("t_ns,i_mhz,q_mhz\n{rows}"));
    assert!(error("simulate out") > 0.4);

    let stored = folder.read("out/schedule.json");
    for (old, new, message) in [
        ("\"format_version\": 1", "\"format_version\": 3", "upgrade"),
        ("\"waveform\":0", "\"waveform\":99", "out of place"),
        ("line_0_q0.csv", "../d.toml", "in this folder"),
    ] {
        write("out/schedule.json", stored.replace(old, new));
        let said = folder.stderr("simulate out", 2);
        assert!(said.contains(message), "{said}");
    }
}

#[test]
fn a_folder_of_bare_pulses_gives_the_same_schedule() {
    let folder = with_gates(BELL);
    let (recorded, _) = played(&folder, "");
    std::fs::remove_dir_all(folder.path("gates/records")).unwrap();
    let said = folder.stderr("compile c.qasm --gates gates -o out", 0);
    assert!(said.contains("put together from the pulses"), "{said}");
    let (bare, simulation) = played(&folder, "");
    let errors = [bare, recorded].map(|facts| number(&facts["expected_error"]));
    assert_near(errors[0], errors[1], 1e-5);
    assert!(number(&simulation["coherent_error"]) < 1e-4);
}

#[test]
fn names_stay_text() {
    let name = r#"<script>\"*/ = '../é"#;
    let device = format!(
        "[[mode]]\nname = \"{name}\"\nrole = \"qubit\"\nfrequency_ghz = 5\nanharmonicity_mhz = -300\n"
    );
    let folder = (Folder::new().with("d.toml", device)).with("c.qasm", "qubit q; h q; // <script>");
    folder.run("chip --device d.toml --dir gates --gates sx", 0);
    for instrument in ["openpulse", "qblox-qcm-rf", "keysight-m3202a"] {
        let line = format!("compile c.qasm --gates gates -o out --instrument {instrument}");
        let facts = folder.run(&line, 0);
        assert!(!folder.read("out/schedule.html").contains("<script>"));
        for file in facts["files"].as_array().unwrap() {
            let text = folder.read(&format!("out/{}", file.as_str().unwrap()));
            let mut code = text.lines().map(|line| line.split("//").next().unwrap());
            assert!(!code.any(|line| line.contains("<script>")), "{file}");
        }
    }
}
