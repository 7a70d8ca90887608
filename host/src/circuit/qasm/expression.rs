//! Angles, indices and times. All arithmetic is on real numbers.

use super::syntax::{arguments, first_part, misspelt, parts, text};
use crate::error::{Error, Result, ensure};
use oq3_syntax::{NodeOrToken, SyntaxKind, SyntaxNode};
use std::collections::HashMap;
use std::f64::consts::{E, PI, TAU};

pub(super) enum Expression {
    Number(f64),
    Nanoseconds(f64),
    /// Of the gate that is being defined.
    Parameter(usize),
    Function(fn(f64) -> f64, Box<Self>),
    Operator(char, Box<[Self; 2]>),
}

/// A number, and the power of time in its unit.
#[derive(Clone, Copy)]
pub(super) struct Value {
    number: f64,
    time_power: i32,
}

/// The names that an expression may use.
pub(super) struct Scope<'a> {
    constants: &'a HashMap<String, Value>,
    parameters: &'a [String],
}

enum Item {
    Operand(Expression),
    Mark(char),
}

type Items = std::iter::Peekable<std::vec::IntoIter<Item>>;

fn function(name: &str) -> Result<fn(f64) -> f64> {
    Ok(match name {
        "sin" => f64::sin,
        "cos" => f64::cos,
        "tan" => f64::tan,
        "arcsin" | "asin" => f64::asin,
        "arccos" | "acos" => f64::acos,
        "arctan" | "atan" => f64::atan,
        "exp" => f64::exp,
        "log" | "ln" => f64::ln,
        "sqrt" => f64::sqrt,
        "floor" => f64::floor,
        "ceiling" => f64::ceil,
        _ => {
            return Err(Error::Input(format!(
                "{name:?} is not a known function: write its value as a number"
            )));
        }
    })
}

fn nanoseconds(unit: &str) -> Result<f64> {
    match unit {
        "ns" => Ok(1.0),
        "us" | "µs" | "μs" => Ok(1e3),
        "ms" => Ok(1e6),
        "s" => Ok(1e9),
        "dt" => Err(Error::Input(
            "the length of dt differs between instruments: give the time in ns or us".into(),
        )),
        _ => Err(misspelt()),
    }
}

impl<'a> Scope<'a> {
    pub(super) fn new(constants: &'a HashMap<String, Value>, parameters: &'a [String]) -> Self {
        Self {
            constants,
            parameters,
        }
    }

    /// The parser takes ^ for an operator on bits, which binds weakly. So its grouping is undone, and made anew.
    pub(super) fn read(&self, node: &SyntaxNode) -> Result<Expression> {
        let mut items = Vec::new();
        self.flatten(node, &mut items)?;
        let mut items = items.into_iter().peekable();
        let expression = grouped(&mut items, 0)?;
        items.next().map_or(Ok(expression), |_| Err(misspelt()))
    }

    fn flatten(&self, node: &SyntaxNode, items: &mut Vec<Item>) -> Result<()> {
        if !matches!(node.kind(), SyntaxKind::BIN_EXPR | SyntaxKind::PREFIX_EXPR) {
            items.push(Item::Operand(self.operand(node)?));
            return Ok(());
        }
        for child in node.children_with_tokens() {
            match child {
                NodeOrToken::Node(inner) => self.flatten(&inner, items)?,
                NodeOrToken::Token(token) => {
                    items.extend(token.text().trim().chars().map(Item::Mark))
                }
            }
        }
        Ok(())
    }

    fn operand(&self, node: &SyntaxNode) -> Result<Expression> {
        let number = |node: &SyntaxNode| text(node).parse::<f64>().map_err(|_| misspelt());
        match (node.kind(), &parts(node)[..]) {
            (SyntaxKind::LITERAL, []) => number(node).map(Expression::Number),
            (SyntaxKind::TIMING_LITERAL, [size, unit]) => Ok(Expression::Nanoseconds(
                number(size)? * nanoseconds(&text(unit))?,
            )),
            (SyntaxKind::PAREN_EXPR, [inner]) => self.read(inner),
            (SyntaxKind::IDENTIFIER, _) => self.named(&text(node)),
            (SyntaxKind::CALL_EXPR, _) => match &arguments(node)[..] {
                [argument] => Ok(Expression::Function(
                    function(&text(&first_part(node)?))?,
                    self.read(argument)?.into(),
                )),
                _ => Err(misspelt()),
            },
            _ => Err(misspelt()),
        }
    }

    fn named(&self, name: &str) -> Result<Expression> {
        if let Some(index) = self.parameters.iter().position(|known| known == name) {
            return Ok(Expression::Parameter(index));
        }
        match (self.constants.get(name), name) {
            (Some(value), _) if value.time_power == 1 => Ok(Expression::Nanoseconds(value.number)),
            (Some(value), _) => value.plain().map(Expression::Number),
            (None, "pi" | "π") => Ok(Expression::Number(PI)),
            (None, "tau" | "τ") => Ok(Expression::Number(TAU)),
            (None, "euler" | "ℇ") => Ok(Expression::Number(E)),
            _ => Err(Error::Input(format!(
                "{name:?} has no value: write a number, or declare it before as a const"
            ))),
        }
    }
}

/// The items up to the first operator that binds less than `least`.
fn grouped(items: &mut Items, least: u8) -> Result<Expression> {
    const SUM: u8 = 1;
    const PRODUCT: u8 = 2;
    const POWER: u8 = 3;
    let mut left = match items.next() {
        Some(Item::Operand(operand)) => operand,
        Some(Item::Mark('-')) => Expression::Operator(
            '*',
            [Expression::Number(-1.0), grouped(items, POWER)?].into(),
        ),
        _ => return Err(misspelt()),
    };
    while let Some(&Item::Mark(mark)) = items.peek() {
        // Only powers group from the right.
        let (own, right) = match mark {
            '+' | '-' => (SUM, PRODUCT),
            '*' | '/' | '%' => (PRODUCT, POWER),
            '^' => (POWER, POWER),
            _ => return Err(misspelt()),
        };
        if own < least {
            break;
        }
        items.next();
        left = Expression::Operator(mark, [left, grouped(items, right)?].into());
    }
    Ok(left)
}

impl Expression {
    /// How many numbers and operators it has.
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Number(_) | Self::Nanoseconds(_) | Self::Parameter(_) => 1,
            Self::Function(_, argument) => 1 + argument.size(),
            Self::Operator(_, both) => 1 + both[0].size() + both[1].size(),
        }
    }

    pub(super) fn value(&self, parameters: &[f64]) -> Result<Value> {
        let (number, time_power) = match self {
            Self::Number(number) => (*number, 0),
            Self::Nanoseconds(number) => (*number, 1),
            Self::Parameter(index) => (parameters[*index], 0),
            Self::Function(function, argument) => {
                (function(argument.value(parameters)?.plain()?), 0)
            }
            Self::Operator(mark, both) => {
                let (left, right) = (both[0].value(parameters)?, both[1].value(parameters)?);
                let is_alike = left.time_power == right.time_power;
                match mark {
                    '*' => (
                        left.number * right.number,
                        left.time_power + right.time_power,
                    ),
                    '/' => (
                        left.number / right.number,
                        left.time_power - right.time_power,
                    ),
                    '+' if is_alike => (left.number + right.number, left.time_power),
                    '-' if is_alike => (left.number - right.number, left.time_power),
                    '%' => (left.plain()? % right.plain()?, 0),
                    '^' => (left.plain()?.powf(right.plain()?), 0),
                    _ => {
                        return Err(Error::Input(
                            "a time is added to a number: give both a unit".into(),
                        ));
                    }
                }
            }
        };
        ensure!(
            number.is_finite(),
            "a value comes out as {number}: check for a division by zero, or a root of a negative number"
        );
        Ok(Value { number, time_power })
    }
}

impl Value {
    pub(super) fn plain(self) -> Result<f64> {
        ensure!(
            self.time_power == 0,
            "a time stands where a plain number belongs: remove its unit"
        );
        Ok(self.number)
    }

    pub(super) fn whole(self) -> Result<i64> {
        let number = self.plain()?;
        ensure!(
            number.fract() == 0.0,
            "{number} stands where a whole number belongs: round it"
        );
        Ok(number as i64)
    }

    pub(super) fn duration_ns(self) -> Result<f64> {
        ensure!(
            self.time_power == 1 && self.number >= 0.0,
            "a delay needs a time that is not negative, with its unit, as in delay[100ns]"
        );
        Ok(self.number)
    }
}
