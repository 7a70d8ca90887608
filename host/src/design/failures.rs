//! Why pulses dropped out of a search. A few always do, so it matters only if none is left.

use crate::error::{Error, Result};
use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

/// How often each cause came up.
#[derive(Default)]
pub(crate) struct Failures(Mutex<BTreeMap<String, usize>>);

impl Failures {
    /// Counts one failure. The cause ends with its remedy.
    pub(super) fn count(&self, cause: impl ToString) {
        let mut causes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        *causes.entry(cause.to_string()).or_default() += 1;
    }

    /// The value, or else the error is counted.
    pub(super) fn unless_failed<T>(&self, result: Result<T>) -> Option<T> {
        result.map_err(|error| self.count(error)).ok()
    }

    /// The error of a search that found nothing, with the commonest cause.
    pub(super) fn blame(&self) -> Error {
        let causes = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let all: usize = causes.values().sum();
        Error::Unmet(match causes.iter().max_by_key(|&(_, count)| count) {
            Some((cause, count)) => format!("no pulse was found. In {count} of {all} tries, {cause}"),
            None => "no pulse was found, since the spectrum shows no way to make this gate on these lines: check the couplings and `levels`, or allow other lines with `drives`".into(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_commonest_cause_is_blamed() {
        let failures = Failures::default();
        failures.count("there are crossings");
        for _ in 0..2 {
            let stuck = chirpgate_core::Error::NotConverged("the eigensolver");
            assert_eq!(failures.unless_failed::<()>(Err(stuck.into())), None);
        }
        let message = failures.blame().to_string();
        assert!(message.contains("In 2 of 3 tries, the eigensolver did not converge"));
        assert!(!message.contains("crossings"));
    }
}
