//! A recursive-descent parser that resumes at the next item after an error.
//!
//! It never backtracks. Where a parenthesis may open either a body or an expression, the token
//! after its partner decides, and partners are found in one pass beforehand. Keywords are keywords
//! only where a name could not stand.

mod declaration;
mod expr;
mod rule;

use super::ast::{Atom, Item, Name};
use super::lexer::{Kind, Token, unquote};
use crate::{Diagnostic, Span, limits};

type Result<T> = std::result::Result<T, Diagnostic>;

/// Parses tokens that end in [`Kind::End`].
pub fn parse(tokens: Vec<Token>) -> std::result::Result<Vec<Item>, Vec<Diagnostic>> {
    let mut parser = Parser::new(tokens);
    let items = parser.items(false);
    if parser.errors.is_empty() { Ok(items) } else { Err(parser.errors) }
}

/// Parses one atom, with or without a full stop.
pub fn parse_atom(mut tokens: Vec<Token>) -> Result<Atom> {
    tokens.push(Token::end(tokens.last().map_or(Span::default(), |last| last.span)));
    let mut parser = Parser::new(tokens);
    let atom = parser.atom()?;
    parser.eat(".");
    if parser.peek().kind == Kind::End { Ok(atom) } else { Err(parser.expected("nothing more")) }
}

struct Parser {
    tokens: Vec<Token>,
    /// For each opening bracket, the index of the token that closes it, or of the end.
    partners: Vec<usize>,
    at: usize,
    depth: usize,
    aggregate_depth: usize,
    /// Quantifiers and `->` are allowed here.
    in_formula: bool,
    errors: Vec<Diagnostic>,
}

impl Parser {
    fn new(tokens: Vec<Token>) -> Self {
        let mut partners = vec![tokens.len() - 1; tokens.len()];
        let mut open = Vec::new();
        for (index, token) in tokens.iter().enumerate() {
            match &*token.text {
                "(" | "[" | "{" => open.push(index),
                ")" | "]" | "}" => open.pop().into_iter().for_each(|open| partners[open] = index),
                _ => {}
            }
        }
        let errors = Vec::new();
        Parser { tokens, partners, at: 0, depth: 0, aggregate_depth: 0, in_formula: false, errors }
    }

    fn token(&self, index: usize) -> &Token {
        &self.tokens[index.min(self.tokens.len() - 1)]
    }

    fn peek(&self) -> &Token {
        self.token(self.at)
    }

    fn ahead(&self, distance: usize) -> &Token {
        self.token(self.at + distance)
    }

    fn bump(&mut self) -> Token {
        let token = self.peek().clone();
        self.at += usize::from(token.kind != Kind::End);
        token
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.peek().is(text);
        self.at += usize::from(found);
        found
    }

    fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    /// From `start` to the last token read.
    fn since(&self, start: Span) -> Span {
        start.to(self.token(self.at.saturating_sub(1)).span)
    }

    fn expected(&self, what: &str) -> Diagnostic {
        let found = self.peek();
        if found.kind == Kind::OpenString {
            return Diagnostic::error("this string is not closed on its line")
                .label(found.span, "it starts here")
                .help("end it with `\"`; write a line break in it as `\\n`");
        }
        let name = match found.kind {
            Kind::End => "the end of the text".to_owned(),
            Kind::String => "a string".to_owned(),
            _ => format!("`{}`", found.text.escape_debug().to_string().replace("\\'", "'")),
        };
        let mut error = Diagnostic::error(format!("expected {what}, found {name}"));
        if found.starts_line && found.kind != Kind::End && self.at > 0 && what.starts_with('`') {
            error =
                error.label(self.token(self.at - 1).span, format!("expected {what} after this"));
        }
        error = error.label(found.span, "not expected here");
        match &*found.text {
            "'" | "“" | "”" | "‘" | "’" => {
                error.help("write a symbol in straight double quotes")
            }
            "%" | "#" => error.help("a comment starts with `//`"),
            "==" => error.help("equality is `=`"),
            "&&" | "&" => error.help("`,` means \"and\"; `band` works on bits"),
            "||" | "|" => error.help("`;` means \"or\"; `bor` works on bits"),
            "\\" | "~" => error.help("negation is `!`, and \"differs from\" is `!=`"),
            "->" => error.help("`->` belongs in a formula: write `:=` in place of `:-`"),
            _ => error,
        }
    }

    /// Goes one level deeper. The caller comes back up, unless it fails.
    fn descend(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > limits::NESTING {
            return Err(self.too_deep());
        }
        Ok(())
    }

    fn too_deep(&self) -> Diagnostic {
        limits::too_deep("the text is", limits::NESTING, self.peek().span)
            .help("give a part of it a variable or a relation of its own")
    }

    fn word(&mut self, what: &str) -> Result<Name> {
        if self.peek().kind != Kind::Word {
            return Err(self.expected(what));
        }
        let Token { text, span, .. } = self.bump();
        Ok(Name { text, span })
    }

    /// The number of tokens in the dotted name that starts here.
    fn name_length(&self) -> usize {
        let mut length = 1;
        while self.ahead(length).is(".")
            && self.ahead(length + 1).kind == Kind::Word
            && !self.ahead(length + 1).starts_line
            && !self.ahead(length).starts_line
        {
            length += 2;
        }
        length
    }

    fn name(&mut self, what: &str) -> Result<Name> {
        let length = self.name_length();
        let first = self.word(what)?;
        if length == 1 {
            return Ok(first);
        }
        let mut text = first.text.to_string();
        (1..length).for_each(|_| text.push_str(&self.bump().text));
        Ok(Name { text: text.into(), span: self.since(first.span) })
    }

    fn string(&mut self) -> Result<String> {
        if self.peek().kind != Kind::String {
            return Err(self.expected("a string"));
        }
        Ok(unquote(&self.bump().text))
    }

    /// One or more of something, with `separator` between.
    fn separated<T>(
        &mut self,
        separator: &str,
        mut element: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut elements = Vec::with_capacity(1);
        loop {
            elements.push(element(self)?);
            if !self.eat(separator) {
                return Ok(elements);
            }
        }
    }

    /// Any number of something, with commas between, in brackets.
    fn list<T>(
        &mut self,
        [open, close]: [&str; 2],
        element: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.expect(open)?;
        self.skip_annotations();
        if self.eat(close) {
            return Ok(Vec::new());
        }
        let elements = self.separated(",", element)?;
        if self.eat(close) {
            Ok(elements)
        } else {
            Err(self.expected(&format!("`,` or `{close}`")))
        }
    }

    /// Skips `@[...]` and `@![...]`, which mean nothing to evaluation.
    fn skip_annotations(&mut self) {
        while self.peek().is("@") {
            let open = self.at + 1 + usize::from(self.ahead(1).is("!"));
            if !self.token(open).is("[") || !self.token(self.partners[open]).is("]") {
                return;
            }
            self.at = self.partners[open] + 1;
        }
    }

    /// The items up to the end of the text, or of the component that they are `nested` in.
    fn items(&mut self, nested: bool) -> Vec<Item> {
        let (mut items, depth) = (Vec::new(), self.depth);
        loop {
            self.skip_annotations();
            if self.peek().kind == Kind::End || nested && self.peek().is("}") {
                return items;
            }
            let start = self.at;
            if let Err(error) = self.item(&mut items) {
                self.errors.push(error);
                (self.depth, self.aggregate_depth, self.in_formula) = (depth, 0, false);
                self.recover(start, nested);
            }
        }
    }

    /// Moves past the item that began at `start`: to the next directive or past the next full
    /// stop, stepping over whole braces.
    fn recover(&mut self, start: usize, nested: bool) {
        let failed = self.at;
        if self.errors.len() > limits::DIAGNOSTICS {
            self.at = self.tokens.len() - 1;
            return;
        }
        let is_declaration = self.token(start).kind == Kind::Directive;
        self.at = start;
        loop {
            if self.peek().is("{") && self.token(self.partners[self.at]).is("}") {
                self.at = self.partners[self.at];
            }
            let passed = self.bump();
            let next = self.peek();
            let stopped = passed.is(".") && next.spaced || passed.kind == Kind::OpenString;
            let resumes = next.kind == Kind::Directive
                || nested && next.is("}")
                || is_declaration && next.starts_line && self.ahead(1).is("(")
                || stopped && self.at > failed;
            if next.kind == Kind::End || resumes && self.at >= failed {
                return;
            }
        }
    }
}
