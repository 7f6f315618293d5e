//! Finds an image's code by following it from where the run starts.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use crate::geometry::Direction;
use crate::isa::{BLANK, Fetched, Mode, Op};
use crate::registers::Register;
use crate::step::Processor;

/// Any pixel that is no opcode does nothing, but after this many in a row it is surely a picture.
const STRAY_NOPS: usize = 8;

/// An instruction that the run may reach.
pub(super) struct Found {
    pub(super) fetched: Fetched,
    pub(super) direction: Direction,
}

/// What an image's code is, as far as can be told without running it.
pub(super) struct Trace {
    /// By their first pixels. No two share a pixel, and none is a NOP.
    pub(super) instructions: BTreeMap<u16, Found>,
    /// For each pixel, whether an instruction covers it.
    pub(super) is_code: Vec<bool>,
    pub(super) routines: BTreeSet<u16>,
    pub(super) targets: BTreeSet<u16>,
}

impl Trace {
    pub(super) fn of(image: &Processor) -> Trace {
        let (instructions, routines, targets) = Default::default();
        let is_code = vec![false; image.shape.size()];
        let mut trace = Trace { instructions, is_code, routines, targets };
        let mut starts = vec![(image.pc(), image.direction())];
        let mut seen = HashSet::new();
        while let Some(start) = starts.pop() {
            trace.follow(image, start, &mut seen, &mut starts);
        }
        trace
    }

    /// Follows one path to its end, adding the paths that leave it to `starts`.
    fn follow(
        &mut self,
        image: &Processor,
        (mut pixel, mut direction): (u16, Direction),
        seen: &mut HashSet<(u16, u8)>,
        starts: &mut Vec<(u16, Direction)>,
    ) {
        let shape = image.shape;
        let (mut strays, mut clock_writes) = (0, 0);
        while strays < STRAY_NOPS && clock_writes < 3 && seen.insert((pixel, direction as u8)) {
            let fetched = image.fetch(pixel, direction);
            let op = fetched.opcode.op;
            if op != Op::Nop && !self.claim(image, pixel, Found { fetched, direction }) {
                return;
            }
            strays = if op == Op::Nop && fetched.bytes[0] != BLANK { strays + 1 } else { 0 };
            clock_writes = if clears_clock(image, &fetched) { clock_writes + 1 } else { 0 };
            if let Some(target) = target(image, pixel, &fetched, direction) {
                if op == Op::Jsr { &mut self.routines } else { &mut self.targets }.insert(target);
                starts.push((target, direction));
            }
            if matches!(op, Op::Jmp | Op::Rsr | Op::Rst) {
                return;
            }
            direction = image.turn(&fetched, direction).unwrap_or(direction);
            pixel = shape.travel(pixel, direction, fetched.opcode.length() as i32);
        }
    }

    /// Takes an instruction's pixels, if they are free and the assembler can place it there.
    fn claim(&mut self, image: &Processor, start: u16, found: Found) -> bool {
        let (shape, length) = (image.shape, found.fetched.opcode.length());
        let pixels: BTreeSet<usize> =
            shape.path(start, found.direction).take(length).map(usize::from).collect();
        let wraps =
            found.direction == Direction::Right && usize::from(start) + length > shape.size();
        if wraps || pixels.len() < length || pixels.iter().any(|&pixel| self.is_code[pixel]) {
            return false;
        }
        pixels.into_iter().for_each(|pixel| self.is_code[pixel] = true);
        self.instructions.insert(start, found);
        true
    }
}

/// Where a branch, jump or call goes, with memory as it is.
fn target(image: &Processor, pixel: u16, fetched: &Fetched, direction: Direction) -> Option<u16> {
    match fetched.opcode.op {
        Op::Jmp | Op::Jsr => Some(image.shape.pixel(image.effective_address(fetched))),
        op => op.condition().map(|_| image.shape.travel(pixel, direction, fetched.offset())),
    }
}

fn clears_clock(image: &Processor, fetched: &Fetched) -> bool {
    (fetched.opcode.op, fetched.opcode.mode, fetched.bytes[1]) == (Op::Cvm, Mode::D, 0)
        && fetched.address().wrapping_sub(image.pointers[Register::Cs]) < Register::Cs.length()
}
