//! The flags that say which modes take part in a gate.

use chirpgate::{Device, Error, Gate, Result, Task};

#[derive(clap::Args)]
pub(super) struct RoleArgs {
    /// The qubit of a single-qubit gate, on a device with several
    #[arg(long, value_name = "NAME", conflicts_with = "qubits")]
    qubit: Option<String>,
    /// The qubits of a two-qubit gate; for cx the control comes first [default: the device's two]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    qubits: Vec<String>,
    /// The modes whose lines may be driven [default: design chooses, and a pulse file has its own]
    #[arg(long, value_name = "A[,B]", value_delimiter = ',')]
    drive: Vec<String>,
}

/// A name with a space after the comma before it is meant without, unless the device has it so.
pub(super) fn names<'a>(typed: &'a [String], device: &Device) -> Vec<&'a str> {
    let name = |typed: &'a String| match device.modes.iter().any(|mode| mode.name == *typed) {
        true => typed.as_str(),
        false => typed.trim(),
    };
    typed.iter().map(name).collect()
}

impl RoleArgs {
    pub(super) fn is_empty(&self) -> bool {
        self.qubit.is_none() && self.qubits.is_empty() && self.drive.is_empty()
    }

    pub(super) fn qubits(&self, device: &Device, gate: Gate) -> Result<Vec<&str>> {
        match &self.qubit {
            Some(_) if gate.is_two_qubit() => Err(Error::Input(format!(
                "{gate} acts on two qubits: leave out --qubit, and name both with --qubits if the device has more"
            ))),
            Some(qubit) => Ok(vec![qubit]),
            None => Ok(names(&self.qubits, device)),
        }
    }

    pub(super) fn drives(&self, device: &Device) -> Vec<&str> {
        names(&self.drive, device)
    }

    pub(super) fn task(&self, device: Device, gate: Gate) -> Result<Task> {
        let qubits = self.qubits(&device, gate)?;
        let drives = self.drives(&device);
        Task::on(device, gate, &qubits, &drives)
    }
}
