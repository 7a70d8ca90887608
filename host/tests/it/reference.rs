//! The reference solver against QuTiP's figures (`vern9`, tolerance 1e-12) and closed forms.

use crate::support::{assert_near, fixture, task};
use chirpgate::Coupling::{Exchange, Full};
use chirpgate::{
    ControlTable, Coupling, Device, Figures, Gate, ModelChoice, Spectrum, Sweep, Task, spectrum,
};
use std::f64::consts::PI;

fn fixed(levels: &[u8], coupling: Coupling) -> ModelChoice {
    ModelChoice::new(Some(levels.to_vec()), coupling)
}

fn stored(name: &str, device: &str, gate: &str, model: &ModelChoice) -> Figures {
    let table = ControlTable::load(fixture(&format!("controls/{name}.csv"))).unwrap();
    table.verify(&task(device, gate), model).unwrap().figures
}

#[test]
fn every_reference_pulse_has_its_error_and_leakage() {
    let on = "cz-always-on";
    for (name, device, gate, levels, coupling, error, leakage) in [
        ("z-staged", "qubit", "z", &[3][..], Full, 3.875e-8, 3.846e-8),
        ("z-staged", "qubit", "z", &[10], Full, 0.698133, 0.139845),
        ("x-staged", "qubit", "x", &[3], Full, 4.44619e-4, 4.06352e-4),
        ("x-staged", "qubit", "x", &[4], Full, 0.764041, 0.306299),
        ("x-staged", "qubit", "x", &[10], Full, 0.712933, 0.534169),
        ("x-20ns", "qubit", "x", &[10], Full, 1.2108e-6, 6.33e-8),
        (
            "cz-staged",
            "cz",
            "cz",
            &[3, 3, 3],
            Exchange,
            3.27981e-4,
            1.23673e-4,
        ),
        (
            "cz-staged",
            "cz",
            "cz",
            &[6, 6, 6],
            Full,
            0.156972,
            3.03436e-4,
        ),
        (
            "cz-80ns",
            "cz",
            "cz",
            &[5, 5, 5],
            Full,
            2.61268e-5,
            2.44375e-5,
        ),
        (
            "cz-80ns",
            "cz",
            "cz",
            &[6, 6, 6],
            Full,
            2.54991e-5,
            2.41369e-5,
        ),
        // With the idle modes from QuTiP's FloquetBasis, as `tests/python/oracle.py` takes them.
        (
            "cz-always-on-80ns",
            on,
            on,
            &[6, 8, 6],
            Full,
            1.71726e-6,
            1.70984e-6,
        ),
    ] {
        let figures = stored(name, device, gate, &fixed(levels, coupling));
        assert_near(figures.gate_error, error, 1e-7 + 1e-3 * error);
        assert_near(figures.leakage, leakage, 1e-7 + 1e-3 * leakage);
        assert_eq!(
            (
                figures.converged,
                figures.uncertainty,
                &figures.model.levels[..]
            ),
            (false, None, levels)
        );
    }
}

#[test]
fn without_levels_the_model_grows_until_the_error_stands_still() {
    let figures = stored("x-staged", "qubit", "x", &ModelChoice::default());
    assert!(figures.converged && figures.model.levels[0] >= 10);
    assert_near(figures.gate_error, 0.712933, 1e-4);
    assert!(
        figures.leaks[0].population > 0.1 && !["g", "e"].contains(&&figures.leaks[0].state[..])
    );

    let figures = stored("cz-80ns", "cz", "cz", &ModelChoice::default());
    assert!(figures.converged);
    assert_near(
        figures.gate_error,
        2.54991e-5,
        figures.uncertainty.unwrap() + 1e-8,
    );
}

#[test]
fn a_multi_photon_resonance_to_a_high_level_is_not_missed() {
    // Six photons take level 1 to level 7, and models of five to seven levels agree on next to no error.
    let edge = |t: f64| {
        (0.5 * PI * (t.min(100.0 - t) / 20.0).min(1.0))
            .sin()
            .powi(2)
    };
    let rows: Vec<[f64; 3]> = (0..=400)
        .map(|k| 0.25 * f64::from(k))
        .map(|t| [t, 100.0 * edge(t), 4.474])
        .collect();
    let score = |model| {
        ControlTable::new(&rows)
            .unwrap()
            .verify(&task("qubit", "rx:0"), &model)
            .unwrap()
            .figures
    };
    let (small, large, found) = (
        score(fixed(&[7], Full)),
        score(fixed(&[20], Full)),
        score(ModelChoice::default()),
    );
    assert!(found.converged && large.gate_error > 100.0 * small.gate_error);
    assert_near(found.gate_error, large.gate_error, 0.01 * large.gate_error);
}

#[test]
fn a_drive_that_climbs_the_ladder_is_not_called_converged() {
    let device =
        Device::from_toml(&include_str!("../../devices/qubit.toml").replace("-150.0", "-10.0"))
            .unwrap();
    let table = ControlTable::new(&[[0.0, 500.0, 4.8], [10.0, 500.0, 4.8]]).unwrap();
    let checked = table
        .verify(
            &Task::new(device, Gate::X, None).unwrap(),
            &ModelChoice::default(),
        )
        .unwrap();
    assert!(!checked.figures.converged && checked.figures.uncertainty.is_some());
}

#[test]
fn a_short_pulse_inside_a_long_idle_is_not_stepped_over() {
    // A Gaussian far shorter than a time step, at a crest of the carrier, turns two levels by its
    // area times the weight that its spectrum has at twice the qubit's frequency.
    let (centre, sigma, peak_ghz) = (500.0, 0.004, 2.0);
    let near = (-40..=40).map(|k| centre + f64::from(k) * sigma / 4.0);
    let times = [0.0, 250.0, 499.0, 499.9]
        .into_iter()
        .chain(near)
        .chain([500.1, 501.0, 750.0, 1000.0]);
    let rows: Vec<[f64; 3]> = times
        .map(|t| {
            [
                t,
                1e3 * peak_ghz * (-0.5 * ((t - centre) / sigma).powi(2)).exp(),
                5.0,
            ]
        })
        .collect();
    let angle = 2.0
        * PI
        * peak_ghz
        * sigma
        * (2.0 * PI).sqrt()
        * (1.0 + (-0.5 * (20.0 * PI * sigma).powi(2)).exp());
    let error = |gate| {
        ControlTable::new(&rows).unwrap().verify(
            &Task::new(Device::load("qubit").unwrap(), gate, None).unwrap(),
            &fixed(&[2], Full),
        )
    };
    assert!(error(Gate::Rx(angle)).unwrap().figures.gate_error < 1e-7);
    assert_near(
        error(Gate::Rx(0.0)).unwrap().figures.gate_error,
        2.0 / 3.0 * (0.5 * angle).sin().powi(2),
        1e-4,
    );
}

#[test]
fn the_phase_is_the_integral_of_the_frequency() {
    // Two half turns, between which the drive gains half a cycle, undo each other. The chirp from 0 to
    // 50 MHz and back gains 2.5 cycles each way; frequency times time would gain none.
    let bump = |t: f64, from: f64, length: f64| {
        if (from..from + length).contains(&t) {
            (PI * (t - from) / length).sin().powi(2)
        } else {
            0.0
        }
    };
    let row = |k: i32| {
        let t = 0.25 * f64::from(k);
        [
            t,
            10.0 * (bump(t, 0.0, 50.0) + bump(t, 150.0, 50.0)),
            5.0 + 0.05 * bump(t, 50.0, 100.0),
        ]
    };
    let table = ControlTable::new(&(0..=800).map(row).collect::<Vec<_>>()).unwrap();
    assert!(
        table
            .verify(&task("qubit", "rx:0"), &fixed(&[2], Full))
            .unwrap()
            .figures
            .gate_error
            < 1e-5
    );
}

fn sweep(
    device: &str,
    frequency_ghz: [f64; 2],
    amplitude_mhz: f64,
    model: ModelChoice,
) -> Spectrum {
    let mut sweep = Sweep::new(frequency_ghz, [amplitude_mhz; 2]);
    (sweep.points, sweep.model) = (2, model);
    spectrum(&Device::load(device).unwrap(), &sweep).unwrap()
}

#[test]
fn the_paper_models_spectra_have_their_values() {
    // The last figure of each row is the ZZ at the point of a 0.5 MHz grid nearest to the crossing.
    for (device, levels, amplitude, start, static_zz, zz, crossing, crossing_zz) in [
        (
            "cz",
            [3, 3, 3],
            125.0,
            5.745,
            -0.03583,
            -3.9016,
            5.7715,
            -9.611,
        ),
        (
            "cz-always-on",
            [3, 4, 3],
            254.1,
            5.85,
            -0.36715,
            0.1283,
            5.892,
            12.345,
        ),
    ] {
        let found = sweep(
            device,
            [start, crossing + 0.005],
            amplitude,
            fixed(&levels, Exchange),
        );
        assert_near(found.static_zz_mhz.unwrap(), static_zz, 1e-5);
        assert_near(found.points[0].zz_mhz.unwrap(), zz, 2e-4);
        assert_near(found.crossings[0].frequency_ghz, crossing, 2.5e-4);
        assert_near(
            sweep(
                device,
                [start, crossing],
                amplitude,
                fixed(&levels, Exchange),
            )
            .points[1]
                .zz_mhz
                .unwrap(),
            crossing_zz,
            1e-3,
        );
    }
}

#[test]
fn the_converged_spectra_have_their_values() {
    let cz = sweep("cz", [5.745, 5.815], 125.0, ModelChoice::default());
    assert_near(cz.static_zz_mhz.unwrap(), -0.10406, 1e-5);
    assert_near(cz.points[0].zz_mhz.unwrap(), -1.9677, 2e-4);
    let crossing = cz
        .crossings
        .iter()
        .find(|crossing| crossing.modes[0] == "|0, ege⟩" && crossing.gap_mhz > 10.0)
        .unwrap();
    assert_near(crossing.frequency_ghz, 5.810, 1e-3);
    assert_near(crossing.zz_mhz.unwrap(), -5.9, 0.1);

    let always_on = sweep("cz-always-on", [5.85; 2], 254.1, fixed(&[6, 8, 6], Full));
    assert_near(always_on.static_zz_mhz.unwrap(), -0.38200, 1e-5);
    // By QuTiP's FloquetBasis.
    assert_near(always_on.points[0].zz_mhz.unwrap(), 14.7403, 1e-3);
}
