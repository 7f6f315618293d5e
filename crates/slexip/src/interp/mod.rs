//! The tuned interpreter.
//!
//! It translates the paths that a run takes into traces of micro-operations, whose addresses are
//! worked out once. While a trace runs, PC, the flags and the LFSR are kept out of the image, and
//! the rest of the cycle is skipped: once the registers have [settled](is_settled), it changes
//! nothing until an instruction writes to one. Such an instruction, and any other that is out of
//! the ordinary, is left to the plain cycle.
//!
//! No trace depends on a pixel that any trace may write. [`marks`] keeps that true.

mod cache;
mod execute;
mod marks;
mod micro;
#[cfg(test)]
mod tests;
mod translate;

use quintet_core::Host;

pub(crate) use self::cache::Watchpoints;
use self::cache::{Cache, Setup};
use self::micro::LONGEST_TRACE;
use crate::isa::LONGEST;
use crate::registers::Register;
use crate::step::{Exit, Processor, key_registers};

/// The plain steps before the first translation, so that a short run pays for none.
const WARM_UP: u64 = 2000;

/// The steps at which everything is first forgotten, and the factor until each next time. A pixel
/// that was written while a program set itself up then counts as constant again.
const FIRST_REVIEW: u64 = 1 << 20;
const REVIEW_FACTOR: u64 = 4;

/// When a run is to pause.
pub(crate) struct Bounds<'a> {
    pub(crate) steps: u64,
    pub(crate) ticks: u64,
    pub(crate) watchpoints: &'a Watchpoints,
}

/// What has been learnt about a run. It changes no result, so a copy starts with nothing.
#[derive(Default)]
pub(crate) struct Interpreter {
    cache: Option<Box<Cache>>,
    /// The plain steps taken with no cache.
    cold_steps: u64,
    next_review: u64,
}

impl Clone for Interpreter {
    fn clone(&self) -> Self {
        Interpreter::default()
    }
}

impl std::fmt::Debug for Interpreter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Interpreter").finish_non_exhaustive()
    }
}

impl Interpreter {
    /// Runs to the bounds, or until `go_on` fails. That is asked after every step that may change
    /// a register other than by running on, and after every step that meets a watchpoint.
    ///
    /// An exit comes with the address of its instruction.
    pub(crate) fn run(
        &mut self,
        processor: &mut Processor,
        host: &mut dyn Host,
        bounds: &Bounds<'_>,
        go_on: &mut dyn FnMut(&Processor) -> bool,
    ) -> Result<(), (Exit, u16)> {
        let keys = key_registers(host.keys());
        let mut is_first = true;
        while processor.steps < bounds.steps && processor.ticks < bounds.ticks {
            // The first step is plain, which brings in the keys and steps off a breakpoint.
            let before = processor.steps;
            if !std::mem::take(&mut is_first) {
                self.run_traces(processor, keys, bounds);
            }
            if processor.steps > before && !go_on(processor) {
                break;
            }
            if processor.steps < bounds.steps && processor.ticks < bounds.ticks {
                self.plain_step(processor, host, keys)?;
                if !go_on(processor) {
                    break;
                }
            }
        }
        Ok(())
    }

    fn plain_step(
        &mut self,
        processor: &mut Processor,
        host: &mut dyn Host,
        keys: [u8; 2],
    ) -> Result<(), (Exit, u16)> {
        let pc = processor.pc();
        let stepped = processor.step(host, keys, |pixel| {
            if let Some(cache) = &mut self.cache {
                cache.note_write(pixel);
            }
        });
        match &mut self.cache {
            Some(cache) => cache.note_plain_step(processor),
            None => self.cold_steps += 1,
        }
        stepped.map_err(|exit| (exit, pc))
    }

    /// Runs until the next step must be plain, which may be at once.
    fn run_traces(&mut self, processor: &mut Processor, keys: [u8; 2], bounds: &Bounds<'_>) {
        let steps_left = |processor: &Processor| {
            (bounds.steps - processor.steps).min((bounds.ticks - processor.ticks) / LONGEST as u64)
        };
        let is_ready =
            self.cache.as_ref().map_or(self.cold_steps >= WARM_UP, |cache| cache.is_ready());
        if !is_ready || steps_left(processor) < LONGEST_TRACE.into() {
            return;
        }
        let cache = self.cache.get_or_insert_with(|| Box::new(Cache::new(processor)));
        let is_review_due = processor.steps >= self.next_review;
        if is_review_due {
            self.next_review = processor.steps.saturating_mul(REVIEW_FACTOR).max(FIRST_REVIEW);
        }
        if is_review_due || !cache.suits(processor, bounds.watchpoints) {
            cache.start_over(Setup::new(processor, bounds.watchpoints));
        }
        if !cache.is_ready() || !is_settled(processor, keys, &cache.setup) {
            return cache.rest();
        }
        while steps_left(processor) >= LONGEST_TRACE.into()
            && cache.run(processor, steps_left(processor)).is_continue()
        {}
    }
}

/// Whether steps 6 to 9 of the cycle do nothing but advance an LFSR that can be advanced later.
fn is_settled(processor: &Processor, keys: [u8; 2], setup: &Setup) -> bool {
    setup.can_hold_registers
        && (setup.can_hold_lfsr || processor.register(Register::Lfsr) == 0)
        && processor.register(Register::Cs) != 0
        && [processor.register(Register::Ik) as u8, processor.register(Register::Mk) as u8] == keys
        && processor.wanted_size() == (processor.canvas.width, processor.canvas.height)
}
