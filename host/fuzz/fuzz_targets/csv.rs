//! Any bytes as a table of samples.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    chirpgate_fuzz::read(&[("pulse.csv", bytes)]);
    // This also joins the rows by a spline.
    _ = chirpgate::ControlTable::from_csv(&String::from_utf8_lossy(bytes));
});
