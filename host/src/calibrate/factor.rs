//! What is known of some parameters, as a Gaussian, and what all of a chip's gates say together.
//!
//! Gates share parameters only with their neighbours. So the chip is halved again and again, and each half is
//! summed up as a Gaussian on the few parameters that it shares with the rest. That is nested dissection.

use crate::error::{Error, Result};
use crate::job;
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};
use serde::{Deserialize, Serialize};
use std::collections::{HashMap, HashSet};

/// The function exp(shift·x − x·precision·x/2) of some parameters.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(into = "Stored", try_from = "Stored")]
pub(super) struct Factor {
    pub(super) names: Vec<String>,
    pub(super) precision: DMatrix<f64>,
    pub(super) shift: DVector<f64>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    names: Vec<String>,
    /// Each row of the precision, up to the diagonal.
    rows: Vec<Vec<f64>>,
    shift: Vec<f64>,
}

impl From<Factor> for Stored {
    fn from(factor: Factor) -> Self {
        let row = |j: usize| (0..=j).map(|k| factor.precision[(j, k)]).collect();
        Self {
            rows: (0..factor.names.len()).map(row).collect(),
            shift: factor.shift.data.into(),
            names: factor.names,
        }
    }
}

impl TryFrom<Stored> for Factor {
    type Error = &'static str;

    fn try_from(Stored { names, rows, shift }: Stored) -> std::result::Result<Self, Self::Error> {
        let size = names.len();
        if shift.len() != size || !rows.iter().map(Vec::len).eq(1..=size) {
            return Err("a fit's numbers do not match its names");
        }
        Ok(Self {
            precision: DMatrix::from_fn(size, size, |j, k| rows[j.max(k)][j.min(k)]),
            shift: shift.into(),
            names,
        })
    }
}

pub(super) fn factored(precision: DMatrix<f64>) -> Result<Cholesky<f64, Dyn>> {
    precision.cholesky().ok_or_else(|| {
        Error::Unmet(
            "the model gives no finite counts for this pulse: verify it, and design it again"
                .into(),
        )
    })
}

impl Factor {
    /// One that says nothing.
    pub(super) fn flat(names: Vec<String>) -> Self {
        Self {
            precision: DMatrix::zeros(names.len(), names.len()),
            shift: DVector::zeros(names.len()),
            names,
        }
    }

    /// The product with another, raised to a power. It has its own names, and then the other's new ones.
    pub(super) fn times(&self, other: &Self, power: f64) -> Self {
        let known: HashMap<&String, usize> = self.names.iter().zip(0..).collect();
        let mut names = self.names.clone();
        let place = |name: &String| {
            known.get(name).copied().unwrap_or_else(|| {
                names.push(name.clone());
                names.len() - 1
            })
        };
        let places = Vec::from_iter(other.names.iter().map(place));
        let mut precision = self.precision.clone().resize(names.len(), names.len(), 0.0);
        let mut shift = self.shift.clone().resize_vertically(names.len(), 0.0);
        for (k, &column) in places.iter().enumerate() {
            shift[column] += power * other.shift[k];
            for (j, &row) in places.iter().enumerate() {
                precision[(row, column)] += power * other.precision[(j, k)];
            }
        }
        Self {
            names,
            precision,
            shift,
        }
    }

    /// With the other parameters integrated out.
    fn marginal(&self, is_kept: impl Fn(&String) -> bool) -> Result<Self> {
        job::checkpoint()?;
        let (kept, dropped): (Vec<usize>, Vec<usize>) =
            (0..self.names.len()).partition(|&index| is_kept(&self.names[index]));
        let block = |rows: &[usize], columns: &[usize]| {
            self.precision.select_rows(rows).select_columns(columns)
        };
        let across = block(&dropped, &kept);
        let pull = factored(block(&dropped, &dropped))?
            .solve(&across)
            .transpose();
        Ok(Self {
            names: kept
                .iter()
                .map(|&index| self.names[index].clone())
                .collect(),
            precision: (block(&kept, &kept) - &pull * across).symmetric_part(),
            shift: self.shift.select_rows(&kept) - pull * self.shift.select_rows(&dropped),
        })
    }

    /// Its mean and its covariance.
    pub(super) fn moments(&self) -> Result<(DVector<f64>, DMatrix<f64>)> {
        let factor = factored(self.precision.clone())?;
        Ok((factor.solve(&self.shift), factor.inverse()))
    }
}

/// Some factors, and their product on the parameters that others have too.
struct Branch {
    summary: Factor,
    /// How many of its factors have each of those.
    uses: HashMap<String, usize>,
    parts: Parts,
}

enum Parts {
    One(usize),
    Two(Box<[Branch; 2]>),
}

/// The factors at these places, outwards from one at their edge, by shared parameters.
fn outwards(factors: &[Factor], places: &[usize]) -> Vec<usize> {
    let from = |first: usize| {
        let mut users: HashMap<&String, Vec<usize>> = HashMap::new();
        for &place in places {
            factors[place]
                .names
                .iter()
                .for_each(|name| users.entry(name).or_default().push(place));
        }
        let (mut order, mut seen, mut done) = (Vec::new(), HashSet::new(), 0);
        for &seed in [first].iter().chain(places) {
            order.extend(seen.insert(seed).then_some(seed));
            while let Some(&place) = order.get(done) {
                let next = factors[place]
                    .names
                    .iter()
                    .filter_map(|name| users.remove(name))
                    .flatten();
                order.extend(next.filter(|&next| seen.insert(next)));
                done += 1;
            }
        }
        order
    };
    from(from(places[0])[places.len() - 1])
}

impl Branch {
    fn new(
        factors: &[Factor],
        places: &[usize],
        all_uses: &HashMap<&String, usize>,
    ) -> Result<Self> {
        let mut uses: HashMap<String, usize> = HashMap::new();
        let (product, parts) = if let &[place] = places {
            uses.extend(factors[place].names.iter().map(|name| (name.clone(), 1)));
            (factors[place].clone(), Parts::One(place))
        } else {
            let order = outwards(factors, places);
            let (first, second) = order.split_at(order.len() / 2);
            let halves = [
                Self::new(factors, first, all_uses)?,
                Self::new(factors, second, all_uses)?,
            ];
            for (name, count) in halves.iter().flat_map(|half| &half.uses) {
                *uses.entry(name.clone()).or_default() += count;
            }
            (
                halves[0].summary.times(&halves[1].summary, 1.0),
                Parts::Two(halves.into()),
            )
        };
        uses.retain(|name, count| *count < all_uses[name]);
        Ok(Self {
            summary: product.marginal(|name| uses.contains_key(name))?,
            uses,
            parts,
        })
    }

    fn hand_down(self, outside: Factor, found: &mut [Factor]) -> Result<()> {
        let [first, second] = match self.parts {
            Parts::One(place) => {
                found[place] = found[place].times(&outside, 1.0);
                return Ok(());
            }
            Parts::Two(halves) => *halves,
        };
        let beside = |own: &Self, other: &Self| {
            outside
                .times(&other.summary, 1.0)
                .marginal(|name| own.uses.contains_key(name))
        };
        let (for_first, for_second) = (beside(&first, &second)?, beside(&second, &first)?);
        first.hand_down(for_first, found)?;
        second.hand_down(for_second, found)
    }
}

/// For each factor, what all the others say of its parameters. Their whole product must be a proper Gaussian.
pub(super) fn others(factors: &[Factor]) -> Result<Vec<Factor>> {
    let mut uses: HashMap<&String, usize> = HashMap::new();
    (factors.iter().flat_map(|factor| &factor.names))
        .for_each(|name| *uses.entry(name).or_default() += 1);
    let mut found = Vec::from_iter(
        factors
            .iter()
            .map(|factor| Factor::flat(factor.names.clone())),
    );
    Branch::new(factors, &Vec::from_iter(0..factors.len()), &uses)?
        .hand_down(Factor::flat(Vec::new()), &mut found)?;
    Ok(found)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::normals;

    #[test]
    fn halving_gives_what_one_dense_inverse_does() {
        let random = &mut fastrand::Rng::with_seed(1);
        // A grid with an island beside it.
        let factor = |place: usize| {
            let near = if place < 20 {
                vec![place, place + 1, place + 5]
            } else {
                vec![place + 99, 200]
            };
            let size = near.len();
            let root =
                DMatrix::from_column_slice(size, size, normals(size * size, random).as_slice());
            Factor {
                names: near.iter().map(usize::to_string).collect(),
                precision: &root * root.transpose() + DMatrix::identity(size, size),
                shift: normals(size, random),
            }
        };
        let factors = Vec::from_iter((0..23).map(factor));
        let whole = (factors.iter()).fold(Factor::flat(Vec::new()), |sum, own| sum.times(own, 1.0));
        let (mean, covariance) = whole.moments().unwrap();
        for (own, others) in factors.iter().zip(others(&factors).unwrap()) {
            let place = |name| whole.names.iter().position(|known| known == name).unwrap();
            let places = Vec::from_iter(own.names.iter().map(place));
            let found = own.times(&others, 1.0).moments().unwrap();
            assert!((found.0 - mean.select_rows(&places)).amax() < 1e-10);
            assert!(
                (found.1 - covariance.select_rows(&places).select_columns(&places)).amax() < 1e-10
            );
        }
    }
}
