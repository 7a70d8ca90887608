//! A real matrix in `f32`, cut into strips of a few rows, in the order that a product reads it.

use super::aligned::Aligned;
use nalgebra::DMatrix;
use std::ops::Range;

/// A smaller element is rounding. Its products could be subnormal, which is slow on some processors.
const LEAST_ELEMENT: f64 = 1e-12;

/// Some neighbouring rows, from their first column that is not zero to their last.
pub(super) struct Strip<'a> {
    pub(super) first_row: usize,
    pub(super) height: usize,
    pub(super) first_column: usize,
    /// Column by column. Rows past the matrix's end are zero.
    pub(super) elements: &'a [f32],
}

/// Where a strip lies in the matrix, and among the elements.
struct Place {
    rows: Range<usize>,
    first_column: usize,
    elements: Range<usize>,
}

/// The rows of each strip.
#[derive(Clone, Copy)]
pub(super) struct Heights {
    pub(super) usual: usize,
    /// That of the last, if no more rows are left.
    pub(super) short: usize,
}

impl Heights {
    /// For a product with planes, in vectors of `lanes` numbers.
    pub(super) fn for_planes(lanes: usize) -> Self {
        Self {
            usual: 2 * lanes,
            short: lanes,
        }
    }
}

pub(super) struct Strips {
    places: Vec<Place>,
    elements: Aligned<f32>,
}

impl Strips {
    pub(super) fn new(matrix: &DMatrix<f64>, heights: Heights) -> Self {
        let (rows, columns) = matrix.shape();
        let mut elements = Aligned::zeros(rows.next_multiple_of(heights.usual) * columns);
        let mut places = Vec::new();
        let mut used = 0;
        for top in (0..rows).step_by(heights.usual) {
            let height = match rows - top <= heights.short {
                true => heights.short,
                false => heights.usual,
            };
            let own =
                |column: usize| &matrix.as_slice()[column * rows..][top..rows.min(top + height)];
            let counts = |element: &f64| element.abs() > LEAST_ELEMENT;
            let is_filled = |&column: &usize| own(column).iter().any(counts);
            let first_column = (0..columns).find(is_filled).unwrap_or(0);
            let end = (0..columns).rfind(is_filled).map_or(0, |last| last + 1);
            let start = used;
            for column in first_column..end {
                for (number, element) in elements[used..].iter_mut().zip(own(column)) {
                    *number = if counts(element) {
                        *element as f32
                    } else {
                        0.0
                    };
                }
                used += height;
            }
            places.push(Place {
                rows: top..top + height,
                first_column,
                elements: start..used,
            });
        }
        Self { places, elements }
    }

    /// The elements that a product multiplies.
    pub(super) fn cost(&self) -> usize {
        self.places.last().map_or(0, |place| place.elements.end)
    }

    #[inline(always)]
    pub(super) fn each(&self) -> impl Iterator<Item = Strip<'_>> {
        let elements = &*self.elements;
        self.places.iter().map(move |place| Strip {
            first_row: place.rows.start,
            height: place.rows.len(),
            first_column: place.first_column,
            elements: &elements[place.elements.clone()],
        })
    }
}
