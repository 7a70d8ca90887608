//! The amplitude at which a tone's Stark shifts take |10⟩ onto |01⟩, and the gap that it opens between them.
//!
//! The two are followed as one plane, in the basis that turns least from one amplitude to the next. That is the
//! basis that a ramp keeps, if it is slow beside the other modes and quick beside the gap.

use super::sweep::{Chord, Sample, Scrutiny, sites_of};
use crate::error::Result;
use crate::model::{Dressed, Tones, matched_eigen, symmetric_eigen};
use chirpgate_core::Levels;
use nalgebra::{DMatrix, DVector};

/// The steps from zero to the top amplitude. They grow, since the modes turn most near zero.
const STEPS: u32 = 14;
const MODEL: Scrutiny = Scrutiny {
    sites: 24,
    resolution_ghz: 0.0,
};
/// The sweep ends where one of the four modes keeps less of itself than this in one step.
const LEAST_OVERLAP: f64 = 0.85;
/// A crossing with a third mode is taken to be this wide at least, since a narrower one is jumped.
const LEAST_GAP_GHZ: f64 = 0.01;

/// The way up to the crossing, whose last sample has the gap as its rate. `None` if there is none below `top_ghz`.
pub(super) fn crossing(
    dressed: &Dressed,
    chord: &Chord,
    top_ghz: f64,
) -> Result<Option<Vec<Sample>>> {
    let sites = sites_of(dressed, chord, top_ghz, MODEL);
    let (tones, size) = (
        Tones::new(&sites, &chord.weights, chord.carrier_ghz),
        sites.len(),
    );
    // The first four sites are the computational states.
    let mut followed = DMatrix::<f64>::identity(size, size);
    let mut samples: Vec<Sample> = Vec::new();
    for step in 0..=STEPS {
        let amplitude_ghz = top_ghz * (f64::from(step) / f64::from(STEPS)).powf(1.5);
        let mut hamiltonian = &tones.coupling * (0.5 * amplitude_ghz);
        hamiltonian.set_diagonal(&DVector::from_fn(size, |site, _| {
            let shift_ghz =
                amplitude_ghz.powi(2) * tones.counter_rotating_shift(site, chord.carrier_ghz);
            sites.energy_ghz(site, chord.carrier_ghz) + shift_ghz
        }));
        let (energies_ghz, mut turn) =
            matched_eigen(followed.transpose() * hamiltonian * &followed)?;
        // Within the plane, the turn is undone as far as a rotation can.
        let within = turn.view((1, 1), (2, 2)).into_owned();
        let (kept, directions) = symmetric_eigen(within.transpose() * &within)?;
        if kept.min().sqrt().min(turn[(0, 0)]).min(turn[(3, 3)]) < LEAST_OVERLAP {
            return Ok(None);
        }
        let back = &directions
            * DMatrix::from_diagonal(&kept.map(|own| own.powf(-0.5)))
            * directions.transpose()
            * within.transpose();
        let plane = back.transpose()
            * DMatrix::from_diagonal(&energies_ghz.rows(1, 2).into_owned())
            * &back;
        let undone = turn.columns(1, 2) * back;
        turn.columns_mut(1, 2).copy_from(&undone);
        followed *= turn;

        let couplings = followed.transpose() * (&tones.coupling * followed.columns(0, 4));
        let weight = couplings.map_with_location(|other, own, element| {
            let gap_ghz = (energies_ghz[other] - energies_ghz[own])
                .abs()
                .max(LEAST_GAP_GHZ);
            let is_inside = other == own || [(1, 2), (2, 1)].contains(&(other, own));
            if is_inside {
                0.0
            } else {
                0.5 * element.abs() / (gap_ghz * gap_ghz)
            }
        });
        let sample = Sample {
            position_ghz: amplitude_ghz,
            weight: weight.max(),
            rate_ghz: 2.0 * plane[(0, 1)].abs(),
            common_ghz: plane[(0, 0)] - plane[(1, 1)],
        };
        if let Some(&last) = samples
            .last()
            .filter(|last| last.common_ghz * sample.common_ghz <= 0.0)
        {
            samples.push(last.towards(
                sample,
                (last.common_ghz / (last.common_ghz - sample.common_ghz)).max(0.01),
            ));
            return Ok(Some(samples));
        }
        samples.push(sample);
    }
    Ok(None)
}
