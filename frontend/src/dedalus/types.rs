//! Infers whether each column and variable holds numbers or symbols, and which hold locations.

use foldhash::HashMap;
use petgraph::unionfind::UnionFind;

use super::ast::{CRASH, Clause, Predicate, Term, TermKind, Time};
use super::{Setting, Source};
use crate::ir::{AggregateOp, Comparison, Constant, Type};
use crate::{Diagnostic, Span};

/// Columns and variables that meet are one class, which has one type.
pub struct Types<'a> {
    source: &'a Source,
    classes: UnionFind<usize>,
    /// The first column of each relation; the others follow it.
    columns: Vec<usize>,
    /// By clause.
    variables: Vec<HashMap<&'a str, usize>>,
    evidence: Vec<(usize, Type, Span)>,
    /// These are numbers if nothing says otherwise.
    ordered: Vec<usize>,
    solved: HashMap<usize, Type>,
}

/// The class of locations.
const LOCATION: usize = 0;

impl<'a> Types<'a> {
    pub fn infer(source: &'a Source, setting: Setting<'_>) -> Result<Self, Vec<Diagnostic>> {
        let mut count = LOCATION + 1;
        let starts = source.relations.iter().map(|relation| {
            count += relation.arity;
            count - relation.arity
        });
        let columns = starts.collect();
        let mut types = Types {
            source,
            classes: UnionFind::new(count),
            columns,
            variables: Vec::new(),
            evidence: Vec::new(),
            ordered: Vec::new(),
            solved: HashMap::default(),
        };
        source.clauses.iter().for_each(|clause| types.clause(clause, setting.located));
        types.solve()?;
        types.complete(setting);
        Ok(types)
    }

    pub fn column(&self, relation: usize, column: usize) -> Type {
        self.of(self.columns[relation] + column)
    }

    pub fn location(&self) -> Type {
        self.of(LOCATION)
    }

    pub fn term(&self, clause: usize, term: &Term) -> Type {
        match &term.kind {
            TermKind::Variable(name) => self.of(self.variables[clause][name.as_str()]),
            TermKind::Constant(Constant::Symbol(_)) => Type::Symbol,
            TermKind::Aggregate(AggregateOp::Min | AggregateOp::Max, value) => {
                self.term(clause, value)
            }
            _ => Type::Number,
        }
    }

    /// Whether the variable can hold a value that is used as a location.
    pub fn is_location(&self, clause: usize, variable: &str) -> bool {
        self.classes.equiv(self.variables[clause][variable], LOCATION)
    }

    fn of(&self, class: usize) -> Type {
        self.solved.get(&self.classes.find(class)).copied().unwrap_or(Type::Symbol)
    }

    fn clause(&mut self, clause: &'a Clause, located: bool) {
        self.variables.push(HashMap::default());
        clause.all_predicates().for_each(|predicate| self.predicate(predicate, located));
        for test in &clause.tests {
            let class = self.classes.new_set();
            self.meet(&test.left, class);
            self.meet(&test.right, class);
            if !matches!(test.op, Comparison::Equal | Comparison::NotEqual) {
                self.ordered.push(class);
            }
        }
        if located {
            let is_async = matches!(clause.head.time, Time::Async);
            let destination = clause.head.arguments.first().filter(|_| is_async);
            clause.location().into_iter().chain(destination).for_each(|it| self.meet(it, LOCATION));
        }
    }

    fn predicate(&mut self, predicate: &'a Predicate, located: bool) {
        let first = self.columns[self.source.index[&predicate.name]];
        for (column, argument) in predicate.arguments.iter().enumerate() {
            self.meet(argument, first + column);
        }
        if let Time::Variable(tick) = &predicate.time {
            self.number(tick);
        }
        if located && predicate.name == CRASH && predicate.arguments.len() == 3 {
            self.classes.union(first, LOCATION);
            self.classes.union(first + 1, LOCATION);
            self.evidence.push((first + 2, Type::Number, predicate.arguments[2].span));
        }
    }

    fn number(&mut self, term: &'a Term) {
        let class = self.classes.new_set();
        self.evidence.push((class, Type::Number, term.span));
        self.meet(term, class);
    }

    /// Records that `term` is of the class's type.
    fn meet(&mut self, term: &'a Term, class: usize) {
        match &term.kind {
            TermKind::Wildcard => return,
            TermKind::Variable(name) => {
                let clause = self.variables.len() - 1;
                self.classes.union(*self.variables[clause].entry(name).or_insert(class), class);
                return;
            }
            TermKind::Aggregate(AggregateOp::Min | AggregateOp::Max, value) => {
                self.ordered.push(class);
                return self.meet(value, class);
            }
            TermKind::Constant(Constant::Symbol(_)) => {
                return self.evidence.push((class, Type::Symbol, term.span));
            }
            TermKind::Constant(_) => {}
            TermKind::Binary(_, left, right) => [left, right].iter().for_each(|it| self.number(it)),
            TermKind::Aggregate(AggregateOp::Count, value) => {
                let any = self.classes.new_set();
                self.meet(value, any);
            }
            TermKind::Aggregate(_, value) => self.number(value),
        }
        self.evidence.push((class, Type::Number, term.span));
    }

    fn solve(&mut self) -> Result<(), Vec<Diagnostic>> {
        let describe = |ty| if ty == Type::Number { "a number" } else { "a string" };
        let mut first = HashMap::default();
        let mut errors = Vec::new();
        for &(class, ty, span) in &self.evidence {
            let root = self.classes.find_mut(class);
            let (known, place, reported) = first.entry(root).or_insert((ty, span, false));
            if *known != ty && !std::mem::replace(reported, true) {
                let error = Diagnostic::error(format!("{} holds both types", self.name(root)))
                    .label(span, format!("{} here", describe(ty)))
                    .label(*place, format!("{} here", describe(*known)));
                errors.push(error);
            }
        }
        self.solved = first.into_iter().map(|(root, (ty, ..))| (root, ty)).collect();
        if errors.is_empty() { Ok(()) } else { Err(errors) }
    }

    fn all_columns(&self) -> impl Iterator<Item = (&'a str, usize, usize)> + '_ {
        self.source.relations.iter().zip(&self.columns).flat_map(|(relation, first)| {
            (0..relation.arity).map(move |column| (relation.name.as_str(), column, first + column))
        })
    }

    fn name(&self, root: usize) -> String {
        if self.classes.equiv(root, LOCATION) {
            return "the location, which is the first column,".to_owned();
        }
        match self.all_columns().find(|&(_, _, class)| self.classes.equiv(class, root)) {
            Some((relation, column, _)) => format!("column {} of `{relation}`", column + 1),
            None => "a comparison".to_owned(),
        }
    }

    /// Settles what the program leaves open: by its files, and else by its use of order.
    fn complete(&mut self, setting: Setting<'_>) {
        let mut numeric = HashMap::default();
        for (relation, column, class) in self.all_columns() {
            let root = self.classes.find(class);
            if !self.solved.contains_key(&root)
                && !self.classes.equiv(root, LOCATION)
                && let Some(all) = (setting.is_numeric)(relation, column)
            {
                *numeric.entry(root).or_insert(true) &= all;
            }
        }
        for (root, all) in numeric {
            self.solved.insert(root, if all { Type::Number } else { Type::Symbol });
        }
        for &class in self.ordered.iter().filter(|&&class| !self.classes.equiv(class, LOCATION)) {
            self.solved.entry(self.classes.find(class)).or_insert(Type::Number);
        }
    }
}
