//! Exports: lengths, limits, sidebands and files. `tests/python` has outside tools read and score them.

mod board;
mod lines;
mod pair;
mod vendors;

use crate::support::{Folder, assert_near, assert_refused, fixture};
use chirpgate::{
    Destination, Error, Export, ExportRequest, Format, GatePulse, Instrument, Job, Method,
    ModelChoice, Result,
};
use num_complex::Complex64;
use serde_json::{Value, json};
use std::f64::consts::TAU;
use std::process::{Command, Output};
use std::sync::LazyLock;

static X: LazyLock<GatePulse> =
    LazyLock::new(|| GatePulse::from_json(include_str!("../../fixtures/v1/x.json")).unwrap());
static CX: LazyLock<GatePulse> = LazyLock::new(|| stored("v2/cx.json"));

fn stored(name: &str) -> GatePulse {
    GatePulse::load(fixture(name)).unwrap()
}

/// A pulse with something in its file changed.
fn edited(pulse: &GatePulse, edit: impl FnOnce(&mut Value)) -> GatePulse {
    let mut file: Value = serde_json::from_str(&pulse.to_json()).unwrap();
    edit(&mut file);
    GatePulse::from_json(&file.to_string()).unwrap()
}

fn format(format: Format) -> ExportRequest {
    ExportRequest::new(Destination::Format(format))
}

fn on(name: &str, change: impl FnOnce(&mut Instrument)) -> ExportRequest {
    let mut instrument = Instrument::named(name).unwrap();
    change(&mut instrument);
    ExportRequest::new(Destination::Instrument(instrument))
}

fn iq(rate_gsps: f64, carrier_ghz: Option<f64>) -> Result<Export> {
    let mut request = ExportRequest::new(Destination::Format(Format::Iq));
    (request.rate_gsps, request.carrier_ghz) = (Some(rate_gsps), carrier_ghz);
    X.export(&request)
}

/// The last two columns of a CSV.
fn samples(export: &Export) -> Vec<Complex64> {
    let sample = |line: &str| {
        let mut cells = line.rsplit(',').map(|cell| cell.parse().ok());
        cells
            .next()?
            .zip(cells.next()?)
            .map(|(q, i)| Complex64::new(i, q))
    };
    str::from_utf8(export.bytes())
        .unwrap()
        .lines()
        .filter_map(sample)
        .collect()
}

#[test]
fn every_instrument_gets_a_length_that_it_takes_and_a_good_gate() {
    let lengths = [
        ("keysight-m3202a", 1.0, 30, 10),
        ("keysight-m5300a", 4.8, 1, 1),
        ("keysight-m5300a", 2.4, 32, 8),
        ("qblox-qcm", 1.0, 4, 1),
        ("qblox-qcm-rf", 1.0, 4, 1),
        ("zurich-hdawg", 2.4, 32, 16),
        ("zurich-shfsg", 2.0, 32, 16),
        ("qick", 6.144, 48, 16),
        ("qm-opx", 1.0, 16, 4),
        ("qm-lf-fem", 1.0, 16, 4),
        ("qm-lf-fem", 2.0, 32, 8),
        ("qm-mw-fem", 1.0, 16, 4),
    ];
    for (name, rate_gsps, least, step) in lengths {
        let mut request = on(name, |_| ());
        request.rate_gsps = Some(rate_gsps);
        let export = X.export(&request).unwrap();
        let facts = &export.facts;
        assert!(
            facts.samples >= least && facts.samples.is_multiple_of(step),
            "{name}"
        );
        assert!(
            facts.duration_ns > X.figures().duration_ns + facts.delay_ns,
            "{name}"
        );
        assert!(
            facts.converged && facts.gate_error < 1e-6,
            "{name}: {}",
            facts.gate_error
        );
        assert!(
            (facts.bandwidth_mhz / X.bandwidth_mhz().unwrap() - 1.0).abs() < 0.02,
            "{name}"
        );
        assert!(export.warnings.is_empty() && export.missed.is_none());
    }
}

#[test]
fn a_length_off_the_grid_is_padded_and_one_sample_over_the_memory_is_refused() {
    let needed = X
        .export(&on("keysight-m5300a", |_| ()))
        .unwrap()
        .facts
        .samples;
    let padded = samples(
        &X.export(&on("keysight-m5300a", |it| it.step_samples = needed - 1))
            .unwrap(),
    );
    assert_eq!(padded.len(), 2 * (needed - 1));
    assert!(
        padded[needed - 1..]
            .iter()
            .all(|&sample| sample == Complex64::ZERO)
    );

    X.export(&on("keysight-m5300a", |it| it.max_samples = Some(needed)))
        .unwrap();
    assert_refused(
        X.export(&on("keysight-m5300a", |it| {
            it.max_samples = Some(needed - 1)
        })),
        &["memory", "shorter"],
    );
    // The QCM's 16,384 samples are shared by I and Q.
    let mut full = on("qblox-qcm", |it| it.min_samples = 8192);
    (full.model.levels, full.compensate) = (Some(vec![2]), false);
    assert_eq!(X.export(&full).unwrap().facts.samples, 8192);
    assert_refused(
        X.export(&on("qblox-qcm", |it| it.min_samples = 8193)),
        &["8193", "8192"],
    );
}

#[test]
fn a_pulse_with_zero_hold_time_plays_as_it_verifies() {
    let mut file: Value = serde_json::from_str(&X.to_json()).unwrap();
    let shape = &mut file["shape"];
    for (key, value) in [
        ("rise_time_ns", 6.0),
        ("chirp_start_ns", 6.0),
        ("chirp_time_ns", 4.15),
        ("duration_ns", 20.3),
    ] {
        shape[key] = value.into();
    }
    shape["corrections"] = Value::Null;
    file["method"] = serde_json::json!(Method::Staged);
    let pulse = GatePulse::from_json(&file.to_string()).unwrap();
    assert!(pulse.shape().hold_time_ns() < 1e-12);
    let mut request = on("zurich-hdawg", |_| ());
    request.model.levels = Some(vec![6]);
    let own = pulse
        .verify(pulse.task(), &request.model)
        .unwrap()
        .figures
        .gate_error;
    let facts = pulse.export(&request).unwrap().facts;
    assert!(facts.ideal_gate_error == own && (facts.gate_error / own - 1.0).abs() < 1e-3);
}

#[test]
fn a_peak_at_full_scale_is_played_and_one_above_is_refused() {
    let mut request = on("zurich-hdawg", |_| ());
    let peak = X.export(&request).unwrap().facts.peak_amplitude_mhz;
    request.full_scale_mhz = Some(peak);
    let export = X.export(&request).unwrap();
    let largest = samples(&export)
        .iter()
        .map(|sample| sample.norm())
        .fold(0.0, f64::max);
    assert!((0.9999..=1.0 + 1e-9).contains(&largest) && export.facts.gate_error < 1e-6);
    request.full_scale_mhz = Some(0.9999 * peak);
    assert_refused(
        X.export(&request),
        &["clip", &format!("at least {}", peak.ceil())],
    );
    request.destination = Destination::Format(Format::Sigmf);
    request.full_scale_mhz = Some(0.9 * peak);
    assert_refused(X.export(&request), &["clip"]);
}

#[test]
fn one_and_ten_samples_a_nanosecond_are_the_same_waveform_with_the_sideband_on_the_right_side() {
    let (low, high) = X.frequencies_ghz();
    for carrier in [low - 0.05, high + 0.05] {
        let [coarse, fine] = [1.0, 10.0].map(|rate| samples(&iq(rate, Some(carrier)).unwrap()));
        assert!(
            coarse
                .iter()
                .zip(fine.iter().step_by(10))
                .all(|(a, b)| (a - b).norm() < 1e-8)
        );
        let played = [1.0, 10.0].map(|rate| {
            let mut request = on("custom", |_| ());
            (request.rate_gsps, request.carrier_ghz) = (Some(rate), Some(carrier));
            samples(&X.export(&request).unwrap())
        });
        for (samples, rate) in [
            (&coarse, 1.0),
            (&fine, 10.0),
            (&played[0], 1.0),
            (&played[1], 10.0),
        ] {
            let turn: Complex64 = samples
                .windows(2)
                .map(|pair| pair[1] * pair[0].conj())
                .sum();
            assert!((low..high).contains(&(carrier + rate * turn.arg() / TAU)));
        }
    }
}

#[test]
fn compensation_pays_and_a_poor_result_is_never_silent() {
    let mut request = on("qblox-qcm", |it| it.bandwidth_mhz = Some(300.0));
    request.carrier_ghz = Some(X.frequencies_ghz().0 - 0.1);
    let good = X.export(&request).unwrap();
    request.compensate = false;
    let poor = X.export(&request).unwrap();
    assert!(good.facts.gate_error < 2e-5 && poor.facts.gate_error > 20.0 * good.facts.gate_error);
    assert!(
        poor.warnings
            .iter()
            .chain(&poor.missed)
            .any(|text| text.contains("`compensate = false`"))
    );
    assert!(
        X.export(&on("qick", |it| it.bits = 2))
            .unwrap()
            .missed
            .is_some()
    );
}

#[test]
fn what_cannot_be_played_is_refused_with_the_remedy() {
    assert_refused(iq(0.1, None), &["alias", "higher rate"]);
    assert_refused(iq(1.0, Some(4.4)), &["alias", "Use `carrier_ghz = "]);
    assert_refused(iq(2.4e9, None), &["in Sa/s, write 2.4"]);
    assert_refused(iq(f64::NAN, None), &["`rate_gsps`"]);
    assert_refused(iq(2.0, Some(5000.0)), &["in MHz, write 5"]);
    assert_refused(X.export(&on("custom", |_| ())), &["needs `rate_gsps`"]);
    assert_refused(
        X.export(&on("qblox-qcm", |it| it.bandwidth_mhz = Some(25.0))),
        &["blocks the pulse"],
    );
    assert_refused(X.export(&on("qick", |it| it.bits = 17)), &["`bits`"]);
    assert_refused(
        X.export(&on("qick", |it| it.step_samples = 0)),
        &["`step_samples`"],
    );
    let mut request = on("qm-opx", |_| ());
    request.rate_gsps = Some(2.0);
    assert_refused(X.export(&request), &["plays at 1 GSa/s"]);
    request.entry = true;
    assert_refused(X.export(&request), &["no ramp"]);
}

#[test]
fn a_recipe_is_one_that_the_core_reads() {
    let mut request = ExportRequest::new(Destination::Format("recipe".parse().unwrap()));
    let export = X.export(&request).unwrap();
    assert!(chirpgate_core::Recipe::parse(export.bytes()).is_ok());
    assert_eq!(export.facts.samples, 0);
    assert_near(
        export.facts.z_after_rad[0],
        X.figures().z_after_rad[0],
        1e-6,
    );
    request.rate_gsps = Some(1.0);
    assert_refused(X.export(&request), &["leave out `rate_gsps`"]);
}

#[test]
fn the_facts_keep_every_key_of_version_1() {
    fn assert_within(old: &Value, new: &Value) {
        assert_eq!(
            std::mem::discriminant(old),
            std::mem::discriminant(new),
            "{old} became {new}"
        );
        old.as_object()
            .into_iter()
            .flatten()
            .for_each(|(key, value)| assert_within(value, &new[key]));
    }
    let old = serde_json::from_str(include_str!("../../fixtures/export-v1.meta.json")).unwrap();
    assert_within(
        &old,
        &serde_json::json!(X.export(&on("qick", |_| ())).unwrap().facts),
    );
}

#[test]
fn a_failed_export_leaves_every_file_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let run = |arguments: &str| -> Output {
        let mut command = Command::new(env!("CARGO_BIN_EXE_chirpgate"));
        command
            .current_dir(folder.path())
            .arg("export")
            .args(arguments.split(' '))
            .output()
            .unwrap()
    };
    X.save(path("x.json")).unwrap();
    X.save(path("old.meta.json")).unwrap();
    std::fs::create_dir(path("old.sigmf-meta")).unwrap();
    let kept = ["old", "old.sigmf-data"];
    kept.iter()
        .for_each(|name| std::fs::write(path(name), "kept").unwrap());
    for arguments in [
        "x.json --format sigmf -o old",
        "x.json --instrument qick --full-scale 10 -o old",
        "x.json --format iq --bits 8 -o old",
        "x.json --format iq --instrument qick -o old",
        "old.meta.json --format iq -o old",
        "x.json --instrument qblox-qcm -o x.json",
    ] {
        assert_eq!(run(arguments).status.code(), Some(2), "{arguments}");
        assert!(
            kept.iter()
                .all(|name| std::fs::read(path(name)).unwrap() == b"kept"),
            "{arguments}"
        );
        assert_eq!(
            std::fs::read_dir(folder.path()).unwrap().count(),
            5,
            "{arguments}"
        );
    }
    assert!(
        ["x.json", "old.meta.json"]
            .iter()
            .all(|name| GatePulse::load(path(name)).is_ok())
    );

    let text =
        String::from_utf8(run("x.json --instrument keysight-m5300a -o new.csv").stdout).unwrap();
    for part in [
        "set with --carrier",
        "set yours with --full-scale",
        "about 800 MHz",
        "new.csv.meta.json",
    ] {
        assert!(text.contains(part), "{text}");
    }
}

#[test]
fn an_export_tells_of_its_progress_and_can_be_cancelled() {
    let job = Job::new();
    let handle = job.clone();
    let job = job.with_progress(move |_, _, _| handle.cancel());
    let request = on("qblox-qcm", |_| ());
    let stopped = job.run(|| {
        assert!(matches!(CX.export(&request), Err(Error::Cancelled)));
        Ok(())
    });
    assert!(matches!(stopped, Err(Error::Cancelled)));
}
