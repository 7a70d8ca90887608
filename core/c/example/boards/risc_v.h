/* What the RISC-V machines share: their start-up, and the reading of the counter that COUNTER names. */
#include "bare_metal.h"
#include "board.h"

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

uint64_t board_instructions(void)
{
    uint32_t high;
    uint32_t low;
    uint32_t high_again;
    do {
        __asm__ volatile("csrr %0, " COUNTER "h" : "=r"(high));
        __asm__ volatile("csrr %0, " COUNTER : "=r"(low));
        __asm__ volatile("csrr %0, " COUNTER "h" : "=r"(high_again));
    } while (high != high_again);
    return (uint64_t)high << 32 | low;
}
