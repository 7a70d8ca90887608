//! Stored recipes: they stay readable, regenerate well, and no damage to them gets through.

use chirpgate_core::*;

const X: &[u8] = include_bytes!("fixtures/x-v1.recipe");
const ALWAYS_ON: &[u8] = include_bytes!("fixtures/cz-always-on-v1.recipe");

fn regenerate<T: Real>(
    recipe: &Recipe<'_>,
    device: &[Transmon],
) -> Result<Regenerated<T>, Refusal> {
    recipe.regenerate(
        device,
        &mut Arena::new(&mut [T::ZERO; Recipe::WORKSPACE]),
        &mut || (),
    )
}

fn qubit(frequency_ghz: f64, anharmonicity_ghz: f64) -> [Transmon; 1] {
    [Transmon {
        frequency_ghz,
        anharmonicity_ghz,
    }]
}

/// Makes the length and the checksum right again.
fn sealed(mut bytes: Vec<u8>) -> Vec<u8> {
    let end = bytes.len() - 4;
    bytes[6..8].copy_from_slice(&(end as u16 + 4).to_le_bytes());
    let checksum = Recipe::checksum(&bytes[..end]);
    bytes[end..].copy_from_slice(&checksum.to_le_bytes());
    bytes
}

#[test]
fn the_checksum_is_the_crc_32_of_zlib() {
    assert_eq!(Recipe::checksum(b"123456789"), 0xCBF4_3926);
}

#[test]
fn a_regenerated_x_holds_in_a_model_with_sidebands() {
    let (recipe, mut random) = (Recipe::parse(X).unwrap(), fastrand::Rng::with_seed(1));
    assert_eq!(recipe.nominal(), qubit(5.0, -0.15));
    let target = Target::new(Operation::Rx { turns: 0.5 }, Qubits::One).unwrap();
    for _ in 0..8 {
        let (frequency, anharmonicity) =
            (4.99 + 0.02 * random.f64(), -0.154 + 0.008 * random.f64());
        let gate = regenerate::<f32>(&recipe, &qubit(frequency, anharmonicity)).unwrap();
        let mut storage = vec![0.0; 20_000];
        let mut arena = Arena::new(&mut storage);
        let levels = KerrDevice::transmon(frequency, anharmonicity, 8)
            .dress(&mut arena)
            .unwrap();
        let floquet = Floquet::new(&levels, gate.pulse.carrier_ghz, 2, &mut arena).unwrap();
        let score = simulate(
            &floquet,
            &gate.pulse.convert::<f64>(),
            &target,
            0.025,
            &mut arena,
        )
        .unwrap();
        assert!(
            score.error <= gate.error_bound.into() && gate.error_bound <= 1e-5,
            "{score:?}"
        );
        assert!(
            (score.z_after_turns[0] - f64::from(gate.z_after_turns[0]))
                .wrap()
                .abs()
                < 2e-4
        );
    }
}

#[test]
fn bad_devices_and_small_arenas_are_refused() {
    let recipe = Recipe::parse(X).unwrap();
    let refusal = |device: &[Transmon]| regenerate::<f32>(&recipe, device).unwrap_err();
    assert_eq!(refusal(&qubit(f64::NAN, -0.15)), Refusal::NotFinite);
    assert_eq!(refusal(&qubit(5.0, f64::INFINITY)), Refusal::NotFinite);
    assert_eq!(
        refusal(&qubit(5.0101, -0.15)),
        Refusal::OutOfRange {
            mode: 0,
            anharmonicity: false
        }
    );
    assert_eq!(
        refusal(&qubit(5.0, -0.1541)),
        Refusal::OutOfRange {
            mode: 0,
            anharmonicity: true
        }
    );
    assert_eq!(refusal(&[]), Refusal::ModeCount);
    let cramped = recipe.regenerate(
        recipe.nominal(),
        &mut Arena::new(&mut [0f32; 60]),
        &mut || (),
    );
    assert!(matches!(cramped, Err(Refusal::Solver(Error::Capacity(_)))));
}

#[test]
fn every_flipped_bit_and_every_cut_is_refused() {
    for bit in 0..8 * X.len() {
        let mut bytes = X.to_vec();
        bytes[bit / 8] ^= 1 << (bit % 8);
        assert!(Recipe::parse(&bytes).is_err(), "bit {bit}");
    }
    for length in 0..X.len() {
        assert_eq!(Recipe::parse(&X[..length]).unwrap_err(), Refusal::Length);
        assert!(length < 12 || Recipe::parse(&sealed(X[..length].to_vec())).is_err());
    }
    let mut newer = X.to_vec();
    newer[4] = 3;
    assert_eq!(
        Recipe::parse(&sealed(newer)).unwrap_err(),
        Refusal::Version(3)
    );
}

/// `FUZZ_ROUNDS` asks for a longer run.
#[test]
fn fuzzed_recipes_with_sound_checksums_never_panic() {
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(3000, |rounds| rounds.parse().unwrap());
    let (mut random, mut outcomes) = (fastrand::Rng::with_seed(2), [0; 3]);
    for round in 0..rounds {
        let mut bytes = if round % 100 == 0 { ALWAYS_ON } else { X }.to_vec();
        for _ in 0..random.usize(1..4) {
            let place = random.usize(8..bytes.len().min(900));
            bytes[place] =
                [0, 0x7F, 0xFF, bytes[place].wrapping_add(1), random.u8(..)][random.usize(..5)];
        }
        let bytes = sealed(bytes);
        let outcome =
            Recipe::parse(&bytes).map(|recipe| regenerate::<f32>(&recipe, recipe.nominal()));
        if let Ok(Ok(gate)) = &outcome {
            gate.pulse.validate().unwrap();
            _ = Waveform::compile(
                &gate.pulse,
                &Dac::new(1.0, 5.0, 0.3),
                &mut [Segment::EMPTY; 64],
            );
        }
        outcomes[outcome.map_or(0, |gate| 1 + usize::from(gate.is_ok()))] += 1;
    }
    assert!(
        outcomes.iter().all(|&count| count > rounds / 50),
        "{outcomes:?}"
    );
}

#[test]
fn the_always_on_gate_moves_its_idle_point_alike_in_both_arithmetics() {
    let recipe = Recipe::parse(ALWAYS_ON).unwrap();
    let mut device = recipe.nominal().to_vec();
    let old = regenerate::<f64>(&recipe, &device).unwrap().pulse;
    (device[0].frequency_ghz, device[1].frequency_ghz) = (
        device[0].frequency_ghz + 0.001,
        device[1].frequency_ghz - 0.003,
    );
    let (single, double) = (
        regenerate::<f32>(&recipe, &device).unwrap(),
        regenerate::<f64>(&recipe, &device).unwrap(),
    );
    assert!((double.pulse.idle_amplitude_ghz - old.idle_amplitude_ghz).abs() > 5e-5);
    assert!(
        (double.pulse.idle_amplitude_ghz - f64::from(single.pulse.idle_amplitude_ghz)).abs() < 2e-5
    );
}
