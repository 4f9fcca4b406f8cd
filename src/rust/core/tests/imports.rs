//! No source file may import itself, by way of others or directly.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

type Module = Vec<String>;

/// Each file's module and its text without its tests.
fn read_modules(folder: &Path, module: &Module, out: &mut BTreeMap<Module, String>) {
    for entry in std::fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let own = match name.as_str() {
            "mod" | "lib" => module.clone(),
            _ => [module.clone(), vec![name]].concat(),
        };
        if path.is_dir() {
            read_modules(&path, &own, out);
        } else {
            let text = std::fs::read_to_string(path).unwrap();
            let code = text.lines().take_while(|line| !line.ends_with("mod tests {"));
            let code = code.filter(|line| !line.trim_start().starts_with("//"));
            out.insert(own, code.collect::<Vec<_>>().join("\n"));
        }
    }
}

/// Every path in some code, with the braces of imports written out.
fn paths(code: &str) -> Vec<Module> {
    let spaced = code.replace("::", " @ ").replace('{', " { ").replace('}', " } ");
    let is_gap = |c: char| !c.is_alphanumeric() && !"_@{}".contains(c);
    let (mut found, mut path, mut last) = (Vec::new(), Module::new(), "");
    let mut prefixes = vec![Module::new()];
    for word in spaced.split(is_gap).filter(|word| !word.is_empty()) {
        if word != "@" && last != "@" {
            found.push(std::mem::replace(&mut path, prefixes.last().unwrap().clone()));
        }
        match word {
            "@" => {}
            "{" => {
                prefixes.push(if last == "@" { std::mem::take(&mut path) } else { Module::new() })
            }
            "}" => path = prefixes.pop().map(|_| Module::new()).unwrap(),
            name => path.push(name.to_owned()),
        }
        last = word;
    }
    found.retain(|path| path.len() > 1);
    found
}

/// The file that a `path` in `module` leads to, if it is one of the crate's.
fn resolve(module: &Module, path: &[String], all: &BTreeMap<Module, String>) -> Option<Module> {
    let mut place = module.clone();
    for word in path {
        match word.as_str() {
            "crate" => place.clear(),
            "super" => drop(place.pop()),
            _ if all.contains_key(&[place.clone(), vec![word.clone()]].concat()) => {
                place.push(word.clone());
            }
            _ => break,
        }
    }
    (place != *module).then_some(place)
}

/// The files that lie on a cycle, or lead to one.
fn tangled(source: &Path) -> Vec<Module> {
    let mut all = BTreeMap::new();
    read_modules(source, &Module::new(), &mut all);
    let imports_of = |(module, code): (&Module, &String)| {
        let imports = paths(code).into_iter().filter_map(|path| resolve(module, &path, &all));
        (module.clone(), imports.collect::<BTreeSet<Module>>())
    };
    let mut left: BTreeMap<_, _> = all.iter().map(imports_of).collect();
    assert!(left.values().map(BTreeSet::len).sum::<usize>() > all.len(), "imports are found");
    loop {
        let before = left.clone();
        left.retain(|_, imports| imports.iter().any(|import| before.contains_key(import)));
        if left.len() == before.len() {
            return left.into_keys().collect();
        }
    }
}

#[test]
fn no_files_import_each_other() {
    let core = PathBuf::from(env!("CARGO_MANIFEST_DIR"));
    for source in [core.join("src"), core.join("../src")] {
        assert_eq!(tangled(&source), Vec::<Module>::new());
    }
}
