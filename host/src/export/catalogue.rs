//! The instruments that are known by name. `docs/instruments.md` says which figures are assumed.

use super::instrument::{Instrument, Layout, Passband, Rates};
use super::oscillator::Upconverter;
use crate::error::{Error, Result};
use crate::limits::RATES_GSPS;
use crate::pulse::Filter;

/// A QICK generator starts no pulse of fewer cycles of its fabric clock.
pub(super) const QICK_LEAST_CYCLES: usize = 3;
pub(super) const QICK_FULL_SPEED: &str = "qick";
pub(super) const QICK_INTERPOLATED: &str = "qick-interpolated";

/// What holds of an instrument unless its entry says otherwise.
const CUSTOM: Instrument = Instrument {
    name: "custom",
    bits: 16,
    min_samples: 1,
    step_samples: 1,
    max_samples: None,
    bandwidth_mhz: None,
    filter: Filter::Steep,
    passband: Passband::ShareOfRate(0.4),
    rates: Rates::Range {
        usual_gsps: None,
        gsps: RATES_GSPS,
    },
    layout: Layout::Columns { also_apart: false },
    q_sign: 1,
    upconverter: None,
};

const QCM: Instrument = Instrument {
    name: "qblox-qcm",
    rates: Rates::Only(1.0),
    min_samples: 4,
    // I and Q share the memory.
    max_samples: Some(16_384 / 2),
    layout: Layout::Qblox {
        has_switches: false,
    },
    ..CUSTOM
};

const OPX: Instrument = Instrument {
    name: "qm-opx",
    rates: Rates::Only(1.0),
    min_samples: 16,
    step_samples: 4,
    max_samples: Some(65_000 / 2),
    layout: Layout::Opx { range: 0.5 },
    ..CUSTOM
};

const TABLE: [Instrument; 12] = [
    Instrument {
        name: "keysight-m3202a",
        rates: Rates::Only(1.0),
        bits: 14,
        min_samples: 30,
        step_samples: 10,
        bandwidth_mhz: Some(400.0),
        ..CUSTOM
    },
    Instrument {
        name: "keysight-m5300a",
        rates: Rates::Either {
            usual_gsps: 4.8,
            other_gsps: 2.4,
            other_min_samples: 32,
            other_step_samples: 8,
            doubt: Some("Qibolab's driver times I and Q at 2.4 GSa/s"),
        },
        bits: 14,
        passband: Passband::ShareOfRate(2.0 / 4.8),
        ..CUSTOM
    },
    QCM,
    Instrument {
        name: "qblox-qcm-rf",
        layout: Layout::Qblox { has_switches: true },
        upconverter: Some(Upconverter {
            lowest_hz: 2e9,
            highest_hz: 18e9,
            step_hz: 1.0,
            reach_hz: 500e6,
        }),
        ..QCM
    },
    Instrument {
        name: "zurich-hdawg",
        rates: Rates::Range {
            usual_gsps: Some(2.4),
            gsps: 0.1..=2.4,
        },
        min_samples: 32,
        step_samples: 16,
        passband: Passband::Mhz(750.0),
        layout: Layout::Columns { also_apart: true },
        // LabOne Q takes the mixer to make I cos + Q sin.
        q_sign: -1,
        ..CUSTOM
    },
    Instrument {
        name: "zurich-shfsg",
        rates: Rates::Only(2.0),
        bits: 14,
        min_samples: 32,
        step_samples: 16,
        max_samples: Some(98_304),
        bandwidth_mhz: Some(500.0),
        layout: Layout::Columns { also_apart: true },
        upconverter: Some(Upconverter {
            // Under 1 GHz it takes its low-frequency path.
            lowest_hz: 0.0,
            highest_hz: 8.4e9,
            // Only at these multiples do its channels keep their phases to each other.
            step_hz: 200e6,
            reach_hz: 500e6,
        }),
        ..CUSTOM
    },
    Instrument {
        name: QICK_FULL_SPEED,
        rates: Rates::Firmware { usual_gsps: 6.144 },
        min_samples: QICK_LEAST_CYCLES * 16,
        step_samples: 16,
        max_samples: Some(65_536),
        layout: Layout::Qick {
            is_interpolated: false,
            max_value: 32_766,
        },
        ..CUSTOM
    },
    Instrument {
        name: QICK_INTERPOLATED,
        rates: Rates::Firmware {
            usual_gsps: 0.43008,
        },
        min_samples: QICK_LEAST_CYCLES,
        max_samples: Some(4096),
        layout: Layout::Qick {
            is_interpolated: true,
            // The rest is left for the overshoot of its interpolation.
            max_value: 32_766 * 9 / 10,
        },
        ..CUSTOM
    },
    OPX,
    Instrument {
        name: "qm-lf-fem",
        rates: Rates::Either {
            usual_gsps: 1.0,
            other_gsps: 2.0,
            // The same 16 ns and 4 ns.
            other_min_samples: 32,
            other_step_samples: 8,
            doubt: None,
        },
        passband: Passband::ShareOfRate(0.75 / 2.0),
        ..OPX
    },
    Instrument {
        name: "qm-mw-fem",
        bandwidth_mhz: Some(400.0),
        layout: Layout::Opx { range: 1.0 },
        upconverter: Some(Upconverter {
            lowest_hz: 50e6,
            highest_hz: 10.5e9,
            step_hz: 1.0,
            reach_hz: 400e6,
        }),
        ..OPX
    },
    CUSTOM,
];

impl Instrument {
    /// One of `keysight-m3202a`, `keysight-m5300a`, `qblox-qcm`, `qblox-qcm-rf`, `zurich-hdawg`,
    /// `zurich-shfsg`, `qick`, `qick-interpolated`, `qm-opx`, `qm-lf-fem` and `qm-mw-fem`; or `custom`,
    /// which has no rate of its own.
    ///
    /// # Errors
    /// [`Error::Input`] for any other name. Case and surrounding space do not matter.
    pub fn named(name: &str) -> Result<Self> {
        TABLE
            .into_iter()
            .find(|known| known.name.eq_ignore_ascii_case(name.trim()))
            .ok_or_else(|| {
                let names = TABLE.map(|known| known.name).join(", ");
                Error::Input(format!("unknown instrument {name:?}: use one of {names}"))
            })
    }
}
