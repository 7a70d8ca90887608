//! The settings that messages speak of.
//!
//! A message names a setting in backticks, as in `` `max_duration_ns` `` or `` `method = staged` ``. The
//! library knows no flags: each front end spells the settings in its own way, with [`Setting::respell`].

use std::fmt;

macro_rules! settings {
    ($($variant:ident = $name:literal,)+) => {
        /// A value that a caller chooses. Its name is that of its field or its argument.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, serde::Serialize)]
        #[non_exhaustive]
        pub enum Setting {
            $(#[doc = concat!("`", $name, "`.")] #[serde(rename = $name)] $variant,)+
        }

        const NAMES: &[(Setting, &str)] = &[$((Setting::$variant, $name),)+];
    };
}

settings! {
    Amplitude = "amplitude_mhz",
    Bandwidth = "bandwidth_mhz",
    Bits = "bits",
    Carrier = "carrier_ghz",
    Compensate = "compensate",
    CouplerFrequency = "coupler_frequency_ghz",
    Coupling = "coupling",
    Device = "device",
    Drifts = "drifts",
    Drives = "drives",
    Entry = "entry",
    Format = "format",
    Frequency = "frequency_ghz",
    FullScale = "full_scale_mhz",
    Gate = "gate",
    Instrument = "instrument",
    Levels = "levels",
    MaxAmplitude = "max_amplitude_mhz",
    MaxBandwidth = "max_bandwidth_mhz",
    MaxDuration = "max_duration_ns",
    Method = "method",
    MinSamples = "min_samples",
    Phase = "phase_rad",
    Points = "points",
    Port = "port",
    Precision = "precision",
    Qubit = "qubit",
    Qubits = "qubits",
    Rate = "rate_gsps",
    Robust = "robust_mhz",
    SecondAmplitude = "second_amplitude_mhz",
    Slot = "slot",
    Start = "start",
    StartFrequency = "start_frequency_ghz",
    StepSamples = "step_samples",
    TargetError = "target_error",
    Threads = "threads",
    Timeout = "timeout_s",
    // A new setting goes at the end, so that each keeps its number.
    Interpolation = "interpolation",
    Board = "board",
    Generator = "generator",
    FlipQ = "flip_q",
    Minimise = "minimise",
    Folder = "folder",
    Simulate = "simulate",
    Gates = "gates",
    Thorough = "thorough",
    RecipeVersion = "recipe_version",
    Anharmonicity = "anharmonicity_mhz",
    Matrix = "matrix",
    Shots = "shots",
    Flaws = "flaws",
    Updates = "updates",
    MirroredY = "mirrored_y",
}

impl Setting {
    /// Its name, such as `max_duration_ns`.
    pub fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    /// `message` with each setting in it replaced by what `spell` makes of it and of its value, if it has one.
    /// A user's own text, which messages put in double quotes, is left alone.
    ///
    /// ```
    /// use chirpgate::Setting;
    ///
    /// let shouted = Setting::respell("mode \"`gate`\": raise `levels`", |setting, _| setting.name().to_uppercase());
    /// assert_eq!(shouted, "mode \"`gate`\": raise LEVELS");
    /// ```
    pub fn respell(message: &str, mut spell: impl FnMut(Self, Option<&str>) -> String) -> String {
        let mut spelt = String::new();
        let mut rest = message;
        while let Some(start) = rest.find(['`', '"']) {
            spelt += &rest[..start];
            let span = delimited(&rest[start..]);
            match Self::parse(span) {
                Some((setting, value)) => spelt += &spell(setting, value),
                None => spelt += span,
            }
            rest = &rest[start + span.len()..];
        }
        spelt + rest
    }

    /// `` `name` `` or `` `name = value` ``.
    fn parse(span: &str) -> Option<(Self, Option<&str>)> {
        let inside = span.strip_prefix('`')?.strip_suffix('`')?;
        let (name, value) = match inside.split_once(" = ") {
            Some((name, value)) => (name, Some(value)),
            None => (inside, None),
        };
        let &(setting, _) = NAMES.iter().find(|(_, known)| *known == name)?;
        Some((setting, value))
    }
}

/// From the mark that `text` starts with through the same mark again; or that mark alone, if it has no mate.
fn delimited(text: &str) -> &str {
    let mark = text.as_bytes()[0];
    let mut escaped = false;
    for (index, byte) in text.bytes().enumerate().skip(1) {
        if byte == mark && !escaped {
            return &text[..=index];
        }
        escaped = byte == b'\\' && !escaped;
    }
    &text[..1]
}

/// As a message names it.
impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "`{}`", self.name())
    }
}
