//! Waveforms on their way into a schedule: their lines, and their rounding.

use super::files::line_file;
use super::natives::Oscillator;
use super::request::CompileRequest;
use super::stored::{Reconstruction, ScheduleLine, Waveform};
use crate::error::{Error, Result};
use crate::export::{Sampler, Software, default_full_scale_mhz};
use crate::pulse::peak;
use num_complex::Complex64;

/// Samples are stored to this many parts of a MHz.
const PER_MHZ: f64 = 1e7;

/// A waveform before it is rounded.
pub(super) struct Draft {
    pub(super) gate: String,
    pub(super) qubits: Vec<String>,
    pub(super) oscillator: usize,
    /// In GHz.
    pub(super) samples: Vec<Complex64>,
}

/// What a schedule says of its samples.
pub(super) struct Rounded {
    /// Those that play anything.
    pub(super) oscillators: Vec<Oscillator>,
    pub(super) lines: Vec<ScheduleLine>,
    pub(super) waveforms: Vec<Waveform>,
    pub(super) instrument: Option<String>,
    pub(super) chain: Option<Reconstruction>,
    /// If a full scale is only our default.
    pub(super) warning: Option<String>,
}

impl Rounded {
    /// Of drafts on some of these oscillators, among which those of one line follow each other. The default full
    /// scale has room for the drafts, and for `peak_ghz`.
    pub(super) fn new(
        all: &[Oscillator],
        mut drafts: Vec<Draft>,
        peak_ghz: f64,
        sampler: &Sampler,
        request: &CompileRequest,
    ) -> Result<Self> {
        let used = Vec::from_iter(
            (0..all.len()).filter(|&own| drafts.iter().any(|draft| draft.oscillator == own)),
        );
        let oscillators = Vec::from_iter(used.iter().map(|&own| all[own].clone()));
        let peak_mhz = 1e3
            * drafts
                .iter()
                .map(|draft| peak(&draft.samples))
                .fold(peak_ghz, f64::max);
        let default_mhz = default_full_scale_mhz(peak_mhz, peak_mhz);
        let has_files = request.destination.is_some() && request.software().is_none();
        let (mut lines, mut is_guessed) = (Vec::new(), false);
        for (number, own) in oscillators
            .chunk_by(|one, next| one.mode == next.mode)
            .enumerate()
        {
            let mode = &own[0].mode;
            let on_line = |error: Error| error.within(format_args!("the line of {mode:?}"));
            let named = (request.full_scales_mhz.iter()).rfind(|(name, _)| name == mode);
            let given_mhz = named.map(|named| named.1).or(request.full_scale_mhz);
            let full_scale_mhz =
                (request.has_full_scale()).then(|| given_mhz.unwrap_or(default_mhz));
            is_guessed |= full_scale_mhz.is_some() && given_mhz.is_none();
            if let Some(scale_mhz) = full_scale_mhz {
                let mut played = drafts
                    .iter_mut()
                    .filter(|draft| all[draft.oscillator].mode == *mode);
                (played.try_for_each(|draft| sampler.round(&mut draft.samples, scale_mhz)))
                    .map_err(on_line)?;
            }
            let carriers_ghz = Vec::from_iter(own.iter().map(|own| own.carrier_ghz));
            lines.push(ScheduleLine {
                mode: mode.clone(),
                carrier_ghz: carriers_ghz[0],
                file: has_files.then(|| line_file(number, mode)),
                local_oscillator_ghz: sampler
                    .local_oscillator_ghz(&carriers_ghz)
                    .map_err(on_line)?,
                full_scale_mhz,
            });
        }
        let waveform = |draft: Draft| {
            let part = |part: fn(&Complex64) -> f64| {
                (draft
                    .samples
                    .iter()
                    .map(|z| (1e3 * PER_MHZ * part(z)).round() / PER_MHZ + 0.0))
                .collect()
            };
            Waveform {
                oscillator: used.partition_point(|&own| own < draft.oscillator),
                i_mhz: part(|z| z.re),
                q_mhz: part(|z| z.im),
                gate: draft.gate,
                qubits: draft.qubits,
            }
        };
        Ok(Self {
            waveforms: drafts.into_iter().map(waveform).collect(),
            instrument: match request.software() {
                Some(Software::OpenPulse) => Some("openpulse".into()),
                _ => sampler.instrument().map(|own| own.name().into()),
            },
            chain: sampler.chain(0.0).map(|chain| Reconstruction {
                filter: chain.filter,
                bandwidth_mhz: 1e3 * chain.bandwidth_ghz,
            }),
            warning: is_guessed.then(|| {
                format!("the program holds for a full scale of {default_mhz} MHz: give the Rabi frequency that you measure at each line's full scale as `full_scale_mhz`")
            }),
            oscillators,
            lines,
        })
    }
}
