use crate::arena;
use chirpgate_core::{Arena, Eigen, Error, Real, match_rows_to_basis};
use fastrand::Rng;
use nalgebra::{DMatrix, DVector};

fn random_symmetric(rng: &mut Rng, n: usize) -> DMatrix<f64> {
    let matrix = DMatrix::from_fn(n, n, |_, _| rng.f64() - 0.5);
    &matrix + matrix.transpose()
}

fn solve<T: Real>(eigen: &mut Eigen<'_, T>, matrix: &DMatrix<f64>) -> Result<usize, Error> {
    eigen.solve(T::ZERO, |x, y| {
        let image = matrix * DVector::from_iterator(x.len(), x.iter().map(|x| x.wide()));
        y.iter_mut()
            .zip(&image)
            .for_each(|(y, &value)| *y = T::of(value));
    })
}

/// Checks the values against nalgebra's, and the vectors by their residuals and angles.
#[track_caller]
fn check<T: Real>(eigen: &Eigen<'_, T>, matrix: &DMatrix<f64>) {
    let (n, norm) = (matrix.nrows(), matrix.amax().max(f64::MIN_POSITIVE));
    let tolerance = 10.0 * n as f64 * T::EPSILON.wide();
    let vectors = DMatrix::from_fn(n, n, |row, column| eigen.vector(column)[row].wide());
    let mut values: Vec<f64> = eigen
        .values()
        .iter()
        .map(|value| value.wide() / norm)
        .collect();
    let scaled = matrix / norm;
    assert!(
        (&scaled * &vectors - &vectors * DMatrix::from_diagonal(&DVector::from_row_slice(&values)))
            .amax()
            <= tolerance
    );
    assert!((vectors.tr_mul(&vectors) - DMatrix::identity(n, n)).amax() <= tolerance);
    let mut expected = scaled.symmetric_eigenvalues().as_slice().to_vec();
    values.sort_by(f64::total_cmp);
    expected.sort_by(f64::total_cmp);
    values
        .iter()
        .zip(expected)
        .for_each(|(&value, expected)| crate::assert_near(value, expected, tolerance));
}

#[track_caller]
fn solve_and_check<T: Real>(matrix: &DMatrix<f64>) {
    let mut eigen = Eigen::<T>::new(matrix.nrows(), &mut arena()).unwrap();
    solve(&mut eigen, matrix).unwrap();
    check(&eigen, matrix);
}

#[test]
fn random_and_degenerate_matrices_match_nalgebra() {
    let mut rng = Rng::with_seed(1);
    for n in [1, 2, 3, 5, 8, 9, 17, 35, 56] {
        let basis = random_symmetric(&mut rng, n).qr().q();
        let degenerate = &basis
            * DMatrix::from_diagonal(&DVector::from_fn(n, |k, _| (k % 3) as f64))
            * basis.transpose();
        for matrix in [random_symmetric(&mut rng, n), degenerate] {
            solve_and_check::<f64>(&matrix);
            solve_and_check::<f32>(&matrix);
        }
    }
}

#[test]
fn zero_rank_one_and_badly_scaled_matrices_leave_small_residuals() {
    let mut rng = Rng::with_seed(2);
    let column = DVector::from_fn(12, |_, _| rng.f64());
    let grading = DMatrix::from_diagonal(&DVector::from_fn(12, |k, _| 10f64.powi(6 - k as i32)));
    let plain = random_symmetric(&mut rng, 12);
    for matrix in [
        DMatrix::zeros(12, 12),
        &column * column.transpose(),
        &grading * &plain * &grading,
        &plain * 1e30,
        &plain * 1e-25,
    ] {
        solve_and_check::<f64>(&matrix);
        solve_and_check::<f32>(&matrix);
    }
    solve_and_check::<f64>(&(&plain * 1e300));
    solve_and_check::<f64>(&(&plain * 1e-280));
}

#[test]
fn a_matrix_that_is_not_finite_is_an_error_and_the_solver_recovers() {
    let plain = random_symmetric(&mut Rng::with_seed(3), 6);
    let mut eigen = Eigen::<f64>::new(6, &mut arena()).unwrap();
    for bad in [f64::NAN, f64::INFINITY, f64::MAX] {
        let mut matrix = plain.clone();
        (matrix[(1, 4)], matrix[(4, 1)]) = (bad, bad);
        assert_eq!(
            solve(&mut eigen, &matrix),
            Err(Error::Invalid("a matrix element"))
        );
        solve(&mut eigen, &plain).unwrap();
        check(&eigen, &plain);
    }
}

#[test]
fn a_warm_start_saves_rotations_and_stays_accurate_along_a_long_sweep() {
    let mut rng = Rng::with_seed(4);
    let (start, direction) = (
        random_symmetric(&mut rng, 20),
        random_symmetric(&mut rng, 20),
    );
    let mut eigen = Eigen::<f32>::new(20, &mut arena()).unwrap();
    let cold = solve(&mut eigen, &start).unwrap();
    for step in 1..=1000 {
        let matrix = &start + &direction * (1e-3 * f64::from(step));
        assert!(solve(&mut eigen, &matrix).unwrap() < cold / 2);
        if step % 250 == 0 {
            check(&eigen, &matrix);
        }
    }
}

#[test]
fn too_little_storage_is_an_error() {
    assert!(matches!(
        Eigen::new(4, &mut Arena::new(&mut [0.0; 35])),
        Err(Error::Capacity(_))
    ));
    assert!(matches!(
        Eigen::new(usize::MAX, &mut Arena::new(&mut [0.0; 35])),
        Err(Error::Capacity(_))
    ));
}

#[test]
fn matching_uses_every_label_once_even_in_an_even_mixture() {
    let h = std::f64::consts::FRAC_1_SQRT_2;
    let (mut rows, mut order) = ([0.0, -h, h, -1.0, 0.0, 0.0, 0.0, h, h], [0, 1, 2]);
    match_rows_to_basis(&mut rows, &mut [false; 3], |j, k| order.swap(j, k)).unwrap();
    assert_eq!([rows[0], rows[4], rows[8]], [1.0, h, h]);
    assert_eq!(order[0], 1);
}
