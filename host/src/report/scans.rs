//! The gate as one of its parameters, or of the device's, is moved.

use super::chart::{Chart, Map, Style, extent, spaced};
use super::subject::Subject;
use super::text::short;
use crate::analysis::Sensitivity;
use crate::error::Result;
use crate::job;
use crate::parallel;
use crate::pulse::Figures;
use crate::pulse::{Action, Line, Propagator};
use crate::solve::Family;
use crate::solve::floquet::with_floquet;
use chirpgate_core::{Faquad, Levels, Pulse, Real};
use ordered_float::OrderedFloat;

/// The points on each side of the pulse's own value in a scan.
const SIDE: usize = 28;
/// The columns and the rows of a map.
const CELLS: [usize; 2] = [55, 41];
const END_FREQUENCY: &str = "Chirp's end ω₁/2π, GHz";

/// Values from one end to the other that crowd around `own`, where the error has its narrow dip.
fn around(own: f64, ends: [f64; 2]) -> Vec<f64> {
    let value = |u: f64| own + (ends[usize::from(u > 0.0)] - own) * u * u;
    spaced([-1.0, 1.0], 2 * SIDE + 1).map(value).collect()
}

/// The paper's ω₁.
pub(super) fn end_frequency_ghz(shape: &Pulse<f64>) -> f64 {
    shape.carrier_ghz + shape.chirp_span_ghz
}

impl Subject<'_> {
    /// The gate against the chirp's own parameters. `None` if the core's picture does not hold, which these
    /// scans are computed in, or if there is no chirp to vary, as in samples.
    pub(super) fn scan(&self) -> Result<Option<Chart>> {
        let Some(shape) = self.shape().filter(|_| self.task.system.suits_core()) else {
            return Ok(None);
        };
        if let Some(map) = self.overlap_map()? {
            return Ok(Some(map));
        }
        if shape.chirp_time_ns == 0.0 {
            return Ok(None);
        }
        // Half a cycle over the whole pulse, each way.
        let ends_ghz =
            [-0.5, 0.5].map(|cycles| end_frequency_ghz(shape) + cycles / shape.duration_ns);
        let (error, _) = self.end_frequency(shape, ends_ghz, false)?;
        Ok(Some(error))
    }

    /// The propagator of pulses like this one, in the Floquet picture.
    fn model(
        &self,
        like: &Pulse<f64>,
        step_ns: f64,
    ) -> Result<impl Fn(&Pulse<f64>) -> Propagator + Sync + use<>> {
        let family = Family::on_levels(
            &self.levels(),
            self.sidebands(),
            &Line::new(like.clone()),
            step_ns,
        );
        let device = family.nominal()?;
        Ok(move |pulse: &Pulse<f64>| {
            let ends = device.run(&device.schedule_of_formula(&Line::new(pulse.clone())));
            device.frames.propagator(&ends, pulse.duration_ns)
        })
    }

    fn step_ns(&self) -> f64 {
        match self.sidebands() {
            0 => 0.2,
            _ if self.model.levels.len() == 1 => 0.04,
            _ => 0.06,
        }
    }

    fn scored_by(&self) -> String {
        format!("in the Floquet picture of {} states", self.levels().count())
    }

    /// The gate error against ω₁, and the phase that a diagonal gate gathers. With `reshape`, each ω₁ has its own FAQUAD ramps.
    pub(super) fn end_frequency(
        &self,
        shape: &Pulse<f64>,
        ends_ghz: [f64; 2],
        reshape: bool,
    ) -> Result<(Chart, Option<Chart>)> {
        let own = end_frequency_ghz(shape);
        let goal = &self.task.goal;
        let wanted = self.task.gate().phase_turns();
        let model = self.model(shape, self.step_ns())?;
        let score = |&frequency: &f64| {
            job::checkpoint()?;
            let mut pulse = shape.clone();
            pulse.chirp_span_ghz = frequency - pulse.carrier_ghz;
            if reshape {
                with_floquet(&self.levels(), pulse.carrier_ghz, 0, |floquet, arena| {
                    Ok(pulse.shape_ramps(floquet, &Faquad::default(), arena)?)
                })?;
            }
            let matrix = model(&pulse);
            Ok((
                frequency,
                goal.score(&matrix).error,
                goal.gathered_turns(&matrix),
            ))
        };
        let mut scores: Vec<(f64, f64, f64)> = parallel::try_map(&around(own, ends_ghz), score)?;
        let ramps = if reshape {
            "FAQUAD ramps made anew for each"
        } else {
            "all else left as it is"
        };
        let error = Chart::of_error("Error against the chirp's end", END_FREQUENCY)
            .with(
                "",
                Style::Line(0),
                scores.iter().map(|score| (score.0, score.1)),
            )
            .with("this pulse", Style::Marker, [(own, scores[SIDE].1)])
            .captioned(format!(
                "Other values of ω₁, with {ramps}, {}.",
                self.scored_by()
            ));
        let Some(wanted) = wanted.filter(|_| reshape) else {
            return Ok((error, None));
        };
        for k in 1..scores.len() {
            scores[k].2 = scores[k - 1].2 + (scores[k].2 - scores[k - 1].2).wrap();
        }
        let whole = (scores[SIDE].2 - wanted).round();
        let mut phase = Chart::new("Phase against the chirp's end", END_FREQUENCY, "Phase / π")
            .with("", Style::Line(0), scores.iter().map(|score| (score.0, 2.0 * (score.2 - whole))))
            .with("this pulse", Style::Marker, [(own, 2.0 * (scores[SIDE].2 - whole))])
            .captioned(
                "The phase that the gate gathers, up to whole turns. ω₁ is set where it meets the target.",
            );
        phase.y.guides.push(("target".into(), 2.0 * wanted));
        Ok((error, Some(phase)))
    }

    /// The gate error against the amplitude ramp's time, with the chirp and the hold as they are.
    pub(super) fn rise_time(&self, shape: &Pulse<f64>) -> Result<Chart> {
        let own = shape.rise_time_ns;
        let model = self.model(shape, self.step_ns())?;
        let error = |time: f64| {
            let mut pulse = shape.clone();
            pulse.duration_ns += 2.0 * (time - own);
            (pulse.rise_time_ns, pulse.chirp_start_ns) = (time, time);
            (time, self.task.goal.score(&model(&pulse)).error)
        };
        let mut times: Vec<f64> = spaced([0.3 * own, 2.0 * own + 2.0], 160)
            .chain([own])
            .collect();
        times.sort_by(f64::total_cmp);
        Ok(
            Chart::of_error("Error against the amplitude ramp's time", "Ramp time, ns")
                .with("", Style::Line(0), times.into_iter().map(error))
                .with("this pulse", Style::Marker, [error(own)])
                .captioned("The chirp and the hold are those of the marked point on the map."),
        )
    }

    /// How well the chirp and the hold alone share out the two Floquet modes' populations, against their times.
    /// `None` for a gate that moves no population, or a pulse that is not in stages.
    pub(super) fn overlap_map(&self) -> Result<Option<Chart>> {
        let Some(shape) = self.stages() else {
            return Ok(None);
        };
        let Action::Rotation { lower: 0, turns } = self.task.gate().action() else {
            return Ok(None);
        };
        let (flips, stays) = (0.5 * turns).sin_cos_turns();
        let excited = self.excited();
        // The pulse without its amplitude ramps.
        let mut driven = shape.clone();
        driven.idle_amplitude_ghz = driven.amplitude_ghz;
        driven.rise_time_ns = 0.0;
        driven.chirp_start_ns = 0.0;
        let model = self.model(&driven, self.step_ns().max(0.06))?;
        let overlap = |chirp: f64, hold: f64| {
            let mut pulse = driven.clone();
            (pulse.chirp_time_ns, pulse.duration_ns) = (chirp, 2.0 * chirp + hold);
            let matrix = model(&pulse);
            let from = |own: usize| {
                (stays.abs() * matrix[(own, own)].norm()
                    + flips.abs() * matrix[(excited - own, own)].norm())
                .powi(2)
            };
            0.5 * (from(0) + from(excited))
        };
        let own = [shape.chirp_time_ns, shape.hold_time_ns()];
        let ranges = own.map(|time| [(time - 4.0).max(0.0), (time - 4.0).max(0.0) + 8.0]);
        // Many states or a long pulse get a coarser map.
        let cost = self.levels().count() as f64 * driven.duration_ns;
        let cells =
            CELLS.map(|count| (count as f64 * (200.0 / cost).sqrt().clamp(0.4, 1.0)) as usize);
        let middle =
            |axis: usize, k: usize| ranges[axis][0] + 8.0 * (k as f64 + 0.5) / cells[axis] as f64;
        let row = |k| {
            job::checkpoint()?;
            Ok((0..cells[0])
                .map(|j| overlap(middle(0, j), middle(1, k)))
                .collect())
        };
        let mut chart = Chart::new("Overlap after the chirp", "Chirp time, ns", "Hold time, ns")
            .with(format!("this pulse: {:.4}", overlap(own[0], own[1])), Style::Marker, [(own[0], own[1])])
            .captioned(format!(
                "How well the populations of the qubit's two Floquet modes match the gate's after the chirp, the hold \
                 and the chirp back, averaged over the two going in, {}.",
                self.scored_by()
            ));
        chart.map = Some(Map {
            label: "Mean overlap".into(),
            rows: parallel::try_map(0..cells[1], row)?,
        });
        (chart.x.range, chart.y.range) = (Some(ranges[0]), Some(ranges[1]));
        Ok(Some(chart))
    }
}

/// The worse gate error of each offset's two signs, for a pulse of so many `lines`.
pub(super) fn drift(sensitivities: &[Sensitivity], gate_error: f64, lines: usize) -> Chart {
    let mut chart = Chart::of_error("Error with drift", "Size of the drift, MHz or %");
    chart.x.log = true;
    for (colour, drift) in sensitivities.iter().enumerate() {
        let mut points: Vec<(f64, f64)> = drift
            .offsets
            .iter()
            .map(|offset| offset.abs())
            .zip(drift.gate_errors.iter().copied())
            .collect();
        points.sort_by_key(|&(_, error)| -OrderedFloat(error));
        points.sort_by_key(|&(offset, _)| OrderedFloat(offset));
        points.dedup_by_key(|point| point.0);
        let name = drift.mode.as_ref().map_or("amplitude, %".into(), |mode| {
            format!("{}, MHz", short(mode))
        });
        chart = chart.with(name, Style::Dotted(colour), points);
    }
    let [low, high] = extent(
        sensitivities
            .iter()
            .flat_map(|drift| drift.gate_errors.clone())
            .chain([gate_error]),
    );
    chart.y.range = Some([0.6 * low * (low / high).powf(0.07), 2.0 * high]);
    chart.y.guides.push(("no drift".into(), gate_error));
    let amplitude = match lines {
        1 => "the amplitude",
        _ => "the amplitude of all lines together",
    };
    chart.captioned(format!(
        "One bare frequency or {amplitude} is off, in the worse direction. \
         Any Z corrections are calibrated anew at each point; stale ones would add to the error.",
    ))
}

/// The gate error in each model on the way to the `figures`, and in the model that the pulse was `made` in, if that was fixed.
pub(super) fn convergence(figures: &Figures, made: Option<&Figures>) -> Chart {
    let rungs = &figures.convergence;
    let levels = |levels: &[u8]| f64::from(levels.iter().copied().max().unwrap_or(0));
    let title = if figures.converged {
        "Convergence with levels"
    } else {
        "Error against levels: NOT CONVERGED"
    };
    let changes = rungs.windows(2).map(|pair| {
        (
            levels(&pair[1].levels),
            (pair[1].gate_error - pair[0].gate_error).abs(),
        )
    });
    let counted = match figures.model.quantum_weights.is_empty() {
        true => "Levels of each mode",
        false => "Levels of each of the gate's own modes",
    };
    let mut chart = Chart::of_error(title, counted)
        .with("error", Style::Dotted(0), rungs.iter().map(|rung| (levels(&rung.levels), rung.gate_error)))
        .with("its change", Style::Dotted(4), changes)
        .captioned(format!(
            "The same pulse in ever larger models, up to {} states, with the full coupling and no rotating-wave approximation.",
            rungs.last().map_or(0, |rung| rung.states)
        ));
    chart.x.whole = true;
    if let Some(made) = made.filter(|made| made.uncertainty.is_none()) {
        chart = chart.with(
            "as designed",
            Style::Marker,
            [(levels(&made.model.levels), made.gate_error)],
        );
    }
    chart
}
