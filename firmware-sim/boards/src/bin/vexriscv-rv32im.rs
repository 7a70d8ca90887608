//! VexRiscv's RV32IM, with no compressed instructions, under Verilator: see `firmware-sim/soft-core`.
#![no_std]
#![no_main]

chirpgate_boards::image!(#[riscv_rt::entry] "vexriscv-rv32im", double: false, recipe_bytes: 48 * 1024, segments: 512);
