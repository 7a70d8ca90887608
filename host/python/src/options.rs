//! A call's keywords.

use crate::call::{InputError, exception};
use chirpgate::{Error, ModelChoice};
use pyo3::conversion::FromPyObjectOwned;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use std::str::FromStr;

/// A dictionary in which a missing key and `None` both stand for the default.
#[derive(FromPyObject)]
pub(crate) struct Options<'py>(Bound<'py, PyDict>);

impl<'py> Options<'py> {
    pub(crate) fn py(&self) -> Python<'py> {
        self.0.py()
    }

    pub(crate) fn get<T: FromPyObjectOwned<'py>>(&self, keyword: &str) -> PyResult<Option<T>> {
        let Some(value) = self.0.get_item(keyword)?.filter(|value| !value.is_none()) else {
            return Ok(None);
        };
        value.extract().map(Some).map_err(|error| {
            let error: PyErr = Into::into(error);
            InputError::new_err(format!(
                "`{keyword}` cannot be {value:?} ({}): give the kind of value that the function's signature names",
                error.value(self.py())
            ))
        })
    }

    pub(crate) fn required<T: FromPyObjectOwned<'py>>(&self, keyword: &str) -> PyResult<T> {
        (self.get(keyword)?)
            .ok_or_else(|| InputError::new_err(format!("`{keyword}` is missing: give it")))
    }

    /// A flag or a list, which is false or empty if it is left out.
    pub(crate) fn or_default<T: FromPyObjectOwned<'py> + Default>(
        &self,
        keyword: &str,
    ) -> PyResult<T> {
        Ok(self.get(keyword)?.unwrap_or_default())
    }

    /// A value that is given by its name, such as a method.
    pub(crate) fn named<T: FromStr<Err = Error>>(&self, keyword: &str) -> PyResult<Option<T>> {
        let name: Option<String> = self.get(keyword)?;
        name.map(|name| name.parse().map_err(exception)).transpose()
    }

    /// From `levels` and `coupling`.
    pub(crate) fn model(&self) -> PyResult<ModelChoice> {
        let coupling = self.named("coupling")?.unwrap_or_default();
        Ok(ModelChoice::new(self.get("levels")?, coupling))
    }

    pub(crate) fn roles(&self) -> PyResult<Roles> {
        let qubit: Option<String> = self.get("qubit")?;
        let qubits: Vec<String> = self.or_default("qubits")?;
        if qubit.is_some() && !qubits.is_empty() {
            return Err(InputError::new_err(
                "`qubit` and `qubits` are both given: leave one out",
            ));
        }
        Ok(Roles {
            qubits: qubits.into_iter().chain(qubit).collect(),
            drives: self.or_default("drive")?,
        })
    }
}

/// The modes that take part in a gate.
pub(crate) struct Roles {
    pub(crate) qubits: Vec<String>,
    pub(crate) drives: Vec<String>,
}

pub(crate) fn borrowed(names: &[String]) -> Vec<&str> {
    names.iter().map(String::as_str).collect()
}
