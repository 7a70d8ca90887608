//! Stable sorting by a number.
//!
//! The standard sort is compiled anew for each comparison, at some 10 kB of machine code each. Here every key
//! becomes an integer, and one function that is compiled once puts those in order.

/// A value whose order an integer can stand for.
pub(crate) trait Key: Copy {
    fn ordinal(self) -> i64;
}

/// In the order of [`f64::total_cmp`].
impl Key for f64 {
    fn ordinal(self) -> i64 {
        let bits = self.to_bits() as i64;
        // The bits hold a sign and a size, so those of negative numbers run backwards.
        if bits < 0 { bits ^ i64::MAX } else { bits }
    }
}

impl Key for u64 {
    fn ordinal(self) -> i64 {
        i64::MIN.wrapping_add_unsigned(self)
    }
}

impl Key for usize {
    fn ordinal(self) -> i64 {
        (self as u64).ordinal()
    }
}

macro_rules! keys_that_fit {
    ($($key:ty),*) => {$(
        impl Key for $key {
            fn ordinal(self) -> i64 {
                self.into()
            }
        }
    )*};
}

keys_that_fit!(bool, u8, i16);

/// Items with equal keys keep their order. So to sort by two keys, sort by the lesser one first.
pub(crate) trait Sort<T> {
    /// Puts the least key first. Each key is computed once.
    fn sort_rising<K: Key>(&mut self, key: impl Fn(&T) -> K);

    /// Puts the greatest key first.
    fn sort_falling<K: Key>(&mut self, key: impl Fn(&T) -> K);
}

impl<T> Sort<T> for [T] {
    fn sort_rising<K: Key>(&mut self, key: impl Fn(&T) -> K) {
        sort(self, &|item| key(item).ordinal());
    }

    fn sort_falling<K: Key>(&mut self, key: impl Fn(&T) -> K) {
        sort(self, &|item| !key(item).ordinal());
    }
}

fn sort<T>(items: &mut [T], ordinal: &dyn Fn(&T) -> i64) {
    let partners = swaps(items.len(), &|index| ordinal(&items[index]));
    for (place, &partner) in partners.iter().enumerate() {
        items.swap(place, partner);
    }
}

/// For each place in turn, the place to swap it with so that the ordinals end up rising.
#[inline(never)]
fn swaps(count: usize, ordinal: &dyn Fn(usize) -> i64) -> Vec<usize> {
    let mut order: Vec<_> = (0..count).map(|index| (ordinal(index), index)).collect();
    // The indices break all ties, which makes it stable.
    order.sort_unstable();
    let mut partners = Vec::with_capacity(count);
    for (place, (_, mut source)) in order.into_iter().enumerate() {
        // An item that began in an earlier place has been swapped away from it.
        while source < place {
            source = partners[source];
        }
        partners.push(source);
    }
    partners
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_agrees_with_the_standard_stable_sort() {
        let sizes = [0.0, 1e-310, 1.0, 2.5, f64::INFINITY, f64::NAN];
        let keys = [sizes, sizes.map(|size| -size)].concat();
        let mut random = fastrand::Rng::with_seed(1);
        for count in 0..100 {
            let drawn: Vec<f64> = (0..count).map(|_| keys[random.usize(..12)]).collect();
            let mut ours = Vec::from_iter(0..count);
            let mut standard = ours.clone();

            ours.sort_rising(|&k| drawn[k]);
            standard.sort_by(|&a, &b| drawn[a].total_cmp(&drawn[b]));
            assert_eq!(ours, standard);

            ours.sort_falling(|&k| drawn[k].abs());
            standard.sort_by(|&a, &b| drawn[b].abs().total_cmp(&drawn[a].abs()));
            assert_eq!(ours, standard);
        }
    }

    #[test]
    fn the_largest_index_comes_last() {
        let mut indices = [usize::MAX, 0, 7];
        indices.sort_rising(|&index| index);
        assert_eq!(indices, [0, 7, usize::MAX]);
    }
}
