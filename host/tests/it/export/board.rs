//! QICK instruments that take their figures from a board's description.

use super::*;

const BOARD: &str = include_str!("../../fixtures/boards/zcu216.json");

fn described(name: &str, board: impl AsRef<[u8]>, generators: &[usize]) -> Result<Instrument> {
    let folder = Folder::new().with("board.json", board);
    Instrument::named(name)?.on_board(folder.path("board.json"), generators)
}

/// The board with some of its second generator's keys changed. Null takes a key out.
fn changed(keys: Value) -> String {
    let mut board: Value = serde_json::from_str(BOARD).unwrap();
    let generator = board["gens"][1].as_object_mut().unwrap();
    generator.extend(keys.as_object().unwrap().clone());
    generator.retain(|_, value| !value.is_null());
    board.to_string()
}

#[test]
fn a_board_gives_the_rate_the_memory_and_the_range() {
    let memory = |generators: &[usize]| described("qick", BOARD, generators).unwrap().max_samples;
    assert_eq!(memory(&[0]), Some(65_536));
    assert_eq!(memory(&[0, 1]), Some(16_384));
    assert_eq!(memory(&[]), Some(16_384));

    let mut request = ExportRequest::new(Destination::Instrument(
        described("qick", BOARD, &[]).unwrap(),
    ));
    for rate_gsps in [None, Some(9.58464)] {
        request.rate_gsps = rate_gsps;
        let export = X.export(&request).unwrap();
        assert_eq!(export.facts.rate_gsps, 9.58464);
        assert_eq!(export.facts.full_scale_value, Some(32_766.0));
        assert!(export.warnings.is_empty());
    }
    request.rate_gsps = Some(6.144);
    assert_refused(X.export(&request), &["`rate_gsps` is 6.144", "9.58464"]);
}

#[test]
fn an_interpolated_generator_plays_a_gate_at_its_fabric_clock() {
    let instrument = described("qick-interpolated", BOARD, &[]).unwrap();
    assert_eq!(
        (
            instrument.min_samples,
            instrument.step_samples,
            instrument.max_samples
        ),
        (3, 1, Some(8192))
    );
    let export = CX
        .export(&ExportRequest::new(Destination::Instrument(instrument)))
        .unwrap();
    assert_eq!(export.facts.rate_gsps, 0.43008);
    assert_eq!(export.facts.full_scale_value, Some(29_489.0));
    assert!(
        export.missed.is_none() && export.warnings.is_empty(),
        "{:?}",
        export.warnings
    );
}

#[test]
fn a_description_is_read_however_it_was_saved() {
    let utf16: Vec<u8> = format!("\u{FEFF}{BOARD}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let expected = described("qick", BOARD, &[]).unwrap();
    for saved in [
        utf16,
        json!(BOARD).to_string().into(),
        BOARD.replace('\n', "\r\n").into(),
    ] {
        assert_eq!(described("qick", saved, &[]).unwrap(), expected);
    }
}

#[test]
fn a_board_that_does_not_fit_is_refused_with_the_remedy() {
    assert_refused(described("qm-opx", BOARD, &[]), &["describes a QICK"]);
    assert_refused(
        described("qick", BOARD, &[2]),
        &["use `instrument = qick-interpolated`"],
    );
    assert_refused(
        described("qick-interpolated", BOARD, &[2, 0]),
        &["`generator = 0`", "use `instrument = qick`"],
    );
    assert_refused(
        described("qick", BOARD, &[3]),
        &["axis_sg_mixmux8_v1", "choose another"],
    );
    assert_refused(described("qick", BOARD, &[4]), &["has 4", "from 0"]);
    let full_speed = BOARD.replace("axis_sg_int4_v2", "axis_sg_mux8_v1");
    assert_refused(
        described("qick-interpolated", full_speed, &[]),
        &["no generator", "use `instrument = qick`"],
    );

    let slower = changed(json!({ "fs": 6144.0, "f_fabric": 384.0 }));
    assert_refused(
        described("qick", &slower, &[]),
        &["9.58464", "6.144", "say which"],
    );
    assert_refused(described("qick", &slower, &[0, 1]), &["one time grid"]);
    for (keys, words) in [
        (json!({ "complex_env": false }), "takes no Q"),
        (json!({ "has_dds": false }), "no oscillator"),
        (
            json!({ "f_fabric": null }),
            "generator 1: f_fabric is missing",
        ),
        (json!({ "f_fabric": 599.04e6 }), "no board's rate"),
        (json!({ "f_fabric": 430.08 }), "no multiple"),
        (json!({ "samps_per_clk": 0 }), "no board's rate"),
        (json!({ "maxv": 65_535 }), "maxv times maxv_scale is 65535"),
        (json!({ "maxlen": -1 }), "not a board's description"),
    ] {
        assert_refused(
            described("qick", changed(keys), &[1]),
            &["board.json", words],
        );
    }
    assert_refused(described("qick", X.to_json(), &[]), &["gens", "dump_cfg"]);
    assert_refused(
        described("qick", BOARD.repeat(1000), &[]),
        &["limit of 1 MiB"],
    );
}

#[test]
fn the_command_takes_a_board_and_never_writes_over_it() {
    let folder = Folder::new()
        .with("x.json", X.to_json())
        .with("board.json", BOARD);
    let command = "export x.json --instrument qick --board board.json --generator 1";
    let printed = folder.run(&format!("{command} -o x.bin"), 0);
    assert_eq!(printed["rate_gsps"], 9.58464);
    assert_eq!(printed["instrument"]["max_samples"], 16_384);
    let refused = folder.run(&format!("{command} --rate 6.144 -o x.bin"), 2);
    assert!(
        refused["error"]
            .as_str()
            .unwrap()
            .contains("--board states 9.58464")
    );
    folder.run(&format!("{command} -o board.json"), 2);
    folder.run("export x.json --instrument qick --generator 1 -o x.bin", 2);
    folder.run("export x.json --format iq --board board.json -o x.csv", 2);
    assert_eq!(folder.read("board.json"), BOARD);
}
