//! A QICK instrument with the figures of a user's own board.

use super::catalogue::{QICK_FULL_SPEED, QICK_INTERPOLATED, QICK_LEAST_CYCLES};
use super::instrument::{Instrument, Layout, Rates};
use crate::error::{Error, Result, ensure};
use crate::files::board::{self, Envelopes, Generator};
use std::path::Path;

/// A pulse's length is a count of fabric cycles in 16 bits.
const MOST_CYCLES: usize = (1 << 16) - 1;

impl Instrument {
    /// This QICK instrument with the rate, lengths, memory and full scale that a board's description
    /// states. That is the JSON of QICK's `soccfg.dump_cfg()`.
    ///
    /// `generators` are the places in its `gens`, from 0, of those that will play the pulse's lines.
    /// With none, all of this instrument's kind are meant. They must agree, and the least memory counts.
    ///
    /// # Errors
    /// [`Error::File`], or [`Error::Input`] if the description is damaged or does not fit this instrument.
    pub fn on_board(self, board: impl AsRef<Path>, generators: &[usize]) -> Result<Self> {
        let Layout::Qick {
            is_interpolated, ..
        } = self.layout
        else {
            return Err(Error::Input(format!(
                "`board` describes a QICK, not {}: leave it out, or use `instrument = {QICK_FULL_SPEED}`",
                self.name
            )));
        };
        let path = board.as_ref();
        let envelopes = common(&board::read(path)?, generators, is_interpolated)
            .map_err(|error| error.within(path.display()))?;
        let step_samples = envelopes.samples_per_cycle;
        Ok(Self {
            rates: Rates::Board(envelopes.rate_gsps),
            min_samples: QICK_LEAST_CYCLES * step_samples,
            step_samples,
            max_samples: Some(envelopes.max_samples.min(MOST_CYCLES * step_samples)),
            layout: Layout::Qick {
                is_interpolated,
                max_value: envelopes.max_value,
            },
            ..self
        })
    }
}

fn instrument_name(is_interpolated: bool) -> &'static str {
    match is_interpolated {
        true => QICK_INTERPOLATED,
        false => QICK_FULL_SPEED,
    }
}

/// What all of the chosen generators can play.
fn common(all: &[Generator], chosen: &[usize], is_interpolated: bool) -> Result<Envelopes> {
    let envelopes = |place: usize| of_kind(all, place, is_interpolated);
    let places: Vec<usize> = match chosen {
        [] => (0..all.len())
            .filter(|&place| envelopes(place).is_ok())
            .collect(),
        _ => chosen.into(),
    };
    let Some((&first, others)) = places.split_first() else {
        let other_kind = !is_interpolated;
        let has_other = (0..all.len()).any(|place| of_kind(all, place, other_kind).is_ok());
        return Err(Error::Input(format!(
            "no generator fits `instrument = {}`: {}",
            instrument_name(is_interpolated),
            match has_other {
                true => format!("use `instrument = {}`", instrument_name(other_kind)),
                false => "load firmware with one that takes I and Q and makes a carrier".into(),
            }
        )));
    };
    let remedy = match chosen {
        [] => "say which plays the pulse with `generator`",
        _ => "all lines share one time grid, so choose another `generator`",
    };
    let mut shared = envelopes(first)?;
    for &place in others {
        let own = envelopes(place)?;
        ensure!(
            own.rate_gsps == shared.rate_gsps && own.samples_per_cycle == shared.samples_per_cycle,
            "generator {first} plays at {} GSa/s in steps of {}, and generator {place} at {} in steps of {}: {remedy}",
            shared.rate_gsps,
            shared.samples_per_cycle,
            own.rate_gsps,
            own.samples_per_cycle
        );
        shared.max_samples = shared.max_samples.min(own.max_samples);
        shared.max_value = shared.max_value.min(own.max_value);
    }
    Ok(shared)
}

fn of_kind(all: &[Generator], place: usize, is_interpolated: bool) -> Result<Envelopes> {
    match all.get(place) {
        Some(Generator::Plays(envelopes)) if envelopes.is_interpolated == is_interpolated => {
            Ok(*envelopes)
        }
        Some(Generator::Plays(envelopes)) => Err(Error::Input(format!(
            "`generator = {place}` does not fit `instrument = {}`: use `instrument = {}`, or choose another",
            instrument_name(is_interpolated),
            instrument_name(envelopes.is_interpolated)
        ))),
        Some(Generator::Unfit(reason)) => Err(Error::Input(format!(
            "`generator = {place}` {reason}: choose another"
        ))),
        None => Err(Error::Input(format!(
            "`generator` is {place}, and the board has {}: count them from 0",
            all.len()
        ))),
    }
}
