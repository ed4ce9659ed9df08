//! Holds random formulas to their meaning, found by trying every value for every variable.

use std::collections::BTreeSet;
use std::fmt;

use calmlog_frontend::classes::Classes;
use calmlog_tests::{Facts, Value, insert, naive};
use fastrand::Rng;

use super::accepted;

const RELATIONS: [(&str, usize); 4] = [("P", 0), ("A", 1), ("B", 1), ("E", 2)];
const DECLARATIONS: &str =
    ".decl P() .decl A, B(x: number) .decl E(x: number, y: number) .input P, A, B, E\n";
const VARIABLES: usize = 4;

#[derive(Clone, Copy)]
enum Term {
    Variable(usize),
    Constant(i64),
}

enum Formula {
    Atom(&'static str, Vec<Term>),
    Compare(Term, &'static str, Term),
    Not(Box<Formula>),
    Connective(Box<Formula>, &'static str, Box<Formula>),
    Quantifier(&'static str, usize, Box<Formula>),
}

/// Also adds its constants to `domain`.
fn random(rng: &mut Rng, depth: usize, scope: &[usize], domain: &mut BTreeSet<i64>) -> Formula {
    let mut term = |rng: &mut Rng| match rng.choice(scope).filter(|_| rng.u8(..8) > 0) {
        Some(&variable) => Term::Variable(variable),
        None => {
            let constant = rng.i64(0..4);
            domain.insert(constant);
            Term::Constant(constant)
        }
    };
    match rng.u8(if depth == 0 { 0..3 } else { 2..12 }) {
        0 => Formula::Compare(term(rng), rng.choice(["=", "!=", "<"]).unwrap(), term(rng)),
        1 | 2 => {
            let (name, arity) = rng.choice(RELATIONS).unwrap();
            Formula::Atom(name, (0..arity).map(|_| term(rng)).collect())
        }
        3 => Formula::Not(Box::new(random(rng, depth - 1, scope, domain))),
        4..9 => {
            let [left, right] = [(); 2].map(|()| Box::new(random(rng, depth - 1, scope, domain)));
            Formula::Connective(left, rng.choice([",", ",", ";", "->"]).unwrap(), right)
        }
        _ => {
            let variable = rng.usize(..VARIABLES);
            let body = random(rng, depth - 1, &[scope, &[variable]].concat(), domain);
            Formula::Quantifier(rng.choice(["exists", "forall"]).unwrap(), variable, Box::new(body))
        }
    }
}

impl Formula {
    fn holds(&self, values: [i64; VARIABLES], facts: &Facts, domain: &BTreeSet<i64>) -> bool {
        let value = |term: &Term| match *term {
            Term::Variable(variable) => values[variable],
            Term::Constant(constant) => constant,
        };
        let holds = |formula: &Formula| formula.holds(values, facts, domain);
        match self {
            Formula::Atom(name, terms) => {
                let row: Vec<_> = terms.iter().map(|term| Value::Number(value(term))).collect();
                facts.get(*name).is_some_and(|rows| rows.contains(&row))
            }
            Formula::Compare(a, "=", b) => value(a) == value(b),
            Formula::Compare(a, "!=", b) => value(a) != value(b),
            Formula::Compare(a, _, b) => value(a) < value(b),
            Formula::Not(inner) => !holds(inner),
            Formula::Connective(a, ",", b) => holds(a) && holds(b),
            Formula::Connective(a, ";", b) => holds(a) || holds(b),
            Formula::Connective(a, _, b) => !holds(a) || holds(b),
            Formula::Quantifier(quantifier, variable, body) => {
                let test = |&value: &i64| {
                    let mut values = values;
                    values[*variable] = value;
                    body.holds(values, facts, domain)
                };
                if *quantifier == "exists" {
                    domain.iter().any(test)
                } else {
                    domain.iter().all(test)
                }
            }
        }
    }
}

impl fmt::Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Variable(variable) => write!(f, "x{variable}"),
            Term::Constant(constant) => write!(f, "{constant}"),
        }
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Formula::Atom(name, terms) => {
                write!(
                    f,
                    "{name}({})",
                    terms.iter().map(Term::to_string).collect::<Vec<_>>().join(", ")
                )
            }
            Formula::Compare(a, op, b) => write!(f, "{a} {op} {b}"),
            Formula::Not(inner) => write!(f, "!{inner}"),
            Formula::Connective(a, op, b) => write!(f, "({a} {op} {b})"),
            Formula::Quantifier(quantifier, variable, body) => {
                write!(f, "{quantifier} x{variable} ({body})")
            }
        }
    }
}

#[test]
fn random_formulas_agree_with_brute_force() {
    let (mut empty, mut inhabited) = (0, 0);
    for seed in 0..1500 {
        let (rng, mut domain, mut facts) =
            (&mut Rng::with_seed(seed), BTreeSet::new(), Facts::new());
        let (free, depth) = (rng.usize(..3), rng.usize(1..6));
        let formula = random(rng, depth, &[0, 1][..free], &mut domain);
        for _ in 0..rng.usize(..8) {
            let (name, arity) = rng.choice(RELATIONS).unwrap();
            let row: Vec<_> = (0..arity).map(|_| rng.i64(0..3)).collect();
            domain.extend(&row);
            insert(&mut facts, name, row.into_iter().map(Value::Number).collect());
        }
        let (columns, head) =
            (["x: number", "y: number"][..free].join(", "), ["x0", "x1"][..free].join(", "));
        let source = format!("{DECLARATIONS}.decl R({columns}) .output R\nR({head}) := {formula}.");

        let mut expected = Facts::new();
        let choices = |column| if column < free { domain.clone() } else { BTreeSet::from([0]) };
        for (x, y) in
            choices(0).into_iter().flat_map(|x| choices(1).into_iter().map(move |y| (x, y)))
        {
            if formula.holds([x, y, 0, 0], &facts, &domain) {
                insert(&mut expected, "R", [x, y].map(Value::Number)[..free].to_vec());
            }
        }
        *(if expected.is_empty() { &mut empty } else { &mut inhabited }) += 1;
        assert_eq!(
            naive::outputs(&accepted(&source), &facts),
            expected,
            "seed {seed}: {source}\n{facts:?}"
        );
    }
    assert!(empty > 300 && inhabited > 300, "{empty} empty, {inhabited} not");
}

#[test]
fn a_guarded_formula_builds_no_product_and_no_domain() {
    let mut facts = Facts::new();
    for n in 0..60 {
        insert(&mut facts, "A", vec![n.into()]);
        insert(&mut facts, "B", vec![(n * 2).into()]);
        insert(&mut facts, "E", vec![n.into(), (n + 1).into()]);
    }
    for formula in [
        "A(x), forall y (E(x, y) -> B(y))",
        "A(x), forall y, z (E(x, y), E(y, z) -> x = z ; B(z))",
        "A(x), forall y (E(x, y) -> exists z (E(y, z), z != x))",
        "exists y (E(x, y), forall z (E(x, z) -> E(y, z) ; z = y))",
        "exists y (E(x, y), !exists z (E(y, z), z < x), (A(x), B(y) ; x > y))",
    ] {
        let program = accepted(&format!("{DECLARATIONS}.decl R(x: number)\nR(x) := {formula}."));
        assert!(program.find("@domain").is_none(), "{formula}");
        let model = naive::evaluate(&program, &facts);
        assert!(
            model.contains_key("R") && model.values().all(|rows| rows.len() <= 60),
            "{formula}"
        );
    }
}

#[test]
fn the_classifier_sees_that_two_negations_cancel() {
    let confluent = |condition: &str| {
        let source = format!(
            ".decl M, Seen, Done(v: node) .message M .memory Seen .output Done
             send M(v) :- Id(v) ; M(v).
             insert Seen(v) :- Id(v) ; M(v).
             Done(w) := All(w), {condition}."
        );
        Classes::of(&accepted(&source)).confluent.is_ok()
    };
    assert!(confluent("forall v (All(v) -> Seen(v))"));
    assert!(confluent("Seen(w), forall v (All(v), v < w -> Seen(v))"));
    assert!(!confluent("forall v (Seen(v) -> v = w)"));
}

#[test]
fn only_a_program_that_mentions_the_network_has_it_in_its_domain() {
    let outside = |more: &str| {
        let source = format!(".decl S, R(v: node) .input S .output R\nR(v) := !S(v).\n{more}");
        let given = Facts::from([("All".to_owned(), BTreeSet::from([vec!["n".into()]]))]);
        naive::outputs(&accepted(&source), &given).len()
    };
    assert_eq!((outside(""), outside(".decl Any() Any() :- All(_).")), (0, 1));
}
