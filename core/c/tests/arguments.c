/* Pointers and buffers that are null, misaligned, overlapping, short or never set up. */
#include "rig.h"

#include <string.h>

#define BLOCK 8

static void *shifted(const void *pointer, size_t bytes)
{
    return (void *)((uintptr_t)pointer + bytes);
}

/* The same kinds of pointer are refused in every place. `spoil` makes one from a good one. */
static void check_each_pointer(rig *r, void *(*spoil)(const void *), chirpgate_status status)
{
    const request *g = &r->good;
    const chirpgate_recipe *recipe = &g->recipe;
    const chirpgate_dac *dac = &g->dac;
    chirpgate_gate *gate = g->gate;
    void *work = g->workspace;
    size_t bytes = g->workspace_bytes;
    chirpgate_conditions now = g->conditions;
    chirpgate_recipe parsed = {0};
    chirpgate_sizes sizes = {0};
    chirpgate_report report = {0};
    chirpgate_gate *made = NULL;
    chirpgate_oscillator oscillator = {.phase = 7};
    chirpgate_sample first[BLOCK] = {0};
    chirpgate_sample second[BLOCK] = {0};
    size_t count = 0;

    FAILS(r, chirpgate_parse_recipe(recipe->bytes, recipe->length, spoil(&parsed)), status);
    FAILS(r, chirpgate_get_sizes(spoil(recipe), dac, &sizes), status);
    FAILS(r, chirpgate_get_sizes(recipe, spoil(dac), &sizes), status);
    FAILS(r, chirpgate_get_sizes(recipe, dac, spoil(&sizes)), status);
    FAILS(r, chirpgate_init_gate(spoil(gate), r->gate_bytes, &made), status);
    FAILS(r, chirpgate_init_gate(gate, r->gate_bytes, spoil(&made)), status);

    now.modes = spoil(g->modes);
    FAILS(r, chirpgate_regenerate(gate, recipe, &now, dac, work, bytes, NULL), status);
    now.modes = g->modes;
    FAILS(r, chirpgate_regenerate(spoil(gate), recipe, &now, dac, work, bytes, NULL), status);
    FAILS(r, chirpgate_regenerate(gate, spoil(recipe), &now, dac, work, bytes, NULL), status);
    FAILS(r, chirpgate_regenerate(gate, recipe, spoil(&now), dac, work, bytes, NULL), status);
    FAILS(r, chirpgate_regenerate(gate, recipe, &now, spoil(dac), work, bytes, NULL), status);
    FAILS(r, chirpgate_regenerate(gate, recipe, &now, dac, spoil(work), bytes, NULL), status);

    FAILS(r, chirpgate_get_report(spoil(gate), &report), status);
    FAILS(r, chirpgate_get_report(gate, spoil(&report)), status);
    FAILS(r, chirpgate_play(spoil(gate), &oscillator), status);
    FAILS(r, chirpgate_play(gate, spoil(&oscillator)), status);
    FAILS(r, chirpgate_fill(spoil(gate), first, second, BLOCK, &count), status);
    FAILS(r, chirpgate_fill(gate, spoil(first), second, BLOCK, &count), status);
    FAILS(r, chirpgate_fill(gate, first, second, BLOCK, spoil(&count)), status);
    FAILS(r, chirpgate_idle(spoil(gate), &oscillator, first, second, BLOCK), status);
    FAILS(r, chirpgate_idle(gate, spoil(&oscillator), first, second, BLOCK), status);
    FAILS(r, chirpgate_idle(gate, &oscillator, spoil(first), second, BLOCK), status);

    /* Null is allowed in these places. */
    if (status != CHIRPGATE_NULL) {
        FAILS(r, chirpgate_regenerate(gate, recipe, &now, dac, work, bytes, spoil(&count)), status);
    }
    if (status != CHIRPGATE_NULL || recipe->line_count == 2) {
        FAILS(r, chirpgate_fill(gate, first, spoil(second), BLOCK, &count), status);
        FAILS(r, chirpgate_idle(gate, &oscillator, first, spoil(second), BLOCK), status);
    }
    REQUIRE(oscillator.phase == 7);
}

static void *null(const void *pointer)
{
    (void)pointer;
    return NULL;
}

static void *misaligned(const void *pointer)
{
    return shifted(pointer, 1);
}

static void check_overlaps(rig *r)
{
    const chirpgate_status overlap = CHIRPGATE_OVERLAP;
    chirpgate_gate *gate = r->good.gate;
    void *gate_end = shifted(gate, r->gate_bytes - CHIRPGATE_ALIGNMENT);
    void *recipe_bytes = (void *)r->good.recipe.bytes;
    chirpgate_oscillator oscillator = {0};
    chirpgate_sample block[2 * BLOCK];
    size_t count;

    FAILS(r, chirpgate_parse_recipe(recipe_bytes, r->good.recipe.length, recipe_bytes), overlap);
    FAILS(r, chirpgate_get_sizes(&r->good.recipe, &r->good.dac, recipe_bytes), overlap);
    FAILS(r, chirpgate_init_gate(gate, r->gate_bytes, gate_end), overlap);
    FAILS(r, chirpgate_get_report(gate, gate_end), overlap);
    FAILS(r, chirpgate_play(gate, gate_end), overlap);
    FAILS(r, chirpgate_fill(gate, gate_end, block, BLOCK, &count), overlap);
    FAILS(r, chirpgate_fill(gate, block, block + BLOCK - 1, BLOCK, &count), overlap);
    FAILS(r, chirpgate_idle(gate, &oscillator, block, gate_end, BLOCK), overlap);

    request asked = r->good;
    asked.workspace = gate_end;
    FAILS(r, regenerate(&asked), overlap);
    asked.workspace = recipe_bytes;
    FAILS(r, regenerate(&asked), overlap);
    asked.workspace = asked.modes;
    FAILS(r, regenerate(&asked), overlap);
}

static void check_lengths(rig *r)
{
    chirpgate_gate *gate = r->good.gate;
    chirpgate_gate *made;
    chirpgate_recipe parsed;
    chirpgate_sample block[2][BLOCK];
    size_t count;

    FAILS(r, chirpgate_parse_recipe(NULL, r->good.recipe.length, &parsed), CHIRPGATE_NULL);
    FAILS(r, chirpgate_parse_recipe(r->good.recipe.bytes, (size_t)-1, &parsed), CHIRPGATE_BAD_LENGTH);
    FAILS(r, chirpgate_fill(gate, block[0], block[1], 0, &count), CHIRPGATE_BAD_LENGTH);
    /* Its size in bytes wraps to zero. */
    FAILS(r, chirpgate_fill(gate, block[0], block[1], SIZE_MAX / 4 + 1, &count), CHIRPGATE_BAD_LENGTH);
    FAILS(r, chirpgate_init_gate(gate, 0, &made), CHIRPGATE_SHORT_GATE);
    FAILS(r, chirpgate_init_gate(gate, 16, &made), CHIRPGATE_SHORT_GATE);

    request asked = r->good;
    asked.workspace_bytes -= 1;
    FAILS(r, regenerate(&asked), CHIRPGATE_SHORT_WORKSPACE);
    asked.workspace_bytes = 0;
    FAILS(r, regenerate(&asked), CHIRPGATE_SHORT_WORKSPACE);

    /* So many samples do not fit in the gate. Their segments outgrow the solvers' matrices too. */
    chirpgate_sizes sizes;
    asked.dac.rate_gsps = 1000.0;
    SUCCEEDS(chirpgate_get_sizes(&asked.recipe, &asked.dac, &sizes));
    REQUIRE(sizes.workspace_bytes > r->good.workspace_bytes);
    asked.workspace = fenced(sizes.workspace_bytes);
    asked.workspace_bytes = sizes.workspace_bytes;
    FAILS(r, regenerate(&asked), CHIRPGATE_SHORT_GATE);
    release(asked.workspace, asked.workspace_bytes);
}

/* Every call that reads a waveform refuses this gate. */
static void check_unplayable(rig *r, chirpgate_gate *gate, chirpgate_status status)
{
    chirpgate_oscillator oscillator = {0};
    chirpgate_report report;
    chirpgate_sample block[2][BLOCK];
    size_t count;
    FAILS(r, chirpgate_get_report(gate, &report), status);
    FAILS(r, chirpgate_play(gate, &oscillator), status);
    FAILS(r, chirpgate_fill(gate, block[0], block[1], BLOCK, &count), status);
    FAILS(r, chirpgate_idle(gate, &oscillator, block[0], block[1], BLOCK), status);
}

static void check_never_set_up(rig *r)
{
    chirpgate_sizes sizes;
    request asked = r->good;
    asked.recipe = (chirpgate_recipe){0};
    FAILS(r, chirpgate_get_sizes(&asked.recipe, &asked.dac, &sizes), CHIRPGATE_NOT_INITIALISED);
    FAILS(r, regenerate(&asked), CHIRPGATE_NOT_INITIALISED);

    asked = r->good;
    asked.gate = fenced(r->gate_bytes);
    FAILS(r, regenerate(&asked), CHIRPGATE_NOT_INITIALISED);
    check_unplayable(r, asked.gate, CHIRPGATE_NOT_INITIALISED);

    memcpy(asked.gate, r->good.gate, r->gate_bytes);
    check_unplayable(r, asked.gate, CHIRPGATE_NOT_INITIALISED);

    SUCCEEDS(chirpgate_init_gate(asked.gate, r->gate_bytes, &asked.gate));
    check_unplayable(r, asked.gate, CHIRPGATE_NO_WAVEFORM);
    release(asked.gate, r->gate_bytes);
}

void check_arguments(rig *r)
{
    check_each_pointer(r, null, CHIRPGATE_NULL);
    check_each_pointer(r, misaligned, CHIRPGATE_MISALIGNED);
    check_overlaps(r);
    check_lengths(r);
    check_never_set_up(r);
}
