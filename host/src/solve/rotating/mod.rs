//! The reduced model: a few sites in the frame of the drive, with derivatives. A search runs it many times.

mod decay;
mod defect;
mod family;
mod matrices;
mod outline;
mod passes;
mod reduced;
mod routing;
mod sample;
mod schedule;
#[cfg(test)]
mod tests;

pub(crate) use decay::{Jump, Superoperator};
pub(crate) use defect::{Defect, Ends, Frames};
pub(crate) use family::Family;
pub(crate) use outline::{Detail, FAR_GHZ, Outline, Stepping};
pub(crate) use sample::{DeviceSample, Home, Waves};
pub(crate) use schedule::Schedule;
