//! Rough numbers for a whole chip: enough to tell what the modes outside a model do to those inside it.

use super::fluxonium::Fluxonium;
use super::system::Oscillator;
use super::transmon::cooper_pairs;
use crate::device::{Device, Graph, Kind, Link, Mode, Parameters};
use crate::error::Result;
use std::cell::OnceCell;
use std::f64::consts::SQRT_2;
use std::sync::Arc;

/// A coupling that is given by its ZZ is sought upwards from here, where the ZZ still grows as its square.
const FIRST_COUPLING_GHZ: f64 = 5e-4;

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

    /// What a mode's couplings to the modes that `count` do to it. A fluxonium pushes mostly with its higher
    /// transitions, so its couplings are left out.
    pub(super) fn shift(&self, mode: usize, counts: impl Fn(usize) -> bool) -> Shift {
        let plain = |mode: usize| self.oscillator(mode).filter(|own| own.fluxonium.is_none());
        let mut shift = Shift::default();
        for (other, _, strength_ghz) in self.couplings(mode).filter(|each| counts(each.0)) {
            let Some((own, other)) = plain(mode).zip(plain(other)) else {
                continue;
            };
            let above_ghz = own.frequency_ghz - other.frequency_ghz;
            let first_ghz = repulsion_ghz(above_ghz, strength_ghz);
            let counter_rotating_ghz =
                strength_ghz.powi(2) / (own.frequency_ghz + other.frequency_ghz);
            shift.frequency_ghz += first_ghz - counter_rotating_ghz;
            if own.anharmonicity_ghz != 0.0 {
                let second_ghz =
                    repulsion_ghz(above_ghz + own.anharmonicity_ghz, SQRT_2 * strength_ghz);
                shift.anharmonicity_ghz += second_ghz - 2.0 * first_ghz;
            }
        }
        shift
    }

    /// What the modes outside a model do to one inside it, unless the device's numbers hold that already.
    pub(crate) fn shift_from_outside(&self, mode: usize, inside: &[usize]) -> Shift {
        match self.device().parameters {
            Parameters::Bare => self.shift(mode, |other| !inside.contains(&other)),
            Parameters::Dressed => Shift::default(),
        }
    }

    /// About the frequency that spectroscopy would find.
    pub(super) fn dressed_frequency_ghz(&self, mode: usize) -> Option<f64> {
        Some(
            self.oscillator(mode)?.frequency_ghz + self.shift_from_outside(mode, &[]).frequency_ghz,
        )
    }
}
