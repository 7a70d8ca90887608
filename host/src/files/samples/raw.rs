//! What a file says, and how the facts and the user's settings complete it.

use super::facts::Facts;
use super::settings::SampleSettings;
use crate::error::{Error, Result, ensure};
use crate::limits;
use crate::pulse::{Columns, Interpolation, Reading, Rows, Samples};
use crate::setting::Setting;
use num_complex::Complex64;

/// A setting that differs from the file's by more than this share is warned of.
const SAME_SHARE: f64 = 1e-9;

/// One file's samples, before any is scaled or checked.
#[derive(Debug, Default)]
pub(in crate::files) struct Raw {
    pub(super) lines: Vec<RawLine>,
    pub(super) unit: Unit,
    pub(super) times_ns: Option<Vec<f64>>,
    /// Each row's line, in a text file.
    pub(super) file_lines: Vec<usize>,
    pub(super) rate_gsps: Option<f64>,
    /// None, one for all lines, or one for each.
    pub(super) carriers_ghz: Vec<f64>,
    pub(super) facts: Option<Facts>,
    pub(super) warnings: Vec<String>,
}

#[derive(Debug)]
pub(super) enum RawLine {
    Controls {
        amplitude_mhz: Vec<f64>,
        frequency_ghz: Option<Vec<f64>>,
        phase_turns: Option<Vec<f64>>,
    },
    Iq(Vec<Complex64>),
}

/// What a file's I and Q are in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Unit {
    #[default]
    Megahertz,
    FullScale,
    /// MHz, unless a full scale is given.
    Unstated,
}

impl RawLine {
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Controls { amplitude_mhz, .. } => amplitude_mhz.len(),
            Self::Iq(values) => values.len(),
        }
    }

    fn needs_carrier(&self) -> bool {
        !matches!(
            self,
            Self::Controls {
                frequency_ghz: Some(_),
                ..
            }
        )
    }

    /// `scale` is the amplitude in GHz that an I or a Q of 1 stands for, with Q's sign.
    fn into_columns(self, carrier_ghz: f64, scale: Complex64) -> Columns {
        match self {
            Self::Controls {
                amplitude_mhz,
                frequency_ghz,
                phase_turns,
            } => Columns::Controls {
                frequency_ghz: frequency_ghz
                    .unwrap_or_else(|| vec![carrier_ghz; amplitude_mhz.len()]),
                amplitude_ghz: amplitude_mhz.into_iter().map(|mhz| mhz * 1e-3).collect(),
                phase_turns,
            },
            Self::Iq(values) => Columns::Iq {
                carrier_ghz,
                values_ghz: (values.into_iter())
                    .map(|z| Complex64::new(z.re * scale.re, z.im * scale.im))
                    .collect(),
            },
        }
    }
}

impl Raw {
    /// I and Q alone.
    pub(super) fn iq(lines: Vec<Vec<Complex64>>, unit: Unit) -> Self {
        Self {
            lines: lines.into_iter().map(RawLine::Iq).collect(),
            unit,
            ..Self::default()
        }
    }

    pub(in crate::files) fn into_samples(mut self, settings: &SampleSettings) -> Result<Samples> {
        limits::check_line_count(self.lines.len() as u64)?;
        self.check_facts()?;
        let reading = self.reading(settings)?;
        let rows = self.rows(settings, reading)?;
        let carriers_ghz = self.carriers_ghz(settings)?;
        let scales_mhz = self.scales_mhz(settings)?;
        let q_sign = self.q_sign(settings)?;
        let columns = |(index, line): (usize, RawLine)| {
            let scale_ghz = 1e-3 * scales_mhz.as_ref().map_or(1.0, |scales| scales[index]);
            line.into_columns(carriers_ghz[index], Complex64::new(1.0, q_sign) * scale_ghz)
        };
        let lines: Vec<_> = self.lines.into_iter().enumerate().map(columns).collect();
        // An export's unit is not in doubt, and its pulse may be as weak as it likes.
        if self.facts.is_none() && scales_mhz.is_none() {
            check_peak(&rows, &lines, self.unit)?;
        }
        let mut samples = Samples::new(rows, lines)?;
        if samples.rows.start_ns != 0.0 && carriers_ghz.iter().any(|&own| own != carriers_ghz[0]) {
            self.warnings.push(format!(
                "the times start at {} ns, and every carrier's phase is taken as zero there, not at t = 0",
                samples.rows.start_ns
            ));
        }
        samples.reading = reading;
        samples.purpose = self.facts.map(Facts::into_purpose);
        samples.warnings = self.warnings;
        Ok(samples)
    }

    fn check_facts(&mut self) -> Result<()> {
        let Some(facts) = &self.facts else {
            return Ok(());
        };
        ensure!(
            facts.drives.len() == self.lines.len(),
            "the file has {} lines, and its facts {}: export it again, or remove the facts if they are another file's",
            self.lines.len(),
            facts.drives.len()
        );
        if facts.samples != self.lines[0].len() {
            self.warnings.push(format!(
                "the file has {} samples, and its facts {}. Its gate and its carrier are still taken from them: \
                 remove them if they are another file's",
                self.lines[0].len(),
                facts.samples
            ));
        }
        self.warnings.extend(facts.warning());
        Ok(())
    }

    fn reading(&self, settings: &SampleSettings) -> Result<Reading> {
        match (settings.interpolation, &self.facts) {
            (Some(interpolation), _) => Ok(Reading::Stated(interpolation)),
            (None, Some(facts)) => facts.reading(settings.rate_gsps),
            (None, None) => Ok(Reading::Assumed),
        }
    }

    fn rows(&mut self, settings: &SampleSettings, reading: Reading) -> Result<Rows> {
        let mut file_lines = std::mem::take(&mut self.file_lines);
        if let Some(times_ns) = self.times_ns.take() {
            ensure!(
                settings.rate_gsps.is_none(),
                "`rate_gsps` is for a file without times, and this one has t_ns: leave it out"
            );
            return Rows::new(times_ns, file_lines);
        }
        let stated = (self.rate_gsps).or(self.facts.as_ref().map(|facts| facts.rate_gsps));
        let rate_gsps = self.choose(
            Setting::Rate,
            settings.rate_gsps.as_slice(),
            stated.as_slice(),
        );
        let &[rate_gsps] = &rate_gsps[..] else {
            let message =
                "`rate_gsps` is needed, since the file has no times: give its samples per ns";
            return Err(Error::Input(message.into()));
        };
        if reading == Reading::Stated(Interpolation::Hold) && self.end_held_sample() {
            file_lines.extend(file_lines.last().copied());
        }
        Rows::even(self.lines[0].len(), rate_gsps, file_lines)
    }

    /// In a file without times the last sample is held too, so it gets a row to end on, unless it is zero.
    fn end_held_sample(&mut self) -> bool {
        let is_on = |line: &RawLine| match line {
            RawLine::Controls { amplitude_mhz, .. } => {
                amplitude_mhz.last().is_some_and(|&x| x != 0.0)
            }
            RawLine::Iq(values) => values.last().is_some_and(|&z| z != Complex64::ZERO),
        };
        if !self.lines.iter().any(is_on) {
            return false;
        }
        for line in &mut self.lines {
            match line {
                RawLine::Controls {
                    amplitude_mhz,
                    frequency_ghz,
                    phase_turns,
                } => {
                    let columns = [
                        Some(amplitude_mhz),
                        frequency_ghz.as_mut(),
                        phase_turns.as_mut(),
                    ];
                    for column in columns.into_iter().flatten() {
                        column.extend(column.last().copied());
                    }
                }
                RawLine::Iq(values) => values.extend(values.last().copied()),
            }
        }
        true
    }

    /// One for each line. That of a line with a frequency column is not used.
    fn carriers_ghz(&mut self, settings: &SampleSettings) -> Result<Vec<f64>> {
        if !self.lines.iter().any(RawLine::needs_carrier) {
            ensure!(
                settings.carriers_ghz.is_empty(),
                "`carrier_ghz` is for I and Q, and this file has frequency_ghz: leave it out"
            );
            return Ok(vec![0.0; self.lines.len()]);
        }
        let stated = match &self.facts {
            Some(facts) if self.carriers_ghz.is_empty() => facts.carriers_ghz(),
            _ => self.carriers_ghz.clone(),
        };
        let mut carriers_ghz = self.choose(Setting::Carrier, &settings.carriers_ghz, &stated);
        if carriers_ghz.is_empty() {
            carriers_ghz.clone_from(&settings.default_carriers_ghz);
        }
        ensure!(
            !carriers_ghz.is_empty(),
            "`carrier_ghz` is needed, since the file has {}: give the frequency that it is mixed up by, in GHz",
            match self.lines[0] {
                RawLine::Controls { .. } => "no column frequency_ghz",
                RawLine::Iq(_) => "I and Q and does not state their carrier",
            }
        );
        for &carrier_ghz in &carriers_ghz {
            limits::CARRIER.check("`carrier_ghz`", carrier_ghz)?;
        }
        self.for_each_line(Setting::Carrier, carriers_ghz)
    }

    /// What a value of 1 stands for on each line; `None` for a file in MHz.
    fn scales_mhz(&mut self, settings: &SampleSettings) -> Result<Option<Vec<f64>>> {
        let given = &settings.full_scales_mhz;
        let is_in_mhz =
            self.unit == Unit::Megahertz || (self.unit == Unit::Unstated && self.facts.is_some());
        if is_in_mhz || (self.unit == Unit::Unstated && given.is_empty()) {
            ensure!(
                given.is_empty(),
                "`full_scale_mhz` is for a file without a unit, and this one is in MHz: leave it out"
            );
            return Ok(None);
        }
        let stated = self
            .facts
            .as_ref()
            .map_or(Vec::new(), Facts::full_scales_mhz);
        let scales_mhz = self.choose(Setting::FullScale, given, &stated);
        ensure!(
            !scales_mhz.is_empty(),
            "`full_scale_mhz` is needed, since the file has no unit: give the drive amplitude, in MHz, that a value of 1 stands for"
        );
        for &scale_mhz in &scales_mhz {
            limits::FULL_SCALE.check("`full_scale_mhz`", scale_mhz)?;
        }
        self.for_each_line(Setting::FullScale, scales_mhz).map(Some)
    }

    fn q_sign(&self, settings: &SampleSettings) -> Result<f64> {
        ensure!(
            !settings.flip_q || self.lines.iter().all(|line| matches!(line, RawLine::Iq(_))),
            "`flip_q` is for I and Q, and this file has amplitude_mhz: leave it out"
        );
        let stated = self.facts.as_ref().map_or(1.0, Facts::q_sign);
        Ok(if settings.flip_q { -stated } else { stated })
    }

    /// What is given, in place of what the file states.
    fn choose(&mut self, setting: Setting, given: &[f64], stated: &[f64]) -> Vec<f64> {
        if given.is_empty() {
            return stated.to_vec();
        }
        let pairs = given.iter().cycle().zip(stated.iter().cycle());
        let differs =
            |(given, stated): (&f64, &f64)| (given - stated).abs() > SAME_SHARE * stated.abs();
        if pairs.take(self.lines.len()).any(differs) {
            let stated: Vec<String> = stated.iter().map(f64::to_string).collect();
            self.warnings.push(format!(
                "the file states a {} of {}, and the one that was given is used in its place",
                setting.name(),
                stated.join(",")
            ));
        }
        given.to_vec()
    }

    fn for_each_line(&self, setting: Setting, values: Vec<f64>) -> Result<Vec<f64>> {
        let lines = self.lines.len();
        ensure!(
            [1, lines].contains(&values.len()),
            "{setting} has {} values, and the file has {lines} lines: give one for all lines, or one for each",
            values.len()
        );
        Ok(values.into_iter().cycle().take(lines).collect())
    }
}

/// A column's unit shows in its largest value, not in the first that is out of range.
fn check_peak(rows: &Rows, lines: &[Columns], unit: Unit) -> Result<()> {
    let cells = lines
        .iter()
        .flat_map(|line| (0..rows.count()).map(move |row| (line, row)));
    let size_ghz = |&(line, row): &(&Columns, usize)| line.size_ghz(row);
    let Some((line, row)) = cells.max_by(|a, b| size_ghz(a).total_cmp(&size_ghz(b))) else {
        return Ok(());
    };
    let peak_mhz = 1e3 * line.size_ghz(row);
    let duration_ns = rows.duration_ns();
    let field = format!("the largest {}", line.size_name());
    let check = || {
        limits::AMPLITUDE.check_size(&field, peak_mhz)?;
        // An array that is scaled to 1 has a peak of just that.
        let is_unity = unit == Unit::Unstated && (peak_mhz - 1.0).abs() < 1e-6;
        ensure!(
            !limits::is_too_weak(if is_unity { 0.999 } else { peak_mhz }, duration_ns),
            "{field} is {:.6} MHz, too weak to make a gate in {duration_ns} ns. {}",
            peak_mhz,
            match unit {
                Unit::Unstated =>
                    "If the values are not in MHz, say what 1 stands for with `full_scale_mhz`",
                _ => "If the column is in GHz, multiply it by 1000",
            }
        );
        Ok(())
    };
    check().map_err(|error: Error| error.within(rows.name(row)))
}
