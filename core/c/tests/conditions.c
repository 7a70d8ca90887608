/* Devices, gains and DACs that a recipe cannot serve, and the settings that it can. */
#include "rig.h"

#include <math.h>

static void check_modes(rig *r)
{
    request asked = r->good;
    asked.conditions.mode_count -= 1;
    FAILS(r, regenerate(&asked), CHIRPGATE_MODE_COUNT);

    const chirpgate_transmon too_many[CHIRPGATE_MAX_MODES + 1] = {0};
    chirpgate_conditions now = {.modes = too_many, .mode_count = CHIRPGATE_MAX_MODES + 1, .gains = {1.0, 1.0}};
    chirpgate_status status = chirpgate_regenerate(asked.gate, &asked.recipe, &now, &asked.dac,
                                                   asked.workspace, asked.workspace_bytes, NULL);
    FAILS(r, status, CHIRPGATE_MODE_COUNT);

    for (size_t mode = 0; mode < r->good.recipe.mode_count; mode++) {
        chirpgate_transmon range = r->good.recipe.ranges[mode];
        asked = r->good;
        asked.modes[mode].frequency_ghz += 2 * range.frequency_ghz;
        FAILS(r, regenerate(&asked), CHIRPGATE_FREQUENCY_RANGE);
        REQUIRE(culprit == mode);

        asked = r->good;
        asked.modes[mode].anharmonicity_ghz -= 2 * range.anharmonicity_ghz;
        FAILS(r, regenerate(&asked), CHIRPGATE_ANHARMONICITY_RANGE);
        REQUIRE(culprit == mode);

        asked.modes[mode].anharmonicity_ghz = NAN;
        FAILS(r, regenerate(&asked), CHIRPGATE_NOT_FINITE);
        REQUIRE(culprit == SIZE_MAX);
    }
}

static void check_bad_gains(rig *r)
{
    const double gains[] = {0.0, 0.79, 1.26, NAN};
    for (size_t line = 0; line < r->good.recipe.line_count; line++) {
        for (size_t index = 0; index < sizeof gains / sizeof gains[0]; index++) {
            request asked = r->good;
            asked.conditions.gains[line] = gains[index];
            FAILS(r, regenerate(&asked), CHIRPGATE_GAIN_RANGE);
            REQUIRE(culprit == line);
        }
    }
}

static void check_the_arithmetic_that_is_left_out(rig *r)
{
    request asked = r->good;
    asked.conditions.fixed_point = 1;
    FAILS(r, regenerate(&asked), CHIRPGATE_NO_ARITHMETIC);
}

static void check_bad_dacs(rig *r)
{
    const chirpgate_dac dacs[] = {
        {.rate_gsps = 0.0, .mixer_ghz = 5.0, .full_scale_ghz = 1.0, .bits = 16},
        {.rate_gsps = NAN, .mixer_ghz = 5.0, .full_scale_ghz = 1.0, .bits = 16},
        {.rate_gsps = 2.4e9, .mixer_ghz = 5.0, .full_scale_ghz = 1.0, .bits = 16},
        {.rate_gsps = 2.4, .mixer_ghz = INFINITY, .full_scale_ghz = 1.0, .bits = 16},
        {.rate_gsps = 2.4, .mixer_ghz = 5.0, .full_scale_ghz = 0.0, .bits = 16},
        {.rate_gsps = 2.4, .mixer_ghz = 5.0, .full_scale_ghz = 1.0, .bits = 1},
        {.rate_gsps = 2.4, .mixer_ghz = 5.0, .full_scale_ghz = 1.0, .bits = 256 + 16},
    };
    request asked = r->good;
    for (size_t index = 0; index < sizeof dacs / sizeof dacs[0]; index++) {
        chirpgate_sizes sizes;
        asked.dac = dacs[index];
        FAILS(r, chirpgate_get_sizes(&asked.recipe, &asked.dac, &sizes), CHIRPGATE_BAD_DAC);
        FAILS(r, regenerate(&asked), CHIRPGATE_BAD_DAC);
    }

    asked = r->good;
    asked.dac.full_scale_ghz = 1e-4;
    FAILS(r, regenerate(&asked), CHIRPGATE_OVER_FULL_SCALE);
    REQUIRE(culprit == 0);
}

/* Regenerates into a gate of its own. Each line's codes must be the rig's times its scale, to 3 codes. */
static void require_scaled(const rig *r, request asked, const double scales[CHIRPGATE_MAX_LINES])
{
    static recording found;
    SUCCEEDS(chirpgate_init_gate(fenced(r->gate_bytes), r->gate_bytes, &asked.gate));
    SUCCEEDS(regenerate(&asked));
    record(asked.gate, 32, &found);
    release(asked.gate, r->gate_bytes);
    for (size_t line = 0; line < CHIRPGATE_MAX_LINES; line++) {
        for (size_t index = 0; index < r->samples.count; index++) {
            chirpgate_sample good = r->samples.lines[line][index];
            REQUIRE(fabs(found.lines[line][index].i - scales[line] * good.i) <= 3);
            REQUIRE(fabs(found.lines[line][index].q - scales[line] * good.q) <= 3);
        }
    }
}

static void check_gains_and_bits_scale_the_codes(const rig *r)
{
    request asked = r->good;
    asked.conditions.gains[0] = 1.25;
    asked.conditions.gains[1] = 1.1;
    require_scaled(r, asked, (double[]){1 / 1.25, 1 / 1.1});

    asked = r->good;
    asked.dac.bits = 12;
    require_scaled(r, asked, (double[]){2047.0 / 32767, 2047.0 / 32767});
}

void check_conditions(rig *r)
{
    check_modes(r);
    check_bad_gains(r);
    check_the_arithmetic_that_is_left_out(r);
    check_bad_dacs(r);
    check_gains_and_bits_scale_the_codes(r);
}
