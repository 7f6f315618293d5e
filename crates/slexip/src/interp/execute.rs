//! The dispatch loop.
//!
//! Memory has a byte for every 16-bit index, so no access needs a bounds check. Steps and ticks are
//! counted only where a trace is left.

use std::hint::cold_path;

use super::cache::{Cache, entry_slot};
use super::marks::{NO_READ, NO_WRITE};
use super::micro::{Action, Aid, FORMS, LONGEST_FORM, LONGEST_TRACE, Micro, Reach, cost};
use crate::bitmap::Palette;
use crate::calls::Calls;
use crate::geometry::{ADDRESSES, Direction, Shape};
use crate::isa::{Op, flag};
use crate::registers::Register;
use crate::step::Processor;
use crate::{alu, lfsr};

/// Why the traces were left. The image is up to date again.
pub(super) enum Left {
    Paused,
    ForPlainStep,
    /// The jump at this index has no trace to go to.
    Unlinked(usize),
    /// The [`Aid::Expect`] at this index has failed, and has no trace to go to.
    Unexpected(usize),
}

/// Runs at most `steps` from the trace at `start`. There is room for any one trace in so many.
pub(super) fn run(cache: &Cache, processor: &mut Processor, start: u16, steps: u32) -> Left {
    let Processor { canvas, calls, .. } = processor;
    if canvas.pixels.len() < ADDRESSES {
        canvas.pixels.resize(ADDRESSES, 0);
    }
    let memory = canvas.pixels.first_chunk_mut().expect("it has just been made so long");
    let setup = &cache.setup;
    let full = i64::from((steps - LONGEST_TRACE) << cost::TICK_BITS | cost::TICKS);
    let mut world = World {
        code: &cache.code,
        entries: &cache.entries,
        palette: &mut canvas.palette,
        calls,
        shape: setup.shape,
        pc: setup.ends(Register::Pc),
        sp: setup.ends(Register::Sp),
        sd: setup.ends(Register::Sd)[0],
        lfsr: setup.ends(Register::Lfsr),
        stirred_at: full,
        least_depth: setup.watchpoints.depth,
        leave: Leave::To(0),
    };
    let fuel = dispatch(memory, &cache.marks, &mut world, start, full);

    let index = |micro| cache.code.element_offset(micro).unwrap_or_default();
    let refunded = fuel + i64::from(cost::UNLINKED);
    let (left, pc, fuel) = match world.leave {
        Leave::Before(micro) => (Left::ForPlainStep, micro.pc, fuel - i64::from(micro.cost)),
        Leave::Along(jump) | Leave::Guard(jump) if jump.cost & cost::UNLINKED == 0 => {
            (Left::Paused, jump.a, fuel)
        }
        Leave::Along(jump) => (Left::Unlinked(index(jump)), jump.a, refunded),
        Leave::Guard(guard) => (Left::Unexpected(index(guard)), guard.a, refunded),
        Leave::To(address) => (Left::Paused, setup.shape.pixel(address), fuel),
    };
    world.stir(memory, fuel);
    processor.set_word(Register::Pc, pc);
    let spent = (full - fuel) as u64;
    processor.steps += spent >> cost::TICK_BITS;
    processor.ticks += spent & u64::from(cost::TICKS);
    left
}

/// What the traces use only now and then, which can stay in memory.
struct World<'a, 'c> {
    code: &'c [Micro],
    entries: &'c [u16; 4 * ADDRESSES],
    palette: &'a mut Palette,
    calls: &'a mut Calls,
    shape: Shape,
    /// The pixels of registers.
    pc: [u16; 2],
    sp: [u16; 2],
    sd: u16,
    lfsr: [u16; 2],
    /// The fuel that was left when the LFSR had the value that the image shows.
    stirred_at: i64,
    least_depth: usize,
    leave: Leave<'c>,
}

impl World<'_, '_> {
    #[inline(always)]
    fn stir(&mut self, memory: &mut Memory, fuel: i64) {
        let ticks = (std::mem::replace(&mut self.stirred_at, fuel) - fuel) as u32 & cost::TICKS;
        set_word(memory, self.lfsr, lfsr::advance(word(memory, self.lfsr), ticks));
    }
}

type Memory = [u8; ADDRESSES];

#[inline(always)]
fn word(memory: &Memory, [high, low]: [u16; 2]) -> u16 {
    u16::from(memory[usize::from(high)]) << 8 | u16::from(memory[usize::from(low)])
}

#[inline(always)]
fn set_word(memory: &mut Memory, [high, low]: [u16; 2], value: u16) {
    [memory[usize::from(high)], memory[usize::from(low)]] = value.to_be_bytes();
}

/// How the dispatch loop ended.
#[derive(Clone, Copy)]
enum Leave<'c> {
    /// Before the instruction of this micro-operation, whose cost is not yet taken.
    Before(&'c Micro),
    /// By this jump or guard, which is unlinked or has used up the fuel.
    Along(&'c Micro),
    Guard(&'c Micro),
    /// For a computed address, which has no trace or has used up the fuel.
    To(u16),
}

/// A micro-operation has not gone on to the next, and has said where to go instead.
struct Elsewhere;

type Went<T = ()> = Result<T, Elsewhere>;

/// What is meant to stay in the processor's own registers.
struct Hot<'a, 'w, 'c> {
    memory: &'a mut Memory,
    marks: &'a [u8; ADDRESSES],
    world: &'a mut World<'w, 'c>,
    /// The code from the next micro-operation on.
    rest: &'c [Micro],
    /// See [`cost`]. Any trace may be entered while it is not negative.
    fuel: i64,
    carry: bool,
    overflow: bool,
    /// The last result. Z is set if its low byte is 0, and N if bit 7 or 8 is: `PLS` can set both.
    result: u32,
}

/// Gives the fuel that is left.
#[inline(never)]
fn dispatch(
    memory: &mut Memory,
    marks: &[u8; ADDRESSES],
    world: &mut World<'_, '_>,
    start: u16,
    fuel: i64,
) -> i64 {
    let rest = &world.code[usize::from(start)..];
    let mut hot =
        Hot { memory, marks, world, rest, fuel, carry: false, overflow: false, result: 0 };
    hot.set_flags(hot.get(hot.world.sd));
    macro_rules! run_form {
        ($micros:ident; $($form:literal)*) => {
            match $micros[0].form { $($form => _ = hot.run_form::<$form>($micros),)* }
        };
    }
    // Padding follows the last trace, so the code runs out only when it is taken away.
    while let Some(micros) = hot.rest.first_chunk() {
        run_form! { micros;
            0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20 21 22 23 24 25 26 27 28 29 30 31
            32 33 34 35 36 37 38 39 40 41 42 43 44 45 46 47 48 49 50 51 52 53 54 55 56 57 58 59
            60 61 62 63 64 65 66 67 68 69 70 71 72 73 74 75 76 77 78 79 80 81 82 83 84 85 86 87
            88 89 90 91 92 93 94 95 96 97 98 99 100 101 102 103 104 105 106 107 108 109 110 111
            112 113 114 115 116 117 118 119 120 121 122 123 124 125 126 127 128 129 130 131 132
            133 134 135 136 137 138 139 140 141 142 143 144 145 146 147 148 149 150 151 152 153
            154 155 156 157 158 159 160 161 162 163 164 165 166 167 168 169 170 171 172 173 174
            175 176 177 178 179 180 181 182 183 184 185 186 187 188 189 190 191 192 193 194 195
            196 197 198 199 200 201 202 203 204 205 206 207 208 209 210 211 212 213 214 215 216
            217 218 219 220 221 222 223 224 225 226 227 228 229 230 231 232 233 234 235 236 237
            238 239 240 241 242 243 244 245 246 247 248 249 250 251 252 253 254 255
        }
    }
    hot.publish();
    hot.fuel
}

/// One of a form's actions, if it has so many.
const fn part(form: usize, part: usize) -> Option<Action> {
    if form < FORMS.len() && part < FORMS[form].len() { Some(FORMS[form][part]) } else { None }
}

// Forced inlining is what makes each form a straight line, but unoptimised it makes the loop huge.
impl<'c> Hot<'_, '_, 'c> {
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn run_form<const FORM: usize>(&mut self, micros: &'c [Micro; LONGEST_FORM]) -> Went {
        macro_rules! parts {
            ($($part:literal)*) => {$(
                if let Some(action) = const { part(FORM, $part) } {
                    self.perform(action, &micros[$part])?;
                    self.rest = &self.rest[1..];
                }
            )*};
        }
        parts!(0 1 2 3);
        Ok(())
    }

    /// Changes nothing that a program can see before it is sure not to leave for a plain step.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn perform(&mut self, action: Action, micro: &'c Micro) -> Went {
        match action {
            Action::Aid(aid, reach) => self.aid(aid, reach, micro),
            Action::Do(Op::Jmp, Reach::D) => Err(self.follow(micro, Leave::Along(micro))),
            Action::Do(Op::Jmp, _) => {
                let target = word(self.memory, [micro.b, micro.c]);
                Err(self.look_up(target, Direction::ALL[usize::from(micro.value & 3)], micro, 3))
            }
            Action::Do(op @ (Op::Jsr | Op::Rsr | Op::Phm | Op::Plm | Op::Phs | Op::Pls), _) => {
                self.stack(op, micro)
            }
            Action::Do(Op::Idx, _) => {
                let (red, blue, green) = (self.get(micro.b), self.get(micro.c), self.get(micro.d));
                self.world.palette[usize::from(self.get(micro.a))] = [red, green, blue];
                Ok(())
            }
            Action::Do(op, reach) => match op.condition() {
                Some((bit, wanted)) if self.is_set(bit) == wanted => {
                    Err(self.follow(micro, Leave::Along(micro)))
                }
                Some(_) => Ok(()),
                None => self.compute(op, reach, micro),
            },
        }
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn compute(&mut self, op: Op, reach: Reach, micro: &'c Micro) -> Went {
        let forbidden = if op.writes_effective() { NO_WRITE } else { NO_READ };
        let pixel = self.effective_pixel(reach, forbidden, micro)?;
        let operand = match op {
            Op::Cvm => micro.value,
            Op::Cmp => self.next_pixel(reach, micro).map(|pixel| self.get(pixel))?,
            _ => self.get(micro.a),
        };
        let value = self.apply(op, operand, self.get(pixel));
        if op.writes_first() {
            self.set(micro.a, value);
        } else if op.writes_effective() {
            self.set(pixel, value);
        }
        Ok(())
    }

    /// Sets the flags that `op` does, and gives its result.
    #[cfg_attr(not(debug_assertions), inline(always))]
    fn apply(&mut self, op: Op, a: u8, m: u8) -> u8 {
        let outcome = alu::apply(op, a, m, self.carry);
        if op.flags() & flag::C != 0 {
            self.carry = outcome.carry;
        }
        if op.flags() & flag::V != 0 {
            self.overflow = outcome.overflow;
        }
        if op.flags() & flag::Z != 0 {
            self.result = outcome.value.into();
        }
        outcome.value
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn stack(&mut self, op: Op, micro: &'c Micro) -> Went {
        let sp = self.world.sp;
        let top = word(self.memory, sp);
        match op {
            Op::Jsr => {
                let high = self.checked(top.wrapping_sub(2), NO_WRITE, micro)?;
                let low = self.checked(top.wrapping_sub(1), NO_WRITE, micro)?;
                [self.memory[usize::from(low)], self.memory[usize::from(high)]] =
                    micro.a.to_le_bytes();
                set_word(self.memory, sp, top.wrapping_sub(2));
                self.world.calls.enter(micro.pc);
            }
            Op::Rsr => {
                let high = self.checked(top, NO_READ, micro)?;
                let low = self.checked(top.wrapping_add(1), NO_READ, micro)?;
                if self.world.calls.depth().max(1) <= self.world.least_depth {
                    return Err(self.leave(Leave::Before(micro)));
                }
                set_word(self.memory, sp, top.wrapping_add(2));
                self.world.calls.leave();
                // `b` is 1 if the trace goes on, at address `a`.
                let target = word(self.memory, [high, low]);
                if (target, 1) != (micro.a, micro.b) {
                    let direction = Direction::ALL[usize::from(micro.value & 3)];
                    return Err(self.look_up(target, direction, micro, 1));
                }
            }
            Op::Phm | Op::Phs => {
                let pixel = self.checked(top.wrapping_sub(1), NO_WRITE, micro)?;
                let value = if op == Op::Phs { self.status() } else { self.get(micro.b) };
                self.apply(op, value, 0);
                self.set(pixel, value);
                set_word(self.memory, sp, top.wrapping_sub(1));
            }
            _ => {
                let pixel = self.checked(top, NO_READ, micro)?;
                let value = self.get(pixel);
                set_word(self.memory, sp, top.wrapping_add(1));
                if op == Op::Pls {
                    self.set_flags(value);
                } else {
                    self.apply(op, value, 0);
                    self.set(micro.b, value);
                }
            }
        }
        Ok(())
    }

    #[cfg_attr(not(debug_assertions), inline(always))]
    fn aid(&mut self, aid: Aid, reach: Reach, micro: &'c Micro) -> Went {
        match aid {
            Aid::Bail => return Err(self.leave(Leave::Before(micro))),
            Aid::Expect if self.get(micro.c) == micro.value => {}
            Aid::Expect => return Err(self.follow(micro, Leave::Guard(micro))),
            Aid::Aim => {
                let pixels =
                    [self.effective_pixel(reach, NO_READ, micro)?, self.next_pixel(reach, micro)?];
                set_word(self.memory, self.world.pc, word(self.memory, pixels));
            }
            Aid::Fetch => {
                let pixel = self.effective_pixel(reach, micro.value, micro)?;
                self.set(micro.a, self.get(pixel));
            }
            Aid::Put => {
                self.set(self.world.shape.pixel(self.address(reach, micro)), self.get(micro.a))
            }
            Aid::Stir => self.world.stir(self.memory, self.fuel - i64::from(micro.cost)),
            Aid::Publish => self.publish(),
            Aid::Turn => {
                let (written, kept) = (self.get(self.world.sd), micro.b as u8);
                self.set_flags(written & !kept | self.flags() & kept);
                let direction = Direction::of(written);
                if direction as u8 != micro.value {
                    let next = travel(self.world.shape, micro, direction);
                    return Err(self.look_up(next, direction, micro, micro.c.into()));
                }
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn get(&self, pixel: u16) -> u8 {
        self.memory[usize::from(pixel)]
    }

    #[inline(always)]
    fn set(&mut self, pixel: u16, value: u8) {
        self.memory[usize::from(pixel)] = value;
    }

    #[inline(always)]
    fn is_set(&self, bit: u8) -> bool {
        match bit {
            flag::C => self.carry,
            flag::Z => self.result as u8 == 0,
            flag::V => self.overflow,
            _ => self.result >= 0x80,
        }
    }

    #[inline(always)]
    fn flags(&self) -> u8 {
        flag::pack(self.carry, self.is_set(flag::Z), self.overflow, self.is_set(flag::N))
    }

    #[inline(always)]
    fn set_flags(&mut self, status: u8) {
        self.carry = status & flag::C != 0;
        self.overflow = status & flag::V != 0;
        self.result = u32::from(status & flag::Z == 0) | u32::from(status & flag::N != 0) << 8;
    }

    /// The upper half of SD is always up to date in the image.
    #[inline(always)]
    fn status(&self) -> u8 {
        self.get(self.world.sd) & !flag::ALL | self.flags()
    }

    #[inline(always)]
    fn publish(&mut self) {
        self.set(self.world.sd, self.status());
    }

    #[inline(always)]
    fn address(&self, reach: Reach, micro: &Micro) -> u16 {
        let pointer = word(self.memory, [micro.b, micro.c]);
        let index = self.get(micro.d).into();
        match reach {
            Reach::D => micro.b,
            Reach::X => micro.b.wrapping_add(index),
            Reach::I => pointer,
            Reach::IX => pointer.wrapping_add(index),
        }
    }

    #[inline(always)]
    fn effective_pixel(&mut self, reach: Reach, forbidden: u8, micro: &'c Micro) -> Went<u16> {
        match reach {
            Reach::D => Ok(micro.b),
            _ => self.checked(self.address(reach, micro), forbidden, micro),
        }
    }

    /// The pixel after the effective address, to be read.
    #[inline(always)]
    fn next_pixel(&mut self, reach: Reach, micro: &'c Micro) -> Went<u16> {
        match reach {
            Reach::D => Ok(micro.c),
            _ => self.checked(self.address(reach, micro).wrapping_add(1), NO_READ, micro),
        }
    }

    /// The pixel that a computed address names, unless it has one of the `forbidden` marks.
    #[inline(always)]
    fn checked(&mut self, address: u16, forbidden: u8, micro: &'c Micro) -> Went<u16> {
        if self.marks[usize::from(address)] & forbidden == 0 {
            return Ok(address);
        }
        cold_path();
        let pixel = self.world.shape.wrap(address.into());
        if self.marks[usize::from(pixel)] & forbidden == 0 {
            Ok(pixel)
        } else {
            Err(self.leave(Leave::Before(micro)))
        }
    }

    /// Goes to the trace that `jump` is linked to.
    #[inline(always)]
    fn follow(&mut self, jump: &Micro, otherwise: Leave<'c>) -> Elsewhere {
        self.fuel -= i64::from(jump.cost);
        if self.fuel < 0 {
            return self.leave(otherwise);
        }
        self.enter(jump.b)
    }

    /// Ends the instruction of `micro`, which is `length` long, by going to a computed address.
    #[inline(always)]
    fn look_up(
        &mut self,
        address: u16,
        direction: Direction,
        micro: &Micro,
        length: usize,
    ) -> Elsewhere {
        self.fuel -= i64::from(micro.cost + cost::step(length));
        let start = self.world.entries[entry_slot(address, direction)];
        if self.fuel < 0 || start == 0 {
            return self.leave(Leave::To(address));
        }
        self.enter(start)
    }

    #[inline(always)]
    fn enter(&mut self, start: u16) -> Elsewhere {
        self.rest = &self.world.code[usize::from(start)..];
        Elsewhere
    }

    #[inline(always)]
    fn leave(&mut self, how: Leave<'c>) -> Elsewhere {
        cold_path();
        (self.world.leave, self.rest) = (how, &[]);
        Elsewhere
    }
}

/// Where the instruction of an [`Aid::Turn`] leads in `direction`.
#[inline(never)]
fn travel(shape: Shape, turn: &Micro, direction: Direction) -> u16 {
    shape.travel(turn.pc, direction, turn.c.into())
}
