//! Which changes of a device count as drift.
//!
//! A controller is told the frequencies and anharmonicities of the modes that it follows, and the lines'
//! gains. Any other value is fixed in a recipe. If one has moved a little, the recipe is made for the new
//! value, so that what the move costs is in the controller's bound.

use crate::controller::recipe::Scope;
use crate::device::{Device, listed};
use crate::error::{Error, Result, ensure};
use crate::model::{Outlook, Prior, Unknown};
use crate::pulse::{GatePulse, Task};
use crate::solve::converge;
use chirpgate_core::{Conditions, MAX_LINES, Transmon};

/// A fixed value may move by this share of its standard deviation.
const TOLERATED_SIGMAS: f64 = 0.25;
/// A smaller change, in the value's own unit, is rounding.
const ROUNDING: f64 = 1e-9;
const SAME_DEVICE: &str =
    "give the same device, or the chip that it is a part of, with its new frequencies";

/// A device, against the one that a gate was designed for.
pub(crate) struct Drift {
    /// The gate on the device as it is now.
    pub(crate) task: Task,
    /// What a controller is told of it.
    pub(crate) modes: Vec<Transmon>,
    pub(crate) gains: [f64; MAX_LINES],
    /// `None` unless a fixed value has moved.
    pub(crate) rebased: Option<Rebased>,
    /// What was assumed where the device says less than the gate's own.
    pub(crate) warnings: Vec<String>,
}

/// The gate with the fixed values as they are now, and all that a controller is told as it was.
pub(crate) struct Rebased {
    pub(crate) task: Task,
    /// The names of the values that have moved.
    pub(crate) moved: Vec<String>,
}

fn out_of_range(what: String) -> Error {
    Error::Unmet(format!(
        "the drift is out of range: {what}. Design the gate again for this device"
    ))
}

impl Drift {
    /// Refuses a device that has moved further than a recipe of this scope allows.
    pub(crate) fn new(gate: &GatePulse, scope: &Scope, device: &Device) -> Result<Self> {
        let own = gate.task();
        let mut device = in_the_order_of(own, device)?;
        check_ranges(own, scope, &device)?;
        let mut warnings = keep_lines(own, &mut device);
        let task = own.moved_to(device)?;
        ensure!(
            task.qubits() == own.qubits(),
            "the pulse is scored on {}, but on `device` it would be on {}: {SAME_DEVICE}",
            listed(&own.qubits()),
            listed(&task.qubits())
        );
        if task.neighbourhood() != own.neighbourhood() {
            return Err(out_of_range(format!(
                "the modes around the gate went from {} to {}",
                listed(&own.neighbourhood()),
                listed(&task.neighbourhood())
            )));
        }
        warnings.extend(values_left_out(own, &task));
        let mut moved = moved_fixed_values(own, &task)?;
        moved.extend(moved_left_out_modes(own, scope, &task));

        let mut gains = [1.0; MAX_LINES];
        for (gain, &line) in gains.iter_mut().zip(&own.system.lines) {
            let frequency_ghz = own.mode(line).frequency_ghz;
            let of = |task: &Task| task.system.transfers[line].direct_gain(frequency_ghz);
            *gain = of(&task) / of(own);
            if !Conditions::GAINS.contains(gain) {
                return Err(out_of_range(format!(
                    "the gain of the line of {:?} is {gain:.3} times what it was, and a recipe takes from {} to {} times",
                    own.mode(line).name,
                    Conditions::GAINS.start(),
                    Conditions::GAINS.end()
                )));
            }
        }
        Ok(Self {
            modes: scope.transmons(&task),
            rebased: (!moved.is_empty())
                .then(|| Rebased::new(own, scope, &task, moved))
                .transpose()?,
            gains,
            task,
            warnings,
        })
    }

    /// The task that a rebuilt gate is judged on. The drift may have brought a mode near in frequency that the
    /// gate's own model did not need.
    pub(crate) fn judged_task(&self, gate: &GatePulse) -> Result<Task> {
        let task = &self.task;
        let is_whole = task.system.modes.len() == task.device().modes.len();
        match is_whole || gate.figures.model_choice().levels.is_some() {
            true => Ok(task.clone()),
            false => task.changed(None, None, &[], &[]),
        }
    }

    /// A [`rescored`](crate::controller::recipe::rescored) gate, on the device that its recipe is to be made for.
    pub(crate) fn designed(&self, gate: &GatePulse) -> Result<GatePulse> {
        let mut designed = gate.clone();
        if let Some(rebased) = &self.rebased {
            designed.figures =
                converge(&rebased.task, &gate.drives(), &gate.figures.model_choice())?;
            designed.task = rebased.task.clone();
        }
        Ok(designed)
    }
}

/// `device` with the gate's modes in their own order, if it has them. It may have more, as the chip does that a
/// pulse file holds a part of.
fn in_the_order_of(task: &Task, device: &Device) -> Result<Device> {
    device.validate()?;
    let (own, indices) = (task.device(), device.indices());
    let mut places = Vec::new();
    for mode in task.neighbourhood.modes_of(own) {
        let place = indices.get(mode.name.as_str()).copied();
        let place = place.filter(|&place| device.modes[place].role == mode.role);
        places.push(place.ok_or_else(|| {
            Error::Input(format!(
                "the pulse is for the modes {}, but `device` has none named {:?} in the same role: {SAME_DEVICE}",
                listed(&task.neighbourhood()),
                mode.name
            ))
        })?);
    }
    let mut device = device.clone();
    if !places.is_sorted() {
        let order = own.indices();
        (device.modes)
            .sort_by_key(|mode| order.get(mode.name.as_str()).copied().unwrap_or(usize::MAX));
    }
    ensure!(
        (own.nonlinearity, own.parameters) == (device.nonlinearity, device.parameters),
        "`device` has another `nonlinearity` or `parameters` than the pulse's device: keep them, or design the gate again"
    );
    Ok(device)
}

/// A file of new frequencies often says nothing of the lines. They have not become ideal by that, so `device`
/// takes them from the gate's own. Returns a sentence on each.
fn keep_lines(own: &Task, device: &mut Device) -> Vec<String> {
    let kept = device.take_lines_from(own.device(), &own.drives());
    for (&line, name) in own.system.lines.iter().zip(own.drives()) {
        // A file gives a line's gain at its mode's frequency, so a tilted line's moves with the mode.
        if let Some(index) = device
            .index_of(name)
            .filter(|_| kept.iter().any(|kept| kept == name))
        {
            let gain = own.system.transfers[line].direct_gain(device.modes[index].frequency_ghz);
            device.line_mut(name).gain = gain;
        }
    }
    let sentence = |name: &String| {
        format!(
            "`device` has no [[line]] table for {name:?}, so that line is kept as the pulse's own device describes it: \
             add the table if the line has changed"
        )
    };
    kept.iter().map(sentence).collect()
}

/// A sentence on each gain or phase that has gone back to its default, as one does that a table leaves out.
fn values_left_out(own: &Task, new: &Task) -> Vec<String> {
    let mut sentences = Vec::new();
    for (&line, name) in own.system.lines.iter().zip(own.drives()) {
        for (key, unknown, default) in [
            ("gain", Unknown::Gain(line), 1.0),
            ("phase_rad", Unknown::Phase(line), 0.0),
        ] {
            let [old, now] = [own, new].map(|task| unknown.bare_value(&task.system));
            if now == default && old != default {
                sentences.push(format!(
                    "the line of {name:?} had {key} = {old:.4}, and in `device` it has the default of {default}, which the \
                     pulse is now made for: if the line has not changed, add that key to its [[line]] table"
                ));
            }
        }
    }
    sentences
}

/// Checks the frequency and the anharmonicity of each mode around the gate.
pub(super) fn check_ranges(own: &Task, scope: &Scope, device: &Device) -> Result<()> {
    for (place, name) in own.neighbourhood().into_iter().enumerate() {
        let old = own.mode(place);
        let new = device
            .index_of(name)
            .map_or(old, |index| &device.modes[index]);
        let range = scope.range(own, place);
        for (what, moved_mhz, most_ghz) in [
            (
                "frequency",
                1e3 * (new.frequency_ghz - old.frequency_ghz),
                range.frequency_ghz,
            ),
            (
                "anharmonicity",
                new.anharmonicity_mhz - old.anharmonicity_mhz,
                range.anharmonicity_ghz,
            ),
        ] {
            let most_mhz = 1e3 * most_ghz;
            if moved_mhz.abs() > most_mhz + ROUNDING {
                return Err(out_of_range(format!(
                    "the {what} of {:?} moved by {moved_mhz:+.3} MHz, and a recipe takes ±{most_mhz} MHz at most",
                    old.name
                )));
            }
        }
    }
    Ok(())
}

/// The modes around the gate that a controller does not follow, if they have moved.
fn moved_left_out_modes(own: &Task, scope: &Scope, new: &Task) -> Vec<String> {
    let values = |task: &Task, place: usize| {
        let mode = task.mode(place);
        (mode.frequency_ghz, mode.anharmonicity_mhz)
    };
    let left_out = (0..own.system.modes.len()).filter(|place| !scope.places.contains(place));
    let moved = left_out.filter(|&place| values(own, place) != values(new, place));
    moved
        .map(|place| format!("mode {}", own.mode(place).name))
        .collect()
}

/// Refuses a fixed value that has moved by more than a sliver of its uncertainty. Returns the names of
/// those that have moved by less.
fn moved_fixed_values(own: &Task, new: &Task) -> Result<Vec<String>> {
    // Either file may be the one that states an uncertainty, or has the coupling at all.
    // Where neither does, a calibration's prior stands in.
    let prior = [
        own.prior(Outlook::Stated),
        new.prior(Outlook::Stated),
        own.prior(Outlook::Calibration),
    ];
    let sigma = |unknown: Unknown| {
        let mut sigmas = prior.iter().map(|prior: &Prior| prior.sigma_of(unknown));
        sigmas.find(|&sigma| sigma > 0.0).unwrap_or(0.0)
    };
    let mut names = Vec::new();
    for unknown in Unknown::fixed_in(&own.system).chain(Unknown::fixed_in(&new.system)) {
        let [old, now] = [own, new].map(|task| unknown.bare_value(&task.system));
        let moved = (now - old).abs();
        let most = match unknown {
            // A lone line's phase changes only the Z corrections.
            Unknown::Phase(_) if own.system.lines.len() == 1 => f64::INFINITY,
            _ => TOLERATED_SIGMAS * sigma(unknown),
        };
        if moved > most + ROUNDING {
            let unit = unknown.unit();
            return Err(out_of_range(format!(
                "the {} went from {old:.6} to {}, and a recipe keeps it fixed, to within a quarter of its uncertainty: ±{}",
                unknown.name(&own.neighbourhood()),
                format!("{now:.6} {unit}").trim_end(),
                format!("{most:.6} {unit}").trim_end()
            )));
        }
        let name = unknown.source(&own.neighbourhood());
        if moved > ROUNDING && !names.contains(&name) {
            names.push(name);
        }
    }
    Ok(names)
}

impl Rebased {
    fn new(own: &Task, scope: &Scope, new: &Task, moved: Vec<String>) -> Result<Self> {
        let task = scope.task_on(new, &scope.transmons(own))?;
        let mut device = task.device().clone();
        for &line in &own.system.lines {
            device.line_mut(&own.mode(line).name).gain = own.system.transfers[line].gain;
        }
        let task = task.moved_to(device)?;
        Ok(Self { task, moved })
    }
}
