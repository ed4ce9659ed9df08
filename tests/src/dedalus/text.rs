//! A protocol as the command takes it. Relation 2 is `r2`.

use std::fmt::{self, Display};

use super::{Atom, Protocol, Rule, Term, Time};

fn list(items: impl IntoIterator<Item = impl Display>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

impl Protocol {
    /// The flags for its nodes and faults.
    pub fn flags(&self) -> String {
        let nodes = (self.nodes > 0).then(|| format!("--nodes {}", list(0..self.nodes, ",")));
        let drops = self.drops.iter().map(|(from, to, tick)| format!("--drop {from}:{to}:{tick}"));
        let crashes = self.crashes.iter().map(|(node, tick)| format!("--crash {node}:{tick}"));
        list(nodes.into_iter().chain(drops).chain(crashes), " ")
    }
}

impl Display for Protocol {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (relation, row, tick) in &self.facts {
            writeln!(f, "r{relation}({})@{tick};", list(row, ", "))?;
        }
        self.rules.iter().try_for_each(|rule| writeln!(f, "{rule}"))
    }
}

impl Display for Rule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut head: Vec<_> = self.head.terms.iter().map(Term::to_string).collect();
        if let Some((aggregate, last)) = self.aggregate.zip(head.last_mut()) {
            *last = format!("{aggregate}<{last}>");
        }
        let time = match self.time {
            Time::Same => "",
            Time::Next => "@next",
            Time::Async => "@async",
        };
        let mut body: Vec<_> = self.body.iter().map(Atom::to_string).collect();
        body[0].extend(self.clock.map(|clock| format!("@V{clock}")));
        body.extend(self.negated.iter().map(|atom| format!("notin {atom}")));
        body.extend(self.tests.iter().map(|(left, op, right)| format!("{left} {op} {right}")));
        write!(f, "r{}({}){time} :- {};", self.head.relation, head.join(", "), body.join(", "))
    }
}

impl Display for Atom {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "r{}({})", self.relation, list(&self.terms, ", "))?;
        self.at.map_or(Ok(()), |tick| write!(f, "@{tick}"))
    }
}

impl Display for Term {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Term::Number(number) => write!(f, "{number}"),
            Term::Linear(variable, 1, 0) => write!(f, "V{variable}"),
            Term::Linear(variable, factor, offset) => {
                write!(f, "V{variable} * {factor} + {offset}")
            }
        }
    }
}
