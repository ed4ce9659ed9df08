//! Rules as evaluation by sets needs them: over ids, with no constant and no computed value.

use std::sync::Arc;

use calmlog_frontend::ir::{Type, VariableId};
use smallvec::SmallVec;

use super::domain::Domain;
use super::layout::{Layout, Mask, has, mask_of, members};
use crate::scalar::Computation;
use crate::{Context, Word};

pub type Variable = usize;

/// The most variables of a rule, and columns of a relation: they must fit a [`Mask`].
pub const WIDEST: usize = 60;

#[derive(Clone, Default)]
pub struct Rule {
    pub head: Atom,
    pub atoms: Vec<Atom>,
    pub negated: Vec<Atom>,
    pub conditions: Vec<Condition>,
    /// The domain of each variable.
    pub domains: Vec<Arc<Domain>>,
    /// The program's rule that it comes from, and the variable there that each one stands for.
    pub origin: Option<usize>,
    pub names: Vec<Option<VariableId>>,
}

/// No variable stands in it twice, and at least one does.
#[derive(Clone, Default, PartialEq)]
pub struct Atom {
    pub relation: usize,
    /// `None` for a column that does not matter.
    pub terms: Vec<Option<Variable>>,
}

#[derive(Clone)]
pub enum Condition {
    /// Two variables of one domain, whose ids are in the order of the values if that matters.
    Compare(Variable, Order, Variable, Type),
    Test(Test),
}

#[derive(Clone, Copy, PartialEq)]
pub enum Order {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

/// A condition that must see the values of its variables.
#[derive(Clone)]
pub struct Test {
    pub variables: Vec<Variable>,
    /// Their slots are the positions in `variables`, then those of the values that they compute.
    pub steps: Vec<Computation>,
    pub slots: usize,
    /// It is defined for all values, so it can be tried on those that no binding has.
    pub total: bool,
}

impl Rule {
    /// The variables of each atom, negation and condition of the body.
    pub fn parts(&self) -> impl Iterator<Item = Mask> + Clone {
        let atoms = self.atoms.iter().chain(&self.negated).map(Atom::variables);
        atoms.chain(self.conditions.iter().map(Condition::variables))
    }

    pub fn variables(&self) -> Mask {
        self.parts().fold(0, |all, part| all | part)
    }

    /// The variables of the atoms.
    pub fn bound(&self) -> Mask {
        self.atoms.iter().fold(0, |all, atom| all | atom.variables())
    }

    /// Splits the body into the parts whose variables satisfy `first`, and the others. Both rules
    /// have this one's head.
    pub fn partition(&self, first: impl Fn(Mask) -> bool) -> (Rule, Rule) {
        let split =
            |atoms: &[Atom]| atoms.iter().cloned().partition(|atom| first(atom.variables()));
        let (mut a, mut b) = (self.clone(), self.clone());
        (a.atoms, b.atoms) = split(&self.atoms);
        (a.negated, b.negated) = split(&self.negated);
        (a.conditions, b.conditions) =
            self.conditions.iter().cloned().partition(|condition| first(condition.variables()));
        (a, b)
    }

    /// This rule without what merely narrows the set of `last` for a key of the head, and a rule of
    /// just that, if there is any.
    pub fn split_late(&self, last: Variable) -> Option<(Rule, Rule)> {
        let head = self.head.variables();
        let narrows = |variables: Mask| has(variables, last) && variables & !head == 0;
        let atom = |atom: &Atom| narrows(atom.variables());
        // With an end that cannot wait, the other end makes the sets that are read short.
        let is_end = |condition: &Condition| {
            condition.seen_from(last).is_some_and(|(order, _)| order != Order::NotEqual)
        };
        let is_clipped = self.conditions.iter().any(|one| is_end(one) && !narrows(one.variables()));
        let condition = |condition: &Condition| {
            let is_equal = matches!(condition, Condition::Compare(_, Order::Equal, ..));
            narrows(condition.variables()) && !(is_equal || is_clipped && is_end(condition))
        };
        // A test that can fail must come after its guards, or it would warn in vain.
        let can_fail = self.conditions.iter().any(Condition::can_fail);
        let has_any = self.negated.iter().any(atom) || self.conditions.iter().any(condition);
        (has_any && !can_fail).then(|| {
            let (mut early, mut late) = (self.clone(), Rule { atoms: Vec::new(), ..self.clone() });
            (late.negated, early.negated) = self.negated.iter().cloned().partition(atom);
            (late.conditions, early.conditions) =
                self.conditions.iter().cloned().partition(condition);
            (early, late)
        })
    }

    /// Whether the body is just `count` atoms.
    pub fn is_plain(&self, count: usize) -> bool {
        self.atoms.len() == count && self.negated.is_empty() && self.conditions.is_empty()
    }

    pub fn domains_of(&self, variables: Mask) -> Arc<[Arc<Domain>]> {
        members(variables).map(|variable| self.domains[variable].clone()).collect()
    }
}

impl Atom {
    pub fn new(relation: usize, variables: impl IntoIterator<Item = Variable>) -> Atom {
        Atom { relation, terms: variables.into_iter().map(Some).collect() }
    }

    /// The atom with only these variables, if it has any of them.
    pub fn projected(&self, variables: Mask) -> Option<Atom> {
        let terms = self.terms.iter().map(|term| term.filter(|&variable| has(variables, variable)));
        (self.variables() & variables != 0)
            .then(|| Atom { relation: self.relation, terms: terms.collect() })
    }

    /// The index that gives the values of `variable` once the variables `bound` have theirs.
    pub fn layout(&self, bound: Mask, variable: Variable) -> Option<Layout> {
        Some(Layout { keys: self.columns_of(bound), set: self.column_of(variable)? })
    }

    pub fn variables(&self) -> Mask {
        mask_of(self.terms.iter().flatten().copied())
    }

    pub fn column_of(&self, variable: Variable) -> Option<usize> {
        self.terms.iter().position(|&term| term == Some(variable))
    }

    /// The columns in which these variables stand.
    pub fn columns_of(&self, variables: Mask) -> Mask {
        let stands = |term: &Option<Variable>| term.map_or(0, |variable| variables >> variable & 1);
        self.terms.iter().enumerate().fold(0, |mask, (column, term)| mask | stands(term) << column)
    }

    /// The variable in a column that has one.
    pub fn at(&self, column: usize) -> Variable {
        self.terms[column].expect("the column matters")
    }
}

/// The variables that a chain of atoms connects with `variable`, if it passes only `through` these.
pub fn linked_to(variable: Variable, through: Mask, atoms: &[Atom]) -> Mask {
    let mut linked: Mask = 1 << variable;
    while let Some(more) = atoms
        .iter()
        .map(Atom::variables)
        .find(|more| more & linked & through != 0 && more & !linked != 0)
    {
        linked |= more;
    }
    linked
}

impl Condition {
    pub fn variables(&self) -> Mask {
        match self {
            Condition::Compare(left, _, right, _) => mask_of([*left, *right]),
            Condition::Test(test) => mask_of(test.variables.iter().copied()),
        }
    }

    pub fn can_fail(&self) -> bool {
        matches!(self, Condition::Test(test) if !test.total)
    }

    /// A comparison of `variable` with another, turned so that `variable` is on the left.
    pub fn seen_from(&self, variable: Variable) -> Option<(Order, Variable)> {
        match *self {
            Condition::Compare(left, order, right, _) if left == variable => Some((order, right)),
            Condition::Compare(left, order, right, _) if right == variable => {
                Some((order.mirrored(), left))
            }
            _ => None,
        }
    }
}

impl Order {
    fn mirrored(self) -> Order {
        match self {
            Order::Equal | Order::NotEqual => self,
            Order::Less => Order::Greater,
            Order::LessOrEqual => Order::GreaterOrEqual,
            Order::Greater => Order::Less,
            Order::GreaterOrEqual => Order::LessOrEqual,
        }
    }
}

impl Test {
    /// The test of the values of `free`, once the other variables have their `value`.
    pub fn of<'a>(
        &'a self,
        free: Variable,
        value: impl Fn(Variable) -> Word,
        context: &'a Context,
    ) -> impl FnMut(Word) -> bool {
        let word = |&variable: &Variable| if variable == free { 0 } else { value(variable) };
        let mut words: SmallVec<[Word; 4]> = self.variables.iter().map(word).collect();
        words.resize(self.slots, 0);
        let slot = self.variables.iter().position(|&one| one == free).expect("the test has it");
        move |word| {
            words[slot] = word;
            self.steps.iter().all(|step| step.apply(&mut words, context))
        }
    }
}
