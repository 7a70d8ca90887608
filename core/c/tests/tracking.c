/* Every way in which an update can fail, on stored counts of two updates. */
#include "rig.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#define EXPERIMENTS 80
#define SHOTS 48

typedef struct {
    uint32_t rows[EXPERIMENTS][CHIRPGATE_OUTCOMES];
} counted;

static void read_counts(const char *path, counted updates[2])
{
    FILE *file = fopen(path, "r");
    REQUIRE(file != NULL && fscanf(file, "id,0,1") == 0);
    for (size_t index = 0; index < 2 * EXPERIMENTS; index++) {
        uint32_t *row = updates[index / EXPERIMENTS].rows[index % EXPERIMENTS];
        REQUIRE(fscanf(file, " r%*u-e%*u,%u,%u", &row[0], &row[1]) == 2);
    }
    fclose(file);
}

static chirpgate_status track(rig *r, chirpgate_tracker *tracker)
{
    const request *good = &r->good;
    return chirpgate_track(tracker, good->gate, &good->recipe, &good->conditions, &good->dac, good->workspace,
                           good->workspace_bytes, NULL);
}

/* Records each row, with its distance from an even split multiplied by `contrast`, and ends the update. */
static chirpgate_status update(rig *r, chirpgate_tracker *tracker, const counted *counts, double contrast)
{
    for (uint32_t index = 0; index < EXPERIMENTS; index++) {
        chirpgate_experiment experiment;
        SUCCEEDS(chirpgate_get_experiment(tracker, &r->good.recipe, index, &experiment));
        REQUIRE(experiment.count == EXPERIMENTS && experiment.recorded == index && experiment.shots == SHOTS);
        uint32_t zeros = (uint32_t)(SHOTS / 2 + contrast * (counts->rows[index][0] - SHOTS / 2.0) + 0.5);
        uint32_t row[CHIRPGATE_OUTCOMES] = {zeros, SHOTS - zeros};
        SUCCEEDS(chirpgate_record_counts(tracker, experiment.update, index, row));
    }
    return track(r, tracker);
}

void check_tracking(rig *r, const rig *untracked, const char *counts_path)
{
    static counted counts[2];
    read_counts(counts_path, counts);
    const chirpgate_recipe *recipe = &r->good.recipe;
    const size_t bytes = CHIRPGATE_TRACKER_BYTES;
    void *memory = fenced(bytes);
    chirpgate_tracker *tracker;
    chirpgate_estimate estimate, restored;
    uint8_t saved[CHIRPGATE_SAVED_BYTES] = {0};

    FAILS(r, track(r, memory), CHIRPGATE_NOT_INITIALISED);
    FAILS(r, chirpgate_init_tracker(memory, bytes - 1, recipe, NULL, 0, &tracker), CHIRPGATE_SHORT_TRACKER);
    FAILS(r, chirpgate_init_tracker(memory, bytes, &untracked->good.recipe, NULL, 0, &tracker), CHIRPGATE_NO_TRACKING);
    FAILS(r, chirpgate_init_tracker(memory, bytes, recipe, saved, sizeof saved, &tracker), CHIRPGATE_OTHER_RECIPE);
    SUCCEEDS(chirpgate_init_tracker(memory, bytes, recipe, NULL, 0, &tracker));
    FAILS(r, chirpgate_get_estimate(tracker, recipe, &estimate), CHIRPGATE_NO_WAVEFORM);
    SUCCEEDS(track(r, tracker));
    keep_waveform(r);

    FAILS(r, track(r, tracker), CHIRPGATE_OUT_OF_ORDER);
    FAILS(r, chirpgate_record_counts(tracker, 1, 1, counts[0].rows[1]), CHIRPGATE_OUT_OF_ORDER);
    FAILS(r, chirpgate_record_counts(tracker, 1, 0, (uint32_t[]){SHOTS, 1, 0, 0}), CHIRPGATE_IMPOSSIBLE_COUNTS);
    FAILS(r, chirpgate_record_counts(tracker, 1, 0, NULL), CHIRPGATE_NULL);
    FAILS(r, update(r, tracker, &counts[0], 0.1), CHIRPGATE_FAINT);
    FAILS(r, update(r, tracker, &counts[0], -1.0), CHIRPGATE_ALIASED);
    SUCCEEDS(update(r, tracker, &counts[0], 1.0));
    keep_waveform(r);

    SUCCEEDS(chirpgate_get_estimate(tracker, recipe, &estimate));
    FAILS(r, chirpgate_save_tracker(tracker, saved, sizeof saved - 1), CHIRPGATE_SHORT_TRACKER);
    SUCCEEDS(chirpgate_save_tracker(tracker, saved, sizeof saved));
    SUCCEEDS(chirpgate_init_tracker(memory, bytes, recipe, saved, sizeof saved, &tracker));
    SUCCEEDS(track(r, tracker));
    SUCCEEDS(chirpgate_get_estimate(tracker, recipe, &restored));
    REQUIRE(restored.frequencies_ghz[0] == estimate.frequencies_ghz[0]);
    REQUIRE(restored.frequencies_ghz[0] > recipe->nominal[0].frequency_ghz + 1e-4);
    keep_waveform(r);

    FAILS(r, update(r, tracker, &counts[0], 1.0), CHIRPGATE_REPEATED_COUNTS);
    /* Nothing has drifted since, so a poor estimate could only do harm. */
    FAILS(r, update(r, tracker, &counts[1], 0.35), CHIRPGATE_UNCERTAIN);
    SUCCEEDS(update(r, tracker, &counts[1], 1.0));
    release(memory, bytes);
}
