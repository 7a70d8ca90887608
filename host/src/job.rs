//! Threads, progress and cancellation for any long work.
//!
//! A [`Job`] owns a pool of threads, and each of them knows the job. So a solver's inner loop can ask
//! whether to stop, with no handle passed down to it.

use crate::error::{Error, Result};
use std::cell::OnceCell;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Hears what long work is doing, and how many parts of how many are done. It is called from any thread.
pub type Progress<'a> = &'a (dyn Fn(&str, usize, usize) + Sync);

type Listener = Arc<dyn Fn(&str, usize, usize) + Send + Sync>;

/// Runs any of this library's work on its own threads, hears its progress, and can stop it.
///
/// A clone stands for the same job, so another thread can cancel it.
///
/// ```
/// use chirpgate::{Device, Error, Gate, Job, Request, Task, design};
///
/// let task = Task::new(Device::load("cz")?, Gate::Cz, None)?;
/// let job = Job::new().with_threads(1);
/// let handle = job.clone();
/// let job = job.with_progress(move |_what, _done, _all| handle.cancel());
/// let outcome = job.run(|| design(&task, &Request::default(), &|_, _, _| ()));
/// assert!(matches!(outcome, Err(Error::Cancelled)));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Default)]
pub struct Job {
    /// Zero stands for one thread to a core.
    threads: usize,
    listener: Option<Listener>,
    cancelled: Arc<AtomicBool>,
}

thread_local! {
    static CURRENT: OnceCell<Job> = const { OnceCell::new() };
}

impl Job {
    /// A job on all cores, that nobody listens to.
    pub fn new() -> Self {
        Self::default()
    }

    /// The same on this many threads. No result depends on their number.
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads, ..self }
    }

    /// The same with a listener, which is called like a [`Progress`].
    pub fn with_progress(
        self,
        listener: impl Fn(&str, usize, usize) + Send + Sync + 'static,
    ) -> Self {
        Self {
            listener: Some(Arc::new(listener)),
            ..self
        }
    }

    /// Asks the work to stop. A cancelled job stays cancelled.
    pub fn cancel(&self) {
        self.cancelled.store(true, Ordering::Relaxed);
    }

    /// The same job, with nobody listening.
    pub(crate) fn quiet(&self) -> Self {
        Self {
            listener: None,
            ..self.clone()
        }
    }

    pub(crate) fn tell(&self, what: &str, done: usize, all: usize) {
        if let Some(listener) = &self.listener {
            listener(what, done, all);
        }
    }

    /// Runs `work`, and waits for it.
    ///
    /// # Errors
    /// [`Error::Cancelled`] if the job was cancelled, whatever `work` returned; else `work`'s own.
    /// [`Error::Input`] if the system will not start the threads: ask for fewer.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let job = self.clone();
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .stack_size(STACK_BYTES)
            .start_handler(move |_| CURRENT.with(|current| _ = current.set(job.clone())))
            .build()
            .map_err(|error| {
                Error::Input(format!(
                    "cannot start the threads ({error}): lower `threads`"
                ))
            })?;
        pool.install(|| {
            checkpoint()?;
            let outcome = work();
            checkpoint().and(outcome)
        })
    }
}

/// As much as a main thread has: pulses and their tables live on the stack.
const STACK_BYTES: usize = 8 << 20;

impl fmt::Debug for Job {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Job")
            .field("threads", &self.threads)
            .field("cancelled", &self.cancelled)
            .finish_non_exhaustive()
    }
}

/// Fails if this thread works for a job that was cancelled.
pub(crate) fn checkpoint() -> Result<()> {
    let cancelled = |job: &Job| job.cancelled.load(Ordering::Relaxed);
    if CURRENT.with(|current| current.get().is_some_and(cancelled)) {
        return Err(Error::Cancelled);
    }
    Ok(())
}

/// Tells the listener of this thread's job, if there is one.
pub(crate) fn report(what: &str, done: usize, all: usize) {
    CURRENT.with(|current| {
        current
            .get()
            .iter()
            .for_each(|job| job.tell(what, done, all))
    });
}

/// This thread's job, or a new one if it has none.
pub(crate) fn current() -> Job {
    (CURRENT.with(|current| current.get().cloned())).unwrap_or_default()
}

/// Tells both a caller's own `progress` and the job's listener.
pub(crate) fn relayed(progress: Progress<'_>) -> impl Fn(&str, usize, usize) + Sync {
    move |what, done, all| {
        progress(what, done, all);
        report(what, done, all);
    }
}
