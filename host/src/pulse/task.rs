//! The task of making a gate on a device: its qubits, its neighbourhood and its lines.

use super::gate::Gate;
use super::goal::Goal;
use super::ideal::Action;
use crate::device::{Device, Mode, Role, listed};
use crate::error::{Error, Result, ensure};
use crate::limits::{MAX_MODES, MAX_STATES};
use crate::model::{
    Coupling, Dressed, Neighbourhood, Outlook, Outsider, Prior, Sketch, System, Truncation,
    bare_system, outsiders,
};
use chirpgate_core::{Qubits, Target};

/// A computational state with less of its bare state than this is doubtful.
pub(crate) const CLEAR_SHARE: f64 = 0.6;

/// A gate on a device, checked to fit it.
///
/// ```
/// use chirpgate::{Device, Gate, Link, Mode, Role, Task};
///
/// let qubit = |k: usize| Mode::transmon(format!("q{k}"), Role::Qubit, 4.9 + 0.07 * k as f64, -330.0);
/// let link = |k: usize| Link::new(format!("q{k}"), format!("q{}", k + 1), 2.0);
/// let chain = Device::new((0..6).map(qubit).collect(), (0..5).map(link).collect())?;
///
/// let task = Task::on(chain, Gate::Cx, &["q2", "q1"], &[])?;
/// assert_eq!(task.qubits(), ["q2", "q1"]);
/// assert_eq!(task.neighbourhood(), ["q0", "q1", "q2", "q3"]);
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Task {
    device: Device,
    gate: Gate,
    /// The qubits that the gate acts on, if they were named.
    named: Vec<String>,
    /// The positions in the device of the qubits that the gate acts on.
    acted: Vec<usize>,
    /// Whether the system's lines were chosen, or are the usual one for the gate.
    lines_chosen: bool,
    pub(crate) neighbourhood: Neighbourhood,
    pub(crate) system: System,
    /// The modes that crosstalk reaches outside the neighbourhood.
    pub(crate) outsiders: Vec<Outsider>,
    pub(crate) goal: Goal,
    /// The lines that an earlier device of the same pulse described, and that this one takes as ideal.
    forgotten_lines: Vec<String>,
}

impl Task {
    /// `qubit` names the mode of a single-qubit gate; it is needed only if the device has several qubits.
    ///
    /// # Errors
    /// As [`on`](Self::on).
    pub fn new(device: Device, gate: Gate, qubit: Option<&str>) -> Result<Self> {
        ensure!(
            qubit.is_none() || !gate.is_two_qubit(),
            "{gate} acts on two qubits: leave out `qubit`, and name both with `qubits` if the device has more"
        );
        Self::on(device, gate, qubit.as_slice(), &[])
    }

    /// The gate on these `qubits`, the control first; they may be left out if the device has no others.
    /// `drives` names the modes whose lines may be driven. With none, [`design`](crate::design) chooses.
    ///
    /// # Errors
    /// [`Error::Input`] for a device that is not valid, a name that it lacks, a mode with no line, two
    /// qubits with no path between them, or a neighbourhood past the size limit.
    pub fn on(device: Device, gate: Gate, qubits: &[&str], drives: &[&str]) -> Result<Self> {
        // An idle drive is modelled only on an ideal line, so no distant mode could hear it.
        let distant = (gate == Gate::CzAlwaysOn).then_some(&[][..]);
        Self::with_distant(device, gate, qubits, drives, distant)
    }

    /// The same with these `distant` modes, if they are given, in place of those that the device calls for.
    fn with_distant(
        device: Device,
        gate: Gate,
        qubits: &[&str],
        drives: &[&str],
        distant: Option<&[&str]>,
    ) -> Result<Self> {
        device.validate()?;
        let acted = acted_qubits(&device, gate, qubits)?;
        // On a device of two qubits, a gate on one is also held to leaving the other alone. Beside a gate on
        // three levels, the other is a neighbour.
        let all = device.with_role(Role::Qubit);
        let (scored, which) = match (&acted[..], &all[..]) {
            (&[qubit], &[first, _]) if gate.states() == 2 => (
                all,
                if qubit == first {
                    Qubits::First
                } else {
                    Qubits::Second
                },
            ),
            ([_], _) => (acted.clone(), Qubits::One),
            _ => (acted.clone(), Qubits::Both),
        };
        let sketch = Sketch::new(&device);
        let neighbourhood = match distant {
            Some(names) => {
                let distant = Vec::from_iter(names.iter().filter_map(|name| device.index_of(name)));
                Neighbourhood::near(&sketch.graph, &scored).with_distant(&distant)
            }
            None => Neighbourhood::around(&sketch, &scored, gate.drives_across()),
        };

        // The paper's three modes may be scored with their couplings off, as a check.
        let is_papers = device.is_like_the_papers() && device.modes.len() == 3;
        if !is_papers {
            check_connected(&device, gate, &acted, &neighbourhood)?;
        }
        let lines = match drives {
            [] => vec![usual_line(&device, &acted, &neighbourhood)?],
            _ => named_lines(&device, drives, &neighbourhood)?,
        };
        check_size(&device, &neighbourhood, &lines)?;
        let mut system = match bare_system(&sketch, &neighbourhood, &scored) {
            // A collision among the distant modes may leave their measured values with no bare ones. That is no
            // fault of this gate's, so they stay outside the model, with a warning.
            Err(Error::Input(_)) if distant.is_none() && !neighbourhood.distant.is_empty() => {
                let mut task = Self::with_distant(device, gate, qubits, drives, Some(&[]))?;
                task.neighbourhood.crowded_out = neighbourhood.distant;
                return Ok(task);
            }
            system => system?,
        };
        system.lines = lines;
        system.qubit_levels = if gate.states() == 3 { 3 } else { 2 };
        ensure!(
            gate != Gate::CzAlwaysOn || (system.lines.len() == 1 && !system.has_fluxonium()),
            "{gate} takes one line, and no fluxonium: name one mode with `drives`, or use cz"
        );
        ensure!(
            gate != Gate::CzAlwaysOn || system.has_ideal_lines(),
            "{gate} is modelled only on an ideal line: remove its gain, phase, tilt, crosstalk and echoes from the device, or use cz"
        );
        Ok(Self {
            system,
            outsiders: outsiders(&sketch, &neighbourhood),
            goal: Goal::new(gate, which)?,
            named: qubits.iter().map(|&name| name.to_owned()).collect(),
            lines_chosen: !drives.is_empty(),
            forgotten_lines: Vec::new(),
            acted,
            neighbourhood,
            device,
            gate,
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

    /// The qubit of a single-qubit gate, if it was named.
    pub fn qubit(&self) -> Option<&str> {
        self.named
            .first()
            .filter(|_| !self.gate.is_two_qubit())
            .map(String::as_str)
    }

    /// The qubits that are scored, in the order of the Z corrections.
    pub fn qubits(&self) -> Vec<&str> {
        self.names(&self.system.qubits)
    }

    /// The modes that the gate is solved with, in the file's order. States and levels are listed in it.
    pub fn neighbourhood(&self) -> Vec<&str> {
        self.device.names(self.neighbourhood.modes.iter().copied())
    }

    /// The modes whose lines are driven. For a pulse's own task, one for each of its lines.
    pub fn drives(&self) -> Vec<&str> {
        self.names(&self.system.lines)
    }

    /// What is doubtful about the task, if anything: that the couplings mix a qubit so strongly with
    /// another mode that it is unclear which state is the qubit's, that the model lacks room for a mode, or that the
    /// device does not describe a line that its pulse was made for.
    pub fn warning(&self) -> Option<String> {
        let model = Truncation::up_to(3, self.system.modes.len(), Coupling::Full);
        let share =
            Dressed::new(&self.system, &model).map(|dressed| dressed.least_computational_share());
        let mixed = share.ok().filter(|&share| share < CLEAR_SHARE).map(|share| {
            format!("a computational state is only {:.0} % of the bare state that it is named for: check that no two transitions are resonant", 100.0 * share)
        });
        let forgotten = self.forgotten_lines.iter().map(|line| {
            format!(
                "the pulse was made for what its own device says of the line of {line:?}, which this device leaves out, \
                 so that is taken as ideal: copy that line's tables to keep what was learnt"
            )
        });
        let sentences = Vec::from_iter(mixed.into_iter().chain(self.crowding()).chain(forgotten));
        (!sentences.is_empty()).then(|| sentences.join(". Also, "))
    }

    /// The place of the qubit that the gate turns, which is the target of a `cx`; none if the gate keeps the
    /// number of quanta, so that its lines' phase does not matter.
    pub(crate) fn turned_qubit(&self) -> Option<usize> {
        match self.gate.action() {
            Action::Phase { .. } | Action::ControlledPhase { .. } | Action::Exchange { .. } => None,
            Action::Rotation { .. }
            | Action::ControlledRotation { .. }
            | Action::AnyOnThreeLevels
            | Action::AnyOnTwoQubits => self.acted().last().copied(),
        }
    }

    /// The gate as a controller's core has it.
    pub(crate) fn core_target(&self) -> Result<Target> {
        self.goal.core.ok_or_else(|| {
            Error::Input(format!(
                "a controller cannot rebuild {}, since its core scores only rotations of one qubit, controlled phases \
                 and cx: design it again on the host with `start`, and export its samples",
                self.gate
            ))
        })
    }

    /// A sentence on the modes that the gate may excite, and that the model cannot hold.
    pub(crate) fn crowding(&self) -> Option<String> {
        let names = self
            .device
            .names(self.neighbourhood.crowded_out.iter().copied());
        (!names.is_empty()).then(|| {
            format!(
                "the model cannot hold {}, which the gate may excite, so its error may be \
                 higher than stated: remove the couplings to the neighbours that matter least",
                listed(&names)
            )
        })
    }

    /// Whether a longer pulse is known to decohere more.
    pub(crate) fn has_lifetimes(&self) -> bool {
        let decays = |place: usize| self.mode(place).jump_rates_per_ns() != [0.0; 2];
        self.system.own_modes().into_iter().any(decays)
    }

    /// How well the chip's values are known.
    pub(crate) fn chip_prior(&self, outlook: Outlook) -> Prior {
        Prior::of_chip(&self.device, &self.neighbourhood, &self.system, outlook)
    }

    /// The same with the values of the task's lines.
    pub(crate) fn prior(&self, outlook: Outlook) -> Prior {
        self.chip_prior(outlook)
            .with_lines(&self.device, &self.neighbourhood, &self.system.lines)
    }

    /// The mode at this place in the neighbourhood.
    pub(crate) fn mode(&self, place: usize) -> &Mode {
        &self.device.modes[self.neighbourhood.modes[place]]
    }

    fn names(&self, places: &[usize]) -> Vec<&str> {
        places
            .iter()
            .map(|&place| self.mode(place).name.as_str())
            .collect()
    }

    /// The qubits as they were named; none if they were left out.
    pub(crate) fn named_qubits(&self) -> Vec<&str> {
        self.named.iter().map(String::as_str).collect()
    }

    /// The modes as they were named; none if the line is the usual one.
    pub(crate) fn named_drives(&self) -> Vec<&str> {
        if self.lines_chosen {
            self.drives()
        } else {
            Vec::new()
        }
    }

    /// The places of the qubits that the gate acts on.
    pub(crate) fn acted(&self) -> Vec<usize> {
        self.acted
            .iter()
            .filter_map(|&qubit| self.neighbourhood.place_of(qubit))
            .collect()
    }

    /// The places of the modes that a design may drive.
    pub(crate) fn allowed_lines(&self) -> Vec<usize> {
        if self.lines_chosen || !self.gate.is_two_qubit() {
            return self.system.lines.clone();
        }
        let is_allowed =
            |place: &usize| !self.system.bystanders.contains(place) && self.mode(*place).driven;
        (0..self.system.modes.len()).filter(is_allowed).collect()
    }

    /// The places of the neighbours that may be found in 1: all but couplers and resonators.
    pub(crate) fn spectators(&self) -> Vec<usize> {
        let holds_bit = |&place: &usize| {
            let mode = self.mode(place);
            mode.role != Role::Coupler && !mode.is_linear()
        };
        self.system
            .bystanders
            .iter()
            .copied()
            .filter(holds_bit)
            .collect()
    }

    /// The same task on exactly these lines.
    pub(crate) fn with_lines(&self, lines: &[usize]) -> Self {
        let usual = usual_line(&self.device, &self.acted, &self.neighbourhood).ok();
        let mut task = self.clone();
        task.system.lines = lines.to_vec();
        // The usual line counts as not chosen, unless that would leave it a guess.
        task.lines_chosen = false;
        task.lines_chosen = usual.as_slice() != lines || task.line_is_a_guess();
        task
    }

    /// The same task on the lines of these modes.
    pub(crate) fn with_drives(&self, drives: &[&str]) -> Result<Self> {
        let lines = named_lines(&self.device, drives, &self.neighbourhood)?;
        check_size(&self.device, &self.neighbourhood, &lines)?;
        Ok(self.with_lines(&lines))
    }

    /// The same task with whatever is given in place of its own.
    pub(crate) fn changed(
        &self,
        device: Option<Device>,
        gate: Option<Gate>,
        qubits: &[&str],
        drives: &[&str],
    ) -> Result<Self> {
        let gate = gate.unwrap_or(self.gate);
        let keeps_qubits = qubits.is_empty() && gate.is_two_qubit() == self.gate.is_two_qubit();
        let qubits = if keeps_qubits {
            self.named_qubits()
        } else {
            qubits.to_vec()
        };
        let drives = if drives.is_empty() {
            self.named_drives()
        } else {
            drives.to_vec()
        };
        let device = device.unwrap_or_else(|| self.device.clone());
        Ok(Self::on(device, gate, &qubits, &drives)?.in_place_of(&self.device))
    }

    /// The same, for a pulse that was made for an `earlier` device.
    pub(crate) fn in_place_of(mut self, earlier: &Device) -> Self {
        let lines = self.names(&self.allowed_lines());
        self.forgotten_lines = self.device.clone().take_lines_from(earlier, &lines);
        self
    }

    /// The same task on a device whose values have moved a little. It keeps its distant modes, which other
    /// values might choose otherwise, so that the two models can be compared.
    pub(crate) fn moved_to(&self, device: Device) -> Result<Self> {
        // Solving a dressed device takes long, and its uncertainties count only for modes outside the model.
        if self.outsiders.is_empty()
            && device.without_uncertainties() == self.device.without_uncertainties()
        {
            device.validate()?;
            return Ok(Self {
                device,
                ..self.clone()
            });
        }
        self.with_distant_modes_of(self, device)
    }

    /// The same task on this device, with the distant modes of another.
    pub(crate) fn with_distant_modes_of(&self, other: &Self, device: Device) -> Result<Self> {
        let distant = other
            .device
            .names(other.neighbourhood.distant.iter().copied());
        let (qubits, drives) = (self.named_qubits(), self.named_drives());
        Self::with_distant(device, self.gate, &qubits, &drives, Some(&distant))
    }

    /// The task that an always-on gate's ramp into its idle drive is scored on: to do nothing.
    pub(crate) fn for_entry(&self) -> Result<Self> {
        let gate = Gate::Cphase(0.0);
        Ok(Self {
            gate,
            goal: Goal::new(gate, Qubits::Both)?,
            ..self.clone()
        })
    }

    /// Whether nothing says which line is meant: a controlled phase with no coupler treats both qubits alike.
    pub(crate) fn line_is_a_guess(&self) -> bool {
        let on_qubit = self.system.qubits.contains(&self.system.driven());
        !self.lines_chosen && on_qubit && !self.gate.has_control() && self.allowed_lines().len() > 1
    }

    /// Refuses two qubits with no path between them.
    pub(crate) fn check_connected(&self) -> Result<()> {
        check_connected(&self.device, self.gate, &self.acted, &self.neighbourhood)
    }

    /// Whether it is a task of the paper's kind, which the first versions of the stored formats hold.
    pub(crate) fn is_like_the_papers(&self) -> bool {
        let on_coupler = self.mode(self.system.driven()).role == Role::Coupler;
        self.device.is_like_the_papers()
            && !self.lines_chosen
            && self.gate != Gate::Cx
            && self.goal.core.is_some()
            && self.system.qubits.is_sorted()
            && on_coupler == self.gate.is_two_qubit()
    }
}

/// The positions of the qubits that the gate acts on.
fn acted_qubits(device: &Device, gate: Gate, named: &[&str]) -> Result<Vec<usize>> {
    let all = device.with_role(Role::Qubit);
    let choices = listed(&device.qubit_names());
    let (needed, setting, wanted) = match gate {
        _ if gate.has_control() => (2, "`qubits`", "two, the control first,"),
        _ if gate.is_two_qubit() => (2, "`qubits`", "two"),
        _ => (1, "`qubit`", "one"),
    };
    ensure!(
        all.len() >= needed,
        "{gate} needs two qubits and a coupler or a coupling between them: give a device with them, such as `cz`"
    );
    if named.is_empty() && all.len() == needed {
        return Ok(all);
    }
    ensure!(
        named.len() == needed,
        "the device has {} qubits: for {gate}, name {wanted} of {choices} with {setting}",
        all.len()
    );
    ensure!(
        needed == 1 || named[0] != named[1],
        "`qubits` names {:?} twice: name two qubits",
        named[0]
    );
    let find = |name: &&str| {
        let found = device.index_of(name).filter(|index| all.contains(index));
        found.ok_or_else(|| {
            Error::Input(format!(
                "no qubit is named {name:?}: give {setting} one of {choices}"
            ))
        })
    };
    named.iter().map(find).collect()
}

fn check_size(device: &Device, neighbourhood: &Neighbourhood, lines: &[usize]) -> Result<()> {
    let count = neighbourhood.modes.len();
    ensure!(
        neighbourhood.fits_in(MAX_STATES, lines),
        "the gate's neighbourhood has {count} modes, {}, which is past the limit of {MAX_MODES} modes and {MAX_STATES} states. \
         Remove the couplings to the neighbours that matter least, such as readout resonators: \
         with parameters = \"dressed\", their shifts stay in the frequencies",
        listed(&device.names(neighbourhood.modes.iter().copied()))
    );
    Ok(())
}

fn check_connected(
    device: &Device,
    gate: Gate,
    acted: &[usize],
    neighbourhood: &Neighbourhood,
) -> Result<()> {
    if let [first, second] = device.names(acted.iter().copied())[..] {
        ensure!(
            neighbourhood.connected,
            "{gate} needs {first:?} and {second:?} to be connected, directly or through a coupler, and there is no such path: \
             add the missing [[coupling]] tables, or name two neighbours with `qubits`"
        );
    }
    Ok(())
}

/// The place of the coupler between a gate's two qubits if it has a line, and else of its first qubit that has.
fn usual_line(device: &Device, acted: &[usize], neighbourhood: &Neighbourhood) -> Result<usize> {
    let is_coupler = |mode: &&usize| acted.len() == 2 && device.modes[**mode].role == Role::Coupler;
    // A small device is solved whole, so its coupler counts even with its couplings off.
    let near = if device.is_like_the_papers() {
        &neighbourhood.modes
    } else {
        &neighbourhood.own
    };
    let candidates: Vec<usize> = near
        .iter()
        .filter(is_coupler)
        .chain(acted)
        .copied()
        .collect();
    let found = candidates.iter().find(|&&mode| device.modes[mode].driven);
    found.and_then(|&mode| neighbourhood.place_of(mode)).ok_or_else(|| {
        Error::Input(format!(
            "no mode of the gate has a drive line: remove driven = false from one of {}, or name a neighbour with `drives`",
            listed(&device.names(candidates.iter().copied()))
        ))
    })
}

/// The places of the named modes.
fn named_lines(
    device: &Device,
    names: &[&str],
    neighbourhood: &Neighbourhood,
) -> Result<Vec<usize>> {
    let mut lines = Vec::new();
    for name in names {
        let index = device.index_of(name);
        let Some((index, place)) =
            index.and_then(|index| Some((index, neighbourhood.place_of(index)?)))
        else {
            return Err(Error::Input(format!(
                "`drives` names {name:?}, which is not a mode of the gate's neighbourhood: use one of {}",
                listed(&device.names(neighbourhood.modes.iter().copied()))
            )));
        };
        ensure!(
            device.modes[index].driven,
            "{name:?} has no drive line: name other modes with `drives`, or remove its driven = false"
        );
        ensure!(
            !lines.contains(&place),
            "`drives` names {name:?} twice: name each mode once"
        );
        lines.push(place);
    }
    Ok(lines)
}
