//! The host's dense eigensolver.

use chirpgate_core::{Arena, Eigen};
use nalgebra::{DMatrix, DVector, DVectorView, DVectorViewMut};

/// Eigenvalues, and eigenvectors as columns, of a finite symmetric matrix.
///
/// Every figure rests on these, so QR iteration is checked by its residual. Jacobi rotations take over
/// from it in the rare case that it has lost digits.
pub(crate) fn symmetric_eigen(matrix: DMatrix<f64>) -> (DVector<f64>, DMatrix<f64>) {
    let found = matrix.clone().symmetric_eigen();
    let (values, vectors) = (found.eigenvalues, found.eigenvectors);
    let mut residual = &matrix * &vectors;
    for ((mut column, vector), value) in residual
        .column_iter_mut()
        .zip(vectors.column_iter())
        .zip(&values)
    {
        column.axpy(-value, &vector, 1.0);
    }
    if residual.amax() <= 1e-11 * matrix.amax() {
        (values, vectors)
    } else {
        polished(&matrix, &vectors).unwrap_or((values, vectors))
    }
}

/// By Jacobi rotations, starting from an orthonormal basis.
fn polished(matrix: &DMatrix<f64>, basis: &DMatrix<f64>) -> Option<(DVector<f64>, DMatrix<f64>)> {
    let (n, projected) = (matrix.nrows(), basis.transpose() * matrix * basis);
    let mut storage = vec![0.0; 4 * n * n + 64 * n];
    let mut eigen = Eigen::new(n, &mut Arena::new(&mut storage)).ok()?;
    eigen
        .solve(0.0, |x, y| {
            DVectorViewMut::from_slice(y, n).gemv(
                1.0,
                &projected,
                &DVectorView::from_slice(x, n),
                0.0,
            )
        })
        .ok()?;
    Some((
        DVector::from_column_slice(eigen.values()),
        basis * DMatrix::from_fn(n, n, |row, column| eigen.vector(column)[row]),
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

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
