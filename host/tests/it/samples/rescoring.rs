//! Every file of samples that `export` writes, scored again from its facts.

use super::{load, settings};
use crate::support::{Folder, INSTRUMENTS, assert_near, assert_refused, fixture};
use chirpgate::{
    Destination, Device, ExportRequest, Filter, Format, GatePulse, Instrument, ModelChoice,
    SampleSettings, Verification,
};
use serde_json::{Value, json};
use std::f64::consts::{PI, TAU};
use std::path::Path;

const FORMATS: [Format; 5] = [
    Format::Controls,
    Format::Iq,
    Format::Npy,
    Format::Sigmf,
    Format::OpenPulse,
];

/// With nothing but the file and its facts, unless a device is given.
fn rescored(path: &Path, device: Option<Device>, model: &ModelChoice) -> Verification {
    let samples = load(path, &SampleSettings::default()).unwrap();
    let task = samples.task_with(device, None, &[], &[]).unwrap();
    samples.verify(&task, model).unwrap()
}

/// Exports a pulse, and scores it again by each of its files. The Z corrections must be the same too.
fn assert_scores_as_printed(pulse: &GatePulse, request: &ExportRequest) {
    let folder = Folder::new();
    let export = (pulse.export(request)).unwrap_or_else(|error| panic!("{request:?}: {error}"));
    export.save(folder.path("out.dat")).unwrap();
    let facts = &export.facts;
    let paths = export.paths(folder.path("out.dat"));
    let read = |path| load(path, &SampleSettings::default()).unwrap();
    assert!(
        paths
            .iter()
            .all(|path| format!("{:?}", read(path)) == format!("{:?}", read(&paths[0])))
    );

    let found = rescored(&paths[0], None, &request.model);
    let figures = &found.figures;
    assert!(
        (figures.gate_error - facts.gate_error).abs() <= 1e-9 + 1e-6 * facts.gate_error,
        "{} is not {} for {request:?}",
        figures.gate_error,
        facts.gate_error
    );
    assert_eq!((found.gate, &found.qubits), (facts.gate, &facts.qubits));
    let angles = figures.z_before_rad.iter().chain(&figures.z_after_rad);
    for (own, printed) in angles.zip(facts.z_before_rad.iter().chain(&facts.z_after_rad)) {
        assert_near((own - printed + PI).rem_euclid(TAU), PI, 1e-4);
    }
}

/// A stored pulse with each line's amplitude a few per cent off, so that its stored figures are wrong.
fn detuned(name: &str, random: &mut fastrand::Rng) -> GatePulse {
    let mut file: Value = serde_json::from_slice(&std::fs::read(fixture(name)).unwrap()).unwrap();
    for shape in ["/shape", "/drives/0/shape", "/drives/1/shape"] {
        if let Some(ceiling) = file.pointer_mut(&format!("{shape}/corrections/ceiling_ghz")) {
            *ceiling = json!(ceiling.as_f64().unwrap() * (0.97 + 0.03 * random.f64()));
        }
    }
    GatePulse::from_json(&file.to_string()).unwrap()
}

fn drawn(destination: Destination, pulse: &GatePulse, random: &mut fastrand::Rng) -> ExportRequest {
    let mut request = ExportRequest::new(destination);
    let carrier_ghz = pulse.shape().carrier_ghz + 0.04 * (random.f64() - 0.5);
    let full_scale_mhz = 250.0 + 100.0 * random.f64();
    match &mut request.destination {
        Destination::Format(format) => {
            let is_in_mhz = matches!(format, Format::Iq | Format::Npy);
            request.rate_gsps = random.bool().then(|| 1.5 + 4.0 * random.f64());
            request.flip_q = is_in_mhz && random.bool();
            if *format != Format::Controls {
                request.carrier_ghz = Some(carrier_ghz);
                request.full_scale_mhz = (!is_in_mhz).then_some(full_scale_mhz);
            }
        }
        Destination::Instrument(instrument) => {
            instrument.bits = instrument.bits.min(random.u8(10..=16));
            instrument.filter = random.choice([Filter::Steep, Filter::Gaussian]).unwrap();
            request.rate_gsps = (instrument.name() == "custom").then(|| 1.0 + random.f64());
            request.carrier_ghz = Some(carrier_ghz);
            request.full_scale_mhz = Some(full_scale_mhz);
            request.flip_q = random.bool();
            request.compensate = random.bool();
        }
        other => panic!("{other:?} is not drawn"),
    }
    request
}

#[test]
#[ignore = "slow: tests/full runs it"]
fn a_file_of_any_kind_scores_as_its_export_printed() {
    let mut random = fastrand::Rng::with_seed(10);
    let names = INSTRUMENTS.into_iter().chain(["custom"]);
    let instruments = names.map(|name| Destination::Instrument(Instrument::named(name).unwrap()));
    for destination in FORMATS
        .map(Destination::Format)
        .into_iter()
        .chain(instruments)
    {
        // The interpolated generator is too slow for a 20 ns pulse.
        let is_slow = matches!(&destination, Destination::Instrument(own) if own.name() == "qick-interpolated");
        let names = ["v2/cx.json", "v1/x.json", "v1/x.json", "v1/z.json"];
        for name in &names[..if is_slow { 1 } else { names.len() }] {
            let pulse = detuned(name, &mut random);
            let mut request = drawn(destination.clone(), &pulse, &mut random);
            if name.contains("cx") && matches!(destination, Destination::Instrument(_)) {
                request.model = ModelChoice::new(Some(vec![3, 3]), Default::default());
            }
            assert_scores_as_printed(&pulse, &request);
        }
    }
}

#[test]
fn so_do_an_always_on_gate_its_ramp_and_a_fluxoniums_gate() {
    let always_on = GatePulse::load(fixture("v1/cz-always-on.json")).unwrap();
    let hdawg = Destination::Instrument(Instrument::named("zurich-hdawg").unwrap());
    for entry in [false, true] {
        let mut request = ExportRequest::new(hdawg.clone());
        request.entry = entry;
        request.model = ModelChoice::new(Some(vec![3, 4, 3]), Default::default());
        assert_scores_as_printed(&always_on, &request);
    }
    let fluxonium = GatePulse::load(fixture("v2/x-fluxonium.json")).unwrap();
    for destination in [Destination::Format(Format::Npy), hdawg] {
        assert_scores_as_printed(&fluxonium, &ExportRequest::new(destination));
    }
}

/// The facts of a stored export, wherever that kind of file keeps them.
fn stored_facts(path: &Path) -> Value {
    let beside = format!("{}.meta.json", path.display());
    let text = std::fs::read_to_string(beside)
        .or_else(|_| std::fs::read_to_string(path))
        .unwrap();
    let comment = text
        .lines()
        .find_map(|line| line.strip_prefix("// chirpgate: "));
    let file: Value = serde_json::from_str(comment.unwrap_or(&text)).unwrap();
    let inside = ["/chirpgate", "/global/chirpgate:export"].map(|place| file.pointer(place));
    inside.into_iter().flatten().next().unwrap_or(&file).clone()
}

#[test]
fn the_exports_of_earlier_releases_score_as_they_printed() {
    let pair = fixture("devices/fluxonium-pair.toml");
    let stored = [
        ("hdawg.csv", Some("qubit")),
        ("npy.npy", Some("qubit")),
        ("openpulse.qasm", Some("qubit")),
        ("opx.json", Some("qubit")),
        ("qblox.json", Some("qubit")),
        ("qick.bin", Some("qubit")),
        ("sigmf.sigmf-meta", Some("qubit")),
        ("on-a.csv", Some("cz")),
        ("pair_2.json", pair.to_str()),
        ("with-device.csv", None),
    ];
    for (name, device) in stored {
        let path = fixture("exports-v1").join(name);
        let device = device.map(|device| Device::load(device).unwrap());
        let found = rescored(&path, device, &ModelChoice::default());
        let printed = stored_facts(&path)["gate_error"].as_f64().unwrap();
        // They printed the pulse's own error for a format, which they kept to within this.
        assert_near(found.figures.gate_error, printed, 2e-8 + 0.01 * printed);
        let is_warned = found
            .warnings()
            .iter()
            .any(|warning| warning.contains("mirrored"));
        assert_eq!(is_warned, name == "hdawg.csv");
    }
}

#[test]
fn the_samples_are_scored_and_never_their_facts() {
    let pulse = GatePulse::load(fixture("v1/x.json")).unwrap();
    let folder = Folder::new();
    let request = ExportRequest::new(Destination::Format(Format::Iq));
    pulse
        .export(&request)
        .unwrap()
        .save(folder.path("x.csv"))
        .unwrap();
    let halved = super::rewritten(&folder.read("x.csv"), "t_ns,i_mhz,q_mhz", |row| {
        vec![row[0], 0.5 * row[1], 0.5 * row[2]]
    });
    let folder = folder.with("x.csv", halved);
    let found = rescored(&folder.path("x.csv"), None, &ModelChoice::default());
    // Half of a half turn leaves an error of ⅓.
    assert_near(found.figures.gate_error, 1.0 / 3.0, 0.01);

    let moved = load(
        folder.path("x.csv"),
        &settings(|own| own.carriers_ghz = vec![4.9]),
    )
    .unwrap();
    let found = moved.verify(pulse.task(), &ModelChoice::default()).unwrap();
    assert!(found.warnings()[0].contains("is used in its place"));

    let facts = folder.read("x.csv.meta.json").replacen(
        "\"format_version\": 1",
        "\"format_version\": 2",
        1,
    );
    let folder = folder.with("x.csv.meta.json", facts);
    assert_refused(
        load(folder.path("x.csv"), &Default::default()),
        &["upgrade chirpgate"],
    );
}
