//! Arm's MPS2 boards AN386 (Cortex-M4F) and AN500 (Cortex-M7): the first CMSDK UART and timer.

use core::arch::asm;

const UART_DATA: usize = 0x4000_4000;
const UART_STATE: usize = 0x4000_4004;
const UART_CONTROL: usize = 0x4000_4008;
const UART_CLEAR: usize = 0x4000_400C;
const UART_DIVIDER: usize = 0x4000_4010;
const TIMER_CONTROL: usize = 0x4000_0000;
const TIMER_VALUE: usize = 0x4000_0004;
const TIMER_RELOAD: usize = 0x4000_0008;
const NVIC_ENABLE: usize = 0xE000_E100;
const NVIC_UNPEND: usize = 0xE000_E280;
const CLOCK_HZ: u32 = 25_000_000;
/// With `-icount shift=0`, QEMU runs one instruction in each ns of the timer's time.
const INSTRUCTIONS_PER_TICK: u64 = 1_000_000_000 / CLOCK_HZ as u64;

fn get(register: usize) -> u32 {
    // SAFETY: only the registers above are passed.
    unsafe { (register as *const u32).read_volatile() }
}

fn set(register: usize, value: u32) {
    // SAFETY: only the registers above are passed.
    unsafe { (register as *mut u32).write_volatile(value) }
}

pub(crate) struct Peripherals {
    /// The timer counts down, and wraps after 171 billion instructions.
    last_value: u32,
    ticks: u64,
}

impl Peripherals {
    pub(crate) fn start() -> Self {
        // SAFETY: this masks interrupts, so that the UART's only wakes the core.
        unsafe { asm!("cpsid i") };
        set(UART_DIVIDER, CLOCK_HZ / 115_200);
        // Transmit, receive, and the receive interrupt, which is number 0.
        set(UART_CONTROL, 0b1011);
        set(NVIC_ENABLE, 1);
        set(TIMER_RELOAD, u32::MAX);
        set(TIMER_VALUE, u32::MAX);
        set(TIMER_CONTROL, 1);
        Self {
            last_value: u32::MAX,
            ticks: 0,
        }
    }

    pub(crate) fn read(&mut self) -> u8 {
        loop {
            set(UART_CLEAR, 0b10);
            set(NVIC_UNPEND, 1);
            if get(UART_STATE) & 0b10 != 0 {
                return get(UART_DATA) as u8;
            }
            // SAFETY: this only sleeps.
            unsafe { asm!("wfi") };
        }
    }

    pub(crate) fn write(&mut self, byte: u8) {
        while get(UART_STATE) & 1 != 0 {}
        set(UART_DATA, byte.into());
    }

    pub(crate) fn instructions(&mut self) -> u64 {
        let value = get(TIMER_VALUE);
        self.ticks += u64::from(self.last_value.wrapping_sub(value));
        self.last_value = value;
        self.ticks * INSTRUCTIONS_PER_TICK
    }
}
