//! Progress on standard error: a bar on a terminal, and otherwise an occasional line.

use indicatif::{ProgressBar, ProgressStyle};
use std::io::Write;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Off a terminal, the lines are this far apart: quick work prints none, and a log stays short.
const BETWEEN_LINES: Duration = Duration::from_secs(5);

/// There is one standard error, so there is one display. It starts with the first news of any work.
static DISPLAY: Mutex<Option<Display>> = Mutex::new(None);

struct Display {
    bar: ProgressBar,
    last_line: Instant,
}

impl Display {
    fn new() -> Self {
        let style = ProgressStyle::with_template("{elapsed:>4} {bar:24} {msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self {
            bar: ProgressBar::new(1).with_style(style),
            last_line: Instant::now(),
        }
    }
}

fn display() -> MutexGuard<'static, Option<Display>> {
    DISPLAY.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The job's listener. News that comes twice, from the job and through [`shown`], shows once.
pub(super) fn show(what: &str, done: usize, all: usize) {
    let mut display = display();
    let Display { bar, last_line } = display.get_or_insert_with(Display::new);
    bar.set_length(all as u64);
    bar.set_position(done as u64);
    // The first telling may have a heading, such as the gate's name, which the second must not wipe.
    if !bar.message().ends_with(what) {
        bar.set_message(what.to_owned());
    }
    if bar.is_hidden() && last_line.elapsed() > BETWEEN_LINES {
        *last_line = Instant::now();
        _ = writeln!(std::io::stderr(), "{} ({done} of {all})", bar.message());
    }
}

/// Takes the bar away.
pub(super) fn clear() {
    if let Some(display) = display().take() {
        display.bar.finish_and_clear();
    }
}

/// Lifts the bar while `write` writes to standard error.
pub(super) fn aside(write: impl FnOnce()) {
    match &*display() {
        Some(display) => display.bar.suspend(write),
        None => write(),
    }
}

/// Runs `work` with a way to name its own stages, and takes the bar away after it.
pub(super) fn shown<R>(work: impl FnOnce(chirpgate::Progress<'_>) -> R) -> R {
    let result = work(&show);
    clear();
    result
}
