/* What the machines share: the RAM's set-up, and its measurement.
 *
 * The RAM holds the static variables, then what board_take gives out, and at its top the stack. All that is
 * free is painted with a pattern at the start. The lowest word that has lost it shows how deep the stack went. */
#include "bare_metal.h"

#include "board.h"
#include "chirpgate.h"
#include "print.h"

#define PAINT 0xC41796A7u
/* Painting stops this far below the painter's own variables. */
#define PAINTER_FRAME_BYTES 256
/* board_take leaves this much for the stack. */
#define STACK_ROOM_BYTES (24 * 1024)

/* From sections.ld. */
extern const uint32_t flash_start[], data_in_flash[], flash_end[];
extern uint32_t data_start[], data_end[], statics_end[], stack_top[];

int main(void);

static size_t taken_bytes;

static size_t bytes_between(const volatile void *low, const volatile void *high)
{
    return (uintptr_t)high - (uintptr_t)low;
}

void run_program(void)
{
    const uint32_t *initial = data_in_flash;
    volatile uint32_t *word = data_start;
    while ((uintptr_t)word < (uintptr_t)data_end) {
        *word++ = *initial++;
    }
    while ((uintptr_t)word < (uintptr_t)statics_end) {
        *word++ = 0;
    }
    while ((uintptr_t)word < (uintptr_t)&initial - PAINTER_FRAME_BYTES) {
        *word++ = PAINT;
    }
    board_exit(main() == 0);
}

void report_fault(void)
{
    print_text("error: the processor faulted\n");
    board_exit(false);
}

void *board_take(size_t bytes)
{
    uint8_t *start = (uint8_t *)statics_end + taken_bytes;
    if (bytes > bytes_between(start, stack_top) - STACK_ROOM_BYTES) {
        return NULL;
    }
    taken_bytes += (bytes + CHIRPGATE_ALIGNMENT - 1) / CHIRPGATE_ALIGNMENT * CHIRPGATE_ALIGNMENT;
    return start;
}

board_usage board_measure(void)
{
    const volatile uint32_t *deepest = statics_end + taken_bytes / sizeof(uint32_t);
    while (*deepest == PAINT) {
        deepest++;
    }
    size_t stack_bytes = bytes_between(deepest, stack_top);
    return (board_usage){
        .flash_bytes = bytes_between(flash_start, flash_end),
        .ram_bytes = bytes_between(data_start, statics_end) + taken_bytes + stack_bytes,
        .stack_bytes = stack_bytes,
    };
}
