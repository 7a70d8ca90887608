//! What scripts rely on: keys, exit statuses, and files that survive a failure.

use crate::support::{Folder, fixture};

const DEVICE: &str = include_str!("../../devices/cz.toml");

#[test]
fn design_and_verify_print_their_keys() {
    let folder = Folder::new();
    let designed = folder.run("design rx:pi/2 --device qubit -o p.json", 0);
    folder.run("export p.json --format controls -o p.csv", 0);
    for printed in [
        &designed,
        &folder.run("verify p.json", 0),
        &folder.run("verify p.csv --device qubit --gate rx:1.5707963", 0),
    ] {
        assert!(
            printed["gate_error"].as_f64().unwrap() < 1e-7
                && printed["leakage"].as_f64().unwrap() < 1e-7
        );
        assert_eq!(
            (&printed["duration_ns"], &printed["converged"]),
            (&20.0.into(), &true.into())
        );
        assert!(
            printed["peak_amplitude_mhz"].as_f64().unwrap() > 12.5
                && printed["levels"][0].as_u64().unwrap() > 4
        );
    }
    let fixed = String::from_utf8(folder.output("verify p.json --levels 3", 0).stdout).unwrap();
    assert!(
        fixed.contains("convergence not checked") && fixed.contains("Core's error"),
        "{fixed}"
    );
    assert!(
        folder.run("verify p.json --gate x", 0)["gate_error"]
            .as_f64()
            .unwrap()
            > 0.3
    );
}

#[test]
fn bad_input_exits_with_two_names_its_cause_and_damages_nothing() {
    let pulse = std::fs::read_to_string(fixture("v1/x.json")).unwrap();
    let folder = Folder::new()
        .with("kept.csv", "kept")
        .with(
            "unknown.toml",
            DEVICE.replacen("frequency_ghz", "frequncy_ghz", 1),
        )
        .with("apart.toml", DEVICE.split("[[coupling]]").next().unwrap())
        .with("nan.toml", DEVICE.replace("5.111", "nan"))
        .with("hertz.toml", DEVICE.replace("5.111", "5.111e9"))
        .with(
            "loose.toml",
            DEVICE.replace("[\"a\", \"c\"]", "[\"a\", \"d\"]"),
        )
        .with(
            "newer.json",
            pulse.replace("\"format_version\": 1", "\"format_version\": 3"),
        )
        .with("cut.json", &pulse[..pulse.len() / 2])
        .with(
            "p.csv",
            "t_ns,amplitude_mhz,frequency_ghz\n0,10,5\n10,20,5\n",
        );
    for (line, words) in [
        ("design cz --device missing.toml", "missing.toml"),
        ("design cz --device unknown.toml", "frequency_ghz"),
        ("design cz --device nan.toml", "frequency_ghz"),
        ("design cz --device hertz.toml", "5.111"),
        ("design cz --device loose.toml", "\"d\""),
        ("design cz --device cz --levels 20,20,20", "past the limit"),
        ("design cz --device cz --levels 3,3", "3 modes"),
        ("design cz --device qubit", "two qubits and a coupler"),
        ("design x --device cz", "--qubit"),
        ("design x --device cz --qubit c", "no qubit is named"),
        ("design rx:90 --device qubit", "degrees"),
        ("design toffoli --device cz", "unknown gate"),
        ("design x --device qubit --max-duration 2e-8", "write 20"),
        ("design x --device qubit --max-amplitude 0.2", "write 200"),
        (
            "design x --device qubit --max-amplitude NaN",
            "--max-amplitude",
        ),
        (
            "design x --device qubit --target-error -1",
            "--target-error",
        ),
        ("design x --device qubit --amplitude 100", "--method staged"),
        ("design cz --device apart.toml", "connected"),
        ("design x --device qubit --threads 0", "--threads"),
        ("export newer.json --format iq", "upgrade"),
        ("export cut.json --format iq", "cut.json"),
        (
            "spectrum --device cz --frequency 5745 --amplitude 125",
            "5.745",
        ),
    ] {
        let message =
            String::from_utf8(folder.output(&format!("{line} -o kept.csv"), 2).stderr).unwrap();
        assert!(message.contains(words), "{line}: {message}");
        assert!(folder.run(line, 2)["error"].is_string());
    }
    assert_eq!(folder.read("kept.csv"), "kept");
    for line in [
        "verify p.csv",
        "verify p.csv --device cz-always-on --gate cz-always-on",
        "design x --device qubit -o nowhere/p.json",
        "design cz --device nan.toml -o nan.toml",
    ] {
        folder.run(line, 2);
    }
}
