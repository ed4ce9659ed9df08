//! The cases in `tests/language`, and the examples in the manual.
//!
//! `//- name` starts a case. Comments that start with `=>` list its output. A comment that starts
//! with `error:` or `warning:` holds a part of what must be reported on its line.

use std::fs;

use calmlog::{Database, Engine, Options, Program};
use calmlog_frontend::print;

use super::compile;
use crate::support::{Sandbox, checkout, finish};

/// The name and the text of each case.
pub fn all() -> Vec<(String, String)> {
    let mut paths: Vec<_> = fs::read_dir(checkout("tests/language"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    paths.sort();
    let mut cases = Vec::new();
    for path in paths {
        for case in fs::read_to_string(path).unwrap().split("//- ").skip(1) {
            let (name, text) = case.split_once('\n').unwrap();
            cases.push((name.to_owned(), text.to_owned()));
        }
    }
    cases
}

/// Each comment that starts with `marker`, and its line.
fn comments<'a>(text: &'a str, marker: &str) -> Vec<(usize, &'a str)> {
    let marker = format!("// {marker} ");
    let lines = text.lines().zip(1..);
    lines.filter_map(|(line, number)| Some((number, line.split_once(&marker)?.1))).collect()
}

fn compare(mut reported: Vec<String>, expected: &[(usize, &str)]) -> Result<(), String> {
    let place =
        |text: &String| text.split("case.dl:").nth(1)?.split(':').next()?.parse::<usize>().ok();
    reported.sort_by_key(place);
    let agrees = |(text, &(line, part)): (&String, &(usize, &str))| {
        place(text) == Some(line) && text.contains(part)
    };
    if reported.len() == expected.len() && reported.iter().zip(expected).all(agrees) {
        return Ok(());
    }
    Err(format!("expected {expected:?}, but got\n{}", reported.join("\n")))
}

/// The output on one line, and the warnings.
fn evaluate(text: &str, engine: Engine) -> Result<(String, Vec<String>), String> {
    let run = || -> calmlog::Result<_> {
        let program = calmlog::Compiler::new().compile("case.dl", text)?;
        let model = Database::with_options(&program, Options::new().engine(engine).threads(1))?
            .evaluate()?;
        let mut output = Vec::new();
        model.write_facts(&mut output)?;
        let warnings = Program::warnings(&program).into_iter().chain(model.take_warnings());
        let output = String::from_utf8(output).unwrap().lines().collect::<Vec<_>>().join(" ");
        Ok((output, warnings.map(|warning| warning.to_string()).collect()))
    };
    run().map_err(|error| error.to_string())
}

fn check(text: &str) -> Result<(), String> {
    let program = match (compile(text), comments(text, "error:")) {
        (Ok(program), errors) => compare(Vec::new(), &errors).map(|()| program)?,
        (Err(report), errors) => {
            return compare(
                report.diagnostics.iter().map(|it| it.render(&report.sources)).collect(),
                &errors,
            );
        }
    };
    if program.is_transducer() {
        return Ok(());
    }
    let rows = comments(text, "=>").iter().map(|(_, rows)| *rows).collect::<Vec<_>>().join(" ");
    let printed = print::source(&program);
    for (source, engine) in
        [(text, Engine::Batch), (text, Engine::Dataflow), (&printed, Engine::Batch)]
    {
        let (output, warnings) = evaluate(source, engine)?;
        if output != rows || rows.is_empty() {
            return Err(format!("{engine:?} gives {output} for\n{source}"));
        }
        if source == text {
            compare(warnings, &comments(text, "warning:"))?;
        }
    }
    Ok(())
}

fn check_all(cases: Vec<(String, String)>) {
    let failure = |(name, text): &(String, String)| Some(format!("{name}: {}", check(text).err()?));
    let failures: Vec<_> = cases.iter().filter_map(failure).collect();
    assert!(!cases.is_empty() && failures.is_empty(), "{}", failures.join("\n\n"));
}

#[test]
fn every_case_holds_on_both_engines_and_once_printed() {
    check_all(all());
}

#[test]
fn the_examples_in_the_manual_hold() {
    let manual = fs::read_to_string(checkout("docs/language.md")).unwrap();
    let examples =
        manual.split("```datalog\n").skip(1).map(|rest| rest.split("```").next().unwrap());
    check_all(examples.map(|text| (text.to_owned(), text.to_owned())).collect());
}

#[test]
fn a_count_returns_to_zero_when_its_last_row_is_removed() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "p.dl",
        ".decl n, Count, Least(x: number) .input n .output Count, Least
         Count(count : n(_)). Least(min x : n(x)).",
    );
    let outcome = finish(sandbox.command("watch p.dl"), "+n(4).\ncommit.\n-n(4).\ncommit.\n");
    let mut last: Vec<_> = outcome.stdout.rsplit("commit.\n").nth(1).unwrap().lines().collect();
    last.sort();
    assert_eq!(last, ["+Count(0).", "-Count(1).", "-Least(4)."], "{outcome:?}");
}
