//! Finds which modules of a crate import which. It reads tokens, so it sees into macros and into
//! code for other systems.

use std::collections::{BTreeMap, BTreeSet};

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// Names from the crate's root, such as `["cache", "get"]`, or a path as it was written.
pub type Path = Vec<String>;

/// Each pair of a module and another that it imports from. `files` are paths under `src`, and texts.
///
/// A re-export is followed to the module that defines the item. Unit tests do not count.
pub fn between_modules(files: &[(String, String)]) -> BTreeSet<(Path, Path)> {
    let mut tree = Tree::default();
    for (name, text) in files {
        let tokens = text.parse().unwrap_or_else(|error| panic!("{name}: {error}"));
        tree.read(&module_of(name), tokens);
    }
    let mut imports = BTreeSet::new();
    for (from, module) in &tree.modules {
        let targets = module.paths.iter().filter_map(|path| tree.resolve(from, path, 0));
        imports.extend(targets.map(|to| (from.clone(), to)));
    }
    imports
}

fn module_of(file: &str) -> Path {
    let mut path: Path = file.trim_end_matches(".rs").split('/').map(String::from).collect();
    if path == ["lib"] || path == ["main"] || path.ends_with(&["mod".into()]) {
        path.pop();
    }
    path
}

#[derive(Default)]
struct Tree {
    modules: BTreeMap<Path, Module>,
}

#[derive(Default)]
struct Module {
    /// Every path that its code names.
    paths: Vec<Path>,
    /// What each name in a `use` stands for.
    aliases: BTreeMap<String, Path>,
    /// The paths before `::*`.
    globs: Vec<Path>,
    /// The names of its items.
    items: BTreeSet<String>,
}

const ITEM_KEYWORDS: [&str; 7] = ["struct", "enum", "trait", "type", "fn", "const", "static"];
/// Globs can lead in a circle.
const MAX_REEXPORTS: usize = 8;

impl Tree {
    fn read(&mut self, path: &Path, tokens: TokenStream) {
        let tokens: Vec<_> = tokens.into_iter().collect();
        let mut module = Module::default();
        for item in tokens.split_inclusive(ends_item).filter(|item| !is_for_tests(item)) {
            match item {
                [.., keyword, name, TokenTree::Group(body)] if is(keyword, "mod") => {
                    self.read(&join(path, name.to_string()), body.stream());
                }
                _ => module.read_item(item),
            }
        }
        self.modules.insert(path.clone(), module);
    }

    /// The module that defines what `path` names in `from`. Returns `None` for another crate's.
    fn resolve(&self, from: &Path, path: &[String], hops: usize) -> Option<Path> {
        let Some((name, rest)) = path.split_first() else { return Some(from.clone()) };
        let module = self.modules.get(from).filter(|_| hops < MAX_REEXPORTS)?;
        let child = join(from, name.clone());
        match name.as_str() {
            "crate" => self.resolve(&Path::new(), rest, hops),
            "super" => self.resolve(&from.split_last()?.1.to_vec(), rest, hops),
            "self" => self.resolve(from, rest, hops),
            _ if self.modules.contains_key(&child) => {
                // A name that cannot be found there was made by a macro, unless it is another crate's.
                let aliases = &self.modules[&child].aliases;
                let is_own = hops == 0 && rest.first().is_none_or(|it| !aliases.contains_key(it));
                self.resolve(&child, rest, hops).or(is_own.then_some(child))
            }
            _ if module.items.contains(name) => Some(from.clone()),
            _ => match module.aliases.get(name) {
                Some(target) => self.resolve(from, &[target, rest].concat(), hops + 1),
                None => (module.globs.iter())
                    .find_map(|glob| self.resolve(from, &[glob, path].concat(), hops + 1)),
            },
        }
    }
}

impl Module {
    fn read_item(&mut self, tokens: &[TokenTree]) {
        for pair in tokens.windows(2) {
            match pair {
                [keyword, name] if ITEM_KEYWORDS.iter().any(|it| is(keyword, it)) => {
                    self.items.insert(name.to_string());
                }
                // A macro's call may define any name that comes before a body.
                [bang, TokenTree::Group(body)] if is(bang, "!") => {
                    let body: Vec<_> = body.stream().into_iter().collect();
                    let named = body.windows(2).filter(|pair| is_braces(&pair[1]));
                    self.items.extend(named.map(|pair| pair[0].to_string()));
                }
                _ => {}
            }
        }
        self.read_code(tokens);
    }

    fn read_code(&mut self, mut tokens: &[TokenTree]) {
        while let [first, rest @ ..] = tokens {
            tokens = match first {
                TokenTree::Group(group) => {
                    self.read_code(&group.stream().into_iter().collect::<Vec<_>>());
                    rest
                }
                _ if is(first, "use") => self.read_use(Path::new(), rest),
                TokenTree::Ident(_) => {
                    let (path, rest) = split_path(tokens);
                    self.paths.extend(Some(path).filter(|path| path.len() > 1));
                    rest
                }
                _ => rest,
            };
        }
    }

    /// Reads one branch of a `use`, and returns the tokens after it.
    fn read_use<'t>(&mut self, mut path: Path, tokens: &'t [TokenTree]) -> &'t [TokenTree] {
        let (names, rest) = split_path(tokens);
        path.extend(names);
        match rest {
            [TokenTree::Group(group), ..] => {
                let branches: Vec<_> = group.stream().into_iter().collect();
                for branch in branches.split(|token| is(token, ",")).filter(|it| !it.is_empty()) {
                    self.read_use(path.clone(), branch);
                }
                return &rest[1..];
            }
            [star, ..] if is(star, "*") => self.globs.push(path.clone()),
            [keyword, alias, ..] if is(keyword, "as") => {
                self.aliases.insert(alias.to_string(), path.clone());
            }
            _ => {
                let name = path.iter().rfind(|name| *name != "self");
                self.aliases.extend(name.map(|name| (name.clone(), path.clone())));
            }
        }
        self.paths.push(path);
        rest
    }
}

/// Takes `a::b::c`, or `a::b::`, off the start of `tokens`.
fn split_path(mut tokens: &[TokenTree]) -> (Path, &[TokenTree]) {
    let mut path = Path::new();
    while let [TokenTree::Ident(name), rest @ ..] = tokens {
        path.push(name.to_string());
        match rest {
            [a, b, rest @ ..] if is(a, ":") && is(b, ":") => tokens = rest,
            _ => return (path, rest),
        }
    }
    (path, tokens)
}

fn is_for_tests(item: &[TokenTree]) -> bool {
    let is_cfg_test = |token: &TokenTree| token.to_string().replace(' ', "") == "[cfg(test)]";
    item.windows(2).any(|pair| is(&pair[0], "#") && is_cfg_test(&pair[1]))
}

fn ends_item(token: &TokenTree) -> bool {
    is(token, ";") || is_braces(token)
}

fn is_braces(token: &TokenTree) -> bool {
    matches!(token, TokenTree::Group(group) if group.delimiter() == Delimiter::Brace)
}

fn is(token: &TokenTree, text: &str) -> bool {
    !matches!(token, TokenTree::Group(_)) && token.to_string() == text
}

fn join(path: &Path, name: String) -> Path {
    path.iter().cloned().chain([name]).collect()
}
