//! The host's integration tests, in one binary to save link time.

mod export;
mod input;
mod report;
