//! Designs on several lines, held to the reference solver's score. `tests/python` has QuTiP score them too.

use crate::support::{Folder, assert_near, designed, fixture};
use chirpgate::{
    Device, Error, Gate, GatePulse, Job, Link, Mode, Parameters, Request, Role, Setting, Shortfall,
    Start, Task,
};

fn device(name: &str) -> Device {
    Device::load(fixture(&format!("devices/{name}.toml"))).unwrap()
}

fn folder(name: &str) -> Folder {
    Folder::new().with(
        "device.toml",
        std::fs::read(fixture(&format!("devices/{name}.toml"))).unwrap(),
    )
}

#[test]
fn cx_holds_on_random_pairs_either_way_round() {
    let mut random = fastrand::Rng::with_seed(21);
    for round in 0..4 {
        let modes = vec![
            Mode::transmon("a", Role::Qubit, 5.0, -310.0 - 30.0 * random.f64()),
            Mode::transmon(
                "b",
                Role::Qubit,
                4.94 - 0.07 * random.f64(),
                -310.0 - 30.0 * random.f64(),
            ),
        ];
        let mut pair =
            Device::new(modes, vec![Link::new("a", "b", 3.0 + 3.0 * random.f64())]).unwrap();
        pair.parameters = Parameters::Dressed;
        let qubits = [["a", "b"], ["b", "a"]][round % 2];
        let pulse = designed(&Task::on(pair, Gate::Cx, &qubits, &[]).unwrap(), |_| ());
        assert!(
            pulse.figures().converged
                && pulse.figures().gate_error < 1e-5
                && pulse.figures().peak_amplitude_mhz <= 200.0
        );
        assert_eq!(
            (pulse.task().qubits(), pulse.task().drives()),
            (qubits.to_vec(), qubits.to_vec())
        );
    }
}

#[test]
fn a_controlled_phase_needs_no_coupler() {
    let task = Task::new(device("strong-pair"), Gate::Cphase(1.0), None).unwrap();
    let pulse = designed(&task, |request| request.max_duration_ns = Some(60.0));
    assert_near(pulse.figures().conditional_phase_rad.unwrap(), 1.0, 5e-3);
    let again = GatePulse::from_json(&pulse.to_json()).unwrap();
    assert_eq!(again.task().drives(), pulse.task().drives());
}

#[test]
fn a_mode_with_no_line_is_left_alone() {
    for (mute, driven) in [(0, "b"), (1, "a")] {
        let mut pair = device("strong-pair");
        pair.modes[mute].driven = false;
        let pulse = designed(&Task::new(pair, Gate::Cx, None).unwrap(), |_| ());
        assert_eq!(pulse.task().drives(), [driven]);
    }
}

#[test]
fn a_hopeless_request_gives_its_best_pulse_and_a_duration_that_does() {
    let folder = folder("direct-pair");
    let printed = folder.run(
        "design cx --device device.toml --max-duration 60 -o best.json",
        1,
    );
    let duration_ns = printed["sufficient_duration_ns"].as_f64().unwrap();
    assert!(
        printed["missed"]
            .as_str()
            .unwrap()
            .contains(&format!("--max-duration {duration_ns}"))
    );
    assert_eq!(
        GatePulse::load(folder.path("best.json"))
            .unwrap()
            .figures()
            .gate_error,
        printed["gate_error"]
    );
    // IBM's own gate on this pair takes 277 ns.
    assert!(duration_ns < 277.0);
    folder.run(
        &format!("design cx --device device.toml --max-duration {duration_ns}"),
        0,
    );

    let mut request = Request::default();
    request.max_duration_ns = Some(100.0);
    let task = Task::new(device("weak-coupler"), Gate::Cz, None).unwrap();
    let found = chirpgate::design(&task, &request, &|_, _, _| ()).unwrap();
    assert!(matches!(found.shortfalls[0], Shortfall::Error { gate_error, .. } if gate_error > 0.1));
    assert_eq!(found.binding_limit, Some(Setting::MaxDuration));
}

#[test]
fn a_pulse_is_refined_for_a_device_that_has_moved() {
    for (file, drift_ghz) in [
        ("v2/cx.json", 0.0006),
        ("v1/cz.json", 0.002),
        ("v1/x-staged.json", 0.001),
    ] {
        let old = GatePulse::load(fixture(file)).unwrap();
        let mut moved = old.task().device().clone();
        let middle = moved.modes.len() / 2;
        moved.modes[middle].frequency_ghz += drift_ghz;
        let task = old.task_with(Some(moved), None, &[], &[]).unwrap();
        let stale = old
            .verify(&task, &Default::default())
            .unwrap()
            .figures
            .gate_error;
        let new = designed(&task, |request| {
            request.start = Some(Start::from(&old));
            request.method = old.method();
        });
        assert!(
            new.figures().gate_error < (0.1 * stale).min(1e-5),
            "{file}: {stale} to {:?}",
            new.figures()
        );
        assert_eq!(new.task().drives(), old.task().drives());
        assert_near(new.shape().carrier_ghz, old.shape().carrier_ghz, 0.05);
        assert!(new.figures().duration_ns <= old.figures().duration_ns);
    }
}

#[test]
fn a_table_of_controls_is_refined_too() {
    let rows: String = (0..=40)
        .map(|k| {
            format!(
                "{},{},5\n",
                0.5 * f64::from(k),
                48.0 * (std::f64::consts::PI * f64::from(k) / 40.0).sin().powi(2)
            )
        })
        .collect();
    let folder = Folder::new().with(
        "hann.csv",
        format!("t_ns,amplitude_mhz,frequency_ghz\n{rows}"),
    );
    assert!(
        folder.run("verify hann.csv --device qubit --gate x", 0)["gate_error"]
            .as_f64()
            .unwrap()
            > 1e-3
    );
    let printed = folder.run("design x --device qubit --start hann.csv -o x.json", 0);
    assert!(printed["gate_error"].as_f64().unwrap() < 1e-6 && printed["duration_ns"] == 20.0);
    let weaker = folder.run(
        "design x --device qubit --start x.json --max-amplitude 45 --target-error 1e-4",
        0,
    );
    assert!(weaker["peak_amplitude_mhz"].as_f64().unwrap() <= 45.0);
}

#[test]
fn the_search_keeps_clear_of_a_neighbours_transition() {
    // The neighbour's 1–2 transition lies 45 MHz from the qubit, so it matters only when the neighbour is in 1.
    let chip = |neighbour_ghz| {
        let qubit = |name, frequency_ghz| Mode::transmon(name, Role::Qubit, frequency_ghz, -300.0);
        let modes = vec![
            qubit("far", 4.5),
            qubit("q", 5.0),
            qubit("near", neighbour_ghz),
        ];
        Device::new(
            modes,
            vec![Link::new("far", "q", 2.0), Link::new("q", "near", 2.0)],
        )
        .unwrap()
    };
    let task = |neighbour_ghz| Task::new(chip(neighbour_ghz), Gate::X, Some("q")).unwrap();
    let added = |pulse: &GatePulse| {
        let budget = pulse
            .verify(&task(5.345), &Default::default())
            .unwrap()
            .budget;
        budget.spectator_error.unwrap() - budget.idle_spectator_error.unwrap()
    };
    let [aware, unaware] = [5.345, 5.8]
        .map(|ghz| designed(&task(ghz), |request| request.max_duration_ns = Some(40.0)));
    assert!(
        added(&aware) < added(&unaware) - 1e-4,
        "{} and {}",
        added(&aware),
        added(&unaware)
    );
}

#[test]
fn limits_hold_on_every_line_and_threads_change_nothing() {
    let folder = folder("strong-pair");
    let line = "design cx --device device.toml --max-duration 100 --max-amplitude 55 --max-bandwidth 250 -o cx.json";
    let [one, three] = [1, 3].map(|threads| {
        let printed = folder.run(&format!("{line} --threads {threads}"), 0);
        assert!(
            printed["peak_amplitude_mhz"].as_f64().unwrap() <= 55.0
                && printed["bandwidth_mhz"].as_f64().unwrap() <= 250.0
        );
        assert_eq!(
            (&printed["drives"][1]["mode"], &printed["spectator_error"]),
            (&"b".into(), &0.0.into())
        );
        folder.read("cx.json")
    });
    assert!(one == three);
}

#[test]
fn a_slow_fluxonium_reports_the_carriers_phase() {
    let slow = Device::new(
        vec![Mode::fluxonium("q", Role::Qubit, 5.5, 0.9, 0.9)],
        Vec::new(),
    )
    .unwrap();
    let pulse = designed(&Task::new(slow, Gate::X, None).unwrap(), |request| {
        // Under two cycles of the carrier, so no pulse is very good.
        request.max_duration_ns = Some(8.0);
        request.target_error = Some(1e-2);
    });
    let checked = pulse.assess().unwrap();
    let [least, largest] = checked.budget.carrier_phase_error.unwrap();
    assert!(
        least <= checked.figures.gate_error && largest > 1e-5,
        "{least} to {largest}"
    );
    assert!(
        checked
            .warnings()
            .iter()
            .any(|warning| warning.contains("carrier's phase"))
    );
}

#[test]
fn a_design_stops_when_its_job_is_cancelled_at_any_stage() {
    let task = Task::new(device("strong-pair"), Gate::Cx, None).unwrap();
    for stage in ["round 1", "round 3", "verifying", "adding levels"] {
        let handle = Job::new();
        let job = handle.clone().with_progress(move |what, _, _| {
            assert!(!what.contains("weighing"), "the work went on");
            if what.contains(stage) {
                handle.cancel();
            }
        });
        let outcome = job.run(|| {
            chirpgate::design(&task, &Request::default(), &|_, _, _| ())?
                .pulse
                .assess()
        });
        assert!(matches!(outcome, Err(Error::Cancelled)), "{stage}");
    }
}
