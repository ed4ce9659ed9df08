//! What each target asks of its source, and the parts that it is put together from.

use calmlog_frontend::classes::{Classes, Proof, Reason};
use calmlog_frontend::ir::Program;
use calmlog_frontend::{Diagnostic, FileId, Report};

use super::draft::Draft;
use super::machine::{self, Views};
use super::steps::Start;
use super::{Collection, TRUSTS_TOPOLOGY, alone, floods, gather, reparse};

pub(super) struct Job<'a> {
    program: &'a Program,
    classes: Classes,
    /// The file that the user gave.
    name: &'a str,
}

impl<'a> Job<'a> {
    pub(super) fn new(program: &'a Program) -> Self {
        Job { program, classes: Classes::of(program), name: program.sources.name(FileId(0)) }
    }

    pub(super) fn transducer(&self, collection: Collection) -> Result<Draft<'a>, Report> {
        self.require_query("transducer")?;
        let mut draft = self.draft("a transducer");
        if floods(&self.classes) {
            draft.comment("The query is monotone, so no node waits for another.");
            return Ok(self.afresh(draft, Views::Kept));
        }
        draft.comment(
            "The query is not proved safe to answer from a part of the input, so each node waits \
             until it holds the whole. `--schedule rounds` gives the same output as every fair \
             run, and is faster.",
        );
        let mut gate = gather::until_ready(&mut draft, collection);
        if self.classes.order_free.is_err() {
            gate = gather::elect(&mut draft, &gate);
        }
        if self.program.procedure.is_some() {
            machine::write(&mut draft, Start::When(&gate), Views::Kept);
        } else {
            draft.section("The query.");
            draft.views(Some(&gate));
        }
        Ok(draft)
    }

    pub(super) fn oblivious(&self) -> Result<String, Report> {
        self.require_query("oblivious")?;
        let mut draft = self.draft("an oblivious transducer");
        draft.comment("Each node starts afresh on each new fact, and outputs what it finds.");
        if let Err(Reason { span, sentence }) = &self.classes.monotone {
            draft.comment(&format!(
                "That is right only for a monotone query. This one is taken on trust, since on \
                 line {} {sentence}.",
                self.program.sources.locate(*span).line
            ));
        }
        Ok(self.afresh(draft, Views::Kept).finish())
    }

    pub(super) fn nonrecursive(&self) -> Result<String, Report> {
        let (needs, help) = ("`nonrecursive` takes positive Datalog", "`--to ucq` allows more");
        self.require_query("nonrecursive")?;
        self.require(&self.no_procedure(), needs, help)?;
        self.require(&self.classes.positive, needs, "`--to transducer` takes any query")?;
        self.require(&self.classes.stepwise, needs, "`--to transducer` takes any query")?;
        Ok(self.step_by_step(self.draft("an oblivious, inflationary, nonrecursive transducer")))
    }

    pub(super) fn ucq(&self) -> Result<String, Report> {
        let Classes { stepwise, language, .. } = &self.classes;
        let needs = "`ucq` takes rules whose result does not depend on their order";
        self.require(stepwise, needs, "`--to transducer` takes any query")?;
        if !self.program.is_transducer() {
            return Ok(self.query_to_ucq(self.classes.monotone.is_ok(), None));
        }
        if !language.views {
            let mut draft = self.draft("unions of conjunctive queries with negation");
            draft.comment("The source needs no view, so these are its own rules.");
            return Ok(draft.copy_source());
        }
        let query = reparse(self.name, &self.datalog().or_else(|_| self.procedure())?)?;
        let job = Job { program: &query, classes: Classes::of(&query), name: self.name };
        Ok(job.query_to_ucq(self.classes.oblivious.is_ok(), Some(TRUSTS_TOPOLOGY)))
    }

    fn query_to_ucq(&self, monotone: bool, trust: Option<&str>) -> String {
        let mut draft = self.draft("unions of conjunctive queries with negation");
        trust.into_iter().for_each(|trust| draft.comment(trust));
        if self.classes.language.aggregates {
            draft
                .comment("The source's aggregates go beyond that language. They are carried over.");
        }
        if self.classes.positive.is_ok() && self.program.procedure.is_none() {
            self.step_by_step(draft)
        } else if monotone {
            self.afresh(draft, Views::Stored).finish()
        } else {
            let ready = gather::until_ready(&mut draft, Collection::Acknowledged);
            machine::write(&mut draft, Start::When(&ready), Views::Stored);
            draft.finish()
        }
    }

    pub(super) fn datalog(&self) -> Result<String, Report> {
        if self.program.is_transducer() {
            let needs = "`datalog` takes a transducer only if it is positive and inflationary";
            let Classes { inflationary, positive, stepwise, .. } = &self.classes;
            for proof in [inflationary, positive, stepwise] {
                self.require(proof, needs, "`--to procedure` allows negation and deletion")?;
            }
            return Ok(alone::datalog(self.program, &self.title("Datalog")));
        }
        let help = "`calmlog eval` runs a procedure as it is";
        self.require(&self.no_procedure(), "`datalog` takes rules and formulas", help)?;
        let mut draft = self.draft("Datalog");
        draft.open();
        draft.views(None);
        Ok(draft.finish())
    }

    pub(super) fn procedure(&self) -> Result<String, Report> {
        if !self.program.is_transducer() {
            let mut draft = self.draft("a query in one place");
            draft.comment("The source is no transducer, so these are its own rules.");
            return Ok(draft.copy_source());
        }
        Ok(alone::procedure(self.program, &self.title("a procedure")))
    }

    /// Floods, and evaluates the query on whatever has arrived.
    fn afresh(&self, mut draft: Draft<'a>, views: Views) -> Draft<'a> {
        let news = gather::flood(&mut draft);
        if self.program.procedure.is_some() || views == Views::Stored {
            machine::write(&mut draft, Start::Afresh(&news), views);
        } else {
            draft.section("The query, over the facts that have arrived so far.");
            draft.views(None);
        }
        draft
    }

    /// Floods, and applies each rule once in each transition.
    fn step_by_step(&self, mut draft: Draft) -> String {
        gather::flood(&mut draft);
        draft.section("The query. Each transition applies each rule once, and keeps the result.");
        for id in draft.unwritten() {
            let lines = draft.stored(id, true);
            draft.paragraph(lines);
        }
        draft.finish()
    }

    fn title(&self, kind: &str) -> String {
        format!("{} as {kind}. Written by `calmlog compile`.", self.name)
    }

    fn draft(&self, kind: &str) -> Draft<'a> {
        Draft::new(self.program, &self.title(kind))
    }

    fn no_procedure(&self) -> Proof {
        let Some(statements) = &self.program.procedure else { return Ok(()) };
        let span = statements.first().map(|statement| statement.span()).unwrap_or_default();
        Err(Reason { span, sentence: "this belongs to a procedure".to_owned() })
    }

    fn require_query(&self, target: &str) -> Result<(), Report> {
        let proof = self.program.network_relation().map_or(Ok(()), |relation| {
            let sentence = format!("`{}` has a meaning only on a network", relation.name);
            Err(Reason { span: relation.span, sentence })
        });
        let needs = format!("`{target}` takes a query, and this is a transducer already");
        self.require(&proof, &needs, "`calmlog run` runs it as it is, without `--distribute`")?;
        let needs = format!("`{target}` takes a query, whose result depends on its input alone");
        self.require(&self.classes.repeatable, &needs, "name a row by a record of its values")
    }

    fn require(&self, proof: &Proof, needs: &str, help: &str) -> Result<(), Report> {
        proof.clone().map_err(|Reason { span, sentence }| Report {
            sources: self.program.sources.clone(),
            diagnostics: vec![
                Diagnostic::error(format!("the target {needs}")).label(span, sentence).help(help),
            ],
        })
    }
}
