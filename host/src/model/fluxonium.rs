//! The levels and the charge operator of a fluxonium: 4E_C n² + E_L φ²/2 − E_J cos(φ + 2π·flux).
//!
//! It is solved on an even grid in φ, with the kinetic energy that is exact for all charges which the
//! grid can hold (Colbert and Miller, J. Chem. Phys. 96, 1982 (1992)).

use super::eigen::symmetric_eigen;
use super::ladder::Ladder;
use crate::device::Mode;
use crate::error::{Result, ensure};
use crate::limits::MAX_LEVELS;
use nalgebra::{DMatrix, DVector};
use ordered_float::OrderedFloat;
use std::f64::consts::{PI, TAU};

/// The grid reaches this many zero-point widths past the classical range, in φ and in n.
const MARGIN: f64 = 5.0;
/// The most points on each side of φ = 0.
const MOST_POINTS: usize = 400;
/// Two levels that are nearer are no qubit that a microwave pulse can drive.
const LOWEST_QUBIT_GHZ: f64 = 0.01;
/// Under this |n₀₁|, in Cooper pairs, the charge does not join the qubit's levels.
const LEAST_CHARGE: f64 = 1e-4;

/// A solved fluxonium.
#[derive(Debug, PartialEq)]
pub(crate) struct Fluxonium {
    /// As many levels as any model may have.
    pub(super) ladder: Ladder,
    /// |n₀₁| in Cooper pairs.
    pub(super) cooper_pairs: f64,
}

struct Circuit {
    josephson_ghz: f64,
    charging_ghz: f64,
    inductive_ghz: f64,
    flux: f64,
}

/// An energy and its wavefunction on the grid.
type Level = (f64, DVector<f64>);

impl Circuit {
    /// At a whole or half flux quantum the potential is even in φ.
    fn has_parity(&self) -> bool {
        (2.0 * self.flux).fract() == 0.0
    }

    /// The grid's spacing, and its points on each side of zero.
    fn grid(&self) -> (f64, usize) {
        // The junction moves no level of the bare inductor by more than E_J.
        let plasma_ghz = (8.0 * self.charging_ghz * self.inductive_ghz).sqrt();
        let top_ghz = f64::from(MAX_LEVELS) * plasma_ghz + 2.0 * self.josephson_ghz;
        let phase_width = (2.0 * self.charging_ghz / self.inductive_ghz).powf(0.25);
        let charge_width =
            ((self.josephson_ghz + self.inductive_ghz) / (32.0 * self.charging_ghz)).powf(0.25);
        let phase = (2.0 * top_ghz / self.inductive_ghz).sqrt() + MARGIN * phase_width;
        // The junction moves one Cooper pair at a time, so the tail in n is never narrower than that.
        let charge = (top_ghz / (4.0 * self.charging_ghz)).sqrt() + MARGIN * charge_width.max(1.0);
        let spacing = PI / charge;
        (spacing, (phase / spacing).ceil() as usize)
    }

    /// The levels in rising order, on these evenly spaced phases.
    fn levels(&self, phases: &[f64]) -> Result<Vec<Level>> {
        let size = phases.len();
        let kinetic = 4.0 * self.charging_ghz / (phases[1] - phases[0]).powi(2);
        let element = |j: usize, k: usize| match j.abs_diff(k) {
            0 => {
                kinetic * PI * PI / 3.0 + 0.5 * self.inductive_ghz * phases[j].powi(2)
                    - self.josephson_ghz * (phases[j] + TAU * self.flux).cos()
            }
            apart if apart % 2 == 0 => 2.0 * kinetic / (apart * apart) as f64,
            apart => -2.0 * kinetic / (apart * apart) as f64,
        };
        if !self.has_parity() {
            return sorted_levels(DMatrix::from_fn(size, size, element));
        }
        // Each parity apart: levels in the two side wells come in pairs, which a joint solve would mix.
        let mirror = |k: usize| size - 1 - k;
        let [even, odd] = [1.0, -1.0].map(|sign| {
            let half = DMatrix::from_fn(size / 2, size / 2, |j, k| {
                element(j, k) + sign * element(j, mirror(k))
            });
            let whole = move |(energy, left): Level| {
                let value = |k: usize| {
                    if k < size / 2 {
                        left[k]
                    } else {
                        sign * left[mirror(k)]
                    }
                };
                (energy, DVector::from_fn(size, |k, _| value(k)).normalize())
            };
            sorted_levels(half).map(|levels| levels.into_iter().map(whole))
        });
        Ok(even?
            .zip(odd?)
            .flat_map(|(even, odd)| [even, odd])
            .collect())
    }
}

fn sorted_levels(hamiltonian: DMatrix<f64>) -> Result<Vec<Level>> {
    let (values, vectors) = symmetric_eigen(hamiltonian)?;
    let columns = vectors.column_iter().map(|column| column.into_owned());
    let mut levels: Vec<Level> = values.iter().copied().zip(columns).collect();
    levels.sort_by_key(|&(value, _)| OrderedFloat(value));
    Ok(levels)
}

impl Fluxonium {
    /// Solves a valid mode of that kind.
    pub(super) fn new(mode: &Mode) -> Result<Self> {
        let circuit = Circuit {
            josephson_ghz: mode.ej_ghz.unwrap_or_default(),
            charging_ghz: mode.ec_ghz.unwrap_or_default(),
            inductive_ghz: mode.el_ghz.unwrap_or_default(),
            flux: mode.flux.unwrap_or(0.5),
        };
        let (spacing, side) = circuit.grid();
        ensure!(
            side <= MOST_POINTS,
            "this fluxonium spreads over too many wells to solve: check ej_ghz, ec_ghz and el_ghz"
        );
        let phases: Vec<f64> = (0..2 * side)
            .map(|k| spacing * (k as f64 + 0.5 - side as f64))
            .collect();
        let mut levels = circuit.levels(&phases)?;
        levels.truncate(MAX_LEVELS.into());

        // [H, φ] = −8iE_C n̂ gives the charge from the phase, which is diagonal on the grid.
        let phase = DVector::from_vec(phases);
        let charge = |(row_ghz, row): &Level, (column_ghz, column): &Level| {
            (row_ghz - column_ghz) * row.dot(&column.component_mul(&phase))
                / (8.0 * circuit.charging_ghz)
        };
        // A wavefunction's sign is arbitrary, but the Z corrections depend on it.
        for level in 1..levels.len() {
            if charge(&levels[level], &levels[level - 1]) < 0.0 {
                levels[level].1.neg_mut();
            }
        }
        let cooper_pairs = charge(&levels[1], &levels[0]);
        let energies_ghz: Vec<f64> = levels.iter().map(|level| level.0 - levels[0].0).collect();
        ensure!(
            energies_ghz[1] >= LOWEST_QUBIT_GHZ && cooper_pairs >= LEAST_CHARGE,
            "this fluxonium's lowest levels are {:.3} MHz apart, with |n01| = {cooper_pairs:.1e}, and a charge line needs at least 10 MHz and 1e-4: check ej_ghz, ec_ghz, el_ghz and flux",
            1e3 * energies_ghz[1]
        );
        let ladder = Ladder {
            energies_ghz,
            charge: DMatrix::from_fn(levels.len(), levels.len(), |j, k| {
                charge(&levels[j], &levels[k]) / cooper_pairs
            }),
            symmetric: false,
        };
        Ok(Self {
            ladder: ladder.in_form(circuit.has_parity()),
            cooper_pairs,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Role;

    #[test]
    fn with_a_feeble_junction_it_is_the_harmonic_oscillator_of_its_inductor() {
        for flux in [0.5, 0.31] {
            let mode = Mode {
                flux: Some(flux),
                ..Mode::fluxonium("q", Role::Qubit, 1e-12, 1.3, 0.4)
            };
            let solved = Fluxonium::new(&mode).unwrap();
            let exact = Ladder::kerr((8.0f64 * 1.3 * 0.4).sqrt(), 0.0, MAX_LEVELS.into())
                .in_form(flux == 0.5);
            assert!((solved.cooper_pairs - (0.4f64 / (32.0 * 1.3)).powf(0.25)).abs() < 1e-9);
            assert!((&solved.ladder.charge - &exact.charge).amax() < 1e-6);
            assert!(
                solved
                    .ladder
                    .energies_ghz
                    .iter()
                    .zip(exact.energies_ghz)
                    .all(|(a, b)| (a - b).abs() < 1e-6)
            );
        }
    }

    /// A circuit as scqubits 4.3.1 solves it, in 200 oscillator states.
    struct Known {
        circuit_ghz: [f64; 3],
        flux: f64,
        /// Levels 1 to 5.
        energies_ghz: [f64; 5],
        /// |n₀₁|, |n₀₂|, |n₁₂| and |n₀₃|.
        cooper_pairs: [f64; 4],
    }

    const SCQUBITS: [Known; 5] = [
        Known {
            circuit_ghz: [4.0, 1.0, 1.0],
            flux: 0.5,
            energies_ghz: [
                0.581848996,
                3.970435555,
                6.574488472,
                9.864473236,
                13.229087316,
            ],
            cooper_pairs: [0.154990962, 0.0, 0.579004449, 0.373304538],
        },
        Known {
            circuit_ghz: [4.0, 1.0, 1.0],
            flux: 0.45,
            energies_ghz: [
                1.433421888,
                4.337984996,
                7.037935411,
                10.290330403,
                13.653164763,
            ],
            cooper_pairs: [0.167079399, 0.365745643, 0.449386198, 0.286419813],
        },
        Known {
            circuit_ghz: [3.395, 0.479, 0.132],
            flux: 0.5,
            energies_ghz: [
                0.013881558,
                2.964796008,
                3.21828054,
                4.923752486,
                4.935222929,
            ],
            cooper_pairs: [0.010789526, 0.0, 0.629809277, 0.625803383],
        },
        Known {
            circuit_ghz: [8.9, 2.5, 0.5],
            flux: 0.0,
            energies_ghz: [
                8.758445263,
                8.979552617,
                11.002034352,
                16.932990024,
                19.571859627,
            ],
            cooper_pairs: [0.20440354, 0.0, 0.058584981, 0.463252154],
        },
        Known {
            circuit_ghz: [8.9, 2.5, 0.5],
            flux: 0.3,
            energies_ghz: [
                3.604982107,
                10.313234444,
                13.963637531,
                14.822088168,
                19.549187643,
            ],
            cooper_pairs: [0.058622616, 0.46719776, 0.242874825, 0.102453602],
        },
    ];

    #[test]
    fn its_levels_and_charges_are_those_of_scqubits() {
        for known in SCQUBITS {
            let [josephson, charging, inductive] = known.circuit_ghz;
            let mode = Mode {
                flux: Some(known.flux),
                ..Mode::fluxonium("q", Role::Qubit, josephson, charging, inductive)
            };
            let solved = Fluxonium::new(&mode).unwrap();
            let charges = [(0, 1), (0, 2), (1, 2), (0, 3)]
                .map(|levels| solved.cooper_pairs * solved.ladder.charge[levels].abs());
            let found = solved.ladder.energies_ghz[1..6].iter().chain(&charges);
            for (found, expected) in found.zip(known.energies_ghz.iter().chain(&known.cooper_pairs))
            {
                assert!(
                    (found - expected).abs() < 1e-7,
                    "{found} for {expected} of {mode:?}"
                );
            }
        }
    }
}
