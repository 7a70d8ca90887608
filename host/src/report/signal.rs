//! Each line's waveform: its controls against time, and its spectrum.

use super::chart::{Chart, Style, TIME, extent, spaced};
use super::subject::Subject;
use super::text::{fixed, megahertz, short};
use crate::device::Kind;
use crate::pulse::{BANDWIDTH_LEVEL, Drive};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// The times at which the controls are drawn.
const TIMES: usize = 401;
/// A chart of the frequency spans at least this, so that a slow, steady carrier's labels stay short.
const LEAST_SPAN_GHZ: f64 = 5e-4;
/// A chart of the amplitude reaches at least this, even for a line that is off.
const LEAST_PEAK_MHZ: f64 = 1e-3;
/// The spectrum is taken from at least this many samples, and at this rate or more.
const SAMPLES: f64 = 4096.0;
const RATE_GSPS: f64 = 8.0;
/// It is drawn through about this many points, and this share of its width past each end.
const POINTS: usize = 700;
const MARGIN_SHARE: f64 = 0.6;
/// The letters of the levels that transitions are marked between.
const LETTERS: [char; 4] = ['g', 'e', 'f', 'h'];

/// One line's spectrum.
pub(super) struct Signal {
    /// In dB; `None` for a line that is off throughout.
    pub(super) chart: Option<Chart>,
    /// Its width at −40 dB.
    pub(super) width_mhz: f64,
}

impl Subject<'_> {
    /// A chart's title, which names the line if there are several.
    fn titled(&self, title: &str, line: usize) -> String {
        match self.lines.len() {
            1 => title.into(),
            _ => format!("{title} on {}", short(self.driven_by(line))),
        }
    }

    /// A line's amplitude against time; and its frequency, or its I and Q if it was given so.
    pub(super) fn controls(&self, line: usize) -> [Chart; 2] {
        let pulse = &self.lines[line];
        let times = || spaced([0.0, self.duration_ns()], TIMES);
        let amplitudes = || times().map(|time| (time, 1e3 * pulse.at(time).amplitude_ghz));
        let mut amplitude = Chart::new(self.titled("Amplitude", line), TIME, "Ω/2π, MHz")
            .with("", Style::Area(0), amplitudes())
            .captioned(format!(
                "The drive is Ω(t) cos θ(t) on the charge of {}.",
                self.driven_by(line)
            ));
        let [_, peak_mhz] = extent(amplitudes().map(|(_, amplitude_mhz)| amplitude_mhz));
        amplitude.y.range = Some([0.0, 1.08 * peak_mhz.max(LEAST_PEAK_MHZ)]);
        if pulse.is_iq() {
            return [amplitude, self.quadratures(line)];
        }

        let start = match pulse.phase_turns {
            _ if pulse.shape().is_none() => ", which counts the slope of any phase column".into(),
            0.0 if self.lines.len() == 1 => String::new(),
            turns => format!(", from θ(0) = {} rad", fixed(TAU * turns, 4)),
        };
        let frequencies =
            times().map(|time| (time, pulse.carrier_ghz + pulse.at(time).detuning_ghz));
        let title = self.titled("Instantaneous frequency", line);
        let mut frequency = Chart::new(title, TIME, "ω/2π, GHz")
            .with("", Style::Line(1), frequencies)
            .captioned(format!(
                "The phase θ(t) is the integral of this frequency{start}."
            ));
        frequency.y.guides = self.transitions(line);
        let [low, high] = extent(frequency.series[0].points.iter().map(|point| point.1));
        if high - low < 0.5 * LEAST_SPAN_GHZ {
            frequency.y.range =
                Some([-1.0, 1.0].map(|side| 0.5 * (low + high + side * LEAST_SPAN_GHZ)));
        }

        let Some(pulse) = pulse.shape().filter(|shape| shape.corrections.is_none()) else {
            return [amplitude, frequency];
        };
        if pulse.chirp_span_ghz != 0.0 {
            frequency.caption += &format!(
                " Each chirp takes {:.2} ns, and the hold {:.2} ns.",
                pulse.chirp_time_ns,
                pulse.hold_time_ns()
            );
        }
        if pulse.rise_time_ns > 0.0 {
            amplitude.caption += &format!(" Each ramp takes {:.2} ns.", pulse.rise_time_ns);
        }
        [amplitude, frequency]
    }

    fn quadratures(&self, line: usize) -> Chart {
        let pulse = &self.lines[line];
        let part = |of: fn(Complex64) -> f64| {
            let times = spaced([0.0, self.duration_ns()], TIMES);
            times.map(move |time| (time, 1e3 * of(pulse.baseband_ghz(time))))
        };
        Chart::new(self.titled("I and Q", line), TIME, "I and Q, MHz")
            .with("I", Style::Line(0), part(|z| z.re))
            .with("Q", Style::Line(1), part(|z| z.im))
            .captioned(format!(
                "The drive is I cos 2πft − Q sin 2πft, with f = {} GHz.",
                fixed(pulse.carrier_ghz, 6)
            ))
    }

    /// Each mode's dressed g–e frequency, and the higher transitions of the mode that a line drives.
    fn transitions(&self, line: usize) -> Vec<(String, f64)> {
        let dressed = &self.solver.dressed;
        let transition = |place: usize, [from, to]: [u8; 2]| {
            let energy_ghz = |level| Some(dressed.energies_ghz[dressed.excited(place, level)?]);
            let name = format!(
                "{} {}–{}",
                short(&self.task.mode(place).name),
                LETTERS[usize::from(from)],
                LETTERS[usize::from(to)]
            );
            Some((name, energy_ghz(to)? - energy_ghz(from)?))
        };
        let driven = self.task.system.lines[line];
        let higher: &[[u8; 2]] = match self.task.mode(driven) {
            mode if mode.is_linear() => &[],
            mode if mode.kind != Kind::Fluxonium => &[[1, 2]],
            // A fluxonium's charge skips levels: in steps of two only where it has no parity.
            _ if dressed.has_parity() => &[[1, 2], [0, 3]],
            _ => &[[1, 2], [0, 2], [0, 3], [1, 3]],
        };
        (0..self.task.system.modes.len())
            .map(|place| transition(place, [0, 1]))
            .chain(higher.iter().map(|&levels| transition(driven, levels)))
            .flatten()
            .collect()
    }

    pub(super) fn signal(&self, line: usize) -> Signal {
        let pulse = &self.lines[line];
        let mut bins = pulse.spectrum(SAMPLES, RATE_GSPS);
        let loud = bins.iter().filter(|&&(_, size)| size >= BANDWIDTH_LEVEL);
        let [low, high] = extent(loud.map(|&(offset_ghz, _)| offset_ghz));
        if low > high {
            return Signal {
                chart: None,
                width_mhz: 0.0,
            };
        }
        let margin = MARGIN_SHARE * (high - low);
        bins.retain(|(offset_ghz, _)| (low - margin..=high + margin).contains(offset_ghz));
        // The loudest bin of each group stands for it, so that no peak is lost.
        let loudest = (bins.chunks(bins.len() / POINTS + 1))
            .filter_map(|group| group.iter().max_by(|a, b| a.1.total_cmp(&b.1)))
            .map(|&(offset, size)| (pulse.carrier_ghz + offset, 20.0 * size.max(1e-9).log10()));

        let width_mhz = 1e3 * (high - low);
        let mut caption = format!("It is {} MHz wide at −40 dB", megahertz(width_mhz));
        caption += match pulse.idle()[0].is_some() {
            true => ", with the idle drive's own line taken out.",
            false => ".",
        };
        if pulse.carrier_ghz + low - margin < 0.0 {
            caption += " What lies below zero is played at the opposite frequency, where it interferes with the rest.";
        }
        let title = self.titled("Spectrum of the signal", line);
        let mut chart = Chart::new(title, "Frequency, GHz", "Power, dB from the peak")
            .with("", Style::Line(0), loudest)
            .captioned(caption);
        chart.y.range = Some([-80.0, 12.0]);
        chart.x.guides = self.transitions(line);
        chart.y.guides = vec![("−40 dB".into(), -40.0)];
        Signal {
            chart: Some(chart),
            width_mhz,
        }
    }
}
