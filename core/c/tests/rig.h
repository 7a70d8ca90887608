/* A gate that is partway through a good waveform, for the checks to provoke failures on. */
#ifndef RIG_H
#define RIG_H

#include "chirpgate.h"

#include <stdbool.h>

/* More than any gate here has. */
#define MAX_SAMPLES 4096

typedef struct {
    chirpgate_sample lines[CHIRPGATE_MAX_LINES][MAX_SAMPLES];
    size_t count;
} recording;

/* The arguments of chirpgate_regenerate, so that a check can copy them and spoil one. */
typedef struct {
    chirpgate_gate *gate;
    chirpgate_recipe recipe;
    chirpgate_transmon modes[CHIRPGATE_MAX_MODES];
    /* `regenerate` points their modes to those above. */
    chirpgate_conditions conditions;
    chirpgate_dac dac;
    void *workspace;
    size_t workspace_bytes;
} request;

typedef struct {
    request good;
    size_t gate_bytes;
    chirpgate_report report;
    recording samples;
    /* The start of the stream that is under way. */
    recording so_far;
} rig;

#define REQUIRE(condition) require(condition, #condition, __FILE__, __LINE__)
#define SUCCEEDS(call) REQUIRE((call) == CHIRPGATE_OK)
/* The call gives this status. The rig's stream, waveform and report are then as they were. */
#define FAILS(rig, call, status) require_failure(rig, call, status, __FILE__, __LINE__)

void require(bool condition, const char *text, const char *file, int line);
void require_failure(rig *r, chirpgate_status found, chirpgate_status wanted, const char *file, int line);
/* Whether FAILS has met this status. */
bool provoked(chirpgate_status status);

/* Zeroed memory between two fences, which `release` checks. The sanitizers do not see the library's stores. */
void *fenced(size_t bytes);
void release(void *memory, size_t bytes);

rig *open_rig(const char *recipe_path);
void close_rig(rig *r);
/* Takes the gate's present waveform as the one that must survive. */
void keep_waveform(rig *r);

/* The index that the last `regenerate` blamed, or SIZE_MAX. */
extern size_t culprit;
chirpgate_status regenerate(const request *asked);

/* Appends the rest of the stream, in blocks of this many samples. */
void record_rest(chirpgate_gate *gate, size_t block, recording *into);
/* Records the whole gate from phase zero. */
void record(chirpgate_gate *gate, size_t block, recording *into);
bool same_samples(const recording *a, const recording *b);

/* Each leaves the rig as it found it. */
void check_arguments(rig *r);
void check_damaged_recipes(rig *r);
void check_conditions(rig *r);
void check_streams(rig *r);
/* These need the rigs of core/tests/fixtures/x-v1.recipe and cz-always-on-v1.recipe. */
void check_unusable_recipes(rig *x, rig *always_on);
void check_idle_drive(rig *x, rig *always_on);
/* This needs the rig of x-v3.recipe, one of an older format, and x-v3-counts.csv. */
void check_tracking(rig *r, const rig *untracked, const char *counts_path);

#endif
