//! A pulse as samples.

use crate::error::ensure;
use crate::waveform::Drive;
use crate::{ControlTable, GatePulse, Result};
use chirpgate_core::{Controls, Pulse, Real, Synthesizer};
use std::fmt::Write;

const MAX_SAMPLES: f64 = 1e6;

/// The text of an exported file, and what its reader must know.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Export {
    /// The file's contents.
    pub text: String,
    /// The carrier that I and Q are mixed with.
    pub carrier_ghz: f64,
    /// The number of samples.
    pub samples: usize,
}

fn check_rate(rate_gsps: f64, duration_ns: f64) -> Result<()> {
    ensure!(
        rate_gsps > 0.0 && rate_gsps * duration_ns <= MAX_SAMPLES,
        "--rate is {rate_gsps}: give a rate in GSa/s above 0 that makes at most {MAX_SAMPLES} samples"
    );
    Ok(())
}

fn control_rows(pulse: &Pulse<f64>, duration_ns: f64, rate_gsps: f64) -> Vec<[f64; 3]> {
    let intervals = (duration_ns * rate_gsps - 1e-9).ceil().max(1.0);
    let row = |k: usize| {
        let time = duration_ns * k as f64 / intervals;
        let point = pulse.at(time);
        [time, 1e3 * point.amplitude_ghz, pulse.carrier_ghz + point.detuning_ghz]
    };
    (0..=intervals as usize).map(row).collect()
}

impl GatePulse {
    /// The controls CSV, on an even grid through the gate's end. By default the rate starts at 20 GSa/s,
    /// and doubles until the file's spline follows the pulse.
    pub fn export_controls(&self, rate_gsps: Option<f64>) -> Result<Export> {
        let (duration, exact) = (self.pulse.duration_ns, crate::waveform::Shaped::new(&self.pulse));
        let mut rate = rate_gsps.unwrap_or(20.0);
        check_rate(rate, duration)?;
        let mut rows = control_rows(&self.pulse, duration, rate);
        while rate_gsps.is_none() && 2.0 * rate * duration <= MAX_SAMPLES.min(320.0 * duration) {
            let table = ControlTable::new(&rows)?;
            let miss = |pair: &[[f64; 3]]| {
                let [(own, own_turns), (theirs, their_turns)] = [
                    exact.envelope(0.5 * (pair[0][0] + pair[1][0])),
                    table.envelope(0.5 * (pair[0][0] + pair[1][0])),
                ];
                ((own_turns - their_turns).phasor() * own - theirs).norm() / rate
            };
            if rows.windows(2).map(miss).sum::<f64>() < 1e-5 * (1.0 + exact.peak_amplitude_ghz() * duration) {
                break;
            }
            rate *= 2.0;
            rows = control_rows(&self.pulse, duration, rate);
        }
        let mut text = String::from("t_ns,amplitude_mhz,frequency_ghz\n");
        rows.iter().for_each(|[time, amplitude, frequency]| {
            _ = writeln!(text, "{time:.10},{amplitude:.9},{frequency:.12}")
        });
        Ok(Export { text, carrier_ghz: self.pulse.carrier_ghz, samples: rows.len() })
    }

    /// The I/Q CSV, by default at 20 GSa/s around the pulse's starting frequency.
    pub fn export_iq(&self, rate_gsps: Option<f64>, carrier_ghz: Option<f64>) -> Result<Export> {
        let (rate, carrier_ghz) = (rate_gsps.unwrap_or(20.0), carrier_ghz.unwrap_or(self.pulse.carrier_ghz));
        check_rate(rate, self.pulse.duration_ns)?;
        let synthesizer = Synthesizer::new(&self.pulse, rate, carrier_ghz)?;
        let (samples, mut text) = (synthesizer.len(), String::from("t_ns,i_mhz,q_mhz\n"));
        synthesizer.enumerate().for_each(|(k, z)| {
            _ = writeln!(text, "{:.10},{:.9},{:.9}", k as f64 / rate, 1e3 * z.re, 1e3 * z.im)
        });
        Ok(Export { text, carrier_ghz, samples })
    }
}
