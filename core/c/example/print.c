#include "print.h"

#include "board.h"

#define DECIMALS 12
#define PARTS_PER_UNIT UINT64_C(1000000000000)

/* Prints at least `width` digits. */
static void print_digits(uint64_t value, int width)
{
    char digits[20];
    int count = 0;
    while (value > 0 || count < width) {
        digits[count++] = (char)('0' + value % 10);
        value /= 10;
    }
    while (count > 0) {
        board_put(digits[--count]);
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
    print_digits(value < 0 ? -(uint64_t)value : (uint64_t)value, 1);
}

void print_count(const char *name, uint64_t value)
{
    print_text(name);
    print_text(": ");
    print_digits(value, 1);
    print_text("\n");
}

void print_real(const char *name, double value)
{
    double size = value < 0 ? -value : value;
    uint64_t parts = (uint64_t)(size * PARTS_PER_UNIT + 0.5);
    print_text(name);
    print_text(value < 0 ? ": -" : ": ");
    print_digits(parts / PARTS_PER_UNIT, 1);
    print_text(".");
    print_digits(parts % PARTS_PER_UNIT, DECIMALS);
    print_text("\n");
}
