//! A Cortex-M7, with `f32` and `f64` in hardware: `qemu-system-arm -M mps2-an500`.
#![no_std]
#![no_main]

chirpgate_boards::image!(#[cortex_m_rt::entry] "cortex-m7", double: true, recipe_bytes: 20 * 1024, segments: 256);
