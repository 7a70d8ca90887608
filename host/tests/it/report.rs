//! `report` and `spectrum -o`, as users run them.

use crate::support::{Folder, fixture};
use chirpgate::GatePulse;
use serde_json::Value;

const NAME: &str = "=<script>&\"'\u{1}\u{202e}</svg>";

/// A folder with `named.toml`, a qubit with an awkward name.
fn folder() -> Folder {
    let device =
        include_str!("../../devices/qubit.toml").replace("\"q\"", &Value::from(NAME).to_string());
    Folder::new().with("named.toml", device + "t1_us = 100\n")
}

/// The words of a well-formed document that runs nothing and loads nothing.
fn words(markup: &str) -> String {
    // But for its doctype and its void elements, a page is XML too.
    let kept = markup
        .lines()
        .filter(|line| !line.starts_with("<!DOCTYPE") && !line.starts_with("<meta"));
    let markup = kept.collect::<Vec<_>>().join("\n");
    let document = roxmltree::Document::parse(&markup).unwrap();
    for node in document.descendants() {
        assert!(
            !["script", "link", "img", "image", "iframe", "object"]
                .contains(&node.tag_name().name())
        );
        assert!(
            node.attributes()
                .all(|key| !["src", "href"].contains(&key.name()) && !key.name().starts_with("on"))
        );
    }
    assert!(
        !["url(", "@import", "NaN"]
            .iter()
            .any(|part| markup.contains(part))
    );
    document
        .descendants()
        .filter(|node| node.is_text())
        .filter_map(|node| node.text())
        .collect()
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

#[test]
fn a_report_is_one_inert_file_with_fresh_figures_and_names_as_text() {
    let folder = folder();
    let designed = folder.run("design x --device named.toml -o x.json", 0);
    let mut file: Value = serde_json::from_str(&folder.read("x.json")).unwrap();
    file["verified"]["z_after_rad"][0] = 1.23456.into();
    std::fs::write(folder.path("x.json"), file.to_string()).unwrap();

    let report = folder.run("report x.json -o x.html", 0);
    assert_eq!(report["verdict"], "verified");
    assert!((number(&report["gate_error"]) - number(&designed["gate_error"])).abs() < 1e-9);
    let page = words(&folder.read("x.html"));
    let angle = format!("{:.5}", number(&designed["z_after_rad"][0]).abs());
    assert!(page.contains(&angle) && !page.contains("1.23456") && page.contains("decoherence"));
    let order = [
        "Verified",
        "Expected error",
        "Instantaneous frequency",
        "Quasienergies at",
        "Bloch",
        "Error with drift",
        "Convergence with",
    ];
    assert!(order.map(|words| page.find(words).unwrap()).is_sorted());
    assert!(!page.contains("ZZ"));

    folder.run("report x.json -o x.SVG", 0);
    for text in [page, words(&folder.read("x.SVG"))] {
        assert!(text.contains("X gate on =<script>&\"'\\u{1}\\u{202e}</svg>"));
    }
    for line in [
        "report x.json -o x.json",
        "report x.json -o x.pdf",
        "report named.toml -o x.html",
    ] {
        folder.run(line, 2);
    }
    assert!(
        folder.read("x.html").contains("Verified") && folder.read("x.json").contains("1.23456")
    );
}

/// What `report` prints for a stored pulse, and the words of its page and of its picture.
fn reported(name: &str, edit: impl FnOnce(&mut Value)) -> (Value, String, String) {
    let mut file: Value = serde_json::from_slice(&std::fs::read(fixture(name)).unwrap()).unwrap();
    edit(&mut file);
    let report = GatePulse::from_json(&file.to_string())
        .unwrap()
        .report()
        .unwrap();
    (
        serde_json::from_str(&report.to_json()).unwrap(),
        words(&report.html().unwrap()),
        words(&report.svg().unwrap()),
    )
}

#[track_caller]
fn assert_says(text: &str, present: &[&str], absent: &[&str]) {
    for part in present {
        assert!(text.contains(part), "{part:?} is missing");
    }
    for part in absent {
        assert!(!text.contains(part), "{part:?} is there");
    }
}

#[test]
fn a_gate_on_a_chip_shows_each_line_and_only_its_neighbourhood() {
    let (printed, page, picture) = reported("v2/cx-five-qubits.json", |_| ());
    assert_eq!(printed["qubits"], serde_json::json!(["q1", "q2"]));
    assert!(
        number(&printed["spectator_error"]) > 0.0 && number(&printed["idle_spectator_error"]) > 0.0
    );
    let both = [
        "CX gate, control q1, target q2",
        "Amplitude on q1",
        "Instantaneous frequency on q2",
        "starting in |gegg⟩",
    ];
    assert_says(&picture, &both, &["Conditional Rabi"]);
    assert_says(
        &page,
        &both,
        &["q4", "chirp's end", "Bloch", "ZZ interaction"],
    );
    let own = [
        "The model holds q0, q1, q2, q3, and leaves out",
        "Spectrum of the signal on q1",
        "Spectrum of the signal on q2",
        "Spectators add to an idle as long",
        "held at their ratio to it at the middle of the pulse",
        "Conditional Rabi rate along the pulse",
        "q2 – q3",
    ];
    assert_says(&page, &own, &[]);
}

#[test]
fn lines_that_are_not_one_tone_get_no_floquet_modes() {
    let (printed, page, _) = reported("v2/cx.json", |file| {
        file["drives"][1]["shape"]["carrier_ghz"] = 6.5.into()
    });
    assert_eq!(printed["verdict"], "fails");
    assert_says(
        &page,
        &["play different frequencies"],
        &["Quasienergies", "Spectators"],
    );
}

#[test]
fn a_fluxonium_has_its_circuit_and_the_error_over_the_carriers_phase() {
    let folder = Folder::new().with(
        "x.json",
        std::fs::read(fixture("v2/x-fluxonium.json")).unwrap(),
    );
    let (printed, page, _) = reported("v2/x-fluxonium.json", |_| ());
    assert_eq!(folder.run("report x.json -o x.html", 0), printed);
    let present = [
        "Over the carrier's phase",
        "E_J",
        "0.45",
        "1.43342",
        "Bloch",
        "Quasienergies along",
    ];
    assert_says(&page, &present, &["transmons", "chirp's end", "held at"]);

    let (_, page, _) = reported("v2/cz-fluxonium.json", |_| ());
    assert_says(
        &page,
        &["J = 200.00 MHz", "CZ gate on a and b"],
        &["transmons"],
    );
}

#[test]
fn a_spectrum_is_written_as_svg_or_csv() {
    let folder = folder();
    let sweep =
        "spectrum --device named.toml --frequency 5.1:5.2 --amplitude 0:20 --levels 2 --points 11";
    folder.run(&format!("{sweep} -o s.svg"), 0);
    let picture = words(&folder.read("s.svg"));
    assert!(
        [
            "=<script>&",
            "|1, g⟩",
            "convergence not checked",
            "Drive amplitude"
        ]
        .iter()
        .all(|part| picture.contains(part))
    );

    folder.run(&format!("{sweep} -o s.csv"), 0);
    let table = folder.read("s.csv");
    assert!(!table.contains("script"));
    let rows: Vec<Vec<f64>> = csv::Reader::from_reader(table.as_bytes())
        .deserialize()
        .map(Result::unwrap)
        .collect();
    assert_eq!(rows.len(), 21);
    for row in rows {
        let (detuning, amplitude) = (1e3 * (row[0] - 5.0), row[1]);
        let bloch_siegert = amplitude * amplitude / (2e3 * (row[0] + 5.0));
        assert!(
            (row[2] - detuning + (detuning - bloch_siegert).hypot(amplitude)).abs() < 1e-4,
            "{row:?}"
        );
    }
    for bad in [
        "--frequency 5 --amplitude 10 -o s.svg",
        "--frequency 5",
        "--coupler-frequency 5:6",
        "--frequency 5:6 --amplitude 1 -o s.png",
    ] {
        folder.run(&format!("spectrum --device qubit {bad}"), 2);
    }
    assert_eq!(words(&folder.read("s.svg")), picture);
}

#[test]
fn the_couplers_sweep_finds_the_static_zz_and_its_zeros() {
    let folder = folder();
    let paper = folder.run(
        "spectrum --device cz --coupler-frequency 5.431 --levels 3,3,3 --coupling exchange",
        0,
    );
    assert!(
        (number(&paper["points"][0]["zz_mhz"]) + 0.03583).abs() < 1e-5
            && paper["converged"] == false
    );

    let found = folder.run(
        "spectrum --device cz --coupler-frequency 5.331:5.531 --points 41 -o zz.svg",
        0,
    );
    assert!(
        (number(&found["points"][20]["zz_mhz"]) + 0.10406).abs() < 1e-5
            && found["converged"] == true
    );
    assert!(words(&folder.read("zz.svg")).contains("(converged)"));
    let zeros = found["zeros_ghz"].as_array().unwrap();
    assert!(!zeros.is_empty());
    for zero in zeros {
        folder.run(
            &format!("spectrum --device cz --coupler-frequency {zero} --levels 6,6,6 -o zz.csv"),
            0,
        );
        let table = folder.read("zz.csv");
        assert!(table.starts_with("coupler_frequency_ghz,dressed_coupler_frequency_ghz,zz_mhz\n"));
        assert!(
            table
                .trim()
                .rsplit(',')
                .next()
                .unwrap()
                .parse::<f64>()
                .unwrap()
                .abs()
                < 1e-4
        );
    }
}

#[test]
fn a_sweeps_uncertainty_covers_its_distance_from_the_lab_frame() {
    let folder = folder();
    let sweep = folder.run(
        "spectrum --device cz --frequency 5.745:5.85 --amplitude 125 --points 22",
        0,
    );
    let alone = folder.run("spectrum --device cz --frequency 5.745 --amplitude 125", 0);
    let [swept, exact] = [&sweep, &alone].map(|found| number(&found["points"][0]["zz_mhz"]));
    assert!((exact + 1.9677).abs() < 2e-3, "{exact}");
    assert!(
        (swept - exact).abs() <= number(&sweep["uncertainty_mhz"])
            && number(&sweep["uncertainty_mhz"]) < 0.01
    );
}

#[test]
fn points_caught_in_narrow_crossings_are_marked_and_leave_the_rest_converged() {
    let folder = Folder::new();
    let found = folder.run(
        "spectrum --device cz --qubit a --frequency 5.05:5.2 --amplitude 40 -o s.svg",
        0,
    );
    let (points, stated) = (
        found["points"].as_array().unwrap(),
        number(&found["uncertainty_mhz"]),
    );
    let (settled, marked): (Vec<_>, Vec<_>) =
        points.iter().partition(|point| point["converged"] == true);
    assert!(found["converged"] == true && (1..=10).contains(&marked.len()) && stated < 0.01);
    assert!(
        settled
            .iter()
            .all(|point| number(&point["uncertainty_mhz"]) <= stated)
    );
    assert!(
        marked
            .iter()
            .all(|point| number(&point["uncertainty_mhz"]) > 1e-3)
    );
    assert!(words(&folder.read("s.svg")).contains("not converged"));
}
