//! Random formulas and procedures mean what brute force says, in one place and on a network.

use std::collections::BTreeSet;

use calmlog_tests::{Facts, Value, each_fact, insert};
use fastrand::Rng;

use super::logic::{Formula, Signature, type_of, value};
use super::parse;
use crate::support::Sandbox;

const INPUTS: [Signature; 5] =
    [("E", &["x", "y"]), ("P", &["x"]), ("L", &["x", "s"]), ("Q", &["s"]), ("On", &[])];
const ASSIGNED: [Signature; 3] = [("A", &["x"]), ("B", &["x", "y"]), ("C", &["s"])];

/// A program in the making, its input, and what it should derive.
struct Case {
    source: String,
    facts: Facts,
    domain: BTreeSet<Value>,
}

impl Case {
    /// Some inputs are empty, so that a domain can be too. The view `Next` invents values, which
    /// count only for a formula that mentions it.
    fn new(rng: &mut Rng) -> Case {
        let mut case = Case { source: String::new(), facts: Facts::new(), domain: BTreeSet::new() };
        for (name, columns) in INPUTS {
            case.declare(name, columns, "input");
            for _ in 0..rng.usize(..=2 * columns.len() + 1).saturating_sub(rng.usize(..2)) {
                insert(&mut case.facts, name, columns.iter().map(|c| value(rng, c, 3)).collect());
            }
        }
        case.domain.extend(each_fact(&case.facts).flat_map(|(_, row)| row));
        if rng.bool() {
            case.source += ".decl Aside(x: number)  Aside(7).\n";
            case.domain.insert(Value::Number(7));
        }
        case.source += ".decl Next(x: number)  Next(x + 2) :- P(x).\n";
        for row in case.facts.get("P").cloned().unwrap_or_default() {
            let Value::Number(x) = row[0] else { unreachable!() };
            insert(&mut case.facts, "Next", vec![Value::Number(x + 2)]);
        }
        case
    }

    fn declare(&mut self, name: &str, columns: &[&str], directive: &str) {
        let columns: Vec<_> = columns.iter().map(|c| format!("{c}: {}", type_of(c))).collect();
        self.source += &format!(".decl {name}({})  .{directive} {name}\n", columns.join(", "));
    }

    fn assign(&mut self, name: &str, head: &[&'static str], formula: &Formula) {
        let rows = formula.rows(head, &self.facts, &self.domain);
        self.facts.insert(name.to_owned(), rows);
    }

    /// Runs the commands in turn, and holds each that evaluates to brute force.
    fn check(&self, commands: &[&str]) {
        let program = parse(&self.source);
        let mut expected = self.facts.clone();
        expected.retain(|name, rows| {
            !rows.is_empty() && program[program.find(name).unwrap()].is_output()
        });
        let sandbox = Sandbox::new();
        sandbox.write("q.dl", &self.source).write_facts(".", &program, &self.facts);
        for command in commands {
            if command.starts_with("compile") {
                sandbox.write("t.dl", sandbox.ok(command));
                continue;
            }
            sandbox.ok(&format!("{command} -D out -j 1"));
            assert_eq!(sandbox.read_facts("out", &program), expected, "{command}\n{}", self.source);
        }
    }
}

fn with_formulas(seed: u64, count: usize) -> Case {
    let rng = &mut Rng::with_seed(seed);
    let mut case = Case::new(rng);
    let schema = [&INPUTS[..], &INPUTS[..3], &[("Next", &["x"])]].concat();
    for index in 0..count {
        let (name, head) = (format!("F{index}"), INPUTS[rng.usize(..INPUTS.len())].1);
        let formula = Formula::random(rng, &schema, head, 4);
        case.declare(&name, head, "output");
        case.source += &format!("{name}({}) := {}.\n", head.join(", "), formula.text());
        case.assign(&name, head, &formula);
    }
    case
}

#[test]
fn formulas_agree_with_brute_force() {
    let mut answered = 0;
    for seed in 0..20 {
        let case = with_formulas(seed, 15);
        case.check(&["eval q.dl"]);
        answered += (0..15).filter(|index| !case.facts[&format!("F{index}")].is_empty()).count();
    }
    assert!((100..280).contains(&answered), "{answered} of 300 have rows");
}

#[test]
fn a_rewritten_formula_keeps_its_domain() {
    for seed in 20..23 {
        with_formulas(seed, 3).check(&[
            "compile q.dl --to datalog",
            "eval t.dl",
            "run q.dl --distribute --network ring:3",
            "compile q.dl --to ucq",
            "run t.dl --network line:2 --partition random --schedule single",
        ]);
    }
}

#[test]
fn a_guarded_formula_needs_no_domain() {
    let sandbox = Sandbox::new();
    let reads_the_domain = |formula: &str| {
        let schema = ".decl Aside(x: number) .input Aside  .decl E(x: number, y: number) .input E";
        sandbox
            .write("q.dl", format!("{schema}\n.decl F(x: number) .output F\nF(x) := {formula}."));
        sandbox.ok("compile q.dl --to datalog").contains(":- Aside(")
    };
    assert!(!reads_the_domain("E(x, _), forall y, z (E(x, y), E(y, z) -> x = z ; E(z, z))"));
    assert!(reads_the_domain("E(x, _), forall y (E(x, y))"));
}

enum Statement {
    Assign(Signature, Formula),
    /// With no condition, `while change`.
    While(Option<Formula>, Vec<Statement>),
}

fn statements(rng: &mut Rng, depth: u8) -> Vec<Statement> {
    let schema = [&INPUTS[..], &ASSIGNED, &ASSIGNED].concat();
    let statement = |rng: &mut Rng| match ASSIGNED[rng.usize(..ASSIGNED.len())] {
        _ if depth > 0 && rng.bool() => {
            let condition = rng.bool().then(|| Formula::random(rng, &ASSIGNED, &[], 2));
            Statement::While(condition, statements(rng, depth - 1))
        }
        target => Statement::Assign(target, Formula::random(rng, &schema, target.1, 2)),
    };
    (0..rng.usize(2..=3)).map(|_| statement(rng)).collect()
}

fn text(statements: &[Statement]) -> String {
    let line = |statement: &Statement| match statement {
        Statement::Assign((name, head), formula) => {
            format!("{name}({}) := {}.\n", head.join(", "), formula.text())
        }
        Statement::While(None, body) => format!("while change {{\n{}}}\n", text(body)),
        Statement::While(Some(test), body) => {
            format!("while ({}) {{\n{}}}\n", test.text(), text(body))
        }
    };
    statements.iter().map(line).collect()
}

/// Says whether the statements end.
fn execute(statements: &[Statement], case: &mut Case) -> bool {
    statements.iter().all(|statement| match statement {
        Statement::Assign((name, head), formula) => {
            case.assign(name, head, formula);
            true
        }
        Statement::While(condition, body) => {
            let mut seen = BTreeSet::new();
            loop {
                let fails = |test: &Formula| test.rows(&[], &case.facts, &case.domain).is_empty();
                if condition.as_ref().is_some_and(fails) {
                    return true;
                }
                let before = case.facts.clone();
                if !seen.insert(before.clone()) || !execute(body, case) {
                    return false;
                }
                if condition.is_none() && before == case.facts {
                    return true;
                }
            }
        }
    })
}

/// A case, and whether its procedure ends.
fn with_procedure(seed: u64) -> (Case, bool) {
    let rng = &mut Rng::with_seed(seed);
    let mut case = Case::new(rng);
    for (name, columns) in ASSIGNED {
        case.declare(name, columns, "output");
        case.facts.insert(name.to_owned(), BTreeSet::new());
    }
    let statements = statements(rng, 2);
    case.source += &format!(".procedure {{\n{}}}\n", text(&statements));
    let ends = execute(&statements, &mut case);
    (case, ends)
}

#[test]
fn procedures_agree_with_brute_force_or_are_found_never_to_end() {
    let mut endless = 0;
    for seed in 0..32 {
        let (case, ends) = with_procedure(seed);
        let commands = ["eval q.dl", "run q.dl --distribute --network line:2"];
        let commands = &commands[..if seed % 4 == 0 { 2 } else { 1 }];
        if ends {
            case.check(commands);
            continue;
        }
        let sandbox = Sandbox::new();
        sandbox.write("q.dl", &case.source).write_facts(".", &parse(&case.source), &case.facts);
        for command in commands {
            assert!(sandbox.fails(1, command).contains("never ends"), "{}", case.source);
        }
        endless += 1;
    }
    assert!((4..24).contains(&endless), "{endless} of 32 never end");
}

#[test]
fn an_endless_procedure_is_an_error_under_every_schedule() {
    let sandbox = Sandbox::new();
    sandbox.write("q.dl", ".decl A() .output A  .procedure { while change { A() := !A(). } }");
    for schedule in ["rounds", "single"] {
        let command = format!("run q.dl --distribute --network line:2 --schedule {schedule}");
        assert!(sandbox.fails(1, &command).contains("never ends"));
    }
}
