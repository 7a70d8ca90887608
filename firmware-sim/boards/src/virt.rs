//! QEMU's RISC-V `virt` machine: its 16550 UART, and the count of retired instructions.

use core::arch::asm;

const UART_DATA: *mut u8 = 0x1000_0000 as _;
const UART_INTERRUPTS: *mut u8 = 0x1000_0001 as _;
const UART_STATUS: *mut u8 = 0x1000_0005 as _;
const UART_SOURCE: usize = 10;
const PLIC_PRIORITY: *mut u32 = (0x0C00_0000 + 4 * UART_SOURCE) as _;
const PLIC_ENABLE: *mut u32 = 0x0C00_2000 as _;
const PLIC_CLAIM: *mut u32 = 0x0C20_0004 as _;

pub(crate) struct Peripherals;

impl Peripherals {
    pub(crate) fn start() -> Self {
        // SAFETY: these are the machine's registers. Interrupts stay off in mstatus, so the UART's only wakes the core.
        unsafe {
            PLIC_PRIORITY.write_volatile(1);
            PLIC_ENABLE.write_volatile(1 << UART_SOURCE);
            UART_INTERRUPTS.write_volatile(1);
            asm!("csrs mie, {}", in(reg) 1 << 11);
        }
        Self
    }

    pub(crate) fn read(&mut self) -> u8 {
        // SAFETY: these are the machine's registers.
        unsafe {
            loop {
                PLIC_CLAIM.write_volatile(PLIC_CLAIM.read_volatile());
                if UART_STATUS.read_volatile() & 1 != 0 {
                    return UART_DATA.read_volatile();
                }
                asm!("wfi");
            }
        }
    }

    pub(crate) fn write(&mut self, byte: u8) {
        // SAFETY: these are the machine's registers.
        unsafe {
            while UART_STATUS.read_volatile() & 0x20 == 0 {}
            UART_DATA.write_volatile(byte);
        }
    }

    pub(crate) fn instructions(&mut self) -> u64 {
        crate::counters::read!("minstret")
    }
}
