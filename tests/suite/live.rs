//! The live database: after every commit its outputs are those of a fresh evaluation.

use std::collections::HashMap;
use std::fs;
use std::sync::Arc;

use calmlog_engine::live::Live;
use calmlog_engine::{Context, Error, UserFunctor, batch};
use calmlog_frontend::ir::{Program, RelationId};
use calmlog_tests::random::{self, Features};
use calmlog_tests::{Facts, Row, Value, each_fact, insert, naive};
use fastrand::Rng;

use crate::dataflow::{random_row, toggle};
use crate::support::{checkout, compile, to_facts, to_row, to_tables, to_word};

/// A live database, beside what it was given and what its commits have reported.
struct Mirror {
    program: Program,
    live: Live,
    input: Facts,
    output: Facts,
}

impl Mirror {
    fn new(source: &str, context: Context) -> Mirror {
        let program = compile(source);
        let live = Live::new(&program, context).unwrap();
        Mirror { program, live, input: Facts::new(), output: Facts::new() }
    }

    fn stage(&mut self, name: &str, row: Row, wanted: bool) {
        let (id, values) = (self.program.find(name).unwrap(), &self.live.context().values);
        let words: Vec<_> = row.iter().map(|value| to_word(value, values)).collect();
        insert(&mut self.input, name, row.clone());
        if wanted {
            self.live.insert(id, &words);
        } else {
            self.live.remove(id, &words);
            toggle(&mut self.input, name, row);
        }
    }

    /// Gives the number of rows that changed.
    fn commit(&mut self) -> usize {
        let mut reported = Facts::new();
        for change in self.live.commit().unwrap() {
            let (relation, values) = (&self.program[change.relation], &self.live.context().values);
            for (table, diff) in [(change.removed, -1), (change.inserted, 1)] {
                for words in table.rows() {
                    let row = to_row(&self.program, &relation.types(), words, values);
                    assert!(insert(&mut reported, &relation.name, row.clone()), "{row:?} twice");
                    assert_eq!(toggle(&mut self.output, &relation.name, row), diff);
                }
            }
        }
        each_fact(&reported).count()
    }

    /// Checks a look-up by some columns of some row of an output.
    fn look_up(&self, rng: &mut Rng) {
        let Some((name, rows)) = rng.choice(&self.output) else { return };
        let (id, values) = (self.program.find(name).unwrap(), &self.live.context().values);
        let pattern: Vec<_> =
            rng.choice(rows).unwrap().iter().map(|value| rng.bool().then_some(value)).collect();
        let fits = |row: &&Row| row.iter().zip(&pattern).all(|(a, b)| b.is_none_or(|b| a == b));
        let words: Vec<_> = pattern.iter().map(|value| value.map(|v| to_word(v, values))).collect();
        let found = to_facts(&self.program, [(id, self.live.rows(id, &words).unwrap())], values);
        assert_eq!(found[name], rows.iter().filter(fits).cloned().collect());
        assert_eq!(self.live.len(id), Some(rows.len()));
    }

    /// Commits random transactions, with rows that change nothing and rows that come twice.
    fn churn(&mut self, seed: u64, commits: usize, reference: fn(&Program, &Facts) -> Facts) {
        let (rng, inputs) = (&mut Rng::with_seed(seed), self.program.inputs().collect::<Vec<_>>());
        for commit in 0..commits {
            for _ in 0..rng.usize(0..6) {
                let (id, row) = random_row(rng, &self.program, &inputs, &self.input);
                let name = self.program[id].name.clone();
                let held = self.input.get(&name).is_some_and(|rows| rows.contains(&row));
                self.stage(&name, row, held == (rng.u8(..6) == 0));
            }
            self.commit();
            let expected = reference(&self.program, &self.input);
            assert_eq!(self.output, expected, "seed {seed}, commit {commit}: {:?}", self.input);
            self.look_up(rng);
        }
    }
}

fn by_batch(program: &Program, input: &Facts) -> Facts {
    let (context, outputs) = (Context::new(1), program.outputs().collect::<Vec<RelationId>>());
    let inputs = to_tables(program, input, &context.values);
    let answers = batch::evaluate(program, inputs, &outputs, &context).unwrap();
    let tables = answers.iter().map(|answer| answer.to_table().into_owned());
    to_facts(program, outputs.into_iter().zip(tables), &context.values)
}

fn numbers(row: &[i64]) -> Row {
    row.iter().copied().map(Value::Number).collect()
}

#[test]
fn random_programs_follow_their_commits() {
    for (seeds, workers) in [(0..40, 1), (50..65, 4)] {
        for seed in seeds {
            let case = random::query(&mut Rng::with_seed(seed), Features::ALL);
            println!("seed {seed}\n{}", case.source);
            let mut mirror = Mirror::new(&case.source, Context::new(workers));
            each_fact(&case.input).for_each(|(name, row)| mirror.stage(&name, row, true));
            mirror.churn(seed, 8, naive::outputs);
        }
    }
}

#[test]
fn each_feature_follows_its_commits() {
    for entry in fs::read_dir(checkout("tests/live")).unwrap() {
        let path = entry.unwrap().path();
        println!("{}", path.display());
        let source = fs::read_to_string(path).unwrap();
        Mirror::new(&source, Context::new(1)).churn(1, 40, naive::outputs);
        Mirror::new(&source, Context::new(4)).churn(2, 12, naive::outputs);
    }
}

#[test]
fn choices_and_limits_are_those_of_a_fresh_evaluation() {
    let source = "
        .decl edge(x: number, y: number) .input edge
        .decl parent(root: number, x: number, y: number) choice-domain (root, y) .output parent
        .decl matched(x: number, y: number) choice-domain x, y .output matched
        .decl near(x: number) .output near .limitsize near(n=3)
        parent(r, r, y) :- edge(r, y).
        parent(r, y, z) :- parent(r, _, y), edge(y, z).
        matched(x, y) :- edge(x, y).
        near(0).
        near(y) :- near(x), edge(x, y).";
    for workers in [1, 4] {
        Mirror::new(source, Context::new(workers)).churn(3, 25, by_batch);
    }
}

#[test]
fn a_cycle_does_not_keep_itself_reachable() {
    let source = "
        .decl root(x: number) .input root  .decl link(x: number, y: number) .input link
        .decl seen(x: number) .output seen
        seen(x) :- root(x).  seen(y) :- seen(x), link(x, y).";
    let mut mirror = Mirror::new(source, Context::new(1));
    mirror.stage("root", numbers(&[1]), true);
    mirror.stage("link", numbers(&[1, 2]), true);
    mirror.stage("link", numbers(&[2, 1]), true);
    assert_eq!(mirror.commit(), 2);
    mirror.stage("root", numbers(&[1]), false);
    assert_eq!(mirror.commit(), 2);
    assert_eq!(mirror.output, Facts::new());
}

#[test]
fn a_commit_that_fails_changes_nothing() {
    let source = "
        .functor fussy(x: number): number
        .decl a(x: number) .input a  .decl b(x: number) .output b
        b(@fussy(x)) :- a(x).";
    let fussy: UserFunctor =
        Arc::new(|row, _| (row[0] != 13).then_some(row[0]).or_else(|| panic!("13")));
    for workers in [1, 4] {
        let mut context = Context::new(workers);
        context.functors = Arc::new(HashMap::from([("fussy".to_owned(), fussy.clone())]));
        let mut mirror = Mirror::new(source, context);
        mirror.stage("a", numbers(&[1]), true);
        mirror.commit();
        mirror.stage("a", numbers(&[1]), false);
        mirror.stage("a", numbers(&[13]), true);
        assert!(matches!(mirror.live.commit(), Err(Error::Function { .. })));
        mirror.stage("a", numbers(&[2]), true);
        assert_eq!(mirror.commit(), 1);
        assert_eq!(mirror.output["b"], [numbers(&[1]), numbers(&[2])].into());
    }
}

#[test]
fn unused_symbols_are_collected_and_the_rest_keep_their_meaning() {
    let source = r#"
        .type Box = [s: symbol]
        .decl name(s: symbol) .input name  .decl boxed(b: Box) .output boxed
        boxed([cat(s, "!")]) :- name(s), s != "skipped"."#;
    let mut mirror = Mirror::new(source, Context::new(1));
    let batch =
        |commit: usize| (0..200).map(move |at| vec![Value::Symbol(format!("{commit}.{at}"))]);
    mirror.stage("name", vec!["kept".into()], true);
    mirror.stage("name", vec!["skipped".into()], true);
    mirror.commit();
    let mut most = 0;
    for commit in 1..=70 {
        mirror.live.collect_garbage();
        batch(commit - 1).for_each(|row| mirror.stage("name", row, false));
        batch(commit).for_each(|row| mirror.stage("name", row, true));
        assert_eq!(mirror.commit(), if commit == 1 { 200 } else { 400 });
        most = most.max(mirror.live.context().values.len());
    }
    assert_eq!(mirror.output, naive::outputs(&mirror.program, &mirror.input));
    assert!(most < 21_000, "{most} of the 42,000 values that were made are held");
}

#[test]
fn it_moves_between_threads_and_its_workers_end_with_it() {
    let context = Context::new(4);
    let values = Arc::downgrade(&context.values);
    let mut mirror = Mirror::new(".decl a(x: number) .input a .output a", context);
    mirror.stage("a", numbers(&[1]), true);
    assert_eq!(std::thread::spawn(move || mirror.commit()).join().unwrap(), 1);
    assert!(values.upgrade().is_none(), "a worker still holds the values");
}
