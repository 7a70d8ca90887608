/* Text and numbers on the console, without a C library. */
#ifndef PRINT_H
#define PRINT_H

#include <stdint.h>

void print_text(const char *text);
void print_integer(int64_t value);

/* Each of these prints a line "name: value". */
void print_count(const char *name, uint64_t value);
/* The value is below a million, and gets twelve decimals. */
void print_real(const char *name, double value);

#endif
