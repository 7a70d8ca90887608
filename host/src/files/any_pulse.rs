//! Tells a pulse file from the kinds of sample file, by its contents and by the files beside it.

use super::opened::Opened;
use super::samples::{self, SampleSettings};
use super::text;
use crate::error::{Error, Result, ensure};
use crate::limits::{MAX_CONTROLS_MIB, MAX_EXPORT_MIB, MAX_PULSE_MIB};
use crate::pulse::{GatePulse, Samples};
use chirpgate_core::Recipe;
use std::path::Path;

/// Whatever pulse a file holds.
#[derive(Clone, Debug)]
pub enum AnyPulse {
    /// From a pulse file.
    Designed(Box<GatePulse>),
    /// From any other.
    Sampled(Box<Samples>),
}

impl AnyPulse {
    /// Reads a pulse file, a CSV table, a NumPy array, a SigMF recording, or any file of samples that
    /// `export` wrote. An export's facts are looked for beside it. `docs/samples.md` has the formats.
    ///
    /// # Errors
    /// [`Error::File`] if a file cannot be read. [`Error::Input`] if it is damaged or past a limit, or
    /// if `settings` lacks something that the file does not say, or has something that does not apply.
    pub fn load(path: impl AsRef<Path>, settings: &SampleSettings) -> Result<Self> {
        let path = path.as_ref();
        let named = |error: Error| match error {
            // A file that is past its limit is named already.
            Error::Input(ref message) if message.starts_with(&path.display().to_string()) => error,
            _ => error.within(path.display()),
        };
        Self::read(path, settings).map_err(named)
    }

    fn read(path: &Path, settings: &SampleSettings) -> Result<Self> {
        let sampled = |raw: samples::Raw| Ok(Self::Sampled(raw.into_samples(settings)?.into()));
        if let Some(recording) = samples::sigmf::Recording::at(path) {
            return sampled(recording.read()?);
        }
        // A pulse file may have taken the name of an export whose facts are still there.
        let is_designed = path.is_file() && is_pulse_file(&Opened::new(path)?);
        if !is_designed && let Some(export) = samples::Exported::around(path)? {
            return sampled(export.read()?);
        }
        let file = Opened::new(path)?;
        ensure!(
            !file.head.starts_with(&Recipe::MAGIC),
            "a recipe holds no samples: give the pulse file that it was made from"
        );
        if samples::npy::is_npy(&file.head) {
            return sampled(samples::npy::read(file)?);
        }
        let is_designed = is_pulse_file(&file);
        let start = start_of(&file.head);
        let is_program = start.starts_with("OPENQASM");
        let max_mib = match () {
            () if is_designed => MAX_PULSE_MIB,
            () if is_program => MAX_EXPORT_MIB,
            () => MAX_CONTROLS_MIB,
        };
        let text = text::decode(file.into_bytes(max_mib)?)?.text;
        match () {
            () if is_designed => {
                settings.check_unused()?;
                Ok(Self::Designed(GatePulse::from_json(&text)?.into()))
            }
            () if is_program => sampled(samples::openpulse::read(&text)?),
            () if start.starts_with('{') => {
                sampled(samples::Exported::inside(path, &text)?.read()?)
            }
            () => sampled(samples::table::read(&text)?),
        }
    }
}

/// The ASCII letters and marks at a file's start, whatever its encoding, and below any Markdown fence.
fn start_of(head: &[u8]) -> String {
    let visible = |byte: &&u8| byte.is_ascii_graphic() || b"\r\n".contains(byte);
    let text: String = head
        .iter()
        .filter(visible)
        .map(|&byte| char::from(byte))
        .collect();
    (text.split(['\r', '\n']))
        .filter(|line| !line.starts_with("```"))
        .collect()
}

/// A pulse file is JSON, and so are some instruments' files. Those list waveforms or pulses at their start.
fn is_pulse_file(file: &Opened<'_>) -> bool {
    let start = start_of(&file.head);
    let is_instruments = ["\"waveforms\":{", "\"pulses\":{"].map(|key| start.contains(key));
    let is_facts = start.contains("\"driven_mode\":");
    let is_named_json = (file.path.extension()).is_some_and(|own| own.eq_ignore_ascii_case("json"));
    // A damaged file of that name gets a pulse file's message.
    let is_json = start.starts_with('{') || (is_named_json && !samples::has_facts(file.path));
    is_json && !is_instruments.contains(&true) && !is_facts
}
