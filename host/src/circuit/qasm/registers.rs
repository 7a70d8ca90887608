//! The names of a circuit's qubits and bits, and what has been done to each qubit.

use super::expression::Scope;
use super::syntax::{first_part, misspelt, parts, text};
use crate::error::{Error, Result, ensure};
use crate::limits::MAX_CIRCUIT_QUBITS;
use oq3_syntax::{SyntaxKind, SyntaxNode};
use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::Range;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Qubit,
    Bit,
}

#[derive(Default)]
pub(super) struct Registers {
    named: HashMap<String, (Kind, Range<usize>)>,
    pub(super) qubits: usize,
    pub(super) bits: usize,
    /// Whether its qubits go by number, as $0 does.
    is_physical: bool,
    /// The qubits that a gate has acted on.
    pub(super) used: HashSet<usize>,
    /// The line on which each qubit was measured.
    pub(super) measured: BTreeMap<usize, usize>,
    /// The qubit that each bit was last read from.
    pub(super) sources: BTreeMap<usize, usize>,
}

/// Qubits or bits. If it is one, that goes with each member of another operand.
pub(super) type Operand = Vec<usize>;

const MIXED: &str = "qubits are given both by number, as $0, and in registers: use one way";

impl Registers {
    pub(super) fn declare(&mut self, kind: Kind, name: String, size: i64) -> Result<()> {
        ensure!(kind == Kind::Bit || !self.is_physical, "{MIXED}");
        let count = match kind {
            Kind::Qubit => &mut self.qubits,
            Kind::Bit => &mut self.bits,
        };
        let first = *count;
        ensure!(
            (0..=(MAX_CIRCUIT_QUBITS - first) as i64).contains(&size),
            "a register's size cannot be negative, and a circuit has at most {MAX_CIRCUIT_QUBITS} qubits or bits: change its size"
        );
        ensure!(
            !self.named.contains_key(&name),
            "{name:?} is declared twice: rename one"
        );
        let members = first..first + size as usize;
        *count = members.end;
        self.named.insert(name, (kind, members));
        Ok(())
    }

    pub(super) fn members(&self, kind: Kind, name: &str) -> Result<Range<usize>> {
        match self.named.get(name) {
            Some((own, members)) if *own == kind => Ok(members.clone()),
            _ => {
                let kind = if kind == Kind::Qubit { "qubit" } else { "bit" };
                Err(Error::Input(format!(
                    "no {kind}s are named {name:?}: declare them before, as in {kind}[2] q;"
                )))
            }
        }
    }

    fn physical(&mut self, name: &str) -> Result<usize> {
        ensure!(self.is_physical || self.qubits == 0, "{MIXED}");
        let number = name[1..].parse().unwrap_or(usize::MAX);
        ensure!(
            number < MAX_CIRCUIT_QUBITS,
            "a circuit has at most {MAX_CIRCUIT_QUBITS} qubits: use a lower number"
        );
        self.is_physical = true;
        self.qubits = self.qubits.max(number + 1);
        Ok(number)
    }

    pub(super) fn operand(
        &mut self,
        kind: Kind,
        node: &SyntaxNode,
        scope: &Scope<'_>,
    ) -> Result<Operand> {
        Ok(match (node.kind(), &parts(node)[..]) {
            (SyntaxKind::HARDWARE_QUBIT, _) if kind == Kind::Qubit => {
                vec![self.physical(&text(node))?]
            }
            (SyntaxKind::IDENTIFIER, _) => self.members(kind, &text(node))?.collect(),
            (SyntaxKind::INDEXED_IDENTIFIER, [name, index]) => {
                selected(self.members(kind, &text(name))?, &first_part(index)?, scope)?
            }
            _ => return Err(misspelt()),
        })
    }
}

/// The members that an index, a range with both ends, or a set picks. A negative index counts from the end.
fn selected(all: Range<usize>, list: &SyntaxNode, scope: &Scope<'_>) -> Result<Vec<usize>> {
    let whole = |node: &SyntaxNode| scope.read(node)?.value(&[])?.whole();
    let member = |node: &SyntaxNode| {
        let (index, size) = (whole(node)?, all.len() as i64);
        ensure!(
            (-size..size).contains(&index),
            "the index {index} is outside a register of {size}: count from 0"
        );
        Ok(all.start + index.rem_euclid(size) as usize)
    };
    match (list.kind(), &parts(list)[..]) {
        (SyntaxKind::SET_EXPRESSION, [inner]) => parts(inner).iter().map(member).collect(),
        (_, [range]) if range.kind() == SyntaxKind::RANGE_EXPR => {
            let (first, step, last) = match &parts(range)[..] {
                [first, last] => (member(first)?, 1, member(last)?),
                [first, step, last] => (member(first)?, whole(step)?, member(last)?),
                _ => return Err(misspelt()),
            };
            let stride = step.unsigned_abs() as usize;
            match step.signum() {
                1 => Ok((first..=last).step_by(stride).collect()),
                -1 => Ok((last..=first).rev().step_by(stride).collect()),
                _ => Err(Error::Input(
                    "a range cannot have steps of 0: change it".into(),
                )),
            }
        }
        (_, [index]) => Ok(vec![member(index)?]),
        _ => Err(misspelt()),
    }
}

/// The qubits of each call that a statement on whole registers stands for.
pub(super) fn broadcast(operands: &[Operand]) -> Result<Vec<Vec<usize>>> {
    let mut sizes = operands.iter().map(Vec::len).filter(|&size| size != 1);
    let size = sizes.next().unwrap_or(1);
    ensure!(
        sizes.all(|other| other == size),
        "its registers differ in size: give each qubit by its index"
    );
    let call = |index: usize| {
        let member = |operand: &Operand| operand[if operand.len() == 1 { 0 } else { index }];
        operands.iter().map(member).collect()
    };
    Ok((0..size).map(call).collect())
}
