//! Everything that is read from or written to a file.

mod any_pulse;
pub(crate) mod board;
mod counts;
mod device;
mod import;
mod lock;
mod matrix;
pub(crate) mod names;
mod opened;
pub(crate) mod plan;
mod pulse;
mod samples;
mod shape;
mod text;
mod typed;
mod write;

pub use any_pulse::AnyPulse;
pub use import::{Import, ImportRequest, import, import_with};
pub use samples::SampleSettings;
pub use write::write_atomically;

pub(crate) use counts::{Counts, Wanted};
pub(crate) use lock::FolderLock;
pub(crate) use pulse::{PulseText, lines_of, restore_whole_numbers, stored_lines};
pub(crate) use samples::read_line_samples;
pub(crate) use text::{read as read_text, tidy};
pub(crate) use write::{csv_text, write_together};
