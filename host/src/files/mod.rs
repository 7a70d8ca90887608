//! Everything that is read from or written to a file.

mod controls;
mod device;
mod pulse;
mod text;
mod typed;
mod write;

pub use write::write_atomically;
pub(crate) use write::write_together;
