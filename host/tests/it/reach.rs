//! All that a pulse reaches is in its figures: modes beyond its neighbours, every carrier, and neighbours in 1.
//!
//! `tests/python/test_reach.py` has QuTiP solve such devices whole.

use crate::released::stored;
use crate::support::{Folder, assert_near, fixture, number};
use chirpgate::{Device, Link, Mode, Role};
use serde_json::{Value, json};
use std::f64::consts::{PI, TAU};

/// By QuTiP, with all four qubits.
const FAR_CROSSTALK_ERROR: f64 = 2.40e-2;
/// A π rotation whose angle has a standard deviation of 1 % has this mean error.
const GAIN_ERROR: f64 = 1.645e-4;

fn cases(names: &[&str]) -> Folder {
    let with = |folder: Folder, name: &&str| {
        folder.with(name, std::fs::read(fixture("cases").join(name)).unwrap())
    };
    names.iter().fold(Folder::new(), with)
}

/// A table of samples over `duration_ns`, with `columns` at each time and each height of a bump of mean 1.
fn samples(
    header: &str,
    duration_ns: f64,
    rows: u32,
    columns: impl Fn(f64, f64) -> String,
) -> String {
    let row = |k: u32| {
        let share = f64::from(k) / f64::from(rows);
        let time_ns = share * duration_ns;
        format!(
            "{time_ns},{}\n",
            columns(time_ns, 2.0 * (PI * share).sin().powi(2))
        )
    };
    format!("t_ns,{header}\n{}", (0..=rows).map(row).collect::<String>())
}

#[test]
fn crosstalk_onto_a_qubit_that_is_no_neighbour_is_in_the_error() {
    const VERIFY: &str =
        "verify x-on-a.csv --device far-crosstalk.toml --gate x --qubit a --carrier 5";
    let folder = cases(&["x-on-a.csv", "far-crosstalk.toml"]);
    let found = folder.run(VERIFY, 0);
    assert_eq!(found["neighbourhood"], json!(["a", "b", "c"]));
    assert_near(number(&found["gate_error"]), FAR_CROSSTALK_ERROR, 5e-5);
    // Levels may be given for the neighbours alone.
    for levels in ["4,3", "4,3,3"] {
        let fixed = folder.run(&format!("{VERIFY} --levels {levels}"), 0);
        assert_near(number(&fixed["gate_error"]), FAR_CROSSTALK_ERROR, 1e-4);
    }
}

#[test]
fn crosstalk_onto_more_qubits_than_a_model_holds_is_all_counted() {
    const OTHERS: i32 = 30;
    const SHARE: f64 = 0.01;
    let qubit = |k: i32| Mode::transmon(format!("q{k}"), Role::Qubit, 5.0, -300.0);
    let mut device = Device::new((0..=OTHERS).map(qubit).collect(), Vec::new())
        .unwrap()
        .to_toml();
    device.extend(
        (1..=OTHERS)
            .map(|k| format!("[[crosstalk]]\nline = 'q0'\nonto = 'q{k}'\nsize = {SHARE}\n")),
    );
    let pulse = samples("i_mhz,q_mhz", 200.0, 100, |_, bump| {
        format!("{},0", 2.5 * bump)
    });
    let folder = Folder::new().with("x.csv", pulse).with("chip.toml", device);
    let found = folder.run(
        "verify x.csv --device chip.toml --gate x --qubit q0 --carrier 5",
        0,
    );
    // Each is turned by its share of π.
    let expected = 1.0 - (0.5 * PI * SHARE).cos().powi(2 * OTHERS);
    assert_near(number(&found["leakage"]) / expected, 1.0, 1e-3);
    assert_near(number(&found["gate_error"]) / expected, 1.0, 1e-2);
    assert!(number(&found["outside_leakage"]) > 0.5 * expected);
}

#[test]
#[ignore = "slow: tests/full runs it"]
fn design_chip_and_calibrate_allow_for_a_qubit_that_only_crosstalk_reaches() {
    const CHIP: &str = "chip --device far-crosstalk.toml --dir out --gates sx --qubits a";
    let folder = cases(&["far-crosstalk.toml"]);
    folder.run(
        "design sx --device far-crosstalk.toml --qubit a --minimise control -o sx.json",
        0,
    );
    folder.run(CHIP, 0);
    for pulse in ["sx.json", "out/sx_a.json"] {
        let found = folder.run(&format!("verify {pulse} --device far-crosstalk.toml"), 0);
        assert_eq!(found["neighbourhood"], json!(["a", "b", "c"]));
        assert!(number(&found["gate_error"]) <= 1e-4, "{found}");
    }

    let moved = folder.read("far-crosstalk.toml").replace("5.004", "5.04");
    let folder = folder.with("far-crosstalk.toml", moved);
    assert_eq!(folder.run(CHIP, 0)["gates"][0]["kept"], false);
    let run = folder.run("calibrate out/sx_a.json --dir run --simulate 1", 0);
    assert!(
        folder
            .read("run/calibrated-device.toml")
            .contains("frequency of c")
    );
    assert!(
        number(&run["simulated_error"]) < 3.0 * number(&run["calibrated_error"]),
        "{run}"
    );
}

#[test]
fn a_stored_pulse_whose_model_lacked_such_a_qubit_is_scored_with_it() {
    let found = stored().run("verify sx-far-crosstalk.json", 0);
    // Half the angle leaves about a quarter of the population.
    assert_near(
        number(&found["gate_error"]),
        0.25 * FAR_CROSSTALK_ERROR,
        2e-4,
    );
    let said = stored().stderr(
        "export sx-far-crosstalk.json --format recipe -o sx.recipe",
        1,
    );
    assert!(said.contains("without the modes \"c\""), "{said}");
    // The leak's phase must not be taken for a mismatch. The crosstalk's uncertainty of a fifth is most of that.
    assert_near(
        number(&found["mismatch_error"]) / number(&found["gate_error"]),
        0.04,
        0.015,
    );
}

#[test]
fn the_mismatch_is_found_whatever_else_the_lines_play() {
    let folder = cases(&["two-carriers.csv", "two-carriers.toml"]);
    let mismatch = |folder: &Folder, flags: &str| {
        let found = folder.run(
            &format!("verify {flags} --device two-carriers.toml --gate x"),
            0,
        );
        assert_near(number(&found["mismatch_error"]) / GAIN_ERROR, 1.0, 0.02);
    };
    for carrier_ghz in [5.0, 5.3, 5.7, 6.2, 7.8] {
        mismatch(
            &folder,
            &format!("two-carriers.csv --drive q,s --carrier 5,{carrier_ghz}"),
        );
    }
    let swapped = samples("i1_mhz,q1_mhz,i2_mhz,q2_mhz", 100.0, 50, |_, bump| {
        format!("{},0,{},0", 30.0 * bump, 5.0 * bump)
    });
    // The second tone is far too weak to shift the qubit.
    let two_tones = samples("i_mhz,q_mhz", 100.0, 2000, |time_ns, bump| {
        let (sine, cosine) = (TAU * 1.5 * time_ns).sin_cos();
        format!("{},{}", bump * (5.0 + 8.0 * cosine), bump * 8.0 * sine)
    });
    let folder = folder
        .with("swapped.csv", swapped)
        .with("two-tones.csv", two_tones);
    mismatch(&folder, "swapped.csv --drive s,q --carrier 7.8,5");
    mismatch(&folder, "two-tones.csv --drive q --carrier 5");
}

#[test]
fn what_takes_one_carrier_refuses_two() {
    let mut pulse: Value =
        serde_json::from_slice(&std::fs::read(fixture("v2/cx.json")).unwrap()).unwrap();
    let mut second = pulse["drives"][0]["shape"].clone();
    second["carrier_ghz"] = json!(6.5);
    pulse["drives"][1]["shape"] = second;
    let folder = Folder::new().with("cx.json", pulse.to_string());
    for (line, limit) in [
        ("calibrate cx.json --dir run", "within 1 GHz of each other"),
        (
            "export cx.json --format recipe -o cx.recipe",
            "within 0.5 GHz of each other",
        ),
    ] {
        assert!(folder.stderr(line, 2).contains(limit), "{line}");
    }
}

#[test]
fn a_gate_that_leaks_beside_a_neighbour_in_1_is_a_collision() {
    const CHIP: &str = "chip --device lima.toml --dir chip --qubits q3,q4 --gates sx,cx";
    const TRANSITION: &str = "q1 from 1 to 2 and q3 from 0 to 1";
    let folder = stored();
    let checked = folder.run("verify chip/cx_q3_q4.json --device lima.toml", 0);
    let chip = folder.run(CHIP, 0);
    for gate in [&checked, &chip["gates"][2]] {
        // By QuTiP, the four states lose 1.973e-2, 1.568e-2 and twice 2e-7.
        assert_near(number(&gate["worst_leakage"]), 1.973e-2, 5e-5);
        let worst = &gate["worst_neighbour"];
        assert_near(number(&worst["mean_leakage"]), 8.85e-3, 3e-5);
        assert_eq!(
            [&worst["neighbour"], &worst["transition"]],
            ["q1", TRANSITION]
        );
    }
    assert!(
        number(&checked["leakage"]) < 1e-6 && number(&chip["gates"][0]["worst_leakage"]) < 1e-4
    );
    let [collision] = &chip["collisions"].as_array().unwrap()[..] else {
        panic!("{chip}")
    };
    assert_eq!(collision["qubits"], json!(["q3", "q4", "q1"]));

    let summary = String::from_utf8(folder.output(CHIP, 0).stdout).unwrap();
    assert!(
        summary.contains("Collisions          1") && summary.contains(TRANSITION),
        "{summary}"
    );
    assert!(folder.read("chip/chip.html").contains(TRANSITION));
    assert!(folder.read("chip/gates.csv").trim_end().ends_with(",q1"));
    assert!(
        folder
            .stderr("verify chip/cx_q3_q4.json", 0)
            .contains(TRANSITION)
    );
}

#[test]
fn a_model_with_no_room_for_a_mode_that_couplings_reach_says_so() {
    // A star of neighbours, behind each of which is a qubit at the centre's frequency.
    let qubit =
        |name: &str, frequency_ghz| Mode::transmon(name, Role::Qubit, frequency_ghz, -300.0);
    let (mut modes, mut links) = (vec![qubit("q", 5.0)], Vec::new());
    for arm in 0..5 {
        let [near, far] = ["near", "far"].map(|name| format!("{name}{arm}"));
        modes.extend([qubit(&near, 5.1 + 0.02 * f64::from(arm)), qubit(&far, 5.0)]);
        links.extend([Link::new("q", &near, 5.0), Link::new(&near, &far, 5.0)]);
    }
    let task = chirpgate::Task::new(
        Device::new(modes, links).unwrap(),
        chirpgate::Gate::X,
        Some("q"),
    )
    .unwrap();
    let warning = task.warning().unwrap();
    assert!(warning.contains("cannot hold \"far"), "{warning}");
}
