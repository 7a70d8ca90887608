//! Takes states of a register through one slice of time, a few nanoseconds long.

use super::lone::Lone;
use super::stepping::{Leg, Stepping, missed_per_ghz};
use crate::error::Result;
use crate::model::Product;
use crate::parallel;
use crate::pulse::Drive;
use crate::solve::kernel::{Table, arch};
use chirpgate_core::Real;
use num_complex::Complex64;
use pulp::{Simd, WithSimd};
use std::borrow::Cow;

/// Less work than this many amplitudes is not worth another thread.
const LEAST_SHARED_AMPLITUDES: usize = 2000;

/// One model, at one stepping.
pub(super) struct Slicer<'a> {
    product: &'a Product,
    legs: Vec<Leg>,
    pub(super) slice_ns: f64,
    lones: Vec<Lone>,
    /// The modes before this one go down the rows of a state's table.
    split: usize,
    /// The rows and the columns of that table.
    shape: [usize; 2],
    /// The couplings' phases for each different kick, as such a table and as its transpose.
    kicks: Vec<[Table; 2]>,
    /// For each leg, a place in those.
    leg_kicks: Vec<Option<usize>>,
    /// What each bare state's phase lacks after a slice.
    corrections: Vec<Complex64>,
}

impl<'a> Slicer<'a> {
    pub(super) fn new(product: &'a Product, stepping: Stepping, about_ns: f64) -> Result<Self> {
        let legs = stepping.legs(about_ns);
        let slice_ns: f64 = legs
            .iter()
            .flat_map(|leg| &leg.stages)
            .map(|stage| stage.drift_ns)
            .sum();
        let lones =
            (product.axes.iter().map(|axis| Lone::new(axis, &legs))).collect::<Result<Vec<_>>>()?;
        let size = product.size();
        let columns = |split: usize| product.axes[split - 1].stride;
        let split = (1..=lones.len()).min_by_key(|&split| columns(split) + size / columns(split));
        let split = split.expect("a register has a mode");
        let shape = [size / columns(split), columns(split)];

        let charge =
            |mode: usize, state: usize| lones[mode].charges[product.axes[mode].level(state)];
        let coupling_ghz = |state: usize| -> f64 {
            let each = |&([first, second], strength_ghz): &([usize; 2], f64)| {
                strength_ghz * charge(first, state) * charge(second, state)
            };
            product.links.iter().map(each).sum()
        };
        let (mut times_ns, mut kicks) = (Vec::<f64>::new(), Vec::<[Table; 2]>::new());
        let kick = |leg: &Leg| {
            let time_ns = Some(leg.coupling_ns).filter(|&time_ns| time_ns != 0.0)?;
            times_ns
                .iter()
                .position(|&known_ns| known_ns == time_ns)
                .or_else(|| {
                    let [mut plain, mut transposed] = tables(shape);
                    plain.fill(&Vec::from_iter(
                        (0..size).map(|state| (-time_ns * coupling_ghz(state)).phasor()),
                    ));
                    plain.transpose_into(&mut transposed);
                    times_ns.push(time_ns);
                    kicks.push([plain, transposed]);
                    Some(kicks.len() - 1)
                })
        };
        let leg_kicks = legs.iter().map(kick).collect();

        let mut lacking_ghz = vec![0.0f64; size];
        if let Some(spacing_ns) = stepping.spacing_ns() {
            for bond in &product.bonds {
                lacking_ghz[bond.from] -=
                    bond.element_ghz.powi(2) * missed_per_ghz(product.gap_ghz(bond), spacing_ns);
            }
        }
        Ok(Self {
            corrections: lacking_ghz
                .iter()
                .map(|ghz| (-ghz * slice_ns).phasor())
                .collect(),
            product,
            legs,
            slice_ns,
            lones,
            split,
            shape,
            kicks,
            leg_kicks,
        })
    }

    /// Takes states between bare levels through the slice that starts at this time, with these fields on the modes.
    pub(super) fn advance(
        &self,
        states: &mut [Vec<Complex64>],
        fields: &[Option<&dyn Drive>],
        start_ns: f64,
    ) {
        let matrices = self
            .lones
            .iter()
            .zip(fields)
            .map(|(lone, field)| match field {
                Some(field) => Cow::Owned(lone.driven(&self.legs, *field, start_ns)),
                None => Cow::Borrowed(lone.undriven()),
            });
        let matrices = &Vec::from_iter(matrices);
        let advance = |states| {
            arch().dispatch(Advance {
                slicer: self,
                matrices,
                states,
            });
        };
        let together = LEAST_SHARED_AMPLITUDES.div_ceil(self.product.size());
        match states.len() > together {
            true => _ = parallel::map(states.chunks_mut(together), advance),
            false => advance(states),
        }
    }
}

fn tables([rows, columns]: [usize; 2]) -> [Table; 2] {
    [Table::zeros(rows, columns), Table::zeros(columns, rows)]
}

struct Advance<'a> {
    slicer: &'a Slicer<'a>,
    /// For each mode, those of all legs.
    matrices: &'a [Cow<'a, [Complex64]>],
    states: &'a mut [Vec<Complex64>],
}

impl WithSimd for Advance<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let slicer = self.slicer;
        let axes = &slicer.product.axes;
        // For each of the two tables, the modes down its rows, and the states from one row to the next.
        let sides = [
            (0..slicer.split, slicer.shape[1]),
            (slicer.split..axes.len(), 1),
        ];
        let [mut plain, mut transposed] = tables(slicer.shape);
        for state in self.states {
            plain.fill(state);
            let (mut table, mut other, mut side) = (&mut plain, &mut transposed, 0);
            for (leg, kick) in slicer.leg_kicks.iter().enumerate() {
                for is_second_half in [false, true] {
                    if is_second_half {
                        table.transpose_into(other);
                        std::mem::swap(&mut table, &mut other);
                        side = 1 - side;
                    }
                    let (modes, row_states) = sides[side].clone();
                    for mode in modes {
                        let levels = axes[mode].levels();
                        let matrix = &self.matrices[mode][leg * levels * levels..];
                        table.apply(simd, matrix, levels, axes[mode].stride / row_states);
                    }
                }
                if let Some(kick) = kick {
                    table.multiply(simd, &slicer.kicks[*kick][side]);
                }
            }
            if side == 1 {
                transposed.transpose_into(&mut plain);
            }
            plain.read(state);
            for (amplitude, correction) in state.iter_mut().zip(&slicer.corrections) {
                *amplitude *= correction;
            }
        }
    }
}
