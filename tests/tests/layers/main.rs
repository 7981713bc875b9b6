//! Imports point down, in every crate and at every depth of its folders.
//!
//! The modules of a folder may not import each other in a circle. Where a crate's root declares its
//! modules in groups, highest first, none may import from a group above its own either. What a
//! `mod.rs` or `lib.rs` itself defines is common to its folder.

mod imports;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

/// The comment that starts a crate's groups of modules.
const GROUPS: &str = "// From the top down";

#[test]
fn no_import_points_up_or_closes_a_circle() {
    let package = std::env::current_dir().unwrap();
    let root = package.parent().unwrap();
    let (mut found, mut grouped) = (Vec::new(), Vec::new());
    for folder in source_folders(root) {
        let files = rust_files(&root.join(&folder), "");
        found.extend(faults(&files).into_iter().map(|fault| format!("{folder}: {fault}")));
        grouped.extend((!layers(&files).is_empty()).then_some(folder));
    }
    assert!(found.is_empty(), "\n{}", found.join("\n"));
    for folder in ["daemon/src", "daemon/engine/src"] {
        assert!(grouped.iter().any(|it| it == folder), "{folder} lacks the comment {GROUPS:?}");
    }
}

#[test]
fn each_way_to_name_a_module_is_seen() {
    let lib = "// From the top down\nmod high;\n\nmod low;\n\n\
        pub use high::{Plain as Renamed, *}; pub type Common = u8;";
    let high = "pub use std::fmt::Debug; pub struct Plain; messages! { Message {} }";
    for (low, points_up) in [
        ("use crate::high::Plain;", true),
        ("use super::{Common, high::{self}};", true),
        ("use crate::Renamed;", true),
        ("fn f() { vec![crate::Message {}]; }", true),
        ("#[cfg(windows)] mod inner { use super::super::Plain; }", true),
        ("use crate::Common; use std::fmt; /** [`crate::high`] */ struct S;", false),
        ("use crate::high::Debug;", false),
        ("#[cfg(test)] mod tests { use crate::high::Plain; }", false),
    ] {
        let found = check(&[("lib.rs", lib), ("high.rs", high), ("low.rs", low)]);
        assert_eq!(found.len(), usize::from(points_up), "{low}: {found:?}");
    }
}

#[test]
fn a_circle_is_seen_inside_a_folder() {
    let files = [
        ("lib.rs", ""),
        ("a/mod.rs", "use z::Z;"),
        ("a/x.rs", "use super::y::deep::Y; pub struct X;"),
        ("a/y/mod.rs", ""),
        ("a/y/deep.rs", "use crate::a::Z; pub struct Y;"),
        ("a/z.rs", "use super::x::X; pub struct Z;"),
    ];
    assert_eq!(check(&files), ["a circle: a::x -> a::y, a::y::deep -> a::z, a::z -> a::x"]);
}

fn check(files: &[(&str, &str)]) -> Vec<String> {
    let owned = |&(name, text): &(&str, &str)| (name.to_owned(), text.to_owned());
    faults(&files.iter().map(owned).collect::<Vec<_>>())
}

/// For each module, the siblings that it imports from, each with a file that does so.
type Graph = BTreeMap<String, BTreeMap<String, String>>;

fn faults(files: &[(String, String)]) -> Vec<String> {
    let layers = layers(files);
    let layer_of = |module: &str| layers.get(module).copied().unwrap_or(usize::MAX);
    let (mut faults, mut graph) = (BTreeSet::new(), Graph::new());
    for (from, to) in imports::between_modules(files) {
        // An import counts between the two siblings where the paths part.
        let Some(depth) = from.iter().zip(&to).position(|(a, b)| a != b) else { continue };
        let (importer, sibling) = (from.join("::"), to[..=depth].join("::"));
        if depth == 0 && layer_of(&to[0]) < layer_of(&from[0]) {
            faults.insert(format!("{importer} imports from {sibling}, which is above it"));
        } else {
            graph.entry(from[..=depth].join("::")).or_default().insert(sibling, importer);
        }
    }
    let circles = graph.keys().filter_map(|start| circle_from(&graph, start));
    faults.extend(circles.map(|steps| format!("a circle: {}", steps.join(", "))));
    faults.into_iter().collect()
}

/// The number of each module's group in the crate's root. Blank lines separate the groups.
fn layers(files: &[(String, String)]) -> BTreeMap<&str, usize> {
    let roots = files.iter().filter(|(name, _)| name == "lib.rs" || name == "main.rs");
    let lines = roots.flat_map(|(_, text)| text.lines()).skip_while(|it| !it.starts_with(GROUPS));
    let (mut layers, mut group) = (BTreeMap::new(), 0);
    for line in lines {
        group += usize::from(line.is_empty());
        let declaration = line.trim_start_matches("pub ").strip_prefix("mod ");
        layers.extend(declaration.and_then(|it| it.strip_suffix(';')).map(|name| (name, group)));
    }
    layers
}

/// The shortest way from `start` back to it. It passes only modules that sort after `start`, so
/// that a circle is reported once.
fn circle_from(graph: &Graph, start: &str) -> Option<Vec<String>> {
    let mut seen = BTreeSet::new();
    let mut ways = std::collections::VecDeque::from([(start, Vec::new())]);
    while let Some((module, steps)) = ways.pop_front() {
        for (next, importer) in graph.get(module).into_iter().flatten() {
            let steps = [steps.clone(), vec![format!("{importer} -> {next}")]].concat();
            if next == start {
                return Some(steps);
            }
            if next.as_str() > start && seen.insert(next) {
                ways.push_back((next, steps));
            }
        }
    }
    None
}

/// The folder of each library and program in the workspace, from its root.
fn source_folders(root: &Path) -> BTreeSet<String> {
    let mut cargo = Command::new(env!("CARGO"));
    cargo.args(["metadata", "--no-deps", "--offline", "--format-version=1"]).current_dir(root);
    let metadata: serde_json::Value =
        serde_json::from_slice(&cargo.output().unwrap().stdout).unwrap();
    let packages = metadata["packages"].as_array().unwrap();
    let targets = packages.iter().flat_map(|package| package["targets"].as_array().unwrap());
    targets
        .filter(|target| matches!(target["kind"][0].as_str(), Some("lib" | "cdylib" | "bin")))
        .map(|target| Path::new(target["src_path"].as_str().unwrap()).parent().unwrap())
        .map(|folder| folder.strip_prefix(root).unwrap().to_str().unwrap().replace('\\', "/"))
        .collect()
}

/// The names and texts of the Rust files under `folder`. Those in `bin` are crates of their own.
fn rust_files(folder: &Path, prefix: &str) -> Vec<(String, String)> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = format!("{prefix}{}", entry.file_name().display());
        if name.ends_with(".rs") {
            files.push((name, fs::read_to_string(entry.path()).unwrap()));
        } else if entry.path().is_dir() && name != "bin" {
            files.extend(rust_files(&entry.path(), &format!("{name}/")));
        }
    }
    files
}
