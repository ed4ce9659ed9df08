//! Rewrites that must keep a program's answer and lessen its work.

use calmlog_frontend::{Dependencies, restrict_to_demand};
use calmlog_tests::random::{self, Features};
use calmlog_tests::{Facts, insert, naive};
use fastrand::Rng;

use super::accepted;

fn chain(name: &str, length: i64) -> Facts {
    let mut facts = Facts::new();
    (0..length).for_each(|n| _ = insert(&mut facts, name, vec![n.into(), (n + 1).into()]));
    facts
}

#[test]
fn magic_sets_and_inlining_keep_the_answers_of_random_programs() {
    let (mut restricted, mut inlined) = (0, 0);
    for seed in 0..250 {
        let case = random::query(&mut Rng::with_seed(seed), Features::ALL);
        let mut plain = accepted(&case.source);
        let Some(last) = plain.outputs().last() else { continue };
        let name = plain[last].name.clone();
        plain.relations.iter_mut().filter(|it| it.name != name).for_each(|it| it.outputs.clear());
        let expected = naive::outputs(&plain, &case.input);

        let source = calmlog_frontend::print::source(&plain);
        let hint = |line: &str| {
            if line.starts_with(".decl") {
                line.replacen(')', ") inline", 1)
            } else {
                line.to_owned()
            }
        };
        let hinted = accepted(&source.lines().map(hint).collect::<Vec<_>>().join("\n"));
        assert_eq!(naive::outputs(&hinted, &case.input), expected, "seed {seed}:\n{source}");
        inlined += usize::from(
            Dependencies::of(&hinted).all().count() != Dependencies::of(&plain).all().count(),
        );

        plain.pragmas.push(("magic-transform".to_owned(), "*".to_owned()));
        if let Some(program) = restrict_to_demand(&plain, &[last]) {
            assert_eq!(naive::outputs(&program, &case.input), expected, "seed {seed}:\n{source}");
            restricted += 1;
        }
    }
    assert!(restricted > 10 && inlined > 10, "{restricted} restricted, {inlined} inlined");
}

#[test]
fn a_magic_relation_derives_only_what_is_asked_for() {
    let program = accepted(
        ".decl e(x: number, y: number) .input e
         .decl path(x: number, y: number) magic
         path(x, y) :- e(x, y).
         path(x, z) :- path(x, y), e(y, z).
         .decl R(y: number) .output R
         R(y) :- path(27, y).",
    );
    let restricted = restrict_to_demand(&program, &[program.find("R").unwrap()]).unwrap();
    let mut model = naive::evaluate(&restricted, &chain("e", 30));
    model.remove("e");
    assert_eq!(model["R"].len(), 3);
    assert!(model.values().all(|rows| rows.len() <= 3), "{model:?}");
}

#[test]
fn an_equivalence_takes_a_few_derivations_a_row() {
    let program = accepted(".decl Same(x: number, y: number) eqrel .input Same");
    let model = naive::evaluate(&program, &chain("@pairs.Same", 11));
    assert_eq!(model["Same"].len(), 12 * 12);
    let derivations: usize =
        program.rules.iter().map(|rule| naive::derive(&program, rule, &model).len()).sum();
    assert!(derivations < 3 * 12 * 12, "{derivations}");
}
