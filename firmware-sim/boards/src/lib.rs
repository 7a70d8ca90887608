//! What the boards share: their peripherals, a `defmt` logger, a measure of memory, and the main loop.
#![no_std]

#[cfg(target_arch = "riscv32")]
mod counters;
mod logger;
mod memory;
#[cfg_attr(target_arch = "arm", path = "mps2.rs")]
#[cfg_attr(
    all(target_arch = "riscv32", not(feature = "soft-core")),
    path = "virt.rs"
)]
#[cfg_attr(feature = "soft-core", path = "soft_core.rs")]
mod peripherals;

use chirpgate_controller::message::Memory;
use chirpgate_controller::{Board, Controller, Storage};
use core::marker::PhantomData;
use peripherals::Peripherals;

/// What tells one image from another.
pub trait Image {
    /// `chirpgate:` and the board's name. `chirpgate regen --firmware` looks for this text to choose an emulator.
    const NAME: &'static str;
    /// Whether `f64` is offered.
    const DOUBLE: bool;
}

struct Emulated<I>(Peripherals, PhantomData<I>);

impl<I: Image> Board for Emulated<I> {
    const NAME: &'static str = I::NAME;
    const DOUBLE: bool = I::DOUBLE;
    const SOFT_FLOAT: bool = cfg!(target_arch = "riscv32");

    fn send(&mut self, bytes: &[u8]) {
        bytes.iter().for_each(|&byte| self.0.write(byte));
    }
    fn instructions(&mut self) -> u64 {
        self.0.instructions()
    }
    #[cfg(feature = "soft-core")]
    fn cycles(&mut self) -> Option<u64> {
        Some(counters::read!("mcycle"))
    }
    fn memory(&self) -> Memory {
        memory::used()
    }
    fn take_log(&mut self, buffer: &mut [u8]) -> usize {
        logger::take(buffer)
    }
}

/// Serves the link for ever.
pub fn run<I: Image>(storage: Storage<'_>) -> ! {
    memory::paint_stack();
    let mut controller = Controller::new(Emulated::<I>(Peripherals::start(), PhantomData), storage);
    loop {
        let byte = controller.board().0.read();
        controller.receive(byte);
    }
}

/// Defines a board's `main`, with this much static storage.
#[macro_export]
macro_rules! image {
    (#[$entry:meta] $name:literal, double: $double:literal, recipe_bytes: $bytes:expr, segments: $segments:expr) => {
        struct This;

        impl $crate::Image for This {
            const NAME: &'static str = concat!("chirpgate:", $name);
            const DOUBLE: bool = $double;
        }

        fn storage() -> chirpgate_controller::Storage<'static> {
            use chirpgate_core::{Recipe, Segment};
            const NUMBERS: usize = Recipe::WORKSPACE / if $double { 1 } else { 2 };
            static mut ALL: ([f64; NUMBERS], [u8; $bytes], [Segment; $segments]) =
                ([0.0; NUMBERS], [0; $bytes], [Segment::EMPTY; $segments]);
            let all = &raw mut ALL;
            // SAFETY: only `main` calls this, and only once.
            let (workspace, recipes, segments) = unsafe { &mut *all };
            chirpgate_controller::Storage {
                workspace,
                recipes,
                segments,
            }
        }

        #[$entry]
        fn main() -> ! {
            $crate::run::<This>(storage())
        }
    };
}

/// Nothing is known to panic. If something does, the controller falls silent and the host times out.
#[panic_handler]
fn halt(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {
        core::hint::spin_loop();
    }
}
