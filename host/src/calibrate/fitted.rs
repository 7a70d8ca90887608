//! From the fitted parameters to one device, as its file states it.

use super::amplifier::Amplifier;
use super::history::Belief;
use super::model::{State, place_of};
use super::parameters::Parameter;
use super::subject::{Subject, task_on};
use crate::device::{Covariance, Device, Graph};
use crate::error::Result;
use crate::model::{Dressed, Slopes, Unknown};
use crate::parallel;
use crate::pulse::{GatePulse, Task};
use nalgebra::DMatrix;
use std::collections::HashMap;

/// The device of a gate's task, moved to a state. `slopes` are of that task's own.
pub(super) fn moved_part(
    subject: &Subject<'_>,
    task: &Task,
    slopes: &Slopes<'_>,
    state: &State,
) -> Result<Device> {
    let offsets = state.rows(0, subject.prior.len()) - place_of(subject, slopes.dressed);
    slopes.moved_device(task.device(), &task.neighbourhood, &subject.prior, &offsets)
}

/// A device states one gain for a line, and its amplifier has another for each power. This moves a state to the gain
/// and the phase that the `latest` pulse of each line meets, since that is what the next is trimmed from.
pub(super) fn at_power_of(
    subject: &Subject<'_>,
    state: &State,
    latest: &HashMap<&str, Amplifier>,
) -> State {
    let (task, mut moved) = (&subject.start.task, state.clone());
    let compressions = subject.compressions(state);
    for (rank, (name, &line)) in task
        .drives()
        .into_iter()
        .zip(&task.system.lines)
        .enumerate()
    {
        let change = compressions[rank] * subject.amplifiers[rank].mean_swell(&latest[name]);
        for (own, offset) in subject.parameters.iter().zip(&mut moved) {
            match own.unknown() {
                Some(Unknown::Gain(of)) if of == line => {
                    *offset += change.re * own.value(*offset) / own.scale
                }
                Some(Unknown::Phase(of)) if of == line => *offset += change.im / own.scale,
                _ => {}
            }
        }
    }
    moved
}

/// A chip with some gates' parameters moved to these states, which agree on what they share. Each gate
/// comes with its latest pulse.
pub(super) fn moved_chip(
    chip: &Device,
    states: &[(&Subject<'_>, &GatePulse, State)],
) -> Result<Device> {
    let graph = Graph::new(chip);
    let parts = parallel::try_map(states, |(subject, pulse, state)| {
        let task = task_on(pulse, &graph)?;
        let dressed = Dressed::new(&task.system, &subject.truncation)?;
        moved_part(
            subject,
            &task,
            &Slopes::new(&dressed, &subject.prior)?,
            state,
        )
    })?;
    let mut moved = chip.clone();
    // A gate's model has all that shifts its own modes, but not its neighbours. So the former have the last word.
    for is_last in [false, true] {
        for ((subject, ..), part) in states.iter().zip(&parts) {
            let [own, near] = subject.modes();
            moved.adopt(
                part,
                if is_last { &own } else { &near },
                &near,
                &subject.start.task.drives(),
            );
        }
    }
    // A gate on two qubits allows for crosstalk from each line onto both qubits' neighbours, which it hardly
    // measures. Listed, that would draw those into the models of the line's other gates.
    let mut reached: HashMap<&str, Vec<&str>> = HashMap::new();
    for (subject, ..) in states {
        let near = subject.start.task.neighbourhood();
        for line in subject.start.task.drives() {
            (reached.entry(line).or_insert_with(|| near.clone()))
                .retain(|mode| near.contains(mode));
        }
    }
    let new = moved.crosstalk.split_off(chip.crosstalk.len()).into_iter();
    (moved.crosstalk)
        .extend(new.filter(|leak| reached[leak.line.as_str()].contains(&leak.onto.as_str())));
    moved.validate()?;
    Ok(moved)
}

/// For each unknown that a device states an uncertainty of, by its name: that, in units of its scale.
pub(super) struct Spreads(HashMap<String, f64>);

impl Spreads {
    /// States in a [moved](moved_chip) chip how well each gate's unknowns are known.
    pub(super) fn stated_in(chip: &mut Device, beliefs: &[(&Subject<'_>, &Belief)]) -> Self {
        let mut spreads = HashMap::new();
        for (subject, belief) in beliefs {
            let modes = subject.start.task.neighbourhood();
            for (index, (marginal, own)) in subject
                .prior
                .each
                .iter()
                .zip(&subject.parameters)
                .enumerate()
            {
                let variance = |index: usize| belief.covariance[(index, index)];
                // The two parts of an amplitude follow each other, and share one stated uncertainty.
                let spread = match marginal.unknown.part().map(|part| index - part as usize) {
                    Some(real) => (0.5 * (variance(real) + variance(real + 1))).sqrt(),
                    None => variance(index).sqrt(),
                };
                if !spreads.contains_key(&own.name)
                    && marginal
                        .unknown
                        .state_sigma(chip, &modes, spread * own.scale)
                {
                    spreads.insert(own.name.clone(), spread);
                }
            }
        }
        Self(spreads)
    }

    /// The covariance of some parameters, as a device has it.
    pub(super) fn covariance(
        &self,
        parameters: &[Parameter],
        covariance: &DMatrix<f64>,
    ) -> Covariance {
        let stated = |(index, own): (usize, &Parameter)| Some((index, *self.0.get(&own.name)?));
        let stated = Vec::from_iter(parameters.iter().enumerate().filter_map(stated));
        let names = stated
            .iter()
            .map(|&(index, _)| parameters[index].name.clone());
        Covariance::new(names.collect(), |j, k| {
            covariance[(stated[j].0, stated[k].0)] / (stated[j].1 * stated[k].1)
        })
    }
}
