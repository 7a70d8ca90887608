//! The error that a lab should expect, and what it comes from.

use super::html::Page;
use super::text::scientific;
use crate::analysis::Verification;

const LISTED_SOURCES: usize = 6;

pub(super) fn write_expected(page: &mut Page, checked: &Verification) {
    let (Some(expected), budget) = (checked.expected_error, &checked.budget) else {
        return;
    };
    let part = |error: Option<f64>| error.map_or("not counted".into(), scientific);
    page.facts(&[
        ("Expected error", scientific(expected)),
        ("of which control", scientific(checked.figures.gate_error)),
        ("mismatch", part(budget.mismatch_error)),
        ("decoherence", part(budget.decoherence_error)),
        ("spectators", part(budget.spectator_error)),
    ]);
    let whose = match budget.default_uncertainties {
        true => "Where the device states no uncertainty, ours is taken by default.",
        false => "The uncertainties are the device's own.",
    };
    let advice = checked
        .best_measurement
        .as_ref()
        .map(|measurement| format!(" It would help most to measure {measurement}."));
    page.paragraph(&format!(
        "The expected error is what a real device should give with no further tuning. The mismatch is what is lost, on \
         average, because that device differs from its file. {whose}{}",
        advice.unwrap_or_default()
    ));
    if !budget.mismatch_sources.is_empty() {
        page.table(
            "The largest sources of the mismatch, each with the error that would go if it were known exactly.",
            ["Source", "Error", "Uncertainty"],
            budget.mismatch_sources.iter().take(LISTED_SOURCES).map(|source| {
                let whose = if source.is_default { "our default" } else { "stated" };
                [source.name.clone(), scientific(source.error), whose.into()]
            }),
        );
    }
}
