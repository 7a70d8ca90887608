//! The tracker, on a stored recipe and on counts from the QuTiP lab of `tests/python/lab.py`.

use chirpgate_core::*;

const X: &[u8] = include_bytes!("fixtures/x-v3.recipe");
/// Two updates on one device, whose qubit and gain had drifted to these.
const COUNTS: &str = include_str!("fixtures/x-v3-counts.csv");
const TRUE_GHZ: f64 = 5.000_170_4;
const TRUE_GAIN: f32 = 1.002_327;

fn counts(update: u32) -> Vec<[u32; 4]> {
    let prefix = format!("r{update}-");
    let row = |line: &str| {
        let mut cells = line.split(',').skip(1).map(|cell| cell.parse().unwrap());
        [(); 4].map(|()| cells.next().unwrap_or(0))
    };
    (COUNTS.lines().filter(|line| line.starts_with(&prefix)))
        .map(row)
        .collect()
}

fn rebuilt(
    mut tracker: DriftTracker,
    recipe: &Recipe<'_>,
    fixed_point: bool,
) -> Result<DriftTracker, Refusal> {
    let mut storage = vec![0f32; Recipe::WORKSPACE];
    let arena = &mut Arena::new(&mut storage);
    tracker.rebuild_into(
        recipe,
        &mut Rebuilt::default(),
        fixed_point,
        arena,
        &mut || (),
    )?;
    Ok(tracker)
}

fn started() -> (Recipe<'static>, DriftTracker) {
    let recipe = Recipe::parse(X).unwrap();
    let tracker = rebuilt(DriftTracker::new(&recipe).unwrap(), &recipe, false).unwrap();
    (recipe, tracker)
}

fn updated(
    tracker: &mut DriftTracker,
    recipe: &Recipe<'_>,
    rows: &[[u32; 4]],
) -> Result<DriftTracker, Refusal> {
    for (index, &row) in rows.iter().enumerate() {
        tracker.record(tracker.update(), index, row)?;
    }
    rebuilt(tracker.updated(recipe)?, recipe, true)
}

/// The counts of a fringe with this phase and contrast.
fn fringe(turns: f64, contrast: f64) -> [[u32; 4]; 4] {
    [0.0, 0.25, 0.5, 0.75].map(|ahead| {
        let zeros = (24.0 * (1.0 + contrast * (turns + ahead).sin_cos_turns().0)).round() as u32;
        [zeros, 48 - zeros, 0, 0]
    })
}

#[test]
fn it_finds_the_labs_drift_and_carries_it_on() {
    let (recipe, mut tracker) = started();
    for update in [1, 2] {
        tracker = updated(&mut tracker, &recipe, &counts(update)).unwrap();
        let found = tracker.estimate(&recipe).unwrap();
        let (sigma_ghz, gain_sigma) = (
            f64::from(found.frequency_sigmas_ghz[0]),
            found.gain_sigmas[0],
        );
        assert!(
            sigma_ghz < 1e-5 && (found.frequencies_ghz[0] - TRUE_GHZ).abs() < 3.0 * sigma_ghz,
            "{found:?}"
        );
        assert!(
            gain_sigma < 2e-3 && (found.gains[0] - TRUE_GAIN).abs() < 3.0 * gain_sigma,
            "{found:?}"
        );
        assert_eq!(found.stale_error > 1e-5, update == 1, "{found:?}");
    }
}

#[test]
fn what_it_saves_gives_the_same_bits_and_no_damage_gets_through() {
    let (recipe, mut first) = started();
    let mut tracker = updated(&mut first, &recipe, &counts(1)).unwrap();
    let saved = tracker.saved();
    let mut again = rebuilt(
        DriftTracker::restored(&recipe, &saved).unwrap(),
        &recipe,
        true,
    )
    .unwrap();
    let [own, other] =
        [&mut tracker, &mut again].map(|own| updated(own, &recipe, &counts(2)).unwrap().saved());
    assert_eq!(own, other);
    for place in 0..saved.len() {
        let mut damaged = saved;
        damaged[place] ^= 1;
        for bytes in [&damaged, &saved[..place]] {
            assert_eq!(
                DriftTracker::restored(&recipe, bytes).err(),
                Some(Refusal::OtherRecipe)
            );
        }
    }
}

#[test]
fn counts_are_taken_once_and_in_order() {
    let (recipe, mut tracker) = started();
    let rows = counts(1);
    assert_eq!(tracker.record(1, 1, rows[1]), Err(Refusal::OutOfOrder));
    assert_eq!(tracker.record(2, 0, rows[0]), Err(Refusal::OutOfOrder));
    for row in [[49, 0, 0, 0], [10, 10, 0, 0], [24, 23, 1, 0], [u32::MAX; 4]] {
        assert_eq!(tracker.record(1, 0, row), Err(Refusal::ImpossibleCounts));
    }
    assert_eq!(tracker.record(1, 0, rows[0]), Ok(()));
    assert_eq!(tracker.record(1, 0, rows[0]), Err(Refusal::RepeatedCounts));
    assert_eq!(tracker.updated(&recipe).err(), Some(Refusal::OutOfOrder));
    assert_eq!(tracker.recorded(), 1);

    let mut next = updated(&mut started().1, &recipe, &rows).unwrap();
    assert_eq!(next.record(1, 0, rows[0]), Err(Refusal::RepeatedCounts));
    assert_eq!(
        updated(&mut next, &recipe, &rows).err(),
        Some(Refusal::RepeatedCounts)
    );
}

#[test]
fn counts_that_no_drift_explains_are_refused_and_the_update_can_be_played_again() {
    let (recipe, mut tracker) = started();
    let (before, random) = (tracker.estimate(&recipe), &mut fastrand::Rng::with_seed(1));
    let fringes = tracker.experiments() / 4;
    let mut refusal = |rows: &[[u32; 4]]| updated(&mut tracker, &recipe, rows).err();
    for _ in 0..300 {
        let rows = Vec::from_iter((0..fringes).flat_map(|_| fringe(random.f64(), 0.9)));
        assert!(matches!(
            refusal(&rows),
            Some(Refusal::Aliased | Refusal::Uncertain)
        ));
    }
    assert_eq!(
        refusal(&fringe(0.1, 0.1).repeat(fringes)),
        Some(Refusal::Faint)
    );
    let bent = [[48, 0, 0, 0], [0, 48, 0, 0]].repeat(2 * fringes);
    assert_eq!(refusal(&bent), Some(Refusal::ImpossibleCounts));
    let swapped = Vec::from_iter(counts(1).iter().map(|row| [row[1], row[0], 0, 0]));
    assert_eq!(refusal(&swapped), Some(Refusal::Aliased));
    assert_eq!(tracker.estimate(&recipe), before);
    assert!(updated(&mut tracker, &recipe, &counts(1)).is_ok());
}

#[test]
fn a_recipe_of_an_older_format_has_no_experiments() {
    let old = Recipe::parse(include_bytes!("fixtures/x-v1.recipe")).unwrap();
    assert_eq!(DriftTracker::new(&old).err(), Some(Refusal::NoTracking));
}

/// `FUZZ_ROUNDS` asks for a longer run.
#[test]
fn a_fuzzed_course_never_panics() {
    const COURSE_BYTES: usize = 1300;
    let rounds = std::env::var("FUZZ_ROUNDS").map_or(3000, |rounds| rounds.parse().unwrap());
    let (mut random, rows, mut updates) = (fastrand::Rng::with_seed(2), counts(1), 0);
    for _ in 0..rounds {
        let mut bytes = X[..X.len() - 4].to_vec();
        for _ in 0..random.usize(1..4) {
            let place = bytes.len() - random.usize(1..COURSE_BYTES);
            bytes[place] =
                [0, 0x7F, 0xFF, bytes[place].wrapping_add(1), random.u8(..)][random.usize(..5)];
        }
        bytes.extend(Recipe::checksum(&bytes).to_le_bytes());
        let estimate = Recipe::parse(&bytes).and_then(|recipe| {
            let mut tracker = rebuilt(DriftTracker::new(&recipe)?, &recipe, false)?;
            tracker.experiment(&recipe, random.usize(..80))?;
            updated(&mut tracker, &recipe, &rows)?.estimate(&recipe)
        });
        updates += usize::from(estimate.is_ok_and(|own| own.frequencies_ghz[0].is_finite()));
    }
    assert!(
        (rounds / 50..rounds - rounds / 50).contains(&updates),
        "{updates}"
    );
}
