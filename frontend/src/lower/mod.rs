//! From rules as they are written to the rules of the core.
//!
//! A rule is multiplied out into clauses. Each then has its scopes resolved, its types inferred
//! and its safety checked, all on the syntax tree, so that errors speak of what the user wrote.

mod emit;
mod eqrel;
mod heads;
mod normal;
mod scope;

use foldhash::{HashMap, HashSet};

use crate::check::grounding::{Variables, check_safety};
use crate::check::{Schema, infer_types};
use crate::components::Flat;
use crate::ir::{self, LiteralKind, Program, RelationId, Role, Term, VariableId};
use crate::limits::{self, Budget};
use crate::syntax::ast::{
    Action, Atom, Expr, ExprKind, Formula, Head, Name, Rule, RuleKind, Text, Variable,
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
}

/// Adds the rules to the program. Those with errors are left out.
pub fn lower(schema: Schema, flat: Flat, errors: &mut Vec<Diagnostic>) -> Program {
    let mut lowering = Lowering {
        schema,
        budget: Budget::new(limits::TERMS, "terms"),
        copies: 0,
        effects: HashMap::default(),
        assigned: HashSet::default(),
        pairs: HashMap::default(),
    };
    for declaration in flat.relations.iter().filter(|relation| relation.eqrel && errors.is_empty())
    {
        if lowering.schema.relation(&declaration.name).role == Role::Plain {
            lowering.close_equivalence(&declaration.name);
        }
    }
    errors.extend(
        flat.procedure
            .map(|(_, span)| Diagnostic::error("procedures are not supported").label(span, "")),
    );
    let mut rules = flat.rules;
    rules.retain(|rule| lowering.check_atoms(&rule.heads, &rule.body, errors));
    limits::try_each(rules, errors, |rule| lowering.rule(rule));
    lowering.schema.program
}

impl Lowering {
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
        self.budget.grant(4 * rule.size());
        let Rule { kind, heads, body, span } = rule;
        if kind == RuleKind::Formula {
            return Err(Diagnostic::error("formulas are not supported").label(span, ""));
        }
        for head in heads {
            let target = self.target(&head)?;
            for mut clause in self.clauses(head.atom, body.clone(), kind, span)? {
                if kind == RuleKind::Subsumption {
                    self.add_subsumption(&clause)?;
                } else {
                    clause.head.relation = target.clone();
                    self.add(&clause)?;
                }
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
        self.schema.program.rules.push(rule);
        Ok(())
    }

    fn add_subsumption(&mut self, clause: &Clause) -> Result<()> {
        check_safety(&clause.body, &[], &[])?;
        let mut rule = emit::emit(clause, &self.schema)?;
        match (&rule.body[0].kind, &rule.body[1].kind) {
            (LiteralKind::Atom(lesser), LiteralKind::Atom(greater))
                if lesser.relation == greater.relation =>
            {
                rule.head = lesser.clone()
            }
            _ => {
                return Err(Diagnostic::error("a subsumption compares two rows of one relation")
                    .label(rule.body[1].span, format!("expected `{}`", clause.head.relation)));
            }
        }
        self.schema.program.subsumptions.push(rule);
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
