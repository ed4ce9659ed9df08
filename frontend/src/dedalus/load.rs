//! Gathers a program's files, and checks what needs no types.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::ast::{Clause, Predicate, TermKind, Time};
use super::parser::parse;
use crate::{Diagnostic, Report, SourceMap, Span};

/// The clauses of a Dedalus program, in which each relation has one width.
#[derive(Clone, Debug)]
pub struct Source {
    pub(super) sources: Arc<SourceMap>,
    pub(super) clauses: Vec<Clause>,
    /// In the order of their first use.
    pub(super) relations: Vec<Signature>,
    pub(super) index: HashMap<String, usize>,
}

#[derive(Clone, Debug)]
pub(super) struct Signature {
    pub name: String,
    pub arity: usize,
    pub span: Span,
}

impl Source {
    /// Reads `files`, each a path and its text, and what they include. Every file counts once.
    ///
    /// An include is looked for beside the first file, as in Molly, then beside the file that names
    /// it, then in `folders`.
    pub fn load(files: Vec<(String, String)>, folders: &[PathBuf]) -> Result<Source, Report> {
        let beside = |name: &str| Path::new(name).with_file_name("");
        let top = files.first().map(|(name, _)| beside(name)).unwrap_or_default();
        let (mut sources, mut clauses, mut errors) = (SourceMap::default(), vec![], vec![]);
        let mut seen = HashSet::default();
        let mut pending = VecDeque::from(files);
        while let Some((name, text)) = pending.pop_front() {
            if !seen.insert(Path::new(&name).canonicalize().unwrap_or_else(|_| name.clone().into()))
            {
                continue;
            }
            let file = parse(sources.add(name.as_str(), text.as_str()), &text, &mut errors);
            clauses.extend(file.clauses);
            let places = [&[top.clone(), beside(&name)], folders].concat();
            for (included, span) in file.includes {
                match read(&included, &places) {
                    Ok(file) => pending.push_back(file),
                    Err(cause) => errors.push(
                        Diagnostic::error(format!("cannot include `{included}`"))
                            .label(span, cause),
                    ),
                }
            }
        }

        let sources = Arc::new(sources);
        let mut source =
            Source { sources, clauses: vec![], relations: vec![], index: <_>::default() };
        for clause in &clauses {
            errors.extend(misplaced_time(clause));
            errors
                .extend(clause.all_predicates().filter_map(|predicate| source.declare(predicate)));
        }
        source.clauses = clauses;
        if errors.is_empty() { Ok(source) } else { Err(source.report(errors)) }
    }

    /// The name and width of each relation.
    pub fn relations(&self) -> impl Iterator<Item = (&str, usize)> {
        self.relations.iter().map(|relation| (relation.name.as_str(), relation.arity))
    }

    /// The relations that only a file can fill: they have no fact, and no rule but ones that read them.
    pub fn inputs(&self) -> impl Iterator<Item = &str> {
        let keeps = |it: &Clause| {
            it.predicates.iter().any(|read| !read.negated && read.name == it.head.name)
        };
        let filled: HashSet<_> =
            self.clauses.iter().filter(|it| !keeps(it)).map(|it| it.head.name.as_str()).collect();
        self.relations().map(|(name, _)| name).filter(move |name| !filled.contains(name))
    }

    pub(super) fn report(&self, diagnostics: Vec<Diagnostic>) -> Report {
        Report { sources: self.sources.clone(), diagnostics }
    }

    fn declare(&mut self, predicate: &Predicate) -> Option<Diagnostic> {
        let (name, arity, span) = (&predicate.name, predicate.arguments.len(), predicate.span);
        let at = *self.index.entry(name.clone()).or_insert_with(|| {
            self.relations.push(Signature { name: name.clone(), arity, span });
            self.relations.len() - 1
        });
        let first = &self.relations[at];
        (first.arity != arity).then(|| {
            Diagnostic::error(format!("`{name}` is used with different numbers of columns"))
                .label(span, format!("{arity} here"))
                .label(first.span, format!("{} here", first.arity))
        })
    }
}

fn read(name: &str, places: &[PathBuf]) -> Result<(String, String), String> {
    let path = places.iter().map(|place| place.join(name)).find(|path| path.is_file());
    let path: PathBuf = path.ok_or("there is no such file")?.components().collect();
    let bytes = std::fs::read(&path).map_err(|error| error.to_string())?;
    let text = crate::decode(&bytes).map_err(|error| error.to_string())?;
    Ok((path.display().to_string(), text.into()))
}

fn misplaced_time(clause: &Clause) -> Option<Diagnostic> {
    let error =
        |message: &str, span, help| Some(Diagnostic::error(message).label(span, "").help(help));
    let head = &clause.head;
    if clause.is_fact() {
        if let Some(term) = head.arguments.iter().find(|t| !matches!(t.kind, TermKind::Constant(_)))
        {
            return error("a fact holds only numbers and strings", term.span, "give it a body");
        }
        return match head.time {
            Time::Tick(_) => None,
            _ => error("a fact needs its tick", head.span, "end it with `@1`"),
        };
    }
    if matches!(head.time, Time::Tick(_) | Time::Variable(_)) {
        let help = "use `@next` or `@async`, or bind the tick in the body with `p(X)@T`";
        return error("a rule's head cannot name a tick", head.span, help);
    }
    let later = clause.predicates.iter().find(|p| matches!(p.time, Time::Next | Time::Async))?;
    error("`@next` and `@async` belong on a head", later.span, "move it there")
}
