//! A chip as a picture: qubits and couplings, coloured by the error of their gates.

use super::layout::{Place, places};
use super::text::{escaped, power_of_ten, scientific};
use crate::chip::{Chip, ChipGate};
use crate::pulse::Gate;
use plotters::style::RGBColor;
use plotters::style::colors::colormaps::ViridisRGB;
use std::collections::HashMap;

/// In the picture's units: a coupling's length, a qubit's radius, and the room around and below the chip.
const COUPLING: f64 = 56.0;
const RADIUS: f64 = 16.0;
const MARGIN: f64 = 30.0;
const LEGEND_HEIGHT: f64 = 50.0;
/// A small chip is drawn in a picture this wide, so that it does not swell.
const LEAST_WIDTH: f64 = 640.0;
const PAGE_WIDTH: f64 = 900.0;
/// The characters of a name that fit in a qubit.
const LABEL_LENGTH: usize = 4;
const NO_GATE: &str = "#c9ced6";
const ALARM: &str = "#d7263d";
pub(super) const INK: &str = "#222b36";

/// Whole decades of error.
pub(super) struct Scale {
    lowest: i32,
    decades: i32,
}

impl Scale {
    pub(super) fn of(errors: impl Iterator<Item = f64> + Clone) -> Self {
        /// An identity on a perfect device may have no error at all.
        const LEAST_ERROR: f64 = 1e-8;
        let exponents = errors.map(|error| error.max(LEAST_ERROR).log10().floor() as i32);
        let lowest = exponents.clone().min().unwrap_or(-4);
        Self {
            lowest,
            decades: exponents.max().unwrap_or(-2) + 1 - lowest,
        }
    }

    /// From 0 for the lowest error to 1 for the highest.
    pub(super) fn share(&self, error: f64) -> f64 {
        ((error.log10() - f64::from(self.lowest)) / f64::from(self.decades)).clamp(0.0, 1.0)
    }

    /// A higher error is darker.
    pub(super) fn colour(share: f64) -> String {
        let RGBColor(red, green, blue) = ViridisRGB::get_color(1.0 - share);
        format!("#{red:02x}{green:02x}{blue:02x}")
    }

    pub(super) fn legend(&self, left: f64, top: f64) -> String {
        const WIDTH: f64 = 280.0;
        const CELLS: u32 = 56;
        let cell = WIDTH / f64::from(CELLS);
        let mut svg = format!(
            "<text x=\"{:.0}\" y=\"{:.0}\" text-anchor=\"end\">Gate error</text>",
            left - 12.0,
            top + 10.0
        );
        for number in 0..CELLS {
            let colour = Self::colour(f64::from(number) / f64::from(CELLS - 1));
            let x = left + cell * f64::from(number);
            svg += &format!(
                "<rect x=\"{x:.1}\" y=\"{top:.0}\" width=\"{:.1}\" height=\"12\" fill=\"{colour}\"/>",
                cell + 0.5
            );
        }
        for decade in 0..=self.decades {
            let x = left + WIDTH * f64::from(decade) / f64::from(self.decades);
            let label = power_of_ten(&(self.lowest + decade).to_string());
            svg += &format!("<text x=\"{x:.0}\" y=\"{:.0}\">{label}</text>", top + 28.0);
        }
        svg
    }
}

/// The gates of one qubit or one pair.
#[derive(Default)]
struct Spot<'a>(Vec<&'a ChipGate>);

impl Spot<'_> {
    fn has_missed(&self) -> bool {
        self.0.iter().any(|gate| gate.missed.is_some())
    }

    /// Where its worst gate is on the scale.
    fn share(&self, scale: &Scale) -> Option<f64> {
        let errors = self.0.iter().filter_map(|gate| gate.expected_error);
        let worst = errors.reduce(f64::max).filter(|_| !self.has_missed());
        worst.map(|error| scale.share(error))
    }

    fn colour(&self, scale: &Scale) -> String {
        self.share(scale).map_or(NO_GATE.into(), Scale::colour)
    }

    /// What a pointer over it shows.
    fn title(&self, name: &str) -> String {
        let line = |gate: &&ChipGate| match gate.expected_error.filter(|_| gate.missed.is_none()) {
            Some(error) => format!("; {} {}", gate.gate, scientific(error)),
            None => format!("; {} missed", gate.gate),
        };
        let lines: String = self.0.iter().map(line).collect();
        format!("<title>{}</title>", escaped(&(name.to_owned() + &lines)))
    }
}

fn line(from: Place, to: Place, style: &str) -> String {
    format!(
        "<line x1=\"{:.1}\" y1=\"{:.1}\" x2=\"{:.1}\" y2=\"{:.1}\" {style}/>",
        from.x, from.y, to.x, to.y
    )
}

/// A coupling, with an arrow from the control of its `cx`, which is at `from`.
fn coupling(from: Place, to: Place, spot: &Spot<'_>, scale: &Scale) -> String {
    let colour = spot.colour(scale);
    let mut svg = line(from, to, &format!("stroke=\"{colour}\" stroke-width=\"7\""));
    let middle = 0.5 * (from + to);
    if spot.has_missed() {
        for arm in [Place::new(6.0, 6.0), Place::new(6.0, -6.0)] {
            svg += &line(
                middle - arm,
                middle + arm,
                &format!("stroke=\"{ALARM}\" stroke-width=\"3\""),
            );
        }
    } else if spot.0.iter().any(|gate| gate.gate == Gate::Cx) {
        let along = (to - from).try_normalize(0.0).unwrap_or_default();
        let across = Place::new(-along.y, along.x);
        let corners = [
            along * 9.0,
            across * 9.0 - along * 5.0,
            -across * 9.0 - along * 5.0,
        ];
        let corners =
            corners.map(|corner| format!("{:.1},{:.1}", middle.x + corner.x, middle.y + corner.y));
        svg += &format!(
            "<polygon points=\"{}\" fill=\"{colour}\"/>",
            corners.join(" ")
        );
    }
    svg
}

fn qubit(name: &str, place: Place, spot: &Spot<'_>, scale: &Scale, collides: bool) -> String {
    let circle = |radius: f64, style: &str| {
        format!(
            "<circle cx=\"{:.1}\" cy=\"{:.1}\" r=\"{radius}\" {style}/>",
            place.x, place.y
        )
    };
    let mut svg = circle(RADIUS, &format!("fill=\"{}\"", spot.colour(scale)));
    if collides {
        svg += &circle(
            RADIUS + 2.5,
            &format!("fill=\"none\" stroke=\"{ALARM}\" stroke-width=\"2.5\""),
        );
    }
    let ink = match spot.share(scale) {
        _ if spot.has_missed() => ALARM,
        Some(share) if share > 0.45 => "#fff",
        _ => INK,
    };
    // Names that are alike usually differ at their ends.
    let skipped = name.chars().count().saturating_sub(LABEL_LENGTH);
    let label = escaped(&name.chars().skip(skipped).collect::<String>());
    svg + &format!(
        "<text x=\"{:.1}\" y=\"{:.1}\" fill=\"{ink}\">{label}</text>",
        place.x,
        place.y + 4.0
    )
}

impl Chip {
    /// As an `<svg>` element.
    pub(super) fn map(&self) -> String {
        let numbers: HashMap<&String, usize> = self.qubits.iter().zip(0..).collect();
        let pairs: Vec<[usize; 2]> = (self.pairs.iter())
            .map(|pair| pair.each_ref().map(|name| numbers[name]))
            .collect();
        let mut spots: HashMap<Vec<usize>, Spot<'_>> = HashMap::new();
        for gate in &self.gates {
            let mut key: Vec<usize> = gate.qubits.iter().map(|name| numbers[name]).collect();
            key.sort();
            spots.entry(key).or_default().0.push(gate);
        }
        let places = places(self.qubits.len(), &pairs);
        let size = COUPLING
            * places
                .iter()
                .fold(Place::zeros(), |size, place| size.sup(place));
        let width = (size.x + 2.0 * MARGIN).max(LEAST_WIDTH);
        let corner = Place::new(0.5 * (width - size.x), MARGIN);
        let at = |number: usize| corner + COUPLING * places[number];
        let met = self.gates.iter().filter(|gate| gate.missed.is_none());
        let scale = Scale::of(met.filter_map(|gate| gate.expected_error));

        // The page shrinks a large chip, and its legend must not shrink with it.
        let zoom = (width / PAGE_WIDTH).max(1.0);
        let bottom = size.y + 2.0 * MARGIN;
        let mut svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width:.0} {:.0}\" role=\"img\" \
             aria-label=\"The chip, coloured by expected error\" font-size=\"12\" text-anchor=\"middle\" fill=\"{INK}\">\n",
            bottom + zoom * LEGEND_HEIGHT
        );
        for pair in pairs {
            let spot = spots.remove(&pair[..]).unwrap_or_default();
            let cx = spot.0.iter().find(|gate| gate.gate == Gate::Cx);
            let [from, to] = cx.map_or(pair, |gate| [0, 1].map(|rank| numbers[&gate.qubits[rank]]));
            let title = spot.title(&format!("{}, {}", self.qubits[from], self.qubits[to]));
            svg += &format!(
                "<g>{title}{}</g>\n",
                coupling(at(from), at(to), &spot, &scale)
            );
        }
        for (number, name) in self.qubits.iter().enumerate() {
            let spot = spots.remove(&[number][..]).unwrap_or_default();
            let collides = self
                .collisions
                .iter()
                .any(|collision| collision.qubits.contains(name));
            let drawn = qubit(name, at(number), &spot, &scale, collides);
            svg += &format!("<g>{}{drawn}</g>\n", spot.title(name));
        }
        svg + &format!(
            "<g transform=\"scale({zoom:.3})\">{}</g></svg>",
            scale.legend(0.5 * width / zoom - 100.0, bottom / zoom + 10.0)
        )
    }
}
