/* The machine of firmware-sim/soft-core. It counts cycles in place of instructions. */
#define COUNTER "mcycle"
#include "risc_v.h"

#define UART (*(volatile uint32_t *)0xF0000000)
#define EXIT_STATUS (*(volatile uint32_t *)0xF0000004)

void board_put(char character)
{
    UART = (uint8_t)character;
}

void board_exit(bool success)
{
    for (;;) {
        EXIT_STATUS = !success;
    }
}
