//! Gates by their matrices, the other named ones, and DRAG. `tests/python/test_any_gate.py` has QuTiP score them.

use crate::support::{Folder, assert_refused, assert_same, fixture, number, task};
use chirpgate::{Device, Gate, GatePulse, Method, Request, Task, Unitary};
use num_complex::Complex64;
use serde_json::Value;
use std::f64::consts::TAU;

const STORED: [&str; 4] = ["ecr", "fourier", "iswap", "sx-drag"];

fn fourier() -> Vec<Vec<Complex64>> {
    let element = |j: u32, k: u32| Complex64::cis(TAU * f64::from(j * k) / 3.0) / 3f64.sqrt();
    (0..3)
        .map(|j| (0..3).map(|k| element(j, k)).collect())
        .collect()
}

fn table(rows: &[Vec<Complex64>], separator: &str, cell: impl Fn(Complex64) -> String) -> String {
    let line =
        |row: &Vec<Complex64>| Vec::from_iter(row.iter().map(|&z| cell(z))).join(separator) + "\n";
    rows.iter().map(line).collect()
}

fn with_fourier() -> Folder {
    Folder::new().with(
        "f.csv",
        table(&fourier(), ",", |z| format!("{}{:+}j", z.re, z.im)),
    )
}

fn with_stored(folder: Folder) -> Folder {
    STORED.iter().fold(folder, |folder, name| {
        folder.with(
            &format!("{name}.json"),
            std::fs::read(fixture(&format!("v4/{name}.json"))).unwrap(),
        )
    })
}

#[test]
fn the_new_names_parse_and_print() {
    for name in [
        "iswap",
        "sqrt-iswap",
        "swap",
        "ecr",
        "x12",
        "rzx:0.5",
        "fsim:1.5,-0.25",
    ] {
        assert_eq!(name.parse::<Gate>().unwrap().to_string(), name);
    }
    assert_eq!(
        "fsim:pi/2, pi".parse::<Gate>().unwrap(),
        Gate::Fsim(TAU / 4.0, TAU / 2.0)
    );
    assert_refused("fsim:1".parse::<Gate>(), &["two angles"]);
    assert_refused("rzx:90".parse::<Gate>(), &["degrees"]);
    assert_refused("unitary".parse::<Gate>(), &["needs its matrix"]);
}

#[test]
fn a_matrix_is_read_however_it_was_written() {
    let exact = fourier();
    let numpy = |z: Complex64| format!(" ({:.18e}{:+.18e}j)", z.re, z.im);
    let plain = |z: Complex64| format!("{}{:+}j", z.re, z.im);
    let with_index = (0..)
        .zip(table(&exact, ",", plain).lines())
        .fold(",0,1,2\n".to_owned(), |text, (k, line)| {
            format!("{text}{k},{line}\n")
        });
    let texts = [
        table(&exact, " ", numpy),
        table(&exact, ",", numpy),
        table(&exact, ",", |z| format!("{}{:+}i", z.re, z.im)),
        table(&exact, "\t", |z| format!("{} + {}im", z.re, z.im)),
        table(&exact, ";", |z| plain(z).replace('.', ",")),
        format!(
            "\u{FEFF}# Fourier\r\n{}",
            table(&exact, ",", plain).replace('\n', "\r\n")
        ),
        with_index,
    ];
    for text in texts {
        let folder = Folder::new().with("m.csv", &text);
        let (read, note) = Unitary::load(folder.path("m.csv")).unwrap();
        let pairs = read.rows().concat().into_iter().zip(exact.concat());
        assert!(
            note.is_none() && pairs.map(|(a, b)| (a - b).norm()).sum::<f64>() < 1e-14,
            "{text}"
        );
    }
}

#[test]
fn a_matrix_typed_to_four_digits_is_taken_as_the_nearest_unitary() {
    let typed = table(&fourier(), ",", |z| format!("{:.4}{:+.4}j", z.re, z.im));
    let folder = with_stored(Folder::new()).with("m.csv", typed);
    let line = "verify fourier.json --gate unitary --matrix m.csv --levels 6";
    assert!(folder.stderr(line, 0).contains("nearest unitary"));
    assert!(number(&folder.run(line, 0)["gate_error"]) < 1e-6);
}

#[test]
fn a_bad_matrix_is_refused_with_its_cause_and_the_old_pulse_survives() {
    for (text, cause) in [
        ("1,1\n1,-1", "not unitary"),
        ("1,0\n0,nan", "NaN"),
        ("1,0\n0,inf", "infinity"),
        ("1", "wrong size"),
        (&"1,0,0,0,0\n".repeat(5), "wrong size"),
        ("1,0,0\n0,1,0", "square"),
        ("1,0\n0,one", "line 2"),
        ("1,0,0,0\n0,1,0,0\n0,0,0,1\n0,0,1,0", "two qubits"),
    ] {
        let folder = Folder::new().with("m.csv", text).with("old.json", "old");
        let said = folder.stderr(
            "design unitary --matrix m.csv --device qubit -o old.json",
            2,
        );
        assert!(
            said.contains(cause) && folder.read("old.json") == "old",
            "{text}: {said}"
        );
    }
    let folder = with_fourier();
    assert!(
        folder
            .stderr("design unitary --device qubit", 2)
            .contains("--matrix")
    );
    assert!(
        folder
            .stderr("design x --matrix f.csv --device qubit", 2)
            .contains("has its own")
    );
}

#[test]
fn stored_pulses_of_version_four_open_whole_and_still_make_their_gates() {
    for name in STORED {
        let text = std::fs::read_to_string(fixture(&format!("v4/{name}.json"))).unwrap();
        let pulse = GatePulse::from_json(&text).unwrap();
        let [old, new] =
            [text, pulse.to_json()].map(|text| serde_json::from_str::<Value>(&text).unwrap());
        assert_same(&old, &new);
        assert_eq!(old["format_version"], 4);
        let checked = pulse.verify(pulse.task(), &Default::default()).unwrap();
        assert!(
            (checked.figures.gate_error - pulse.figures().gate_error).abs() < 5e-8,
            "{name}"
        );
        assert!(checked.expected_error.unwrap() > checked.figures.gate_error);
    }
}

#[test]
fn they_are_reported_and_exported_and_only_drag_has_a_recipe() {
    let folder = with_stored(Folder::new());
    for name in STORED {
        let own = folder.run(&format!("report {name}.json -o page.html"), 0);
        let written = folder.run(&format!("export {name}.json --format npy -o {name}.npy"), 0);
        let read = folder.run(&format!("verify {name}.npy"), 0);
        for other in [&written, &read] {
            assert!(
                (number(&other["gate_error"]) - number(&own["gate_error"])).abs() < 1e-7,
                "{name}"
            );
            assert_eq!(
                other["level_phases_after_rad"].is_array(),
                name == "fourier"
            );
            assert_eq!(other["matrix"], own["matrix"]);
        }
        let recipe = format!("export {name}.json --format recipe -o recipe");
        let said = folder.stderr(&recipe, if name == "sx-drag" { 0 } else { 2 });
        assert_eq!(
            said.contains("a controller cannot rebuild"),
            name != "sx-drag"
        );
    }
}

#[test]
fn a_drag_pulse_is_regenerated_for_a_drift() {
    let mut device = Device::load("qubit").unwrap();
    device.modes[0].frequency_ghz += 1e-3;
    let folder = with_stored(Folder::new()).with("moved.toml", device.to_toml());
    let printed = folder.run("regen sx-drag.json --device moved.toml", 0);
    assert!(
        number(&printed["gate_error"]) < 1e-6 && number(&printed["stale_gate_error"]) > 1e-5,
        "{printed}"
    );
}

#[test]
fn a_gate_that_cannot_be_reached_in_the_time_gives_its_best_pulse_and_its_limit() {
    let folder = with_fourier();
    let printed = folder.run("design unitary --matrix f.csv --device qubit --max-duration 8 --max-amplitude 20 -o best.json", 1);
    assert!(
        printed["missed"]
            .as_str()
            .unwrap()
            .contains("binds is --max-"),
        "{printed}"
    );
    assert_eq!(
        GatePulse::load(folder.path("best.json"))
            .unwrap()
            .figures()
            .gate_error,
        printed["gate_error"]
    );
}

#[test]
fn a_default_rotation_is_no_worse_than_tuned_drag() {
    let lima = Device::load(fixture("devices/lima.toml")).unwrap();
    let on_lima = |gate, qubit| Task::on(lima.clone(), gate, &[qubit], &[]).unwrap();
    for task in [
        task("qubit", "x"),
        task("qubit", "sx"),
        on_lima(Gate::Sx, "q1"),
        on_lima(Gate::X, "q4"),
    ] {
        let [free, drag] = [Method::Free, Method::Drag].map(|method| {
            let mut request = Request::default();
            (request.method, request.target_error) = (method, Some(1e-4));
            let found = chirpgate::design(&task, &request, &|_, _, _| ()).unwrap();
            assert!(found.missed.is_none() && found.drag.is_some() == (method == Method::Drag));
            found.pulse.assess().unwrap().expected_error.unwrap()
        });
        assert!(
            free <= 1.02 * drag,
            "{}: {free} against {drag}",
            task.gate()
        );
    }
}

#[test]
fn a_chip_designs_them_and_keeps_each_until_its_matrix_changes() {
    let pair = std::fs::read(fixture("devices/direct-pair.toml")).unwrap();
    let folder = Folder::new()
        .with("pair.toml", pair)
        .with("m.csv", "0.6,0.8j\n0.8j,0.6");
    let kept = |folder: &Folder| {
        let chip = folder.run(
            "chip --device pair.toml --dir chip --gates x12,unitary,rzx:pi/4 --matrix m.csv",
            0,
        );
        let gates = chip["gates"].as_array().unwrap();
        assert!(gates.iter().all(|gate| number(&gate["gate_error"]) < 1e-4
            && gate["matrix"].is_array() == (gate["gate"] == "unitary")));
        Vec::from_iter(gates.iter().map(|gate| gate["kept"] == true))
    };
    assert_eq!(kept(&folder), [false; 5]);
    assert_eq!(kept(&folder), [true; 5]);
    assert_eq!(
        kept(&folder.with("m.csv", "0.8,0.6\n-0.6,0.8")),
        [true, true, false, false, true]
    );
}

#[test]
fn a_gate_on_three_levels_is_calibrated_and_a_doubtful_one_on_two_qubits_is_warned_of() {
    let folder = with_stored(Folder::new());
    let run = folder.run("calibrate fourier.json --dir run --simulate 1", 0);
    let [claimed, real] = ["calibrated_error", "simulated_error"].map(|key| number(&run[key]));
    assert!(
        claimed < 1e-4 && real < 3.0 * claimed && run["level_phases_after_rad"].is_array(),
        "{run}"
    );
    assert!(
        folder
            .stderr("calibrate iswap.json --dir other", 0)
            .contains("level 3")
    );
}
