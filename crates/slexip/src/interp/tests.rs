//! The tuned interpreter against the plain cycle, on programs made to upset it.

use proptest::prelude::*;
use quintet_core::{BufferHost, Random};
use quintet_testkit::seeded;

use super::micro::{Action, FORMS, Reach};
use super::*;
use crate::bitmap::Bitmap;
use crate::geometry::{Direction, Shape, area};
use crate::isa::{BLANK, Format, Mode, Op, Opcode};
use crate::registers::USUAL_END;

const MAX_PIXELS: u64 = 1 << 18;

/// The variables that a program mostly works on, which follow the registers.
const VARIABLES: u16 = 24;
const CODE: u16 = USUAL_END + VARIABLES;

/// Makes an image whose code loops, and now and then does something awkward.
struct Generator {
    random: Random,
    shape: Shape,
    pixels: Vec<u8>,
    /// The pixels of the instructions so far, and the first of each.
    code: Vec<u16>,
    starts: Vec<u16>,
    /// One write in so many is to a register, and one address in so many is in the code.
    register_odds: usize,
    code_odds: usize,
}

impl Generator {
    fn image(seed: u64) -> Bitmap {
        let mut random = Random::new(seed);
        let sizes = [(16, 16), (23, 37), (64, 64), (7, 300), (255, 257), (256, 256), (300, 250)];
        let (width, height) = sizes[random.bits() as usize % sizes.len()];
        let [register_odds, code_odds] =
            [(); 2].map(|()| [6, 30, 1000][random.bits() as usize % 3]);
        let (shape, pixels) = (Shape::new(width, height), vec![0; area(width, height)]);
        let (code, starts) = Default::default();
        let mut generator =
            Generator { random, shape, pixels, code, starts, register_odds, code_odds };
        generator.fill(width, height);
        Bitmap { width, height, pixels: generator.pixels, palette: [[0; 3]; 256] }
    }

    fn below(&mut self, end: usize) -> usize {
        self.random.bits() as usize % end
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())]
    }

    fn fill(&mut self, width: u16, height: u16) {
        for pixel in 0..self.pixels.len().min(1000) {
            self.pixels[pixel] = if self.below(2) == 0 { 0 } else { self.random.bits() as u8 };
        }
        let direction = self.pick(&Direction::ALL);
        let entry = CODE + if direction == Direction::Right { 0 } else { self.below(190) as u16 };
        self.write_loop(entry, direction);
        let seed = self.pick(&[0, 0xace1]);
        let stack = self.pick(&[0, CODE, CODE, 250]);
        let size = self.pick(&[[width, height], [0, 0]]);
        let values =
            [0x0101, stack, 0, 0, seed, entry, direction.status().into(), size[0], size[1]];
        for (register, value) in Register::ALL.into_iter().zip(values) {
            let is_astray = self.below(40) == 0;
            let address =
                if is_astray { 18 + self.below(20) as u16 } else { register.usual_address() };
            self.pixels[2 * register as usize..][..2].copy_from_slice(&address.to_be_bytes());
            let length = usize::from(register.length());
            let bytes = &u32::from(value).to_be_bytes()[4 - length..];
            self.pixels[address.into()..][..length].copy_from_slice(bytes);
        }
    }

    fn write_loop(&mut self, entry: u16, mut direction: Direction) {
        let mut pc = entry;
        // Later instructions can be rewritten too.
        self.code = self.shape.path(entry, direction).take(40).collect();
        for _ in 0..=self.below(14) {
            for opcode in self.idiom() {
                let bytes = self.instruction(opcode, pc, direction);
                self.write(pc, direction, &bytes);
                pc = self.shape.travel(pc, direction, bytes.len() as i32);
            }
            if self.below(25) == 0 {
                let turned = self.pick(&Direction::ALL);
                self.write(
                    pc,
                    direction,
                    &[0x40, turned.status(), 0, Register::Sd.usual_address() as u8],
                );
                (pc, direction) = (self.shape.travel(pc, turned, 4), turned);
            }
        }
        let [high, low] = entry.to_be_bytes();
        self.write(pc, direction, &[0x5f, high, low]);
    }

    fn write(&mut self, start: u16, direction: Direction, bytes: &[u8]) {
        self.starts.push(start);
        for (pixel, &byte) in self.shape.path(start, direction).zip(bytes) {
            self.pixels[usize::from(pixel)] = byte;
            self.code.push(pixel);
        }
    }

    /// The instructions of one of the forms, or any one instruction.
    fn idiom(&mut self) -> Vec<Opcode> {
        if self.below(2) == 0 {
            let op = self.pick(Op::ALL);
            return vec![Opcode::new(op, self.pick(op.opcodes()).0)];
        }
        let opcode = |action: &Action| {
            let Action::Do(op, reach) = *action else { return None };
            let mode = [(Reach::X, Mode::DX), (Reach::I, Mode::I), (Reach::IX, Mode::IX)]
                .into_iter()
                .find_map(|(known, mode)| (known == reach).then_some(mode));
            Some(Opcode::of(op.encode(mode.unwrap_or(Mode::D))?))
        };
        self.pick(FORMS).iter().filter_map(opcode).collect()
    }

    fn instruction(&mut self, opcode: Opcode, pc: u16, direction: Direction) -> Vec<u8> {
        let mut bytes: Vec<u8> = (0..opcode.length()).map(|_| self.random.bits() as u8).collect();
        bytes[0] = opcode.op.encode(opcode.mode).unwrap_or(BLANK);
        let offsets = opcode.op.format().offsets();
        let index = opcode.mode.is_indexed().then_some(offsets.index);
        let earlier = if self.starts.is_empty() { pc } else { self.pick(&self.starts.clone()) };
        let onward = self.shape.travel(pc, direction, bytes.len() as i32);
        let target = self.pick(&[earlier, onward, onward, onward]);
        for offset in [offsets.first, offsets.address, index].into_iter().flatten() {
            let is_jump = matches!((opcode.op, opcode.mode), (Op::Jmp | Op::Jsr, Mode::D));
            let is_written = Some(offset) == offsets.first && opcode.op.writes_first()
                || Some(offset) == offsets.address && opcode.op.writes_effective();
            let address = if is_jump { target } else { self.address(is_written) };
            bytes[offset..][..2].copy_from_slice(&address.to_be_bytes());
        }
        if opcode.op.format() == Format::Relative {
            bytes[1] = self.shape.offset(pc, target, direction).unwrap_or(2) as u8;
        }
        bytes
    }

    /// Reading a register does a program no harm, so that is always common.
    fn address(&mut self, is_written: bool) -> u16 {
        let pixel = if self.below(if is_written { self.register_odds } else { 4 }) == 0 {
            let busy = [Register::Sp, Register::Lfsr, Register::Sd].map(Register::usual_address);
            let any = self.below(USUAL_END.into()) as u16;
            self.pick(&[any, any, busy[0] + 1, busy[1], busy[1] + 1, busy[2]])
        } else if self.below(self.code_odds) == 0 {
            self.pick(&self.code.clone())
        } else {
            USUAL_END + self.below(VARIABLES.into()) as u16
        };
        if self.below(10) == 0 { pixel.wrapping_add(self.shape.size() as u16) } else { pixel }
    }
}

/// Says whether any trace was made.
fn check_against_plain(image: Bitmap, seed: u64) -> bool {
    let mut plain = Processor::new(image, MAX_PIXELS);
    let mut tuned = plain.clone();
    let mut interpreter = Interpreter { cold_steps: WARM_UP, ..Interpreter::default() };
    let (mut host, mut random, mut has_traces) = (BufferHost::default(), Random::new(seed), false);
    for _ in 0..8 {
        if random.bits().is_multiple_of(4) {
            [host.keys.last, host.keys.modifiers, ..] = random.bits().to_le_bytes();
        }
        let (steps, ticks) =
            (plain.steps + random.bits() % 1500, plain.ticks + random.bits() % 20_000);
        let bounds = Bounds { steps, ticks, watchpoints: &Watchpoints::default() };
        let stop = interpreter.run(&mut tuned, &mut host, &bounds, &mut |_| true);
        let (keys, mut expected) = (key_registers(host.keys), Ok(()));
        while expected.is_ok() && plain.steps < steps && plain.ticks < ticks {
            expected = plain.step(&mut host, keys, |_| {});
        }
        assert_eq!(stop.map_err(|(exit, _)| exit), expected);
        assert_eq!(
            (tuned.steps, tuned.ticks, &tuned.calls),
            (plain.steps, plain.ticks, &plain.calls)
        );
        assert_eq!((tuned.shape, tuned.pointers), (plain.shape, plain.pointers));
        assert!(tuned.pixels() == plain.pixels(), "the pixels differ after {} steps", plain.steps);
        assert_eq!(tuned.canvas.palette, plain.canvas.palette);
        has_traces |= interpreter.cache.as_ref().is_some_and(|cache| !cache.baked.is_empty());
        if expected.is_err() {
            break;
        }
    }
    has_traces
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn traces_do_what_the_plain_cycle_does(seed: u64) {
        check_against_plain(Generator::image(seed), seed);
    }
}

#[test]
fn most_generated_programs_are_traced() {
    let traced = (0..50).filter(|&seed| check_against_plain(Generator::image(seed), seed)).count();
    assert!(traced > 30, "only {traced} of 50 were");
}

#[test]
fn no_form_is_listed_twice() {
    for (number, form) in FORMS.iter().enumerate() {
        assert!(!FORMS[..number].contains(form), "{form:?}");
    }
}
