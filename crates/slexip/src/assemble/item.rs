//! A program that has been read, but not yet placed.

use super::expr::Expr;
use super::symbols::{SymbolId, Symbols};
use crate::bitmap::Bitmap;
use crate::geometry::{ADDRESSES, Direction, Shape};
use crate::isa::{Op, Opcode};

/// The width of a canvas whose size is not given.
pub(super) const DEFAULT_WIDTH: u16 = 64;

/// A whole program.
pub(super) struct Unit<'a> {
    pub(super) items: Vec<Item<'a>>,
    pub(super) symbols: Symbols<'a>,
    pub(super) settings: Settings<'a>,
    pub(super) artwork: Vec<Artwork<'a>>,
}

/// What is said at most once, of the whole program.
#[derive(Default)]
pub(super) struct Settings<'a> {
    /// The width and height, unless the canvas is to fit the program.
    pub(super) size: Option<(u16, u16)>,
    pub(super) background: Option<Expr<'a>>,
    /// With the column and row of its corner.
    pub(super) image: Option<(Bitmap, [u16; 2])>,
    /// Whether the program lays out its pointers and registers itself.
    pub(super) is_bare: bool,
    pub(super) clock: Option<Expr<'a>>,
    pub(super) seed: Option<Expr<'a>>,
    pub(super) stack: Option<Expr<'a>>,
    pub(super) entry: Option<Expr<'a>>,
    /// Whether the source names LFSR.
    pub(super) wants_randomness: bool,
}

impl Settings<'_> {
    /// The size to place things in. A canvas that is to fit the program starts at its largest.
    pub(super) fn room(&self) -> (u16, u16) {
        self.size.unwrap_or((DEFAULT_WIDTH, (ADDRESSES / DEFAULT_WIDTH as usize) as u16))
    }

    pub(super) fn shape(&self) -> Shape {
        let (width, height) = self.room();
        Shape::new(width, height)
    }
}

/// Something with a place on the canvas.
pub(super) struct Item<'a> {
    pub(super) kind: Kind<'a>,
    /// The way that it lies.
    pub(super) direction: Direction,
    /// Its statement.
    pub(super) text: &'a str,
    /// The outermost use of the macro that it came from.
    pub(super) macro_use: Option<&'a str>,
    /// Whether it is part of a `HLT`.
    pub(super) is_halt: bool,
}

pub(super) enum Kind<'a> {
    Label(SymbolId),
    Constant(SymbolId),
    /// With its operands in the order that they are written.
    Instruction(Opcode, Vec<Operand<'a>>),
    /// A wide branch is the opposite one over a jump.
    Branch {
        op: Op,
        target: Expr<'a>,
        is_wide: bool,
    },
    /// The instruction before has turned, at its own first pixel.
    Corner,
    Origin(Origin<'a>),
    Data(Vec<Datum<'a>>),
    Space {
        extent: Extent<'a>,
        value: Option<Expr<'a>>,
    },
    /// A condition, and what to say if it fails.
    Assert(Expr<'a>, String),
}

impl Kind<'_> {
    pub(super) fn is_code(&self) -> bool {
        matches!(self, Kind::Instruction(..) | Kind::Branch { .. })
    }
}

#[derive(Clone)]
pub(super) enum Operand<'a> {
    Plain(Expr<'a>),
    /// The address of a pixel in the pool that holds this value.
    Immediate(Expr<'a>),
    /// The address of the pixel that the compound instructions work in.
    Scratch,
}

pub(super) enum Origin<'a> {
    Address(Expr<'a>),
    Point(Expr<'a>, Expr<'a>),
}

pub(super) enum Datum<'a> {
    Byte(Expr<'a>),
    Word(Expr<'a>),
    Bytes(Vec<u8>),
}

impl Datum<'_> {
    pub(super) fn length(&self) -> usize {
        match self {
            Datum::Byte(_) => 1,
            Datum::Word(_) => 2,
            Datum::Bytes(bytes) => bytes.len(),
        }
    }
}

/// How far a space reaches.
pub(super) enum Extent<'a> {
    Count(Expr<'a>),
    /// To the next multiple of this.
    Multiple(Expr<'a>),
    /// To this address, as code that does nothing.
    Until(Expr<'a>),
}

/// A change to the palette, or to the background that items are placed on.
pub(super) enum Artwork<'a> {
    Palette {
        first: Expr<'a>,
        colours: Vec<Expr<'a>>,
    },
    Gradient {
        first: Expr<'a>,
        last: Expr<'a>,
        stops: Vec<Expr<'a>>,
    },
    Rectangle {
        corner: [Expr<'a>; 2],
        size: [Expr<'a>; 2],
        index: Expr<'a>,
    },
    Legend {
        character: Expr<'a>,
        index: Expr<'a>,
    },
    /// Each row, with its string.
    Paint {
        corner: [Expr<'a>; 2],
        rows: Vec<(Vec<u8>, &'a str)>,
    },
}
