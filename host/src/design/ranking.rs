//! What both searches share: the devices that a pulse is tried on, and ranking many pulses at once.

use crate::error::Result;
use crate::job::{self, Progress};
use crate::model::{Dressed, Truncation};
use crate::parallel;
use crate::pulse::Task;
use ordered_float::OrderedFloat;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The dressed device, and with a drift its copies with each of the gate's own modes that far up and down.
pub(super) fn ensemble(
    task: &Task,
    truncation: &Truncation,
    robust_ghz: f64,
) -> Result<Vec<Dressed>> {
    let modes = task
        .system
        .own_modes()
        .into_iter()
        .filter(|_| robust_ghz > 0.0);
    let drifted =
        modes.flat_map(|mode| [robust_ghz, -robust_ghz].map(|by| task.system.drifted(mode, by)));
    let systems: Vec<_> = std::iter::once(task.system.clone())
        .chain(drifted)
        .collect();
    parallel::try_map(&systems, |system| Dressed::new(system, truncation))
}

/// A device's share of the cost. Half is the undrifted one's, and its copies share the rest.
pub(super) fn ensemble_weight(rank: usize, devices: usize) -> f64 {
    match (rank, devices) {
        (_, 1) => 1.0,
        (0, _) => 0.5,
        _ => 0.5 / (devices - 1) as f64,
    }
}

/// Runs `work` on each item in parallel, and returns the results in rising order of `rank`.
///
/// They are gathered in the items' order first, so the outcome is the same on any number of threads.
pub(super) fn ranked<I: Sync, R: Send>(
    what: &str,
    items: &[I],
    progress: Progress<'_>,
    work: impl Fn(&I) -> Option<R> + Sync,
    rank: impl Fn(&R) -> f64,
) -> Vec<R> {
    let done = AtomicUsize::new(0);
    let each = |item| {
        job::checkpoint().ok()?;
        let result = work(item);
        progress(what, done.fetch_add(1, Ordering::Relaxed) + 1, items.len());
        result
    };
    let mut results: Vec<R> = parallel::filter_map(items, each);
    results.sort_by_key(|item| OrderedFloat(rank(item)));
    results
}
