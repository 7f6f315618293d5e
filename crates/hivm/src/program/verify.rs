//! Establishes what the parent module promises of a chunk, in linear time.

use std::collections::HashSet;

use quintet_core::syntax::quote;
use quintet_core::{Diagnostic, Place, SourceMap};

use super::{Constant, Field, NAME_RULE, Parts, is_name};
use crate::isa::{ConstantId, Op, Operand, Target};

/// The most instructions in a program, and the most constants, labels and fields in a struct.
pub(crate) const MAX_ITEMS: usize = 1 << 22;

/// The most bits in an integer constant. Converting to and from decimal takes more than linear time.
pub(crate) const MAX_INTEGER_BITS: u64 = 1 << 19;

/// The most that constants may weigh when each is counted at every use, as source spells them out.
/// Without it, a small chunk that used one long string many times would have a vast disassembly.
const MAX_WEIGHT: u64 = 64 << 20;

pub(super) fn verify(parts: &Parts) -> Result<(), Diagnostic> {
    let Parts { code, constants, source_map, .. } = parts;
    at_most(code.len(), "instructions")
        .and(at_most(constants.len(), "constants"))
        .and(at_most(source_map.labels().len(), "labels"))
        .map_err(Diagnostic::error)?;
    let mut verifier = Verifier { parts, entries: Vec::new(), symbols: HashSet::new(), weight: 0 };
    for (id, constant) in constants.iter().enumerate() {
        verifier
            .constant(constant)
            .map_err(|why| Diagnostic::error(format!("constant {id}: {why}")))?;
    }
    for (&op, address) in code.iter().zip(0..) {
        verifier.instruction(op).map_err(|why| flaw_at(source_map, address, &why))?;
    }
    verifier.subroutines().and(verifier.labels()).map_err(Diagnostic::error)
}

/// An error in the instruction at `address`.
pub(crate) fn flaw_at(source_map: &SourceMap, address: Target, why: &str) -> Diagnostic {
    let place = Place::Index(address);
    let mut error = Diagnostic::error(format!("instruction {place}: {why}"));
    error.span = source_map.span_at(place);
    error
}

fn at_most(count: usize, what: &str) -> Result<(), String> {
    if count > MAX_ITEMS { Err(format!("there are more than {MAX_ITEMS} {what}")) } else { Ok(()) }
}

struct Verifier<'a> {
    parts: &'a Parts,
    /// One for each constant verified so far, which are all that may be referred to.
    entries: Vec<Entry>,
    symbols: HashSet<&'a [u8]>,
    /// Of the constants used by the instructions so far.
    weight: u64,
}

struct Entry {
    /// The bytes of its strings, symbols and big integers, and one for each value.
    weight: u64,
    is_used: bool,
}

impl<'a> Verifier<'a> {
    fn constant(&mut self, constant: &'a Constant) -> Result<(), String> {
        let contents = match constant {
            Constant::Null | Constant::Integer(_) | Constant::Float(_) => 0,
            Constant::Big(big) if i64::try_from(big).is_ok() => {
                return Err("a big integer fits 64 bits".to_owned());
            }
            Constant::Big(big) if big.bits() > MAX_INTEGER_BITS => {
                return Err(format!("an integer has more than {MAX_INTEGER_BITS} bits"));
            }
            Constant::Big(big) => big.bits() / 8,
            Constant::Symbol(name) if !self.symbols.insert(name) => {
                let name = quote(&String::from_utf8_lossy(name));
                return Err(format!("the symbol {name} is in the pool twice"));
            }
            Constant::String(bytes) | Constant::Symbol(bytes) => bytes.len() as u64,
            Constant::Struct(fields) => self.fields(fields)?,
        };
        self.entries.push(Entry { weight: contents + 1, is_used: false });
        Ok(())
    }

    /// Gives their weight.
    fn fields(&mut self, fields: &[Field]) -> Result<u64, String> {
        at_most(fields.len(), "fields in a struct")?;
        let (mut keys, mut weight) = (HashSet::new(), 0);
        for &Field { key, value } in fields {
            weight += self.refer_to(key)? + self.refer_to(value)?;
            let Constant::Symbol(name) = &self.parts.constants[key as usize] else {
                return Err(format!("constant {key} is a key, but no symbol"));
            };
            if !keys.insert(key) {
                let name = quote(&String::from_utf8_lossy(name));
                return Err(format!("a struct has the key {name} twice"));
            }
        }
        Ok(weight)
    }

    /// Notes one use of a constant, and gives its weight.
    fn refer_to(&mut self, id: ConstantId) -> Result<u64, String> {
        let Some(entry) = self.entries.get_mut(id as usize) else {
            return Err(format!("there is no constant {id} before this point"));
        };
        let was_used = std::mem::replace(&mut entry.is_used, true);
        if was_used && matches!(self.parts.constants[id as usize], Constant::Struct(_)) {
            return Err(format!("constant {id} is a struct, and is used twice"));
        }
        Ok(entry.weight)
    }

    fn instruction(&mut self, op: Op) -> Result<(), String> {
        op.operands().into_iter().try_for_each(|operand| self.operand(operand))
    }

    fn operand(&mut self, operand: Operand) -> Result<(), String> {
        match operand {
            Operand::Src(src) if !src.exists() => return Err(format!("there is no {src}")),
            Operand::Dst(dst) if !dst.exists() => return Err(format!("there is no {dst}")),
            _ => operand.address().map_or(Ok(()), |address| self.address(address))?,
        }
        let Some(id) = operand.constant() else { return Ok(()) };
        self.weight += self.refer_to(id)?;
        if self.parts.constants[id as usize].kind() != Some(operand.kind()) {
            return Err(format!("constant {id} is not {}", operand.kind().description()));
        }
        if self.weight > MAX_WEIGHT {
            let most = MAX_WEIGHT >> 20;
            return Err(format!("the constants, counted at each use, take more than {most} MiB"));
        }
        Ok(())
    }

    fn address(&self, address: Target) -> Result<(), String> {
        let end = self.parts.code.len();
        if address as usize > end {
            return Err(format!("address {address} is outside the program, which ends at {end}"));
        }
        Ok(())
    }

    fn subroutines(&self) -> Result<(), String> {
        let subroutines = &self.parts.subroutines;
        if !subroutines.is_sorted_by_key(|sub| sub.address) {
            return Err("the subroutines are not in order of address".to_owned());
        }
        subroutines.iter().try_for_each(|sub| self.label(&sub.name, sub.address))
    }

    fn labels(&self) -> Result<(), String> {
        let mut names = HashSet::new();
        for label in self.parts.source_map.labels() {
            if let Place::Index(address) = label.place {
                self.label(&label.name, address)?;
            }
            if !names.insert(&label.name) {
                return Err(format!("the label {} is defined twice", quote(&label.name)));
            }
        }
        Ok(())
    }

    fn label(&self, name: &str, address: Target) -> Result<(), String> {
        let checked = if is_name(name) { self.address(address) } else { Err(NAME_RULE.to_owned()) };
        checked.map_err(|why| format!("label {}: {why}", quote(name)))
    }
}
