//! The conditions of `#if`: integer expressions of C.

use super::{Preprocessor, Result, macros};
use crate::syntax::lexer::{Kind, Token};
use crate::{Diagnostic, Span, limits};

/// From the loosest to the tightest.
const LEVELS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

impl Preprocessor<'_> {
    /// Whether the condition after `#if`, `#ifdef` or one of their kin holds.
    pub(super) fn holds(&mut self, keyword: &Token, line: &[Token]) -> Result<bool> {
        if keyword.text.ends_with("def") {
            let defined = self.macros.contains_key(&macros::name(keyword, line)?.text);
            return Ok(defined != keyword.text.ends_with("ndef"));
        }
        let mut tested = Vec::new();
        let mut rest = line;
        while let Some((token, after)) = rest.split_first() {
            rest = after;
            if !token.is("defined") {
                tested.push(token.clone());
                continue;
            }
            let name;
            (name, rest) = match rest {
                [open, name, close, after @ ..] if open.is("(") && close.is(")") => (name, after),
                _ => (macros::name(token, rest)?, &rest[1..]),
            };
            let text = if self.macros.contains_key(&name.text) { "1" } else { "0" };
            tested.push(Token { kind: Kind::Number, text: text.into(), ..token.clone() });
        }
        let mut tokens = Vec::new();
        self.expand(&tested, 0, &mut tokens)?;
        let span = line.last().map_or(keyword.span, |last| keyword.span.to(last.span));
        let mut condition = Condition { tokens: &tokens, span };
        let value = condition.choice(0)?;
        if !condition.tokens.is_empty() {
            return Err(condition.malformed());
        }
        let value = value
            .ok_or_else(|| Diagnostic::error("this condition divides by zero").label(span, ""))?;
        Ok(value != 0)
    }
}

struct Condition<'a> {
    tokens: &'a [Token],
    span: Span,
}

/// `None` after a division by zero, which `&&`, `||` and `?:` may yet discard.
type Value = Option<i64>;

impl Condition<'_> {
    fn malformed(&self) -> Diagnostic {
        let span = self.tokens.first().map_or(self.span, |token| token.span);
        Diagnostic::error("this condition is not an integer expression")
            .label(span, "")
            .help("write it as in C, such as `#if defined(A) && B > 1`")
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.tokens.first().is_some_and(|token| token.is(text));
        self.tokens = &self.tokens[usize::from(found)..];
        found
    }

    fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.malformed()) }
    }

    fn choice(&mut self, depth: usize) -> Result<Value> {
        let test = self.binary(0, depth)?;
        if !self.eat("?") {
            return Ok(test);
        }
        let then = self.choice(depth + 1)?;
        self.expect(":")?;
        let otherwise = self.choice(depth + 1)?;
        Ok(test.and_then(|test| if test != 0 { then } else { otherwise }))
    }

    fn binary(&mut self, loosest: usize, depth: usize) -> Result<Value> {
        let mut left = self.unary(depth)?;
        while let Some((op, rest)) = self.tokens.split_first()
            && let Some(level) = LEVELS.iter().position(|level| level.contains(&&*op.text))
            && level >= loosest
        {
            self.tokens = rest;
            let right = self.binary(level + 1, depth + 1)?;
            left = left.and_then(|left| apply(&op.text, left, right));
        }
        Ok(left)
    }

    fn unary(&mut self, depth: usize) -> Result<Value> {
        if depth >= limits::NESTING {
            return Err(limits::too_deep("a condition is", limits::NESTING, self.span));
        }
        let malformed = self.malformed();
        let Some((token, rest)) = self.tokens.split_first() else { return Err(malformed) };
        self.tokens = rest;
        Ok(match &*token.text {
            "!" => self.unary(depth + 1)?.map(|value| i64::from(value == 0)),
            "~" => self.unary(depth + 1)?.map(|value| !value),
            "-" => self.unary(depth + 1)?.map(i64::wrapping_neg),
            "+" => self.unary(depth + 1)?,
            "(" => {
                let value = self.choice(depth + 1)?;
                self.expect(")")?;
                value
            }
            _ if token.kind == Kind::Word => Some(0),
            digits => Some(integer(digits).ok_or(malformed)?),
        })
    }
}

fn integer(text: &str) -> Option<i64> {
    let text = text.trim_end_matches(['u', 'U', 'l', 'L']);
    let (digits, radix) = match text.as_bytes() {
        [b'0', b'x' | b'X', ..] => (&text[2..], 16),
        [b'0', b'b' | b'B', ..] => (&text[2..], 2),
        [b'0', ..] => (text, 8),
        _ => (text, 10),
    };
    u64::from_str_radix(digits, radix).ok().map(|value| value as i64)
}

fn apply(op: &str, a: i64, b: Value) -> Value {
    Some(match op {
        "||" => i64::from(a != 0 || b? != 0),
        "&&" => i64::from(a != 0 && b? != 0),
        "|" => a | b?,
        "^" => a ^ b?,
        "&" => a & b?,
        "==" => i64::from(a == b?),
        "!=" => i64::from(a != b?),
        "<" => i64::from(a < b?),
        "<=" => i64::from(a <= b?),
        ">" => i64::from(a > b?),
        ">=" => i64::from(a >= b?),
        "<<" => a.wrapping_shl(b? as u32),
        ">>" => a.wrapping_shr(b? as u32),
        "+" => a.wrapping_add(b?),
        "-" => a.wrapping_sub(b?),
        "*" => a.wrapping_mul(b?),
        "/" => a.checked_div(b?)?,
        _ => a.checked_rem(b?)?,
    })
}
