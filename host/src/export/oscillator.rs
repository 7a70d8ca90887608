//! How an instrument with a mixer of its own makes a carrier: a local oscillator plus a digital one.

use crate::error::{Result, ensure};

/// Its frequencies are in Hz, so that their sums and multiples are exact.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Upconverter {
    /// The local oscillator runs from here
    pub(super) lowest_hz: f64,
    /// to here,
    pub(super) highest_hz: f64,
    /// at multiples of this.
    pub(super) step_hz: f64,
    /// How far to either side of it the output reaches.
    pub(super) reach_hz: f64,
}

/// Two frequencies whose sum is a carrier.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Oscillators {
    pub(super) local_ghz: f64,
    pub(super) digital_ghz: f64,
}

impl Upconverter {
    /// With the local oscillator as near to the carrier as it goes, since the score centres the filter there.
    pub(super) fn oscillators(&self, carrier_ghz: f64) -> Oscillators {
        let carrier_hz = (1e9 * carrier_ghz).round();
        let nearest_hz = (carrier_hz / self.step_hz).round() * self.step_hz;
        let local_hz = nearest_hz.clamp(self.lowest_hz, self.highest_hz);
        Oscillators {
            local_ghz: local_hz / 1e9,
            digital_ghz: (carrier_hz - local_hz) / 1e9,
        }
    }

    /// Refuses a carrier that the instrument of this name cannot put out.
    pub(super) fn check(&self, name: &str, carrier_ghz: f64) -> Result<()> {
        let low_ghz = (self.lowest_hz - self.reach_hz).max(0.0) / 1e9;
        let high_ghz = (self.highest_hz + self.reach_hz) / 1e9;
        ensure!(
            (low_ghz..=high_ghz).contains(&carrier_ghz),
            "`carrier_ghz` is {carrier_ghz}, and {name} reaches from {low_ghz} to {high_ghz} GHz: use another `instrument`"
        );
        Ok(())
    }
}
