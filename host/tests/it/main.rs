//! The host's integration tests, in one binary to save link time.

mod input;
mod report;
