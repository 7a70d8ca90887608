//! How a circuit should be compiled.

use crate::device::{Device, Role, listed};
use crate::error::{Error, Result, ensure};
use crate::export::{Destination, Format, Sampler, Software};
use crate::limits;
use std::collections::{HashMap, HashSet};

/// The settings of [`compile`](crate::compile).
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CompileRequest {
    /// The device's qubit for each of the circuit's. If it is empty, they are the device file's in its order.
    pub qubits: Vec<String>,
    /// What to write besides the schedule: each line's samples for [`Format::Iq`], or a program for
    /// [`Format::OpenPulse`] or an instrument.
    pub destination: Option<Destination>,
    /// The sample rate. By default the instrument's, or 4 and more if need be.
    pub rate_gsps: Option<f64>,
    /// For a program, the amplitude at full scale of each line that the next field leaves out. By default the
    /// strongest pulse's peak is at most 0.8 of it.
    pub full_scale_mhz: Option<f64>,
    /// That of some lines, each with the name of its mode.
    pub full_scales_mhz: Vec<(String, f64)>,
    /// Keep each frame at its qubit's mean frequency over its neighbours' states. On by default.
    pub mean_frames: bool,
    /// Undo a pair's ZZ in its own `cx`. On by default.
    pub pay_back: bool,
    /// Flip idle qubits twice, where that lowers the expected error. On by default.
    pub decouple: bool,
}

impl Default for CompileRequest {
    fn default() -> Self {
        Self {
            qubits: Vec::new(),
            destination: None,
            rate_gsps: None,
            full_scale_mhz: None,
            full_scales_mhz: Vec::new(),
            mean_frames: true,
            pay_back: true,
            decouple: true,
        }
    }
}

impl CompileRequest {
    pub(crate) fn validate(&self, device: &Device) -> Result<()> {
        ensure!(
            !matches!(self.destination, Some(Destination::Format(format)) if ![Format::Iq, Format::OpenPulse].contains(&format)),
            "a schedule is written only as I and Q, or as OpenPulse: use one of those, or an `instrument`"
        );
        if let Some(rate_gsps) = self.rate_gsps {
            limits::RATE.check("`rate_gsps`", rate_gsps)?;
        }
        let named = self.full_scales_mhz.iter().map(|(_, scale_mhz)| scale_mhz);
        for &scale_mhz in self.full_scale_mhz.iter().chain(named) {
            ensure!(
                self.has_full_scale(),
                "`full_scale_mhz` is for an `instrument`: leave it out"
            );
            limits::FULL_SCALE.check("`full_scale_mhz`", scale_mhz)?;
        }
        let indices = device.indices();
        for (name, _) in &self.full_scales_mhz {
            ensure!(
                indices.contains_key(name.as_str()),
                "`full_scale_mhz` names {name:?}, which is no mode: use some of {}",
                listed(&device.names(0..device.modes.len()))
            );
        }
        // An instrument's figures are checked before any long work.
        self.sampler(|| 1.0).map(drop)
    }

    /// The positions in the device of a circuit's qubits.
    pub(super) fn placed(&self, device: &Device, count: usize) -> Result<Vec<usize>> {
        let mut all = device.with_role(Role::Qubit);
        if !self.qubits.is_empty() {
            let known: HashMap<&str, usize> = device.qubit_names().into_iter().zip(all).collect();
            let mut taken = HashSet::new();
            let find = |name: &String| {
                ensure!(
                    taken.insert(name.clone()),
                    "`qubits` names {name:?} twice: name each once"
                );
                known.get(name.as_str()).copied().ok_or_else(|| {
                    Error::Input(format!(
                        "no qubit is named {name:?}: give `qubits` some of {}",
                        listed(&device.qubit_names())
                    ))
                })
            };
            all = self.qubits.iter().map(find).collect::<Result<_>>()?;
            ensure!(
                all.len() >= count,
                "the circuit has {count} qubits, and `qubits` names {}: name one for each",
                all.len()
            );
        }
        ensure!(
            all.len() >= count,
            "the circuit has {count} qubits, and the gates' device has {}: declare fewer, or use other `gates`",
            all.len()
        );
        all.truncate(count);
        Ok(all)
    }

    pub(super) fn software(&self) -> Option<Software> {
        match self.destination.as_ref()? {
            Destination::Format(format) => {
                (*format == Format::OpenPulse).then_some(Software::OpenPulse)
            }
            Destination::Instrument(instrument) => instrument.software(),
        }
    }

    pub(super) fn has_full_scale(&self) -> bool {
        !matches!(
            self.destination,
            None | Some(Destination::Format(Format::Iq))
        )
    }

    pub(super) fn sampler(&self, default_gsps: impl FnOnce() -> f64) -> Result<Sampler> {
        match &self.destination {
            Some(Destination::Instrument(instrument)) => Sampler::on(instrument, self.rate_gsps),
            _ => Ok(Sampler::plain(self.rate_gsps.unwrap_or_else(default_gsps))),
        }
    }
}
