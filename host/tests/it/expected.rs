//! The expected error, the lines of a device, and designs that allow for both.

use crate::support::{Folder, assert_near, assert_refused, fixture, number};
use chirpgate::Device;
use serde_json::Value;
use std::f64::consts::PI;

/// A transmon that is known exactly, but for what follows it.
const EXACT: &str = "[[mode]]\nname = 'q'\nrole = 'qubit'\nfrequency_ghz = 5\nanharmonicity_mhz = -300\n\
    frequency_sigma_mhz = 0\nanharmonicity_sigma_mhz = 0\nlevel3_sigma_mhz = 0\n\
    [[line]]\nmode = 'q'\ntilt_sigma_db = 0\necho_sigma = 0\n";

/// The figures of a slow, plain π pulse on that transmon.
fn pi_pulse(more: &str) -> Value {
    const DURATION_NS: u32 = 400;
    let row = |time_ns: u32| {
        let share = f64::from(time_ns) / f64::from(DURATION_NS);
        format!(
            "{time_ns},{},0\n",
            1e3 / f64::from(DURATION_NS) * (PI * share).sin().powi(2)
        )
    };
    let samples = "t_ns,i_mhz,q_mhz\n".to_owned() + &(0..=DURATION_NS).map(row).collect::<String>();
    let folder = Folder::new()
        .with("x.csv", samples)
        .with("d.toml", format!("{EXACT}{more}"));
    folder.run("verify x.csv --device d.toml --gate x --carrier 5", 0)
}

/// A π rotation that is off by this share has this error.
fn overturned(share: f64) -> f64 {
    2.0 / 3.0 * (0.5 * PI * share).sin().powi(2)
}

#[test]
fn a_doubtful_gain_costs_what_the_closed_form_says() {
    let exact = pi_pulse("gain_sigma = 0\n");
    assert_eq!(number(&exact["mismatch_error"]), 0.0);
    let found = pi_pulse("gain_sigma = 0.01\n");
    assert_near(
        number(&found["mismatch_error"]) / overturned(0.01),
        1.0,
        0.01,
    );
    assert_eq!(found["gate_error"], exact["gate_error"]);
    assert_eq!(found["mismatch_sources"][0]["name"], "gain of line q");
    assert_eq!(found["default_uncertainties"], false);
    let usual = pi_pulse("");
    assert_near(
        number(&usual["mismatch_error"]) / overturned(0.002),
        1.0,
        0.01,
    );
    assert_eq!(usual["default_uncertainties"], true);
}

#[test]
fn a_stated_gain_and_echo_are_played() {
    let error = |more: &str| number(&pi_pulse(more)["gate_error"]);
    assert_near(error("gain = 1.05\n") / overturned(0.05), 1.0, 0.01);
    // In 3.1 ns the carrier makes 15.5 turns, so the echo takes away from the signal.
    let echo = "[[echo]]\nline = 'q'\ndelay_ns = 3.1\nsize = 0.05\n";
    assert_near(
        error(&format!("gain = 0.95\n{echo}")) / overturned(1.0 - 0.95 * 0.95),
        1.0,
        0.01,
    );
}

#[test]
fn the_expected_error_is_the_sum_of_its_parts_and_comes_first() {
    let folder = Folder::new().with("cx.json", std::fs::read(fixture("v2/cx.json")).unwrap());
    let found = folder.run("verify cx.json", 0);
    let parts = [
        "gate_error",
        "mismatch_error",
        "spectator_error",
        "decoherence_error",
    ];
    let sum: f64 = parts
        .iter()
        .map(|key| found[key].as_f64().unwrap_or(0.0))
        .sum();
    assert_near(number(&found["expected_error"]), sum, 1e-15);
    let sources = found["mismatch_sources"].as_array().unwrap();
    assert!(sources.len() > 3 && sources.is_sorted_by_key(|source| -number(&source["error"])));
    let text = String::from_utf8(folder.output("verify cx.json", 0).stdout).unwrap();
    assert!(
        text.starts_with("Expected error")
            && text.contains("default")
            && text.contains("Measure first")
    );
}

#[test]
fn lifetimes_decide_the_duration() {
    let duration_ns = |t1_us: f64| {
        let device = EXACT.replace("[[line]]", &format!("t1_us = {t1_us}\n[[line]]"));
        let folder = Folder::new().with(
            "d.toml",
            device.replace("tilt_sigma_db = 0", "tilt_sigma_db = 0.5"),
        );
        number(&folder.run("design x --device d.toml", 0)["duration_ns"])
    };
    // A tilt costs a wide pulse more.
    assert!(duration_ns(5.0) < duration_ns(2000.0));
}

#[test]
fn a_design_makes_up_for_its_lines() {
    let lines = std::fs::read_to_string(fixture("devices/with-lines.toml")).unwrap();
    let ideal = &lines[..lines.find("[[line]]").unwrap()];
    let folder = Folder::new()
        .with("lines.toml", &lines)
        .with("ideal.toml", ideal);
    let found = folder.run("design x --device lines.toml --qubit a -o x.json", 0);
    assert_eq!(found["minimised"], "expected");
    assert!(folder.read("x.json").contains("\"format_version\": 3"));
    let elsewhere = folder.run("verify x.json --device ideal.toml", 0);
    assert!(number(&elsewhere["gate_error"]) > 1e-3, "{elsewhere}");
    assert!(
        folder
            .stderr("design x --device lines.toml --qubit a --method staged", 2)
            .contains("ideal line")
    );
}

#[test]
fn a_device_with_lines_is_written_as_it_was_read() {
    let device = Device::load(fixture("devices/with-lines.toml").to_str().unwrap()).unwrap();
    assert_eq!(Device::from_toml(&device.to_toml()).unwrap(), device);
}

#[test]
fn bad_lines_are_refused_with_the_cause() {
    for (more, parts) in [
        ("gain = 97\n", &["gain", "0.97"][..]),
        ("phase_rad = 90\n", &["phase_rad", "degrees"]),
        ("gain_sigma = -0.01\n", &["gain_sigma"]),
        ("[[line]]\nmode = 'q'\n", &["\"q\"", "twice"]),
        ("[[line]]\nmode = 'p'\n", &["\"p\""]),
        (
            "[[crosstalk]]\nline = 'q'\nonto = 'q'\nsize = 0.1\n",
            &["crosstalk"],
        ),
        ("[[echo]]\nline = 'q'\nsize = 0.1\n", &["delay_ns"]),
        (
            "[covariance]\nunknowns = ['a', 'b']\nrows = [[1], [2, 1]]\n",
            &["negative variance"],
        ),
        (
            "[covariance]\nunknowns = ['a', 'b']\nrows = [[1]]\n",
            &["one row for each"],
        ),
    ] {
        assert_refused(Device::from_toml(&format!("{EXACT}{more}")), parts);
    }
}
