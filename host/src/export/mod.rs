//! A pulse as samples, for another program or for an instrument.

mod chain;
mod compensate;
mod facts;
mod filter;
mod formats;
mod instrument;
mod play;
mod request;
mod sampled;
mod source;
mod trim;

pub use facts::{ExportFacts, IdleDrive};
pub use filter::Filter;
pub use instrument::Instrument;
pub use request::{Destination, ExportRequest, Format};

use crate::controller::recipe;
use crate::error::Result;
use crate::files::write_together;
use crate::pulse::{Drive, GatePulse, Shaped};
use chain::Chain;
use instrument::Layout;
use serde_json::json;
use source::Source;
use std::path::{Path, PathBuf};

/// Samples with more error than twice the pulse's plus the first get a warning; plus the second, they miss.
const ALLOWANCES: [f64; 2] = [2e-5, 1e-3];

/// An exported pulse, ready to save.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// What must be known to play it.
    pub facts: ExportFacts,
    /// What its user should be told.
    pub warnings: Vec<String>,
    /// Why it is not as good as was asked, if it is not.
    pub missed: Option<String>,
    bytes: Vec<u8>,
    companion: Companion,
}

/// Where the facts go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Companion {
    Inside,
    Sidecar,
    SigmfMeta,
}

impl Export {
    /// The file that holds the samples.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The files that [`save`](Self::save) writes: the samples, and then the facts if they need a file of
    /// their own. That is `path` with `.meta.json` added, unless `path` is a pipe or a device.
    pub fn paths(&self, path: impl AsRef<Path>) -> Vec<PathBuf> {
        let path = path.as_ref();
        let with = |base: &Path, ending: &str| {
            let mut name = base.as_os_str().to_owned();
            name.push(ending);
            PathBuf::from(name)
        };
        let stream = ["/dev/stdout", "/dev/fd", "/proc"]
            .iter()
            .any(|start| path.starts_with(start))
            || std::fs::metadata(path).is_ok_and(|found| !found.is_file());
        match self.companion {
            Companion::SigmfMeta if !stream => {
                let own = |ending: &str| {
                    path.extension()
                        .is_some_and(|found| found.eq_ignore_ascii_case(ending))
                };
                let named = ["sigmf", "sigmf-data", "sigmf-meta"].into_iter().any(own);
                let base = if named {
                    path.with_extension("")
                } else {
                    path.into()
                };
                vec![with(&base, ".sigmf-data"), with(&base, ".sigmf-meta")]
            }
            Companion::Sidecar if !stream => vec![path.into(), with(path, ".meta.json")],
            _ => vec![path.into()],
        }
    }

    /// Writes all of its [`paths`](Self::paths), or leaves all of them as they were.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        let facts = match self.companion {
            Companion::SigmfMeta => formats::sigmf_meta(&self.facts),
            _ => formats::json_file(&json!(self.facts)),
        };
        let paths = self.paths(path);
        write_together(
            &paths
                .iter()
                .map(PathBuf::as_path)
                .zip([&self.bytes[..], &facts])
                .collect::<Vec<_>>(),
        )
    }
}

impl GatePulse {
    /// Samples the pulse. Samples that would clip, alias or overflow the instrument's memory are refused.
    pub fn export(&self, request: &ExportRequest) -> Result<Export> {
        request.validate()?;
        let source = Source::new(self, request.entry)?;
        let mut facts = ExportFacts::new(&source);
        let carrier_ghz = request.carrier_ghz.unwrap_or(source.default_carrier_ghz());
        // Taken from the gate, so that the ramp into its idle drive has the same scale.
        let gate_peak_mhz = 1e3 * Shaped::new(self.shape()).peak_amplitude_ghz();
        let full_scale_mhz = |peak_mhz: f64| {
            request.full_scale_mhz.unwrap_or(
                10.0 * ((1.25 * gate_peak_mhz).max(peak_mhz) / 10.0)
                    .ceil()
                    .max(1.0),
            )
        };
        let (bytes, companion) = match &request.destination {
            Destination::Format(Format::Controls) => {
                let rows = sampled::controls(&source, request.rate_gsps)?.described_in(&mut facts);
                (formats::controls(&rows), Companion::Sidecar)
            }
            Destination::Format(Format::Recipe) => {
                (recipe(self, request.target_error)?, Companion::Sidecar)
            }
            Destination::Format(format) => {
                let samples =
                    sampled::iq(&source, request.rate_gsps, carrier_ghz)?.described_in(&mut facts);
                (facts.carrier_ghz, facts.peak_amplitude_mhz) =
                    (carrier_ghz, 1e3 * chain::peak(&samples));
                let full_scale_mhz = full_scale_mhz(facts.peak_amplitude_mhz);
                chain::check_clipping(&samples, full_scale_mhz)?;
                facts.full_scale_mhz =
                    matches!(format, Format::Sigmf | Format::OpenPulse).then_some(full_scale_mhz);
                let unit_ghz = 1e-3 * facts.full_scale_mhz.unwrap_or(1.0);
                let samples: Vec<_> = samples
                    .into_iter()
                    .map(|sample| sample / unit_ghz)
                    .collect();
                match format {
                    Format::Npy => (formats::npy(&samples), Companion::Sidecar),
                    Format::Sigmf => (formats::sigmf_data(&samples), Companion::SigmfMeta),
                    Format::OpenPulse => (formats::openpulse(&samples, &facts), Companion::Inside),
                    _ => (formats::iq(&samples, facts.rate_gsps), Companion::Sidecar),
                }
            }
            Destination::Instrument(instrument) => {
                let (rate_gsps, bandwidth_ghz) = instrument.checked(request.rate_gsps)?;
                source.check_aliasing(rate_gsps, carrier_ghz)?;
                let chain = Chain {
                    rate_gsps,
                    filter: instrument.filter,
                    bandwidth_ghz,
                    carrier_ghz,
                };
                let codes = play::perform(
                    &source,
                    chain,
                    instrument,
                    request,
                    full_scale_mhz,
                    &mut facts,
                )?;
                let companion = if instrument.layout == Layout::Opx {
                    Companion::Inside
                } else {
                    Companion::Sidecar
                };
                (
                    formats::for_instrument(instrument, &codes, &facts),
                    companion,
                )
            }
        };
        let (warnings, missed) = judge(&facts, &source, request);
        Ok(Export {
            facts,
            warnings,
            missed,
            bytes,
            companion,
        })
    }
}

/// The warnings, and what was missed.
fn judge(
    facts: &ExportFacts,
    source: &Source<'_>,
    request: &ExportRequest,
) -> (Vec<String>, Option<String>) {
    let (error, ideal, played) = (
        facts.gate_error,
        facts.ideal_gate_error,
        facts.instrument.is_some(),
    );
    let [mild, severe] = ALLOWANCES.map(|allowance| 2.0 * ideal + allowance);
    let remedy = match played {
        true if !request.compensate => "Leave out `compensate = false`",
        true => {
            "Bring `full_scale_mhz` near the peak and `carrier_ghz` near the pulse, or design a narrower one (`max_bandwidth_mhz`)"
        }
        false => "Raise `rate_gsps`",
    };
    let mut warnings = Vec::new();
    let target = request.target_error.unwrap_or(severe);
    let mut missed = (error > target).then(|| {
        let remedy = if ideal > target { "Design a better pulse" } else { remedy };
        format!("the samples' error is {error:.2e}, above the target of {target:.2e}; the pulse's own is {ideal:.2e}. {remedy}")
    });
    if missed.is_none() && error > if played { mild } else { 1.01 * ideal + 2e-8 } {
        warnings.push(format!(
            "the samples' error is {error:.2e}, and the pulse's own {ideal:.2e}. {remedy}"
        ));
    }
    if played && request.model.levels.is_none() && !facts.converged {
        missed = missed.or(Some(
            "the samples' error did not converge: the pulse climbs the ladder of levels".into(),
        ));
    } else if !facts.converged {
        warnings.push(format!(
            "the error and the Z corrections hold for {:?} levels, and are not known to hold for more: verify the pulse in a converged model",
            facts.levels
        ));
    }
    let stored = source.figures.gate_error;
    if request.model.levels.is_none() && ideal > 2.0 * stored + ALLOWANCES[0] {
        missed = missed.or(Some(format!(
            "the pulse's error is {stored:.2e} in the model that it was designed in, but {ideal:.2e} in this one: design it again without `levels`"
        )));
    }
    (warnings, missed)
}
