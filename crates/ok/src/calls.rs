//! Calls, as far as they can be told on a machine that has no instruction for one.
//!
//! A call pushes the address after its own jump on the return stack, and a return is `pop jmp`:
//!
//! ```text
//! .routine .back psh jmp (back)        .back psh .routine jmp (back)
//! ```
//!
//! Only the debugger, the profiler and messages rely on this. No result does.

use crate::isa::{Image, Instr, Op};

/// A call in ROM.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Call {
    /// The address after its `psh`.
    pub(crate) pushed_at: u32,
    pub(crate) jump_at: u32,
    /// The routine, if a literal names it.
    pub(crate) target: Option<u32>,
}

impl Call {
    /// Whether the return address is pushed, but the jump not yet made, when `pc` is next to run.
    pub(crate) fn is_starting(self, pc: u32) -> bool {
        (self.pushed_at..=self.jump_at).contains(&pc)
    }
}

impl Image {
    fn has(&self, address: u32, op: Op) -> bool {
        self.instr(address) == Some(Instr::new(op, self.model.word_size()))
    }

    /// The call that returns to `link`, if there is one.
    pub(crate) fn call_before(&self, link: u32) -> Option<Call> {
        let literal_length = 1 + u32::from(self.model.word_size());
        let literal_before = |end: u32| self.word_literal(end.checked_sub(literal_length)?);
        let jump_at = link.checked_sub(1).filter(|&at| self.has(at, Op::Jmp))?;
        let pushes_link = |end: u32| {
            end > 0 && self.has(end - 1, Op::Psh) && literal_before(end - 1) == Some(link)
        };
        if pushes_link(jump_at) {
            let target = literal_before(jump_at - 1 - literal_length);
            return Some(Call { pushed_at: jump_at, jump_at, target });
        }
        let target = Some(literal_before(jump_at)?);
        let pushed_at = jump_at - literal_length;
        pushes_link(pushed_at).then_some(Call { pushed_at, jump_at, target })
    }

    /// Whether the instruction at `address` is the jump of a call.
    pub(crate) fn is_call(&self, address: u32) -> bool {
        self.call_before(address.wrapping_add(1)).is_some()
    }

    /// Whether the instruction at `address` is the jump of a return.
    pub(crate) fn is_return(&self, address: u32) -> bool {
        address > 0 && self.has(address, Op::Jmp) && self.has(address - 1, Op::Pop)
    }

    /// The addresses that the program's calls name, sorted.
    pub(crate) fn routines(&self) -> Vec<u32> {
        let links = 1..=self.bytes.len() as u32;
        let mut routines: Vec<u32> = links.filter_map(|at| self.call_before(at)?.target).collect();
        routines.sort_unstable();
        routines.dedup();
        routines
    }

    /// The calls whose return addresses lie in `stack`, outermost first, each with the height of
    /// the stack just above its address. Whatever else lies there is passed over.
    pub(crate) fn calls_on(&self, stack: &[u8]) -> impl Iterator<Item = (Call, usize)> {
        let word = usize::from(self.model.word_size());
        let mut start = 0;
        std::iter::from_fn(move || {
            loop {
                let bytes = stack.get(start..start + word)?;
                let link = bytes.iter().fold(0, |link, &byte| link << 8 | u32::from(byte));
                let call = self.call_before(link);
                start += if call.is_some() { word } else { 1 };
                if let Some(call) = call {
                    return Some((call, start));
                }
            }
        })
    }
}
