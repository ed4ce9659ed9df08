//! From the engine's proofs, which hold words and indexes, to values and places.

use calmlog_engine::Word;
use calmlog_engine::batch::proof as engine;
use calmlog_frontend::ir::{Column, Program, RelationId, Rule, VariableId};

use super::{Cause, Condition, Failure, Pattern, Premise, Reason, Step, Verdict};
use crate::codec::Codec;
use crate::{Fact, Span};

pub(super) struct Decoder<'a> {
    pub program: &'a Program,
    pub codec: Codec<'a>,
    pub found: &'a engine::Proofs,
}

impl Decoder<'_> {
    pub fn verdict(&self, verdict: &Result<usize, Vec<engine::Failure>>, fact: &Fact) -> Verdict {
        match verdict {
            Ok(step) => Verdict::Holds(*step),
            Err(failures) => {
                Verdict::Fails(fact.clone(), failures.iter().map(|f| self.failure(f)).collect())
            }
        }
    }

    pub fn step(&self, engine::Step { fact, reason }: &engine::Step) -> Step {
        let reason = match reason {
            engine::Reason::Input => Reason::Input,
            engine::Reason::Stated => Reason::Stated,
            engine::Reason::Rule(rule, premises) => {
                let rule = &self.program.rules[*rule];
                Reason::Rule(
                    Span::new(rule.span, &self.program.sources),
                    self.premises(rule, premises),
                )
            }
        };
        let relation = &self.program[fact.relation];
        let row = self.codec.decode_row(relation, &fact.row);
        Step { fact: Fact { relation: relation.name.clone(), row }, reason }
    }

    fn premises(&self, rule: &Rule, premises: &[engine::Premise]) -> Vec<Premise> {
        let premise = |premise: &engine::Premise| match premise {
            engine::Premise::Fact(fact) => Premise::Fact(self.found.places[fact]),
            engine::Premise::Absent(relation, row) => Premise::Absent(self.pattern(*relation, row)),
            engine::Premise::Condition(span, values) => {
                Premise::Condition(self.condition(rule, *span, values))
            }
            engine::Premise::Aggregate { span, values, support, complete } => Premise::Aggregate {
                condition: Condition {
                    value: values.first().map(|&(result, word)| {
                        self.codec.decode(rule.variables[result.0].ty, word)
                    }),
                    ..self.condition(rule, *span, values.get(1..).unwrap_or_default())
                },
                support: self.premises(rule, support),
                complete: *complete,
            },
        };
        // Lowering takes a value apart once for each place that spells it.
        let mut distinct: Vec<Premise> = Vec::new();
        for next in premises.iter().map(premise) {
            let repeats = |earlier: &Premise| matches!((earlier, &next), (Premise::Condition(a), Premise::Condition(b)) if a == b);
            if !distinct.iter().any(repeats) {
                distinct.push(next);
            }
        }
        distinct
    }

    fn failure(&self, failure: &engine::Failure) -> Failure {
        let rule = &self.program.rules[failure.rule];
        let cause = match &failure.cause {
            engine::Cause::Head => Cause::Head,
            engine::Cause::Missing(relation, row) => Cause::Missing(self.pattern(*relation, row)),
            engine::Cause::Present(fact) => Cause::Present(self.found.places[fact]),
            engine::Cause::Unmet(span, values) => Cause::Unmet(self.condition(rule, *span, values)),
            engine::Cause::Dropped => Cause::Dropped,
        };
        Failure { rule: Span::new(rule.span, &self.program.sources), cause }
    }

    fn pattern(&self, relation: RelationId, row: &[Option<Word>]) -> Pattern {
        let relation = &self.program[relation];
        let value =
            |(column, word): (&Column, &Option<Word>)| Some(self.codec.decode(column.ty, (*word)?));
        Pattern {
            relation: relation.name.clone(),
            row: relation.columns.iter().zip(row).map(value).collect(),
        }
    }

    /// Lowering gives a term such as `x + 1` a variable without a name, which comes first.
    fn condition(
        &self,
        rule: &Rule,
        span: calmlog_frontend::Span,
        values: &[(VariableId, Word)],
    ) -> Condition {
        let text =
            self.program.sources.snippet(span).lines().map(str::trim).collect::<Vec<_>>().join(" ");
        let mut condition = Condition { text, variables: Vec::new(), value: None };
        for (index, &(variable, word)) in values.iter().enumerate() {
            let Some(variable) = rule.variables.get(variable.0) else { continue };
            let value = self.codec.decode(variable.ty, word);
            match &variable.name {
                Some(name) => condition.variables.push((name.clone(), value)),
                None if index == 0 => condition.value = Some(value),
                None => {}
            }
        }
        condition
    }
}
