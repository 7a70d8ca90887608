//! The modes that crosstalk reaches outside a gate's model.

use super::neighbourhood::Neighbourhood;
use super::prior::distant_crosstalk_sigma;
use super::sketch::{Sketch, Transition};
use num_complex::Complex64;
use std::collections::BTreeMap;

/// One such mode.
#[derive(Clone, Debug)]
pub(crate) struct Outsider {
    pub(crate) transitions: Vec<Transition>,
    pub(crate) heard: Vec<Heard>,
}

/// Its share of one line.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Heard {
    /// The place of the line's mode in the neighbourhood.
    pub(crate) line: usize,
    pub(crate) share: Complex64,
    stated_sigma: Option<f64>,
}

impl Outsider {
    pub(crate) fn has_default_sigma(&self) -> bool {
        self.heard.iter().any(|heard| heard.stated_sigma.is_none())
    }
}

impl Heard {
    /// The root mean square of the share's error.
    pub(crate) fn sigma(&self) -> f64 {
        (self.stated_sigma).unwrap_or(distant_crosstalk_sigma(self.share.norm()))
    }
}

/// Those that the line of any mode of the neighbourhood reaches.
pub(crate) fn outsiders(sketch: &Sketch<'_>, neighbourhood: &Neighbourhood) -> Vec<Outsider> {
    let mut heard: BTreeMap<usize, Vec<Heard>> = BTreeMap::new();
    for (line, &mode) in neighbourhood.modes.iter().enumerate() {
        let leaks = sketch.graph.crosstalk(mode);
        for (onto, leak) in leaks.filter(|&(onto, _)| neighbourhood.place_of(onto).is_none()) {
            heard.entry(onto).or_default().push(Heard {
                line,
                share: Complex64::from_polar(leak.size, leak.phase_rad),
                stated_sigma: leak.sigma,
            });
        }
    }
    let outsider = |(mode, heard)| Outsider {
        transitions: sketch.dressed_transitions(mode),
        heard,
    };
    heard.into_iter().map(outsider).collect()
}
