//! An RV32IMAC core with no FPU: `qemu-system-riscv32 -M virt -bios none`.
#![no_std]
#![no_main]

chirpgate_boards::image!(#[riscv_rt::entry] "rv32imac", double: false, recipe_bytes: 48 * 1024, segments: 512);
