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
   * The recipe was never parsed, or the gate was never initialised at this address.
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

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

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

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* CHIRPGATE_H */
