use crate::assert_near;
use chirpgate_core::{Controls, Corrections, Profile, Pulse, Ramp, Synthesizer, turns_of};
use num_complex::Complex64;

#[test]
fn a_linear_chirp_to_50_mhz_in_100_ns_gathers_two_and_a_half_cycles() {
    let mut pulse = Pulse::staged(5.0, 0.1, 0.05, [0.0, 100.0, 0.0]);
    pulse.chirp = Profile::Faquad {
        ramp: Ramp::linear(),
        smoothing: 0.0,
    };
    assert_near(pulse.chirp_turns(0.0, 100.0), 2.5, 1e-12);
    for (index, sample) in Synthesizer::new(&pulse, 1.0, 5.0)
        .unwrap()
        .take(101)
        .enumerate()
    {
        let expected =
            Complex64::from_polar(0.1, std::f64::consts::PI * 0.0005 * (index * index) as f64);
        assert_near((sample - expected).norm(), 0.0, 1e-12);
    }
}

#[test]
fn ten_mhz_for_25_ns_leaves_a_quarter_turn_and_no_jump() {
    let mut pulse = Pulse::staged(5.0, 0.1f32, 0.01, [10.0, 0.0, 25.0]);
    pulse.idle_amplitude_ghz = 0.1;
    let samples: Vec<_> = Synthesizer::new(&pulse, 2.4, 5.0).unwrap().collect();
    assert_near(turns_of(samples[samples.len() - 1]).into(), 0.25, 1e-6);
    assert!(
        samples
            .windows(2)
            .all(|pair| (-1e-6..=0.010_01 / 2.4).contains(&turns_of(pair[1] * pair[0].conj())))
    );
}

#[test]
fn the_phase_is_the_frequencys_integral_with_odd_terms_too() {
    let mut pulse = Pulse::staged(5.0, 0.1, 0.03, [4.0, 5.0, 2.0]);
    let [amplitude, frequency_ghz, odd_amplitude, odd_frequency_ghz] =
        [[0.1, 0.02], [0.01, -0.02], [0.01, 0.03], [0.04, -0.01]].map(heapless::Vec::from_array);
    pulse.corrections = Some(Corrections {
        ceiling_ghz: 0.15,
        amplitude,
        frequency_ghz,
        odd_amplitude,
        odd_frequency_ghz,
    });
    let sum: f64 = (0..170_000)
        .map(|k| pulse.at((f64::from(k) + 0.5) * 1e-4).detuning_ghz * 1e-4)
        .sum();
    assert_near(pulse.chirp_turns(0.0, 17.0), sum, 1e-9);
    let wave = |harmonic: f64| (harmonic * std::f64::consts::PI * 1.0 / 20.0).cos();
    assert_near(
        pulse.at(1.0).detuning_ghz,
        0.01 - 0.02 * wave(2.0) + 0.04 * wave(1.0) - 0.01 * wave(3.0),
        1e-15,
    );
    assert_near(
        pulse.reversed().at(3.0).amplitude_ghz,
        pulse.at(17.0).amplitude_ghz,
        1e-15,
    );
}

#[test]
fn a_bad_rate_is_an_error() {
    for rate in [0.0, -1.0, f64::NAN, 1e9] {
        assert!(Synthesizer::new(&Pulse::staged(5.0, 0.1, 0.0, [5.0; 3]), rate, 5.0).is_err());
    }
}
