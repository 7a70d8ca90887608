//! Chooses the samples that a chain turns into the pulse.
//!
//! Dividing the pulse's spectrum by the chain's gain gives samples that ring on for ever, and a file must
//! start and end on the idle drive. So the samples between are fitted by least squares over the first
//! Nyquist zone, with a weight that falls towards its edges, where the qubit is least affected.

use crate::pulse::Played;
use chirpgate_core::Real;
use num_complex::Complex64;
use rustfft::FftPlanner;
use std::f64::consts::PI;
use std::ops::Range;

/// The price of moving a sample, against that of missing the pulse. It caps the boost where the chain passes little.
const RESTRAINT: f64 = 1e-5;
/// The fit stops when the square of its gradient has fallen by this factor.
const CONVERGED: f64 = 1e-16;
const MAX_ITERATIONS: usize = 200;

/// The changes to the `free` samples that bring `played` closest to `wanted`.
pub(super) fn fit(
    played: &Played,
    wanted: &dyn Fn(f64) -> Complex64,
    free: Range<usize>,
) -> Vec<Complex64> {
    let chain = played.chain;
    // The samples on each side that keep the transform's two ends apart.
    let margin = 32 + 2 * chain.reach();
    let size = (free.end + 2 * margin).next_power_of_two();
    let oversampling = ((16.0 / chain.rate_gsps).clamp(4.0, 64.0) as usize).next_power_of_two();
    let mut planner = FftPlanner::new();

    // An idle drive off the carrier has images, which must fade out before they meet the buffer's ends.
    let miss = |k: usize| {
        let position = k as f64 / oversampling as f64 - margin as f64;
        let outside = (-position).max(position - free.end as f64) / margin as f64;
        let time = position / chain.rate_gsps;
        let fade = (0.25 * (2.0 * outside - 1.0).clamp(0.0, 1.0))
            .phasor()
            .re
            .powi(2);
        if outside < 1.0 {
            (wanted(time) - played.envelope(time)) * fade
        } else {
            Complex64::ZERO
        }
    };
    let mut fine: Vec<_> = (0..size * oversampling).map(miss).collect();
    planner.plan_fft_forward(fine.len()).process(&mut fine);

    // The normal equations, which are diagonal in frequency until the fixed samples are taken out.
    let mut target = Vec::new();
    let mut curvature = Vec::new();
    for bin in 0..size {
        let (share, fine_bin) = match bin as f64 / size as f64 {
            share if share < 0.5 => (share, bin),
            share => (share - 1.0, fine.len() - size + bin),
        };
        let gain = chain.gain(share * chain.rate_gsps);
        let weight = (PI * share).cos().powi(4);
        target.push(fine[fine_bin] * (weight * gain / (oversampling * size) as f64));
        curvature.push(weight * gain * gain + RESTRAINT);
    }
    let forward = planner.plan_fft_forward(size);
    let inverse = planner.plan_fft_inverse(size);
    inverse.process(&mut target);
    let place = margin + free.start..margin + free.end;
    let filter = |values: &[Complex64], power: i32| {
        let mut buffer = vec![Complex64::ZERO; size];
        buffer[place.clone()].copy_from_slice(values);
        forward.process(&mut buffer);
        buffer
            .iter_mut()
            .zip(&curvature)
            .for_each(|(line, c)| *line *= c.powi(power) / size as f64);
        inverse.process(&mut buffer);
        buffer[place.clone()].to_vec()
    };
    conjugate_gradients(
        target[place.clone()].to_vec(),
        |x| filter(x, 1),
        |x| filter(x, -1),
    )
}

/// Solves `apply`(x) = `residual` for a positive definite operator, given an approximate inverse.
fn conjugate_gradients(
    mut residual: Vec<Complex64>,
    apply: impl Fn(&[Complex64]) -> Vec<Complex64>,
    precondition: impl Fn(&[Complex64]) -> Vec<Complex64>,
) -> Vec<Complex64> {
    let dot = |a: &[Complex64], b: &[Complex64]| {
        a.iter().zip(b).map(|(a, b)| (a.conj() * b).re).sum::<f64>()
    };
    let mut solution = vec![Complex64::ZERO; residual.len()];
    let mut direction = precondition(&residual);
    let mut size = dot(&residual, &direction);
    let goal = CONVERGED * size;
    for _ in 0..MAX_ITERATIONS {
        if size <= goal {
            break;
        }
        let image = apply(&direction);
        let length = size / dot(&direction, &image);
        solution
            .iter_mut()
            .zip(&direction)
            .for_each(|(x, step)| *x += step * length);
        residual
            .iter_mut()
            .zip(&image)
            .for_each(|(x, step)| *x -= step * length);
        let downhill = precondition(&residual);
        let next = dot(&residual, &downhill);
        direction
            .iter_mut()
            .zip(downhill)
            .for_each(|(x, new)| *x = new + *x * (next / size));
        size = next;
    }
    solution
}
