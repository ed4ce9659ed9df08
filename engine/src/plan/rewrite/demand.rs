//! Pushes constants into recursion, so that asking for `tc(1, y)` does not compute all of `tc`.
//!
//! A column of an atom is *asked* if it holds a constant, or a variable that its rule ties to a
//! constant or to a relation of a few rows. Where every use of a stratum asks some column, each way
//! of asking gets its own copy of the stratum, restricted to a relation of the asked values. A use
//! sees only asked rows, and the copy has all of those, so negation and aggregates are safe too.
//! Strata are visited from the last to the first, and what is asked of one is then asked of those
//! that it reads.

use std::collections::BTreeMap;

use calmlog_frontend::Stratum;
use calmlog_frontend::ir::{
    Atom, Comparison, Expr, Literal, LiteralKind, Program, RelationId, Rule, Term, VariableId,
};

use super::restrict::{Request, restrict};
use super::{add_atom, add_relation, blank_rule, is_plain, pick};
use crate::plan::{effects, needed, positive};

/// A relation that no rule writes asks for its values if it has no more rows than this.
const FEW_ROWS: usize = 16;
/// A stratum that is asked in more ways than this is computed once, whole.
const MOST_COPIES: usize = 4;

/// A relation and its asked columns.
type Way = (RelationId, Vec<usize>);

struct Demand<'a> {
    program: &'a mut Program,
    given: &'a [usize],
    /// By relation: whether it is known to have few rows.
    small: Vec<bool>,
    /// By relation: the needed rules that read it, and those that did before they were replaced.
    readers: Vec<Vec<usize>>,
    /// By rule.
    replaced: Vec<bool>,
}

pub(super) fn push_demand(
    program: &mut Program,
    strata: &[Stratum],
    wanted: &[RelationId],
    given: &[usize],
) {
    let needed = needed(program, wanted);
    let mut whole = vec![false; program.relations.len()];
    wanted.iter().for_each(|relation| whole[relation.0] = true);
    for rule in &program.subsumptions {
        rule.for_each_atom(&mut |atom, _, _| whole[atom.relation.0] = true);
    }
    let recursive = depends_on_recursion(program, strata);
    let is_small = |id: RelationId| program[id].facts.len() + given[id.0] <= FEW_ROWS;
    let mut small: Vec<_> = program.relation_ids().map(is_small).collect();
    program.rules.iter().for_each(|rule| small[rule.head.relation.0] = false);

    let rules = std::mem::take(&mut program.rules);
    let mut demand = Demand { program, given, small, readers: Vec::new(), replaced: Vec::new() };
    for rule in rules {
        demand.add(needed[rule.head.relation.0], rule);
    }
    for stratum in strata.iter().rev() {
        let (first, program) = (stratum.relations[0], &*demand.program);
        let has_state = |&rule: &usize| program.rules[rule].body.iter().any(effects::has_state);
        if needed[first.0]
            && recursive[first.0]
            && is_plain(program, stratum)
            && !stratum.relations.iter().any(|relation| whole[relation.0])
            && !stratum.rules.iter().any(has_state)
        {
            demand.specialise(stratum);
        }
    }
    let mut replaced = demand.replaced.into_iter();
    program.rules.retain(|_| replaced.next() == Some(false));
}

fn depends_on_recursion(program: &Program, strata: &[Stratum]) -> Vec<bool> {
    let mut depends = vec![false; program.relations.len()];
    for stratum in strata {
        let mut found = stratum.recursive;
        for &rule in &stratum.rules {
            program.rules[rule].for_each_atom(&mut |atom, _, _| found |= depends[atom.relation.0]);
        }
        stratum.relations.iter().for_each(|relation| depends[relation.0] = found);
    }
    depends
}

impl Demand<'_> {
    fn add(&mut self, needed: bool, rule: Rule) {
        self.readers.resize(self.program.relations.len(), Vec::new());
        self.small.resize(self.program.relations.len(), false);
        if needed {
            let index = self.program.rules.len();
            rule.for_each_atom(&mut |atom, _, _| self.readers[atom.relation.0].push(index));
        }
        self.program.rules.push(rule);
        self.replaced.push(false);
    }

    /// Replaces the stratum by restricted copies, if it can restrict them all.
    fn specialise(&mut self, stratum: &Stratum) -> Option<()> {
        let is_own = |atom: &Atom| stratum.relations.binary_search(&atom.relation).is_ok();
        let readers = stratum.relations.iter().flat_map(|own| self.readers[own.0].iter().copied());
        let outside =
            |&rule: &usize| !self.replaced[rule] && !is_own(&self.program.rules[rule].head);
        let mut readers: Vec<_> = readers.filter(outside).collect();
        readers.sort_unstable();
        readers.dedup();

        let mut ways = BTreeMap::<Way, Vec<Rule>>::new();
        for rule in readers.iter().map(|&rule| &self.program.rules[rule]) {
            rule.for_each_atom(&mut |atom, _, _| {
                if is_own(atom) {
                    ways.entry(self.way(rule, atom)).or_default().push(self.asking(rule, atom));
                }
            });
        }
        if ways.len() > MOST_COPIES || ways.keys().any(|(_, columns)| columns.is_empty()) {
            return None;
        }

        let (mut copies, mut rules) = (BTreeMap::new(), Vec::new());
        for (way, asking) in ways {
            let (copy, asked, restricted) = self.copy(stratum, &way)?;
            let head = |rule: Rule| Rule { head: Atom { relation: asked, ..rule.head }, ..rule };
            rules.extend(asking.into_iter().map(head).chain(restricted));
            self.small.resize(self.program.relations.len(), false);
            self.small[asked.0] = true;
            copies.insert(way, copy);
        }
        for reader in readers {
            let mut body = self.program.rules[reader].body.clone();
            for_each_atom(&mut body, &mut |atom| {
                let copy = copies.get(&self.way(&self.program.rules[reader], atom));
                atom.relation = copy.copied().unwrap_or(atom.relation);
            });
            self.program.rules[reader].body = body;
        }
        stratum.rules.iter().for_each(|&rule| self.replaced[rule] = true);
        rules.into_iter().for_each(|rule| self.add(true, rule));
        Some(())
    }

    /// The copy of the way's relation, the relation of asked values, and the rules of the copy.
    fn copy(
        &mut self,
        stratum: &Stratum,
        (relation, columns): &Way,
    ) -> Option<(RelationId, RelationId, Vec<Rule>)> {
        let program = &mut *self.program;
        let twin = |&id: &RelationId| {
            add_relation(program, program[id].name.clone(), program[id].columns.clone(), id)
        };
        let own: Vec<_> = stratum.relations.iter().map(twin).collect();
        let renamed =
            |id: RelationId| stratum.relations.binary_search(&id).map_or(id, |at| own[at]);
        let mut rules = pick(&program.rules, &stratum.rules);
        for rule in &mut rules {
            rule.head.relation = renamed(rule.head.relation);
            for_each_atom(&mut rule.body, &mut |atom| atom.relation = renamed(atom.relation));
        }
        // The original loses its rules, and keeps its facts and the rows that it is given.
        for &original in &stratum.relations {
            if self.given[original.0] + program[original].facts.len() > 0 {
                let mut rule = blank_rule(program, renamed(original));
                let terms = rule.head.terms.clone();
                add_atom(&mut rule, original, terms);
                rules.push(rule);
            }
        }
        let name = format!("@asked.{}", program[*relation].name);
        let asked =
            add_relation(program, name, pick(&program[*relation].columns, columns), *relation);
        let request = Request { own: &own, relation: renamed(*relation), columns, asked };
        Some((request.relation, asked, restrict(program, rules, request)?))
    }

    fn way(&self, rule: &Rule, atom: &Atom) -> Way {
        let is_asked = |&column: &usize| match atom.terms[column] {
            Term::Variable(variable) => self.source(rule, variable).is_some(),
            Term::Constant(_) => true,
            Term::Wildcard => false,
        };
        (atom.relation, (0..atom.terms.len()).filter(is_asked).collect())
    }

    /// The rule for the values that `atom` asks for, but for the relation of its head.
    fn asking(&self, rule: &Rule, atom: &Atom) -> Rule {
        let head = Atom { terms: pick(&atom.terms, &self.way(rule, atom).1), ..*atom };
        let mut sources: Vec<_> = head.variables().filter_map(|v| self.source(rule, v)).collect();
        sources.sort_unstable();
        sources.dedup();
        Rule {
            head,
            body: pick(&rule.body, &sources),
            variables: rule.variables.clone(),
            span: rule.span,
        }
    }

    /// The place of a literal that leaves `variable` few values.
    fn source(&self, rule: &Rule, variable: VariableId) -> Option<usize> {
        let fixes = |literal: &Literal| match &literal.kind {
            LiteralKind::Compare { op: Comparison::Equal, left, right, .. } => {
                matches!((left, right), (Expr::Variable(v), Expr::Constant(_)) | (Expr::Constant(_), Expr::Variable(v)) if *v == variable)
            }
            _ => positive(literal).is_some_and(|atom| {
                self.small[atom.relation.0] && atom.variables().any(|v| v == variable)
            }),
        };
        rule.body.iter().position(fixes)
    }
}

fn for_each_atom(body: &mut [Literal], visit: &mut dyn FnMut(&mut Atom)) {
    for literal in body {
        match &mut literal.kind {
            LiteralKind::Atom(atom) | LiteralKind::Negated(atom) => visit(atom),
            LiteralKind::Aggregate(aggregate) => for_each_atom(&mut aggregate.body, visit),
            _ => {}
        }
    }
}
