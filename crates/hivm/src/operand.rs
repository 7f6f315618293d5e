//! What instructions work on: registers, addresses and constants.

use std::fmt;

/// The number of `$r` registers in a frame.
pub(crate) const REGISTERS: u8 = 128;

/// The number of `$a` registers, and of `$p` registers.
pub(crate) const ARGUMENTS: u8 = 16;

/// A register that an instruction reads.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Src {
    /// `$r0` to `$r127`.
    Reg(u8),
    /// `$p0` to `$p15`.
    Param(u8),
    /// `$pn`.
    ParamCount,
    Zero,
    Null,
}

/// A register that an instruction writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Dst {
    /// `$r0` to `$r127`.
    Reg(u8),
    /// `$a0` to `$a15`.
    Arg(u8),
    /// `$null` or `$zero`.
    Discard,
}

/// The operand of `litinteger`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Literal {
    Number(i64),
    /// Written `@label`. To the machine it is a number like any other.
    Address(Target),
}

impl Literal {
    pub(crate) fn value(self) -> i64 {
        match self {
            Literal::Number(number) => number,
            Literal::Address(address) => address.into(),
        }
    }
}

/// An instruction's index.
pub(crate) type Target = u32;
/// An instruction's index too: only in source is it written as a distance.
pub(crate) type Relative = Target;

/// An index into the constant pool.
pub(crate) type ConstantId = u32;
pub(crate) type IntegerId = ConstantId;
pub(crate) type FloatId = ConstantId;
pub(crate) type StringId = ConstantId;
pub(crate) type SymbolId = ConstantId;
pub(crate) type StructId = ConstantId;

macro_rules! operand_kinds {
    ($($kind:ident $description:literal,)*) => {
        /// An operand of any kind.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Operand { $($kind($kind)),* }

        /// What may stand as an operand.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Kind { $($kind),* }

        impl Operand {
            pub(crate) fn kind(self) -> Kind {
                match self { $(Operand::$kind(_) => Kind::$kind),* }
            }
        }

        impl Kind {
            /// As messages put it, after "expected".
            pub(crate) fn description(self) -> &'static str {
                match self { $(Kind::$kind => $description),* }
            }
        }
    };
}

operand_kinds! {
    Src       "a register to read",
    Dst       "a register to write",
    Target    "a label or an address",
    Relative  "a label or a distance",
    Literal   "an integer or an @label",
    IntegerId "an integer",
    FloatId   "a float",
    StringId  "a string",
    SymbolId  "a symbol",
    StructId  "a struct",
}

impl Kind {
    /// The operand of this kind that refers to a pool entry, if this is such a kind.
    pub(crate) fn constant(self, id: ConstantId) -> Option<Operand> {
        match self {
            Kind::IntegerId => Some(Operand::IntegerId(id)),
            Kind::FloatId => Some(Operand::FloatId(id)),
            Kind::StringId => Some(Operand::StringId(id)),
            Kind::SymbolId => Some(Operand::SymbolId(id)),
            Kind::StructId => Some(Operand::StructId(id)),
            Kind::Src | Kind::Dst | Kind::Target | Kind::Relative | Kind::Literal => None,
        }
    }
}

impl Operand {
    /// The pool entry that it refers to.
    pub(crate) fn constant(self) -> Option<ConstantId> {
        match self {
            Operand::IntegerId(id)
            | Operand::FloatId(id)
            | Operand::StringId(id)
            | Operand::SymbolId(id)
            | Operand::StructId(id) => Some(id),
            _ => None,
        }
    }

    /// The address that it refers to, as a target or as `@label`.
    pub(crate) fn address(mut self) -> Option<Target> {
        self.address_mut().copied()
    }

    pub(crate) fn address_mut(&mut self) -> Option<&mut Target> {
        match self {
            Operand::Target(address)
            | Operand::Relative(address)
            | Operand::Literal(Literal::Address(address)) => Some(address),
            _ => None,
        }
    }
}

impl Src {
    pub(crate) fn exists(self) -> bool {
        !matches!(self, Src::Reg(REGISTERS..) | Src::Param(ARGUMENTS..))
    }
}

impl Dst {
    pub(crate) fn exists(self) -> bool {
        !matches!(self, Dst::Reg(REGISTERS..) | Dst::Arg(ARGUMENTS..))
    }
}

impl fmt::Display for Src {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Src::Reg(number) => write!(f, "$r{number}"),
            Src::Param(number) => write!(f, "$p{number}"),
            Src::ParamCount => f.write_str("$pn"),
            Src::Zero => f.write_str("$zero"),
            Src::Null => f.write_str("$null"),
        }
    }
}

impl fmt::Display for Dst {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Dst::Reg(number) => write!(f, "$r{number}"),
            Dst::Arg(number) => write!(f, "$a{number}"),
            Dst::Discard => f.write_str("$null"),
        }
    }
}
