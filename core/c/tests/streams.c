/* Blocks, phases, the idle drive, and regeneration in the middle of a stream. */
#include "rig.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#define TURN 4294967296.0
#define QUARTER_TURN (UINT32_C(1) << 30)
#define IDLE_SAMPLES 100

static recording found;

static void check_any_block_gives_the_same_samples(const rig *r, chirpgate_gate *gate)
{
    const size_t blocks[] = {1, 7, r->samples.count, r->samples.count + 1};
    REQUIRE(r->samples.count == r->report.sample_count);
    for (size_t index = 0; index < sizeof blocks / sizeof blocks[0]; index++) {
        record(gate, blocks[index], &found);
        REQUIRE(same_samples(&found, &r->samples));
    }
}

static void check_a_phase_turns_every_line(const rig *r, chirpgate_gate *gate)
{
    chirpgate_oscillator plain = {.phase = 0};
    chirpgate_oscillator turned = {.phase = QUARTER_TURN};
    SUCCEEDS(chirpgate_play(gate, &plain));
    SUCCEEDS(chirpgate_play(gate, &turned));
    REQUIRE(plain.phase != 0 && turned.phase - plain.phase == QUARTER_TURN);

    found.count = 0;
    record_rest(gate, 32, &found);
    for (size_t line = 0; line < CHIRPGATE_MAX_LINES; line++) {
        for (size_t index = 0; index < found.count; index++) {
            chirpgate_sample good = r->samples.lines[line][index];
            REQUIRE(abs(found.lines[line][index].i + good.q) <= 1);
            REQUIRE(abs(found.lines[line][index].q - good.i) <= 1);
        }
    }
}

typedef struct {
    const rig *r;
    chirpgate_gate *gate;
    uint32_t calls;
} watch;

/* Plays the old waveform while the new one is being made. */
static void watchdog(void *context)
{
    watch *w = context;
    w->calls++;
    record(w->gate, 32, &found);
    REQUIRE(same_samples(&found, &w->r->samples));
    SUCCEEDS(chirpgate_play(w->gate, &(chirpgate_oscillator){0}));
}

static void check_regeneration_ends_a_stream(rig *r, request asked)
{
    watch w = {.r = r, .gate = asked.gate};
    asked.conditions.watchdog = watchdog;
    asked.conditions.watchdog_context = &w;
    asked.modes[0].frequency_ghz -= 0.001;
    SUCCEEDS(regenerate(&asked));

    chirpgate_report report;
    SUCCEEDS(chirpgate_get_report(asked.gate, &report));
    REQUIRE(w.calls >= report.propagations && report.propagations > 0);
    REQUIRE(report.error_bound > 0 && report.error_bound <= asked.recipe.error_limit);

    size_t count;
    FAILS(r, chirpgate_fill(asked.gate, found.lines[0], found.lines[1], 1, &count), CHIRPGATE_NOT_PLAYING);
    record(asked.gate, 32, &found);
    REQUIRE(found.count == r->samples.count && !same_samples(&found, &r->samples));
}

void check_streams(rig *r)
{
    request asked = r->good;
    SUCCEEDS(chirpgate_init_gate(fenced(r->gate_bytes), r->gate_bytes, &asked.gate));
    SUCCEEDS(regenerate(&asked));
    /* The gate needs nothing in the workspace, and the next regeneration needs nothing either. */
    memset(asked.workspace, 0xFF, asked.workspace_bytes);

    check_any_block_gives_the_same_samples(r, asked.gate);
    check_a_phase_turns_every_line(r, asked.gate);
    check_regeneration_ends_a_stream(r, asked);
    release(asked.gate, r->gate_bytes);
}

/* Between gates the first line has the report's idle amplitude and carrier, and the second is silent. */
static void check_idle(const rig *r)
{
    const chirpgate_dac *dac = &r->good.dac;
    chirpgate_oscillator oscillator = {0};
    memset(&found, 0xFF, sizeof found);
    SUCCEEDS(chirpgate_idle(r->good.gate, &oscillator, found.lines[0], found.lines[1], IDLE_SAMPLES));

    double radius = INT16_MAX * r->report.idle_amplitude_ghz / dac->full_scale_ghz;
    for (size_t index = 0; index < IDLE_SAMPLES; index++) {
        REQUIRE(fabs(hypot(found.lines[0][index].i, found.lines[0][index].q) - radius) <= 2);
        REQUIRE(found.lines[1][index].i == 0 && found.lines[1][index].q == 0);
    }
    double turns = IDLE_SAMPLES * (r->report.carrier_ghz - dac->mixer_ghz) / dac->rate_gsps;
    REQUIRE(fabs(remainder(oscillator.phase / TURN - turns, 1.0)) < 1e-6);
}

void check_idle_drive(rig *x, rig *always_on)
{
    REQUIRE(x->report.idle_amplitude_ghz == 0 && always_on->report.idle_amplitude_ghz > 0);
    check_idle(x);
    check_idle(always_on);
}
