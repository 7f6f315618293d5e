//! The traces, what they assume, and when they are thrown away.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use super::execute::{self, Left};
use super::marks::{BAKED, BEYOND, BREAKPOINT, HELD, REGISTER, VOLATILE, WATCHED};
use super::micro::{LONGEST_FORM, LONGEST_TRACE, Micro, cost};
use super::translate::translate;
use crate::geometry::{ADDRESSES, Direction, Shape};
use crate::registers::{Pointers, Register};
use crate::step::Processor;

/// Past this many micro-operations, one more trace might not have a 16-bit index.
const CAPACITY: usize = ADDRESSES - 16 * LONGEST_TRACE as usize;

/// The plain steps that follow throwing traces away: so many, and so many for each
/// micro-operation. A program that keeps upsetting the cache thus spends its time running.
const REST: usize = 200;
const REST_FOR_EACH_MICRO: usize = 8;

/// How many translations an instruction may have, for different values of its pixels.
const VARIANTS: u16 = 4;

/// What a debugger is to hear of.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Watchpoints {
    pub(crate) breakpoints: BTreeSet<u16>,
    pub(crate) pixels: BTreeSet<u16>,
    pub(crate) registers: Vec<Register>,
    pub(crate) direction: bool,
    /// A return to fewer calls in progress than this.
    pub(crate) depth: usize,
}

/// All that the traces assume, apart from the pixels that they are translated from.
pub(super) struct Setup {
    pub(super) shape: Shape,
    pub(super) pointers: Pointers,
    pub(super) watchpoints: Watchpoints,
    /// Whether PC and SD can be kept out of the image, unseen.
    pub(super) can_hold_registers: bool,
    /// Whether the LFSR can. If not, it must stay 0.
    pub(super) can_hold_lfsr: bool,
    /// Whether a change to SP is no more than that.
    pub(super) can_move_stack: bool,
}

impl Setup {
    pub(super) fn new(processor: &Processor, watchpoints: &Watchpoints) -> Setup {
        let Processor { shape, pointers, .. } = *processor;
        let is_private = |register| {
            pointers.overlap(register, shape).is_none()
                && !watchpoints.registers.contains(&register)
                && !pointers
                    .pixels(register, shape)
                    .any(|pixel| watchpoints.pixels.contains(&pixel))
        };
        Setup {
            shape,
            pointers,
            watchpoints: watchpoints.clone(),
            can_hold_registers: is_private(Register::Pc) && is_private(Register::Sd),
            can_hold_lfsr: is_private(Register::Lfsr),
            can_move_stack: is_private(Register::Sp),
        }
    }

    /// The first and the last pixel of a register.
    pub(super) fn ends(&self, register: Register) -> [u16; 2] {
        let address = self.pointers[register];
        [address, address.wrapping_add(register.length() - 1)].map(|end| self.shape.pixel(end))
    }
}

pub(super) struct Cache {
    pub(super) setup: Setup,
    pub(super) marks: Box<[u8; ADDRESSES]>,
    /// The traces. The first micro-operation and the last few are padding, and never run. With
    /// not even those, the marks are out of date.
    pub(super) code: Vec<Micro>,
    /// Where the trace for each [`entry_slot`] starts, or 0.
    pub(super) entries: Box<[u16; 4 * ADDRESSES]>,
    filled_slots: Vec<usize>,
    pub(super) baked: Vec<u16>,
    /// The plain steps to take before the next translation.
    rest: usize,
}

#[inline(always)]
pub(super) fn entry_slot(pc: u16, direction: Direction) -> usize {
    direction as usize * ADDRESSES + usize::from(pc)
}

/// Asks for zeroed memory, of which the system supplies only the pages that are used.
fn zeroed<T: Clone + Default, const N: usize>() -> Box<[T; N]> {
    vec![T::default(); N].try_into().unwrap_or_else(|_| unreachable!("the length is N"))
}

impl Cache {
    /// One that must [`start_over`](Cache::start_over) before it runs.
    pub(super) fn new(processor: &Processor) -> Cache {
        Cache {
            setup: Setup::new(processor, &Watchpoints::default()),
            marks: zeroed(),
            code: Vec::new(),
            entries: zeroed(),
            filled_slots: Vec::new(),
            baked: Vec::new(),
            rest: 0,
        }
    }

    pub(super) fn is_ready(&self) -> bool {
        self.rest == 0
    }

    pub(super) fn rest(&mut self) {
        self.rest = self.rest.max(REST);
    }

    pub(super) fn suits(&self, processor: &Processor, watchpoints: &Watchpoints) -> bool {
        !self.code.is_empty()
            && self.setup.watchpoints == *watchpoints
            && self.has_layout_of(processor)
    }

    fn has_layout_of(&self, processor: &Processor) -> bool {
        (self.setup.shape, self.setup.pointers) == (processor.shape, processor.pointers)
    }

    /// Forgets the traces and all the marks.
    pub(super) fn start_over(&mut self, setup: Setup) {
        self.discard_traces();
        let (within, beyond) = self.marks.split_at_mut(setup.shape.size());
        within.fill(0);
        beyond.fill(BEYOND);
        for register in Register::ALL {
            let is_held =
                matches!(register, Register::Pc | Register::Sd | Register::Lfsr | Register::Sp);
            for pixel in setup.pointers.pixels(register, setup.shape) {
                self.marks[usize::from(pixel)] |= if is_held { REGISTER | HELD } else { REGISTER };
            }
        }
        let Watchpoints { breakpoints, pixels, .. } = &setup.watchpoints;
        for (pixels, mark) in [(breakpoints, BREAKPOINT), (pixels, WATCHED)] {
            pixels.iter().for_each(|&pixel| self.marks[usize::from(pixel)] |= mark);
        }
        self.code.resize(1 + LONGEST_FORM, Micro::default());
        self.setup = setup;
    }

    #[cold]
    pub(super) fn discard_traces(&mut self) {
        if !self.code.is_empty() {
            self.rest = self.rest.max(REST + REST_FOR_EACH_MICRO * self.code.len());
        }
        self.code.truncate(1 + LONGEST_FORM);
        self.filled_slots.drain(..).for_each(|slot| self.entries[slot] = 0);
        self.baked.drain(..).for_each(|pixel| self.marks[usize::from(pixel)] &= !BAKED);
    }

    /// Notes that `pixel` is written, or may be, and says whether the traces have survived that.
    #[inline]
    pub(super) fn note_write(&mut self, pixel: u16) -> bool {
        let was_baked = self.marks[usize::from(pixel)] & BAKED != 0;
        self.marks[usize::from(pixel)] |= VOLATILE;
        if was_baked {
            self.discard_traces();
        }
        !was_baked
    }

    /// A resize or a reset may be undone before the next trace, but what it did to pixels is not.
    #[inline]
    pub(super) fn note_plain_step(&mut self, processor: &Processor) {
        self.rest = self.rest.saturating_sub(1);
        if !self.code.is_empty() && !self.has_layout_of(processor) {
            self.discard_traces();
            self.code.clear();
        }
    }

    /// Runs some of `steps`, which are at least a trace's, and breaks if the next must be plain.
    pub(super) fn run(&mut self, processor: &mut Processor, steps: u64) -> ControlFlow<()> {
        let start = self.trace_from_here(processor)?;
        match execute::run(self, processor, start, steps.min(cost::MOST_STEPS.into()) as u32) {
            Left::ForPlainStep => return ControlFlow::Break(()),
            Left::Paused => {}
            Left::Unlinked(jump) => {
                let target = self.trace_from_here(processor)?;
                self.link(jump, target);
            }
            Left::Unexpected(guard) => {
                let variant = self.code[guard].d + 1;
                if variant == VARIANTS {
                    return ControlFlow::Break(());
                }
                let target = self.translate(processor, variant)?;
                self.link(guard, target);
            }
        }
        ControlFlow::Continue(())
    }

    fn link(&mut self, jump: usize, target: u16) {
        self.code[jump].b = target;
        self.code[jump].cost &= !cost::UNLINKED;
    }

    fn trace_from_here(&mut self, processor: &Processor) -> ControlFlow<(), u16> {
        let slot = entry_slot(processor.pc(), processor.direction());
        if self.entries[slot] == 0 {
            self.entries[slot] = self.translate(processor, 0)?;
            self.filled_slots.push(slot);
        }
        ControlFlow::Continue(self.entries[slot])
    }

    /// Adds a trace that starts at PC, and gives its index. Breaks if the traces are thrown away.
    fn translate(&mut self, processor: &Processor, variant: u16) -> ControlFlow<(), u16> {
        if self.code.len() > CAPACITY {
            self.discard_traces();
        }
        if !self.is_ready() {
            return ControlFlow::Break(());
        }
        let Some(trace) = translate(self, processor, variant) else {
            return ControlFlow::Break(());
        };
        let start = self.code.len() - LONGEST_FORM;
        self.code.splice(start..start, trace);
        ControlFlow::Continue(start as u16)
    }
}
