use crate::{arena, assert_near, two_level};
use chirpgate_core::{
    Axis, Controls, Floquet, KerrDevice, Operation, Point, Propagator, Pulse, Qubits, Row, Step,
    Target, Tracker, Tracking, simulate,
};
use std::f64::consts::PI;

fn evolve(
    floquet: &Floquet<'_, f64>,
    controls: &dyn Controls<f64>,
    start: &[f64],
    duration_ns: f64,
    step_ns: f64,
) -> Vec<Row<f64>> {
    let mut state: Vec<Row<f64>> = start
        .iter()
        .map(|&x| [x, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0])
        .collect();
    Propagator::new(floquet, &mut arena())
        .unwrap()
        .run(
            controls,
            &mut Step::cover(0.0, duration_ns, step_ns),
            &mut state,
        )
        .unwrap();
    state
}

#[test]
fn rabi_oscillations_have_their_closed_form() {
    for (amplitude_ghz, detuning_ghz, time) in
        [(0.025f64, 0.0, 20.0), (0.05, 0.03, 33.0), (0.2, -0.4, 7.0)]
    {
        let end = evolve(
            two_level(),
            &|_| Point {
                amplitude_ghz,
                detuning_ghz,
            },
            &[1.0, 0.0],
            time,
            0.05,
        );
        let rate = amplitude_ghz.hypot(detuning_ghz);
        assert_near(
            end[1][0].hypot(end[1][4]),
            (amplitude_ghz / rate * (PI * rate * time).sin()).abs(),
            1e-8,
        );
    }
}

#[test]
fn a_linear_sweep_has_the_landau_zener_probability() {
    let mode = |detuning| {
        let mut tracker = Tracker::new(
            two_level(),
            &[],
            detuning,
            Tracking::default(),
            &mut arena(),
        )
        .unwrap();
        tracker.move_to(Axis::Amplitude, 0.02).unwrap();
        tracker.mode(0).to_vec()
    };
    for rate in [0.002, 0.005, 0.02] {
        let end = evolve(
            two_level(),
            &|time| Point {
                amplitude_ghz: 0.02,
                detuning_ghz: rate * time - 1.0,
            },
            &mode(-1.0),
            2.0 / rate,
            0.1,
        );
        let [real, imaginary] =
            [0, 4].map(|part| crate::dot(&mode(1.0), &[end[0][part], end[1][part]]));
        assert_near(
            real * real + imaginary * imaginary,
            (-PI * PI * 0.02 * 0.02 / rate).exp(),
            1e-4,
        );
    }
}

#[test]
fn halving_the_step_cuts_the_error_sixteenfold() {
    let levels = KerrDevice::transmon(5.0, -0.25, 5)
        .dress::<f64>(&mut arena())
        .unwrap();
    let floquet = Floquet::new(&levels, 5.1, 0, &mut arena()).unwrap();
    let controls = |time: f64| Point {
        amplitude_ghz: 0.2 * (0.3 * time).sin(),
        detuning_ghz: 0.1 * (0.5 * time).cos(),
    };
    let run = |step| evolve(&floquet, &controls, &[1.0, 0.0, 0.0, 0.0, 0.0], 10.0, step);
    let exact = run(0.005);
    let error = |step| {
        run(step)
            .as_flattened()
            .iter()
            .zip(exact.as_flattened())
            .map(|(a, b)| (a - b).powi(2))
            .sum::<f64>()
            .sqrt()
    };
    for step in [0.2, 0.1] {
        assert_near((error(step) / error(0.5 * step)).log2(), 4.0, 0.2);
    }
}

#[test]
fn an_idle_qubit_stands_still_in_its_own_frame_whatever_the_carrier_does() {
    let levels = KerrDevice::transmon(5.0, -0.25, 3)
        .dress::<f32>(&mut arena())
        .unwrap();
    let identity = Target::new(Operation::Rz { turns: 0.0 }, Qubits::One).unwrap();
    for sidebands in [0, 1] {
        let floquet = Floquet::new(&levels, 4.3217, sidebands, &mut arena()).unwrap();
        let score = simulate(
            &floquet,
            &Pulse::staged(4.3217, 0.0f32, 0.4, [10.0, 30.0, 20.0]),
            &identity,
            0.1,
            &mut arena(),
        )
        .unwrap();
        assert!(score.error < 1e-6, "{score:?}");
    }
}

#[test]
fn a_bad_pulse_or_step_is_an_error() {
    let x = Target::new(Operation::Rx { turns: 0.5 }, Qubits::One).unwrap();
    let good = Pulse::staged(5.0, 0.02, 0.0, [5.0, 0.0, 20.0]);
    // The ramps have half of their full area, so this is half a turn.
    assert!(
        simulate(two_level(), &good, &x, 0.5, &mut arena())
            .unwrap()
            .error
            < 1e-10
    );
    for step in [0.0, -1.0, f64::NAN, 1e-12] {
        assert!(simulate(two_level(), &good, &x, step, &mut arena()).is_err());
    }
    for times in [
        [f64::NAN, 1.0, 1.0],
        [-1.0, 5.0, 1.0],
        [1.0, 1.0, -1.0],
        [0.0; 3],
        [1e9; 3],
    ] {
        assert!(
            simulate(
                two_level(),
                &Pulse::staged(5.0, 0.02, 0.0, times),
                &x,
                0.5,
                &mut arena()
            )
            .is_err()
        );
    }
}
