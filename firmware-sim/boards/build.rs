//! Gives the linker the memory map, which allows 192 KiB of flash and 128 KiB of RAM and no more.

use std::{env, error::Error, fs, path::Path};

const MPS2: &str = "
MEMORY { FLASH : ORIGIN = 0x00000000, LENGTH = 192K  RAM : ORIGIN = 0x20000000, LENGTH = 128K }
_flash_start = ORIGIN(FLASH);
_ram_base = ORIGIN(RAM);
";

// QEMU's `virt` has only RAM, whose start stands in for flash.
const VIRT: &str = r#"
MEMORY { FLASH : ORIGIN = 0x80000000, LENGTH = 192K  RAM : ORIGIN = 0x80100000, LENGTH = 128K }
REGION_ALIAS("REGION_TEXT", FLASH);
REGION_ALIAS("REGION_RODATA", FLASH);
REGION_ALIAS("REGION_DATA", RAM);
REGION_ALIAS("REGION_BSS", RAM);
REGION_ALIAS("REGION_HEAP", RAM);
REGION_ALIAS("REGION_STACK", RAM);
_flash_start = ORIGIN(FLASH);
_ram_base = ORIGIN(RAM);
"#;

fn main() -> Result<(), Box<dyn Error>> {
    let (folder, arm) = (
        env::var("OUT_DIR")?,
        env::var("CARGO_CFG_TARGET_ARCH")? == "arm",
    );
    fs::write(
        Path::new(&folder).join("memory.x"),
        if arm { MPS2 } else { VIRT },
    )?;
    println!("cargo:rerun-if-changed=build.rs");
    println!("cargo:rustc-link-search={folder}");
    // Cortex-M's link.x includes the map itself.
    for script in &["memory.x", "link.x", "defmt.x"][usize::from(arm)..] {
        println!("cargo:rustc-link-arg=-T{script}");
    }
    Ok(())
}
