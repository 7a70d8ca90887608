/* Recipes that are damaged, and recipes that are whole but give no gate. docs/recipe.md has the layout. */
#include "rig.h"

#include <string.h>

#define MAGIC_AT 0
#define VERSION_AT 4
#define CHECKSUM_BYTES 4

/* Places in the stored recipes, which never change. */
#define X_RISE_TIME_AT 59
#define X_ERROR_LIMIT_AT 312
#define ALWAYS_ON_ZZ_AT 2953

static uint32_t crc32(const uint8_t *bytes, size_t length)
{
    uint32_t crc = UINT32_MAX;
    for (size_t index = 0; index < length; index++) {
        crc ^= bytes[index];
        for (int bit = 0; bit < 8; bit++) {
            crc = crc >> 1 ^ (crc & 1 ? 0xEDB88320u : 0);
        }
    }
    return ~crc;
}

/* Parses and regenerates a copy of the rig's recipe, with one field changed and the checksum made good. */
static chirpgate_status with_field(const rig *r, size_t at, const void *field, size_t field_bytes)
{
    request asked = r->good;
    size_t length = asked.recipe.length;
    uint8_t *bytes = memcpy(fenced(length), asked.recipe.bytes, length);
    memcpy(bytes + at, field, field_bytes);
    uint32_t checksum = crc32(bytes, length - CHECKSUM_BYTES);
    memcpy(bytes + length - CHECKSUM_BYTES, &checksum, CHECKSUM_BYTES);

    chirpgate_status status = chirpgate_parse_recipe(bytes, length, &asked.recipe);
    if (status == CHIRPGATE_OK) {
        status = regenerate(&asked);
    }
    release(bytes, length);
    return status;
}

static chirpgate_status with_float(const rig *r, size_t at, float value)
{
    return with_field(r, at, &value, sizeof value);
}

void check_damaged_recipes(rig *r)
{
    request asked = r->good;
    size_t length = asked.recipe.length;
    const uint16_t future_version = UINT16_MAX;
    FAILS(r, chirpgate_parse_recipe(asked.recipe.bytes, 0, &asked.recipe), CHIRPGATE_RECIPE_LENGTH);
    FAILS(r, chirpgate_parse_recipe(asked.recipe.bytes, length - 1, &asked.recipe), CHIRPGATE_RECIPE_LENGTH);
    FAILS(r, with_field(r, MAGIC_AT, "JSON", 4), CHIRPGATE_RECIPE_MALFORMED);
    FAILS(r, with_field(r, VERSION_AT, &future_version, sizeof future_version), CHIRPGATE_RECIPE_VERSION);

    /* A recipe may lie at an odd address, and damage is found even after it was parsed. */
    uint8_t *memory = fenced(1 + length);
    uint8_t *bytes = memcpy(memory + 1, asked.recipe.bytes, length);
    SUCCEEDS(chirpgate_parse_recipe(bytes, length, &asked.recipe));
    REQUIRE(asked.recipe.bytes == bytes);
    bytes[length / 2] ^= 1;
    FAILS(r, regenerate(&asked), CHIRPGATE_RECIPE_CORRUPT);
    FAILS(r, chirpgate_parse_recipe(bytes, length, &asked.recipe), CHIRPGATE_RECIPE_CORRUPT);
    release(memory, 1 + length);
}

void check_unusable_recipes(rig *x, rig *always_on)
{
    FAILS(x, with_float(x, X_ERROR_LIMIT_AT, 1e-12f), CHIRPGATE_NOT_CONVERGED);
    /* The ramp outlasts the gate. */
    FAILS(x, with_float(x, X_RISE_TIME_AT, 1000.0f), CHIRPGATE_SOLVER_FAILED);
    /* No drive gives a ZZ of 1 GHz. */
    FAILS(always_on, with_float(always_on, ALWAYS_ON_ZZ_AT, 1.0f), CHIRPGATE_NO_IDLE_POINT);
}
