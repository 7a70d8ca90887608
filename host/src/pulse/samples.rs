//! Anyone's pulse: samples on one line or several, and how to read them.

use super::columns::{Columns, Rows};
use super::drive::{Drive, Tone};
use super::filter::Filter;
use super::gate::Gate;
use super::interpolation::Interpolation;
use super::joined::Joined;
use super::played::{Chain, Played};
use super::task::Task;
use super::waveform::Waveform;
use crate::device::Device;
use crate::error::{Error, Result, ensure};
use crate::limits;
use num_complex::Complex64;
use std::f64::consts::TAU;
use std::fmt;

/// An always-on gate's first and last rows may differ by this in amplitude and in frequency.
const IDLE_TOLERANCE_GHZ: f64 = 1e-6;
/// I and Q count as standing still at an end if they turn more slowly than this.
const STILL_GHZ: f64 = 1e-3;

/// A pulse that is given by its values at some times: as I and Q, or as amplitude, frequency and phase.
///
/// [`AnyPulse::load`](crate::AnyPulse::load) reads one from a file.
///
/// ```
/// use chirpgate::{Device, Gate, Interpolation, ModelChoice, Samples, Task};
///
/// // 5 MHz for 100 ns is half a Rabi cycle.
/// let square = Samples::from_iq(&[0.0, 100.0], &[vec![5.0.into(); 2]], &[5.0])?;
/// let task = Task::new(Device::load("qubit")?, Gate::X, None)?;
/// let checked = square.with_interpolation(Interpolation::Linear).verify(&task, &ModelChoice::default())?;
/// assert!(checked.figures.gate_error < 1e-3);
/// # Ok::<(), chirpgate::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Samples {
    pub(crate) rows: Rows,
    pub(crate) lines: Vec<Columns>,
    pub(crate) reading: Reading,
    /// What an export's facts say that they are for.
    pub(crate) purpose: Option<Purpose>,
    /// What was doubtful in reading them.
    pub(crate) warnings: Vec<String>,
}

/// How samples become a drive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Reading {
    /// Nobody said, so a spline is assumed.
    Assumed,
    Stated(Interpolation),
    /// By an instrument's hold and filter. The samples are I/Q, and evenly spaced.
    Played {
        rate_gsps: f64,
        filter: Filter,
        bandwidth_ghz: f64,
    },
}

impl Reading {
    /// `None` for an instrument's.
    pub(crate) fn interpolation(self) -> Option<Interpolation> {
        match self {
            Self::Assumed => Some(Interpolation::Spline),
            Self::Stated(interpolation) => Some(interpolation),
            Self::Played { .. } => None,
        }
    }
}

/// As the end of "the samples are".
impl fmt::Display for Reading {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Assumed | Self::Stated(Interpolation::Spline) => {
                f.write_str("joined by a cubic spline")
            }
            Self::Stated(Interpolation::Linear) => f.write_str("joined by straight lines"),
            Self::Stated(Interpolation::Hold) => f.write_str("each held until the next"),
            Self::Played { bandwidth_ghz, .. } => write!(
                f,
                "played as their instrument does, with a hold and a filter of {:.0} MHz",
                1e3 * bandwidth_ghz
            ),
        }
    }
}

/// The gate that samples were exported as.
#[derive(Clone, Debug)]
pub(crate) struct Purpose {
    pub(crate) device: Option<Device>,
    pub(crate) gate: Gate,
    /// Those that it acts on.
    pub(crate) qubits: Vec<String>,
    /// One mode for each line.
    pub(crate) drives: Vec<String>,
    pub(crate) idle: Option<StatedIdle>,
}

/// The idle drive that samples end on. Those of an always-on gate start on it too.
#[derive(Clone, Copy, Debug)]
pub(crate) struct StatedIdle {
    /// At the first sample.
    pub(crate) tone: Tone,
    /// How far ahead the samples leave its phase.
    pub(crate) shift_turns: f64,
}

impl Samples {
    /// From I + iQ in MHz on each line. A line's drive is Re[(I + iQ) exp(2πi·carrier·t)], with t counted
    /// from the first time. One carrier stands for all lines, and a time that is repeated is a step.
    ///
    /// # Errors
    /// [`Error::Input`] if the times fall, the lengths differ, or a value is past a limit.
    pub fn from_iq(
        times_ns: &[f64],
        lines_mhz: &[Vec<Complex64>],
        carriers_ghz: &[f64],
    ) -> Result<Self> {
        ensure!(
            [1, lines_mhz.len()].contains(&carriers_ghz.len()),
            "`carrier_ghz` has {} values for {} lines: give one for all lines, or one for each",
            carriers_ghz.len(),
            lines_mhz.len()
        );
        let line = |(values_mhz, &carrier_ghz): (&Vec<Complex64>, &f64)| Columns::Iq {
            carrier_ghz,
            values_ghz: values_mhz.iter().map(|value| 1e-3 * value).collect(),
        };
        let lines = lines_mhz.iter().zip(carriers_ghz.iter().cycle()).map(line);
        Self::new(Rows::new(times_ns.to_vec(), Vec::new())?, lines.collect())
    }

    pub(crate) fn new(rows: Rows, lines: Vec<Columns>) -> Result<Self> {
        limits::check_line_count(lines.len() as u64)?;
        lines.iter().try_for_each(|line| line.check(&rows))?;
        Ok(Self {
            rows,
            lines,
            reading: Reading::Assumed,
            purpose: None,
            warnings: Vec::new(),
        })
    }

    /// The same samples, joined in this way. Otherwise an instrument's file is read as that instrument
    /// plays it, and any other as a spline.
    #[must_use]
    pub fn with_interpolation(mut self, interpolation: Interpolation) -> Self {
        self.reading = Reading::Stated(interpolation);
        self
    }

    /// The device that they were exported for, if their facts say.
    pub fn device(&self) -> Option<&Device> {
        self.purpose.as_ref()?.device.as_ref()
    }

    /// The gate that they were exported as, if they have facts.
    pub fn gate(&self) -> Option<Gate> {
        self.purpose.as_ref().map(|purpose| purpose.gate)
    }

    /// The task to score them on. Whatever is `None` or empty comes from their facts.
    ///
    /// # Errors
    /// [`Error::Input`] if the device or the gate is known from neither; and as [`Task::on`].
    pub fn task_with(
        &self,
        device: Option<Device>,
        gate: Option<Gate>,
        qubits: &[&str],
        drives: &[&str],
    ) -> Result<Task> {
        let (device, gate) = match (device.or(self.device().cloned()), gate.or(self.gate())) {
            (Some(device), Some(gate)) => (device, gate),
            (_, gate) => {
                let lacking = gate.map_or("`device` and `gate`", |_| "`device`");
                let message = format!("the samples do not say what they are for: give {lacking}");
                return Err(Error::Input(message));
            }
        };
        let Some(purpose) = &self.purpose else {
            return Task::on(device, gate, qubits, drives);
        };
        // The facts' names mean nothing on a device that calls its modes otherwise.
        let chosen = |given: &[&str], stated: &[String]| -> Vec<String> {
            match given {
                [] if stated.iter().all(|name| device.index_of(name).is_some()) => stated.to_vec(),
                _ => given.iter().map(|&name| name.to_owned()).collect(),
            }
        };
        let is_alike = gate.is_two_qubit() == purpose.gate.is_two_qubit();
        let qubits = chosen(qubits, if is_alike { &purpose.qubits } else { &[] });
        let drives = chosen(drives, &purpose.drives);
        let [qubits, drives] =
            [&qubits, &drives].map(|names| names.iter().map(String::as_str).collect::<Vec<_>>());
        let task = Task::on(device, gate, &qubits, &drives)?;
        Ok(self.device().into_iter().fold(task, Task::in_place_of))
    }

    /// How many there are and how they are read, in words.
    pub fn description(&self) -> String {
        let carrier = |line: &Columns| match line {
            Columns::Iq { carrier_ghz, .. } => {
                Some(format!("{}", (carrier_ghz * 1e9).round() / 1e9))
            }
            Columns::Controls { .. } => None,
        };
        let carriers: Option<Vec<String>> = self.lines.iter().map(carrier).collect();
        let kind = match carriers {
            Some(carriers) => format!("I and Q about {} GHz", carriers.join(" and ")),
            None => "controls".into(),
        };
        format!("{} of {kind}, {}", self.rows.count(), self.reading)
    }

    /// Each line's drive, as they are read.
    pub(crate) fn waveforms(&self, gate: Gate) -> Result<Vec<Waveform<'static>>> {
        let Reading::Played {
            rate_gsps,
            filter,
            bandwidth_ghz,
        } = self.reading
        else {
            let interpolation = self.reading.interpolation();
            let lines = self.joined(gate, interpolation.unwrap_or(Interpolation::Spline))?;
            return Ok(lines.into_iter().map(Waveform::joined).collect());
        };
        let idle = self.stated_idle(gate, self.rows.count() as f64 / rate_gsps)?;
        let played = |line: &Columns| match line {
            Columns::Iq {
                carrier_ghz,
                values_ghz,
            } => Ok(Waveform::played(Played {
                chain: Chain {
                    rate_gsps,
                    filter,
                    bandwidth_ghz,
                    carrier_ghz: *carrier_ghz,
                },
                samples: values_ghz.clone(),
                idle,
            })),
            Columns::Controls { .. } => Err(Error::Input(
                "the facts are an instrument's, and the file has no I and Q: export it again"
                    .into(),
            )),
        };
        self.lines.iter().map(played).collect()
    }

    /// Each line, joined in this way.
    pub(crate) fn joined(&self, gate: Gate, interpolation: Interpolation) -> Result<Vec<Joined>> {
        let join = |line: &Columns| {
            let mut joined = Joined::new(&self.rows, line, interpolation)?;
            joined.idle = match self.idle_is_unstated(gate) {
                true => self.idle_at_ends(line, &joined)?,
                false => self.stated_idle(gate, self.rows.duration_ns())?,
            };
            Ok(joined)
        };
        self.lines.iter().map(join).collect()
    }

    /// Whether the idle drive must be read off the samples' ends. Controls always state it there.
    fn idle_is_unstated(&self, gate: Gate) -> bool {
        let has_controls = matches!(self.lines[0], Columns::Controls { .. });
        let is_stated = (self.purpose.as_ref()).is_some_and(|purpose| purpose.idle.is_some());
        gate == Gate::CzAlwaysOn && (has_controls || !is_stated)
    }

    /// The idle drive at both ends of samples that last so long, as their facts have it.
    fn stated_idle(&self, gate: Gate, duration_ns: f64) -> Result<[Option<Tone>; 2]> {
        let is_always_on = gate == Gate::CzAlwaysOn;
        let stated = self.purpose.as_ref().and_then(|purpose| purpose.idle);
        ensure!(
            !is_always_on || (stated.is_some() && self.gate() == Some(gate)),
            "the samples do not start and end on an idle drive, as {gate} must: leave out `gate`"
        );
        let is_meant = |_: &StatedIdle| self.gate() == Some(gate);
        let Some(StatedIdle { tone, shift_turns }) = stated.filter(is_meant) else {
            return Ok([None; 2]);
        };
        let after = Tone {
            phase_turns: tone.phase_turns + tone.frequency_ghz * duration_ns + shift_turns,
            ..tone
        };
        Ok([is_always_on.then_some(tone), Some(after)])
    }

    /// The first row is the idle drive, and the last must match it.
    fn idle_at_ends(&self, line: &Columns, joined: &Joined) -> Result<[Option<Tone>; 2]> {
        let end_ns = joined.duration_ns();
        let last = self.rows.count() - 1;
        let [start, end] = match line {
            Columns::Controls {
                amplitude_ghz,
                frequency_ghz,
                ..
            } => [(0, 0.0), (last, end_ns)].map(|(row, time_ns)| Tone {
                amplitude_ghz: amplitude_ghz[row],
                frequency_ghz: frequency_ghz[row],
                phase_turns: joined.envelope(time_ns).1,
            }),
            Columns::Iq {
                carrier_ghz,
                values_ghz,
            } => {
                for row in [0, last - 1] {
                    let turns = (values_ghz[row + 1] * values_ghz[row].conj()).arg() / TAU;
                    let width_ns = self.rows.times_ns[row + 1] - self.rows.times_ns[row];
                    ensure!(
                        turns.abs() <= STILL_GHZ * width_ns,
                        "an always-on gate's I and Q must stand still at both ends, and they turn between {}: \
                         sample them about the idle drive's frequency, and give that as `carrier_ghz`",
                        self.rows.interval_name(row)
                    );
                }
                [(0, 0.0), (last, end_ns)].map(|(row, time_ns)| Tone {
                    amplitude_ghz: values_ghz[row].norm(),
                    frequency_ghz: *carrier_ghz,
                    phase_turns: values_ghz[row].arg() / TAU + carrier_ghz * time_ns,
                })
            }
        };
        ensure!(
            (start.amplitude_ghz - end.amplitude_ghz).abs() <= IDLE_TOLERANCE_GHZ
                && (start.frequency_ghz - end.frequency_ghz).abs() <= IDLE_TOLERANCE_GHZ,
            "an always-on gate must end at the drive that it starts from: make the last row's amplitude and frequency equal to the first's"
        );
        let after = Tone {
            phase_turns: end.phase_turns,
            ..start
        };
        Ok([Some(start), Some(after)])
    }
}
