//! The Rust interface, as an embedding program uses it.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use calmlog::{Cancel, Database, Engine, ErrorKind, Options, Program, Value};

pub const CLOSURE: &str = ".decl edge, path(x: number, y: number)  .input edge  .output path
    path(x, y) :- edge(x, y) ; edge(x, z), path(z, y).";

const ENDLESS: &str = ".decl n(x: number) .output n  n(0). n(x + 1) :- n(x).";

pub fn database(text: &str, options: Options) -> Database {
    Database::with_options(&Program::compile(text).unwrap(), options).unwrap()
}

#[test]
fn diagnostics_are_values_with_spans() {
    let text = ".decl p(x: number)\np(x) :- absent(x).";
    let error = Program::compile(text).unwrap_err();
    let (span, _) = error.diagnostics()[0].labels().next().map(|(s, m)| (s, m.to_owned())).unwrap();
    assert_eq!((error.kind(), span.line, span.column), (ErrorKind::Program, 2, 9));
    assert!(text[span.range].starts_with("absent"));
}

#[test]
fn every_type_goes_in_and_comes_out() {
    let text = ".type List = [head: Shape, tail: List]  .type Shape = Dot {} | Named {name: symbol}
        .decl r(n: number, u: unsigned, f: float, s: symbol, l: List)  .input r  .output r";
    let named = Value::Branch("Named".to_owned(), [Value::from("a\"")].into());
    let list = Value::Record([named, Value::Nil].into());
    let mut database = database(text, Options::new());
    database.insert("r", (i64::MIN, u64::MAX, 2, "é", list.clone())).unwrap();
    let model = database.evaluate().unwrap();
    let rows: Vec<(i64, u64, f64, &str, Value)> = model.rows("r").unwrap().collect();
    assert_eq!(rows, [(i64::MIN, u64::MAX, 2.0, "é", list.clone())]);
    assert_eq!(list.to_string(), r#"[$Named("a\""), nil]"#);
    assert_eq!(list.json().to_string(), r#"[{"Named": ["a\""]}, null]"#);
}

#[test]
fn what_does_not_fit_is_refused_and_adds_nothing() {
    let mut database = database(CLOSURE, Options::new());
    let mixed = [[Value::from(1), Value::from(2)], [Value::from(1), Value::from("two")]];
    for (result, cause) in [
        (database.extend("edge", mixed), "\"two\" is not of type `number`"),
        (database.insert("edge", (u64::MAX, 1)), "is not of type `number`"),
        (database.insert("edge", (1,)), "a width of 2"),
        (database.insert("path", (1, 2)), "add `.input path`"),
        (database.insert("absent", ()), "no such relation"),
    ] {
        let error = result.unwrap_err();
        assert!(error.kind() == ErrorKind::Data && error.to_string().contains(cause), "{error}");
    }
    let model = database.evaluate().unwrap();
    assert_eq!(model.count("path").unwrap(), 0);
    assert!(model.rows::<(i64, &str)>("path").unwrap_err().to_string().contains("does not fit"));
    assert!(model.count("edge").is_err());
}

#[test]
fn a_value_of_any_depth_is_safe_to_handle() {
    let text = ".type List = [n: number, tail: List]  .decl r(l: List)  .input r  .output r";
    let list = (0..100_000).fold(Value::Nil, |tail, n| Value::Record([n.into(), tail].into()));
    let mut database = database(text, Options::new());
    database.insert("r", (list.clone(),)).unwrap();
    let model = database.evaluate().unwrap();
    assert!(model.rows::<(Value,)>("r").unwrap().eq([(list,)]));
}

#[test]
fn a_functor_derives_declines_or_fails_in_each_engine() {
    let text = ".functor half(n: number): number
        .decl n, h(x: number)  .input n  .output h  h(@half(x)) :- n(x).";
    let half = |(n,): (i64,)| match n {
        13 => panic!("unlucky"),
        15 => Some(Value::from("seven and a bit")),
        _ => (n % 2 == 0).then(|| Value::from(n / 2)),
    };
    for engine in [Engine::Batch, Engine::Dataflow] {
        let evaluate = |numbers: [i64; 2]| {
            let mut database = database(text, Options::new().engine(engine).functor("half", half));
            database.extend("n", numbers.map(|n| (n,))).unwrap();
            database.evaluate()
        };
        assert!(evaluate([3, 4]).unwrap().rows::<(i64,)>("h").unwrap().eq([(2,)]));
        for (number, cause) in [(13, "unlucky"), (15, "not of type `number`")] {
            let error = evaluate([2, number]).unwrap_err();
            assert!(error.kind() == ErrorKind::Function && error.to_string().contains(cause));
        }
    }
    let mistyped = Options::new().functor("half", |(text,): (String,)| Some(text));
    assert!(Database::with_options(&Program::compile(text).unwrap(), mistyped).is_err());
    assert!(database(text, Options::new()).evaluate().unwrap_err().to_string().contains("half"));
}

#[test]
fn an_endless_evaluation_reports_progress_and_stops() {
    for engine in [Engine::Batch, Engine::Dataflow] {
        let options = Options::new().engine(engine).threads(2);
        let (cancel, seen) = (Cancel::new(), Arc::new(AtomicBool::new(false)));
        let watched = options.clone().cancel(cancel.clone()).on_progress({
            let seen = seen.clone();
            move |progress| {
                seen.store(progress.memory > 0, Relaxed);
                cancel.cancel();
            }
        });
        let ending = |options| database(ENDLESS, options).evaluate().unwrap_err().kind();
        assert_eq!(ending(watched), ErrorKind::Cancelled);
        assert!(seen.load(Relaxed));
        assert_eq!(ending(options.clone().timeout(Duration::from_millis(20))), ErrorKind::Limit);
        assert_eq!(ending(options.on_progress(|_| panic!("no more"))), ErrorKind::Function);
    }
}
