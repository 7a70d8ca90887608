//! Device files and controls, as people save them.

use crate::support::assert_refused;
use chirpgate::{ControlTable, Device, Gate, Result, Task};
use std::path::Path;
use std::process::Command;

const DEVICE: &str = include_str!("../../devices/cz.toml");
const CONTROLS: &str =
    "t_ns,amplitude_mhz,frequency_ghz\n0,0,5\n2.5,-12.125,5.01\n5,40.5,5.02\n10,0,5\n";

fn saved<T>(bytes: impl AsRef<[u8]>, read: impl Fn(&Path) -> T) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("Größe (1).TXT");
    std::fs::write(&path, bytes).unwrap();
    read(&path)
}

fn device(bytes: impl AsRef<[u8]>) -> Result<Device> {
    saved(bytes, |path| Device::load(path))
}

/// Every number of the table, as text.
fn controls(bytes: impl AsRef<[u8]>) -> Result<String> {
    saved(bytes, |path| ControlTable::load(path)).map(|table| format!("{table:?}"))
}

/// `text` in each encoding and with each line end, below a remark.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect();
    vec![
        format!("\u{FEFF}{text}").into(),
        utf16(
            &format!("\u{FEFF}{}", text.replace('\n', "\r\n")),
            u16::to_le_bytes,
        ),
        utf16(&format!("\u{FEFF}# 2 µs\n{text}"), u16::to_be_bytes),
        utf16(text, u16::to_le_bytes),
        [b"# Gr\xF6\xDFe in \xB5s\n", text.as_bytes()].concat(),
        [b"# \x95\x5C\x8E\xA6\n", text.as_bytes()].concat(),
        text.bytes()
            .map(|byte| if byte == b'-' { 0x96 } else { byte })
            .collect(),
        text.replace('\n', "\r").into(),
        text.replace('\n', "  \n\n").into(),
        text.replace('-', "−").into(),
        format!("```text\n{text}```\n").into(),
        format!("Cooldown 7, Tuesday\n\n{text}").into(),
        text.trim_end().into(),
    ]
}

#[test]
fn a_device_is_the_same_however_it_was_saved() {
    let expected = Device::load("cz").unwrap();
    assert_eq!(
        (
            expected.modes[1].anharmonicity_mhz,
            expected.couplings[2].strength_mhz
        ),
        (-294.7, 7.2)
    );
    let edits = [
        ("frequency_ghz", "Frequency_GHz"),
        ("\"qubit\"", "\"Qubit\""),
        ("\"coupler\"", "coupler"),
        ("[[mode]]\nname = \"c\"", "[[Mode]]\nname = \"c\""),
        ("[\"a\", \"c\"]", "[\"A\"; \"C\"]"),
        (".", ","),
        (" = ", "\u{A0}=\t"),
        ("\"b\"", "“b”"),
        ("5.111", "\"5.111\""),
        ("5.111", "5.111 GHz; # measured"),
        ("5.111", "５.１１１"),
        ("5.111", "5111e-3"),
    ];
    for bytes in encodings(DEVICE)
        .into_iter()
        .chain(edits.map(|(from, to)| DEVICE.replace(from, to).into()))
    {
        assert_eq!(
            device(&bytes).unwrap(),
            expected,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
    assert_eq!(
        device(DEVICE.replace("75.2", "75")).unwrap().couplings[0].strength_mhz,
        75.0
    );
    assert_eq!(
        device(DEVICE.to_uppercase()).unwrap().qubit_names(),
        ["A", "B"]
    );
}

#[test]
fn repairs_leave_names_alone() {
    let text = DEVICE
        .replace("\"a\"", r##""“a” − #1; \"x\" = 2,5""##)
        .replace("-231.5", "−231,5");
    assert_eq!(
        device(text).unwrap().modes[0].name,
        r#"“a” − #1; "x" = 2,5"#
    );
}

#[test]
fn a_wrong_device_is_refused_with_the_line_and_the_likely_meaning() {
    let cases: &[(&str, &str, &[&str])] = &[
        ("5.111", "5.111e9", &["line 6", "in Hz, write 5.111"]),
        ("5.111", "5111", &["in MHz, write 5.111"]),
        ("5.111", "32113360105", &["in rad/s, write 5.111"]),
        ("5.111", "5111 MHz", &["line 6", "in GHz"]),
        ("5.111", "nan", &["line 6", "frequency_ghz"]),
        ("5.111", "-5.111", &["negative"]),
        ("-231.5", "-0.2315", &["line 7", "in GHz, write -231.5"]),
        ("75.2", "0.0752", &["line 23", "in GHz, write 75.2"]),
        ("= 7.2", "= 0.0072", &["line 31", "in GHz, write 7.2"]),
        ("75.2", "75.2e6", &["in Hz, write 75.2"]),
        (
            "-231.5",
            "-231.5\nt1_us = 8e-5",
            &["line 8", "in s, write 80"],
        ),
        (
            "-231.5",
            "-231.5\nt1_us = 1,200",
            &["line 8", "1.2 or 1200"],
        ),
        ("-231.5", "-231.5\nRole = \"qubit\"", &["line 8", "twice"]),
        (
            "anharmonicity_mhz",
            "anharmonicty_mhz",
            &["line 7", "Did you mean anharmonicity_mhz"],
        ),
        (
            "frequency_ghz",
            "frequency_mhz",
            &["Did you mean frequency_ghz", "unit"],
        ),
        ("[[coupling]]", "[[couplings]]", &["Did you mean coupling"]),
        (
            "= 7.2",
            "= 7.2\nnonlinearity = \"cosine\"",
            &["line 32", "above the first table"],
        ),
        ("# ", "nonlinearity: cosine\n# ", &["line 1:"]),
        ("role = \"coupler\"\n", "", &["line 9", "no role"]),
        (
            "\"coupler\"",
            "\"bus\"",
            &["line 11", "\"qubit\" or \"coupler\""],
        ),
        (
            "[\"b\", \"c\"]",
            "[\"b\", \"d\"]",
            &["line 26", "no mode is named \"d\""],
        ),
    ];
    for (from, to, parts) in cases {
        assert_refused(device(DEVICE.replace(from, to)), parts);
    }
    assert_refused(device(""), &["empty"]);
    assert_refused(
        device(DEVICE.to_owned() + &" ".repeat(4 << 20)),
        &["limit of 4 MiB"],
    );
}

#[test]
fn dressed_values_inside_an_avoided_crossing_are_refused_with_the_pair() {
    // These are bare values: c's 1–2 transition lies 25 MHz from a, far inside their splitting.
    let dressed = device(format!("parameters = \"dressed\"\n{DEVICE}")).unwrap();
    assert_refused(
        Task::new(dressed, Gate::Cz, None),
        &[
            "no bare device",
            "1–2 transition of \"c\" is 25 MHz",
            "\"a\"",
        ],
    );
}

#[test]
fn likely_slips_are_warned_of() {
    let warnings = |bytes: Vec<u8>| {
        saved(bytes, |path| {
            Device::load_with_warnings(path).unwrap().1.join("\n")
        })
    };
    assert_eq!(warnings([b"# \xB5s\n", DEVICE.as_bytes()].concat()), "");
    assert!(warnings(DEVICE.replace("= 7.2", "= 0.2").into()).contains("only 0.2 MHz"));
    let latin = DEVICE
        .replace("\"a\"", "\"ä\"")
        .chars()
        .map(|letter| letter as u8)
        .collect();
    assert!(warnings(latin).contains("Windows-1252: \"ä\""));

    let output = saved(DEVICE.replace("-231.5", "231.5"), |path| {
        let arguments =
            "spectrum --frequency 5.7 --amplitude 10 --levels 3,3,3 --json --device".split(' ');
        Command::new(env!("CARGO_BIN_EXE_chirpgate"))
            .args(arguments)
            .arg(path)
            .output()
            .unwrap()
    });
    assert!(output.status.success() && output.stdout.starts_with(b"{"));
    assert!(
        String::from_utf8(output.stderr)
            .unwrap()
            .contains("anharmonicity_mhz is positive")
    );
}

#[test]
fn controls_are_the_same_however_they_were_saved() {
    let rows = [
        [0.0, 0.0, 5.0],
        [2.5, -12.125, 5.01],
        [5.0, 40.5, 5.02],
        [10.0, 0.0, 5.0],
    ];
    let expected = format!("{:?}", ControlTable::new(&rows).unwrap());
    let each_line = |edit: &dyn Fn(Vec<&str>) -> String| -> String {
        CONTROLS
            .lines()
            .map(|line| edit(line.split(',').collect()) + "\n")
            .collect()
    };
    let texts = [
        CONTROLS.to_uppercase(),
        CONTROLS.replace(',', ";").replace('.', ","),
        CONTROLS.replace(',', "\t").replace('.', ","),
        format!("# {}", CONTROLS.replace(',', "   ")),
        format!(
            "sep=;\nA \"title;;\n;;\n{};;\n",
            CONTROLS.replace(',', " ; ")
        ),
        CONTROLS.replace(
            "t_ns,amplitude_mhz,frequency_ghz",
            "Time (ns),Amplitude [MHz],Frequency / GHz",
        ),
        CONTROLS.replace("ghz\n", "ghz\n(ns),(MHz),(GHz)\n# a remark, with a comma\n"),
        each_line(&|cells| format!("{},{},{},", cells[2], cells[0], cells[1])),
        each_line(&|cells| format!("note,{}", cells.join(","))),
        each_line(&|cells| format!("\"{}\"", cells.join("\",\"").replace('.', ","))),
    ];
    for bytes in encodings(CONTROLS).into_iter().chain(texts.map(Vec::from)) {
        assert_eq!(
            controls(&bytes).unwrap(),
            expected,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
}

#[test]
fn wrong_controls_are_refused_with_the_line_and_the_cause() {
    let cases: &[(&str, &str, &[&str])] = &[
        (".", ",", &["line 3", "decimal commas"]),
        (
            "\n5,40.5",
            "\n\n\n5,",
            &["line 6", "amplitude_mhz is empty"],
        ),
        ("\n5,", "\n#N/A,", &["line 4", "t_ns is \"#N/A\""]),
        ("\n5,", "\n2.4,", &["line 4", "t_ns"]),
        ("40.5", "inf", &["line 4", "amplitude_mhz"]),
        ("40.5", "\"1,040\"", &["line 4", "thousands"]),
        ("40.5", "40.5e6", &["line 4", "in Hz, write 40.5"]),
        ("5.02", "5020", &["line 4", "in MHz, write 5.02"]),
        ("t_ns", "t_us", &["line 1", "no column t_ns", "\"t_us\""]),
        (
            "amplitude_mhz",
            "amplitdue_mhz",
            &["no column amplitude_mhz", "\"amplitdue_mhz\""],
        ),
        ("t_ns", "t_ns,T_NS", &["two columns are t_ns"]),
        ("amplitude_mhz,frequency_ghz", "i_mhz,q_mhz", &["I/Q"]),
        ("ghz\n", "ghz\nus,MHz,GHz\n", &["line 2", "\"us\""]),
        ("t_ns,amplitude_mhz,frequency_ghz\n", "", &["no header"]),
        ("\n10,", "\n1e9,", &["line 5", "10000 ns"]),
    ];
    for (from, to, parts) in cases {
        assert_refused(controls(CONTROLS.replace(from, to)), parts);
    }
    let triangle = |end: f64, peak: f64| {
        controls(format!(
            "t_ns,amplitude_mhz,frequency_ghz\n0,0,5\n{},{peak},5\n{end},0,5",
            end / 2.0
        ))
    };
    assert_refused(triangle(2e-8, 50.0), &["in s, write 20"]);
    assert_refused(triangle(0.135, 50.0), &["in µs, write 135"]);
    assert_refused(triangle(135.0, 0.125), &["line 3", "in GHz"]);
    for (end, peak) in [(2000.0, 0.4), (20.0, 1e-9), (20.0, 0.0)] {
        triangle(end, peak).unwrap();
    }
    assert_refused(controls(b"PK\x03\x04\x14\0"), &["workbook"]);
    assert_refused(
        controls(CONTROLS.to_owned() + &"1,1,5\n".repeat(1_000_000)),
        &["1000000"],
    );
}

#[test]
fn damaged_files_never_panic_and_always_name_the_file() {
    let mut random = fastrand::Rng::with_seed(6);
    let pieces = [
        "\"", "'", "“", "\\", ",", ";", "=", "[", "]", "{", "#", "\n", "\r", "−", "µ", " ", "e",
        "\u{FEFF}",
    ];
    for round in 0..600 {
        let mut bytes = [DEVICE, CONTROLS][round % 2].as_bytes().to_vec();
        for _ in 0..random.usize(1..5) {
            let at = random.usize(..bytes.len() - 2);
            bytes.splice(
                at..at + random.usize(..3),
                random.choice(pieces).unwrap().bytes(),
            );
        }
        let error = if round % 2 == 0 {
            device(bytes).err()
        } else {
            controls(bytes).err()
        };
        assert!(error.is_none_or(|error| error.to_string().contains("(1).TXT")));
    }
}

#[test]
fn a_damaged_pulse_files_words_are_not_taken_for_settings() {
    let text = include_str!("../fixtures/v2/cx.json").replace("\"qubit\"", "\"levels\"");
    let error = chirpgate::GatePulse::from_json(&text).err().unwrap();
    assert!(error.to_string().contains("\"levels\""), "{error}");
    assert_eq!(error.settings(), []);
}
