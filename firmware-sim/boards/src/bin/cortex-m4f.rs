//! A Cortex-M4F, with `f32` in hardware: `qemu-system-arm -M mps2-an386`.
#![no_std]
#![no_main]

chirpgate_boards::image!(#[cortex_m_rt::entry] "cortex-m4f", double: false, recipe_bytes: 48 * 1024, segments: 512);
