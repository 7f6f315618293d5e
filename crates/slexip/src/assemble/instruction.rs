//! Reads instructions, and spells out the compound ones that the machine lacks.

use quintet_core::syntax::quote;

use super::expr::Expr;
use super::item::{Item, Kind, Operand};
use super::lex;
use super::parse::{Parser, Tokens};
use super::{Mistake, Parsed, mistake};
use crate::geometry::Direction;
use crate::isa::{Format, Mode, Op, Opcode};
use crate::registers::Register;

/// An instruction that stands for several of the machine's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Compound {
    Add,
    Sub,
    Load,
    Compare,
    Turn,
    Halt,
}

const COMPOUNDS: [(&str, Compound); 6] = [
    ("ADD", Compound::Add),
    ("SUB", Compound::Sub),
    ("LDM", Compound::Load),
    ("CPM", Compound::Compare),
    ("TURN", Compound::Turn),
    ("HLT", Compound::Halt),
];

pub(super) fn mnemonics<'a>() -> impl Iterator<Item = &'a str> {
    Op::ALL.iter().map(|op| op.name()).chain(COMPOUNDS.map(|(name, _)| name))
}

pub(super) fn is_mnemonic(word: &str) -> bool {
    mnemonics().any(|name| name.eq_ignore_ascii_case(word))
}

/// Whether the run may go on from `item` to what is placed after it.
pub(super) fn goes_on(item: &Item<'_>) -> bool {
    match item.kind {
        Kind::Instruction(Opcode { op, .. }, _) => {
            !matches!(op, Op::Jmp | Op::Rsr | Op::Rst) && !item.is_halt
        }
        _ => item.kind.is_code(),
    }
}

/// An effective address as it is written.
struct Addressing<'a> {
    mode: Mode,
    /// The address, and then the index if the mode has one.
    operands: Vec<Operand<'a>>,
}

impl<'a> From<Operand<'a>> for Addressing<'a> {
    fn from(address: Operand<'a>) -> Self {
        Addressing { mode: Mode::D, operands: vec![address] }
    }
}

impl<'a> Parser<'a, '_> {
    pub(super) fn instruction(
        &mut self,
        word: &'a str,
        operands: &[Tokens<'_, 'a>],
    ) -> Parsed<'a, ()> {
        let is_word = |name: &str| name.eq_ignore_ascii_case(word);
        match COMPOUNDS.into_iter().find(|(name, _)| is_word(name)) {
            Some((name, compound)) => self.compound(name, compound, operands),
            None => {
                let op = Op::ALL.iter().find(|op| is_word(op.name()));
                self.simple(*op.expect("only mnemonics come here"), operands)
            }
        }
    }

    fn simple(&mut self, op: Op, operands: &[Tokens<'_, 'a>]) -> Parsed<'a, ()> {
        let (name, text) = (op.name(), self.text);
        let (first, rest) = match (op.format(), operands) {
            (Format::Implied, []) => return self.place(op, None, None),
            (Format::Relative, [target]) => {
                let target = self.expression(target)?;
                self.push(Kind::Branch { op, target, is_wide: false });
                return Ok(());
            }
            (Format::Colour, [_, _] | [_, _, _, _]) => {
                let values = operands.iter().map(|tokens| self.value(tokens));
                let values = values.collect::<Parsed<'a, _>>()?;
                self.push(Kind::Instruction(Opcode::new(op, Mode::D), values));
                return Ok(());
            }
            (Format::One | Format::Shift, [_] | [_, _]) => (None, operands),
            (Format::Value, [value, rest @ ..]) if matches!(rest.len(), 1 | 2) => {
                (Some(self.value(value)?), rest)
            }
            (Format::Two | Format::Copy, [first, rest @ ..]) if matches!(rest.len(), 1 | 2) => {
                (Some(self.first_address(name, first)?), rest)
            }
            (format, _) => return Err(usage(text, name, format)),
        };
        let addressing = self.addressing(rest)?;
        self.place(op, first, Some(addressing))
    }

    fn compound(
        &mut self,
        name: &str,
        compound: Compound,
        operands: &[Tokens<'_, 'a>],
    ) -> Parsed<'a, ()> {
        let (first, second) = match (compound, operands) {
            (Compound::Halt, []) => {
                self.halt();
                return Ok(());
            }
            (Compound::Halt, _) => return Err(usage(self.text, name, Format::Implied)),
            (Compound::Turn, [way]) => return self.turn(direction(way)?),
            (Compound::Turn, _) => return Err(mistake(self.text, "expected `TURN DIRECTION`")),
            (_, [first, rest @ ..]) if matches!(rest.len(), 1 | 2) => {
                (self.first_address(name, first)?, self.addressing(rest)?)
            }
            _ => return Err(usage(self.text, name, Format::Two)),
        };
        match compound {
            Compound::Add => self.with_carry(Op::Clc, Op::Adc, first, second),
            Compound::Sub => self.with_carry(Op::Sec, Op::Sbc, first, second),
            Compound::Load => self.load(first, second),
            _ => {
                self.place(Op::Cmm, Some(first), Some(Operand::Scratch.into()))?;
                self.with_carry(Op::Sec, Op::Sbc, Operand::Scratch, second)
            }
        }
    }

    fn with_carry(
        &mut self,
        set_carry: Op,
        op: Op,
        first: Operand<'a>,
        second: Addressing<'a>,
    ) -> Parsed<'a, ()> {
        self.place(set_carry, None, None)?;
        self.place(op, Some(first), Some(second))
    }

    /// Goes through the scratch pixel, since `to` may be the index, the pointer or the source.
    fn load(&mut self, to: Operand<'a>, mut from: Addressing<'a>) -> Parsed<'a, ()> {
        if from.mode == Mode::D {
            return self.place(Op::Cmm, from.operands.pop(), Some(to.into()));
        }
        self.place(Op::Cvm, Some(self.zero()), Some(Operand::Scratch.into()))?;
        match from.mode {
            Mode::DX => self.place(Op::Orm, Some(Operand::Scratch), Some(from))?,
            _ => self.with_carry(Op::Clc, Op::Adc, Operand::Scratch, from)?,
        }
        self.place(Op::Cmm, Some(Operand::Scratch), Some(to.into()))
    }

    /// The write to SD spoils Z and N, and `PLS` brings back the flags without the direction.
    fn turn(&mut self, direction: Direction) -> Parsed<'a, ()> {
        if direction == self.direction.opposite() {
            let message = format!("code that runs {} cannot turn back", self.direction.name());
            return Err(mistake(self.text, message).help("it would run over itself; turn twice"));
        }
        if direction == self.direction {
            return Ok(());
        }
        let change = self.direction.status() ^ direction.status();
        let change = Operand::Immediate(Expr::number(change.into(), self.text));
        let status = self.register(Register::Sd, 0);
        self.place(Op::Phs, None, None)?;
        self.place(Op::Xor, Some(status), Some(change.into()))?;
        self.direction = direction;
        self.push(Kind::Corner);
        self.place(Op::Pls, None, None)
    }

    /// Clears CS from its low byte up, so that the clock is not left crawling on the way.
    pub(super) fn halt(&mut self) {
        for offset in (0..Register::Cs.length()).rev() {
            let operands = vec![self.zero(), self.register(Register::Cs, offset)];
            self.push(Kind::Instruction(Opcode::new(Op::Cvm, Mode::D), operands)).is_halt = true;
        }
    }

    fn zero(&self) -> Operand<'a> {
        Operand::Plain(Expr::number(0, self.text))
    }

    fn register(&mut self, register: Register, offset: u16) -> Operand<'a> {
        Operand::Plain(Expr::symbol(self.symbols.global(register.name()), offset.into(), self.text))
    }

    /// Adds one of the machine's instructions, if it can take these operands.
    fn place(
        &mut self,
        op: Op,
        first: Option<Operand<'a>>,
        addressing: Option<Addressing<'a>>,
    ) -> Parsed<'a, ()> {
        let Addressing { mode, operands } =
            addressing.unwrap_or(Addressing { mode: Mode::D, operands: Vec::new() });
        if op.encode(mode).is_none() {
            return Err(no_such_mode(self.text, op, mode));
        }
        if let (Some(Operand::Immediate(value)), true) = (&first, op.writes_first()) {
            return Err(mistake(value.text, "an immediate cannot be written to"));
        }
        if let Some(Operand::Immediate(value)) = operands.first() {
            let why = match op {
                _ if mode != Mode::D => Some("an immediate cannot be indexed or followed"),
                _ if op.writes_effective() => Some("an immediate cannot be written to"),
                Op::Jmp | Op::Jsr => Some("an immediate cannot be jumped to"),
                Op::Cmp => Some("`CMP` compares neighbours; `CPM` takes an immediate"),
                _ => None,
            };
            why.map_or(Ok(()), |why| Err(mistake(value.text, why)))?;
        }
        let operands = first.into_iter().chain(operands).collect();
        self.push(Kind::Instruction(Opcode::new(op, mode), operands));
        Ok(())
    }

    /// A byte that the instruction itself holds, where a `#` changes nothing.
    fn value(&mut self, tokens: Tokens<'_, 'a>) -> Parsed<'a, Operand<'a>> {
        Ok(match self.address(tokens)? {
            Operand::Immediate(value) => Operand::Plain(value),
            plain => plain,
        })
    }

    fn address(&mut self, tokens: Tokens<'_, 'a>) -> Parsed<'a, Operand<'a>> {
        match tokens {
            [hash, value @ ..] if hash.is("#") && !value.is_empty() => {
                self.expression(value).map(Operand::Immediate)
            }
            _ => self.expression(tokens).map(Operand::Plain),
        }
    }

    fn first_address(&mut self, name: &str, tokens: Tokens<'_, 'a>) -> Parsed<'a, Operand<'a>> {
        if lex::bracketed(tokens).is_some() {
            let message = format!("the first address of `{name}` cannot be indirect");
            return Err(mistake(tokens[0].text, message).help("`LDM` loads through a pointer"));
        }
        self.address(tokens)
    }

    /// Reads the one or two operands that end an instruction.
    fn addressing(&mut self, operands: &[Tokens<'_, 'a>]) -> Parsed<'a, Addressing<'a>> {
        let inside = lex::bracketed(operands[0]).map(lex::operands).transpose()?;
        let (mode, parts) = match (inside.as_deref(), operands) {
            (None, [_]) => (Mode::D, operands.to_vec()),
            (None, _) => (Mode::DX, operands.to_vec()),
            (Some(&[pointer]), [_]) => (Mode::I, vec![pointer]),
            (Some(&[pointer]), &[_, index]) => (Mode::IX, vec![pointer, index]),
            (Some(&[table, index]), [_]) => (Mode::XI, vec![table, index]),
            _ => return Err(mistake(self.text, "an address has at most one index")),
        };
        if let Some(index) = parts.get(1).filter(|index| lex::bracketed(index).is_some()) {
            return Err(mistake(index[0].text, "an index cannot be indirect"));
        }
        let operands =
            parts.into_iter().map(|part| self.address(part)).collect::<Parsed<'a, _>>()?;
        Ok(Addressing { mode, operands })
    }
}

pub(super) fn direction<'a>(tokens: Tokens<'_, 'a>) -> Parsed<'a, Direction> {
    let word = tokens[0].text;
    let known = Direction::ALL.into_iter().find(|way| way.name().eq_ignore_ascii_case(word));
    known.filter(|_| tokens.len() == 1).ok_or_else(|| {
        mistake(word, format!("expected `right`, `down`, `left` or `up`, found {}", quote(word)))
    })
}

fn usage<'a>(text: &'a str, name: &str, format: Format) -> Mistake<'a> {
    let operands = match format {
        Format::Implied => return mistake(text, format!("`{name}` takes no operands")),
        Format::Relative => "TARGET",
        Format::One | Format::Shift => "ADDRESS",
        Format::Value => "VALUE, ADDRESS",
        Format::Two => "ADDRESS, ADDRESS",
        Format::Copy => "FROM, TO",
        Format::Colour => "INDEX, $RRGGBB` or `IDX INDEX, RED, BLUE, GREEN",
    };
    mistake(text, format!("expected `{name} {operands}`"))
}

fn no_such_mode(text: &str, op: Op, mode: Mode) -> Mistake<'_> {
    let written = |mode: Mode| format!("`{}`", mode.notation("address", "index"));
    let known: Vec<String> = op.opcodes().iter().map(|&(mode, _)| written(mode)).collect();
    mistake(text, format!("`{}` has no mode {}", op.name(), written(mode)))
        .help(format!("it takes {}", known.join(" or ")))
}
