//! NumPy arrays and SigMF recordings: their limits, and damage to them.

use super::{load, settings};
use crate::support::{Folder, assert_refused, fixture};
use chirpgate::{AnyPulse, Result, SampleSettings, Samples};

/// A version 1.0 array whose data are `size` zero bytes.
fn array(kind: &str, shape: &str, size: usize) -> Result<Samples> {
    let header = format!("{{'descr': '{kind}', 'fortran_order': False, 'shape': {shape}, }}\n");
    let length = u16::try_from(header.len()).unwrap().to_le_bytes();
    let bytes = [
        b"\x93NUMPY\x01\x00",
        &length[..],
        header.as_bytes(),
        &vec![0; size],
    ]
    .concat();
    let folder = Folder::new().with("a.npy", bytes);
    let given = settings(|own| (own.carriers_ghz, own.rate_gsps) = (vec![5.0], Some(1.0)));
    load(folder.path("a.npy"), &given)
}

/// A recording with these keys beside its type and rate, whose data are `size` zero bytes.
fn recording(kind: &str, more: &str, size: u64) -> Result<Samples> {
    let meta = format!(
        r#"{{"global": {{"core:datatype": "{kind}", "core:sample_rate": 1e9{more}}},
            "captures": [{{"core:sample_start": 0, "core:frequency": 5e9}}]}}"#
    );
    let folder = Folder::new().with("r.sigmf-meta", meta);
    let data = std::fs::File::create(folder.path("r.sigmf-data")).unwrap();
    data.set_len(size).unwrap();
    load(
        folder.path("r"),
        &settings(|own| own.full_scales_mhz = vec![100.0]),
    )
}

#[test]
fn an_array_past_a_limit_is_refused_by_its_header_alone() {
    array("<c16", "(20,)", 320).unwrap();
    // None of these has the data, so the message would be about its size if the header had been believed.
    for shape in [
        "(1000001,)",
        "(2, 1000001)",
        "(18446744073709551615,)",
        "(4294967296, 4294967296)",
    ] {
        assert_refused(array("<c16", shape, 16), &["1000000"]);
    }
    assert_refused(array("<c16", "(11, 20)", 16), &["11 lines"]);
}

#[test]
fn an_array_that_is_not_plainly_i_and_q_is_refused() {
    for (kind, shape, size, part) in [
        ("<c16", "(20,)", 319, "320 bytes"),
        ("<c16", "(20,)", 640, "as one array"),
        ("<c16", "(2, 2, 5)", 320, "3 axes"),
        ("<c16", "()", 16, "0 axes"),
        ("<f8", "(3, 20)", 480, "3 real series"),
        ("<i2", "(20,)", 40, "\"<i2\""),
        ("|O", "(20,)", 160, "\"|O\""),
    ] {
        assert_refused(array(kind, shape, size), &["a.npy", part]);
    }
}

#[test]
fn a_recording_past_a_limit_or_of_another_kind_is_refused() {
    recording("cf32_le", "", 160).unwrap();
    for (kind, more, size, part) in [
        ("cf32_le", "", 1 << 36, "1000000"),
        ("cf32_le", r#", "core:num_channels": 1e18"#, 160, "SigMF"),
        (
            "cf32_le",
            r#", "core:num_channels": 4000000000"#,
            160,
            "4000000000 lines",
        ),
        ("cf32_le", r#", "core:num_channels": 0"#, 160, "0 lines"),
        (
            "cf32_le",
            r#", "core:trailing_bytes": 8"#,
            168,
            "more than samples",
        ),
        ("cf32_le", "", 164, "164 bytes"),
        ("rf32_le", "", 160, "complex type"),
        ("cf32", "", 160, "complex type"),
    ] {
        assert_refused(recording(kind, more, size), &[part]);
    }
}

#[test]
fn a_damaged_export_never_panics_and_is_always_named() {
    let mut random = fastrand::Rng::with_seed(10);
    let pieces = [
        "0", "9", "-", "e9", ",", "\"", "(", "[", "}", "\n", "\0", "null",
    ];
    for names in [
        &["npy.npy", "npy.npy.meta.json"][..],
        &["sigmf.sigmf-meta", "sigmf.sigmf-data"],
        &["qick.bin", "qick.bin.meta.json"],
        &["qblox.json", "qblox.json.meta.json"],
        &["openpulse.qasm"],
    ] {
        let mut refused = 0;
        for _ in 0..100 {
            let damaged = random.choice(names).unwrap();
            let folder = names.iter().fold(Folder::new(), |folder, name| {
                let mut bytes = std::fs::read(fixture("exports-v1").join(name)).unwrap();
                if name == damaged {
                    let at = random.usize(..bytes.len().min(1500) - 2);
                    let piece = random.choice(pieces).unwrap().bytes();
                    bytes.splice(at..at + random.usize(..3), piece);
                }
                folder.with(name, bytes)
            });
            if let Err(error) = AnyPulse::load(folder.path(names[0]), &SampleSettings::default()) {
                assert!(error.to_string().contains(names[0]), "{error}");
                refused += 1;
            }
        }
        assert!(refused > 10, "{names:?}");
    }
}
