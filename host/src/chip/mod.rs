//! A gate set for a whole chip.
//!
//! `pairs` finds the coupled qubits. Each gate is an `order` that holds only its own `part` of the chip, so it
//! can be designed anywhere. A `run` hands the orders out, and keeps what comes back in a `folder`. At the
//! end `collisions` names the frequencies that are too close, and `table` lists the gates. `contents` reads a
//! folder for those who play its gates, and `tuned` writes one of gates that a calibration has changed.

mod collisions;
mod contents;
mod folder;
mod order;
mod pairs;
mod part;
mod request;
mod run;
mod table;
mod tuned;

pub use collisions::Collision;
pub use order::ChipGate;
pub use request::ChipRequest;
pub use table::Chip;

pub(crate) use contents::{Contents, Texts, read_texts, surroundings};
pub(crate) use folder::{digest, stem};
pub(crate) use order::fulfil;
pub(crate) use pairs::pairs;
pub(crate) use run::Run;
pub(crate) use tuned::{is_whole, save_tuned, summarised};
