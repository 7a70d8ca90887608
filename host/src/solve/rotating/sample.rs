//! One device of a [`Family`](super::Family), behind its own lines.

use super::defect::{Changes, Ends, Frames};
use super::outline::Stepping;
use super::reduced::Reduced;
use super::routing::Routing;
use super::schedule::Schedule;
use crate::model::Dressed;
use crate::pulse::{Drives, Envelope, Line, Taps};
use crate::solve::kernel::Rows;
use nalgebra::DMatrix;
use num_complex::Complex32;
use ordered_float::OrderedFloat;

/// A weaker way from a line to a mode is left out of the derivatives.
const FAINT_WEIGHT: f64 = 3e-5;

/// Some changes of what one line plays, in GHz: a column for each, with the real and the imaginary part at the
/// end of each step. For a schedule of a formula they are the amplitude and the frequency instead.
pub(crate) type Waves = DMatrix<f32>;

pub(crate) struct DeviceSample {
    pub(super) model: Reduced,
    /// To the modes of the model's couplings.
    pub(super) routing: Routing,
    /// How many of those, from the first, hear more than crosstalk or a weak line; and how many hear anything.
    pub(super) strong_and_heard: [usize; 2],
    pub(super) stepping: Stepping,
    pub(super) step_ns: f64,
    /// The steps of a pulse, and those for its echoes after it.
    pub(super) steps: usize,
    pub(super) tail_steps: usize,
    /// How many levels, from the first, get derivatives.
    pub(super) responding: usize,
    /// Its own qubits' frames.
    pub(crate) frames: Frames,
}

/// A level that a state can start in.
#[derive(Clone, Copy)]
pub(crate) struct Home {
    /// The dressed state.
    pub(crate) level: usize,
    /// Its row of the [`Ends`].
    pub(crate) row: usize,
    pub(super) site: usize,
}

impl DeviceSample {
    /// Designed lines, as every device of the family takes them: two samples to a step.
    pub(crate) fn envelopes(&self, lines: &[Line]) -> Vec<Envelope> {
        let sampled = |line| Envelope::of_line(line, self.model.basis.carrier_ghz, 2 * self.steps);
        lines.iter().map(sampled).collect()
    }

    /// The same for any drives.
    pub(crate) fn envelopes_of(&self, drives: &Drives<'_>) -> Vec<Envelope> {
        let carrier_ghz = self.model.basis.carrier_ghz;
        let sampled = |drive| Envelope::of_drive(drive, carrier_ghz, 2 * self.steps);
        drives.iter().map(|drive| sampled(drive)).collect()
    }

    /// What its lines make of these, until the echoes are over.
    pub(crate) fn schedule(&self, played: &[Envelope]) -> Schedule {
        let fields = self
            .routing
            .fields(played, 2 * (self.steps + self.tail_steps));
        Schedule::of_fields(
            &fields,
            self.strong_and_heard,
            self.stepping,
            played[0].duration_ns(),
        )
    }

    /// The same for one ideal line of any length, which may have corners or an idle drive.
    pub(crate) fn schedule_of_formula(&self, line: &Line) -> Schedule {
        Schedule::of_formula(line, self.model.basis.carrier_ghz, self.step_ns)
    }

    /// The dressed states of the rows of its [`Ends`].
    pub(crate) fn levels(&self) -> &[usize] {
        &self.model.basis.levels
    }

    /// How many of a defect's entries, from the first, get derivatives.
    pub(crate) fn responding_parts(&self) -> usize {
        2 * self.responding * self.model.basis.starts.len()
    }

    /// The levels that a state can start in: those with a site of one photon less for each quantum.
    pub(crate) fn homes(&self, dressed: &Dressed) -> Vec<Home> {
        let basis = &self.model.basis;
        let home = |site: usize| Home {
            level: basis.level(site),
            row: basis.places[site],
            site,
        };
        let mut homes: Vec<Home> = (0..basis.places.len()).map(home).collect();
        homes.retain(|home| {
            basis.photons[home.site] == -f64::from(dressed.states[home.level].quanta())
        });
        homes.sort_by_key(|home| home.row);
        homes
    }

    /// Where the family's states end.
    pub(crate) fn run(&self, schedule: &Schedule) -> Ends {
        self.model.run(schedule, &self.model.basis.starts, None)
    }

    /// Where states that start in these levels end.
    pub(crate) fn run_from(&self, schedule: &Schedule, starts: &[Home]) -> Ends {
        let sites: Vec<usize> = starts.iter().map(|home| home.site).collect();
        self.model.run(schedule, &sites, None)
    }

    /// Lab-frame amplitudes on its levels at the end of a schedule, as [`run`](Self::run) would give them.
    pub(crate) fn as_ends(&self, schedule: &Schedule, amplitudes: Ends) -> Ends {
        self.model.in_idle_modes(schedule, amplitudes)
    }

    /// Its levels in falling order of how much a pulse needs them: the family's own, and then by peak population,
    /// weighted up for far levels, which shift the others by their population times their detuning.
    pub(crate) fn by_relevance(&self, schedule: &Schedule) -> Vec<usize> {
        const NEAR_GHZ: f64 = 0.3;
        let basis = &self.model.basis;
        let mut peaks = vec![0.0f64; basis.places.len()];
        let mut observe = |_, blocks: &[Rows]| {
            for (site, peak) in peaks.iter_mut().enumerate() {
                *peak = peak.max(
                    blocks
                        .iter()
                        .flat_map(|block| block[site])
                        .map(|x| x * x)
                        .sum(),
                );
            }
        };
        self.model.run(schedule, &basis.starts, Some(&mut observe));
        let mut sites = Vec::from_iter(0..peaks.len());
        sites.sort_by_key(|&site| {
            let weight = peaks[site] * (NEAR_GHZ + basis.energies_ghz[site].abs());
            (!basis.starts.contains(&site), -OrderedFloat(weight))
        });
        sites.into_iter().map(|site| basis.level(site)).collect()
    }

    /// Where the family's states end, and how that follows each line's `waves`, one line after the other.
    pub(crate) fn respond(&self, schedule: &Schedule, waves: &[Waves]) -> (Ends, Changes) {
        let starts = &self.model.basis.starts;
        let (ends, responses) = self.model.respond(schedule, starts, self.responding, &[]);
        let columns = self.through_lines(&responses.to_fields, waves);
        (
            ends,
            Changes {
                columns,
                levels: self.responding,
            },
        )
    }

    /// From the responses to the modes' fields, those to each line's `waves`.
    pub(super) fn through_lines(
        &self,
        to_fields: &[DMatrix<f32>],
        waves: &[Waves],
    ) -> DMatrix<f64> {
        let mut columns =
            DMatrix::zeros(to_fields[0].nrows(), waves.iter().map(Waves::ncols).sum());
        let mut done = 0;
        for (line, (waves, paths)) in waves.iter().zip(&self.routing.paths).enumerate() {
            let taps = Taps::new(paths, self.step_ns);
            let mut own = DMatrix::<f32>::zeros(columns.nrows(), waves.ncols());
            for (response, shares) in to_fields.iter().zip(&self.routing.shares) {
                let ways = taps
                    .each()
                    .map(|(lag, weight)| (lag, weight * shares[line]));
                let ways = Vec::from_iter(
                    ways.filter(|(_, weight)| weight.norm_sqr() > FAINT_WEIGHT.powi(2)),
                );
                match ways[..] {
                    [] => {}
                    [(0, weight)] if weight == 1.0.into() => {
                        own.gemm(1.0, &response.columns(0, waves.nrows()), waves, 1.0);
                    }
                    _ => own.gemm(
                        1.0,
                        response,
                        &filtered(waves, &ways, response.ncols()),
                        1.0,
                    ),
                }
            }
            columns
                .columns_mut(done, waves.ncols())
                .copy_from(&own.cast());
            done += waves.ncols();
        }
        columns
    }
}

/// The sum of the waves by each of these ways, which is a lag in steps and a weight, in so many rows.
fn filtered(waves: &Waves, ways: &[(isize, num_complex::Complex64)], rows: usize) -> Waves {
    let mut sums = Waves::zeros(rows, waves.ncols());
    let columns = (waves.as_slice().chunks_exact(waves.nrows()))
        .zip(sums.as_mut_slice().chunks_exact_mut(rows));
    for (wave, sum) in columns {
        for &(lag, weight) in ways {
            let weight = Complex32::new(weight.re as f32, weight.im as f32);
            let from = wave.as_chunks::<2>().0.iter().skip((-lag).max(0) as usize);
            for (&[re, im], sum) in from.zip(
                sum.as_chunks_mut::<2>()
                    .0
                    .iter_mut()
                    .skip(lag.max(0) as usize),
            ) {
                let own = weight * Complex32::new(re, im);
                *sum = [sum[0] + own.re, sum[1] + own.im];
            }
        }
    }
    sums
}
