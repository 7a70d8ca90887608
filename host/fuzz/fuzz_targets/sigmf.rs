//! Any bytes as a SigMF recording: its description up to the first zero byte, and then its data.
#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut parts = bytes.splitn(2, |&byte| byte == 0);
    let [meta, data] = [(); 2].map(|()| parts.next().unwrap_or_default());
    chirpgate_fuzz::read(&[("pulse.sigmf-meta", meta), ("pulse.sigmf-data", data)]);
});
