//! The search for a pulse on any lines of any neighbourhood.
//!
//! `survey` reads operating points off the Floquet spectrum, and `seeds` turns them into first pulses.
//! `search` fits their `knobs` to an `objective` in ever larger models, and `finish` in the lab frame.
//! `prudent` seeks the least expected error instead: `weigh` estimates it, and `spread` makes it residuals.

pub(super) mod finish;
mod knobs;
mod objective;
pub(super) mod prudent;
pub(super) mod search;
mod seeds;
mod spread;
pub(super) mod survey;
mod sweep;
pub(super) mod weigh;

pub(super) use knobs::Wired;
pub(super) use objective::Pull;
