//! Least squares on one pulse.
//!
//! An `objective` has the residuals, with `spread` for the devices that the real one may be and `bandwidth` for
//! the spectrum. A fit turns the `knobs` of a free pulse, the times of five `stages`, or the three numbers of
//! `drag`. `weigh` estimates what a pulse will lose on the real device.

mod bandwidth;
mod drag;
mod knobs;
mod objective;
mod part;
mod problems;
mod spread;
mod stages;
mod weigh;
mod wired;

pub use wired::Drag;

pub(super) use bandwidth::Excess;
pub(super) use drag::DragShape;
pub(super) use knobs::Knobs;
pub(super) use objective::Objective;
pub(super) use part::Part;
pub(super) use problems::{Fitted, Pull};
pub(super) use spread::Spread;
pub(super) use stages::{SHORTEST_RAMP_NS, Stages};
pub(super) use weigh::Scales;
pub(super) use wired::Wired;
