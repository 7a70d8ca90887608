//! Rough numbers for a whole chip: enough to tell what the modes outside a model do to those inside it.

use super::fluxonium::Fluxonium;
use super::ladder::Ladder;
use super::system::Oscillator;
use super::transmon::cooper_pairs;
use crate::device::{Device, Graph, Kind, Link, Mode, Parameters};
use crate::error::Result;
use std::cell::OnceCell;
use std::sync::Arc;

/// A coupling that is given by its ZZ is sought upwards from here, where the ZZ still grows as its square.
const FIRST_COUPLING_GHZ: f64 = 5e-4;
/// A fluxonium's transitions are taken among this many of its levels.
const FLUXONIUM_LEVELS: usize = 10;

/// A valid device, whose modes and couplings are each worked out when they are first asked for.
///
/// A mode that cannot be solved has no numbers here. The gates whose model holds it say why.
pub(crate) struct Sketch<'a> {
    pub(crate) graph: Graph<'a>,
    oscillators: Vec<OnceCell<Option<Oscillator>>>,
    strengths_ghz: Vec<OnceCell<f64>>,
}

/// How far couplings move a mode's transitions.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shift {
    pub(crate) frequency_ghz: f64,
    pub(crate) anharmonicity_ghz: f64,
}

/// From one level of a mode to another.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Transition {
    /// Negative if it leads down.
    pub(crate) frequency_ghz: f64,
    /// The size of the element of n̂.
    pub(crate) element: f64,
}

/// Those out of one of a mode's lowest levels, with a transmon taken as a Kerr oscillator.
fn transitions(mode: &Oscillator, level: usize) -> Vec<Transition> {
    let kerr;
    let ladder = match &mode.fluxonium {
        Some(fluxonium) => &fluxonium.ladder,
        None => {
            kerr = Ladder::kerr(mode.frequency_ghz, mode.anharmonicity_ghz, level + 2);
            &kerr
        }
    };
    let to = |(other, energy_ghz): (usize, &f64)| Transition {
        frequency_ghz: energy_ghz - ladder.energies_ghz[level],
        element: ladder.charge[(other, level)].abs(),
    };
    let all = ladder
        .energies_ghz
        .iter()
        .take(FLUXONIUM_LEVELS)
        .enumerate()
        .map(to);
    all.filter(|transition| transition.element > 0.0).collect()
}

/// A mode's numbers as its table states them.
pub(super) fn oscillator(mode: &Mode) -> Result<Oscillator> {
    let fluxonium = (mode.kind == Kind::Fluxonium)
        .then(|| Fluxonium::new(mode))
        .transpose()
        .map_err(|error| error.within(format_args!("mode {:?}", mode.name)))?;
    Ok(Oscillator {
        frequency_ghz: fluxonium
            .as_ref()
            .map_or(mode.frequency_ghz, |solved| solved.ladder.energies_ghz[1]),
        anharmonicity_ghz: 1e-3 * mode.anharmonicity_mhz,
        level3_ghz: 1e-3 * mode.level3_shift_mhz,
        half_charge: false,
        fluxonium: fluxonium.map(Arc::new),
    })
}

/// The coupling's g, or the first guess at one that is given by its ZZ.
pub(super) fn strength_ghz(link: &Link, ends: [&Oscillator; 2]) -> Result<f64> {
    let charge = |mode: &Oscillator| match &mode.fluxonium {
        Some(fluxonium) => Ok(fluxonium.cooper_pairs),
        None => cooper_pairs(mode.frequency_ghz, mode.anharmonicity_ghz),
    };
    Ok(match link.charge_strength_mhz {
        Some(strength_mhz) => 1e-3 * strength_mhz * charge(ends[0])? * charge(ends[1])?,
        None if link.zz_khz.is_some() => FIRST_COUPLING_GHZ,
        None => 1e-3 * link.strength_mhz,
    })
}

/// The g that gives two transmons this ZZ, to second order.
fn strength_of_zz_ghz(zz_ghz: f64, [first, second]: [&Oscillator; 2]) -> Option<f64> {
    let apart_ghz = first.frequency_ghz - second.frequency_ghz;
    let per_squared = 2.0
        * ((apart_ghz - second.anharmonicity_ghz).recip()
            - (apart_ghz + first.anharmonicity_ghz).recip());
    let are_transmons = first.fluxonium.is_none() && second.fluxonium.is_none();
    Some((zz_ghz / per_squared).abs().sqrt()).filter(|g| are_transmons && g.is_finite())
}

/// How far a level is pushed by one that lies `above_ghz` under it. Unlike g²/Δ it stays finite at a resonance.
fn repulsion_ghz(above_ghz: f64, coupling_ghz: f64) -> f64 {
    ((0.5 * above_ghz).hypot(coupling_ghz) - 0.5 * above_ghz.abs()) * above_ghz.signum()
}

impl<'a> Sketch<'a> {
    pub(crate) fn new(device: &'a Device) -> Self {
        Self {
            graph: Graph::new(device),
            oscillators: vec![OnceCell::new(); device.modes.len()],
            strengths_ghz: vec![OnceCell::new(); device.couplings.len()],
        }
    }

    pub(crate) fn device(&self) -> &'a Device {
        self.graph.device
    }

    fn oscillator(&self, mode: usize) -> Option<&Oscillator> {
        let solve = || oscillator(&self.device().modes[mode]).ok();
        self.oscillators[mode].get_or_init(solve).as_ref()
    }

    /// Each of a mode's couplings: the mode at its other end, its table, and about its g.
    pub(super) fn couplings(&self, mode: usize) -> impl Iterator<Item = (usize, &Link, f64)> {
        self.graph.couplings(mode).map(move |(other, position)| {
            let link = &self.device().couplings[position];
            let estimate = || {
                let ends = [self.oscillator(mode)?, self.oscillator(other)?];
                let of_zz = (link.zz_khz).and_then(|khz| strength_of_zz_ghz(1e-6 * khz, ends));
                of_zz.or_else(|| strength_ghz(link, ends).ok())
            };
            let strength_ghz =
                self.strengths_ghz[position].get_or_init(|| estimate().unwrap_or(0.0));
            (other, link, *strength_ghz)
        })
    }

    /// What a mode's couplings to the modes that `count` do to it, while those are in 0.
    pub(super) fn shift(&self, mode: usize, counts: impl Fn(usize) -> bool) -> Shift {
        let mut pushes_ghz = [0.0; 3];
        for (other, _, strength_ghz) in self.couplings(mode).filter(|each| counts(each.0)) {
            let Some((own, other)) = self.oscillator(mode).zip(self.oscillator(other)) else {
                continue;
            };
            let upwards = transitions(other, 0);
            for (level, push_ghz) in pushes_ghz.iter_mut().enumerate() {
                for own in transitions(own, level) {
                    let with = |other: &Transition| {
                        let above_ghz = -(own.frequency_ghz + other.frequency_ghz);
                        repulsion_ghz(above_ghz, strength_ghz * own.element * other.element)
                    };
                    *push_ghz += upwards.iter().map(with).sum::<f64>();
                }
            }
        }
        let [ground_ghz, first_ghz, second_ghz] = pushes_ghz;
        Shift {
            frequency_ghz: first_ghz - ground_ghz,
            anharmonicity_ghz: match self.device().modes[mode].is_linear() {
                true => 0.0,
                false => second_ghz - 2.0 * first_ghz + ground_ghz,
            },
        }
    }

    /// What the modes outside a model do to one inside it, unless the device's numbers hold that already.
    pub(crate) fn shift_from_outside(&self, mode: usize, inside: &[usize]) -> Shift {
        match self.device().parameters {
            Parameters::Bare => self.shift(mode, |other| !inside.contains(&other)),
            Parameters::Dressed => Shift::default(),
        }
    }

    /// About the transitions that spectroscopy would find from the ground state. Only a fluxonium has several.
    pub(super) fn dressed_transitions(&self, mode: usize) -> Vec<Transition> {
        let mut all = self
            .oscillator(mode)
            .map_or(Vec::new(), |own| transitions(own, 0));
        if let Some((lowest, frequency_ghz)) = all.first_mut().zip(self.dressed_frequency_ghz(mode))
        {
            lowest.frequency_ghz = frequency_ghz;
        }
        all
    }

    /// About a qubit's rates of relaxation and dephasing. It relaxes through the modes that it mixes with too, which
    /// for a lossy resonator is Purcell's decay.
    pub(crate) fn dressed_jump_rates_per_ns(&self, mode: usize) -> [f64; 2] {
        let modes = &self.device().modes;
        let [own, dephasing] = modes[mode].jump_rates_per_ns();
        let added = |(other, _, strength_ghz): (usize, &Link, f64)| {
            let apart_ghz =
                self.oscillator(mode)?.frequency_ghz - self.oscillator(other)?.frequency_ghz;
            let mixing_rad = 0.5 * (2.0 * strength_ghz).atan2(apart_ghz.abs());
            Some(mixing_rad.sin().powi(2) * (modes[other].jump_rates_per_ns()[0] - own))
        };
        let relaxation = own + self.couplings(mode).filter_map(added).sum::<f64>();
        [relaxation.max(0.0), dephasing]
    }

    /// About the frequency that spectroscopy would find.
    pub(crate) fn dressed_frequency_ghz(&self, mode: usize) -> Option<f64> {
        Some(
            self.oscillator(mode)?.frequency_ghz + self.shift_from_outside(mode, &[]).frequency_ghz,
        )
    }
}
