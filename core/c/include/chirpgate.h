/* Rebuilds a chirped microwave gate for a drifted device, and streams its samples. See docs/c.md.
 *
 * The caller owns all memory, and the library keeps no state of its own. A pointer must be null or point
 * to as much memory as its type or its length says. Calls on one gate must not interrupt each other.
 * A call that fails changes no gate and no oscillator. */

#ifndef CHIRPGATE_H
#define CHIRPGATE_H

/* Written by core/c/header from the Rust sources. Do not edit. */

#include <stddef.h>
#include <stdint.h>

/**
 * A recipe's device has at most this many modes.
 */
#define CHIRPGATE_MAX_MODES 3

/**
 * A gate plays on at most this many drive lines.
 */
#define CHIRPGATE_MAX_LINES 2

/**
 * A gate acts on at most this many qubits.
 */
#define CHIRPGATE_MAX_QUBITS 2

/**
 * The address of a workspace, and of a gate's memory, must be a multiple of this.
 */
#define CHIRPGATE_ALIGNMENT 8

/**
 * The memory for chirpgate_init_tracker. Later releases may need more.
 */
#define CHIRPGATE_TRACKER_BYTES 512

/**
 * How many bytes chirpgate_save_tracker writes.
 */
#define CHIRPGATE_SAVED_BYTES 244

/**
 * Two qubits have this many outcomes: 00, 01, 10 and 11, with the first qubit on the left.
 */
#define CHIRPGATE_OUTCOMES 4

/**
 * What a call returns. A number keeps its meaning in every release, and later releases may add more.
 */
enum chirpgate_status
#if defined(__cplusplus) || __STDC_VERSION__ >= 202311L
  : int32_t
#endif // defined(__cplusplus) || __STDC_VERSION__ >= 202311L
 {
  /**
   * Success.
   */
  CHIRPGATE_OK = 0,
  /**
   * A pointer that is needed is null.
   */
  CHIRPGATE_NULL = 1,
  /**
   * A pointer is not aligned for its type, or to CHIRPGATE_ALIGNMENT.
   */
  CHIRPGATE_MISALIGNED = 2,
  /**
   * Memory that the call writes overlaps another argument.
   */
  CHIRPGATE_OVERLAP = 3,
  /**
   * A length is more than any memory can have, or a block to fill has none.
   */
  CHIRPGATE_BAD_LENGTH = 4,
  /**
   * The workspace is smaller than chirpgate_get_sizes asks for.
   */
  CHIRPGATE_SHORT_WORKSPACE = 5,
  /**
   * The gate's memory cannot hold the waveform.
   */
  CHIRPGATE_SHORT_GATE = 6,
  /**
   * The recipe was never parsed, or the gate or the tracker was never initialised at this address.
   */
  CHIRPGATE_NOT_INITIALISED = 7,
  /**
   * No regeneration of this gate has succeeded yet.
   */
  CHIRPGATE_NO_WAVEFORM = 8,
  /**
   * The gate has not been started since it was last regenerated.
   */
  CHIRPGATE_NOT_PLAYING = 9,
  /**
   * The recipe is shorter or longer than its header says.
   */
  CHIRPGATE_RECIPE_LENGTH = 10,
  /**
   * The recipe's checksum is wrong.
   */
  CHIRPGATE_RECIPE_CORRUPT = 11,
  /**
   * The recipe is of a format that this release cannot read.
   */
  CHIRPGATE_RECIPE_VERSION = 12,
  /**
   * The bytes are no recipe, or one of its fields is out of range.
   */
  CHIRPGATE_RECIPE_MALFORMED = 13,
  /**
   * The device has another number of modes than the recipe.
   */
  CHIRPGATE_MODE_COUNT = 14,
  /**
   * A frequency or an anharmonicity is NaN or infinite.
   */
  CHIRPGATE_NOT_FINITE = 15,
  /**
   * A mode's frequency has drifted out of the recipe's range.
   */
  CHIRPGATE_FREQUENCY_RANGE = 16,
  /**
   * A mode's anharmonicity has drifted out of the recipe's range.
   */
  CHIRPGATE_ANHARMONICITY_RANGE = 17,
  /**
   * A line's gain is not from 0.8 to 1.25.
   */
  CHIRPGATE_GAIN_RANGE = 18,
  /**
   * A field of the chirpgate_dac is out of range.
   */
  CHIRPGATE_BAD_DAC = 19,
  /**
   * The pulse is stronger than the DAC's full scale.
   */
  CHIRPGATE_OVER_FULL_SCALE = 20,
  /**
   * No idle amplitude near the old one restores an always-on gate's ZZ.
   */
  CHIRPGATE_NO_IDLE_POINT = 21,
  /**
   * The new pulse's error bound is above the recipe's limit.
   */
  CHIRPGATE_NOT_CONVERGED = 22,
  /**
   * A solver could not work with the recipe's model at this drift.
   */
  CHIRPGATE_SOLVER_FAILED = 23,
  /**
   * The library was built without the arithmetic that `fixed_point` asks for.
   */
  CHIRPGATE_NO_ARITHMETIC = 24,
  /**
   * The memory for a tracker, or for what it saves, is too small.
   */
  CHIRPGATE_SHORT_TRACKER = 25,
  /**
   * The recipe has no experiments to track a drift with.
   */
  CHIRPGATE_NO_TRACKING = 26,
  /**
   * A tracker, or what it saved, is damaged or belongs to another recipe.
   */
  CHIRPGATE_OTHER_RECIPE = 27,
  /**
   * Counts are not for the next experiment, an update lacks some, or there is no such experiment.
   */
  CHIRPGATE_OUT_OF_ORDER = 28,
  /**
   * Counts have been given before.
   */
  CHIRPGATE_REPEATED_COUNTS = 29,
  /**
   * Counts have too many shots or too few, or no qubit could give them.
   */
  CHIRPGATE_IMPOSSIBLE_COUNTS = 30,
  /**
   * The counts hardly depend on how the qubits were prepared.
   */
  CHIRPGATE_FAINT = 31,
  /**
   * No drift explains the phases together. One may have wrapped by a whole turn.
   */
  CHIRPGATE_ALIASED = 32,
  /**
   * The counts say so little that a new gate might be worse than the old one.
   */
  CHIRPGATE_UNCERTAIN = 33,
};
#ifndef __cplusplus
#if __STDC_VERSION__ >= 202311L
typedef enum chirpgate_status chirpgate_status;
#else
typedef int32_t chirpgate_status;
#endif // __STDC_VERSION__ >= 202311L
#endif // __cplusplus

/**
 * The last good waveform of one gate, its report, and how far it has been played.
 *
 * It lives in the memory that was given to chirpgate_init_gate, and refers to nothing outside it.
 * It cannot be moved or copied, and needs no freeing.
 */
typedef struct chirpgate_gate chirpgate_gate;

/**
 * What is known of the drift under one gate, and the counts of the update that is under way.
 *
 * It lives in the memory that was given to chirpgate_init_tracker. It cannot be moved or copied, and needs
 * no freeing.
 */
typedef struct chirpgate_tracker chirpgate_tracker;

/**
 * One mode of the device, as the device's file gives it: bare, or dressed if the file says so.
 */
typedef struct chirpgate_transmon {
  /**
   * The 0-1 frequency.
   */
  double frequency_ghz;
  /**
   * The 1-2 frequency less the 0-1 frequency.
   */
  double anharmonicity_ghz;
} chirpgate_transmon;

/**
 * What a recipe says of its gate. chirpgate_parse_recipe fills it in.
 *
 * The library reads back only `bytes` and `length`, and checks the bytes again whenever it uses them.
 */
typedef struct chirpgate_recipe {
  /**
   * The recipe itself, which is not copied. It must stay there while this struct is in use.
   */
  const uint8_t *bytes;
  /**
   * How many bytes it has.
   */
  size_t length;
  /**
   * How many modes the device has.
   */
  size_t mode_count;
  /**
   * How many drive lines the gate plays on.
   */
  size_t line_count;
  /**
   * How many qubits have Z corrections.
   */
  size_t qubit_count;
  /**
   * The device that the gate was designed for, in the order of the device's file.
   */
  struct chirpgate_transmon nominal[CHIRPGATE_MAX_MODES];
  /**
   * How far each of those numbers may drift, either way.
   */
  struct chirpgate_transmon ranges[CHIRPGATE_MAX_MODES];
  /**
   * The first line's carrier on the undrifted device.
   */
  double carrier_ghz;
  /**
   * No regenerated pulse has a larger amplitude than this over its line's gain.
   */
  double ceiling_ghz;
  /**
   * The gate's length, which no drift changes.
   */
  double duration_ns;
  /**
   * The largest error bound that a regeneration accepts.
   */
  double error_limit;
} chirpgate_recipe;

/**
 * One experiment. At t = 0 the qubits are prepared. The gate is then played `repeats` times, once in each
 * period and with no Z corrections. At the end of the last period the qubits are measured, in the estimate's frames.
 */
typedef struct chirpgate_experiment {
  /**
   * The number of the update that is under way, from 1.
   */
  uint32_t update;
  /**
   * How many experiments it has.
   */
  uint32_t count;
  /**
   * How many of them have their counts, which is the index of the one to play next.
   */
  uint32_t recorded;
  /**
   * Each qubit's state: 0 to 5 for |0>, |1>, |+>, |->, |+i> and |-i>.
   */
  uint8_t prepare[CHIRPGATE_MAX_QUBITS];
  /**
   * The axis that it is measured along: 0 to 2 for z, x and y.
   */
  uint8_t measure[CHIRPGATE_MAX_QUBITS];
  /**
   * How often to do all of it.
   */
  uint32_t shots;
  /**
   * With none, the qubits wait for one period.
   */
  uint32_t repeats;
  /**
   * A whole number of ns.
   */
  float period_ns;
  /**
   * The phase of the drive's carrier as the first repeat starts, where the gate alone would have zero.
   */
  float phase_turns;
  /**
   * How much further it is at the start of each later repeat, its running during the period included.
   */
  float step_turns;
} chirpgate_experiment;

/**
 * The device as it is now, and how to compute.
 */
typedef struct chirpgate_conditions {
  /**
   * The modes, in the order of the recipe's.
   */
  const struct chirpgate_transmon *modes;
  /**
   * How many there are.
   */
  size_t mode_count;
  /**
   * Each line's gain now, over its gain when the gate was designed: 1 if it has not drifted.
   * That of a line that the gate does not use is ignored.
   */
  double gains[CHIRPGATE_MAX_LINES];
  /**
   * If not zero, the inner loops run in 32-bit integers, for a core with no floating-point unit.
   * A library that was built with only the other arithmetic gives CHIRPGATE_NO_ARITHMETIC.
   */
  uint32_t fixed_point;
  /**
   * If not null, it is called after each stage and each trial pulse, and must return. It may play any
   * gate, even the one being regenerated, but must leave the workspace and the recipe's bytes alone.
   */
  void (*watchdog)(void *context);
  /**
   * What the watchdog is given.
   */
  void *watchdog_context;
} chirpgate_conditions;

/**
 * The converter and the mixer behind it. Both lines of a gate share these settings.
 */
typedef struct chirpgate_dac {
  /**
   * Samples per ns, above zero. A gate must have fewer than 2^24 samples.
   */
  double rate_gsps;
  /**
   * The mixer's frequency f: the drive is Re[(I + iQ) exp(2 pi i f t)].
   */
  double mixer_ghz;
  /**
   * The amplitude that the largest code, 2^(bits - 1) - 1, stands for. It is above zero.
   */
  double full_scale_ghz;
  /**
   * The width of I and of Q, from 2 to 16.
   */
  uint32_t bits;
} chirpgate_dac;

/**
 * The figures of a gate's last good waveform.
 */
typedef struct chirpgate_report {
  /**
   * For each qubit, the z of the rotation diag(1, exp(2 pi i z)) to apply before the pulse.
   */
  float z_before_turns[CHIRPGATE_MAX_QUBITS];
  /**
   * The same, after it.
   */
  float z_after_turns[CHIRPGATE_MAX_QUBITS];
  /**
   * The library's own check of the gate error. It is at most the recipe's limit.
   */
  float error_bound;
  /**
   * The first line's amplitude between gates: zero, except for an always-on gate.
   */
  float idle_amplitude_ghz;
  /**
   * The first line's new carrier.
   */
  double carrier_ghz;
  /**
   * How many samples the gate has on each line.
   */
  size_t sample_count;
  /**
   * How many trial pulses the regeneration simulated.
   */
  uint32_t propagations;
} chirpgate_report;

/**
 * The memory that serves one recipe and one DAC, at any drift. Both are multiples of CHIRPGATE_ALIGNMENT.
 */
typedef struct chirpgate_sizes {
  /**
   * The scratch memory of chirpgate_regenerate. Between its calls it is free for any other use.
   */
  size_t workspace_bytes;
  /**
   * The memory for chirpgate_init_gate, which keeps the waveform. Less will do if the waveform fits.
   */
  size_t gate_bytes;
} chirpgate_sizes;

/**
 * The phase of a drive, which runs on from gate to gate and through the idle between. Start it at zero.
 */
typedef struct chirpgate_oscillator {
  /**
   * The next sample's phase against the mixer's, in turns times 2^32. Add to it to shift the phase,
   * as a virtual Z rotation needs.
   */
  uint32_t phase;
} chirpgate_oscillator;

/**
 * One pair of DAC codes.
 */
typedef struct chirpgate_sample {
  /**
   * In phase with the mixer.
   */
  int16_t i;
  /**
   * A quarter turn ahead of it.
   */
  int16_t q;
} chirpgate_sample;

/**
 * What a tracker knows. Each sigma is a standard deviation.
 */
typedef struct chirpgate_estimate {
  /**
   * Each mode's frequency, as the device's file would give it.
   */
  double frequencies_ghz[CHIRPGATE_MAX_MODES];
  /**
   * Each qubit's frequency, in whose frame the Z corrections hold and the experiments are measured.
   */
  double frames_ghz[CHIRPGATE_MAX_QUBITS];
  /**
   * The uncertainties of the modes' frequencies.
   */
  float frequency_sigmas_ghz[CHIRPGATE_MAX_MODES];
  /**
   * Each line's gain, over its gain when the gate was designed.
   */
  float gains[CHIRPGATE_MAX_LINES];
  /**
   * Their uncertainties.
   */
  float gain_sigmas[CHIRPGATE_MAX_LINES];
  /**
   * The gate's coherent error, if all but the drift is as the device's file says.
   */
  float tracked_error;
  /**
   * What the uncertainties of the device's other values add to that on average.
   */
  float mismatch_error;
  /**
   * What the last update found the gate before it to have had by drift.
   */
  float stale_error;
} chirpgate_estimate;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * Describes one experiment of the update that is under way. Every update has one with the index 0.
 */
chirpgate_status chirpgate_get_experiment(const struct chirpgate_tracker *tracker,
                                          const struct chirpgate_recipe *recipe,
                                          uint32_t index,
                                          struct chirpgate_experiment *experiment);

/**
 * Takes the CHIRPGATE_OUTCOMES `counts` of the next experiment, whose update and index you name.
 *
 * One qubit has only the first two, and the others are zero. Up to half of the shots may be missing.
 */
chirpgate_status chirpgate_record_counts(struct chirpgate_tracker *tracker,
                                         uint32_t update,
                                         uint32_t index,
                                         const uint32_t *counts);

/**
 * Makes a gate with no waveform in `memory`, and points `*gate` to it.
 *
 * `memory` is aligned to CHIRPGATE_ALIGNMENT, and chirpgate_get_sizes tells how many `bytes` it needs.
 */
chirpgate_status chirpgate_init_gate(void *memory, size_t bytes, struct chirpgate_gate **gate);

/**
 * Checks the `length` bytes that `chirpgate export --format recipe` wrote, and describes them in `recipe`.
 *
 * The bytes may lie in flash, at any alignment.
 */
chirpgate_status chirpgate_parse_recipe(const uint8_t *bytes, size_t length, struct chirpgate_recipe *recipe);

/**
 * Rebuilds the recipe's gate under these conditions, checks it, and keeps its waveform in `gate`.
 *
 * On success a stream of the old waveform ends: chirpgate_fill gives CHIRPGATE_NOT_PLAYING until the next
 * chirpgate_play. On failure the gate is untouched, and such a stream goes on.
 *
 * `workspace` is aligned to CHIRPGATE_ALIGNMENT. `culprit` may be null. With CHIRPGATE_FREQUENCY_RANGE or
 * CHIRPGATE_ANHARMONICITY_RANGE it gets the mode's index, and with CHIRPGATE_GAIN_RANGE or
 * CHIRPGATE_OVER_FULL_SCALE the line's.
 */
chirpgate_status chirpgate_regenerate(struct chirpgate_gate *gate,
                                      const struct chirpgate_recipe *recipe,
                                      const struct chirpgate_conditions *conditions,
                                      const struct chirpgate_dac *dac,
                                      void *workspace,
                                      size_t workspace_bytes,
                                      size_t *culprit);

/**
 * Copies out the report of the gate's last good waveform.
 */
chirpgate_status chirpgate_get_report(const struct chirpgate_gate *gate, struct chirpgate_report *report);

/**
 * Tells how much memory it takes to regenerate this recipe's gate for this DAC, and to keep it.
 */
chirpgate_status chirpgate_get_sizes(const struct chirpgate_recipe *recipe,
                                     const struct chirpgate_dac *dac,
                                     struct chirpgate_sizes *sizes);

/**
 * A status's cause and its remedy, in English. The text is never null, and lasts for good.
 */
const char *chirpgate_status_text(int32_t status);

/**
 * Starts the gate from its first sample at the oscillator's phase, and moves the oscillator on to its end.
 */
chirpgate_status chirpgate_play(struct chirpgate_gate *gate, struct chirpgate_oscillator *oscillator);

/**
 * Writes the started gate's next samples, up to `capacity` for each line, and puts their number in `count`.
 *
 * There are fewer than `capacity` only at the gate's end, and none after it. The rest of a block is zeroed.
 * `second_line` may be null if the gate has one line; if it is not, it gets zeros.
 */
chirpgate_status chirpgate_fill(struct chirpgate_gate *gate,
                                struct chirpgate_sample *first_line,
                                struct chirpgate_sample *second_line,
                                size_t capacity,
                                size_t *count);

/**
 * Writes `count` samples of what comes between two of these gates, and moves the oscillator on by as many.
 *
 * They are zeros, except for an always-on gate's idle drive. `second_line` is as in chirpgate_fill.
 */
chirpgate_status chirpgate_idle(const struct chirpgate_gate *gate,
                                struct chirpgate_oscillator *oscillator,
                                struct chirpgate_sample *first_line,
                                struct chirpgate_sample *second_line,
                                size_t count);

/**
 * Makes a tracker in `memory` for a recipe of format 3, and points `*tracker` to it. chirpgate_track comes next.
 *
 * `memory` is aligned to CHIRPGATE_ALIGNMENT, and has at least CHIRPGATE_TRACKER_BYTES `bytes`. `saved` is null
 * for the device that the gate was designed for, or else what chirpgate_save_tracker wrote.
 */
chirpgate_status chirpgate_init_tracker(void *memory,
                                        size_t bytes,
                                        const struct chirpgate_recipe *recipe,
                                        const uint8_t *saved,
                                        size_t saved_bytes,
                                        struct chirpgate_tracker **tracker);

/**
 * Regenerates `gate` for the drift, as chirpgate_regenerate does. It ignores the conditions' modes and gains.
 *
 * The first call takes the drift that the tracker was made with. Each later one ends an update: it needs the
 * counts of every experiment, and finds the drift from them. If it refuses those, or finds no good pulse, the
 * gate and the estimate stay, and the update starts again. The watchdog must leave the tracker alone.
 */
chirpgate_status chirpgate_track(struct chirpgate_tracker *tracker,
                                 struct chirpgate_gate *gate,
                                 const struct chirpgate_recipe *recipe,
                                 const struct chirpgate_conditions *conditions,
                                 const struct chirpgate_dac *dac,
                                 void *workspace,
                                 size_t workspace_bytes,
                                 size_t *culprit);

/**
 * Tells what the tracker knows.
 */
chirpgate_status chirpgate_get_estimate(const struct chirpgate_tracker *tracker,
                                        const struct chirpgate_recipe *recipe,
                                        struct chirpgate_estimate *estimate);

/**
 * Writes the CHIRPGATE_SAVED_BYTES bytes from which chirpgate_init_tracker goes on after a restart.
 *
 * They hold no counts of the update that is under way. Every later release reads them.
 */
chirpgate_status chirpgate_save_tracker(const struct chirpgate_tracker *tracker,
                                        uint8_t *saved,
                                        size_t saved_bytes);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* CHIRPGATE_H */
