//! Exports of several lines, of start phases, and of fluxoniums.

use super::pair::Pair;
use super::*;
use chirpgate::ControlTable;

/// The rows of a CSV, below any header.
fn rows(bytes: &[u8]) -> Vec<Vec<f64>> {
    let row = |line: &str| line.split(',').map(|cell| cell.parse().ok()).collect();
    str::from_utf8(bytes)
        .unwrap()
        .lines()
        .filter_map(row)
        .collect()
}

fn header(export: &Export) -> &str {
    str::from_utf8(export.bytes())
        .unwrap()
        .lines()
        .next()
        .unwrap()
}

/// Each line's I + iQ in MHz, from an `iq` file or from an instrument's files of columns.
fn lines_mhz(export: &Export) -> Vec<Vec<Complex64>> {
    let line = |(line, drive): (usize, &chirpgate::ExportedDrive)| {
        let (file, column) = match export.facts.instrument {
            Some(_) => (line, 0),
            None => (0, 1 + 2 * line),
        };
        let sample = |row: &Vec<f64>| {
            Complex64::new(row[column], row[column + 1]) * drive.full_scale_mhz.unwrap_or(1.0)
        };
        rows(&export.sample_files()[file])
            .iter()
            .map(sample)
            .collect()
    };
    export.facts.drives.iter().enumerate().map(line).collect()
}

#[test]
fn both_lines_read_back_give_the_printed_error_and_one_dropped_or_mirrored_does_not() {
    let pair = Pair::new(CX.task().device());
    let mut request = format(Format::Iq);
    // Off the pulse's own frequency, so that a mirrored line is another waveform whatever its phase.
    request.carriers_ghz = vec![4.83, 4.85];
    let export = CX.export(&request).unwrap();
    assert_eq!(header(&export), "t_ns,i1_mhz,q1_mhz,i2_mhz,q2_mhz");
    let facts = &export.facts;
    let lines = lines_mhz(&export);
    assert_near(
        pair.cx_error(facts, &lines),
        facts.gate_error,
        2e-7 + 0.02 * facts.gate_error,
    );

    let faults: [fn(Complex64) -> Complex64; 2] = [|_| Complex64::ZERO, |sample| sample.conj()];
    for (line, fault) in [0, 1]
        .into_iter()
        .flat_map(|line| faults.map(|fault| (line, fault)))
    {
        let mut wrong = lines.clone();
        wrong[line] = lines[line].iter().copied().map(fault).collect();
        assert!(pair.cx_error(facts, &wrong) > 10.0 * facts.gate_error + 1e-3);
    }
}

#[test]
fn an_instruments_files_read_back_together_give_the_printed_error() {
    // The control is the second mode here, and the lines are listed the other way round.
    let pulse = edited(&CX, |file| {
        file["device"]["mode"].as_array_mut().unwrap().reverse();
        file["drives"].as_array_mut().unwrap().reverse();
    });
    let mut request = on("keysight-m5300a", |it| it.step_samples = 64);
    request.rate_gsps = Some(4.8);
    request.full_scales_mhz = (pulse.drive_settings().iter())
        .map(|line| 2.0 * line.peak_amplitude_mhz.ceil())
        .collect();
    let export = pulse.export(&request).unwrap();
    let facts = &export.facts;
    let lines = lines_mhz(&export);
    assert_eq!(facts.qubits, ["q0", "q1"]);
    assert_eq!(facts.drives[0].carrier_ghz, facts.drives[1].carrier_ghz);
    assert!(lines.len() == 2 && lines.iter().all(|line| line.len() == facts.samples));
    assert!(facts.converged && export.missed.is_none() && export.warnings.is_empty());
    let error = Pair::new(pulse.task().device()).cx_error(facts, &lines);
    assert_near(error, facts.gate_error, 2e-7 + 0.02 * facts.gate_error);
}

#[test]
fn controls_carry_every_start_phase() {
    let controls = CX.export(&format(Format::Controls)).unwrap();
    assert_eq!(
        header(&controls),
        "t_ns,amplitude1_mhz,frequency1_ghz,phase1_rad,amplitude2_mhz,frequency2_ghz,phase2_rad"
    );
    let table = rows(controls.bytes());
    let mut request = format(Format::Iq);
    request.rate_gsps = Some(controls.facts.rate_gsps);
    let iq = CX.export(&request).unwrap();
    for (line, samples) in lines_mhz(&iq).iter().enumerate() {
        let mut phase_rad = table[0][3 + 3 * line];
        for (pair, sample) in table.windows(2).zip(&samples[1..]) {
            let mean_ghz = 0.5 * (pair[0][2 + 3 * line] + pair[1][2 + 3 * line]);
            phase_rad += TAU * (mean_ghz - iq.facts.carrier_ghz) * (pair[1][0] - pair[0][0]);
            assert!(
                (Complex64::from_polar(pair[1][1 + 3 * line], phase_rad) - sample).norm() < 1e-2
            );
        }
    }

    let turned = edited(&stored("v2/x-fluxonium.json"), |file| {
        file["drives"][0]["phase_turns"] = json!(0.25)
    });
    let alone = turned.export(&format(Format::Controls)).unwrap();
    assert_eq!(
        header(&alone),
        "t_ns,amplitude1_mhz,frequency1_ghz,phase1_rad"
    );
    let table = |export: &Export| ControlTable::from_csv(str::from_utf8(export.bytes()).unwrap());
    let found = table(&alone)
        .unwrap()
        .verify(turned.task(), &Default::default());
    assert_near(
        found.unwrap().figures.gate_error,
        alone.facts.gate_error,
        1e-9,
    );
    assert_refused(table(&controls), &["2 lines"]);
    // Renaming the first line's columns must not make the rest vanish.
    let renamed = (str::from_utf8(controls.bytes()).unwrap())
        .replace("amplitude1", "amplitude")
        .replace("frequency1", "frequency");
    assert_refused(ControlTable::from_csv(&renamed), &["number every column"]);
}

#[test]
fn lines_far_apart_get_their_own_carriers_and_a_refusal_names_the_line() {
    let apart = edited(&CX, |file| {
        file["drives"][1]["shape"]["carrier_ghz"] = json!(6.5)
    });
    let export = apart.export(&format(Format::Sigmf)).unwrap();
    let [first, second] = &export.facts.drives[..] else {
        panic!("not two lines")
    };
    assert!(first.carrier_ghz < 5.0 && second.carrier_ghz > 6.4);
    assert_eq!(first.full_scale_mhz, second.full_scale_mhz);
    assert!(
        export
            .warnings
            .iter()
            .any(|text| text.contains("SigMF has one frequency"))
    );
    // The file's stored error is no longer the pulse's, and is not passed on.
    assert!(export.facts.gate_error > 10.0 * CX.figures().gate_error && export.missed.is_some());

    let line = format!("the line of {:?}", second.mode);
    let mut request = on("qblox-qcm", |_| ());
    request.carrier_ghz = Some(first.carrier_ghz);
    assert_refused(
        apart.export(&request),
        &[&line, "alias", "Use `carrier_ghz = 4.8", ",6."],
    );
    request.carriers_ghz = vec![4.8, 6.5];
    assert_refused(apart.export(&request), &["both for all lines and for each"]);
    request.carrier_ghz = None;
    request.full_scales_mhz = vec![100.0; 3];
    assert_refused(apart.export(&request), &["`full_scale_mhz` has 3 values"]);
    let mut request = format(Format::Sigmf);
    request.full_scales_mhz = vec![1.0, 1000.0];
    assert_refused(
        CX.export(&request),
        &[&format!("the line of {:?}", first.mode), "clip"],
    );
}

#[test]
fn an_instruments_files_are_numbered_and_written_all_or_none() {
    let folder = Folder::new()
        .with("cx.json", CX.to_json())
        .with("out_1.csv", "kept");
    let command = "export cx.json --instrument keysight-m3202a --levels 3,3 --carrier 4.8 --full-scale 400,50";
    std::fs::create_dir(folder.path("out_2.csv")).unwrap();
    folder.run(&format!("{command} -o out.csv"), 2);
    folder.run(&format!("{command} -o /dev/null"), 2);
    assert!(folder.read("out_1.csv") == "kept" && !folder.path("out.csv.meta.json").exists());

    std::fs::remove_dir(folder.path("out_2.csv")).unwrap();
    let printed = folder.run(&format!("{command} -o out.csv"), 0);
    assert_eq!(
        printed["files"],
        json!(["out_1.csv", "out_2.csv", "out.csv.meta.json"])
    );

    let mut request = on("keysight-m3202a", |_| ());
    request.model.levels = Some(vec![3, 3]);
    request.carrier_ghz = Some(4.8);
    request.full_scales_mhz = vec![400.0, 50.0];
    let export = CX.export(&request).unwrap();
    assert_eq!(
        printed,
        serde_json::from_str::<Value>(&export.to_json(Some("out.csv".as_ref()))).unwrap()
    );
    assert_eq!(
        folder.read("out_2.csv").as_bytes(),
        export.sample_files()[1]
    );
    assert_eq!(printed["drives"][1]["full_scale_mhz"], 50.0);
}

#[test]
fn both_lines_are_trimmed_together_against_the_paddings_zz() {
    let pulse = stored("v2/cz-fluxonium.json");
    let mut request = on("keysight-m3202a", |it| {
        it.min_samples = pulse.figures().duration_ns as usize + 50
    });
    request.model.levels = Some(vec![5, 5]);
    let trimmed = pulse.export(&request).unwrap().facts;
    request.compensate = false;
    let plain = pulse.export(&request).unwrap().facts;
    assert!(
        trimmed.drives.len() == 2
            && trimmed.trimmed
            && trimmed.gate_error < 0.01 * plain.gate_error,
        "{trimmed:?} {plain:?}"
    );
}

#[test]
fn the_facts_name_the_gates_own_modes_on_a_larger_chip() {
    let pulse = stored("v2/cx-five-qubits.json");
    let facts = pulse.export(&format(Format::Npy)).unwrap().facts;
    assert_eq!(facts.qubits, ["q1", "q2"]);
    assert_eq!(facts.neighbourhood.unwrap(), ["q0", "q1", "q2", "q3"]);
    let modes: Vec<&str> = facts.drives.iter().map(|drive| &*drive.mode).collect();
    assert_eq!(modes, pulse.task().drives());
    assert_near(
        facts.gate_error,
        pulse.figures().gate_error,
        2e-8 + 0.01 * facts.gate_error,
    );

    // Here a mode's place in the neighbourhood is not its place in the device.
    let far = edited(&X, |file| {
        file["device"] = json!(pulse.task().device());
        file["qubit"] = json!("q4");
        file["verified"]["levels"] = json!([5, 5]);
    });
    let facts = far.export(&format(Format::Iq)).unwrap().facts;
    assert!(facts.driven_mode == "q4" && facts.qubits == ["q4"]);
}

#[test]
#[ignore = "slow: tests/full runs it"]
fn a_fluxoniums_samples_keep_its_error() {
    for name in ["v2/x-fluxonium.json", "v2/cz-fluxonium.json"] {
        let pulse = stored(name);
        let own = pulse.figures().gate_error;
        let plain = pulse.export(&format(Format::Iq)).unwrap().facts;
        assert_near(plain.gate_error, own, 2e-8 + 0.01 * own);
        let played = pulse.export(&on("keysight-m5300a", |_| ())).unwrap().facts;
        assert!(
            played.converged && played.gate_error < 2.0 * own + 2e-5,
            "{name}"
        );
    }
}

/// Less than two cycles of 18 MHz on a heavy fluxonium. Its edges are sharp, so an instrument delays it.
fn slow_pulse() -> GatePulse {
    edited(&stored("v2/x-fluxonium.json"), |file| {
        let circuit = json!({ "ej_ghz": 3.4, "ec_ghz": 0.5, "el_ghz": 0.15, "flux": 0.5 });
        for (key, value) in circuit.as_object().unwrap() {
            file["device"]["mode"][0][key] = value.clone();
        }
        file["drives"][0]["phase_turns"] = json!(0.35);
        file["drives"][0]["shape"] = json!({
            "carrier_ghz": 0.018, "duration_ns": 80.0, "idle_amplitude_ghz": 0.0, "amplitude_ghz": 0.0066,
            "rise_time_ns": 5.0, "chirp_span_ghz": 0.0, "chirp_start_ns": 5.0, "chirp_time_ns": 0.0,
            "corrections": null, "rise": { "kind": "half-cosine" }, "chirp": { "kind": "half-cosine" },
        });
    })
}

#[test]
fn a_pulse_that_is_wider_than_its_carrier_is_high_is_played_in_phase_and_warned_of() {
    let pulse = slow_pulse();
    let own = (pulse
        .verify(pulse.task(), &ModelChoice::default())
        .unwrap()
        .figures)
        .gate_error;
    let export = pulse.export(&on("qblox-qcm", |_| ())).unwrap();
    assert!(export.facts.delay_ns > 0.0);
    assert_near(export.facts.gate_error, own, 1e-3 * own);
    for words in ["folds over at zero", "the carrier's phase is zero"] {
        assert!(
            export.warnings.iter().any(|text| text.contains(words)),
            "{words}"
        );
    }

    // The field is the pulse's own at any carrier.
    let mut request = format(Format::Iq);
    request.carrier_ghz = Some(0.01);
    for row in rows(pulse.export(&request).unwrap().bytes()) {
        let field_mhz = (Complex64::new(row[1], row[2]) * Complex64::cis(TAU * 0.01 * row[0])).re;
        if (5.0..75.0).contains(&row[0]) {
            assert_near(field_mhz, 6.6 * (TAU * (0.018 * row[0] + 0.35)).cos(), 1e-7);
        }
    }
    request.carrier_ghz = Some(0.005);
    assert_refused(pulse.export(&request), &["`carrier_ghz`"]);
}

#[test]
#[ignore = "slow: tests/full runs it"]
fn an_always_on_gates_ramp_leads_to_its_start_phase() {
    let released = stored("v1/cz-always-on.json");
    let pulse = edited(&released, |file| {
        let task = released.task();
        let file = file.as_object_mut().unwrap();
        let line =
            json!({ "mode": task.drives()[0], "phase_turns": 0.3, "shape": file.remove("shape") });
        file.remove("qubit");
        file.insert("format_version".into(), json!(2));
        file.insert("qubits".into(), json!(task.qubits()));
        file.insert("drives".into(), json!([line]));
    });
    let mut request = format(Format::Iq);
    let gate = pulse.export(&request).unwrap();
    let shift_rad = |export: &Export| export.facts.idle.as_ref().unwrap().phase_shift_rad;
    assert_near(
        shift_rad(&gate),
        shift_rad(&released.export(&request).unwrap()),
        1e-9,
    );
    request.entry = true;
    let handed_over = *samples(&pulse.export(&request).unwrap()).last().unwrap();
    assert!((handed_over - samples(&gate)[0]).norm() < 1e-6);
    assert_near(handed_over.arg(), 0.3 * TAU, 1e-6);
}
