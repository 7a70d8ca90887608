"""Checks that every released Rust item is still there. With `record`, also adds the new ones to the listing.

Each line of api.txt is a public path and one thing that users' code can rely on. Private module paths, the names of
parameters, the place and order of bounds, `Self` and our type aliases leave no trace in it. The comparison errs on the
safe side: a signature that was made more general counts as changed.
"""

import json
import os
import re
import subprocess
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
LISTING = HERE / "api.txt"
PACKAGES = ["chirpgate", "chirpgate-core", "chirpgate-controller"]
# Stable Rust cannot name these, and they come and go with the compiler.
UNSTABLE = {"Freeze", "StructuralPartialEq", "TrivialClone", "UnsafeUnpin"}
# Its promise is to rise with each change of arithmetic, which the Rust test holds.
RISING = {"chirpgate_controller::REVISION"}

Json = Any
# An item's path where it is defined, which is the same in every crate's JSON.
Key = tuple[str, ...]


def tagged(value: Json) -> tuple[str, Json]:
    """The variant and the contents of a serialised Rust enum."""
    return (value, None) if isinstance(value, str) else next(iter(value.items()))


def exhaustive(item: Json) -> bool:
    return not any(attribute in ("non_exhaustive", "#[non_exhaustive]") for attribute in item["attrs"])


def angled(parts: list[str]) -> str:
    return f"<{', '.join(parts)}>" if parts else ""


def braced(parts: list[str]) -> str:
    return "{" + ", ".join(sorted(parts)) + "}"


class Api:
    """The crates, and the public paths of their items."""

    def __init__(self, crates: list[Json], released: list[str]) -> None:
        self.items: dict[Key, tuple[Json, Json]] = {
            tuple(summary["path"]): (crate, crate["index"][number])
            for crate in crates
            for number, summary in crate["paths"].items()
            if summary["crate_id"] == 0 and number in crate["index"]
        }
        roots = [(crate, crate["index"][str(crate["root"])]) for crate in crates]
        self.ours = {root["name"] for _, root in roots}
        self.public = {path: key for crate, root in roots for path, key in self.walk(crate, root, root["name"], ())}
        # An item with several paths goes by the first that was released, so that a new re-export changes no line.
        order = {path: rank for rank, path in enumerate(dict.fromkeys(line.split()[0] for line in released))}
        self.names: dict[Key, str] = {}
        for path in sorted(self.public, key=lambda path: (order.get(path, len(order)), path)):
            self.names.setdefault(self.public[path], path)

    def walk(self, crate: Json, module: Json, prefix: str, parents: tuple[Key, ...]) -> Iterator[tuple[str, Key]]:
        own = tuple(crate["paths"][str(module["id"])]["path"])
        if own in parents:
            return
        for number in module["inner"]["module"]["items"]:
            item = crate["index"][str(number)]
            use = item["inner"].get("use") or {"id": number, "name": item["name"], "is_glob": False}
            key = tuple(crate["paths"][str(use["id"])]["path"])
            path = prefix if use["is_glob"] else f"{prefix}::{use['name']}"
            if not use["is_glob"]:
                yield path, key
            if key in self.items and "module" in self.items[key][1]["inner"]:
                yield from self.walk(*self.items[key], path, (*parents, own))

    def name(self, key: Key) -> str:
        if key in self.names:
            return self.names[key]
        if key[0] in self.ours:
            return f"(private){key[-1]}"
        # Other crates move their items between private modules too.
        if key[0] in ("core", "alloc", "std"):
            return "::".join(["std", *key[1:-1][:1], key[-1]])
        return f"{key[0].replace('serde_core', 'serde')}::{key[-1]}"

    def lines(self) -> Iterator[str]:
        for path, key in self.public.items():
            if key in self.items:
                crate, item = self.items[key]
                yield from Scope(self, crate).describe(path, item)
            else:
                yield f"{path} is {'::'.join([key[0], key[-1]])}"


@dataclass(frozen=True)
class Scope:
    """Renders a crate's types under some generics."""

    api: Api
    crate: Json
    # What stands for `Self` and for each generic parameter.
    names: dict[str, str] = field(default_factory=dict)
    bounds: frozenset[str] = frozenset()

    def item(self, number: int) -> Json:
        return self.crate["index"][str(number)]

    def key(self, path: Json) -> Key:
        return tuple(self.crate["paths"][str(path["id"])]["path"])

    def named(self, name: str) -> str:
        return self.names.get(name, name)

    def enter(self, generics: Json) -> tuple["Scope", str]:
        """The scope inside these generics, and their list. Parameters are named by their place."""
        names, declared, bounds = dict(self.names), [], set(self.bounds)
        params = [(param["name"], *tagged(param["kind"])) for param in generics["params"]]
        params = [(name, kind, inner) for name, kind, inner in params if not inner.get("is_synthetic")]
        for name, kind, _ in params:
            letter = {"lifetime": "'l", "type": "T", "const": "N"}[kind]
            names[name] = f"{letter}{sum(known.startswith(letter) for known in names.values())}"
        scope = replace(self, names=names)
        for name, kind, inner in params:
            declared.append(f"const {names[name]}: {scope.type(inner['type'])}" if kind == "const" else names[name])
            if default := inner.get("default"):
                declared[-1] += f" = {default if kind == 'const' else scope.type(default)}"
            limits = [*map(scope.named, inner.get("outlives", [])), *map(scope.bound, inner.get("bounds", []))]
            bounds |= {f"{names[name]}: {limit}" for limit in limits}
        for kind, inner in map(tagged, generics.get("where_predicates", [])):
            if kind == "lifetime_predicate":
                bounds |= {f"{scope.named(inner['lifetime'])}: {scope.named(other)}" for other in inner["outlives"]}
            else:
                within, binder = scope.binder(inner["generic_params"])
                bounds |= {f"{binder}{within.type(inner['type'])}: {within.bound(bound)}" for bound in inner["bounds"]}
        return replace(scope, bounds=frozenset(bounds)), angled(declared)

    def binder(self, params: Json) -> tuple["Scope", str]:
        scope, declared = self.enter({"params": params})
        return scope, declared and f"for{declared} "

    def where(self) -> str:
        return " where " + ", ".join(sorted(self.bounds)) if self.bounds else ""

    def bound(self, bound: Json) -> str:
        kind, inner = tagged(bound)
        if kind == "outlives":
            return self.named(inner)
        if kind == "use":
            return f"use<{', '.join(sorted(self.named(tagged(each)[1]) for each in inner))}>"
        scope, binder = self.binder(inner["generic_params"])
        return binder + "?" * (inner.get("modifier") == "maybe") + scope.path(inner["trait"])

    def sum(self, bounds: Json) -> str:
        return " + ".join(sorted(map(self.bound, bounds)))

    def argument(self, argument: Json) -> str:
        kind, inner = tagged(argument)
        return self.type(inner) if kind == "type" else self.named(inner["expr"] if kind == "const" else inner)

    def arguments(self, arguments: Json) -> str:
        if not arguments:
            return ""
        kind, inner = tagged(arguments)
        if kind == "parenthesized":
            return self.call(list(map(self.type, inner["inputs"])), inner["output"])
        parts = [text for text in map(self.argument, inner["args"]) if text != "'_"]
        for constraint in inner["constraints"]:
            kind, value = tagged(constraint["binding"])
            parts.append(
                constraint["name"] + (f" = {self.argument(value)}" if kind == "equality" else f": {self.sum(value)}")
            )
        return angled(parts)

    def call(self, inputs: list[str], output: Json) -> str:
        return f"({', '.join(inputs)})" + (f" -> {self.type(output)}" if output else "")

    def path(self, path: Json) -> str:
        key = self.key(path)
        crate, item = self.api.items.get(key, (None, None))
        if not item or "type_alias" not in item["inner"]:
            return self.api.name(key) + self.arguments(path["args"])
        alias, scope = item["inner"]["type_alias"], Scope(self.api, crate)
        given = list(map(self.argument, path["args"]["angle_bracketed"]["args"])) if path["args"] else []
        for param in alias["generics"]["params"]:
            kind, inner = tagged(param["kind"])
            if given and given[0].startswith("'") == (kind == "lifetime"):
                scope.names[param["name"]] = given.pop(0)
            elif kind == "type":
                scope.names[param["name"]] = scope.type(inner["default"])
            else:
                scope.names[param["name"]] = inner.get("default", "'_")
        return scope.type(alias["type"])

    def type(self, value: Json) -> str:
        kind, inner = tagged(value)
        match kind:
            case "primitive" | "generic":
                return self.named(inner)
            case "resolved_path":
                return self.path(inner)
            case "tuple":
                return f"({', '.join(map(self.type, inner))}{',' * (len(inner) == 1)})"
            case "slice":
                return f"[{self.type(inner)}]"
            case "array":
                return f"[{self.type(inner['type'])}; {self.named(inner['len'])}]"
            case "borrowed_ref":
                lifetime = self.named(inner["lifetime"] or "'_") + " "
                return "&" + lifetime.removeprefix("'_ ") + "mut " * inner["is_mutable"] + self.type(inner["type"])
            case "raw_pointer":
                return ("*mut " if inner["is_mutable"] else "*const ") + self.type(inner["type"])
            case "impl_trait":
                return f"impl {self.sum(inner)}"
            case "dyn_trait":
                outlives = [{"outlives": inner["lifetime"]}] if inner["lifetime"] else []
                return f"(dyn {self.sum([{'trait_bound': each} for each in inner['traits']] + outlives)})"
            case "function_pointer":
                scope, binder = self.binder(inner["generic_params"])
                inputs = [scope.type(each) for _, each in inner["sig"]["inputs"]]
                unsafe = "unsafe " * inner["header"]["is_unsafe"]
                return f"{binder}{unsafe}fn{scope.call(inputs, inner['sig']['output'])}"
            case "qualified_path":
                trait = f" as {self.path(inner['trait'])}" if inner["trait"] else ""
                return f"<{self.type(inner['self_type'])}{trait}>::{inner['name']}{self.arguments(inner['args'])}"
        raise NotImplementedError(f"a type of the kind {kind}")

    def describe(self, path: str, item: Json, owner: str = "") -> Iterator[str]:
        """The lines of an item. That of a method or an associated constant ends with the type that it is on."""
        kind, inner = tagged(item["inner"])
        scope, generics = self.enter(inner.get("generics", {"params": []}))
        match kind:
            case "function":
                inputs = [("self: " * (name == "self")) + scope.type(each) for name, each in inner["sig"]["inputs"]]
                words = "".join(f"{word} " for word in ("async", "unsafe") if inner["header"][f"is_{word}"])
                yield f"{path} {words}fn{generics}{scope.call(inputs, inner['sig']['output'])}{owner}{scope.where()}"
                if inner["header"]["is_const"]:
                    yield f"{path} is a const fn{owner}"
            case "constant" | "assoc_const":
                yield f"{path} const: {scope.type(inner['type'])}{owner}{scope.where()}"
                value = inner["const"]["value"] or inner["const"]["expr"] if kind == "constant" else inner["value"]
                # rustdoc does not work out arrays and structs. The Rust test holds those.
                if value not in (None, "_") and path not in RISING:
                    yield f"{path} = {re.sub(r'(?<=[0-9])(_|[uif](size|[0-9]+)$)', '', value)}"
            case "static":
                yield f"{path} static: {scope.type(inner['type'])}"
            case "type_alias":
                yield f"{path} type{generics} = {scope.type(inner['type'])}"
            case "assoc_type":
                yield f"{path} type{generics}: {scope.sum(inner['bounds'])}{scope.where()}"
            case "module" | "macro":
                yield f"{path} {kind}"
            case "struct":
                yield f"{path} struct{generics}{scope.where()}"
                yield from scope.fields(path, item, inner["kind"])
            case "enum":
                yield f"{path} enum{generics}{scope.where()}"
                yield from scope.variants(path, item)
            case "trait":
                yield f"{path} {'unsafe ' * inner['is_unsafe']}trait{generics}{scope.where()}"
                yield from scope.trait(path, inner)
            case _:
                raise NotImplementedError(f"{path} is a {kind}")
        for number in inner.get("impls", []) + inner.get("implementations", []):
            yield from self.implementation(path, self.item(number)["inner"]["impl"])

    def fields(self, path: str, item: Json, shape: Json) -> Iterator[str]:
        kind, inner = tagged(shape)
        numbers = inner if kind == "tuple" else inner["fields"] if inner else []
        fields = [self.item(number) for number in numbers if number is not None]
        for each in fields:
            yield f"{path}.{each['name']} field: {self.type(each['inner']['struct_field'])}"
        hidden = None in numbers or (isinstance(inner, dict) and inner["has_stripped_fields"])
        if exhaustive(item) and not hidden:
            form = "nothing" if inner is None else "place" if kind == "tuple" else "name"
            yield f"{path} is built by {form} from exactly {braced([each['name'] for each in fields])}"

    def variants(self, path: str, item: Json) -> Iterator[str]:
        variants = list(map(self.item, item["inner"]["enum"]["variants"]))
        for variant in variants:
            yield f"{path}::{variant['name']} variant"
            yield from self.fields(f"{path}::{variant['name']}", variant, variant["inner"]["variant"]["kind"])
        if not exhaustive(item) or item["inner"]["enum"]["has_stripped_variants"]:
            return
        yield f"{path} has exactly the variants {braced([variant['name'] for variant in variants])}"
        if all(variant["inner"]["variant"]["kind"] == "plain" for variant in variants):
            number = -1
            for variant in variants:
                given = variant["inner"]["variant"]["discriminant"]
                number = int(given["value"]) if given else number + 1
                yield f"{path}::{variant['name']} casts to {number}"

    def trait(self, path: str, trait: Json) -> Iterator[str]:
        bounds, required = list(map(self.bound, trait["bounds"])), []
        yield from (f"{path} implies {bound}" for bound in bounds if not bound.startswith("(private)"))
        for item in map(self.item, trait["items"]):
            yield from self.describe(f"{path}::{item['name']}", item)
            kind, inner = tagged(item["inner"])
            if not inner[{"function": "has_body", "assoc_const": "value", "assoc_type": "type"}[kind]]:
                required.append(item["name"])
        if trait["is_dyn_compatible"]:
            yield f"{path} is dyn compatible"
        # No user implements a sealed trait, so it may come to require more.
        if not any(bound.startswith("(private)") for bound in bounds):
            yield f"{path} has exactly the supertraits {braced(bounds)}"
            yield f"{path} requires at most {braced(required)}"

    def implementation(self, path: str, block: Json) -> Iterator[str]:
        if (
            block["blanket_impl"]
            or block["is_negative"]
            or (block["trait"] and self.key(block["trait"])[-1] in UNSTABLE)
        ):
            return
        # The bounds may speak of `Self`, which in turn is made of the parameters.
        target = self.enter(block["generics"])[0].type(block["for"])
        scope, _ = replace(self, names={"Self": target}).enter(block["generics"])
        items = list(map(self.item, block["items"]))
        if not block["trait"]:
            for item in items:
                yield from scope.describe(f"{path}::{item['name']}", item, f" on {target}" * ("<" in target))
            return
        head = f"{path} impl {scope.path(block['trait'])} for {target}"
        yield head + scope.where()
        for item in items:
            if "assoc_type" in item["inner"]:
                yield f"{head} has {item['name']} = {scope.type(item['inner']['assoc_type']['type'])}"


def current(released: list[str]) -> set[str]:
    """The lines of the sources as they are."""
    command = ["cargo", "metadata", "--locked", "--no-deps", "--format-version=1"]
    metadata = json.loads(subprocess.check_output(command, cwd=HERE))
    files = [Path(metadata["target_directory"], "doc", name.replace("-", "_") + ".json") for name in PACKAGES]
    for file in files:
        file.unlink(missing_ok=True)
    subprocess.run(
        ["cargo", "doc", "--locked", "--quiet", "--no-deps", "--lib", *(f"--package={name}" for name in PACKAGES)],
        env=os.environ | {"RUSTDOC": str(HERE / "rustdoc"), "RUSTDOCFLAGS": "-Zunstable-options --output-format=json"},
        cwd=HERE,
        check=True,
    )
    lines = set(Api([json.loads(file.read_bytes()) for file in files], released).lines())
    for package in metadata["packages"]:
        if package["name"] in PACKAGES:
            lines |= {f"{package['name']} feature {feature}" for feature in package["features"]}
    return lines


def holds(line: str, now: list[str]) -> bool:
    """Whether a released line is true of an item that now has these lines."""

    def required(text: str) -> set[str]:
        return set(re.findall(r"\w+", text.partition("{")[2]))

    if " requires at most " in line:
        return any(" requires at most " in other and required(other) <= required(line) for other in now)
    return line in now


def main() -> None:
    if sys.argv[1:] not in ([], ["record"]):
        sys.exit(f"usage: {sys.argv[0]} [record]")
    released = LISTING.read_text().splitlines()
    lines, by_path = current(released), defaultdict(list)
    for line in lines:
        by_path[line.split()[0]].append(line)
    added = sorted(lines.difference(released))
    broken = [line for line in released if not holds(line, by_path[line.split()[0]])]
    if broken:
        paths = {line.split()[0] for line in broken}
        changes = [f"- {line}" for line in broken] + [f"+ {line}" for line in added if line.split()[0] in paths]
        print("\n".join(sorted(changes, key=lambda change: change.split()[1])))
        sys.exit(f"{len(broken)} released lines of {LISTING.name} no longer hold")
    if sys.argv[1:]:
        LISTING.write_text("".join(f"{line}\n" for line in released + added))
    elif not released:
        sys.exit(f"{LISTING.name} is empty")
    print(f"{LISTING.name}: {len(released)} released lines hold, and {len(added)} are new")


if __name__ == "__main__":
    main()
