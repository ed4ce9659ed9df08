//! Unknown types, narrowed by unification. Each remembers why, so that a clash shows both sides.

use crate::ir::{Column, Program, RelationId, Type, TypeDef, TypeId};
use crate::{Diagnostic, Span, limits, wording};

type Result<T> = std::result::Result<T, Diagnostic>;

/// A set of kinds of values, a bit for each.
pub type Kinds = u8;
pub const NUMBER: Kinds = 1;
pub const UNSIGNED: Kinds = 2;
pub const FLOAT: Kinds = 4;
pub const SYMBOL: Kinds = 8;
pub const RECORD: Kinds = 16;
const ADT: Kinds = 32;
pub const INTEGER: Kinds = NUMBER | UNSIGNED;
pub const NUMERIC: Kinds = INTEGER | FLOAT;
pub const PRIMITIVE: Kinds = NUMERIC | SYMBOL;
pub const ANY: Kinds = PRIMITIVE | RECORD | ADT;

/// In order of preference, where several would do.
const PRIMITIVES: [(Kinds, Type, &str); 4] = [
    (NUMBER, Type::Number, "a `number`"),
    (UNSIGNED, Type::Unsigned, "an `unsigned`"),
    (FLOAT, Type::Float, "a `float`"),
    (SYMBOL, Type::Symbol, "a `symbol`"),
];

#[derive(Clone, Copy, PartialEq)]
pub struct Unknown(usize);

/// What narrowed a type.
#[derive(Clone, Copy)]
pub enum Cause {
    Column(RelationId, usize),
    Value,
    Operand,
    Field,
}

#[derive(Clone)]
struct Class {
    kinds: Kinds,
    compound: Option<TypeId>,
    /// The fields of a record whose type is not yet known.
    fields: Option<Vec<Unknown>>,
    cause: Cause,
    span: Span,
}

#[derive(Default)]
pub struct Unifier {
    parents: Vec<usize>,
    classes: Vec<Class>,
}

impl Unifier {
    fn add(&mut self, class: Class) -> Unknown {
        self.parents.push(self.classes.len());
        self.classes.push(class);
        Unknown(self.classes.len() - 1)
    }

    pub fn one_of(&mut self, kinds: Kinds, cause: Cause, span: Span) -> Unknown {
        self.add(Class { kinds, compound: None, fields: None, cause, span })
    }

    pub fn exactly(&mut self, ty: Type, cause: Cause, span: Span, program: &Program) -> Unknown {
        let compound = if let Type::Compound(id) = ty { Some(id) } else { None };
        self.add(Class { kinds: kind(ty, program), compound, fields: None, cause, span })
    }

    pub fn record(&mut self, fields: Vec<Unknown>, span: Span) -> Unknown {
        self.add(Class {
            kinds: RECORD,
            compound: None,
            fields: Some(fields),
            cause: Cause::Value,
            span,
        })
    }

    fn root(&mut self, Unknown(mut at): Unknown) -> usize {
        while self.parents[at] != at {
            self.parents[at] = self.parents[self.parents[at]];
            at = self.parents[at];
        }
        at
    }

    /// Makes `unknown` the type `ty` if nothing has ruled that out or settled it.
    pub fn prefer(&mut self, unknown: Unknown, ty: Type, program: &Program) -> Result<()> {
        let root = self.root(unknown);
        let Class { kinds, compound, span, .. } = self.classes[root];
        if compound.is_some() || kinds & kind(ty, program) == 0 {
            return Ok(());
        }
        let wanted = self.exactly(ty, Cause::Operand, span, program);
        self.unify(unknown, wanted, program)
    }

    /// Makes two types the same. An error points first at what narrowed `new`.
    pub fn unify(&mut self, old: Unknown, new: Unknown, program: &Program) -> Result<()> {
        let (mut next, mut pending) = (Some((old, new)), Vec::new());
        while let Some((old, new)) = next.take().or_else(|| pending.pop()) {
            let (old, new) = (self.root(old), self.root(new));
            if old == new {
                continue;
            }
            let (a, b) = (&self.classes[old], &self.classes[new]);
            let (kinds, compound) = (a.kinds & b.kinds, a.compound.or(b.compound));
            let width = |class: &Class| match (class.compound, &class.fields) {
                (Some(id), _) if kinds == RECORD => Some(program.types[id.0].fields(None).len()),
                (_, fields) => fields.as_ref().map(Vec::len),
            };
            if kinds == 0 || differ(a.compound, b.compound) || differ(width(a), width(b)) {
                return Err(clash(a, b, program));
            }
            let keeps_old = (a.kinds, a.compound) == (kinds, compound);
            let Class { cause, span, .. } = *if keeps_old { a } else { b };
            let mut fields = self.classes[old].fields.take();
            match (&fields, self.classes[new].fields.take()) {
                (Some(ours), Some(theirs)) => pending.extend(ours.iter().copied().zip(theirs)),
                (None, theirs) => fields = theirs,
                (_, None) => {}
            }
            if let Some(id) = compound {
                for (index, field) in fields.take().into_iter().flatten().enumerate() {
                    let ty = program.types[id.0].fields(None)[index].ty;
                    pending.push((self.exactly(ty, Cause::Field, span, program), field));
                }
            }
            self.parents[new] = old;
            self.classes[old] = Class { kinds, compound, fields, cause, span };
        }
        Ok(())
    }

    /// Settles a type. A record that meets no declared type gets one of its own.
    pub fn settle(
        &mut self,
        unknown: Unknown,
        depth: usize,
        program: &mut Program,
    ) -> Result<Type> {
        let root = self.root(unknown);
        let Class { kinds, compound, span, .. } = self.classes[root];
        if let Some(id) = compound {
            return Ok(Type::Compound(id));
        }
        if let Some((_, ty, _)) = PRIMITIVES.iter().find(|(kind, ..)| kinds & kind != 0) {
            return Ok(*ty);
        }
        if depth > limits::NESTING {
            return Err(Diagnostic::error("the type of this record cannot be worked out")
                .label(span, "it holds itself, or is nested too deep")
                .help("declare its type, and write `as([...], T)`"));
        }
        let mut fields = Vec::new();
        for field in self.classes[root].fields.clone().into_iter().flatten() {
            let name = format!("field{}", fields.len());
            fields.push(Column::new(name, self.settle(field, depth + 1, program)?));
        }
        let same = |ty: &TypeDef| ty.name().starts_with('@') && ty.fields(None) == fields;
        let id = program.types.iter().position(same).unwrap_or(program.types.len());
        if id == program.types.len() {
            program.types.push(TypeDef::Record { name: format!("@record{id}"), fields });
        }
        self.classes[root].compound = Some(TypeId(id));
        Ok(Type::Compound(TypeId(id)))
    }
}

fn differ<T: PartialEq>(a: Option<T>, b: Option<T>) -> bool {
    a.zip(b).is_some_and(|(a, b)| a != b)
}

fn kind(ty: Type, program: &Program) -> Kinds {
    match ty {
        Type::Number => NUMBER,
        Type::Unsigned => UNSIGNED,
        Type::Float => FLOAT,
        Type::Symbol => SYMBOL,
        Type::Compound(id) if matches!(program.types[id.0], TypeDef::Record { .. }) => RECORD,
        Type::Compound(_) => ADT,
    }
}

fn describe(class: &Class, program: &Program) -> String {
    let record = |width| format!("a record of {}", wording::count(width, "field"));
    match (class.compound.map(|id| &program.types[id.0]), &class.fields, class.kinds) {
        (Some(TypeDef::Record { name, fields }), ..) => {
            format!("`{name}`, {}", record(fields.len()))
        }
        (Some(ty), ..) => format!("a value of `{}`", ty.name()),
        (_, Some(fields), _) => record(fields.len()),
        (.., RECORD) => "a record".to_owned(),
        (.., NUMERIC) => "numeric".to_owned(),
        (.., PRIMITIVE) => "of a primitive type".to_owned(),
        (.., kinds) => {
            let allowed = PRIMITIVES.iter().filter(|(kind, ..)| kinds & kind != 0);
            allowed.map(|(.., name)| *name).collect::<Vec<_>>().join(" or ")
        }
    }
}

fn clash(old: &Class, new: &Class, program: &Program) -> Diagnostic {
    let reason = |class: &Class| {
        let what = describe(class, program);
        match class.cause {
            Cause::Column(id, index) => {
                let relation = &program[id];
                format!(
                    "the column `{}` of `{}` is {what}",
                    relation.columns[index].name, relation.name
                )
            }
            Cause::Value => format!("this is {what}"),
            Cause::Operand => format!("here the value must be {what}"),
            Cause::Field => format!("the field is declared as {what}"),
        }
    };
    let (first, second) = (describe(new, program), describe(old, program));
    let help = match old.kinds | new.kinds {
        kinds if kinds & !PRIMITIVE != 0 => "make the value and the declaration agree",
        kinds if kinds & SYMBOL != 0 => "convert one side with `to_string` or `to_number`",
        _ => "convert one side with `to_number`, `to_unsigned` or `to_float`",
    };
    Diagnostic::error(format!("the types clash: one side is {first}, the other is {second}"))
        .label(new.span, reason(new))
        .label(old.span, reason(old))
        .help(help)
}
