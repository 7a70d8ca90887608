//! A gate set for a whole chip: its files, its resuming, and its failures.

use crate::support::{Folder, assert_near, assert_refused, fixture, number};
use chirpgate::{Chip, ChipRequest, Device, Error, Gate, GatePulse, Job, Link, Mode, Role, Task};
use std::path::Path;
use std::process::{Command, Stdio};
use std::time::Duration;

fn chain() -> Device {
    Device::load(fixture("devices/five-qubits.toml")).unwrap()
}

/// `count` must be a multiple of five.
fn ring(count: usize) -> Device {
    const PATTERN_GHZ: [f64; 5] = [4.75, 4.87, 4.99, 4.81, 4.93];
    let name = |k: usize| format!("q{}", k % count);
    let mode = |k| Mode::transmon(name(k), Role::Qubit, PATTERN_GHZ[k % 5], -330.0);
    let link = |k| Link::new(name(k), name(k + 1), 2.0);
    Device::new(
        (0..count).map(mode).collect(),
        (0..count).map(link).collect(),
    )
    .unwrap()
}

fn request(gates: &[Gate]) -> ChipRequest {
    let mut request = ChipRequest::default();
    request.gates = gates.to_vec();
    request
}

fn run(device: &Device, folder: &Path, request: &ChipRequest) -> Chip {
    chirpgate::chip(device, folder, request, &|_, _, _| ()).unwrap()
}

/// The first qubit of each gate that this run designed.
fn designed(chip: &Chip) -> Vec<&str> {
    let fresh = chip.gates.iter().filter(|gate| !gate.kept);
    fresh.map(|gate| gate.qubits[0].as_str()).collect()
}

fn pulse_texts(chip: &Chip) -> Vec<String> {
    let files = chip.gates.iter().flat_map(|gate| &gate.file);
    files
        .map(|file| std::fs::read_to_string(file).unwrap())
        .collect()
}

#[test]
fn a_cx_takes_the_quick_direction_and_its_figures_are_those_of_verify_on_the_whole_chip() {
    let folder = Folder::new().with("chip.toml", chain().to_toml());
    let printed = folder.run(
        "chip --device chip.toml --dir out --gates cx --qubits q3,q4",
        0,
    );
    let [gate] = &printed["gates"].as_array().unwrap()[..] else {
        panic!("{printed}")
    };
    // Cross resonance is quicker from the qubit of higher frequency, which comes second in the file.
    assert_eq!(gate["qubits"], serde_json::json!(["q4", "q3"]));
    assert_eq!(gate["file"], "out/cx_q4_q3.json");
    assert!(number(&gate["gate_error"]) < 1e-4 && number(&gate["duration_ns"]) <= 300.0);

    let checked = folder.run("verify out/cx_q4_q3.json --device chip.toml", 0);
    assert_eq!(
        checked["neighbourhood"],
        serde_json::json!(["q2", "q3", "q4"])
    );
    for key in ["gate_error", "expected_error", "spectator_error"] {
        assert_near(number(&gate[key]), number(&checked[key]), 1e-9);
    }
    let table = folder.read("out/gates.csv");
    assert!(
        table
            .lines()
            .nth(1)
            .unwrap()
            .starts_with("cx,q4,q3,cx_q4_q3.json,")
    );
}

#[test]
fn a_run_that_was_stopped_resumes_and_an_edit_designs_only_its_neighbours_again() {
    let (folder, request) = (Folder::new(), request(&[Gate::Sx]));
    let (stopped, whole) = (folder.path("stopped"), folder.path("whole"));
    let job = Job::new().with_threads(1);
    let handle = job.clone();
    let job = job.with_progress(move |_, done, _| {
        if done == 2 {
            handle.cancel();
        }
    });
    let outcome = job.run(|| chirpgate::chip(&chain(), &stopped, &request, &|_, _, _| ()));
    assert!(matches!(outcome, Err(Error::Cancelled)));

    let resumed = run(&chain(), &stopped, &request);
    assert_eq!(designed(&resumed), ["q2", "q3", "q4"]);
    assert_eq!(
        pulse_texts(&resumed),
        pulse_texts(&run(&chain(), &whole, &request))
    );
    assert!(designed(&run(&chain(), &stopped, &request)).is_empty());

    let mut edited = chain();
    edited.modes[4].frequency_ghz += 0.002;
    // Neither of these changes a value of the other gates' neighbourhoods.
    edited.couplings.reverse();
    let covariance = "[covariance]\nunknowns = ['frequency of q4']\nrows = [[1.0]]\n";
    let edited = Device::from_toml(&(edited.to_toml() + covariance)).unwrap();
    let job = Job::new();
    let stop = |_: &str, _, _| job.cancel();
    assert!(
        job.run(|| chirpgate::chip(&edited, &stopped, &request, &stop))
            .is_err()
    );
    let is_there = |name: &str| stopped.join(name).exists();
    assert!(is_there("sx_q2.json") && !is_there("sx_q4.json") && !is_there("gates.csv"));
    let after = run(&edited, &stopped, &request);
    assert_eq!(designed(&after), ["q3", "q4"]);
    // A pulse file has only a part of the chip, on which its gate is the same task.
    for gate in &after.gates {
        let pulse = GatePulse::load(gate.file.as_ref().unwrap()).unwrap();
        let on_chip = Task::new(edited.clone(), Gate::Sx, Some(&gate.qubits[0])).unwrap();
        assert_eq!(pulse.task().neighbourhood(), on_chip.neighbourhood());
        assert_eq!(pulse.task().qubits(), on_chip.qubits());
    }

    // A user's own file is not lost, and a missing pulse or a damaged record is made again.
    std::fs::write(stopped.join("sx_q0.json"), "mine").unwrap();
    std::fs::remove_file(stopped.join("sx_q4.json")).unwrap();
    std::fs::write(stopped.join("records/sx_q1.json"), "{").unwrap();
    let mended = run(&edited, &stopped, &request);
    assert_eq!(designed(&mended), ["q0", "q1", "q4"]);
    assert_eq!(folder.read("stopped/sx_q0.1.bak"), "mine");
    assert!(
        mended
            .warnings
            .iter()
            .any(|warning| warning.contains("sx_q0.1.bak"))
    );

    let mut tighter = request.clone();
    tighter.qubits = vec!["q0".into()];
    tighter.max_duration_ns = Some(24.0);
    let short = run(&edited, &stopped, &tighter);
    assert_eq!(designed(&short), ["q0"]);
    assert!(short.gates[0].duration_ns.unwrap() <= 24.0);
}

#[test]
fn a_failed_gate_stops_no_other_and_names_stay_text() {
    const HOSTILE: &str = "=<script>\"&/..";
    let qubit = |name, frequency_ghz| Mode::transmon(name, Role::Qubit, frequency_ghz, -330.0);
    let mut modes = vec![
        qubit(HOSTILE, 5.0),
        qubit("b", 5.1),
        qubit("c", 5.105),
        qubit("d", 4.7),
    ];
    modes[1].driven = false;
    modes[2].driven = false;
    let device = Device::new(modes, vec![Link::new("b", "c", 1.0)]).unwrap();
    let folder = Folder::new().with("chip.toml", device.to_toml());
    let printed = folder.run("chip --device chip.toml --dir out --gates x,cx", 1);
    let gates = printed["gates"].as_array().unwrap();
    let has_missed: Vec<bool> = gates
        .iter()
        .map(|gate| gate["missed"].is_string())
        .collect();
    assert_eq!(has_missed, [false, true, true, false, true]);
    assert!(gates[1]["missed"].as_str().unwrap().contains("--drive") && gates[1]["file"].is_null());
    assert!(
        printed["missed"]
            .as_str()
            .unwrap()
            .starts_with("3 of 5 gates")
    );
    folder.run(
        &format!("verify {} --levels 4", gates[0]["file"].as_str().unwrap()),
        0,
    );

    assert_eq!(
        printed["collisions"][0]["qubits"],
        serde_json::json!(["b", "c"])
    );
    assert_near(number(&printed["collisions"][0]["detuning_mhz"]), 5.0, 1e-6);
    let page = folder.read("out/chip.html");
    assert!(page.contains("b and c have nearly the same frequency") && !page.contains("<script"));
    let map = &page[page.find("<svg").unwrap()..page.find("</svg>").unwrap() + "</svg>".len()];
    let map = roxmltree::Document::parse(map).unwrap();
    assert!(
        map.descendants()
            .any(|node| node.text().is_some_and(|text| text.starts_with(HOSTILE)))
    );
    assert!(folder.read("out/gates.csv").contains("x,\"'=<script>"));
}

#[test]
fn a_folder_of_the_first_release_is_kept_whole() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("out/records")).unwrap();
    for name in ["sx_q0.json", "records/sx_q0.json"] {
        std::fs::copy(fixture("chip-v1").join(name), folder.path("out").join(name)).unwrap();
    }
    let mut request = request(&[Gate::Sx]);
    request.qubits = vec!["q0".into()];
    let chip = run(&chain(), &folder.path("out"), &request);
    let pulse = GatePulse::load(fixture("chip-v1/sx_q0.json")).unwrap();
    assert!(chip.gates[0].kept);
    assert_eq!(chip.gates[0].gate_error, Some(pulse.figures().gate_error));

    let later = folder
        .read("out/records/sx_q0.json")
        .replace("_version\": 1", "_version\": 3");
    let folder = folder.with("out/records/sx_q0.json", later);
    let refused = chirpgate::chip(&chain(), folder.path("out"), &request, &|_, _, _| ());
    assert_refused(refused, &["later release"]);
}

#[test]
fn a_second_run_in_a_folder_is_refused_and_a_killed_one_leaves_no_lock() {
    const CALL: &str = "chip --device chip.toml --dir out --gates sx --qubits q0";
    let folder = Folder::new().with("chip.toml", ring(1000).to_toml());
    let mut first = Command::new(env!("CARGO_BIN_EXE_chirpgate"))
        .current_dir(folder.path(""))
        .args("chip --device chip.toml --dir out --threads 1".split(' '))
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    // It makes this folder once it holds the lock.
    while !folder.path("out/records").exists() && first.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(10));
    }
    let second = std::panic::catch_unwind(|| folder.stderr(CALL, 2));
    first.kill().unwrap();
    first.wait().unwrap();
    assert!(second.unwrap().contains("another call is at work in out"));
    folder.run(CALL, 0);
}

#[test]
fn a_gate_is_the_same_on_a_chip_of_ten_thousand_qubits() {
    let errors = [10, 10_000].map(|count| {
        let folder = Folder::new().with("chip.toml", ring(count).to_toml());
        let printed = folder.run(
            "chip --device chip.toml --dir out --gates sx --qubits q2",
            0,
        );
        number(&printed["gates"][0]["expected_error"])
    });
    assert_eq!(errors[0], errors[1]);
}

#[test]
fn a_bad_request_is_refused_before_the_folder_is_made() {
    let folder = Folder::new().with("chip.toml", chain().to_toml());
    for (flags, words) in [
        ("--device chip.toml --gates x,x90,sx", "names sx twice"),
        ("--device chip.toml --gates toffoli", "toffoli"),
        ("--device chip.toml --qubits q9", "no qubit is named \"q9\""),
        (
            "--device chip.toml --qubits q0,q2 --gates cx",
            "are coupled",
        ),
        ("--device chip.toml --max-duration 0", "--max-duration"),
        ("--device chip.toml --target-error 2", "--target-error"),
    ] {
        let said = folder.stderr(&format!("chip --dir out {flags}"), 2);
        assert!(said.contains(words), "{said}");
        assert!(!folder.path("out").exists());
    }
    assert!(
        folder
            .stderr("chip --device qubit --dir chip.toml", 2)
            .contains("cannot write")
    );
}
