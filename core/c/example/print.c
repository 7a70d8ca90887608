#include "print.h"

#include "board.h"

#define MOST_DIGITS 20
#define DECIMALS 12
#define PARTS_PER_UNIT UINT64_C(1000000000000)

/* Prints a number whose last `decimals` digits lie behind the point. It subtracts, since a 32-bit processor
 * would need a routine of 1 KB to divide. */
static void print_digits(uint64_t value, int decimals)
{
    uint64_t powers[MOST_DIGITS];
    powers[0] = 1;
    int place = 0;
    while (place + 1 < MOST_DIGITS && (place < decimals || 10 * powers[place] <= value)) {
        powers[place + 1] = 10 * powers[place];
        place++;
    }
    for (; place >= 0; place--) {
        char digit = '0';
        for (; value >= powers[place]; value -= powers[place]) {
            digit++;
        }
        if (place + 1 == decimals) {
            board_put('.');
        }
        board_put(digit);
    }
}

void print_text(const char *text)
{
    while (*text) {
        board_put(*text++);
    }
}

void print_integer(int64_t value)
{
    print_text(value < 0 ? "-" : "");
    print_digits(value < 0 ? -(uint64_t)value : (uint64_t)value, 0);
}

void print_count(const char *name, uint64_t value)
{
    print_text(name);
    print_text(": ");
    print_digits(value, 0);
    print_text("\n");
}

void print_real(const char *name, double value)
{
    double size = value < 0 ? -value : value;
    uint64_t parts = (uint64_t)(size * PARTS_PER_UNIT + 0.5);
    print_text(name);
    print_text(value < 0 ? ": -" : ": ");
    print_digits(parts, DECIMALS);
    print_text("\n");
}
