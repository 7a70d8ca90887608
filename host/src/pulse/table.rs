//! Sampled controls, read as cubic splines.

use super::drive::{Drive, Tone, is_nearly_cubic, signal};
use super::spline::Spline;
use crate::error::{Result, ensure};
use crate::limits;
use num_complex::Complex64;

/// Amplitude and frequency at rising times from zero, joined by not-a-knot cubic splines.
#[derive(Clone, Debug)]
pub struct ControlTable {
    times_ns: Vec<f64>,
    amplitude_ghz: Spline,
    frequency_ghz: Spline,
    peak_amplitude_ghz: f64,
    top_frequency_ghz: f64,
}

impl ControlTable {
    /// From rows of time in ns, amplitude in MHz and frequency in GHz.
    pub fn new(rows: &[[f64; 3]]) -> Result<Self> {
        Self::with_places(rows, |row| format!("row {}", row + 1))
    }

    /// The same, with messages that say where each row came from.
    pub(crate) fn with_places(rows: &[[f64; 3]], place: impl Fn(usize) -> String) -> Result<Self> {
        ensure!(
            rows.len() >= 2,
            "the controls have {} rows: give at least two, from t = 0 to the gate's end",
            rows.len()
        );
        for (index, &[time, amplitude, frequency]) in rows.iter().enumerate() {
            let check = || {
                ensure!(
                    index > 0 || time == 0.0,
                    "t_ns is {time}: the first row must be at 0"
                );
                ensure!(
                    time.is_finite() && (index == 0 || time > rows[index - 1][0]),
                    "t_ns is {time}: each time must be later than the one before"
                );
                limits::AMPLITUDE.check_size("amplitude_mhz", amplitude)?;
                limits::CHIRP.check("frequency_ghz", frequency)
            };
            check().map_err(|error| error.within(place(index)))?;
        }
        limits::DURATION.check("the last t_ns", rows[rows.len() - 1][0])?;
        let column = |k: usize, unit: f64| rows.iter().map(|row| row[k] * unit).collect::<Vec<_>>();
        let times_ns = column(0, 1.0);
        let (amplitude_ghz, frequency_ghz) = (
            Spline::new(&times_ns, &column(1, 1e-3)),
            Spline::new(&times_ns, &column(2, 1.0)),
        );
        // A spline can overshoot its samples, by a lot where their spacing jumps.
        let largest = |spline: &Spline| {
            let within = |(k, pair): (usize, &[f64])| {
                [0.0, 0.25, 0.5, 0.75, 1.0].map(|x| spline.value(k, x * (pair[1] - pair[0])).abs())
            };
            times_ns
                .windows(2)
                .enumerate()
                .flat_map(within)
                .fold(0.0, |top: f64, x| {
                    if x.is_nan() {
                        f64::INFINITY
                    } else {
                        top.max(x)
                    }
                })
        };
        let (peak_amplitude_ghz, top_frequency_ghz) =
            (largest(&amplitude_ghz), largest(&frequency_ghz));
        let sampled = rows
            .iter()
            .fold(0.0, |top: f64, row| top.max(1e-3 * row[1].abs()));
        ensure!(
            peak_amplitude_ghz <= 2.0 * sampled && top_frequency_ghz <= 25.0,
            "the cubic spline through the controls swings far outside them: add rows where the spacing of t_ns jumps"
        );
        Ok(Self {
            times_ns,
            amplitude_ghz,
            frequency_ghz,
            peak_amplitude_ghz,
            top_frequency_ghz,
        })
    }

    fn locate(&self, time_ns: f64) -> (usize, f64) {
        let (times, count) = (&self.times_ns, self.times_ns.len() - 1);
        // Rows are mostly evenly spaced, which saves the search.
        let guess = ((time_ns / times[count] * count as f64) as usize).min(count - 1);
        let interval = if (times[guess]..times[guess + 1]).contains(&time_ns) {
            guess
        } else {
            times
                .partition_point(|&knot| knot <= time_ns)
                .clamp(1, count)
                - 1
        };
        (interval, time_ns - self.times_ns[interval])
    }

    pub(crate) fn duration_ns(&self) -> f64 {
        self.times_ns[self.times_ns.len() - 1]
    }

    /// Ω, and θ in turns.
    pub(crate) fn envelope(&self, time_ns: f64) -> (f64, f64) {
        let (interval, offset) = self.locate(time_ns);
        (
            self.amplitude_ghz.value(interval, offset),
            self.frequency_ghz.integral(interval, offset),
        )
    }

    pub(crate) fn tone(&self, time_ns: f64) -> Tone {
        let ((amplitude_ghz, phase_turns), (interval, offset)) =
            (self.envelope(time_ns), self.locate(time_ns));
        Tone {
            amplitude_ghz,
            frequency_ghz: self.frequency_ghz.value(interval, offset),
            phase_turns,
        }
    }

    /// The table as a drive. For an always-on gate its first row is the idle drive, and its last must match.
    pub(crate) fn drive(&self, always_on: bool) -> Result<impl Drive> {
        let [start, end] = [0.0, self.duration_ns()].map(|time| self.tone(time));
        ensure!(
            !always_on
                || (start.amplitude_ghz - end.amplitude_ghz)
                    .abs()
                    .max((start.frequency_ghz - end.frequency_ghz).abs())
                    <= 1e-6,
            "an always-on gate must end at the drive that it starts from: make the last row's amplitude and frequency equal to the first's"
        );
        Ok(TableDrive {
            table: self,
            idle: [
                start,
                Tone {
                    phase_turns: end.phase_turns,
                    ..start
                },
            ]
            .map(|tone| always_on.then_some(tone)),
        })
    }
}

struct TableDrive<'a> {
    table: &'a ControlTable,
    idle: [Option<Tone>; 2],
}

impl Drive for TableDrive<'_> {
    fn duration_ns(&self) -> f64 {
        self.table.duration_ns()
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        signal(self.table.envelope(time_ns))
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        self.table.peak_amplitude_ghz
    }
    fn top_frequency_ghz(&self) -> f64 {
        self.table.top_frequency_ghz
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        let knots =
            &self.table.times_ns[self.table.locate(from_ns).0 + 1..=self.table.locate(to_ns).0];
        is_nearly_cubic(from_ns, to_ns, knots, |time| self.table.envelope(time))
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        self.idle
    }
}
