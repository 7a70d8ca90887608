//! The host's integration tests, in one binary to save link time.

mod any_gate;
mod calibrate;
mod calibrate_chip;
mod chip;
mod circuits;
mod command_line;
mod design;
mod devices;
mod expected;
mod export;
mod figures;
mod import;
mod input;
mod job;
mod layout;
mod lines;
mod reach;
mod reference;
mod regen;
mod released;
mod report;
mod samples;
mod spectrum;
mod support;
mod track;
