//! The levels and the charge operator of one mode alone.

use nalgebra::DMatrix;

/// Energies above the ground state, and n̂ scaled so that |n₀₁| = 1.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Ladder {
    pub(super) energies_ghz: Vec<f64>,
    /// Between real wavefunctions n̂ is i times a real antisymmetric matrix. If n̂ joins only levels of
    /// opposite parity, turning level l by iˡ makes it real and symmetric. This holds the real matrix
    /// in either case, with a positive element from each level up to the next.
    pub(super) charge: DMatrix<f64>,
    /// Whether `charge` is in the symmetric form.
    pub(super) symmetric: bool,
}

impl Ladder {
    /// A Kerr oscillator, with n̂ = a + a†.
    pub(super) fn kerr(frequency_ghz: f64, anharmonicity_ghz: f64, levels: usize) -> Self {
        let energy = |n: f64| n * frequency_ghz + 0.5 * n * (n - 1.0) * anharmonicity_ghz;
        Self {
            energies_ghz: (0..levels).map(|n| energy(n as f64)).collect(),
            charge: DMatrix::from_fn(levels, levels, |j, k| {
                if j.abs_diff(k) == 1 {
                    (j.max(k) as f64).sqrt()
                } else {
                    0.0
                }
            }),
            symmetric: true,
        }
    }

    /// Its lowest levels.
    pub(super) fn cut(&self, levels: usize) -> Self {
        Self {
            energies_ghz: self.energies_ghz[..levels].to_vec(),
            charge: self.charge.view((0, 0), (levels, levels)).into_owned(),
            symmetric: self.symmetric,
        }
    }

    /// The same in the symmetric form, or in the other. Only a ladder with a parity may change form.
    pub(super) fn in_form(mut self, symmetric: bool) -> Self {
        if symmetric != self.symmetric {
            // The two forms differ by i^(j − k − 1), and j − k is odd.
            self.charge = self.charge.map_with_location(|j, k, element| {
                if j % 4 == (k + 1) % 4 {
                    element
                } else {
                    -element
                }
            });
            self.symmetric = symmetric;
        }
        self
    }
}
