//! A device as the text of its file.

use crate::device::Device;

impl Device {
    /// The TOML that [`from_toml`](Self::from_toml) reads back as this device.
    pub fn to_toml(&self) -> String {
        let mut values = self.clone();
        let covariance = values.covariance.take();
        let mut text = toml::to_string(&values).expect("a device has only strings for keys");
        // The serialiser would put the whole matrix on one line.
        if let Some(covariance) = covariance {
            text += "\n# How the errors of the values go together. Without this table they count as independent.\n";
            text += "[covariance]\nunknowns = [\n";
            for name in covariance.unknowns {
                text += &format!("  {},\n", toml::Value::String(name));
            }
            text += "]\nrows = [\n";
            for row in covariance.rows {
                text += &format!("  {},\n", toml::Value::from(row));
            }
            text += "]\n";
        }
        text
    }
}
