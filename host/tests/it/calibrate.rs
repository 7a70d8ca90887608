//! `calibrate` as a lab meets it: the folder, the counts and the result. `tests/python/test_calibration.py`
//! judges the physics, in a lab of its own.

use crate::support::{Folder, fixture, number};
use chirpgate::{Device, GatePulse};
use serde_json::Value;
use std::process::{Command, Stdio};
use std::sync::OnceLock;

const CALL: &str = "calibrate x.json --dir run";
const COUNTS: &str = "run/round-1/counts.csv";

/// A folder with an X gate on a lone qubit.
fn with_pulse() -> Folder {
    Folder::new().with("x.json", std::fs::read(fixture("v1/x.json")).unwrap())
}

/// One whole run in the simulated lab, and what it printed.
fn rehearsed() -> &'static (Folder, Value) {
    static RUN: OnceLock<(Folder, Value)> = OnceLock::new();
    RUN.get_or_init(|| {
        let folder = with_pulse();
        let run = folder.run(&format!("{CALL} --simulate 2"), 0);
        (folder, run)
    })
}

/// A run that waits for its first counts.
fn planned() -> Folder {
    let folder = with_pulse();
    folder.run(CALL, 0);
    folder
}

fn first_round(folder: Folder, counts: impl AsRef<[u8]>, status: i32) -> Value {
    folder.with(COUNTS, counts).run(CALL, status)["rounds"][0].clone()
}

#[test]
fn a_rehearsal_ends_with_a_pulse_and_a_device_to_go_on_from() {
    let (folder, run) = rehearsed();
    let [claimed, real] = ["calibrated_error", "simulated_error"].map(|key| number(&run[key]));
    assert!(
        run["done"] == true && real < 2e-5 && real < 3.0 * claimed,
        "{run}"
    );
    assert!(
        number(&run["rounds"][0]["played_error"]) > 3.0 * real,
        "{run}"
    );

    let device = Device::load(folder.path("run/calibrated-device.toml").to_str().unwrap()).unwrap();
    let pulse = GatePulse::load(folder.path("run/calibrated.json")).unwrap();
    assert_eq!(pulse.task().device(), &device);
    let verified = folder.run("verify run/calibrated.json", 0);
    assert!(
        (0.05 * claimed..claimed).contains(&number(&verified["mismatch_error"])),
        "{verified}"
    );
    assert_eq!(verified["default_uncertainties"], false);
    let anew = folder.run("design h --device run/calibrated-device.toml", 0);
    assert!(number(&anew["expected_error"]) < 1e-5, "{anew}");

    let mut drifted = device;
    drifted.modes[0].frequency_ghz += 0.001;
    std::fs::write(folder.path("drifted.toml"), drifted.to_toml()).unwrap();
    let rebuilt = folder.run("regen run/calibrated.json --device drifted.toml", 0);
    assert!(number(&rebuilt["played_gate_error"]) < 0.02 * number(&rebuilt["stale_gate_error"]));
    // The device as it was first stated says nothing of the line, so what was learnt of that is kept.
    let said = folder.stderr("regen run/calibrated.json --device qubit -o kept.json", 0);
    assert!(said.contains("no [[line]] table for \"q\""), "{said}");
    assert!(folder.read("kept.json").contains("delay_ns"));

    assert!(
        folder
            .read("run/calibrated-device.toml")
            .contains("simulated")
    );
    let page = folder.read("run/calibration.html");
    assert!(
        page.contains("gain of line q") && page.contains("simulated") && !page.contains("<script")
    );
}

#[test]
fn a_call_with_no_new_counts_names_the_plan_again() {
    let folder = with_pulse();
    let first = folder.run(CALL, 0);
    assert!(first["done"] == false && first["calibrated_error"].is_null());
    let (plan, waveform) = (first["plan"].as_str().unwrap(), "run/round-1/w1.csv");
    let before = [plan, waveform, "run/run.json"].map(|name| folder.read(name));
    std::fs::remove_file(folder.path(waveform)).unwrap();
    assert_eq!(folder.run(CALL, 0), first);
    assert_eq!(
        [plan, waveform, "run/run.json"].map(|name| folder.read(name)),
        before
    );
}

#[test]
fn a_run_that_is_killed_again_and_again_ends_the_same() {
    let (folder, line) = (with_pulse(), format!("{CALL} --simulate 2"));
    // Each call is killed as soon as the next of these appears.
    let marks = [
        ".lock",
        "round-1/w1.csv",
        "round-1/counts.csv",
        "round-2/w1.csv",
        "round-2/counts.csv",
        "calibrated-device.toml",
    ];
    for mark in marks {
        let mut call = Command::new(env!("CARGO_BIN_EXE_chirpgate"));
        call.current_dir(folder.path("")).args(line.split(' '));
        let mut child = call
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        while !folder.path("run").join(mark).exists() && child.try_wait().unwrap().is_none() {
            std::thread::sleep(std::time::Duration::from_micros(200));
        }
        child.kill().unwrap();
        child.wait().unwrap();
    }
    let (whole, run) = rehearsed();
    assert_eq!(&folder.run(&line, 0), run);
    assert_eq!(
        folder.read("run/calibrated.json"),
        whole.read("run/calibrated.json")
    );
}

#[test]
fn bad_rows_are_named_and_nothing_is_lost() {
    let good = rehearsed().0.read(COUNTS);
    let third = good.lines().nth(3).unwrap();
    let in_place = |row: &str| good.replace(third, row);
    let cases = [
        (in_place(""), "no row for \"r1-e3\""),
        (
            format!("{good}{third}\n"),
            "line 32, row \"r1-e3\": it is given twice",
        ),
        (
            in_place("r1-e3,-4,1004"),
            "row \"r1-e3\": the count of 0 is negative",
        ),
        (
            in_place("r2-e3,500,500"),
            "row \"r2-e3\": this round has no such experiment",
        ),
        (
            in_place("r1-e3,0.45,0.55"),
            "row \"r1-e3\": the count of 0 is \"0.45\"",
        ),
        (in_place("r1-e3,0,0"), "row \"r1-e3\": every count is 0"),
        (
            in_place("r1-e3,1,000,0"),
            "row \"r1-e3\": there are 4 values",
        ),
        (
            in_place("r1-e3,7"),
            "row \"r1-e3\": the count of 1 is empty",
        ),
        (good[..good.len() - 2].into(), "row \"r1-e30\""),
        (
            good.replace("id,0,1", "id,00,01,10,11"),
            "is not for the plan's qubits",
        ),
        (good.replace("id,0,1", ""), "there is no header"),
        (String::new(), "the file is empty"),
    ];
    let mut folder = planned();
    let record = folder.read("run/run.json");
    for (counts, part) in cases {
        folder = folder.with(COUNTS, &counts);
        let message = folder.stderr(CALL, 2);
        assert!(message.contains(part), "{part} expected in: {message}");
        assert_eq!(
            [folder.read(COUNTS), folder.read("run/run.json")],
            [counts, record.clone()]
        );
    }
    let round = first_round(folder, good, 0);
    assert_eq!(
        round["calibrated_error"],
        rehearsed().1["rounds"][0]["calibrated_error"]
    );
}

#[test]
fn counts_are_read_however_they_were_saved() {
    let good = rehearsed().0.read(COUNTS);
    // In another order, with level 2 told apart, as a spreadsheet saves it in UTF-16.
    let mut text = String::from("\u{feff}Counts of Monday\r\nN1; ID; N0; N2\r\n");
    for row in good.lines().skip(1).collect::<Vec<_>>().into_iter().rev() {
        let cells: Vec<&str> = row.split(',').collect();
        let excited: u64 = cells[2].parse().unwrap();
        let id = cells[0].to_uppercase();
        text += &format!(
            "{}; {id}; {},0; {}\r\n",
            excited - excited / 9,
            cells[1],
            excited / 9
        );
    }
    let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let round = first_round(planned(), bytes, 0);
    assert_eq!(
        round["calibrated_error"],
        rehearsed().1["rounds"][0]["calibrated_error"]
    );
}

#[test]
fn counts_that_do_not_fit_claim_nothing_and_may_be_replaced() {
    let good = rehearsed().0.read(COUNTS);
    let swapped = good.replace("id,0,1", "id,1,0").replace("r1-e1,", "r1-e0,");
    let swapped = swapped
        .replace("r1-e2,", "r1-e1,")
        .replace("r1-e0,", "r1-e2,");
    let folder = planned().with(COUNTS, swapped);
    let run = folder.run(CALL, 1);
    assert!(
        run["done"] == true && run["calibrated_error"].is_null(),
        "{run}"
    );
    assert!(
        run["missed"]
            .as_str()
            .unwrap()
            .contains("do not fit the model")
    );
    let [best, first] =
        ["run/calibrated.json", "x.json"].map(|name| GatePulse::load(folder.path(name)).unwrap());
    assert_eq!(best.shape(), first.shape());
    assert_eq!(folder.run(CALL, 1), run);
    assert!(number(&first_round(folder, good, 0)["reduced_chi_square"]) < 1.6);
}

#[test]
fn a_later_misfit_withdraws_the_uncertainties() {
    let folder = planned().with(COUNTS, rehearsed().0.read(COUNTS));
    folder.run(CALL, 0);
    let even = (1..=30).map(|index| format!("r2-e{index},750,750\n"));
    let folder = folder.with(
        "run/round-2/counts.csv",
        "id,0,1\n".to_owned() + &even.collect::<String>(),
    );
    assert!(folder.run(CALL, 1)["calibrated_error"].is_null());
    let device = folder.read("run/calibrated-device.toml");
    assert!(
        device.contains("[[line]]") && !device.contains("sigma") && !device.contains("covariance")
    );
    assert_eq!(
        folder.run("verify run/calibrated.json", 0)["default_uncertainties"],
        true
    );
    // Any round may hold the fault.
    assert!(
        folder
            .with(COUNTS, "id,0,1\n")
            .stderr(CALL, 2)
            .contains("r1-e1")
    );
}

#[test]
fn a_run_refuses_what_is_not_its_own() {
    let other = |name: &str| std::fs::read(fixture(name)).unwrap();
    let folder = planned()
        .with("z.json", other("v1/z.json"))
        .with("on.json", other("v1/cz-always-on.json"));
    for (line, part) in [
        ("calibrate z.json --dir run", "began with another pulse"),
        ("calibrate on.json --dir other", "always-on"),
        ("calibrate x.json --dir z.json", "is a file"),
    ] {
        assert!(folder.stderr(line, 2).contains(part), "{line}");
    }
    assert!(
        folder
            .stderr(&format!("{CALL} --simulate 1"), 2)
            .contains("another lab")
    );
    let record = folder.read("run/run.json");
    let folder = folder.with("run/run.json", &record[..record.len() / 2]);
    assert!(folder.stderr(CALL, 2).contains("not a sound record"));
    let mut record: Value = serde_json::from_slice(&other("run-v1/run.json")).unwrap();
    record["rounds"][0]["finding"]["pulse"] = serde_json::from_slice(&other("v1/z.json")).unwrap();
    assert!(
        folder
            .with("run/run.json", record.to_string())
            .stderr(CALL, 2)
            .contains("another gate")
    );
}

#[test]
fn a_stored_run_goes_on() {
    for version in ["run-v1", "run-v2"] {
        let folder = with_pulse();
        std::fs::create_dir_all(folder.path("run/round-2")).unwrap();
        let stored =
            |name: &str| std::fs::read_to_string(fixture(&format!("{version}/{name}"))).unwrap();
        let folder = folder.with("run/run.json", stored("run.json"));
        let plan = folder.run(CALL, 0)["plan"].as_str().unwrap().to_owned();
        let [rewritten, first] = [folder.read(&plan), stored("plan.json")]
            .map(|text| serde_json::from_str::<Value>(&text).unwrap());
        crate::support::assert_same(&first, &rewritten);
        let run = folder
            .with("run/round-2/counts.csv", stored("counts.csv"))
            .run(CALL, 0);
        assert!(
            number(&run["rounds"][1]["reduced_chi_square"]) < 1.6,
            "{run}"
        );
    }
}

#[test]
fn what_a_file_or_a_lab_has_wrong_is_found_and_named() {
    for (flaw, part) in [
        ("anharmonicity", "anharmonicity of q is wrong"),
        ("frequency", "frequency of q is wrong"),
        ("mirrored-y", "mirror image"),
        ("poor-readout", "readout of q is poor"),
    ] {
        for seed in 1..=3 {
            let run = with_pulse().run(&format!("{CALL} --simulate {seed} --flaw {flaw}"), 0);
            let [claimed, real] =
                ["calibrated_error", "simulated_error"].map(|key| number(&run[key]));
            assert!(
                real < 4.0 * claimed && run["notes"].to_string().contains(part),
                "{run}"
            );
        }
    }
    assert_eq!(rehearsed().1["notes"], serde_json::json!([]));
    assert!(
        with_pulse()
            .stderr(&format!("{CALL} --flaw frequency"), 2)
            .contains("--simulate")
    );
}

#[test]
fn a_coupling_that_is_too_weak_for_the_pulse_gets_a_longer_one() {
    let folder = Folder::new().with(
        "pair.toml",
        std::fs::read(fixture("devices/direct-pair.toml")).unwrap(),
    );
    folder.run(
        "design cx --device pair.toml --max-duration 220 -o cx.json",
        0,
    );
    let run = folder.run(
        "calibrate cx.json --dir run --simulate 1 --flaw coupling",
        0,
    );
    let notes = run["notes"].to_string();
    assert!(
        notes.contains("coupling of q0 and q1 is wrong") && notes.contains("designed anew"),
        "{run}"
    );
    assert!(number(&run["simulated_error"]) < 5e-4, "{run}");
}

#[test]
fn a_target_sets_the_shots_and_a_lower_one_goes_on() {
    let folder = with_pulse();
    let with_target = |target: &str, status| {
        folder.run(
            &format!("{CALL} --simulate 2 --target-error {target}"),
            status,
        )
    };
    let shots = |run: &Value| {
        run["rounds"]
            .as_array()
            .unwrap()
            .iter()
            .map(|round| number(&round["shots"]))
            .sum::<f64>()
    };
    let loose = with_target("1e-3", 0);
    assert!(
        shots(&loose) < 20_000.0 && shots(&rehearsed().1) <= 80_000.0,
        "{loose}"
    );
    let tight = with_target("2e-5", 0);
    assert!(
        number(&tight["calibrated_error"]) < 2e-5 && shots(&tight) > shots(&loose),
        "{tight}"
    );
    let unmet = with_target("1e-8", 1);
    assert!(
        shots(&unmet) <= 300_000.0 && unmet["missed"].as_str().unwrap().contains("above 1.0e-8"),
        "{unmet}"
    );
    assert!(
        folder
            .stderr(&format!("{CALL} --target-error -1"), 2)
            .contains("--target-error")
    );
}

#[test]
fn a_lone_pulses_plan_is_written_as_programs() {
    let folder = with_pulse();
    let run = folder.run(&format!("{CALL} --instrument openpulse --rate 2"), 0);
    let program = folder.read(&format!(
        "{}/e30/program.qasm",
        run["programs"].as_str().unwrap()
    ));
    assert!(program.contains("play(") && program.contains("measure"));
}
