//! Drives as the reference solver sees them.

use chirpgate_core::Real;
use num_complex::Complex64;

/// A time step may pass over a feature of the envelope that turns a qubit by less than this.
pub(super) const SMOOTH_TURNS: f64 = 1e-7;

/// A steady drive Ω cos θ, at one moment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Tone {
    pub(crate) amplitude_ghz: f64,
    pub(crate) frequency_ghz: f64,
    pub(crate) phase_turns: f64,
}

/// What multiplies one driven mode's n̂, from t = 0 to the gate's end.
pub(crate) trait Drive: Sync {
    fn duration_ns(&self) -> f64;

    /// Ω(t) cos θ(t), in GHz.
    fn field_ghz(&self, time_ns: f64) -> f64 {
        self.signal_ghz(time_ns).re
    }

    /// Ω(t) exp iθ(t), whose real part that is.
    fn signal_ghz(&self, time_ns: f64) -> Complex64;

    /// The largest Ω.
    fn peak_amplitude_ghz(&self) -> f64;

    /// The highest frequency in the field.
    fn top_frequency_ghz(&self) -> f64;

    /// Whether one time step may span this stretch without missing a feature of the envelope.
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool;

    /// The times inside it, rising, at which it jumps or has a corner. No time step may span one.
    fn breaks_ns(&self) -> &[f64] {
        &[]
    }

    /// The idle drive at the start and at the end. Where there is one, its Floquet modes are the computational states.
    fn idle(&self) -> [Option<Tone>; 2];
}

impl<D: Drive + ?Sized> Drive for &D {
    fn duration_ns(&self) -> f64 {
        (**self).duration_ns()
    }
    fn signal_ghz(&self, time_ns: f64) -> Complex64 {
        (**self).signal_ghz(time_ns)
    }
    fn peak_amplitude_ghz(&self) -> f64 {
        (**self).peak_amplitude_ghz()
    }
    fn top_frequency_ghz(&self) -> f64 {
        (**self).top_frequency_ghz()
    }
    fn is_smooth(&self, from_ns: f64, to_ns: f64) -> bool {
        (**self).is_smooth(from_ns, to_ns)
    }
    fn breaks_ns(&self) -> &[f64] {
        (**self).breaks_ns()
    }
    fn idle(&self) -> [Option<Tone>; 2] {
        (**self).idle()
    }
}

/// Whether cubics follow an amplitude and a phase through a stretch, at `probes` and three fixed times,
/// so closely that the difference would turn a qubit by under [`SMOOTH_TURNS`].
pub(super) fn is_nearly_cubic(
    from_ns: f64,
    to_ns: f64,
    probes: &[f64],
    envelope: impl Fn(f64) -> (f64, f64),
) -> bool {
    const NODES: [f64; 4] = [0.0, 0.25, 0.75, 1.0];
    let length = to_ns - from_ns;
    let known = NODES.map(|node| envelope(from_ns + length * node));
    probes
        .iter()
        .map(|probe| (probe - from_ns) / length)
        .chain([0.1, 0.5, 0.9])
        .all(|x| {
            let (amplitude, turns) = envelope(from_ns + length * x);
            let (mut amplitude_miss, mut turns_miss) = (amplitude, turns - known[0].1);
            for (i, own) in NODES.into_iter().enumerate() {
                let weight: f64 = NODES
                    .into_iter()
                    .filter(|&other| other != own)
                    .map(|other| (x - other) / (own - other))
                    .product();
                amplitude_miss -= weight * known[i].0;
                turns_miss -= weight * (known[i].1 - known[0].1);
            }
            (amplitude_miss.abs() + (std::f64::consts::TAU * amplitude * turns_miss).abs()) * length
                < SMOOTH_TURNS
        })
}

/// The largest |I + iQ|.
pub(crate) fn peak(samples: &[Complex64]) -> f64 {
    samples
        .iter()
        .map(Complex64::norm_sqr)
        .fold(0.0, f64::max)
        .sqrt()
}

/// Ω exp iθ from an amplitude and a phase in turns.
pub(super) fn signal((amplitude_ghz, turns): (f64, f64)) -> Complex64 {
    turns.phasor() * amplitude_ghz
}
