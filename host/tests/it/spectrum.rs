//! Sweeps on every kind of device. QuTiP checks their values in `tests/python/test_spectrum.py`.

use crate::support::{Folder, assert_near, fixture};
use chirpgate::{
    CouplerSweep, Device, Error, Job, Link, Mode, Role, Setting, Spectrum, Sweep, spectrum,
    static_zz,
};
use serde_json::{Value, json};
use std::f64::consts::PI;

fn device(name: &str) -> Device {
    Device::load(fixture(&format!("devices/{name}.toml"))).unwrap()
}

fn folder(names: &[&str]) -> Folder {
    names.iter().fold(Folder::new(), |folder, name| {
        let file = format!("{name}.toml");
        folder.with(
            &file,
            std::fs::read(fixture(&format!("devices/{file}"))).unwrap(),
        )
    })
}

fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.to_owned()).collect()
}

/// On both qubits of `direct-pair`, rising from zero.
fn two_tones(frequency_ghz: [f64; 2], peaks_mhz: [f64; 2], phase_rad: f64) -> Sweep {
    let mut sweep = Sweep::new(frequency_ghz, [0.0, peaks_mhz[0]]);
    sweep.drives = owned(&["q0", "q1"]);
    sweep.second_amplitude_mhz = Some([0.0, peaks_mhz[1]]);
    sweep.phase_rad = phase_rad;
    sweep.points = 21;
    sweep
}

fn on_pair(sweep: &Sweep) -> Spectrum {
    let found = spectrum(&device("direct-pair"), sweep).unwrap();
    assert!(found.converged && found.missed().is_none());
    found
}

/// The same computational modes at every point, and the same crossings of those.
#[track_caller]
fn assert_alike(found: &Spectrum, expected: &Spectrum, within_mhz: f64) {
    assert_eq!(found.labels[..4], expected.labels[..4]);
    for (point, other) in found.points.iter().zip(&expected.points) {
        for mode in 0..4 {
            assert_near(
                point.quasienergies_ghz[mode],
                other.quasienergies_ghz[mode],
                1e-3 * within_mhz,
            );
        }
    }
    // Which of two nearby crossings is seen first may differ.
    assert!(!expected.crossings.is_empty());
    assert_eq!(found.crossings.len(), expected.crossings.len());
    for crossing in &expected.crossings {
        let mate = found.crossings.iter().find(|mate| {
            mate.modes == crossing.modes
                && (mate.frequency_ghz - crossing.frequency_ghz).abs() < 1e-4
        });
        assert_near(mate.unwrap().gap_mhz, crossing.gap_mhz, 0.01);
    }
}

#[test]
fn weak_tones_add_a_zz_that_goes_with_the_cosine_of_their_phase() {
    // 2J α₀α₁Ω₀Ω₁ cos φ / (Δ₀Δ₁(Δ₀ + α₀)(Δ₁ + α₁)), with Δ a qubit's frequency less the drive's.
    let factor = |qubit_mhz: f64, alpha_mhz: f64| {
        let detuning_mhz = qubit_mhz - 5100.0;
        10.0 * alpha_mhz / (detuning_mhz * (detuning_mhz + alpha_mhz))
    };
    let swing_mhz = 2.0 * 1.8853 * factor(4962.356, -344.63) * factor(4837.873, -345.28);
    for phase_rad in [0.0, 1.0, -2.0, PI] {
        let found = on_pair(&two_tones([5.1; 2], [10.0; 2], phase_rad));
        let added_mhz = found.points[20].zz_mhz.unwrap() - found.static_zz_mhz.unwrap();
        assert_near(added_mhz, swing_mhz * phase_rad.cos(), 0.05 * swing_mhz);
    }
}

#[test]
fn a_silent_second_tone_leaves_the_first_ones_spectrum() {
    let mut sweep = two_tones([5.05, 4.88], [30.0, 0.0], 0.0);
    let both = on_pair(&sweep);
    sweep.drives.pop();
    sweep.second_amplitude_mhz = None;
    assert_alike(&both, &on_pair(&sweep), 2e-3);
}

#[test]
fn a_phase_near_zero_keeps_the_labels_and_crossings_of_zero() {
    // Any phase but 0 and π is followed in a Hamiltonian of twice the size.
    let [near, at] =
        [1e-6, 0.0].map(|phase_rad| on_pair(&two_tones([5.05, 4.75], [30.0, 20.0], phase_rad)));
    assert_alike(&near, &at, 1e-3);
    let mut labels = near.labels.clone();
    labels.sort();
    labels.dedup();
    assert_eq!(labels.len(), near.labels.len());
}

#[test]
fn a_wide_sweep_of_a_fluxonium_agrees_with_the_lab_frame() {
    let mut device = device("fluxonium");
    device.modes[0].flux = Some(0.45);
    let mut sweep = Sweep::new([1.2, 1.6], [80.0; 2]);
    sweep.points = 21;
    let found = spectrum(&device, &sweep).unwrap();
    assert!(found.converged && found.uncertainty_mhz.unwrap() < 2e-3);
    // With no parity, three photons take it from level 0 to level 2.
    assert!(found.labels.contains(&"|−2, f⟩".to_owned()));
}

#[test]
fn a_drive_that_needs_many_photon_numbers_converges() {
    let mut sweep = Sweep::new([3.0; 2], [0.0, 1000.0]);
    sweep.drives = owned(&["q0"]);
    sweep.points = 11;
    let found = on_pair(&sweep);
    assert!(
        found
            .points
            .iter()
            .all(|point| point.converged == Some(true))
    );
}

#[test]
fn labels_that_depend_on_the_steps_are_warned_of() {
    // Three modes meet near 4.1 GHz.
    let mut sweep = Sweep::new([4.0, 4.15], [400.0; 2]);
    sweep.drives = owned(&["q0"]);
    let fine = on_pair(&sweep);
    sweep.points = 2;
    let coarse = on_pair(&sweep);
    let last_shift_mhz = |found: &Spectrum| found.points.last().unwrap().stark_shift_mhz[0];
    let have_parted = (last_shift_mhz(&fine) - last_shift_mhz(&coarse)).abs() > 0.01;
    let warned = [fine, coarse].map(|found| !found.warnings.is_empty());
    assert_eq!(warned[0] != warned[1], have_parted);
}

#[test]
fn a_sweep_on_a_chip_states_its_modes_and_names_all_of_them() {
    let folder = folder(&["five-qubits"]);
    let line = "spectrum --device five-qubits.toml --qubits q2,q1 --drive q1,q2 --frequency 5.15 --amplitude 0:20,0:50 --phase -pi/2 --points 6";
    let found = folder.run(&format!("{line} -o s.csv"), 0);
    assert_eq!(found["qubits"], json!(["q2", "q1"]));
    assert_eq!(found["neighbourhood"], json!(["q0", "q1", "q2", "q3"]));
    assert_eq!(
        found["drives"][1],
        json!({ "mode": "q2", "phase_rad": -PI / 2.0 })
    );
    assert_eq!(found["labels"][1], "|1, gegg⟩");
    let last = &found["points"][5];
    assert_near(last["amplitude_mhz"].as_f64().unwrap(), 20.0, 1e-9);
    assert_near(last["second_amplitude_mhz"].as_f64().unwrap(), 50.0, 1e-9);
    assert!(last["stark_shift_mhz"][0].as_f64().unwrap() < -5.0);
    assert!(
        folder.read("s.csv").starts_with(
            "frequency_ghz,amplitude_mhz,second_amplitude_mhz,zz_mhz,stark_shift_1_mhz,"
        )
    );

    let text = folder
        .output(&format!("{line} --levels 2,4,4,2 -o s.svg"), 0)
        .stdout;
    assert!(String::from_utf8(text).unwrap().contains("q0, q1, q2, q3"));
    let picture = folder.read("s.svg");
    roxmltree::Document::parse(&picture).unwrap();
    assert!(picture.contains("q2") && !picture.contains("q0"));

    let alone = folder.run(
        "spectrum --device five-qubits.toml --qubit q4 --frequency 5.2 --amplitude 20",
        0,
    );
    assert_eq!(alone["neighbourhood"], json!(["q3", "q4"]));
    assert_eq!(alone["static_zz_mhz"], Value::Null);
}

#[test]
fn the_library_writes_what_the_program_does() {
    let folder = folder(&["direct-pair"]);
    let printed = folder.run(
        "spectrum --device direct-pair.toml --drive q0,q1 --frequency 5.1 --amplitude 0:10,0:5 --points 21 -o s.csv",
        0,
    );
    let found = on_pair(&two_tones([5.1; 2], [10.0, 5.0], 0.0));
    assert_eq!(
        serde_json::from_str::<Value>(&found.to_json()).unwrap(),
        printed
    );
    assert_eq!(found.to_csv(), folder.read("s.csv"));
}

/// Three qubits in a line, with a resonator and then a transmon between them.
fn chain() -> Device {
    let mut bus = Mode::resonator("bus", Role::Spectator, 6.5);
    bus.driven = false;
    let modes = vec![
        Mode::transmon("a", Role::Qubit, 5.27, -330.0),
        bus,
        Mode::transmon("b", Role::Qubit, 5.03, -330.0),
        Mode::transmon("c", Role::Coupler, 7.4, -200.0),
        Mode::transmon("d", Role::Qubit, 4.8, -330.0),
    ];
    let link = |first, second, strength_mhz| Link::new(first, second, strength_mhz);
    let links = vec![
        link("a", "bus", 70.0),
        link("bus", "b", 70.0),
        link("b", "c", 5.0),
        link("c", "d", 5.0),
    ];
    Device::new(modes, links).unwrap()
}

#[test]
fn the_coupler_that_is_moved_is_the_one_between_the_named_qubits() {
    let mut sweep = CouplerSweep::new([6.3, 6.9]);
    sweep.points = 3;
    sweep.qubits = owned(&["b", "a"]);
    let found = static_zz(&chain(), &sweep).unwrap();
    assert!(found.converged && found.coupler == "bus");
    assert_eq!(found.neighbourhood, ["a", "bus", "b", "c", "d"]);

    // The far coupler is too weak to matter, so the first three modes alone give the same.
    let mut part = chain();
    part.modes.truncate(3);
    part.couplings.truncate(2);
    let alone = static_zz(&part, &sweep).unwrap();
    for (point, other) in found.points.iter().zip(&alone.points) {
        assert_near(point.zz_mhz, other.zz_mhz, 1e-3);
    }
    assert!(found.points[0].zz_mhz > 1.2 * found.points[2].zz_mhz);

    sweep.qubits = owned(&["b", "d"]);
    assert_eq!(static_zz(&chain(), &sweep).unwrap().coupler, "c");
}

#[test]
fn a_sweep_that_does_not_fit_is_refused_with_its_remedy() {
    let folder = folder(&["direct-pair", "five-qubits", "fluxonium"]);
    let pair = "direct-pair.toml --frequency 5.1";
    for (arguments, remedy) in [
        (format!("{pair} --amplitude 10"), "with --drive"),
        (
            format!("{pair} --amplitude 10 --drive q0,q1"),
            "the second --amplitude is missing",
        ),
        (
            format!("{pair} --amplitude 10,5 --drive q0"),
            "name two modes with --drive",
        ),
        (
            format!("{pair} --amplitude 10,5,1 --drive q0,q1"),
            "one or two tones",
        ),
        (
            format!("{pair} --amplitude 10 --drive q0 --phase pi"),
            "--phase is that of a second tone",
        ),
        (
            format!("{pair} --amplitude 10:20,0:40 --drive q0,q1"),
            "give 20 to 40 MHz",
        ),
        (
            format!("{pair} --amplitude 10,5 --drive q0,q1 --phase 90"),
            "radians",
        ),
        (
            format!("{pair} --amplitude 10,5 --drive q0,q1 --phase nan"),
            "radians",
        ),
        (
            format!("{pair} --amplitude 10,5 --drive q0,q1 --phase half"),
            "pi/2",
        ),
        (
            "direct-pair.toml --frequency 0.5 --amplitude 10 --drive q0".into(),
            "from 1 to 20",
        ),
        (
            "fluxonium.toml --frequency 0.001 --amplitude 10".into(),
            "from 0.01 to 20",
        ),
        (
            "five-qubits.toml --frequency 5.1 --amplitude 10".into(),
            "with --qubits",
        ),
        (
            "five-qubits.toml --frequency 5.1 --amplitude 10 --qubits q0,q2".into(),
            "this sweep needs",
        ),
        (
            "five-qubits.toml --coupler-frequency 6".into(),
            "--qubits must name",
        ),
        (
            "direct-pair.toml --coupler-frequency 6".into(),
            "a coupler or a resonator between them",
        ),
    ] {
        let said = folder
            .output(&format!("spectrum --device {arguments}"), 2)
            .stderr;
        let said = String::from_utf8(said).unwrap();
        assert!(said.contains(remedy), "{arguments}: {said}");
    }

    let mut sweep = two_tones([5.1; 2], [10.0; 2], 0.0);
    sweep.second_amplitude_mhz = Some([5.0; 2]);
    let error = spectrum(&device("direct-pair"), &sweep).unwrap_err();
    assert_eq!(error.settings(), [Setting::SecondAmplitude]);
}

#[test]
fn a_sweep_reports_its_progress_and_stops_when_cancelled() {
    let cancelled = |work: &(dyn Fn() -> chirpgate::Result<()> + Sync)| {
        let job = Job::new().with_threads(1);
        let handle = job.clone();
        let job = job.with_progress(move |_, _, _| handle.cancel());
        // The job itself would say so afterwards, so it is the sweep's own answer that is kept.
        let mut outcome = Ok(());
        _ = job.run(|| {
            outcome = work();
            Ok(())
        });
        matches!(outcome, Err(Error::Cancelled))
    };
    let sweep = two_tones([5.1; 2], [10.0; 2], 1.0);
    assert!(cancelled(
        &|| spectrum(&device("direct-pair"), &sweep).map(drop)
    ));
    let sweep = CouplerSweep::new([6.3, 6.9]);
    assert!(cancelled(
        &|| static_zz(&device("resonator-bus"), &sweep).map(drop)
    ));
}
