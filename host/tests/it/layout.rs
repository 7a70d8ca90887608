//! Holds the layout of `host/src`: data flows one way, and only the command line knows of flags.
//!
//! It reads paths, not types, so it does not see a method that is called on another module's type.

use proc_macro2::{Delimiter, TokenStream, TokenTree};
use std::collections::{BTreeMap, BTreeSet};

/// A path from the crate's root.
type Path = Vec<String>;

/// One module, without its comments and its tests.
#[derive(Default)]
struct Module {
    file: String,
    /// In the order of their declarations.
    children: Vec<String>,
    /// What each name that it imports or re-exports stands for, as written.
    imports: BTreeMap<String, Path>,
    /// Every path in it, as written.
    paths: Vec<Path>,
    literals: Vec<String>,
}

/// Gives the text of a file, by its path under `src`.
type Files<'a> = &'a dyn Fn(&str) -> Option<String>;

struct Crate(BTreeMap<Path, Module>);

fn is(token: Option<&TokenTree>, text: &str) -> bool {
    token.is_some_and(|token| !matches!(token, TokenTree::Group(_)) && token.to_string() == text)
}

fn inside(token: Option<&TokenTree>, delimiter: Delimiter) -> Option<Vec<TokenTree>> {
    match token? {
        TokenTree::Group(group) if group.delimiter() == delimiter => {
            Some(group.stream().into_iter().collect())
        }
        _ => None,
    }
}

/// How many tokens the item, statement or field at the start of `tokens` has.
fn item_length(tokens: &[TokenTree]) -> usize {
    let mut has_generics = false;
    let is_last = |token: &TokenTree| {
        let token = Some(token);
        has_generics |= ["fn", "impl", "struct", "enum", "trait", "type"]
            .iter()
            .any(|word| is(token, word));
        is(token, ";")
            || inside(token, Delimiter::Brace).is_some()
            || (is(token, ",") && !has_generics)
    };
    tokens
        .iter()
        .position(is_last)
        .map_or(tokens.len(), |last| last + 1)
}

/// How many tokens at the start are a doc comment, or code for tests alone.
fn ignored_length(tokens: &[TokenTree]) -> Option<usize> {
    let brackets = if is(tokens.get(1), "!") { 2 } else { 1 };
    let attribute =
        inside(tokens.get(brackets), Delimiter::Bracket).filter(|_| is(tokens.first(), "#"))?;
    let condition = inside(attribute.get(1), Delimiter::Parenthesis).unwrap_or_default();
    if is(attribute.first(), "cfg") && is(condition.first(), "test") {
        return Some(item_length(tokens));
    }
    is(attribute.first(), "doc").then_some(brackets + 1)
}

/// Reads `a::b` or `a::{b, c as d}` off the start of `tokens`. Gives each path, under the name that it binds.
fn read_paths(tokens: &mut &[TokenTree], mut path: Path) -> Vec<(String, Path)> {
    loop {
        if let Some(list) = inside(tokens.first(), Delimiter::Brace) {
            *tokens = &tokens[1..];
            let branches = list
                .split(|token| is(Some(token), ","))
                .filter(|branch| !branch.is_empty());
            return branches
                .flat_map(|mut branch| read_paths(&mut branch, path.clone()))
                .collect();
        }
        let segment = tokens[0].to_string();
        if segment != "self" || path.is_empty() {
            path.push(segment);
        }
        *tokens = &tokens[1..];
        if !(is(tokens.first(), ":") && is(tokens.get(1), ":")) {
            let alias = tokens.get(1).filter(|_| is(tokens.first(), "as"));
            let name = alias.map_or(path[path.len() - 1].clone(), TokenTree::to_string);
            return vec![(name, path)];
        }
        *tokens = &tokens[2..];
    }
}

fn joined(parent: &[String], name: &str) -> Path {
    [parent, &[name.to_owned()]].concat()
}

impl Crate {
    fn read(root: &str, files: Files<'_>) -> Self {
        let mut read = Self(BTreeMap::new());
        read.read_file(&[], &[root.to_owned()], files);
        read
    }

    fn read_file(&mut self, at: &[String], names: &[String], files: Files<'_>) {
        let found = names.iter().find_map(|name| Some((name, files(name)?)));
        let (file, text) = found.unwrap_or_else(|| panic!("none of {names:?} exists"));
        let tokens: Vec<_> = text.parse::<TokenStream>().unwrap().into_iter().collect();
        self.module(at).file.clone_from(file);
        self.read_tokens(at, &tokens, files);
    }

    fn module(&mut self, at: &[String]) -> &mut Module {
        self.0.entry(at.to_vec()).or_default()
    }

    fn read_tokens(&mut self, at: &[String], mut tokens: &[TokenTree], files: Files<'_>) {
        while let Some(token) = tokens.first() {
            if let Some(length) = ignored_length(tokens) {
                tokens = &tokens[length..];
                continue;
            }
            match token {
                TokenTree::Ident(word) if word == "mod" => {
                    self.read_child(at, &tokens[1].to_string(), tokens.get(2), files);
                    tokens = &tokens[3..];
                }
                TokenTree::Ident(word) => {
                    let imported = word == "use";
                    tokens = &tokens[usize::from(imported)..];
                    for (name, path) in read_paths(&mut tokens, Path::new()) {
                        if imported {
                            self.module(at).imports.insert(name, path.clone());
                        }
                        self.module(at).paths.push(path);
                    }
                }
                TokenTree::Group(group) => {
                    let inner: Vec<_> = group.stream().into_iter().collect();
                    self.read_tokens(at, &inner, files);
                    tokens = &tokens[1..];
                }
                TokenTree::Literal(literal) => {
                    self.module(at).literals.push(literal.to_string());
                    tokens = &tokens[1..];
                }
                TokenTree::Punct(_) => tokens = &tokens[1..],
            }
        }
    }

    fn read_child(
        &mut self,
        at: &[String],
        name: &str,
        body: Option<&TokenTree>,
        files: Files<'_>,
    ) {
        self.module(at).children.push(name.to_owned());
        let child = joined(at, name);
        if let Some(body) = inside(body, Delimiter::Brace) {
            self.module(&child).file = self.module(at).file.clone();
            self.read_tokens(&child, &body, files);
        } else {
            let stem = child.join("/");
            self.read_file(
                &child,
                &[format!("{stem}.rs"), format!("{stem}/mod.rs")],
                files,
            );
        }
    }

    /// A path that is written in module `at`, from the root. `None` unless it starts in this crate.
    fn absolute(&self, at: &[String], path: &[String]) -> Option<Path> {
        let ups = path
            .iter()
            .take_while(|segment| *segment == "super")
            .count();
        match path[0].as_str() {
            // Alone, these words are a visibility or a receiver.
            _ if path.len() == 1 => None,
            "crate" => Some(path[1..].to_vec()),
            "super" => Some([&at[..at.len() - ups], &path[ups..]].concat()),
            "self" => Some([at, &path[1..]].concat()),
            first => self
                .0
                .contains_key(&joined(at, first))
                .then(|| [at, path].concat()),
        }
    }

    /// The modules that define what a path from the root names, through any re-exports.
    fn homes(&self, path: &[String]) -> Vec<Path> {
        let depth = (0..=path.len())
            .rfind(|&depth| self.0.contains_key(&path[..depth]))
            .unwrap();
        let (at, rest) = path.split_at(depth);
        let module = &self.0[at];
        let onward = |import: &Path| {
            self.absolute(at, import)
                .map_or(Vec::new(), |path| self.homes(&path))
        };
        match rest.first() {
            Some(name) if name == "*" => {
                let children = module.children.iter().map(|child| joined(at, child));
                children.chain([at.to_vec()]).collect()
            }
            Some(name) if module.imports.contains_key(name) => onward(&module.imports[name]),
            _ => vec![at.to_vec()],
        }
    }

    /// Each path into this crate, from the root, with the module that it is written in.
    fn uses(&self) -> impl Iterator<Item = (&Path, Path)> {
        self.0.iter().flat_map(move |(at, module)| {
            let paths = module.paths.iter();
            paths.filter_map(move |path| Some((at, self.absolute(at, path)?)))
        })
    }

    fn describe(&self, at: &Path, path: &Path) -> String {
        format!("{} uses {}", self.0[at].file, path.join("::"))
    }

    /// Uses of a layer that the root declares later, or of the root's re-exports.
    fn uses_against_the_flow(&self) -> BTreeSet<String> {
        let layers = &self.0[&Path::new()].children;
        let rank = |name: &String| layers.iter().position(|layer| layer == name);
        let fault = |(at, path): (&Path, Path)| {
            let own = rank(at.first()?)?;
            let why = match rank(path.first()?) {
                None => "through the crate's root: name its module",
                Some(other) if other > own => "from a layer that is declared after it",
                Some(_) => return None,
            };
            Some(format!("{} {why}", self.describe(at, &path)))
        };
        self.uses().filter_map(fault).collect()
    }

    /// Uses between siblings that lie on a cycle. A folder counts as one, with all that is in it.
    fn uses_in_cycles(&self) -> BTreeSet<String> {
        let mut edges = BTreeMap::<Path, BTreeMap<Path, String>>::new();
        for (at, path) in self.uses() {
            for home in self.homes(&path) {
                // Where neither path has a part of its own, one module is inside the other.
                if let Some(fork) = at.iter().zip(&home).position(|(a, b)| a != b) {
                    let from = edges.entry(at[..=fork].to_vec()).or_default();
                    let what = format!("{} of {}", self.describe(at, &path), self.0[&home].file);
                    from.entry(home[..=fork].to_vec()).or_insert(what);
                }
            }
        }
        let reaches = |start: &Path, goal: &Path| {
            let mut seen = BTreeSet::new();
            let mut open = vec![start];
            while let Some(next) = open.pop() {
                let onward = edges.get(next).into_iter().flat_map(BTreeMap::keys);
                open.extend(onward.filter(|&module| seen.insert(module)));
            }
            seen.contains(goal)
        };
        let mut faults = BTreeSet::new();
        for (from, onward) in &edges {
            let returning = onward.iter().filter(|(to, _)| reaches(to, from));
            faults.extend(returning.map(|(_, what)| what.clone()));
        }
        faults
    }

    /// Words in literals that are spelt like a flag.
    fn flags(&self) -> BTreeSet<String> {
        let is_flag = |word: &&str| {
            let long = word.strip_prefix("--");
            *word == "-o" || long.is_some_and(|name| name.starts_with(char::is_lowercase))
        };
        let mut faults = BTreeSet::new();
        for module in self.0.values() {
            for literal in &module.literals {
                // A variable of CSS is no flag, and an escaped line break is no part of a word.
                let text = literal.replace("var(--", "").replace("\\n", " ");
                let words = text.split(|c: char| !c.is_alphanumeric() && c != '-');
                faults.extend(
                    words
                        .filter(is_flag)
                        .map(|flag| format!("{} names {flag}", module.file)),
                );
            }
        }
        faults
    }
}

fn host() -> Crate {
    let folder = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    Crate::read("lib.rs", &|name| {
        std::fs::read_to_string(folder.join(name)).ok()
    })
}

#[track_caller]
fn assert_none(faults: BTreeSet<String>) {
    assert!(faults.is_empty(), "\n{}", Vec::from_iter(faults).join("\n"));
}

#[test]
fn each_layer_uses_only_those_before_it() {
    assert_none(host().uses_against_the_flow());
}

#[test]
fn no_siblings_import_each_other_in_a_cycle() {
    assert_none(host().uses_in_cycles());
}

#[test]
fn only_the_command_line_names_flags() {
    let mut faults = host().flags();
    faults.retain(|fault| !fault.starts_with("cli/"));
    assert_none(faults);
}

/// Breaks no rule, though its comments and its tests would.
const SOUND: [(&str, &str); 7] = [
    ("lib.rs", "mod low; mod mid; mod top; pub use low::Low;"),
    (
        "low.rs",
        r#"//! See [`crate::top`] and --rate.
        // crate::top::Top
        /// "--rate"
        pub struct Low(#[cfg(test)] crate::top::Top, u8);
        const STYLE: &str = "<!-- --> var(--ink) `rate_gsps`";
        #[cfg(test)] mod absent;
        #[cfg(test)] fn of<A, B>() { crate::top::run("--rate") }
        #[cfg(test)] mod tests { use crate::Low; }"#,
    ),
    (
        "mid/mod.rs",
        "mod a; mod b; mod c; pub use a::{A, Other as Alias}; use c::C; struct Shared;",
    ),
    (
        "mid/a.rs",
        "use super::{Shared, b::B}; use crate::low::Low;",
    ),
    ("mid/b.rs", "use super::{C, Shared};"),
    ("mid/c.rs", "use super::Shared; pub(crate) struct C;"),
    ("top.rs", "use crate::{low, mid::A};"),
];

/// The sound crate, with some code added to one file.
fn sound_but(file: &str, code: &str) -> Crate {
    Crate::read("lib.rs", &|name| {
        let (_, text) = SOUND.iter().find(|(known, _)| *known == name)?;
        Some(format!("{text}\n{}", if name == file { code } else { "" }))
    })
}

#[test]
fn each_rule_passes_a_sound_crate_and_catches_its_faults() {
    let sound = sound_but("", "");
    assert_none(sound.uses_against_the_flow());
    assert_none(sound.uses_in_cycles());
    assert_none(sound.flags());

    for (file, code) in [
        ("low.rs", "use crate::top::Top;"),
        ("low.rs", "use super::top;"),
        ("mid/a.rs", "use crate::{low::Low, top::{self, Top}};"),
        ("mid/a.rs", "fn f() { ensure!(crate::top::holds()); }"),
        ("top.rs", "use crate::Low;"),
        ("top.rs", "use crate::*;"),
    ] {
        assert!(
            !sound_but(file, code).uses_against_the_flow().is_empty(),
            "{code}"
        );
    }
    for code in [
        "use super::a::A;",
        "use super::A;",
        "use super::Alias;",
        "use super::*;",
        "fn f() -> crate::mid::A {}",
        "mod inner { use super::super::A; }",
    ] {
        let faults = sound_but("mid/c.rs", code).uses_in_cycles();
        assert!(faults.len() >= 3, "{code}: {faults:?}");
    }
    for code in [
        r#"fn f() { format!("raise --rate to {x}") }"#,
        r#"const A: &str = "one line\n--rate";"#,
        r#"const A: &str = r"(--rate)";"#,
        r#"#[error("add -o FILE")] struct E;"#,
    ] {
        assert!(!sound_but("mid/b.rs", code).flags().is_empty(), "{code}");
    }
}
