//! Chunk to bytes.

use quintet_core::{MAX_FILE_BYTES, Place, Program};

use super::{LONGEST_FILE_NAME, SIGNATURE, VERSION, register, tag};
use crate::Chunk;
use crate::isa::{ConstantId, Dst, Literal, Operand, Src};
use crate::program::{Constant, Field, Pool};

pub(crate) fn encode(chunk: &Chunk) -> Vec<u8> {
    let mut pool = CanonicalPool::new(chunk);
    let mut code = Output::default();
    for op in chunk.code() {
        code.byte(op.opcode() as u8);
        op.operands().into_iter().for_each(|operand| code.operand(operand, &mut pool));
    }
    let constants = pool.new.finish();

    let mut output = Output([SIGNATURE, &VERSION.to_le_bytes()].concat());
    output.count(constants.len());
    constants.iter().for_each(|constant| output.constant(constant));
    output.count(chunk.code().len());
    output.0.extend(code.0);
    output.count(chunk.subroutines().len());
    chunk.subroutines().iter().for_each(|sub| output.label(&sub.name, sub.address));
    // A chunk too large to be read again is worse than one without its source.
    let source =
        source_section(chunk).filter(|source| output.0.len() + source.len() < MAX_FILE_BYTES);
    output.byte(source.is_some().into());
    output.0.extend(source.unwrap_or_default());
    output.0
}

fn source_section(chunk: &Chunk) -> Option<Vec<u8>> {
    let map = chunk.source_map();
    let source = map.spans().next()?.1.source().clone();
    let mut output = Output::default();
    output.bytes(&source.name().as_bytes()[..source.name().floor_char_boundary(LONGEST_FILE_NAME)]);
    output.bytes(source.bytes());
    for address in 0..chunk.code().len() as u32 {
        let range = map.span_at(Place::Index(address)).map_or(0..0, |span| span.range());
        output.count(range.start);
        output.count(range.len());
    }
    let labels = map.labels().iter().filter(|label| !label.is_routine);
    let labels = labels.filter_map(|label| match label.place {
        Place::Index(address) => Some((&label.name, address)),
        _ => None,
    });
    output.count(labels.clone().count());
    labels.for_each(|(name, address)| output.label(name, address));
    Some(output.0)
}

/// The constants that the code uses, once each and in the order that source would finish them.
/// So one program has one encoding, whatever the order of the pool that it came with.
struct CanonicalPool<'a> {
    chunk: &'a Chunk,
    new: Pool,
    /// For each constant of the chunk, its index in `new` once it has one.
    ids: Vec<Option<ConstantId>>,
}

impl<'a> CanonicalPool<'a> {
    fn new(chunk: &'a Chunk) -> Self {
        CanonicalPool { chunk, new: Pool::default(), ids: vec![None; chunk.constants().len()] }
    }

    fn add(&mut self, root: ConstantId) -> ConstantId {
        // Each constant to visit, with whether its fields have been.
        let mut pending = vec![(root, false)];
        while let Some((id, are_fields_added)) = pending.pop() {
            let constant = match self.chunk.constant(id) {
                _ if self.ids[id as usize].is_some() => continue,
                Constant::Struct(fields) if !are_fields_added => {
                    pending.push((id, true));
                    let parts = fields.iter().rev().flat_map(|field| [field.value, field.key]);
                    pending.extend(parts.map(|part| (part, false)));
                    continue;
                }
                Constant::Struct(fields) => {
                    let renumber =
                        |old: &Field| Field { key: self.id(old.key), value: self.id(old.value) };
                    Constant::Struct(fields.iter().map(renumber).collect())
                }
                other => other.clone(),
            };
            self.ids[id as usize] = Some(self.new.add(constant));
        }
        self.id(root)
    }

    fn id(&self, old: ConstantId) -> ConstantId {
        self.ids[old as usize].expect("a constant is added before what refers to it")
    }
}

#[derive(Default)]
struct Output(Vec<u8>);

impl Output {
    fn byte(&mut self, byte: u8) {
        self.0.push(byte);
    }

    /// Seven bits a byte, lowest first, with the top bit set on all but the last.
    fn unsigned(&mut self, number: impl Into<u64>) {
        let mut rest = number.into();
        while rest >= 0x80 {
            self.byte(rest as u8 | 0x80);
            rest >>= 7;
        }
        self.byte(rest as u8);
    }

    /// 0, -1, 1, -2 and so on are written as 0, 1, 2, 3.
    fn signed(&mut self, number: i64) {
        self.unsigned(((number << 1) ^ (number >> 63)) as u64);
    }

    fn count(&mut self, count: usize) {
        self.unsigned(count as u64);
    }

    fn bytes(&mut self, bytes: &[u8]) {
        self.count(bytes.len());
        self.0.extend_from_slice(bytes);
    }

    fn label(&mut self, name: &str, address: u32) {
        self.bytes(name.as_bytes());
        self.unsigned(address);
    }

    fn constant(&mut self, constant: &Constant) {
        match constant {
            Constant::Null => self.byte(tag::NULL),
            Constant::Integer(integer) => {
                self.byte(tag::INTEGER);
                self.signed(*integer);
            }
            Constant::Big(big) => {
                self.byte(tag::BIG);
                self.bytes(&big.to_signed_bytes_le());
            }
            Constant::Float(float) => {
                self.byte(tag::FLOAT);
                self.0.extend(float.get().to_le_bytes());
            }
            Constant::String(bytes) => {
                self.byte(tag::STRING);
                self.bytes(bytes);
            }
            Constant::Symbol(bytes) => {
                self.byte(tag::SYMBOL);
                self.bytes(bytes);
            }
            Constant::Struct(fields) => {
                self.byte(tag::STRUCT);
                self.count(fields.len());
                for field in fields {
                    self.unsigned(field.key);
                    self.unsigned(field.value);
                }
            }
        }
    }

    fn operand(&mut self, operand: Operand, pool: &mut CanonicalPool) {
        match operand {
            Operand::Src(Src::Reg(number)) | Operand::Dst(Dst::Reg(number)) => self.byte(number),
            Operand::Dst(Dst::Arg(number)) => self.byte(register::FIRST_ARGUMENT + number),
            Operand::Src(Src::Param(number)) => self.byte(register::FIRST_PARAMETER + number),
            Operand::Src(Src::ParamCount) => self.byte(register::PARAMETER_COUNT),
            Operand::Src(Src::Zero) => self.byte(register::ZERO),
            Operand::Src(Src::Null) | Operand::Dst(Dst::Discard) => self.byte(register::NULL),
            Operand::Target(address) | Operand::Relative(address) => self.unsigned(address),
            Operand::Literal(Literal::Number(number)) => {
                self.byte(false.into());
                self.signed(number);
            }
            Operand::Literal(Literal::Address(address)) => {
                self.byte(true.into());
                self.unsigned(address);
            }
            Operand::IntegerId(id)
            | Operand::FloatId(id)
            | Operand::StringId(id)
            | Operand::SymbolId(id)
            | Operand::StructId(id) => self.unsigned(pool.add(id)),
        }
    }
}
