//! Holds evaluation by sets, in every representation and with every kernel, to plainer evaluators.

use std::sync::Arc;
use std::time::Duration;

use calmlog_engine::plan::{Blocks, Share};
use calmlog_engine::sets::{Density, Kernel, Tuning, Usage};
use calmlog_engine::{Answer, Context, Error, Limit, Table, batch};
use calmlog_frontend::ir::{Program, RelationId};
use calmlog_tests::random::{self, Features};
use calmlog_tests::{Facts, Value, insert, naive};
use fastrand::Rng;

use crate::support::{Sandbox, checkout, to_facts, to_tables};

const FOLDER: [&str; 6] = ["closure", "filters", "wide", "analyses", "above", "computed"];

/// Beside numbers from 0 to 520, these have ids on both sides of the ends of words and of a tile.
const EDGY: [i64; 10] = [0, 1, 63, 64, 65, 127, 128, 511, 512, -7];

fn compile(source: &str) -> Program {
    calmlog_frontend::compile("test.dl", source, &Default::default())
        .unwrap_or_else(|report| panic!("{report}\n{source}"))
}

fn source(name: &str) -> String {
    let read = |name| std::fs::read_to_string(checkout(&format!("tests/sets/{name}.dl"))).unwrap();
    read("inputs") + &read(name)
}

/// Adds rules that derive nothing, but put the values of `pad` in the domain of every output.
fn padded(source: &str) -> Program {
    let (program, mut source) = (compile(source), source.to_owned());
    for relation in program.outputs().map(|id| &program[id]).filter(|r| r.arity() > 0) {
        let term = |ty| if ty == calmlog_frontend::ir::Type::Symbol { "\"\"" } else { "p" };
        let terms: Vec<_> = relation.types().into_iter().map(term).collect();
        source += &format!("{}({}) :- never(p), pad(p).\n", relation.name, terms.join(", "));
    }
    compile(&source)
}

fn pad(facts: &mut Facts) {
    (0..=520).for_each(|number| _ = insert(facts, "pad", vec![Value::Number(number)]));
}

/// The inputs of the programs in `tests/sets`.
fn graph(rng: &mut Rng, nodes: &[i64], edges: usize) -> Facts {
    let mut facts = Facts::new();
    let node = |rng: &mut Rng| Value::Number(nodes[rng.usize(..nodes.len())]);
    for _ in 0..edges {
        insert(&mut facts, "edge", vec![node(rng), node(rng)]);
        insert(&mut facts, "road", vec![node(rng), node(rng), rng.i64(0..3).into()]);
    }
    for _ in 0..nodes.len() / 3 {
        insert(&mut facts, "mark", vec![node(rng)]);
    }
    for &number in nodes {
        let text = Value::Symbol(format!("n{}", rng.usize(..nodes.len())));
        insert(&mut facts, "name", vec![number.into(), text]);
    }
    facts
}

/// Consecutive numbers go through every kernel with every density.
fn context(number: usize, rng: &mut Rng) -> Context {
    let kernels = Kernel::available();
    let mut context = Context::new(rng.usize(1..=3));
    context.tuning = Tuning {
        density: [Density::Adaptive, Density::Runs, Density::Bitmaps, Density::Blocks][number % 4],
        kernel: kernels[number / 4 % kernels.len()],
        grain: [1, 100_000][rng.usize(..2)],
        batch: [1, 5, 1 << 16][rng.usize(..3)],
        condense: rng.u8(..3) > 0,
        usage: Usage::Always,
    };
    context
}

fn using(usage: Usage) -> Context {
    let mut context = Context::new(2);
    context.tuning.usage = usage;
    context
}

fn answers(program: &Program, input: &Facts, context: &Context) -> Result<Vec<Answer>, Error> {
    let wanted: Vec<_> = program.outputs().collect();
    batch::evaluate(program, to_tables(program, input, &context.values), &wanted, context)
}

/// The rows as output lists them, after a check of their order and number.
fn list(program: &Program, id: RelationId, answer: &Answer, context: &Context) -> Table {
    let (types, values) = (program[id].types(), &context.values);
    let mut table = Table::new(types.len());
    answer.sorted(values, &program.types, &types).for_each(|piece| table.append(&piece));
    let ascends =
        |a: &&[u64], b: &&[u64]| values.compare_rows(&program.types, &types, a, b).is_lt();
    assert!(table.rows().is_sorted_by(ascends), "{} is out of order", program[id].name);
    assert_eq!(table.len() as u64, answer.len(), "{} is miscounted", program[id].name);
    table
}

fn outputs(program: &Program, input: &Facts, context: &Context) -> Facts {
    let answers = program.outputs().zip(answers(program, input, context).unwrap());
    let tables = answers.map(|(id, answer)| (id, list(program, id, &answer, context)));
    to_facts(program, tables, &context.values)
}

#[track_caller]
fn assert_agree(found: &Facts, expected: &Facts, case: &str, context: &Context) {
    let differs = |name: &&String| found.get(*name) != expected.get(*name);
    if let Some(name) = found.keys().chain(expected.keys()).find(differs) {
        let (threads, tuning) = (context.threads, context.tuning);
        assert_eq!(
            found.get(name),
            expected.get(name),
            "{name}, {threads} threads, {tuning:?}, {case}"
        );
    }
}

#[test]
fn common_recursions_agree_with_the_naive_evaluator_across_word_boundaries() {
    for name in FOLDER {
        let program = padded(&source(name));
        for seed in 0..3 {
            let rng = &mut Rng::with_seed(seed as u64);
            let mut input = graph(rng, &EDGY, 10 + 2 * seed);
            pad(&mut input);
            let expected = naive::outputs(&program, &input);
            for context in (0..12).map(|number| context(number, rng)) {
                let case = format!("{name}, seed {seed}");
                assert_agree(&outputs(&program, &input, &context), &expected, &case, &context);
            }
        }
    }
}

#[test]
fn random_programs_agree_with_the_naive_evaluator() {
    for seed in 0..300 {
        let rng = &mut Rng::with_seed(seed as u64);
        let features = if seed % 4 == 0 { Features::POSITIVE } else { Features::ALL };
        let mut case = random::query(rng, Features { max_arity: 4, ..features });
        case.source += ".decl pad, never(x: number)\n.input pad, never\n";
        let program = padded(&case.source);
        let spread = |value: &Value| match value {
            Value::Number(number @ 2..) => Value::Number(64 * (number - 1)),
            other => other.clone(),
        };
        for rows in case.input.values_mut().filter(|_| seed % 2 == 0) {
            *rows = rows.iter().map(|row| row.iter().map(spread).collect()).collect();
        }
        pad(&mut case.input);
        let (expected, context) = (naive::outputs(&program, &case.input), context(seed, rng));
        let found = outputs(&program, &case.input, &context);
        assert_agree(&found, &expected, &format!("seed {seed}\n{}", case.source), &context);
    }
}

#[test]
fn larger_graphs_agree_with_rows() {
    for (seed, name) in FOLDER.into_iter().enumerate() {
        let (program, rng) = (compile(&source(name)), &mut Rng::with_seed(seed as u64));
        let nodes: Vec<_> = (0..90).map(|_| rng.i64(..) >> 8).collect();
        let input = graph(rng, &nodes, 125);
        let expected = outputs(&program, &input, &using(Usage::Never));
        let forced = [0, 2, 3].map(|density| context(4 * seed + density, rng));
        for context in forced.into_iter().chain([using(Usage::WhereFaster)]) {
            assert_agree(&outputs(&program, &input, &context), &expected, name, &context);
        }
    }
}

#[test]
fn shares_of_the_blocks_are_disjoint_and_make_up_the_whole() {
    let mut divided = 0;
    for seed in 0..100 {
        let rng = &mut Rng::with_seed(seed as u64);
        let (program, input) = match FOLDER.get(seed) {
            Some(name) => (compile(&source(name)), graph(rng, &EDGY, 12)),
            None => {
                let case = random::query(rng, Features::ALL);
                (compile(&case.source), case.input)
            }
        };
        let (wanted, context) = (Vec::from_iter(program.outputs()), context(seed, rng));
        let blocks = Blocks::of(&program, &wanted);
        let mut tables = Vec::new();
        for part in 0..3 {
            let share: Share = Arc::new(move |_, word, _| word % 3 == part);
            let (mut program, mut context) = (program.clone(), context.clone());
            let mut inputs = to_tables(&program, &input, &context.values);
            blocks.restrict(&share, &mut program, &mut inputs, &mut context);
            let answers = batch::evaluate(&program, inputs, &wanted, &context).unwrap();
            let mine = wanted
                .iter()
                .zip(answers)
                .filter(|(id, _)| part == 0 || blocks.column(**id).is_some());
            tables.extend(mine.map(|(&id, answer)| (id, answer.to_table().into_owned())));
        }
        divided += tables.iter().skip(wanted.len()).filter(|(_, table)| !table.is_empty()).count();
        let found = to_facts(&program, tables, &context.values);
        assert_agree(&found, &naive::outputs(&program, &input), &format!("seed {seed}"), &context);
    }
    assert!(divided > 100, "only {divided} shares after the first had rows");
}

const CLOSURE: &str = "
    .decl edge, path(x: number, y: number)
    .input edge
    path(x, y) :- edge(x, y).
    path(x, y) :- edge(x, z), path(z, y).";

/// A cycle through numbers that lie far apart.
fn ring(nodes: i64) -> Facts {
    let mut facts = Facts::new();
    let node = |at: i64| Value::Number((at % nodes) << 40);
    (0..nodes).for_each(|at| _ = insert(&mut facts, "edge", vec![node(at), node(at + 1)]));
    facts
}

#[test]
fn a_closure_too_large_to_list_is_counted_negated_and_aggregated() {
    let program = compile(&format!(
        "{CLOSURE}
        .decl total, lonely, degree(n: number)
        .output path, total, lonely, degree
        total(n) :- n = count : path(_, _).
        lonely(x) :- edge(x, _), !path(x, x).
        degree(n) :- edge(y, _), n = count : path(_, y)."
    ));
    let (nodes, context) = (20_000, using(Usage::WhereFaster));
    let [path, total, lonely, degree] =
        &answers(&program, &ring(nodes as i64), &context).unwrap()[..]
    else {
        panic!("there are four outputs")
    };
    assert_eq!(path.len(), nodes * nodes);
    assert_eq!(total.to_table().words(), [nodes * nodes]);
    assert!(lonely.is_empty());
    assert_eq!(degree.to_table().words(), [nodes]);
    let types = program[program.find("path").unwrap()].types();
    let first = path.sorted(&context.values, &[], &types).next().unwrap();
    assert_eq!(first.words()[..4], [0, 0, 0, 1 << 40]);
}

#[test]
fn a_limit_stops_sets_and_names_the_relation() {
    let program = compile(&format!("{CLOSURE} .output path"));
    let (cancelled, mut late) = (using(Usage::Always), using(Usage::Always));
    cancelled.cancel.cancel();
    late.timeout = Some(Duration::ZERO);
    for (context, expected) in [(cancelled, Limit::Cancelled), (late, Limit::Time(Duration::ZERO))]
    {
        let Err(Error::Limit { limit, growing }) = answers(&program, &ring(300), &context) else {
            panic!("{expected} was not reported")
        };
        assert_eq!((limit, growing.as_deref()), (expected, Some("path")));
    }
}

#[test]
fn rows_finish_a_recursion_whose_sets_stay_small() {
    let program = compile(
        ".decl edge, pair(x: number, y: number)
        .input edge
        .output pair
        pair(0, 1099511627776).
        pair(a, b) :- pair(x, y), edge(x, a), edge(y, b).",
    );
    let input = ring(1500);
    let found = outputs(&program, &input, &using(Usage::WhereFaster));
    assert_eq!(found["pair"], input["edge"]);
}

#[test]
fn rows_take_a_relation_whose_keys_would_not_fit_a_word() {
    let program = compile(
        ".decl edge(x: number, y: number)
        .decl wide(a: number, b: number, c: number, d: number, e: number, f: number, g: number, h: number, i: number)
        .input edge
        .output wide
        wide(x, x, x, x, x, x, x, x, y) :- edge(x, y).
        wide(b, a, c, d, e, f, g, h, i) :- wide(a, b, c, d, e, f, g, h, i).",
    );
    let input = ring(600);
    assert_eq!(outputs(&program, &input, &using(Usage::Always)), naive::outputs(&program, &input));
}

#[test]
fn explain_says_which_strata_go_by_sets_and_how() {
    let edges: String = (0..300).map(|at| format!("{at}\t{}\n", (at + 1) % 300)).collect();
    let program = format!(
        "{CLOSURE}
        .decl even(x: number, y: number)
        .decl reach(x: number, y: number)
        .decl held(x: number, y: number, z: number)
        .decl next(x: number)
        .printsize path, even, reach, held, next
        next(y + 1) :- path(0, y), path(y, _).
        held(x, x, y) :- edge(x, y).
        held(w, v, p) :- held(x, v, p), edge(x, w), !edge(w, v), path(x, v).
        even(x, y) :- path(x, y), y % 2 = 0.
        reach(0, y) :- edge(0, y).
        reach(x, y) :- reach(x, z), edge(z, y)."
    );
    let sandbox = Sandbox::new();
    let outcome =
        sandbox.write("edge.facts", edges).write("p.dl", program).run("eval p.dl --explain");
    let text =
        Vec::from_iter(outcome.stderr.split_whitespace().chain(outcome.stdout.split_whitespace()))
            .join(" ");
    for expected in [
        "path: by sets, 90,000 rows",
        "condense sets of y 300 edges",
        "even: by sets, 45,000 rows",
        "bind x, sets of y 1 run",
        "reach: by rows",
        "next: by rows, 300 rows",
        "scan @part.path(y)",
        "condense sets of v, p 300 edges",
    ] {
        assert!(text.contains(expected), "no `{expected}` in {text}");
    }
}

#[test]
fn a_division_that_the_rule_guards_gives_no_warning() {
    for (guard, warnings) in [("", 1), (", x != y", 0), (", x - y != 0", 0)] {
        let program = compile(&format!(
            ".decl edge, path(x: number, y: number)
            .input edge
            .output path
            path(x, y) :- edge(x, y).
            path(x, y) :- edge(x, z), path(z, y), 7 / (x - y) = 0{guard}."
        ));
        let (input, context) = (ring(5), using(Usage::Always));
        assert_eq!(outputs(&program, &input, &context), naive::outputs(&program, &input));
        assert_eq!(context.take_warnings().len(), warnings, "with `{guard}`");
    }
}
