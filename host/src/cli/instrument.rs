//! The flags that fit an instrument to a user's own.

use chirpgate::{Filter, Instrument, Result};
use std::path::PathBuf;

/// Changes to an instrument's entry in the table.
#[derive(clap::Args)]
#[group(requires = "instrument")]
#[command(next_help_heading = "Instrument")]
pub(super) struct InstrumentArgs {
    /// A QICK board's description, saved from soccfg.dump_cfg(): it gives the rate, the memory and the range
    #[arg(long, value_name = "FILE")]
    pub(super) board: Option<PathBuf>,
    /// The board's generators that play the pulse, from 0 [default: all of the instrument's kind, if they agree]
    #[arg(long, value_name = "N[,N]", value_delimiter = ',', action = clap::ArgAction::Set, requires = "board")]
    generator: Vec<usize>,
    /// The resolution of I and of Q
    #[arg(long, value_name = "N")]
    bits: Option<u8>,
    /// The shortest waveform
    #[arg(long, value_name = "N")]
    min_samples: Option<usize>,
    /// Lengths are multiples of this
    #[arg(long, value_name = "N")]
    step_samples: Option<usize>,
    /// The I/Q pairs that the memory holds
    #[arg(long, value_name = "N")]
    max_samples: Option<usize>,
    /// The −3 dB point of the filter on each output
    #[arg(long, value_name = "MHZ")]
    bandwidth: Option<f64>,
    /// That filter's shape: steep or gaussian [default: steep]
    #[arg(long, value_name = "SHAPE")]
    filter: Option<Filter>,
}

impl InstrumentArgs {
    pub(super) fn applied(&self, mut instrument: Instrument) -> Result<Instrument> {
        if let Some(board) = &self.board {
            instrument = instrument.on_board(board, &self.generator)?;
        }
        instrument.bits = self.bits.unwrap_or(instrument.bits);
        instrument.min_samples = self.min_samples.unwrap_or(instrument.min_samples);
        instrument.step_samples = self.step_samples.unwrap_or(instrument.step_samples);
        instrument.max_samples = self.max_samples.or(instrument.max_samples);
        instrument.bandwidth_mhz = self.bandwidth.or(instrument.bandwidth_mhz);
        instrument.filter = self.filter.unwrap_or(instrument.filter);
        Ok(instrument)
    }
}
