//! The image's size from the linker's symbols, and the stack's high-water mark from a painted pattern.

use chirpgate_controller::message::Memory;

const PAINT: u32 = 0xC417_96A7;

unsafe extern "C" {
    static _flash_start: u32;
    /// Where in flash the initial data lies, which is the last thing there.
    static __sidata: u32;
    static __sdata: u32;
    static __edata: u32;
    static _ram_base: u32;
    /// The end of static RAM. The stack grows down towards it.
    static mut __sheap: u32;
    static _stack_start: u32;
}

/// The words from the end of static RAM up to `top`.
fn free_words(top: usize) -> impl Iterator<Item = *mut u32> {
    ((&raw mut __sheap).expose_provenance()..top)
        .step_by(4)
        .map(core::ptr::with_exposed_provenance_mut)
}

/// Paints the stack below this call.
#[inline(never)]
pub(crate) fn paint_stack() {
    let here = 0u32;
    for word in free_words((&raw const here).addr() - 256) {
        // SAFETY: the word is aligned RAM above all statics, and well below this frame.
        unsafe { word.write_volatile(PAINT) };
    }
}

pub(crate) fn used() -> Memory {
    let top = (&raw const _stack_start).addr();
    // SAFETY: the words are aligned RAM, and the search ends at the first that the stack has used.
    let lowest = free_words(top)
        .find(|word| unsafe { word.read_volatile() } != PAINT)
        .map_or(top, |word| word.addr());
    let between = |start: *const u32, end: *const u32| (end.addr() - start.addr()) as u32;
    Memory {
        flash_bytes: between(&raw const _flash_start, &raw const __sidata)
            + between(&raw const __sdata, &raw const __edata),
        static_bytes: between(&raw const _ram_base, &raw const __sheap),
        stack_bytes: (top - lowest) as u32,
    }
}
