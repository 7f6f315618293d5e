//! ROM to source that assembles back to the same bytes.

mod targets;

use std::fmt::{self, Write};

pub(crate) use self::targets::Targets;
use crate::isa::{Image, Op};

const LINE_WIDTH: usize = 72;

/// The most bytes in one `$` word.
const RAW_BYTES_A_LINE: usize = 32;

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
                    instrs.next_if(|(at, next)| next.is_none() && !targets.contains(*at))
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
