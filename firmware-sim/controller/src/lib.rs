//! A controller that keeps recipes for several gates, rebuilds them when the device drifts, and plays them.
//!
//! It has no heap and knows no board: give a [`Controller`] a [`Board`] and some [`Storage`], and feed
//! it the bytes that arrive. [`frame`] and [`message`] are the protocol, for both ends of the link.
#![no_std]

/// Logs through `defmt`, if that feature is on.
macro_rules! log {
    ($level:ident, $($arguments:tt)+) => {
        #[cfg(feature = "defmt")]
        defmt::$level!($($arguments)+);
    };
}

mod board;
mod controller;
mod cost;
mod describe;
mod fault;
pub mod frame;
mod link;
pub mod message;
mod pool;
mod waveforms;

pub use board::{Board, Storage};
pub use controller::{Controller, SLOTS};
pub use fault::Fault;

/// The revision of the arithmetic. It rises whenever the same recipe gives other bits, so two controllers agree
/// bit for bit only if their revisions are equal.
pub const REVISION: u16 = 2;
