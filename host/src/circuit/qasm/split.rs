//! Cuts a text into statements, and respells each as the OpenQASM 3 that the parser takes.
//!
//! The parser lacks OpenQASM 2's registers and its arrow, the operator `**`, and some ways to write a number.
//! It also recurses, so the limits on an expression are held here.

use super::super::place;
use crate::error::{Error, Result, ensure};
use crate::limits::{MAX_NESTING, MAX_OPERATORS};
use oq3_lexer::{TokenKind, tokenize};
use oq3_syntax::SyntaxKind;

/// A message quotes this many characters of a statement.
const EXCERPT_LENGTH: usize = 48;
/// The words of OpenQASM 3 that are words of OpenQASM 2 too. The others are free to be names there.
const OLD_KEYWORDS: [&str; 9] = [
    "OPENQASM", "include", "qreg", "creg", "gate", "measure", "barrier", "reset", "if",
];

/// Up to a semicolon or a brace.
pub(super) struct Piece {
    pub(super) line: usize,
    pub(super) excerpt: String,
    /// With the mark that ends it, if it has one.
    pub(super) words: Vec<String>,
}

impl Piece {
    pub(super) fn place(&self) -> String {
        place(self.line, &self.excerpt)
    }

    pub(super) fn first(&self) -> &str {
        &self.words[0]
    }

    pub(super) fn last(&self) -> &str {
        &self.words[self.words.len() - 1]
    }

    /// As OpenQASM 3. A gate's definition gets an empty body.
    pub(super) fn respelt(&self) -> Vec<&str> {
        let words = Vec::from_iter(self.words.iter().map(String::as_str));
        let arrow = words.windows(2).position(|pair| pair == ["-", ">"]);
        match (&words[..], arrow) {
            ([kind @ ("qreg" | "creg"), name, size @ .., ";"], _) => {
                let kind = if *kind == "qreg" { "qubit" } else { "bit" };
                [&[kind], size, &[name, ";"]].concat()
            }
            (["measure", .., ";"], Some(arrow)) => {
                let bits = &words[arrow + 2..words.len() - 1];
                [bits, &["="], &words[..arrow], &[";"]].concat()
            }
            (["gate", name, "(", ")", rest @ ..], _) => [&["gate", name], rest, &["}"]].concat(),
            (["gate", ..], _) => [&words[..], &["}"]].concat(),
            _ => words.clone(),
        }
    }

    fn check_size(&self) -> Result<()> {
        let (mut depth, mut operators) = (0usize, 0);
        for word in &self.words {
            match word.as_str() {
                "(" | "[" | "{" => depth += 1,
                ")" | "]" | "}" => depth = depth.saturating_sub(1),
                "," => {}
                word if word.len() == 1 && word.as_bytes()[0].is_ascii_punctuation() => {
                    operators += 1;
                }
                _ => {}
            }
            ensure!(
                depth <= MAX_NESTING && operators <= MAX_OPERATORS,
                "it has brackets more than {MAX_NESTING} deep or more than {MAX_OPERATORS} operators, which are the limits: \
                 write its values as numbers"
            );
        }
        Ok(())
    }
}

pub(super) fn is_keyword(word: &str) -> bool {
    (SyntaxKind::from_keyword(word).or(SyntaxKind::from_scalar_type(word))).is_some()
}

/// The length of the number that a text starts with, if it does.
fn number_length(text: &str) -> Option<usize> {
    let is_digit = |c: char| c.is_ascii_digit();
    let run = |text: &str, of: &dyn Fn(char) -> bool| text.find(|c| !of(c)).unwrap_or(text.len());
    if !text.strip_prefix('.').unwrap_or(text).starts_with(is_digit) {
        return None;
    }
    let mantissa = run(text, &|c| is_digit(c) || c == '.' || c == '_');
    let exponent = (text[mantissa..].strip_prefix(['e', 'E']))
        .map(|rest| rest.strip_prefix(['+', '-']).unwrap_or(rest))
        .filter(|digits| digits.starts_with(is_digit));
    Some(exponent.map_or(mantissa, |digits| {
        text.len() - digits.len() + run(digits, &is_digit)
    }))
}

/// The pieces of a text, in its order.
pub(super) struct Pieces<'a> {
    rest: &'a str,
    line: usize,
    /// The major version, once the text has stated it.
    pub(super) version: Option<u8>,
}

impl<'a> Pieces<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self {
            rest: text,
            line: 1,
            version: None,
        }
    }

    fn take(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.line += taken.matches('\n').count();
        self.rest = rest;
        taken
    }

    /// Passes spaces and comments; and at a statement's start, notes to other programs.
    fn skip(&mut self, is_start: bool) -> Result<()> {
        while let Some(token) = tokenize(self.rest).next() {
            match token.kind {
                TokenKind::Whitespace | TokenKind::LineComment => {}
                TokenKind::BlockComment { terminated } => {
                    let line = self.line;
                    ensure!(terminated, "line {line}: this comment never ends: add */");
                }
                TokenKind::Annotation if is_start => {}
                TokenKind::Pragma if is_start && !self.is_longer_name("pragma") => {
                    // Braket writes a gate's matrix as such a note.
                    let words = self.rest[..token.len as usize].split_whitespace();
                    ensure!(
                        !words
                            .skip(1)
                            .take(2)
                            .any(|word| word.starts_with("unitary")),
                        "line {}: this pragma is a gate that cannot be read here: write it with standard gates",
                        self.line
                    );
                }
                _ => break,
            }
            self.take(token.len as usize);
        }
        Ok(())
    }

    fn is_longer_name(&self, start: &str) -> bool {
        (self.rest.strip_prefix(start))
            .is_some_and(|rest| rest.starts_with(oq3_lexer::is_id_continue))
    }

    fn word(&mut self) -> Result<Option<String>> {
        let line = self.line;
        if let Some(length) = number_length(self.rest) {
            let typed = self.take(length);
            let value = typed.replace('_', "").parse::<f64>().ok();
            return match value.filter(|value| value.is_finite()) {
                Some(value) if value.fract() == 0.0 => Ok(Some(value.to_string())),
                Some(value) => Ok(Some(format!("{value:e}"))),
                None => Err(Error::Input(format!(
                    "line {line}: {typed:.20} is not a finite number: correct it"
                ))),
            };
        }
        if self.rest.starts_with("**") {
            self.take(2);
            return Ok(Some("^".into()));
        }
        let Some(token) = tokenize(self.rest).next() else {
            return Ok(None);
        };
        // Inside a statement, @ ends a modifier.
        let is_mark = token.kind == TokenKind::Annotation;
        let word = self.take(if is_mark { 1 } else { token.len as usize });
        ensure!(
            word != "^" || self.version != Some(3),
            "line {line}: in OpenQASM 3, ^ works on bits: write a power as **"
        );
        let is_new_delay = word == "delay" && self.rest.trim_start().starts_with('[');
        let is_name = self.version == Some(2) && !OLD_KEYWORDS.contains(&word) && !is_new_delay;
        Ok(Some(match is_keyword(word) && is_name {
            true => format!("{word}_"),
            false => word.into(),
        }))
    }

    pub(super) fn next(&mut self) -> Result<Option<Piece>> {
        self.skip(true)?;
        let (start, line) = (self.rest, self.line);
        let (mut words, mut brackets) = (Vec::new(), 0);
        while let Some(word) = self.word()? {
            brackets += i32::from(word == "[") - i32::from(word == "]");
            let is_end = word == ";" || (brackets == 0 && (word == "{" || word == "}"));
            let follows_mark = |last: &String| "([,+-*/^=".contains(last.as_str());
            // The parser has no plus sign before a number.
            if word != "+" || !words.last().is_some_and(follows_mark) {
                words.push(word);
            }
            if is_end {
                break;
            }
            self.skip(false)?;
        }
        let typed = start[..start.len() - self.rest.len()].lines().next();
        let piece = Piece {
            excerpt: typed.unwrap_or("").chars().take(EXCERPT_LENGTH).collect(),
            line,
            words,
        };
        (piece.check_size()).map_err(|error| error.within(piece.place()))?;
        Ok((!piece.words.is_empty()).then_some(piece))
    }
}
