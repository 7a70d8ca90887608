//! From a device to its dressed levels.

mod dressed;
mod system;
mod transmon;
mod truncation;

pub(crate) use dressed::{Dressed, Subset, symmetric_eigen};
pub(crate) use system::System;
pub use truncation::{Coupling, ModelChoice, Truncation};
