//! What a user says of a file of samples.

use crate::error::{Result, ensure};
use crate::pulse::Interpolation;

/// What must be known to read a file of samples. Whatever is `None` or empty comes from the file or its facts.
///
/// Each list has one value for all lines, or one for each.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SampleSettings {
    /// The frequency that I and Q are mixed up by.
    pub carriers_ghz: Vec<f64>,
    /// The same, but only for a file that needs a carrier and states none.
    pub default_carriers_ghz: Vec<f64>,
    /// The sample rate of a file without times.
    pub rate_gsps: Option<f64>,
    /// The drive amplitude that a value of 1 stands for, in a file that is not in MHz.
    pub full_scales_mhz: Vec<f64>,
    /// Take Q with the other sign, for a mixer that makes I cos + Q sin.
    pub flip_q: bool,
    /// How the samples are joined: see [`Samples::with_interpolation`](crate::Samples::with_interpolation).
    pub interpolation: Option<Interpolation>,
}

impl SampleSettings {
    /// Refuses any of them for a pulse file.
    pub(crate) fn check_unused(&self) -> Result<()> {
        for (setting, is_given) in [
            ("`carrier_ghz`", !self.carriers_ghz.is_empty()),
            ("`rate_gsps`", self.rate_gsps.is_some()),
            ("`full_scale_mhz`", !self.full_scales_mhz.is_empty()),
            ("`flip_q`", self.flip_q),
            ("`interpolation`", self.interpolation.is_some()),
        ] {
            ensure!(
                !is_given,
                "{setting} is for samples, and this is a pulse file: leave it out"
            );
        }
        Ok(())
    }
}
