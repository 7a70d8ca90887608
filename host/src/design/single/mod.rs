//! The search for a pulse on one line of up to three transmons.

pub(crate) mod entry;
pub(crate) mod finish;
mod free;
pub(crate) mod idle;
mod objective;
mod phase;
pub(crate) mod search;
mod seeds;
pub(super) mod sprint;
mod staged;
pub(crate) mod waves;
