//! The Floquet Hamiltonian that a pulse's modes are followed in.
//!
//! It has one amplitude and one frequency. Several lines fit into it only as tones of that frequency, in
//! phase or opposed, and at a fixed ratio to the strongest.

use super::subject::{FLOQUET_STATES, Subject};
use super::text::fixed;
use crate::error::{Error, Result};
use crate::job;
use crate::model::{Reach, Sites, State, Tones};
use crate::pulse::{Drive, Waveform};
use crate::solve::floquet::{tracking, with_floquet};
use chirpgate_core::{Floquet, Levels, Tracker};
use num_complex::Complex64;

/// The eigensolver's tolerance: where shifts of a kHz matter, and in the core's picture with no sidebands.
const FINE_TOLERANCE: f64 = 3e-5;
const COARSE_TOLERANCE: f64 = 5e-4;
/// A site with a smaller amplitude than this is left out, and only shifts the others.
const LEAST_AMPLITUDE: f64 = 1e-4;
/// The picture is not drawn if it must leave out a quadrature of more than this share of the strongest line.
const MOST_QUADRATURE: f64 = 0.1;
/// A quadrature under this is not worth a word.
const NEGLIGIBLE_MHZ: f64 = 0.005;
/// The middle of a pulse stands for it only if the strongest line there has this share of the pulse's peak.
const LEAST_MIDDLE_SHARE: f64 = 0.25;

pub(super) struct Picture<'a> {
    levels: &'a (dyn Levels + Sync),
    /// The dressed state of each level. The core's own names hold only three modes.
    states: Vec<State>,
    sidebands: u8,
    tolerance: f64,
    pulse: &'a Waveform<'a>,
    /// How several lines were made one, as sentences for a caption.
    pub(super) held: Option<String>,
}

impl Picture<'_> {
    pub(super) fn count(&self) -> usize {
        self.levels.count()
    }

    /// Runs `work` with a tracker at the pulse's first frequency that also watches the `listed` modes.
    pub(super) fn tracked<R>(
        &self,
        listed: &[usize],
        work: impl FnOnce(&Floquet<'_, f64>, &mut Tracker<'_, f64>) -> Result<R>,
    ) -> Result<R> {
        job::checkpoint()?;
        with_floquet(
            self.levels,
            self.pulse.carrier_ghz,
            self.sidebands,
            |floquet, arena| {
                let mut others = listed.to_vec();
                others.retain(|mode| !floquet.computational().contains(mode));
                let start_ghz = self.pulse.at(0.0).detuning_ghz;
                let settings = tracking(self.tolerance);
                let mut arena = arena.scope();
                work(
                    floquet,
                    &mut Tracker::new(floquet, &others, start_ghz, settings, &mut arena)?,
                )
            },
        )
    }

    /// A mode's name, such as |−1, gef⟩.
    pub(super) fn label(&self, floquet: &Floquet<'_, f64>, mode: usize) -> Option<String> {
        let photons = fixed(floquet.label(mode)?.photons.into(), 0);
        let state = self.states[floquet.level_indices().nth(mode)?];
        Some(format!("|{photons}, {state}⟩"))
    }
}

impl Subject<'_> {
    /// Runs `work` with a picture that holds between these frequencies.
    pub(super) fn with_picture<R>(
        &self,
        band_ghz: [f64; 2],
        work: impl FnOnce(&Picture<'_>) -> Result<R>,
    ) -> Result<R> {
        let dressed = &self.solver.dressed;
        let system = &self.task.system;
        if system.suits_core() {
            let levels = self.levels();
            let sidebands = self.sidebands();
            return work(&Picture {
                levels: &levels,
                states: levels
                    .indices
                    .iter()
                    .map(|&level| dressed.states[level])
                    .collect(),
                sidebands,
                tolerance: if sidebands > 0 {
                    FINE_TOLERANCE
                } else {
                    COARSE_TOLERANCE
                },
                pulse: self.leader(),
                held: None,
            });
        }
        let ratios = self.ratios()?;
        let weights: Vec<f64> = ratios.iter().map(|ratio| ratio.re).collect();
        let peak_ghz = self.leader().peak_amplitude_ghz();
        let peaks_ghz = weights.iter().map(|weight| weight.abs() * peak_ghz);
        let reach = Reach {
            lines: system.lines.iter().copied().zip(peaks_ghz).collect(),
            band_ghz,
            width_ghz: 1.0 / self.duration_ns(),
            most: FLOQUET_STATES,
            least_amplitude: LEAST_AMPLITUDE,
            far_ghz: f64::INFINITY,
        };
        let sites = Sites::around(dressed, &dressed.computational(), &reach);
        // The shifts by left-out sites matter most where the drive is strong.
        let middle_ghz =
            self.leader().carrier_ghz + self.leader().at(self.middle_ns()).detuning_ghz;
        work(&Picture {
            levels: &Tones::new(&sites, &weights, middle_ghz),
            states: sites
                .sites
                .iter()
                .map(|site| dressed.states[site.level])
                .collect(),
            sidebands: 0,
            tolerance: FINE_TOLERANCE,
            pulse: self.leader(),
            held: (ratios.len() > 1).then(|| self.held_at(&ratios)),
        })
    }

    fn middle_ns(&self) -> f64 {
        0.5 * self.duration_ns()
    }

    /// Each line's Ω exp iθ over the strongest line's, at the middle of the pulse; or why one tone cannot stand for them.
    fn ratios(&self) -> Result<Vec<Complex64>> {
        if self.lines.len() == 1 {
            return Ok(vec![Complex64::ONE]);
        }
        let unfit = |reason: &str| Err(Error::Unmet(reason.into()));
        let lines = &self.lines;
        let lead = lines[self.lead].signal_ghz(self.middle_ns());
        let peak_ghz = lines
            .iter()
            .map(Drive::peak_amplitude_ghz)
            .fold(0.0, f64::max);
        if lead.norm() <= LEAST_MIDDLE_SHARE * peak_ghz {
            return unfit(
                "the lines are weak at its middle, so their ratio there does not stand for it",
            );
        }
        let frequency_ghz =
            |line: &Waveform<'_>| line.carrier_ghz + line.at(self.middle_ns()).detuning_ghz;
        let reach_ghz = 0.5e-3 * self.signal(self.lead).width_mhz;
        let mut offsets_ghz =
            (self.lines.iter()).map(|line| frequency_ghz(line) - frequency_ghz(self.leader()));
        if offsets_ghz.any(|offset_ghz| offset_ghz.abs() > reach_ghz) {
            return unfit(
                "the lines play different frequencies, and the Floquet picture here has one",
            );
        }
        let ratios: Vec<_> = (lines
            .iter()
            .map(|line| line.signal_ghz(self.middle_ns()) / lead))
        .collect();
        if ratios.iter().any(|ratio| ratio.im.abs() > MOST_QUADRATURE) {
            return unfit(
                "the lines are neither in phase nor opposed, as the Floquet picture here needs",
            );
        }
        Ok(ratios)
    }

    fn held_at(&self, ratios: &[Complex64]) -> String {
        let lead = self.driven_by(self.lead);
        let lead_mhz = 1e3 * self.leader().at(self.middle_ns()).amplitude_ghz;
        let others = || (0..ratios.len()).filter(|&line| line != self.lead);
        let held: Vec<String> = others()
            .map(|line| format!("{} at {}", self.driven_by(line), fixed(ratios[line].re, 4)))
            .collect();
        let mut text = format!(
            " The drive is {lead}'s, with the other lines held at their ratio to it at the middle of the pulse: {}.",
            held.join(", ")
        );
        for line in others() {
            let quadrature_mhz = lead_mhz * ratios[line].im.abs();
            if quadrature_mhz >= NEGLIGIBLE_MHZ {
                text += &format!(
                    " The {quadrature_mhz:.2} MHz that {} has in quadrature is left out.",
                    self.driven_by(line)
                );
            }
        }
        text
    }
}
