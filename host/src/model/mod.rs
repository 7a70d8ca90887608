//! From a device to the dressed levels of a gate's neighbourhood, and each line's operator.

mod bare;
mod cut_off;
mod distant;
mod dressed;
mod eigen;
mod fluxonium;
mod ladder;
mod moved;
mod neighbourhood;
mod outside;
mod prior;
mod product;
mod sites;
mod sketch;
mod slopes;
mod state;
mod system;
mod tones;
mod transfer;
mod transmon;
mod truncation;
mod unknown;

pub use truncation::{Coupling, ModelChoice, Truncation};

pub(crate) use bare::bare_system;
pub(crate) use dressed::{Dressed, Subset};
pub(crate) use eigen::{matched_eigen, symmetric_eigen};
pub(crate) use neighbourhood::Neighbourhood;
pub(crate) use outside::{Outsider, outsiders};
pub(crate) use prior::{Marginal, Outlook, Prior, frequency_sigma_mhz, normals};
pub(crate) use product::{Axis, Bond, Product};
pub(crate) use sites::{Reach, Site, Sites};
pub(crate) use sketch::Sketch;
pub(crate) use slopes::Slopes;
pub(crate) use state::State;
pub(crate) use system::System;
pub(crate) use tones::Tones;
pub(crate) use transfer::{Path, Transfer};
pub(crate) use unknown::{CROSSTALK_METHOD, Unknown};
