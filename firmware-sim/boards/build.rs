//! Gives the linker the memory map, which allows 128 KiB of RAM and no more, and 192 KiB of flash.
//! The soft-core has 256, for code without compressed instructions.

use std::{env, error::Error, fs, path::Path};

const MPS2: &str = "
MEMORY { FLASH : ORIGIN = 0x00000000, LENGTH = 192K  RAM : ORIGIN = 0x20000000, LENGTH = 128K }
_flash_start = ORIGIN(FLASH);
_ram_base = ORIGIN(RAM);
";

// These two have only RAM, whose start stands in for flash. VexRiscv caches no data at an address with bit 31 set.
const VIRT: &str = "
MEMORY { FLASH : ORIGIN = 0x80000000, LENGTH = 192K  RAM : ORIGIN = 0x80100000, LENGTH = 128K }";
const SOFT_CORE: &str = "
MEMORY { FLASH : ORIGIN = 0x40000000, LENGTH = 256K  RAM : ORIGIN = 0x40040000, LENGTH = 128K }";

const RISC_V: &str = r#"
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
    let map = match env::var_os("CARGO_FEATURE_SOFT_CORE") {
        _ if arm => MPS2.to_owned(),
        Some(_) => [SOFT_CORE, RISC_V].concat(),
        None => [VIRT, RISC_V].concat(),
    };
    fs::write(Path::new(&folder).join("memory.x"), map)?;
    println!("cargo:rerun-if-changed=build.rs");
    println!("cargo:rustc-link-search={folder}");
    // Cortex-M's link.x includes the map itself.
    for script in &["memory.x", "link.x", "defmt.x"][usize::from(arm)..] {
        println!("cargo:rustc-link-arg=-T{script}");
    }
    Ok(())
}
