//! The flags that choose a controller, and the lines that tell of its work.

use super::summary::{Summary, plain};
use chirpgate::{BoardFigures, Connection, Precision, RegenRequest};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Arithmetic {
    F32,
    F64,
    /// Integers in the inner loops, for a core with no floating-point unit
    Fixed,
}

#[derive(clap::Args)]
pub(super) struct ControllerArgs {
    /// The controller's arithmetic
    #[arg(long, default_value = "f32", ignore_case = true)]
    precision: Arithmetic,
    /// Run this image, under QEMU or on the soft-core
    #[arg(long, value_name = "IMAGE", conflicts_with = "port")]
    firmware: Option<PathBuf>,
    /// Use the controller on this serial port
    #[arg(long, value_name = "SERIAL")]
    port: Option<PathBuf>,
    /// The port's speed
    #[arg(long, default_value_t = 115_200, requires = "port")]
    baud: u32,
    /// The image that the board on the port runs, to decode its log
    #[arg(long, value_name = "IMAGE", requires = "port")]
    elf: Option<PathBuf>,
    /// Which of the controller's slots takes the gate
    #[arg(long, default_value_t = 0, value_name = "N")]
    slot: u8,
    /// The largest error to accept [default: 1e-5 for one mode, else 3e-4; at least twice the pulse's own]
    #[arg(long, value_name = "E")]
    target_error: Option<f64>,
    /// The longest that the controller may be silent
    #[arg(long, default_value_t = RegenRequest::default().timeout_s, value_name = "SECONDS")]
    timeout: f64,
}

impl ControllerArgs {
    pub(super) fn request(&self) -> RegenRequest {
        let mut request = RegenRequest::default();
        request.precision = match self.precision {
            Arithmetic::F32 => Precision::F32,
            Arithmetic::F64 => Precision::F64,
            Arithmetic::Fixed => Precision::Fixed,
        };
        request.slot = self.slot;
        request.target_error = self.target_error;
        request.timeout_s = self.timeout;
        request.connection = match (self.firmware.clone(), self.port.clone()) {
            (Some(image), _) => Connection::Firmware(image),
            (_, Some(path)) => Connection::Port {
                path,
                baud: self.baud,
                image: self.elf.clone(),
            },
            _ => Connection::InProcess,
        };
        request
    }

    pub(super) fn images(&self) -> impl Iterator<Item = &Path> {
        self.firmware.iter().chain(&self.elf).map(PathBuf::as_path)
    }

    /// What a count of instructions is.
    pub(super) fn counted(&self) -> &'static str {
        match self.firmware {
            Some(_) => "emulated; these are not cycles",
            None => "by the board's own counter",
        }
    }

    pub(super) fn describe(&self, board: &BoardFigures, summary: &mut Summary) {
        let agreement = match (board.matches_in_process, board.same_revision) {
            (true, _) => "the same bits as the core in this process",
            (false, true) => "DIFFERS from the core in this process",
            (false, false) => "firmware of another release, judged by its gate error",
        };
        summary.line(
            "Board",
            format_args!("{}: {agreement}", plain(&board.board)),
        );
        let (millions, each) = (
            1e-6 * board.instructions as f64,
            board.instructions_per_sample,
        );
        summary.line(
            "Instructions",
            format_args!(
                "{millions:.1} million, then {each:.1} per sample ({})",
                self.counted()
            ),
        );
        if let Some(cycles) = board.cycles {
            summary.line(
                "Cycles",
                format_args!("{:.1} million", 1e-6 * cycles as f64),
            );
        }
        let (ram, stack, flash) = (board.ram_bytes, board.stack_bytes, board.flash_bytes);
        summary.line(
            "Memory",
            format_args!("{ram} bytes of RAM ({stack} of stack), {flash} of flash"),
        );
    }
}
