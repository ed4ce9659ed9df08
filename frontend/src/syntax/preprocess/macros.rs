//! Defines and expands macros, by the rules of C.

use std::rc::Rc;

use super::{Preprocessor, Result};
use crate::syntax::ast::Text;
use crate::syntax::lexer::{Kind, Token, quote};
use crate::{Diagnostic, Span, limits};

pub struct Macro {
    /// `None` for a macro that is used without parentheses.
    parameters: Option<Vec<Text>>,
    /// The last parameter takes all remaining arguments.
    variadic: bool,
    body: Vec<Token>,
}

/// Tokens yet to be read: first what macros have put back, then the rest of the source.
struct Input<'a> {
    pushed: Vec<Pushed>,
    rest: std::slice::Iter<'a, Token>,
}

enum Pushed {
    Token(Token),
    EndOf(Text),
}

const HELP: &str = "look for macros that each use the next one several times";

/// The name that must follow `keyword`.
pub fn name<'a>(keyword: &Token, line: &'a [Token]) -> Result<&'a Token> {
    line.first().filter(|name| name.kind == Kind::Word).ok_or_else(|| {
        Diagnostic::error("expected the name of a macro").label(keyword.span, "after this")
    })
}

/// Tokens as text, with one space wherever there was any.
pub fn spell(tokens: &[Token]) -> String {
    let mut text = String::new();
    for token in tokens {
        if token.spaced && !text.is_empty() {
            text.push(' ');
        }
        text.push_str(&token.text);
    }
    text
}

impl Preprocessor<'_> {
    pub(super) fn define(&mut self, keyword: &Token, line: &[Token]) -> Result<()> {
        let name = name(keyword, line)?;
        let mut definition = Macro { parameters: None, variadic: false, body: line[1..].to_vec() };
        if line.get(1).is_some_and(|open| open.is("(") && !open.spaced) {
            let malformed = || {
                Diagnostic::error(format!("the parameters of `{}` are malformed", name.text))
                    .label(name.span, "expected names between commas, then `)`")
            };
            let close = line.iter().position(|token| token.is(")")).ok_or_else(malformed)?;
            let mut parameters = Vec::new();
            for parameter in line[2..close].split(|token| token.is(",")).filter(|_| close > 2) {
                parameters.push(match parameter {
                    _ if definition.variadic => return Err(malformed()),
                    [dots] if dots.is("...") => "__VA_ARGS__".into(),
                    [name] if name.kind == Kind::Word => name.text.clone(),
                    [name, dots] if name.kind == Kind::Word && dots.is("...") => name.text.clone(),
                    _ => return Err(malformed()),
                });
                definition.variadic = parameter.iter().any(|token| token.is("..."));
            }
            definition.parameters = Some(parameters);
            definition.body = line[close + 1..].to_vec();
        }
        self.macros.insert(name.text.clone(), Rc::new(definition));
        Ok(())
    }

    /// Appends `tokens` to `output` with their macros expanded. `depth` counts enclosing arguments.
    pub(super) fn expand(
        &mut self,
        tokens: &[Token],
        depth: usize,
        output: &mut Vec<Token>,
    ) -> Result<()> {
        let mut input = Input { pushed: Vec::new(), rest: tokens.iter() };
        while let Some(mut token) = self.next(&mut input) {
            let expandable = token.kind == Kind::Word && !token.inert;
            let Some(definition) = expandable.then(|| self.macros.get(&token.text)).flatten()
            else {
                self.replace_place(&mut token);
                output.push(token);
                continue;
            };
            let definition = Rc::clone(definition);
            let (arguments, call) = match &definition.parameters {
                None => (Vec::new(), token.span),
                Some(_) => match self.next(&mut input) {
                    Some(open) if open.is("(") => {
                        self.arguments(&token, &definition, &mut input)?
                    }
                    other => {
                        input.pushed.extend(other.map(Pushed::Token));
                        output.push(token);
                        continue;
                    }
                },
            };
            if depth >= limits::NESTING {
                return Err(limits::too_deep("macro calls are", limits::NESTING, call));
            }
            let mut expansion = self.substitute(&definition, &arguments, call, depth)?;
            if let Some(first) = expansion.first_mut() {
                (first.spaced, first.starts_line) = (token.spaced, token.starts_line);
            }
            self.expanding.insert(token.text.clone());
            input.pushed.push(Pushed::EndOf(token.text));
            input.pushed.extend(expansion.into_iter().rev().map(Pushed::Token));
        }
        Ok(())
    }

    fn next(&mut self, input: &mut Input<'_>) -> Option<Token> {
        let mut token = loop {
            match input.pushed.pop() {
                Some(Pushed::EndOf(name)) => _ = self.expanding.remove(&name),
                Some(Pushed::Token(token)) => break token,
                None => break input.rest.next()?.clone(),
            }
        };
        token.inert |= self.expanding.contains(&token.text);
        Some(token)
    }

    /// Replaces `__FILE__` and `__LINE__`.
    fn replace_place(&self, token: &mut Token) {
        let (kind, text) = match &*token.text {
            "__FILE__" => (Kind::String, quote(self.sources.name(token.span.file))),
            "__LINE__" => (Kind::Number, self.sources.locate(token.span).line.to_string()),
            _ => return,
        };
        (token.kind, token.text) = (kind, text.into());
    }

    /// Reads a call's arguments, after its `(`. Also gives the span of the whole call.
    fn arguments(
        &mut self,
        name: &Token,
        definition: &Macro,
        input: &mut Input<'_>,
    ) -> Result<(Vec<Vec<Token>>, Span)> {
        let wanted = definition.parameters.as_ref().map_or(0, Vec::len);
        let (mut arguments, mut current, mut depth) = (Vec::new(), Vec::new(), 0);
        let call = loop {
            let token = self.next(input).ok_or_else(|| {
                Diagnostic::error(format!("the call of the macro `{}` is never closed", name.text))
                    .label(name.span, "its `)` is missing")
            })?;
            self.budget.spend(1, name.span, HELP)?;
            match &*token.text {
                ")" if depth == 0 => break name.span.to(token.span),
                "," if depth == 0 && !(definition.variadic && arguments.len() + 1 == wanted) => {
                    arguments.push(std::mem::take(&mut current));
                    continue;
                }
                "(" => depth += 1,
                ")" => depth -= 1,
                _ => {}
            }
            current.push(token);
        };
        if wanted > 0 || !arguments.is_empty() || !current.is_empty() {
            arguments.push(current);
        }
        if definition.variadic && arguments.len() + 1 == wanted {
            arguments.push(Vec::new());
        }
        if arguments.len() != wanted {
            let wanted = crate::wording::count(wanted, "argument");
            return Err(Diagnostic::error(format!("the macro `{}` takes {wanted}", name.text))
                .label(call, format!("given {}", arguments.len())));
        }
        Ok((arguments, call))
    }

    /// The body of a macro with its arguments in place, and `#` and `##` done.
    fn substitute(
        &mut self,
        definition: &Macro,
        arguments: &[Vec<Token>],
        call: Span,
        depth: usize,
    ) -> Result<Vec<Token>> {
        let argument = |name: &str| {
            let mut parameters = definition.parameters.iter().flatten();
            parameters.position(|parameter| **parameter == *name).map(|index| &arguments[index])
        };
        let mut output: Vec<Token> = Vec::new();
        let (mut pasting, mut last_was_empty) = (false, true);
        let mut body = definition.body.iter().peekable();
        self.budget.spend(1, call, HELP)?;
        while let Some(token) = body.next() {
            if token.is("##") {
                pasting = true;
                continue;
            }
            let here = Token { span: call, ..token.clone() };
            let mut piece = Vec::new();
            if let Some(given) = argument(&token.text) {
                if pasting || body.peek().is_some_and(|next| next.is("##")) {
                    piece.clone_from(given);
                } else {
                    self.expand(given, depth + 1, &mut piece)?;
                }
            } else if let Some(given) = token.text.strip_prefix('?').and_then(argument) {
                // To C, the variable `?x` is two tokens, and the second may be a parameter.
                piece.push(Token { text: "?".into(), ..here });
                self.paste(&mut piece, given, call)?;
            } else if token.is("#")
                && let Some(given) = body.peek().and_then(|next| argument(&next.text))
            {
                body.next();
                piece.push(Token { kind: Kind::String, text: quote(&spell(given)).into(), ..here });
            } else {
                piece.push(here);
            }
            if let Some(first) = piece.first_mut() {
                first.spaced = token.spaced;
            }
            let weight = piece.iter().map(|token| 1 + token.text.len() / 64).sum::<usize>();
            self.budget.spend(weight.max(1), call, HELP)?;
            if !pasting || last_was_empty {
                output.extend_from_slice(&piece);
            } else if piece.is_empty() && token.is("__VA_ARGS__") {
                output.pop_if(|comma| comma.is(","));
            } else {
                self.paste(&mut output, &piece, call)?;
            }
            last_was_empty = piece.is_empty() && (!pasting || last_was_empty);
            pasting = false;
        }
        Ok(output)
    }

    /// Appends `right` to `left`, reading the two tokens that meet as one piece of text.
    fn paste(&mut self, left: &mut Vec<Token>, right: &[Token], call: Span) -> Result<()> {
        let Some((first, rest)) = right.split_first() else { return Ok(()) };
        let last = left.pop();
        let spaced = last.as_ref().is_some_and(|last| last.spaced);
        let text = format!("{}{}", last.as_ref().map_or("", |last| &last.text), first.text);
        self.budget.spend(text.len() / 64, call, HELP)?;
        let joined = (self.lexer.tokens(call.file, &text))
            .map_err(|_| Diagnostic::error("`##` opens a comment").label(call, "in this call"))?;
        let place = |token: Token| {
            let spaced = spaced && token.spaced;
            Token { span: call, spaced, starts_line: false, ..token }
        };
        left.extend(joined.into_iter().map(place).chain(rest.iter().cloned()));
        Ok(())
    }
}
