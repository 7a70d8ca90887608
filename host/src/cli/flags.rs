//! The library's messages, with each setting spelt as its flag.

use chirpgate::Setting;

/// The units that end the settings' names, and that flags leave out.
const UNITS: [&str; 6] = ["_gsps", "_ghz", "_mhz", "_ns", "_rad", "_s"];

pub(super) fn with_flags(message: &str) -> String {
    Setting::respell(message, |setting, value| match (setting, value) {
        (Setting::Compensate, _) => "--no-compensation".into(),
        (Setting::SecondAmplitude, _) => "the second --amplitude".into(),
        (_, Some(value)) => format!("{} {value}", flag(setting)),
        (_, None) => flag(setting),
    })
}

fn flag(setting: Setting) -> String {
    let name = match setting {
        Setting::Drifts => "survey",
        Setting::Drives => "drive",
        Setting::Flaws => "flaw",
        Setting::Folder => "dir",
        _ => setting.name(),
    };
    let bare = UNITS.iter().find_map(|unit| name.strip_suffix(unit));
    format!("--{}", bare.unwrap_or(name).replace('_', "-"))
}
