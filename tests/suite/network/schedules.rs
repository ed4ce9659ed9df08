//! Every schedule against the paper, on random transducers, networks and partitions.

use calmlog_engine::network::trace::{Header, Writer};
use calmlog_engine::network::{self, Input, Job, Partition, Results, Schedule, Topology};
use calmlog_engine::{Answer, Context, Error};
use calmlog_frontend::ir::{Program, Relation, RelationId, Role};
use calmlog_tests::paper::{Network, Run};
use calmlog_tests::random::{self, Features};
use calmlog_tests::{Facts, each_fact, insert};
use fastrand::Rng;

use crate::support::{to_row, to_tables};

const SMALL: Features = Features { domain: 3, rows: 4, max_arity: 2, ..Features::ALL };
const POSITIVE: Features =
    Features { negation: false, aggregates: false, deletion: false, ..SMALL };
const MAX_STEPS: u64 = 150;

struct Case {
    seed: u64,
    source: String,
    program: Program,
    network: Network,
    parts: Vec<Facts>,
    by_node: bool,
    finals: Vec<RelationId>,
}

/// How a run of the engine ended.
#[derive(Debug, PartialEq)]
struct Ending {
    /// The outputs, and the final relations under their names with a prime.
    shown: Facts,
    quiescent: bool,
    trace: String,
}

/// `CALMLOG_SEEDS` multiplies the number of cases.
fn scaled(count: usize) -> usize {
    count * std::env::var("CALMLOG_SEEDS").map_or(1, |factor| factor.parse().unwrap())
}

fn cases(features: Features) -> impl Iterator<Item = Case> {
    (0..).map(move |seed| {
        let rng = &mut Rng::with_seed(seed);
        let random::Case { source, input } = random::transducer(rng, features);
        let program = calmlog_frontend::compile("random.dl", &source, &Default::default());
        let program = program.unwrap_or_else(|report| panic!("{report}\n{source}"));
        let network = random::network(rng, 4);
        let parts = match rng.u8(..5) {
            0 => vec![input; network.nodes.len()],
            _ => random::partition(rng, &input, network.nodes.len()),
        };
        let showable = |id: &RelationId| matches!(program[*id].role, Role::Plain | Role::Memory);
        let finals = program.relation_ids().filter(showable).filter(|_| rng.u8(..4) == 0).collect();
        Case { seed, source, by_node: rng.bool(), finals, program, network, parts }
    })
}

impl Case {
    fn context(&self) -> String {
        let Case { seed, source, network, parts, by_node, finals, .. } = self;
        format!("seed {seed}, by node {by_node}, {finals:?}\n{source}\n{network:?}\n{parts:?}")
    }

    fn run(&self, schedule: Schedule, workers: usize) -> Ending {
        let Case { program, by_node, finals, .. } = self;
        let mut context = Context::new(workers);
        context.seed = self.seed;
        let names = self.network.nodes.iter().map(ToString::to_string).collect();
        let topology = Topology::new(names, self.network.links.clone()).unwrap();
        let input = self.input(&topology, &context);
        let job = Job::new(program, &topology, &input);
        let job = Job { finals, by_node: *by_node, max_steps: MAX_STEPS, workers, ..job };

        let held = input.by_node(program, &topology, 0..topology.size(), &context.values).unwrap();
        let header =
            Header { schedule, topology: topology.clone(), input: held, extra: Default::default() };
        let mut writer = Writer::new(Vec::new(), program, &context.values, &header).unwrap();
        let mut record =
            |step: &_| writer.step(step).map_err(|error| Error::System(error.to_string()));
        let outcome = network::run(&job, schedule, Some(&mut record), &context);
        let outcome = outcome.unwrap_or_else(|error| panic!("{error}\n{}", self.context()));

        let mut shown = Facts::new();
        let mut show = |relations: Vec<Relation>, answers: Vec<Answer>, mark: &str| {
            for (relation, answer) in relations.iter().zip(answers) {
                for row in answer.to_table().rows() {
                    let row = to_row(program, &relation.types(), row, &context.values);
                    assert!(insert(&mut shown, &format!("{}{mark}", relation.name), row));
                }
            }
        };
        let headings = Results::headings(program, *by_node, finals);
        show(headings.0, outcome.results.outputs, "");
        show(headings.1, outcome.results.finals, "'");
        let trace = String::from_utf8(writer.finish()).unwrap();
        Ending { shown, quiescent: outcome.limit.is_none(), trace }
    }

    fn input(&self, topology: &Topology, context: &Context) -> Input {
        let mut input = Input::new(&self.program);
        let replicated = self.parts.iter().all(|part| *part == self.parts[0]);
        for (node, part) in self.parts.iter().enumerate() {
            let partition = if replicated { Partition::Replicate } else { Partition::At(node) };
            for (id, rows) in
                self.program.relation_ids().zip(to_tables(&self.program, part, &context.values))
            {
                input.place(&self.program, id, &rows, partition, topology, context).unwrap();
            }
        }
        input
    }

    fn start(&self) -> Run<'_> {
        Run::new(&self.program, self.network.clone(), self.parts.clone())
    }

    /// What a run of the paper shows now, as in [`Ending::shown`].
    fn shown(&self, run: &Run) -> Facts {
        let mut shown = Facts::new();
        for (node, name) in self.network.nodes.iter().enumerate() {
            let at_node = |row| [vec![name.clone()], row].concat();
            for (relation, row) in each_fact(&run.output_by_node[node]) {
                insert(&mut shown, &relation, if self.by_node { at_node(row) } else { row });
            }
            for (relation, row) in each_fact(&run.model(node, &[])) {
                if self.finals.iter().any(|&id| self.program[id].name == relation) {
                    insert(&mut shown, &format!("{relation}'"), at_node(row));
                }
            }
        }
        shown
    }

    /// Runs the engine, at several numbers of workers, and repeats its trace in the paper.
    fn run_and_replay(&self, schedule: Schedule) -> (Ending, Run<'_>) {
        let ending = self.run(schedule, 1);
        assert_eq!(self.run(schedule, 3), ending, "{}", self.context());
        let replayed = Run::replay(&self.program, &ending.trace);
        let replayed = replayed.unwrap_or_else(|error| panic!("{error}\n{}", self.context()));
        assert_eq!(ending.shown, self.shown(&replayed), "{}", self.context());
        (ending, replayed)
    }

    fn fastest_schedule(&self) -> Schedule {
        let topology = Topology::new(vec!["0".into()], []).unwrap();
        Schedule::choose(&Job::new(&self.program, &topology, &Input::new(&self.program))).schedule
    }
}

#[test]
fn rounds_are_those_of_the_contract() {
    let mut ended = 0;
    for case in cases(SMALL).take(scaled(30)) {
        let (ending, _) = case.run_and_replay(Schedule::Rounds);
        let mut paper = case.start();
        if paper.rounds(MAX_STEPS as usize) {
            assert!(ending.quiescent, "{}", case.context());
            assert_eq!(ending.shown, case.shown(&paper), "{}", case.context());
            ended += 1;
        }
    }
    assert!(ended >= 25, "only {ended} runs ended");
}

#[test]
fn single_runs_are_runs_of_the_paper_and_end_only_when_nothing_can_follow() {
    let mut ended = 0;
    for case in cases(SMALL).take(scaled(30)) {
        let (ending, mut paper) = case.run_and_replay(Schedule::Single);
        let rng = &mut Rng::with_seed(case.seed);
        for _ in (0..5).filter(|_| ending.quiescent) {
            paper.sweep(rng);
            assert_eq!(ending.shown, case.shown(&paper), "{}", case.context());
        }
        ended += usize::from(ending.quiescent);
    }
    assert!(ended >= 20, "only {ended} runs ended");
}

#[test]
fn auto_gives_the_output_of_every_fair_run() {
    let (inflationary, mut shown) = (Features { deletion: false, ..SMALL }, 0);
    for (features, count) in [(POSITIVE, 15), (inflationary, 5)] {
        for case in cases(features)
            .filter(|case| case.fastest_schedule() != Schedule::Single)
            .take(scaled(count))
        {
            let single = case.run(Schedule::Single, 1);
            for schedule in
                [case.fastest_schedule(), Schedule::Rounds].into_iter().filter(|_| single.quiescent)
            {
                assert_eq!(case.run(schedule, 2).shown, single.shown, "{}", case.context());
                shown += each_fact(&single.shown).count();
            }
        }
    }
    assert!(shown >= 100, "only {shown} facts were compared");
}
