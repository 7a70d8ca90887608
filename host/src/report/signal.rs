//! The waveform: its controls against time, and its spectrum.

use super::chart::{Chart, Style, TIME, extent, spaced};
use super::subject::Subject;
use super::text::short;
use crate::error::Result;
use crate::pulse::{BANDWIDTH_LEVEL, spectrum, without_idle};
use chirpgate_core::{Controls, Synthesizer};

impl Subject<'_> {
    /// Amplitude and frequency against time.
    pub(super) fn controls(&self) -> [Chart; 2] {
        let pulse = self.pulse;
        let times = spaced([0.0, pulse.duration_ns], 401);
        let driven = &self.task.device().modes[self.task.system.driven()].name;
        let mut amplitude = Chart::new("Amplitude", TIME, "Ω/2π, MHz")
            .with(
                "",
                Style::Area(0),
                times
                    .clone()
                    .map(|time| (time, 1e3 * pulse.at(time).amplitude_ghz)),
            )
            .captioned(format!(
                "The drive is Ω(t) cos θ(t) on the charge of {driven}."
            ));
        let peak = extent(amplitude.series[0].points.iter().map(|point| point.1))[1];
        amplitude.y.range = Some([0.0, 1.08 * peak]);
        let mut frequency = Chart::new("Instantaneous frequency", TIME, "ω/2π, GHz")
            .with(
                "",
                Style::Line(1),
                times.map(|time| (time, pulse.carrier_ghz + pulse.at(time).detuning_ghz)),
            )
            .captioned("The phase θ(t) is the integral of this frequency.");
        frequency.y.guides = self.transitions();
        if self.is_staged() {
            frequency.caption += &format!(
                " Each chirp takes {:.2} ns, and the hold {:.2} ns.",
                pulse.chirp_time_ns,
                pulse.hold_time_ns()
            );
            if pulse.rise_time_ns > 0.0 {
                amplitude.caption += &format!(" Each ramp takes {:.2} ns.", pulse.rise_time_ns);
            }
        }
        [amplitude, frequency]
    }

    /// Each mode's dressed g–e frequency, and the driven mode's e–f frequency.
    fn transitions(&self) -> Vec<(String, f64)> {
        let (dressed, modes) = (&self.solver.dressed, &self.task.device().modes);
        let energy = |mode, level| {
            dressed
                .excited(mode, level)
                .map(|index| dressed.energies_ghz[index])
        };
        let line = |mode: usize, level: u8| {
            let name = format!(
                "{} {}",
                short(&modes[mode].name),
                if level == 1 { "g–e" } else { "e–f" }
            );
            Some((name, energy(mode, level)? - energy(mode, level - 1)?))
        };
        (0..modes.len())
            .map(|mode| line(mode, 1))
            .chain([line(self.task.system.driven(), 2)])
            .flatten()
            .collect()
    }

    /// The spectrum in dB, and its −40 dB width in MHz.
    pub(super) fn signal(&self) -> Result<(Chart, f64)> {
        let (pulse, rate) = (self.pulse, (4096.0 / self.pulse.duration_ns).max(8.0));
        let mut samples: Vec<_> = Synthesizer::new(pulse, rate, pulse.carrier_ghz)?.collect();
        without_idle(&mut samples);
        let mut lines = spectrum(&samples, rate);
        let [low, high] = extent(
            lines
                .iter()
                .filter(|line| line.1 >= BANDWIDTH_LEVEL)
                .map(|line| line.0),
        );
        let width = (high - low).max(0.0);
        lines.retain(|line| (low - 0.6 * width..=high + 0.6 * width).contains(&line.0));
        // The loudest line of each group stands for it, so that no peak is lost.
        let loudest = (lines.chunks(lines.len() / 700 + 1))
            .filter_map(|group| group.iter().max_by(|a, b| a.1.total_cmp(&b.1)))
            .map(|&(offset, size)| (pulse.carrier_ghz + offset, 20.0 * size.max(1e-9).log10()));
        let idle = if pulse.idle_amplitude_ghz > 0.0 {
            ", with the idle drive's own line taken out"
        } else {
            ""
        };
        let mut chart = Chart::new(
            "Spectrum of the signal",
            "Frequency, GHz",
            "Power, dB from the peak",
        )
        .with("", Style::Line(0), loudest)
        .captioned(format!(
            "It is {:.0} MHz wide at −40 dB{idle}.",
            1e3 * width
        ));
        chart.y.range = Some([-80.0, 12.0]);
        (chart.x.guides, chart.y.guides) = (self.transitions(), vec![("−40 dB".into(), -40.0)]);
        Ok((chart, 1e3 * width))
    }
}
