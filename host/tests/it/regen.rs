//! Regeneration and the precision study, in this process.

use crate::support::{Folder, designed, fixture, number};
use chirpgate::{
    Arithmetic, Device, Error, GatePulse, Nonlinearity, Precision, PrecisionRequest, RegenRequest,
    Regeneration, Result, Task,
};
use chirpgate_core::Recipe;
use serde_json::Value;
use std::path::PathBuf;

fn stored(name: &str) -> PathBuf {
    fixture(&format!("v1/{name}.json"))
}

/// Regenerates on the pulse's device after `change`.
fn regenerate(pulse: &GatePulse, change: impl FnOnce(&mut Device)) -> Result<Regeneration> {
    let mut device = pulse.task().device().clone();
    change(&mut device);
    pulse.regenerate(&device, &RegenRequest::default(), &|_, _, _| (), &|_| ())
}

#[test]
fn a_regenerated_pulse_can_be_stored_and_regenerated_again() {
    let mut pulse = GatePulse::load(stored("z-staged")).unwrap();
    for _ in 0..3 {
        let found = regenerate(&pulse, |device| {
            device.modes[0].frequency_ghz += 0.009;
            device.modes[0].anharmonicity_mhz -= 3.5;
        });
        let found = found.unwrap();
        assert!(
            found.missed.is_none() && found.stale_gate_error > 1e-3,
            "{found:?}"
        );
        assert!(
            found.played_gate_error <= found.error_bound && found.error_bound <= 1e-5,
            "{found:?}"
        );
        pulse = GatePulse::from_json(&found.pulse.to_json()).unwrap();
    }
    assert!((pulse.task().device().modes[0].frequency_ghz - 5.027).abs() < 1e-12);
}

#[test]
fn gates_on_another_cosine_qubit_regenerate() {
    let mut device = Device::load("qubit").unwrap();
    device.nonlinearity = Nonlinearity::Cosine;
    (
        device.modes[0].frequency_ghz,
        device.modes[0].anharmonicity_mhz,
    ) = (4.31, -262.0);
    for gate in ["rx:pi/3", "t"] {
        let task = Task::new(device.clone(), gate.parse().unwrap(), None).unwrap();
        let pulse = designed(&task, |_| ());
        let found = pulse
            .survey_drifts(20, Precision::F32, None, &|_, _, _| ())
            .unwrap();
        assert!(
            found.good == 20 && found.error_limit == 1e-5 && found.recipe_bytes <= 1024,
            "{gate}: {found:?}"
        );
    }
}

#[test]
#[ignore = "slow: tests/full runs it"]
fn a_gate_beside_a_second_qubit_regenerates_with_the_modes_in_any_order() {
    let found = regenerate(&GatePulse::load(stored("x-on-a")).unwrap(), |device| {
        device.modes[0].frequency_ghz -= 0.004;
        device.modes[2].frequency_ghz += 0.003;
        device.modes.swap(0, 2);
    });
    let found = found.unwrap();
    assert!(
        found.missed.is_none() && found.played_gate_error < 3e-4 && found.stale_gate_error > 3e-3,
        "{found:?}"
    );
    assert_eq!(found.pulse.task().device().qubit_names(), ["a", "b"]);
}

#[test]
fn what_is_not_a_small_drift_is_refused() {
    let pulse = GatePulse::load(stored("cz")).unwrap();
    let refusal = |change: fn(&mut Device)| regenerate(&pulse, change).unwrap_err();
    let unmet = |error: Error, part: &str| {
        assert!(
            matches!(&error, Error::Unmet(text) if text.contains(part)),
            "{error}"
        )
    };
    unmet(
        refusal(|device| device.modes[1].frequency_ghz += 0.007),
        "frequency of \"c\" moved by +7.000 MHz",
    );
    unmet(
        refusal(|device| device.modes[0].anharmonicity_mhz -= 3.0),
        "anharmonicity of \"a\"",
    );
    unmet(
        refusal(|device| device.couplings[0].strength_mhz += 0.5),
        "coupling of a and c",
    );
    unmet(refusal(|device| device.couplings.clear()), "coupling");
    assert!(matches!(
        refusal(|device| device.modes[0].frequency_ghz = f64::NAN),
        Error::Input(_)
    ));
    assert!(matches!(
        refusal(|device| device.nonlinearity = Nonlinearity::Cosine),
        Error::Input(_)
    ));
    assert!(matches!(
        refusal(|device| *device = Device::load("qubit").unwrap()),
        Error::Input(_)
    ));
}

#[test]
#[ignore = "slow: tests/full runs it"]
fn a_coupling_may_move_by_a_sliver_of_its_uncertainty_and_the_bound_pays_for_it() {
    let pulse = GatePulse::load(fixture("v2/cx.json")).unwrap();
    let moved =
        |by_mhz: f64| regenerate(&pulse, |device| device.couplings[0].strength_mhz += by_mhz);
    let [tiny, larger] = [50e-6, 0.008].map(|by_mhz| moved(by_mhz).unwrap());
    for found in [&tiny, &larger] {
        assert!(
            found.missed.is_none() && found.played_gate_error <= found.error_bound,
            "{found:?}"
        );
        assert_eq!(found.samples.len(), found.second_samples.len());
    }
    assert!(larger.played_gate_error > tiny.error_bound);
    // Its uncertainty is 2 %, or 0.038 MHz.
    assert!(matches!(moved(0.01), Err(Error::Unmet(text)) if text.contains("±0.009")));
}

#[test]
#[ignore = "slow: tests/full runs it"]
fn a_gate_on_a_chip_follows_its_own_qubits_and_is_made_for_its_neighbours() {
    let pulse = GatePulse::load(fixture("v2/cx-five-qubits.json")).unwrap();
    let task = pulse.task();
    assert!(task.neighbourhood().len() > 3);
    let recipe = pulse.recipe(None).unwrap();
    assert_eq!(Recipe::parse(&recipe).unwrap().nominal().len(), 2);
    let found = regenerate(&pulse, |device| {
        for (index, mode) in device.modes.iter_mut().enumerate() {
            mode.frequency_ghz += [0.001, -0.001][index % 2];
        }
    });
    let found = found.unwrap();
    assert!(
        found.missed.is_none() && found.played_gate_error <= found.error_bound,
        "{found:?}"
    );
    assert!(
        found.stale_gate_error > 30.0 * found.played_gate_error,
        "{found:?}"
    );
}

#[test]
fn a_recipe_is_of_the_oldest_format_that_holds_its_gate() {
    let version = |name: &str| {
        let recipe = GatePulse::load(fixture(name)).unwrap().recipe(None)?;
        Ok(u16::from_le_bytes([recipe[4], recipe[5]]))
    };
    assert_eq!(version("v1/x.json").unwrap(), 1);
    assert_eq!(version("v3/x-calibrated.json").unwrap(), 2);
    let folder = Folder::new().with(
        "x.json",
        std::fs::read(fixture("v3/x-calibrated.json")).unwrap(),
    );
    let export = "export x.json --format recipe -o x.recipe";
    assert!(folder.stderr(export, 0).contains("--recipe-version 1"));
    folder.run(&format!("{export} --recipe-version 1"), 0);
    assert_eq!(std::fs::read(folder.path("x.recipe")).unwrap()[4], 1);
    folder.run(&format!("{export} --recipe-version 4"), 2);

    let refusal = version("v2/x-fluxonium.json");
    assert!(matches!(refusal, Err(Error::Input(text)) if text.contains("fluxonium")));
}

#[test]
fn a_calibrated_gate_follows_its_echoes_and_its_gain_over_the_whole_range() {
    let pulse = GatePulse::load(fixture("v3/x-calibrated.json")).unwrap();
    let text = std::fs::read_to_string(fixture("v3/x-calibrated.toml")).unwrap();
    let drifted = |gain: &str| {
        let text = text
            .replace("= 5.0001", "= 4.9911")
            .replace("gain = 1.0093", gain);
        regenerate(&pulse, |device| *device = Device::from_toml(&text).unwrap())
    };
    let found = drifted("gain = 0.9093").unwrap();
    assert!(found.missed.is_none() && found.played_gate_error <= found.error_bound);
    assert!(
        found.error_bound < 1e-6 && (found.gains[0] - 0.901).abs() < 2e-3,
        "{found:?}"
    );
    assert!(matches!(drifted("gain = 0.7093"), Err(Error::Unmet(text)) if text.contains("gain")));
}

#[test]
fn a_line_that_the_new_file_leaves_out_is_kept_and_named() {
    const QUBIT: &str =
        "[[mode]]\nname = 'q'\nrole = 'qubit'\nanharmonicity_mhz = -300\nfrequency_ghz =";
    const LINE: &str = "[[line]]\nmode = 'q'\n";
    const LEARNT: &str = "phase_rad = 0.7\ngain = 0.95\n";
    let folder = Folder::new()
        .with("old.toml", format!("{QUBIT} 5.0\n{LINE}{LEARNT}"))
        .with("true.toml", format!("{QUBIT} 5.001\n{LINE}{LEARNT}"))
        .with("silent.toml", format!("{QUBIT} 5.001\n"))
        .with("ideal.toml", format!("{QUBIT} 5.001\n{LINE}"));
    folder.run(
        "design sx --device old.toml --minimise control -o sx.json",
        0,
    );
    let said = folder.stderr("regen sx.json --device silent.toml -o new.json", 0);
    assert!(said.contains("no [[line]] table for \"q\""), "{said}");
    let [claimed, real] =
        ["", " --device true.toml"].map(|flag| folder.run(&format!("verify new.json{flag}"), 0));
    assert!(number(&real["gate_error"]) < 1e-7, "{real}");
    assert_eq!(claimed["z_after_rad"], real["z_after_rad"]);

    assert!(
        !folder
            .stderr("regen sx.json --device true.toml", 0)
            .contains("warning")
    );
    let said = folder.stderr("regen sx.json --device ideal.toml", 0);
    assert!(said.contains("\"q\" had gain = 0.9500"), "{said}");
    let said = folder.stderr("verify sx.json --device silent.toml", 0);
    assert!(
        said.contains("the line of \"q\", which this device leaves out"),
        "{said}"
    );
}

#[test]
fn a_chips_gate_regenerates_with_the_chips_own_file() {
    let folder = crate::released::stored();
    let drifted = folder.read("lima.toml").replace("5.3033", "5.3043");
    let folder = folder.with("drifted.toml", drifted);
    let found = folder.run("regen chip/sx_q3.json --device drifted.toml -o new.json", 0);
    let checked = folder.run("verify new.json --device drifted.toml", 0);
    assert!(
        number(&checked["gate_error"]) < 0.1 * number(&found["stale_gate_error"]),
        "{found}"
    );
    assert!(
        folder
            .stderr("regen chip/sx_q3.json --device qubit", 2)
            .contains("has none named \"q1\"")
    );
}

#[test]
fn a_failed_regen_has_its_exit_status_and_leaves_the_old_file() {
    let folder = Folder::new()
        .with("x.json", std::fs::read(stored("x")).unwrap())
        .with(
            "far.toml",
            include_str!("../../devices/qubit.toml").replace("5.0", "5.2"),
        )
        .with("new.json", "precious");
    let regen = |options: &str, status| {
        folder.run(
            &format!("regen x.json -o new.json --device {options}"),
            status,
        )
    };
    regen("far.toml", 1);
    regen("qubit --target-error 1e-14", 1);
    for options in [
        "--firmware far.toml",
        "--port far.toml",
        "--rate nan",
        "--slot 8",
        "--target-error 2",
    ] {
        regen(&format!("qubit {options}"), 2);
    }
    assert_eq!(folder.read("new.json"), "precious");
    regen("qubit --precision f64", 0);
    assert!(
        GatePulse::load(folder.path("new.json"))
            .unwrap()
            .figures()
            .gate_error
            < 1e-8
    );
}

#[test]
fn precision_shows_what_each_saving_costs() {
    let (pulse, mut request) = (
        GatePulse::load(stored("x")).unwrap(),
        PrecisionRequest::default(),
    );
    request.target_error = Some(1e-5);
    let study = pulse.study_precision(&request, &|_, _, _| ()).unwrap();
    let [double, single, fast, integer, fixed] = &study.rows[..5] else {
        unreachable!()
    };
    assert_eq!(
        [double, fast, fixed].map(|row| row.settings.arithmetic),
        [Arithmetic::F64, Arithmetic::Micromath, Arithmetic::Fixed]
    );
    assert!(
        double.waveform_deviation == 0.0
            && single.waveform_deviation < 1e-5
            && single.memory_bytes < double.memory_bytes
    );
    assert!(
        single.gate_error < double.gate_error + 1e-8
            && integer.gate_error.max(fixed.gate_error) < 1e-7
            && fast.gate_error > 1e-5
    );

    // Rounding to the nearest code moves I + iQ by up to 0.71 LSB, and the fit adds up to 0.43.
    let peak_share = pulse.figures().peak_amplitude_mhz / 200.0;
    for row in study.rows.iter().filter(|row| row.varied == "dac_bits") {
        let lsb = row.waveform_deviation
            * peak_share
            * f64::from((1 << (row.settings.dac_bits.unwrap() - 1)) - 1);
        assert!((0.4..1.5).contains(&lsb), "{lsb} LSB in {row:?}");
    }
    let cheapest = study.cheapest.unwrap();
    assert!(cheapest.gate_error <= 1e-5 && cheapest.memory_bytes < integer.memory_bytes);
    assert!(
        cheapest.settings.dac_bits < Some(16)
            && cheapest.settings.rate_gsps < integer.settings.rate_gsps
    );

    request.target_error = Some(1e-14);
    assert_eq!(
        pulse
            .study_precision(&request, &|_, _, _| ())
            .unwrap()
            .cheapest,
        None
    );
}

#[test]
fn results_serialise_themselves_as_the_commands_print_them() {
    let folder = Folder::new().with("x.json", std::fs::read(stored("x")).unwrap());
    let pulse = GatePulse::load(stored("x")).unwrap();
    let parsed = |json: String| serde_json::from_str::<Value>(&json).unwrap();

    let found = regenerate(&pulse, |device| *device = Device::load("qubit").unwrap()).unwrap();
    let printed = folder.run("regen x.json --device qubit --samples iq.csv", 0);
    assert_eq!(parsed(found.to_json()), printed);
    assert_eq!(printed["samples"], found.samples.len());
    assert_eq!(printed["rate_gsps"], 2.4);
    assert_eq!(printed["gate_error"], found.pulse.figures().gate_error);
    let csv = folder.read("iq.csv");
    assert_eq!(found.to_csv(), csv);
    assert!(csv.starts_with("i,q\n") && csv.lines().count() == 1 + found.samples.len());

    let survey = pulse.survey_drifts(3, Precision::F32, None, &|_, _, _| ());
    assert_eq!(
        parsed(survey.unwrap().to_json()),
        folder.run("regen x.json --survey 3", 0)
    );

    // The verdict names a setting in the library, and a flag on the command line.
    let mut request = PrecisionRequest::default();
    request.target_error = Some(1e-14);
    let study = pulse.study_precision(&request, &|_, _, _| ()).unwrap();
    let printed = folder.run("precision x.json --target-error 1e-14 -o rows.csv", 1);
    let respelt = study.to_json().replace("`target_error`", "--target-error");
    assert_eq!(parsed(respelt), printed);
    assert!(study.missed.as_ref().unwrap().contains("`target_error`"));
    let csv = folder.read("rows.csv");
    assert_eq!(study.to_csv(), csv);
    assert!(csv.starts_with("varied,arithmetic,") && csv.lines().count() == 1 + study.rows.len());
}

/// A time step that resonated with a transition once showed a leak there, and the re-trim chased it.
#[test]
#[ignore = "slow: tests/full runs it"]
fn a_gate_on_two_lines_sees_no_false_defect() {
    let pulse = GatePulse::load(fixture("80cf748/chip/cx_q3_q4.json")).unwrap();
    let found = (pulse.survey_drifts(24, Precision::F32, None, &|_, _, _| ())).unwrap();
    assert!(
        found.good == 24 && found.most_propagations <= 4,
        "{found:?}"
    );
}
