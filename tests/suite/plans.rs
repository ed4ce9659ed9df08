//! The work that plans do, as `--explain` and `--profile` report it.

use crate::support::Sandbox;

/// Runs `--explain --profile` with the chain `e` of 2,000 edges, and gives both streams.
fn explain(rules: &str) -> (String, String) {
    let sandbox = Sandbox::new();
    let chain: String = (0..2000).map(|at| format!("{at}\t{}\n", at + 1)).collect();
    let declarations = ".decl e, r, out(x: number, y: number)  .input e  .printsize out\n";
    sandbox.write("e.facts", chain).write("p.dl", format!("{declarations}{rules}"));
    let outcome = sandbox.run("eval p.dl --explain --profile");
    assert_eq!(outcome.code, 0, "{}", outcome.stderr);
    (outcome.stdout, outcome.stderr)
}

/// The largest count in the profile, of rows read or derived.
fn most_rows(report: &str) -> u64 {
    let table = report.lines().skip_while(|line| !line.contains("rows read")).skip(1);
    let counts = table.flat_map(|line| line.split_whitespace().skip(1).take(2));
    counts.filter_map(|count| count.replace(',', "").parse().ok()).max().unwrap()
}

#[test]
fn plans_do_work_in_proportion_to_the_answer() {
    let closures = ["r(x, z), e(z, y)", "e(x, z), r(z, y)", "r(x, z), r(z, y)"];
    let asked = closures.map(|step| format!("r(x, y) :- e(x, y) ; {step}. out(1, y) :- r(1, y)."));
    let others = [
        "out(x, y) :- e(x, _), e(y, _), x < y, y <= x + 1.",
        "out(x, y) :- e(x, u), e(y, v), u * 3 = v * 3 + 3.",
        "out(x, m) :- e(x, _), m = min y : { e(y, _), y > x }.",
        "out(1, 0). out(x, c + 1) :- e(x, _), out(x - 1, c).",
        "out(x, w) :- e(x, y), e(z, w), e(y, z).",
        "out(1, 0). out(x, c + 1) :- x = range(0, 2000), out(x - 1, c).",
        "r(0, y) :- e(_, y). r(y, 0) :- e(_, y). r(x, y) :- e(x, y), x > 0. out(x, y) :- r(x, y), r(y, z), r(z, x), z < x, z < y.",
    ];
    for rules in asked.iter().map(String::as_str).chain(others) {
        let (size, report) = explain(rules);
        assert!(["out\t1999\n", "out\t1998\n"].contains(&&*size), "{rules}\n{size}");
        assert!(most_rows(&report) < 40_000, "{rules}\n{report}");
    }
}

#[test]
fn explain_names_each_rule_and_its_steps() {
    let (_, report) = explain("out(x, z + 1) :- e(x, y), e(y, z), !e(z, x).");
    for part in ["out: by rows, 1,999 rows", "p.dl:2:1", "scan", "by y", "look up   !e(z, x)"] {
        assert!(report.contains(part), "{part}\n{report}");
    }
}

/// The rules give `size` rows, and none reads or derives as many as `most`.
#[track_caller]
fn assert_work(rules: &str, size: u64, most: u64) {
    let (found, report) = explain(rules);
    assert_eq!(found, format!("out\t{size}\n"));
    assert!(most_rows(&report) < most, "{report}");
}

#[test]
fn a_clique_round_a_hub_is_found_by_intersections() {
    let rules = "r(0, y), r(y, 0) :- e(_, y). r(x, y), r(y, x) :- e(x, y). r(1, 3). r(3, 1).
        out(a, d) :- r(a, b), a < b, r(a, c), b < c, r(b, c), r(a, d), c < d, r(b, d), r(c, d).";
    assert_work(rules, 1, 100_000);
}

#[test]
fn ends_narrow_a_search_though_they_are_divided_implied_or_read() {
    assert_work("out(x, y) :- e(x, _), e(y, _), x > 0, y > 0, y <= 100 / x.", 482, 40_000);
    assert_work("out(x, z) :- e(x, _), e(y, _), e(z, _), x < y, y < z, z < x + 3.", 1998, 40_000);
    assert_work("out(x, y) :- e(x, w), e(y, _), x <= y, y < w.", 2000, 40_000);
}

#[test]
fn one_common_label_among_many_is_not_joined_with_itself() {
    let rules = ".decl t(x: number, p: number, y: number)
        t(0, -1, -1). t(x, 0, x / 2) :- e(_, x).
        t(x, x * k % 100 + 1, (x * x + k) % 2000) :- e(x, _), k = range(1, 10).
        t(x, p, z) :- t(p, -1, -1), t(x, p, y), t(y, p, z).
        out(x, y) :- t(x, 0, y).";
    assert_work(rules, 19_964, 1_000_000);
}

#[test]
fn a_computed_key_with_few_values_is_not_taken_for_a_rare_one() {
    let rules = ".decl w(x: number, y: number)
        w(x, x % 10) :- e(x, _). r(x, x + k) :- e(x, _), k = range(1, 12).
        out(x, y) :- w(x, u), w(y, u + 1), r(x, y).";
    assert_work(rules, 3591, 100_000);
}

#[test]
fn keys_of_sets_that_the_rule_ties_together_are_not_paired() {
    let sets = "r(x, y) :- e(x, _), y = range(0, 40). r(x, y) :- r(x, z), r(z, y), x < 0.";
    assert_work(&format!("{sets} out(x, z) :- r(x, z), r(x + 1, z)."), 1999 * 40, 1_000_000);
    for tie in ["e(x, _), y = x + 2", "e(x, m), e(m, y)"] {
        let counted = format!("{sets} out(x, n) :- {tie}, n = count : {{ r(x, z), r(y, z) }}.");
        let (_, report) = explain(&counted);
        assert!(report.contains("r: by sets") && !report.contains("@folded"), "{report}");
    }
    let (_, report) =
        explain(&format!("{sets} out(x, n) :- e(x, y), n = count : {{ r(x, z), r(y, z) }}."));
    assert!(report.contains("@folded"), "{report}");
}

#[test]
fn transitivity_among_other_rules_is_no_cubic_join() {
    let rules = "out(x, y) :- e(x, y), x % 2 = 0 ; e(y, x), y % 2 = 1 ; out(y, x).
        out(x, z) :- out(x, y), out(y, z).";
    assert_work(rules, 2001 * 2001, 20_000_000);
}

#[test]
fn the_written_order_of_atoms_breaks_no_tie() {
    let atoms = ["r(a, b)", "r(b, c)", "r(c, d)", "r(d, a)"];
    let plan = |first: usize| {
        let body = [&atoms[first..], &atoms[..first]].concat().join(", ");
        let (_, report) = explain(&format!("r(x, y), r(y, x) :- e(x, y). out(a, c) :- {body}."));
        report[..report.find("seconds").unwrap()].to_owned()
    };
    (1..atoms.len()).for_each(|first| assert_eq!(plan(first), plan(0)));
}
