//! A device as its file describes it: any number of modes, the couplings between them, and their lines.

mod covariance;
mod graph;
mod joined;
mod link;
mod mode;
mod wiring;

pub use link::Link;
pub use mode::{Kind, Mode, Nonlinearity, Role};

pub(crate) use covariance::Covariance;
pub(crate) use graph::Graph;
pub(crate) use link::LEAST_COUPLING_MHZ;
pub(crate) use wiring::{Crosstalk, DriveLine, Echo};

use crate::error::{Result, ensure};
use serde::{Deserialize, Serialize};
use std::collections::{HashMap, HashSet};

/// A message lists at most this many names.
const LISTED_NAMES: usize = 6;

/// Coupled modes: a qubit, a pair, or a whole chip.
///
/// ```
/// use chirpgate::{Device, Link, Mode, Role};
///
/// let modes = vec![
///     Mode::transmon("a", Role::Qubit, 5.1, -320.0),
///     Mode::transmon("b", Role::Qubit, 4.9, -320.0),
/// ];
/// let device = Device::new(modes, vec![Link::new("a", "b", 3.0)])?;
/// assert_eq!(device.qubit_names(), ["a", "b"]);
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
#[non_exhaustive]
pub struct Device {
    /// How each transmon is modelled.
    #[serde(default)]
    pub nonlinearity: Nonlinearity,
    /// What the modes' frequencies and anharmonicities mean.
    #[serde(default)]
    pub parameters: Parameters,
    /// The modes.
    #[serde(rename = "mode")]
    pub modes: Vec<Mode>,
    /// The couplings between them.
    #[serde(rename = "coupling", default)]
    pub couplings: Vec<Link>,
    #[serde(rename = "line", default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) lines: Vec<DriveLine>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) crosstalk: Vec<Crosstalk>,
    #[serde(rename = "echo", default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) echoes: Vec<Echo>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) covariance: Option<Covariance>,
}

/// What a mode's frequency and anharmonicity mean.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Parameters {
    /// Those of the mode alone.
    #[default]
    Bare,
    /// Those of the coupled device with the other modes in the ground state, as a lab measures them.
    Dressed,
}

/// Some names for a message, each in quotes: all of a few, and the first of many.
pub(crate) fn listed(names: &[&str]) -> String {
    let quoted = |name: &&str| format!("{name:?}");
    let first = Vec::from_iter(names.iter().take(LISTED_NAMES).map(quoted)).join(", ");
    match names.len().checked_sub(LISTED_NAMES) {
        Some(more @ 1..) => format!("{first} and {more} more"),
        _ => first,
    }
}

impl Device {
    /// A device of bare Kerr parameters. Set its fields for another model.
    ///
    /// # Errors
    /// As [`validate`](Self::validate).
    pub fn new(modes: Vec<Mode>, couplings: Vec<Link>) -> Result<Self> {
        let device = Self {
            nonlinearity: Nonlinearity::default(),
            parameters: Parameters::default(),
            modes,
            couplings,
            lines: Vec::new(),
            crosstalk: Vec::new(),
            echoes: Vec::new(),
            covariance: None,
        };
        device.validate()?;
        Ok(device)
    }

    /// The position of the mode with this name.
    pub(crate) fn index_of(&self, name: &str) -> Option<usize> {
        self.modes.iter().position(|mode| mode.name == name)
    }

    /// Each name's position.
    pub(crate) fn indices(&self) -> HashMap<&str, usize> {
        self.modes
            .iter()
            .map(|mode| mode.name.as_str())
            .zip(0..)
            .collect()
    }

    /// The names of the modes at these positions.
    pub(crate) fn names(&self, indices: impl IntoIterator<Item = usize>) -> Vec<&str> {
        indices
            .into_iter()
            .map(|index| self.modes[index].name.as_str())
            .collect()
    }

    /// The positions of the modes with this role.
    pub(crate) fn with_role(&self, role: Role) -> Vec<usize> {
        (0..self.modes.len())
            .filter(|&index| self.modes[index].role == role)
            .collect()
    }

    /// The names of all of its qubits, in the file's order.
    pub fn qubit_names(&self) -> Vec<&str> {
        self.names(self.with_role(Role::Qubit))
    }

    /// Whether it is of the paper's kind: one or two qubits among at most three transmons, each with a line.
    pub(crate) fn is_like_the_papers(&self) -> bool {
        let plain = |mode: &Mode| mode.is_transmon() && mode.driven && mode.role != Role::Spectator;
        self.modes.len() <= chirpgate_core::MAX_MODES
            && self.with_role(Role::Qubit).len() <= 2
            && self.modes.iter().all(plain)
            && self.couplings.iter().all(Link::is_given_by_strength)
    }

    /// Checks every value. All functions that take a device do this first.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input), naming the mode or the coupling that is wrong.
    pub fn validate(&self) -> Result<()> {
        ensure!(
            !self.modes.is_empty(),
            "the device has 0 modes: give a [[mode]] table for each"
        );
        ensure!(
            !self.with_role(Role::Qubit).is_empty(),
            "0 modes have role = \"qubit\": give at least one of them that role"
        );
        let indices = self.indices();
        for (index, mode) in self.modes.iter().enumerate() {
            let name = mode.name.as_str();
            ensure!(
                indices[name] == index,
                "two modes have the name {name:?}: rename one"
            );
            mode.validate(self.nonlinearity)
                .map_err(|error| error.within(format_args!("mode {name:?}")))?;
        }
        let mut pairs = HashSet::new();
        let has_strong_coupling = self.couplings.iter().any(Link::is_strong);
        for link in &self.couplings {
            let place = link.place();
            for name in &link.between {
                ensure!(
                    indices.contains_key(name.as_str()),
                    "{place}: no mode is named {name:?}. Use one of {} in `between`",
                    listed(&self.names(0..self.modes.len()))
                );
            }
            let [first, second] = link.between.each_ref().map(|name| indices[name.as_str()]);
            ensure!(
                first != second,
                "{place} joins a mode to itself: name two modes in `between`"
            );
            ensure!(
                pairs.insert((first.min(second), first.max(second))),
                "{place} is given twice: remove one"
            );
            let ends = [&self.modes[first], &self.modes[second]];
            link.validate(ends)
                .and_then(|()| link.check_strength(ends, has_strong_coupling))
                .map_err(|error| error.within(&place))?;
        }
        self.validate_wiring()?;
        self.covariance.iter().try_for_each(Covariance::validate)
    }

    /// Whether it says anything of its lines, its uncertainties or a level 3. The first versions of the
    /// stored formats have no keys for those.
    pub(crate) fn is_characterised(&self) -> bool {
        let is_stated = |mode: &Mode| {
            let sigma = mode.frequency_sigma_mhz.or(mode.anharmonicity_sigma_mhz);
            sigma.or(mode.level3_sigma_mhz).is_some() || mode.level3_shift_mhz != 0.0
        };
        self.modes.iter().any(is_stated)
            || (self.couplings.iter()).any(|link| link.strength_sigma_mhz.is_some())
            || !(self.lines.is_empty() && self.crosstalk.is_empty() && self.echoes.is_empty())
            || self.covariance.is_some()
    }

    /// Whether it says anything of a line's delay, which only the newest stored formats hold.
    pub(crate) fn has_delays(&self) -> bool {
        (self.lines.iter()).any(|line| line.delay_ns != 0.0 || line.delay_sigma_ns.is_some())
    }

    /// A sentence on each value that is allowed but is more often a slip than meant, or is not used as given.
    pub fn warnings(&self) -> Vec<String> {
        let weak = |link: &&Link| link.strength_mhz != 0.0 && !link.is_strong();
        let links = self.couplings.iter().filter(weak).map(|link| {
            format!(
                "{} is only {} MHz. If that is in GHz, multiply it by 1000",
                link.place(),
                link.strength_mhz
            )
        });
        self.modes
            .iter()
            .flat_map(Mode::warnings)
            .chain(links)
            .collect()
    }
}
