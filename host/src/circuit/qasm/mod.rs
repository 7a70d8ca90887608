//! Reads OpenQASM 2 and 3.
//!
//! `split` cuts the text into statements, and `syntax` has each parsed. This file gives them their meaning,
//! with the help of `expression`, `registers` and `gates`.

mod expression;
mod gates;
mod registers;
mod split;
mod syntax;

use super::{Circuit, Operation, Statement};
use crate::error::{Error, Result, ensure};
use crate::job;
use crate::limits::MAX_CIRCUIT_MIB;
use expression::{Scope, Value};
use gates::{Body, Call, Definition, Expander, Modifier};
use oq3_syntax::{SyntaxKind, SyntaxNode};
use registers::{Kind, Operand, Registers, broadcast};
use split::{Piece, Pieces};
use std::collections::{HashMap, HashSet};
use std::sync::{Arc, OnceLock};
use syntax::{arguments, first_part, listed_in, misspelt, parse, part, parts, text};

type Gates = HashMap<String, Arc<Definition>>;

/// The gates that need no definition.
fn library() -> &'static Gates {
    static LIBRARY: OnceLock<Gates> = OnceLock::new();
    let built_in = |(name, parameters, qubits, body): (&str, _, _, _)| {
        Ok((
            name.into(),
            Definition::new(parameters, qubits, body)?.into(),
        ))
    };
    let read = || {
        let first = [
            ("U", 3, Some(1), Body::U),
            ("CX", 0, Some(2), Body::Cx),
            ("gphase", 1, Some(0), Body::GlobalPhase),
            ("barrier", 0, None, Body::Barrier),
        ];
        let first: Gates = first.into_iter().map(built_in).collect::<Result<_>>()?;
        let mut reader = Reader::new(include_str!("library.qasm"), &first);
        while reader.read_next()? {}
        let defined = reader.gates;
        Ok::<Gates, Error>(first.into_iter().chain(defined).collect())
    };
    LIBRARY.get_or_init(|| read().expect("the library is sound"))
}

pub(super) fn read(text: &str) -> Result<Circuit> {
    ensure!(
        text.len() as u64 <= MAX_CIRCUIT_MIB << 20,
        "the circuit's text is over {MAX_CIRCUIT_MIB} MiB, which is the limit: split it"
    );
    let mut reader = Reader::new(text, library());
    while reader.read_next()? {
        job::checkpoint()?;
    }
    ensure!(
        reader.registers.qubits > 0,
        "the circuit has no qubits: declare them, as in qubit[2] q;"
    );
    Ok(Circuit {
        qubits: reader.registers.qubits,
        measured: reader.registers.measured.into_keys().collect(),
        bits: (0..reader.registers.bits)
            .map(|bit| reader.registers.sources.get(&bit).copied())
            .collect(),
        statements: reader.statements,
        file: None,
    })
}

/// Why a statement that starts with this word cannot be played, if it cannot.
fn refusal(word: &str) -> Option<&'static str> {
    Some(match word {
        "if" | "else" | "while" | "switch" | "break" | "continue" | "return" | "end" => {
            "a schedule is fixed before it plays, so it has no control flow: use a controlled gate in place of a condition"
        }
        "for" => {
            "a schedule has no control flow: write the loop out, as Qiskit's UnrollForLoops does"
        }
        "def" | "extern" => "a schedule has no subroutines: define a gate in its place",
        "input" => {
            "this parameter has no value: make it a const, or in Qiskit call assign_parameters first"
        }
        "cal" | "defcal" | "defcalgrammar" => {
            "the pulses come from the folder of gates: remove this"
        }
        "box" | "stretch" => "the compiler chooses the times: use barrier and delay in its place",
        "let" => "a register cannot have a second name here: use its own",
        _ => return None,
    })
}

struct Reader<'a> {
    pieces: Pieces<'a>,
    library: &'a Gates,
    /// The text's own, which may take the library's names.
    gates: Gates,
    constants: HashMap<String, Value>,
    registers: Registers,
    expander: Expander,
    statements: Vec<Statement>,
}

impl<'a> Reader<'a> {
    fn new(text: &'a str, library: &'a Gates) -> Self {
        Self {
            pieces: Pieces::new(text),
            library,
            gates: Gates::new(),
            constants: HashMap::new(),
            registers: Registers::default(),
            expander: Expander::new(),
            statements: Vec::new(),
        }
    }

    /// Tells whether there was a statement left.
    fn read_next(&mut self) -> Result<bool> {
        let Some(piece) = self.pieces.next()? else {
            return Ok(false);
        };
        if piece.first() == "gate" {
            return self.define(&piece).map(|()| true);
        }
        let operations = (self.statement(&piece)).map_err(|error| error.within(piece.place()))?;
        if !operations.is_empty() {
            self.statements.push(Statement {
                line: piece.line,
                excerpt: piece.excerpt,
                operations,
            });
        }
        Ok(true)
    }

    fn statement(&mut self, piece: &Piece) -> Result<Vec<Operation>> {
        if let Some(why) = refusal(piece.first()) {
            return Err(Error::Input(why.into()));
        }
        match &Vec::from_iter(piece.words.iter().map(String::as_str))[..] {
            // An opaque gate is unknown if it is ever called.
            [";"] | ["opaque", .., ";"] => {}
            ["OPENQASM", version, ";"] => {
                let major = version.parse::<f64>().map_or(0, |version| version as u8);
                ensure!(
                    (2..=3).contains(&major),
                    "only versions 2 and 3 are read: export it as one of them"
                );
                self.pieces.version = Some(major);
            }
            ["include", file, ";"] => ensure!(
                ["\"stdgates.inc\"", "\"qelib1.inc\""].contains(file),
                "no file is read but stdgates.inc and qelib1.inc: paste its definitions in"
            ),
            _ => return self.meaning(&parse(piece)?, piece.line),
        }
        Ok(Vec::new())
    }

    fn meaning(&mut self, node: &SyntaxNode, line: usize) -> Result<Vec<Operation>> {
        match (node.kind(), &parts(node)[..]) {
            (SyntaxKind::QUANTUM_DECLARATION_STATEMENT, [kind, name]) => {
                self.declare(Kind::Qubit, kind, name)?
            }
            (
                SyntaxKind::CLASSICAL_DECLARATION_STATEMENT | SyntaxKind::I_O_DECLARATION_STATEMENT,
                [kind, name, value @ ..],
            ) => {
                self.declare_classical(kind, name, value.first(), line)?;
            }
            (SyntaxKind::ASSIGNMENT_STMT, [bits, value]) => {
                ensure!(
                    value.kind() == SyntaxKind::MEASURE_EXPRESSION,
                    "only a measurement may be assigned: give a value where it is declared"
                );
                let bits = self.operand(Kind::Bit, bits)?;
                self.measure(value, Some(bits), line)?;
            }
            (SyntaxKind::MEASURE_EXPRESSION, _) => self.measure(node, None, line)?,
            (SyntaxKind::RESET, [qubits]) => {
                let qubits = self.operand(Kind::Qubit, qubits)?;
                let Registers { used, measured, .. } = &self.registers;
                ensure!(
                    (qubits.iter())
                        .all(|qubit| !used.contains(qubit) && !measured.contains_key(qubit)),
                    "a reset in mid-circuit needs a measurement there: use a fresh qubit in its place"
                );
            }
            (SyntaxKind::BARRIER, _) => {
                let qubits = self.all_of(node)?;
                return Ok(vec![Operation::Barrier { qubits }]);
            }
            (SyntaxKind::DELAY_STMT, [time, ..]) => {
                let duration_ns = self.value(&first_part(time)?)?.duration_ns()?;
                let qubits = self.all_of(node)?;
                // Once its qubits are measured, a wait changes nothing.
                let is_measured = |qubit| self.registers.measured.contains_key(qubit);
                if qubits.is_empty() || !qubits.iter().all(is_measured) {
                    return Ok(vec![Operation::Delay {
                        qubits,
                        duration_ns,
                    }]);
                }
            }
            _ => return self.apply(node),
        }
        Ok(Vec::new())
    }

    fn value(&self, node: &SyntaxNode) -> Result<Value> {
        Scope::new(&self.constants, &[]).read(node)?.value(&[])
    }

    fn operand(&mut self, kind: Kind, node: &SyntaxNode) -> Result<Operand> {
        let scope = Scope::new(&self.constants, &[]);
        let operand = self.registers.operand(kind, node, &scope)?;
        self.expander.spend(0, operand.len())?;
        Ok(operand)
    }

    fn operands(&mut self, nodes: &[SyntaxNode]) -> Result<Vec<Operand>> {
        (nodes.iter().map(|node| self.operand(Kind::Qubit, node))).collect()
    }

    /// The qubits that a barrier or a delay lists.
    fn all_of(&mut self, node: &SyntaxNode) -> Result<Vec<usize>> {
        self.expander.spend(1, self.registers.qubits)?;
        let operands = self.operands(&listed_in(node, SyntaxKind::QUBIT_LIST))?;
        Ok(operands.concat())
    }

    fn declare(&mut self, kind: Kind, type_name: &SyntaxNode, name: &SyntaxNode) -> Result<()> {
        let size = match &listed_in(type_name, SyntaxKind::DESIGNATOR)[..] {
            [size] => self.value(size)?.whole()?,
            _ => 1,
        };
        self.registers.declare(kind, text(name), size)
    }

    fn declare_classical(
        &mut self,
        type_name: &SyntaxNode,
        name: &SyntaxNode,
        value: Option<&SyntaxNode>,
        line: usize,
    ) -> Result<()> {
        if text(type_name).starts_with("bit") {
            self.declare(Kind::Bit, type_name, name)?;
            let bits = self.registers.members(Kind::Bit, &text(name))?.collect();
            let measurement = value.filter(|value| value.kind() == SyntaxKind::MEASURE_EXPRESSION);
            return measurement.map_or(Ok(()), |value| self.measure(value, Some(bits), line));
        }
        let name = text(name);
        let value = value.ok_or_else(|| {
            Error::Input(format!(
                "{name:?} has no value: give it one where it is declared"
            ))
        })?;
        let value = self.value(value)?;
        if text(type_name).trim_start_matches('u').starts_with("int") {
            value.whole()?;
        }
        let earlier = self.constants.insert(name.clone(), value);
        ensure!(earlier.is_none(), "{name:?} is declared twice: rename one");
        Ok(())
    }

    fn measure(&mut self, node: &SyntaxNode, bits: Option<Vec<usize>>, line: usize) -> Result<()> {
        let qubits = self.operand(Kind::Qubit, &first_part(node)?)?;
        ensure!(
            bits.as_ref().is_none_or(|bits| bits.len() == qubits.len()),
            "its qubits and its bits differ in number: give one bit for each qubit"
        );
        let sources = bits.into_iter().flatten().zip(qubits.iter().copied());
        self.registers.sources.extend(sources);
        for qubit in qubits {
            self.registers.measured.entry(qubit).or_insert(line);
        }
        Ok(())
    }

    fn gate(&self, name: &str) -> Result<Arc<Definition>> {
        let found = self.gates.get(name).or(self.library.get(name));
        found.cloned().ok_or_else(|| {
            Error::Input(format!(
                "the gate {name:?} is unknown: define it before with gate, or use a standard one such as h, rz or cx"
            ))
        })
    }

    /// A call without its qubits, and their nodes.
    fn call(&self, node: &SyntaxNode, parameters: &[String]) -> Result<(Call, Vec<SyntaxNode>)> {
        let scope = Scope::new(&self.constants, parameters);
        let mut modifying = match node.kind() {
            SyntaxKind::MODIFIED_GATE_CALL_EXPR => parts(node),
            _ => vec![node.clone()],
        };
        let plain = modifying.pop().ok_or_else(misspelt)?;
        let (name, given) = match plain.kind() {
            SyntaxKind::GATE_CALL_EXPR => (text(&first_part(&plain)?), arguments(&plain)),
            SyntaxKind::G_PHASE_CALL_EXPR => ("gphase".into(), parts(&plain)),
            SyntaxKind::BARRIER => ("barrier".into(), Vec::new()),
            _ => return Err(misspelt()),
        };
        let mut modifiers = Vec::new();
        for modifier in &modifying {
            let argument = modifier
                .first_child()
                .map(|inner| scope.read(&inner))
                .transpose()?;
            match (modifier.kind(), argument) {
                (SyntaxKind::INV_MODIFIER, None) => modifiers.push(Modifier::Inverse),
                (SyntaxKind::POW_MODIFIER, Some(exponent)) => {
                    modifiers.push(Modifier::Power(exponent))
                }
                (kind @ (SyntaxKind::CTRL_MODIFIER | SyntaxKind::NEG_CTRL_MODIFIER), _) => {
                    let count = modifier
                        .first_child()
                        .map_or(Ok(1), |count| self.value(&count)?.whole())?;
                    ensure!(
                        count == 1,
                        "a gate may be given only one control: transpile the circuit with Qiskit first"
                    );
                    modifiers.push(Modifier::Control(kind == SyntaxKind::CTRL_MODIFIER));
                }
                _ => return Err(misspelt()),
            }
        }

        let (gate, operands) = (self.gate(&name)?, listed_in(&plain, SyntaxKind::QUBIT_LIST));
        let controls =
            (modifiers.iter()).filter(|modifier| matches!(modifier, Modifier::Control(_)));
        let qubits = gate
            .qubits
            .map_or(operands.len(), |own| own + controls.count());
        ensure!(
            (given.len(), operands.len()) == (gate.parameters, qubits),
            "{name:?} takes {} angles and {qubits} qubits here, and is given {} and {}: check its commas and its semicolon",
            gate.parameters,
            given.len(),
            operands.len()
        );
        let call = Call {
            arguments: given
                .iter()
                .map(|node| scope.read(node))
                .collect::<Result<_>>()?,
            qubits: Vec::new(),
            modifiers,
            gate,
        };
        Ok((call, operands))
    }

    /// A call in the circuit itself.
    fn apply(&mut self, node: &SyntaxNode) -> Result<Vec<Operation>> {
        let (call, operands) = self.call(node, &[])?;
        let mut operations = Vec::new();
        for qubits in broadcast(&self.operands(&operands)?)? {
            check_distinct(&qubits)?;
            if let Some(line) = qubits
                .iter()
                .find_map(|qubit| self.registers.measured.get(qubit))
            {
                return Err(Error::Input(format!(
                    "its qubit was measured on line {line}, and a schedule has no measurement in mid-circuit: \
                     move that to the end"
                )));
            }
            self.registers.used.extend(&qubits);
            operations.extend(self.expander.operations(&call, &qubits)?);
        }
        Ok(operations)
    }

    /// Reads on to the end of the definition that starts with `head`.
    fn define(&mut self, head: &Piece) -> Result<()> {
        let at_head = |error: Error| error.within(head.place());
        let (name, parameters, qubits) = self.signature(head).map_err(at_head)?;
        let mut calls = Vec::new();
        loop {
            let unclosed = || at_head(Error::Input("this definition never ends: add }".into()));
            let piece = self.pieces.next()?.ok_or_else(unclosed)?;
            match piece.first() {
                "}" => break,
                ";" => continue,
                _ => {}
            }
            let call = self.inner_call(&piece, &parameters, &qubits);
            calls.push(call.map_err(|error| error.within(piece.place()))?);
        }
        let definition = Definition::new(parameters.len(), Some(qubits.len()), Body::Calls(calls));
        self.gates.insert(name, definition.map_err(at_head)?.into());
        Ok(())
    }

    /// A definition's name, parameters and qubits.
    fn signature(&self, head: &Piece) -> Result<(String, Vec<String>, Vec<String>)> {
        let node = parse(head)
            .and_then(|node| (head.last() == "{").then_some(node).ok_or_else(misspelt))?;
        let name = text(&part(&node, SyntaxKind::NAME).ok_or_else(misspelt)?);
        ensure!(
            !self.gates.contains_key(&name),
            "{name:?} is defined twice: rename one"
        );
        let lists = node
            .children()
            .filter(|list| list.kind() == SyntaxKind::PARAM_LIST);
        let mut lists =
            Vec::from_iter(lists.map(|list| Vec::from_iter(parts(&list).iter().map(text))));
        let qubits = lists
            .pop()
            .filter(|qubits| !qubits.is_empty())
            .ok_or_else(misspelt)?;
        let parameters = lists.pop().unwrap_or_default();
        for names in [&parameters, &qubits] {
            let distinct: HashSet<&String> = names.iter().collect();
            ensure!(
                distinct.len() == names.len(),
                "it lists one name twice: rename one"
            );
        }
        Ok((name, parameters, qubits))
    }

    fn inner_call(&self, piece: &Piece, parameters: &[String], qubits: &[String]) -> Result<Call> {
        if let Some(why) = refusal(piece.first()) {
            return Err(Error::Input(why.into()));
        }
        let (mut call, operands) = self.call(&parse(piece)?, parameters)?;
        for name in operands.iter().map(text) {
            let place = qubits.iter().position(|known| *known == name);
            call.qubits.push(place.ok_or_else(|| {
                Error::Input(format!(
                    "{name:?} is no qubit of this definition: use one that its first line lists"
                ))
            })?);
        }
        if call.gate.qubits.is_none() && operands.is_empty() {
            call.qubits.extend(0..qubits.len());
        }
        check_distinct(&call.qubits).map(|()| call)
    }
}

fn check_distinct(qubits: &[usize]) -> Result<()> {
    ensure!(
        HashSet::<&usize>::from_iter(qubits).len() == qubits.len(),
        "a gate is given one qubit twice: give it different ones"
    );
    Ok(())
}
