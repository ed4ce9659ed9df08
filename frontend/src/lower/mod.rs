//! From rules as they are written to the rules of the core.
//!
//! A rule is multiplied out into clauses. Each then has its scopes resolved, its types inferred
//! and its safety checked, all on the syntax tree, so that errors speak of what the user wrote.

mod domain;
mod emit;
mod eqrel;
mod formula;
mod guard;
mod heads;
mod inline;
mod normal;
mod procedure;
mod quantifiers;
mod scope;
mod subsumption;

use std::collections::BTreeMap;
use std::mem::take;

use foldhash::{HashMap, HashSet};

use crate::check::grounding::{Variables, check_safety};
use crate::check::{Schema, check_subtypes, infer_types, lints};
use crate::components::Flat;
use crate::ir::{self, LiteralKind, Program, RelationId, Role, Term, Type, VariableId};
use crate::limits::{self, Budget};
use crate::syntax::ast::{
    Action, Atom, Expr, ExprKind, Formula, Head, Name, RelationDecl, Rule, RuleKind, Text, Variable,
};
use crate::{Diagnostic, Span};

type Result<T> = std::result::Result<T, Diagnostic>;

/// One head, and a conjunction of literals.
#[derive(Clone)]
struct Clause {
    head: Atom,
    body: Vec<Formula>,
    span: Span,
}

struct Lowering {
    schema: Schema,
    budget: Budget,
    /// How many variables have been made.
    copies: usize,
    /// The relation that gathers each kind of write to a message or a memory.
    effects: HashMap<(Action, RelationId), Name>,
    /// The memories that an `assign` rule writes.
    assigned: HashSet<RelationId>,
    /// The relation that gathers the pairs of each `eqrel`.
    pairs: HashMap<RelationId, Name>,
    /// The relations whose `inline` can be followed, and those for which it is.
    inline: HashSet<RelationId>,
    definitions: HashMap<RelationId, inline::Definition>,
    /// By relation: a number that those which are recursive with each other share.
    recursions: Vec<usize>,
    /// The part of the active domain that all formulas share.
    domains: BTreeMap<Type, Name>,
    /// The rules that were written as facts, as indexes.
    computed_facts: Vec<usize>,
    /// What is typed, and waits for the definitions of `inline` relations.
    clauses: Vec<Clause>,
    subsumptions: Vec<Clause>,
}

/// Adds the rules to the program. Those with errors are left out.
pub fn lower(schema: Schema, flat: Flat, errors: &mut Vec<Diagnostic>) -> Program {
    let Flat { relations, mut rules, mut procedure, .. } = flat;
    let mut lowering = Lowering::new(schema);
    let excluded: HashSet<Text> =
        lowering.schema.program.listed_by("inline-exclude").map(Text::from).collect();
    for mut declaration in relations {
        declaration.inline &= !excluded.contains(&declaration.name.text);
        lowering.follow_qualifiers(&declaration);
    }
    rules.retain(|rule| lowering.check_atoms(&rule.heads, &rule.body, errors));
    procedure.take_if(|(statements, _)| !lowering.declare_procedure(statements, errors));

    lowering.recursions = guard::recursions(&rules, &lowering.schema);
    let mut written = vec![false; lowering.schema.program.relations.len()];
    for head in rules.iter().flat_map(|rule| &rule.heads) {
        written[lowering.schema.id(&head.atom.relation).0] = true;
    }
    let mut warnings: Vec<_> = rules.iter().filter_map(lints::misspelt_variable).collect();

    limits::try_each(rules, errors, |rule| lowering.rule(rule));
    let procedure = procedure.map(|(statements, _)| lowering.statements(statements, errors));
    lowering.define_inlined(errors);
    limits::try_each(take(&mut lowering.clauses), errors, |clause| {
        lowering.expand(clause)?.iter().try_for_each(|clause| lowering.add(clause))
    });
    limits::try_each(take(&mut lowering.subsumptions), errors, |clause| {
        lowering.expand(clause)?.iter().try_for_each(|clause| lowering.add_subsumption(clause))
    });
    lowering.fill_domains();
    let mut program = Program { procedure, ..lowering.schema.program };
    warnings.extend(lints::empty_relations(&program, &written));
    program.warnings.append(&mut warnings);
    program
}

impl Lowering {
    fn new(schema: Schema) -> Self {
        Lowering {
            schema,
            budget: Budget::new(limits::TERMS, "terms"),
            copies: 0,
            effects: HashMap::default(),
            assigned: HashSet::default(),
            pairs: HashMap::default(),
            inline: HashSet::default(),
            definitions: HashMap::default(),
            recursions: Vec::new(),
            domains: BTreeMap::new(),
            computed_facts: Vec::new(),
            clauses: Vec::new(),
            subsumptions: Vec::new(),
        }
    }

    fn follow_qualifiers(&mut self, declaration: &RelationDecl) {
        let Some(id) = self.schema.sound(&declaration.name) else { return };
        let relation = &self.schema.program[id];
        let is_stored = relation.is_input()
            || relation.is_output()
            || !relation.choice.is_empty()
            || relation.limit.is_some();
        if declaration.eqrel {
            self.close_equivalence(&declaration.name);
        } else if declaration.inline && relation.role == Role::Plain && !is_stored {
            self.inline.insert(id);
        }
    }

    /// Keeps the passes over what the user wrote out from counting as expansion.
    fn allow_for(&mut self, size: usize) {
        self.budget.grant(4 * size);
    }

    fn fresh(&mut self, name: Option<Text>) -> Variable {
        self.copies += 1;
        Variable { name, copy: self.copies }
    }

    /// Whether every atom fits a declaration.
    fn check_atoms(
        &mut self,
        heads: &[Head],
        body: &Formula,
        errors: &mut Vec<Diagnostic>,
    ) -> bool {
        let mut atoms: Vec<_> = heads.iter().map(|head| &head.atom).collect();
        body.for_each_atom(&mut |atom| atoms.push(atom));
        for argument in heads.iter().flat_map(|head| &head.atom.arguments) {
            argument.walk(&mut |expr| {
                if let ExprKind::Aggregate(aggregate) = &expr.kind {
                    aggregate
                        .body
                        .iter()
                        .for_each(|part| part.for_each_atom(&mut |a| atoms.push(a)));
                }
            });
        }
        let mut unchecked = atoms.len();
        limits::try_each(atoms, errors, |atom| {
            self.schema.check_atom(atom).map(|()| unchecked -= 1)
        });
        unchecked == 0
    }

    fn rule(&mut self, rule: Rule) -> Result<()> {
        self.allow_for(rule.size());
        let Rule { kind, heads, body, span } = rule;
        for head in heads {
            if kind == RuleKind::Subsumption {
                return self.subsumption(head, body, span);
            }
            let target = self.target(&head)?;
            if kind == RuleKind::Formula {
                self.formula(head.atom, body.clone(), target, span)?;
                continue;
            }
            for mut clause in self.clauses(head.atom, body.clone(), kind, span)? {
                clause.head.relation = target.clone();
                self.clauses.push(clause);
            }
        }
        Ok(())
    }

    /// The typed clauses of a rule with one head.
    fn clauses(
        &mut self,
        head: Atom,
        body: Formula,
        kind: RuleKind,
        span: Span,
    ) -> Result<Vec<Clause>> {
        let bodies = normal::alternatives(normal::push_negations(body), &mut self.budget, span)?;
        self.budget.spend(
            bodies.len() * head.size(),
            span,
            "give the body a relation of its own",
        )?;
        let clause = |mut body: Vec<Formula>| {
            let (mut head, subsumes) = (head.clone(), kind == RuleKind::Subsumption);
            // The head of a subsumption is its first atom, which is known once that is lowered.
            head.arguments.retain(|_| !subsumes);
            self.resolve_scopes(&mut body, &mut head.arguments, &Variables::default(), subsumes)?;
            infer_types(&mut head, &mut body, &mut self.schema)?;
            check_subtypes(&head, &body, &self.schema)?;
            Ok(Clause { head, body, span })
        };
        bodies.into_iter().map(clause).collect()
    }

    fn add(&mut self, clause: &Clause) -> Result<()> {
        let id = self.schema.id(&clause.head.relation);
        if clause.body.is_empty()
            && let Some(row) = clause.head.arguments.iter().map(Expr::constant).collect()
        {
            self.schema.program[id].facts.push(row);
            return Ok(());
        }
        check_safety(&clause.body, &clause.head.arguments, &[])?;
        let rule = emit::emit(clause, &self.schema)?;
        if clause.body.is_empty() {
            self.computed_facts.push(self.schema.program.rules.len());
        }
        self.schema.program.rules.push(rule);
        Ok(())
    }
}

/// The rule that copies these columns of `from` to `to`.
fn copy_rule(
    program: &Program,
    to: RelationId,
    from: RelationId,
    columns: &[usize],
    span: Span,
) -> ir::Rule {
    let mut terms = vec![Term::Wildcard; program[from].arity()];
    let mut variables = Vec::new();
    for &index in columns {
        if terms[index] == Term::Wildcard {
            let ir::Column { name, ty, .. } = &program[from].columns[index];
            terms[index] = Term::Variable(VariableId(variables.len()));
            variables.push(ir::Variable { name: Some(name.clone()), ty: *ty });
        }
    }
    let head = ir::Atom {
        relation: to,
        terms: columns.iter().map(|&index| terms[index].clone()).collect(),
    };
    let kind = LiteralKind::Atom(ir::Atom { relation: from, terms });
    ir::Rule { head, body: vec![ir::Literal { kind, span }], variables, span }
}
