//! What one search must keep to, and how long a gate is thought to need.

/// A search that is still above this after its first rounds is far from any gate, and gives up.
pub(super) const HOPELESS_COST: f64 = 0.02;

/// A request with every default filled in, for one duration.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limits {
    pub(crate) duration_ns: f64,
    pub(crate) amplitude_ghz: f64,
    pub(crate) bandwidth_ghz: Option<f64>,
    /// Without that limit, the width that all fits but the last are drawn towards.
    pub(crate) preferred_width_ghz: Option<f64>,
    pub(crate) fixed_amplitude_ghz: Option<f64>,
    pub(crate) fixed_carrier_ghz: Option<f64>,
    /// The error that counts as success.
    pub(crate) target: f64,
    /// The lower error at which the search stops.
    pub(crate) aim: f64,
    /// Whether the user asks for no more than a target, which is so far above the small models' own flaws that
    /// their first good pulse will do.
    pub(crate) is_loose: bool,
    pub(crate) chirp_rises: bool,
    /// The share of the mean FAQUAD weight that is added all along a ramp.
    pub(crate) weight_floor: f64,
    /// Whether a longer duration is tried if this one fails.
    pub(crate) has_successor: bool,
}

/// How long a gate takes, by the spectrum.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    /// With ramps that are far too quick to be adiabatic. No pulse is much shorter.
    pub(crate) least_ns: f64,
    /// With adiabatic ramps and some time to spare. A search finds a good pulse of this length.
    pub(crate) easy_ns: f64,
}

impl Estimate {
    pub(crate) const NEVER: Self = Self {
        least_ns: f64::INFINITY,
        easy_ns: f64::INFINITY,
    };
    /// For a search that the survey has no say in.
    pub(crate) const UNKNOWN: Self = Self {
        least_ns: 0.0,
        easy_ns: 0.0,
    };

    pub(crate) fn or_later(self, other: Self) -> Self {
        Self {
            least_ns: self.least_ns.max(other.least_ns),
            easy_ns: self.easy_ns.max(other.easy_ns),
        }
    }

    pub(crate) fn or_sooner(self, other: Self) -> Self {
        Self {
            least_ns: self.least_ns.min(other.least_ns),
            easy_ns: self.easy_ns.min(other.easy_ns),
        }
    }
}
