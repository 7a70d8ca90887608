//! A pulse's place among an instrument's samples.

use super::compensate::fit;
use super::instrument::Instrument;
use super::signal::Signal;
use super::source::Source;
use super::trim::Trim;
use crate::error::Result;
use crate::job;
use crate::model::{Coupling, Dressed};
use crate::pulse::{Chain, Drive, Played};
use num_complex::Complex64;

/// What the filter may spread past the file's ends, where no score sees it: the area of the drive in
/// turns, for matrix elements of up to the size below.
const SPILL_TURNS: f64 = 3e-5;
const TRANSMON_ELEMENT: f64 = 2.0;
/// A model of this many quanta holds a fluxonium's largest elements from its computational states.
const ELEMENT_QUANTA: u8 = 6;
/// The spill is summed at this many times in each sample period.
const SPILL_READINGS: usize = 8;

/// One line's place. All lines of a pulse have the same guard and the same length.
pub(super) struct Plan<'a> {
    line: &'a Signal<'a>,
    chain: Chain,
    compensated: bool,
    /// The samples before the pulse's start, and as many after its end, that the fit may use.
    guard: usize,
    count: usize,
    /// The line's phase runs on at this frequency through the delay.
    lead_in_ghz: f64,
}

/// A plan for each line, with the least guard that keeps all of them inside their files: none, unless
/// an edge is sharp.
pub(super) fn plans<'a>(
    source: &'a Source<'a>,
    chains: &[Chain],
    instrument: &Instrument,
    compensated: bool,
) -> Result<Vec<Plan<'a>>> {
    // A lone line on transmons runs on from the first sample, as an idle drive must. To any other pulse
    // its phases matter, and it is delayed as it is.
    let runs_on = source.lines.len() == 1 && !source.task.system.has_fluxonium();
    let most_spill_turns = most_spill_turns(source)?;
    let periods = source.periods(chains[0].rate_gsps);
    let mut guard = 0;
    loop {
        job::checkpoint()?;
        let count = instrument.padded(periods + 2 * guard + 1)?;
        let plan = |(line, &chain): (&'a Signal<'a>, &Chain)| Plan {
            line,
            chain,
            compensated,
            guard,
            count,
            lead_in_ghz: if runs_on {
                line.waveform.carrier_ghz
            } else {
                0.0
            },
        };
        let plans: Vec<_> = source.lines.iter().zip(chains).map(plan).collect();
        let spill_turns = || plans.iter().map(Plan::spill_turns).sum::<f64>();
        if guard >= 2 * chains[0].reach() || spill_turns() <= most_spill_turns {
            return Ok(plans);
        }
        guard += 1 + guard / 2;
    }
}

/// A fluxonium may be spilt on less, since its other matrix elements dwarf the one that scales the drive.
fn most_spill_turns(source: &Source<'_>) -> Result<f64> {
    let system = &source.task.system;
    if !system.has_fluxonium() {
        return Ok(SPILL_TURNS);
    }
    let dressed = Dressed::new(system, &system.up_to(ELEMENT_QUANTA, Coupling::Full))?;
    let mut largest = TRANSMON_ELEMENT;
    for &mode in &system.lines {
        for from in dressed.computational() {
            let sizes = (0..dressed.states.len()).map(|to| dressed.element(mode, to, from).abs());
            largest = sizes.fold(largest, f64::max);
        }
    }
    Ok(SPILL_TURNS * TRANSMON_ELEMENT / largest)
}

impl Plan<'_> {
    /// The time from the first sample to the pulse's start.
    pub(super) fn delay_ns(&self) -> f64 {
        self.guard as f64 / self.chain.rate_gsps
    }

    /// The phase that the line gathers before the pulse starts.
    fn lead_in_turns(&self) -> f64 {
        self.lead_in_ghz * self.delay_ns()
    }

    /// The mixer's phase at a time in the file, less that.
    fn mixer_turns(&self, time_ns: f64) -> f64 {
        self.chain.carrier_ghz * time_ns - self.lead_in_turns()
    }

    /// The idle drive before (0) or after (1) the pulse, at a time in the file.
    fn idle(&self, side: usize, time_ns: f64) -> Complex64 {
        (self.line).idle_iq(side, time_ns - self.delay_ns(), self.mixer_turns(time_ns))
    }

    /// The samples for the line, with a trim on it.
    pub(super) fn samples(&self, trim: &Trim) -> Played {
        let line = self.line;
        let rate_gsps = self.chain.rate_gsps;
        let wanted = |time_ns: f64| {
            let own_ns = time_ns - self.delay_ns();
            line.iq(own_ns, self.mixer_turns(time_ns)) * trim.factor(own_ns / line.duration_ns)
        };
        // The fit leaves the idle drive alone, so the chain's loss at its frequency is made up here.
        let boost = match line.idle[1].filter(|_| self.compensated) {
            Some(tone) => 1.0 / self.chain.gain(tone.frequency_ghz - self.chain.carrier_ghz),
            None => 1.0,
        };
        let free = 1..line.periods(rate_gsps) + 2 * self.guard;
        let sample = |index: usize| match index as f64 / rate_gsps {
            time_ns if free.contains(&index) => wanted(time_ns) * boost,
            time_ns => self.idle(usize::from(index > 0), time_ns) * boost,
        };
        let idle_tone = |side: usize, time_ns: f64| {
            let mut tone = line.idle_at(side, time_ns - self.delay_ns())?;
            tone.phase_turns += self.lead_in_turns();
            Some(tone)
        };
        let mut played = Played {
            chain: self.chain,
            samples: (0..self.count).map(sample).collect(),
            idle: [
                idle_tone(0, 0.0),
                idle_tone(1, self.count as f64 / rate_gsps),
            ],
        };
        if self.compensated {
            let changes = fit(&played, &wanted, free.clone());
            for (sample, change) in played.samples[free].iter_mut().zip(changes) {
                *sample += change;
            }
        }
        played
    }

    /// The area of what the pulse adds to the idle drive outside the file.
    fn spill_turns(&self) -> f64 {
        let played = self.samples(&Trim::default());
        let step_ns = 1.0 / SPILL_READINGS as f64 / self.chain.rate_gsps;
        let beyond = |edge_ns: f64, outwards: f64, sample: usize| {
            // The same samples, with the pulse taken out.
            let alone = Played {
                samples: vec![played.samples[sample]],
                ..played
            };
            let origin_ns = sample as f64 / self.chain.rate_gsps;
            let added = |k: usize| {
                let time_ns = edge_ns + outwards * step_ns * (k as f64 + 0.5);
                (played.envelope(time_ns) - alone.envelope(time_ns - origin_ns)).norm() * step_ns
            };
            (0..SPILL_READINGS * self.chain.reach())
                .map(added)
                .sum::<f64>()
        };
        beyond(0.0, -1.0, 0) + beyond(played.duration_ns(), 1.0, self.count - 1)
    }
}
