//! Magic sets, for the relations that a program asks to have derived only on demand.
//!
//! - Before: `Query(y) :- Path(1, y).` and `Path(x, z) :- Edge(x, y), Path(y, z).`
//! - After: `Query(y) :- Path'(1, y).`, `Wanted(1).`, `Wanted(y) :- Wanted(x), Edge(x, y).` and
//!   `Path'(x, z) :- Wanted(x), Edge(x, y), Path'(y, z).`
//!
//! A restricted copy holds only rows of its original, and all those whose bound columns are wanted.
//! Each atom that reads a copy wants every binding that the atoms before it allow, so it loses no
//! match. Demand passes through positive atoms only, so it invents no values. Negations and
//! aggregates read the originals.

use foldhash::{HashMap, HashSet};

use crate::classes::Classes;
use crate::ir::{
    Atom, Literal, LiteralKind, Program, Relation, RelationId, Role, Rule, Term, VariableId,
};
use crate::{limits, stratify};

/// The pragmas that list relations, or `*` for all. The qualifiers `magic` and `no_magic` add to
/// them.
pub(crate) const INCLUDE: &str = "magic-transform";
pub(crate) const EXCLUDE: &str = "magic-transform-exclude";

/// A program with the same rows in `wanted` that derives less, if the hints lead to one. It keeps
/// the relations of `program` and adds more, which take no input.
pub fn restrict_to_demand(program: &Program, wanted: &[RelationId]) -> Option<Program> {
    let listed = |key| program.listed_by(key).collect::<HashSet<_>>();
    let (included, excluded) = (listed(INCLUDE), listed(EXCLUDE));
    if included.is_empty()
        || program.procedure.is_some()
        || Classes::of(program).order_free.is_err()
    {
        return None;
    }
    let mut rules = vec![Vec::new(); program.relations.len()];
    program.rules.iter().for_each(|rule| rules[rule.head.relation.0].push(rule));
    let hinted = |id: RelationId| {
        let name = program[id].name.as_str();
        let derived = !rules[id.0].is_empty() && !program[id].is_input();
        derived && (included.contains("*") || included.contains(name)) && !excluded.contains(name)
    };
    let mut eligible: Vec<_> = program.relation_ids().map(hinted).collect();
    // What the first attempt still needs in full gains nothing from a copy.
    let (_, whole) = rewrite(program, wanted, &rules, &eligible)?;
    whole.into_iter().for_each(|id| eligible[id.0] = false);
    let (restricted, _) = rewrite(program, wanted, &rules, &eligible)?;
    let changed = restricted.relations.len() > program.relations.len();
    (changed && stratify(&restricted).is_ok()).then_some(restricted)
}

/// A relation, and the columns whose values a reader knows.
type Call = (RelationId, Vec<usize>);

#[derive(Clone, Copy)]
struct Restriction {
    rows: RelationId,
    demand: RelationId,
}

struct Rewriter<'a> {
    program: Program,
    eligible: &'a [bool],
    restrictions: HashMap<Call, Restriction>,
    /// The relations that are needed in full, which is a call that knows no column.
    whole: HashSet<RelationId>,
    pending: Vec<Call>,
    /// How many more literals may be written before the attempt is given up.
    allowance: usize,
}

/// Also gives the relations that the result derives in full.
fn rewrite(
    program: &Program,
    wanted: &[RelationId],
    rules: &[Vec<&Rule>],
    eligible: &[bool],
) -> Option<(Program, HashSet<RelationId>)> {
    let mut rewriter = Rewriter {
        program: Program { rules: Vec::new(), ..program.clone() },
        eligible,
        restrictions: HashMap::default(),
        whole: HashSet::default(),
        pending: Vec::new(),
        allowance: limits::TERMS / 10,
    };
    wanted.iter().for_each(|&id| rewriter.need_whole(id));
    while let Some(call) = rewriter.pending.pop() {
        let restriction = rewriter.restrictions.get(&call).copied();
        for &rule in &rules[call.0.0] {
            let mut rule = rule.clone();
            let guard = restriction.map(|Restriction { rows, demand }| {
                rule.head.relation = rows;
                Literal {
                    kind: LiteralKind::Atom(select(&rule.head, &call.1, demand)),
                    span: rule.span,
                }
            });
            rewriter.add(rule, guard)?;
        }
    }
    Some((rewriter.program, rewriter.whole))
}

impl Rewriter<'_> {
    /// Adds `rule` under `guard`, with its atoms reading copies, and the rules that state their
    /// demand.
    fn add(&mut self, mut rule: Rule, guard: Option<Literal>) -> Option<()> {
        let mut known = HashSet::default();
        guard
            .iter()
            .for_each(|guard| guard.for_each_variable(&mut |variable| _ = known.insert(variable)));
        let mut before: Vec<_> = guard.into_iter().collect();
        while let Some(next) = self.next_atom(&rule.body, &known) {
            self.allowance = self.allowance.checked_sub(before.len() + rule.body.len())?;
            let mut literal = rule.body.remove(next);
            if let LiteralKind::Atom(atom) = &mut literal.kind {
                let columns = bound_columns(atom, &known);
                if self.eligible[atom.relation.0] && !columns.is_empty() {
                    let Restriction { rows, demand } =
                        self.restriction((atom.relation, columns.clone()));
                    let (head, variables) =
                        (select(atom, &columns, demand), rule.variables.clone());
                    self.program.rules.push(Rule {
                        head,
                        body: before.clone(),
                        variables,
                        span: rule.span,
                    });
                    atom.relation = rows;
                }
                known.extend(atom.variables());
            }
            before.push(literal);
        }
        rule.body.splice(..0, before);
        rule.for_each_atom(&mut |atom, _, _| self.need_whole(atom.relation));
        self.program.rules.push(rule);
        Some(())
    }

    fn need_whole(&mut self, id: RelationId) {
        let is_original = id.0 < self.eligible.len();
        if is_original && self.whole.insert(id) {
            self.pending.push((id, Vec::new()));
        }
    }

    /// Prefers atoms with a bound column, and among those the ones that pass bindings on for free.
    fn next_atom(&self, body: &[Literal], known: &HashSet<VariableId>) -> Option<usize> {
        let rank = |(index, literal): (usize, &Literal)| match &literal.kind {
            LiteralKind::Atom(atom) => {
                Some((bound_columns(atom, known).is_empty(), self.eligible[atom.relation.0], index))
            }
            _ => None,
        };
        body.iter().enumerate().filter_map(rank).min().map(|(.., index)| index)
    }

    fn restriction(&mut self, call: Call) -> Restriction {
        *self.restrictions.entry(call).or_insert_with_key(|call @ (id, bound)| {
            self.pending.push(call.clone());
            let Relation { name, columns, facts, span, .. } = self.program[*id].clone();
            let keys = bound.iter().map(|&column| columns[column].clone()).collect();
            let new = |stem, columns| {
                Relation::new(format!("@{stem}.{name}{bound:?}"), columns, Role::Plain, span)
            };
            let demand = self.program.add_relation(new("demand", keys));
            let rows = self.program.add_relation(Relation { facts, ..new("demanded", columns) });
            Restriction { rows, demand }
        })
    }
}

fn bound_columns(atom: &Atom, known: &HashSet<VariableId>) -> Vec<usize> {
    let is_bound = |&column: &usize| match &atom.terms[column] {
        Term::Variable(variable) => known.contains(variable),
        Term::Constant(_) => true,
        Term::Wildcard => false,
    };
    (0..atom.terms.len()).filter(is_bound).collect()
}

/// Some terms of `atom`, as an atom of `relation`.
fn select(atom: &Atom, columns: &[usize], relation: RelationId) -> Atom {
    Atom { relation, terms: columns.iter().map(|&column| atom.terms[column].clone()).collect() }
}
