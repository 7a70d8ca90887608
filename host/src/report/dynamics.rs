//! What the states do during the pulse, by the reference solver.

use super::chart::{Chart, Style, TIME, spaced};
use super::subject::Subject;
use crate::error::Result;
use crate::pulse::Drives;
use crate::solve::kernel::amplitude;
use chirpgate_core::{Real, Row};
use ordered_float::OrderedFloat;
use std::f64::consts::FRAC_1_SQRT_2;

/// The most states in a chart of populations.
const SHOWN_STATES: usize = 5;
/// A state is shown only if its population passes this.
const LEAST_POPULATION: f64 = 2e-3;
/// A pulse is cut into this many frames. They are made longer to span the ripple, if that leaves the second number.
const MOST_FRAMES: f64 = 300.0;
const FEWEST_FRAMES: f64 = 40.0;

/// The states' mean over a short stretch of time, which evens out the ripple at twice the drive's frequency.
pub(super) struct Frame {
    time_ns: f64,
    /// For each dressed state, its population from each computational state going in.
    populations: Vec<[f64; 4]>,
}

pub(super) struct Evolution {
    frames: Vec<Frame>,
    /// The Bloch vector of a single-qubit gate's qubit, in its own rotating frame.
    pub(super) bloch: Vec<[f64; 3]>,
}

impl Subject<'_> {
    /// A phase gate does nothing to a pole of the Bloch sphere, so its path starts on the equator.
    fn starts_on_equator(&self) -> bool {
        self.task.gate().phase_turns().is_some()
    }

    /// The length of a frame: enough to even out the ripple, unless the carrier is so slow that the ripple is the gate.
    fn stretch_ns(&self) -> f64 {
        let duration_ns = self.duration_ns();
        let ripple_ns = 0.5 / self.leader().carrier_ghz;
        match ripple_ns <= duration_ns / FEWEST_FRAMES {
            true => ripple_ns.max(duration_ns / MOST_FRAMES),
            false => duration_ns / MOST_FRAMES,
        }
    }

    /// The Bloch vector of the gate's qubit in its own rotating frame, from the states in the lab frame.
    fn bloch_vector(&self, time_ns: f64, state: &[Row<f64>]) -> [f64; 3] {
        let dressed = &self.solver.dressed;
        let inputs = [0, self.excited()];
        let levels = inputs.map(|input| dressed.computational()[input]);
        let weights = match self.starts_on_equator() {
            true => [FRAC_1_SQRT_2; 2],
            false => [1.0, 0.0],
        };
        // The states go in and come out with the phases that gates are scored with, which fix the x axis.
        let [g, e] = levels.map(|level| {
            let from = |k: usize| {
                amplitude(&state[level], inputs[k]) * dressed.phase(levels[k]) * weights[k]
            };
            let frame = (dressed.energies_ghz[level] * time_ns).phasor();
            (from(0) + from(1)) * dressed.phase(level).conj() * frame
        });
        let coherence = 2.0 * g.conj() * e;
        [coherence.re, coherence.im, g.norm_sqr() - e.norm_sqr()]
    }

    pub(super) fn evolve(&self) -> Result<Evolution> {
        let drive = Drives::all(&self.lines);
        let duration = self.duration_ns();
        let stretch = self.stretch_ns();
        let mut evolution = Evolution {
            frames: Vec::new(),
            bloch: Vec::new(),
        };
        // The populations and the times of the frame so far.
        let mut sum = vec![[0.0; 4]; self.solver.dressed.states.len()];
        let mut times = Vec::new();
        let step = self.solver.step_ns(&drive).min(0.25 * stretch);
        self.solver.watch(&drive, step, 0.0, &mut |time, state| {
            let last = time >= duration - 1e-9;
            // The last frame is the gate's end alone.
            if last {
                sum.fill([0.0; 4]);
                times.clear();
            }
            for (sum, row) in sum.iter_mut().zip(state) {
                (0..4).for_each(|input| sum[input] += amplitude(row, input).norm_sqr());
            }
            times.push(time);
            if time > 0.0 && !last && time - times[0] < stretch - 1.01 * step {
                return;
            }
            let count = times.len() as f64;
            let populations = sum
                .iter_mut()
                .map(|sum| std::mem::take(sum).map(|x| x / count))
                .collect();
            evolution.frames.push(Frame {
                time_ns: times.drain(..).sum::<f64>() / count,
                populations,
            });
            evolution.bloch.push(self.bloch_vector(time, state));
        })?;
        Ok(evolution)
    }

    /// The populations from the most telling state going in; then the Bloch path, or those from a second state.
    pub(super) fn dynamics(&self) -> Result<[Chart; 2]> {
        let Evolution { frames, bloch } = self.evolve()?;
        let populations = |input: usize| self.populations(&frames, input);
        if let Some([[kept, _], [flipped, _]]) = self.target_pairs() {
            return Ok([flipped, kept].map(populations));
        }
        let first = if self.starts_on_equator() {
            self.excited()
        } else {
            0
        };
        if self.qubit().is_some() {
            return Ok([populations(first), self.bloch(&bloch)]);
        }
        // Of the other states, the one that the drive disturbs most.
        let computational = self.solver.dressed.computational();
        let stays = |input: usize| -> f64 {
            let own = |frame: &Frame| frame.populations[computational[input]][input];
            frames.iter().map(own).sum()
        };
        let second = (0..self.excited()).min_by(|&a, &b| stays(a).total_cmp(&stays(b)));
        Ok([first, second.unwrap_or(0)].map(populations))
    }

    fn populations(&self, frames: &[Frame], input: usize) -> Chart {
        let dressed = &self.solver.dressed;
        let own = dressed.computational()[input];
        let peak = |state: usize| {
            frames
                .iter()
                .map(|frame| frame.populations[state][input])
                .fold(0.0, f64::max)
        };
        let mut states: Vec<usize> = (0..dressed.states.len())
            .filter(|&state| peak(state) > LEAST_POPULATION)
            .collect();
        states.sort_by_key(|&state| -OrderedFloat(peak(state)));
        states.sort_by_key(|&state| state != own);
        let mut chart = Chart::new(
            format!("Populations, starting in |{}⟩", dressed.states[own]),
            TIME,
            "Population",
        );
        chart.y.range = Some([-0.03, 1.03]);
        for (colour, &state) in states.iter().take(SHOWN_STATES).enumerate() {
            let curve = frames
                .iter()
                .map(|frame| (frame.time_ns, frame.populations[state][input]));
            chart = chart.with(
                format!("|{}⟩", dressed.states[state]),
                Style::Line(colour),
                curve,
            );
        }
        let idle = if self.has_idle_drive() {
            " The idle drive mixes them before and after the gate too: the gate runs between its Floquet modes."
        } else {
            ""
        };
        chart.captioned(format!(
            "The fullest states of the undriven device, in the lab frame ({}).{idle}",
            self.model
        ))
    }

    fn bloch(&self, path: &[[f64; 3]]) -> Chart {
        // Seen from 20° above the equator, with x towards the lower left.
        let ((sin, cos), (rise, level)) = (0.5f64.sin_cos(), 0.35f64.sin_cos());
        let seen =
            |[x, y, z]: [f64; 3]| (y * cos - x * sin, z * level - (x * cos + y * sin) * rise);
        let circle = || spaced([0.0, 1.0], 97).map(f64::sin_cos_turns);
        let mut chart = Chart::new("Path on the Bloch sphere", "", "")
            .with("", Style::Faint, circle())
            .with("", Style::Faint, circle().map(|(x, y)| seen([x, y, 0.0])))
            .with("", Style::Faint, circle().map(|(x, z)| seen([x, 0.0, z])));
        for (name, tip) in [
            ("x", [1.0, 0.0, 0.0]),
            ("y", [0.0, 1.0, 0.0]),
            ("|g⟩", [0.0, 0.0, 1.0]),
        ] {
            let scaled = |by: f64| seen(tip.map(|x| by * x));
            chart = chart.with("", Style::Faint, [scaled(-1.0), scaled(1.0)]);
            chart.notes.push((name.into(), scaled(1.2)));
        }
        chart.notes.push(("|e⟩".into(), seen([0.0, 0.0, -1.2])));
        (chart.bare, chart.x.range, chart.y.range) =
            (true, Some([-1.22, 1.22]), Some([-1.22, 1.22]));
        let (middle, start) = (
            path.len() / 2,
            if self.starts_on_equator() {
                "+x"
            } else {
                "|g⟩"
            },
        );
        chart
            .with(
                "first half",
                Style::Line(0),
                path[..=middle].iter().copied().map(seen),
            )
            .with(
                "second half",
                Style::Line(1),
                path[middle..].iter().copied().map(seen),
            )
            .with("end", Style::Marker, path.last().copied().map(seen))
            .captioned(format!(
                "From {start}, in the qubit's own rotating frame and with no Z correction. \
                 The path dips inside the sphere while other levels hold population."
            ))
    }
}
