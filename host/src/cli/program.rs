//! The flags that say what a schedule is written as.

use super::instrument::InstrumentArgs;
use chirpgate::{CompileRequest, Destination, Error, Format, Instrument, Result};

#[derive(clap::Args)]
pub(super) struct ProgramArgs {
    /// Write each line's samples, at so many per ns; or with --instrument, play at that rate
    #[arg(long, value_name = "GSPS")]
    rate: Option<f64>,
    /// Write a program for an instrument as export names it, or for openpulse
    #[arg(long, value_name = "NAME")]
    instrument: Option<String>,
    /// The drive amplitude (Rabi frequency) that you measure at full scale, for all lines or for one mode's [default: 1.25 times the peak, rounded up]
    #[arg(long, value_name = "[MODE=]MHZ,…", value_delimiter = ',', value_parser = full_scale)]
    full_scale: Vec<(Option<String>, f64)>,
    #[command(flatten)]
    changes: InstrumentArgs,
}

fn full_scale(text: &str) -> std::result::Result<(Option<String>, f64), String> {
    let (mode, value) = text.rsplit_once('=').map_or((None, text), |(mode, value)| {
        (Some(mode.trim().into()), value)
    });
    let value = value
        .trim()
        .parse()
        .map_err(|_| "give a number of MHz, or MODE=MHZ")?;
    Ok((mode, value))
}

impl ProgramArgs {
    pub(super) fn request(&self) -> Result<CompileRequest> {
        let mut request = CompileRequest::default();
        request.destination = match self.instrument.as_deref() {
            Some(name) if name.trim().eq_ignore_ascii_case("openpulse") => {
                Some(Destination::Format(Format::OpenPulse))
            }
            Some(name) => Some(Destination::Instrument(
                self.changes.applied(
                    Instrument::named(name)
                        .map_err(|error| Error::Input(format!("{error}, or openpulse")))?,
                )?,
            )),
            None => self.rate.map(|_| Destination::Format(Format::Iq)),
        };
        request.rate_gsps = self.rate;
        for (mode, scale_mhz) in self.full_scale.iter().cloned() {
            match mode {
                Some(mode) => request.full_scales_mhz.push((mode, scale_mhz)),
                None if request.full_scale_mhz.is_none() => {
                    request.full_scale_mhz = Some(scale_mhz)
                }
                None => {
                    return Err(Error::Input(
                        "--full-scale has several values: give each its mode, as in q0=120,q1=95"
                            .into(),
                    ));
                }
            }
        }
        Ok(request)
    }
}
