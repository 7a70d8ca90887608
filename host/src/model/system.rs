//! A device reduced to bare numbers, with one mode driven.

use super::transmon::Ladder;
use super::{Coupling, Dressed, Truncation};
use crate::device::{Device, Nonlinearity, Parameters, Role};
use crate::error::{Error, Result};
use chirpgate_core::{KerrDevice, KerrMode, Levels};
use nalgebra::{DMatrix, DVector};

/// One bare transmon.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Oscillator {
    pub(crate) frequency_ghz: f64,
    pub(crate) anharmonicity_ghz: f64,
    /// The offset charge is ½ instead of 0. Kerr modes ignore it.
    pub(crate) half_charge: bool,
}

/// The numbers of a Hamiltonian, before any truncation.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct System {
    pub(crate) nonlinearity: Nonlinearity,
    pub(crate) modes: Vec<Oscillator>,
    /// g between modes j < k, at j + k − 1.
    pub(crate) couplings_ghz: [f64; 3],
    pub(crate) qubits: Vec<usize>,
    pub(crate) driven: usize,
}

impl System {
    /// The bare numbers of a valid device.
    pub(crate) fn new(device: &Device, driven: usize) -> Result<Self> {
        let mut couplings_ghz = [0.0; 3];
        for link in &device.couplings {
            let sum: usize = link
                .between
                .iter()
                .filter_map(|name| device.index_of(name))
                .sum();
            couplings_ghz[sum - 1] = 1e-3 * link.strength_mhz;
        }
        let modes = (device.modes.iter())
            .map(|mode| Oscillator {
                frequency_ghz: mode.frequency_ghz,
                anharmonicity_ghz: 1e-3 * mode.anharmonicity_mhz,
                half_charge: false,
            })
            .collect();
        let system = Self {
            nonlinearity: device.nonlinearity,
            modes,
            couplings_ghz,
            qubits: device.with_role(Role::Qubit),
            driven,
        };
        match device.parameters {
            Parameters::Bare => Ok(system),
            Parameters::Dressed => system
                .undressed()
                .ok_or_else(|| system.why_not_dressed(device)),
        }
    }

    /// The same system with one bare frequency moved.
    pub(crate) fn drifted(&self, mode: usize, by_ghz: f64) -> Self {
        let mut system = self.clone();
        system.modes[mode].frequency_ghz += by_ghz;
        system
    }

    /// The frequencies at which a drive on the coupler is worth trying: all around the transitions.
    pub(crate) fn drive_range_ghz(&self) -> (f64, f64) {
        let frequencies = || self.modes.iter().map(|mode| mode.frequency_ghz);
        (
            frequencies().fold(f64::INFINITY, f64::min) - 0.45,
            frequencies().fold(0.0, f64::max) + 0.4,
        )
    }

    pub(super) fn ladder(&self, mode: usize, levels: u8) -> Result<Ladder> {
        let Oscillator {
            frequency_ghz,
            anharmonicity_ghz,
            half_charge,
        } = self.modes[mode];
        match self.nonlinearity {
            Nonlinearity::Kerr => Ok(Ladder::kerr(
                frequency_ghz,
                anharmonicity_ghz,
                levels.into(),
            )),
            Nonlinearity::Cosine => {
                Ladder::cosine(frequency_ghz, anharmonicity_ghz, half_charge, levels.into())
            }
        }
    }

    /// The core's own description of this model, if it has one.
    pub(crate) fn in_core(&self, truncation: &Truncation) -> Option<KerrDevice> {
        let mut device = KerrDevice::transmon(0.0, 0.0, 0);
        device.modes = (self.modes.iter().zip(&truncation.levels))
            .map(|(mode, &levels)| KerrMode {
                frequency_ghz: mode.frequency_ghz,
                anharmonicity_ghz: mode.anharmonicity_ghz,
                levels,
            })
            .collect();
        device.couplings_ghz = self.couplings_ghz;
        device.exchange_only = truncation.coupling == Coupling::Exchange;
        device.qubits = self.qubits.iter().copied().collect();
        device.driven = self.driven;
        (self.nonlinearity == Nonlinearity::Kerr && truncation.max_quanta.is_none())
            .then_some(device)
    }

    /// Frequency and anharmonicity of each mode in turn.
    fn numbers(&self) -> DVector<f64> {
        DVector::from_iterator(
            2 * self.modes.len(),
            self.modes
                .iter()
                .flat_map(|mode| [mode.frequency_ghz, mode.anharmonicity_ghz]),
        )
    }

    fn with_numbers(&self, numbers: &DVector<f64>) -> Self {
        let mut system = self.clone();
        for (index, mode) in system.modes.iter_mut().enumerate() {
            (mode.frequency_ghz, mode.anharmonicity_ghz) =
                (numbers[2 * index], numbers[2 * index + 1]);
        }
        system
    }

    /// [`numbers`](Self::numbers) as spectroscopy would measure them.
    fn measured(&self) -> Result<DVector<f64>> {
        let dressed = Dressed::new(
            self,
            &Truncation::up_to(8, self.modes.len(), Coupling::Full),
        )?;
        let energy = |mode, level| {
            dressed
                .excited(mode, level)
                .map_or(f64::NAN, |index| dressed.energy_ghz(index))
        };
        let pair = |mode| [energy(mode, 1), energy(mode, 2) - 2.0 * energy(mode, 1)];
        Ok(DVector::from_iterator(
            2 * self.modes.len(),
            (0..self.modes.len()).flat_map(pair),
        ))
    }

    /// The bare system whose measured numbers are this one's. The couplings are turned on in steps,
    /// so that Newton's method stays on the branch that the labels mean.
    fn undressed(&self) -> Option<Self> {
        let wanted = self.numbers();
        let mut bare = self.clone();
        for strength in [0.5, 0.8, 1.0] {
            bare.couplings_ghz = self.couplings_ghz.map(|g| g * strength);
            bare = bare.solve_for(&wanted)?;
        }
        Some(bare)
    }

    /// Coupled levels repel, so no measurement finds two of them nearer than their splitting. This names
    /// the pair of transitions that breaks that rule most.
    fn why_not_dressed(&self, device: &Device) -> Error {
        let count = self.modes.len();
        let pairs =
            (0..count).flat_map(|j| (0..count).filter(move |&k| k != j).map(move |k| (j, k)));
        let transitions = pairs.flat_map(|(j, k)| {
            let (g, apart) = (
                self.couplings_ghz[j + k - 1].abs(),
                self.modes[j].frequency_ghz - self.modes[k].frequency_ghz,
            );
            let upper = apart + self.modes[j].anharmonicity_ghz;
            [
                (j, "0–1", k, apart.abs(), 2.0 * g),
                (j, "1–2", k, upper.abs(), 8f64.sqrt() * g),
            ]
        });
        let worst = transitions
            .filter(|(.., least)| *least > 0.0)
            .min_by(|a, b| (a.3 / a.4).total_cmp(&(b.3 / b.4)));
        let cause = worst.map_or(String::new(), |(j, which, k, apart, least)| {
            format!(
                " The {which} transition of {:?} is {:.0} MHz from the 0–1 transition of {:?}, and their coupling alone splits them by about {:.0} MHz.",
                device.modes[j].name, 1e3 * apart, device.modes[k].name, 1e3 * least
            )
        });
        Error::Input(format!(
            "no bare device has these dressed frequencies and anharmonicities with these couplings.{cause} \
             Check frequency_ghz, anharmonicity_mhz and strength_mhz, or give bare values with parameters = \"bare\""
        ))
    }

    fn solve_for(mut self, wanted: &DVector<f64>) -> Option<Self> {
        for _ in 0..30 {
            let (numbers, here) = (self.numbers(), self.measured().ok()?);
            if (&here - wanted).amax() < 1e-9 {
                return Some(self);
            }
            let mut slopes = DMatrix::zeros(wanted.len(), wanted.len());
            for k in 0..wanted.len() {
                let mut moved = numbers.clone();
                moved[k] += 1e-5;
                slopes.set_column(
                    k,
                    &((self.with_numbers(&moved).measured().ok()? - &here) / 1e-5),
                );
            }
            let step = slopes
                .lu()
                .solve(&(here - wanted))
                .filter(|step| step.iter().all(|x| x.is_finite()))?;
            self = self.with_numbers(&(numbers - &step / (step.amax() / 0.03).max(1.0)));
        }
        None
    }
}
