//! What this repository's other crates need of the library. Not part of the public interface.

mod bench;
mod binding;

pub use bench::*;
pub use binding::*;
