//! What differs between vendors: the sign of Q, the scale, the files and the oscillators.

use super::*;
use crate::support::INSTRUMENTS;

/// In a small model, for a test that does not look at the error.
fn quick(name: &str, change: impl FnOnce(&mut Instrument)) -> ExportRequest {
    let mut request = on(name, change);
    request.model.levels = Some(vec![3]);
    request.compensate = false;
    request
}

/// The file's own I + iQ, as fractions of full scale, by nothing but its facts.
fn decoded(export: &Export) -> Vec<Complex64> {
    let facts = json!(export.facts);
    let from_json = |key: &str| {
        let file: Value = serde_json::from_slice(export.bytes()).unwrap();
        let [i, q] = ["chirp_i", "chirp_q"].map(|name| {
            serde_json::from_value::<Vec<f64>>(file["waveforms"][name][key].clone()).unwrap()
        });
        i.into_iter()
            .zip(q)
            .map(|(i, q)| Complex64::new(i, q))
            .collect()
    };
    let half = |low: u8, high: u8| f64::from(i16::from_le_bytes([low, high]));
    let values: Vec<Complex64> = match facts["layout"].as_str().unwrap() {
        "columns" => samples(export),
        "qblox" => from_json("data"),
        "opx" => from_json("samples"),
        "qick" => (export.bytes().as_chunks().0.iter())
            .map(|&[a, b, c, d]| Complex64::new(half(a, b), half(c, d)))
            .collect(),
        other => panic!("unknown layout {other}"),
    };
    let full_scale = facts["full_scale_value"].as_f64().unwrap();
    values.iter().map(|value| value / full_scale).collect()
}

#[test]
fn every_instruments_file_has_its_vendors_sign_and_scale_and_the_facts_say_so() {
    let (low, high) = X.frequencies_ghz();
    for name in INSTRUMENTS {
        let mut request = quick(name, |_| ());
        request.carrier_ghz = Some(low - 0.05);
        if name == "qick-interpolated" {
            request.rate_gsps = Some(0.8);
        }
        let export = X.export(&request).unwrap();
        let facts = &export.facts;
        assert_eq!(facts.q_sign, if name == "zurich-hdawg" { -1 } else { 1 });
        let values = decoded(&export);
        let turn: Complex64 = values.windows(2).map(|pair| pair[1] * pair[0].conj()).sum();
        let offset_ghz = f64::from(facts.q_sign) * facts.rate_gsps * turn.arg() / TAU;
        assert!(
            (low..high).contains(&(facts.carrier_ghz + offset_ghz)),
            "{name}"
        );
        let peak = values.iter().map(|value| value.norm()).fold(0.0, f64::max);
        let step = 0.5f64.powi(i32::from(facts.instrument.as_ref().unwrap().bits) - 1);
        assert_near(
            peak,
            facts.peak_amplitude_mhz / facts.full_scale_mhz.unwrap(),
            step,
        );

        request.flip_q = true;
        let flipped = X.export(&request).unwrap();
        assert_eq!(flipped.facts.q_sign, -facts.q_sign);
        assert_eq!(flipped.facts.gate_error, facts.gate_error);
        assert!(
            decoded(&flipped).iter().map(Complex64::conj).eq(values),
            "{name}"
        );
    }
}

#[test]
fn fewer_bits_leave_a_qick_words_low_bits_empty_and_its_scale_alone() {
    let export = X.export(&quick("qick", |it| it.bits = 12)).unwrap();
    assert_eq!(export.facts.full_scale_value, Some(2047.0 * 16.0));
    let finest = X.export(&quick("qick", |_| ())).unwrap();
    for (coarse, fine) in decoded(&export).iter().zip(decoded(&finest)) {
        assert_near((coarse - fine).norm(), 0.0, 1.0 / 2047.0);
    }
}

#[test]
fn a_format_is_flipped_only_if_its_sign_is_ours_to_choose() {
    let mut request = format(Format::Iq);
    let plain = X.export(&request).unwrap();
    request.flip_q = true;
    let flipped = X.export(&request).unwrap();
    assert_eq!((plain.facts.q_sign, flipped.facts.q_sign), (1, -1));
    assert!(
        samples(&flipped)
            .iter()
            .map(Complex64::conj)
            .eq(samples(&plain))
    );
    request.destination = Destination::Format(Format::Npy);
    let array = X.export(&request).unwrap();
    let (parts, _) = array.bytes()[128..].as_chunks();
    for (pair, sample) in parts.chunks(2).zip(samples(&flipped)) {
        assert_near(f64::from_le_bytes(pair[1]), sample.im, 1e-9);
    }

    for (name, full_scale_value, reason) in [
        ("controls", None, "has no Q"),
        ("recipe", None, "has no Q"),
        ("sigmf", Some(1.0), "fixed by its standard"),
        ("openpulse", Some(1.0), "fixed by its standard"),
    ] {
        let mut request = format(name.parse().unwrap());
        let facts = X.export(&request).unwrap().facts;
        assert_eq!(facts.full_scale_value, full_scale_value);
        assert_eq!(json!(facts)["layout"], name);
        request.flip_q = true;
        assert_refused(X.export(&request), &["`flip_q`", name, reason]);
    }
}

#[test]
fn zurichs_columns_also_get_a_file_each_unless_they_go_to_a_pipe() {
    let folder = Folder::new()
        .with("cx.json", CX.to_json())
        .with("x.json", X.to_json());
    let printed = folder.run(
        "export cx.json --instrument zurich-hdawg --levels 3,3 -o w.csv",
        0,
    );
    let names =
        ["w_1", "w_2", "w_1_i", "w_1_q", "w_2_i", "w_2_q"].map(|name| format!("{name}.csv"));
    assert_eq!(
        printed["files"],
        json!([&names[..], &["w.csv.meta.json".into()]].concat())
    );
    for line in 1..=2 {
        let [i, q] = ["i", "q"].map(|column| folder.read(&format!("w_{line}_{column}.csv")));
        let joined: Vec<String> = i
            .lines()
            .zip(q.lines())
            .map(|(i, q)| format!("{i},{q}\n"))
            .collect();
        assert_eq!(joined.concat(), folder.read(&format!("w_{line}.csv")));
    }

    let command = "export x.json --instrument zurich-shfsg --levels 3 --target-error 1 --carrier 4.95 --flip-q";
    let printed = folder.run(&format!("{command} -o x.csv"), 0);
    assert_eq!(
        printed["files"],
        json!(["x.csv", "x_i.csv", "x_q.csv", "x.csv.meta.json"])
    );
    let piped = folder.output(&format!("{command} -o /dev/stdout"), 0);
    assert_eq!(piped.stdout, folder.read("x.csv").as_bytes());
    let summary = String::from_utf8(piped.stderr).unwrap();
    for part in [
        "local 5 GHz, digital -50.000000 MHz",
        "−1: the drive is I − iQ",
        "14 bits",
        "of 500 MHz",
    ] {
        assert!(summary.contains(part), "{summary}");
    }
}

#[test]
fn a_band_past_the_local_oscillators_reach_is_warned_of_and_a_carrier_past_it_is_refused() {
    let on_shfsg = |carrier_ghz: f64| {
        let mut request = quick("zurich-shfsg", |_| ());
        request.carrier_ghz = Some(carrier_ghz);
        let export = X.export(&request).unwrap();
        let drive = &export.facts.drives[0];
        let is_warned = export
            .warnings
            .iter()
            .any(|text| text.contains("passes ±500 MHz"));
        (
            drive.local_oscillator_ghz,
            drive.digital_oscillator_ghz,
            is_warned,
        )
    };
    // The pulse runs from 4.77 to 5.2 GHz. The reach counts from the local oscillator, not from the carrier.
    assert_eq!(on_shfsg(5.25), (Some(5.2), Some(0.05), false));
    assert_eq!(on_shfsg(5.31), (Some(5.4), Some(-0.09), true));
    assert_eq!(on_shfsg(5.29), (Some(5.2), Some(0.09), false));

    let slow = stored("v2/x-fluxonium.json");
    assert_refused(
        slow.export(&on("qblox-qcm-rf", |_| ())),
        &["from 1.5 to 18.5 GHz", "`instrument`"],
    );
}

#[test]
fn a_rate_that_is_only_assumed_is_warned_of() {
    for (name, rate_gsps, remedy) in [
        ("qick", 6.144, "`board`"),
        ("keysight-m5300a", 4.8, "2.4 GSa/s"),
    ] {
        let mut request = on(name, |_| ());
        let assumed = X.export(&request).unwrap();
        assert_eq!(assumed.facts.rate_gsps, rate_gsps);
        assert!(
            matches!(&assumed.warnings[..], [text] if text.contains("assumed") && text.contains(remedy))
        );
        request.rate_gsps = Some(rate_gsps);
        assert!(X.export(&request).unwrap().warnings.is_empty());
    }
}

#[test]
fn lengths_and_bandwidths_follow_the_rate() {
    let at = |name: &str, rate_gsps: f64, step_samples: usize| {
        let mut request = quick(name, |it| it.step_samples = step_samples);
        request.rate_gsps = Some(rate_gsps);
        X.export(&request).map(|export| {
            let used = export.facts.instrument.unwrap();
            (used.step_samples, used.bandwidth_mhz.unwrap())
        })
    };
    assert_eq!(at("qm-lf-fem", 2.0, 12).unwrap(), (24, 750.0));
    assert_eq!(at("keysight-m5300a", 4.8, 1).unwrap(), (1, 2000.0));
    assert_eq!(at("keysight-m5300a", 2.4, 1).unwrap(), (8, 1000.0));
    assert_eq!(at("zurich-hdawg", 2.0, 16).unwrap(), (16, 750.0));
    assert_refused(at("keysight-m5300a", 3.0, 1), &["4.8 or 2.4 GSa/s"]);
    assert_refused(at("qm-lf-fem", 2.0, 0), &["`step_samples`"]);

    // The HDAWG's 750 MHz is more than the chain's model takes at its lowest rates.
    let mut slowest = on("zurich-hdawg", |_| ());
    slowest.rate_gsps = Some(0.15);
    slowest.model.levels = Some(vec![3, 3]);
    let used = CX.export(&slowest).unwrap().facts.instrument.unwrap();
    assert_eq!(used.bandwidth_mhz, Some(300.0));
}
