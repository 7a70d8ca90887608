/* The recipe, in flash. */
#ifndef RECIPE_H
#define RECIPE_H

#include <stddef.h>
#include <stdint.h>

extern const uint8_t recipe_bytes[];
extern const size_t recipe_length;

#endif
