//! The library's one error type.

use crate::setting::Setting;
use std::path::{Path, PathBuf};

/// Why a request was refused or could not be finished. Each message names the cause and the remedy.
///
/// A result that only falls short is no error: it is returned, and its `missed` says why. Besides
/// the errors that it lists, whatever solves a model may give [`Error::Unmet`] if a solver fails on
/// that device, and [`Error::Cancelled`] within a [`Job`](crate::Job).
///
/// ```
/// use chirpgate::{Device, Error, Gate, Request, Task, design};
///
/// let task = Task::new(Device::load("qubit")?, Gate::X, None)?;
/// let mut request = Request::default();
/// request.max_duration_ns = Some(-20.0);
///
/// // A form can mark the field that is at fault.
/// let error = design(&task, &request, &|_, _, _| ()).unwrap_err();
/// assert!(matches!(error, Error::Input(_)));
/// assert_eq!(error.settings()[0].name(), "max_duration_ns");
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The input is wrong, or past a stated limit. That includes a file that was read, but is
    /// damaged or too large. [`settings`](Self::settings) gives the settings that the message
    /// names.
    #[error("{0}")]
    Input(String),
    /// A file could not be read or written: the system refused, whatever the file holds.
    #[error("cannot {action} {}: {source}. Check the path and its permissions", path.display())]
    File {
        /// `read` or `write`.
        action: &'static str,
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// The input is sound, but what it asks for was not reached: a search found no pulse, a solver
    /// failed, or a controller refused the gate or did not answer.
    #[error("{0}")]
    Unmet(String),
    /// The [`Job`](crate::Job) was cancelled. It stays so: run the work again in a new one.
    #[error("the work was cancelled")]
    Cancelled,
}

/// A result with this library's [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl From<chirpgate_core::Error> for Error {
    fn from(error: chirpgate_core::Error) -> Self {
        match error {
            chirpgate_core::Error::Invalid(_) => Self::Input(error.to_string()),
            _ => Self::Unmet(error.to_string()),
        }
    }
}

impl Error {
    /// The settings that the message names, in its order. The one at fault, if any is, comes first.
    pub fn settings(&self) -> Vec<Setting> {
        let mut settings = Vec::new();
        if let Self::Input(message) | Self::Unmet(message) = self {
            Setting::respell(message, |setting, _| {
                settings.push(setting);
                String::new()
            });
        }
        settings
    }

    /// Turns what the system said into a failure to write `path`.
    pub(crate) fn writing(path: &Path) -> impl FnOnce(std::io::Error) -> Self {
        move |source| Self::File {
            action: "write",
            path: path.into(),
            source,
        }
    }

    /// Says where bad input was found.
    pub(crate) fn within(self, place: impl std::fmt::Display) -> Self {
        match self {
            Self::Input(message) => Self::Input(format!("{place}: {message}")),
            other => other,
        }
    }
}

/// Returns [`Error::Input`] with a formatted message unless the condition holds. NaN fails every comparison.
macro_rules! ensure {
    ($condition:expr, $($message:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::error::Error::Input(format!($($message)+)));
        }
    }};
}
pub(crate) use ensure;
