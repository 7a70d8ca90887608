//! Draws charts as SVG, with `plotters`.

use super::axis::Axis;
use super::chart::{Chart, Map, Points, Style};
use super::text::{escaped, visible};
use crate::error::{Error, Result};
use plotters::coord::Shift;
use plotters::element::DashedPathElement;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

/// A chart's size on the screen.
const WIDTH: i32 = 440;
const HEIGHT: i32 = 310;
/// The crate draws on whole units, so a screen pixel is made of this many to keep curves smooth.
const UNIT: i32 = 8;
const FONT: &str = "Helvetica Neue, Helvetica, Arial, sans-serif";
const INK: RGBColor = RGBColor(0x22, 0x2b, 0x36);
const GREY: RGBColor = RGBColor(0x68, 0x72, 0x7e);
const GRID: RGBColor = RGBColor(0xe9, 0xec, 0xf0);
const PATH: RGBColor = RGBColor(0xff, 0xc9, 0x3c);
/// Colours that readers with the common kinds of colour blindness can tell apart.
const COLOURS: [RGBColor; 10] = [
    RGBColor(0x00, 0x66, 0xac),
    RGBColor(0xd5, 0x5e, 0x00),
    RGBColor(0x00, 0x9e, 0x73),
    RGBColor(0xb8, 0x5c, 0xa0),
    RGBColor(0x56, 0xb4, 0xe9),
    RGBColor(0x8c, 0x6d, 0x31),
    RGBColor(0x44, 0x2c, 0x88),
    RGBColor(0x99, 0x99, 0x33),
    RGBColor(0x88, 0x22, 0x55),
    RGBColor(0x77, 0x77, 0x77),
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Plot<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<Axis, Axis>>;
type Drawn<T = ()> = std::result::Result<T, DrawingAreaErrorKind<std::io::Error>>;

/// One chart as an `<svg>` element.
pub(super) fn element(chart: &Chart) -> Result<String> {
    placed(
        chart,
        &format!("role=\"img\" aria-label=\"{}\"", escaped(&chart.title)),
    )
}

/// An SVG file of charts in two columns, under a line of text.
pub(super) fn sheet(heading: &str, charts: &[&Chart]) -> Result<String> {
    let columns = 2;
    let (width, top) = (columns as i32 * (WIDTH + 12) + 12, 46);
    let height = top + charts.len().div_ceil(columns) as i32 * (HEIGHT + 12);
    let size = (1.9 * f64::from(width - 28) / heading.chars().count() as f64).min(17.0);
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\">\n\
         <title>{0}</title>\n<rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n\
         <text x=\"14\" y=\"26\" font-family=\"{FONT}\" font-size=\"{size:.1}\" fill=\"#222b36\">{0}</text>\n",
        escaped(heading)
    );
    for (index, chart) in charts.iter().enumerate() {
        let (x, y) = (
            12 + (index % columns) as i32 * (WIDTH + 12),
            top + (index / columns) as i32 * (HEIGHT + 12),
        );
        svg += &placed(chart, &format!("x=\"{x}\" y=\"{y}\""))?;
    }
    Ok(svg + "</svg>\n")
}

fn placed(chart: &Chart, attributes: &str) -> Result<String> {
    let (mut svg, size) = (
        String::new(),
        ((WIDTH * UNIT) as u32, (HEIGHT * UNIT) as u32),
    );
    draw(
        chart,
        &SVGBackend::with_string(&mut svg, size).into_drawing_area(),
    )
    .map_err(|error| Error::Unmet(format!("cannot draw {:?}: {error}", chart.title)))?;
    let body = svg.split_once('\n').map_or("</svg>", |(_, body)| body);
    Ok(format!(
        "<svg {attributes} width=\"{WIDTH}\" height=\"{HEIGHT}\" viewBox=\"0 0 {} {}\" stroke-linejoin=\"round\" stroke-linecap=\"round\">\n{body}",
        size.0, size.1
    ))
}

/// `size` is in screen pixels; the crate's own sizes are line heights.
fn font(size: f64, colour: &RGBColor, side: HPos) -> TextStyle<'static> {
    (FONT, 1.24 * size * f64::from(UNIT))
        .into_font()
        .color(colour)
        .pos(Pos::new(side, VPos::Center))
}

fn pen(colour: impl Color, pixels: f64) -> ShapeStyle {
    colour.stroke_width((pixels * f64::from(UNIT)) as u32)
}

fn stroke(style: Style) -> ShapeStyle {
    match style {
        Style::Line(colour)
        | Style::Area(colour)
        | Style::Dotted(colour)
        | Style::Scatter(colour) => pen(COLOURS[colour % COLOURS.len()], 1.9),
        Style::Path => pen(PATH, 7.0),
        Style::Marker => pen(INK, 1.5),
        Style::Faint => pen(GREY.mix(0.45), 0.9),
    }
}

fn marker(root: &Area<'_>, at: (i32, i32)) -> Drawn {
    root.draw(&Circle::new(at, 5 * UNIT, PATH.filled()))?;
    root.draw(&Circle::new(at, 5 * UNIT, stroke(Style::Marker)))
}

/// Draws the title and the legend, and returns the height that they take.
fn head(chart: &Chart, root: &Area<'_>) -> Drawn<i32> {
    let bold = (FONT, 1.24 * 14.5 * f64::from(UNIT), FontStyle::Bold)
        .into_font()
        .color(&INK);
    root.draw(&Text::new(
        visible(&chart.title),
        (2 * UNIT, 4 * UNIT),
        bold,
    ))?;
    let (mut x, mut y, mut height) = (4, 32, 28);
    for series in chart.series.iter().filter(|series| !series.name.is_empty()) {
        let name = visible(&series.name);
        let width = 32 + (6.1 * name.chars().count() as f64) as i32;
        if x > 4 && x + width > WIDTH + 8 {
            (x, y) = (4, y + 17);
        }
        let at = |offset: i32| ((x + offset) * UNIT, y * UNIT);
        match series.style {
            Style::Marker => marker(root, at(8))?,
            style @ Style::Scatter(_) => {
                root.draw(&Circle::new(at(8), 3 * UNIT, stroke(style).filled()))?
            }
            style => root.draw(&PathElement::new([at(1), at(14)], stroke(style)))?,
        }
        root.draw(&Text::new(name, at(21), font(12.5, &INK, HPos::Left)))?;
        (x, height) = (x + width, y + 15);
    }
    Ok(height)
}

fn draw(chart: &Chart, root: &Area<'_>) -> Drawn {
    let top = head(chart, root)?;
    let points = || chart.series.iter().flat_map(|series| &series.points);
    let dotted = chart
        .series
        .iter()
        .any(|series| matches!(series.style, Style::Dotted(_)));
    let x = Axis::new(
        &chart.x,
        points().map(|point| point.0),
        if dotted { 0.05 } else { 0.0 },
    );
    let y = Axis::new(&chart.y, points().map(|point| point.1), 0.06);
    let mut builder = ChartBuilder::on(root);
    builder.margin_top(top * UNIT);
    if chart.bare {
        builder
            .margin_left((WIDTH - HEIGHT + top) * UNIT / 2)
            .margin_right((WIDTH - HEIGHT + top) * UNIT / 2);
    } else {
        // There is room for five characters, and each further one takes seven pixels.
        let further = y.label_length().saturating_sub(5) as i32;
        builder
            .x_label_area_size(42 * UNIT)
            .y_label_area_size((64 + 7 * further) * UNIT);
        builder.margin_right(if chart.map.is_some() { 68 } else { 18 } * UNIT);
    }
    let mut plot = builder.build_cartesian_2d(x.clone(), y.clone())?;
    if !chart.bare {
        let text = |size: f64, colour| {
            (FONT, 1.24 * size * f64::from(UNIT))
                .into_font()
                .color(colour)
        };
        plot.configure_mesh()
            .bold_line_style(pen(GRID, 1.0))
            .axis_style(pen(GREY, 1.0))
            .set_all_tick_mark_size(4 * UNIT)
            .label_style(text(12.5, &INK))
            .axis_desc_style(text(13.0, &INK))
            .x_label_formatter(&|position| x.label(*position))
            .y_label_formatter(&|position| y.label(*position))
            .x_desc(visible(&chart.x.label))
            .y_desc(visible(&chart.y.label))
            .draw()?;
    }
    chart
        .map
        .iter()
        .try_for_each(|map| cells(map, root, &plot))?;

    // The path goes under the curves, and markers over them.
    let mut ordered: Vec<_> = chart.series.iter().collect();
    ordered.sort_by_key(|series| series.style == Style::Marker);
    ordered.sort_by_key(|series| series.style != Style::Path);
    for series in ordered {
        let positions: Points = series
            .points
            .iter()
            .map(|point| (x.position(point.0), y.position(point.1)))
            .collect();
        let inside = positions
            .iter()
            .filter(|point| x.holds(point.0) && y.holds(point.1));
        let mut spots = inside.map(|point| plot.backend_coord(point));
        match series.style {
            Style::Marker => {
                spots.try_for_each(|at| marker(root, at))?;
                continue;
            }
            Style::Scatter(_) => {
                spots.try_for_each(|at| {
                    root.draw(&Circle::new(at, 2 * UNIT, stroke(series.style).filled()))
                })?;
                continue;
            }
            Style::Dotted(_) => spots.try_for_each(|at| {
                root.draw(&Circle::new(at, 3 * UNIT, stroke(series.style).filled()))
            })?,
            _ => (),
        }
        for run in clipped(&positions, y.ends) {
            let mut line: Vec<_> = run.iter().map(|point| plot.backend_coord(point)).collect();
            line.dedup();
            if let (Style::Area(_), [first, .., last]) = (series.style, &run[..]) {
                let base = [last.0, first.0]
                    .map(|at| plot.backend_coord(&(at, 0f64.clamp(y.ends[0], y.ends[1]))));
                root.draw(&Polygon::new(
                    [&line[..], &base].concat(),
                    stroke(series.style).color.mix(0.12),
                ))?;
            }
            root.draw(&PathElement::new(line, stroke(series.style)))?;
        }
    }
    guides(chart, root, &plot, [&x, &y])?;
    for (words, at) in &chart.notes {
        root.draw(&Text::new(
            visible(words),
            plot.backend_coord(at),
            font(13.0, &INK, HPos::Center),
        ))?;
    }
    root.present()
}

/// A guide's name, on a pale patch that keeps it legible over a curve.
fn tag(root: &Area<'_>, name: &str, (x, y): (i32, i32), side: HPos) -> Drawn {
    let name = visible(name);
    let width = 6 * UNIT * name.chars().count() as i32;
    let left = if matches!(side, HPos::Right) {
        x - width
    } else {
        x
    };
    root.draw(&Rectangle::new(
        [(left, y - 6 * UNIT), (left + width, y + 6 * UNIT)],
        WHITE.mix(0.7).filled(),
    ))?;
    root.draw(&Text::new(name, (x, y), font(12.0, &GREY, side)))
}

fn guides(chart: &Chart, root: &Area<'_>, plot: &Plot<'_, '_>, [x, y]: [&Axis; 2]) -> Drawn {
    let (across, down) = plot.plotting_area().get_pixel_range();
    let dashed = |ends: [(i32, i32); 2]| {
        root.draw(&DashedPathElement::new(
            ends,
            4 * UNIT,
            4 * UNIT,
            pen(GREY, 1.0),
        ))
    };
    for (row, (name, value)) in chart
        .x
        .guides
        .iter()
        .filter(|guide| x.holds(x.position(guide.1)))
        .enumerate()
    {
        let at = plot.backend_coord(&(x.position(*value), y.ends[0])).0;
        let ahead =
            |other: &(String, f64)| plot.backend_coord(&(x.position(other.1), y.ends[0])).0 - at;
        let crowded = at > across.start + 40 * UNIT
            && chart
                .x
                .guides
                .iter()
                .any(|other| (1..50 * UNIT).contains(&ahead(other)));
        let (side, gap) = if crowded || 5 * at > across.start + 4 * across.end {
            (HPos::Right, -4)
        } else {
            (HPos::Left, 4)
        };
        dashed([(at, down.start), (at, down.end)])?;
        let place = (
            at + gap * UNIT,
            down.start + (8 + 13 * (row as i32 % 4)) * UNIT,
        );
        tag(root, name, place, side)?;
    }
    for (name, value) in chart
        .y
        .guides
        .iter()
        .filter(|guide| y.holds(y.position(guide.1)))
    {
        let at = plot.backend_coord(&(x.ends[0], y.position(*value))).1;
        dashed([(across.start, at), (across.end, at)])?;
        tag(root, name, (across.end, at + 9 * UNIT), HPos::Right)?;
    }
    Ok(())
}

/// Draws a map and its colour bar. The colours are spread by the cube, to show the detail near 1.
fn cells(map: &Map, root: &Area<'_>, plot: &Plot<'_, '_>) -> Drawn {
    let (across, down) = plot.plotting_area().get_pixel_range();
    let shade = |value: f64| ViridisRGB::get_color(value.clamp(0.0, 1.0).powi(3)).filled();
    let edge = |range: &std::ops::Range<i32>, k: usize, count: usize| {
        range.start + (range.end - range.start) * k as i32 / count as i32
    };
    // Each cell reaches under the next ones, which leaves no seams.
    let cell = |left, right: i32, k, count, value| {
        let bottom = (edge(&down, k + 1, count) + UNIT).min(down.end);
        root.draw(&Rectangle::new(
            [(left, edge(&down, k, count)), (right, bottom)],
            shade(value),
        ))
    };
    for (k, row) in map.rows.iter().rev().enumerate() {
        for (j, &value) in row.iter().enumerate() {
            let right = (edge(&across, j + 1, row.len()) + UNIT).min(across.end);
            cell(edge(&across, j, row.len()), right, k, map.rows.len(), value)?;
        }
    }
    let left = across.end + 10 * UNIT;
    (0..50).try_for_each(|k| {
        cell(
            left,
            left + 10 * UNIT,
            k,
            50,
            (0.99 - 0.02 * k as f64).cbrt(),
        )
    })?;
    for value in [0.0f64, 0.5, 0.7, 0.8, 0.9, 1.0] {
        let height = edge(&down, 1000 - (1e3 * value.powi(3)) as usize, 1000);
        root.draw(&Text::new(
            value.to_string(),
            (left + 14 * UNIT, height),
            font(12.0, &INK, HPos::Left),
        ))?;
    }
    let upright = font(13.0, &INK, HPos::Center).transform(FontTransform::Rotate270);
    root.draw(&Text::new(
        map.label.as_str(),
        (left + 46 * UNIT, edge(&down, 1, 2)),
        upright,
    ))
}

/// The stretches of a curve that lie between two heights. The crate would flatten the rest against the frame.
fn clipped(points: &[(f64, f64)], [low, high]: [f64; 2]) -> Vec<Points> {
    let mut runs: Vec<Points> = Vec::new();
    for pair in points.windows(2).filter(|pair| {
        pair.iter()
            .all(|point| point.0.is_finite() && point.1.is_finite())
    }) {
        let (from, to) = (pair[0], pair[1]);
        if from.1.max(to.1) < low || from.1.min(to.1) > high {
            continue;
        }
        let [start, end] = [from, to].map(|point| match point.1.clamp(low, high) {
            y if y == point.1 => point,
            y => (from.0 + (to.0 - from.0) * (y - from.1) / (to.1 - from.1), y),
        });
        match runs.last_mut().filter(|run| run.last() == Some(&start)) {
            Some(run) => run.push(end),
            None => runs.push(vec![start, end]),
        }
    }
    runs
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_curve_is_cut_where_it_leaves_the_frame_and_at_a_gap() {
        let curve = [
            (0.0, 0.0),
            (1.0, 2.0),
            (2.0, 3.0),
            (5.0, 0.0),
            (6.0, f64::NAN),
            (7.0, 0.5),
            (8.0, 0.5),
        ];
        let runs = [
            [(0.0, 0.0), (0.5, 1.0)],
            [(4.0, 1.0), (5.0, 0.0)],
            [(7.0, 0.5), (8.0, 0.5)],
        ];
        assert_eq!(clipped(&curve, [0.0, 1.0]), runs);
    }

    #[test]
    fn any_numbers_are_drawn_inside_the_picture() {
        let values = [
            0.0,
            -1.0,
            1e-300,
            5.0,
            5.0 + 1e-13,
            1e12,
            f64::NAN,
            f64::INFINITY,
        ];
        let mut random = fastrand::Rng::with_seed(1);
        for case in 0..300 {
            let mut value = || values[random.usize(..values.len())];
            let mut chart = Chart::new("", "", "").with(
                "",
                Style::Line(0),
                (0..case % 5).map(|_| (value(), value())),
            );
            chart.y.log = case % 2 == 0;
            let svg = element(&chart).unwrap();
            for line in svg.split("points=\"").skip(1) {
                let numbers = line[..line.find('"').unwrap()]
                    .split([' ', ','])
                    .filter(|part| !part.is_empty());
                assert!(
                    numbers
                        .map(|part| part.parse().unwrap())
                        .all(|at| (0..=WIDTH * UNIT).contains(&at)),
                    "{chart:?}"
                );
            }
        }
    }
}
