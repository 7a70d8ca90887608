//! A TOML table whose keys and values are read forgivingly, with messages that name the line.

use super::{COUPLING_KEYS, LINE_KEYS, MODE_KEYS, TOP_KEYS};
use crate::error::{Error, Result, ensure};
use crate::files::{text, typed};
use crate::limits::Quantity;
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// One table, with only known keys.
pub(super) struct Section<'a> {
    text: &'a str,
    title: String,
    offset: usize,
    values: Vec<Value<'a>>,
}

/// The value of a known key.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    key: &'static str,
    item: &'a Spanned<DeValue<'a>>,
}

fn at_line(text: &str, offset: usize, error: Error) -> Error {
    error.within(format_args!("line {}", text::line_at(text, offset)))
}

fn unknown_key(key: &str, title: &str, known: &[&str]) -> Error {
    let among = |keys: &[&str]| {
        keys.iter()
            .any(|known| typed::word(known) == typed::word(key))
    };
    let remedy = match typed::nearest(key, known) {
        _ if among(TOP_KEYS) => "Move it above the first table".into(),
        _ if among(MODE_KEYS) => "It belongs under a [[mode]] line".into(),
        _ if among(COUPLING_KEYS) => "It belongs under a [[coupling]] line".into(),
        _ if among(LINE_KEYS) => "It belongs under a [[line]] line".into(),
        Some(near) if near.contains('_') => {
            format!("Did you mean {near}? Give the value in that key's unit")
        }
        Some(near) => format!("Did you mean {near}?"),
        None => format!("The keys are {}; start a remark with #", known.join(", ")),
    };
    Error::Input(format!(
        "unknown key {:?} in {title}. {remedy}",
        typed::shortened(key)
    ))
}

impl<'a> Section<'a> {
    /// `table`, which starts at `offset` in `text`.
    pub(super) fn new(
        text: &'a str,
        title: &str,
        offset: usize,
        table: &'a DeTable<'a>,
        known: &[&'static str],
    ) -> Result<Self> {
        let mut values = Vec::new();
        for (key, item) in table {
            let word = typed::word(key.get_ref());
            let found = known.iter().find(|known| typed::word(known) == word);
            let unknown = || {
                at_line(
                    text,
                    key.span().start,
                    unknown_key(key.get_ref(), title, known),
                )
            };
            values.push(Value {
                key: found.ok_or_else(unknown)?,
                item,
            });
        }
        values.sort_by_key(|value| value.item.span().start);
        Ok(Self {
            text,
            title: title.to_owned(),
            offset,
            values,
        })
    }

    fn refuse(&self, offset: usize, message: String) -> Error {
        at_line(self.text, offset, Error::Input(message))
    }

    /// The `[[key]]` tables in the file's order, in whatever letter case each was typed.
    pub(super) fn sections(&self, key: &'static str, known: &[&'static str]) -> Result<Vec<Self>> {
        let title = &format!("[[{key}]]");
        let mut items: Vec<_> = (self.values.iter().filter(|value| value.key == key))
            .flat_map(|value| {
                value
                    .item
                    .get_ref()
                    .as_array()
                    .map_or(std::slice::from_ref(value.item), |all| all)
            })
            .collect();
        items.sort_by_key(|item| item.span().start);
        let section = |item: &'a Spanned<DeValue<'a>>| match item.get_ref() {
            DeValue::Table(table) => Self::new(self.text, title, item.span().start, table, known),
            _ => Err(self.refuse(
                item.span().start,
                format!("{key} must be a table: start it with {title}"),
            )),
        };
        items.into_iter().map(section).collect()
    }

    /// What `read` makes of each of those tables.
    pub(super) fn each<T>(
        &self,
        key: &'static str,
        known: &[&'static str],
        read: impl Fn(&Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.sections(key, known)?.iter().map(read).collect()
    }

    /// The key's number, if it is given.
    pub(super) fn number(&self, key: &str, quantity: &Quantity) -> Result<Option<f64>> {
        self.optional(key, |value| value.number(quantity))
    }

    pub(super) fn optional<T>(
        &self,
        key: &str,
        read: impl Fn(Value<'a>) -> Result<T>,
    ) -> Result<Option<T>> {
        let mut given = self.values.iter().filter(|value| value.key == key);
        let Some(&value) = given.next() else {
            return Ok(None);
        };
        if let Some(again) = given.next() {
            return Err(self.refuse(
                again.item.span().start,
                format!("{key} is given twice: remove one"),
            ));
        }
        read(value)
            .map(Some)
            .map_err(|error| at_line(self.text, value.item.span().start, error))
    }

    pub(super) fn required<T>(
        &self,
        key: &str,
        read: impl Fn(Value<'a>) -> Result<T>,
    ) -> Result<T> {
        let missing = || {
            self.refuse(
                self.offset,
                format!("this {} has no {key}: add it", self.title),
            )
        };
        self.optional(key, read)?.ok_or_else(missing)
    }
}

impl Value<'_> {
    /// A string or a number, as text.
    fn scalar(&self) -> Result<String> {
        match self.item.get_ref() {
            DeValue::String(text) => Ok(text.to_string()),
            DeValue::Integer(whole) => Ok(whole.to_string()),
            DeValue::Float(real) => Ok(real.to_string()),
            DeValue::Boolean(answer) => Ok(answer.to_string()),
            other => Err(Error::Input(format!(
                "{} is of the type {}: give one number, or a word in quotes",
                self.key,
                other.type_str()
            ))),
        }
    }

    pub(super) fn name(&self) -> Result<String> {
        let name = self.scalar()?;
        ensure!(
            !name.trim().is_empty(),
            "{} is empty: give a name in quotes",
            self.key
        );
        Ok(name)
    }

    pub(super) fn keyword<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let text = self.scalar()?;
        let found = choices.iter().find(|(name, _)| *name == typed::word(&text));
        found.map(|&(_, choice)| choice).ok_or_else(|| {
            let names: Vec<_> = choices
                .iter()
                .map(|(name, _)| format!("{name:?}"))
                .collect();
            Error::Input(format!(
                "{} is {:?}: use {}",
                self.key,
                typed::shortened(&text),
                names.join(" or ")
            ))
        })
    }

    pub(super) fn pair(&self) -> Result<[Self; 2]> {
        match self.item.get_ref().as_array().map(|all| &all[..]) {
            Some([first, second]) => Ok([first, second].map(|item| Self {
                key: self.key,
                item,
            })),
            _ => Err(Error::Input(format!(
                "{} must name two modes, like [\"a\", \"c\"]",
                self.key
            ))),
        }
    }

    /// What `read` makes of each item of a list.
    pub(super) fn list<T>(&self, read: impl Fn(Self) -> Result<T>) -> Result<Vec<T>> {
        let key = self.key;
        match self.item.get_ref().as_array() {
            Some(items) => items.iter().map(|item| read(Self { key, item })).collect(),
            None => Err(Error::Input(format!(
                "{key} must be a list, in square brackets"
            ))),
        }
    }

    /// Zero, or a [`number`](Self::number).
    pub(super) fn number_or_zero(&self, quantity: &Quantity) -> Result<f64> {
        let text = self.scalar()?;
        match typed::number(text.trim_end().trim_end_matches(char::is_alphabetic)) {
            Some(0.0) => Ok(0.0),
            _ => self.number(quantity),
        }
    }

    /// A number within the quantity's range. Its unit may follow it.
    pub(super) fn number(&self, quantity: &Quantity) -> Result<f64> {
        let (key, text, unit) = (self.key, self.scalar()?, quantity.unit);
        let digits = text.trim_end().trim_end_matches(char::is_alphabetic);
        let suffix = typed::word(&text[digits.len()..]);
        let value =
            typed::number(digits).filter(|_| suffix.is_empty() || suffix == typed::word(unit));
        let value = value.ok_or_else(|| {
            Error::Input(format!(
                "{key} is {:?}: give a plain number, in {unit}",
                typed::shortened(&text)
            ))
        })?;
        let grouped = digits
            .trim()
            .split_once(',')
            .is_some_and(|(_, tail)| tail.len() == 3);
        ensure!(
            !(grouped && value.abs() >= 1.0 && quantity.check(key, 1e3 * value).is_ok()),
            "{key} is {text}, which may mean {value} or {}: write one of those",
            (1e3 * value).round()
        );
        quantity.check_size(key, value)?;
        Ok(value)
    }
}
