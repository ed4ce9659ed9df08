//! Puts the atoms of each body in an order of their own. Plans that are estimated alike can differ
//! tenfold, and the written order would otherwise choose between them.

use calmlog_frontend::ir::{Literal, LiteralKind, Program, Term, Variable};

use crate::plan::{effects, positive};

pub(super) fn sort_atoms(program: &mut Program) {
    for rule in &mut program.rules {
        // `autoinc` and functors can tell in which order the bindings come.
        if !rule.body.iter().any(effects::has_state) {
            sort(&mut rule.body, &rule.variables);
        }
    }
}

/// The other literals stay where they are.
fn sort(body: &mut [Literal], variables: &[Variable]) {
    let name = |term: &Term| match term {
        Term::Variable(variable) => variables[variable.0].name.clone(),
        Term::Constant(constant) => Some(format!("{constant:?}")),
        Term::Wildcard => None,
    };
    let mut atoms: Vec<_> = body.iter().filter(|one| positive(one).is_some()).cloned().collect();
    atoms.sort_by_cached_key(|literal| {
        positive(literal).map(|atom| (atom.relation, Vec::from_iter(atom.terms.iter().map(name))))
    });
    let places = body.iter_mut().filter(|one| positive(one).is_some());
    places.zip(atoms).for_each(|(place, atom)| *place = atom);
    for literal in body {
        if let LiteralKind::Aggregate(aggregate) = &mut literal.kind {
            sort(&mut aggregate.body, variables);
        }
    }
}
