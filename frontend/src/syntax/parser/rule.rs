//! Rules, their bodies, and the statements of procedures.

use super::{Parser, Result};
use crate::ir::Comparison;
use crate::syntax::ast::{
    Action, Atom, Binder, Expr, Formula, Head, Rule, RuleKind, Statement, Variable,
};
use crate::syntax::lexer::Kind;
use crate::{Diagnostic, Span};

impl Parser {
    pub(super) fn rule(&mut self) -> Result<Rule> {
        let start = self.peek().span;
        if self.peek().kind != Kind::Word {
            return Err(self.expected("a rule or a directive"));
        }
        let heads = self.separated(",", Self::head)?;
        let (kind, body) = if self.eat(":-") {
            self.skip_annotations();
            (RuleKind::Datalog, self.formula()?)
        } else if self.eat(":=") {
            (RuleKind::Formula, self.first_order()?)
        } else if heads.len() == 1 && self.eat("<=") {
            (RuleKind::Subsumption, self.subsumption(&heads[0].atom)?)
        } else if self.peek().is(".") {
            (RuleKind::Datalog, Formula::And(Vec::new()))
        } else {
            return Err(self.expected("`.` or `:-`"));
        };
        if !self.eat(".") {
            return Err(self.expected("`,` or `.`"));
        }
        Ok(Rule { kind, heads, body, span: self.since(start) })
    }

    fn head(&mut self) -> Result<Head> {
        self.skip_annotations();
        let before_name = self.ahead(1).kind == Kind::Word;
        let action =
            Action::ALL.into_iter().find(|action| before_name && self.eat(action.keyword()));
        Ok(Head { action, atom: self.atom()? })
    }

    fn subsumption(&mut self, lesser: &Atom) -> Result<Formula> {
        let greater = self.atom()?;
        if greater.relation.text != lesser.relation.text {
            return Err(Diagnostic::error("a subsumption compares two rows of one relation")
                .label(greater.relation.span, format!("expected `{}`", lesser.relation))
                .help("for a rule, write `:-` in place of `<=`"));
        }
        let mut parts = vec![Formula::Atom(lesser.clone()), Formula::Atom(greater)];
        self.expect(":-")?;
        self.skip_annotations();
        parts.push(self.formula()?);
        Ok(Formula::And(parts))
    }

    pub(super) fn atom(&mut self) -> Result<Atom> {
        let relation = self.name("the name of a relation")?;
        if !self.peek().is("(") {
            let error = self.expected("`(`");
            return Err(match &*relation.text {
                "not" => error.help("negation is `!`"),
                "decl" | "input" | "output" | "type" => error.help("a directive starts with `.`"),
                _ => error.help(format!("an atom with no arguments is written `{relation}()`")),
            });
        }
        let arguments = self.list(["(", ")"], Self::expr)?;
        Ok(Atom { span: self.since(relation.span), relation, arguments })
    }

    fn first_order(&mut self) -> Result<Formula> {
        self.in_formula = true;
        let formula = self.formula();
        self.in_formula = false;
        formula
    }

    pub(super) fn formula(&mut self) -> Result<Formula> {
        self.descend()?;
        let start = self.peek().span;
        let (mut alternatives, mut parts) = (Vec::new(), Vec::new());
        loop {
            parts.push(self.literal()?);
            if !self.eat(",") {
                alternatives.push(joined(std::mem::take(&mut parts), Formula::And));
                if !self.eat(";") {
                    break;
                }
            }
        }
        let mut formula = joined(alternatives, Formula::Or);
        let span = self.since(start);
        if self.in_formula && self.eat("->") {
            formula = Formula::Or(vec![formula.negated(span), self.formula()?]);
        }
        self.depth -= 1;
        Ok(formula)
    }

    fn literal(&mut self) -> Result<Formula> {
        let start = self.peek().span;
        if self.eat("!") {
            self.descend()?;
            let negated = self.literal()?;
            self.depth -= 1;
            return Ok(negated.negated(self.since(start)));
        }
        match &*self.peek().text {
            "(" if !self.is_operand(self.at) => self.parenthesized(),
            "exists" | "forall" if self.at_quantifier() => self.quantified(),
            _ => self.simple_literal(),
        }
    }

    fn parenthesized(&mut self) -> Result<Formula> {
        self.expect("(")?;
        let formula = self.formula()?;
        if self.eat(")") { Ok(formula) } else { Err(self.expected("`,` or `)`")) }
    }

    /// Whether an operator follows the brackets that open at `open`.
    fn is_operand(&self, open: usize) -> bool {
        let after = &self.token(self.partners[open] + 1).text;
        comparison(after).is_some() || super::expr::binary_operator(after).is_some()
    }

    fn at_quantifier(&self) -> bool {
        let next = self.ahead(1);
        next.kind == Kind::Word && super::expr::binary_operator(&next.text).is_none()
    }

    fn quantified(&mut self) -> Result<Formula> {
        let keyword = self.bump();
        if !self.in_formula {
            return Err(Diagnostic::error(format!("`{}` belongs in a formula", keyword.text))
                .label(keyword.span, "not allowed here")
                .help("write the rule with `:=` in place of `:-`, outside any aggregate"));
        }
        let binders = self.separated(",", Self::binder)?;
        let body = self.parenthesized()?;
        let span = self.since(keyword.span);
        Ok(match &*keyword.text {
            "exists" => Formula::Exists(binders, Box::new(body)),
            _ => Formula::Exists(binders, Box::new(body.negated(span))).negated(span),
        })
    }

    fn binder(&mut self) -> Result<Binder> {
        let name = self.word("a variable")?;
        let ty = if self.eat(":") { Some(self.name("a type")?) } else { None };
        let variable = Variable { name: Some(name.text), copy: 0 };
        Ok(Binder { variable: Expr::variable(variable, name.span), ty })
    }

    fn simple_literal(&mut self) -> Result<Formula> {
        let start = self.peek().span;
        let open = self.at + self.name_length();
        match &*self.peek().text {
            "true" | "false" if !self.ahead(1).is("(") => {
                Ok(Formula::truth(self.bump().is("true")))
            }
            "match" if self.ahead(1).is("(") => self.string_test(Comparison::Match, start),
            "contains" if self.ahead(1).is("(") => self.string_test(Comparison::Contains, start),
            "not" if self.at_quantifier() => self.atom().map(Formula::Atom),
            _ if self.peek().kind == Kind::Word && self.token(open).is("(") => {
                let aggregates = self.token(self.partners[open] + 1).is(":");
                if aggregates || self.is_operand(open) {
                    self.comparison(start)
                } else {
                    self.atom().map(Formula::Atom)
                }
            }
            _ => self.comparison(start),
        }
    }

    fn string_test(&mut self, op: Comparison, start: Span) -> Result<Formula> {
        self.at += 2;
        let left = self.expr()?;
        self.expect(",")?;
        let right = self.expr()?;
        self.expect(")")?;
        Ok(Formula::compare(op, left, right, self.since(start)))
    }

    fn comparison(&mut self, start: Span) -> Result<Formula> {
        if matches!(&*self.peek().text, "." | "," | ";" | ")" | "}" | "") {
            return Err(self.expected("an atom or a comparison"));
        }
        let left = self.expr()?;
        let Some(op) = comparison(&self.peek().text) else {
            let wanted = left.as_variable().map_or("a comparison", |_| "`(` or a comparison");
            return Err(self.expected(wanted));
        };
        self.bump();
        let right = self.expr()?;
        Ok(Formula::compare(op, left, right, self.since(start)))
    }

    /// The statements of a procedure or a loop, in their braces.
    pub(super) fn block(&mut self) -> Result<Vec<Statement>> {
        self.descend()?;
        self.expect("{")?;
        let mut statements = Vec::new();
        while !self.eat("}") {
            let assigns =
                self.ahead(1).is("(") && self.token(self.partners[self.at + 1] + 1).is(":=");
            let repeats = !assigns && self.peek().is("while");
            statements.push(if repeats { self.repetition()? } else { self.assignment()? });
        }
        self.depth -= 1;
        Ok(statements)
    }

    fn repetition(&mut self) -> Result<Statement> {
        let start = self.bump().span;
        let mut condition = None;
        if !self.eat("change") {
            if !self.eat("(") {
                return Err(self.expected("`change` or a condition in parentheses"));
            }
            condition = Some(self.first_order()?);
            self.expect(")")?;
        }
        Ok(Statement::While { condition, span: self.since(start), body: self.block()? })
    }

    fn assignment(&mut self) -> Result<Statement> {
        if self.peek().kind != Kind::Word {
            return Err(self.expected("an assignment, `while` or `}`"));
        }
        let rule = self.rule()?;
        match (rule.kind, &rule.heads[..]) {
            (RuleKind::Formula, [Head { action: None, .. }]) => Ok(Statement::Assign(rule)),
            _ => Err(Diagnostic::error("a procedure holds only assignments and loops")
                .label(rule.span, "this is neither")
                .help("write `R(x) := formula.`, or move the rule out of the procedure")),
        }
    }
}

fn joined(parts: Vec<Formula>, connective: fn(Vec<Formula>) -> Formula) -> Formula {
    match <[Formula; 1]>::try_from(parts) {
        Ok([only]) => only,
        Err(parts) => connective(parts),
    }
}

fn comparison(text: &str) -> Option<Comparison> {
    Some(match text {
        "=" => Comparison::Equal,
        "!=" => Comparison::NotEqual,
        "<" => Comparison::Less,
        "<=" => Comparison::LessOrEqual,
        ">" => Comparison::Greater,
        ">=" => Comparison::GreaterOrEqual,
        _ => return None,
    })
}
