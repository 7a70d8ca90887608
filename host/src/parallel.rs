//! Spreads work over the threads of the current pool, which is a job's if there is one.
//!
//! Rayon's iterators and `join` are generic, so each use of them compiles its scheduler anew: some 15 kB of
//! machine code each, and an eighth of this crate in all. Here the work reaches rayon as trait objects,
//! through two functions that are compiled once. That costs an indirect call for each item.

use crate::error::Result;
use rayon::prelude::*;
use std::sync::atomic::{AtomicUsize, Ordering};

/// What `work` makes of each item, in the items' order. An idle thread can take any single item.
pub(crate) fn map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> R + Sync,
) -> Vec<R> {
    map_until(items.into_iter().collect(), &work, |_| false)
}

/// The same without the items of which `work` makes nothing.
pub(crate) fn filter_map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Option<R> + Sync,
) -> Vec<R> {
    map(items, work).into_iter().flatten().collect()
}

/// Like [`map`], for work that can fail. Once an item has failed, no later one is started.
///
/// # Errors
/// That of the first item in order that fails, on any number of threads.
pub(crate) fn try_map<T: Send, R: Send>(
    items: impl IntoIterator<Item = T>,
    work: impl Fn(T) -> Result<R> + Sync,
) -> Result<Vec<R>> {
    let results = map_until(items.into_iter().collect(), &work, Result::is_err);
    results.into_iter().collect()
}

/// Runs both, side by side if a thread is idle.
pub(crate) fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut first, mut second) = (Some(first), Some(second));
    let (mut a, mut b) = (None, None);
    let mut run_first = || a = first.take().map(|work| work());
    let mut run_second = || b = second.take().map(|work| work());
    run_both(&mut run_first, &mut run_second);
    a.zip(b).expect("both have run")
}

/// The results in order, at least as far as the first that is a failure.
fn map_until<T: Send, R: Send>(
    items: Vec<T>,
    work: &(dyn Fn(T) -> R + Sync),
    is_failure: fn(&R) -> bool,
) -> Vec<R> {
    let slot = |item| Slot {
        item: Some(item),
        result: None,
        work,
        is_failure,
    };
    let mut slots: Vec<_> = items.into_iter().map(slot).collect();
    run_all(slots.iter_mut().map(|slot| slot as _).collect());
    slots.into_iter().map_while(|slot| slot.result).collect()
}

/// An item, and later its result.
struct Slot<'a, T, R> {
    item: Option<T>,
    result: Option<R>,
    work: &'a (dyn Fn(T) -> R + Sync),
    is_failure: fn(&R) -> bool,
}

/// A [`Slot`] of any types.
trait Piece: Send {
    /// Does the work, and tells whether it succeeded.
    fn run(&mut self) -> bool;
}

impl<T: Send, R: Send> Piece for Slot<'_, T, R> {
    fn run(&mut self) -> bool {
        self.result = self.item.take().map(self.work);
        !self.result.as_ref().is_some_and(self.is_failure)
    }
}

#[inline(never)]
fn run_all(mut pieces: Vec<&mut dyn Piece>) {
    let first_failure = AtomicUsize::new(usize::MAX);
    let singly = pieces.par_iter_mut().with_max_len(1);
    singly.enumerate().for_each(|(index, piece)| {
        if index < first_failure.load(Ordering::Relaxed) && !piece.run() {
            first_failure.fetch_min(index, Ordering::Relaxed);
        }
    });
}

#[inline(never)]
fn run_both(first: &mut (dyn FnMut() + Send), second: &mut (dyn FnMut() + Send)) {
    rayon::join(first, second);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Error;

    fn on_threads(threads: usize, test: impl FnOnce() + Send) {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads);
        pool.build().unwrap().install(test);
    }

    #[test]
    fn results_keep_the_order_of_the_items() {
        on_threads(4, || {
            assert_eq!(map(0..100, |k| 2 * k), Vec::from_iter((0..200).step_by(2)));
            assert_eq!(filter_map([3u8, 0, 1], |k| k.checked_sub(1)), [2, 0]);
            assert_eq!(try_map(0..3, Ok).unwrap(), [0, 1, 2]);
            assert_eq!(join(|| 1, || "two"), (1, "two"));
            assert!(map(0..0, |k| k).is_empty());
        });
    }

    #[test]
    fn the_first_failure_is_returned_and_stops_the_rest() {
        for threads in [1, 4] {
            let started = AtomicUsize::new(0);
            let work = |k: usize| {
                started.fetch_add(1, Ordering::Relaxed);
                if k < 40 {
                    Ok(k)
                } else {
                    Err(Error::Input(k.to_string()))
                }
            };
            on_threads(threads, || {
                assert!(matches!(try_map(0..100, work), Err(Error::Input(k)) if k == "40"));
            });
            assert!(threads > 1 || started.into_inner() == 41);
        }
    }
}
