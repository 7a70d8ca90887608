//! Samples as an instrument's whole numbers.

use crate::error::{Result, ensure};
use crate::pulse::peak;
use num_complex::{Complex, Complex64};

/// Refuses samples whose magnitude is past full scale: a mixer or a digital oscillator turns all of
/// it into one output sooner or later, even where I and Q each fit.
pub(super) fn check_clipping(peak_mhz: f64, full_scale_mhz: f64) -> Result<()> {
    ensure!(
        peak_mhz <= full_scale_mhz * (1.0 + 1e-12),
        "the samples would clip: they reach {peak_mhz:.3} MHz, and full scale is {full_scale_mhz} MHz. Raise the drive's power until `full_scale_mhz` is at least {}, or design the pulse with a lower `max_amplitude_mhz`",
        peak_mhz.ceil()
    );
    Ok(())
}

/// The nearest codes whose magnitude is at most `top_code`, which stands for full scale.
pub(super) fn quantise(
    samples: &[Complex64],
    full_scale_mhz: f64,
    top_code: i32,
) -> Result<Vec<Complex<i32>>> {
    check_clipping(1e3 * peak(samples), full_scale_mhz)?;
    let top = f64::from(top_code);
    let code = |sample: &Complex64| {
        let exact = sample * (1e3 * top / full_scale_mhz);
        let nearest = Complex64::new(exact.re.round(), exact.im.round());
        let kept = if nearest.norm_sqr() <= top * top {
            nearest
        } else {
            exact
        };
        Complex::new(kept.re as i32, kept.im as i32)
    };
    Ok(samples.iter().map(code).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use chirpgate_core::Real;
    use std::f64::consts::SQRT_2;

    #[test]
    fn full_scale_does_not_wrap_around_and_more_is_refused() {
        let codes = |i: f64, q: f64| {
            quantise(&[Complex64::new(i, q) * 0.25], 250.0, 32_767).map(|all| all[0])
        };
        assert_eq!(codes(1.0, 0.0).unwrap(), Complex::new(32_767, 0));
        assert_eq!(codes(-1.0, 0.0).unwrap(), Complex::new(-32_767, 0));
        assert_eq!(codes(0.0, -1.0).unwrap(), Complex::new(0, -32_767));
        for (i, q) in [(0.8, 0.8), (1.0001, 0.0), (0.0, -1.0001)] {
            assert!(
                codes(i, q)
                    .unwrap_err()
                    .to_string()
                    .contains("`full_scale_mhz`")
            );
        }
        for step in 0..1000 {
            let exact = (f64::from(step) / 1000.0).phasor();
            let code = codes(exact.re, exact.im).unwrap();
            assert!(code.norm_sqr() <= 32_767 * 32_767);
            assert!(
                (Complex64::new(code.re.into(), code.im.into()) - exact * 32_767.0).norm() < SQRT_2
            );
        }
    }
}
