//! Bytes to chunk. This checks their form, and leaves what they mean to the verifier.

use num_bigint::BigInt;
use quintet_core::{Diagnostic, Label, Place, Source, SourceMap, Span};

use super::{LONGEST_FILE_NAME, SIGNATURE, VERSION, register, tag};
use crate::Chunk;
use crate::isa::{ARGUMENTS, Dst, Kind, Literal, Op, Opcode, Operand, Operands, REGISTERS, Src};
use crate::program::{Constant, Field, Float, MAX_ITEMS, Parts, Subroutine};

type Result<T> = std::result::Result<T, Diagnostic>;

pub(crate) fn decode(bytes: &[u8]) -> Result<Chunk> {
    check_signature(bytes)?;
    let mut input = Input { bytes, at: SIGNATURE.len(), last: 0, section: "header" };
    check_version(u16::from_le_bytes(input.array()?))?;
    let constants = input.section("constants", Input::constant)?;
    let code = input.section("instructions", Input::instruction)?;
    let subroutines = input.section("subroutines", Input::label)?;
    input.section = "source";
    let (mut spans, mut labels) = (Vec::new(), Vec::new());
    if input.flag()? {
        spans = input.spans(code.len())?;
        labels = input.section("labels", Input::label)?;
    }
    if input.at < bytes.len() {
        input.byte()?;
        return Err(input.damaged("more follows its end"));
    }

    let routines = subroutines.iter().map(|(name, at)| Label::routine(name, Place::Index(*at)));
    let labels = labels.into_iter().map(|(name, at)| Label::new(name, Place::Index(at)));
    let source_map = SourceMap::new(spans, routines.chain(labels).collect());
    let subroutines =
        subroutines.into_iter().map(|(name, address)| Subroutine { name, address }).collect();
    Chunk::verify(Parts { code, constants, subroutines, source_map, ..Parts::default() })
        .map_err(|flaw| Diagnostic::error(format!("the chunk is invalid: {}", flaw.message)))
}

fn check_signature(bytes: &[u8]) -> Result<()> {
    if bytes.starts_with(SIGNATURE) {
        Ok(())
    } else if bytes.is_empty() {
        Err(Diagnostic::error("the file is empty, and so is no Hivm chunk"))
    } else if SIGNATURE.starts_with(bytes) {
        Err(Diagnostic::error("the chunk is cut short in its signature"))
    } else if bytes.starts_with(&SIGNATURE[..4]) {
        Err(Diagnostic::error("the chunk's signature is damaged")
            .with_help("something may have changed its line ends, taking it for text"))
    } else {
        Err(Diagnostic::error("this is no Hivm chunk: it does not start with the signature")
            .with_help("source goes in a .hvm file, of which `quintet asm` makes a chunk"))
    }
}

fn check_version(version: u16) -> Result<()> {
    if version == VERSION {
        return Ok(());
    }
    let message =
        format!("the chunk has format version {version}; this Quintet reads version {VERSION}");
    let error = Diagnostic::error(message);
    Err(match version > VERSION {
        true => error.with_help("use a newer Quintet, or assemble the source with this one"),
        false => error,
    })
}

struct Input<'a> {
    bytes: &'a [u8],
    at: usize,
    /// Where the last thing read began.
    last: usize,
    section: &'static str,
}

impl<'a> Input<'a> {
    fn damaged(&self, why: impl AsRef<str>) -> Diagnostic {
        Diagnostic::error(format!("the chunk is damaged at byte {}: {}", self.last, why.as_ref()))
    }

    fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        let Some(taken) = self.bytes[self.at..].get(..length) else {
            let (end, section) = (self.bytes.len(), self.section);
            let message = format!("the chunk is cut short in its {section}, at byte {end}");
            return Err(Diagnostic::error(message));
        };
        (self.last, self.at) = (self.at, self.at + length);
        Ok(taken)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut array = [0; N];
        array.copy_from_slice(self.take(N)?);
        Ok(array)
    }

    fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    fn flag(&mut self) -> Result<bool> {
        match self.byte()? {
            byte @ (0 | 1) => Ok(byte == 1),
            byte => Err(self.damaged(format!("a flag is {byte}, not 0 or 1"))),
        }
    }

    fn unsigned<T: TryFrom<u128>>(&mut self) -> Result<T> {
        let (start, mut number) = (self.at, 0);
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            number |= u128::from(byte & 0x7f) << shift;
            self.last = start;
            if byte < 0x80 {
                return T::try_from(number).map_err(|_| self.damaged("a number is too large"));
            }
        }
        Err(self.damaged("a number has more than ten bytes"))
    }

    fn signed(&mut self) -> Result<i64> {
        let folded: u64 = self.unsigned()?;
        Ok((folded >> 1) as i64 ^ -((folded & 1) as i64))
    }

    fn string(&mut self) -> Result<&'a [u8]> {
        let length = self.unsigned()?;
        self.take(length)
    }

    fn text(&mut self) -> Result<&'a str> {
        str::from_utf8(self.string()?).map_err(|_| self.damaged("a name is not UTF-8"))
    }

    /// A count and as many items. The count reserves nothing, since it may lie.
    fn list<T>(&mut self, what: &str, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let count: u64 = self.unsigned()?;
        if count > MAX_ITEMS as u64 {
            return Err(self.damaged(format!("it claims {count} {what}; the most is {MAX_ITEMS}")));
        }
        (0..count).map(|_| item(self)).collect()
    }

    fn section<T>(
        &mut self,
        name: &'static str,
        item: fn(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.section = name;
        self.list(name, item)
    }

    fn constant(&mut self) -> Result<Constant> {
        Ok(match self.byte()? {
            tag::NULL => Constant::Null,
            tag::INTEGER => Constant::Integer(self.signed()?),
            tag::BIG => Constant::integer(BigInt::from_signed_bytes_le(self.string()?)),
            tag::FLOAT => Constant::Float(Float::new(f64::from_le_bytes(self.array()?))),
            tag::STRING => Constant::String(self.string()?.into()),
            tag::SYMBOL => Constant::Symbol(self.string()?.into()),
            tag::STRUCT => Constant::Struct(self.list("fields", Input::field)?.into()),
            tag => return Err(self.damaged(format!("{tag:#04x} is no kind of constant"))),
        })
    }

    fn field(&mut self) -> Result<Field> {
        Ok(Field { key: self.unsigned()?, value: self.unsigned()? })
    }

    fn instruction(&mut self) -> Result<Op> {
        let byte = self.byte()?;
        let opcode = Opcode::from_byte(byte);
        let opcode = opcode.ok_or_else(|| self.damaged(format!("{byte:#04x} is no opcode")))?;
        let operands = opcode.signature().iter().map(|&(_, kind)| self.operand(kind));
        let operands: Operands = operands.collect::<Result<_>>()?;
        Ok(opcode.with(&operands).expect("the operands were read by its signature"))
    }

    fn operand(&mut self, kind: Kind) -> Result<Operand> {
        let operand = match kind {
            Kind::Src => src(self.byte()?).map(Operand::Src),
            Kind::Dst => dst(self.byte()?).map(Operand::Dst),
            Kind::Target => Some(Operand::Target(self.unsigned()?)),
            Kind::Relative => Some(Operand::Relative(self.unsigned()?)),
            Kind::Literal => Some(Operand::Literal(match self.flag()? {
                true => Literal::Address(self.unsigned()?),
                false => Literal::Number(self.signed()?),
            })),
            _ => kind.constant(self.unsigned()?),
        };
        let byte = self.bytes[self.last];
        operand.ok_or_else(|| self.damaged(format!("{byte:#04x} is not {}", kind.description())))
    }

    fn label(&mut self) -> Result<(String, u32)> {
        Ok((self.text()?.to_owned(), self.unsigned()?))
    }

    /// The source file, and the stretch of it behind each of so many `instructions`.
    fn spans(&mut self, instructions: usize) -> Result<Vec<(Place, Span)>> {
        let name = self.text()?;
        if name.len() > LONGEST_FILE_NAME {
            return Err(
                self.damaged(format!("a file name has more than {LONGEST_FILE_NAME} bytes"))
            );
        }
        // The mark says UTF-8, so that the text's own first bytes cannot say otherwise.
        let source = Source::decode(name, ["\u{feff}".as_bytes(), self.string()?].concat())?;
        let mut spans = Vec::new();
        for place in (0..instructions as u32).map(Place::Index) {
            let (start, length): (usize, usize) = (self.unsigned()?, self.unsigned()?);
            let range = start..start.saturating_add(length);
            if source.text().get(range.clone()).is_none() {
                return Err(self.damaged(format!("the source of {place} is no part of the text")));
            }
            spans.extend((length > 0).then(|| (place, source.span(range))));
        }
        Ok(spans)
    }
}

fn src(byte: u8) -> Option<Src> {
    match byte {
        ..REGISTERS => Some(Src::Reg(byte)),
        register::PARAMETER_COUNT => Some(Src::ParamCount),
        register::ZERO => Some(Src::Zero),
        register::NULL => Some(Src::Null),
        _ => numbered(byte, register::FIRST_PARAMETER).map(Src::Param),
    }
}

fn dst(byte: u8) -> Option<Dst> {
    match byte {
        ..REGISTERS => Some(Dst::Reg(byte)),
        register::ZERO | register::NULL => Some(Dst::Discard),
        _ => numbered(byte, register::FIRST_ARGUMENT).map(Dst::Arg),
    }
}

fn numbered(byte: u8, first: u8) -> Option<u8> {
    byte.checked_sub(first).filter(|&number| number < ARGUMENTS)
}
