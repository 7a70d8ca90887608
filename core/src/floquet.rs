//! The truncated Floquet Hamiltonian H₀ + Ω cos ϑ n̂ + ω m̂ in the extended space (the paper's Eq. 5).

use crate::error::require;
use crate::vector::{add_scaled, dot};
use crate::{Arena, Error, Levels, Real, State};
use core::fmt;
use heapless::Vec;

/// The most basis states of the extended space.
pub const MAX_SITES: usize = 512;

/// A Floquet mode's name, printed as |−1, gef⟩.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Label {
    /// Photons added to the drive (the paper's m).
    pub photons: i16,
    /// The undriven state that the mode grows from.
    pub state: State,
}

impl fmt::Display for Label {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "|{}{}, {}⟩",
            if self.photons < 0 { "−" } else { "" },
            self.photons.unsigned_abs(),
            self.state
        )
    }
}

/// One of the drive's two controls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Axis {
    /// Ω.
    Amplitude,
    /// ω, as a detuning from the carrier.
    Frequency,
}

/// The drive at one moment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point<T> {
    /// The amplitude Ω.
    pub amplitude_ghz: T,
    /// The instantaneous frequency less the carrier.
    pub detuning_ghz: T,
}

impl<T> Point<T> {
    pub(crate) fn along(&mut self, axis: Axis) -> &mut T {
        match axis {
            Axis::Amplitude => &mut self.amplitude_ghz,
            Axis::Frequency => &mut self.detuning_ghz,
        }
    }
}

/// A real symmetric Hamiltonian on the sites |m, state⟩.
///
/// Photons plus quanta keep their parity, so only even sums are kept. The sum 0 is the rotating-wave
/// problem, and each of `sidebands` adds the next two sums, ±2, ±4, ... With no sidebands the
/// counter-rotating drive enters as a second-order shift instead.
///
/// The drive changes m by one, so with the sites of even m listed first it is one off-diagonal block.
///
/// ```
/// use chirpgate_core::{Floquet, KerrDevice, Workspace};
///
/// let mut workspace = Workspace::<f64, 16>::new();
/// let mut arena = workspace.arena();
/// let levels = KerrDevice::transmon(5.0, -0.15, 3).dress(&mut arena)?;
/// let floquet = Floquet::new(&levels, 4.9, 0, &mut arena)?;
///
/// // In the frame of a drive at 4.9 GHz, the qubit is left with its detuning.
/// let [g, e] = [0, 1].map(|bit| floquet.energies_ghz()[floquet.computational()[bit]]);
/// assert!((e - g - 0.1).abs() < 1e-12);
///
/// // One sideband adds a copy of the levels on either side.
/// assert_eq!(Floquet::new(&levels, 4.9, 1, &mut arena)?.size(), 3 * floquet.size());
/// # Ok::<(), chirpgate_core::Error>(())
/// ```
pub struct Floquet<'a, T> {
    levels: &'a dyn Levels,
    carrier_ghz: f64,
    /// Index into `levels`, and half of photons plus quanta.
    sites: Vec<(u8, i8), MAX_SITES>,
    even: usize,
    computational: Vec<usize, 4>,
    energies: &'a [T],
    photons: &'a [T],
    shifts: &'a [T],
    coupling: &'a [T],
}

impl<'a, T: Real> Floquet<'a, T> {
    /// Builds the Hamiltonian of at most 256 levels around a carrier. Its n sites keep at most
    /// n²/4 + 3n numbers of the arena.
    ///
    /// # Errors
    /// - [`Error::Invalid`] if the carrier is not positive and finite, `levels` lacks a
    ///   computational state, or an energy or a matrix element is not finite.
    /// - [`Error::Capacity`] if the arena is too small, or there are more than 256 levels or
    ///   [`MAX_SITES`] sites: keep fewer levels or `sidebands`.
    pub fn new(
        levels: &'a dyn Levels,
        carrier_ghz: f64,
        sidebands: u8,
        arena: &mut Arena<'a, T>,
    ) -> Result<Self, Error> {
        require(
            carrier_ghz.is_finite() && carrier_ghz > 0.0,
            "the carrier frequency",
        )?;
        let (full, qubits) = (Error::Capacity("the Floquet modes"), levels.qubits());
        let reach = i8::try_from(sidebands).map_err(|_| full)?;
        let (mut sites, mut even) = (Vec::<(u8, i8), MAX_SITES>::new(), 0);
        let mut computational = [None; 4];
        for parity in 0..2 {
            even = sites.len();
            for block in -reach..=reach {
                for index in
                    (0..levels.count()).filter(|&index| levels.photons(index) & 1 == parity)
                {
                    let state = levels.state(index);
                    let at_home = block == 0 && levels.photons(index) == -state.quanta();
                    if let Some(bits) = state.bits(&qubits).filter(|_| at_home) {
                        computational[bits] = Some(sites.len());
                    }
                    sites
                        .push((u8::try_from(index).map_err(|_| full)?, block))
                        .map_err(|_| full)?;
                }
            }
        }
        let computational: Vec<usize, 4> = computational.into_iter().flatten().collect();
        require(
            !qubits.is_empty() && computational.len() == 1 << qubits.len(),
            "the set of computational states",
        )?;

        let (n, odd) = (sites.len(), sites.len() - even);
        let (energies, photons, shifts) = (arena.take(n)?, arena.take(n)?, arena.take(n)?);
        let photons_at =
            |&(index, block): &(u8, i8)| 2 * i16::from(block) + levels.photons(index.into());
        for (k, site) in sites.iter().enumerate() {
            let count = photons_at(site);
            energies[k] = T::of(levels.energy_ghz(site.0.into()) + f64::from(count) * carrier_ghz);
            photons[k] = T::from_count(count.into());
            if sidebands == 0 {
                shifts[k] = T::of(levels.counter_rotating_shift(site.0.into(), carrier_ghz));
            }
        }
        let coupling = arena.take(even * odd)?;
        for (i, row) in sites[..even].iter().enumerate() {
            for (j, column) in sites[even..].iter().enumerate() {
                if (photons[i] - photons[even + j]).magnitude() == T::ONE {
                    coupling[i * odd + j] =
                        T::of(levels.drive(row.0.into(), column.0.into())) * T::of(0.5);
                }
            }
        }
        require(
            energies
                .iter()
                .chain(&*shifts)
                .chain(&*coupling)
                .all(|x| x.finite()),
            "a level or a matrix element",
        )?;
        Ok(Self {
            levels,
            carrier_ghz,
            sites,
            even,
            computational,
            energies,
            photons,
            shifts,
            coupling,
        })
    }

    /// The number of sites.
    pub fn size(&self) -> usize {
        self.sites.len()
    }

    /// How many sites have an even photon number; they come first.
    pub fn even_sites(&self) -> usize {
        self.even
    }

    /// The frequency that detunings are measured from.
    pub fn carrier_ghz(&self) -> f64 {
        self.carrier_ghz
    }

    /// The sites of |0⟩ and |1⟩, or of |00⟩, |01⟩, |10⟩ and |11⟩, in the rotating-wave block.
    pub fn computational(&self) -> &[usize] {
        &self.computational
    }

    /// A site's name. As in the paper, the highest computational state has no photons.
    pub fn label(&self, site: usize) -> Option<Label> {
        let &(index, block) = self.sites.get(site)?;
        let state = self.levels.state(index.into());
        let qubits = self.computational.len() as i16 / 2;
        Some(Label {
            photons: 2 * i16::from(block) + self.levels.photons(index.into()) + qubits,
            state,
        })
    }

    /// Each site's index into the [`Levels`].
    pub fn level_indices(&self) -> impl Iterator<Item = usize> {
        self.sites.iter().map(|site| usize::from(site.0))
    }

    /// The diagonal with no drive, at the carrier.
    pub fn energies_ghz(&self) -> &[T] {
        self.energies
    }

    /// Each site's photon number, counted so that the ground state's rotating-wave site has none.
    pub fn photons(&self) -> &[T] {
        self.photons
    }

    /// Each site's counter-rotating shift per amplitude squared, in 1/GHz. Zero when there are sidebands.
    pub fn shifts(&self) -> &[T] {
        self.shifts
    }

    /// The block n̂/2 between even sites (rows) and odd sites (columns), row by row.
    pub fn coupling(&self) -> &[T] {
        self.coupling
    }

    /// y = Hx.
    #[inline(always)]
    pub fn apply(&self, at: Point<T>, x: &[T], y: &mut [T]) {
        self.combine(
            [
                T::ONE,
                at.detuning_ghz,
                at.amplitude_ghz * at.amplitude_ghz,
                at.amplitude_ghz,
            ],
            x,
            y,
        );
    }

    /// y = (∂H/∂λ)x, for the control λ of `axis`.
    #[inline(always)]
    pub fn apply_derivative(&self, axis: Axis, at: Point<T>, x: &[T], y: &mut [T]) {
        let factors = match axis {
            Axis::Amplitude => [
                T::ZERO,
                T::ZERO,
                at.amplitude_ghz + at.amplitude_ghz,
                T::ONE,
            ],
            Axis::Frequency => [T::ZERO, T::ONE, T::ZERO, T::ZERO],
        };
        self.combine(factors, x, y);
    }

    /// Applies a weighted sum of the energies, photons, shifts and coupling. Slices of another size are left alone.
    #[cfg_attr(feature = "simd", inline(always))]
    fn combine(&self, [energy, photon, shift, coupling]: [T; 4], x: &[T], y: &mut [T]) {
        let n = self.size();
        if x.len() != n || y.len() != n {
            return;
        }
        let (energies, photons, shifts) =
            (&self.energies[..n], &self.photons[..n], &self.shifts[..n]);
        for k in 0..n {
            y[k] = (energy * energies[k] + photon * photons[k] + shift * shifts[k]) * x[k];
        }
        if coupling != T::ZERO {
            let ((x_even, x_odd), (y_even, y_odd)) =
                (x.split_at(self.even), y.split_at_mut(self.even));
            for ((row, &x), y) in self
                .coupling
                .chunks_exact(x_odd.len())
                .zip(x_even)
                .zip(y_even)
            {
                *y += coupling * dot(row, x_odd);
                add_scaled(y_odd, coupling * x, row);
            }
        }
    }
}
