//! From a device to the dressed levels of a gate's neighbourhood, and each line's operator.

mod bare;
mod cut_off;
mod dressed;
mod eigen;
mod fluxonium;
mod ladder;
mod neighbourhood;
mod sites;
mod state;
mod system;
mod tones;
mod transmon;
mod truncation;

pub use truncation::{Coupling, ModelChoice, Truncation};

pub(crate) use bare::bare_system;
pub(crate) use dressed::{Dressed, Subset};
pub(crate) use eigen::symmetric_eigen;
pub(crate) use neighbourhood::Neighbourhood;
pub(crate) use sites::{Reach, Site, Sites};
pub(crate) use state::State;
pub(crate) use system::System;
pub(crate) use tones::Tones;
