//! The workloads that both the criterion benchmarks and the comparison with peers time.

use chirpgate::GatePulse;
use chirpgate_core::{Arena, Axis, Eigen, Floquet, Levels, Point, Real, Tracker, Tracking};
use nalgebra::DMatrix;
use std::time::Instant;

/// The sweep's amplitude.
pub const AMPLITUDE_GHZ: f64 = 0.125;
/// Its frequencies on the paper's CZ device.
pub const CZ_SWEEP_GHZ: [f64; 2] = [5.745, 5.815];
/// The sweep's points.
pub const POINTS: usize = 200;

/// The shortest time of each piece of work, taking turns for a second and at least five rounds.
pub fn best_seconds<const N: usize>(mut works: [&mut dyn FnMut(); N]) -> [f64; N] {
    let (start, mut best, mut rounds) = (Instant::now(), [f64::INFINITY; N], 0);
    while rounds < 5 || start.elapsed().as_secs_f64() < 1.0 {
        for (work, best) in works.iter_mut().zip(&mut best) {
            let run = Instant::now();
            work();
            *best = best.min(run.elapsed().as_secs_f64());
        }
        rounds += 1;
    }
    best
}

/// A stored pulse.
pub fn stored(name: &str) -> GatePulse {
    GatePulse::load(format!(
        "{}/../host/tests/fixtures/v1/{name}.json",
        env!("CARGO_MANIFEST_DIR")
    ))
    .expect("the fixture opens")
}

/// A frequency sweep at a fixed amplitude, on one Floquet Hamiltonian.
pub struct Sweep<'a, T> {
    /// The Hamiltonian, around the middle of the sweep.
    pub floquet: Floquet<'a, T>,
    /// Where it is solved.
    pub points: Vec<Point<T>>,
}

impl<'a, T: Real> Sweep<'a, T> {
    /// `count` points between two frequencies.
    pub fn new(levels: &'a dyn Levels, [low, high]: [f64; 2], count: usize) -> Self {
        let mut arena = Arena::new(vec![T::ZERO; 40_000].leak());
        let point = |k| Point {
            amplitude_ghz: T::of(AMPLITUDE_GHZ),
            detuning_ghz: T::of((high - low) * (k as f64 / (count - 1) as f64 - 0.5)),
        };
        let floquet =
            Floquet::new(levels, 0.5 * (low + high), 0, &mut arena).expect("the levels fit");
        Self {
            floquet,
            points: (0..count).map(point).collect(),
        }
    }

    fn storage(&self) -> Vec<T> {
        vec![T::ZERO; 3 * (self.floquet.size() + 8).pow(2)]
    }

    /// The ZZ at each point, from modes that are tracked up from the undriven device.
    pub fn labelled(&self, tolerance: f64) -> Vec<f64> {
        let (mut storage, mut settings) = (self.storage(), Tracking::default());
        settings.tolerance = T::of(tolerance);
        let first = self.points[0];
        let mut tracker = Tracker::new(
            &self.floquet,
            &[],
            first.detuning_ghz,
            settings,
            &mut Arena::new(&mut storage),
        )
        .expect("it fits");
        tracker
            .move_to(Axis::Amplitude, first.amplitude_ghz)
            .expect("it converges");
        let zz = |point: &Point<T>| {
            tracker
                .move_to(Axis::Frequency, point.detuning_ghz)
                .expect("it converges");
            tracker.zz_ghz().map_or(f64::NAN, Real::wide)
        };
        self.points.iter().map(zz).collect()
    }

    /// Solves every point to full precision, each from the last, and shows `visit` the result.
    pub fn warm_jacobi(&self, mut visit: impl FnMut(usize, &Eigen<'_, T>)) {
        let mut storage = self.storage();
        let mut eigen =
            Eigen::new(self.floquet.size(), &mut Arena::new(&mut storage)).expect("it fits");
        for (index, &point) in self.points.iter().enumerate() {
            eigen
                .solve(
                    T::ZERO,
                    #[inline(always)]
                    |x, y| self.floquet.apply(point, x, y),
                )
                .expect("it converges");
            visit(index, &eigen);
        }
    }

    /// The Hamiltonian at each point, written out.
    pub fn matrices(&self) -> Vec<DMatrix<T>> {
        let n = self.floquet.size();
        let matrix = |&point: &Point<T>| {
            let mut elements = vec![T::ZERO; n * n];
            for (k, column) in elements.chunks_exact_mut(n).enumerate() {
                let unit: Vec<T> = (0..n)
                    .map(|j| if j == k { T::ONE } else { T::ZERO })
                    .collect();
                self.floquet.apply(point, &unit, column);
            }
            DMatrix::from_vec(n, n, elements)
        };
        self.points.iter().map(matrix).collect()
    }
}
