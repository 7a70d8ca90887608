//! The task of making a gate on a device.

use super::Gate;
use crate::device::{Device, Role};
use crate::error::{Error, Result, ensure};
use crate::model::{Coupling, Dressed, System, Truncation};
use chirpgate_core::{Qubits, Target};

/// A gate on a device, checked to fit it.
#[derive(Clone, Debug)]
pub struct Task {
    device: Device,
    gate: Gate,
    qubit: Option<String>,
    pub(crate) system: System,
    pub(crate) target: Target,
}

impl Task {
    /// `qubit` names the mode of a single-qubit gate; it is needed only if the device has two qubits.
    pub fn new(device: Device, gate: Gate, qubit: Option<&str>) -> Result<Self> {
        device.validate()?;
        let (qubits, names) = (device.with_role(Role::Qubit), device.qubit_names());
        let (driven, acted) = if gate.is_two_qubit() {
            ensure!(
                qubit.is_none(),
                "{gate} acts on both qubits: leave out `qubit`"
            );
            let coupler = device
                .with_role(Role::Coupler)
                .first()
                .copied()
                .filter(|_| qubits.len() == 2);
            let needs = || {
                Error::Input(format!(
                    "{gate} needs two qubits and a coupler: give a device with them, such as `cz`"
                ))
            };
            (coupler.ok_or_else(needs)?, Qubits::Both)
        } else {
            ensure!(
                qubit.is_some() || qubits.len() == 1,
                "the device has two qubits: choose one of {names:?} with `qubit`"
            );
            let name = qubit.unwrap_or(names[0]);
            let missing = || {
                Error::Input(format!(
                    "no qubit is named {name:?}: give `qubit` one of {names:?}"
                ))
            };
            let rank = names
                .iter()
                .position(|&known| known == name)
                .ok_or_else(missing)?;
            (
                qubits[rank],
                if qubits.len() == 1 {
                    Qubits::One
                } else {
                    [Qubits::First, Qubits::Second][rank]
                },
            )
        };
        let (system, target) = (
            System::new(&device, driven)?,
            Target::new(gate.operation(), acted)?,
        );
        Ok(Self {
            device,
            gate,
            qubit: qubit.map(str::to_owned),
            system,
            target,
        })
    }

    /// The device.
    pub fn device(&self) -> &Device {
        &self.device
    }

    /// The gate.
    pub fn gate(&self) -> Gate {
        self.gate
    }

    /// What is doubtful about the task, if anything: that the couplings mix a qubit so strongly with
    /// another mode that it is unclear which state is the qubit's.
    pub fn warning(&self) -> Option<String> {
        let model = Truncation::up_to(3, self.system.modes.len(), Coupling::Full);
        let share = Dressed::new(&self.system, &model)
            .ok()?
            .least_computational_share();
        (share < 0.6).then(|| {
            format!("a computational state is only {:.0} % of the bare state that it is named for: check that no two transitions are resonant", 100.0 * share)
        })
    }

    /// The qubit that was named, if one was.
    pub fn qubit(&self) -> Option<&str> {
        self.qubit.as_deref()
    }
}
