#include "rig.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define FENCE_BYTES 64
#define FENCE 0xA5
/* Where the rig's stream waits: inside a segment, since one has at least four samples. */
#define PAUSE_AT_SAMPLE 3

size_t culprit;
static uint64_t provoked_statuses;

void require(bool condition, const char *text, const char *file, int line)
{
    if (!condition) {
        fprintf(stderr, "%s:%d: failed: %s\n", file, line, text);
        _Exit(EXIT_FAILURE);
    }
}

void *fenced(size_t bytes)
{
    uint8_t *whole = malloc(bytes + 2 * FENCE_BYTES);
    REQUIRE(whole != NULL);
    memset(whole, FENCE, bytes + 2 * FENCE_BYTES);
    return memset(whole + FENCE_BYTES, 0, bytes);
}

void release(void *memory, size_t bytes)
{
    uint8_t *whole = (uint8_t *)memory - FENCE_BYTES;
    for (size_t index = 0; index < FENCE_BYTES; index++) {
        REQUIRE(whole[index] == FENCE && whole[FENCE_BYTES + bytes + index] == FENCE);
    }
    free(whole);
}

chirpgate_status regenerate(const request *asked)
{
    chirpgate_conditions conditions = asked->conditions;
    conditions.modes = asked->modes;
    culprit = SIZE_MAX;
    return chirpgate_regenerate(asked->gate, &asked->recipe, &conditions, &asked->dac, asked->workspace,
                                asked->workspace_bytes, &culprit);
}

/* Appends one block, and returns its length. */
static size_t record_block(chirpgate_gate *gate, size_t block, recording *into)
{
    size_t count;
    REQUIRE(into->count + block <= MAX_SAMPLES);
    SUCCEEDS(chirpgate_fill(gate, &into->lines[0][into->count], &into->lines[1][into->count], block, &count));
    into->count += count;
    return count;
}

static void start(chirpgate_gate *gate, recording *into)
{
    SUCCEEDS(chirpgate_play(gate, &(chirpgate_oscillator){0}));
    memset(into, 0, sizeof *into);
}

void record_rest(chirpgate_gate *gate, size_t block, recording *into)
{
    while (record_block(gate, block, into) > 0) {
    }
}

void record(chirpgate_gate *gate, size_t block, recording *into)
{
    start(gate, into);
    record_rest(gate, block, into);
}

bool same_samples(const recording *a, const recording *b)
{
    return a->count == b->count && memcmp(a->lines, b->lines, sizeof a->lines) == 0;
}

static void pause_in_a_stream(rig *r)
{
    start(r->good.gate, &r->so_far);
    record_block(r->good.gate, PAUSE_AT_SAMPLE, &r->so_far);
}

static bool same_report(const chirpgate_report *a, const chirpgate_report *b)
{
    return memcmp(a->z_before_turns, b->z_before_turns, sizeof a->z_before_turns) == 0 &&
           memcmp(a->z_after_turns, b->z_after_turns, sizeof a->z_after_turns) == 0 &&
           a->error_bound == b->error_bound && a->carrier_ghz == b->carrier_ghz;
}

void require_failure(rig *r, chirpgate_status found, chirpgate_status wanted, const char *file, int line)
{
    require(found == wanted, chirpgate_status_text(found), file, line);
    provoked_statuses |= UINT64_C(1) << wanted;

    chirpgate_report report;
    SUCCEEDS(chirpgate_get_report(r->good.gate, &report));
    require(same_report(&report, &r->report), "the report survives", file, line);
    record_rest(r->good.gate, 32, &r->so_far);
    require(same_samples(&r->so_far, &r->samples), "the waveform survives", file, line);
    pause_in_a_stream(r);
}

bool provoked(chirpgate_status status)
{
    return provoked_statuses >> status & 1;
}

static chirpgate_recipe read_recipe(const char *path)
{
    static uint8_t file_bytes[UINT16_MAX];
    FILE *file = fopen(path, "rb");
    REQUIRE(file != NULL);
    size_t length = fread(file_bytes, 1, sizeof file_bytes, file);
    fclose(file);

    chirpgate_recipe recipe;
    SUCCEEDS(chirpgate_parse_recipe(memcpy(fenced(length), file_bytes, length), length, &recipe));
    return recipe;
}

rig *open_rig(const char *recipe_path)
{
    rig *r = fenced(sizeof *r);
    request *good = &r->good;
    good->recipe = read_recipe(recipe_path);
    memcpy(good->modes, good->recipe.nominal, sizeof good->modes);
    good->modes[0].frequency_ghz += 0.0005;
    good->conditions = (chirpgate_conditions){.mode_count = good->recipe.mode_count, .gains = {1.0, 1.0}};
    good->dac = (chirpgate_dac){
        .rate_gsps = 2.4,
        /* Off the carrier, so that the oscillator's phase moves. */
        .mixer_ghz = good->recipe.carrier_ghz - 0.107,
        .full_scale_ghz = good->recipe.ceiling_ghz,
        .bits = 16,
    };

    chirpgate_sizes sizes;
    SUCCEEDS(chirpgate_get_sizes(&good->recipe, &good->dac, &sizes));
    good->workspace = fenced(sizes.workspace_bytes);
    good->workspace_bytes = sizes.workspace_bytes;
    r->gate_bytes = sizes.gate_bytes;
    SUCCEEDS(chirpgate_init_gate(fenced(r->gate_bytes), r->gate_bytes, &good->gate));

    SUCCEEDS(regenerate(good));
    keep_waveform(r);
    return r;
}

void keep_waveform(rig *r)
{
    SUCCEEDS(chirpgate_get_report(r->good.gate, &r->report));
    record(r->good.gate, 32, &r->samples);
    pause_in_a_stream(r);
}

void close_rig(rig *r)
{
    release((void *)r->good.recipe.bytes, r->good.recipe.length);
    release(r->good.workspace, r->good.workspace_bytes);
    release(r->good.gate, r->gate_bytes);
    release(r, sizeof *r);
}
