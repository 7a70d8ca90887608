//! Running the library's work for Python: off the GIL, with progress, Ctrl-C and typed exceptions.

use crate::options::Options;
use chirpgate::{Error, Job, Setting};
use pyo3::prelude::*;
use std::any::Any;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

pyo3::import_exception!(chirpgate._errors, InputError);
pyo3::import_exception!(chirpgate._errors, FileError);
pyo3::import_exception!(chirpgate._errors, UnmetError);
pyo3::import_exception!(chirpgate._errors, InternalError);

/// Python gets the GIL this often, for its signals and for the progress.
const POLL: Duration = Duration::from_millis(50);
/// Cancelled work is waited for this long. One large eigenproblem may take longer, and then ends unseen.
const GRACE: Duration = Duration::from_millis(400);
/// As the command's `--threads`.
const MOST_THREADS: usize = 1024;

/// What the work last said: what it is doing, and how many parts of how many are done.
type News = Arc<Mutex<Option<(String, usize, usize)>>>;

/// One of the library's messages, with each setting spelt as its keyword.
pub(crate) fn with_keywords(message: &str) -> String {
    Setting::respell(message, |setting, value| {
        let keyword = match setting {
            Setting::Drives => "drive",
            Setting::Folder => "dir",
            _ => setting.name(),
        };
        match value {
            Some(value) if value.parse::<f64>().is_ok() => format!("`{keyword}={value}`"),
            Some(value) => format!("`{keyword}={value:?}`"),
            None => format!("`{keyword}`"),
        }
    })
}

pub(crate) fn exception(error: Error) -> PyErr {
    let message = with_keywords(&error.to_string());
    match error {
        Error::Input(_) => InputError::new_err(message),
        Error::File { .. } => FileError::new_err(message),
        _ => UnmetError::new_err(message),
    }
}

fn panicked(payload: &(dyn Any + Send)) -> PyErr {
    let text = (payload.downcast_ref::<&str>().copied())
        .or_else(|| payload.downcast_ref::<String>().map(String::as_str));
    InternalError::new_err(format!(
        "a fault in chirpgate ended the call ({}): please report it, with the input",
        text.unwrap_or("no reason is known")
    ))
}

/// Runs `work` on threads of its own, with the options `threads` and `progress`.
pub(crate) fn run<T: Send + 'static>(
    options: &Options<'_>,
    work: impl FnOnce() -> chirpgate::Result<T> + Send + 'static,
) -> PyResult<T> {
    let py = options.py();
    let threads: Option<usize> = options.get("threads")?;
    if let Some(threads) = threads.filter(|threads| !(1..=MOST_THREADS).contains(threads)) {
        return Err(InputError::new_err(format!(
            "`threads` is {threads}: give from 1 to {MOST_THREADS}, or leave it out for all cores"
        )));
    }
    let listener: Option<Bound<'_, PyAny>> = options.get("progress")?;
    let news = News::default();
    let latest = Arc::clone(&news);
    let job =
        Job::new()
            .with_threads(threads.unwrap_or(0))
            .with_progress(move |what, done, all| {
                *latest.lock().unwrap_or_else(PoisonError::into_inner) =
                    Some((what.into(), done, all));
            });

    // The work touches nothing of Python's, so it may outlive this call, and even the interpreter.
    let (sender, mut receiver) = mpsc::channel();
    let worker = job.clone();
    std::thread::Builder::new().spawn(move || {
        _ = sender.send(catch_unwind(AssertUnwindSafe(|| worker.run(work))));
    })?;
    loop {
        match wait(py, &mut receiver, POLL) {
            Ok(Ok(result)) => return result.map_err(exception),
            Ok(Err(payload)) => return Err(panicked(&*payload)),
            Err(RecvTimeoutError::Disconnected) => return Err(panicked(&())),
            Err(RecvTimeoutError::Timeout) => {}
        }
        let latest = news.lock().unwrap_or_else(PoisonError::into_inner).take();
        let tell = |(listener, latest): (&Bound<'_, PyAny>, _)| listener.call1(latest).map(drop);
        let attended =
            (py.check_signals()).and_then(|()| listener.as_ref().zip(latest).map_or(Ok(()), tell));
        if let Err(interruption) = attended {
            job.cancel();
            _ = wait(py, &mut receiver, GRACE);
            return Err(interruption);
        }
    }
}

fn wait<T: Send>(
    py: Python<'_>,
    receiver: &mut Receiver<T>,
    most: Duration,
) -> Result<T, RecvTimeoutError> {
    py.detach(move || receiver.recv_timeout(most))
}

/// Panics inside a call, so that a test can see the interpreter survive.
#[pyfunction]
pub(crate) fn provoke_panic(options: Options<'_>) -> PyResult<()> {
    run(&options, || panic!("on purpose"))
}
