//! From the path that a run is about to take to a trace.
//!
//! A trace goes on past each branch, and through jumps, calls, returns and turns.

use super::cache::{Cache, entry_slot};
use super::marks::{BAKED, BREAKPOINT, NO_READ, NO_WRITE, REGISTER, VOLATILE, WATCHED};
use super::micro::{Action, Aid, LONGEST_TRACE, Micro, Reach, cost, fuse};
use crate::geometry::Direction;
use crate::isa::{Fetched, Format, LONGEST, Mode, Op};
use crate::registers::Register;
use crate::step::Processor;

/// A trace copies this many steps of one that exists before it jumps there instead.
const STEPS_COPIED: usize = 16;

/// The trace that starts at PC, or `None` if it writes to a baked pixel and so has emptied the cache.
///
/// `variant` is the number of translations that its first instruction already has.
pub(super) fn translate(
    cache: &mut Cache,
    processor: &Processor,
    variant: u16,
) -> Option<Vec<Micro>> {
    let (micros, actions, returns) = Default::default();
    let (pc, direction) = (processor.pc(), processor.direction());
    let mut translator =
        Translator { cache, processor, micros, actions, returns, pc, direction, cost: 0, variant };
    let mut path = Vec::new();
    loop {
        let slot = entry_slot(translator.pc, translator.direction);
        let is_known = path.len() >= STEPS_COPIED && translator.cache.entries[slot] != 0;
        if is_known || path.contains(&slot) || path.len() == LONGEST_TRACE as usize {
            translator.jump(Op::Jmp, translator.pc, translator.cost);
            break;
        }
        path.push(slot);
        match translator.step() {
            Ok(()) => {}
            Err(End::Finished) => break,
            Err(End::Spoilt) => return None,
        }
    }
    fuse(&mut translator.micros, &translator.actions);
    Some(translator.micros)
}

/// Why a trace goes no further.
enum End {
    Finished,
    Spoilt,
}

struct Translator<'a> {
    cache: &'a mut Cache,
    processor: &'a Processor,
    micros: Vec<Micro>,
    actions: Vec<Action>,
    /// Where the calls in this trace will return to, if the program plays no tricks.
    returns: Vec<u16>,
    pc: u16,
    direction: Direction,
    /// From the start of the trace to `pc`.
    cost: u32,
    variant: u16,
}

/// An instruction, with the pixels that it lies on.
struct Located {
    fetched: Fetched,
    pixels: [u16; LONGEST],
}

/// The micro-operations of one instruction, and what they touch at addresses that are fixed.
#[derive(Default)]
struct Plan {
    steps: Vec<(Action, Micro)>,
    /// The offsets of its own pixels that they take as they are now.
    assumed: Vec<usize>,
    reads: Vec<u16>,
    write: Option<u16>,
}

impl Plan {
    fn add(&mut self, action: Action, micro: Micro) {
        self.steps.push((action, micro));
    }
}

impl Translator<'_> {
    fn has(&self, pixel: u16, marks: u8) -> bool {
        self.cache.marks[usize::from(pixel)] & marks != 0
    }

    fn is_in(&self, pixel: u16, register: Register) -> bool {
        self.cache.setup.ends(register).contains(&pixel)
    }

    fn emit(&mut self, action: Action, micro: Micro) -> &mut Micro {
        self.actions.push(action);
        self.micros.push_mut(Micro { pc: self.pc, cost: self.cost, ..micro })
    }

    fn aid(&mut self, aid: Aid) -> &mut Micro {
        self.emit(aid.via(Reach::D), Micro::default())
    }

    fn jump(&mut self, op: Op, target: u16, cost: u32) {
        self.emit(op.via(Reach::D), Micro { a: target, ..Micro::default() }).cost =
            cost | cost::UNLINKED;
    }

    /// Translates the instruction at `pc`, and moves on.
    fn step(&mut self) -> Result<(), End> {
        let fetched = self.processor.fetch(self.pc, self.direction);
        let mut path = self.processor.shape.path(self.pc, self.direction);
        let located =
            Located { fetched, pixels: [(); LONGEST].map(|()| path.next().unwrap_or_default()) };
        let Some(plan) = self.plan(&located).filter(|plan| self.is_ordinary(&located, plan)) else {
            self.aid(Aid::Bail);
            return Err(End::Finished);
        };
        let turns = plan.write.is_some_and(|pixel| self.is_in(pixel, Register::Sd));
        self.carry_out(&located, plan)?;
        self.move_on(&fetched, turns)
    }

    /// Whether a trace can run the instruction without anyone being able to tell.
    fn is_ordinary(&self, Located { fetched, pixels }: &Located, plan: &Plan) -> bool {
        let setup = &self.cache.setup;
        let uses_stack =
            matches!(fetched.opcode.op, Op::Jsr | Op::Rsr | Op::Phm | Op::Plm | Op::Phs | Op::Pls);
        let may_write = |pixel: u16| {
            let is_free = !self.has(pixel, REGISTER)
                || self.is_in(pixel, Register::Sp) && setup.can_move_stack
                || self.is_in(pixel, Register::Lfsr) && setup.can_hold_lfsr
                || self.is_in(pixel, Register::Sd) && !setup.watchpoints.direction;
            is_free && !self.has(pixel, WATCHED)
        };
        !self.has(self.pc, BREAKPOINT)
            && !pixels[..fetched.opcode.length()].iter().any(|&pixel| self.has(pixel, REGISTER))
            && !plan.reads.iter().any(|&pixel| self.is_in(pixel, Register::Pc))
            && plan.write.is_none_or(may_write)
            && (setup.can_move_stack || !uses_stack)
    }

    fn carry_out(&mut self, Located { fetched, pixels }: &Located, plan: Plan) -> Result<(), End> {
        for &offset in &plan.assumed {
            self.assume(pixels[offset], fetched.bytes[offset]);
        }
        if plan.write.is_some_and(|pixel| !self.cache.note_write(pixel)) {
            return Err(End::Spoilt);
        }
        for (register, aid) in [(Register::Lfsr, Aid::Stir), (Register::Sd, Aid::Publish)] {
            if plan.reads.iter().chain(&plan.write).any(|&pixel| self.is_in(pixel, register)) {
                self.aid(aid);
            }
        }
        plan.steps.into_iter().for_each(|(action, micro)| _ = self.emit(action, micro));
        Ok(())
    }

    /// Lets the trace rely on `pixel` holding `value`.
    fn assume(&mut self, pixel: u16, value: u8) {
        if self.has(pixel, VOLATILE) {
            let variant = if self.cost == 0 { self.variant } else { 0 };
            let guard = Micro { value, a: self.pc, c: pixel, d: variant, ..Micro::default() };
            self.emit(Aid::Expect.via(Reach::D), guard).cost |= cost::UNLINKED;
        } else if !self.has(pixel, BAKED) {
            self.cache.marks[usize::from(pixel)] |= BAKED;
            self.cache.baked.push(pixel);
        }
    }

    /// Follows the instruction that has just been translated to the next.
    fn move_on(&mut self, fetched: &Fetched, turns: bool) -> Result<(), End> {
        let (op, length, shape) =
            (fetched.opcode.op, fetched.opcode.length(), self.processor.shape);
        let after = self.cost + cost::step(length);
        if turns {
            self.direction = self.processor.turn(fetched, self.direction).unwrap_or(self.direction);
            let (value, b, c) = (self.direction as u8, op.flags().into(), length as u16);
            self.emit(Aid::Turn.via(Reach::D), Micro { value, b, c, ..Micro::default() });
        }
        if op.format() == Format::Relative {
            self.jump(op, shape.travel(self.pc, self.direction, fetched.offset()), after);
        }
        let next = shape.travel(self.pc, self.direction, length as i32);
        self.pc = match op {
            Op::Jmp | Op::Jsr if self.actions.last() == Some(&Op::Jmp.via(Reach::I)) => {
                return Err(End::Finished);
            }
            Op::Jmp | Op::Jsr => {
                self.returns.extend((op == Op::Jsr).then_some(next));
                shape.pixel(fetched.address())
            }
            Op::Rsr => self.returns.pop().ok_or(End::Finished)?,
            _ => next,
        };
        self.cost = after;
        Ok(())
    }

    /// How to run an instruction, unless there is no way.
    fn plan(&self, located: &Located) -> Option<Plan> {
        let Located { fetched, pixels } = located;
        let (op, none) = (fetched.opcode.op, Micro::default());
        let mut plan = Plan { assumed: vec![0], ..Plan::default() };
        match op {
            Op::Rst => return None,
            Op::Nop => {}
            Op::Jmp | Op::Jsr => self.plan_jump(located, &mut plan),
            Op::Rsr => {
                let (value, a) = (self.direction as u8, self.returns.last().copied());
                plan.add(
                    op.via(Reach::D),
                    Micro { value, a: a.unwrap_or(0), b: a.is_some().into(), ..none },
                );
            }
            Op::Idx => {
                let [_, a, b, c, d, ..] = *pixels;
                plan.add(op.via(Reach::D), Micro { a, b, c, d, ..none });
            }
            Op::Phm | Op::Plm => {
                let pixel = self.processor.shape.pixel(fetched.address());
                plan.assumed.extend([1, 2]);
                plan.reads.push(pixel);
                plan.write = op.writes_effective().then_some(pixel);
                plan.add(op.via(Reach::D), Micro { b: pixel, ..none });
            }
            _ => match op.format() {
                Format::Implied => plan.add(op.via(Reach::D), none),
                Format::Relative => plan.assumed.push(1),
                _ => self.plan_arithmetic(located, &mut plan),
            },
        }
        Some(plan)
    }

    /// The pixels of the address at `offset`, if the program rewrites either.
    fn rewritten(&self, located: &Located, offset: usize) -> Option<[u16; 2]> {
        let pixels = [located.pixels[offset], located.pixels[offset + 1]];
        pixels.iter().any(|&pixel| self.has(pixel, VOLATILE)).then_some(pixels)
    }

    /// The pixels of the word at `address`.
    fn word_at(&self, address: u16) -> [u16; 2] {
        [address, address.wrapping_add(1)].map(|address| self.processor.shape.pixel(address))
    }

    fn plan_jump(&self, located: &Located, plan: &mut Plan) {
        let (fetched, none) = (&located.fetched, Micro::default());
        let is_direct = fetched.opcode.mode == Mode::D;
        let mut pointer = self.rewritten(located, 1).filter(|_| is_direct);
        if pointer.is_none() {
            plan.assumed.extend([1, 2]);
        }
        if !is_direct {
            plan.reads.extend(*pointer.insert(self.word_at(fetched.address())));
        }
        if fetched.opcode.op == Op::Jsr {
            // The pushes might overwrite the target.
            if let Some([b, c]) = pointer {
                plan.add(Aid::Aim.via(Reach::D), Micro { b, c, ..none });
                pointer = Some(self.cache.setup.ends(Register::Pc));
            }
            let a = self.processor.shape.travel(self.pc, self.direction, 3);
            plan.add(Op::Jsr.via(Reach::D), Micro { a, ..none });
        }
        if let Some([b, c]) = pointer {
            plan.add(Op::Jmp.via(Reach::I), Micro { value: self.direction as u8, b, c, ..none });
        }
    }

    fn plan_arithmetic(&self, located: &Located, plan: &mut Plan) {
        let Located { fetched, pixels } = located;
        let mut op = fetched.opcode.op;
        let (reach, mut micro) = self.plan_address(located, plan);
        let mut put_back = None;
        if op == Op::Cvm && self.has(pixels[1], VOLATILE) {
            (op, micro.a) = (Op::Cmm, pixels[1]);
        } else if op == Op::Cvm {
            plan.assumed.push(1);
            micro.value = fetched.bytes[1];
        } else if let Some(offset) = op.format().offsets().first {
            // An indexed pointer has taken the scratch space.
            if let Some([b, c]) = self.rewritten(located, offset).filter(|_| plan.steps.is_empty())
            {
                micro.a = self.cache.setup.ends(Register::Pc)[0];
                let value = if op.writes_first() { NO_READ | NO_WRITE } else { NO_READ };
                let borrowed = Micro { value, a: micro.a, b, c, ..Micro::default() };
                plan.add(Aid::Fetch.via(Reach::I), borrowed);
                put_back = op.writes_first().then_some(borrowed);
            } else {
                micro.a = self.processor.shape.pixel(fetched.first());
                plan.assumed.extend([offset, offset + 1]);
                plan.reads.push(micro.a);
                plan.write = plan.write.or(op.writes_first().then_some(micro.a));
            }
        }
        plan.add(op.via(reach), micro);
        plan.steps.extend(put_back.map(|micro| (Aid::Put.via(Reach::I), micro)));
    }

    /// An address that the program rewrites is a pointer that happens to lie in the instruction.
    fn plan_address(&self, located: &Located, plan: &mut Plan) -> (Reach, Micro) {
        let fetched = &located.fetched;
        let (op, mode, offsets) =
            (fetched.opcode.op, fetched.opcode.mode, fetched.opcode.op.format().offsets());
        let (address, offset) = (fetched.address(), offsets.address.unwrap_or_default());
        let mut micro = Micro::default();
        if mode.is_indexed() {
            micro.d = self.processor.shape.pixel(fetched.index());
            plan.assumed.extend([offsets.index, offsets.index + 1]);
            plan.reads.push(micro.d);
        }
        let through = if mode.is_indexed() { Reach::IX } else { Reach::I };
        if let (Mode::D | Mode::DX, Some([b, c])) = (mode, self.rewritten(located, offset)) {
            return (through, Micro { b, c, ..micro });
        }
        plan.assumed.extend([offset, offset + 1]);
        let [b, c] = self.word_at(address);
        match mode {
            Mode::D => {
                plan.reads.push(b);
                plan.reads.extend((op == Op::Cmp).then_some(c));
                plan.write = op.writes_effective().then_some(b);
                (Reach::D, Micro { b, c, ..micro })
            }
            Mode::DX => (Reach::X, Micro { b: address, ..micro }),
            Mode::I | Mode::IX => {
                plan.reads.extend([b, c]);
                (through, Micro { b, c, ..micro })
            }
            Mode::XI => {
                plan.add(Aid::Aim.via(Reach::X), Micro { b: address, ..micro });
                let [b, c] = self.cache.setup.ends(Register::Pc);
                (Reach::I, Micro { b, c, ..micro })
            }
        }
    }
}
