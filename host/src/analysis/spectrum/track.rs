//! One sweep in one set of states, by the core's tracker.

use super::{AvoidedCrossing, Spectrum, SpectrumPoint, Sweep};
use crate::error::{Error, Result};
use crate::model::{Subset, Truncation};
use crate::solve::floquet::{tracking, with_floquet};
use chirpgate_core::{Axis, Floquet, Levels, Tracker};
use std::ops::ControlFlow;

/// The most modes that are listed beside the computational ones.
const NEIGHBOURS: usize = 6;

/// Follows the modes of some states along a sweep.
pub(super) struct Track<'a> {
    pub(super) levels: Subset<'a>,
    pub(super) sidebands: u8,
    pub(super) sweep: &'a Sweep,
}

impl Track<'_> {
    /// Runs `work` with a tracker at the sweep's first frequency, with the drive off.
    fn start<R>(
        &self,
        others: &[usize],
        tolerance: f64,
        work: impl FnOnce(&mut Tracker<'_, f64>, &Floquet<'_, f64>) -> Result<R>,
    ) -> Result<R> {
        // The counter-rotating shifts are taken at one frequency: the middle of the path.
        let [first, last] = self.sweep.frequency_ghz;
        // A value is off by the tolerance squared times a gap, and sidebands lie two photons away.
        let tolerance = if self.sidebands > 0 {
            tolerance.min(1e-5)
        } else {
            tolerance
        };
        with_floquet(
            &self.levels,
            0.5 * (first + last),
            self.sidebands,
            |floquet, arena| {
                let (start_ghz, mut scratch) = (0.5 * (first - last), arena.scope());
                work(
                    &mut Tracker::new(
                        floquet,
                        others,
                        start_ghz,
                        tracking(tolerance),
                        &mut scratch,
                    )?,
                    floquet,
                )
            },
        )
    }

    /// The computational modes alone, and each state's largest share in any of them.
    pub(super) fn computational(&self) -> Result<(Vec<SpectrumPoint>, Vec<f64>)> {
        let mut shares = vec![0.0; self.levels.count()];
        let points = self.start(&[], 1e-4, |tracker, floquet| {
            follow(
                tracker,
                floquet,
                self.sweep,
                floquet.computational(),
                &mut shares,
            )
        })?;
        Ok((points, shares))
    }

    /// The whole spectrum, with the crossings and the modes that take part in them.
    pub(super) fn spectrum(&self, model: Truncation) -> Result<Spectrum> {
        let (sweep, states) = (self.sweep, self.levels.count());
        let others = self.start(&[], 1e-3, |tracker, floquet| {
            partners(tracker, floquet, sweep)
        })?;
        let crossings = || {
            self.start(&others, 1e-6, |tracker, floquet| {
                find_crossings(tracker, floquet, sweep)
            })
        };
        let points = || {
            self.start(&others, 1e-4, |tracker, floquet| {
                let listed: Vec<usize> = floquet
                    .computational()
                    .iter()
                    .chain(&others)
                    .copied()
                    .collect();
                Ok(Spectrum {
                    labels: listed.iter().map(|&mode| name(floquet, mode)).collect(),
                    static_zz_mhz: tracker.zz_ghz().map(|zz| 1e3 * zz),
                    points: follow(tracker, floquet, sweep, &listed, &mut vec![0.0; states])?,
                    crossings: Vec::new(),
                    model,
                    states,
                    converged: false,
                    uncertainty_mhz: None,
                })
            })
        };
        let (found, crossings) = rayon::join(points, crossings);
        Ok(Spectrum {
            crossings: crossings?,
            ..found?
        })
    }
}

fn name(floquet: &Floquet<'_, f64>, mode: usize) -> String {
    floquet
        .label(mode)
        .map(|label| label.to_string())
        .unwrap_or_default()
}

/// Takes a tracker that is at the sweep's first frequency through its points, and reads the `listed` modes.
fn follow(
    tracker: &mut Tracker<'_, f64>,
    floquet: &Floquet<'_, f64>,
    sweep: &Sweep,
    listed: &[usize],
    shares: &mut [f64],
) -> Result<Vec<SpectrumPoint>> {
    let (start_ghz, qubits) = (
        tracker.point().detuning_ghz,
        floquet.computational().len() / 2,
    );
    let read = |(axis, value): (Axis, f64)| {
        tracker.move_to(
            axis,
            if axis == Axis::Frequency {
                start_ghz + value
            } else {
                value
            },
        )?;
        for &mode in floquet.computational() {
            for (level, x) in floquet.level_indices().zip(tracker.mode(mode)) {
                shares[level] = shares[level].max(x * x);
            }
        }
        let frequency_ghz = floquet.carrier_ghz() + tracker.point().detuning_ghz;
        Ok::<_, Error>(SpectrumPoint {
            frequency_ghz,
            amplitude_mhz: 1e3 * tracker.point().amplitude_ghz,
            zz_mhz: tracker.zz_ghz().map(|zz| 1e3 * zz),
            stark_shift_mhz: (0..qubits)
                .filter_map(|qubit| tracker.stark_shift_ghz(qubit))
                .map(|shift| 1e3 * shift)
                .collect(),
            // The labels count photons from the highest computational state, and the tracker from the lowest.
            quasienergies_ghz: listed
                .iter()
                .map(|&mode| tracker.quasienergies_ghz()[mode] + qubits as f64 * frequency_ghz)
                .collect(),
            converged: None,
            uncertainty_mhz: None,
        })
    };
    sweep.moves().into_iter().map(read).collect()
}

/// The modes that set the FAQUAD weight somewhere on the path, the heaviest first.
fn partners(
    tracker: &mut Tracker<'_, f64>,
    floquet: &Floquet<'_, f64>,
    sweep: &Sweep,
) -> Result<Vec<usize>> {
    let mut weights = vec![0.0f64; floquet.size()];
    let ends = [
        (Axis::Amplitude, 1e-3 * sweep.amplitude_mhz[0]),
        (Axis::Amplitude, 1e-3 * sweep.amplitude_mhz[1]),
        (
            Axis::Frequency,
            sweep.frequency_ghz[1] - floquet.carrier_ghz(),
        ),
    ];
    for (axis, to) in ends {
        tracker.sweep(axis, to, 0.01, |_, survey| {
            survey
                .pair
                .iter()
                .for_each(|&(_, partner)| weights[partner] = weights[partner].max(survey.weight));
            ControlFlow::Continue(())
        })?;
    }
    let mut modes: Vec<usize> = (0..weights.len())
        .filter(|mode| weights[*mode] > 0.0 && !floquet.computational().contains(mode))
        .collect();
    modes.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
    modes.truncate(NEIGHBOURS);
    Ok(modes)
}

fn find_crossings(
    tracker: &mut Tracker<'_, f64>,
    floquet: &Floquet<'_, f64>,
    sweep: &Sweep,
) -> Result<Vec<AvoidedCrossing>> {
    sweep
        .amplitude_mhz
        .iter()
        .try_for_each(|amplitude| tracker.move_to(Axis::Amplitude, 1e-3 * amplitude))?;
    let end = sweep.frequency_ghz[1] - floquet.carrier_ghz();
    let mut crossings = Vec::new();
    while let Some(crossing) = tracker.next_crossing(Axis::Frequency, end)? {
        crossings.push(AvoidedCrossing {
            modes: [crossing.pair.0, crossing.pair.1].map(|mode| name(floquet, mode)),
            frequency_ghz: floquet.carrier_ghz() + crossing.position_ghz,
            gap_mhz: 1e3 * crossing.gap_ghz,
            zz_mhz: tracker.zz_ghz().map(|zz| 1e3 * zz),
        });
    }
    Ok(crossings)
}
