//! `why`: a checker that knows only the naive evaluator accepts every proof, and the command's texts.

use std::collections::BTreeSet;

use calmlog::proof::{Cause, Pattern, Premise, Proofs, Reason, Verdict};
use calmlog::{Compiler, Database, Fact};
use calmlog_frontend::ir::{LiteralKind, Program, Rule};
use calmlog_tests::random::{self, Case, Features};
use calmlog_tests::{Facts, Row, Value, insert, naive};
use fastrand::Rng;
use serde_json::json;

use crate::rows::{compile, plan_cases};
use crate::support::{Sandbox, finish};

fn public(value: &Value) -> calmlog::Value {
    match value {
        Value::Number(number) => calmlog::Value::Number(*number),
        Value::Unsigned(number) => calmlog::Value::Unsigned(*number),
        Value::Float(bits) => calmlog::Value::Float(f64::from_bits(*bits)),
        Value::Symbol(text) => calmlog::Value::Symbol(text.clone()),
        Value::Nil => calmlog::Value::Nil,
        Value::Compound(_, fields) => calmlog::Value::Record(fields.iter().map(public).collect()),
    }
}

fn plain(value: &calmlog::Value) -> Value {
    match value {
        calmlog::Value::Number(number) => Value::Number(*number),
        calmlog::Value::Unsigned(number) => Value::Unsigned(*number),
        calmlog::Value::Float(float) => Value::Float(float.to_bits()),
        calmlog::Value::Symbol(text) => Value::Symbol(text.clone()),
        calmlog::Value::Record(fields) => Value::Compound(None, fields.iter().map(plain).collect()),
        _ => Value::Nil,
    }
}

fn row(fact: &Fact) -> Row {
    fact.row.iter().map(plain).collect()
}

fn has(facts: &Facts, fact: &Fact) -> bool {
    facts.get(&fact.relation).is_some_and(|rows| rows.contains(&row(fact)))
}

struct Checker<'a> {
    case: &'a Case,
    program: Program,
    model: Facts,
}

impl Checker<'_> {
    fn accepts(&self, proofs: &Proofs) -> bool {
        (0..proofs.steps.len()).all(|index| {
            let fact = &proofs.steps[index].fact;
            let relation = self.program.find(&fact.relation).unwrap();
            match &proofs.steps[index].reason {
                Reason::Input => has(&self.case.input, fact),
                Reason::Stated => (self.program[relation].facts.iter())
                    .any(|stated| stated.iter().map(Value::from).eq(row(fact))),
                Reason::Rule(place, premises) => {
                    let is_named = |rule: &&Rule| {
                        rule.head.relation == relation
                            && rule.span.start as usize == place.range.start
                    };
                    let mut rules = self.program.rules.iter().filter(is_named);
                    self.are_sound(premises, index)
                        && rules.any(|rule| self.derives(rule, premises, proofs, fact))
                }
            }
        })
    }

    /// Facts come from earlier steps, which makes the proof well founded, and absent rows are absent.
    fn are_sound(&self, premises: &[Premise], before: usize) -> bool {
        premises.iter().all(|premise| match premise {
            Premise::Fact(step) => *step < before,
            Premise::Absent(pattern) => !self.matches(pattern),
            Premise::Condition(_) => true,
            Premise::Aggregate { support, .. } => self.are_sound(support, before),
        })
    }

    fn matches(&self, pattern: &Pattern) -> bool {
        let fits = |row: &Row| {
            pattern.row.iter().zip(row).all(|(a, b)| a.as_ref().is_none_or(|a| plain(a) == *b))
        };
        self.model.get(&pattern.relation).is_some_and(|rows| rows.iter().any(fits))
    }

    /// Applies the rule with only the premises behind its atoms, and the model behind the rest.
    fn derives(&self, rule: &Rule, premises: &[Premise], proofs: &Proofs, fact: &Fact) -> bool {
        let (mut program, mut rule, mut facts) =
            (self.program.clone(), rule.clone(), self.model.clone());
        for literal in &mut rule.body {
            if let LiteralKind::Atom(atom) = &mut literal.kind {
                let mut twin = program[atom.relation].clone();
                twin.name += " as a premise";
                atom.relation = program.add_relation(twin);
            }
        }
        for premise in premises {
            if let Premise::Fact(step) = premise {
                let fact = &proofs.steps[*step].fact;
                insert(&mut facts, &format!("{} as a premise", fact.relation), row(fact));
            }
        }
        naive::derive(&program, &rule, &facts).contains(&row(fact))
    }
}

/// Asks about some rows of each output, and about neighbours of them that may not hold.
fn check(case: &Case, rng: &mut Rng) -> (usize, usize) {
    let program = compile(&case.source);
    let checker = Checker { case, model: naive::evaluate(&program, &case.input), program };
    let mut asked = BTreeSet::new();
    for relation in checker.program.outputs().map(|id| &checker.program[id].name) {
        let rows = Vec::from_iter(checker.model.get(relation).into_iter().flatten());
        for _ in 0..rows.len().min(3) {
            let [a, b] = [(); 2].map(|()| rows[rng.usize(..rows.len())]);
            let mixed = a.iter().take(1).chain(b.iter().skip(1));
            for row in [a.iter().map(public).collect(), mixed.map(public).collect()] {
                asked.insert(Fact { relation: relation.clone(), row });
            }
        }
    }
    let mut database = Database::new(&Compiler::new().compile("test.dl", &case.source).unwrap());
    for (name, rows) in &case.input {
        database
            .extend(name, rows.iter().map(|row| Vec::from_iter(row.iter().map(public))))
            .unwrap();
    }
    let mut proofs = database.why(&Vec::from_iter(asked.iter().cloned())).unwrap();
    let context = format!("{}\n{:?}\n{proofs}", case.source, case.input);
    assert!(checker.accepts(&proofs), "{context}");
    let mut refuted = 0;
    for (fact, verdict) in asked.iter().zip(&proofs.verdicts) {
        match verdict {
            Verdict::Holds(step) => {
                assert!(proofs.steps[*step].fact == *fact && has(&checker.model, fact), "{context}")
            }
            Verdict::Fails(_, failures) => {
                refuted += 1;
                let is_true = |cause: &Cause| match cause {
                    Cause::Missing(pattern) => {
                        !checker.matches(pattern)
                            || pattern.row.iter().filter(|v| v.is_none()).count() > 1
                    }
                    Cause::Present(step) => has(&checker.model, &proofs.steps[*step].fact),
                    Cause::Dropped => !checker.program.subsumptions.is_empty(),
                    Cause::Head | Cause::Unmet(_) => true,
                };
                assert!(
                    !has(&checker.model, fact) && failures.iter().all(|f| is_true(&f.cause)),
                    "{context}"
                );
            }
        }
    }
    // The checker can refuse: with its steps the other way round, a proof is not well founded.
    let derived =
        proofs.steps.iter().filter(|step| matches!(step.reason, Reason::Rule(..))).count();
    proofs.steps.reverse();
    assert!(derived < 20 || !checker.accepts(&proofs), "{context}");
    (derived, refuted)
}

#[test]
fn an_independent_checker_accepts_every_proof() {
    let random = (0..120).map(|seed| random::query(&mut Rng::with_seed(seed), Features::ALL));
    let rng = &mut Rng::with_seed(0);
    let counts: Vec<_> =
        random.chain((0..2).flat_map(plan_cases)).map(|case| check(&case, rng)).collect();
    assert!(counts.iter().map(|count| count.0).sum::<usize>() > 500);
    assert!(counts.iter().map(|count| count.1).sum::<usize>() > 30);
}

fn routes() -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("edge.facts", "1\t2\n2\t3\n3\t1\n3\t4\n").write(
        "p.dl",
        ".decl edge, path, fan(x: number, y: number)  .input edge
.decl closed(x: number)  closed(4).
path(x, y) :- edge(x, y), !closed(y).
path(x, y) :- path(x, z), path(z, y), x < y.
fan(x, n) :- edge(x, _), n = count : { edge(x, _) }.
",
    );
    sandbox
}

fn why(sandbox: &Sandbox, flags: &str, facts: &str) -> String {
    let outcome = finish(sandbox.command(&format!("why p.dl - {flags}")), facts);
    assert_eq!(outcome.code, 0, "{}", outcome.stderr);
    outcome.stdout
}

#[test]
fn trees_show_rules_negations_aggregates_and_failures() {
    let expected = "\
path(1, 3)  by p.dl:4:1
├─ path(1, 2)  by p.dl:3:1
│  ├─ edge(1, 2)  input
│  └─ no closed(2)
├─ path(2, 3)  by p.dl:3:1
│  ├─ edge(2, 3)  input
│  └─ no closed(3)
└─ x < y  with x = 1, y = 3

path(1, 2)  shown above

fan(3, 2)  by p.dl:5:1
├─ edge(3, 1)  input
└─ count : { edge(x, _) } = 2  with x = 3
   ├─ edge(3, 1)  input
   └─ edge(3, 4)  input

path(3, 4) does not hold
├─ p.dl:3:1 is stopped by the fact that it negates
│  └─ closed(4)  stated in the program
└─ p.dl:4:1 finds no path(1, 4)
";
    assert_eq!(why(&routes(), "", "path(1, 3)\npath(1, 2).\nfan(3, 2)\npath(3, 4)\n"), expected);
}

#[test]
fn json_shares_steps_between_facts() {
    let text = why(&routes(), "--json", "path(1, 3)\npath(1, 2)\npath(2, 1)\n");
    let found: serde_json::Value = serde_json::from_str(&text).unwrap();
    assert_eq!(found["steps"].as_array().unwrap().len(), 5);
    assert_eq!(found["verdicts"][1], json!({"fact": ["path", 1, 2], "holds": true, "step": 1}));
    assert_eq!(found["steps"][1]["premises"], json!([{"step": 0}, {"absent": ["closed", 2]}]));
    assert_eq!(found["verdicts"][2]["failures"][0]["missing"], json!(["edge", 2, 1]));
}

#[test]
fn a_deep_proof_takes_text_in_proportion() {
    let sandbox = Sandbox::new();
    sandbox.write("p.dl", ".decl up(x: number)  up(0).  up(x + 1) :- up(x), x < 5000.");
    let text = why(&sandbox, "", "up(5000)");
    assert_eq!(text.matches("  by p.dl").count(), 5000);
    assert!(text.lines().all(|line| line.chars().count() < 100));
}

#[test]
fn a_fact_that_fits_no_relation_is_an_error() {
    assert!(routes().fails(1, "why p.dl paths(1,2)").contains("paths"));
}
