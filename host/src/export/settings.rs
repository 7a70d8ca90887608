//! Each line's carrier and full scale: as the request gives them, or by default.

use super::chain::check_clipping;
use super::frames::Frames;
use super::request::{Destination, ExportRequest};
use super::source::Source;
use crate::device::listed;
use crate::error::{Result, ensure};
use crate::setting::Setting;

/// The default full scale is this many times the peak, which leaves room for compensation and calibration,
const HEADROOM: f64 = 1.25;
/// and is a multiple of this.
const FULL_SCALE_STEP_MHZ: f64 = 10.0;

/// A spectrum fits around a carrier if it reaches no further than this share of the instrument's bandwidth,
const CLEAR_SHARE: f64 = 0.75;
/// or this many times as far as it does from its own middle.
const FURTHER: f64 = 1.1;

/// A request's settings, with one value for each line.
pub(super) struct Settings {
    pub(super) carriers_ghz: Vec<f64>,
    /// The default waits for the samples.
    full_scales_mhz: Option<Vec<f64>>,
}

impl Settings {
    pub(super) fn new(
        source: &Source<'_>,
        frames: Option<&Frames>,
        request: &ExportRequest,
    ) -> Result<Self> {
        let carriers_ghz = for_each_line(source, Setting::Carrier, request.carriers())?;
        let carriers_ghz = match (carriers_ghz, frames.and_then(Frames::followed_ghz)) {
            (Some(given_ghz), _) => given_ghz,
            (None, Some(frame_ghz))
                if request.on_frame && fits_around(source, frame_ghz, request)? =>
            {
                vec![frame_ghz; source.lines.len()]
            }
            (None, _) => source.default_carriers_ghz(),
        };
        if let Destination::Instrument(instrument) = &request.destination
            && let Some(upconverter) = instrument.upconverter
        {
            for (line, &carrier_ghz) in carriers_ghz.iter().enumerate() {
                (upconverter.check(instrument.name(), carrier_ghz))
                    .map_err(|error| source.on_line(line, error))?;
            }
        }
        Ok(Self {
            carriers_ghz,
            full_scales_mhz: for_each_line(source, Setting::FullScale, request.full_scales())?,
        })
    }

    /// The full scales for samples with these peaks, unless a line would clip. The default is common to the lines.
    pub(super) fn full_scales_mhz(
        &self,
        source: &Source<'_>,
        peaks_mhz: &[f64],
    ) -> Result<Vec<f64>> {
        let scales = self.full_scales_mhz.clone().unwrap_or_else(|| {
            // Taken from the gate, so that the ramp into its idle drive has the same scale.
            let peak_mhz = peaks_mhz.iter().copied().fold(0.0, f64::max);
            vec![default_full_scale_mhz(source.gate_peak_mhz, peak_mhz); peaks_mhz.len()]
        });
        for (line, (&peak_mhz, &scale_mhz)) in peaks_mhz.iter().zip(&scales).enumerate() {
            check_clipping(peak_mhz, scale_mhz).map_err(|error| source.on_line(line, error))?;
        }
        Ok(scales)
    }
}

/// For a gate with this peak, whose samples have that one.
pub(crate) fn default_full_scale_mhz(gate_peak_mhz: f64, samples_peak_mhz: f64) -> f64 {
    let least_mhz = samples_peak_mhz.max(HEADROOM * gate_peak_mhz);
    FULL_SCALE_STEP_MHZ * (least_mhz / FULL_SCALE_STEP_MHZ).ceil().max(1.0)
}

/// Whether the samples would be about as good around this carrier as around the default ones.
fn fits_around(source: &Source<'_>, carrier_ghz: f64, request: &ExportRequest) -> Result<bool> {
    let reach_ghz = source.reach_ghz(&vec![carrier_ghz; source.lines.len()]);
    let Destination::Instrument(instrument) = &request.destination else {
        return Ok(request
            .rate_gsps
            .is_none_or(|rate_gsps| 2.0 * reach_ghz < rate_gsps));
    };
    let (rate_gsps, bandwidth_ghz) = instrument.checked(request.rate_gsps)?;
    let least_ghz = source.reach_ghz(&source.default_carriers_ghz());
    Ok(2.0 * reach_ghz < rate_gsps
        && reach_ghz <= (CLEAR_SHARE * bandwidth_ghz).max(FURTHER * least_ghz))
}

/// One value stands for all lines. `None` if there is none.
fn for_each_line(source: &Source<'_>, setting: Setting, given: &[f64]) -> Result<Option<Vec<f64>>> {
    let lines = source.lines.len();
    ensure!(
        given.len() <= 1 || given.len() == lines,
        "{setting} has {} values, and the pulse drives {}: give one value for all lines, or one for each in that order",
        given.len(),
        listed(&source.task.drives())
    );
    Ok((!given.is_empty()).then(|| given.iter().copied().cycle().take(lines).collect()))
}
