//! Small models in the frame of the drive, with derivatives: what a search runs many times.

mod decay;
mod defect;
mod family;
mod half;
mod matrices;
mod outline;
mod passes;
mod sample;
mod schedule;
mod whole;

pub(crate) use decay::{Jump, Superoperator};
pub(crate) use defect::{Defect, Ends, Frames};
pub(crate) use family::Family;
pub(crate) use half::HalfModel;
pub(crate) use outline::{Detail, FAR_GHZ, Outline};
pub(crate) use sample::{DeviceSample, Home};
pub(crate) use whole::{Response, WholeModel};
