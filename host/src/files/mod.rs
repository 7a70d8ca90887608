//! Everything that is read from or written to a file.

pub(crate) mod board;
mod controls;
mod device;
mod pulse;
mod text;
mod typed;
mod write;

pub use write::write_atomically;
pub(crate) use write::write_together;
