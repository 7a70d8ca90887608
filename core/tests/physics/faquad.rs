use crate::{arena, assert_near, two_level};
use chirpgate_core::{Axis, Controls, Faquad, Profile, Pulse, Ramp, Tracker};

fn chirp(faquad: Faquad<f64>) -> Ramp<f64> {
    let mut tracker = Tracker::new(two_level(), &[], -0.2, faquad.tracking, &mut arena()).unwrap();
    tracker.move_to(Axis::Amplitude, 0.04).unwrap();
    faquad.ramp(&mut tracker, Axis::Frequency, 0.1).unwrap()
}

#[test]
fn two_levels_follow_the_closed_form() {
    // The weight Ω/2(δ² + Ω²)^(3/2) integrates to a multiple of δ/√(δ² + Ω²).
    let cosine = |detuning: f64| detuning / detuning.hypot(0.04);
    for (stride, intervals, tolerance) in [(0.25, 12, 3e-3), (0.08, 30, 3e-4)] {
        let mut faquad = Faquad::default();
        (faquad.tracking.stride, faquad.intervals) = (stride, intervals);
        let ramp = chirp(faquad);
        for progress in (0..=50).map(|k| f64::from(k) / 50.0) {
            let reached = cosine(-0.2 + 0.3 * ramp.position(progress));
            assert_near(
                (reached - cosine(-0.2)) / (cosine(0.1) - cosine(-0.2)),
                progress,
                tolerance,
            );
        }
    }
}

#[test]
fn a_pair_of_weight_zero_does_not_slow_the_ramp() {
    let mut faquad = Faquad::default();
    faquad.tracking.pair_weight = |_, _| 0.0;
    assert_near(chirp(faquad).position(0.3), 0.3, 1e-12);
}

#[test]
fn the_speed_follows_the_papers_envelope() {
    let r = 0.05;
    let profile = Profile::Faquad {
        ramp: Ramp::linear(),
        smoothing: r,
    };
    for u in [0.001f64, 0.02, 0.05, 0.4, 0.96, 0.999] {
        let envelope = 0.5 * (1.0 - (std::f64::consts::PI * (u.min(1.0 - u) / r).min(1.0)).cos());
        assert_near(
            (profile.at(u + 1e-6) - profile.at(u - 1e-6)) / 2e-6,
            envelope / (1.0 - r),
            1e-7,
        );
    }
}

#[test]
fn random_tables_give_monotone_ramps_from_zero_to_one() {
    let mut rng = fastrand::Rng::with_seed(7);
    for _ in 0..200 {
        let samples: Vec<(f32, f32)> = (0..rng.u8(2..=64))
            .map(|k| (-f32::from(k) - 0.9 * rng.f32(), rng.f32().powi(12)))
            .collect();
        let profile = Profile::Faquad {
            ramp: Ramp::new(&samples, rng.f32().powi(4)).unwrap(),
            smoothing: 0.5 * rng.f32(),
        };
        let values: Vec<f32> = (0..=200u8)
            .map(|k| profile.at(f32::from(k) / 200.0))
            .collect();
        assert!(
            values[0] == 0.0
                && values[200] == 1.0
                && values.windows(2).all(|pair| pair[0] <= pair[1] + 1e-6)
        );
    }
    for bad in [
        &[(0.0, 1.0)][..],
        &[(0.0, 1.0), (0.0, 1.0)],
        &[(0.0, f32::NAN), (1.0, 1.0)],
        &[(0.0, 1.0), (2.0, 1.0), (1.0, 1.0)],
    ] {
        assert!(Ramp::new(bad, 0.0).is_err());
    }
}

#[test]
fn the_five_stages_come_in_order_even_with_no_hold() {
    for hold in [0.0, 3.0] {
        let mut pulse = Pulse::staged(4.7, 0.1, 0.2, [4.0, 6.0, hold]);
        pulse
            .shape_ramps(two_level(), &Faquad::default(), &mut arena())
            .unwrap();
        pulse.validate().unwrap();
        for (time, amplitude, detuning) in [
            (0.0, 0.0, 0.0),
            (4.0, 0.1, 0.0),
            (10.0, 0.1, 0.2),
            (10.0 + hold, 0.1, 0.2),
            (16.0 + hold, 0.1, 0.0),
            (20.0 + hold, 0.0, 0.0),
        ] {
            assert_eq!(
                (pulse.at(time).amplitude_ghz, pulse.at(time).detuning_ghz),
                (amplitude, detuning)
            );
        }
    }
}
