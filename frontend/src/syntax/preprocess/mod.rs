//! The C preprocessor, and Soufflé's `.include` and `.once`, on tokens.
//!
//! A token keeps its span through includes and as a macro's argument. A token from a macro's body
//! takes the span of the call. So every error points at a line that the user wrote.

mod condition;
mod macros;

use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::sync::Arc;
use std::{fs, mem};

use foldhash::{HashMap, HashSet};

use super::ast::Text;
use super::lexer::{Kind, Lexer, Token};
use crate::limits::{self, Budget};
use crate::{Diagnostic, Options, SourceMap, Span, decode};

type Result<T> = std::result::Result<T, Diagnostic>;

const PREDEFINED: [&str; 3] = ["__SOUFFLE__", "__CALMLOG__", "RAM_DOMAIN_SIZE=64"];

/// The tokens of a program, ending in [`Kind::End`].
pub fn preprocess(
    name: &str,
    text: &str,
    options: &Options,
    sources: &mut SourceMap,
    warnings: &mut Vec<Diagnostic>,
) -> Result<Vec<Token>> {
    let mut preprocessor = Preprocessor {
        include_dirs: &options.include_dirs,
        sources,
        warnings,
        lexer: Lexer::default(),
        macros: HashMap::default(),
        expanding: HashSet::default(),
        budget: Budget::new(limits::TOKENS, "tokens"),
        files: HashMap::default(),
        once: HashSet::default(),
        open: Vec::new(),
        output: Vec::new(),
    };
    let tokens = preprocessor.read(name, text)?;
    let given = options.macros.iter().map(String::as_str);
    for definition in PREDEFINED.into_iter().chain(given) {
        let (name, value) = definition.split_once('=').unwrap_or((definition, "1"));
        let line = preprocessor.read("<macro>", &format!("define {name} {value}"))?;
        preprocessor.define(&line[0], &line[1..])?;
    }
    preprocessor.file(Path::new(name), &tokens)?;
    let mut output = preprocessor.output;
    output.push(Token::end(output.last().map_or(Span::default(), |last| last.span)));
    Ok(output)
}

struct Preprocessor<'a> {
    include_dirs: &'a [PathBuf],
    sources: &'a mut SourceMap,
    warnings: &'a mut Vec<Diagnostic>,
    lexer: Lexer,
    macros: HashMap<Text, Rc<macros::Macro>>,
    /// The macros whose expansions are being read.
    expanding: HashSet<Text>,
    budget: Budget,
    /// These three know a file by its canonical path.
    files: HashMap<PathBuf, Rc<[Token]>>,
    once: HashSet<PathBuf>,
    open: Vec<PathBuf>,
    output: Vec<Token>,
}

/// An `#if` that is not yet closed.
struct Conditional {
    span: Span,
    active: bool,
    /// No later branch can be active.
    decided: bool,
    in_else: bool,
}

impl Preprocessor<'_> {
    fn read(&mut self, name: &str, text: &str) -> Result<Vec<Token>> {
        if text.len() > limits::FILE_BYTES {
            let message = format!("{name} is larger than {} bytes", limits::FILE_BYTES);
            return Err(Diagnostic::error(message).help("move its facts to fact files"));
        }
        // Lines are counted by line feeds, which some editors leave out.
        let text: Arc<str> =
            if text.contains('\n') { text.into() } else { text.replace('\r', "\n").into() };
        self.lexer.tokens(self.sources.add(name, Arc::clone(&text)), &text)
    }

    fn file(&mut self, path: &Path, mut tokens: &[Token]) -> Result<()> {
        self.open.push(canonical(path));
        let mut conditionals: Vec<Conditional> = Vec::new();
        let is_command = |token: &Token| match token.kind {
            Kind::Punctuation => token.starts_line && token.is("#"),
            Kind::Directive => token.is(".include") || token.is(".once"),
            _ => false,
        };
        loop {
            let active = conditionals.last().is_none_or(|conditional| conditional.active);
            let plain = tokens.iter().position(is_command).unwrap_or(tokens.len());
            if active {
                let mut output = mem::take(&mut self.output);
                self.expand(&tokens[..plain], 0, &mut output)?;
                self.output = output;
            }
            let Some((command, rest)) = tokens[plain..].split_first() else { break };
            let length = match &*command.text {
                "#" => rest.iter().position(|token| token.starts_line).unwrap_or(rest.len()),
                ".include" => rest.len().min(1),
                _ => 0,
            };
            let (line, rest) = rest.split_at(length);
            tokens = rest;
            match (&*command.text, line) {
                ("#", [keyword, line @ ..]) => {
                    let is_conditional = self.conditional(keyword, line, &mut conditionals)?;
                    if active && !is_conditional {
                        self.command(path, keyword, line)?;
                    }
                }
                (".include", _) if active => self.include(path, command, line)?,
                (".once", _) if active && !self.once.insert(canonical(path)) => break,
                _ => {}
            }
        }
        self.open.pop();
        conditionals.pop().map_or(Ok(()), |open| {
            Err(Diagnostic::error("this conditional is never closed")
                .label(open.span, "it starts here")
                .help("end it with `#endif`"))
        })
    }

    /// Follows `#if` and its kin, and says whether `keyword` is one of them.
    fn conditional(
        &mut self,
        keyword: &Token,
        line: &[Token],
        open: &mut Vec<Conditional>,
    ) -> Result<bool> {
        match &*keyword.text {
            "if" | "ifdef" | "ifndef" => {
                let decided = open.last().is_some_and(|outer| !outer.active);
                let active = !decided && self.holds(keyword, line)?;
                let decided = decided || active;
                open.push(Conditional { span: keyword.span, active, decided, in_else: false });
            }
            "elif" | "elifdef" | "elifndef" | "else" | "endif" => {
                let Some(last) = open.pop().filter(|last| !last.in_else || keyword.is("endif"))
                else {
                    return Err(Diagnostic::error(format!("`#{}` has no `#if`", keyword.text))
                        .label(keyword.span, "no conditional is open for it"));
                };
                if !keyword.is("endif") {
                    let in_else = keyword.is("else");
                    let active = !last.decided && (in_else || self.holds(keyword, line)?);
                    let decided = last.decided || active;
                    open.push(Conditional { span: last.span, active, decided, in_else });
                }
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn command(&mut self, path: &Path, keyword: &Token, line: &[Token]) -> Result<()> {
        let said = || macros::spell(line);
        match &*keyword.text {
            "define" => self.define(keyword, line)?,
            "undef" => _ = self.macros.remove(&macros::name(keyword, line)?.text),
            "include" => self.include(path, keyword, line)?,
            "pragma" if said() == "once" => _ = self.once.insert(canonical(path)),
            "error" => return Err(Diagnostic::error(said()).label(keyword.span, "")),
            "warning" => self.warnings.push(Diagnostic::warning(said()).label(keyword.span, "")),
            "pragma" | "line" => {}
            // A line marker, left by another preprocessor.
            _ if keyword.kind == Kind::Number => {}
            other => {
                return Err(Diagnostic::error(format!("`#{other}` is no preprocessor directive"))
                    .label(keyword.span, "not known")
                    .help("a comment starts with `//`"));
            }
        }
        Ok(())
    }

    fn include(&mut self, from: &Path, keyword: &Token, line: &[Token]) -> Result<()> {
        let span = line.last().map_or(keyword.span, |last| keyword.span.to(last.span));
        let mut operand = Vec::new();
        match line {
            [first, ..] if first.kind == Kind::Word => self.expand(line, 0, &mut operand)?,
            _ => operand.extend_from_slice(line),
        }
        let name = match &operand[..] {
            [name, ..] if name.kind == Kind::String => name.text[1..name.text.len() - 1].to_owned(),
            [open, name @ .., close] if open.is("<") && close.is(">") => macros::spell(name),
            _ => return Err(Diagnostic::error("expected a file name in quotes").label(span, "")),
        };
        let beside = from.parent().unwrap_or(Path::new(""));
        let dirs = self.include_dirs.iter().map(PathBuf::as_path);
        let mut candidates = [beside].into_iter().chain(dirs).chain([Path::new("")]);
        let path = candidates.find_map(|dir| Some(dir.join(&name)).filter(|path| path.is_file()));
        let path = path.ok_or_else(|| {
            Diagnostic::error(format!("cannot find the file \"{name}\""))
                .label(span, "included here")
                .help("put it beside this file, or name its folder with `-I`")
        })?;
        let key = canonical(&path);
        if self.once.contains(&key) {
            return Ok(());
        }
        if self.open.len() >= limits::INCLUSION {
            if !self.open.contains(&key) {
                return Err(limits::too_deep("includes are", limits::INCLUSION, span));
            }
            return Err(Diagnostic::error(format!("\"{name}\" includes itself without end"))
                .label(span, "the cycle passes through here")
                .help("start the file with `#pragma once` or `.once`"));
        }
        let tokens = self.load(&path, key, span)?;
        self.file(&path, &tokens)
    }

    fn load(&mut self, path: &Path, key: PathBuf, span: Span) -> Result<Rc<[Token]>> {
        if let Some(tokens) = self.files.get(&key) {
            // Finding a file costs as much as some dozens of tokens.
            let help = "start files that are included many times with `#pragma once`";
            self.budget.spend(tokens.len() + 64, span, help)?;
            return Ok(Rc::clone(tokens));
        }
        let name = path.display().to_string();
        let unreadable = |cause: String| {
            Diagnostic::error(format!("cannot read {name}: {cause}")).label(span, "included here")
        };
        let bytes = fs::read(path).map_err(|error| unreadable(error.to_string()))?;
        let text = decode(&bytes).map_err(|error| unreadable(error.to_string()))?;
        let tokens: Rc<[Token]> = self.read(&name, &text)?.into();
        self.files.insert(key, Rc::clone(&tokens));
        Ok(tokens)
    }
}

fn canonical(path: &Path) -> PathBuf {
    path.canonicalize().unwrap_or_else(|_| path.to_owned())
}
