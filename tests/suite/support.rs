//! What all areas of the suite need: running the command, and moving facts in and out of the engine.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use calmlog_engine::{NIL, Table, Values, Word};
use calmlog_frontend::ir::{Program, RelationId, Type, TypeDef};
use calmlog_tests::{Facts, Row, Value, insert};

/// A scratch folder in which the command runs.
pub struct Sandbox(tempfile::TempDir);

/// How a command ended.
#[derive(Debug)]
pub struct Outcome {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

/// A path in the checkout.
pub fn checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

impl Sandbox {
    pub fn new() -> Self {
        Sandbox(tempfile::tempdir().unwrap())
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    /// Writes a file, and the folders above it.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
        self
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    /// Writes `folder/NAME.facts` for every input of `program`.
    pub fn write_facts(&self, folder: &str, program: &Program, facts: &Facts) -> &Self {
        for name in program.inputs().map(|id| &program[id].name) {
            let line = |row: &Row| match row.as_slice() {
                [] => "()\n".to_owned(),
                row => row.iter().map(Value::to_string).collect::<Vec<_>>().join("\t") + "\n",
            };
            let text: String = facts.get(name).into_iter().flatten().map(line).collect();
            self.write(&format!("{folder}/{name}.facts"), text);
        }
        self
    }

    /// Reads `folder/NAME.csv` for every output of `program`, which holds numbers and symbols.
    pub fn read_facts(&self, folder: &str, program: &Program) -> Facts {
        let mut facts = Facts::new();
        for relation in program.outputs().map(|id| &program[id]) {
            for line in self.read(&format!("{folder}/{}.csv", relation.name)).lines() {
                let field = |(ty, text): (Type, &str)| match ty {
                    Type::Symbol => Value::from(text),
                    _ => Value::Number(text.parse().unwrap()),
                };
                let row = relation.types().into_iter().zip(line.split('\t')).map(field).collect();
                assert!(insert(&mut facts, &relation.name, row), "{line} is there twice");
            }
        }
        facts
    }

    /// The command, not yet started, with arguments split at white space.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_calmlog"));
        command.args(arguments.split_whitespace()).current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &str) -> Outcome {
        finish(self.command(arguments), "")
    }

    /// Runs the command, which must succeed, and gives its standard output.
    #[track_caller]
    pub fn ok(&self, arguments: &str) -> String {
        let outcome = self.run(arguments);
        assert_eq!(outcome.code, 0, "calmlog {arguments}\n{}", outcome.stderr);
        outcome.stdout
    }

    /// Runs the command, which must exit with `code`, and gives its standard error.
    #[track_caller]
    pub fn fails(&self, code: i32, arguments: &str) -> String {
        let outcome = self.run(arguments);
        assert_eq!(outcome.code, code, "calmlog {arguments}\n{}", outcome.stderr);
        outcome.stderr
    }
}

/// Runs a command to its end, with `stdin` as its standard input.
pub fn finish(mut command: Command, stdin: &str) -> Outcome {
    let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = piped.spawn().unwrap();
    let mut pipe = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        // The command may rightly end before it has read everything.
        scope.spawn(move || pipe.write_all(stdin.as_bytes()).ok());
        child.wait_with_output().unwrap()
    });
    Outcome {
        code: output.status.code().expect("no signal ends the command"),
        stdout: String::from_utf8_lossy(&output.stdout).into_owned(),
        stderr: String::from_utf8_lossy(&output.stderr).into_owned(),
    }
}

/// A table for every relation of `program`.
pub fn to_tables(program: &Program, facts: &Facts, values: &Values) -> Vec<Table> {
    let table = |id: RelationId| {
        let mut table = Table::new(program[id].arity());
        for row in facts.get(&program[id].name).into_iter().flatten() {
            table.push_from(row.iter().map(|value| to_word(value, values)));
        }
        table
    };
    program.relation_ids().map(table).collect()
}

/// The facts in `tables`, none of which may hold a row twice.
pub fn to_facts(
    program: &Program,
    tables: impl IntoIterator<Item = (RelationId, Table)>,
    values: &Values,
) -> Facts {
    let mut facts = Facts::new();
    for (id, table) in tables {
        for row in table.rows() {
            let row = to_row(program, &program[id].types(), row, values);
            assert!(
                insert(&mut facts, &program[id].name, row),
                "a row of {} is there twice",
                program[id].name
            );
        }
    }
    facts
}

pub fn to_word(value: &Value, values: &Values) -> Word {
    match value {
        Value::Number(number) => *number as Word,
        Value::Unsigned(word) | Value::Float(word) => *word,
        Value::Symbol(text) => values.symbol(text),
        Value::Nil => NIL,
        Value::Compound(branch, fields) => {
            let fields = fields.iter().map(|field| to_word(field, values));
            values.record(
                &branch.map(|branch| branch as Word).into_iter().chain(fields).collect::<Vec<_>>(),
            )
        }
    }
}

pub fn to_row(program: &Program, types: &[Type], words: &[Word], values: &Values) -> Row {
    let value = |(ty, &word): (&Type, &Word)| match ty {
        Type::Number => Value::Number(word as i64),
        Type::Unsigned => Value::Unsigned(word),
        Type::Float => Value::Float(word),
        Type::Symbol => Value::from(values.text(word)),
        Type::Compound(id) => values.fields(word).map_or(Value::Nil, |words| {
            let definition = &program.types[id.0];
            let branch = matches!(definition, TypeDef::Adt { .. }).then(|| words[0] as usize);
            let types: Vec<_> = definition.fields(branch).iter().map(|field| field.ty).collect();
            Value::Compound(
                branch,
                to_row(program, &types, &words[words.len() - types.len()..], values),
            )
        }),
    };
    types.iter().zip(words).map(value).collect()
}

/// A program that must be valid.
#[track_caller]
pub fn compile(source: &str) -> Program {
    calmlog_frontend::compile("test.dl", source, &Default::default())
        .unwrap_or_else(|report| panic!("{report}\n{source}"))
}
