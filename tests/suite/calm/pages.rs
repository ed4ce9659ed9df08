//! Runs the `console` blocks of the pages on the paper, the library, `check` and `compile`.
//!
//! A line after `$ calmlog ...` is one that the command must print, and `...` stands for any number
//! of them. A comment `# exit N` gives the exit code. `> FILE` saves the output.

use std::fs;
use std::path::Path;

use crate::support::{Sandbox, checkout};

fn copy(from: &Path, sandbox: &Sandbox, to: &str) {
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let to = format!("{to}/{}", entry.file_name().display());
        match entry.path().is_dir() {
            true => copy(&entry.path(), sandbox, &to),
            false => _ = sandbox.write(&to, fs::read(entry.path()).unwrap()),
        }
    }
}

fn matches(pattern: &[&str], lines: &[&str]) -> bool {
    match pattern {
        [] => lines.is_empty(),
        ["...", rest @ ..] => (0..=lines.len()).any(|skipped| matches(rest, &lines[skipped..])),
        [first, rest @ ..] => lines.first() == Some(first) && matches(rest, &lines[1..]),
    }
}

fn run_page(name: &str) {
    let sandbox = Sandbox::new();
    copy(&checkout("examples/paper"), &sandbox, ".");
    let page = fs::read_to_string(checkout(name)).unwrap();
    let blocks = page.split("```console").skip(1).map(|rest| rest.split("\n```").next().unwrap());
    let examples: Vec<_> = blocks.flat_map(|block| block.split("\n$ calmlog ").skip(1)).collect();
    assert!(!examples.is_empty());
    for example in examples {
        let lines: Vec<_> = example.lines().collect();
        let (command, code) = lines[0].split_once("# exit ").unwrap_or((lines[0], "0"));
        let (command, file) = command.split_once(" > ").unwrap_or((command, ""));
        let outcome = sandbox.run(command);
        assert_eq!(outcome.code.to_string(), code, "calmlog {command}\n{}", outcome.stderr);
        if !file.is_empty() {
            sandbox.write(file, &outcome.stdout);
            continue;
        }
        let shown = if outcome.code == 1 { &outcome.stderr } else { &outcome.stdout };
        let printed: Vec<_> = shown.lines().map(str::trim_end).collect();
        assert!(matches(&lines[1..], &printed), "calmlog {command}\n{shown}");
    }
}

#[test]
fn the_paper() {
    run_page("docs/paper.md");
}

#[test]
fn the_library() {
    run_page("docs/library.md");
    let page = fs::read_to_string(checkout("docs/library.md")).unwrap();
    for entry in calmlog_stdlib::entries() {
        assert!(page.contains(&format!("`std:{}`", entry.name)), "{} is not listed", entry.name);
    }
}

#[test]
fn check_and_compile() {
    run_page("docs/check.md");
    run_page("docs/compile.md");
}
