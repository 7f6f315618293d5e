//! The builder's operands, whose types allow only what an instruction can do with them.

use std::str::FromStr;

use quintet_core::Diagnostic;

use crate::assemble::parse_integer;
use crate::isa::{Dst, Literal, Src, StructId};
use crate::program::{Constant, Float};

/// `$r0` to `$r127`, the frame's own registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct R(pub u8);

/// `$a0` to `$a15`, the arguments of the next call. They can only be written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct A(pub u8);

/// `$p0` to `$p15`, the arguments that the frame was called with. They can only be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct P(pub u8);

/// `$pn`, the number of arguments that the frame was called with. It can only be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Pn;

/// `$zero`, which reads as 0 and discards what is written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Zero;

/// `$null`, which reads as null and discards what is written. It is also a [`Datum`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Null;

/// Any register that can be read: [`R`], [`P`], [`Pn`], [`Zero`] or [`Null`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Readable(pub(super) Src);

/// Any register that can be written: [`R`], [`A`], [`Zero`] or [`Null`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Writable(pub(super) Dst);

/// An address, which may be used before it is known. It belongs to the builder that made it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub(super) u32);

/// What `litinteger` takes: an `i64`, or a [`Label`] for its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Immediate(pub(super) Literal);

/// An integer of any size: an `i128`, or text as the assembler reads it.
///
/// ```
/// use quintet_hivm::builder::Integer;
///
/// assert_eq!("0x10000000000000000".parse(), Ok(Integer::from(1 << 64)));
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Integer(pub(super) Constant);

/// A struct constant from [`Builder::structure`](super::Builder::structure), good for one use.
#[derive(Debug)]
#[must_use]
pub struct Struct(pub(super) StructId);

/// A value in a struct constant: [`Null`], an `i64`, an [`Integer`], an `f64`, a string, a
/// [symbol](Datum::symbol) or a [`Struct`].
#[derive(Debug)]
pub struct Datum(pub(super) Pooling);

#[derive(Debug)]
pub(super) enum Pooling {
    Pending(Constant),
    Done(StructId),
}

impl Datum {
    /// The symbol that `name` spells.
    pub fn symbol(name: impl AsRef<[u8]>) -> Datum {
        Datum(Pooling::Pending(Constant::Symbol(name.as_ref().into())))
    }
}

impl FromStr for Integer {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Integer, Diagnostic> {
        parse_integer(text).map(Integer).map_err(|error| Diagnostic::error(error.to_string()))
    }
}

macro_rules! conversions {
    ($($to:ident { $($value:tt: $from:ty => $inner:expr,)* })*) => {$($(
        impl From<$from> for $to {
            fn from($value: $from) -> $to {
                $to($inner)
            }
        }
    )*)*};
}

conversions! {
    Readable {
        register: R => Src::Reg(register.0),
        register: P => Src::Param(register.0),
        _: Pn => Src::ParamCount,
        _: Zero => Src::Zero,
        _: Null => Src::Null,
    }
    Writable {
        register: R => Dst::Reg(register.0),
        register: A => Dst::Arg(register.0),
        _: Zero => Dst::Discard,
        _: Null => Dst::Discard,
    }
    Immediate {
        number: i64 => Literal::Number(number),
        label: Label => Literal::Address(label.0),
    }
    Integer {
        number: i128 => Constant::integer(number.into()),
    }
    Datum {
        _: Null => Pooling::Pending(Constant::Null),
        number: i64 => Pooling::Pending(Constant::Integer(number)),
        integer: Integer => Pooling::Pending(integer.0),
        float: f64 => Pooling::Pending(Constant::Float(Float::new(float))),
        string: &str => Pooling::Pending(Constant::String(string.as_bytes().into())),
        string: &[u8] => Pooling::Pending(Constant::String(string.into())),
        inner: Struct => Pooling::Done(inner.0),
    }
}
