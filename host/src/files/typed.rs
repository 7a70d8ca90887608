//! Words and numbers as people type them.

/// The ASCII character that a typographic one stands for; `None` for one that cannot be seen.
pub(super) fn plain(character: char) -> Option<char> {
    Some(match character {
        '\u{200B}'..='\u{200F}' | '\u{2060}' | '\u{FEFF}' | '\u{AD}' => return None,
        '−' | '\u{2010}'..='\u{2015}' | '﹣' => '-',
        '“' | '”' | '„' => '"',
        '‘' | '’' => '\'',
        '！'..='～' => char::from_u32(u32::from(character) - 0xFEE0)?,
        _ if !character.is_ascii() && character.is_whitespace() => ' ',
        _ => character,
    })
}

/// The letters and digits of a key or a keyword, in lower case: `T1 (µs)` is `t1us`.
pub(super) fn word(text: &str) -> String {
    let letters = text
        .chars()
        .filter_map(plain)
        .filter(|c| c.is_alphanumeric());
    letters
        .map(|c| if matches!(c, 'µ' | 'μ') { 'u' } else { c })
        .flat_map(char::to_lowercase)
        .collect()
}

/// The one of `known` that `text` is most likely a slip for.
pub(super) fn nearest<'a>(text: &str, known: &[&'a str]) -> Option<&'a str> {
    let typed = word(&shortened(text));
    let scored = known
        .iter()
        .map(|&known| (strsim::jaro_winkler(&typed, &word(known)), known));
    scored
        .filter(|&(score, _)| score > 0.7)
        .max_by(|a, b| a.0.total_cmp(&b.0))
        .map(|(_, known)| known)
}

/// As much of a user's text as a message should quote.
pub(super) fn shortened(text: &str) -> String {
    let mut letters = text.trim().chars();
    let start: String = letters.by_ref().take(60).collect();
    if letters.next().is_some() {
        start + "…"
    } else {
        start
    }
}

/// A number with a decimal point or a decimal comma, and no mark between thousands.
pub(super) fn number(text: &str) -> Option<f64> {
    let text: String = text
        .chars()
        .filter_map(plain)
        .map(|c| if c == ',' { '.' } else { c })
        .collect();
    text.trim().trim_matches(['"', '\'']).parse().ok()
}
