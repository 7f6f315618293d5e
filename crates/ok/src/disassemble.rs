//! ROM to source that assembles back to the same bytes.

use std::collections::{BTreeMap, VecDeque};
use std::fmt::{self, Write};

use quintet_core::{Label, Place};

use crate::isa::{Image, Instr, Op};

const LINE_WIDTH: usize = 80;

/// The most bytes in one `$` word.
const RAW_BYTES_A_LINE: usize = 32;

/// How far before a `jmp` or `fet` a literal is taken to be its address. The draft's branch,
/// `.there pop1 ?jmp`, and a call, `.there .back psh jmp`, both fit.
const LITERAL_REACH: usize = 3;

pub(crate) fn disassemble(image: &Image) -> String {
    let targets = Targets::find(image);
    let mut listing = Listing { text: format!("\\ For {}\n", image.model), column: 0 };
    let mut instrs = image.sweep().peekable();
    while let Some((address, instr)) = instrs.next() {
        if let Some(name) = targets.name(address) {
            listing.label(&name);
        }
        let start = address as usize;
        match instr {
            Some(instr) if start + usize::from(instr.length()) <= image.bytes.len() => {
                match targets.named_by(address) {
                    Some(name) if instr.is_conditional => listing.word(format_args!("?.{name}")),
                    Some(name) => listing.word(format_args!(".{name}")),
                    None => listing.word(image.text(address)),
                }
                if instr.op == Op::Jmp {
                    listing.end_line();
                }
            }
            Some(_) => listing.raw(&image.bytes[start..]),
            None => {
                let more_halts = std::iter::from_fn(|| {
                    instrs.next_if(|(at, next)| next.is_none() && !targets.names.contains_key(at))
                });
                match more_halts.count() {
                    0 => listing.word(image.text(address)),
                    more => listing.raw(&image.bytes[start..=start + more]),
                }
            }
        }
    }
    listing.end_line();
    listing.text
}

/// The names that the disassembly gives to addresses.
pub(crate) fn labels(image: &Image) -> Vec<Label> {
    let targets = Targets::find(image);
    let label = |(&address, &kind): (&u32, &Kind)| {
        let new = if kind == Kind::Routine { Label::routine } else { Label::new };
        new(kind.name(address), Place::Address(address))
    };
    targets.names.iter().map(label).collect()
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Plain,
    Routine,
}

impl Kind {
    fn name(self, address: u32) -> String {
        format!("{}_{address:04x}", if self == Kind::Routine { "routine" } else { "at" })
    }
}

/// The instructions that literals point at.
struct Targets {
    names: BTreeMap<u32, Kind>,
    /// From the address of such a literal to its target.
    literals: BTreeMap<u32, u32>,
}

impl Targets {
    fn find(image: &Image) -> Targets {
        let mut starts_instr = vec![false; image.bytes.len()];
        let mut literals = BTreeMap::new();
        let mut recent = VecDeque::new();
        for (address, instr) in image.sweep() {
            starts_instr[address as usize] = true;
            if let Some(Instr { op: Op::Jmp | Op::Fet, .. }) = instr {
                // Only a call has two addresses. Any other literal is a number beneath the one.
                let addresses = if image.is_call(address) { 2 } else { 1 };
                let found = recent.drain(..).filter_map(|at| Some((at, image.word_literal(at)?)));
                literals.extend(found.take(addresses));
            } else {
                recent.push_front(address);
                recent.truncate(LITERAL_REACH);
            }
        }
        literals.retain(|_, target| starts_instr.get(*target as usize) == Some(&true));
        let routines = image.routines();
        let kind = |target| {
            if routines.binary_search(&target).is_ok() { Kind::Routine } else { Kind::Plain }
        };
        Targets { names: literals.values().map(|&at| (at, kind(at))).collect(), literals }
    }

    fn name(&self, address: u32) -> Option<String> {
        self.names.get(&address).map(|kind| kind.name(address))
    }

    /// The name of what the literal at `address` points at.
    fn named_by(&self, address: u32) -> Option<String> {
        self.name(*self.literals.get(&address)?)
    }
}

struct Listing {
    text: String,
    column: usize,
}

impl Listing {
    fn word(&mut self, word: impl fmt::Display) {
        let start = self.text.len();
        self.text.push_str(if self.column == 0 { "  " } else { " " });
        _ = write!(self.text, "{word}");
        self.column += self.text.len() - start;
        if self.column >= LINE_WIDTH {
            self.end_line();
        }
    }

    fn raw(&mut self, bytes: &[u8]) {
        for line in bytes.chunks(RAW_BYTES_A_LINE) {
            self.end_line();
            let digits = fmt::from_fn(|f| line.iter().try_for_each(|byte| write!(f, "{byte:02x}")));
            self.word(format_args!("${digits}"));
        }
        self.end_line();
    }

    fn label(&mut self, name: &str) {
        self.end_line();
        _ = writeln!(self.text, "({name})");
    }

    fn end_line(&mut self) {
        if std::mem::take(&mut self.column) > 0 {
            self.text.push('\n');
        }
    }
}
