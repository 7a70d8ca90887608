//! One statement as a tree, by the parser of the Qiskit project.

use super::split::{Piece, is_keyword};
use crate::error::{Error, Result, ensure};
use oq3_syntax::{SyntaxKind, SyntaxNode};

pub(super) fn misspelt() -> Error {
    Error::Input(
        "this is not a statement of OpenQASM that can be read here: check its brackets, its commas and its semicolon"
            .into(),
    )
}

/// Whether a word may stand at this place in a statement that we take.
fn is_in_place(words: &[&str], place: usize) -> bool {
    let (word, next) = (words[place], words.get(place + 1).copied());
    let previous = place.checked_sub(1).map(|before| words[before]);
    match word {
        "gate" | "const" | "output" | "reset" | "barrier" | "delay" | "qubit" => place == 0,
        "bit" | "int" | "uint" | "float" | "angle" | "duration" => {
            place == 0 || (place == 1 && ["const", "output"].contains(&words[0]))
        }
        "measure" => matches!(previous, None | Some("=")),
        "inv" | "ctrl" | "negctrl" => matches!(previous, None | Some("@")),
        "pow" | "gphase" => matches!(previous, None | Some("@")) && next == Some("("),
        "{" => previous == Some("[") || next == Some("}"),
        "," => !matches!(previous, None | Some("(" | "[" | "{" | ",")),
        _ if is_keyword(word) => false,
        _ => word.starts_with(|c: char| c.is_alphanumeric() || "_$()[]},;:@=+-*/%^".contains(c)),
    }
}

fn is_balanced(words: &[&str]) -> bool {
    let mut open = Vec::new();
    let fits = |place: usize| match words[place] {
        "(" | "[" | "{" => {
            open.push(words[place]);
            true
        }
        ")" => open.pop() == Some("("),
        "]" => open.pop() == Some("["),
        "}" => open.pop() == Some("{"),
        _ => true,
    };
    (0..words.len()).all(fits) && open.is_empty()
}

pub(super) fn parse(piece: &Piece) -> Result<SyntaxNode> {
    let words = piece.respelt();
    ensure!(
        !matches!(words[..], ["delay" | "delay_", next, ..] if next != "[") && words != ["delay"],
        "a delay needs its unit, as in delay[100ns] q; write it so, or export the circuit as OpenQASM 3"
    );
    // On a stray keyword or bracket the parser may panic, or never end.
    if !(is_balanced(&words) && (0..words.len()).all(|place| is_in_place(&words, place))) {
        return Err(misspelt());
    }
    let text = words.join(" ");
    let (tree, errors) =
        std::panic::catch_unwind(|| oq3_syntax::parse_text(&text)).map_err(|_| misspelt())?;
    let root = SyntaxNode::new_root(tree);
    match (&errors[..], &parts(&root)[..]) {
        ([], [only]) if only.kind() == SyntaxKind::EXPR_STMT => first_part(only),
        ([], [only]) => Ok(only.clone()),
        _ => Err(misspelt()),
    }
}

pub(super) fn parts(node: &SyntaxNode) -> Vec<SyntaxNode> {
    node.children().collect()
}

pub(super) fn first_part(node: &SyntaxNode) -> Result<SyntaxNode> {
    node.first_child().ok_or_else(misspelt)
}

pub(super) fn part(node: &SyntaxNode, kind: SyntaxKind) -> Option<SyntaxNode> {
    node.children().find(|child| child.kind() == kind)
}

/// The parts of its part of this kind; none if it has no such part.
pub(super) fn listed_in(node: &SyntaxNode, kind: SyntaxKind) -> Vec<SyntaxNode> {
    part(node, kind).map_or(Vec::new(), |list| parts(&list))
}

pub(super) fn text(node: &SyntaxNode) -> String {
    node.text().to_string().trim().into()
}

/// A call's arguments.
pub(super) fn arguments(call: &SyntaxNode) -> Vec<SyntaxNode> {
    let list = part(call, SyntaxKind::ARG_LIST);
    list.map_or(Vec::new(), |list| {
        listed_in(&list, SyntaxKind::EXPRESSION_LIST)
    })
}
