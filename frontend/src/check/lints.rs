//! Warnings on programs that are legal, but can hardly mean what they say.

use foldhash::HashMap;

use crate::ir::{Program, Role};
use crate::syntax::ast::{Expr, Rule};
use crate::{Diagnostic, limits, wording};

/// A variable that is used once, and whose name is a slip away from one that is used too.
pub fn misspelt_variable(rule: &Rule) -> Option<Diagnostic> {
    let mut uses: HashMap<&str, (usize, &Expr)> = HashMap::default();
    let mut count = |expr| {
        if let Some(name) = Expr::as_variable(expr).and_then(|variable| variable.name.as_deref()) {
            uses.entry(name).or_insert((0, expr)).0 += 1;
        }
    };
    rule.body.walk(&mut count);
    rule.heads.iter().flat_map(|head| &head.atom.arguments).for_each(|expr| expr.walk(&mut count));
    // Short names, and those that differ in a digit or at an end, are usually told apart on
    // purpose.
    uses.retain(|name, _| {
        name.len() > 5 && !name.starts_with('_') && !name.contains(char::is_numeric)
    });
    if uses.len() > limits::NESTING {
        return None;
    }
    let same_ends = |a: &str, b: &str| {
        a.bytes().next() == b.bytes().next() && a.bytes().last() == b.bytes().last()
    };
    let once = uses.iter().filter(|(_, (count, _))| *count == 1);
    let slips = once.filter_map(|(&name, (_, expr))| {
        let near = |other: &&str| same_ends(name, other) && strsim::osa_distance(name, other) == 1;
        Some((expr.span, name, wording::closest(name, uses.keys().copied().filter(near))?))
    });
    let (span, name, close) = slips.min()?;
    let warning =
        Diagnostic::warning(format!("the variable `{name}` is used only once")).label(span, "");
    Some(warning.help(format!("did you mean `{close}`? If not, write `_`")))
}

/// Relations that rules read, and that nothing can give a row.
pub fn empty_relations(program: &Program, written: &[bool]) -> Vec<Diagnostic> {
    let mut settled = written.to_vec();
    let mut warnings = Vec::new();
    for rule in &program.rules {
        rule.for_each_atom(&mut |atom, _, span| {
            let relation = &program[atom.relation];
            if let Some(settled @ false) = settled.get_mut(atom.relation.0)
                && relation.role == Role::Plain
                && !relation.is_input()
                && !relation.is_generated()
            {
                *settled = true;
                let warning = Diagnostic::warning(format!("`{}` is always empty", relation.name))
                    .label(span, "it has no facts and no rules")
                    .help(format!("to read it from a file, add `.input {}`", relation.name));
                warnings.push(warning);
            }
        });
    }
    warnings
}
