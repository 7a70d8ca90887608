//! Curves through samples, with their exact integrals.

use super::interpolation::Interpolation;

/// A cubic between each pair of knots. The knots themselves are the caller's.
#[derive(Clone, Debug)]
pub(crate) struct Spline {
    /// For each interval: the integral up to it, and its coefficients in the time since its start.
    pieces: Vec<(f64, [f64; 4])>,
}

impl Spline {
    /// The not-a-knot cubic spline through at least two points with rising `times`.
    pub(crate) fn new(times: &[f64], values: &[f64]) -> Self {
        let widths: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let chords: Vec<f64> = values
            .windows(2)
            .zip(&widths)
            .map(|(pair, width)| (pair[1] - pair[0]) / width)
            .collect();
        let slopes = slopes(&widths, &chords);
        let mut area = 0.0;
        let pieces = (widths.iter().enumerate())
            .map(|(k, &width)| {
                let bend = (slopes[k] + slopes[k + 1] - 2.0 * chords[k]) / width;
                let piece = (
                    area,
                    [
                        values[k],
                        slopes[k],
                        (chords[k] - slopes[k]) / width - bend,
                        bend / width,
                    ],
                );
                area = integral(&piece, width);
                piece
            })
            .collect();
        Self { pieces }
    }

    /// Through at least two points. A time that is repeated is a step, and the curve starts afresh there.
    pub(crate) fn joining(times: &[f64], values: &[f64], interpolation: Interpolation) -> Self {
        let mut cubics = Vec::with_capacity(times.len() - 1);
        let mut first = 0;
        for run in times.chunk_by(|earlier, later| earlier < later) {
            let own = &values[first..first + run.len()];
            let intervals = run.windows(2).zip(own.windows(2));
            match interpolation {
                _ if run.len() == 1 => {}
                Interpolation::Spline => {
                    cubics.extend(Self::new(run, own).pieces.iter().map(|piece| piece.1));
                }
                Interpolation::Linear => cubics.extend(
                    intervals.map(|(t, y)| [y[0], (y[1] - y[0]) / (t[1] - t[0]), 0.0, 0.0]),
                ),
                Interpolation::Hold => cubics.extend(intervals.map(|(_, y)| [y[0], 0.0, 0.0, 0.0])),
            }
            first += run.len();
            if first < times.len() {
                // The step itself is an interval of no width.
                cubics.push([values[first - 1], 0.0, 0.0, 0.0]);
            }
        }
        let mut area = 0.0;
        let piece = |(cubic, ends): ([f64; 4], &[f64])| {
            let piece = (area, cubic);
            area = integral(&piece, ends[1] - ends[0]);
            piece
        };
        Self {
            pieces: cubics
                .into_iter()
                .zip(times.windows(2))
                .map(piece)
                .collect(),
        }
    }

    /// The value `offset` into an interval.
    pub(crate) fn value(&self, interval: usize, offset: f64) -> f64 {
        let [a, b, c, d] = self.pieces[interval].1;
        a + offset * (b + offset * (c + offset * d))
    }

    /// Its derivative there.
    pub(crate) fn slope(&self, interval: usize, offset: f64) -> f64 {
        let [_, b, c, d] = self.pieces[interval].1;
        b + offset * (2.0 * c + offset * 3.0 * d)
    }

    /// The integral from the first knot to there.
    pub(crate) fn integral(&self, interval: usize, offset: f64) -> f64 {
        integral(&self.pieces[interval], offset)
    }
}

fn integral(&(before, [a, b, c, d]): &(f64, [f64; 4]), x: f64) -> f64 {
    before + x * (a + x * (b / 2.0 + x * (c / 3.0 + x * d / 4.0)))
}

/// The slopes at the knots that make the second derivative continuous, and the third at the two outermost inner knots.
fn slopes(widths: &[f64], chords: &[f64]) -> Vec<f64> {
    let n = widths.len();
    if n <= 2 {
        // A line, or the parabola through three points.
        let bend = (chords[n - 1] - chords[0]) / widths.iter().sum::<f64>();
        let inner = (n == 2).then(|| chords[0] + bend * widths[0]);
        return [
            Some(chords[0] - bend * widths[0]),
            inner,
            Some(chords[n - 1] + bend * widths[n - 1]),
        ]
        .into_iter()
        .flatten()
        .collect();
    }
    let end = |outer: usize, inner: usize| {
        let (near, far) = (widths[outer], widths[inner]);
        (
            far,
            near + far,
            ((3.0 * near + 2.0 * far) * far * chords[outer] + near * near * chords[inner])
                / (near + far),
        )
    };
    let (first, last) = (end(0, 1), end(n - 1, n - 2));
    let mut rows = vec![[0.0, first.0, first.1, first.2]];
    rows.extend((1..n).map(|k| {
        let (left, right) = (widths[k - 1], widths[k]);
        [
            right,
            2.0 * (left + right),
            left,
            3.0 * (right * chords[k - 1] + left * chords[k]),
        ]
    }));
    rows.push([last.1, last.0, 0.0, last.2]);
    for k in 1..=n {
        let factor = rows[k][0] / rows[k - 1][1];
        rows[k][1] -= factor * rows[k - 1][2];
        rows[k][3] -= factor * rows[k - 1][3];
    }
    let mut slopes = vec![0.0; n + 2];
    for k in (0..=n).rev() {
        slopes[k] = (rows[k][3] - rows[k][2] * slopes[k + 1]) / rows[k][1];
    }
    slopes.truncate(n + 1);
    slopes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn polynomials_up_to_the_degree_that_the_points_allow_are_exact() {
        let all = [0.0, 0.3, 1.0, 1.1, 2.5, 4.0];
        for count in 2..=all.len() {
            let (times, degree) = (&all[..count], (count as i32 - 1).min(3));
            let spline = Spline::new(
                times,
                &times
                    .iter()
                    .map(|t| (t + 1.0f64).powi(degree))
                    .collect::<Vec<_>>(),
            );
            for (interval, start) in times[..count - 1].iter().enumerate() {
                let x = start + 0.07 + 1.0;
                assert!((spline.value(interval, 0.07) - x.powi(degree)).abs() < 1e-11);
                assert!(
                    (spline.integral(interval, 0.07)
                        - (x.powi(degree + 1) - 1.0) / f64::from(degree + 1))
                    .abs()
                        < 1e-11
                );
            }
        }
    }
}
