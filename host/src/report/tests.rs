//! The charts' numbers, against closed forms and against the paper's pulses as QuTiP scores them.

use super::chart::{Chart, Style, extent};
use super::subject::Subject;
use super::{Verdict, text};
use crate::device::Device;
use crate::model::{Coupling, Dressed, ModelChoice};
use crate::paper::{ReproducedGate, Reproduction};
use crate::pulse::Drives;
use crate::pulse::{Gate, GatePulse, Line, Method, Shaped, Task};
use crate::solve::converge;
use crate::solve::floquet::with_floquet;
use chirpgate_core::{Faquad, Profile, Pulse};
use std::f64::consts::PI;

/// `pulse` with its FAQUAD ramps shaped, as if it had been designed in a model of these `levels`.
fn made(device: &str, gate: Gate, levels: &[u8], mut pulse: Pulse<f64>) -> GatePulse {
    let task = Task::new(Device::load(device).unwrap(), gate, None).unwrap();
    let choice = ModelChoice::new(Some(levels.to_vec()), Coupling::Exchange);
    let dressed = Dressed::new(
        &task.system,
        &task.system.fixed_model(&choice).unwrap().unwrap(),
    )
    .unwrap();
    with_floquet(&dressed, pulse.carrier_ghz, 0, |floquet, arena| {
        Ok(pulse.shape_ramps(floquet, &Faquad::default(), arena)?)
    })
    .unwrap();
    let figures = converge(&task, &Drives::one(&Shaped::new(&pulse)), &choice).unwrap();
    GatePulse {
        task,
        method: Method::Staged,
        weight_floor: 0.0,
        lines: vec![Line::new(pulse)],
        figures,
        entry: None,
    }
}

/// Flat tones with half-cosine ramps, in a small fixed model. Each line is
/// given by its mode, its amplitude in GHz and its phase in turns.
fn tones(
    device: Device,
    gate: Gate,
    qubits: &[&str],
    frequency_ghz: f64,
    [rise_ns, hold_ns]: [f64; 2],
    lines: &[(&str, f64, f64)],
) -> GatePulse {
    let modes: Vec<&str> = lines.iter().map(|&(mode, ..)| mode).collect();
    let task = Task::on(device, gate, qubits, &modes).unwrap();
    let line = |&(_, amplitude_ghz, phase_turns): &(&str, f64, f64)| {
        let mut shape = Pulse::staged(frequency_ghz, amplitude_ghz, 0.0, [rise_ns, 0.0, hold_ns]);
        shape.rise = Profile::HalfCosine;
        Line { shape, phase_turns }
    };
    let lines: Vec<Line> = lines.iter().map(line).collect();
    let levels = vec![if modes.len() == 1 { 6 } else { 4 }; task.system.modes.len()];
    let choice = ModelChoice::new(Some(levels), Coupling::Full);
    let figures = converge(&task, &Drives::shaped(&lines), &choice).unwrap();
    GatePulse {
        task,
        method: Method::Staged,
        weight_floor: 0.0,
        lines,
        figures,
        entry: None,
    }
}

fn device(name: &str) -> Device {
    let folder = env!("CARGO_MANIFEST_DIR");
    Device::load(format!("{folder}/tests/fixtures/devices/{name}.toml")).unwrap()
}

/// The rate at the middle of the pulse, in MHz.
fn middle_rate_mhz(pulse: &GatePulse) -> f64 {
    let path = subject(pulse).modes(None).unwrap().path;
    path[path.len() / 2].rate_mhz
}

fn subject(pulse: &GatePulse) -> Subject<'_> {
    Subject::new(pulse, pulse.figures.model.clone()).unwrap()
}

/// A resonant π pulse on two levels: 10 MHz · sin²(πt/100 ns).
fn hann() -> GatePulse {
    let mut pulse = Pulse::staged(5.0, 0.01, 0.0, [50.0, 0.0, 0.0]);
    pulse.rise = Profile::HalfCosine;
    made("qubit", Gate::X, &[2], pulse)
}

fn paper_x() -> GatePulse {
    let mut pulse = Pulse::staged(4.5, 0.2, 0.74, [5.796, 8.289, 1.930]);
    pulse.chirp = Profile::HalfCosine;
    made("qubit", Gate::X, &[3], pulse)
}

fn paper_cz() -> GatePulse {
    made(
        "cz",
        Gate::Cz,
        &[3, 3, 3],
        Pulse::staged(5.745, 0.125, 0.01657, [30.80, 29.34, 15.32]),
    )
}

fn named<'a>(chart: &'a Chart, name: &str) -> &'a [(f64, f64)] {
    &chart
        .series
        .iter()
        .find(|series| series.name == name)
        .unwrap_or_else(|| panic!("no {name}"))
        .points
}

#[track_caller]
fn assert_follows(points: &[(f64, f64)], tolerance: f64, curve: impl Fn(f64) -> f64) {
    assert!(points.len() > 2);
    for &(x, y) in points {
        assert!(
            (y - curve(x)).abs() <= tolerance,
            "{y} at {x}, where {} is right",
            curve(x)
        );
    }
}

#[test]
fn a_resonant_pulse_turns_the_qubit_by_its_area() {
    let pulse = hann();
    let (subject, angle) = (subject(&pulse), |time: f64| {
        PI * time / 100.0 - 0.5 * (PI * time / 50.0).sin()
    });
    let ([amplitude, frequency], [populations, _]) =
        (subject.controls(0), subject.dynamics().unwrap());
    assert_follows(named(&amplitude, ""), 1e-9, |time| {
        10.0 * (PI * time / 100.0).sin().powi(2)
    });
    assert_follows(named(&frequency, ""), 1e-12, |_| 5.0);
    assert_follows(named(&populations, "|e⟩"), 5e-4, |time| {
        (0.5 * angle(time)).sin().powi(2)
    });
    let times = named(&populations, "|g⟩");
    assert_eq!(
        [times[0], times[times.len() - 1]].map(|point| (1e6 * point.0).round()),
        [0.0, 1e8]
    );
    // A right-handed turn about x leads from +z through −y.
    for (&(time, _), [x, y, z]) in times.iter().zip(subject.evolve().unwrap().bloch) {
        assert!(
            x.hypot(y + angle(time).sin()).hypot(z - angle(time).cos()) < 0.02,
            "{x} {y} {z} at {time}"
        );
    }
}

#[test]
fn a_fluxonium_turns_about_x_at_any_flux() {
    for (flux, frequency_ghz) in [(0.5, 0.581_849), (0.45, 1.433_422)] {
        let mut device = device("fluxonium");
        device.modes[0].flux = Some(flux);
        let pulse = tones(
            device,
            Gate::Sx,
            &[],
            frequency_ghz,
            [250.0, 0.0],
            &[("q", 0.001, 0.0)],
        );
        let [x, y, z] = *subject(&pulse).evolve().unwrap().bloch.last().unwrap();
        assert!(x.hypot(y + 1.0).hypot(z) < 0.02, "{x} {y} {z} at {flux}");
    }
}

#[test]
fn a_fluxonium_pairs_zz_is_that_of_the_lab_frame_with_and_without_a_parity() {
    // 80 MHz above the 1–2 transition of `a`. The ZZ is from the propagator over one period, by NumPy.
    for (flux, frequency_ghz, exact_mhz) in
        [(0.5, 5.093_260_5, 0.5413), (0.47, 4.834_111_9, 2.6390)]
    {
        let mut device = device("fluxonium-pair");
        device.modes[0].flux = Some(flux);
        let pulse = tones(
            device,
            Gate::Cz,
            &[],
            frequency_ghz,
            [20.0, 20.0],
            &[("a", 0.008, 0.0)],
        );
        let found = middle_rate_mhz(&pulse);
        assert!((found - exact_mhz).abs() < 2e-3, "{found} at {flux}");
    }
}

#[test]
fn two_tones_have_the_zz_that_the_gate_gathers_and_a_quadrature_is_not_drawn() {
    let pulse = |phase_turns: f64, hold_ns: f64| {
        let lines = [("q1", 0.02, 0.2), ("q2", 0.03, 0.2 + phase_turns)];
        tones(
            device("five-qubits"),
            Gate::Cz,
            &["q1", "q2"],
            4.78,
            [100.0, hold_ns],
            &lines,
        )
    };
    for phase_turns in [0.0, 0.5] {
        let [short, long] = [0.0, 100.0].map(|hold_ns| pulse(phase_turns, hold_ns));
        let [before, after] =
            [&short, &long].map(|pulse| pulse.figures.conditional_phase_rad.unwrap());
        let exact = -1e3 * (after - before) / (2.0 * PI * 100.0);
        let found = middle_rate_mhz(&long);
        assert!((found - exact).abs() < 3e-3, "{found} and {exact}");
        assert_eq!(subject(&long).modes(None).unwrap().labels[0], "|0, geeg⟩");
    }
    assert!(subject(&pulse(0.25, 0.0)).modes(None).is_err());
}

#[test]
fn weak_cross_resonance_has_its_closed_form_rate_whatever_the_targets_line_plays() {
    let [coupling, detuning, anharmonicity, amplitude] = [1.8853, 124.483, -344.63, 10.0];
    let expected: f64 =
        2.0 * coupling * amplitude * anharmonicity / (detuning * (detuning + anharmonicity));
    let both = [("q0", 1e-3 * amplitude, 0.0), ("q1", 0.002, 0.5)];
    for lines in [&both[..1], &both] {
        let pulse = tones(
            device("direct-pair"),
            Gate::Cx,
            &[],
            4.837_873,
            [20.0, 20.0],
            lines,
        );
        let found = middle_rate_mhz(&pulse);
        assert!(
            (found.abs() / expected - 1.0).abs() < 0.03,
            "{found} and {expected}"
        );
    }
}

#[test]
fn a_hann_pulse_has_its_closed_form_spectrum() {
    let signal = subject(&hann()).signal(0);
    let (chart, width_mhz) = (signal.chart.unwrap(), signal.width_mhz);
    let sizes: Vec<_> = named(&chart, "")
        .iter()
        .map(|&(f, db)| (100.0 * (f - 5.0) + 1e-7, 10f64.powf(db / 20.0)))
        .collect();
    assert_follows(&sizes, 1e-4, |u| {
        ((PI * u).sin() / (PI * u * (1.0 - u * u))).abs()
    });
    // The first side lobe falls through −40 dB at 2.79 cycles over the pulse, and the second stays below.
    assert!((width_mhz - 55.8).abs() < 1.0, "{width_mhz}");
}

#[test]
fn two_levels_repel_by_the_rabi_frequency() {
    let pulse = made(
        "qubit",
        Gate::Z,
        &[2],
        Pulse::staged(4.9, 0.02, 0.09, [5.0, 10.0, 0.0]),
    );
    let [energies, stark] = subject(&pulse).modes(None).unwrap().against_frequency();
    let detuning = |frequency: f64| 1e3 * (frequency - 5.0);
    // The Bloch–Siegert shift is 20 kHz.
    for (label, sign) in [("|1, g⟩", -1.0), ("|0, e⟩", 1.0)] {
        assert_follows(named(&energies, label), 0.03, |f| {
            0.5 * (detuning(f) + sign * detuning(f).hypot(20.0))
        });
    }
    assert_follows(named(&stark, ""), 0.03, |f| {
        detuning(f) + detuning(f).hypot(20.0)
    });
    let path = named(&stark, "the pulse's path");
    assert!(
        path[0].1.abs() < 1e-6 && (path[path.len() / 2].1 - (500f64.sqrt() - 10.0)).abs() < 0.03
    );
}

#[test]
fn drift_costs_what_an_over_rotation_does() {
    let mut pulse = Pulse::staged(5.0, 0.002, 0.0, [250.0, 0.0, 0.0]);
    pulse.rise = Profile::HalfCosine;
    let report = made("qubit", Gate::X, &[3], pulse).report().unwrap();
    assert_eq!(report.verdict, Verdict::Verified);
    // The Stark shift by |f⟩ tilts the axis, which adds to every point alike.
    let floor = report.figures.gate_error;
    let over_rotation = |percent: f64| floor + 2.0 / 3.0 * (PI * percent / 200.0).sin().powi(2);
    assert_follows(
        named(&report.charts.margins[1], "amplitude, %"),
        4e-6,
        over_rotation,
    );
}

#[test]
fn the_papers_x_sits_on_the_overlap_maps_peak_and_fails_with_more_levels() {
    let pulse = paper_x();
    let chart = subject(&pulse).overlap_map().unwrap().unwrap();
    let (rows, own) = (&chart.map.as_ref().unwrap().rows, chart.series[0].points[0]);
    let cell = |value: f64, [low, high]: [f64; 2], count: usize| {
        ((value - low) / (high - low) * count as f64) as usize
    };
    assert!(
        rows[cell(own.1, chart.y.range.unwrap(), rows.len())]
            [cell(own.0, chart.x.range.unwrap(), rows[0].len())]
            > 0.97
    );
    let [low, high] = extent(rows.concat());
    assert!((0.0..0.3).contains(&low) && high <= 1.0);

    let report = pulse.report().unwrap();
    assert!(
        (pulse.figures.gate_error - 4.4e-4).abs() < 1e-4,
        "{}",
        pulse.figures.gate_error
    );
    assert!(
        report.figures.gate_error > 0.3 && report.verdict == Verdict::Fails,
        "{:?}",
        report.figures
    );
    let page = report.html().unwrap();
    assert!(
        page.contains("verdict bad") && page.contains("Do not play") && !page.contains("Verified")
    );
}

#[test]
fn an_error_that_did_not_converge_is_never_shown_as_converged() {
    let mut pulse = Pulse::staged(4.0, 2.0, -2.9, [2.0, 15.0, 0.0]);
    (pulse.rise, pulse.chirp) = (Profile::HalfCosine, Profile::HalfCosine);
    let report = made("qubit", Gate::Z, &[2], pulse).report().unwrap();
    assert_eq!(report.verdict, Verdict::NotConverged);
    let page = report.html().unwrap();
    assert!(
        ["verdict bad", "(not converged)", "NOT CONVERGED"]
            .iter()
            .all(|words| page.contains(words))
    );
    assert!(!page.contains("Verified") && !page.contains("Error with drift"));
    assert!(report.svg().unwrap().contains("Not converged"));
}

#[test]
fn the_papers_cz_has_its_known_zz_and_gathers_half_a_turn() {
    let pulse = paper_cz();
    let (subject, modes) = (subject(&pulse), subject(&pulse).modes(None).unwrap());
    let ([energies, zz], [_, along]) = (modes.against_frequency(), modes.against_time());
    assert_eq!(
        [&energies.series[0].name, &energies.series[1].name],
        ["|0, ege⟩", "|−1, gef⟩"]
    );
    let at = |points: &[(f64, f64)], x: f64| {
        points
            .iter()
            .find(|point| (point.0 - x).abs() < 1e-9)
            .unwrap()
            .1
    };
    assert!((at(named(&zz, ""), 5.745) + 3.9016).abs() < 3e-3);
    assert!((at(named(&along, ""), 0.0) + 0.03583).abs() < 1e-5);
    assert!((modes.adiabatic_phase_turns() - 0.5).abs() < 0.02);

    let (error, phase) = subject
        .end_frequency(subject.shape().unwrap(), [5.757, 5.765], true)
        .unwrap();
    let best = named(&error, "")
        .iter()
        .min_by(|a, b| a.1.total_cmp(&b.1))
        .unwrap();
    assert!(
        (best.0 - 5.7615).abs() < 2e-4 && (best.1 - 3.3e-4).abs() < 1e-4,
        "{best:?}"
    );
    assert!((named(&phase.unwrap(), "this pulse")[0].1 - 1.0).abs() < 0.01);
}

#[test]
fn the_papers_page_has_its_figures_and_says_that_the_pulses_fail() {
    let gate = |pulse: GatePulse| {
        let larger = ModelChoice::new(Some(vec![5; pulse.task.system.modes.len()]), Coupling::Full);
        ReproducedGate {
            gate: pulse.task.gate(),
            paper_error: 7e-4,
            paper_duration_ns: 0.0,
            paper_end_frequency_ghz: super::scans::end_frequency_ghz(pulse.shape()),
            end_frequency_ghz: super::scans::end_frequency_ghz(pulse.shape()),
            figures: pulse.figures.clone(),
            matched: true,
            converged_model: converge(
                &pulse.task,
                &Drives::one(&Shaped::new(pulse.shape())),
                &larger,
            )
            .unwrap(),
            pulse: pulse.clone(),
        }
    };
    let found = Reproduction {
        gates: vec![gate(paper_x()), gate(paper_cz())],
        spectral: Vec::new(),
    };
    let charts = found.gates[1].charts().unwrap();
    let coupler = charts
        .iter()
        .find(|chart| chart.title.starts_with("Static ZZ"))
        .unwrap();
    let device = coupler
        .series
        .iter()
        .find(|series| series.style == Style::Marker)
        .unwrap()
        .points[0];
    assert!(device.0 == 5.431 && (device.1 + 0.03583).abs() < 1e-5);
    let page = found.html().unwrap();
    assert!(page.contains("0 of 2 hold with more levels") && page.contains("(not converged)"));
    assert_eq!(page.matches("<figure>").count(), 20);
}

#[test]
fn numbers_read_as_people_write_them() {
    assert_eq!(
        [1.884e-7, 0.157, 0.0].map(|x| text::scientific(x).replace('\u{a0}', " ")),
        ["1.9 × 10⁻⁷", "0.16", "0"]
    );
    assert_eq!([-1e-9, -0.25].map(|x| text::fixed(x, 2)), ["0.00", "−0.25"]);
}
