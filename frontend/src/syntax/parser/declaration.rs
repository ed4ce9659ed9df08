//! Items that start with a directive.

use super::{Parser, Result};
use crate::ir::Directive;
use crate::syntax::ast::{
    Component, ComponentUse, Definition, Field, FunctorDecl, Item, Mark, MarkKind, Name,
    RelationDecl, TypeDecl,
};
use crate::syntax::lexer::{Kind, directives};
use crate::{Diagnostic, Span, wording};

const HINTS: [&str; 3] = ["brie", "btree", "btree_delete"];

impl Parser {
    pub(super) fn item(&mut self, items: &mut Vec<Item>) -> Result<()> {
        if self.peek().is(".") && self.ahead(1).kind == Kind::Word && !self.ahead(1).spaced {
            return Err(self.unknown_directive());
        }
        if self.peek().kind != Kind::Directive {
            items.push(Item::Rule(self.rule()?));
            return Ok(());
        }
        let keyword = self.bump();
        match &*keyword.text {
            ".comp" => items.push(Item::Component(self.component()?)),
            ".decl" => self.relations(items)?,
            ".input" => self.marks(MarkKind::Input, keyword.span, items)?,
            ".output" => self.marks(MarkKind::Output, keyword.span, items)?,
            ".printsize" => self.marks(MarkKind::PrintSize, keyword.span, items)?,
            ".limitsize" => self.marks(MarkKind::LimitSize, keyword.span, items)?,
            ".message" => self.marks(MarkKind::Message, keyword.span, items)?,
            ".memory" => self.marks(MarkKind::Memory, keyword.span, items)?,
            ".plan" => self.plan()?,
            other => items.push(self.declaration(other, keyword.span)?),
        }
        Ok(())
    }

    fn declaration(&mut self, keyword: &str, span: Span) -> Result<Item> {
        Ok(match keyword {
            ".type" => Item::Type(self.type_declaration()?),
            ".number_type" | ".symbol_type" => {
                let base = Name { text: keyword[1..7].into(), span };
                let name = self.name("the name of a type")?;
                Item::Type(TypeDecl { name, definition: Definition::Subtype(base), legacy: true })
            }
            ".functor" => Item::Functor(self.functor()?),
            ".init" => {
                let name = self.word("the name of an instance")?;
                self.expect("=")?;
                Item::Instance { name, component: self.component_use()? }
            }
            ".override" => Item::Override(self.name("the name of a relation")?),
            ".pragma" => {
                let key = self.string()?;
                let has_value = self.peek().kind == Kind::String;
                Item::Pragma(key, if has_value { self.string()? } else { String::new() })
            }
            ".procedure" => Item::Procedure(self.block()?, span),
            ".lattice" => return Err(lattice(span)),
            _ => {
                return Err(Diagnostic::error(format!("`{keyword}` cannot come from a macro"))
                    .label(span, "in this call"));
            }
        })
    }

    fn unknown_directive(&self) -> Diagnostic {
        let word = self.ahead(1);
        let error = Diagnostic::error(format!("`.{}` is no directive", word.text))
            .label(self.peek().span.to(word.span), "not known");
        match wording::closest(&word.text, directives()) {
            Some(close) if word.is(close) => error.help("put a space and a name after it"),
            Some(close) => error.help(format!("did you mean `.{close}`?")),
            None => error.help("the common ones are `.decl`, `.type`, `.input` and `.output`"),
        }
    }

    fn field(&mut self) -> Result<Field> {
        self.skip_annotations();
        let name = self.word("the name of a column")?;
        self.expect(":")
            .map_err(|error| error.help(format!("give it a type: `{name}: symbol`")))?;
        let ty = self.name("a type")?;
        if self.peek().is("<") && self.ahead(1).is(">") {
            return Err(lattice(ty.span));
        }
        Ok(Field { name, ty })
    }

    fn type_declaration(&mut self) -> Result<TypeDecl> {
        let name = self.name("the name of a type")?;
        let type_name = |parser: &mut Self| parser.name("a type");
        let legacy = !self.peek().is("<:") && !self.peek().is("=");
        let definition = if self.eat("<:") {
            Definition::Subtype(type_name(self)?)
        } else if self.eat("=") {
            self.skip_annotations();
            if self.peek().is("[") {
                Definition::Record(self.list(["[", "]"], Self::field)?)
            } else if self.ahead(self.name_length()).is("{") {
                Definition::Adt(self.separated("|", |parser| {
                    parser.skip_annotations();
                    Ok((parser.name("a branch")?, parser.list(["{", "}"], Self::field)?))
                })?)
            } else {
                Definition::Union(self.separated("|", type_name)?)
            }
        } else {
            Definition::Subtype(Name { text: "symbol".into(), span: name.span })
        };
        Ok(TypeDecl { name, definition, legacy })
    }

    fn relations(&mut self, items: &mut Vec<Item>) -> Result<()> {
        let names = self.separated(",", |parser| parser.name("the name of a relation"))?;
        if self.peek().is("=") && self.ahead(1).is("debug_delta") {
            return Err(Diagnostic::error("`debug_delta` is not supported")
                .label(self.ahead(1).span, "it shows the iterations of one way to evaluate")
                .help("`calmlog why` shows how a row was derived"));
        }
        let mut declaration = RelationDecl {
            name: names[0].clone(),
            columns: self.list(["(", ")"], Self::field)?,
            eqrel: false,
            inline: false,
            overridable: false,
            magic: None,
            choice: Vec::new(),
        };
        let (mut marks, mut never_inline) = (Vec::new(), false);
        // A word that goes on to a parenthesis starts the next rule.
        while !self.ahead(self.name_length()).is("(") {
            match &*self.peek().text {
                "eqrel" => declaration.eqrel = true,
                "inline" => declaration.inline = true,
                "no_inline" => never_inline = true,
                "overridable" => declaration.overridable = true,
                "magic" => declaration.magic = Some(true),
                "no_magic" => declaration.magic = Some(false),
                "input" => marks.push(MarkKind::Input),
                "output" => marks.push(MarkKind::Output),
                "printsize" => marks.push(MarkKind::PrintSize),
                "choice" if self.ahead(1).is("-") && self.ahead(2).is("domain") => {
                    self.at += 3;
                    declaration.choice.extend(self.separated(",", Self::choice_domain)?);
                    continue;
                }
                hint if HINTS.contains(&hint) => {}
                _ => break,
            }
            self.bump();
        }
        declaration.inline &= !never_inline;
        for name in names {
            items.push(Item::Relation(RelationDecl { name: name.clone(), ..declaration.clone() }));
            for &kind in &marks {
                let directive = Directive { options: Vec::new(), span: name.span };
                items.push(Item::Mark(Mark { kind, relation: name.clone(), directive }));
            }
        }
        Ok(())
    }

    fn choice_domain(&mut self) -> Result<Vec<Name>> {
        let column = |parser: &mut Self| parser.word("the name of a column");
        if self.peek().is("(") { self.list(["(", ")"], column) } else { Ok(vec![column(self)?]) }
    }

    fn marks(&mut self, kind: MarkKind, start: Span, items: &mut Vec<Item>) -> Result<()> {
        let names = self.separated(",", |parser| parser.name("the name of a relation"))?;
        let has_options = self.peek().is("(");
        let options = if has_options { self.list(["(", ")"], Self::option)? } else { Vec::new() };
        let directive = Directive { options, span: self.since(start) };
        let mark = |relation| Item::Mark(Mark { kind, relation, directive: directive.clone() });
        items.extend(names.into_iter().map(mark));
        Ok(())
    }

    fn option(&mut self) -> Result<(String, String)> {
        let key = self.word("an option, such as `filename=\"edges.csv\"`")?.to_string();
        self.expect("=")?;
        match self.peek().kind {
            Kind::Word | Kind::Number => Ok((key, self.bump().text.to_string())),
            _ => Ok((key, self.string()?)),
        }
    }

    /// Reads a join order, which the planner has no use for.
    fn plan(&mut self) -> Result<()> {
        let number = |parser: &mut Self| match parser.peek().kind {
            Kind::Number => Ok(parser.bump()),
            _ => Err(parser.expected("a number")),
        };
        let order = |parser: &mut Self| {
            number(parser)?;
            parser.expect(":")?;
            parser.list(["(", ")"], number)
        };
        self.separated(",", order).map(drop)
    }

    fn functor(&mut self) -> Result<FunctorDecl> {
        let name = self.word("the name of a functor")?;
        let parameters = self.list(["(", ")"], |parser| {
            parser.skip_annotations();
            if parser.ahead(1).is(":") { Ok(parser.field()?.ty) } else { parser.name("a type") }
        })?;
        self.expect(":")?;
        let result = self.name("a type")?;
        let stateful = !self.ahead(1).is("(") && self.eat("stateful");
        Ok(FunctorDecl { name, parameters, result, stateful })
    }

    fn component_use(&mut self) -> Result<ComponentUse> {
        let name = self.word("the name of a component")?;
        let argument = |parser: &mut Self| parser.name("a type or a component");
        let generic = self.peek().is("<");
        let arguments = if generic { self.list(["<", ">"], argument)? } else { Vec::new() };
        Ok(ComponentUse { name, arguments })
    }

    fn component(&mut self) -> Result<Component> {
        self.descend()?;
        let ComponentUse { name, arguments: parameters } = self.component_use()?;
        let mut bases = Vec::new();
        while self.eat(":") || self.eat(",") {
            bases.push(self.component_use()?);
        }
        self.expect("{")?;
        let items = self.items(true);
        self.expect("}").map_err(|error| error.label(name.span, "this component is still open"))?;
        self.depth -= 1;
        Ok(Component { name, parameters, bases, items })
    }
}

fn lattice(span: Span) -> Diagnostic {
    Diagnostic::error("lattices are not supported")
        .label(span, "used here")
        .help("keep the best rows by subsumption: `R(k, a) <= R(k, b) :- a < b.`")
}
