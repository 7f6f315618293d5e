//! Makes a [`Chunk`] from Rust, as a compiler would.
//!
//! A [`Builder`] has a method for each instruction, named as its mnemonic and with its operands in
//! the same order. Where the mnemonic is a Rust keyword, the method ends in `_`.
//!
//! ```
//! use quintet_core::{BufferHost, Machine, Settings, Stop};
//! use quintet_hivm::Vm;
//! use quintet_hivm::builder::{A, Builder, Null, R};
//!
//! let mut code = Builder::new();
//! let (count, one, print) = (R(0), R(1), R(2));
//! code.litinteger(count, 3).litinteger(one, 1).setsymbol(print, "print");
//! let again = code.here();
//! code.move_(A(0), count).callprimitive(print, Null);
//! code.sub(count, count, one).if_(count, again);
//!
//! let mut host = BufferHost::default();
//! let mut vm = Vm::new(&code.finish()?, &Settings::default())?;
//! assert_eq!(vm.run(&mut host, 100), Stop::Halted(0));
//! assert_eq!(host.output, b"321");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Reading an argument register, or writing a parameter, does not compile:
//!
//! ```compile_fail,E0277
//! use quintet_hivm::builder::{A, Builder, R};
//!
//! Builder::new().move_(R(0), A(0));
//! ```

mod operands;

use std::ops::Range;

use quintet_core::{Diagnostic, Place, Source, SourceMap, Span};

use self::operands::Pooling;
pub use self::operands::{
    A, Datum, Immediate, Integer, Label, Null, P, Pn, R, Readable, Struct, Writable, Zero,
};
use crate::Chunk;
use crate::isa::{Op, Operand, Target, instruction_table};
use crate::program::{Constant, Field, Float, Parts, Pool, Subroutine, flaw_at};

/// A chunk under construction. Mistakes are kept for [`finish`](Builder::finish) to report.
#[derive(Debug, Default)]
pub struct Builder {
    /// Until it is finished, each address in the code is a label's index in `labels`.
    code: Vec<Op>,
    labels: Vec<Option<Target>>,
    pool: Pool,
    subroutines: Vec<Subroutine>,
    source: Option<Source>,
    span: Option<Span>,
    spans: Vec<(Place, Span)>,
    first_mistake: Option<(Target, &'static str)>,
}

impl Builder {
    /// A builder with no instructions.
    pub fn new() -> Builder {
        Builder::default()
    }

    /// A builder of code compiled from `source`, which [`at`](Builder::at) points into.
    pub fn with_source(source: &Source) -> Builder {
        Builder { source: Some(source.clone()), ..Builder::default() }
    }

    /// Says which bytes of the source's text the next instructions come from, for backtraces and
    /// the debugger. Without a source it does nothing.
    pub fn at(&mut self, range: Range<usize>) -> &mut Self {
        self.span = self.source.as_ref().map(|source| source.span(range));
        self
    }

    /// A label to [`bind`](Builder::bind) later.
    #[must_use]
    pub fn label(&mut self) -> Label {
        self.labels.push(None);
        Label(self.labels.len() as u32 - 1)
    }

    /// Makes `label` the address of the next instruction.
    pub fn bind(&mut self, label: Label) -> &mut Self {
        let address = self.address();
        match self.labels.get_mut(label.0 as usize) {
            Some(unbound @ None) => *unbound = Some(address),
            Some(_) => _ = self.first_mistake.get_or_insert((address, "a label is bound twice")),
            None => _ = self.first_mistake.get_or_insert((address, "a label is another builder's")),
        }
        self
    }

    /// A label for the next instruction.
    #[must_use]
    pub fn here(&mut self) -> Label {
        let label = self.label();
        self.bind(label);
        label
    }

    /// Starts a subroutine at the next instruction, as `.sub name` does, and gives its label.
    pub fn subroutine(&mut self, name: &str) -> Label {
        self.subroutines.push(Subroutine { name: name.to_owned(), address: self.address() });
        self.here()
    }

    /// A struct constant, for [`setstruct`](Builder::setstruct) or as a value in another.
    ///
    /// ```
    /// use quintet_core::Program;
    /// use quintet_hivm::builder::{Builder, R};
    ///
    /// let mut code = Builder::new();
    /// let origin = code.structure([("x", 0.into()), ("y", 2.5.into())]);
    /// let circle = code.structure([("name", "unit".into()), ("centre", origin.into())]);
    /// code.setstruct(R(0), circle);
    /// let text = code.finish()?.disassemble().unwrap();
    /// assert!(text.contains(r#"$r0, {name: "unit", centre: {x: 0, y: 2.5}}"#));
    /// # Ok::<(), quintet_core::Diagnostic>(())
    /// ```
    pub fn structure<Key: AsRef<[u8]>>(
        &mut self,
        fields: impl IntoIterator<Item = (Key, Datum)>,
    ) -> Struct {
        let fields = fields.into_iter().map(|(key, Datum(value))| Field {
            key: self.pool.add(Constant::Symbol(key.as_ref().into())),
            value: match value {
                Pooling::Pending(constant) => self.pool.add(constant),
                Pooling::Done(id) => id,
            },
        });
        let constant = Constant::Struct(fields.collect());
        Struct(self.pool.add(constant))
    }

    /// Verifies the code. It fails on a label that is used and not bound or is bound twice, a
    /// register that does not exist, a bad or repeated name or key, and a program past a limit.
    pub fn finish(self) -> Result<Chunk, Diagnostic> {
        let routines = self.subroutines.iter();
        let routines =
            routines.map(|sub| quintet_core::Label::routine(&sub.name, Place::Index(sub.address)));
        let source_map = SourceMap::new(self.spans, routines.collect());
        if let Some((address, mistake)) = self.first_mistake {
            return Err(flaw_at(&source_map, address, mistake));
        }
        let code = self.code.into_iter().zip(0..).map(|(op, address)| {
            resolve(op, &self.labels)
                .ok_or_else(|| flaw_at(&source_map, address, "a label is used and never bound"))
        });
        let code = code.collect::<Result<_, _>>()?;
        let (constants, subroutines) = (self.pool.finish(), self.subroutines);
        Chunk::verify(Parts { code, constants, subroutines, source_map, ..Parts::default() })
    }

    fn address(&self) -> Target {
        self.code.len() as Target
    }

    fn emit(&mut self, op: Op) -> &mut Self {
        let place = Place::Index(self.address());
        self.spans.extend(self.span.clone().map(|span| (place, span)));
        self.code.push(op);
        self
    }
}

/// `op` with the address of each of its labels in place of the label.
fn resolve(op: Op, labels: &[Option<Target>]) -> Option<Op> {
    let mut operands = op.operands();
    for address in operands.iter_mut().filter_map(Operand::address_mut) {
        *address = (*labels.get(*address as usize)?)?;
    }
    op.opcode().with(&operands)
}

/// For each kind of operand, the type that a method takes.
#[rustfmt::skip]
macro_rules! parameter {
    (Src)       => { impl Into<Readable> };
    (Dst)       => { impl Into<Writable> };
    (Target)    => { Label };
    (Relative)  => { Label };
    (Literal)   => { impl Into<Immediate> };
    (IntegerId) => { impl Into<Integer> };
    (FloatId)   => { f64 };
    (StringId)  => { impl AsRef<[u8]> };
    (SymbolId)  => { impl AsRef<[u8]> };
    (StructId)  => { Struct };
}

/// For each kind of operand, what the instruction holds of the method's argument.
#[rustfmt::skip]
macro_rules! operand {
    ($pool:expr, $value:ident: Src)       => { $value.into().0 };
    ($pool:expr, $value:ident: Dst)       => { $value.into().0 };
    ($pool:expr, $value:ident: Target)    => { $value.0 };
    ($pool:expr, $value:ident: Relative)  => { $value.0 };
    ($pool:expr, $value:ident: Literal)   => { $value.into().0 };
    ($pool:expr, $value:ident: IntegerId) => { $pool.add($value.into().0) };
    ($pool:expr, $value:ident: FloatId)   => { $pool.add(Constant::Float(Float::new($value))) };
    ($pool:expr, $value:ident: StringId)  => { $pool.add(Constant::String($value.as_ref().into())) };
    ($pool:expr, $value:ident: SymbolId)  => { $pool.add(Constant::Symbol($value.as_ref().into())) };
    ($pool:expr, $value:ident: StructId)  => { $value.0 };
}

macro_rules! define_methods {
    ($($code:literal $op:ident $mnemonic:ident($($field:ident: $kind:ident),*) $help:literal)*) => {
        /// The instructions.
        impl Builder {$(
            #[doc = concat!("`", $help, "`")]
            pub fn $mnemonic(&mut self, $($field: parameter!($kind)),*) -> &mut Self {
                let op = Op::$op { $($field: operand!(self.pool, $field: $kind)),* };
                self.emit(op)
            }
        )*}
    };
}
instruction_table!(define_methods);

/// Runs the examples in the manual.
#[cfg(doctest)]
#[doc = include_str!("../../../../docs/hivm/embedding.md")]
struct Manual;
