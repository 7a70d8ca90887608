//! What format 3 adds to a recipe: the fringes of an update, and how to read them. `docs/recipe.md` lays it out.
//!
//! All of it is in terms of a *state*. That holds each mode's frequency and the logarithm of each line's gain, which
//! drift, and then a few *hidden* numbers: those combinations of the device's other values that the fringes see.
//! Each is counted from the design, in standard deviations.

use super::belief::{MAX_STATE, Vector};
use super::{Basis, Preparation};
use crate::recipe::{Malformed, Packed, Reader, sound};
use crate::vector::dot;
use crate::{MAX_LINES, MAX_MODES, Recipe, Refusal, Transmon};
use heapless::Vec;

pub(super) const MAX_FRINGES: usize = 20;
/// A fringe is played from this many preparations.
pub(super) const QUARTERS: usize = 4;
/// Each qubit's before the pulse, and then after it.
const Z_CORRECTIONS: usize = 4;

pub(super) struct Course<'a> {
    pub(super) checksum: u32,
    pub(super) modes: usize,
    pub(super) qubits: usize,
    /// How many numbers of the state drift, and how many it has.
    pub(super) drifting: usize,
    pub(super) size: usize,
    /// Of each experiment.
    pub(super) shots: u8,
    /// The qubit whose Z corrections are applied between repeats, by the phase of the drive.
    pub(super) lead: usize,
    /// Its correction before the undrifted gate.
    pub(super) lead_turns: f32,
    pub(super) mismatch_error: f32,
    /// The standard deviation of each drift, in GHz or as a share.
    pub(super) scales: Vector,
    /// For each mode, the error that a gain makes in a gate that was rebuilt for its drift, over both their squares.
    pub(super) fragilities: [f32; MAX_MODES],
    /// The squares of these rows times an error of the state add up to the gate's error.
    errors: Reader<'a>,
    /// What each hidden number adds to each setting, and then to each Z correction.
    trims: Reader<'a>,
    pub(super) count: u8,
    fringes: Reader<'a>,
}

/// A sequence whose signal is the sine of one phase.
pub(super) struct Fringe<'a> {
    /// The one that is read.
    pub(super) qubit: u8,
    pub(super) basis: Basis,
    /// Of that qubit, each a quarter turn ahead of the last; and of any other qubit.
    pub(super) preparations: [Preparation; QUARTERS],
    pub(super) other: Preparation,
    /// None for a wait.
    pub(super) repeats: u8,
    pub(super) period_ns: f32,
    /// What is added to the drive's phase: at the start, and again for each later repeat.
    pub(super) drive_turns: f32,
    pub(super) step_turns: f32,
    /// Its phase with no drift, less this many times the sum of the qubit's two Z corrections.
    pub(super) phase_turns: f32,
    pub(super) z_weight: i8,
    /// What the slopes leave out: of the device's other values, and over the drift's squared length times that of its
    /// frequencies alone.
    pub(super) doubt_turns: f32,
    pub(super) cubic_turns: f32,
    pub(super) slopes: Packed<'a>,
    /// The second derivatives in the drifts, as a square matrix.
    pub(super) bends: Packed<'a>,
    /// None of this holds once any drift times its frailty is past 1.
    pub(super) frailties: Packed<'a>,
}

fn unpacked(row: Packed<'_>) -> Vector {
    core::array::from_fn(|index| row.at(index))
}

fn one_of<V: Copy>(all: &[V], reader: &mut Reader<'_>) -> Result<V, Malformed> {
    all.get(usize::from(reader.u8()?)).copied().ok_or(Malformed)
}

impl<'a> Fringe<'a> {
    fn read(reader: &mut Reader<'a>, qubits: usize) -> Result<Self, Malformed> {
        let (qubit, basis) = (reader.u8()?, one_of(&Basis::ALL, reader)?);
        let mut preparations = [Preparation::Zero; QUARTERS];
        for preparation in &mut preparations {
            *preparation = one_of(&Preparation::ALL, reader)?;
        }
        let other = one_of(&Preparation::ALL, reader)?;
        let (repeats, z_weight) = (reader.u8()?, reader.u8()?.cast_signed());
        let [
            period_ns,
            drive_turns,
            step_turns,
            phase_turns,
            doubt_turns,
            cubic_turns,
        ] = reader.f32s()?;
        sound(usize::from(qubit) < qubits && period_ns > 0.0)?;
        Ok(Self {
            qubit,
            basis,
            preparations,
            other,
            repeats,
            period_ns,
            drive_turns,
            step_turns,
            phase_turns,
            z_weight,
            doubt_turns,
            cubic_turns,
            slopes: reader.row()?,
            bends: reader.row()?,
            frailties: reader.row()?,
        })
    }
}

impl<'a> Course<'a> {
    pub(super) fn of(recipe: &Recipe<'a>) -> Result<Self, Refusal> {
        Ok(Self::read(
            recipe,
            recipe.course.ok_or(Refusal::NoTracking)?,
        )?)
    }

    fn read(recipe: &Recipe<'a>, mut reader: Reader<'a>) -> Result<Self, Malformed> {
        let checksum = Recipe::checksum(reader.0);
        let (modes, qubits) = (recipe.nominal().len(), recipe.qubits());
        let drifting = modes + recipe.lines();
        let size = drifting + usize::from(reader.u8()?);
        let (shots, lead) = (reader.u8()?, usize::from(reader.u8()?));
        let [lead_turns, mismatch_error] = reader.f32s()?;
        sound(size <= MAX_STATE && shots > 1 && lead < qubits)?;
        let (mut scales, mut fragilities) = (Vector::default(), [0.0; MAX_MODES]);
        for number in scales[..drifting]
            .iter_mut()
            .chain(&mut fragilities[..modes])
        {
            [*number] = reader.f32s()?;
        }
        let (errors, trims) = (reader.rows(size)?, reader.rows(drifting + Z_CORRECTIONS)?);
        let count = reader.u8()?;
        sound((1..=MAX_FRINGES).contains(&count.into()))?;
        Ok(Self {
            checksum,
            modes,
            qubits,
            drifting,
            size,
            shots,
            lead,
            lead_turns,
            mismatch_error,
            scales,
            fragilities,
            errors,
            trims,
            count,
            fringes: reader,
        })
    }

    pub(super) fn fringes(&self) -> impl Iterator<Item = Result<Fringe<'a>, Malformed>> + use<'a> {
        let (mut reader, qubits) = (self.fringes, self.qubits);
        (0..self.count).map(move |_| Fringe::read(&mut reader, qubits))
    }

    /// The rows whose squares give the gate's error.
    pub(super) fn errors(&self) -> impl Iterator<Item = Result<Vector, Malformed>> + use<'a> {
        let mut reader = self.errors;
        (0..self.size).map(move |_| reader.row().map(unpacked))
    }

    /// Of a gate that is made for a state which is this far off.
    pub(super) fn error_of(&self, offsets: &Vector) -> Result<f32, Malformed> {
        self.errors().try_fold(0.0, |sum, row| {
            let defect = dot(&row?, offsets);
            Ok(sum + defect * defect)
        })
    }

    /// What the hidden numbers of a state add to `N` settings or Z corrections, from this one on.
    fn trims<const N: usize>(&self, first: usize, state: &Vector) -> Result<[f32; N], Malformed> {
        let (mut reader, mut trims) = (self.trims, [0.0; N]);
        reader.rows(first)?;
        for trim in trims.iter_mut().take(self.drifting + Z_CORRECTIONS - first) {
            *trim = dot(&unpacked(reader.row()?), &state[self.drifting..]);
        }
        Ok(trims)
    }

    /// The drifts to rebuild the gate for in a state, and then zeros.
    pub(super) fn setting(&self, state: &Vector) -> Result<Vector, Malformed> {
        let trims: Vector = self.trims(0, state)?;
        Ok(core::array::from_fn(|index| match index < self.drifting {
            true => state[index] + trims[index],
            false => 0.0,
        }))
    }

    /// What to add to that gate's Z corrections.
    pub(super) fn z_shifts_turns(&self, state: &Vector) -> Result<[f32; Z_CORRECTIONS], Malformed> {
        self.trims(self.drifting, state)
    }

    pub(super) fn device(&self, recipe: &Recipe<'_>, state: &Vector) -> Vec<Transmon, MAX_MODES> {
        let moved = |(index, mode): (usize, &Transmon)| Transmon {
            frequency_ghz: mode.frequency_ghz + f64::from(self.scales[index] * state[index]),
            ..*mode
        };
        recipe.nominal().iter().enumerate().map(moved).collect()
    }

    /// A line that the gate lacks has no scale, and so a gain of 1.
    pub(super) fn gains(&self, state: &Vector) -> [f32; MAX_LINES] {
        core::array::from_fn(|line| {
            libm::expf(self.scales[self.modes + line] * state[self.modes + line])
        })
    }
}
