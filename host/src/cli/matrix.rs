//! The flag that gives a gate by its matrix.

use super::warn;
use chirpgate::{Error, Gate, Result, Unitary};
use std::path::PathBuf;

const UNITARY: &str = "unitary";

#[derive(clap::Args)]
pub(super) struct MatrixArgs {
    /// The matrix of the gate unitary, as a NumPy array or a CSV file; the first qubit is the most significant
    #[arg(long, value_name = "FILE")]
    pub(super) matrix: Option<PathBuf>,
}

impl MatrixArgs {
    fn load(&self) -> Result<Option<Unitary>> {
        let loaded = self.matrix.as_ref().map(Unitary::load).transpose()?;
        Ok(loaded.map(|(unitary, note)| {
            warn(note);
            unitary
        }))
    }

    pub(super) fn gate(&self, name: &str) -> Result<Gate> {
        Gate::named(name, self.load()?)
    }

    /// The gate that is named or given, if any is, in place of a pulse's `own`.
    pub(super) fn other_gate(&self, name: Option<&str>, own: Option<Gate>) -> Result<Option<Gate>> {
        match (name, self.load()?) {
            (None, None) => Ok(None),
            (Some(name), matrix @ None) if is_unitary(name) => {
                Gate::named(name, matrix.or(own.and_then(Gate::unitary))).map(Some)
            }
            (name, matrix) => Gate::named(name.unwrap_or(UNITARY), matrix).map(Some),
        }
    }

    /// From a list that was split at its commas, one of which lies between the angles of each fsim.
    pub(super) fn gates(&self, pieces: &[String]) -> Result<Vec<Gate>> {
        let matrix = self.load()?;
        if matrix.is_some() && !pieces.iter().any(|name| is_unitary(name)) {
            return Err(Error::Input(format!(
                "--matrix is for the gate {UNITARY}: add that to --gates"
            )));
        }
        let (mut gates, mut pieces) = (Vec::new(), pieces.iter());
        while let Some(piece) = pieces.next() {
            let second = piece
                .trim()
                .to_lowercase()
                .starts_with("fsim:")
                .then(|| pieces.next());
            let name = second
                .flatten()
                .map_or(piece.clone(), |phi| format!("{piece},{phi}"));
            gates.push(Gate::named(&name, matrix.filter(|_| is_unitary(&name)))?);
        }
        Ok(gates)
    }
}

fn is_unitary(name: &str) -> bool {
    name.trim().eq_ignore_ascii_case(UNITARY)
}
