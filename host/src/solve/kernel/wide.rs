//! Many states side by side in `f32`: a vector holds one level's amplitudes in neighbouring states.
//!
//! They serve for derivatives. Those only steer a fit, whose residuals are in `f64`, so six digits are plenty.

use super::aligned::Aligned;
use super::planes::lanes;
use super::strips::{Heights, Strips};
use super::{Factored, Kick, Phases};
use chirpgate_core::Row;
use num_complex::Complex64;
use pulp::Simd;
use std::ops::Range;

/// A product makes this many rows at a time. With their two parts, eight sums hide a multiply-add's latency.
const TALL: usize = 4;
/// Every amplitude starts at this, so that one on a level that is never reached is not a subnormal number.
const SEED: f32 = 1e-15;

/// The real and the imaginary parts of one level's amplitudes.
type Pair<S> = [<S as Simd>::f32s; 2];

#[inline(always)]
fn pairs_mut<S: Simd>(numbers: &mut [f32]) -> &mut [Pair<S>] {
    S::as_mut_simd_f32s(numbers).0.as_chunks_mut().0
}

/// The room for so many levels.
fn padded(levels: usize) -> usize {
    levels.max(1).next_multiple_of(TALL)
}

/// States in groups that each fill a vector.
pub(crate) struct Wide {
    lanes: usize,
    /// How many levels are even, and how many are odd.
    levels: [usize; 2],
    /// For each parity: group by group, and then a [`Pair`] for each level.
    numbers: [Aligned<f32>; 2],
    /// Room for some factors in `f32`. Rounding them all at once is far quicker than rounding each as it is used.
    factors: Vec<f32>,
}

/// Rounds the numbers of both lists into `room`, and gives the two there.
#[inline(always)]
fn rounded<'a>(room: &'a mut [f32], first: &[f64], second: &[f64]) -> (&'a [f32], &'a [f32]) {
    let (own, other) = room.split_at_mut(first.len());
    for (to, from) in [(&mut *own, first), (&mut *other, second)] {
        to.iter_mut()
            .zip(from)
            .for_each(|(to, &from)| *to = from as f32);
    }
    (own, &other[..second.len()])
}

impl Wide {
    /// At least so many empty states on so many even and odd levels, for vectors of `lanes` numbers.
    pub(crate) fn new(levels: [usize; 2], states: usize, lanes: usize) -> Self {
        let seeded = |levels: usize| {
            let mut numbers = Aligned::zeros(states.div_ceil(lanes) * padded(levels) * 2 * lanes);
            numbers.fill(SEED);
            numbers
        };
        Self {
            lanes,
            levels,
            numbers: levels.map(seeded),
            factors: vec![0.0; 8 * (levels[0] + levels[1])],
        }
    }

    /// An amplitude's parity, and the place of its real part.
    #[inline(always)]
    fn place(&self, level: usize, state: usize) -> (usize, usize) {
        let parity = usize::from(level >= self.levels[0]);
        let pair =
            state / self.lanes * padded(self.levels[parity]) + level - parity * self.levels[0];
        (parity, 2 * pair * self.lanes + state % self.lanes)
    }

    /// Writes four states, from `first` on.
    #[inline(always)]
    pub(crate) fn write_four(&self, first: usize, rows: &mut [Row<f64>]) {
        let (even, odd) = rows.split_at_mut(self.levels[0]);
        for (numbers, rows) in self.numbers.iter().zip([even, odd]) {
            let group = |state: usize| {
                &numbers[2 * self.lanes * (state / self.lanes) * padded(rows.len())..]
            };
            if self.lanes.is_multiple_of(4) {
                let (pairs, lane) = (
                    group(first).chunks_exact(2 * self.lanes),
                    first % self.lanes,
                );
                for (row, pair) in rows.iter_mut().zip(pairs) {
                    let (real, imaginary) = (&pair[lane..][..4], &pair[self.lanes + lane..][..4]);
                    for state in 0..4 {
                        (row[state], row[state + 4]) =
                            (real[state].into(), imaginary[state].into());
                    }
                }
                continue;
            }
            for (state, own) in [0, 1, 2, 3].map(|state| (state, group(first + state))) {
                let lane = (first + state) % self.lanes;
                for (row, pair) in rows.iter_mut().zip(own.chunks_exact(2 * self.lanes)) {
                    (row[state], row[state + 4]) =
                        (pair[lane].into(), pair[self.lanes + lane].into());
                }
            }
        }
    }

    pub(crate) fn set(&mut self, level: usize, state: usize, amplitude: Complex64) {
        let (parity, real) = self.place(level, state);
        self.numbers[parity][real] = amplitude.re as f32 + SEED;
        self.numbers[parity][real + self.lanes] = amplitude.im as f32 + SEED;
    }

    /// Multiplies each level by its phase.
    #[inline(always)]
    pub(crate) fn turn<S: Simd>(&mut self, simd: S, phases: &Phases) {
        let firsts = [0, self.levels[0]];
        let (sin, cos) = rounded(&mut self.factors, &phases.sin, &phases.cos);
        for ((numbers, levels), first) in self.numbers.iter_mut().zip(self.levels).zip(firsts) {
            let factors = (sin[first..].iter().zip(&cos[first..])).take(levels);
            for pairs in pairs_mut::<S>(numbers).chunks_exact_mut(padded(levels)) {
                for (pair, (&sin, &cos)) in pairs.iter_mut().zip(factors.clone()) {
                    *pair = mix(
                        simd,
                        simd.splat_f32s(cos),
                        *pair,
                        simd.splat_f32s(sin),
                        *pair,
                    );
                }
            }
        }
    }

    /// Adds `weight` times −i⟨state|x⟩ to `sums`, for these states and for each of the first x of `rows`.
    /// For each x, `sums` has the real parts of all those states, and then their imaginary parts.
    #[inline(always)]
    pub(crate) fn add_overlaps<S: Simd>(
        &mut self,
        simd: S,
        weight: f32,
        rows: &[Row<f64>],
        states: Range<usize>,
        sums: &mut [f32],
    ) {
        let rows = rounded(&mut self.factors, rows.as_flattened(), &[])
            .0
            .as_chunks::<8>()
            .0;
        let (even, odd) = rows.split_at(self.levels[0]);
        let lanes = lanes::<S>();
        for group in states.start / lanes..states.end.div_ceil(lanes) {
            let mut found = [[simd.splat_f32s(0.0); 2]; 4];
            for (numbers, rows) in self.numbers.iter().zip([even, odd]) {
                let pairs = S::as_simd_f32s(numbers).0.as_chunks::<2>().0;
                for (&[real, imaginary], row) in
                    pairs[group * padded(rows.len())..].iter().zip(rows)
                {
                    let negated = simd.neg_f32s(imaginary);
                    for (k, sum) in found.iter_mut().enumerate() {
                        let (x, y) = (simd.splat_f32s(row[k]), simd.splat_f32s(row[k + 4]));
                        sum[0] =
                            simd.mul_add_e_f32s(real, x, simd.mul_add_e_f32s(imaginary, y, sum[0]));
                        sum[1] =
                            simd.mul_add_e_f32s(real, y, simd.mul_add_e_f32s(negated, x, sum[1]));
                    }
                }
            }
            let own = states.start.max(group * lanes)..states.end.min((group + 1) * lanes);
            for (sums, [real, imaginary]) in sums.chunks_exact_mut(2 * states.len()).zip(found) {
                let (reals, imaginaries) = sums.split_at_mut(states.len());
                for (sums, part, weight) in
                    [(reals, imaginary, weight), (imaginaries, real, -weight)]
                {
                    let part: &[f32] = pulp::bytemuck::cast_slice(std::slice::from_ref(&part));
                    let parts = &part[own.start % lanes..][..own.len()];
                    for (sum, part) in sums[own.start - states.start..].iter_mut().zip(parts) {
                        *sum += weight * part;
                    }
                }
            }
        }
    }
}

/// Applies exp(−2πi·area·B) to [`Wide`] states, for a [`Factored`] B.
pub(crate) struct WideKick {
    project: [Strips; 2],
    expand: [Strips; 2],
    /// One group in the singular basis.
    parts: [Aligned<f32>; 2],
}

impl WideKick {
    /// For vectors of `lanes` numbers.
    pub(crate) fn new(operator: &Factored, lanes: usize) -> Self {
        let (project, expand) = operator.in_strips(Heights {
            usual: TALL,
            short: TALL,
        });
        Self {
            project,
            expand,
            parts: [(); 2].map(|()| Aligned::zeros(padded(operator.values.len()) * 2 * lanes)),
        }
    }

    /// With the area that `kick` is aimed at.
    #[inline(always)]
    pub(crate) fn strike<S: Simd>(&mut self, simd: S, kick: &Kick<'_>, states: &mut Wide) {
        let (sin, drop) = rounded(&mut states.factors, &kick.sin, &kick.drop);
        let [even, odd] = &mut states.numbers;
        let [even_parts, odd_parts] = &mut self.parts;
        let (even_parts, odd_parts) = (pairs_mut::<S>(even_parts), pairs_mut::<S>(odd_parts));
        let groups = (pairs_mut::<S>(even).chunks_exact_mut(padded(states.levels[0])))
            .zip(pairs_mut::<S>(odd).chunks_exact_mut(padded(states.levels[1])));
        for (even, odd) in groups {
            multiply::<S, false>(simd, &self.project[0], even, even_parts);
            multiply::<S, false>(simd, &self.project[1], odd, odd_parts);
            let parts = even_parts.iter_mut().zip(&mut *odd_parts);
            for ((a, b), (&sin, &drop)) in parts.zip(sin.iter().zip(drop)) {
                let (sin, drop) = (simd.splat_f32s(sin), simd.splat_f32s(drop));
                (*a, *b) = (mix(simd, drop, *a, sin, *b), mix(simd, drop, *b, sin, *a));
            }
            multiply::<S, true>(simd, &self.expand[0], even_parts, even);
            multiply::<S, true>(simd, &self.expand[1], odd_parts, odd);
        }
    }
}

/// c·x − i·s·y.
#[inline(always)]
fn mix<S: Simd>(simd: S, c: S::f32s, x: Pair<S>, s: S::f32s, y: Pair<S>) -> Pair<S> {
    [
        simd.mul_add_e_f32s(s, y[1], simd.mul_f32s(c, x[0])),
        simd.sub_f32s(simd.mul_f32s(c, x[1]), simd.mul_f32s(s, y[0])),
    ]
}

/// `output` = `matrix` · `input`, or with `ADD`, `output` += that. The strips must be [`TALL`] high.
#[inline(always)]
fn multiply<S: Simd, const ADD: bool>(
    simd: S,
    matrix: &Strips,
    input: &[Pair<S>],
    output: &mut [Pair<S>],
) {
    for (strip, output) in matrix.each().zip(output.as_chunks_mut::<TALL>().0) {
        let mut sums = match ADD {
            true => *output,
            false => [[simd.splat_f32s(0.0); 2]; TALL],
        };
        for (column, pair) in strip
            .elements
            .as_chunks::<TALL>()
            .0
            .iter()
            .zip(&input[strip.first_column..])
        {
            for (sum, &element) in sums.iter_mut().zip(column) {
                let element = simd.splat_f32s(element);
                sum[0] = simd.mul_add_e_f32s(element, pair[0], sum[0]);
                sum[1] = simd.mul_add_e_f32s(element, pair[1], sum[1]);
            }
        }
        *output = sums;
    }
}
