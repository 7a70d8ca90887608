//! The derivatives of some states in many parameters at once, as [`Wide`] states.

use super::wide::{Pair, Wide, WideKick, splat};
use super::{Factored, Kick, Phases};
use chirpgate_core::Row;
use pulp::Simd;
use std::f64::consts::TAU;

/// How fast each parameter moves one stage of the splitting.
pub(crate) struct Rates {
    /// Of the detuning's integral.
    pub(crate) chirp_turns: Vec<f32>,
    /// Of the squared amplitude's integral.
    pub(crate) power_ghz: Vec<f32>,
    /// Of the kick's area.
    pub(crate) kick_turns: Vec<f32>,
}

pub(crate) struct Tangents {
    /// Each state's derivatives.
    each: Vec<Wide>,
    kick: WideKick,
    /// Of the next stage, with room for whole vectors.
    pub(crate) rates: Rates,
}

impl Tangents {
    /// Zeros, for the first `states` of each row, and for vectors of `lanes` numbers.
    pub(crate) fn new(operator: &Factored, states: usize, parameters: usize, lanes: usize) -> Self {
        let zeros = || vec![0.0; parameters.next_multiple_of(lanes)];
        Self {
            each: (0..states)
                .map(|_| Wide::new(operator, parameters, lanes))
                .collect(),
            kick: WideKick::new(operator, lanes),
            rates: Rates {
                chirp_turns: zeros(),
                power_ghz: zeros(),
                kick_turns: zeros(),
            },
        }
    }

    /// Writes the states' derivative in one parameter.
    pub(crate) fn write(&self, parameter: usize, rows: &mut [Row<f64>]) {
        for (level, row) in rows.iter_mut().enumerate() {
            for (state, derivatives) in self.each.iter().enumerate() {
                let derivative = derivatives.get(level, parameter);
                (row[state], row[state + 4]) = (derivative.re, derivative.im);
            }
        }
    }

    /// Takes them through `phases`, which `rows` have had already. A level's phase moves with the chirp
    /// by its photons, and with the power by its shift. Each state's photons are counted from `own_photons`.
    #[inline(always)]
    pub(crate) fn turn<S: Simd>(
        &mut self,
        simd: S,
        phases: &Phases,
        rows: &[Row<f64>],
        [photons, shifts]: [&[f64]; 2],
        own_photons: &[f64],
    ) {
        let chirps = S::as_simd_f32s(&self.rates.chirp_turns).0;
        let powers = S::as_simd_f32s(&self.rates.power_ghz).0;
        for ((state, derivatives), own) in (0..4).zip(&mut self.each).zip(own_photons) {
            derivatives.turn_and(
                simd,
                phases,
                #[inline(always)]
                |level, group, [real, imaginary]: Pair<S>| {
                    let shifted = simd.mul_f32s(splat(simd, shifts[level]), powers[group]);
                    let turns = simd.mul_add_e_f32s(
                        splat(simd, photons[level] - own),
                        chirps[group],
                        shifted,
                    );
                    let row = &rows[level];
                    [
                        simd.mul_add_e_f32s(turns, splat(simd, TAU * row[state + 4]), real),
                        simd.mul_add_e_f32s(turns, splat(simd, -TAU * row[state]), imaginary),
                    ]
                },
            );
        }
    }

    /// Takes them through the kick that the states have just had, with its `keep`.
    #[inline(always)]
    pub(crate) fn kick<S: Simd>(&mut self, simd: S, kick: &Kick<'_>) {
        let areas = S::as_simd_f32s(&self.rates.kick_turns).0;
        let rates = [&*kick.rate[0], &*kick.rate[1]];
        for (state, derivatives) in (0..4).zip(&mut self.each) {
            self.kick.strike_and(
                simd,
                kick,
                derivatives,
                #[inline(always)]
                |parity, k, group, [real, imaginary]: Pair<S>| {
                    let rate = &rates[parity][k];
                    [
                        simd.mul_add_e_f32s(areas[group], splat(simd, rate[state]), real),
                        simd.mul_add_e_f32s(areas[group], splat(simd, rate[state + 4]), imaginary),
                    ]
                },
            );
        }
    }
}
