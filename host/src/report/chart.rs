//! What a chart shows, apart from how it is drawn.

/// Points as (x, y).
pub(super) type Points = Vec<(f64, f64)>;

/// How a series is drawn. The numbers pick a colour.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Style {
    Line(usize),
    /// A line, shaded down to zero.
    Area(usize),
    /// A line with a dot on every point.
    Dotted(usize),
    /// The broad stroke that stands for the pulse's path.
    Path,
    /// Points that stand out, with no line.
    Marker,
    /// Many small points, with no line.
    Scatter(usize),
    /// A thin grey line that is there to guide the eye.
    Faint,
}

/// A curve. It is broken at any point that is not finite, and has a legend entry if it has a name.
#[derive(Clone, Debug)]
pub(super) struct Series {
    pub(super) name: String,
    pub(super) style: Style,
    pub(super) points: Points,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Scale {
    pub(super) label: String,
    pub(super) log: bool,
    /// It counts something, so its ticks are whole numbers.
    pub(super) whole: bool,
    /// By default, what the series cover.
    pub(super) range: Option<[f64; 2]>,
    /// Named values, each drawn as a dashed line across the chart.
    pub(super) guides: Vec<(String, f64)>,
}

/// Values from 0 to 1 in equal cells that fill both scales' ranges; the lowest row is first.
#[derive(Clone, Debug)]
pub(super) struct Map {
    pub(super) label: String,
    pub(super) rows: Vec<Vec<f64>>,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Chart {
    pub(super) title: String,
    pub(super) caption: String,
    pub(super) x: Scale,
    pub(super) y: Scale,
    pub(super) series: Vec<Series>,
    pub(super) map: Option<Map>,
    /// Words at a point.
    pub(super) notes: Vec<(String, (f64, f64))>,
    /// A drawing: no axes, and one unit is as long in x as in y.
    pub(super) bare: bool,
}

pub(super) const TIME: &str = "Time, ns";
pub(super) const FREQUENCY: &str = "Drive frequency, GHz";
pub(super) const AMPLITUDE: &str = "Drive amplitude, MHz";

impl Chart {
    pub(super) fn new(title: impl Into<String>, x: &str, y: &str) -> Self {
        let scale = |label: &str| Scale {
            label: label.into(),
            ..Scale::default()
        };
        Self {
            title: title.into(),
            x: scale(x),
            y: scale(y),
            ..Self::default()
        }
    }

    /// A chart of the gate error, on a logarithmic scale.
    pub(super) fn of_error(title: impl Into<String>, x: &str) -> Self {
        let mut chart = Self::new(title, x, "Gate error");
        chart.y.log = true;
        chart
    }

    pub(super) fn with(
        mut self,
        name: impl Into<String>,
        style: Style,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        self.series.push(Series {
            name: name.into(),
            style,
            points: points.into_iter().collect(),
        });
        self
    }

    /// Shows only these heights, and forgets the series that never reach them.
    pub(super) fn frame(&mut self, [low, high]: [f64; 2]) {
        self.series.retain(|series| {
            series
                .points
                .iter()
                .any(|point| (low..=high).contains(&point.1))
        });
        self.y.range = Some([low, high]);
    }

    pub(super) fn captioned(self, caption: impl Into<String>) -> Self {
        Self {
            caption: caption.into(),
            ..self
        }
    }
}

/// `count` values from one end to the other.
pub(super) fn spaced([from, to]: [f64; 2], count: usize) -> impl Iterator<Item = f64> + Clone {
    (0..count).map(move |k| from + (to - from) * k as f64 / (count - 1) as f64)
}

/// The least and the largest of the finite values.
pub(super) fn extent(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    (values.into_iter().filter(|value| value.is_finite()))
        .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| {
            [low.min(value), high.max(value)]
        })
}
