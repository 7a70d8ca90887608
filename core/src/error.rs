//! The crate's one error type.

use core::fmt;

/// Why a computation was refused or did not finish.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The named storage is too small for the problem. "the matrices" are the
    /// [`Arena`](crate::Arena)'s and "the segments" are a waveform's: lend more. Any other is a
    /// fixed limit, such as [`MAX_SITES`](crate::MAX_SITES): use a smaller model.
    Capacity(&'static str),
    /// The named parameter is NaN, infinite or outside its documented range. The same call will
    /// fail again, so correct the input.
    Invalid(&'static str),
    /// The named iteration reached its bound: the eigensolver's sweeps, or the steps of a tracker
    /// that is caught among crossings. Try a shorter range or a weaker drive.
    NotConverged(&'static str),
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Capacity(what) => {
                write!(f, "no room for {what}: use a smaller model or more storage")
            }
            Self::Invalid(what) => write!(f, "{what} is not finite or is out of range: correct it"),
            Self::NotConverged(what) => {
                write!(
                    f,
                    "{what} did not converge: try a shorter range or a weaker drive"
                )
            }
        }
    }
}

impl core::error::Error for Error {}

/// `Ok` if `condition` holds, and [`Error::Invalid`] naming `what` if not.
pub(crate) fn require(condition: bool, what: &'static str) -> Result<(), Error> {
    if condition {
        Ok(())
    } else {
        Err(Error::Invalid(what))
    }
}
