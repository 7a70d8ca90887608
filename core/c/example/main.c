/* Regenerates a gate for a drifted device, and prints its samples and its figures. */
#include "board.h"
#include "chirpgate.h"
#include "print.h"
#include "recipe.h"
#ifdef TRACKING
#include "track.h"
#endif

/* How many samples go to the DAC at a time. Any number gives the same samples. */
#define BLOCK_SAMPLES 128

/* This stands for a measurement: how far each mode has moved since the gate was designed. */
static const struct {
    double frequency_mhz;
    double anharmonicity_mhz;
} DRIFT[CHIRPGATE_MAX_MODES] = {
    {.frequency_mhz = +1.0, .anharmonicity_mhz = -0.5},
    {.frequency_mhz = -1.5, .anharmonicity_mhz = +0.5},
    {.frequency_mhz = -1.0, .anharmonicity_mhz = -0.5},
};

/* A real controller would go on with the last good waveform. This one has none, so it stops. */
static void check(chirpgate_status status)
{
    if (status != CHIRPGATE_OK) {
        print_text("error: ");
        print_text(chirpgate_status_text(status));
        print_text("\n");
        board_exit(false);
    }
}

static void measure_device(const chirpgate_recipe *recipe, chirpgate_transmon *modes)
{
    for (size_t mode = 0; mode < recipe->mode_count; mode++) {
        chirpgate_transmon nominal = recipe->nominal[mode];
        /* It is in MHz in a device's file. Converting as `chirpgate` does gives the same bits. */
        double anharmonicity_mhz = 1e3 * nominal.anharmonicity_ghz + DRIFT[mode].anharmonicity_mhz;
        modes[mode].anharmonicity_ghz = 1e-3 * anharmonicity_mhz;
        modes[mode].frequency_ghz = nominal.frequency_ghz + 1e-3 * DRIFT[mode].frequency_mhz;
    }
}

/* Plays the gate once, and prints its samples as CSV. Returns the instructions that making them took. */
static uint32_t stream(chirpgate_gate *gate, size_t line_count)
{
    chirpgate_oscillator oscillator = {.phase = 0};
    chirpgate_sample blocks[CHIRPGATE_MAX_LINES][BLOCK_SAMPLES];
    chirpgate_sample *second_line = line_count == 2 ? blocks[1] : NULL;
    uint32_t instructions = 0;
    size_t count;

    print_text(line_count == 2 ? "i1,q1,i2,q2\n" : "i,q\n");
    check(chirpgate_play(gate, &oscillator));
    do {
        uint64_t start = board_instructions();
        check(chirpgate_fill(gate, blocks[0], second_line, BLOCK_SAMPLES, &count));
        instructions += (uint32_t)(board_instructions() - start);

        /* A real controller would hand the blocks to its DACs here. */
        for (size_t index = 0; index < count; index++) {
            for (size_t line = 0; line < line_count; line++) {
                print_integer(blocks[line][index].i);
                print_text(",");
                print_integer(blocks[line][index].q);
                print_text(line + 1 < line_count ? "," : "\n");
            }
        }
    } while (count == BLOCK_SAMPLES);
    return instructions;
}

static void print_report(const chirpgate_report *report, size_t qubit_count)
{
    static const char *const BEFORE[] = {"z_before_turns[0]", "z_before_turns[1]"};
    static const char *const AFTER[] = {"z_after_turns[0]", "z_after_turns[1]"};
    for (size_t qubit = 0; qubit < qubit_count; qubit++) {
        print_real(BEFORE[qubit], report->z_before_turns[qubit]);
        print_real(AFTER[qubit], report->z_after_turns[qubit]);
    }
    print_real("error_bound", report->error_bound);
    print_real("carrier_ghz", report->carrier_ghz);
    print_count("propagations", report->propagations);
    print_count("samples", report->sample_count);
}

int main(void)
{
    /* 1. Parse the recipe where it lies. */
    chirpgate_recipe recipe;
    check(chirpgate_parse_recipe(recipe_bytes, recipe_length, &recipe));

    /* 2. Ask how much memory it needs with this DAC, and provide that. */
    const chirpgate_dac dac = {
        .rate_gsps = 2.4,
        .mixer_ghz = recipe.carrier_ghz,
        .full_scale_ghz = recipe.ceiling_ghz,
        .bits = 16,
    };
    chirpgate_sizes sizes;
    check(chirpgate_get_sizes(&recipe, &dac, &sizes));
    void *workspace = board_take(sizes.workspace_bytes);
    chirpgate_gate *gate;
    check(chirpgate_init_gate(board_take(sizes.gate_bytes), sizes.gate_bytes, &gate));

    /* 3. Regenerate. A real controller does so after each measurement of the device. */
    chirpgate_transmon modes[CHIRPGATE_MAX_MODES];
    measure_device(&recipe, modes);
    const chirpgate_conditions conditions = {
        .modes = modes,
        .mode_count = recipe.mode_count,
        .gains = {1.0, 1.0},
        .fixed_point = FIXED_POINT,
    };
    uint64_t start = board_instructions();
#ifdef TRACKING
    check(track(gate, &recipe, &conditions, &dac, workspace, sizes.workspace_bytes));
#else
    check(chirpgate_regenerate(gate, &recipe, &conditions, &dac, workspace, sizes.workspace_bytes, NULL));
#endif
    uint64_t regenerating = board_instructions() - start;

    /* 4. Stream the samples. */
    uint32_t streaming = stream(gate, recipe.line_count);

    /* 5. Read the Z corrections and the error bound. */
    chirpgate_report report;
    check(chirpgate_get_report(gate, &report));
    print_text("\n");
    print_report(&report, recipe.qubit_count);
#ifdef TRACKING
    check(print_estimate(&recipe));
#endif

    print_count("workspace_bytes", sizes.workspace_bytes);
    print_count("gate_bytes", sizes.gate_bytes);
    board_usage usage = board_measure();
    if (usage.ram_bytes > 0) {
        print_count("stack_bytes", usage.stack_bytes);
        print_count("ram_bytes", usage.ram_bytes);
        print_count("flash_bytes", usage.flash_bytes);
        print_count(BOARD_UNIT, regenerating);
        print_count(BOARD_UNIT "_per_sample", streaming / (report.sample_count * recipe.line_count));
    }
    return 0;
}
