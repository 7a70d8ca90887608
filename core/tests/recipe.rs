//! Stored recipes: they stay readable, regenerate well, and no damage to them gets through.

use chirpgate_core::*;

const X: &[u8] = include_bytes!("fixtures/x-v1.recipe");
const ALWAYS_ON: &[u8] = include_bytes!("fixtures/cz-always-on-v1.recipe");
const CX: &[u8] = include_bytes!("fixtures/cx-v2.recipe");
/// On a line with a tilt and echoes.
const CALIBRATED_X: &[u8] = include_bytes!("fixtures/x-calibrated-v2.recipe");

/// In an arena of just the size that the recipe asks for.
fn rebuild(recipe: &Recipe<'_>, conditions: &Conditions<'_>) -> Result<Rebuilt<f32>, Refusal> {
    let mut storage = vec![0.0; recipe.workspace().min(Recipe::WORKSPACE)];
    recipe.rebuild(conditions, &mut Arena::new(&mut storage), &mut || ())
}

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
    newer[4] = 4;
    assert_eq!(
        Recipe::parse(&sealed(newer)).unwrap_err(),
        Refusal::Version(4)
    );
}

/// `FUZZ_ROUNDS` asks for a longer run.
#[test]
fn fuzzed_recipes_with_sound_checksums_never_panic() {
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(3000, |rounds| rounds.parse().unwrap());
    let (mut random, mut outcomes) = (fastrand::Rng::with_seed(2), [0; 3]);
    for round in 0..rounds {
        // The long recipes are slow. Their first and their last bytes say the most about their shape.
        let mut bytes = match round % 100 {
            0 => ALWAYS_ON,
            1..8 => CX,
            _ => X,
        }
        .to_vec();
        for _ in 0..random.usize(1..4) {
            let mut place = random.usize(8..bytes.len().min(900));
            if random.bool() {
                place = bytes.len() + 7 - place;
            }
            bytes[place] =
                [0, 0x7F, 0xFF, bytes[place].wrapping_add(1), random.u8(..)][random.usize(..5)];
        }
        let bytes = sealed(bytes);
        // This build checks for overflow, so a word that wrapped in fixed point would panic.
        let outcome = Recipe::parse(&bytes).map(|recipe| {
            let mut conditions = Conditions::new(recipe.nominal());
            conditions.fixed_point = random.bool();
            rebuild(&recipe, &conditions)
        });
        for line in outcome.iter().flatten().flat_map(|gate| &gate.lines) {
            line.pulse.validate().unwrap();
            _ = Waveform::compile_line(line, &Dac::new(1.0, 5.0, 0.3), &mut [Segment::EMPTY; 64]);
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

/// The recipe's device with each parameter moved by up to half of its range.
fn drifted(recipe: &Recipe<'_>, random: &mut fastrand::Rng) -> Vec<Transmon> {
    let mut moved = |own: f64, range: f64| own + range * (random.f64() - 0.5);
    let modes = recipe.nominal().iter().zip(recipe.ranges());
    Vec::from_iter(modes.map(|(own, range)| Transmon {
        frequency_ghz: moved(own.frequency_ghz, range.frequency_ghz),
        anharmonicity_ghz: moved(own.anharmonicity_ghz, range.anharmonicity_ghz),
    }))
}

#[test]
fn fixed_point_finds_the_defect_and_the_z_corrections_that_floats_do() {
    let mut random = fastrand::Rng::with_seed(3);
    for bytes in [X, ALWAYS_ON, CX, CALIBRATED_X] {
        let recipe = Recipe::parse(bytes).unwrap();
        let device = drifted(&recipe, &mut random);
        let mut conditions = Conditions::new(&device);
        let floating = rebuild(&recipe, &conditions).unwrap();
        conditions.fixed_point = true;
        let fixed = rebuild(&recipe, &conditions).unwrap();
        assert_ne!(fixed.z_after_turns, floating.z_after_turns);
        for (a, b) in fixed.z_after_turns.iter().zip(floating.z_after_turns) {
            assert!((a - b).wrap().abs() < 2e-4, "{a} against {b}");
        }
        assert!((fixed.error_bound.sqrt() - floating.error_bound.sqrt()).abs() < 1e-4);
    }
}

#[test]
fn what_fixed_point_cannot_hold_is_refused() {
    // The energy of X's fourth state, which is 450 MHz or more from the first.
    let is_energy =
        |word: &[u8]| (-0.6..-0.57).contains(&f32::from_le_bytes(word.try_into().unwrap()));
    let place = X.windows(4).position(is_energy).unwrap();
    let mut bytes = X.to_vec();
    bytes[place..place + 4].copy_from_slice(&200f32.to_le_bytes());
    let bytes = sealed(bytes);
    let recipe = Recipe::parse(&bytes).unwrap();
    let mut conditions = Conditions::new(recipe.nominal());
    assert!(!matches!(
        rebuild(&recipe, &conditions),
        Err(Refusal::Solver(_))
    ));
    conditions.fixed_point = true;
    let too_large = Refusal::Solver(Error::Invalid("a number in fixed point"));
    assert_eq!(rebuild(&recipe, &conditions).unwrap_err(), too_large);

    let mut doubles = vec![0f64; Recipe::WORKSPACE];
    let refusal = recipe.rebuild(&conditions, &mut Arena::new(&mut doubles), &mut || ());
    assert!(matches!(refusal, Err(Refusal::Solver(Error::Invalid(_)))));
}

#[test]
fn a_recipe_asks_for_the_workspace_that_it_needs() {
    for bytes in [X, ALWAYS_ON, CX, CALIBRATED_X] {
        let recipe = Recipe::parse(bytes).unwrap();
        let conditions = Conditions::new(recipe.nominal());
        assert!(recipe.workspace() <= Recipe::WORKSPACE && rebuild(&recipe, &conditions).is_ok());
        let mut storage = vec![0f32; recipe.workspace() * 9 / 10 - 40];
        let cramped = recipe.rebuild(&conditions, &mut Arena::new(&mut storage), &mut || ());
        assert!(matches!(cramped, Err(Refusal::Solver(Error::Capacity(_)))));
    }
}

#[test]
fn each_line_makes_up_for_its_own_gain() {
    let recipe = Recipe::parse(CX).unwrap();
    let mut conditions = Conditions::new(recipe.nominal());
    let usual = rebuild(&recipe, &conditions).unwrap();
    conditions.gains = [0.9, 1.2];
    let scaled = rebuild(&recipe, &conditions).unwrap();
    assert_eq!((recipe.lines(), scaled.lines.len()), (2, 2));
    for ((usual, scaled), gain) in usual.lines.iter().zip(&scaled.lines).zip(conditions.gains) {
        let [usual, scaled] = [usual, scaled].map(|line| line.pulse.at(70.0));
        let arrives = f64::from(scaled.amplitude_ghz / usual.amplitude_ghz) * gain;
        assert!((arrives - 1.0).abs() < 1e-6 && scaled.detuning_ghz == usual.detuning_ghz);
    }

    for gain in [0.79, 1.26, f64::NAN] {
        conditions.gains[1] = gain;
        assert_eq!(
            rebuild(&recipe, &conditions).unwrap_err(),
            Refusal::Gain { line: 1 }
        );
    }
    // A program that knows of only one line must not play half of the gate.
    assert_eq!(
        regenerate::<f32>(&recipe, recipe.nominal()).unwrap_err(),
        Refusal::Lines
    );
}
