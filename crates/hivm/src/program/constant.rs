//! The constant pool.

use std::collections::HashMap;
use std::sync::Arc;

use num_bigint::BigInt;

use crate::isa::{ConstantId, Kind, SymbolId};

/// An entry of the pool. None owns another, so nothing that walks or drops one recurses.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Constant {
    /// Only ever the value of a field.
    Null,
    Integer(i64),
    /// An integer that does not fit 64 bits.
    Big(BigInt),
    Float(Float),
    String(Arc<[u8]>),
    /// The symbol that these bytes spell.
    Symbol(Arc<[u8]>),
    Struct(Box<[Field]>),
}

/// A key of a struct constant, and its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Field {
    pub(crate) key: SymbolId,
    pub(crate) value: ConstantId,
}

/// A float whose only NaN is [`f64::NAN`], compared by its bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Float(u64);

impl Float {
    pub(crate) fn new(value: f64) -> Float {
        Float(if value.is_nan() { f64::NAN } else { value }.to_bits())
    }

    pub(crate) fn get(self) -> f64 {
        f64::from_bits(self.0)
    }
}

impl Constant {
    pub(crate) fn integer(value: BigInt) -> Constant {
        i64::try_from(&value).map_or(Constant::Big(value), Constant::Integer)
    }

    /// The kind of operand that may refer to it.
    pub(crate) fn kind(&self) -> Option<Kind> {
        match self {
            Constant::Null => None,
            Constant::Integer(_) | Constant::Big(_) => Some(Kind::IntegerId),
            Constant::Float(_) => Some(Kind::FloatId),
            Constant::String(_) => Some(Kind::StringId),
            Constant::Symbol(_) => Some(Kind::SymbolId),
            Constant::Struct(_) => Some(Kind::StructId),
        }
    }
}

/// A pool under construction, which keeps one copy of everything but structs.
#[derive(Clone, Debug, Default)]
pub(crate) struct Pool {
    constants: Vec<Constant>,
    ids: HashMap<Constant, ConstantId>,
}

impl Pool {
    pub(crate) fn add(&mut self, constant: Constant) -> ConstantId {
        let next = self.constants.len() as ConstantId;
        let id = match constant {
            Constant::Struct(_) => next,
            _ => *self.ids.entry(constant.clone()).or_insert(next),
        };
        if id == next {
            self.constants.push(constant);
        }
        id
    }

    pub(crate) fn finish(self) -> Vec<Constant> {
        self.constants
    }
}
