//! The phase that a pulse gathers if it follows the Floquet modes, from sweeps of the spectrum.

use chirpgate_core::Pulse;

/// The times in the first half of a pulse at which its rate is read.
const READINGS: usize = 24;

/// One point of a sweep.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    /// The amplitude, or the detuning from the carrier.
    pub(super) control_ghz: f64,
    /// The FAQUAD weight.
    pub(super) weight: f64,
    /// How fast the gate's phase gathers, in turns per ns.
    pub(super) rate_ghz: f64,
}

/// The phase of a perfectly adiabatic pulse, whose ramps run through these two sweeps.
pub(super) fn adiabatic_turns(pulse: &Pulse<f64>, rise: &[Sample], chirp: &[Sample]) -> f64 {
    let reading = |k: usize| {
        let time = 0.5 * pulse.duration_ns * (k as f64 + 0.5) / READINGS as f64;
        let risen = pulse.rise.at(time / pulse.rise_time_ns);
        let amplitude_ghz =
            pulse.idle_amplitude_ghz + risen * (pulse.amplitude_ghz - pulse.idle_amplitude_ghz);
        let chirped = pulse
            .chirp
            .at((time - pulse.chirp_start_ns) / pulse.chirp_time_ns);
        // The chirp was swept at full amplitude. Where the ramps overlap, its part scales with the power.
        let power = (amplitude_ghz / pulse.amplitude_ghz).powi(2);
        rate_at(rise, risen) + power * (rate_at(chirp, chirped) - chirp[0].rate_ghz)
    };
    (0..READINGS).map(reading).sum::<f64>() * pulse.duration_ns / READINGS as f64
}

/// The rate at a fraction of a sweep's range.
fn rate_at(samples: &[Sample], fraction: f64) -> f64 {
    let &[first, .., last] = samples else {
        return samples[0].rate_ghz;
    };
    let position = |sample: &Sample| {
        (sample.control_ghz - first.control_ghz) / (last.control_ghz - first.control_ghz)
    };
    let next = samples
        .partition_point(|sample| position(sample) < fraction)
        .clamp(1, samples.len() - 1);
    let (left, right) = (&samples[next - 1], &samples[next]);
    left.rate_ghz
        + (right.rate_ghz - left.rate_ghz) * (fraction - position(left))
            / (position(right) - position(left))
}
