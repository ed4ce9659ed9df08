//! `calmlog check`: what the text of a program proves, and what the paper's theorems make of it.

mod dedalus;
mod dot;
mod json;
mod text;
mod theorems;

use anyhow::Result;
use calmlog_frontend::classes::{Classes, Proof, Reason};
use calmlog_frontend::ir::{Guarantee, Program};
use calmlog_frontend::{Diagnostic, SourceMap};
use clap::ValueEnum;

use crate::shell::{Outcome, Shell, Status};

#[derive(clap::Args)]
pub struct Args {
    /// A .dl or .ded file, or std:NAME
    program: String,

    /// Print the report as JSON
    #[arg(long)]
    json: bool,

    /// Draw the relations for Graphviz, with the points of coordination marked
    #[arg(long, conflicts_with = "json")]
    dot: bool,

    /// Exit with 4 unless these are proved
    #[arg(long, value_enum, value_name = "PROPERTY", value_delimiter = ',')]
    require: Vec<Property>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Property {
    /// It uses neither `Id` nor `All`
    Oblivious,
    /// It never deletes
    Inflationary,
    /// No local query can lose a row when a relation grows
    Monotone,
    /// All fair runs on one network and partition give one output
    Confluent,
    /// It has no negation, aggregate, choice or subsumption
    Positive,
    /// It cannot go on inventing values for ever
    Finite,
    /// Every output of a query can be computed without coordination
    CoordinationFree,
}

impl Property {
    fn name(self) -> String {
        self.to_possible_value().expect("none is hidden").get_name().to_owned()
    }
}

/// A program and what is known of it.
struct Findings<'a> {
    program: &'a Program,
    classes: Classes,
}

impl Findings<'_> {
    fn proof(&self, property: Property) -> Proof {
        let classes = &self.classes;
        match property {
            Property::Oblivious => classes.oblivious.clone(),
            Property::Inflationary => classes.inflationary.clone(),
            Property::Monotone => classes.monotone.clone(),
            Property::Confluent => classes.confluent.clone(),
            Property::Positive => classes.positive.clone(),
            Property::Finite => classes.finite.clone(),
            Property::CoordinationFree => match self.program.network_relation() {
                None => classes.monotone.clone(),
                Some(relation) => classes.without_all.clone().and(Err(Reason {
                    span: relation.span,
                    sentence: "this makes it a transducer, which is coordination-free only if it \
                               is topology independent, and its text does not prove that"
                        .to_owned(),
                })),
            },
        }
    }

    /// The schedule that `auto` takes, with `--distribute` for a query.
    fn schedule(&self) -> &'static str {
        if self.classes.repeatable.is_err() {
            return "none";
        }
        let guarantee = match (&self.classes.fixpoint, &self.classes.rounds) {
            _ if !self.program.is_transducer() => calmlog_stdlib::guarantee(self.program),
            (Ok(()), _) => Guarantee::Fixpoint,
            (_, Ok(())) => Guarantee::Rounds,
            _ => Guarantee::None,
        };
        match guarantee {
            Guarantee::Fixpoint => "fixpoint",
            Guarantee::Rounds => "rounds",
            Guarantee::None => "single",
        }
    }
}

pub fn run(args: Args, shell: &Shell) -> Outcome {
    if crate::dedalus::takes(&args.program) {
        return dedalus::run(&args, shell);
    }
    let program = args.or_refusal(shell.load(&args.program), shell)?;
    let findings = Findings { program: &program, classes: Classes::of(&program) };
    if args.json {
        shell.print(format_args!("{:#}\n", json::report(&findings)))?;
    } else if args.dot {
        shell.print(dot::draw(&program))?;
    } else if !shell.flags.quiet || args.require.is_empty() {
        shell.print(text::report(&findings, &args.program))?;
    }
    Ok(args.enforce(|property| findings.proof(property), &program.sources, shell))
}

impl Args {
    /// With `--json`, a program that does not load gets a report too.
    fn or_refusal<T>(&self, loaded: Result<T>, shell: &Shell) -> Result<T> {
        if let (Err(error), true) = (&loaded, self.json) {
            shell.print(format_args!("{:#}\n", json::refusal(error)))?;
        }
        loaded
    }

    /// Reports each required property that is not proved.
    fn enforce(
        &self,
        proof: impl Fn(Property) -> Proof,
        sources: &SourceMap,
        shell: &Shell,
    ) -> Status {
        let mut status = Status::Done;
        for &property in &self.require {
            if let Err(Reason { span, sentence }) = proof(property) {
                let message = format!("`{}` is required, and is not proved", property.name());
                shell.alert(Diagnostic::error(message).label(span, sentence).render(sources));
                status = Status::Refuted;
            }
        }
        status
    }
}
