//! Turns what a word processor or another locale makes of TOML back into TOML, line for line.

use crate::files::typed;
use toml::de::DeValue;

/// The text with plain punctuation outside its strings, without comments or a title, and with every
/// value that TOML does not know (`5,111`, `qubit`) in quotes, for the reader of that key to judge.
pub(super) fn repaired(text: &str) -> String {
    let mut begun = false;
    let lines = text.lines().map(|line| {
        let line = plain_code(line);
        // A line that names a setting is no title, even if its `=` is missing.
        let setting = || {
            ["nonlinearity", "parameters"]
                .iter()
                .any(|key| typed::word(&line).starts_with(key))
        };
        begun = begun || line.contains(['=', '[']) || setting();
        match line.split_once('=') {
            _ if !begun => String::new(),
            Some((key, value)) if !key.contains(['{', '[']) => {
                let value = value.trim().trim_end_matches([';', ',']);
                let sound =
                    value.starts_with(['"', '\'', '[', '{']) || DeValue::parse(value).is_ok();
                if sound {
                    format!("{key}= {value}")
                } else {
                    format!("{key}= '{value}'")
                }
            }
            _ => line,
        }
    });
    lines.collect::<Vec<_>>().join("\n")
}

/// One line up to its comment. What is inside quotes stays as it is.
fn plain_code(line: &str) -> String {
    let mut code = String::new();
    // The plain form of the open quote, and whether it was typed that way.
    let (mut open, mut escaped) = (None::<(char, bool)>, false);
    for typed in line.chars() {
        let plain = typed::plain(typed);
        match (open, plain) {
            (Some((quote, straight)), _) => {
                let closes = !escaped
                    && if straight {
                        typed == quote
                    } else {
                        plain == Some(quote)
                    };
                code.push(if closes { quote } else { typed });
                open = open.filter(|_| !closes);
                escaped = quote == '"' && typed == '\\' && !escaped;
            }
            (None, Some('#')) => break,
            (None, Some(quote @ ('"' | '\''))) => {
                code.push(quote);
                open = Some((quote, quote == typed));
            }
            (None, Some(';')) => code.push(','),
            (None, other) => code.extend(other),
        }
    }
    code
}
