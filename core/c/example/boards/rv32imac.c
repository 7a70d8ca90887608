/* QEMU's RISC-V machine `virt`: its start-up, its UART, and its count of retired instructions. */
#include "bare_metal.h"
#include "board.h"

#define UART_DATA (*(volatile uint8_t *)0x10000000)
#define UART_STATUS (*(volatile uint8_t *)0x10000005)
#define UART_READY 0x20u

/* A device of QEMU's that ends the run. A failure has its exit status in the upper half. */
#define FINISHER (*(volatile uint32_t *)0x00100000)
#define FINISHER_PASS 0x5555u
#define FINISHER_FAIL 0x13333u

/* The machine starts at the first byte of flash, with no stack. */
__asm__(".pushsection .start, \"ax\"\n"
        ".global reset\n"
        "reset:\n"
        "    la sp, stack_top\n"
        "    la t0, trap\n"
        "    csrw mtvec, t0\n"
        "    tail run_program\n"
        ".balign 4\n"
        "trap:\n"
        "    tail report_fault\n"
        ".popsection\n");

void board_put(char character)
{
    while (!(UART_STATUS & UART_READY)) {
    }
    UART_DATA = (uint8_t)character;
}

void board_exit(bool success)
{
    for (;;) {
        FINISHER = success ? FINISHER_PASS : FINISHER_FAIL;
    }
}

uint64_t board_instructions(void)
{
    uint32_t high;
    uint32_t low;
    uint32_t high_again;
    do {
        __asm__ volatile("csrr %0, minstreth" : "=r"(high));
        __asm__ volatile("csrr %0, minstret" : "=r"(low));
        __asm__ volatile("csrr %0, minstreth" : "=r"(high_again));
    } while (high != high_again);
    return (uint64_t)high << 32 | low;
}
