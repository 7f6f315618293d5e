//! From any image to source that assembles back to the same pixels and palette.
//!
//! Code that the run can be seen to reach is written as instructions, and all else as data.

mod trace;

use std::collections::{BTreeMap, HashSet};
use std::fmt::Write;

use quintet_core::{Label, MAX_FILE_BYTES, Place};

use self::trace::{Found, Trace};
use crate::bitmap::Bitmap;
use crate::geometry::{ADDRESSES, Direction, FEWEST_PIXELS};
use crate::isa::{Fetched, Format};
use crate::palette;
use crate::registers::{Pointers, Register};
use crate::step::Processor;

/// The most pixels on a line of data, and the fewest equal ones that are written as a count.
const PIXELS_A_LINE: usize = 32;
const SHORTEST_RUN: usize = 12;

/// Both of those, past the last address, where the pixels may be very many.
const FAR_LINE: usize = 2048;

const COLOURS_A_LINE: usize = 8;

/// One instruction, with `target` for where a branch goes and `name` for each address.
pub(crate) fn instruction(fetched: &Fetched, target: &str, name: impl Fn(u16) -> String) -> String {
    let (op, mode, bytes) = (fetched.opcode.op, fetched.opcode.mode, fetched.bytes);
    let address = || mode.notation(&name(fetched.address()), &name(fetched.index()));
    let operands = match op.format() {
        Format::Implied => return op.name().to_owned(),
        Format::Relative => target.to_owned(),
        Format::One | Format::Shift => address(),
        Format::Value => format!("${:02X}, {}", bytes[1], address()),
        Format::Two | Format::Copy => format!("{}, {}", name(fetched.first()), address()),
        Format::Colour => {
            let [_, index, red, blue, green, ..] = bytes;
            format!("${index:02X}, ${red:02X}{green:02X}{blue:02X}")
        }
    };
    format!("{} {operands}", op.name())
}

/// An address, by the name of its register if it is in one.
pub(crate) fn address(address: u16, pointers: &Pointers) -> String {
    in_register(address, pointers).unwrap_or_else(|| format!("${address:04X}"))
}

fn in_register(address: u16, pointers: &Pointers) -> Option<String> {
    Register::ALL.into_iter().find_map(|register| {
        match address
            .checked_sub(pointers[register])
            .filter(|&offset| offset < register.length())?
        {
            0 => Some(register.name().to_owned()),
            offset => Some(format!("{}+{offset}", register.name())),
        }
    })
}

/// The labels that a disassembly has.
pub(crate) fn labels(bitmap: &Bitmap) -> Vec<Label> {
    let image = Processor::viewing(bitmap);
    let trace = Trace::of(&image);
    let label = |(pixel, name): (u16, String)| {
        let is_routine = pixel == image.pc() || trace.routines.contains(&pixel);
        let new = if is_routine { Label::routine } else { Label::new };
        new(name, Place::Address(pixel.into()))
    };
    name_places(&image, &trace).into_iter().map(label).collect()
}

/// Names the start, the targets, and the data that instructions name, where a line can begin.
fn name_places(image: &Processor, trace: &Trace) -> BTreeMap<u16, String> {
    let operands = trace.instructions.values().flat_map(|found| found.fetched.addresses());
    let data = operands.filter(|&address| in_register(address, &image.pointers).is_none());
    let data = data.map(|pixel| (pixel, "data"));
    let targets = trace.targets.iter().map(|&pixel| (pixel, "code"));
    let routines = trace.routines.iter().map(|&pixel| (pixel, "routine"));
    let named = data.chain(targets).chain(routines);
    let named = named.map(|(pixel, kind)| (pixel, format!("{kind}_{pixel:04X}")));
    let starts_a_line = |(pixel, _): &(u16, String)| {
        trace.instructions.contains_key(pixel)
            || trace.is_code.get(usize::from(*pixel)) == Some(&false)
    };
    named.chain([(image.pc(), "start".to_owned())]).filter(starts_a_line).collect()
}

/// The source, unless it would be too large to read back.
pub(crate) fn disassemble(bitmap: &Bitmap) -> Option<String> {
    let image = Processor::viewing(bitmap);
    let trace = Trace::of(&image);
    let names = name_places(&image, &trace);
    let (text, cursor) = (String::new(), (0, Direction::Right));
    let mut listing = Listing { bitmap, image: &image, trace: &trace, names, text, cursor };
    listing.header();
    listing.rightward()?;
    listing.turned();
    (listing.text.len() <= MAX_FILE_BYTES).then_some(listing.text)
}

struct Listing<'a> {
    bitmap: &'a Bitmap,
    image: &'a Processor,
    trace: &'a Trace,
    names: BTreeMap<u16, String>,
    text: String,
    /// Where the assembler would place the next line.
    cursor: (usize, Direction),
}

impl Listing<'_> {
    fn line(&mut self, statement: std::fmt::Arguments<'_>) {
        _ = writeln!(self.text, "        {statement}");
    }

    fn header(&mut self) {
        let Bitmap { width, height, palette, .. } = self.bitmap;
        self.line(format_args!(".bare"));
        self.line(format_args!(".canvas {width}, {height}"));
        let rows = palette.chunks(COLOURS_A_LINE).zip(palette::DEFAULT.chunks(COLOURS_A_LINE));
        for (row, (colours, _)) in rows.enumerate().filter(|(_, (own, usual))| own != usual) {
            let colours = colours.iter().map(|[r, g, b]| format!(", ${r:02X}{g:02X}{b:02X}"));
            let (first, colours) = (row * COLOURS_A_LINE, String::from_iter(colours));
            self.line(format_args!(".palette ${first:02X}{colours}"));
        }
        self.text.push('\n');
        for register in Register::ALL {
            _ = writeln!(
                self.text,
                "{:4} = ${:04X}",
                register.name(),
                self.image.pointers[register]
            );
        }
        self.text.push('\n');
    }

    /// Lists the data and the code that runs right, in order of address.
    fn rightward(&mut self) -> Option<()> {
        let mut position = 0;
        while position < self.bitmap.pixels.len() {
            let found =
                u16::try_from(position).ok().and_then(|at| self.trace.instructions.get(&at));
            position += match found {
                Some(found) if found.direction == Direction::Right => {
                    self.code(position as u16, found)
                }
                _ if self.is_code(position) => 1,
                _ => self.data(position),
            };
            if self.text.len() > MAX_FILE_BYTES {
                return None;
            }
        }
        Some(())
    }

    /// Lists the rest of the code, each stretch in the order that it runs.
    fn turned(&mut self) {
        let Listing { trace, image, .. } = *self;
        let next = |pixel: u16, found: &Found| {
            let next =
                image.shape.travel(pixel, found.direction, found.fetched.opcode.length() as i32);
            trace
                .instructions
                .get_key_value(&next)
                .filter(|(_, next)| next.direction == found.direction)
        };
        let all =
            || trace.instructions.iter().filter(|(_, found)| found.direction != Direction::Right);
        let followers: HashSet<u16> =
            all().filter_map(|(&at, found)| Some(*next(at, found)?.0)).collect();
        let mut listed = HashSet::new();
        // A stretch that closes on itself has no first instruction, and is left to the second round.
        for first in all().filter(|(pixel, _)| !followers.contains(pixel)).chain(all()) {
            let stretch = std::iter::successors(Some(first), |(pixel, found)| next(**pixel, found));
            for (&pixel, found) in stretch.take_while(|(pixel, _)| listed.insert(**pixel)) {
                self.code(pixel, found);
            }
        }
    }

    fn is_code(&self, position: usize) -> bool {
        self.trace.is_code.get(position) == Some(&true)
    }

    fn name_at(&self, position: usize) -> Option<&String> {
        self.names.get(&u16::try_from(position).ok()?)
    }

    /// Brings the cursor to `position`, and gives it its label.
    fn go_to(&mut self, position: usize, direction: Direction) {
        match direction {
            _ if self.cursor == (position, direction) => {}
            Direction::Right => self.line(format_args!(".org ${position:04X}")),
            _ => {
                self.text.push('\n');
                self.line(format_args!(".org ${position:04X}, {}", direction.name()));
            }
        }
        if let Some(name) = self.name_at(position).cloned() {
            _ = writeln!(self.text, "{name}:");
        }
    }

    /// Gives its length.
    fn code(&mut self, pixel: u16, &Found { ref fetched, direction }: &Found) -> usize {
        self.go_to(pixel.into(), direction);
        let (shape, length) = (self.image.shape, fetched.opcode.length());
        let target = shape.travel(pixel, direction, fetched.offset());
        let is_straight = shape.moves(pixel, target, direction) == Some(fetched.offset());
        let target = self.names.get(&target).filter(|_| is_straight).cloned();
        let name =
            |at| self.names.get(&at).cloned().unwrap_or_else(|| address(at, &self.image.pointers));
        let text =
            instruction(fetched, &target.unwrap_or_else(|| fetched.offset().to_string()), name);
        if fetched.ignored().iter().all(|&byte| byte == 0) {
            self.line(format_args!("{text}"));
        } else {
            self.line(format_args!(".hex \"{}\" ; {text}", hex(&fetched.bytes[..length])));
        }
        self.cursor = match direction {
            Direction::Right => (usize::from(pixel) + length, direction),
            _ => (shape.travel(pixel, direction, length as i32).into(), direction),
        };
        length
    }

    /// Lists one line of the data that starts at `start`, and gives its length.
    fn data(&mut self, start: usize) -> usize {
        self.go_to(start, Direction::Right);
        let pixels = &self.bitmap.pixels[start..];
        let goes_on = |&length: &usize| {
            length < pixels.len()
                && !self.is_code(start + length)
                && self.name_at(start + length).is_none()
        };
        let equal = (1..).take_while(|length| goes_on(length) && pixels[*length] == pixels[0]);
        let is_near = start < ADDRESSES;
        let (longest_line, shortest_run) =
            if is_near { (PIXELS_A_LINE, SHORTEST_RUN) } else { (FAR_LINE, FAR_LINE) };
        let starts_a_run = |length: &usize| {
            let run = pixels[*length..].get(..shortest_run).filter(|_| is_near);
            run.is_some_and(|run| run.iter().all(|pixel| *pixel == run[0]))
        };
        let mixed = (1..longest_line).take_while(|length| goes_on(length) && !starts_a_run(length));
        let length = match (equal.count() + 1, mixed.count() + 1) {
            _ if start == 0 && (1..FEWEST_PIXELS).all(|length| goes_on(&length)) => {
                self.line(format_args!(".word {}", Register::ALL.map(Register::name).join(", ")));
                FEWEST_PIXELS
            }
            (length, _) if length >= shortest_run => {
                self.line(format_args!(".res {length}, ${:02X}", pixels[0]));
                length
            }
            (_, 1) => {
                self.line(format_args!(".byte ${:02X}", pixels[0]));
                1
            }
            (_, length) => {
                self.line(format_args!(".hex \"{}\"", hex(&pixels[..length])));
                length
            }
        };
        self.cursor = (start + length, Direction::Right);
        length
    }
}

fn hex(bytes: &[u8]) -> String {
    let digits = bytes.iter().flat_map(|byte| [byte >> 4, byte & 15]);
    digits.map(|digit| char::from(b"0123456789ABCDEF"[usize::from(digit)])).collect()
}
