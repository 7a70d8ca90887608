//! One waveform of a calibration, on any device near the present estimate.
//!
//! A waveform is propagated once for each device. Its repeats, gaps, preparations and measurements then
//! cost only products of small matrices, on the few levels that it carries from one repeat to the next.

use super::amplifier::Amplifier;
use super::experiment::Variation;
use super::pinned::Pinned;
use crate::error::Result;
use crate::job;
use crate::model::{Prior, Slopes};
use crate::pulse::{Drives, Envelope, Shaped};
use crate::solve::kernel::amplitude;
use crate::solve::{
    Detail, DeviceSample, Ends, Family, Home, Jump, Outline, Solver, Stepping, Superoperator, Waves,
};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use ordered_float::OrderedFloat;

const DETAIL: Detail = Detail {
    sites: 64,
    least_amplitude: 1e-3,
    stepping: Stepping::SixKicks,
    cycles: 0.6,
    responding: 28,
};
/// At most this many levels are carried, and none that would hold less than this population.
pub(super) const MOST_CARRIED: usize = 12;
const LEAST_POPULATION: f64 = 1e-5;
/// Populations are followed through this many repeats to choose them.
const SCOUTED_REPEATS: usize = 4;
/// A level that is full at these shares of the pulse counts as this much populated: another device, or a
/// jump, may leave some there.
const PASSING_TIMES: [f64; 2] = [0.3, 0.5];
const PASSING_SHARE: f64 = 0.02;
/// A jump's elements under this share of its largest are dropped.
const LEAST_DECAY: f64 = 2e-3;
/// The wait after a waveform outlasts any echo that the fit has.
const LEAST_WAIT_NS: f64 = 6.0;
/// A period is a whole number of these, unless it is lengthened to turn a phase.
const CLOCK_NS: f64 = 4.0;

/// What the probes of one model share.
pub(super) struct Setting<'a> {
    pub(super) solver: &'a Solver,
    pub(super) slopes: &'a Slopes<'a>,
    pub(super) prior: &'a Prior,
    pub(super) jumps: &'a [Jump],
    /// For each line.
    pub(super) amplifiers: &'a [Amplifier],
}

/// What a waveform meets.
pub(super) struct Conditions {
    /// Of the device, from the one that the probes are built around.
    pub(super) offsets: DVector<f64>,
    /// Of each line's amplifier.
    pub(super) compressions: Vec<Complex64>,
}

pub(super) struct Probe<'a> {
    pub(super) variation: Variation,
    family: Family<'a>,
    pinned: Pinned,
    /// Empty for an idle.
    played: Vec<Envelope>,
    /// For each line, what each sample gains by a unit of compression.
    swells: Vec<Vec<Complex64>>,
    /// The computational states come first.
    pub(super) carried: Vec<Home>,
    /// Before the small model's propagator, this makes it the lab frame's.
    correction: DMatrix<Complex64>,
    /// For each jump at unit rate, what it does in one ns of a period.
    decays: Vec<Vec<Decay>>,
}

/// What one repeat does on one device; or the slope of that in one parameter.
#[derive(Clone)]
pub(super) struct Period {
    /// Between the carried levels, in the lab frame.
    pub(super) propagator: DMatrix<Complex64>,
    pub(super) energies_ghz: DVector<f64>,
}

/// One element of what the jumps do in a ns to a density matrix, whose columns are stacked.
pub(super) struct Decay {
    pub(super) from: usize,
    pub(super) to: usize,
    pub(super) per_ns: Complex64,
}

/// The shortest period of a waveform of this length.
pub(crate) fn shortest_period_ns(duration_ns: f64) -> f64 {
    CLOCK_NS * ((duration_ns + LEAST_WAIT_NS) / CLOCK_NS).ceil()
}

impl<'a> Probe<'a> {
    pub(super) fn new(
        setting: &Setting<'a>,
        lines: &[Shaped<'_>],
        variation: &Variation,
    ) -> Result<Self> {
        let dressed = &setting.solver.dressed;
        // An idle borrows the pulse's sites, for the sake of their energies.
        let shown = match variation.is_idle() {
            true => Variation::scaled(lines.len(), 1.0),
            false => variation.clone(),
        };
        let waveforms = shown.of(lines);
        let drives = Drives::all(&waveforms);
        let outline = Outline::of_drives(&dressed.system.lines, &drives, DETAIL);
        let family = Family::new(setting.slopes, setting.prior.clone(), &outline);
        let nominal = family.nominal()?;
        let mut carried = nominal.homes(dressed);
        let qubit_states = dressed.computational().len();
        let mut probe = Self {
            variation: variation.clone(),
            played: Vec::new(),
            swells: Vec::new(),
            pinned: Pinned::new(dressed, &family, &carried)?,
            correction: DMatrix::identity(qubit_states, qubit_states),
            decays: Vec::new(),
            carried: Vec::new(),
            family,
        };
        if variation.is_idle() {
            carried.truncate(qubit_states);
            probe.decays = sparse(
                &nominal.decay(dressed, setting.jumps, &carried, 1.0, None),
                1.0,
            );
            probe.carried = carried;
            return Ok(probe);
        }
        probe.played = nominal.envelopes_of(&drives);
        let swells = |(line, amplifier): (&Envelope, &Amplifier)| {
            Vec::from_iter(line.samples.iter().map(|&sample| amplifier.swell(sample)))
        };
        probe.swells = probe
            .played
            .iter()
            .zip(setting.amplifiers)
            .map(swells)
            .collect();
        probe.carried = fullest(&nominal, &probe.played, &carried, qubit_states);
        let period_ns = shortest_period_ns(drives.duration_ns());
        let wait_ns = period_ns - drives.duration_ns();
        let decays = nominal.decay(
            dressed,
            setting.jumps,
            &probe.carried,
            wait_ns,
            Some(&probe.played),
        );
        probe.decays = sparse(&decays, period_ns);
        let exact = setting
            .solver
            .states_after(&drives, &dressed.computational())?;
        let exact = Ends::from_fn(probe.carried.len(), qubit_states, |row, column| {
            amplitude(&exact[probe.carried[row].level], column)
        });
        probe.correction = correction(&between(&nominal, &probe.played, &probe.carried), exact);
        Ok(probe)
    }

    /// Zero for an idle.
    pub(super) fn duration_ns(&self) -> f64 {
        self.played.first().map_or(0.0, Envelope::duration_ns)
    }

    /// What the lines are given by their amplifiers.
    fn compressed(&self, conditions: &Conditions) -> Vec<Envelope> {
        let mut played = self.played.clone();
        for ((line, swells), compression) in
            (played.iter_mut().zip(&self.swells)).zip(&conditions.compressions)
        {
            for (sample, swell) in line.samples.iter_mut().zip(swells) {
                *sample += compression * swell;
            }
        }
        played
    }

    pub(super) fn period(&self, conditions: &Conditions) -> Result<Period> {
        job::checkpoint()?;
        let offsets = self.pinned.offsets(&self.family, &conditions.offsets)?;
        Ok(Period {
            propagator: match self.played.is_empty() {
                true => self.correction.clone(),
                false => {
                    between(
                        &self.family.sample(&offsets)?,
                        &self.compressed(conditions),
                        &self.carried,
                    ) * &self.correction
                }
            },
            energies_ghz: self.family.energies_ghz(&offsets, &self.carried)?,
        })
    }

    /// Where some states end, and the slopes of that: in each unknown, and then in the two parts of each line's
    /// compression. They start in all carried levels, or else in the computational states.
    fn ends(&self, conditions: &Conditions, starts: Option<&[Home]>) -> Result<(Ends, Vec<Ends>)> {
        job::checkpoint()?;
        let wave = |swells: &Vec<Complex64>| {
            Waves::from_fn(swells.len() - 1, 2, |row, part| {
                let slope = swells[row / 2 * 2 + 2] * [Complex64::ONE, Complex64::I][part];
                [slope.re, slope.im][row % 2] as f32
            })
        };
        let waves = Vec::from_iter(self.swells.iter().map(wave));
        let offsets = self.pinned.offsets(&self.family, &conditions.offsets)?;
        let found = (self.family).slopes(&offsets, &self.compressed(conditions), starts, &waves)?;
        let (changes, states) = (found.changes, found.ends.ncols());
        let rows = match starts {
            Some(homes) => Vec::from_iter(homes.iter().map(|home| home.row)),
            None => Vec::from_iter(0..changes.levels()),
        };
        let slope = |column: usize| {
            Ends::from_fn(rows.len(), states, |row, state| {
                changes.get(column, rows[row], state)
            })
        };
        let mut slopes = Vec::from_iter((0..changes.len()).map(slope));
        self.pinned
            .apply(&self.family, &conditions.offsets, &mut slopes)?;
        Ok((found.ends.select_rows(&rows), slopes))
    }

    /// The period, and its slopes in each unknown and then in the two parts of each line's compression.
    pub(super) fn slopes(&self, conditions: &Conditions) -> Result<(Period, Vec<Period>)> {
        let (size, count) = (
            self.carried.len(),
            conditions.offsets.len() + 2 * conditions.compressions.len(),
        );
        let (here, slopes) = match self.played.is_empty() {
            true => (
                DMatrix::identity(size, size),
                vec![DMatrix::zeros(size, size); count],
            ),
            false => self.ends(conditions, Some(&self.carried))?,
        };
        let (energies_ghz, mut moves_ghz) =
            self.pinned
                .energies_ghz(&self.family, &conditions.offsets, &self.carried)?;
        moves_ghz.resize(count, DVector::zeros(size));
        let period = |(ends, energies_ghz): (Ends, DVector<f64>)| Period {
            propagator: ends * &self.correction,
            energies_ghz,
        };
        Ok((
            period((here, energies_ghz)),
            slopes.into_iter().zip(moves_ghz).map(period).collect(),
        ))
    }

    /// Where the computational states end, on all levels that they may leak to, and the same slopes of that.
    pub(super) fn gate(&self, conditions: &Conditions) -> Result<(Ends, Vec<Ends>)> {
        self.ends(conditions, None)
    }

    /// What the jumps do in one ns, at these rates.
    pub(super) fn decay(&self, rates_per_ns: &[f64]) -> Vec<Decay> {
        let size = self.carried.len().pow(2);
        let mut sum = Superoperator::zeros(size, size);
        for (decay, &rate) in self.decays.iter().zip(rates_per_ns) {
            decay
                .iter()
                .for_each(|own| sum[(own.to, own.from)] += own.per_ns * rate);
        }
        elements(&sum, 0.0, 1.0)
    }
}

/// Those above a size, for a superoperator that acts once in so many ns.
fn elements(all: &Superoperator, least: f64, period_ns: f64) -> Vec<Decay> {
    let kept = all
        .iter()
        .enumerate()
        .filter(|(_, element)| element.norm_sqr() > least * least);
    let decay = |(place, element): (usize, &Complex64)| Decay {
        from: place / all.nrows(),
        to: place % all.nrows(),
        per_ns: element / period_ns,
    };
    kept.map(decay).collect()
}

fn sparse(decays: &[Superoperator], period_ns: f64) -> Vec<Vec<Decay>> {
    let each = decays.iter();
    each.map(|own| elements(own, LEAST_DECAY * own.camax(), period_ns))
        .collect()
}

fn between(device: &DeviceSample, played: &[Envelope], levels: &[Home]) -> DMatrix<Complex64> {
    let rows: Vec<usize> = levels.iter().map(|home| home.row).collect();
    device
        .run_from(&device.schedule(played), levels)
        .select_rows(&rows)
}

/// The computational states, and the other levels that repeats would populate most.
fn fullest(
    device: &DeviceSample,
    played: &[Envelope],
    homes: &[Home],
    qubit_states: usize,
) -> Vec<Home> {
    let start = DVector::from_fn(homes.len(), |level, _| {
        f64::from(level < qubit_states) / qubit_states as f64
    });
    let transfers =
        |played: &[Envelope]| between(device, played, homes).map(|element| element.norm_sqr());
    let mut scores = DVector::zeros(homes.len());
    for share in PASSING_TIMES {
        let mut part = played.to_vec();
        for line in &mut part {
            let end = (share * line.samples.len() as f64) as usize;
            line.samples[end..].fill(Complex64::ZERO);
        }
        let passing = device.run(&device.schedule(&part));
        for (score, home) in scores.iter_mut().zip(homes) {
            *score += PASSING_SHARE * passing.row(home.row).norm_squared() / qubit_states as f64;
        }
    }
    let (whole, mut populations) = (transfers(played), start);
    for _ in 0..SCOUTED_REPEATS {
        populations = &whole * populations;
        scores += &populations;
    }
    let mut others: Vec<usize> = (qubit_states..homes.len())
        .filter(|&level| scores[level] > LEAST_POPULATION)
        .collect();
    others.sort_by_key(|&level| -OrderedFloat(scores[level]));
    (0..qubit_states)
        .chain(others)
        .take(MOST_CARRIED)
        .map(|level| homes[level])
        .collect()
}

/// The matrix near 1 that takes the first columns of the nearly unitary `model` to `exact`.
fn correction(model: &DMatrix<Complex64>, exact: Ends) -> DMatrix<Complex64> {
    let (size, known) = exact.shape();
    let own = model.columns(0, known);
    // The lab frame's solver drops a global phase.
    let exact = &exact * Complex64::from_polar(1.0, exact.dotc(&own).arg());
    let change = model.ad_mul(&(exact - own));
    DMatrix::from_fn(size, size, |row, column| {
        let own = Complex64::from(f64::from(row == column));
        match (row < known, column < known) {
            (_, true) => own + change[(row, column)],
            // A unitary matrix near 1 differs from it by an anti-Hermitian one.
            (true, false) => -change[(column, row)].conj(),
            (false, false) => own,
        }
    })
}
