//! Borrowed storage: sizes are chosen at run time, inside a capacity fixed at compile time.

use crate::{Error, Real};
use nalgebra::SMatrix;

/// Hands out zeroed pieces of a slice. One copy of each kernel then serves every device.
///
/// ```
/// use chirpgate_core::{Arena, Error, KerrDevice, Levels};
///
/// let mut storage = [0f32; 64];
/// let mut arena = Arena::new(&mut storage);
///
/// // Four levels keep their 4 × 4 drive matrix. The eigensolver's room comes back.
/// let levels = KerrDevice::transmon(5.0, -0.15, 4).dress(&mut arena)?;
/// assert!((levels.energy_ghz(1) - 5.0).abs() < 1e-9);
/// assert_eq!(arena.remaining(), 48);
///
/// // So does whatever is taken in a scope.
/// arena.scope().take(48)?;
/// assert_eq!(arena.remaining(), 48);
/// assert!(matches!(arena.take(49), Err(Error::Capacity(_))));
/// # Ok::<(), chirpgate_core::Error>(())
/// ```
#[derive(Debug)]
pub struct Arena<'a, T> {
    free: &'a mut [T],
    /// Whether the eigensolvers and the propagators that are built in it compute in integers.
    fixed_point: bool,
}

impl<'a, T: Real> Arena<'a, T> {
    /// An arena over `storage`.
    pub fn new(storage: &'a mut [T]) -> Self {
        Self {
            free: storage,
            fixed_point: false,
        }
    }

    /// Takes `count` zeros for good.
    ///
    /// # Errors
    /// [`Error::Capacity`] if fewer than `count` [remain](Self::remaining). Nothing is taken then.
    pub fn take(&mut self, count: usize) -> Result<&'a mut [T], Error> {
        if count > self.free.len() {
            return Err(Error::Capacity("the matrices"));
        }
        let (taken, rest) = core::mem::take(&mut self.free).split_at_mut(count);
        self.free = rest;
        taken.fill(T::ZERO);
        Ok(taken)
    }

    /// An arena over what is left, whose pieces come back when it and they are dropped.
    pub fn scope(&mut self) -> Arena<'_, T> {
        self.scope_in(self.fixed_point)
    }

    /// The same, in either arithmetic.
    pub(crate) fn scope_in(&mut self, fixed_point: bool) -> Arena<'_, T> {
        Arena {
            free: self.free,
            fixed_point,
        }
    }

    pub(crate) fn is_fixed_point(&self) -> bool {
        self.fixed_point
    }

    /// How many numbers are left.
    pub fn remaining(&self) -> usize {
        self.free.len()
    }
}

/// An `N` × `N` stack matrix that backs an [`Arena`].
///
/// Sweeping n Floquet modes takes about 2.25 n² + 12 n numbers, and propagating them n² + 24 n.
#[derive(Debug)]
pub struct Workspace<T, const N: usize>(SMatrix<T, N, N>);

impl<T: Real, const N: usize> Workspace<T, N> {
    /// A zeroed workspace.
    pub const fn new() -> Self {
        Self(SMatrix::from_array_storage(nalgebra::ArrayStorage(
            [[T::ZERO; N]; N],
        )))
    }

    /// Lends all of it.
    pub fn arena(&mut self) -> Arena<'_, T> {
        Arena::new(self.0.as_mut_slice())
    }
}

impl<T: Real, const N: usize> Default for Workspace<T, N> {
    fn default() -> Self {
        Self::new()
    }
}
