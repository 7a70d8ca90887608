//! A device and all those near it, on the sites that one pulse reaches.
//!
//! The large model is solved once. Each other device is a small static term on the same sites, and other
//! transfers on its lines, so it costs about as much to make as a pulse costs to run.

use super::defect::{Changes, Defect, Ends, Frames};
use super::matrices::Matrices;
use super::outline::{Detail, Outline, Stepping};
use super::reduced::Reduced;
use super::routing::Routing;
use super::sample::{DeviceSample, Home, Waves};
use crate::error::Result;
use crate::model::{Dressed, Prior, Sites, Slopes, Subset, Transfer, Unknown};
use crate::pulse::{Envelope, Goal, Line};
use nalgebra::{DMatrix, DVector};
use num_complex::Complex64;
use std::f64::consts::TAU;

/// Crosstalk above this share is stepped as finely as a line's own drive.
const STRONG_SHARE: f64 = 0.1;
/// The fastest correction term turns this many times in a pulse, with its first sidebands.
const TERM_CYCLES: f64 = 40.0;
/// The step, in standard deviations, of the differences that give a field's slope in a line's unknown.
const NUDGE: f64 = 1e-4;

pub(crate) struct Family<'a> {
    pub(crate) dressed: &'a Dressed,
    pub(crate) prior: Prior,
    /// Whether each line that plays is weak beside the others.
    is_weak: Vec<bool>,
    /// The modes that may be driven, those with a line first. Each has its charge in `matrices`.
    modes: Vec<usize>,
    matrices: Matrices,
    /// For each unknown of the chip, the change of the Hamiltonian between the levels.
    operators: Vec<DMatrix<f64>>,
    frames: Frames,
    outline: Outline,
    steps: usize,
}

/// Where some states end on one device, and how that follows each unknown, per standard deviation.
pub(crate) struct DeviceSlopes {
    pub(crate) device: DeviceSample,
    pub(crate) ends: Ends,
    /// A column for each unknown, and then those of any waves.
    pub(crate) changes: Changes,
    /// The same for the energies of the states' first levels.
    pub(crate) energies_ghz: DMatrix<f64>,
}

impl<'a> Family<'a> {
    /// The device alone, for states that start in these levels.
    pub(crate) fn certain(dressed: &'a Dressed, starts: &[usize], outline: &Outline) -> Self {
        Self::around(dressed, Prior::none(), starts, outline)
    }

    /// The devices that this prior allows, for the computational states.
    pub(crate) fn new(slopes: &Slopes<'a>, prior: Prior, outline: &Outline) -> Self {
        let dressed = slopes.dressed;
        let mut family = Self::around(dressed, prior, &dressed.computational(), outline);
        family.operators = slopes.operators(&family.prior, &family.matrices.basis.levels);
        family
    }

    /// The device alone on exactly these levels and so many `sidebands` of each, as the core would have it,
    /// for formulas like that of `line` on the system's first line.
    pub(crate) fn on_levels(levels: &Subset<'a>, sidebands: u8, line: &Line, step_ns: f64) -> Self {
        let dressed = levels.dressed;
        let starts = dressed.computational();
        let sites = Sites::of_levels(levels, &starts, sidebands);
        let detail = Detail {
            sites: sites.len(),
            least_amplitude: 0.0,
            stepping: Stepping::SixKicks,
            cycles: 0.0,
            responding: 0,
        };
        let mut outline = Outline::of_lines(&sites.lines, std::slice::from_ref(line), detail);
        outline.reach.band_ghz = [line.shape.carrier_ghz; 2];
        Self {
            steps: (line.shape.duration_ns / step_ns).ceil() as usize,
            ..Self::on(&sites, Prior::none(), &starts, &outline)
        }
    }

    fn around(dressed: &'a Dressed, prior: Prior, starts: &[usize], outline: &Outline) -> Self {
        let (transfers, carrier_ghz) = (&dressed.system.transfers, outline.carrier_ghz());
        let mut reach = outline.reach.clone();
        for (line, peak_ghz) in &mut reach.lines {
            *peak_ghz *= transfers[*line].at(carrier_ghz).norm();
        }
        let played = reach.lines.clone();
        for mode in (0..transfers.len()).filter(|&mode| played.iter().all(|line| line.0 != mode)) {
            let heard = |&(line, peak_ghz): &(usize, f64)| {
                let doubtful = prior.each.iter().filter(|marginal| {
                    matches!(marginal.unknown, Unknown::Crosstalk { line: from, onto, .. } if (from, onto) == (line, mode))
                });
                let share = transfers[line].shares[mode].norm()
                    + doubtful.map(|marginal| marginal.sigma).sum::<f64>();
                share * peak_ghz
            };
            let peak_ghz: f64 = played.iter().map(heard).sum();
            reach
                .lines
                .extend((peak_ghz > 0.0).then_some((mode, peak_ghz)));
        }
        Self::on(
            &Sites::around(dressed, starts, &reach),
            prior,
            starts,
            outline,
        )
    }

    fn on(sites: &Sites<'a>, prior: Prior, starts: &[usize], outline: &Outline) -> Self {
        let (dressed, carrier_ghz) = (sites.dressed, outline.carrier_ghz());
        let mut matrices = Matrices::new(sites, carrier_ghz);
        let chirp_ghz = carrier_ghz - outline.reach.band_ghz[0];
        let fastest_ghz = matrices.fastest_ghz() + chirp_ghz + 2.0 * outline.peak_ghz();
        let cycles = (fastest_ghz * outline.duration_ns).max(TERM_CYCLES);
        let steps = (cycles / outline.detail.cycles).ceil() as usize;
        if outline.detail.stepping == Stepping::OneKick {
            matrices.allow_for_kicks(outline.duration_ns / steps as f64);
        }
        let arrives = |&(line, peak_ghz): &(usize, f64)| {
            peak_ghz * dressed.system.transfers[line].at(carrier_ghz).norm()
        };
        let peaks_ghz = outline.reach.lines.iter().map(arrives);
        let weak_ghz = outline.weak_share * peaks_ghz.clone().fold(0.0, f64::max);
        Self {
            dressed,
            prior,
            is_weak: peaks_ghz.map(|peak_ghz| peak_ghz < weak_ghz).collect(),
            modes: sites.lines.clone(),
            matrices,
            operators: Vec::new(),
            frames: Frames::new(dressed, starts),
            outline: outline.clone(),
            steps,
        }
    }

    /// The device as it is stated.
    pub(crate) fn nominal(&self) -> Result<DeviceSample> {
        self.sample(&DVector::zeros(self.prior.len()))
    }

    /// The device whose unknowns are off by so many standard deviations.
    pub(crate) fn sample(&self, offsets: &DVector<f64>) -> Result<DeviceSample> {
        let transfers = self.transfers(offsets);
        let (feeds, counts) = self.feeds(&transfers);
        let (matrices, _) = self.matrices(&feeds[..counts[1]], offsets)?;
        self.assembled(matrices, &transfers, &feeds[..counts[1]], counts)
    }

    /// The energies of some levels on that device, which take far less to find.
    pub(crate) fn energies_ghz(
        &self,
        offsets: &DVector<f64>,
        levels: &[Home],
    ) -> Result<DVector<f64>> {
        let (matrices, _) = self.matrices(&[], offsets)?;
        let energy_ghz = |home: &Home| matrices.basis.level_energy_ghz(home.site);
        Ok(DVector::from_iterator(
            levels.len(),
            levels.iter().map(energy_ghz),
        ))
    }

    fn lines(&self) -> &[usize] {
        &self.modes[..self.is_weak.len()]
    }

    fn transfers(&self, offsets: &DVector<f64>) -> Vec<Transfer> {
        let mut transfers = self.dressed.system.transfers.clone();
        for (marginal, &offset) in self
            .prior
            .each
            .iter()
            .zip(offsets)
            .filter(|(_, offset)| **offset != 0.0)
        {
            marginal
                .unknown
                .shift(&mut transfers, offset * marginal.sigma);
        }
        transfers
    }

    /// The places of its modes from the loudest kind on; and how many are strong, and how many hear anything.
    fn feeds(&self, transfers: &[Transfer]) -> (Vec<usize>, [usize; 2]) {
        let share = |feed: usize, line: usize| transfers[line].shares[self.modes[feed]].norm();
        let lines = || self.lines().iter().zip(&self.is_weak);
        let is_strong = |&feed: &usize| {
            lines().any(|(&line, is_weak)| share(feed, line) >= STRONG_SHARE && !is_weak)
        };
        let is_heard = |&feed: &usize| lines().any(|(&line, _)| share(feed, line) > 0.0);
        let mut feeds = Vec::from_iter(0..self.modes.len());
        feeds.sort_by_key(|feed| (!is_strong(feed), !is_heard(feed)));
        let counts = [
            feeds.partition_point(is_strong),
            feeds.partition_point(is_heard),
        ];
        (feeds, counts)
    }

    /// With the charges of these feeds; and the device's dressed states over the nominal ones, if they differ.
    fn matrices(
        &self,
        feeds: &[usize],
        offsets: &DVector<f64>,
    ) -> Result<(Matrices, Option<DMatrix<f64>>)> {
        let mut matrices = Matrices {
            basis: self.matrices.basis.clone(),
            charges: feeds
                .iter()
                .map(|&feed| self.matrices.charges[feed].clone())
                .collect(),
        };
        let changes = self
            .operators
            .iter()
            .zip(offsets)
            .filter(|(_, offset)| **offset != 0.0);
        let change_ghz = changes
            .map(|(operator, &offset)| operator * offset)
            .reduce(|sum, term| sum + term);
        let turn = change_ghz
            .map(|change_ghz| matrices.perturb(&change_ghz))
            .transpose()?;
        Ok((matrices, turn))
    }

    fn routing(&self, transfers: &[Transfer], feeds: &[usize]) -> Routing {
        let modes = Vec::from_iter(feeds.iter().map(|&feed| self.modes[feed]));
        Routing::new(
            transfers,
            self.lines(),
            &modes,
            self.matrices.basis.carrier_ghz,
        )
    }

    fn tail_steps(&self, transfers: &[Transfer]) -> usize {
        let tails_ns = self.lines().iter().map(|&line| transfers[line].tail_ns());
        (tails_ns.fold(0.0, f64::max) * self.steps as f64 / self.outline.duration_ns).ceil()
            as usize
    }

    fn assembled(
        &self,
        matrices: Matrices,
        transfers: &[Transfer],
        feeds: &[usize],
        counts: [usize; 2],
    ) -> Result<DeviceSample> {
        let basis = &matrices.basis;
        let energies_ghz = basis
            .starts
            .iter()
            .map(|&site| basis.level_energy_ghz(site));
        let idle_modes = self
            .outline
            .idle
            .map(|tone| matrices.idle_modes(tone))
            .transpose()?;
        Ok(DeviceSample {
            frames: self.frames.at(energies_ghz.collect()),
            routing: self.routing(transfers, feeds),
            strong_and_heard: counts,
            stepping: self.outline.detail.stepping,
            step_ns: self.outline.duration_ns / self.steps as f64,
            steps: self.steps,
            tail_steps: self.tail_steps(transfers),
            responding: basis.levels.len().min(self.outline.detail.responding),
            model: Reduced::new(matrices, counts[1], idle_modes)?,
        })
    }

    /// Designed lines, as its devices take them.
    pub(crate) fn envelopes(&self, lines: &[Line]) -> Vec<Envelope> {
        let sampled =
            |line| Envelope::of_line(line, self.matrices.basis.carrier_ghz, 2 * self.steps);
        lines.iter().map(sampled).collect()
    }

    /// The device as it is stated, and a column for each unknown: the slope of a pulse's defect in it.
    pub(crate) fn moves(
        &self,
        goal: &Goal,
        played: &[Envelope],
    ) -> Result<(DeviceSample, DMatrix<f64>)> {
        let DeviceSlopes {
            device,
            ends,
            changes,
            energies_ghz,
        } = self.slopes(&DVector::zeros(self.prior.len()), played, None, &[])?;
        let duration_ns = played[0].duration_ns();
        let defect = Defect::of_gate(goal, &device.frames, duration_ns, ends, None);
        Ok((
            device,
            defect.device_slopes(&changes, &energies_ghz, duration_ns),
        ))
    }

    /// By one pass backwards, on the device at these offsets. The states are the family's own, or start in
    /// `starts`, whose levels then all respond. Each line's `waves` add their columns after the unknowns'.
    pub(crate) fn slopes(
        &self,
        offsets: &DVector<f64>,
        played: &[Envelope],
        starts: Option<&[Home]>,
        waves: &[Waves],
    ) -> Result<DeviceSlopes> {
        let transfers = self.transfers(offsets);
        let (feeds, counts) = self.feeds(&transfers);
        let (matrices, turn) = self.matrices(&feeds, offsets)?;
        let variation = |operator| matrices.variation(operator, turn.as_ref(), counts[1]);
        let variations = Vec::from_iter(self.operators.iter().map(variation));
        let mut device = self.assembled(matrices, &transfers, &feeds, counts)?;

        let nudged = |unknown: usize| self.transfers(&(offsets + self.prior.along(unknown, NUDGE)));
        let of_lines = Vec::from_iter((variations.len()..self.prior.len()).map(nudged));
        // An echo that may be there needs its time too.
        device.tail_steps =
            (of_lines.iter().map(|own| self.tail_steps(own))).fold(device.tail_steps, usize::max);
        let sites = match starts {
            Some(homes) => {
                device.responding = homes
                    .iter()
                    .fold(device.responding, |most, home| most.max(home.row + 1));
                homes.iter().map(|home| home.site).collect()
            }
            None => device.model.basis.starts.clone(),
        };
        let schedule = device.schedule(played);
        let (ends, responses) =
            device
                .model
                .respond(&schedule, &sites, device.responding, &variations);

        let height = responses.to_variations.nrows();
        let mut columns = responses
            .to_variations
            .resize_horizontally(self.prior.len(), 0.0);
        let cells = 2 * schedule.steps();
        let here = device.routing.fields(played, cells);
        let fields = Vec::from_iter(
            of_lines
                .iter()
                .map(|own| self.routing(own, &feeds).fields(played, cells)),
        );
        let mut of_fields = DMatrix::<f32>::zeros(height, fields.len());
        for (feed, response) in responses.to_fields.iter().enumerate() {
            let slopes = Waves::from_fn(cells, fields.len(), |row, unknown| {
                let at = row / 2 * 2 + 2;
                let slope = (fields[unknown][feed].samples[at] - here[feed].samples[at]) / NUDGE;
                [slope.re, slope.im][row % 2] as f32
            });
            of_fields.gemm(1.0, response, &slopes, 1.0);
        }
        columns
            .columns_range_mut(variations.len()..)
            .copy_from(&of_fields.cast());
        let of_waves = device.through_lines(&responses.to_fields, waves);
        let mut columns = columns.resize_horizontally(self.prior.len() + of_waves.ncols(), 0.0);
        columns
            .columns_range_mut(self.prior.len()..)
            .copy_from(&of_waves);

        let mut changes = Changes {
            columns,
            levels: device.responding,
        };
        // The wait for the echoes is undone with each device's own energies.
        for (unknown, variation) in variations.iter().enumerate() {
            for home in device
                .homes(self.dressed)
                .iter()
                .filter(|home| home.row < device.responding)
            {
                let turn =
                    Complex64::I * TAU * variation.energies_ghz[home.site] * schedule.tail_ns;
                (0..sites.len()).for_each(|state| {
                    changes.add(unknown, home.row, state, turn * ends[(home.row, state)])
                });
            }
        }
        let energy_ghz = |state: usize, unknown: usize| {
            variations
                .get(unknown)
                .map_or(0.0, |own| own.energies_ghz[sites[state]])
        };
        Ok(DeviceSlopes {
            energies_ghz: DMatrix::from_fn(sites.len(), changes.columns.ncols(), energy_ghz),
            device,
            ends,
            changes,
        })
    }
}
