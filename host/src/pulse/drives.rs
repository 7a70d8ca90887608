//! The drives of all lines together.

use super::drive::{Drive, Tone};
use super::line::Line;
use super::shaped::Shaped;
use num_complex::Complex64;
use std::f64::consts::TAU;
use std::ops::Deref;

/// One drive for each line of a system, in its order. All have one length, and only a lone one may have an idle drive.
pub(crate) struct Drives<'a>(Vec<Box<dyn Drive + 'a>>);

impl<'a> Drives<'a> {
    pub(crate) fn one(drive: &'a dyn Drive) -> Self {
        Self::of([drive])
    }

    /// Borrows at least one drive.
    pub(crate) fn of(drives: impl IntoIterator<Item = &'a dyn Drive>) -> Self {
        Self::multiplied(drives, Complex64::ONE)
    }

    /// The same, from a list of one type.
    pub(crate) fn all(drives: &'a [impl Drive]) -> Self {
        Self::of(drives.iter().map(|drive| drive as &dyn Drive))
    }

    pub(crate) fn shaped(lines: &'a [Line]) -> Self {
        Self(
            lines
                .iter()
                .map(|line| Box::new(Shaped::on_line(line)) as _)
                .collect(),
        )
    }

    fn multiplied(drives: impl IntoIterator<Item = &'a dyn Drive>, factor: Complex64) -> Self {
        Self(
            drives
                .into_iter()
                .map(|drive| Box::new(Multiplied { drive, factor }) as _)
                .collect(),
        )
    }

    /// The same with every line's Ω exp iθ multiplied by a factor: stronger, or ahead in phase.
    pub(crate) fn times(&self, factor: Complex64) -> Drives<'_> {
        Drives::multiplied(self.iter().map(|drive| &**drive as &dyn Drive), factor)
    }

    pub(crate) fn duration_ns(&self) -> f64 {
        self[0].duration_ns()
    }

    pub(crate) fn peak_amplitude_ghz(&self) -> f64 {
        self.iter()
            .map(|drive| drive.peak_amplitude_ghz())
            .fold(0.0, f64::max)
    }

    pub(crate) fn top_frequency_ghz(&self) -> f64 {
        self.iter()
            .map(|drive| drive.top_frequency_ghz())
            .fold(0.0, f64::max)
    }

    pub(crate) fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        self.iter().all(|drive| drive.is_smooth(from_ns, to_ns))
    }

    /// Those of any line. Sampled lines share their times, so the first line's stand for all.
    pub(crate) fn breaks_ns(&self) -> &[f64] {
        self[0].breaks_ns()
    }

    pub(crate) fn idle(&self) -> [Option<Tone>; 2] {
        self[0].idle()
    }
}

impl<'a> Deref for Drives<'a> {
    type Target = [Box<dyn Drive + 'a>];

    fn deref(&self) -> &Self::Target {
        &self.0
    }
}

struct Multiplied<'a> {
    drive: &'a dyn Drive,
    factor: Complex64,
}

impl Drive for Multiplied<'_> {
    fn duration_ns(&self) -> f64 {
        self.drive.duration_ns()
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        self.factor * self.drive.signal_ghz(time_ns)
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        self.factor.norm() * self.drive.peak_amplitude_ghz()
    }
    fn top_frequency_ghz(&self) -> f64 {
        self.drive.top_frequency_ghz()
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        self.drive.is_smooth(from_ns, to_ns)
    }
    fn breaks_ns(&self) -> &[f64] {
        self.drive.breaks_ns()
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        let multiplied = |tone: Tone| Tone {
            amplitude_ghz: self.factor.norm() * tone.amplitude_ghz,
            phase_turns: tone.phase_turns + self.factor.arg() / TAU,
            ..tone
        };
        self.drive.idle().map(|tone| tone.map(multiplied))
    }
}
