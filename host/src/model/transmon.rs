//! The levels and the charge operator of one transmon.

use super::eigen::symmetric_eigen;
use super::ladder::Ladder;
use crate::error::{Error, Result};
use nalgebra::{DMatrix, DVector, Matrix2, Vector2};
use ordered_float::OrderedFloat;
use std::cell::RefCell;
use std::collections::VecDeque;

impl Ladder {
    /// A junction with this frequency and anharmonicity at n_g = 0, seen at n_g = 0 or ½.
    pub(super) fn cosine(
        frequency_ghz: f64,
        anharmonicity_ghz: f64,
        half_charge: bool,
        levels: usize,
    ) -> Result<Self> {
        let own = Junction::of(frequency_ghz, anharmonicity_ghz)?;
        let mut ladder = junction(own.energies_ghz, half_charge, levels)?;
        ladder.charge /= own.cooper_pairs;
        Ok(ladder)
    }
}

/// A transmon's |n₀₁| in Cooper pairs.
pub(super) fn cooper_pairs(frequency_ghz: f64, anharmonicity_ghz: f64) -> Result<f64> {
    Ok(Junction::of(frequency_ghz, anharmonicity_ghz)?.cooper_pairs)
}

#[derive(Clone, Copy)]
struct Junction {
    /// E_J and E_C.
    energies_ghz: Vector2<f64>,
    cooper_pairs: f64,
}

impl Junction {
    /// A fit takes a dozen eigenproblems, and every model of a device needs the same few, so the latest are kept.
    fn of(frequency_ghz: f64, anharmonicity_ghz: f64) -> Result<Self> {
        const KEPT: usize = 64;
        thread_local! {
            static LATEST: RefCell<VecDeque<([f64; 2], Junction)>> = RefCell::default();
        }
        let key = [frequency_ghz, anharmonicity_ghz];
        LATEST.with_borrow_mut(|latest| {
            if let Some(&(_, known)) = latest.iter().find(|(own, _)| *own == key) {
                return Ok(known);
            }
            let energies_ghz = fit_junction(frequency_ghz, anharmonicity_ghz)?;
            let fitted = Self {
                energies_ghz,
                cooper_pairs: junction(energies_ghz, false, 2)?.charge[(0, 1)],
            };
            latest.push_front((key, fitted));
            latest.truncate(KEPT);
            Ok(fitted)
        })
    }
}

/// (E_J, E_C) by Newton's method, from the transmon's asymptotic formulas.
fn fit_junction(frequency_ghz: f64, anharmonicity_ghz: f64) -> Result<Vector2<f64>> {
    let miss = |energies: Vector2<f64>| {
        let levels = junction(energies, false, 3)?.energies_ghz;
        Ok::<_, Error>(Vector2::new(
            levels[1] - frequency_ghz,
            levels[2] - 2.0 * levels[1] - anharmonicity_ghz,
        ))
    };
    let charging = -0.9 * anharmonicity_ghz;
    let mut energies = Vector2::new(
        (frequency_ghz + charging).powi(2) / (8.0 * charging),
        charging,
    );
    for _ in 0..40 {
        let here = miss(energies)?;
        if here.amax() < 1e-10 + 1e-12 * energies.x {
            return Ok(energies);
        }
        let slope = |axis: Vector2<f64>| {
            let step = 1e-5 * energies.dot(&axis);
            miss(energies + axis * step).map(|there| (there - here) / step)
        };
        let Some(step) = Matrix2::from_columns(&[slope(Vector2::x())?, slope(Vector2::y())?])
            .lu()
            .solve(&here)
        else {
            break;
        };
        energies -= step / (4.0 * step.component_div(&energies).amax()).max(1.0);
    }
    Err(Error::Input(format!(
        "no junction has {frequency_ghz} GHz with an anharmonicity of {} MHz: check both, or use nonlinearity = \"kerr\"",
        1e3 * anharmonicity_ghz
    )))
}

/// Solves 4E_C(n − n_g)² − E_J cos φ in the charge basis, each parity apart: high levels come in
/// nearly degenerate pairs, which a joint solve would mix.
fn junction(energies: Vector2<f64>, half_charge: bool, levels: usize) -> Result<Ladder> {
    let (josephson, charging) = (energies.x, energies.y);
    // Level l reaches charges of about (E_J/8E_C)^¼·√(2l + 1) inside the well, and l/2 above it.
    let size = 10
        + levels / 2
        + ((josephson / (8.0 * charging)).powf(0.25) * (6.0 + (2.0 * levels as f64).sqrt()))
            as usize;
    let charge = |k: usize| k as f64 + if half_charge { 0.5 } else { 0.0 };
    let solve = |odd: bool| {
        // At n_g = 0 no odd state has charge zero.
        let first = usize::from(odd && !half_charge);
        let matrix = DMatrix::from_fn(size - first, size - first, |j, k| {
            match (j.min(k) + first, j.abs_diff(k)) {
                (0, 0) if half_charge => charging + josephson * if odd { 0.5 } else { -0.5 },
                (k, 0) => 4.0 * charging * charge(k).powi(2),
                (0, 1) if !half_charge => -josephson * std::f64::consts::FRAC_1_SQRT_2,
                (_, 1) => -0.5 * josephson,
                _ => 0.0,
            }
        });
        let (values, vectors) = symmetric_eigen(matrix)?;
        let mut pairs: Vec<(f64, DVector<f64>)> = values
            .iter()
            .zip(vectors.column_iter())
            .map(|(&value, vector)| (value, vector.into_owned().insert_rows(0, first, 0.0)))
            .collect();
        pairs.sort_by_key(|&(value, _)| OrderedFloat(value));
        Ok::<_, Error>(pairs)
    };
    let halves = [solve(false)?, solve(true)?];
    let level = |l: usize| &halves[l % 2][l / 2];
    let raw = |j: usize, k: usize| {
        (0..size)
            .map(|n| charge(n) * level(j).1[n] * level(k).1[n])
            .sum::<f64>()
    };
    // An eigenvector's sign is arbitrary, but the Z corrections depend on it: make n̂ positive between neighbours.
    let mut signs = vec![1.0; levels];
    (1..levels).for_each(|l| signs[l] = signs[l - 1] * raw(l - 1, l).signum());
    let element = |j: usize, k: usize| signs[j] * signs[k] * raw(j, k);
    Ok(Ladder {
        symmetric: true,
        energies_ghz: (0..levels).map(|l| level(l).0 - level(0).0).collect(),
        charge: DMatrix::from_fn(levels, levels, |j, k| {
            if (j + k) % 2 == 1 { element(j, k) } else { 0.0 }
        }),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_cosine_coupler_has_its_known_junction_and_levels() {
        let energies = fit_junction(5.431, -0.2947).unwrap();
        assert!(
            (energies.x - 15.623857).abs() < 1e-6 && (energies.y - 0.260395).abs() < 1e-6,
            "{energies}"
        );
        let (cosine, kerr) = (
            Ladder::cosine(5.431, -0.2947, false, 6).unwrap(),
            Ladder::kerr(5.431, -0.2947, 6),
        );
        assert!((kerr.energies_ghz[3] - cosine.energies_ghz[3] - 0.0316).abs() < 5e-5);
        assert!((cosine.charge[(1, 2)] - 1.37479).abs() < 1e-5);
    }

    #[test]
    fn charge_dispersion_follows_the_asymptotic_formula() {
        // Koch et al., Phys. Rev. A 76, 042319 (2007), Eq. 2.5, which is about a quarter high at this ratio.
        let energies = Vector2::new(15.0, 0.25);
        let shift = junction(energies, true, 2).unwrap().energies_ghz[1]
            - junction(energies, false, 2).unwrap().energies_ghz[1];
        let formula = -0.25
            * 512.0
            * (2.0 / std::f64::consts::PI).sqrt()
            * 30f64.powf(1.25)
            * (-(480f64.sqrt())).exp();
        assert!(
            (0.7..1.0).contains(&(shift / formula)),
            "{shift} against {formula}"
        );
    }

    #[test]
    fn every_allowed_transmon_has_a_junction() {
        for frequency in [1.0, 4.0, 6.5, 20.0] {
            for ratio in [0.0005, 0.01, 0.05, 0.08, 0.12] {
                assert!(
                    fit_junction(frequency, -ratio * frequency).is_ok(),
                    "{frequency} GHz, {ratio}"
                );
            }
        }
    }
}
