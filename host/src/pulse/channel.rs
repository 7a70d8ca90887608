//! What one line plays: a sum of tones, each with its own start and its own carrier.
//!
//! Channels add, scale and shift in time, and each result is a drive again, which knows its own breaks.

use super::drive::{Drive, Tone};
use num_complex::Complex64;
use std::f64::consts::TAU;
use std::ops::{Add, Mul};

/// Two times that are nearer than this are one.
const SAME_NS: f64 = 1e-9;
/// A tone that starts or ends above this makes a jump.
const JUMP_GHZ: f64 = 1e-6;

/// A drive whose own t = 0 is at `start_ns`. Its carrier starts there too.
struct Placed<'a> {
    tone: Box<dyn Drive + 'a>,
    start_ns: f64,
    end_ns: f64,
    /// What its Ω exp iθ is multiplied by.
    factor: Complex64,
}

/// It is silent between its tones. The default is the sum of none.
#[derive(Default)]
pub(crate) struct Channel<'a> {
    tones: Vec<Placed<'a>>,
    duration_ns: f64,
    /// `None` while they are those of its one tone, which fills it.
    breaks_ns: Option<Vec<f64>>,
}

/// In rising order, and each once.
pub(super) fn merged(times_ns: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut times_ns = Vec::from_iter(times_ns);
    times_ns.sort_by(f64::total_cmp);
    times_ns.dedup_by(|later, earlier| *later - *earlier < SAME_NS);
    times_ns
}

impl<'a> Channel<'a> {
    pub(crate) fn of(tone: impl Drive + 'a) -> Self {
        let duration_ns = tone.duration_ns();
        let placed = Placed {
            tone: Box::new(tone),
            start_ns: 0.0,
            end_ns: duration_ns,
            factor: Complex64::ONE,
        };
        Self {
            tones: vec![placed],
            duration_ns,
            breaks_ns: None,
        }
    }

    /// The stretch of this length from `start_ns` on. A negative start delays it.
    pub(crate) fn during(mut self, start_ns: f64, duration_ns: f64) -> Self {
        if start_ns == 0.0 && duration_ns == self.duration_ns {
            return self;
        }
        for placed in &mut self.tones {
            placed.start_ns -= start_ns;
            placed.end_ns -= start_ns;
        }
        (self.tones)
            .retain(|placed| placed.end_ns > SAME_NS && placed.start_ns < duration_ns - SAME_NS);
        Self::new(self.tones, duration_ns)
    }

    fn new(tones: Vec<Placed<'a>>, duration_ns: f64) -> Self {
        let mut breaks_ns = Vec::new();
        for Placed { tone, start_ns, .. } in &tones {
            let jumps = [0.0, tone.duration_ns()]
                .into_iter()
                .filter(|&end_ns| tone.signal_ghz(end_ns).norm() > JUMP_GHZ);
            breaks_ns.extend(
                tone.breaks_ns()
                    .iter()
                    .copied()
                    .chain(jumps)
                    .map(|own_ns| start_ns + own_ns),
            );
        }
        let inside = breaks_ns
            .into_iter()
            .filter(|time_ns| (SAME_NS..duration_ns - SAME_NS).contains(time_ns));
        Self {
            breaks_ns: Some(merged(inside)),
            tones,
            duration_ns,
        }
    }

    /// Each tone that plays in this stretch.
    fn within(&self, from_ns: f64, to_ns: f64) -> impl Iterator<Item = &Placed<'a>> {
        // Where two meet, that time is the later one's. Past the channel's own ends, the tone there goes on.
        let is_on = move |placed: &&Placed<'_>| {
            (to_ns >= placed.start_ns || placed.start_ns <= 0.0)
                && (from_ns < placed.end_ns || placed.end_ns >= self.duration_ns - SAME_NS)
        };
        self.tones.iter().filter(is_on)
    }
}

/// Both together, for as long as the longer lasts.
impl Add for Channel<'_> {
    type Output = Self;

    fn add(mut self, other: Self) -> Self {
        self.tones.extend(other.tones);
        Self::new(self.tones, self.duration_ns.max(other.duration_ns))
    }
}

/// Stronger, or ahead in phase.
impl Mul<Complex64> for Channel<'_> {
    type Output = Self;

    fn mul(mut self, factor: Complex64) -> Self {
        self.tones
            .iter_mut()
            .for_each(|placed| placed.factor *= factor);
        self
    }
}

impl Drive for Channel<'_> {
    fn duration_ns(&self) -> f64 {
        self.duration_ns
    }

    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        let each = self.within(time_ns, time_ns);
        each.map(|placed| placed.factor * placed.tone.signal_ghz(time_ns - placed.start_ns))
            .sum()
    }

    /// As if tones that overlap peaked together.
    fn peak_amplitude_ghz(&self) -> f64 {
        let peak_ghz =
            |placed: &Placed<'_>| placed.factor.norm() * placed.tone.peak_amplitude_ghz();
        let at_start = |placed: &Placed<'_>| {
            let start_ns = placed.start_ns.max(0.0);
            self.within(start_ns, start_ns).map(peak_ghz).sum()
        };
        self.tones.iter().map(at_start).fold(0.0, f64::max)
    }

    fn top_frequency_ghz(&self) -> f64 {
        (self
            .tones
            .iter()
            .map(|placed| placed.tone.top_frequency_ghz()))
        .fold(0.0, f64::max)
    }

    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        self.within(from_ns, to_ns).all(|placed| {
            let [from_ns, to_ns] = [from_ns.max(placed.start_ns), to_ns.min(placed.end_ns)];
            to_ns - from_ns < SAME_NS
                || (placed.tone).is_smooth(from_ns - placed.start_ns, to_ns - placed.start_ns)
        })
    }

    fn breaks_ns(&self) -> &[f64] {
        match (&self.breaks_ns, self.tones.first()) {
            (Some(own), _) => own,
            (None, Some(placed)) => placed.tone.breaks_ns(),
            (None, None) => &[],
        }
    }

    /// Only a tone that fills the channel alone can have one.
    fn idle(&self) -> [Option<Tone>; 2] {
        let (None, [placed]) = (&self.breaks_ns, &self.tones[..]) else {
            return [None; 2];
        };
        let multiplied = |tone: Tone| Tone {
            amplitude_ghz: placed.factor.norm() * tone.amplitude_ghz,
            phase_turns: tone.phase_turns + placed.factor.arg() / TAU,
            ..tone
        };
        placed.tone.idle().map(|tone| tone.map(multiplied))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A steady tone, whose ends are jumps.
    struct Square {
        frequency_ghz: f64,
        duration_ns: f64,
    }

    impl Drive for Square {
        fn duration_ns(&self) -> f64 {
            self.duration_ns
        }
        fn signal_ghz(&self, time_ns: f64) -> Complex64 {
            Complex64::cis(TAU * self.frequency_ghz * time_ns)
        }
        fn peak_amplitude_ghz(&self) -> f64 {
            1.0
        }
        fn top_frequency_ghz(&self) -> f64 {
            self.frequency_ghz
        }
        fn is_smooth(&self, _: f64, _: f64) -> bool {
            true
        }
        fn idle(&self) -> [Option<Tone>; 2] {
            [None; 2]
        }
    }

    #[test]
    fn a_sum_of_placed_tones_is_each_from_its_own_start_and_knows_its_breaks() {
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..50 {
            let mut tone = || {
                let [start_ns, duration_ns, frequency_ghz, turns] =
                    [10.0, 9.0, 6.0, 1.0].map(|most| most * (0.01 + random.f64()));
                (
                    start_ns,
                    duration_ns,
                    frequency_ghz,
                    Complex64::from_polar(0.1, TAU * turns),
                )
            };
            let tones = [tone(), tone(), tone()];
            let placed =
                |&(start_ns, duration_ns, frequency_ghz, factor): &(f64, f64, f64, Complex64)| {
                    Channel::of(Square {
                        frequency_ghz,
                        duration_ns,
                    })
                    .during(-start_ns, 20.0)
                        * factor
                };
            let sum = tones.iter().map(placed).fold(Channel::default(), Add::add);
            let edges_ns = tones.iter().flat_map(|tone| [tone.0, tone.0 + tone.1]);
            assert_eq!(sum.breaks_ns(), merged(edges_ns));

            let expected = |time_ns: f64| -> Complex64 {
                let playing = tones
                    .iter()
                    .filter(|tone| (tone.0..tone.0 + tone.1).contains(&time_ns));
                playing
                    .map(|tone| tone.3 * Complex64::cis(TAU * tone.2 * (time_ns - tone.0)))
                    .sum()
            };
            let peak_ghz = sum.peak_amplitude_ghz();
            let later = sum.during(4.0, 12.0);
            for time_ns in (0..40).map(|_| 12.0 * random.f64()) {
                let own = later.signal_ghz(time_ns);
                assert!(
                    (own - expected(4.0 + time_ns)).norm() < 1e-12
                        && own.norm() <= peak_ghz + 1e-12
                );
            }
        }
    }
}
