//! Chunk to source that assembles back to the same program.

use std::collections::{BTreeMap, HashSet};

use quintet_core::syntax::{excerpt, string_literal};
use quintet_core::{Flow, Instruction, Label, Place, Program, SourceMap};

use crate::Chunk;
use crate::isa::{ConstantId, Literal, Op, Opcode, Operand, Target};
use crate::program::{Constant, Field, is_name};

/// A longer label is not repeated at each use, or a small chunk could have a vast disassembly.
const LONGEST_LABEL_USED: usize = 64;

/// The characters of an instruction that the debugger shows.
const DESCRIPTION_LENGTH: usize = 100;

pub(crate) fn disassemble(chunk: &Chunk) -> String {
    let names = SourceMap::new(Vec::new(), name_targets(chunk.code(), chunk.source_map()));
    let writer = Writer { chunk, names: &names, limit: usize::MAX };
    let mut labels = names.labels().iter().peekable();
    let mut text = String::new();
    for address in 0..=chunk.code().len() as Target {
        while let Some(label) = labels.next_if(|label| label.place == Place::Index(address)) {
            text += &match label.is_routine {
                true if text.is_empty() => format!(".sub {}\n", label.name),
                true => format!("\n.sub {}\n", label.name),
                false => format!("{}:\n", label.name),
            };
        }
        if let Some(&op) = chunk.code().get(address as usize) {
            let line = format!("{:13} {}", op.opcode().mnemonic(), writer.operands(op, address));
            text += &format!("        {line:39} ; #{address}\n");
        }
    }
    text
}

pub(crate) fn describe(chunk: &Chunk, address: Target) -> Option<Instruction> {
    let op = *chunk.code().get(address as usize)?;
    let opcode = op.opcode();
    let writer = Writer { chunk, names: chunk.source_map(), limit: DESCRIPTION_LENGTH };
    let text = format!("{} {}", opcode.mnemonic(), writer.operands(op, address));
    let next = (address as usize + 1 < chunk.code().len()).then_some(Place::Index(address + 1));
    let flow = match opcode {
        Opcode::Return => Flow::Return,
        _ if opcode.is_call() => Flow::Call,
        _ => Flow::Plain,
    };
    let text = excerpt(text.trim_end(), DESCRIPTION_LENGTH);
    Some(Instruction::new(text, opcode.help(), next).with_flow(flow))
}

/// The labels of `names`, and a new one for each address in `code` that has none to use.
fn name_targets(code: &[Op], names: &SourceMap) -> Vec<Label> {
    let mut is_called: BTreeMap<Target, bool> = BTreeMap::new();
    for &op in code {
        let addresses = op.operands().into_iter().filter_map(Operand::address);
        for address in addresses.filter(|&address| name_of(names, address).is_none()) {
            *is_called.entry(address).or_default() |=
                matches!(op, Op::Call { .. } | Op::TailCall { .. });
        }
    }
    let taken: HashSet<&str> = names.labels().iter().map(|label| &*label.name).collect();
    let invented = is_called.into_iter().map(|(address, is_called)| {
        let stem = format!("{}_{address}", if is_called { "routine" } else { "at" });
        let (mut name, mut attempt) = (stem.clone(), 1);
        while taken.contains(&*name) {
            attempt += 1;
            name = format!("{stem}_{attempt}");
        }
        Label::new(name, Place::Index(address))
    });
    names.labels().iter().cloned().chain(invented).collect()
}

fn name_of(names: &SourceMap, address: Target) -> Option<&str> {
    let label = names.label_at(Place::Index(address))?;
    let is_usable = label.place == Place::Index(address) && label.name.len() <= LONGEST_LABEL_USED;
    is_usable.then_some(&label.name)
}

struct Writer<'a> {
    chunk: &'a Chunk,
    names: &'a SourceMap,
    /// A constant may be left unfinished once it is longer than this.
    limit: usize,
}

impl Writer<'_> {
    fn operands(&self, op: Op, address: Target) -> String {
        let operands = op.operands().into_iter().map(|operand| self.operand(operand, address));
        operands.collect::<Vec<_>>().join(", ")
    }

    fn operand(&self, operand: Operand, address: Target) -> String {
        let name = operand.address().and_then(|target| name_of(self.names, target));
        match (operand, name) {
            (Operand::Literal(Literal::Address(_)), Some(name)) => format!("@{name}"),
            (_, Some(name)) => name.to_owned(),
            (Operand::Src(src), _) => src.to_string(),
            (Operand::Dst(dst), _) => dst.to_string(),
            (Operand::Target(target), _) => target.to_string(),
            (Operand::Relative(target), _) => (i64::from(target) - i64::from(address)).to_string(),
            (Operand::Literal(literal), _) => literal.value().to_string(),
            (
                Operand::IntegerId(id)
                | Operand::FloatId(id)
                | Operand::StringId(id)
                | Operand::SymbolId(id)
                | Operand::StructId(id),
                _,
            ) => self.constant(id),
        }
    }

    fn constant(&self, id: ConstantId) -> String {
        let mut text = String::new();
        // The fields still to write of each struct that is open.
        let mut open: Vec<std::slice::Iter<Field>> = Vec::new();
        open.extend(self.begin(id, &mut text));
        while let Some(fields) = open.last_mut().filter(|_| text.len() <= self.limit) {
            let Some(field) = fields.next() else {
                text.push('}');
                open.pop();
                continue;
            };
            if !text.ends_with('{') {
                text += ", ";
            }
            if let Constant::Symbol(key) = self.chunk.constant(field.key) {
                text += &self.name(key).map_or_else(|| self.string(key), str::to_owned);
            }
            text += ": ";
            // Quotes alone would make a string here, so an odd symbol takes a colon too.
            if matches!(self.chunk.constant(field.value), Constant::Symbol(name) if self.name(name).is_none())
            {
                text.push(':');
            }
            open.extend(self.begin(field.value, &mut text));
        }
        text
    }

    /// Writes a constant, but of a struct only the `{`, and gives its fields.
    fn begin(&self, id: ConstantId, text: &mut String) -> Option<std::slice::Iter<'_, Field>> {
        *text += &match self.chunk.constant(id) {
            Constant::Null => "null".to_owned(),
            Constant::Integer(integer) => integer.to_string(),
            Constant::Big(big) if big.bits() / 8 > self.limit as u64 => {
                format!("(an integer of {} bits)", big.bits())
            }
            Constant::Big(big) => big.to_string(),
            Constant::Float(float) => format!("{:?}", float.get()).to_lowercase(),
            Constant::String(bytes) => self.string(bytes),
            Constant::Symbol(bytes) => {
                self.name(bytes).map_or_else(|| self.string(bytes), |name| format!(":{name}"))
            }
            Constant::Struct(fields) => {
                text.push('{');
                return Some(fields.iter());
            }
        };
        None
    }

    /// `bytes`, if they can be written without quotes.
    fn name<'b>(&self, bytes: &'b [u8]) -> Option<&'b str> {
        str::from_utf8(self.clip(bytes)).ok().filter(|name| is_name(name))
    }

    fn string(&self, bytes: &[u8]) -> String {
        string_literal(self.clip(bytes))
    }

    fn clip<'b>(&self, bytes: &'b [u8]) -> &'b [u8] {
        &bytes[..bytes.len().min(self.limit)]
    }
}
