//! Samples on the command line: `verify`, `report`, `export` and `design --start`.

use super::case;
use crate::support::{Folder, assert_near, number};

const PURPOSE: &str = "--device transmon.toml --gate x";

fn with_cases() -> Folder {
    [
        "transmon.toml",
        "drag-iq.csv",
        "flat-top.csv",
        "detuning-column.csv",
    ]
    .into_iter()
    .fold(Folder::new(), |folder, name| folder.with(name, case(name)))
}

#[test]
fn every_command_warns_where_the_reading_matters() {
    let folder = with_cases();
    for command in [
        "verify flat-top.csv",
        "report flat-top.csv -o page.html",
        "export flat-top.csv --format iq -o out.csv",
    ] {
        let warning = folder.stderr(&format!("{command} {PURPOSE}"), 0);
        assert!(
            warning.contains("--interpolation") && warning.contains("2.633"),
            "{warning}"
        );
        let stated = format!("{command} {PURPOSE} --interpolation linear");
        assert!(!folder.stderr(&stated, 0).contains("--interpolation"));
        assert_near(
            number(&folder.run(&stated, 0)["gate_error"]),
            2.63355e-4,
            3e-6,
        );
    }
}

#[test]
fn a_column_is_refused_or_named_by_design_too() {
    let noted = case("detuning-column.csv").replace("detuning_mhz", "<b>row</b>");
    let folder = with_cases().with("noted.csv", noted);
    let design = "design x --device transmon.toml --levels 3 --start";
    assert!(
        folder
            .stderr(&format!("{design} detuning-column.csv"), 2)
            .contains("\"detuning_mhz\"")
    );
    assert!(
        folder
            .stderr(&format!("{design} noted.csv"), 0)
            .contains("\"<b>row</b>\" is ignored")
    );

    folder.run(&format!("report noted.csv {PURPOSE} -o page.html"), 0);
    let page = folder.read("page.html");
    assert!(page.contains("&lt;b&gt;row") && !page.contains("<b>row"));
}

#[test]
fn i_and_q_are_drawn_and_exported() {
    let folder = with_cases();
    let input = format!("drag-iq.csv {PURPOSE} --carrier 5");
    let drawn = folder.run(&format!("report {input} -o page.html"), 0);
    assert_near(number(&drawn["gate_error"]), 1.88645e-5, 1e-9);
    assert_eq!(drawn["verdict"], "verified");
    assert!(
        folder
            .read("page.html")
            .contains("joined by a cubic spline")
    );

    let played = folder.run(
        &format!("export {input} --instrument zurich-hdawg -o out.csv"),
        0,
    );
    assert_near(number(&played["ideal_gate_error"]), 1.88645e-5, 1e-9);
    assert!(number(&played["gate_error"]) < 2.5e-5);
    let again = folder.run("verify out.csv", 0);
    assert_near(
        number(&again["gate_error"]),
        number(&played["gate_error"]),
        1e-9,
    );

    // The same drive, written about another carrier.
    let moved = format!(
        "export drag-iq.csv {PURPOSE} --input-carrier 5 --carrier 4.9 --format npy -o out.npy"
    );
    assert_near(
        number(&folder.run(&moved, 0)["gate_error"]),
        1.88645e-5,
        2e-7,
    );
}

#[test]
fn a_refusal_names_the_flag_of_its_own_command() {
    let folder = with_cases().with("x.json", include_str!("../../fixtures/v1/x.json"));
    for (line, part) in [
        (
            format!("verify drag-iq.csv {PURPOSE}"),
            "--carrier is needed",
        ),
        (
            format!("export drag-iq.csv {PURPOSE} --format npy -o out.npy"),
            "--input-carrier is needed",
        ),
        (
            format!("export drag-iq.csv {PURPOSE} --carrier 5 --format recipe -o out"),
            "pulse file",
        ),
        (
            format!("export drag-iq.csv {PURPOSE} --carrier 5 --format iq -o drag-iq.csv"),
            "drag-iq.csv",
        ),
        (
            "verify drag-iq.csv --carrier 5".into(),
            "--device and --gate",
        ),
        (
            "verify x.json --interpolation hold".into(),
            "--interpolation is for samples",
        ),
    ] {
        let message = folder.stderr(&line, 2);
        assert!(message.contains(part), "{line}: {message}");
    }
    assert_eq!(folder.read("drag-iq.csv"), case("drag-iq.csv"));
}
