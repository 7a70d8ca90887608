//! The pass backwards against finite differences.

use super::{Defect, Detail, Family, Outline, Stepping};
use crate::model::{Coupling, Dressed, Outlook, Slopes};
use crate::pulse::{GatePulse, Line};
use nalgebra::{DMatrix, DVector};
use std::path::Path;

/// On two lines, on a coupler, on a fluxonium, with a covariance, on two carriers, and on three levels.
const PULSES: [&str; 7] = [
    "v2/cx.json",
    "v1/cz.json",
    "v2/x-fluxonium.json",
    "v3/x-calibrated.json",
    "80cf748/sx-far-crosstalk.json",
    "v4/ecr.json",
    "v4/fourier.json",
];
const DETAIL: Detail = Detail {
    sites: 40,
    least_amplitude: 3e-3,
    stepping: Stepping::SixKicks,
    cycles: 0.12,
    responding: 40,
};
/// In standard deviations, of which a Kerr transmon's level 3 has one of tens of MHz.
const NUDGE: f64 = 2e-3;

fn on_each_family(check: impl Fn(&str, &GatePulse, &Family<'_>, &[Line])) {
    for name in PULSES {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
        let pulse = GatePulse::load(folder.join(name)).unwrap();
        let system = &pulse.task.system;
        let dressed = Dressed::new(system, &system.up_to(6, Coupling::Full)).unwrap();
        let prior = pulse.task.prior(Outlook::Calibration);
        let slopes = Slopes::new(&dressed, &prior).unwrap();
        let outline = Outline::of_lines(&system.lines, &pulse.lines, DETAIL);
        let family = Family::new(&slopes, prior, &outline);
        check(name, &pulse, &family, &pulse.lines);
    }
}

/// Each column must agree to a few per cent of itself, and a little of the largest.
#[track_caller]
fn assert_agree(name: &str, names: &[String], adjoint: &DMatrix<f64>, difference: &DMatrix<f64>) {
    let columns = || adjoint.column_iter().zip(difference.column_iter());
    let largest = columns().map(|(_, own)| own.norm()).fold(0.0, f64::max);
    assert!(largest > 1e-3 && names.len() == adjoint.ncols(), "{name}");
    for (unknown, (adjoint, difference)) in names.iter().zip(columns()) {
        let (off, size) = ((adjoint - difference).norm(), difference.norm());
        assert!(
            off <= 0.03 * size + 3e-3 * largest,
            "{name}, {unknown}: off by {off:.1e} of {size:.1e}"
        );
    }
}

fn central(
    family: &Family<'_>,
    around: &DVector<f64>,
    at: impl Fn(&DVector<f64>) -> DVector<f64>,
) -> DMatrix<f64> {
    let column = |unknown: usize| {
        let nudge = family.prior.along(unknown, NUDGE);
        (at(&(around + &nudge)) - at(&(around - &nudge))) / (2.0 * NUDGE)
    };
    DMatrix::from_columns(&Vec::from_iter((0..family.prior.len()).map(column)))
}

#[test]
fn the_defect_follows_each_unknown_as_a_robust_fit_is_told() {
    on_each_family(|name, pulse, family, lines| {
        let (goal, played) = (&pulse.task.goal, family.envelopes(lines));
        let defect = |offsets: &DVector<f64>, like: Option<&Defect>| {
            let device = family.sample(offsets).unwrap();
            let ends = device.run(&device.schedule(&played).exact());
            Defect::of_gate(goal, &device.frames, played[0].duration_ns(), ends, like)
        };
        let stated = DVector::zeros(family.prior.len());
        let nominal = defect(&stated, None);
        let (_, adjoint) = family.moves(goal, &played).unwrap();
        let difference = central(family, &stated, |offsets| {
            defect(offsets, Some(&nominal)).residuals()
        });
        let names = family.prior.names(&pulse.task.neighbourhood());
        assert_agree(name, &names, &adjoint, &difference);
    });
}

#[test]
fn the_amplitudes_follow_each_unknown_on_a_moved_device_as_a_calibration_is_told() {
    on_each_family(|name, pulse, family, lines| {
        let played = family.envelopes(lines);
        let moved = family.prior.drawn(&mut fastrand::Rng::with_seed(3));
        let found = family.slopes(&moved, &played, None, &[]).unwrap();
        let difference = central(family, &moved, |offsets| {
            let device = family.sample(offsets).unwrap();
            let ends = device.run(&device.schedule(&played).exact());
            let parts = ends.column_iter().flat_map(|state| {
                let (real, imaginary) = (state.map(|z| z.re), state.map(|z| z.im));
                Vec::from_iter(real.iter().chain(&imaginary).copied())
            });
            DVector::from_vec(parts.collect())
        });
        let names = family.prior.names(&pulse.task.neighbourhood());
        assert_agree(name, &names, &found.changes.columns, &difference);
    });
}
