//! Takes states into a basis and back, where a propagation spends most of its time.

use crate::arithmetic::Arithmetic;
use crate::{Real, Row};

/// Written out, so that a build for size keeps the sums in registers too.
macro_rules! each_lane {
    ($lane:ident => $value:expr) => {
        each_lane!($lane => $value; 0 1 2 3 4 5 6 7)
    };
    ($lane:ident => $value:expr; $($index:literal)*) => {
        [$({ let $lane = $index; $value }),*]
    };
}
pub(crate) use each_lane;

#[cfg(feature = "simd")]
macro_rules! each_list {
    ($list:ident => $value:expr) => { each_lane!($list => $value; 0 1 2 3) };
}
#[cfg(not(feature = "simd"))]
macro_rules! each_list {
    ($list:ident => $value:expr) => { each_lane!($list => $value; 0 1) };
}

/// How many rows of sums are formed at once. That spares loads, and a long pipeline need not wait for each sum.
const TOGETHER: usize = if cfg!(feature = "simd") { 4 } else { 2 };

/// Σ weight·row for several lists of weights.
#[inline(always)]
fn combinations<T: Real, A: Arithmetic<T>>(
    weights: impl Iterator<Item = [T; TOGETHER]>,
    rows: &[Row<T>],
) -> [Row<T>; TOGETHER] {
    let mut sums = [[A::start(rows.len()); 8]; TOGETHER];
    for (weights, row) in weights.zip(rows) {
        sums = each_list!(list => each_lane!(lane => A::gather(sums[list][lane], weights[list], row[lane])));
    }
    each_list!(list => each_lane!(lane => A::finish(sums[list][lane])))
}

/// The same for one list, whose weights are `stride` apart.
#[inline(always)]
fn combination<T: Real, A: Arithmetic<T>>(weights: &[T], stride: usize, rows: &[Row<T>]) -> Row<T> {
    let (mut sums, mut place) = (each_lane!(_lane => A::start(rows.len())), 0);
    for row in rows {
        let weight = weights[place];
        sums = each_lane!(lane => A::gather(sums[lane], weight, row[lane]));
        place += stride;
    }
    each_lane!(lane => A::finish(sums[lane]))
}

/// `parts` = `vectors` · `state`.
#[cfg_attr(feature = "simd", inline(always))]
#[cfg_attr(not(feature = "simd"), inline(never))]
pub(crate) fn project<T: Real, A: Arithmetic<T>>(
    vectors: &[T],
    state: &[Row<T>],
    parts: &mut [Row<T>],
) {
    let sites = state.len();
    if !A::HOLDS_ROWS {
        for (index, part) in parts.iter_mut().enumerate() {
            *part = combination::<T, A>(&vectors[index * sites..][..sites], 1, state);
        }
        return;
    }
    let groups = vectors.chunks(TOGETHER * sites);
    for (group, parts) in groups.zip(parts.chunks_mut(TOGETHER)) {
        // The last vector stands in for any that its group lacks.
        let lists = each_list!(list => &group[(list * sites).min(group.len() - sites)..][..sites]);
        let weights = (0..sites).map(|site| each_list!(list => lists[list][site]));
        let sums = combinations::<T, A>(weights, state);
        for (part, sum) in parts.iter_mut().zip(&sums) {
            *part = *sum;
        }
    }
}

/// `state` += `vectors`ᵀ · `parts`.
#[cfg_attr(feature = "simd", inline(always))]
#[cfg_attr(not(feature = "simd"), inline(never))]
pub(crate) fn expand<T: Real, A: Arithmetic<T>>(
    vectors: &[T],
    parts: &[Row<T>],
    state: &mut [Row<T>],
) {
    let sites = state.len();
    if !A::HOLDS_ROWS {
        for (site, row) in state.iter_mut().enumerate() {
            let change = combination::<T, A>(&vectors[site..], sites, parts);
            *row = each_lane!(lane => A::plus(row[lane], change[lane]));
        }
        return;
    }
    for (first, rows) in (0..sites).step_by(TOGETHER).zip(state.chunks_mut(TOGETHER)) {
        let places = each_list!(list => (first + list).min(sites - 1));
        let columns =
            (vectors.chunks_exact(sites)).map(|vector| each_list!(list => vector[places[list]]));
        let changes = combinations::<T, A>(columns, parts);
        for (row, change) in rows.iter_mut().zip(&changes) {
            *row = each_lane!(lane => A::plus(row[lane], change[lane]));
        }
    }
}
