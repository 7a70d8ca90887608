//! Tables of samples: their columns, and how their rows are joined. The figures are QuTiP's.

use super::{case, case_task, checked, rewritten, rows, settings};
use crate::support::{assert_near, assert_refused};
use chirpgate::{ControlTable, Interpolation, ModelChoice, SampleSettings};
use std::f64::consts::{PI, TAU};

const CONTROLS: &str = "t_ns,amplitude_mhz,frequency_ghz";

fn joined(interpolation: Interpolation) -> SampleSettings {
    settings(|own| own.interpolation = Some(interpolation))
}

fn about_5_ghz(interpolation: Option<Interpolation>) -> SampleSettings {
    settings(|own| (own.carriers_ghz, own.interpolation) = (vec![5.0], interpolation))
}

#[track_caller]
fn error(text: &str, settings: &SampleSettings) -> f64 {
    let found = checked(text, settings).unwrap();
    assert!(found.figures.converged);
    found.figures.gate_error
}

#[test]
fn a_phase_is_read_in_radians_and_in_degrees() {
    let radians = case("phase-column.csv");
    let header = format!("{CONTROLS},Phase (°)");
    let degrees = rewritten(&radians, &header, |row| {
        vec![row[0], row[1], row[2], row[3].to_degrees()]
    });
    for text in [&radians, &degrees] {
        assert_near(error(text, &Default::default()), 0.453744, 1e-6);
    }
    let table = ControlTable::from_csv(&radians).unwrap();
    let found = table.verify(&case_task(), &ModelChoice::default()).unwrap();
    assert_near(found.figures.gate_error, 0.453744, 1e-6);
}

#[test]
fn a_phase_that_wraps_is_the_frequency_that_it_stands_for() {
    let text = case("phase-column.csv");
    let expected = error(
        &rewritten(&text, CONTROLS, |row| row[..3].to_vec()),
        &Default::default(),
    );
    let wrapped = rewritten(&text, &format!("{CONTROLS},phase_rad"), |row| {
        vec![
            row[0],
            row[1],
            4.9,
            (TAU * 0.1 * row[0] + PI).rem_euclid(TAU) - PI,
        ]
    });
    let found = checked(wrapped, &Default::default()).unwrap();
    assert_near(found.figures.gate_error, expected, 1e-9);
    assert!(found.warnings()[0].contains("wrapping"));
}

#[test]
fn a_column_that_may_change_the_drive_is_refused_and_any_other_is_named() {
    let text = case("detuning-column.csv");
    let with = |name: &str| checked(text.replace("detuning_mhz", name), &Default::default());
    for name in [
        "detuning_mhz",
        "q_mhz",
        "Q",
        "DRAG",
        "dragAmplitude",
        "phase",
        "phi (turns)",
        "Δ/2π",
        "flux",
        "stark_shift",
    ] {
        assert_refused(with(name), &["line 1", name]);
    }
    for name in ["index", "temperature_mk", "<b>note</b>"] {
        let found = with(name).unwrap();
        assert_near(found.figures.gate_error, 1.2598e-3, 1e-7);
        assert_eq!(
            found.warnings(),
            [format!("the column {name:?} is ignored")]
        );
    }
    assert!(with("").is_err_and(|error| error.to_string().contains("4 values under 3")));
    let beside_iq = rewritten(&case("drag-iq.csv"), "t_ns,i_mhz,q_mhz,phase_rad", |row| {
        [row, &[0.0]].concat()
    });
    assert_refused(checked(beside_iq, &about_5_ghz(None)), &["\"phase_rad\""]);
}

#[test]
fn a_spline_through_sparse_rows_is_warned_of_with_the_other_figure() {
    let text = case("flat-top.csv");
    let assumed = checked(&text, &Default::default()).unwrap();
    assert_near(assumed.figures.gate_error, 9.5885e-3, 1e-7);
    assert_near(assumed.linear_gate_error.unwrap(), 2.63355e-4, 1e-8);
    let warning = assumed.warnings().concat();
    for part in ["line 12 and line 13", "`interpolation`", "2.633"] {
        assert!(warning.contains(part), "{warning}");
    }
    for (interpolation, expected) in [
        (Interpolation::Spline, 9.5885e-3),
        (Interpolation::Linear, 2.63355e-4),
    ] {
        let stated = checked(&text, &joined(interpolation)).unwrap();
        assert_near(stated.figures.gate_error, expected, 1e-7);
        assert!(stated.warnings().is_empty() && stated.linear_gate_error.is_none());
    }
}

#[test]
fn a_repeated_time_is_a_step() {
    let text = case("square.csv");
    // Between its steps the pulse is constant, so every reading is the same.
    for settings in [
        SampleSettings::default(),
        joined(Interpolation::Linear),
        joined(Interpolation::Hold),
    ] {
        assert_near(error(&text, &settings), 2.4986e-4, 1e-8);
    }
    for (from, to, parts) in [
        ("\n10,5,5", "\n10,5,5\n10,4,5", ["line 5", "third time"]),
        ("\n110,0,5", "\n109,0,5", ["line 6", "t_ns"]),
    ] {
        assert_refused(checked(text.replace(from, to), &Default::default()), &parts);
    }
}

#[test]
fn i_and_q_are_scored_about_their_carrier() {
    let text = case("drag-iq.csv");
    assert_near(error(&text, &about_5_ghz(None)), 1.88645e-5, 1e-9);
    let held = about_5_ghz(Some(Interpolation::Hold));
    assert_near(error(&text, &held), 1.8320e-5, 1e-9);
    assert_refused(
        checked(&text, &Default::default()),
        &["`carrier_ghz` is needed"],
    );

    let mirrored = rewritten(&text, "t_ns,i_mhz,q_mhz", |row| {
        vec![row[0], row[1], -row[2]]
    });
    assert!(error(&mirrored, &about_5_ghz(None)) > 1e-3);
    let mut flipped = about_5_ghz(None);
    flipped.flip_q = true;
    assert_near(error(&mirrored, &flipped), 1.88645e-5, 1e-9);
}

#[test]
fn a_grid_may_start_at_any_time() {
    let text = case("drag-iq.csv");
    let expected = checked(&text, &about_5_ghz(None)).unwrap().figures;
    for start_ns in [-10.0, 0.07, 1234.5] {
        let moved = rewritten(&text, "t_ns,i_mhz,q_mhz", |row| {
            vec![start_ns + row[0], row[1], row[2]]
        });
        let found = checked(moved, &about_5_ghz(None)).unwrap().figures;
        assert_near(found.gate_error, expected.gate_error, 1e-10);
        assert_near(found.duration_ns, expected.duration_ns, 1e-9);
        assert_near(found.z_after_rad[0], expected.z_after_rad[0], 1e-6);
    }
}

#[test]
fn two_bare_columns_need_a_rate_and_a_scale() {
    let line = |row: &Vec<f64>| format!("{},{}\n", row[1] / 80.0, row[2] / 80.0);
    let text: String = rows(&case("drag-iq.csv")).iter().map(line).collect();
    let mut given = about_5_ghz(None);
    assert_refused(checked(&text, &given), &["`rate_gsps` is needed"]);
    given.rate_gsps = Some(2.4);
    assert_refused(checked(&text, &given), &["`full_scale_mhz` is needed"]);
    given.full_scales_mhz = vec![80.0];
    for title in ["", "My pulse, DRAG\n", "# rate, 2.4\n"] {
        assert_near(error(&format!("{title}{text}"), &given), 1.88645e-5, 1e-9);
    }
    for damaged in ["n/a,0", ",0", "#DIV/0!,0"] {
        assert_refused(checked(format!("{damaged}\n{text}"), &given), &["line 1"]);
    }
}

#[test]
fn a_setting_that_does_not_apply_is_refused() {
    let [controls, iq] = ["flat-top.csv", "drag-iq.csv"].map(case);
    assert_refused(
        checked(&controls, &about_5_ghz(None)),
        &["`carrier_ghz` is for"],
    );
    let flipped = settings(|own| own.flip_q = true);
    assert_refused(checked(&controls, &flipped), &["`flip_q` is for"]);
    let mut given = about_5_ghz(None);
    given.full_scales_mhz = vec![80.0];
    assert_refused(checked(&iq, &given), &["`full_scale_mhz` is for"]);
    given.rate_gsps = Some(2.4);
    assert_refused(checked(&iq, &given), &["`rate_gsps` is for"]);
    let two = settings(|own| own.carriers_ghz = vec![5.0, 5.1]);
    assert_refused(checked(&iq, &two), &["2 values", "1 line"]);
}
