//! Small models in the frame of the drive, with derivatives: what a search runs many times.

mod decay;
mod defect;
mod family;
mod half;
mod matrices;
mod member;
mod outline;
mod passes;
mod schedule;
mod whole;

pub(crate) use decay::{Jump, Superoperator};
pub(crate) use defect::{Defect, Ends, Frames};
pub(crate) use family::Family;
pub(crate) use half::HalfModel;
pub(crate) use member::{Home, Member};
pub(crate) use outline::{Detail, FAR_GHZ, Outline};
pub(crate) use whole::{Response, WholeModel};
