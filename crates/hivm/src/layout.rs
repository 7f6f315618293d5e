//! Where a frame keeps things, and the link that leads back to its caller.
//!
//! A frame is a run of values on the stack, and has only the slots that its code can name. The
//! caller's arguments are the callee's parameters, so a call copies nothing.
//!
//! ```text
//!                 0      1      2 …                                           size
//! … $pn … $p1 $p0 │ link │ $zero │ $r0 … │ extras │ named locals │ … $a1 $a0 │ the callee's link
//!                                  └ null at first ┘ └─── unset at first ───┘
//! ```
//!
//! The link is tagged as null, so it is `$null` too. Discarded results go to slot `size`.

use std::ops::Range;

use crate::heap::Value;
use crate::isa::{Dst, Src};

/// A place in a frame, counted from its link.
pub(crate) type Slot = isize;

pub(crate) const LINK: Slot = 0;
pub(crate) const ZERO: Slot = 1;
pub(crate) const FIRST_REGISTER: Slot = 2;

/// The frame of one routine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Layout {
    /// How many `$r` registers the routine names, and one more than its highest `$p` and `$a`.
    pub(crate) registers: u8,
    pub(crate) params: u8,
    pub(crate) args: u8,
    pub(crate) reads_param_count: bool,
    /// Whether it has a `catch`, and so slots for its handler and for what it last caught.
    pub(crate) catches: bool,
    /// Whether it has a `setlocal`, and so a slot for a struct of the locals that are not named.
    pub(crate) sets_locals: bool,
    pub(crate) named_locals: u8,
    /// The slots between two frames. It is the same throughout a program.
    pub(crate) window: u8,
}

impl Layout {
    #[inline]
    pub(crate) fn src(self, src: Src) -> Slot {
        match src {
            Src::Reg(number) => FIRST_REGISTER + Slot::from(number),
            Src::Param(number) => param(number),
            Src::ParamCount => self.param_count(),
            Src::Zero => ZERO,
            Src::Null => LINK,
        }
    }

    #[inline]
    pub(crate) fn dst(self, dst: Dst) -> Slot {
        match dst {
            Dst::Reg(number) => FIRST_REGISTER + Slot::from(number),
            Dst::Arg(number) => self.size() + param(number),
            Dst::Discard => self.size(),
        }
    }

    pub(crate) fn param_count(self) -> Slot {
        -Slot::from(self.window)
    }

    /// Holds the address of the `catch` in force, or null.
    pub(crate) fn handler(self) -> Option<Slot> {
        self.catches.then(|| FIRST_REGISTER + Slot::from(self.registers))
    }

    /// Holds the step on which the frame last caught an exception, or null.
    pub(crate) fn caught_at(self) -> Option<Slot> {
        self.handler().map(|handler| handler + 1)
    }

    /// Holds a struct, or null.
    pub(crate) fn other_locals(self) -> Option<Slot> {
        self.sets_locals.then(|| self.first_local() - 1)
    }

    #[inline]
    pub(crate) fn first_local(self) -> Slot {
        let extras = 2 * Slot::from(self.catches) + Slot::from(self.sets_locals);
        FIRST_REGISTER + Slot::from(self.registers) + extras
    }

    pub(crate) fn local_slots(self) -> Range<Slot> {
        self.first_local()..self.first_local() + Slot::from(self.named_locals)
    }

    pub(crate) fn arg_slots(self) -> Range<Slot> {
        self.size() - Slot::from(self.args)..self.size()
    }

    /// The parameters that hold values. The rest of the window may hold anything.
    pub(crate) fn param_slots(self) -> impl Iterator<Item = Slot> {
        (0..self.params).map(param).chain(self.reads_param_count.then(|| self.param_count()))
    }

    /// The distance to the frame of a callee.
    #[inline]
    pub(crate) fn size(self) -> Slot {
        self.local_slots().end + Slot::from(self.window)
    }
}

#[inline]
pub(crate) fn param(number: u8) -> Slot {
    -1 - Slot::from(number)
}

/// All that a `return` needs to know.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Link {
    /// The address after the call.
    pub(crate) resume_at: u32,
    /// The caller's slot for the result.
    pub(crate) dst: u8,
    /// How far below the caller's frame is, or 0 in the root frame.
    pub(crate) distance: u8,
    /// How many arguments to unset, just below this frame.
    pub(crate) args: u8,
}

impl Link {
    /// For the call at `address`, in a frame laid out as `caller`.
    pub(crate) fn new(address: u32, caller: Layout, dst: Dst) -> Link {
        let (dst, distance) = (caller.dst(dst) as u8, caller.size() as u8);
        Link { resume_at: address + 1, dst, distance, args: caller.args }
    }

    #[inline]
    pub(crate) fn of(value: Value) -> Link {
        let bits = value.bits();
        let [dst, distance, args] = [32, 40, 48].map(|shift| (bits >> shift) as u8);
        Link { resume_at: bits as u32, dst, distance, args }
    }

    pub(crate) fn value(self) -> Value {
        let high = u32::from_le_bytes([self.dst, self.distance, self.args, 0]);
        Value::null_with(u64::from(high) << 32 | u64::from(self.resume_at))
    }
}
