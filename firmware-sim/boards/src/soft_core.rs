//! The machine of `firmware-sim/soft-core`: one register for a UART, whose bus waits until a byte can pass.

const UART: *mut u32 = 0xF000_0000_usize as _;

pub(crate) struct Peripherals;

impl Peripherals {
    pub(crate) fn start() -> Self {
        Self
    }

    pub(crate) fn read(&mut self) -> u8 {
        // SAFETY: this is the machine's register.
        unsafe { UART.read_volatile() as u8 }
    }

    pub(crate) fn write(&mut self, byte: u8) {
        // SAFETY: this is the machine's register.
        unsafe { UART.write_volatile(byte.into()) }
    }

    pub(crate) fn instructions(&mut self) -> u64 {
        crate::counters::read!("minstret")
    }
}
