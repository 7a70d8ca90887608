//! The charts of the Floquet modes that a pulse steers.

use super::chart::{AMPLITUDE, Chart, FREQUENCY, Points, Style, TIME, extent};
use super::text::fixed;
use super::track::{Modes, Rate, Reading};

/// Another mode is in the frame if it comes within this of the gate's own, or within this many times the nearest.
const NEAR_MHZ: f64 = 70.0;
const NEAR_FACTOR: f64 = 2.5;
/// The frame's margin is this share of its height, and at least this.
const MARGIN_SHARE: f64 = 0.2;
const MARGIN_MHZ: f64 = 5.0;

/// What readings are drawn against.
#[derive(Clone, Copy)]
struct Abscissa {
    label: &'static str,
    of: fn(&Reading) -> f64,
}

impl Abscissa {
    fn curve(self, readings: &[Reading], y: impl Fn(&Reading) -> f64) -> Points {
        (readings.iter())
            .map(|reading| ((self.of)(reading), y(reading)))
            .collect()
    }
}

impl Modes {
    /// Quasienergies and the rate over `readings`, with the `path` drawn under them.
    fn pair(&self, place: &str, x: Abscissa, readings: &[Reading], path: &[Reading]) -> [Chart; 2] {
        let height = |mode: usize| move |reading: &Reading| reading.energies_mhz[mode];
        let mut energies = Chart::new(
            format!("Quasienergies {place}"),
            x.label,
            "Quasienergy, MHz",
        );
        for (mode, label) in self.labels.iter().enumerate() {
            energies = energies.with(label, Style::Line(mode), x.curve(readings, height(mode)));
        }
        energies.frame(self.frame_mhz(readings, path));

        let name = match self.rate {
            Rate::StarkShift => "Stark shift",
            Rate::Zz => "ZZ interaction",
            Rate::ConditionalRabi => "Conditional Rabi rate",
        };
        let rates = |readings| x.curve(readings, |reading| reading.rate_mhz);
        let rate = Chart::new(format!("{name} {place}"), x.label, &format!("{name}, MHz"));
        if path.is_empty() {
            return [energies, rate.with("", Style::Area(0), rates(readings))];
        }

        let [first, last] = extent(path.iter().map(x.of));
        let (style, label, path) = if last - first > 1e-9 {
            (Style::Path, "the pulse's path", path)
        } else {
            // A path that stands still is marked where its drive is strongest.
            let strength = |k: &usize| path[*k].amplitude_mhz;
            let peak = (0..path.len()).max_by(|a, b| strength(a).total_cmp(&strength(b)));
            (Style::Marker, "the pulse", &path[peak.unwrap_or(0)..][..1])
        };
        for mode in 0..self.own {
            let name = if mode == 0 { label } else { "" };
            energies = energies.with(name, style, x.curve(path, height(mode)));
        }
        let rate = rate.with("", Style::Line(0), rates(readings));
        [energies, rate.with(label, style, rates(path))]
    }

    /// The frame holds the gate's own modes, and the nearer of the others where they come closest to them.
    fn frame_mhz(&self, readings: &[Reading], path: &[Reading]) -> [f64; 2] {
        struct Approach {
            gap_mhz: f64,
            height_mhz: f64,
        }
        let own = |reading: &Reading| reading.energies_mhz[..self.own].to_vec();
        let closest = |mode: usize| {
            let approach = |reading: &Reading| {
                let height_mhz = reading.energies_mhz[mode];
                let [gap_mhz, _] = extent(own(reading).iter().map(|own| (own - height_mhz).abs()));
                Approach {
                    gap_mhz,
                    height_mhz,
                }
            };
            (readings.iter().map(approach)).min_by(|a, b| a.gap_mhz.total_cmp(&b.gap_mhz))
        };
        let approaches: Vec<_> = (self.own..self.labels.len()).filter_map(closest).collect();
        let [nearest_mhz, _] = extent(approaches.iter().map(|approach| approach.gap_mhz));
        let reach_mhz = (NEAR_FACTOR * nearest_mhz).max(NEAR_MHZ);
        let near = (approaches.iter())
            .filter(|approach| approach.gap_mhz <= reach_mhz)
            .map(|approach| approach.height_mhz);
        let [low, high] = extent(readings.iter().chain(path).flat_map(own).chain(near));
        let margin = (MARGIN_SHARE * (high - low)).max(MARGIN_MHZ);
        [low - margin, high + margin]
    }

    /// Every chart says how several lines were made one, since any may be looked at alone.
    fn captioned(&self, chart: Chart, caption: &str) -> Chart {
        chart.captioned(caption.to_owned() + self.held.as_deref().unwrap_or(""))
    }

    pub(super) fn against_frequency(&self) -> [Chart; 2] {
        let amplitude_mhz = self.cut[0].amplitude_mhz;
        let decimals = if amplitude_mhz < 10.0 { 2 } else { 0 };
        let place = format!("at {amplitude_mhz:.decimals$} MHz of drive");
        let x = Abscissa {
            label: FREQUENCY,
            of: |reading| reading.frequency_ghz,
        };
        let [energies, rate] = self.pair(&place, x, &self.cut, &self.path);
        let shown = match self.rate {
            Rate::ConditionalRabi => {
                "The target's two modes beside the control in 1: their gap is the rate at which it turns."
            }
            _ => "The gate's own modes, and those that mix with them most.",
        };
        [
            self.captioned(energies, &format!("{shown} {}", self.basis)),
            self.captioned(rate, "The curve is at the pulse's peak amplitude, so the path leaves it wherever the pulse is weaker."),
        ]
    }

    pub(super) fn against_amplitude(&self) -> [Chart; 2] {
        let start_ghz = self.path[0].frequency_ghz;
        let is_unchirped = |reading: &&Reading| (reading.frequency_ghz - start_ghz).abs() < 1e-9;
        let rising: Vec<Reading> = self.path.iter().take_while(is_unchirped).cloned().collect();
        let x = Abscissa {
            label: AMPLITUDE,
            of: |reading| reading.amplitude_mhz,
        };
        let [energies, rate] = self.pair(&format!("at {start_ghz:.3} GHz"), x, &self.ramp, &rising);
        [
            self.captioned(energies, &self.basis),
            self.captioned(rate, "As the drive is turned up at ω₀, before any chirp."),
        ]
    }

    /// The phase that the gate would gather if it followed the modes, in turns.
    pub(super) fn adiabatic_phase_turns(&self) -> f64 {
        let area = |pair: &[Reading]| {
            0.5 * (pair[0].rate_mhz + pair[1].rate_mhz) * (pair[1].time_ns - pair[0].time_ns)
        };
        -1e-3 * self.path.windows(2).map(area).sum::<f64>()
    }

    pub(super) fn against_time(&self) -> [Chart; 2] {
        let x = Abscissa {
            label: TIME,
            of: |reading| reading.time_ns,
        };
        let [energies, rate] = self.pair("along the pulse", x, &self.path, &[]);
        let half_turns = 2.0 * self.adiabatic_phase_turns();
        let meaning = match self.rate {
            Rate::ConditionalRabi => format!(
                "The target's Rabi frequency beside the control in 0, less that beside the control in 1. \
                 The shaded area is {}π, and a CNOT that only turns the target about one axis needs π.",
                fixed(half_turns.abs(), 2)
            ),
            // The lines do not keep their ratio, so the area is not the gate's phase.
            _ if self.held.is_some() => {
                "The rate at which a state that follows its mode gathers phase.".into()
            }
            _ => format!(
                "A state that followed its mode throughout would gather a phase of {}π from the shaded area.",
                fixed(half_turns, 2)
            ),
        };
        [
            self.captioned(
                energies,
                "The same modes at each moment's drive. Population can jump where two come close.",
            ),
            self.captioned(rate, &meaning),
        ]
    }
}
