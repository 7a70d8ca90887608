//! The converter's settings.

use crate::status::{Outcome, Status, require};

/// The core's limit on a gate's samples.
const MAX_SAMPLES: f64 = (1 << 24) as f64;

/// The converter and the mixer behind it. Both lines of a gate share these settings.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Dac {
    /// Samples per ns, above zero. A gate must have fewer than 2^24 samples.
    pub rate_gsps: f64,
    /// The mixer's frequency f: the drive is Re[(I + iQ) exp(2 pi i f t)].
    pub mixer_ghz: f64,
    /// The amplitude that the largest code, 2^(bits - 1) - 1, stands for. It is above zero.
    pub full_scale_ghz: f64,
    /// The width of I and of Q, from 2 to 16.
    pub bits: u32,
}

impl Dac {
    /// The core's form of the settings, if they can play a gate of this length.
    ///
    /// The core checks them too, but only after the regeneration has been paid for.
    pub(crate) fn checked(&self, duration_ns: f32) -> Outcome<chirpgate_core::Dac> {
        let sound = self.rate_gsps > 0.0
            && self.rate_gsps * f64::from(duration_ns) < MAX_SAMPLES
            && self.mixer_ghz.is_finite()
            && self.full_scale_ghz > 0.0
            && self.full_scale_ghz.is_finite()
            && (2..=16).contains(&self.bits);
        require(sound, Status::CHIRPGATE_BAD_DAC)?;
        let mut dac = chirpgate_core::Dac::new(self.rate_gsps, self.mixer_ghz, self.full_scale_ghz);
        dac.bits = self.bits as u8;
        Ok(dac)
    }
}
