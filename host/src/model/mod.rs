//! From a device to its dressed levels.

mod dressed;
mod eigen;
mod system;
mod transmon;
mod truncation;

pub(crate) use dressed::{Dressed, Subset};
pub(crate) use eigen::symmetric_eigen;
pub(crate) use system::System;
pub use truncation::{Coupling, ModelChoice, Truncation};
