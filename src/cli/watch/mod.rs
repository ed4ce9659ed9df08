//! `calmlog watch`: keeps the outputs current while facts come and go.

mod json;
mod text;

use std::io::{self, BufRead, BufWriter, Read, Write};

use anyhow::{Context as _, Result};
use calmlog::{Changes, Database, Fact, LiveDatabase, Transaction, Value};
use calmlog_engine::files::{MAX_LINE, as_it_comes};

use crate::shell::{Outcome, Shell, Status, Usage};

#[derive(clap::Args)]
pub struct Args {
    /// A .dl file, or std:NAME
    program: String,

    /// Read requests and write replies as JSON, one a line
    #[arg(long)]
    json: bool,
}

struct Edit {
    fact: Fact,
    insert: bool,
    line: usize,
}

enum Request {
    Edit(Edit),
    /// Commits the edits so far, and these.
    Commit(Vec<Edit>),
    Rollback,
    Lookup(String, Vec<Option<Value>>),
}

enum Reply<'a> {
    /// With the edits that did nothing.
    Committed(&'a Changes, Vec<&'a Edit>),
    /// The commit of a transaction whose first bad line is this.
    Rejected(usize),
    Rows(calmlog::Rows<'a, Vec<Value>>),
    Error(String),
}

/// The transaction that is being read.
#[derive(Default)]
struct Pending {
    edits: Vec<Edit>,
    first_bad_line: Option<usize>,
}

/// Where replies go.
struct Console<'a> {
    shell: &'a Shell,
    json: bool,
    out: BufWriter<Box<dyn Write>>,
    /// The line that is being answered, and the `id` that it has, as JSON.
    line: usize,
    id: Option<String>,
}

pub fn run(args: Args, shell: &Shell) -> Outcome {
    if shell.flags.result_dir().is_some() {
        return Err(Usage("`watch` prints changes and writes no files; drop `-D`".into()).into());
    }
    let program = shell.program(&args.program)?;
    program.require_query()?;
    let mut database = Database::with_options(&program, shell.options())?;
    if let Some(directory) = &shell.flags.facts {
        shell.read_files(&mut database, directory)?;
    }
    let (mut database, changes) = database.into_live()?;
    shell.monitor.hide();
    shell.monitor.allow_abrupt_end();
    let out = BufWriter::with_capacity(1 << 16, Box::new(shell.stdout()) as Box<dyn Write>);
    let mut console = Console { shell, json: args.json, out, line: 0, id: None };
    console.reply(&database, Reply::Committed(&changes, Vec::new()))?;
    drop(changes);

    let (mut input, mut bytes) = (as_it_comes(io::stdin()), Vec::new());
    let mut pending = Pending::default();
    while let Some(line) = next_line(&mut input, &mut bytes).context("cannot read the input")? {
        (console.line, console.id) = (console.line + 1, None);
        // A line of JSON is a whole request, so a bad one spoils no other.
        let stands_alone =
            args.json && line.as_ref().is_ok_and(|line| line.starts_with(['{', '[']));
        let request = match line {
            Ok(line) if text::is_comment(line) => continue,
            Ok(line) if stands_alone => json::parse(&program, line, console.line, &mut console.id),
            Ok(line) => text::parse(&program, line, console.line),
            Err(cause) => Err(cause),
        };
        match request {
            Ok(request) => handle(request, &mut pending, &mut database, &mut console)?,
            Err(cause) => {
                pending.first_bad_line =
                    pending.first_bad_line.or((!stands_alone).then_some(console.line));
                console.reply(&database, Reply::Error(cause))?;
            }
        }
    }
    if let Some(Edit { line, .. }) = pending.edits.first() {
        let cause = "no `commit.` follows, so the changes from here on are dropped";
        shell.note(format_args!("warning: line {line}: {cause}"));
    }
    Ok(Status::Done)
}

/// The next line without the spaces around it, or why it is no text.
fn next_line<'a>(
    input: &mut impl BufRead,
    bytes: &'a mut Vec<u8>,
) -> io::Result<Option<Result<&'a str, String>>> {
    bytes.clear();
    if input.by_ref().take(MAX_LINE as u64).read_until(b'\n', bytes)? == 0 {
        return Ok(None);
    }
    if bytes.len() == MAX_LINE && !bytes.ends_with(b"\n") {
        input.skip_until(b'\n')?;
        return Ok(Some(Err(format!("it is longer than the limit of {} MiB", MAX_LINE >> 20))));
    }
    Ok(Some(str::from_utf8(bytes).map(str::trim).map_err(|_| "it is not UTF-8 text".to_owned())))
}

fn handle(
    request: Request,
    pending: &mut Pending,
    database: &mut LiveDatabase,
    console: &mut Console,
) -> Result<()> {
    match request {
        Request::Edit(edit) => pending.edits.push(edit),
        Request::Rollback => *pending = Pending::default(),
        Request::Lookup(relation, pattern) => {
            let rows = database.lookup(&relation, &pattern);
            let reply = rows.map_or_else(|error| Reply::Error(error.to_string()), Reply::Rows);
            console.reply(database, reply)?;
        }
        Request::Commit(more) => {
            let Pending { mut edits, first_bad_line } = std::mem::take(pending);
            if let Some(line) = first_bad_line {
                return console.reply(database, Reply::Rejected(line));
            }
            edits.extend(more);
            let mut transaction = Transaction::new();
            for Edit { fact: Fact { relation, row }, insert, .. } in &edits {
                let edit = if *insert { Transaction::insert } else { Transaction::remove };
                edit(&mut transaction, relation, &row[..]);
            }
            let changes = database.commit(&transaction)?;
            let ignored = changes.ignored().iter().map(|&index| &edits[index]).collect();
            console.reply(database, Reply::Committed(&changes, ignored))?;
        }
    }
    Ok(())
}

impl Console<'_> {
    fn reply(&mut self, database: &LiveDatabase, reply: Reply) -> Result<()> {
        if let Reply::Committed(changes, _) = &reply {
            changes.warnings().iter().for_each(|warning| self.shell.note(warning));
        }
        let write = if self.json { json::write } else { text::write };
        write(self, database, reply)?;
        Ok(self.out.flush()?)
    }

    /// The relations whose size is to be shown: after loading all that ask for it, and later
    /// those that changed.
    fn sizes<'d>(
        &self,
        database: &'d LiveDatabase,
        changes: &Changes,
    ) -> Result<Vec<(&'d str, u64)>> {
        let shown = |name| self.line == 0 || changes.relations().any(|changed| changed == name);
        let names = database.program().relations().filter(|it| it.shows_size()).map(|it| it.name());
        names.filter(|&name| shown(name)).map(|name| Ok((name, database.count(name)?))).collect()
    }
}

/// The outputs that changed and whose rows are to be shown.
fn changed<'a>(database: &'a LiveDatabase, changes: &'a Changes) -> impl Iterator<Item = &'a str> {
    let program = database.program();
    changes.relations().filter(|name| program.relation(name).is_ok_and(|it| it.shows_rows()))
}
