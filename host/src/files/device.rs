//! Device files, and the built-in devices.

use super::text;
use crate::error::ensure;
use crate::{Device, Error, Result};
use std::path::Path;

const BUILT_IN: [(&str, &str); 3] = [
    ("qubit", include_str!("../../devices/qubit.toml")),
    ("cz", include_str!("../../devices/cz.toml")),
    ("cz-always-on", include_str!("../../devices/cz-always-on.toml")),
];

impl Device {
    /// One of the built-in devices `qubit`, `cz` and `cz-always-on`, or else the TOML file at this path.
    pub fn load(name_or_path: impl AsRef<Path>) -> Result<Self> {
        let path = name_or_path.as_ref();
        if let Some((_, toml)) = BUILT_IN.iter().find(|(name, _)| path.as_os_str() == *name) {
            return Self::from_toml(toml);
        }
        ensure!(
            path.exists(),
            "no device file {}: give a TOML file, or one of qubit, cz and cz-always-on",
            path.display()
        );
        Self::from_toml(&text::read(path, 1)?).map_err(|error| error.within(path.display()))
    }

    /// Reads and checks the text of a device file.
    pub fn from_toml(text: &str) -> Result<Self> {
        let device: Self = toml::from_str(text).map_err(|error| Error::Input(error.to_string()))?;
        device.validate()?;
        Ok(device)
    }
}
