/* A computer with an operating system. */
#include "board.h"

#include <stdio.h>
#include <stdlib.h>

void board_put(char character)
{
    putchar(character);
}

void board_exit(bool success)
{
    exit(success ? EXIT_SUCCESS : EXIT_FAILURE);
}

void *board_take(size_t bytes)
{
    /* What is given out for good is no leak. Keeping its address tells AddressSanitizer so. */
    static void *volatile taken[8];
    static size_t count;
    if (count == sizeof taken / sizeof taken[0]) {
        return NULL;
    }
    taken[count] = malloc(bytes);
    return taken[count++];
}

uint64_t board_instructions(void)
{
    return 0;
}

board_usage board_measure(void)
{
    return (board_usage){0};
}
