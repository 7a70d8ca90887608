//! RISC-V's 64-bit counters.

/// Reads the counter of this name, whose low word may overflow between the two halves.
macro_rules! read {
    ($name:literal) => {
        loop {
            let (high, low, again): (u32, u32, u32);
            // SAFETY: this only reads counters.
            unsafe {
                core::arch::asm!(
                    concat!("csrr {}, ", $name, "h"),
                    concat!("csrr {}, ", $name),
                    concat!("csrr {}, ", $name, "h"),
                    out(reg) high, out(reg) low, out(reg) again,
                );
            }
            if high == again {
                break u64::from(high) << 32 | u64::from(low);
            }
        }
    };
}

pub(crate) use read;
