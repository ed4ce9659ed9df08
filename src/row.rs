//! Rows as Rust tuples.

use calmlog_engine::Word;
use calmlog_engine::files::type_name;
use calmlog_frontend::ir::{Type, TypeDef};

use crate::codec::Codec;
use crate::{Error, Result, Value};

/// A row on its way in: a tuple, array or vector of things that become [`Value`]s, or a reference
/// to one. A row of one column is `(x,)`. Implement it to insert your own structs.
pub trait IntoRow {
    /// One value for each column.
    fn into_row(self) -> Vec<Value>;
}

/// A row on its way out: a tuple of [`FromValue`]s, or a `Vec<Value>` for any row.
pub trait FromRow<'a>: sealed::Row<'a> {}

/// A column on its way out: `i64` for a number, `u64` for an unsigned, `f64` for a float, `&str`
/// or `String` for a symbol, and [`Value`] for anything.
pub trait FromValue<'a>: sealed::Field<'a> {}

mod sealed {
    use super::{Codec, Type, Word};

    pub trait Row<'a> {
        fn fits(columns: &[Type]) -> bool;
        fn decode(codec: Codec<'a>, columns: &[Type], row: &[Word]) -> Self;
    }

    pub trait Field<'a> {
        fn fits(ty: Type) -> bool;
        fn decode(codec: Codec<'a>, ty: Type, word: Word) -> Self;
    }
}

/// Fails unless rows with these columns can be taken as `R`.
pub(crate) fn check<'a, R: FromRow<'a>>(
    name: &str,
    columns: &[Type],
    types: &[TypeDef],
) -> Result<()> {
    if R::fits(columns) {
        return Ok(());
    }
    let columns: Vec<_> = columns.iter().map(|&ty| type_name(types, ty)).collect();
    let cause = format!("({}) does not fit `{}`", columns.join(", "), std::any::type_name::<R>());
    let help = "a number is `i64`, an unsigned `u64`, a float `f64`, a symbol `&str` or `String`, \
                and anything a `Value`";
    Err(Error::data(format_args!("`{name}`"), cause, Some(help.to_owned())))
}

macro_rules! fields {
    ($($target:ty: $only:expr => |$codec:pat_param, $ty:pat_param, $word:ident| $decode:expr;)+) => {$(
        impl<'a> FromValue<'a> for $target {}

        impl<'a> sealed::Field<'a> for $target {
            fn fits(ty: Type) -> bool {
                let only: Option<Type> = $only;
                only.is_none_or(|only| only == ty)
            }

            #[inline]
            fn decode($codec: Codec<'a>, $ty: Type, $word: Word) -> Self {
                $decode
            }
        }
    )+};
}

fields! {
    i64: Some(Type::Number) => |_, _, word| word as i64;
    u64: Some(Type::Unsigned) => |_, _, word| word;
    f64: Some(Type::Float) => |_, _, word| f64::from_bits(word);
    &'a str: Some(Type::Symbol) => |codec, _, word| codec.values.text(word);
    String: Some(Type::Symbol) => |codec, _, word| codec.values.text(word).to_owned();
    Value: None => |codec, ty, word| codec.decode(ty, word);
}

macro_rules! tuples {
    ($($width:literal: $($field:ident $index:tt)*;)+) => {$(
        impl<$($field: Into<Value>),*> IntoRow for ($($field,)*) {
            fn into_row(self) -> Vec<Value> {
                vec![$(self.$index.into()),*]
            }
        }

        impl<'a, $($field: FromValue<'a>),*> FromRow<'a> for ($($field,)*) {}

        #[allow(unused_variables, clippy::unused_unit, reason = "the empty tuple")]
        impl<'a, $($field: FromValue<'a>),*> sealed::Row<'a> for ($($field,)*) {
            fn fits(columns: &[Type]) -> bool {
                columns.len() == $width $(&& $field::fits(columns[$index]))*
            }

            fn decode(codec: Codec<'a>, columns: &[Type], row: &[Word]) -> Self {
                ($($field::decode(codec, columns[$index], row[$index]),)*)
            }
        }
    )+};
}

tuples! {
    0: ;
    1: A 0;
    2: A 0 B 1;
    3: A 0 B 1 C 2;
    4: A 0 B 1 C 2 D 3;
    5: A 0 B 1 C 2 D 3 E 4;
    6: A 0 B 1 C 2 D 3 E 4 F 5;
    7: A 0 B 1 C 2 D 3 E 4 F 5 G 6;
    8: A 0 B 1 C 2 D 3 E 4 F 5 G 6 H 7;
}

impl FromRow<'_> for Vec<Value> {}

impl<'a> sealed::Row<'a> for Vec<Value> {
    fn fits(_: &[Type]) -> bool {
        true
    }

    fn decode(codec: Codec<'a>, columns: &[Type], row: &[Word]) -> Self {
        columns.iter().zip(row).map(|(&ty, &word)| codec.decode(ty, word)).collect()
    }
}

impl<T: Into<Value>> IntoRow for Vec<T> {
    fn into_row(self) -> Vec<Value> {
        self.into_iter().map(Into::into).collect()
    }
}

impl<T: Into<Value>, const N: usize> IntoRow for [T; N] {
    fn into_row(self) -> Vec<Value> {
        self.into_iter().map(Into::into).collect()
    }
}

impl<T: Into<Value> + Clone> IntoRow for &[T] {
    fn into_row(self) -> Vec<Value> {
        self.iter().cloned().map(Into::into).collect()
    }
}

impl<R: IntoRow + Clone> IntoRow for &R {
    fn into_row(self) -> Vec<Value> {
        self.clone().into_row()
    }
}
