//! Walks over the syntax tree, outermost first.

use super::ast::{Aggregate, Atom, Binder, Expr, ExprKind, Formula, Rule, Variable};

/// What a walk that may change the tree meets. It goes into aggregates too.
pub enum Node<'a> {
    Atom(&'a mut Atom),
    Expr(&'a mut Expr),
    Binder(&'a mut Binder),
}

pub type VisitVariable<'v, 'a> = &'v mut dyn FnMut(&'a Variable, &'a Expr);

impl Expr {
    /// Visits this expression and all that it contains, inside aggregates too.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        visit(self);
        if let ExprKind::Aggregate(aggregate) = &self.kind {
            aggregate.walk(visit);
        }
        self.operands().iter().for_each(|operand| operand.walk(visit));
    }

    pub fn walk_mut(&mut self, visit: &mut dyn FnMut(Node<'_>)) {
        visit(Node::Expr(self));
        match &mut self.kind {
            ExprKind::Apply(_, operands) => {
                operands.iter_mut().for_each(|operand| operand.walk_mut(visit))
            }
            ExprKind::Aggregate(aggregate) => aggregate.walk_mut(visit),
            _ => {}
        }
    }

    /// Visits the variables that the enclosing body can see, with repeats.
    pub fn for_each_variable<'a>(&'a self, visit: VisitVariable<'_, 'a>) {
        let parts = match &self.kind {
            ExprKind::Variable(variable) => return visit(variable, self),
            ExprKind::Aggregate(aggregate) => &aggregate.group,
            _ => self.operands(),
        };
        parts.iter().for_each(|part| part.for_each_variable(visit));
    }
}

impl Aggregate {
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        self.value.iter().chain(&self.group).for_each(|expr| expr.walk(visit));
        self.body.iter().for_each(|literal| literal.walk(visit));
    }

    pub fn walk_mut(&mut self, visit: &mut dyn FnMut(Node<'_>)) {
        self.value.iter_mut().chain(&mut self.group).for_each(|expr| expr.walk_mut(visit));
        self.body.iter_mut().for_each(|literal| literal.walk_mut(visit));
    }
}

impl Atom {
    pub fn walk_mut(&mut self, visit: &mut dyn FnMut(Node<'_>)) {
        visit(Node::Atom(self));
        self.arguments.iter_mut().for_each(|argument| argument.walk_mut(visit));
    }

    pub fn size(&self) -> usize {
        let mut size = 1;
        self.arguments.iter().for_each(|argument| argument.walk(&mut |_| size += 1));
        size
    }
}

impl Formula {
    /// Visits this formula and its subformulas, outside aggregates.
    pub fn for_each_part<'a>(&'a self, visit: &mut dyn FnMut(&'a Formula)) {
        visit(self);
        match self {
            Formula::Atom(_) | Formula::Compare(_) => {}
            Formula::Not(inner, _) | Formula::Exists(_, inner) => inner.for_each_part(visit),
            Formula::And(parts) | Formula::Or(parts) => {
                parts.iter().for_each(|part| part.for_each_part(visit))
            }
        }
    }

    /// Visits each argument of an atom and each side of a comparison, outside aggregates.
    fn for_each_operand<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        self.for_each_part(&mut |part| match part {
            Formula::Atom(atom) => atom.arguments.iter().for_each(&mut *visit),
            Formula::Compare(compare) => compare.sides.iter().for_each(&mut *visit),
            _ => {}
        });
    }

    /// Visits every expression, inside aggregates too.
    pub fn walk<'a>(&'a self, visit: &mut dyn FnMut(&'a Expr)) {
        self.for_each_operand(&mut |operand| operand.walk(visit));
    }

    /// Visits every atom, inside aggregates too.
    pub fn for_each_atom<'a>(&'a self, visit: &mut dyn FnMut(&'a Atom)) {
        let mut bodies = vec![self];
        self.walk(&mut |expr| {
            if let ExprKind::Aggregate(aggregate) = &expr.kind {
                bodies.extend(&aggregate.body);
            }
        });
        for body in bodies {
            body.for_each_part(&mut |part| {
                if let Formula::Atom(atom) = part {
                    visit(atom);
                }
            });
        }
    }

    /// Visits the variables that are not local to an aggregate, with repeats.
    pub fn for_each_variable<'a>(&'a self, visit: VisitVariable<'_, 'a>) {
        self.for_each_operand(&mut |operand| operand.for_each_variable(visit));
    }

    pub fn walk_mut(&mut self, visit: &mut dyn FnMut(Node<'_>)) {
        match self {
            Formula::Atom(atom) => atom.walk_mut(visit),
            Formula::Compare(compare) => {
                compare.sides.iter_mut().for_each(|side| side.walk_mut(visit))
            }
            Formula::Not(inner, _) => inner.walk_mut(visit),
            Formula::Exists(binders, inner) => {
                for binder in binders {
                    visit(Node::Binder(binder));
                    binder.variable.walk_mut(visit);
                }
                inner.walk_mut(visit);
            }
            Formula::And(parts) | Formula::Or(parts) => {
                parts.iter_mut().for_each(|part| part.walk_mut(visit))
            }
        }
    }

    pub fn size(&self) -> usize {
        let mut size = 0;
        self.for_each_part(&mut |_| size += 1);
        self.walk(&mut |_| size += 1);
        size
    }
}

impl Rule {
    pub fn walk_mut(&mut self, visit: &mut dyn FnMut(Node<'_>)) {
        self.heads.iter_mut().for_each(|head| head.atom.walk_mut(visit));
        self.body.walk_mut(visit);
    }

    pub fn size(&self) -> usize {
        self.body.size() + self.heads.iter().map(|head| head.atom.size()).sum::<usize>()
    }
}

/// A visitor that hands over each variable, to be renamed.
pub fn renaming(mut rename: impl FnMut(&mut Variable)) -> impl FnMut(Node<'_>) {
    move |node| {
        if let Node::Expr(Expr { kind: ExprKind::Variable(variable), .. }) = node {
            rename(variable);
        }
    }
}
