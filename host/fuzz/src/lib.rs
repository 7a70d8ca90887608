//! What the fuzz targets share. `host/fuzz/run` runs them.

use chirpgate::{AnyPulse, Interpolation, SampleSettings};
use std::sync::LazyLock;
use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

/// Saves files under their names, and reads the first with each kind of settings. Any refusal must name it.
pub fn read(files: &[(&str, &[u8])]) {
    for (name, contents) in files {
        std::fs::write(FOLDER.path().join(name), contents).unwrap();
    }
    let (name, _) = files[0];
    for settings in settings() {
        match AnyPulse::load(FOLDER.path().join(name), &settings) {
            Ok(AnyPulse::Sampled(samples)) => assert!(!samples.description().is_empty()),
            Ok(AnyPulse::Designed(_)) => {}
            Err(error) => assert!(error.to_string().contains(name), "{error}"),
        }
    }
}

/// For a file that says all, one that lacks its carrier, one that lacks its rate too, and one of bare numbers.
fn settings() -> [SampleSettings; 4] {
    let mut all: [SampleSettings; 4] = Default::default();
    for settings in &mut all[1..] {
        settings.carriers_ghz = vec![5.0];
    }
    for settings in &mut all[2..] {
        settings.rate_gsps = Some(1.0);
    }
    all[3].full_scales_mhz = vec![100.0];
    all[3].interpolation = Some(Interpolation::Hold);
    all
}
