//! A gate that is given by its matrix.

use crate::error::{Error, Result, ensure};
use nalgebra::DMatrix;
use num_complex::Complex64;
use serde::{Deserialize, Serialize};

/// The most rows: those of two qubits.
const MOST_ROWS: usize = 4;
/// No element may be further than this from the nearest unitary's. Four digits leave up to 2e-4.
const MOST_FLAW: f64 = 5e-4;
/// A flaw under this is a computer's rounding, even in single precision, and needs no note.
const NOTED_FLAW: f64 = 2e-7;
/// A matrix with a flaw under this is kept to the last bit, so that a stored one reads back as it was.
const KEPT_FLAW: f64 = 1e-12;

/// A unitary matrix: 2 × 2 on a qubit, 3 × 3 on one qubit's levels 0 to 2, or 4 × 4 on two qubits.
/// The first qubit is the most significant, which is the opposite of Qiskit's order.
///
/// ```
/// use chirpgate::{Gate, Unitary};
///
/// let typed = [[0.7071, 0.7071], [0.7071, -0.7071]].map(|row| row.map(Into::into));
/// let (hadamard, note) = Unitary::nearest(&typed)?;
/// assert!(note.is_some() && (hadamard.rows()[0][0].re - 0.5f64.sqrt()).abs() < 1e-15);
/// assert_eq!(Gate::Unitary(hadamard).to_string(), "unitary");
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(into = "Pairs", try_from = "Pairs")]
pub struct Unitary {
    size: usize,
    elements: [[Complex64; MOST_ROWS]; MOST_ROWS],
}

/// Rows of real and imaginary parts.
#[derive(Serialize, Deserialize)]
#[serde(transparent)]
struct Pairs(#[serde(deserialize_with = "super::floats")] Vec<Vec<[f64; 2]>>);

impl Unitary {
    /// The unitary matrix that is nearest to these rows, and a note if it differs by more than rounding.
    ///
    /// # Errors
    /// [`Error::Input`] if the matrix is not square, has another size, holds a number that is not finite, or
    /// is further from unitary than four digits would leave it.
    pub fn nearest(rows: &[impl AsRef<[Complex64]>]) -> Result<(Self, Option<String>)> {
        let size = rows.len();
        Self::check_size(size)?;
        for (number, row) in (1..).zip(rows.iter().map(AsRef::as_ref)) {
            ensure!(
                row.len() == size,
                "the matrix has {size} rows, and row {number} has {} elements: give a square one",
                row.len()
            );
            if let Some(column) = row.iter().position(|element| !element.is_finite()) {
                return Err(Error::Input(format!(
                    "the matrix holds a NaN or an infinity, in row {number} and column {}: give finite numbers",
                    column + 1
                )));
            }
        }
        let given = DMatrix::from_fn(size, size, |row, column| rows[row].as_ref()[column]);
        let off = |from: &DMatrix<Complex64>, to: &DMatrix<Complex64>| (from - to).camax();
        let identity = DMatrix::identity(size, size);
        // U†U − 1 is about twice the flaw.
        let flaw = 0.5 * off(&given.ad_mul(&given), &identity);
        ensure!(
            flaw <= MOST_FLAW,
            "the matrix is not unitary, since U†U differs from the identity by up to {:.1e}: check its signs and its \
             factor, and give at least four digits",
            2.0 * flaw
        );
        let mut matrix = given.clone();
        // Each Newton–Schulz step towards the polar factor squares the flaw.
        for _ in (0..3).filter(|_| flaw > KEPT_FLAW) {
            matrix = &matrix * (identity.scale(3.0) - matrix.ad_mul(&matrix)).scale(0.5);
        }
        let note = (flaw > NOTED_FLAW).then(|| {
            format!(
                "the matrix is not quite unitary, so the nearest unitary is taken, whose elements differ by up to {:.0e}",
                off(&given, &matrix)
            )
        });
        let element = |row: usize, column: usize| {
            matrix
                .get((row, column))
                .map_or(Complex64::ZERO, |own: &Complex64| *own)
        };
        let elements =
            std::array::from_fn(|row| std::array::from_fn(|column| element(row, column)));
        Ok((Self { size, elements }, note))
    }

    pub(crate) fn check_size(rows: usize) -> Result<()> {
        ensure!(
            (2..=MOST_ROWS).contains(&rows),
            "the matrix has {rows} rows, which is the wrong size: give 2 × 2 for a qubit, 3 × 3 for its levels 0 to 2, \
             or 4 × 4 for two qubits"
        );
        Ok(())
    }

    /// Its elements, row by row.
    pub fn rows(&self) -> Vec<Vec<Complex64>> {
        let rows = self.elements[..self.size].iter();
        rows.map(|row| row[..self.size].to_vec()).collect()
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    pub(crate) fn matrix(&self) -> DMatrix<Complex64> {
        DMatrix::from_fn(self.size, self.size, |row, column| {
            self.elements[row][column]
        })
    }
}

impl From<Unitary> for Pairs {
    fn from(unitary: Unitary) -> Self {
        let pairs = |row: Vec<Complex64>| row.iter().map(|z| [z.re, z.im]).collect();
        Self(unitary.rows().into_iter().map(pairs).collect())
    }
}

impl TryFrom<Pairs> for Unitary {
    type Error = Error;

    fn try_from(Pairs(pairs): Pairs) -> Result<Self> {
        let row = |row: &Vec<[f64; 2]>| {
            Vec::from_iter(row.iter().map(|&[re, im]| Complex64::new(re, im)))
        };
        Ok(Self::nearest(&Vec::from_iter(pairs.iter().map(row)))?.0)
    }
}
