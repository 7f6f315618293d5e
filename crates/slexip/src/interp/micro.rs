//! Micro-operations, and the sequences of them that run on one dispatch.

use crate::isa::Op;

/// The most steps in a trace. One is entered only if the budget has room for so many.
pub(super) const LONGEST_TRACE: u32 = 128;

/// Steps and ticks in one number, so that one subtraction counts both:
///
/// ```text
/// 31       30 ─────── 17   16 ─────── 0
/// unlinked     steps          ticks
/// ```
///
/// The fuel that a run starts with has all its tick bits set, which its steps cannot use up.
pub(super) mod cost {
    pub(crate) const TICK_BITS: u32 = 17;
    pub(crate) const TICKS: u32 = (1 << TICK_BITS) - 1;
    pub(crate) const MOST_STEPS: u32 = TICKS / crate::isa::LONGEST as u32;

    /// On a jump whose target has no trace yet. It is more than any fuel, so the jump needs no
    /// test of its own for that.
    pub(crate) const UNLINKED: u32 = 1 << 31;

    /// One step of `length` pixels.
    pub(crate) const fn step(length: usize) -> u32 {
        1 << TICK_BITS | length as u32
    }
}

/// How a micro-operation finds its effective address from its fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Reach {
    /// Pixel `b`.
    D,
    /// Address `b` plus the byte in pixel `d`.
    X,
    /// The address in pixels `b` and `c`.
    I,
    /// The address in pixels `b` and `c`, plus the byte in pixel `d`.
    IX,
}

/// A micro-operation that is no instruction. PC's own two pixels are free while a trace runs, and
/// serve these as scratch space.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Aid {
    /// Leave this instruction to the plain cycle.
    Bail,
    /// Go to another translation of this instruction unless pixel `c` holds `value`.
    Expect,
    /// Copy the word at the effective address to PC's pixels.
    Aim,
    /// Copy the effective address's byte to pixel `a`, if it has none of the marks in `value`.
    Fetch,
    /// Copy pixel `a` back to where it was fetched from.
    Put,
    /// Bring the LFSR up to date.
    Stir,
    /// Put the flags in SD.
    Publish,
    /// Take the flags from SD, which an instruction `c` pixels long has written, except for those
    /// in `b`. Go on here if the direction is `value`.
    Turn,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Action {
    /// What the instruction does, with `a` for its first address. A branch or a direct jump goes to
    /// address `a`, whose trace starts at `b`.
    Do(Op, Reach),
    Aid(Aid, Reach),
}

impl Op {
    pub(super) const fn via(self, reach: Reach) -> Action {
        Action::Do(self, reach)
    }
}

impl Aid {
    pub(super) const fn via(self, reach: Reach) -> Action {
        Action::Aid(self, reach)
    }
}

impl Action {
    /// A number of its own, which is not 0.
    const fn code(self) -> u8 {
        match self {
            Action::Do(op, reach) => 4 * (op as u8 + 1) + reach as u8,
            Action::Aid(aid, reach) => 4 * (Op::ALL.len() as u8 + aid as u8 + 1) + reach as u8,
        }
    }
}

/// One micro-operation. Its action says what the fields mean.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Micro {
    /// The one of [`FORMS`] that starts here.
    pub(super) form: u8,
    pub(super) value: u8,
    pub(super) a: u16,
    pub(super) b: u16,
    pub(super) c: u16,
    pub(super) d: u16,
    /// The address of its instruction.
    pub(super) pc: u16,
    /// From the start of the trace to its instruction; for a branch or a direct jump, to its target.
    pub(super) cost: u32,
}

/// The most actions in a form.
pub(super) const LONGEST_FORM: usize = 4;

macro_rules! forms {
    (@reach) => { Reach::D };
    (@reach $reach:ident) => { Reach::$reach };
    ($([$($verb:ident $(.$reach:ident)?)+])*) => {{
        use {Aid::*, Op::*};
        &[$(&[$($verb.via(forms!(@reach $($reach)?))),+]),*]
    }};
}

/// What the interpreter dispatches on: each action alone, and the idioms of 6502-like code.
///
/// A form means just its actions in order, each with its own fields, so any sequence may be listed.
/// The compiler then drops the flags that one action sets and the next overwrites.
pub(super) const FORMS: &[&[Action]] = forms! {
    [Bail] [Expect] [Aim] [Aim.X] [Fetch.I] [Put.I] [Stir] [Publish] [Turn]
    [Cvm] [Cvm.X] [Cvm.I] [Cvm.IX]   [Cmm] [Cmm.X] [Cmm.I] [Cmm.IX]
    [Adc] [Adc.X] [Adc.I] [Adc.IX]   [Sbc] [Sbc.X] [Sbc.I] [Sbc.IX]
    [Dec] [Dec.X] [Dec.I] [Dec.IX]   [Inc] [Inc.X] [Inc.I] [Inc.IX]
    [Cmp] [Cmp.X] [Cmp.I] [Cmp.IX]   [And] [And.X] [And.I] [And.IX]
    [Orm] [Orm.X] [Orm.I] [Orm.IX]   [Xor] [Xor.X] [Xor.I] [Xor.IX]
    [Shl] [Shl.X] [Shl.I] [Shl.IX]   [Shr] [Shr.X] [Shr.I] [Shr.IX]
    [Rol] [Rol.X] [Rol.I] [Rol.IX]   [Ror] [Ror.X] [Ror.I] [Ror.IX]
    [Bcc] [Bcs] [Bne] [Beq] [Bpl] [Bmi] [Bvc] [Bvs] [Jmp] [Jmp.I] [Jsr] [Rsr]
    [Phm] [Plm] [Phs] [Pls] [Clc] [Sec] [Clv] [Idx]

    // Sums and differences, of bytes and of words, in place or into a copy.
    [Clc Adc] [Clc Adc.X] [Clc Adc.I] [Clc Adc.IX] [Sec Sbc] [Sec Sbc.X] [Sec Sbc.I] [Sec Sbc.IX]
    [Adc Adc] [Adc.X Adc.X] [Sbc Sbc] [Clc Adc Adc] [Sec Sbc Sbc] [Clc Adc.X Adc.X]
    [Cmm Clc Adc] [Cmm Sec Sbc] [Cmm Adc] [Cmm Sbc] [Cmm Clc Adc.X] [Cmm Sec Sbc.X]
    [Clc Adc Clc Adc] [Clc Adc.X Clc Adc.X] [Clc Adc Cmm] [Clc Adc Cmm.X] [Clc Adc And]

    // Loads, which the machine lacks, and copies.
    [Cvm Orm.X] [Cvm Orm.X Cmm] [Cvm Orm.X Cmm.X] [Cvm Clc Adc.X] [Cvm Clc Adc.I] [Cvm Clc Adc.IX]
    [Cvm Adc.I] [Cvm Adc.IX] [Cvm Clc Adc.I Cmm] [Cvm Clc Adc.IX Cmm] [Cvm Sec Sbc]
    [Fetch.I Cmm] [Fetch.I Cmm.X] [Fetch.I Cmm.I] [Fetch.I Clc Adc]
    [Cvm Cvm] [Cvm Cvm Cvm] [Cvm Cmm] [Cmm Cvm] [Cmm Cmm] [Cmm Cmm Cmm] [Cmm Cmm Cmm Cmm]
    [Cmm.X Cmm.X] [Cmm.X Cmm] [Cmm Cmm.X] [Cmm.IX Cmm.IX] [Cmm.X Cvm]

    // Masks and shifts.
    [Cmm And] [Cmm Orm] [Cmm Xor] [Cvm And] [Cvm And.X] [And Orm] [And Xor] [Xor And] [Xor Xor]
    [And Cmm] [And Cmm.X] [Xor Cmm] [Cmm Shl] [Cmm Shr] [Shl Shl] [Shr Shr] [Shl Rol] [Shr Ror]
    [Rol Rol] [Ror Ror] [Shl Rol Rol Rol] [Shr Ror Ror Ror] [Ror Ror Ror Ror] [Inc Inc] [Inc Cmm]

    // Counting, and the last store of a loop with its count.
    [Inc Bne] [Inc Beq] [Dec Bne] [Dec Beq] [Dec Bpl] [Dec Bmi] [Inc Jmp] [Dec Jmp]
    [Inc Bne Inc] [Inc Dec Bne] [Inc Cmp Bne] [Inc Cmp Bcc]
    [Cmm.X Inc Bne] [Cmm.IX Inc Bne] [Cvm.X Inc Bne] [Cvm.IX Inc Bne]
    [Cmm.X Dec Bpl] [Cmm.IX Dec Bpl] [Cmm.X Dec Bne] [Cmm.IX Dec Bne]
    [Adc Dec Bne] [Rol Dec Bne] [Ror Dec Bne] [Cmm Dec Bne] [Cmm Jmp] [Cvm Jmp] [Cmm.X Jmp] [Cmm.IX Jmp]

    // Tests and comparisons.
    [Cmp Bne] [Cmp Beq] [Cmp Bcc] [Cmp Bcs] [Cmp.X Bcc] [Cmp.X Bcs] [Cmm Cmp Bcc] [Cmm Cmp Bcs]
    [Cmm Sec Sbc Bne] [Cmm Sec Sbc Beq] [Cmm Sec Sbc Bcc] [Cmm Sec Sbc Bcs]
    [Cmm Sec Sbc.X Bcc] [Cmm Sec Sbc.X Bcs] [Sec Sbc Bcc] [Sec Sbc Bcs] [Sbc Bcc] [Sbc Bcs]
    [Clc Adc Bcc] [Clc Adc Bcs] [Adc Bcc] [Adc Bcs] [Adc.X Beq] [Adc.X Bne] [Adc.IX Bmi]
    [Cmm Bne] [Cmm Beq] [Cmm Bpl] [Cmm Bmi] [And Bne] [And Beq] [Xor Bne] [Xor Beq]
    [Orm Bne] [Orm Beq] [Orm Bpl] [Orm Bmi] [Cmm And Bne] [Cmm And Beq] [Cmm Xor Bne] [Cmm Xor Beq]
    [Cvm Orm.X Bne] [Cvm Orm.X Beq] [Shl Bcc] [Shl Bcs] [Shr Bcc] [Shr Bcs] [Rol Bcc] [Ror Bcc]

    // Calls, turns and random numbers.
    [Cmm Jsr] [Cvm Jsr] [Cmm Rsr] [Phm Phm] [Plm Plm]
    [Publish Cvm Turn] [Publish Xor Turn] [Phs Publish Xor Turn] [Stir Cmm] [Stir Cmm And]
};

/// Each form's actions as a number, with the first in the lowest byte.
const KEYS: [u32; FORMS.len()] = {
    let mut keys = [0; FORMS.len()];
    let mut form = 0;
    while form < FORMS.len() {
        let mut part = 0;
        while part < FORMS[form].len() {
            keys[form] |= (FORMS[form][part].code() as u32) << (8 * part);
            part += 1;
        }
        form += 1;
    }
    keys
};

const _: () = assert!(FORMS.len() <= 256 && size_of::<Micro>() == 16);

/// Gives each of a trace's `micros` the form that takes the fewest dispatches from there on.
pub(super) fn fuse(micros: &mut [Micro], actions: &[Action]) {
    let mut dispatches = vec![0; actions.len() + 1];
    let mut ahead = 0;
    for (at, action) in actions.iter().enumerate().rev() {
        ahead = ahead << 8 | u32::from(action.code());
        let forms = (0..FORMS.len()).filter(|&form| KEYS[form] as u8 == ahead as u8);
        let fitting =
            forms.filter(|&form| (KEYS[form] ^ ahead) << (32 - 8 * FORMS[form].len()) == 0);
        let best = fitting.min_by_key(|&form| dispatches[at + FORMS[form].len()]);
        let form = best.expect("every action is a form by itself");
        dispatches[at] = dispatches[at + FORMS[form].len()] + 1;
        micros[at].form = form as u8;
    }
}
