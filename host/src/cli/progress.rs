//! Progress on standard error: a bar on a terminal, and otherwise an occasional line.

use indicatif::{ProgressBar, ProgressStyle};
use std::sync::Mutex;
use std::time::{Duration, Instant};

/// Runs `work` with a listener for its progress.
pub(super) fn shown<R>(work: impl FnOnce(chirpgate::Progress<'_>) -> R) -> R {
    let style = ProgressStyle::with_template("{elapsed:>4} {bar:24} {msg}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let (bar, last_line) = (
        ProgressBar::new(1).with_style(style),
        Mutex::new(Instant::now()),
    );
    let result = work(&|what, done, all| {
        bar.set_length(all as u64);
        bar.set_position(done as u64);
        bar.set_message(what.to_owned());
        let Ok(mut last) = last_line.lock() else {
            return;
        };
        if bar.is_hidden() && last.elapsed() > Duration::from_secs(5) {
            *last = Instant::now();
            super::say(format_args!("{what} ({done} of {all})"));
        }
    });
    bar.finish_and_clear();
    result
}
