//! Fact files and result files, through the command.

mod formats;
mod reading;
mod scrambled;
mod writing;

use crate::support::{Outcome, Sandbox};

/// A program that outputs its input `r`.
fn copy(columns: &str, input: &str, output: &str) -> String {
    format!(
        ".type Pair = [n: number, s: symbol]
         .type List = [head: number, tail: List]
         .type Tree = Leaf {{}} | Fork {{left: Tree, label: symbol, right: Tree}}
         .decl r({columns})  .input r({input})  .output r({output})"
    )
}

/// Reads one file as the relation `r`, and prints it as facts.
fn read(columns: &str, options: &str, name: &str, contents: impl AsRef<[u8]>) -> Outcome {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", copy(columns, options, "")).write(name, contents).run("eval p.dl -j 2")
}

impl Outcome {
    /// It succeeded with these facts, and with this in a warning; with none if that is empty.
    #[track_caller]
    fn gives(&self, facts: &str, warning: &str) {
        assert_eq!((self.code, &*self.stdout), (0, facts), "{}", self.stderr);
        let warned = self.stderr.contains(warning) && self.stderr.is_empty() == warning.is_empty();
        assert!(warned, "expected the warning {warning:?}, found {:?}", self.stderr);
    }

    /// It failed, with each of these in its message.
    #[track_caller]
    fn refuses(&self, parts: &[&str]) {
        assert_eq!((self.code, &*self.stdout), (1, ""), "{}", self.stderr);
        assert!(parts.iter().all(|part| self.stderr.contains(part)), "{}", self.stderr);
    }
}
