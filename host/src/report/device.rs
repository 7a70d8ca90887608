//! The part of the device that a gate was solved in, as tables.

use super::html::Page;
use super::text::fixed;
use crate::device::{Kind, Link, Mode};
use crate::pulse::Task;

/// What stands in a cell that has no value.
const BLANK: &str = "–";

/// Which modes were in the model, and which were not.
pub(super) fn neighbourhood(task: &Task) -> String {
    let modes = task.neighbourhood();
    let rest = match task.device().modes.len() - modes.len() {
        0 => "which is the whole device".into(),
        1 => "and leaves out the device's one other mode".into(),
        more => format!("and leaves out the device's {more} other modes"),
    };
    format!(
        "The model holds {}, {rest}. A state has one letter for each, in that order.",
        modes.join(", ")
    )
}

pub(super) fn write_device(page: &mut Page, task: &Task) {
    page.heading("The device");
    let (fluxoniums, oscillators): (Vec<usize>, Vec<usize>) =
        (0..task.system.modes.len()).partition(|&place| task.mode(place).kind == Kind::Fluxonium);
    if !oscillators.is_empty() {
        write_oscillators(page, task, &oscillators);
    }
    if !fluxoniums.is_empty() {
        write_fluxoniums(page, task, &fluxoniums);
    }
    let couplings = (task.device().couplings.iter()).filter_map(|link| coupling(task, link));
    let mut couplings = couplings.peekable();
    if couplings.peek().is_some() {
        page.table(
            "Couplings. The model's term is g n̂n̂, with each charge scaled to 1 between its levels 0 and 1.",
            ["Between", "As given", "g, MHz"],
            couplings,
        );
    }
}

/// Transmons and resonators.
fn write_oscillators(page: &mut Page, task: &Task, places: &[usize]) {
    let device = task.device();
    let modes = || places.iter().map(|&place| task.mode(place));
    let transmons = format!("{:?} transmons", device.nonlinearity);
    let kinds = match (modes().any(Mode::is_transmon), modes().any(Mode::is_linear)) {
        (true, true) => transmons + " and resonators",
        (true, false) => transmons,
        (false, _) => "Resonators".into(),
    };
    let row = |mode: &Mode| {
        [
            name(mode),
            fixed(mode.frequency_ghz, 5),
            match mode.is_linear() {
                true => "linear".into(),
                false => fixed(mode.anharmonicity_mhz, 2),
            },
            stated(mode.t1_us),
            stated(mode.t2_us),
        ]
    };
    page.table(
        &format!(
            "{kinds}, with {} parameters.",
            lower_case(device.parameters)
        ),
        ["Mode", "Frequency, GHz", "Anharm., MHz", "T₁, µs", "T₂, µs"],
        modes().map(row),
    );
}

fn write_fluxoniums(page: &mut Page, task: &Task, places: &[usize]) {
    let row = |&place: &usize| {
        let mode = task.mode(place);
        [
            name(mode),
            stated(mode.ej_ghz),
            stated(mode.ec_ghz),
            stated(mode.el_ghz),
            stated(mode.flux.or(Some(0.5))),
            fixed(task.system.modes[place].frequency_ghz, 5),
            stated(mode.t1_us),
            stated(mode.t2_us),
        ]
    };
    page.table(
        "Fluxoniums, with energies in GHz and the flux in flux quanta. The 0–1 frequency is that of the mode alone.",
        ["Mode", "E_J", "E_C", "E_L", "Flux", "0–1, GHz", "T₁, µs", "T₂, µs"],
        places.iter().map(row),
    );
}

/// A coupling's row, if both of its modes are in the neighbourhood.
fn coupling(task: &Task, link: &Link) -> Option<[String; 3]> {
    let names = task.neighbourhood();
    let [first, second] =
        (link.between.each_ref()).map(|end| names.iter().position(|name| name == end));
    let strength_mhz = 1e3 * task.system.couplings_ghz[(first?, second?)];
    let given = match (link.charge_strength_mhz, link.zz_khz) {
        (Some(strength), _) => format!("J = {} MHz", fixed(strength, 2)),
        (None, Some(zz)) => format!("ZZ = {} kHz", fixed(zz, 2)),
        (None, None) => "g".into(),
    };
    Some([link.between.join(" – "), given, fixed(strength_mhz, 3)])
}

fn name(mode: &Mode) -> String {
    let line = if mode.driven { "" } else { ", no line" };
    format!("{} ({}{line})", mode.name, lower_case(mode.role))
}

fn stated(value: Option<f64>) -> String {
    value.map_or(BLANK.into(), |value| value.to_string().replace('-', "−"))
}

fn lower_case(variant: impl std::fmt::Debug) -> String {
    format!("{variant:?}").to_lowercase()
}
