//! A chart's scale as the plotting crate takes it: a range, ticks and their labels.

use super::chart::{Scale, extent};
use super::text::{fixed, power_of_ten};
use plotters::coord::ranged1d::{DefaultFormatting, KeyPointHint, Ranged};
use plotters::coord::types::RangedCoordf64;
use std::ops::Range;

/// Errors below this are rounding, and are drawn at it.
const LOG_FLOOR: f64 = 1e-14;

/// Positions on it are the values, or on a logarithmic scale their logarithms.
#[derive(Clone)]
pub(super) struct Axis {
    pub(super) ends: [f64; 2],
    log: bool,
    ticks: Vec<f64>,
}

impl Axis {
    /// Covers `values`, with a `margin` at each end as a share of the whole, unless the scale has a range.
    pub(super) fn new(scale: &Scale, values: impl Iterator<Item = f64>, margin: f64) -> Self {
        let mut axis = Self {
            ends: [0.0, 1.0],
            log: scale.log,
            ticks: Vec::new(),
        };
        let [low, high] = match scale.range {
            Some(range) => range.map(|value| axis.position(value)),
            None => extent(values.map(|value| axis.position(value))),
        };
        let least = if scale.log {
            1.0
        } else {
            1e-4 * low.abs().max(high.abs()).max(1e-2)
        };
        if low <= high {
            let margin = if scale.range.is_some() {
                0.0
            } else {
                margin * (high - low)
            };
            let pad = margin.max(0.5 * (least - (high - low)));
            axis.ends = [low - pad, high + pad];
        }
        let [low, high] = axis.ends;
        axis.ticks = if scale.log {
            let stride = ((high - low) / 7.0).ceil();
            let powers = (low.floor() as i32..=high.floor() as i32)
                .map(f64::from)
                .filter(|power| power % stride == 0.0);
            let digits: &[f64] = if high - low < 2.0 {
                &[1.0, 3.0]
            } else {
                &[1.0]
            };
            let ticks =
                powers.flat_map(|power| digits.iter().map(move |digit| power + digit.log10()));
            ticks.filter(|&tick| axis.holds(tick)).collect()
        } else {
            RangedCoordf64::from(low..high).key_points(7usize)
        };
        axis.ticks
            .retain(|tick| !scale.whole || tick.fract() == 0.0);
        axis
    }

    pub(super) fn position(&self, value: f64) -> f64 {
        if self.log && !value.is_nan() {
            value.max(LOG_FLOOR).log10()
        } else {
            value
        }
    }

    pub(super) fn holds(&self, position: f64) -> bool {
        (self.ends[0]..=self.ends[1]).contains(&position)
    }

    /// The characters of its longest label.
    pub(super) fn label_length(&self) -> usize {
        let lengths = self
            .ticks
            .iter()
            .map(|&tick| self.label(tick).chars().count());
        lengths.max().unwrap_or(0)
    }

    pub(super) fn label(&self, position: f64) -> String {
        match self.ticks[..] {
            _ if self.log && (-2.0..2.0).contains(&position) => {
                fixed(10f64.powf(position), (-position.floor()).max(0.0) as usize)
            }
            _ if self.log && position.fract() != 0.0 => {
                format!("3·{}", power_of_ten(&format!("{:.0}", position.floor())))
            }
            _ if self.log => power_of_ten(&format!("{position:.0}")),
            [first, second, ..] => fixed(
                position,
                (-(second - first).log10() - 1e-6).ceil().max(0.0) as usize,
            ),
            _ => fixed(position, 3),
        }
    }
}

impl Ranged for Axis {
    type FormatOption = DefaultFormatting;
    type ValueType = f64;

    fn map(&self, position: &f64, limit: (i32, i32)) -> i32 {
        RangedCoordf64::from(self.range()).map(position, limit)
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        if hint.weight().allow_light_points() {
            Vec::new()
        } else {
            self.ticks.clone()
        }
    }

    fn range(&self) -> Range<f64> {
        self.ends[0]..self.ends[1]
    }
}
