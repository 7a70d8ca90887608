//! VexRiscv's RV32IMAC under Verilator: see `firmware-sim/soft-core`.
#![no_std]
#![no_main]

chirpgate_boards::image!(#[riscv_rt::entry] "vexriscv", double: false, recipe_bytes: 48 * 1024, segments: 512);
