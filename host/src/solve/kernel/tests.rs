//! The kernels against a matrix exponential, in vectors of every width.

use super::planes::lanes;
use super::*;
use num_complex::Complex64;
use std::f64::consts::TAU;

const AREA: f64 = 0.02;
const TIME_NS: f64 = 0.3;

/// A drift and then a kick on four states, and what nalgebra makes of them.
struct Case {
    even: usize,
    operator: Factored,
    phases: Phases,
    before: Rows,
    /// A column for each state.
    after: DMatrix<Complex64>,
}

impl Case {
    fn new(even: usize, odd: usize) -> Self {
        let size = even + odd;
        let mut rng = fastrand::Rng::with_seed(size as u64);
        let mut number = || rng.f64() - 0.5;
        let block = DMatrix::from_fn(even, odd, |_, _| number());
        let turns: Vec<f64> = (0..size).map(|_| 20.0 * TIME_NS * number()).collect();
        let mut before = Rows::zeros(size);
        before.as_flattened_mut().fill_with(&mut number);

        let mut whole = DMatrix::zeros(size, size);
        whole.view_mut((0, even), (even, odd)).copy_from(&block);
        let generator = (whole.transpose() + whole).map(|element| -Complex64::I * TAU * element);
        let turned = DMatrix::from_fn(size, 4, |level, state| {
            amplitude(&before[level], state) * Complex64::cis(-TAU * turns[level])
        });
        let after = generator.scale(AREA).exp() * turned;
        let mut phases = Phases::new(size);
        phases.set(turns.into_iter());
        Self {
            even,
            operator: Factored::new(&block).unwrap(),
            phases,
            before,
            after,
        }
    }

    fn check_mixed<S: Simd>(&self, simd: S) {
        let mut states = MixedStates::new(&self.before, self.even, lanes::<S>());
        states.drift(
            simd,
            &MixedPhases::new(&self.phases, self.even, lanes::<S>()),
        );
        MixedKick::new(&self.operator, lanes::<S>()).apply(simd, AREA, &mut states);
        let mut rows = Rows::zeros(self.before.len());
        states.write(&mut rows);
        // Rounding the states themselves to `f32` would cost 3e-8 each, and more in their sums.
        assert_alike(&rows, &self.after, 1e-7);
    }

    fn check_wide<S: Simd>(&self, simd: S) {
        // The last of these lies in a second vector at any width.
        const COPIES: [usize; 2] = [0, 16];
        let mut states = Wide::new([self.even, self.before.len() - self.even], 20, lanes::<S>());
        for (level, row) in self.before.iter().enumerate() {
            for state in COPIES.into_iter().flat_map(|first| first..first + 4) {
                states.set(level, state, amplitude(row, state % 4));
            }
        }
        let mut aim = Kick::new(&self.operator);
        aim.aim(AREA);
        states.turn(simd, &self.phases);
        WideKick::new(&self.operator, lanes::<S>()).strike(simd, &aim, &mut states);
        let mut rows = Rows::zeros(self.before.len());
        states.write_four(16, &mut rows);
        assert_alike(&rows, &self.after, 1e-6);

        let expected = self.after.ad_mul(&self.after);
        let mut sums = [0.0; 4 * 2 * 19];
        states.add_overlaps(simd, 1.0, &rows, 1..20, &mut sums);
        for (k, state) in (0..4).flat_map(|k| [1, 2, 3, 16, 17, 18, 19].map(|state| (k, state))) {
            let [re, im] = [0, 19].map(|part| f64::from(sums[38 * k + part + state - 1]));
            assert!((Complex64::new(-im, re) - expected[(state % 4, k)]).norm() < 2e-5);
        }
    }

    fn check_double(&self) {
        let mut rows = Rows::copy_of(&self.before);
        self.phases.apply(pulp::Scalar::new(), &mut rows);
        Kick::new(&self.operator).apply(pulp::Scalar::new(), AREA, &mut rows);
        assert_alike(&rows, &self.after, 1e-13);
    }

    fn check<S: Simd>(&self, simd: S) {
        self.check_mixed(simd);
        self.check_wide(simd);
        self.check_double();
    }
}

fn assert_alike(rows: &[Row<f64>], expected: &DMatrix<Complex64>, within: f64) {
    let off = expected
        .map_with_location(|level, state, own| (amplitude(&rows[level], state) - own).norm());
    assert!(
        off.iter().all(|&off| off < within),
        "{:e} in {} levels",
        off.max(),
        rows.len()
    );
}

#[test]
fn single_precision_gives_the_exponential_in_vectors_of_any_width() {
    // These leave a short strip, a whole one and none at each width.
    for (even, odd) in [(1, 1), (9, 6), (16, 19), (22, 34), (47, 64)] {
        let case = Case::new(even, odd);
        case.check(pulp::Scalar::new());
        case.check(pulp::Scalar128b);
        case.check(pulp::Scalar256b);
        case.check(pulp::Scalar512b);
    }
}
