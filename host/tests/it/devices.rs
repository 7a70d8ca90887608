//! Chips, resonators and fluxoniums: what is read, what is solved, and what is refused.

use crate::support::{Folder, assert_near, fixture};
use chirpgate::{
    Device, Error, Gate, GatePulse, Kind, Link, Mode, ModelChoice, Role, Setting, Task,
};

fn text(device: &str) -> String {
    std::fs::read_to_string(fixture(&format!("devices/{device}.toml"))).unwrap()
}

fn transmon(name: impl Into<String>, role: Role, frequency_ghz: f64) -> Mode {
    Mode::transmon(name, role, frequency_ghz, -300.0)
}

/// Qubits in a line, each with a readout resonator, and a coupler between each two.
fn tunable_chain(qubits: usize) -> Device {
    let (mut modes, mut links) = (Vec::new(), Vec::new());
    for k in 0..qubits {
        modes.push(transmon(
            format!("q{k}"),
            Role::Qubit,
            4.8 + 0.13 * (k % 3) as f64,
        ));
        modes.push(Mode::resonator(format!("r{k}"), Role::Spectator, 7.0));
        links.push(Link::new(format!("q{k}"), format!("r{k}"), 60.0));
        if k > 0 {
            modes.push(transmon(
                format!("c{k}"),
                Role::Coupler,
                6.0 + 0.1 * (k % 2) as f64,
            ));
            links.extend([k - 1, k].map(|end| Link::new(format!("q{end}"), format!("c{k}"), 70.0)));
        }
    }
    Device::new(modes, links).unwrap()
}

#[test]
fn a_gate_is_solved_among_its_own_neighbours_however_large_the_chip() {
    let chip = tunable_chain(400);
    let on_first_pair = |chip: &Device, gate| Task::on(chip.clone(), gate, &["q1", "q0"], &[]);
    let neighbours = ["q0", "r0", "q1", "r1", "c1", "q2", "c2"];
    let with_distant = [&neighbours[..], &["q3", "c3"]].concat();
    // The driven coupler c1 has the frequency of c3, to which it passes 5 % of an excitation in 200 ns.
    let pair = on_first_pair(&chip, Gate::Cz).unwrap();
    assert_eq!(pair.neighbourhood(), with_distant);
    assert_eq!(
        (pair.qubits(), pair.drives()),
        (vec!["q1", "q0"], vec!["c1"])
    );
    // The tone of a cx has the frequency of q0, which q3 shares.
    let driven = on_first_pair(&chip, Gate::Cx).unwrap();
    assert_eq!(driven.neighbourhood(), with_distant);
    let mut detuned = chip.clone();
    let third = detuned.modes.iter_mut().find(|mode| mode.name == "c3");
    third.unwrap().frequency_ghz += 0.3;
    let pair = on_first_pair(&detuned, Gate::Cz).unwrap();
    assert_eq!(pair.neighbourhood(), neighbours);
    let single = Task::new(chip, Gate::X, Some("q200")).unwrap();
    assert_eq!(
        single.neighbourhood(),
        ["q199", "q200", "r200", "c200", "q201", "c201"]
    );
    assert_eq!(single.qubits(), ["q200"]);
}

#[test]
fn the_order_of_modes_and_couplings_changes_no_figure() {
    let pulse = GatePulse::load(fixture("v2/cx-five-qubits.json")).unwrap();
    let error = |device: Device| {
        let task = pulse.task_with(Some(device), None, &[], &[]).unwrap();
        let levels = task
            .neighbourhood()
            .iter()
            .map(|&name| if name == "q1" { 4 } else { 2 })
            .collect();
        let model = ModelChoice::new(Some(levels), Default::default());
        let checked = pulse.verify(&task, &model).unwrap();
        [
            checked.figures.gate_error,
            checked.figures.z_after_rad[0],
            checked.budget.spectator_error.unwrap(),
        ]
    };
    let mut device = pulse.task().device().clone();
    let expected = error(device.clone());
    let mut random = fastrand::Rng::with_seed(9);
    for _ in 0..3 {
        random.shuffle(&mut device.modes);
        random.shuffle(&mut device.couplings);
        device.couplings[0].between.reverse();
        for (found, expected) in error(device.clone()).into_iter().zip(expected) {
            assert_near(found, expected, 1e-6);
        }
    }
}

#[test]
fn every_kind_of_mode_and_coupling_is_read_as_it_is_built() {
    let fluxoniums = vec![
        Mode::fluxonium("a", Role::Qubit, 5.5, 1.5, 1.0),
        Mode::fluxonium("b", Role::Qubit, 5.7, 1.2, 1.0),
    ];
    let built = Device::new(
        fluxoniums,
        vec![Link::from_charge_strength("a", "b", 200.0)],
    )
    .unwrap();
    assert_eq!(
        Device::from_toml(&text("fluxonium-pair").replace("flux = 0.5", "")).unwrap(),
        built
    );

    let by_zz =
        Device::from_toml(&text("direct-pair").replace("strength_mhz = 1.8853", "ZZ_kHz = −47,56"))
            .unwrap();
    assert_eq!(by_zz.couplings, [Link::from_zz("q0", "q1", -47.56)]);

    let bus = |edit: &str| {
        Device::from_toml(&text("resonator-bus").replace("kind = \"resonator\"", edit)).unwrap()
    };
    assert_eq!(bus("kind = Resonator").modes[1].kind, Kind::Resonator);
    assert!(!bus("anharmonicity_mhz = 0\ndriven = False").modes[1].driven);
    let folder = Folder::new()
        .with("named.toml", text("resonator-bus"))
        .with(
            "zero.toml",
            text("resonator-bus").replace("kind = \"resonator\"", "anharmonicity_mhz = 0"),
        );
    let zz = |file| {
        folder.run(
            &format!("spectrum --device {file} --frequency 6 --amplitude 1 --levels 3,3,3"),
            0,
        )["static_zz_mhz"]
            .clone()
    };
    assert!(zz("named.toml").is_f64() && zz("named.toml") == zz("zero.toml"));
}

#[test]
fn what_cannot_be_solved_exits_with_two_and_names_the_remedy() {
    let star: String = (0..12)
        .map(|k| format!("[[mode]]\nname = \"s{k}\"\nrole = \"qubit\"\nfrequency_ghz = 5.{k}3\nanharmonicity_mhz = -300\n[[coupling]]\nbetween = [\"q0\", \"s{k}\"]\nstrength_mhz = 2\n"))
        .collect();
    let pair = text("direct-pair");
    let folder = Folder::new()
        .with("five.toml", text("five-qubits"))
        .with("pair.toml", &pair)
        .with("star.toml", pair.clone() + &star)
        .with("apart.toml", pair.replace("1.8853", "0"))
        .with("mute.toml", pair.replace("role", "driven = false\nrole"))
        .with(
            "half.toml",
            pair.replacen("role", "driven = false\nrole", 1),
        )
        .with("twice.toml", pair.clone() + "zz_khz = 47\n")
        .with(
            "shared.toml",
            text("weak-coupler").replace("strength_mhz = 5.0", "zz_khz = 5"),
        )
        .with("linear.toml", pair.replace("-344.63", "0"))
        .with(
            "pairs.toml",
            text("resonator-bus").replace("strength_mhz", "charge_strength_mhz"),
        )
        .with(
            "radians.toml",
            text("fluxonium").replace("\nflux = 0.5", "\nflux = 3.14"),
        )
        .with(
            "kindless.toml",
            text("fluxonium").replace("kind = \"fluxonium\"", ""),
        )
        .with("short.toml", text("fluxonium").replace("el_ghz = 1.0", ""))
        .with(
            "p.csv",
            "t_ns,amplitude_mhz,frequency_ghz\n0,0,5\n5,20,5\n10,0,5\n",
        )
        .with("cx.json", std::fs::read(fixture("v2/cx.json")).unwrap());
    for (line, words) in [
        (
            "design cx --device star.toml --qubits q0,q1",
            "Remove the couplings",
        ),
        (
            "design cx --device five.toml --qubits q0,q2",
            "no such path",
        ),
        ("design cx --device apart.toml", "[[coupling]]"),
        ("design cx --device mute.toml", "driven = false"),
        ("design x --device half.toml --qubit q0", "driven = false"),
        ("design cx --device half.toml --drive q0", "no drive line"),
        ("design cx --device five.toml", "--qubits"),
        (
            "design cx --device five.toml --qubits q1",
            "the control first",
        ),
        ("design cx --device five.toml --qubits q1,q1", "twice"),
        ("design cx --device five.toml --qubit q1", "--qubits"),
        (
            "design cx --device five.toml --qubits q0,q1 --drive q4",
            "neighbourhood",
        ),
        (
            "design cx --device five.toml --qubits q0,q1 --levels 3,3,3,3,3",
            "3 modes",
        ),
        (
            "design cx --device pair.toml --method staged",
            "leave it out",
        ),
        (
            "design cz-always-on --device pair.toml",
            "design cz instead",
        ),
        ("design cx --device twice.toml", "only one of"),
        ("design cx --device shared.toml", "share a coupler"),
        ("design cx --device linear.toml", "cannot be a qubit"),
        ("design cx --device pairs.toml", "two junctions"),
        ("design x --device radians.toml", "flux quanta"),
        ("design x --device kindless.toml", "kind = \"fluxonium\""),
        ("design x --device short.toml", "no el_ghz"),
        ("verify p.csv --device pair.toml --gate cz", "--drive"),
        ("verify cx.json --drive q0", "2 waveforms"),
    ] {
        let printed = folder.run(line, 2);
        assert!(
            printed["error"].as_str().unwrap().contains(words),
            "{line}: {printed}"
        );
    }
}

#[test]
fn the_library_names_settings_and_no_flags() {
    let error = Task::new(tunable_chain(3), Gate::Cx, None).unwrap_err();
    assert!(matches!(error, Error::Input(_)) && !error.to_string().contains("--"));
    assert_eq!(error.settings(), [Setting::Qubits]);
}

#[test]
#[ignore = "slow: tests/full runs it"]
fn stored_pulses_of_version_two_open_whole_and_still_make_their_gates() {
    for name in ["cx", "cx-five-qubits", "x-fluxonium", "cz-fluxonium"] {
        let path = fixture(&format!("v2/{name}.json"));
        let pulse = GatePulse::load(&path).unwrap();
        let checked = pulse.verify(pulse.task(), &ModelChoice::default()).unwrap();
        assert!(checked.figures.converged, "{name}");
        let stored = pulse.figures().gate_error;
        assert_near(checked.figures.gate_error, stored, 5e-8 + 0.01 * stored);
        crate::support::assert_same(
            &serde_json::from_str(&std::fs::read_to_string(path).unwrap()).unwrap(),
            &serde_json::from_str(&pulse.to_json()).unwrap(),
        );
    }
}

#[test]
fn a_miss_names_a_missing_line_or_a_collision_and_never_rules_out_a_duration_untried() {
    let hopeless = |target_ghz: f64, control_is_driven: bool| {
        let mut control = transmon("a", Role::Qubit, 5.13);
        control.driven = control_is_driven;
        let modes = vec![control, transmon("b", Role::Qubit, target_ghz)];
        let device = Device::new(modes, vec![Link::new("a", "b", 3.0)]).unwrap();
        let task = Task::on(device, Gate::Cx, &["a", "b"], &[]).unwrap();
        let mut request = chirpgate::Request::default();
        request.max_duration_ns = Some(20.0);
        request.model = ModelChoice::new(Some(vec![3, 3]), Default::default());
        chirpgate::design(&task, &request, &|_, _, _| ()).unwrap()
    };
    let plain = hopeless(5.02, true).missed.unwrap();
    assert!(
        !plain.contains("Without a line") && !plain.contains("apart"),
        "{plain}"
    );

    let lone = hopeless(5.02, false);
    assert_eq!(lone.sufficient_duration_ns, Some(4000.0));
    assert!(lone.missed.unwrap().contains("Without a line on \"a\""));

    // Detuned by 4 MHz and coupled by 3, their levels are √(4² + 6²) MHz apart.
    let colliding = hopeless(5.126, true).missed.unwrap();
    assert!(colliding.contains("only 7.2 MHz apart"), "{colliding}");
}
