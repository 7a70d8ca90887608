//! Numbers and names as they are printed on a page.

/// A name from a user's file, with what XML cannot hold or a reader cannot see spelt out.
pub(super) fn visible(text: &str) -> String {
    let hidden = |c: char| {
        c.is_control()
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.chars()
        .flat_map(|c| {
            if hidden(c) {
                c.escape_default().collect()
            } else {
                vec![c]
            }
        })
        .collect()
}

/// A name cut to the length that a legend has room for.
pub(super) fn short(name: &str) -> String {
    if name.chars().count() <= 16 {
        name.into()
    } else {
        name.chars().take(15).chain(['…']).collect()
    }
}

/// Text that stays text in HTML or XML, in an element or an attribute.
pub(super) fn escaped(text: &str) -> String {
    [
        ('&', "&amp;"),
        ('<', "&lt;"),
        ('>', "&gt;"),
        ('"', "&quot;"),
        ('\'', "&#39;"),
    ]
    .into_iter()
    .fold(visible(text), |text, (mark, entity)| {
        text.replace(mark, entity)
    })
}

/// A number to so many decimals, with a true minus sign, and none on a zero.
pub(super) fn fixed(value: f64, decimals: usize) -> String {
    let digits = format!("{:.decimals$}", value.abs());
    if value < 0.0 && digits.contains(|c| !matches!(c, '0' | '.')) {
        format!("−{digits}")
    } else {
        digits
    }
}

/// A width in MHz, with a decimal only if it is small.
pub(super) fn megahertz(value: f64) -> String {
    fixed(value, usize::from(value < 10.0))
}

/// 10⁻⁷.
pub(super) fn power_of_ten(exponent: &str) -> String {
    let raised = |c: char| {
        c.to_digit(10)
            .and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize))
    };
    "10".chars()
        .chain(exponent.chars().map(|c| raised(c).unwrap_or('⁻')))
        .collect()
}

/// An error to two digits: 0.16, or 1.9 × 10⁻⁷.
pub(super) fn scientific(value: f64) -> String {
    match format!("{value:.1e}").split_once('e') {
        _ if value == 0.0 => "0".into(),
        Some((digits, exponent)) if value < 0.1 => {
            format!("{digits}\u{a0}×\u{a0}{}", power_of_ten(exponent))
        }
        _ => format!("{value:.2}"),
    }
}
