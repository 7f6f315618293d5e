//! From placed items to pixels, with the pointers, registers, pool and stack that they need.

use std::collections::{BTreeSet, HashSet};

use quintet_core::{Diagnostic, Label, Limit, Loader, Source, SourceMap};

use super::expr::Expr;
use super::item::{DEFAULT_WIDTH, Datum, Item, Kind, Operand, Unit};
use super::layout::{Place, WIDE_BRANCH};
use super::space::{Owner, Space, describe, stretches};
use super::symbols::Symbols;
use super::{Parsed, Report, artwork, mistake};
use crate::bitmap::Bitmap;
use crate::geometry::{Direction, FEWEST_PIXELS, Shape};
use crate::isa::{Format, Mode, Op, Opcode};
use crate::registers::{Register, USUAL_END};

const DEFAULT_CLOCK: i64 = 1_000_000;
const DEFAULT_SEED: i64 = 0xace1;
const DEFAULT_STACK: i64 = 32;

/// A canvas whose size is not given has a multiple of so many rows.
const ROWS_AT_A_TIME: usize = 32;

/// The canvas, and the address that the run starts at.
pub(super) fn emit<'a>(
    unit: &mut Unit<'a>,
    places: &[Place],
    loader: &Loader<'_>,
    report: &mut Report<'a>,
) -> Result<(Bitmap, u16), Limit> {
    let shape = unit.settings.shape();
    let (space, pool) = Default::default();
    let mut emitter = Emitter { unit, places, report, shape, space, pool };
    let fitting = emitter.claim_items();
    emitter.gather_pool();
    let stack_top = emitter.claim_stack();
    let (width, height) = emitter.size();
    let mut canvas = artwork::background(emitter.unit, width, height, loader, emitter.report)?;
    emitter.write_items(&fitting, &mut canvas.pixels);
    let entry = emitter.write_registers(stack_top, &mut canvas);
    Ok((canvas, entry))
}

/// The scratch pixel, if it is needed, and then one pixel for each immediate value.
#[derive(Default)]
struct Pool {
    start: usize,
    has_scratch: bool,
    values: Vec<u8>,
}

impl Pool {
    fn values_start(&self) -> usize {
        self.start + usize::from(self.has_scratch)
    }

    fn address_of(&self, value: u8) -> u16 {
        (self.values_start() + self.values.partition_point(|&other| other < value)) as u16
    }
}

struct Emitter<'e, 'a> {
    unit: &'e mut Unit<'a>,
    places: &'e [Place],
    report: &'e mut Report<'a>,
    shape: Shape,
    space: Space<'a>,
    pool: Pool,
}

impl<'a> Emitter<'_, 'a> {
    /// Reports collisions, and says of each item whether it has its pixels to itself.
    fn claim_items(&mut self) -> Vec<bool> {
        if !self.unit.settings.is_bare {
            _ = self.space.claim(0..FEWEST_PIXELS, Owner::Assembler("the nine pointers"));
            for register in self.automatic_registers() {
                let start = usize::from(register.usual_address());
                let pixels = start..start + usize::from(register.length());
                _ = self.space.claim(pixels, Owner::Assembler("the registers"));
            }
        }
        let width = self.unit.settings.room().0;
        let mut is_colliding = false;
        let claims = self.unit.items.iter().zip(self.places).map(|(item, &place)| {
            let owner = Owner::Statement(item.macro_use.unwrap_or(item.text));
            let mut pixels = stretches(place, item.direction, self.shape);
            let claimed = pixels.try_for_each(|pixels| self.space.claim(pixels, owner));
            // Code that runs into other code collides all the way; once is enough to say so.
            if let (Err((pixel, other)), false) = (claimed, is_colliding) {
                let at = describe(pixel, width);
                self.report.macro_use = item.macro_use;
                self.report.error(match other {
                    Owner::Statement(other) => {
                        mistake(item.text, format!("this collides with another statement at {at}"))
                            .related("the other statement is here", other)
                    }
                    Owner::Assembler(what) => {
                        mistake(item.text, format!("this collides with {what} at {at}")).help(
                            format!("the first free address is {USUAL_END}; `.bare` frees all"),
                        )
                    }
                });
            }
            if place.length > 0 || matches!(item.kind, Kind::Origin(_)) {
                is_colliding = claimed.is_err();
            }
            claimed.is_ok()
        });
        let claims = claims.collect();
        self.report.macro_use = None;
        claims
    }

    /// The registers that the program has not placed itself.
    fn automatic_registers(&mut self) -> Vec<Register> {
        let (symbols, is_bare) = (&mut self.unit.symbols, self.unit.settings.is_bare);
        let is_automatic = |register: &Register| {
            let id = symbols.global(register.name());
            !is_bare && symbols.definition(id).is_none()
        };
        Register::ALL.into_iter().filter(is_automatic).collect()
    }

    /// Places the pool, clear of every pixel that an instruction names.
    fn gather_pool(&mut self) {
        let mut values = BTreeSet::new();
        for item in &self.unit.items {
            let Kind::Instruction(opcode, operands) = &item.kind else { continue };
            for operand in &operands[value_operands(*opcode).min(operands.len())..] {
                match operand {
                    Operand::Scratch => self.pool.has_scratch = true,
                    Operand::Immediate(value) => values.extend(self.unit.symbols.byte(value)),
                    Operand::Plain(address) => {
                        if let Ok(address) = self.unit.symbols.address(address) {
                            let pixel = usize::from(self.shape.pixel(address));
                            _ = self.space.claim(pixel..pixel + 1, Owner::Assembler("an operand"));
                        }
                    }
                }
            }
        }
        self.pool.values = values.into_iter().collect();
        let length = self.pool.values_start() + self.pool.values.len();
        self.pool.start = self.claim_any(length, "the pool of immediates");
    }

    /// Gives the value that SP starts with.
    fn claim_stack(&mut self) -> usize {
        let is_stacked = |item: &Item<'_>| {
            let Kind::Instruction(Opcode { op, .. }, _) = item.kind else { return false };
            matches!(op, Op::Jsr | Op::Phm | Op::Phs)
        };
        let is_needed = self.unit.items.iter().any(is_stacked)
            && self.automatic_registers().contains(&Register::Sp);
        let size = self.setting(self.unit.settings.stack.clone(), Register::Sp, "a stack's size");
        let size = size.unwrap_or(if is_needed { DEFAULT_STACK } else { 0 }) as usize;
        self.claim_any(size, "the stack") + size
    }

    fn claim_any(&mut self, length: usize, what: &'static str) -> usize {
        let start = self.space.claim_any(length, self.shape.size(), Owner::Assembler(what));
        if start.is_none() && !self.report.has_errors() {
            let message = format!("the canvas has no {length} free pixels in a row for {what}");
            let help = "make the canvas larger, or the stack smaller with `.stack`";
            self.report.diagnostics.push(Diagnostic::error(message).with_help(help));
        }
        start.unwrap_or_default()
    }

    /// The value of the directive that sets `register`, if it was given.
    fn setting(&mut self, given: Option<Expr<'a>>, register: Register, what: &str) -> Option<i64> {
        let given = given?;
        if !self.automatic_registers().contains(&register) {
            let message = format!("this cannot set {}, which the program places", register.name());
            self.report.error(mistake(given.text, message).help("give it a value where it lies"));
            return None;
        }
        let value = self.unit.symbols.bounded(&given, what, 0..=(1 << (8 * register.length())) - 1);
        self.report.check(value)
    }

    fn size(&self) -> (u16, u16) {
        let rows = self.space.end().div_ceil(DEFAULT_WIDTH.into()).max(1);
        let fitted = (DEFAULT_WIDTH, rows.next_multiple_of(ROWS_AT_A_TIME) as u16);
        self.unit.settings.size.unwrap_or(fitted)
    }

    fn write_items(&mut self, fitting: &[bool], pixels: &mut [u8]) {
        let Unit { items, symbols, .. } = &mut *self.unit;
        let mut encoder =
            Encoder { symbols, report: self.report, pool: &self.pool, shape: self.shape };
        for ((item, &place), &fits) in items.iter().zip(self.places).zip(fitting) {
            encoder.report.macro_use = item.macro_use;
            let contents = encoder.contents(item, place);
            let mut offset = 0;
            for stretch in stretches(place, item.direction, self.shape).filter(|_| fits) {
                let (length, target) = (stretch.len(), &mut pixels[stretch]);
                match &contents {
                    Contents::Bytes(bytes) => target.copy_from_slice(&bytes[offset..][..length]),
                    Contents::Filled(value) => target.fill(*value),
                    Contents::Untouched => {}
                }
                offset += length;
            }
        }
        self.report.macro_use = None;
        let pool = pixels.iter_mut().skip(self.pool.values_start());
        pool.zip(&self.pool.values).for_each(|(pixel, value)| *pixel = *value);
    }

    /// Gives the entry.
    fn write_registers(&mut self, stack_top: usize, canvas: &mut Bitmap) -> u16 {
        let settings = &self.unit.settings;
        let default_seed = if settings.wants_randomness { DEFAULT_SEED } else { 0 };
        let [clock, seed, entry] =
            [&settings.clock, &settings.seed, &settings.entry].map(Clone::clone);
        let clock = self.setting(clock, Register::Cs, "a clock").unwrap_or(DEFAULT_CLOCK);
        let seed = self.setting(seed, Register::Lfsr, "a seed").unwrap_or(default_seed);
        let entry = self.setting(entry, Register::Pc, "an address");
        let code = self.unit.items.iter().zip(self.places).filter(|(item, _)| item.kind.is_code());
        let mut code = code.map(|(item, place)| (place.start as i64, item.direction));
        let first = code.find(|&(start, _)| entry.is_none_or(|entry| entry == start));
        let (entry, direction) =
            first.unwrap_or((entry.unwrap_or(USUAL_END.into()), Direction::Right));

        if !self.unit.settings.is_bare {
            self.write_pointers(&mut canvas.pixels);
        }
        for register in self.automatic_registers() {
            let value = match register {
                Register::Cs => clock,
                Register::Sp => stack_top as i64,
                Register::Ik | Register::Mk => 0,
                Register::Lfsr => seed,
                Register::Pc => entry,
                Register::Sd => direction.status().into(),
                Register::Cw => canvas.width.into(),
                Register::Ch => canvas.height.into(),
            };
            let bytes = &value.to_be_bytes()[8 - usize::from(register.length())..];
            let start = usize::from(register.usual_address());
            let Some(pixels) = canvas.pixels.get_mut(start..start + bytes.len()) else {
                let message = format!("the pointers and registers need {USUAL_END} pixels");
                self.report.diagnostics.push(Diagnostic::error(message));
                break;
            };
            pixels.copy_from_slice(bytes);
        }
        entry as u16
    }

    fn write_pointers(&mut self, pixels: &mut [u8]) {
        for (pointer, register) in pixels.as_chunks_mut().0.iter_mut().zip(Register::ALL) {
            let id = self.unit.symbols.global(register.name());
            let at = self.unit.symbols.definition(id).unwrap_or(&self.report.source.text()[..0]);
            let address = self.unit.symbols.address(&Expr::symbol(id, 0, at));
            *pointer = self.report.check(address).unwrap_or_default().to_be_bytes();
        }
    }
}

/// How many of an instruction's first operands are values and not addresses.
fn value_operands(opcode: Opcode) -> usize {
    match opcode.op.format() {
        Format::Value => 1,
        Format::Colour => 4,
        _ => 0,
    }
}

/// What an item puts in its pixels.
enum Contents {
    Bytes(Vec<u8>),
    Filled(u8),
    Untouched,
}

struct Encoder<'e, 'a> {
    symbols: &'e mut Symbols<'a>,
    report: &'e mut Report<'a>,
    pool: &'e Pool,
    shape: Shape,
}

impl<'a> Encoder<'_, 'a> {
    fn contents(&mut self, item: &Item<'a>, place: Place) -> Contents {
        match &item.kind {
            Kind::Instruction(opcode, operands) => {
                return Contents::Bytes(self.instruction(*opcode, operands));
            }
            Kind::Branch { op, target, is_wide } => {
                let bytes = self.branch(*op, target, *is_wide, place.start as u16, item.direction);
                return self.report.check(bytes).map_or(Contents::Untouched, Contents::Bytes);
            }
            Kind::Data(data) => return Contents::Bytes(self.data(data)),
            Kind::Space { value: Some(value), .. } => return Contents::Filled(self.byte(value)),
            Kind::Constant(id) => _ = self.or_zero(|symbols| symbols.value(*id)),
            Kind::Assert(condition, message) => {
                let value = self.symbols.evaluate(condition);
                if self.report.check(value).is_some_and(|value| value.number == 0) {
                    self.report.error(mistake(condition.text, message));
                }
            }
            _ => {}
        }
        Contents::Untouched
    }

    /// A value, or zero once its mistake is reported.
    fn or_zero<T: Default>(&mut self, find: impl FnOnce(&mut Symbols<'a>) -> Parsed<'a, T>) -> T {
        self.report.check(find(self.symbols)).unwrap_or_default()
    }

    fn byte(&mut self, expr: &Expr<'a>) -> u8 {
        self.or_zero(|symbols| symbols.byte(expr))
    }

    fn data(&mut self, data: &[Datum<'a>]) -> Vec<u8> {
        let mut bytes = Vec::new();
        for datum in data {
            match datum {
                Datum::Byte(value) => bytes.push(self.byte(value)),
                Datum::Bytes(given) => bytes.extend(given),
                Datum::Word(value) => {
                    let word = self.or_zero(|all| all.bounded(value, "a word", -0x8000..=0xffff));
                    bytes.extend((word as u16).to_be_bytes());
                }
            }
        }
        bytes
    }

    fn instruction(&mut self, opcode: Opcode, operands: &[Operand<'a>]) -> Vec<u8> {
        let format = opcode.op.format();
        let mut bytes = Vec::from_iter(opcode.op.encode(opcode.mode));
        if format == Format::Copy {
            bytes.push(0);
        }
        for (number, operand) in operands.iter().enumerate() {
            match operand {
                Operand::Plain(colour)
                    if (format, number, operands.len()) == (Format::Colour, 1, 2) =>
                {
                    let [red, green, blue] = self.or_zero(|symbols| symbols.colour(colour));
                    bytes.extend([red, blue, green]);
                }
                Operand::Plain(value) if number < value_operands(opcode) => {
                    bytes.push(self.byte(value))
                }
                _ => bytes.extend(self.address(operand).to_be_bytes()),
            }
            if format == Format::Shift && number == 0 {
                bytes.extend([0, 0]);
            }
        }
        bytes
    }

    fn address(&mut self, operand: &Operand<'a>) -> u16 {
        match operand {
            Operand::Plain(address) => self.or_zero(|symbols| symbols.address(address)),
            Operand::Immediate(value) => self.pool.address_of(self.byte(value)),
            Operand::Scratch => self.pool.start as u16,
        }
    }

    fn branch(
        &mut self,
        op: Op,
        target: &Expr<'a>,
        is_wide: bool,
        start: u16,
        direction: Direction,
    ) -> Parsed<'a, Vec<u8>> {
        let opcode = |op: Op| op.encode(Mode::D).unwrap_or_default();
        if !self.symbols.evaluate(target)?.is_place {
            let offset = self.symbols.bounded(target, "an offset", -0x80..=0xff);
            let offset =
                offset.map_err(|error| error.help("a branch to a label reaches anywhere"))?;
            return Ok(vec![opcode(op), offset as u8]);
        }
        let address = self.symbols.address(target)?;
        Ok(if is_wide {
            // A branch's opcode and that of its opposite differ in their lowest bit.
            let [high, low] = address.to_be_bytes();
            vec![opcode(op) ^ 1, WIDE_BRANCH as u8, opcode(Op::Jmp), high, low]
        } else {
            vec![opcode(op), self.shape.offset(start, address, direction).unwrap_or_default() as u8]
        })
    }
}

/// A macro's instructions belong to its use. A label under another is called `outer@inner`.
pub(super) fn source_map(
    unit: &mut Unit<'_>,
    places: &[Place],
    entry: u16,
    source: &Source,
) -> SourceMap {
    let address = |position: usize| quintet_core::Place::Address(position as u32);
    let mut routines = HashSet::from([usize::from(entry)]);
    let mut spans = Vec::new();
    for (item, place) in unit.items.iter().zip(places).filter(|(item, _)| item.kind.is_code()) {
        let span = source.span_of(item.macro_use.unwrap_or(item.text));
        if let Kind::Instruction(Opcode { op: Op::Jsr, .. }, operands) = &item.kind
            && let [Operand::Plain(target)] = &operands[..]
        {
            routines.extend(unit.symbols.address(target).map(usize::from));
        }
        if place.length == WIDE_BRANCH && matches!(item.kind, Kind::Branch { .. }) {
            let jump = unit.settings.shape().travel(place.start as u16, item.direction, 2);
            spans.push((address(jump.into()), span.clone()));
        }
        spans.push((address(place.start), span));
    }
    let (mut labels, mut outer) = (Vec::new(), "");
    for (item, place) in unit.items.iter().zip(places) {
        let Kind::Label(id) = item.kind else { continue };
        let (name, place, start) = (unit.symbols.definition(id), address(place.start), place.start);
        match name.filter(|&name| name != "*") {
            Some(name) if !name.starts_with('@') => {
                outer = &name[..name.floor_char_boundary(100)];
                let new = if routines.contains(&start) { Label::routine } else { Label::new };
                labels.push(new(name, place));
            }
            Some(name) if item.macro_use.is_none() => {
                labels.push(Label::new(format!("{outer}{name}"), place));
            }
            _ => {}
        }
    }
    SourceMap::new(spans, labels)
}
