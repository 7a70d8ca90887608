//! Coupled Kerr oscillators, and their dressed levels.

use crate::error::require;
use crate::vector::dot;
use crate::{Arena, Eigen, Error, Levels, MAX_MODES, Real, State, match_rows_to_basis};
use heapless::Vec;

/// The largest product of level counts that [`KerrDevice::dress`] takes.
pub const MAX_KERR_STATES: usize = 128;

/// One oscillator: ω a†a + (α/2) a†a†aa, cut off at `levels` levels.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct KerrMode {
    /// The bare 0–1 frequency ω.
    pub frequency_ghz: f64,
    /// The anharmonicity α; negative for a transmon.
    pub anharmonicity_ghz: f64,
    /// How many levels to keep; at least 2.
    pub levels: u8,
}

/// Up to three Kerr modes with couplings g n̂ⱼn̂ₖ, where n̂ = a + a†.
///
/// ```
/// use chirpgate_core::{KerrDevice, Levels, Workspace};
///
/// let mut workspace = Workspace::<f64, 8>::new();
/// let levels = KerrDevice::transmon(5.0, -0.15, 3).dress(&mut workspace.arena())?;
///
/// // The 1–2 transition lies one anharmonicity below the qubit's, and is driven √2 times as hard.
/// assert!((levels.energy_ghz(2) - levels.energy_ghz(1) - 4.85).abs() < 1e-12);
/// assert!((levels.drive(1, 2) / levels.drive(0, 1) - 2f64.sqrt()).abs() < 1e-12);
/// # Ok::<(), chirpgate_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct KerrDevice {
    /// The modes, in the order of their letters in a [`State`].
    pub modes: Vec<KerrMode, MAX_MODES>,
    /// g between modes 0 and 1, 0 and 2, and 1 and 2.
    pub couplings_ghz: [f64; 3],
    /// Keep only the a†b + ab† part of each coupling, as the paper's figures do.
    pub exchange_only: bool,
    /// Which modes are qubits.
    pub qubits: Vec<usize, 2>,
    /// Which mode is driven.
    pub driven: usize,
}

impl KerrDevice {
    /// One driven transmon.
    pub fn transmon(frequency_ghz: f64, anharmonicity_ghz: f64, levels: u8) -> Self {
        Self {
            modes: Vec::from_array([KerrMode {
                frequency_ghz,
                anharmonicity_ghz,
                levels,
            }]),
            couplings_ghz: [0.0; 3],
            exchange_only: false,
            qubits: Vec::from_array([0]),
            driven: 0,
        }
    }

    /// Qubit a, coupler c and qubit b, driven at the coupler. The couplings are g_ac, g_ab and g_cb.
    pub fn qubit_coupler_qubit(modes: [KerrMode; 3], couplings_ghz: [f64; 3]) -> Self {
        Self {
            modes: Vec::from_array(modes),
            couplings_ghz,
            exchange_only: false,
            qubits: Vec::from_array([0, 2]),
            driven: 1,
        }
    }

    /// Diagonalises the device. Its n states keep n² numbers of the arena, and borrow 2n² + n more.
    ///
    /// # Errors
    /// - [`Error::Invalid`] if there is no qubit, a qubit or the driven mode does not exist, a mode
    ///   has fewer than 2 levels, or a parameter is not finite.
    /// - [`Error::Capacity`] if there are more than [`MAX_KERR_STATES`] states, or the arena is too
    ///   small.
    /// - [`Error::NotConverged`] if the eigensolver reaches its bound.
    pub fn dress<'a, T: Real>(&self, arena: &mut Arena<'a, T>) -> Result<KerrLevels<'a, T>, Error> {
        let states = self.states()?;
        let n = states.len();
        let drive = arena.take(n * n)?;
        let mut scratch = arena.scope();
        let mut eigen = Eigen::new(n, &mut scratch)?;
        fill(drive, &states, |row, column| self.hamiltonian(row, column));
        eigen.solve(T::ZERO, |x, y| {
            y.iter_mut()
                .zip(drive.chunks_exact(n))
                .for_each(|(y, row)| *y = dot(row, x))
        })?;
        let (vectors, charge) = eigen.into_storage();
        match_rows_to_basis(vectors, &mut [false; MAX_KERR_STATES][..n], |_, _| ())?;

        fill(charge, &states, |row, column| self.charge(row, column));
        let image = scratch.take(n)?;
        for (vector, row) in vectors.chunks_exact(n).zip(drive.chunks_exact_mut(n)) {
            image
                .iter_mut()
                .zip(charge.chunks_exact(n))
                .for_each(|(y, row)| *y = dot(row, vector));
            row.iter_mut()
                .zip(vectors.chunks_exact(n))
                .for_each(|(x, other)| *x = dot(other, image));
        }
        let energies_ghz = self.rayleigh_quotients(&states, vectors);
        Ok(KerrLevels {
            states,
            energies_ghz,
            drive,
            qubits: self.qubits.clone(),
        })
    }

    fn states(&self) -> Result<Vec<State, MAX_KERR_STATES>, Error> {
        let modes = self.modes.len();
        require(self.driven < modes, "the driven mode")?;
        require(
            !self.qubits.is_empty() && self.qubits.iter().all(|&qubit| qubit < modes),
            "a qubit's index",
        )?;
        require(
            self.modes.iter().all(|mode| mode.levels >= 2),
            "a mode's level count",
        )?;
        let counts: Vec<u8, MAX_MODES> = self.modes.iter().map(|mode| mode.levels).collect();
        let mut states = Vec::new();
        for index in 0..counts.iter().map(|&count| usize::from(count)).product() {
            states
                .push(State::in_product(&counts, index)?)
                .map_err(|_| Error::Capacity("the Kerr states"))?;
        }
        Ok(states)
    }

    /// Energies in `f64`. Their error is the square of the vectors', so `f32` vectors cost nothing.
    fn rayleigh_quotients<T: Real>(
        &self,
        states: &[State],
        vectors: &[T],
    ) -> Vec<f64, MAX_KERR_STATES> {
        let rows = || vectors.chunks_exact(states.len());
        let mut energies: Vec<f64, MAX_KERR_STATES> = states.iter().map(|_| 0.0).collect();
        for (i, row) in states.iter().enumerate() {
            for (j, column) in states.iter().enumerate() {
                let element = self.hamiltonian(row, column);
                if element != 0.0 {
                    energies
                        .iter_mut()
                        .zip(rows())
                        .for_each(|(e, v)| *e += element * v[i].wide() * v[j].wide());
                }
            }
        }
        energies
            .iter_mut()
            .zip(rows())
            .for_each(|(e, v)| *e /= v.iter().map(|x| x.wide() * x.wide()).sum::<f64>());
        let ground = energies[0];
        energies.iter_mut().for_each(|energy| *energy -= ground);
        energies
    }

    fn hamiltonian(&self, row: &State, column: &State) -> f64 {
        let (left, right) = (row.levels(), column.levels());
        let changed: Vec<usize, MAX_MODES> = (0..left.len())
            .filter(|&mode| left[mode] != right[mode])
            .collect();
        match changed[..] {
            [] => (self.modes.iter().zip(left))
                .map(|(mode, &level)| (mode, f64::from(level)))
                .map(|(mode, n)| {
                    n * (mode.frequency_ghz + 0.5 * (n - 1.0) * mode.anharmonicity_ghz)
                })
                .sum(),
            [j, k] if !self.exchange_only || row.quanta() == column.quanta() => {
                self.couplings_ghz[j + k - 1]
                    * ladder(left[j], right[j])
                    * ladder(left[k], right[k])
            }
            _ => 0.0,
        }
    }

    fn charge(&self, row: &State, column: &State) -> f64 {
        let factor = |(mode, (&left, &right)): (usize, (&u8, &u8))| {
            if mode == self.driven {
                ladder(left, right)
            } else {
                f64::from(u8::from(left == right))
            }
        };
        row.levels()
            .iter()
            .zip(column.levels())
            .enumerate()
            .map(factor)
            .product()
    }
}

/// ⟨left| a + a† |right⟩.
fn ladder(left: u8, right: u8) -> f64 {
    if left.abs_diff(right) == 1 {
        libm::sqrt(left.max(right).into())
    } else {
        0.0
    }
}

fn fill<T: Real>(matrix: &mut [T], states: &[State], element: impl Fn(&State, &State) -> f64) {
    for (row, left) in matrix.chunks_exact_mut(states.len()).zip(states) {
        row.iter_mut()
            .zip(states)
            .for_each(|(x, right)| *x = T::of(element(left, right)));
    }
}

/// The dressed states of a [`KerrDevice`].
#[derive(Debug)]
pub struct KerrLevels<'a, T> {
    states: Vec<State, MAX_KERR_STATES>,
    energies_ghz: Vec<f64, MAX_KERR_STATES>,
    drive: &'a [T],
    qubits: Vec<usize, 2>,
}

impl<T: Real> Levels for KerrLevels<'_, T> {
    fn count(&self) -> usize {
        self.states.len()
    }
    fn state(&self, index: usize) -> State {
        self.states[index]
    }
    fn energy_ghz(&self, index: usize) -> f64 {
        self.energies_ghz[index]
    }
    fn drive(&self, row: usize, column: usize) -> f64 {
        self.drive[row * self.states.len() + column].wide()
    }
    fn qubits(&self) -> Vec<usize, 2> {
        self.qubits.clone()
    }
}
