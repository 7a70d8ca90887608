/* QEMU's RISC-V machine `virt`: its UART, and its way out. */
#define COUNTER "minstret"
#include "risc_v.h"

#define UART_DATA (*(volatile uint8_t *)0x10000000)
#define UART_STATUS (*(volatile uint8_t *)0x10000005)
#define UART_READY 0x20u

/* A device of QEMU's that ends the run. A failure has its exit status in the upper half. */
#define FINISHER (*(volatile uint32_t *)0x00100000)
#define FINISHER_PASS 0x5555u
#define FINISHER_FAIL 0x13333u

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
