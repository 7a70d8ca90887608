//! The numbers of a sampled pulse, and their checks.

use crate::error::{Result, ensure};
use crate::limits;
use num_complex::Complex64;

/// A phase past this has lost the digits that matter.
const MOST_TURNS: f64 = 1e7;

/// One line's samples.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Columns {
    /// The drive is Ω cos θ, and θ is the phase plus the integral of the frequency.
    Controls {
        amplitude_ghz: Vec<f64>,
        frequency_ghz: Vec<f64>,
        phase_turns: Option<Vec<f64>>,
    },
    /// The drive is Re[(I + iQ) exp(2πi·carrier·t)].
    Iq {
        carrier_ghz: f64,
        values_ghz: Vec<Complex64>,
    },
}

impl Columns {
    /// The size of the drive in one row.
    pub(crate) fn size_ghz(&self, row: usize) -> f64 {
        match self {
            Self::Controls { amplitude_ghz, .. } => amplitude_ghz[row].abs(),
            Self::Iq { values_ghz, .. } => values_ghz[row].norm(),
        }
    }

    /// Its I + iQ, if it has them.
    pub(crate) fn into_iq(self) -> Option<Vec<Complex64>> {
        match self {
            Self::Controls { .. } => None,
            Self::Iq { values_ghz, .. } => Some(values_ghz),
        }
    }

    /// What messages call that size.
    pub(crate) fn size_name(&self) -> &'static str {
        match self {
            Self::Controls { .. } => "amplitude_mhz",
            Self::Iq { .. } => "|I + iQ|",
        }
    }

    pub(super) fn check(&self, rows: &Rows) -> Result<()> {
        if let Self::Iq {
            carrier_ghz,
            values_ghz,
        } = self
        {
            limits::CARRIER.check("`carrier_ghz`", *carrier_ghz)?;
            ensure!(
                values_ghz.len() == rows.count(),
                "a line has {} samples for {} times: give one sample for each time",
                values_ghz.len(),
                rows.count()
            );
        }
        (0..rows.count())
            .try_for_each(|row| (self.check_row(row)).map_err(|error| error.within(rows.name(row))))
    }

    fn check_row(&self, row: usize) -> Result<()> {
        limits::AMPLITUDE.check_size(self.size_name(), 1e3 * self.size_ghz(row))?;
        let Self::Controls {
            frequency_ghz,
            phase_turns,
            ..
        } = self
        else {
            return Ok(());
        };
        ensure!(
            (phase_turns.iter()).all(|turns| turns[row].abs() <= MOST_TURNS),
            "the phase is past {MOST_TURNS:e} turns: check its unit, or take whole turns out"
        );
        limits::CHIRP.check("frequency_ghz", frequency_ghz[row])
    }
}

/// The times of the samples, and where each came from.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Rows {
    /// From zero. They never fall, and one that is repeated is a step.
    pub(crate) times_ns: Vec<f64>,
    /// The first time as it was given.
    pub(crate) start_ns: f64,
    /// Each row's line in a text file; empty for any other source.
    file_lines: Vec<usize>,
}

impl Rows {
    pub(crate) fn new(mut times_ns: Vec<f64>, file_lines: Vec<usize>) -> Result<Self> {
        let count = times_ns.len();
        ensure!(
            count >= 2,
            "the pulse has {count} rows: give at least two, from the gate's start to its end"
        );
        limits::check_sample_count(count as u64)?;
        let start_ns = times_ns[0];
        let name = |row: usize| row_name(&file_lines, row);
        for (row, &time_ns) in times_ns.iter().enumerate() {
            ensure!(
                time_ns.is_finite() && (row == 0 || time_ns >= times_ns[row - 1]),
                "{}: t_ns is {time_ns}: each time must be later than the one before, or equal to it for a step",
                name(row)
            );
            ensure!(
                row < 2 || time_ns > times_ns[row - 2],
                "{}: t_ns is {time_ns} for the third time, and a step takes two rows: remove one, or write the times with more digits",
                name(row)
            );
        }
        times_ns.iter_mut().for_each(|time| *time -= start_ns);
        let field = match start_ns {
            0.0 => "the last t_ns",
            _ => "the span of t_ns",
        };
        (limits::DURATION.check(field, times_ns[count - 1]))
            .map_err(|error| error.within(name(count - 1)))?;
        Ok(Self {
            times_ns,
            start_ns,
            file_lines,
        })
    }

    /// Times of our own making, which rise from zero.
    pub(crate) fn from_zero(times_ns: Vec<f64>) -> Self {
        Self {
            times_ns,
            start_ns: 0.0,
            file_lines: Vec::new(),
        }
    }

    /// At t = k / rate.
    pub(crate) fn even(count: usize, rate_gsps: f64, file_lines: Vec<usize>) -> Result<Self> {
        limits::RATE.check("`rate_gsps`", rate_gsps)?;
        let times_ns = (0..count).map(|k| k as f64 / rate_gsps).collect();
        let duration_ns = count.saturating_sub(1) as f64 / rate_gsps;
        if count >= 2 {
            let field = format!("at `rate_gsps = {rate_gsps}`, the length of {count} samples");
            limits::DURATION.check(&field, duration_ns)?;
        }
        Self::new(times_ns, file_lines)
    }

    pub(crate) fn count(&self) -> usize {
        self.times_ns.len()
    }

    pub(crate) fn duration_ns(&self) -> f64 {
        self.times_ns[self.count() - 1]
    }

    /// Where the user finds a row.
    pub(crate) fn name(&self, row: usize) -> String {
        row_name(&self.file_lines, row)
    }

    /// The same for the stretch from a row to the next.
    pub(crate) fn interval_name(&self, row: usize) -> String {
        let time_ns = |row: usize| ((self.start_ns + self.times_ns[row]) * 1e4).round() / 1e4;
        format!(
            "{} and {} ({} to {} ns)",
            self.name(row),
            self.name(row + 1),
            time_ns(row),
            time_ns(row + 1)
        )
    }
}

fn row_name(file_lines: &[usize], row: usize) -> String {
    match file_lines.get(row) {
        Some(line) => format!("line {line}"),
        None => format!("row {}", row + 1),
    }
}
