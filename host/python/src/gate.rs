//! A gate, by its name or by its matrix.

use crate::call::exception;
use chirpgate::{Gate, Unitary};
use numpy::{Complex64, PyReadonlyArray2};
use pyo3::prelude::*;

#[pyclass(frozen, from_py_object, module = "chirpgate._native")]
#[derive(Clone)]
pub(crate) struct Matrix(Box<Unitary>);

#[pymethods]
impl Matrix {
    /// With a note if the array is not quite unitary.
    #[staticmethod]
    fn nearest(array: PyReadonlyArray2<'_, Complex64>) -> PyResult<(Self, Option<String>)> {
        let array = array.as_array();
        let rows = Vec::from_iter(array.rows().into_iter().map(|row| row.to_vec()));
        let (unitary, note) = Unitary::nearest(&rows).map_err(exception)?;
        Ok((Self(unitary.into()), note))
    }
}

#[derive(FromPyObject)]
pub(crate) enum GivenGate {
    Name(String),
    Matrix(Matrix),
}

impl GivenGate {
    pub(crate) fn gate(self) -> PyResult<Gate> {
        match self {
            Self::Name(name) => name.parse().map_err(exception),
            Self::Matrix(Matrix(unitary)) => Ok(Gate::Unitary(*unitary)),
        }
    }
}
