//! Source to ROM.
//!
//! Every item's size is known as soon as it is read, so a word's size, and the place of each label
//! in it, are known without expanding it. Parsing finds every error, a program too large included;
//! expansion cannot fail.

mod expand;
mod library;
mod names;
mod parser;
mod token;

use std::ops::Range;

use quintet_core::Span;

use crate::Model;
use crate::isa::Instr;
pub(crate) use parser::parse;

/// A program whose names are resolved and whose words are not yet expanded.
#[derive(Debug)]
pub(crate) struct Unit {
    model: Model,
    main: Body,
    words: Vec<Body>,
    labels: Vec<LabelDef>,
    /// What [`Kind::Bytes`] refers to.
    pool: Vec<u8>,
    pub(crate) variables: Vec<Variable>,
}

/// A place in RAM that `var` named.
#[derive(Clone, Debug)]
pub(crate) struct Variable {
    pub(crate) name: String,
    pub(crate) address: u32,
    /// Of the whole variable if it has up to four bytes, and otherwise of its first.
    pub(crate) size: u8,
}

/// The main program, or a word's definition.
#[derive(Debug, Default)]
struct Body {
    items: Vec<Item>,
    /// The bytes that it expands to. Saturates.
    size: u64,
    /// The items that expanding it visits. Saturates.
    cost: u64,
    is_library: bool,
}

#[derive(Debug)]
struct Item {
    kind: Kind,
    span: Span,
}

#[derive(Debug)]
enum Kind {
    Bytes(Range<u32>),
    /// A `lit` of the address of one of the unit's labels.
    Label(Instr, u32),
    /// One of the unit's words.
    Word(u32),
}

#[derive(Debug)]
struct LabelDef {
    /// The name, without its brackets.
    span: Span,
    /// From the start of ROM if it is global, and otherwise from the start of its word.
    offset: u64,
    is_global: bool,
}
