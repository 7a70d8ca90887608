//! The charts of `spectrum`.

use super::chart::{AMPLITUDE, Chart, FREQUENCY, Points, Style, extent};
use super::svg::sheet;
use super::text::short;
use crate::analysis::{Spectrum, SpectrumPoint, StaticZz};
use crate::device::Device;
use crate::error::{Result, ensure};
use crate::model::Truncation;

/// More crossings than this would bury the curves, and are not marked.
const MOST_GUIDES: usize = 6;

fn heading(what: &str, model: &Truncation, converged: bool, uncertainty: Option<f64>) -> String {
    let state = match uncertainty {
        Some(_) if converged => "converged",
        Some(_) => "NOT CONVERGED",
        None => "convergence not checked",
    };
    format!("{what}: {model} ({state})")
}

/// The curve with a gap at each jump, where two states trade names: a step far larger than those beside it.
fn broken(mut curve: Points) -> Points {
    let jumps = |four: &[(f64, f64)]| {
        let [before, own, after] = [0, 1, 2].map(|k| (four[k + 1].1 - four[k].1).abs());
        own > 5.0 * before.max(after)
    };
    let gaps: Vec<usize> = curve
        .windows(4)
        .enumerate()
        .filter(|(_, four)| jumps(four))
        .map(|(k, _)| k + 2)
        .collect();
    gaps.into_iter()
        .rev()
        .for_each(|at| curve.insert(at, (f64::NAN, f64::NAN)));
    curve
}

impl Spectrum {
    /// Quasienergies, Stark shifts and any ZZ along one stretch.
    fn stretch(
        &self,
        points: &[SpectrumPoint],
        place: &str,
        x: (&str, fn(&SpectrumPoint) -> f64),
    ) -> Vec<Chart> {
        let chart = |what: &str, y: &str| Chart::new(format!("{what} at {place}"), x.0, y);
        let curve = |y: &dyn Fn(&SpectrumPoint) -> f64| {
            points
                .iter()
                .map(|point| (x.1(point), y(point)))
                .collect::<Vec<_>>()
        };
        let mut energies = chart("Quasienergies", "Quasienergy, GHz");
        for (mode, label) in self.labels.iter().enumerate() {
            energies = energies.with(
                label,
                Style::Line(mode),
                curve(&|point| point.quasienergies_ghz[mode]),
            );
        }
        let mut stark = chart("Stark shift", "Stark shift, MHz");
        for (qubit, name) in self.qubits.iter().enumerate() {
            stark = stark.with(
                short(name),
                Style::Line(qubit),
                curve(&|point| point.stark_shift_mhz[qubit]),
            );
        }
        let zz = self.static_zz_mhz.map(|_| {
            chart("ZZ interaction", "ZZ interaction, MHz").with(
                "",
                Style::Line(0),
                curve(&|point| point.zz_mhz.unwrap_or(f64::NAN)),
            )
        });
        let mut charts = vec![energies];
        if zz.is_some() {
            // The ZZ is decided close to the mode of |11⟩, on a scale that the first chart cannot show.
            let mut close = Chart {
                title: format!("Close to {}", self.labels[3]),
                ..charts[0].clone()
            };
            let [low, high] = extent(close.series[3].points.iter().map(|point| point.1));
            close.frame([low - 0.06, high + 0.06]);
            charts.push(close);
        }
        for mut chart in zz.into_iter().chain([stark]) {
            let doubtful = chart
                .series
                .iter()
                .flat_map(|series| series.points.iter().zip(points));
            let doubtful: Vec<_> = doubtful
                .filter(|(_, point)| point.converged == Some(false))
                .map(|(at, _)| *at)
                .collect();
            if self.converged && !doubtful.is_empty() {
                chart = chart.with("not converged", Style::Marker, doubtful);
            }
            charts.push(chart);
        }
        charts
    }

    /// The amplitudes at a point, for a chart's title.
    fn strength(point: &SpectrumPoint) -> String {
        match point.second_amplitude_mhz {
            Some(second) => format!("{:.1} and {second:.1} MHz", point.amplitude_mhz),
            None => format!("{:.1} MHz of drive", point.amplitude_mhz),
        }
    }

    /// The sweep as an SVG picture: charts for each of its stretches. The spectrum names its own qubits, so
    /// nothing is read from the device.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if the sweep has only one point: give its frequency or
    /// its amplitude a range. [`Error::Unmet`](crate::Error::Unmet), naming the chart, if one
    /// cannot be drawn.
    pub fn svg(&self, _device: &Device) -> Result<String> {
        ensure!(
            self.points.len() > 1,
            "one point makes no picture: give `frequency_ghz` or `amplitude_mhz` a range, such as 5.7:5.8"
        );
        let first = &self.points[0];
        let corner = self
            .points
            .iter()
            .rposition(|point| point.frequency_ghz == first.frequency_ghz)
            .unwrap_or(0);
        let (ramp, chirp) = (&self.points[..=corner], &self.points[corner..]);
        let mut rows = Vec::new();
        if ramp.len() > 1 {
            let place = format!("{:.4} GHz", first.frequency_ghz);
            let first_moves = first.amplitude_mhz != chirp[0].amplitude_mhz;
            let x: (&str, fn(&SpectrumPoint) -> f64) = match first.second_amplitude_mhz {
                None => (AMPLITUDE, |point| point.amplitude_mhz),
                Some(_) if first_moves => {
                    ("First tone's amplitude, MHz", |point| point.amplitude_mhz)
                }
                Some(_) => ("Second tone's amplitude, MHz", |point| {
                    point.second_amplitude_mhz.unwrap_or(0.0)
                }),
            };
            rows.push(self.stretch(ramp, &place, x));
        }
        if chirp.len() > 1 {
            let place = Self::strength(&chirp[0]);
            let mut charts = self.stretch(chirp, &place, (FREQUENCY, |point| point.frequency_ghz));
            let guides = self.crossings.iter().map(|crossing| {
                (
                    format!("{:.4}", crossing.frequency_ghz),
                    crossing.frequency_ghz,
                )
            });
            if self.crossings.len() <= MOST_GUIDES {
                charts
                    .iter_mut()
                    .for_each(|chart| chart.x.guides = guides.clone().collect());
            }
            rows.push(charts);
        }
        let what = match self.drives.get(1) {
            Some(second) => format!(
                "Floquet spectrum, two tones {:.3} rad apart",
                second.phase_rad
            ),
            None => "Floquet spectrum".into(),
        };
        let mut heading = heading(&what, &self.model, self.converged, self.uncertainty_mhz);
        if self.converged
            && self
                .points
                .iter()
                .any(|point| point.converged == Some(false))
        {
            heading += ", but for the marked points";
        }
        sheet(&heading, &rows.iter().flatten().collect::<Vec<_>>())
    }
}

impl StaticZz {
    pub(super) fn chart(&self) -> Chart {
        let curve = broken(
            self.points
                .iter()
                .map(|point| (point.coupler_frequency_ghz, point.zz_mhz))
                .collect(),
        );
        let mut chart = Chart::new(
            "Static ZZ against the coupler's frequency",
            "Coupler's bare frequency, GHz",
            "ZZ interaction, MHz",
        )
        .with("", Style::Line(0), curve)
        .captioned("With no drive.");
        let [low, high] = extent(self.points.iter().map(|point| point.coupler_frequency_ghz));
        if (low..=high).contains(&self.device.coupler_frequency_ghz) {
            chart = chart.with(
                "the device",
                Style::Marker,
                [(self.device.coupler_frequency_ghz, self.device.zz_mhz)],
            );
        }
        chart.y.guides.push((String::new(), 0.0));
        chart
    }

    /// The sweep as an SVG picture, on a linear and a logarithmic scale.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if the sweep has only one point: give its frequency a
    /// range. [`Error::Unmet`](crate::Error::Unmet), naming the chart, if one cannot be drawn.
    pub fn svg(&self) -> Result<String> {
        ensure!(
            self.points.len() > 1,
            "one point makes no picture: give `coupler_frequency_ghz` a range, such as 5.3:5.5"
        );
        let (linear, mut size) = (self.chart(), self.chart());
        size.series
            .iter_mut()
            .flat_map(|series| &mut series.points)
            .for_each(|point| point.1 = point.1.abs());
        (size.title, size.y.label, size.y.log) = (
            "Its size, on a logarithmic scale".into(),
            "|ZZ|, MHz".into(),
            true,
        );
        size.y.guides.clear();
        size.x.guides = self
            .zeros_ghz
            .iter()
            .map(|&zero| (format!("zero at {zero:.4}"), zero))
            .collect();
        sheet(
            &heading(
                "Static ZZ",
                &self.model,
                self.converged,
                self.uncertainty_mhz,
            ),
            &[&linear, &size],
        )
    }
}
