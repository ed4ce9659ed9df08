//! Turns clauses into the rules of one tick.

use foldhash::HashMap;

use super::ast::{CRASH, Clause, Predicate, TermKind, Time};
use super::clock::{equal, foresee};
use super::rule::RuleBuilder;
use super::types::Types;
use super::{Channel, Clock, Protocol, Setting, Sites, Snapshot, Source, Timed, order, plumbing};
use crate::ir::{Atom, Column, Expr, LiteralKind, Program, RelationId, Term, Type};
use crate::{Diagnostic, Report, Span};

impl Source {
    pub fn lower(&self, setting: Setting<'_>) -> Result<Protocol, Report> {
        let types = Types::infer(self, setting).map_err(|errors| self.report(errors))?;
        let mut lowering =
            Lowering::new(self, &types, setting).map_err(|e| self.report(vec![e]))?;
        let clauses = self.clauses.iter().enumerate();
        let errors = clauses.filter_map(|(index, clause)| lowering.clause(index, clause).err());
        let errors: Vec<_> = errors.collect();
        if !errors.is_empty() {
            return Err(self.report(errors));
        }
        let mut protocol = lowering.protocol;
        order::check(self, &mut protocol).map_err(|errors| self.report(errors))?;
        protocol.program.warnings = self.warnings(setting);
        Ok(protocol)
    }
}

struct Lowering<'a> {
    source: &'a Source,
    types: &'a Types<'a>,
    protocol: Protocol,
    /// Indexes into the protocol's lists, by relation.
    timed: HashMap<RelationId, usize>,
    /// The relations that `@next` and `@async` rules write, by head and whether it is `@async`.
    targets: HashMap<(RelationId, bool), RelationId>,
    snapshots: HashMap<(RelationId, u64), RelationId>,
}

impl<'a> Lowering<'a> {
    /// The relations of the source keep their indexes.
    fn new(source: &'a Source, types: &'a Types<'a>, setting: Setting) -> Result<Self, Diagnostic> {
        let mut program = Program { sources: source.sources.clone(), ..Program::default() };
        for (index, relation) in source.relations.iter().enumerate() {
            let column = |at| Column::new(format!("column {}", at + 1), types.column(index, at));
            let columns = (0..relation.arity).map(column).collect();
            plumbing::declare(&mut program, relation.name.clone(), columns, relation.span);
        }
        let sites = setting.located.then(|| sites(&mut program, types.location())).transpose()?;
        let protocol = Protocol {
            program,
            timed: Vec::new(),
            channels: Vec::new(),
            snapshots: Vec::new(),
            clock: None,
            sites,
        };
        let (timed, targets, snapshots) = Default::default();
        let mut lowering = Lowering { source, types, protocol, timed, targets, snapshots };
        for (index, relation) in source.relations.iter().enumerate() {
            if (setting.has_file)(&relation.name) {
                lowering.timed(RelationId(index));
            }
        }
        Ok(lowering)
    }

    fn relation(&self, predicate: &Predicate) -> RelationId {
        RelationId(self.source.index[&predicate.name])
    }

    fn clause(&mut self, index: usize, clause: &'a Clause) -> Result<(), Diagnostic> {
        let head = &clause.head;
        if let Time::Tick(tick) = head.time {
            let values = head.arguments.iter().filter_map(|term| match &term.kind {
                TermKind::Constant(constant) => Some(constant.clone()),
                _ => None,
            });
            self.timed(self.relation(head)).facts.push((values.collect(), tick));
            return Ok(());
        }

        let mut rule = RuleBuilder::new(self.types, index);
        self.body(clause, &mut rule);
        let mut terms: Vec<_> = head.arguments.iter().map(|term| rule.value(term)).collect();
        self.locate(clause, &mut rule, &mut terms)?;
        let mut relation = self.target(head);
        if clause.aggregates().next().is_some() {
            relation = self.aggregate(clause, &rule, relation);
        }
        let rule = rule.finish(Atom { relation, terms }, clause.span)?;
        let rules = &mut self.protocol.program.rules;
        rules.extend(self.protocol.clock.iter().flat_map(|&clock| foresee(&rule, clock)));
        rules.push(rule);
        Ok(())
    }

    fn body(&mut self, clause: &'a Clause, rule: &mut RuleBuilder<'a>) {
        let mut now = None;
        for predicate in &clause.predicates {
            let terms = predicate.arguments.iter().map(|term| rule.pattern(term)).collect();
            let (mut relation, span) = (self.relation(predicate), predicate.span);
            match &predicate.time {
                Time::Tick(tick) => relation = self.snapshot(relation, *tick, span),
                Time::Variable(tick) => match (rule.value(tick), now) {
                    (Term::Variable(tick), Some(first)) if tick != first => {
                        rule.push(equal(tick, Expr::Variable(first)), span)
                    }
                    (tick, _) => {
                        now = tick.variable();
                        rule.require(self.clock().now, vec![tick], span);
                    }
                },
                Time::Same | Time::Next | Time::Async => {}
            }
            let kind = if predicate.negated { LiteralKind::Negated } else { LiteralKind::Atom };
            rule.push(kind(Atom { relation, terms }), span);
        }
        clause.tests.iter().for_each(|test| rule.test(test));
    }

    /// Lets the rule run only at a node and send only to one, and puts the sender before a message.
    fn locate(
        &self,
        clause: &'a Clause,
        rule: &mut RuleBuilder<'a>,
        head: &mut Vec<Term>,
    ) -> Result<(), Diagnostic> {
        let Some(sites) = self.protocol.sites else { return Ok(()) };
        let location = clause.location().map(|term| rule.pattern(term));
        let location = location.filter(|term| *term != Term::Wildcard);
        if let Some(location) = &location {
            rule.require(sites.nodes, vec![location.clone()], clause.span);
        }
        if matches!(clause.head.time, Time::Async) {
            let destination = head.first().cloned().ok_or_else(|| {
                Diagnostic::error("this message has no destination")
                    .label(clause.head.span, "its first column would say where it goes")
            })?;
            rule.require(sites.nodes, vec![destination.clone()], clause.head.span);
            head.insert(0, location.unwrap_or(destination));
        }
        Ok(())
    }

    /// The relation that rules with this head write.
    fn target(&mut self, head: &Predicate) -> RelationId {
        let relation = self.relation(head);
        let is_async = match head.time {
            Time::Next => false,
            Time::Async => true,
            _ => return relation,
        };
        let Protocol { program, channels, sites, .. } = &mut self.protocol;
        *self.targets.entry((relation, is_async)).or_insert_with(|| {
            let sites = sites.filter(|_| is_async);
            let sender = sites.map(|sites| sites.ty);
            let [out, back] = if is_async { ["sent", "arrived"] } else { ["next", "carried"] };
            let target = plumbing::twin(program, relation, out, sender);
            let inlet = plumbing::inlet(program, relation, back, sender);
            let outlet = sites.map_or(target, |sites| plumbing::survivors(program, target, sites));
            channels.push(Channel { relation, outlet, inlet, sent: is_async.then_some(target) });
            target
        })
    }

    /// A relation for the rows that the head's aggregates range over, from which `target` follows.
    fn aggregate(&mut self, clause: &Clause, rule: &RuleBuilder, target: RelationId) -> RelationId {
        let program = &mut self.protocol.program;
        let mut columns = program[target].columns.clone();
        let mut ops = vec![None; columns.len()];
        let skipped = columns.len() - clause.head.arguments.len();
        for (at, term) in (skipped..).zip(&clause.head.arguments) {
            if let TermKind::Aggregate(op, value) = &term.kind {
                (ops[at], columns[at].ty) = (Some(*op), rule.ty(value));
            }
        }
        let name = format!("@rows {} of {}", program.relations.len(), clause.head.name);
        let rows = plumbing::declare(program, name, columns, clause.span);
        plumbing::fold(program, rows, &ops, target);
        rows
    }

    fn timed(&mut self, relation: RelationId) -> &mut Timed {
        let Protocol { program, timed, .. } = &mut self.protocol;
        let at = *self.timed.entry(relation).or_insert_with(|| {
            let inlet = plumbing::inlet(program, relation, "timed", None);
            timed.push(Timed { relation, inlet, facts: Vec::new() });
            timed.len() - 1
        });
        &mut timed[at]
    }

    fn snapshot(&mut self, relation: RelationId, tick: u64, span: Span) -> RelationId {
        let Protocol { program, snapshots, .. } = &mut self.protocol;
        *self.snapshots.entry((relation, tick)).or_insert_with(|| {
            let inlet = plumbing::twin(program, relation, &tick.to_string(), None);
            snapshots.push(Snapshot { relation, tick, inlet, span });
            inlet
        })
    }

    fn clock(&mut self) -> Clock {
        let Protocol { program, clock, .. } = &mut self.protocol;
        *clock.get_or_insert_with(|| Clock {
            now: plumbing::system(program, "now", &[Type::Number]),
            alarms: plumbing::system(program, "alarms", &[Type::Number]),
            restless: plumbing::system(program, "restless", &[]),
        })
    }
}

fn sites(program: &mut Program, ty: Type) -> Result<Sites, Diagnostic> {
    let sites = Sites {
        ty,
        nodes: plumbing::system(program, "nodes", &[ty]),
        crashes: plumbing::system(program, "crashes", &[ty, Type::Number]),
        dropping: plumbing::system(program, "dropping", &[ty, ty]),
        down: plumbing::system(program, "down", &[ty]),
    };
    match program.find(CRASH) {
        Some(crash) if program[crash].arity() != 3 => {
            return Err(Diagnostic::error("the built-in `crash` has three columns")
                .label(program[crash].span, "")
                .help("write `crash(Observer, Node, Time)`"));
        }
        Some(crash) => plumbing::observe_crashes(program, crash, sites),
        None => {}
    }
    Ok(sites)
}
