//! One fact, such as `path(1, "a")`, read against a program.

use std::sync::Arc;

use crate::ir::{Constant, Program, RelationId, Shape, Type, TypeDef};
use crate::syntax::ast::{Expr, ExprKind, Operator};
use crate::syntax::{Lexer, parse_atom};
use crate::{Diagnostic, FileId, Report, SourceMap, Span, wording};

type Result<T> = std::result::Result<T, Diagnostic>;

/// A value written out in full.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Ground {
    Constant(Constant),
    Compound(Shape, Vec<Ground>),
}

/// Reads a fact, with or without its full stop, and checks its types. `find` gives the relation of
/// a name, as [`Program::find`] does.
pub fn parse_fact(
    program: &Program,
    text: &str,
    find: &dyn Fn(&str) -> Option<RelationId>,
) -> std::result::Result<(RelationId, Vec<Ground>), Report> {
    let read = || {
        let atom = parse_atom(Lexer::default().tokens(FileId(0), text)?)?;
        let id = find(&atom.relation.text).ok_or_else(|| {
            let known = program.relations.iter().filter(|relation| !relation.is_generated());
            let known = known.map(|relation| relation.name.as_str());
            wording::undeclared("relation", &atom.relation, known, "name one of the program's")
        })?;
        let columns = program[id].columns.iter().map(|column| column.ty);
        Ok((id, row(&atom.arguments, columns, atom.span, program)?))
    };
    read().map_err(|error| {
        let mut sources = SourceMap::default();
        sources.add("<fact>", text);
        Report { sources: Arc::new(sources), diagnostics: vec![error] }
    })
}

fn row(
    exprs: &[Expr],
    types: impl ExactSizeIterator<Item = Type>,
    span: Span,
    program: &Program,
) -> Result<Vec<Ground>> {
    if exprs.len() != types.len() {
        let error = Diagnostic::error(format!("expected {}", wording::count(types.len(), "value")));
        return Err(error.label(span, format!("given {}", exprs.len())));
    }
    exprs.iter().zip(types).map(|(expr, ty)| value(expr, ty, program)).collect()
}

fn value(expr: &Expr, ty: Type, program: &Program) -> Result<Ground> {
    let Type::Compound(id) = ty else { return primitive(expr, ty).map(Ground::Constant) };
    let definition = &program.types[id.0];
    let branch = match (&expr.kind, definition) {
        (ExprKind::Constant(Constant::Nil), TypeDef::Record { .. }) => {
            return Ok(Ground::Constant(Constant::Nil));
        }
        (ExprKind::Apply(Operator::Record, _), TypeDef::Record { .. }) => None,
        (ExprKind::Apply(Operator::Branch(name), _), TypeDef::Adt { branches, .. }) => {
            let names = || branches.iter().map(|branch| branch.name.as_str());
            let way_out = || format!("use a branch of `{}`", definition.name());
            let found = names().position(|branch| *branch == *name.text);
            Some(found.ok_or_else(|| wording::undeclared("branch", name, names(), &way_out()))?)
        }
        _ => return Err(expected(&format!("a value of `{}`", definition.name()), expr)),
    };
    let types = definition.fields(branch).iter().map(|field| field.ty);
    Ok(Ground::Compound(Shape { ty: id, branch }, row(expr.operands(), types, expr.span, program)?))
}

fn primitive(expr: &Expr, ty: Type) -> Result<Constant> {
    let constant = match (&expr.kind, ty) {
        (ExprKind::Integer(digits), _) => Expr::integer(*digits, ty),
        (ExprKind::Constant(constant @ Constant::Unsigned(_)), Type::Unsigned)
        | (ExprKind::Constant(constant @ Constant::Float(_)), Type::Float)
        | (ExprKind::Constant(constant @ Constant::Symbol(_)), Type::Symbol) => {
            Some(constant.clone())
        }
        _ => None,
    };
    constant.ok_or_else(|| match ty {
        Type::Number => expected("a `number`", expr),
        Type::Unsigned => expected("an `unsigned`", expr),
        Type::Float => expected("a `float`", expr),
        _ => expected("a `symbol` in double quotes", expr),
    })
}

fn expected(what: &str, found: &Expr) -> Diagnostic {
    Diagnostic::error(format!("expected {what}")).label(found.span, "this is not one")
}
