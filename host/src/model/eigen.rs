//! The host's dense eigensolver.

use crate::error::{Error, Result};
use chirpgate_core::{Arena, Eigen, match_rows_to_basis};
use nalgebra::{DMatrix, DVector, DVectorView, DVectorViewMut};

/// No element of AV − VΛ may be larger than this share of A's largest.
const RESIDUAL_SHARE: f64 = 1e-11;
/// QR iteration takes two or three steps for each eigenvalue, and is given up after this many.
const MOST_STEPS_EACH: usize = 100;

/// Eigenvalues, and eigenvectors as columns.
type Pairs = (DVector<f64>, DMatrix<f64>);

/// Diagonalises a symmetric matrix.
///
/// Every figure rests on the result, so QR iteration is checked by its residual. Jacobi rotations take over
/// from it in the rare case that it has lost digits, and are held to the same check.
pub(crate) fn symmetric_eigen(matrix: DMatrix<f64>) -> Result<Pairs> {
    if !matrix.iter().all(|element| element.is_finite()) {
        return Err(failed("has an element that is not finite"));
    }
    let n = matrix.nrows();
    let found = matrix
        .clone()
        .try_symmetric_eigen(f64::EPSILON, MOST_STEPS_EACH * n);
    let basis = match found.map(|found| (found.eigenvalues, found.eigenvectors)) {
        Some(pairs) if holds(&matrix, &pairs) => return Ok(pairs),
        Some((_, vectors)) if vectors.iter().all(|element| element.is_finite()) => vectors,
        _ => DMatrix::identity(n, n),
    };
    polished(&matrix, &basis)
        .ok()
        .filter(|pairs| holds(&matrix, pairs))
        .ok_or_else(|| failed("has eigenvectors that fail their check"))
}

/// The same, with each eigenvector at the index of the basis state that it is most like, and positive there.
pub(crate) fn matched_eigen(matrix: DMatrix<f64>) -> Result<Pairs> {
    let (mut values, mut vectors) = symmetric_eigen(matrix)?;
    let mut taken = vec![false; values.len()];
    match_rows_to_basis(vectors.as_mut_slice(), &mut taken, |j, k| {
        values.swap_rows(j, k)
    })?;
    Ok((values, vectors))
}

fn failed(how: &str) -> Error {
    Error::Unmet(format!(
        "the eigensolver failed, since a matrix of the model {how}: check the device's values, or try other `levels`"
    ))
}

/// Whether the residual is small. With a NaN it is not.
fn holds(matrix: &DMatrix<f64>, (values, vectors): &Pairs) -> bool {
    let mut residual = matrix * vectors;
    for ((mut column, vector), value) in residual
        .column_iter_mut()
        .zip(vectors.column_iter())
        .zip(values)
    {
        column.axpy(-value, &vector, 1.0);
    }
    let allowed = RESIDUAL_SHARE * matrix.amax();
    residual.iter().all(|element| element.abs() <= allowed)
}

/// By Jacobi rotations, starting from an orthonormal basis.
fn polished(matrix: &DMatrix<f64>, basis: &DMatrix<f64>) -> Result<Pairs> {
    let (n, projected) = (matrix.nrows(), basis.transpose() * matrix * basis);
    let mut storage = vec![0.0; 4 * n * n + 64 * n];
    let mut eigen = Eigen::new(n, &mut Arena::new(&mut storage))?;
    eigen.solve(0.0, |x, y| {
        DVectorViewMut::from_slice(y, n).gemv(1.0, &projected, &DVectorView::from_slice(x, n), 0.0)
    })?;
    Ok((
        DVector::from_column_slice(eigen.values()),
        basis * DMatrix::from_fn(n, n, |row, column| eigen.vector(column)[row]),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_that_cannot_be_solved_is_an_error() {
        // The last is finite, but its largest eigenvalue is not.
        for element in [f64::NAN, f64::INFINITY, f64::MAX] {
            let error = symmetric_eigen(DMatrix::from_element(4, 4, element)).unwrap_err();
            assert!(error.to_string().contains("eigensolver failed"), "{error}");
        }
        let (values, _) = symmetric_eigen(DMatrix::zeros(4, 4)).unwrap();
        assert_eq!(values.amax(), 0.0);
    }

    #[test]
    fn polishing_finds_the_modes_of_a_chain_from_a_wrong_basis() {
        let chain = DMatrix::from_fn(7, 7, |j, k| f64::from(j.abs_diff(k) == 1));
        let basis = DMatrix::from_fn(7, 7, |j, k| ((j * j + 3 * k * j + k) as f64).sin())
            .qr()
            .q();
        let (values, vectors) = polished(&chain, &basis).unwrap();
        assert!((&chain * &vectors - &vectors * DMatrix::from_diagonal(&values)).amax() < 1e-13);
        assert!((values.max() - 2.0 * (std::f64::consts::PI / 8.0).cos()).abs() < 1e-13);
    }
}
