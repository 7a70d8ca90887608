//! Any bytes as a NumPy array.
#![no_main]

const MAGIC: &[u8] = b"\x93NUMPY";

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // Without its mark the file would go to another reader.
    let rest = bytes.get(MAGIC.len()..).unwrap_or_default();
    chirpgate_fuzz::read(&[("pulse.npy", &[MAGIC, rest].concat())]);
});
