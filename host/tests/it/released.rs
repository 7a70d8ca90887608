//! The files and folders that commit 80cf748 stored open whole, and their runs go on.

use crate::support::{Folder, assert_same, fixture, number};
use chirpgate::GatePulse;
use serde_json::Value;
use std::path::Path;

fn copy(from: &Path, to: &Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in from.read_dir().unwrap().map(Result::unwrap) {
        match entry.path().is_dir() {
            true => copy(&entry.path(), &to.join(entry.file_name())),
            false => _ = std::fs::copy(entry.path(), to.join(entry.file_name())).unwrap(),
        }
    }
}

/// A copy of all that the release stored, with the chip's device file.
pub fn stored() -> Folder {
    let folder = Folder::new();
    copy(&fixture("80cf748"), &folder.path(""));
    folder.with(
        "lima.toml",
        std::fs::read(fixture("devices/lima.toml")).unwrap(),
    )
}

#[test]
fn its_pulse_files_are_written_again_as_they_were() {
    for name in [
        "chip/cx_q3_q4.json",
        "sx-far-crosstalk.json",
        "sx-calibrated.json",
    ] {
        let text = std::fs::read_to_string(fixture("80cf748").join(name)).unwrap();
        let rewritten = GatePulse::from_json(&text).unwrap().to_json();
        let [old, new] =
            [text, rewritten].map(|text| serde_json::from_str::<Value>(&text).unwrap());
        assert_same(&old, &new);
    }
}

#[test]
fn a_calibration_that_stopped_between_two_rounds_goes_on() {
    const CALL: &str = "calibrate sx-far-crosstalk.json --dir run";
    let folder = stored();
    let files = ["run/round-2/plan.json", "run/round-2/w1.csv"];
    let planned = files.map(|name| folder.read(name));
    assert_eq!(folder.run(CALL, 0)["plan"], files[0]);
    assert_eq!(files.map(|name| folder.read(name)), planned);

    let counts = folder.read("round-2-counts.csv");
    let run = folder.with("run/round-2/counts.csv", counts).run(CALL, 0);
    assert!(
        number(&run["rounds"][1]["reduced_chi_square"]) < 1.6,
        "{run}"
    );
}

#[test]
fn a_chips_folder_keeps_every_gate() {
    let folder = stored();
    let files = ["chip/sx_q3.json", "chip/sx_q4.json", "chip/cx_q3_q4.json"];
    let (pulses, table) = (
        files.map(|name| folder.read(name)),
        folder.read("chip/gates.csv"),
    );
    let chip = folder.run(
        "chip --device lima.toml --dir chip --qubits q3,q4 --gates sx,cx",
        0,
    );
    let gates = chip["gates"].as_array().unwrap();
    assert!(gates.len() == 3 && gates.iter().all(|gate| gate["kept"] == true));
    assert_eq!(files.map(|name| folder.read(name)), pulses);
    for (old, new) in table.lines().zip(folder.read("chip/gates.csv").lines()) {
        assert!(new.starts_with(old), "{old} became {new}");
    }
}
