//! No figure claims more than was found: stored ones, unconverged ones, and those from doubtful data.

use crate::support::{Folder, assert_near, assert_refused, designed, fixture, number, task};
use chirpgate::{
    ControlTable, Device, Error, Gate, GatePulse, Method, Mode, ModelChoice, Precision,
    PrecisionRequest, RegenRequest, Role, Task,
};
use serde_json::{Value, json};

const QUBIT: &str = include_str!("../../devices/qubit.toml");

/// A stored pulse file after an edit by hand.
fn edited(name: &str, edit: impl FnOnce(&mut Value)) -> String {
    let text = std::fs::read_to_string(fixture(&format!("{name}.json"))).unwrap();
    let mut file = serde_json::from_str(&text).unwrap();
    edit(&mut file);
    file.to_string()
}

#[test]
fn the_newer_gates_are_designed_stored_as_version_two_and_regenerated() {
    let mut drifted = Device::load("qubit").unwrap();
    drifted.modes[0].frequency_ghz += 0.004;
    for (name, method) in [
        ("y", Method::Free),
        ("ry:-1", Method::Free),
        ("sdg", Method::Free),
        ("tdg", Method::Free),
        ("id", Method::Free),
        ("id", Method::Staged),
    ] {
        let pulse = designed(&task("qubit", name), |request| request.method = method);
        let file: Value = serde_json::from_str(&pulse.to_json()).unwrap();
        assert_eq!(
            (&file["format_version"], &file["gate"]),
            (&json!(2), &json!(name))
        );
        let pulse = GatePulse::from_json(&pulse.to_json()).unwrap();
        assert_eq!(pulse.figures().peak_amplitude_mhz == 0.0, name == "id");
        let found = pulse.regenerate(&drifted, &RegenRequest::default(), &|_, _, _| (), &|_| ());
        let found = found.unwrap();
        assert!(
            found.missed.is_none() && found.played_gate_error < 1e-6,
            "{name}"
        );
    }
    assert_eq!(
        ["I", "idle"].map(|name| name.parse::<Gate>().unwrap()),
        [Gate::Id; 2]
    );
}

#[test]
fn no_drive_is_the_identity_and_no_other_turn_about_z() {
    let table = ControlTable::new(&[[0.0, 0.0, 5.0], [20.0, 0.0, 5.0]]).unwrap();
    for (gate, angle) in [("id", 0.0), ("sdg", 0.5), ("tdg", 0.25)] {
        let found = table.verify(&task("qubit", gate), &ModelChoice::default());
        // A turn by φ has an average gate error of ⅔ sin²(φ/2).
        let expected = (0.5 * angle * std::f64::consts::PI).sin().powi(2) / 1.5;
        assert_near(found.unwrap().figures.gate_error, expected, 1e-10);
    }
}

#[test]
fn a_frequency_out_of_range_is_refused_in_any_waveform() {
    for (name, shape, span_ghz) in [
        ("v1/x", "/shape", -12.0),
        ("v1/x", "/shape", -6.0),
        ("v2/cx", "/drives/0/shape", -12.0),
    ] {
        let text = edited(name, |file| {
            let shape = file.pointer_mut(shape).unwrap();
            shape["corrections"]["frequency_ghz"][0] = json!(span_ghz);
        });
        assert_refused(GatePulse::from_json(&text), &["the frequency runs from -"]);
    }
    let text = edited("v1/cz-always-on", |file| {
        file["entry"]["shape"]["chirp_span_ghz"] = json!(19.5);
    });
    assert_refused(GatePulse::from_json(&text), &["entry: ", "at most 25"]);
}

#[test]
fn a_fluxoniums_negative_frequency_scores_as_the_same_field_does_at_a_positive_one() {
    // cos θ is even, so −f is the same drive as f.
    let [plain, mirrored] = [0.0, -9.0].map(|shift_ghz| {
        let text = edited("v2/x-fluxonium", |file| {
            let line = &mut file["drives"][0];
            line["phase_turns"] = json!(0);
            line["shape"]["carrier_ghz"] = json!(4.5);
            line["shape"]["chirp_span_ghz"] = json!(0);
            line["shape"]["corrections"]["frequency_ghz"] = json!([shift_ghz]);
            line["shape"]["corrections"]["odd_frequency_ghz"] = json!([]);
        });
        let pulse = GatePulse::from_json(&text).unwrap();
        let model = ModelChoice::new(Some(vec![6]), Default::default());
        pulse.verify(pulse.task(), &model).unwrap().figures
    });
    assert_near(mirrored.step_ns, plain.step_ns, 1e-12);
    assert_near(mirrored.gate_error, plain.gate_error, 1e-9);
}

#[test]
fn a_model_with_no_room_for_a_longer_ladder_is_not_converged() {
    // A nearly linear mode is driven into a coherent state, whose tail reaches level 30 or 36.
    let mode = Mode::transmon("q", Role::Qubit, 5.0, -10.0);
    let task = Task::new(Device::new(vec![mode], vec![]).unwrap(), Gate::X, None).unwrap();
    let converges = |amplitude_mhz: f64| {
        let rows = [0.0, 2.0].map(|time_ns| [time_ns, amplitude_mhz, 5.0]);
        let table = ControlTable::new(&rows).unwrap();
        let found = table.verify(&task, &ModelChoice::default()).unwrap();
        found.figures.converged
    };
    assert!(converges(600.0) && !converges(750.0));
}

/// An X with half of its amplitude, whose file still states the old error.
fn halved() -> String {
    edited("v1/x", |file| {
        let ceiling = &mut file["shape"]["corrections"]["ceiling_ghz"];
        *ceiling = json!(0.5 * number(ceiling));
    })
}

#[test]
fn an_export_and_a_report_take_no_stored_figure_on_trust() {
    let folder = Folder::new().with("p.json", halved());
    let fresh = folder.run("verify p.json", 0);
    assert_near(number(&fresh["gate_error"]), 1.0 / 3.0, 0.01);
    for (command, status) in [
        ("export p.json --format iq -o out.csv", 1),
        ("export p.json --format controls -o out.csv", 1),
        ("export p.json --format sigmf -o out", 1),
        ("export p.json --instrument zurich-hdawg -o out.csv", 1),
        ("report p.json -o out.html", 0),
    ] {
        let found = folder.run(command, status);
        for key in ["/gate_error", "/z_before_rad/0", "/z_after_rad/0"] {
            let [found, fresh] = [&found, &fresh].map(|all| number(all.pointer(key).unwrap()));
            // An instrument's padding and its trim move the figures a little.
            assert_near(
                found,
                fresh,
                if command.contains("hdawg") { 0.1 } else { 1e-5 },
            );
        }
    }
}

#[test]
#[ignore = "slow: tests/full runs it"]
fn verify_scores_the_ramp_into_the_idle_drive_afresh() {
    let text = edited("v1/cz-always-on", |file| {
        file["entry"]["verified"]["gate_error"] = json!(1e-9);
    });
    let folder = Folder::new().with("p.json", text);
    let found = folder.run("verify p.json", 0);
    assert_near(number(&found["entry"]["gate_error"]), 4.08e-4, 1e-5);
}

#[test]
fn a_failure_of_the_core_is_told() {
    // The reference solver takes this term's sine. The core cannot hold it in `f32`.
    let huge = edited("v1/x", |file| {
        file["shape"]["corrections"]["amplitude_turns"][0] = json!(1e60)
    });
    let folder = Folder::new().with("x.json", huge);
    let found = folder.run("verify x.json --levels 3", 0);
    assert_eq!(found["core"], Value::Null);
    let reason = found["core_failure"].as_str().unwrap();
    assert!(reason.contains("a correction term"), "{reason}");
    let said = folder.stderr("verify x.json --levels 3", 0);
    assert!(said.contains("warning: the core failed"), "{said}");
}

#[test]
fn a_controller_takes_no_stored_figure_on_trust() {
    let pulse = GatePulse::from_json(&halved()).unwrap();
    let (device, quiet) = (pulse.task().device(), &|_: &str, _, _| ());
    for error in [
        pulse.recipe(None).err(),
        pulse
            .regenerate(device, &RegenRequest::default(), quiet, &|_| ())
            .err(),
        pulse.survey_drifts(1, Precision::F32, None, quiet).err(),
        pulse
            .study_precision(&PrecisionRequest::default(), quiet)
            .err(),
    ] {
        // Half of a half turn leaves an error of ⅓.
        assert!(
            matches!(&error, Some(Error::Unmet(text)) if text.contains("error of 3.29e-1")),
            "{error:?}"
        );
    }
    let inflated = edited("v1/x", |file| file["verified"]["gate_error"] = json!(0.2));
    let [own, inflated] = [edited("v1/x", |_| ()), inflated]
        .map(|text| GatePulse::from_json(&text).unwrap().recipe(None).unwrap());
    assert_eq!(own, inflated);
}

#[test]
#[ignore = "slow: tests/full runs it"]
fn regen_scores_and_judges_the_ramp_into_the_idle_drive() {
    let text = edited("v1/cz-always-on", |file| {
        file["entry"]["verified"]["gate_error"] = json!(1e-9);
    });
    let folder = Folder::new().with("p.json", text);
    let found = folder.run("regen p.json --device cz-always-on -o new.json", 1);
    assert_near(number(&found["entry"]["gate_error"]), 4.08e-4, 1e-5);
    assert!(number(&found["played_gate_error"]) < 3e-4 && !folder.path("new.json").exists());
    assert!(
        found["missed"]
            .as_str()
            .unwrap()
            .contains("ramp into the idle drive")
    );

    let survey = folder.run("regen p.json --survey 1", 1);
    assert!(number(&survey["worst_entry_error"]) > 3e-4 && survey["good"] == 0);
}

#[test]
fn a_t2_above_twice_t1_is_capped_with_one_warning_wherever_the_device_comes_from() {
    let with_t2 = |t2_us: f64| {
        edited("v1/x", |file| {
            file["device"]["mode"][0]["t1_us"] = json!(40);
            file["device"]["mode"][0]["t2_us"] = json!(t2_us);
        })
    };
    let folder = Folder::new()
        .with("at.json", with_t2(80.0))
        .with("above.json", with_t2(95.0))
        .with("above.toml", format!("{QUBIT}t1_us = 40\nt2_us = 95\n"));
    let error = |line: &str| number(&folder.run(line, 0)["decoherence_error"]);
    // Relaxation alone costs a third of the duration over T₁.
    let expected = error("verify at.json");
    assert_near(expected, 20e-3 / (3.0 * 40.0), 0.02 * expected);
    assert_eq!(folder.stderr("verify at.json", 0), "");
    for line in ["verify above.json", "verify at.json --device above.toml"] {
        assert_eq!(error(line), expected);
        assert_eq!(folder.stderr(line, 0).matches("capped at 80").count(), 1);
    }

    let mut mode = Mode::transmon("q", Role::Qubit, 5.0, -200.0);
    (mode.t1_us, mode.t2_us) = (Some(28727.0), Some(60.0));
    let warnings = Device::new(vec![mode], vec![]).unwrap().warnings();
    assert!(warnings.len() == 1 && warnings[0].contains("in ns, write 28.727"));
}

#[test]
fn only_a_value_in_another_unit_is_told_to_change_it() {
    let device = include_str!("../../devices/cz.toml");
    let names_a_unit = |message: &str| message.contains("If ") || message.contains("Give it in");
    for (from, values) in [
        ("5.111", &["0.8", "25", "-5.111", "0", "400"][..]),
        ("-231.5", &["-5", "-1200", "1400"]),
        ("75.2", &["450", "700", "0.4"]),
    ] {
        for to in values {
            let error = Device::from_toml(&device.replace(from, to)).unwrap_err();
            assert!(!names_a_unit(&error.to_string()), "{error}");
        }
    }
    for (from, to, advice) in [
        ("5.111", "32.113360105", "in rad/ns, write 5.111"),
        ("-231.5", "-231.5e6", "in Hz, write -231.5"),
    ] {
        assert_refused(Device::from_toml(&device.replace(from, to)), &[advice]);
    }
    let folder = Folder::new();
    for flags in [
        "x --max-duration 5000",
        "x --max-duration 1",
        "x --max-duration -20",
        "x --max-amplitude 2500",
        "x --robust 60",
        "rx:5pi",
    ] {
        let message = folder.stderr(&format!("design {flags} --device qubit"), 2);
        assert!(!names_a_unit(&message), "{message}");
    }
}

#[test]
fn every_kind_of_sweep_warns_of_mixed_states() {
    let device = include_str!("../../devices/cz.toml");
    // The coupler is put on the first qubit.
    let folder = Folder::new().with("mixed.toml", device.replace("5.431", "5.111"));
    for (sweep, words) in [
        ("mixed.toml --frequency 5.7 --amplitude 10", "is only"),
        ("mixed.toml --coupler-frequency 6:6.1", "is only"),
        ("cz --coupler-frequency 5.111:6.5", "at 1 of 2 points"),
    ] {
        let line = format!("spectrum --device {sweep} --points 2 --levels 3,3,3");
        assert!(folder.stderr(&line, 0).contains(words), "{line}");
        assert!(folder.run(&line, 0)["warnings"][0].is_string());
    }
    let line = "spectrum --device cz --coupler-frequency 6:6.1 --points 2 --levels 3,3,3";
    assert_eq!(folder.run(line, 0)["warnings"], json!([]));
}

#[test]
fn a_strong_sweep_is_converged_only_as_far_as_the_lab_frame_bears_it_out() {
    let folder = Folder::new();
    let sweep = |range: &str, model: &str| {
        let line = format!("spectrum --device cz --amplitude 400 --frequency {range} {model}");
        folder.run(&line, 0)
    };
    let found = sweep("5.745:5.85", "--points 101");
    assert!(found["converged"] == true && number(&found["uncertainty_mhz"]) <= 1e-3);
    // A lone point is solved in the lab frame itself. At the first the tracker alone is 24 kHz off, and in
    // the sweep's model an unrelated mode lies nearer to it than the right one.
    for index in [0, 37] {
        let point = &found["points"][index];
        let exact = sweep(&point["frequency_ghz"].to_string(), "--levels 6,8,6");
        let exact = &exact["points"][0];
        assert_near(number(&point["zz_mhz"]), number(&exact["zz_mhz"]), 1e-3);
    }
}
