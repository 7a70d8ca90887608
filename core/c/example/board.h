/* What the example needs of the machine that it runs on. boards/ has one for each. */
#ifndef BOARD_H
#define BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    size_t flash_bytes;
    /* The static variables, all that board_take gave out, and the stack. */
    size_t ram_bytes;
    /* The most stack that has been used. */
    size_t stack_bytes;
} board_usage;

/* Writes one character to the console. */
void board_put(char character);

/* Ends the program. */
void board_exit(bool success);

/* Gives out memory for good, aligned for chirpgate. It is null if there is not enough. */
void *board_take(size_t bytes);

/* The instructions run so far, or the cycles on a machine that counts those. Zero if it counts neither. */
uint64_t board_instructions(void);
#ifdef BOARD_COUNTS_CYCLES
#define BOARD_UNIT "cycles"
#else
#define BOARD_UNIT "instructions"
#endif

/* The memory used so far, or zeros if the machine cannot tell. */
board_usage board_measure(void);

#endif
