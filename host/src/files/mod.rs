//! Everything that is read from or written to a file.

mod controls;
mod device;
mod pulse;
mod text;

pub use text::write_atomically;
