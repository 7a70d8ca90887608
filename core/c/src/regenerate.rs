//! Rebuilds a gate in the workspace, and moves it into the gate's memory only when all has gone well.

use crate::dac::Dac;
use crate::gate::Gate;
use crate::memory::{Span, filled, require_apart};
use crate::recipe::{Recipe, Transmon};
use crate::report::Report;
use crate::sizes::{Sizes, most_segments};
use crate::status::{Outcome, Status, require, status_of};
use crate::{CHIRPGATE_MAX_LINES, CHIRPGATE_MAX_MODES, Number};
use chirpgate_core::{Arena, Error, Real, Rebuilt, Refusal, Segment, Waveform};
use core::ffi::c_void;

/// The device as it is now, and how to compute.
#[repr(C)]
#[derive(Clone, Copy)]
pub struct Conditions {
    /// The modes, in the order of the recipe's.
    pub modes: *const Transmon,
    /// How many there are.
    pub mode_count: usize,
    /// Each line's gain now, over its gain when the gate was designed: 1 if it has not drifted.
    /// That of a line that the gate does not use is ignored.
    pub gains: [f64; CHIRPGATE_MAX_LINES],
    /// If not zero, the inner loops run in 32-bit integers, for a core with no floating-point unit.
    /// A library that was built with only the other arithmetic gives CHIRPGATE_NO_ARITHMETIC.
    pub fixed_point: u32,
    /// If not null, it is called after each stage and each trial pulse, and must return. It may play any
    /// gate, even the one being regenerated, but must leave the workspace and the recipe's bytes alone.
    pub watchdog: Option<unsafe extern "C" fn(context: *mut c_void)>,
    /// What the watchdog is given.
    pub watchdog_context: *mut c_void,
}

/// Rebuilds the recipe's gate under these conditions, checks it, and keeps its waveform in `gate`.
///
/// On success a stream of the old waveform ends: chirpgate_fill gives CHIRPGATE_NOT_PLAYING until the next
/// chirpgate_play. On failure the gate is untouched, and such a stream goes on.
///
/// `workspace` is aligned to CHIRPGATE_ALIGNMENT. `culprit` may be null. With CHIRPGATE_FREQUENCY_RANGE or
/// CHIRPGATE_ANHARMONICITY_RANGE it gets the mode's index, and with CHIRPGATE_GAIN_RANGE or
/// CHIRPGATE_OVER_FULL_SCALE the line's.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn chirpgate_regenerate(
    gate: *mut Gate,
    recipe: *const Recipe,
    conditions: *const Conditions,
    dac: *const Dac,
    workspace: *mut c_void,
    workspace_bytes: usize,
    culprit: *mut usize,
) -> Status {
    let job = Job {
        gate,
        recipe,
        conditions,
        dac,
        workspace,
        workspace_bytes,
        culprit,
    };
    // SAFETY: the contract covers the arguments.
    status_of(|| unsafe {
        job.run(Span::NONE, &mut |work, conditions| {
            let modes = Span::array(conditions.modes, conditions.mode_count)?;
            require_apart(work.written, &[modes])?;
            Ok(rebuild(work, conditions))
        })
    })
}

/// The arguments of a call that regenerates.
pub(crate) struct Job {
    pub(crate) gate: *mut Gate,
    pub(crate) recipe: *const Recipe,
    pub(crate) conditions: *const Conditions,
    pub(crate) dac: *const Dac,
    pub(crate) workspace: *mut c_void,
    pub(crate) workspace_bytes: usize,
    pub(crate) culprit: *mut usize,
}

/// What the core's solvers need. No reference to the gate is alive meanwhile, so the watchdog can play it.
pub(crate) struct Work<'a> {
    pub(crate) rebuilt: &'a mut Rebuilt<Number>,
    pub(crate) recipe: &'a chirpgate_core::Recipe<'a>,
    pub(crate) arena: Arena<'a, Number>,
    pub(crate) progress: &'a mut dyn FnMut(),
    /// All that the call writes.
    written: &'a [Span],
}

/// Runs them. It may find an argument unfit, or else give their verdict.
type Solve<'a> = &'a mut dyn FnMut(Work<'_>, &Conditions) -> Outcome<Result<(), Refusal>>;

impl Job {
    /// Checks the arguments, solves, and keeps the waveform. `also_written` is the caller's to write.
    ///
    /// # Safety
    /// The contract holds for the arguments.
    #[inline(always)]
    pub(crate) unsafe fn run(&self, also_written: Span, solve: Solve<'_>) -> Outcome {
        let Self {
            gate,
            recipe,
            conditions,
            dac,
            workspace,
            workspace_bytes,
            culprit,
        } = *self;
        let written = &[
            // SAFETY: the contract covers the gate.
            unsafe { Gate::span(gate) }?,
            Span::untyped(workspace, workspace_bytes)?,
            Span::optional(culprit, 1)?,
            also_written,
        ];
        require_apart(
            written,
            &[Span::one(recipe)?, Span::one(conditions)?, Span::one(dac)?],
        )?;
        // SAFETY: the pointer is checked. This is a copy, so the watchdog may change the original.
        let conditions = unsafe { conditions.read() };
        let has_arithmetic = match conditions.fixed_point {
            0 => cfg!(feature = "floating-point"),
            _ => cfg!(feature = "fixed-point"),
        };
        require(has_arithmetic, Status::CHIRPGATE_NO_ARITHMETIC)?;
        // SAFETY: the pointer is checked.
        require_apart(written, &[unsafe { (*recipe).span() }?])?;

        // SAFETY: the pointer is checked, and the contract covers the recipe's bytes.
        let view = &unsafe { (*recipe).view() }?;
        // SAFETY: the pointer is checked.
        let dac = unsafe { (*dac).checked(view.duration_ns()) }?;
        let needed = Sizes::of(view, &dac).workspace_bytes;
        require(workspace_bytes >= needed, Status::CHIRPGATE_SHORT_WORKSPACE)?;

        let blame = |index: usize| {
            if !culprit.is_null() {
                // SAFETY: the pointer is checked, and lies apart from all else.
                unsafe { culprit.write(index) };
            }
        };
        // SAFETY: the workspace is aligned, large enough for these numbers, and apart from all else.
        let numbers = unsafe { filled(workspace.cast(), view.workspace(), Number::ZERO) };
        let rebuilt = &mut Rebuilt::default();
        let progress = &mut || {
            if let Some(watchdog) = conditions.watchdog {
                // SAFETY: the contract covers the function and its context.
                unsafe { watchdog(conditions.watchdog_context) };
            }
        };
        let work = Work {
            recipe: view,
            arena: Arena::new(numbers),
            rebuilt,
            progress,
            written,
        };
        solve(work, &conditions)?.inspect_err(|&refusal| {
            if let Refusal::OutOfRange { mode: index, .. } | Refusal::Gain { line: index } = refusal
            {
                blame(index.into());
            }
        })?;

        // SAFETY: as for the numbers, which are no longer in use.
        let segments =
            unsafe { filled(workspace.cast(), most_segments(view, &dac), Segment::EMPTY) };
        let waveforms = compile(rebuilt, &dac, segments, &blame)?;
        let report = Report::new(rebuilt, waveforms[0].samples());
        // SAFETY: the gate is checked, and the waveforms lie in the workspace.
        unsafe { Gate::replace(gate, waveforms, report) }
    }
}

/// Rebuilds the gate for the modes and the gains of the conditions.
///
/// # Safety
/// Those modes can be read.
unsafe fn rebuild(mut work: Work<'_>, conditions: &Conditions) -> Result<(), Refusal> {
    let mut modes = [chirpgate_core::Transmon::default(); CHIRPGATE_MAX_MODES];
    let device = modes
        .get_mut(..conditions.mode_count)
        .ok_or(Refusal::ModeCount)?;
    for (index, mode) in device.iter_mut().enumerate() {
        // SAFETY: the index is below the count that the caller vouches for.
        let given = unsafe { conditions.modes.add(index).read() };
        mode.frequency_ghz = given.frequency_ghz;
        mode.anharmonicity_ghz = given.anharmonicity_ghz;
    }
    let mut now = chirpgate_core::Conditions::new(device);
    now.gains = conditions.gains;
    now.fixed_point = conditions.fixed_point != 0;
    (work.recipe).rebuild_into(work.rebuilt, &now, &mut work.arena, work.progress)
}

/// Compiles each line into its own share of `segments`. `blame` is told of one that is over full scale.
fn compile<'a>(
    rebuilt: &Rebuilt<Number>,
    dac: &chirpgate_core::Dac,
    segments: &'a mut [Segment],
    blame: &dyn Fn(usize),
) -> Outcome<[Waveform<'a>; CHIRPGATE_MAX_LINES]> {
    let mut waveforms = [Waveform::from_segments(&[]); CHIRPGATE_MAX_LINES];
    let shares = segments.chunks_mut(segments.len() / rebuilt.lines.len());
    for (index, (line, share)) in rebuilt.lines.iter().zip(shares).enumerate() {
        waveforms[index] = match Waveform::compile_line(line, dac, share) {
            Ok(waveform) => waveform,
            // The pulse has been simulated and the DAC checked, so only the amplitude can be invalid.
            Err(Error::Invalid(_)) => {
                blame(index);
                return Err(Status::CHIRPGATE_OVER_FULL_SCALE);
            }
            Err(_) => return Err(Status::CHIRPGATE_SOLVER_FAILED),
        };
    }
    Ok(waveforms)
}
