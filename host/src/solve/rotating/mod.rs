//! Small models in the frame of the drive, with derivatives: what a search runs many times.

mod defect;
mod half;
mod schedule;
mod whole;

pub(crate) use defect::{Defect, Ends};
pub(crate) use half::HalfModel;
pub(crate) use whole::{Response, WholeModel};
