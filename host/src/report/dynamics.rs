//! What the states do during the pulse, by the reference solver.

use super::chart::{Chart, Style, TIME, spaced};
use super::subject::Subject;
use crate::error::Result;
use crate::pulse::Shaped;
use crate::solve::kernel::amplitude;
use chirpgate_core::Real;
use std::f64::consts::FRAC_1_SQRT_2;

/// The most states in a chart of populations.
const SHOWN_STATES: usize = 5;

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

    pub(super) fn evolve(&self) -> Result<Evolution> {
        let shaped = Shaped::new(self.pulse);
        let (drive, dressed) = (crate::pulse::Drives::one(&shaped), &self.solver.dressed);
        let (duration, excited) = (self.pulse.duration_ns, self.excited());
        let pair = [0, excited].map(|state| dressed.computational()[state]);
        let start = if self.starts_on_equator() {
            [FRAC_1_SQRT_2; 2]
        } else {
            [1.0, 0.0]
        };
        let stretch = (duration / 300.0).max(0.5 / self.pulse.carrier_ghz);
        let mut evolution = Evolution {
            frames: Vec::new(),
            bloch: Vec::new(),
        };
        let (mut sum, mut times) = (vec![[0.0; 4]; dressed.states.len()], Vec::new());
        let step = self.solver.step_ns(&drive).min(0.25 * stretch);
        self.solver.watch(&drive, step, &mut |time, state| {
            let last = time >= duration - 1e-9;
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
            let [g, e] = pair.map(|index| {
                (amplitude(&state[index], 0) * start[0]
                    + amplitude(&state[index], excited) * start[1])
                    * (dressed.energies_ghz[index] * time).phasor()
            });
            let coherence = 2.0 * g.conj() * e;
            evolution
                .bloch
                .push([coherence.re, coherence.im, g.norm_sqr() - e.norm_sqr()]);
        })?;
        Ok(evolution)
    }

    /// The populations from the most telling state going in; then the Bloch path, or those from a second state.
    pub(super) fn dynamics(&self) -> Result<[Chart; 2]> {
        let evolution = self.evolve()?;
        let first = if self.starts_on_equator() {
            self.excited()
        } else {
            0
        };
        let second = if self.qubit().is_some() {
            self.bloch(&evolution.bloch)
        } else {
            let computational = self.solver.dressed.computational();
            let stays = |input: usize| -> f64 {
                evolution
                    .frames
                    .iter()
                    .map(|frame| frame.populations[computational[input]][input])
                    .sum()
            };
            self.populations(
                &evolution.frames,
                (0..3)
                    .min_by(|&a, &b| stays(a).total_cmp(&stays(b)))
                    .unwrap_or(0),
            )
        };
        Ok([self.populations(&evolution.frames, first), second])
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
            .filter(|&state| peak(state) > 2e-3)
            .collect();
        states.sort_by(|&a, &b| {
            (b == own)
                .cmp(&(a == own))
                .then(peak(b).total_cmp(&peak(a)))
        });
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
        let idle = if self.pulse.idle_amplitude_ghz > 0.0 {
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
