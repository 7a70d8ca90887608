/* Arm's MPS2 board AN386, a Cortex-M4F: its start-up, its first UART and its first timer. */
#include "bare_metal.h"
#include "board.h"

#define REGISTER(address) (*(volatile uint32_t *)(address))
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)
#define TIMER_RELOAD REGISTER(0x40000008)
#define UART_DATA REGISTER(0x40004000)
#define UART_STATE REGISTER(0x40004004)
#define UART_CONTROL REGISTER(0x40004008)
#define UART_DIVIDER REGISTER(0x40004010)
#define COPROCESSOR_ACCESS REGISTER(0xE000ED88)

#define TIMER_ENABLE 1u
#define UART_TRANSMIT 1u
#define UART_FULL 1u
#define FPU_FULL_ACCESS (0xFu << 20)

#define CLOCK_HZ 25000000u
#define BAUD 115200u
/* With `-icount shift=0`, QEMU runs one instruction in each ns of the timer's time. */
#define INSTRUCTIONS_PER_TICK (1000000000u / CLOCK_HZ)

/* Semihosting, by which a program asks its debugger, here QEMU, to end the run. */
#define SEMIHOSTING_EXIT 0x18u
#define STOPPED_NORMALLY 0x20026u
#define STOPPED_BY_ERROR 0x20023u

extern uint32_t stack_top[];
void reset(void);

__attribute__((section(".start"), used)) static const struct {
    uint32_t *stack;
    void (*reset)(void);
    void (*non_maskable_interrupt)(void);
    void (*hard_fault)(void);
} VECTORS = {
    .stack = stack_top,
    .reset = reset,
    .non_maskable_interrupt = report_fault,
    .hard_fault = report_fault,
};

void reset(void)
{
    /* The FPU's other settings stay as they are: round to nearest, and no flush to zero. */
    COPROCESSOR_ACCESS |= FPU_FULL_ACCESS;
    __asm__ volatile("dsb\n isb" ::: "memory");
    UART_DIVIDER = CLOCK_HZ / BAUD;
    UART_CONTROL = UART_TRANSMIT;
    TIMER_RELOAD = UINT32_MAX;
    TIMER_VALUE = UINT32_MAX;
    TIMER_CONTROL = TIMER_ENABLE;
    run_program();
}

void board_put(char character)
{
    while (UART_STATE & UART_FULL) {
    }
    UART_DATA = (uint8_t)character;
}

void board_exit(bool success)
{
    register uint32_t operation __asm__("r0") = SEMIHOSTING_EXIT;
    register uint32_t reason __asm__("r1") = success ? STOPPED_NORMALLY : STOPPED_BY_ERROR;
    for (;;) {
        __asm__ volatile("bkpt 0xAB" : : "r"(operation), "r"(reason) : "memory");
    }
}

/* The timer counts down, and wraps only after 171 billion instructions. */
uint64_t board_instructions(void)
{
    return (uint64_t)(UINT32_MAX - TIMER_VALUE) * INSTRUCTIONS_PER_TICK;
}
