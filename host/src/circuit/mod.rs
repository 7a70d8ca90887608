//! A quantum circuit, and its OpenQASM.
//!
//! `qasm` reads a text into operations that are only gates on one qubit, CNOTs, barriers and delays. `single`
//! has the algebra of the first, and `register` runs gates on an ideal state.

mod qasm;
mod register;
mod single;

pub(crate) use register::IdealState;
pub(crate) use single::{Euler, Single, hadamard, phase, rx};

use crate::error::Result;
use crate::files::{read_text, tidy};
use crate::limits::MAX_CIRCUIT_MIB;
use std::path::Path;

/// Gates on numbered qubits, which start in 0 and may be measured at the end.
///
/// ```
/// use chirpgate::Circuit;
///
/// let bell = Circuit::from_qasm("qubit[2] q; h q[0]; cx q[0], q[1];")?;
/// assert_eq!(bell.qubit_count(), 2);
///
/// let error = Circuit::from_qasm("qubit q;\nhadamard q;").unwrap_err();
/// assert!(error.to_string().starts_with("line 2"));
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Circuit {
    pub(crate) qubits: usize,
    pub(crate) statements: Vec<Statement>,
    /// Rising.
    pub(crate) measured: Vec<usize>,
    /// The qubit that is read into each bit, with the registers in the order of their declarations.
    pub(crate) bits: Vec<Option<usize>>,
    /// The file that it is from.
    pub(crate) file: Option<String>,
}

/// What one statement of the text does.
#[derive(Clone, Debug)]
pub(crate) struct Statement {
    /// From 1.
    pub(crate) line: usize,
    /// Its start, for a message.
    pub(crate) excerpt: String,
    pub(crate) operations: Vec<Operation>,
}

#[derive(Clone, Debug)]
pub(crate) enum Operation {
    One {
        qubit: usize,
        matrix: Single,
    },
    Cx {
        control: usize,
        target: usize,
    },
    /// A named gate on two qubits, which a chip may have a pulse for, and what it is made of otherwise.
    Pair {
        qubits: [usize; 2],
        parts: Vec<Operation>,
    },
    /// Without qubits it is on all of them, and so is a delay.
    Barrier {
        qubits: Vec<usize>,
    },
    Delay {
        qubits: Vec<usize>,
        duration_ns: f64,
    },
}

/// How a message names a statement.
fn place(line: usize, excerpt: &str) -> String {
    format!("line {line}, {excerpt:?}")
}

impl Circuit {
    /// Reads OpenQASM 2 or 3. `docs/circuits.md` lists what it takes.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) with the line, for a text that is wrong, that needs a decision
    /// while the circuit runs, or that is past a limit.
    pub fn from_qasm(text: &str) -> Result<Self> {
        qasm::read(&tidy(text))
    }

    /// The same from a file.
    ///
    /// # Errors
    /// Also [`Error::File`](crate::Error::File).
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let circuit = qasm::read(&read_text(path, MAX_CIRCUIT_MIB)?);
        Ok(Self {
            file: Some(path.display().to_string()),
            ..circuit.map_err(|error| error.within(path.display()))?
        })
    }

    /// Of all of its registers together, which are numbered in the order of their declarations.
    pub fn qubit_count(&self) -> usize {
        self.qubits
    }

    /// How a message names one of its statements.
    pub(crate) fn place(&self, statement: &Statement) -> String {
        let place = place(statement.line, &statement.excerpt);
        match &self.file {
            Some(file) => format!("{file}: {place}"),
            None => place,
        }
    }
}
