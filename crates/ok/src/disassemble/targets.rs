//! Finds the literals that are addresses, by following each to the instruction that takes it.

use std::collections::BTreeMap;

use quintet_core::{Label, Place};

use crate::Model;
use crate::isa::{Image, Instr, Op};
use crate::ring::Side;
use crate::semantics::{self, Alu, Datapath, Effect, Outcomes};

/// The instructions that literals point at.
pub(crate) struct Targets {
    /// Each, with whether it is called.
    targets: BTreeMap<u32, bool>,
    /// From the address of such a literal to its target.
    literals: BTreeMap<u32, u32>,
}

impl Targets {
    pub(crate) fn find(image: &Image) -> Targets {
        let mut starts_instr = vec![false; image.bytes.len()];
        let mut tracer = Tracer { image, stacks: Default::default(), literals: BTreeMap::new() };
        for (address, instr) in image.sweep() {
            starts_instr[address as usize] = true;
            tracer.follow(address, instr);
        }
        let mut literals = tracer.literals;
        literals.retain(|_, target| starts_instr.get(*target as usize) == Some(&true));
        let routines = image.routines();
        let targets = literals.values().map(|&at| (at, routines.binary_search(&at).is_ok()));
        Targets { targets: targets.collect(), literals }
    }

    pub(super) fn contains(&self, address: u32) -> bool {
        self.targets.contains_key(&address)
    }

    pub(super) fn name(&self, address: u32) -> Option<String> {
        let kind = if *self.targets.get(&address)? { "routine" } else { "at" };
        Some(format!("{kind}_{address:04x}"))
    }

    /// The name of what the literal at `address` points at.
    pub(super) fn named_by(&self, address: u32) -> Option<String> {
        self.name(*self.literals.get(&address)?)
    }

    pub(crate) fn labels(&self) -> Vec<Label> {
        let label = |(&address, &is_routine): (&u32, &bool)| {
            let new = if is_routine { Label::routine } else { Label::new };
            Some(new(self.name(address)?, Place::Address(address)))
        };
        self.targets.iter().filter_map(label).collect()
    }
}

/// For each byte of a value, lowest first, the address of the literal that it came from.
type Origins = [Option<u32>; 4];

const UNKNOWN: Origins = [None; 4];

/// Runs straight-line code on where its bytes came from.
struct Tracer<'a> {
    image: &'a Image,
    stacks: [Vec<Option<u32>>; 2],
    literals: BTreeMap<u32, u32>,
}

impl Tracer<'_> {
    /// More than a ring holds.
    const DEEPEST: usize = 512;

    fn follow(&mut self, address: u32, instr: Option<Instr>) {
        let Some(instr) = instr else { return self.stacks.iter_mut().for_each(Vec::clear) };
        if instr.is_conditional {
            semantics::take_flag(self, instr);
        }
        if instr.op == Op::Lit {
            self.push(Side::Data, instr.size, [Some(address); 4]);
        } else if let Effect::Jump(target) = semantics::execute(self, instr, address, 0) {
            self.note(target);
            if self.image.is_call(address) {
                let link = self.pop(Side::Return, self.model().word_size());
                self.note(link);
            }
        }
        if instr.op == Op::Jmp || self.stacks.iter().any(|stack| stack.len() > Self::DEEPEST) {
            self.stacks.iter_mut().for_each(Vec::clear);
        }
    }

    /// Notes that `value` is used as an address in ROM.
    fn note(&mut self, value: Origins) {
        let word = usize::from(self.model().word_size());
        if let Some(origin) = value[0].filter(|_| value[..word].iter().all(|&it| it == value[0])) {
            self.literals.extend(self.image.word_literal(origin).map(|target| (origin, target)));
        }
    }
}

impl Datapath for Tracer<'_> {
    type Value = Origins;

    fn model(&self) -> Model {
        self.image.model
    }

    fn constant(&mut self, _: u32) -> Origins {
        UNKNOWN
    }

    fn pop(&mut self, side: Side, size: u8) -> Origins {
        std::array::from_fn(|index| (index < size.into()).then(|| self.stacks[side].pop())??)
    }

    fn push(&mut self, side: Side, size: u8, value: Origins) {
        self.stacks[side].extend(value[..size.into()].iter().rev());
    }

    fn remove(&mut self, depth: u8) -> Origins {
        let stack = &mut self.stacks[Side::Data];
        if let Some(index) = stack.len().checked_sub(usize::from(depth) + 1) {
            stack.remove(index);
        }
        UNKNOWN
    }

    fn pointer(&mut self, _: Side) -> Origins {
        UNKNOWN
    }

    fn alu(&mut self, _: Alu, _: Origins, _: Origins, _: u32) -> Origins {
        UNKNOWN
    }

    fn compare(&mut self, _: Origins, _: Origins, _: Outcomes) -> Origins {
        UNKNOWN
    }

    fn load(&mut self, _: Origins, _: u8) -> Origins {
        UNKNOWN
    }

    fn fetch(&mut self, address: Origins, _: u8) -> Origins {
        self.note(address);
        UNKNOWN
    }
}
