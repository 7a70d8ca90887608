//! Whether an export is as good as was asked, and what its user should be told.

use super::facts::ExportFacts;
use super::request::{Destination, ExportRequest, Format};
use super::source::Source;
use crate::error::Error;

/// An error is notably worse than another if it is above twice that, plus this.
const MILD_ALLOWANCE: f64 = 2e-5;
/// The same for samples that miss, unless the request has a target.
const SEVERE_ALLOWANCE: f64 = 1e-3;
/// A spline through plain samples should keep the pulse's error to this, plus the share below.
const SPLINE_ALLOWANCE: f64 = 2e-8;
const SPLINE_SHARE: f64 = 0.01;
/// Someone's samples with more error than this were probably not read as they were meant.
const POOR_ERROR: f64 = 1e-2;
/// The carrier's phase is warned of if it doubles the error and adds this.
const PHASE_ALLOWANCE: f64 = 1e-6;

pub(super) struct Judge<'a> {
    pub(super) facts: &'a ExportFacts,
    pub(super) source: &'a Source<'a>,
    pub(super) request: &'a ExportRequest,
}

impl Judge<'_> {
    /// The first of the things that were missed.
    pub(super) fn missed(&self) -> Option<String> {
        let unsettled = || {
            let reason =
                "the samples' error did not converge: the pulse climbs the ladder of levels";
            (self.must_converge() && !self.facts.converged).then(|| reason.into())
        };
        (self.above_target().or_else(unsettled)).or_else(|| self.worse_than_stored())
    }

    pub(super) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        warnings.extend(self.worse_than_pulse());
        if self.source.stored.is_none() && self.facts.ideal_gate_error > POOR_ERROR {
            warnings.push(format!(
                "the samples that were read have an error of {:.2e} already: check their gate, their carrier, \
                 their scale and the sign of their Q",
                self.facts.ideal_gate_error
            ));
        }
        if !self.facts.converged && !self.must_converge() {
            warnings.push(format!(
                "the error and the Z corrections hold for {} levels, and are not known to hold for more: \
                 verify the pulse in a converged model",
                Vec::from_iter(self.facts.levels.iter().map(u8::to_string)).join(",")
            ));
        }
        let notable = 2.0 * self.facts.gate_error + PHASE_ALLOWANCE;
        if let Some(worst) = (self.facts.error_at_worst_phase).filter(|&worst| worst > notable) {
            warnings.push(format!(
                "the error holds only if the carrier's phase is zero at the first sample, and is up to \
                 {worst:.1e} otherwise: reset that phase for each gate, or design a longer one"
            ));
        }
        warnings.extend(self.folded_bands());
        let is_sigmf = self.request.destination == Destination::Format(Format::Sigmf);
        if is_sigmf && self.facts.common_carrier_ghz().is_none() {
            warnings.push(
                "SigMF has one frequency for all channels, and the lines' carriers differ, so it is left out: \
                 read them from the facts, or give one `carrier_ghz`"
                    .into(),
            );
        }
        warnings
    }

    fn is_played(&self) -> bool {
        self.facts.instrument.is_some()
    }

    fn must_converge(&self) -> bool {
        self.is_played() && self.request.model.levels.is_none()
    }

    /// What brings the samples nearer to the pulse.
    fn remedy(&self) -> &'static str {
        match self.is_played() {
            true if !self.request.compensate => "Leave out `compensate = false`",
            true => {
                "Bring `full_scale_mhz` near the peak and `carrier_ghz` near the pulse, \
                 or design a narrower one (`max_bandwidth_mhz`)"
            }
            false => "Raise `rate_gsps`",
        }
    }

    fn above_target(&self) -> Option<String> {
        let error = self.facts.gate_error;
        let ideal = self.facts.ideal_gate_error;
        let target = (self.request.target_error).unwrap_or(2.0 * ideal + SEVERE_ALLOWANCE);
        let remedy = if ideal > target {
            "Design a better pulse"
        } else {
            self.remedy()
        };
        (error > target).then(|| {
            format!(
                "the samples' error is {error:.2e}, above the target of {target:.2e}; \
                 the pulse's own is {ideal:.2e}. {remedy}"
            )
        })
    }

    fn worse_than_pulse(&self) -> Option<String> {
        let error = self.facts.gate_error;
        let ideal = self.facts.ideal_gate_error;
        let expected = match self.is_played() {
            true => 2.0 * ideal + MILD_ALLOWANCE,
            false => (1.0 + SPLINE_SHARE) * ideal + SPLINE_ALLOWANCE,
        };
        (error > expected && self.above_target().is_none()).then(|| {
            format!(
                "the samples' error is {error:.2e}, and the pulse's own {ideal:.2e}. {}",
                self.remedy()
            )
        })
    }

    fn worse_than_stored(&self) -> Option<String> {
        let ideal = self.facts.ideal_gate_error;
        let figures = self.source.stored?;
        let stored = figures.gate_error;
        let is_worse = self.request.model.levels.is_none() && ideal > 2.0 * stored + MILD_ALLOWANCE;
        let is_same_model = figures.uncertainty.is_some() || !self.is_played();
        is_worse.then(|| match is_same_model {
            true => format!(
                "the pulse file states an error of {stored:.2e}, but the pulse has {ideal:.2e}: design it again"
            ),
            false => format!(
                "the pulse's error is {stored:.2e} in the model that it was designed in, \
                 but {ideal:.2e} in this one: design it again without `levels`"
            ),
        })
    }

    /// The score takes the mixer as ideal, and few are for an envelope that is faster than their carrier.
    fn folded_bands(&self) -> impl Iterator<Item = String> {
        let lines = self.source.lines.iter().enumerate();
        let folded = lines.filter(|(_, line)| line.band.low_ghz < 0.0 && self.facts.samples > 0);
        folded.map(|(index, line)| {
            let warning = Error::Input(format!(
                "the pulse is {:.0} MHz wide around {:.0} MHz, so its spectrum folds over at zero. The error \
                 holds only for an exact product with the carrier, on a line that passes DC: mix it digitally",
                line.band.width_mhz(),
                1e3 * line.band.middle_ghz()
            ));
            self.source.on_line(index, warning).to_string()
        })
    }
}
