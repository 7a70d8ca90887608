use crate::{arena, assert_near, dot, two_level};
use chirpgate_core::{Axis, Floquet, KerrDevice, KerrMode, Levels, Point, Tracker, Tracking};
use std::ops::ControlFlow;

fn tracker<'a>(
    floquet: &'a Floquet<'a, f64>,
    detuning_ghz: f64,
    amplitude_ghz: f64,
) -> Tracker<'a, f64> {
    let mut settings = Tracking::default();
    settings.tolerance = 0.0;
    let mut tracker = Tracker::new(floquet, &[], detuning_ghz, settings, &mut arena()).unwrap();
    tracker.move_to(Axis::Amplitude, amplitude_ghz).unwrap();
    tracker
}

fn paper_cz_device() -> KerrDevice {
    let mode = |frequency_ghz, anharmonicity_ghz| KerrMode {
        frequency_ghz,
        anharmonicity_ghz,
        levels: 3,
    };
    let mut device = KerrDevice::qubit_coupler_qubit(
        [
            mode(5.111, -0.2315),
            mode(5.431, -0.2947),
            mode(5.612, -0.2499),
        ],
        [0.0752, 0.0072, 0.0825],
    );
    device.exchange_only = true;
    device
}

#[test]
fn a_resonant_drive_of_no_strength_gives_orthonormal_modes() {
    let levels = KerrDevice::transmon(5.0, -0.15, 4)
        .dress::<f64>(&mut arena())
        .unwrap();
    let floquet = Floquet::new(&levels, 5.0, 1, &mut arena()).unwrap();
    for amplitude in [0.0, 1e-12, 1e-9] {
        let tracker = tracker(&floquet, 0.0, amplitude);
        assert!(
            tracker
                .quasienergies_ghz()
                .iter()
                .all(|value| value.is_finite())
        );
        for (p, q) in (0..144).map(|k| (k / 12, k % 12)) {
            assert_near(
                dot(tracker.mode(p), tracker.mode(q)),
                f64::from(p == q),
                1e-14,
            );
        }
    }
}

#[test]
fn modes_stay_distinct_and_continuous_through_an_even_mixture() {
    let mut tracker = tracker(two_level(), -0.2, 0.02);
    let mut last = [tracker.mode(0).to_vec(), tracker.mode(1).to_vec()];
    // The first stretch ends exactly at the 50/50 point.
    for end in [0.0, 0.2] {
        let check = |tracker: &Tracker<'_, f64>, _: &_| {
            for (mode, last) in last.iter_mut().enumerate() {
                assert!(dot(last, tracker.mode(mode)) > 0.95);
                *last = tracker.mode(mode).to_vec();
            }
            let energies = tracker.quasienergies_ghz();
            assert_near(
                energies[1] - energies[0],
                tracker.point().detuning_ghz.hypot(0.02),
                1e-14,
            );
            ControlFlow::Continue(())
        };
        tracker.sweep(Axis::Frequency, end, 1.0, check).unwrap();
    }
    assert!(
        tracker.mode(0)[1].abs() > 0.99,
        "an adiabatic passage exchanges the states"
    );
}

#[test]
fn whether_a_crossing_is_passed_diabatically_does_not_depend_on_the_grid() {
    let mut rng = fastrand::Rng::with_seed(5);
    for (gap, diabatic) in [
        (1e-7, true),
        (0.0005, true),
        (0.0019, true),
        (0.0021, false),
        (0.01, false),
    ] {
        for trial in 0..40 {
            let mut tracker = tracker(two_level(), -0.1, gap);
            // Grids that jump the crossing, land dead on it, and creep through it.
            let mut grid: Vec<f64> = (0..trial)
                .map(|_| (rng.f64() - 0.5) * gap * 8.0)
                .chain((trial % 2 == 1).then_some(0.0))
                .collect();
            grid.sort_by(f64::total_cmp);
            let mut heaviest: f64 = 0.0;
            for to in grid.into_iter().chain([0.1]) {
                let weigh = |_: &Tracker<'_, f64>, survey: &chirpgate_core::Survey<f64>| {
                    heaviest = heaviest.max(survey.weight);
                    ControlFlow::Continue(())
                };
                tracker.sweep(Axis::Frequency, to, 1.0, weigh).unwrap();
            }
            assert_eq!(
                tracker.mode(0)[0] > 0.99,
                diabatic,
                "gap {gap}, grid {trial}"
            );
            assert_eq!(
                heaviest == 0.0,
                diabatic,
                "FAQUAD must agree with the tracking"
            );
        }
    }
}

#[test]
fn the_stark_shift_and_the_bloch_siegert_shift_have_their_closed_forms() {
    assert_near(
        tracker(two_level(), -0.3, 0.1).stark_shift_ghz(0).unwrap(),
        0.3f64.hypot(0.1) - 0.3,
        1e-14,
    );

    let levels = KerrDevice::transmon(5.0, -0.15, 2)
        .dress::<f64>(&mut arena())
        .unwrap();
    for sidebands in [0, 1, 2] {
        let floquet = Floquet::new(&levels, 5.0, sidebands, &mut arena()).unwrap();
        let crossing = tracker(&floquet, -0.05, 0.1)
            .next_crossing(Axis::Frequency, 0.05)
            .unwrap()
            .unwrap();
        assert_near(crossing.position_ghz, 0.1 * 0.1 / (4.0 * 5.0), 5e-6);
        assert_near(crossing.gap_ghz, 0.1, 1e-5);
    }
}

#[test]
fn two_resonant_modes_split_by_twice_their_coupling() {
    let mut device = KerrDevice::transmon(5.0, -0.2, 3);
    device.modes.push(device.modes[0]).unwrap();
    (device.couplings_ghz[0], device.exchange_only) = (0.01, true);
    let levels = device.dress::<f64>(&mut arena()).unwrap();
    assert_near(
        (levels.energy_ghz(1) - levels.energy_ghz(3)).abs(),
        0.02,
        1e-12,
    );
}

#[test]
fn the_papers_cz_crossing_is_found_with_its_label() {
    let levels = paper_cz_device().dress::<f64>(&mut arena()).unwrap();
    let floquet = Floquet::new(&levels, 5.745, 1, &mut arena()).unwrap();
    let mut tracker = tracker(&floquet, 0.0, 0.0);
    assert_near(tracker.zz_ghz().unwrap(), -0.03583e-3, 1e-8);
    tracker.move_to(Axis::Amplitude, 0.125).unwrap();
    assert_near(tracker.zz_ghz().unwrap(), -3.9016e-3, 1e-7);
    let crossing = tracker
        .next_crossing(Axis::Frequency, 0.05)
        .unwrap()
        .unwrap();
    assert_near(5.745 + crossing.position_ghz, 5.7715, 2.5e-4);
    let names =
        [crossing.pair.0, crossing.pair.1].map(|mode| floquet.label(mode).unwrap().to_string());
    assert_eq!(names, ["|0, ege⟩", "|−1, gef⟩"]);
}

#[test]
fn the_hamiltonians_derivatives_match_finite_differences() {
    let levels = paper_cz_device().dress::<f64>(&mut arena()).unwrap();
    let mut rng = fastrand::Rng::with_seed(6);
    for sidebands in [0, 1] {
        let floquet = Floquet::new(&levels, 5.7, sidebands, &mut arena()).unwrap();
        let x: Vec<f64> = (0..floquet.size()).map(|_| rng.f64()).collect();
        let at = |amplitude_ghz, detuning_ghz| Point {
            amplitude_ghz,
            detuning_ghz,
        };
        for (axis, low, high) in [
            (Axis::Amplitude, at(0.09, 0.02), at(0.11, 0.02)),
            (Axis::Frequency, at(0.1, 0.01), at(0.1, 0.03)),
        ] {
            let [mut below, mut above, mut slope] = [x.clone(), x.clone(), x.clone()];
            floquet.apply(low, &x, &mut below);
            floquet.apply(high, &x, &mut above);
            floquet.apply_derivative(axis, at(0.1, 0.02), &x, &mut slope);
            (0..x.len()).for_each(|k| assert_near(slope[k], (above[k] - below[k]) / 0.02, 1e-11));
        }
    }
}

#[test]
fn bad_input_is_an_error() {
    assert!(
        KerrDevice::transmon(f64::NAN, -0.2, 3)
            .dress::<f32>(&mut arena())
            .is_err()
    );
    assert!(
        KerrDevice::transmon(5.0, -0.2, 1)
            .dress::<f32>(&mut arena())
            .is_err()
    );
    assert!(
        KerrDevice::transmon(5.0, -0.2, 200)
            .dress::<f32>(&mut arena())
            .is_err()
    );
    let levels = paper_cz_device().dress::<f32>(&mut arena()).unwrap();
    assert!(Floquet::<f32>::new(&levels, f64::NAN, 0, &mut arena()).is_err());
    assert!(Floquet::<f32>::new(&levels, 5.7, 255, &mut arena()).is_err());
    for to in [f64::NAN, f64::INFINITY, 1e9] {
        assert!(
            tracker(two_level(), 0.1, 0.01)
                .move_to(Axis::Frequency, to)
                .is_err()
        );
    }
}
