//! Integer synthesis against closed forms and the `f64` waveform.

use chirpgate_core::*;
use std::f64::consts::TAU;

fn chirped(random: &mut fastrand::Rng) -> Pulse<f64> {
    let mut between = |low: f64, high: f64| low + (high - low) * random.f64();
    let times = [between(1.0, 30.0), between(1.0, 30.0), between(0.0, 30.0)];
    let mut pulse = Pulse::staged(5.0, between(0.05, 0.2), between(-0.3, 0.3), times);
    let ramp = Ramp::new(
        &[
            (0.0, 1.0),
            (0.4, between(0.1, 9.0)),
            (1.0, between(0.1, 9.0)),
        ],
        0.0,
    )
    .unwrap();
    pulse.chirp = Profile::Faquad {
        ramp,
        smoothing: between(0.05, 0.5),
    };
    pulse
}

fn play(oscillator: &mut Oscillator, waveform: Waveform<'_>, block: usize) -> Vec<[i16; 2]> {
    let (mut playing, mut block, mut all) =
        (oscillator.play(waveform), vec![[0; 2]; block], Vec::new());
    while let count @ 1.. = playing.fill(&mut block) {
        all.extend(&block[..count]);
    }
    all
}

fn distance(samples: &[[i16; 2]], exact: impl Iterator<Item = (f64, f64)>) -> f64 {
    let misses = samples
        .iter()
        .zip(exact)
        .flat_map(|(&[i, q], (x, y))| [f64::from(i) - x, f64::from(q) - y]);
    misses.fold(0.0, |most, miss| miss.abs().max(most))
}

#[test]
fn samples_are_within_two_lsb_at_any_rate_and_block_size() {
    let mut random = fastrand::Rng::with_seed(3);
    for _ in 0..200 {
        let single = chirped(&mut random).convert::<f32>();
        let (pulse, rate) = (single.convert::<f64>(), 0.5 * 40f64.powf(random.f64()));
        let mut dac = Dac::new(rate, 4.8 + 0.4 * random.f64(), pulse.amplitude_ghz);
        dac.bits = [16, 16, 14, 8][random.usize(..4)];
        let gain = f64::from((1 << (dac.bits - 1)) - 1) / dac.full_scale_ghz;
        let exact = Synthesizer::new(&pulse, rate, dac.mixer_ghz).unwrap();
        let mut storage = vec![Segment::EMPTY; (exact.len() - 1) / 4 + 2];
        let waveform = Waveform::compile(&single, &dac, &mut storage).unwrap();
        let samples = play(&mut Oscillator::default(), waveform, random.usize(1..100));
        assert_eq!(
            (samples.len(), waveform.samples()),
            (exact.len() - 1, exact.len() - 1)
        );
        assert_eq!(samples, play(&mut Oscillator::default(), waveform, 4096));
        let miss = distance(&samples, exact.map(|z| (gain * z.re, gain * z.im)));
        assert!(miss <= 2.0, "{miss} LSB at {rate} GSa/s");
    }
}

#[test]
fn the_phase_runs_on_through_gates_and_idles() {
    // An always-on tone at full scale, 100 MHz above the mixer. Each gate is 10 MHz higher for 25 ns: a quarter turn.
    let mut pulse = Pulse::staged(5.1, 0.2, 0.01, [0.0, 5.0, 20.0]);
    (pulse.idle_amplitude_ghz, pulse.chirp) = (0.2, Profile::HalfCosine);
    let mut storage = [Segment::EMPTY; 32];
    let waveform = Waveform::compile(&pulse, &Dac::new(2.0, 5.0, 0.2), &mut storage).unwrap();
    let (mut oscillator, mut idle, mut elapsed) = (Oscillator::default(), [[0; 2]; 37], 0);
    for gates in 1..=20 {
        elapsed += play(&mut oscillator, waveform, 7).len();
        oscillator.idle(waveform, &mut idle);
        let tone =
            (elapsed..).map(|k| (TAU * (0.05 * k as f64 + 0.25 * f64::from(gates))).sin_cos());
        assert!(distance(&idle, tone.map(|(sin, cos)| (32767.0 * cos, 32767.0 * sin))) < 1.0);
        elapsed += idle.len();
    }
}

#[test]
fn full_scale_never_wraps_and_more_is_refused() {
    let mut pulse = Pulse::staged(5.0001, 0.2, 0.0, [0.0, 0.0, 10_000.0]);
    pulse.idle_amplitude_ghz = 0.2;
    let mut storage = vec![Segment::EMPTY; 4000];
    let waveform = Waveform::compile(&pulse, &Dac::new(10.0, 5.0, 0.2), &mut storage).unwrap();
    let samples = play(&mut Oscillator::default(), waveform, 64);
    let tone = (0..).map(|k| (TAU * 1e-5 * f64::from(k)).sin_cos());
    assert!(
        distance(
            &samples,
            tone.map(|(sin, cos)| (32767.0 * cos, 32767.0 * sin))
        ) < 1.0
    );
    assert!(samples.contains(&[32767, 0]) && samples.contains(&[0, -32767]));

    let refusal = |dac: Dac, room| {
        Waveform::compile(&pulse, &dac, &mut vec![Segment::EMPTY; room]).unwrap_err()
    };
    assert!(matches!(
        refusal(Dac::new(1.0, 5.0, 0.199), 4000),
        Error::Invalid(_)
    ));
    assert!(matches!(
        refusal(Dac::new(f64::NAN, 5.0, 0.2), 4000),
        Error::Invalid(_)
    ));
    assert!(matches!(
        refusal(Dac::new(1.0, 5.0, 0.2), 3),
        Error::Capacity(_)
    ));
}

#[test]
fn two_lines_keep_their_phases_through_gates_and_idles() {
    const RATE_GSPS: f64 = 2.0;
    const MIXER_GHZ: f64 = 5.0;
    const GATE_SAMPLES: usize = 60;
    let line = |carrier_ghz, chirp_span_ghz, phase_turns| {
        let mut pulse = Pulse::staged(carrier_ghz, 0.2, chirp_span_ghz, [0.0, 5.0, 20.0]);
        pulse.idle_amplitude_ghz = 0.2;
        pulse.chirp = Profile::HalfCosine;
        Line::new(pulse, phase_turns)
    };
    // The first line runs 0.0515 turns a sample ahead of the mixer, and its chirp adds a quarter turn.
    // The second ends each gate at another phase, which must leave no trace.
    let lines = [line(5.103, 0.01, 0.1), line(5.09, -0.017, -0.37)];
    let dac = Dac::new(RATE_GSPS, MIXER_GHZ, 0.2);
    let mut storage = [[Segment::EMPTY; 17]; 2];
    let [first, second] = &mut storage;
    let waveforms = [
        Waveform::compile_line(&lines[0], &dac, first).unwrap(),
        Waveform::compile_line(&lines[1], &dac, second).unwrap(),
    ];
    let full_scale = |turns: f64| (32767.0 * (TAU * turns).cos(), 32767.0 * (TAU * turns).sin());

    let mut oscillator = Oscillator::default();
    let mut turns = 0.0;
    for idle_samples in 0..40 {
        for (mut playing, line) in oscillator.play_together(waveforms).into_iter().zip(&lines) {
            let mut block = [[0; 2]; GATE_SAMPLES + 1];
            assert_eq!(playing.fill(&mut block), GATE_SAMPLES);
            let exact = Synthesizer::new(&line.pulse, RATE_GSPS, MIXER_GHZ).unwrap();
            let exact = exact.map(|z| full_scale(turns + line.phase_turns + turns_of(z)));
            assert!(distance(&block[..GATE_SAMPLES], exact) < 1.0);
        }
        turns += 0.0515 * GATE_SAMPLES as f64 + 0.25;

        let mut blocks = [(); 2].map(|()| vec![[0; 2]; idle_samples]);
        oscillator.idle_together(waveforms, blocks.each_mut().map(Vec::as_mut_slice));
        for (block, line) in blocks.iter().zip(&lines) {
            let tone = (0..).map(|k| full_scale(turns + line.phase_turns + 0.0515 * f64::from(k)));
            assert!(distance(block, tone) < 1.0);
        }
        turns += 0.0515 * idle_samples as f64;
    }

    let no_phase = line(5.1, 0.0, f64::NAN);
    assert!(matches!(
        Waveform::compile_line(&no_phase, &dac, &mut storage[0]),
        Err(Error::Invalid(_))
    ));
}

/// The exact samples of a pulse, in LSB, turned by a phase.
fn exact_codes(pulse: &Pulse<f64>, dac: &Dac, turns: f64) -> Vec<(f64, f64)> {
    let gain = f64::from((1 << (dac.bits - 1)) - 1) / dac.full_scale_ghz;
    Synthesizer::new(pulse, dac.rate_gsps, dac.mixer_ghz)
        .unwrap()
        .map(|z| z * turns.phasor() * gain)
        .map(|z| (z.re, z.im))
        .collect()
}

#[test]
fn sharp_knots_jumps_and_low_rates_stay_within_one_lsb_at_any_start_phase() {
    let mut random = fastrand::Rng::with_seed(4);
    for round in 0..300 {
        let mut pulse = chirped(&mut random);
        // Up to the most knots, with weights over two decades.
        let knots: Vec<_> = (0..random.usize(3..=MAX_KNOTS))
            .map(|knot| (knot as f64, 100f64.powf(random.f64())))
            .collect();
        pulse.chirp = Profile::Faquad {
            ramp: Ramp::new(&knots, 0.0).unwrap(),
            smoothing: 0.5 * random.f64(),
        };
        if round % 10 == 0 {
            pulse.chirp_time_ns = 0.0;
        }
        let rate_gsps = 0.1 * 100f64.powf(random.f64());
        let dac = Dac::new(rate_gsps, 5.0, pulse.amplitude_ghz);
        let mut storage = [Segment::EMPTY; 400];
        let waveform = Waveform::compile(&pulse, &dac, &mut storage).unwrap();
        let mut oscillator = Oscillator::default();
        oscillator.shift(random.u32(..));
        let turns = f64::from(oscillator.phase()) / 2f64.powi(32);
        let samples = play(&mut oscillator, waveform, 64);
        let miss = distance(&samples, exact_codes(&pulse, &dac, turns).into_iter());
        assert!(
            miss <= 1.0,
            "round {round}: {miss} LSB at {rate_gsps} GSa/s"
        );
    }
}

#[test]
fn full_scale_stays_within_the_codes_at_any_start_phase() {
    let mut random = fastrand::Rng::with_seed(7);
    for _ in 0..2000 {
        // So slow a tone that the segments use up their slack, and that every axis is met at full scale.
        let pulse = Pulse::staged(5.0 + 0.004 * random.f64(), 0.2, 0.0, [0.0, 0.0, 1000.0]);
        let mut dac = Dac::new(1.0, 5.0, 0.2);
        dac.bits = [16, 12, 8, 2][random.usize(..4)];
        let mut storage = [Segment::EMPTY; 252];
        let waveform = Waveform::compile(&pulse, &dac, &mut storage).unwrap();
        let mut oscillator = Oscillator::default();
        oscillator.shift(random.u32(..));
        let samples = play(&mut oscillator, waveform, 64);
        let largest = samples
            .as_flattened()
            .iter()
            .map(|code| code.unsigned_abs());
        assert!(largest.max().unwrap() < 1 << (dac.bits - 1));
    }
}

#[test]
fn a_narrow_phase_word_rounds_each_sample_and_the_oscillator() {
    // The tone gains 0.7 of a 6-bit step in each sample.
    let pulse = Pulse::staged(5.0 + 0.7 / 64.0, 0.2, 0.0, [0.0, 0.0, 4.0]);
    let mut dac = Dac::new(1.0, 5.0, 0.2);
    dac.phase_bits = 6;
    let mut storage = [Segment::EMPTY; 3];
    let waveform = Waveform::compile(&pulse, &dac, &mut storage).unwrap();
    let mut oscillator = Oscillator::default();
    let samples = play(&mut oscillator, waveform, 64);
    let steps = [0.0, 1.0, 1.0, 2.0].map(|steps: f64| (steps / 64.0).phasor() * 32767.0);
    assert!(distance(&samples, steps.iter().map(|z| (z.re, z.im))) < 0.51);
    assert_eq!(oscillator.phase(), 3 << 26);

    let mut silence = [[1; 2]; 5];
    oscillator.idle(waveform, &mut silence);
    assert_eq!(silence, [[0; 2]; 5]);
    assert_eq!(oscillator.phase(), 8 << 26);
}
