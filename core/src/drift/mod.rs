//! Finds a device's drift from counts, and keeps a gate right for it.
//!
//! A recipe's `course` lists fringes: sequences whose signal is a sine of one phase. Each is played from four
//! preparations a quarter turn apart, so that its `reading` is that phase, whatever the readout's errors. The
//! `belief` takes in the readings from the widest fringe to the narrowest, each unwrapped by those before.

mod belief;
mod course;
mod experiment;
mod reading;
mod saved;

pub use experiment::{Basis, Experiment, Preparation};

use crate::{
    Arena, Conditions, MAX_LINES, MAX_MODES, Operation, Real, Rebuilt, Recipe, Refusal, Transmon,
};
use belief::{Belief, Vector};
use course::{Course, MAX_FRINGES, QUARTERS};
use heapless::Vec;
use reading::{Reading, Tally, tally};

/// The real error is one draw of a few numbers, so the mean that the uncertainties give counts this many times.
const MARGIN: f32 = 2.0;
/// The fringes' slopes are those of the designed pulse. They are off by this share, and by this much more for each
/// standard deviation of drift that the pulse has been rebuilt for.
const SLOPE_DOUBT: f32 = 0.02;
const SLOPE_DOUBT_PER_DRIFT: f32 = 0.04;

/// Follows the drift under one gate, from the counts of the experiments that its recipe lists.
///
/// An *update* plays each [`experiment`](Self::experiment) with the present waveform, and [`record`](Self::record)s
/// its counts. [`updated`](Self::updated) then gives a new tracker, which rebuilds the gate. Keep the old tracker and
/// its waveform until the new waveform is complete.
///
/// ```
/// use chirpgate_core::*;
///
/// # let bytes = include_bytes!(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures/x-v3.recipe"));
/// # let play = |_: &Experiment| [0; 4];
/// let recipe = Recipe::parse(bytes)?;
/// let (mut storage, mut gate) = ([0f32; Recipe::WORKSPACE], Rebuilt::default());
/// let mut tracker = DriftTracker::new(&recipe)?;
/// tracker.rebuild_into(&recipe, &mut gate, false, &mut Arena::new(&mut storage), &mut || ())?;
///
/// let mut update = || {
///     for index in 0..tracker.experiments() {
///         let counts = play(&tracker.experiment(&recipe, index)?);
///         tracker.record(tracker.update(), index, counts)?;
///     }
///     let mut next = tracker.updated(&recipe)?;
///     next.rebuild_into(&recipe, &mut gate, false, &mut Arena::new(&mut storage), &mut || ())?;
///     // Compile the new waveform here.
///     tracker = next;
///     Ok(())
/// };
/// // This lab has counted nothing.
/// assert_eq!(update(), Err(Refusal::ImpossibleCounts));
/// # Ok::<(), Refusal>(())
/// ```
#[derive(Clone, Debug)]
pub struct DriftTracker {
    /// The checksum of the course that it follows.
    course: u32,
    belief: Belief,
    update: u32,
    /// The checksum of the last update's tallies.
    last_tallies: u32,
    /// The error that the last update took out, and what it may have left.
    stale_error: f32,
    left_error: f32,
    /// `None` until a gate has been rebuilt for the belief.
    played: Option<Played>,
    intake: Intake,
    tallies: Vec<Tally, { QUARTERS * MAX_FRINGES }>,
}

/// What the experiments need to know of the gate that is played.
#[derive(Clone, Copy, Debug)]
struct Played {
    frames_ghz: [f64; 2],
    /// The model's own Z corrections.
    before_turns: [f32; 2],
    after_turns: [f32; 2],
    error_bound: f32,
}

/// What it takes to record counts without reading the recipe again.
#[derive(Clone, Copy, Debug)]
struct Intake {
    fringes: u8,
    shots: u8,
    outcomes: u8,
    /// A bit for each fringe that reads the high bit of an outcome.
    reads_high: u32,
}

/// What a [`DriftTracker`] knows. Each `sigma` is a standard deviation.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// Each mode's frequency, as the device's file would give it, in the order of [`Recipe::nominal`].
    pub frequencies_ghz: [f64; MAX_MODES],
    /// Their uncertainties.
    pub frequency_sigmas_ghz: [f32; MAX_MODES],
    /// Each line's gain, over its gain when the gate was designed.
    pub gains: [f32; MAX_LINES],
    /// Their uncertainties.
    pub gain_sigmas: [f32; MAX_LINES],
    /// Each qubit's frequency, in whose frame the Z corrections hold and the experiments are measured.
    pub frames_ghz: [f64; 2],
    /// The gate's coherent error if all but the drift is as the device's file says: its error bound, and what the
    /// noise of the counts adds. Before any counts it allows for the usual drift.
    pub tracked_error: f32,
    /// What the last update found the gate before it to have had by drift.
    pub stale_error: f32,
    /// What the uncertainties of the device's other values add to that on average.
    pub mismatch_error: f32,
}

impl DriftTracker {
    /// With the device as the gate was designed for it. [`rebuild_into`](Self::rebuild_into) comes next.
    ///
    /// # Errors
    /// [`Refusal::NoTracking`] if the recipe has no experiments, and [`Refusal::Malformed`] if they are not sound.
    pub fn new(recipe: &Recipe<'_>) -> Result<Self, Refusal> {
        let course = Course::of(recipe)?;
        let mut reads_high = 0;
        for (index, fringe) in course.fringes().enumerate() {
            reads_high |= u32::from(usize::from(fringe?.qubit) + 1 < recipe.qubits()) << index;
        }
        let belief = Belief::new(&course);
        Ok(Self {
            course: course.checksum,
            left_error: MARGIN * belief.own_error(&course, &[])?,
            belief,
            update: 1,
            last_tallies: 0,
            stale_error: 0.0,
            played: None,
            intake: Intake {
                fringes: course.count,
                shots: course.shots,
                outcomes: 1 << recipe.qubits(),
                reads_high,
            },
            tallies: Vec::new(),
        })
    }

    /// The number of the update that is under way, from 1.
    pub fn update(&self) -> u32 {
        self.update
    }

    /// How many experiments an update has.
    pub fn experiments(&self) -> usize {
        QUARTERS * usize::from(self.intake.fringes)
    }

    /// How many of them have their counts, which is the index of the one to play next.
    pub fn recorded(&self) -> usize {
        self.tallies.len()
    }

    fn course<'a>(&self, recipe: &Recipe<'a>) -> Result<Course<'a>, Refusal> {
        Some(Course::of(recipe)?)
            .filter(|course| course.checksum == self.course)
            .ok_or(Refusal::OtherRecipe)
    }

    /// The modes and the gains that it rebuilds the gate for.
    ///
    /// The qubits' frequencies are those of the [`estimate`](Self::estimate). A coupler's and the gains may differ
    /// from it, to make up for what else the counts show to be off.
    ///
    /// # Errors
    /// [`Refusal::OtherRecipe`] unless it was made for this recipe.
    pub fn setting(
        &self,
        recipe: &Recipe<'_>,
    ) -> Result<(Vec<Transmon, MAX_MODES>, [f64; MAX_LINES]), Refusal> {
        let course = self.course(recipe)?;
        let setting = course.setting(&self.belief.mean)?;
        Ok((
            course.device(recipe, &setting),
            course.gains(&setting).map(f64::from),
        ))
    }

    /// What to add to the Z corrections, and the course's own for the lead qubit.
    fn trims(&self, recipe: &Recipe<'_>) -> Result<([f32; 4], f32), Refusal> {
        let course = self.course(recipe)?;
        Ok((course.z_shifts_turns(&self.belief.mean)?, course.lead_turns))
    }

    /// Rebuilds the gate for what it knows. From then on its experiments are for that gate.
    ///
    /// # Errors
    /// Those of [`setting`](Self::setting) and of [`Recipe::rebuild`]. The tracker is then as it was.
    pub fn rebuild_into<T: Real>(
        &mut self,
        recipe: &Recipe<'_>,
        gate: &mut Rebuilt<T>,
        fixed_point: bool,
        arena: &mut Arena<'_, T>,
        progress: &mut dyn FnMut(),
    ) -> Result<(), Refusal> {
        let (device, gains) = self.setting(recipe)?;
        let (shifts_turns, lead_turns) = self.trims(recipe)?;
        let mut conditions = Conditions::new(&device);
        (conditions.gains, conditions.fixed_point) = (gains, fixed_point);
        recipe.rebuild_into(gate, &conditions, arena, progress)?;
        let single = crate::real::single::<T>;
        // A CX has two sets of Z corrections, in which its pulse turns the target opposite ways. The fringes' slopes are
        // for one of them, and with the other an update would double an error.
        let is_reversed = (single(gate.z_before_turns[1]) - lead_turns).wrap().abs() > 0.25;
        if is_reversed && recipe.target.operation() == Operation::ControlledX {
            for turns in gate
                .z_after_turns
                .iter_mut()
                .chain(&mut gate.z_before_turns[1..])
            {
                *turns = (*turns + T::of(0.5)).wrap();
            }
        }
        self.played = Some(Played {
            frames_ghz: gate.frames_ghz,
            before_turns: gate.z_before_turns.map(single),
            after_turns: gate.z_after_turns.map(single),
            error_bound: single(gate.error_bound),
        });
        self.tallies.clear();
        let corrections = gate
            .z_before_turns
            .iter_mut()
            .chain(&mut gate.z_after_turns);
        for (turns, shift) in corrections.zip(shifts_turns) {
            *turns = (*turns + T::of(shift.into())).wrap();
        }
        Ok(())
    }

    /// One experiment of the present update.
    ///
    /// # Errors
    /// [`Refusal::OutOfOrder`] past the last, or before the gate was rebuilt. [`Refusal::OtherRecipe`] unless the
    /// tracker was made for this recipe.
    pub fn experiment(&self, recipe: &Recipe<'_>, index: usize) -> Result<Experiment, Refusal> {
        let course = self.course(recipe)?;
        let (fringe, played) = (course.fringes().nth(index / QUARTERS))
            .zip(self.played)
            .ok_or(Refusal::OutOfOrder)?;
        Ok(Experiment::new(
            &course,
            &fringe?,
            index % QUARTERS,
            &played,
        ))
    }

    /// Takes an experiment's count of each outcome, with the first qubit as the high bit. One qubit has only the
    /// first two. Up to half of the shots may be missing.
    ///
    /// # Errors
    /// [`Refusal::RepeatedCounts`] for an experiment that has its counts, or an update that is over.
    /// [`Refusal::OutOfOrder`] for any but the next. [`Refusal::ImpossibleCounts`] for more shots than were asked
    /// for, or too few. Nothing is recorded then.
    pub fn record(&mut self, update: u32, index: usize, counts: [u32; 4]) -> Result<(), Refusal> {
        let (given, next) = ((update, index), (self.update, self.recorded()));
        if given < next {
            return Err(Refusal::RepeatedCounts);
        } else if given > next || index >= self.experiments() || self.played.is_none() {
            return Err(Refusal::OutOfOrder);
        }
        _ = self
            .tallies
            .push(tally(counts, index / QUARTERS, &self.intake)?);
        Ok(())
    }

    /// The tracker that has learnt from the counts, and has yet to rebuild its gate. This one forgets them, so that
    /// the update can be played again if the new one is not kept.
    ///
    /// # Errors
    /// - [`Refusal::OutOfOrder`] if some counts are missing. Those that are there are kept.
    /// - [`Refusal::RepeatedCounts`] if all are those of the last time, and [`Refusal::ImpossibleCounts`] if no
    ///   qubit could give them.
    /// - [`Refusal::Faint`] if they show too few fringes, [`Refusal::Aliased`] if no drift explains their phases,
    ///   and [`Refusal::Uncertain`] if a new gate might be worse than the old.
    #[inline(never)]
    pub fn updated(&mut self, recipe: &Recipe<'_>) -> Result<Self, Refusal> {
        let course = self.course(recipe)?;
        let played = (self.played)
            .filter(|_| self.recorded() == self.experiments())
            .ok_or(Refusal::OutOfOrder)?;
        let tallies = core::mem::take(&mut self.tallies);
        let checksum = Recipe::checksum(tallies.as_flattened());
        if core::mem::replace(&mut self.last_tallies, checksum) == checksum {
            return Err(Refusal::RepeatedCounts);
        }
        let readings = Reading::all(&course, &tallies, &played)?;
        let (belief, own_error) = self.belief.after(&course, &readings, self.update == 1)?;

        let moved: Vector = core::array::from_fn(|k| belief.mean[k] - self.belief.mean[k]);
        let stale_error = course.error_of(&moved)?;
        let drifts = self.belief.mean[..course.modes].iter();
        let doubt =
            SLOPE_DOUBT + SLOPE_DOUBT_PER_DRIFT * drifts.fold(0.0, |most, by| by.abs().max(most));
        let left_error = MARGIN * own_error + doubt * doubt * stale_error;
        if !left_error.is_finite() || left_error > stale_error.max(recipe.error_limit()) {
            return Err(Refusal::Uncertain);
        }
        Ok(Self {
            update: self.update.saturating_add(1),
            played: None,
            belief,
            stale_error,
            left_error,
            ..self.clone()
        })
    }

    /// What it knows.
    ///
    /// # Errors
    /// As [`experiment`](Self::experiment).
    pub fn estimate(&self, recipe: &Recipe<'_>) -> Result<Estimate, Refusal> {
        let (course, played) = (
            self.course(recipe)?,
            self.played.ok_or(Refusal::OutOfOrder)?,
        );
        let confusion = (self.belief.mean_error(&course)? - self.left_error / MARGIN).max(0.0);
        let mut estimate = Estimate {
            gains: course.gains(&self.belief.mean),
            frames_ghz: played.frames_ghz,
            tracked_error: (played.error_bound + self.left_error).min(1.0),
            stale_error: self.stale_error.min(1.0),
            mismatch_error: (course.mismatch_error + confusion).min(1.0),
            ..Estimate::default()
        };
        let sigma = |index: usize| course.scales[index] * self.belief.sigma(index);
        for (index, mode) in course.device(recipe, &self.belief.mean).iter().enumerate() {
            estimate.frequencies_ghz[index] = mode.frequency_ghz;
            estimate.frequency_sigmas_ghz[index] = sigma(index);
        }
        for line in 0..recipe.lines() {
            estimate.gain_sigmas[line] = estimate.gains[line] * sigma(course.modes + line);
        }
        Ok(estimate)
    }
}
