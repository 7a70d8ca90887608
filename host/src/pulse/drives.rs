//! The channels of all lines together.

use super::channel::{Channel, merged};
use super::drive::{Drive, Tone};
use super::line::Line;
use super::shaped::Shaped;
use num_complex::Complex64;
use std::borrow::Cow;
use std::ops::Deref;

/// One channel for each line of a system, in its order, all as long as the longest. Only a lone one may have
/// an idle drive.
pub(crate) struct Drives<'a>(Vec<Channel<'a>>);

impl<'a> FromIterator<Channel<'a>> for Drives<'a> {
    fn from_iter<I: IntoIterator<Item = Channel<'a>>>(channels: I) -> Self {
        let channels = Vec::from_iter(channels);
        let duration_ns = channels
            .iter()
            .map(Channel::duration_ns)
            .fold(0.0, f64::max);
        Self(
            channels
                .into_iter()
                .map(|channel| channel.during(0.0, duration_ns))
                .collect(),
        )
    }
}

impl<'a> Drives<'a> {
    pub(crate) fn one(drive: &'a dyn Drive) -> Self {
        Self::of([drive])
    }

    /// Borrows at least one drive.
    pub(crate) fn of(drives: impl IntoIterator<Item = &'a dyn Drive>) -> Self {
        drives.into_iter().map(Channel::of).collect()
    }

    /// The same, from a list of one type.
    pub(crate) fn all(drives: &'a [impl Drive]) -> Self {
        drives.iter().map(Channel::of).collect()
    }

    pub(crate) fn shaped(lines: &'a [Line]) -> Self {
        lines
            .iter()
            .map(|line| Channel::of(Shaped::on_line(line)))
            .collect()
    }

    /// The same with every line's Ω exp iθ multiplied by a factor: stronger, or ahead in phase.
    pub(crate) fn times(&self, factor: Complex64) -> Drives<'_> {
        self.iter()
            .map(|channel| Channel::of(channel) * factor)
            .collect()
    }

    pub(crate) fn duration_ns(&self) -> f64 {
        self[0].duration_ns()
    }

    pub(crate) fn peak_amplitude_ghz(&self) -> f64 {
        self.iter()
            .map(Channel::peak_amplitude_ghz)
            .fold(0.0, f64::max)
    }

    pub(crate) fn top_frequency_ghz(&self) -> f64 {
        self.iter()
            .map(Channel::top_frequency_ghz)
            .fold(0.0, f64::max)
    }

    pub(crate) fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        self.iter().all(|drive| drive.is_smooth(from_ns, to_ns))
    }

    /// Those of any line.
    pub(crate) fn breaks_ns(&self) -> Cow<'_, [f64]> {
        let first = self[0].breaks_ns();
        match self.iter().all(|channel| channel.breaks_ns() == first) {
            true => first.into(),
            false => merged(self.iter().flat_map(Channel::breaks_ns).copied()).into(),
        }
    }

    pub(crate) fn idle(&self) -> [Option<Tone>; 2] {
        self[0].idle()
    }
}

impl<'a> Deref for Drives<'a> {
    type Target = [Channel<'a>];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}
