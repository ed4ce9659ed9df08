//! Groups the columns whose values can meet, and notes what the program does with each group.
//!
//! Two columns are of one *sort* if a variable, a comparison or a computation connects them. A
//! program that only copies the values of a sort and tests them for equality is *generic* in it:
//! renaming those values, apart from the sort's constants, renames every run and changes nothing
//! else. That is the source of all symmetry, and the constants are the values worth trying.

use calmlog_frontend::ir::{
    Atom, Comparison, Constant, Expr, Literal, LiteralKind, Program, RelationId, Role, Rule, Term,
    VariableId,
};
use petgraph::unionfind::UnionFind;

/// What is known of a sort.
#[derive(Default)]
pub struct Sort {
    pub is_generic: bool,
    /// It holds the column of `Id` or of `All`.
    pub names_nodes: bool,
    /// It holds a column of an input or of an output.
    pub is_visible: bool,
    pub constants: Vec<Constant>,
}

/// Each column and each variable is a *slot*. Slot 0 stands for the names of nodes.
pub struct Sorts {
    slots: UnionFind<usize>,
    /// By relation, the slot of its first column.
    columns: Vec<usize>,
    /// The slot of the first variable of the rule at hand.
    variables: usize,
    constants: Vec<(usize, Constant)>,
    /// Slots whose values are ordered or computed with.
    inspected: Vec<usize>,
    visible: Vec<usize>,
    is_order_free: bool,
}

pub const NODE_NAMES: usize = 0;

impl Sorts {
    pub fn of(program: &Program, is_order_free: bool) -> Sorts {
        let mut sorts = Sorts {
            slots: UnionFind::new(1),
            columns: Vec::new(),
            variables: 0,
            constants: Vec::new(),
            inspected: Vec::new(),
            visible: Vec::new(),
            is_order_free,
        };
        sorts.columns = program.relations.iter().map(|r| sorts.add_slots(r.arity())).collect();
        for id in program.relation_ids() {
            (0..program[id].arity()).for_each(|column| sorts.add_column(program, id, column));
        }
        program.rules.iter().chain(&program.subsumptions).for_each(|rule| sorts.add_rule(rule));
        sorts
    }

    /// A number that the columns of one sort share.
    pub fn of_column(&self, relation: RelationId, column: usize) -> usize {
        self.slots.find(self.columns[relation.0] + column)
    }

    pub fn describe(&self, sort: usize) -> Sort {
        let is_member = |slot: &usize| self.slots.equiv(*slot, sort);
        let constants = self.constants.iter().filter(|(slot, _)| is_member(slot));
        Sort {
            is_generic: self.is_order_free && !self.inspected.iter().any(is_member),
            names_nodes: is_member(&NODE_NAMES),
            is_visible: self.visible.iter().any(is_member),
            constants: constants.map(|(_, constant)| constant.clone()).collect(),
        }
    }

    fn add_slots(&mut self, count: usize) -> usize {
        let first = self.slots.len();
        (0..count).for_each(|_| _ = self.slots.new_set());
        first
    }

    fn add_column(&mut self, program: &Program, id: RelationId, column: usize) {
        let (relation, slot) = (&program[id], self.columns[id.0] + column);
        match relation.role {
            Role::Id | Role::All => _ = self.slots.union(slot, NODE_NAMES),
            Role::Send(target) | Role::Insert(target) | Role::Delete(target) => {
                self.slots.union(slot, self.columns[target.0] + column);
            }
            _ => {}
        }
        if relation.is_input() || relation.is_output() {
            self.visible.push(slot);
        }
        self.constants.extend(relation.facts.iter().map(|row| (slot, row[column].clone())));
    }

    fn add_rule(&mut self, rule: &Rule) {
        self.variables = self.add_slots(rule.variables.len());
        self.add_atom(&rule.head);
        rule.for_each_literal(&mut |literal| self.add_literal(literal));
    }

    fn add_literal(&mut self, literal: &Literal) {
        match &literal.kind {
            LiteralKind::Atom(atom) | LiteralKind::Negated(atom) => self.add_atom(atom),
            LiteralKind::Compare { op, left, right, .. } => {
                let slot = self.add_slots(1);
                [left, right].into_iter().for_each(|side| self.add_expr(slot, side));
                if !matches!(op, Comparison::Equal | Comparison::NotEqual) {
                    self.inspected.push(slot);
                    [left, right].into_iter().for_each(|side| self.add_threshold(slot, side));
                }
            }
            LiteralKind::Compound { whole, fields, .. } => {
                fields.iter().for_each(|field| self.add_term(self.slot(*whole), field))
            }
            LiteralKind::Range { variable, arguments, .. } => {
                self.add_computed(*variable, arguments)
            }
            LiteralKind::Aggregate(aggregate) => {
                self.add_computed(aggregate.result, aggregate.value.as_slice())
            }
        }
    }

    fn slot(&self, variable: VariableId) -> usize {
        self.variables + variable.0
    }

    fn add_atom(&mut self, atom: &Atom) {
        let slots = self.columns[atom.relation.0]..;
        slots.zip(&atom.terms).for_each(|(slot, term)| self.add_term(slot, term));
    }

    fn add_term(&mut self, slot: usize, term: &Term) {
        match term {
            Term::Variable(variable) => _ = self.slots.union(slot, self.slot(*variable)),
            Term::Constant(constant) => self.constants.push((slot, constant.clone())),
            Term::Wildcard => {}
        }
    }

    fn add_expr(&mut self, slot: usize, expr: &Expr) {
        expr.walk(&mut |part| match part.as_term() {
            Some(term) => self.add_term(slot, &term),
            None => self.inspected.push(slot),
        });
    }

    fn add_computed(&mut self, result: VariableId, from: &[Expr]) {
        self.inspected.push(self.slot(result));
        from.iter().for_each(|expr| self.add_expr(self.slot(result), expr));
    }

    /// To try `x > 5`, it takes a number on either side of 5.
    fn add_threshold(&mut self, slot: usize, side: &Expr) {
        let Expr::Constant(constant) = side else { return };
        for step in [-1, 1] {
            let beside = match *constant {
                Constant::Number(number) => Constant::Number(number.saturating_add(step)),
                Constant::Unsigned(number) => {
                    Constant::Unsigned(number.saturating_add_signed(step))
                }
                Constant::Float(bits) => {
                    Constant::Float(Constant::float_bits(f64::from_bits(bits) + step as f64))
                }
                Constant::Symbol(_) | Constant::Nil => return,
            };
            self.constants.push((slot, beside));
        }
    }
}
