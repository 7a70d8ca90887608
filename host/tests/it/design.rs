//! Designs, held to the reference solver's score. `tests/python` has QuTiP score them too.

use crate::support::{Folder, assert_near, assert_same, designed, fixture, task};
use chirpgate::{
    Coupling, Device, Gate, GatePulse, Method, Minimise, ModelChoice, Nonlinearity, Request, Task,
};
use chirpgate_core::Controls;
use std::sync::Mutex;

#[test]
fn single_qubit_gates_hold_on_random_transmons() {
    let mut rng = fastrand::Rng::with_seed(11);
    for (index, gate) in [
        "x", "h", "z", "s", "t", "rx:pi/2", "rx:-0.3", "rz:-pi/4", "rx:2pi", "rz:0",
    ]
    .into_iter()
    .enumerate()
    {
        let mut device = Device::load("qubit").unwrap();
        device.nonlinearity = [Nonlinearity::Kerr, Nonlinearity::Cosine][index % 2];
        (
            device.modes[0].frequency_ghz,
            device.modes[0].anharmonicity_mhz,
        ) = (4.0 + 2.5 * rng.f64(), -150.0 - 170.0 * rng.f64());
        let pulse = designed(
            &Task::new(device, gate.parse().unwrap(), None).unwrap(),
            |request| request.max_duration_ns = Some(20.0),
        );
        let (figures, shape) = (pulse.figures(), pulse.shape());
        assert!(
            figures.converged
                && figures.gate_error <= 1e-6
                && figures.duration_ns <= 20.0
                && figures.peak_amplitude_mhz <= 200.0
        );
        assert_eq!(
            [0.0, 20.0].map(|time| shape.at(time).amplitude_ghz),
            [0.0; 2]
        );
    }
}

#[test]
#[ignore = "slow: tests/full runs it"]
fn staged_gates_find_their_own_operating_point() {
    for gate in ["s", "rz:-1", "x", "rx:1"] {
        let pulse = designed(&task("qubit", gate), |request| {
            request.method = Method::Staged
        });
        assert!(
            pulse.figures().converged
                && pulse.figures().gate_error < 1e-5
                && pulse.shape().corrections.is_none()
        );
    }
}

#[test]
fn a_staged_controlled_phase_lands_on_its_angle() {
    let pulse = designed(&task("cz", "cphase:pi/2"), |request| {
        (
            request.method,
            request.amplitude_mhz,
            request.start_frequency_ghz,
        ) = (Method::Staged, Some(100.0), Some(5.74));
        request.model = ModelChoice::new(Some(vec![3, 3, 3]), Coupling::Exchange);
    });
    assert_near(
        pulse.figures().conditional_phase_rad.unwrap(),
        std::f64::consts::FRAC_PI_2,
        1e-4,
    );
    assert_eq!(
        (pulse.shape().amplitude_ghz, pulse.shape().carrier_ghz),
        (0.1, 5.74)
    );
}

#[test]
fn the_pulse_does_not_depend_on_the_thread_count() {
    let folder = Folder::new();
    for gate in [
        "h --device qubit",
        "t --device qubit --method staged",
        "cz --device cz --levels 3,3,3",
        "cz --device cz --minimise control",
    ] {
        let [one, three] = [1, 3].map(|threads| {
            folder.run(
                &format!("design {gate} -o pulse.json --threads {threads}"),
                0,
            );
            folder.read("pulse.json")
        });
        assert!(one == three, "{gate}");
    }
}

#[test]
fn a_design_stops_soon_after_a_target_of_ones_own() {
    let pair = Device::load(fixture("devices/direct-pair.toml")).unwrap();
    let cx = Task::new(pair, Gate::Cx, None).unwrap();
    for (task, duration_ns, target) in [(task("cz", "cz"), 80.0, 1e-5), (cx, 280.0, 1e-4)] {
        let mut request = Request::default();
        request.minimise = Minimise::Control;
        request.max_duration_ns = Some(duration_ns);
        request.target_error = Some(target);
        let stages = Mutex::new(Vec::new());
        let note = |stage: &str, _, _| stages.lock().unwrap().push(stage.to_owned());
        let found = chirpgate::design(&task, &request, &note).unwrap();
        let figures = found.pulse.figures();
        assert!(found.missed.is_none() && figures.converged && figures.gate_error <= target);
        let stages = stages.into_inner().unwrap();
        // Round trips make the CZ, with no survey, and the first pulse makes the CX.
        let is_wide = |stage: &String| stage.contains("operating points");
        assert!(
            !stages.is_empty() && !stages.iter().any(is_wide),
            "{stages:?}"
        );
    }
}

#[test]
fn a_bandwidth_limit_is_kept() {
    let plain = designed(&task("qubit", "z"), |_| ());
    let narrow = designed(&task("qubit", "z"), |request| {
        (request.max_duration_ns, request.max_bandwidth_mhz) = (Some(20.0), Some(350.0))
    });
    assert!(plain.bandwidth_mhz().unwrap() > 350.0 && narrow.bandwidth_mhz().unwrap() <= 350.0);
}

#[test]
fn a_robust_pulse_takes_drift_better() {
    let worst = |robust_mhz| {
        let pulse = designed(&task("qubit", "x"), |request| {
            (request.max_duration_ns, request.robust_mhz) = (Some(20.0), robust_mhz)
        });
        pulse.assess().unwrap().budget.drift[0]
            .gate_errors
            .iter()
            .copied()
            .fold(0.0, f64::max)
    };
    assert!(worst(Some(1.0)) < 0.1 * worst(None));
}

#[test]
fn a_request_that_cannot_be_met_writes_its_best_pulse_and_names_the_limit() {
    let folder = Folder::new();
    for (limits, binding) in [
        ("--max-duration 4", "--max-duration"),
        ("--max-duration 20 --max-bandwidth 60", "--max-"),
    ] {
        let printed = folder.run(&format!("design x --device qubit -o best.json {limits}"), 1);
        assert!(
            printed["missed"]
                .as_str()
                .unwrap()
                .contains(&format!("binds is {binding}")),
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
}

#[test]
fn stored_pulses_of_version_one_open_whole_and_still_make_their_gates() {
    for name in ["x", "z", "cz", "cz-always-on", "x-on-a", "x-staged"] {
        let path = fixture(&format!("v1/{name}.json"));
        let pulse = GatePulse::load(&path).unwrap();
        let mut model = ModelChoice::default();
        // A fixed model is quicker, and this one is large enough.
        model.levels = Some(if pulse.task().device().modes.len() == 1 {
            vec![12]
        } else {
            vec![6, 7, 6]
        });
        let checked = pulse.verify(pulse.task(), &model).unwrap();
        assert_near(
            checked.figures.gate_error,
            pulse.figures().gate_error,
            5e-8 + 0.01 * pulse.figures().gate_error,
        );
        assert!(checked.core.unwrap().agrees, "{name}");
        assert_eq!(
            pulse.entry_figures().is_some(),
            pulse.task().gate() == Gate::CzAlwaysOn
        );
        assert_same(
            &serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap(),
            &serde_json::from_str(&pulse.to_json()).unwrap(),
        );
    }
}
