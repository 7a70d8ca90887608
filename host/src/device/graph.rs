//! A device's tables, found by the mode that they belong to. Building it takes one pass over the chip, and
//! each question after that only as long as its answer is.

use super::{Crosstalk, Device, Link};
use std::collections::BTreeSet;

/// One mode's entries, as positions in the device's lists.
#[derive(Clone, Default)]
struct Entries {
    /// The mode at the other end, and the coupling.
    couplings: Vec<(usize, usize)>,
    /// The mode that its line reaches, and the crosstalk.
    crosstalk: Vec<(usize, usize)>,
    line: Option<usize>,
    echoes: Vec<usize>,
}

/// Of a valid device. Modes go by their position in it.
pub(crate) struct Graph<'a> {
    pub(crate) device: &'a Device,
    entries: Vec<Entries>,
}

/// The items at these positions, each once and in the list's order.
fn picked<T: Clone>(all: &[T], positions: impl Iterator<Item = usize>) -> Vec<T> {
    let positions = BTreeSet::from_iter(positions).into_iter();
    positions.map(|position| all[position].clone()).collect()
}

impl<'a> Graph<'a> {
    pub(crate) fn new(device: &'a Device) -> Self {
        let indices = device.indices();
        let mode = |name: &String| indices[name.as_str()];
        let mut entries = vec![Entries::default(); device.modes.len()];
        for (position, link) in device.couplings.iter().enumerate() {
            let [first, second] = link.between.each_ref().map(mode);
            entries[first].couplings.push((second, position));
            entries[second].couplings.push((first, position));
        }
        for (position, leak) in device.crosstalk.iter().enumerate() {
            (entries[mode(&leak.line)].crosstalk).push((mode(&leak.onto), position));
        }
        for (position, line) in device.lines.iter().enumerate() {
            entries[mode(&line.mode)].line = Some(position);
        }
        for (position, echo) in device.echoes.iter().enumerate() {
            entries[mode(&echo.line)].echoes.push(position);
        }
        Self { device, entries }
    }

    /// Each of a mode's couplings, even one of no strength: the mode at its other end, and its position.
    pub(crate) fn couplings(&self, mode: usize) -> impl Iterator<Item = (usize, usize)> {
        self.entries[mode].couplings.iter().copied()
    }

    /// The modes that one is coupled to.
    pub(crate) fn coupled(&self, mode: usize) -> impl Iterator<Item = usize> {
        let is_on = |link: &Link| link.stated().1 != 0.0;
        (self.couplings(mode))
            .filter(move |&(_, position)| is_on(&self.device.couplings[position]))
            .map(|(other, _)| other)
    }

    /// The crosstalk of a mode's line, and the mode that each drives.
    pub(crate) fn crosstalk(&self, line: usize) -> impl Iterator<Item = (usize, &'a Crosstalk)> {
        let each = self.entries[line].crosstalk.iter();
        each.map(|&(onto, position)| (onto, &self.device.crosstalk[position]))
    }

    /// The part of the device that has only these `modes`, and only the crosstalk of the `lines` among
    /// them. It need not be valid.
    pub(crate) fn part(&self, modes: &BTreeSet<usize>, lines: &[usize]) -> Device {
        let device = self.device;
        let own = || modes.iter().map(|&mode| &self.entries[mode]);
        let inside =
            |&(other, position): &(usize, usize)| modes.contains(&other).then_some(position);
        let leaks = lines.iter().flat_map(|&line| &self.entries[line].crosstalk);
        let names = device.names(modes.iter().copied());
        Device {
            nonlinearity: device.nonlinearity,
            parameters: device.parameters,
            modes: picked(&device.modes, modes.iter().copied()),
            couplings: picked(
                &device.couplings,
                own().flat_map(|own| &own.couplings).filter_map(inside),
            ),
            lines: picked(&device.lines, own().filter_map(|own| own.line)),
            crosstalk: picked(&device.crosstalk, leaks.filter_map(inside)),
            echoes: picked(&device.echoes, own().flat_map(|own| &own.echoes).copied()),
            covariance: (device.covariance.as_ref()).and_then(|all| all.of_modes(&names)),
        }
    }
}
