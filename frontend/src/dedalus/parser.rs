//! Reads the clauses of one file. After an error it goes on at the next `;`.

use super::ast::{Clause, Predicate, Term, TermKind, Test, Time};
use super::lexer::{Kind, Token, tokens};
use crate::ir::{AggregateOp, BinaryOp, Comparison, Constant};
use crate::{Diagnostic, FileId, Span};

/// The most operators and parentheses in one expression, which bounds all recursion over terms.
const MAX_OPERATORS: usize = 200;

/// The most literals in a body, and the most arguments of a predicate.
const MAX_ITEMS: usize = 500;

#[derive(Default)]
pub struct File {
    pub clauses: Vec<Clause>,
    pub includes: Vec<(String, Span)>,
}

type Parsed<T> = Result<T, Diagnostic>;

pub fn parse(file: FileId, text: &str, errors: &mut Vec<Diagnostic>) -> File {
    let mut file_items = File::default();
    let Ok(tokens) = tokens(file, text).map_err(|error| errors.push(error)) else {
        return file_items;
    };
    let mut parser = Parser { tokens, at: 0, operators: 0 };
    while parser.peek(0).kind != Kind::End {
        if let Err(error) = parser.item(&mut file_items) {
            errors.push(error);
            while parser.peek(0).kind != Kind::End && parser.next().text != ";" {}
        }
    }
    file_items
}

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    at: usize,
    /// Those of the current expression.
    operators: usize,
}

impl<'a> Parser<'a> {
    fn peek(&self, ahead: usize) -> Token<'a> {
        self.tokens[(self.at + ahead).min(self.tokens.len() - 1)]
    }

    fn next(&mut self) -> Token<'a> {
        self.at += 1;
        self.last()
    }

    fn last(&self) -> Token<'a> {
        self.tokens[(self.at - 1).min(self.tokens.len() - 1)]
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.peek(0).text == text;
        self.at += usize::from(found);
        found
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let found = self.peek(0);
        let error = match found.kind {
            Kind::End => Diagnostic::error(format!("expected {what}, but the file ends")),
            _ => Diagnostic::error(format!("expected {what}, found `{}`", found.text)),
        };
        let error = error.label(found.span, format!("expected {what}"));
        match found.text {
            "." => error.help("Dedalus has no declarations, and `;` ends a clause"),
            "!" => error.help("negation is `notin p(X)`"),
            _ => error,
        }
    }

    fn expect(&mut self, text: &str) -> Parsed<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    fn item(&mut self, file: &mut File) -> Parsed<()> {
        if self.peek(0).text == "include" && self.peek(1).kind == Kind::String {
            self.at += 2;
            file.includes.push((unquote(self.last().text).to_owned(), self.last().span));
            return self.expect(";");
        }
        let head = self.predicate(true)?;
        let mut clause = Clause { span: head.span, head, predicates: vec![], tests: vec![] };
        if self.eat(":-") {
            self.list(|parser| {
                match parser.peek(0).text == "notin" || parser.peek(1).text == "(" {
                    true if parser.peek(0).kind == Kind::Word => {
                        clause.predicates.push(parser.predicate(false)?)
                    }
                    _ => clause.tests.push(parser.test()?),
                }
                Ok(())
            })?;
        }
        self.expect(";")?;
        clause.span = clause.span.to(self.last().span);
        file.clauses.push(clause);
        Ok(())
    }

    /// One or more items with commas between them.
    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(",") {
            if items.len() == MAX_ITEMS {
                return Err(self.too_much(format!("a list may have {MAX_ITEMS} items")));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    fn too_much(&self, limit: String) -> Diagnostic {
        Diagnostic::error(limit).label(self.last().span, "one more here").help("split the rule")
    }

    fn predicate(&mut self, is_head: bool) -> Parsed<Predicate> {
        let start = self.peek(0).span;
        let negated = !is_head && self.peek(1).text != "(" && self.eat("notin");
        if self.peek(0).kind != Kind::Word {
            return Err(self.expected("the name of a relation"));
        }
        let name = self.next().text.to_owned();
        self.expect("(")?;
        let arguments = match self.peek(0).text {
            ")" => Vec::new(),
            _ => self.list(|parser| parser.argument(is_head))?,
        };
        self.expect(")")?;
        let time = if self.eat("@") { self.time()? } else { Time::Same };
        Ok(Predicate { name, arguments, negated, time, span: start.to(self.last().span) })
    }

    fn time(&mut self) -> Parsed<Time> {
        match self.peek(0).text {
            _ if self.eat("next") => Ok(Time::Next),
            _ if self.eat("async") => Ok(Time::Async),
            text if text.starts_with(|c: char| c.is_ascii_digit() || c.is_uppercase()) => {
                let term = self.leaf(false)?;
                match term.kind {
                    TermKind::Constant(Constant::Number(0)) => {
                        Err(Diagnostic::error("time starts at 1").label(term.span, "too early"))
                    }
                    TermKind::Constant(Constant::Number(tick)) => Ok(Time::Tick(tick as u64)),
                    _ => Ok(Time::Variable(term)),
                }
            }
            _ => Err(self.expected("`next`, `async`, a tick or a variable")),
        }
    }

    fn argument(&mut self, in_head: bool) -> Parsed<Term> {
        if self.peek(1).text != "<" || self.peek(0).kind != Kind::Word {
            return self.expression();
        }
        let name = self.peek(0);
        let op = match name.text {
            "count" if in_head => AggregateOp::Count,
            "sum" if in_head => AggregateOp::Sum,
            "min" if in_head => AggregateOp::Min,
            "max" if in_head => AggregateOp::Max,
            _ => {
                return Err(Diagnostic::error(format!("`{}` is no aggregate here", name.text))
                    .label(name.span, "")
                    .help("a head may hold `count<X>`, `sum<X>`, `min<X>` and `max<X>`"));
            }
        };
        self.at += 2;
        let value = Box::new(self.expression()?);
        self.expect(">")?;
        Ok(Term { kind: TermKind::Aggregate(op, value), span: name.span.to(self.last().span) })
    }

    fn test(&mut self) -> Parsed<Test> {
        let left = self.expression()?;
        let op = match self.peek(0).text {
            "==" | "=" => Comparison::Equal,
            "!=" => Comparison::NotEqual,
            "<" => Comparison::Less,
            "<=" => Comparison::LessOrEqual,
            ">" => Comparison::Greater,
            ">=" => Comparison::GreaterOrEqual,
            _ => return Err(self.expected("a comparison")),
        };
        self.at += 1;
        Ok(Test { op, left, right: self.expression()? })
    }

    fn expression(&mut self) -> Parsed<Term> {
        self.operators = 0;
        self.operation(0)
    }

    /// An expression whose operators bind at least as tightly as `level`.
    fn operation(&mut self, level: u8) -> Parsed<Term> {
        let mut left = self.operand()?;
        loop {
            let (op, binds) = match self.peek(0).text {
                "+" => (BinaryOp::Add, 0),
                "-" => (BinaryOp::Subtract, 0),
                "*" => (BinaryOp::Multiply, 1),
                "/" => (BinaryOp::Divide, 1),
                "%" => (BinaryOp::Remainder, 1),
                _ => return Ok(left),
            };
            if binds < level {
                return Ok(left);
            }
            self.take_operator()?;
            left = binary(op, left, self.operation(binds + 1)?);
        }
    }

    fn take_operator(&mut self) -> Parsed<()> {
        self.at += 1;
        self.operators += 1;
        match self.operators > MAX_OPERATORS {
            true => Err(self.too_much(format!("an expression may have {MAX_OPERATORS} operators"))),
            false => Ok(()),
        }
    }

    fn operand(&mut self) -> Parsed<Term> {
        let Token { text, span, .. } = self.peek(0);
        match text {
            "(" => {
                self.take_operator()?;
                let inner = self.operation(0)?;
                self.expect(")").map(|()| inner)
            }
            "-" => {
                self.take_operator()?;
                if self.peek(0).text.starts_with(|c: char| c.is_ascii_digit()) {
                    return self.leaf(true);
                }
                let zero = Term { kind: TermKind::Constant(Constant::Number(0)), span };
                Ok(binary(BinaryOp::Subtract, zero, self.operand()?))
            }
            _ => self.leaf(false),
        }
    }

    fn leaf(&mut self, negative: bool) -> Parsed<Term> {
        let Token { kind, text, span } = self.peek(0);
        let kind = match kind {
            Kind::String => TermKind::Constant(Constant::Symbol(unquote(text).into())),
            Kind::Word if text == "_" => TermKind::Wildcard,
            Kind::Word if text.starts_with(|c: char| c.is_uppercase() || c == '_') => {
                TermKind::Variable(text.to_owned())
            }
            Kind::Word if text.starts_with(|c: char| c.is_ascii_digit()) => {
                let number = format!("{}{text}", if negative { "-" } else { "" }).parse();
                TermKind::Constant(Constant::Number(number.map_err(|_| {
                    Diagnostic::error(format!("`{text}` is no 64-bit integer")).label(span, "")
                })?))
            }
            Kind::Word => {
                return Err(Diagnostic::error(format!("`{text}` is no variable and no string"))
                    .label(span, "")
                    .help(format!("start a variable with a capital, or write \"{text}\"")));
            }
            Kind::Sign | Kind::End => return Err(self.expected("a value")),
        };
        self.at += 1;
        Ok(Term { kind, span })
    }
}

fn binary(op: BinaryOp, left: Term, right: Term) -> Term {
    let span = left.span.to(right.span);
    Term { kind: TermKind::Binary(op, Box::new(left), Box::new(right)), span }
}

fn unquote(string: &str) -> &str {
    &string[1..string.len() - 1]
}
