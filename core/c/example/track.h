/* The example's step 3, when the drift is not measured but tracked. */
#ifndef TRACK_H
#define TRACK_H

#include "chirpgate.h"

/* Regenerates the gate for the drift that one update's counts show. The arguments are chirpgate_regenerate's. */
chirpgate_status track(chirpgate_gate *gate, const chirpgate_recipe *recipe, const chirpgate_conditions *conditions,
                       const chirpgate_dac *dac, void *workspace, size_t workspace_bytes);

/* Prints what it found. */
chirpgate_status print_estimate(const chirpgate_recipe *recipe);

#endif
