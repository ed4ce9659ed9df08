//! The worked examples in `tests/cases`. Each line of a case's `commands` runs in its folder, and
//! must write the files in its `expected`.

use std::fs;
use std::path::Path;

use crate::support::{Sandbox, checkout, finish};

fn failure(case: &Path, arguments: &str) -> Option<String> {
    let sandbox = Sandbox::new();
    let mut command = sandbox.command(arguments);
    command.arg("-D").arg(sandbox.path("out")).current_dir(case);
    let outcome = finish(command, "");
    if outcome.code != 0 {
        return Some(format!("exit {}: {}", outcome.code, outcome.stderr));
    }
    let expected: Vec<_> = fs::read_dir(case.join("expected")).unwrap().flatten().collect();
    assert!(!expected.is_empty(), "{} expects nothing", case.display());
    expected.iter().find_map(|file| {
        let written = fs::read(sandbox.path("out").join(file.file_name())).ok();
        let same = written == Some(fs::read(file.path()).unwrap());
        (!same).then(|| format!("{} differs", file.file_name().display()))
    })
}

#[test]
fn every_case_writes_what_it_expects() {
    let (mut runs, mut failures) = (0, Vec::new());
    for case in fs::read_dir(checkout("tests/cases")).unwrap().map(|entry| entry.unwrap().path()) {
        for arguments in fs::read_to_string(case.join("commands")).unwrap().lines() {
            runs += 1;
            let report = |cause| format!("{}: {arguments}: {cause}", case.display());
            failures.extend(failure(&case, arguments).map(report));
        }
    }
    assert!(runs > 0 && failures.is_empty(), "{}", failures.join("\n"));
}
