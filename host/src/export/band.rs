//! The stretch of frequencies that a signal fills.

use crate::pulse::BANDWIDTH_LEVEL;

/// The least that a request may name.
const LOWEST_CARRIER_GHZ: f64 = 0.01;

/// From the lowest to the highest frequency within 40 dB of a spectrum's peak.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Band {
    /// It is negative if the envelope is faster than the carrier.
    pub(super) low_ghz: f64,
    pub(super) high_ghz: f64,
}

impl Band {
    /// Of a spectrum, given as frequencies and their sizes against the peak.
    pub(super) fn of(spectrum: impl Iterator<Item = (f64, f64)>) -> Self {
        spectrum
            .filter(|&(_, size)| size >= BANDWIDTH_LEVEL)
            .map(|(frequency_ghz, _)| Self {
                low_ghz: frequency_ghz,
                high_ghz: frequency_ghz,
            })
            .reduce(Self::with)
            .unwrap_or_default()
    }

    pub(super) fn shifted(self, by_ghz: f64) -> Self {
        Self {
            low_ghz: by_ghz + self.low_ghz,
            high_ghz: by_ghz + self.high_ghz,
        }
    }

    pub(super) fn width_mhz(self) -> f64 {
        1e3 * (self.high_ghz - self.low_ghz)
    }

    /// The carrier that is nearest to its middle, in whole MHz.
    pub(super) fn middle_ghz(self) -> f64 {
        let middle_ghz = (500.0 * (self.low_ghz + self.high_ghz)).round() / 1e3;
        middle_ghz.max(LOWEST_CARRIER_GHZ)
    }

    /// Half the least sample rate at which it does not fold over, around this carrier.
    pub(super) fn reach_ghz(self, carrier_ghz: f64) -> f64 {
        (carrier_ghz - self.low_ghz).max(self.high_ghz - carrier_ghz)
    }

    /// Together with all of the `others` that it overlaps, directly or by way of each other.
    pub(super) fn merged_with(self, others: &[Self]) -> Self {
        let grown = others.iter().fold(self, |band, &other| {
            let overlaps = other.low_ghz <= band.high_ghz && band.low_ghz <= other.high_ghz;
            if overlaps { band.with(other) } else { band }
        });
        if grown == self {
            self
        } else {
            grown.merged_with(others)
        }
    }

    fn with(self, other: Self) -> Self {
        Self {
            low_ghz: self.low_ghz.min(other.low_ghz),
            high_ghz: self.high_ghz.max(other.high_ghz),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::limits;

    fn band(low_ghz: f64, high_ghz: f64) -> Band {
        Band { low_ghz, high_ghz }
    }

    #[test]
    fn bands_that_overlap_by_way_of_a_third_have_one_middle() {
        let all = [
            band(5.0, 5.1),
            band(5.3, 5.4),
            band(6.0, 6.1),
            band(5.05, 5.35),
        ];
        let middles = all.map(|own| own.merged_with(&all).middle_ghz());
        assert_eq!(middles, [5.2, 5.2, 6.05, 5.2]);
    }

    #[test]
    fn a_band_around_zero_gets_the_lowest_carrier_that_may_be_asked_for() {
        let carrier_ghz = band(-0.1, 0.09).middle_ghz();
        assert!(limits::CARRIER.check("", carrier_ghz).is_ok());
        assert!(limits::CARRIER.check("", 0.99 * carrier_ghz).is_err());
    }
}
