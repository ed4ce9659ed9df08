//! Past a limit a program is refused with a place, and below it a program runs.

use calmlog::{Database, Engine, Options, Program};

use super::{accepted, compile};

const PRELUDE: &str = ".type L = [tail: L] .decl l(x: L) .decl n, R(x: number) n(1). .output R\n";

fn lines(count: usize, line: impl Fn(usize, usize) -> String) -> String {
    (0..count).map(|i| line(i, i + 1) + "\n").collect()
}

/// Programs that nest `depth` deep, and derive one row.
fn nested(depth: usize) -> Vec<String> {
    let wrap = |open: &str, inner: &str, close: &str| {
        format!("{}{inner}{}", open.repeat(depth), close.repeat(depth))
    };
    vec![
        format!("R({}).", wrap("(", "1", ")")),
        format!("R({}).", wrap("", "1", " + 1")),
        format!("R({}).", wrap("bnot ", "1", "")),
        format!("R(1) :- l({0}). l({0}).", wrap("[", "nil", "]")),
        format!("R(1) :- {}.", wrap("(n(1), ", "n(1)", ")")),
        format!("R(1) :- {}.", wrap("!", "n(1)", "")),
        format!("R(x) := {}.", wrap("exists y (n(y), ", "n(x)", ")")),
        format!("R(x) := n(x), {}.", wrap("n(x) -> ", "n(x)", "")),
        format!(".procedure {{ {} }}", wrap("while (!R(1)) {", "R(x) := n(x).", "}")),
        format!("R(1). {}", wrap(".comp C {", "", "}")),
        format!("#define F(x) x\nR({}).", wrap("F(", "1", ")")),
        format!("#if {}\nR(1).\n#endif", wrap("(", "1", ")")),
    ]
}

#[track_caller]
fn refused(source: &str, cause: &str) {
    let Err(report) = compile(&format!("{PRELUDE}{source}")) else {
        panic!("accepted: {:.200}", source)
    };
    let text = report.to_string();
    assert!(
        text.contains(cause) && text.contains("case.dl:") && text.len() < 20_000,
        "{text:.2000}"
    );
}

#[test]
fn nesting_below_the_limit_runs_on_both_engines() {
    for source in nested(240) {
        let program = Program::compile(&format!("{PRELUDE}{source}")).unwrap();
        for engine in [Engine::Batch, Engine::Dataflow] {
            let database =
                Database::with_options(&program, Options::new().engine(engine).threads(1)).unwrap();
            assert_eq!(database.evaluate().unwrap().count("R").unwrap(), 1, "{source:.100}");
        }
    }
}

#[test]
fn nesting_past_the_limit_is_refused() {
    nested(300).iter().for_each(|source| refused(source, "nested more than 256 deep"));
    refused(&format!("R({}", "(".repeat(100_000)), "nested more than 256 deep");
    refused(
        &format!("R({}1{}).", "count : { n(x), x = ".repeat(11), "}".repeat(11)),
        "more than 10 deep",
    );
}

#[test]
fn a_disjunction_that_explodes_is_refused() {
    refused(&format!("R(1) :- n(1){}.", ", (n(1) ; n(2))".repeat(80)), "expands by more than");
}

#[test]
fn macros_that_explode_are_refused() {
    let name = "x".repeat(6400);
    let macros = lines(60, |i, next| format!("#define M{next} M{i} M{i}"));
    refused(&format!("#define M0 {name}\n{macros}M60"), "expands by more than");
}

#[test]
fn components_that_explode_are_refused() {
    let components = lines(60, |i, next| format!(".comp C{next} : C{i}, C{i} {{}}"));
    let rule = format!("R(1) :- n(1){}.", ", n(1)".repeat(500));
    refused(&format!(".comp C0 {{ {rule} }}\n{components}.init c = C60"), "expands by more than");
}

#[test]
fn width_has_a_limit() {
    refused(&format!("R(1) :- n(1){}.", ", n(1)".repeat(5000)), "more than 4096 literals");
    refused(
        &format!(".decl wide({}x: number)", lines(5000, |i, _| format!("x{i}: number,"))),
        "4096 columns",
    );
}

#[test]
fn a_report_stays_short() {
    refused(&lines(1000, |i, _| format!("missing{i}(1).")), "only the first 25 are shown");
    refused(&format!("{}n(x).", "n(1). ".repeat(10_000)), "the variable `x` is not bound");
    let report = compile("\u{1b}[2J").unwrap_err().to_string();
    assert!(!report.contains('\u{1b}') && report.contains("case.dl:1:1"), "{report:?}");
}

#[test]
fn ten_thousand_rules_in_a_chain_compile() {
    let rule = |i, next| format!(".decl r{next}(x: number) r{next}(x) :- r{i}(x), !n(x).");
    let program =
        accepted(&format!("{PRELUDE}.decl r0(x: number) r0(2).\n{}", lines(10_000, rule)));
    assert_eq!(program.rules.len(), 10_000);
}
