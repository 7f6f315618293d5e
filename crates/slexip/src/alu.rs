//! What the operations compute, for the plain cycle and the tuned interpreter alike.

use crate::isa::Op;

/// A byte, with the values for C and V. [`Op::flags`] says which flags an operation really sets.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Outcome {
    pub(crate) value: u8,
    pub(crate) carry: bool,
    pub(crate) overflow: bool,
}

/// The outcome of `op`, whose operands are `a` and the byte `m` at its effective address.
///
/// `a` is the value of `CVM`, the neighbour of `CMP`, the byte that a stack operation moves, and
/// otherwise the byte at the first address.
#[inline(always)]
pub(crate) fn apply(op: Op, a: u8, m: u8, carry: bool) -> Outcome {
    let (value, carry) = match op {
        Op::Adc => return add(a, m, carry),
        Op::Sbc => return add(a, !m, carry),
        Op::Cmp => return add(m, !a, true),
        Op::Dec => (m.wrapping_sub(1), false),
        Op::Inc => (m.wrapping_add(1), false),
        Op::And => (a & m, false),
        Op::Orm => (a | m, false),
        Op::Xor => (a ^ m, false),
        Op::Shl => (m << 1, m >= 0x80),
        Op::Shr => (m >> 1, m & 1 != 0),
        Op::Rol => (m << 1 | u8::from(carry), m >= 0x80),
        Op::Ror => (m >> 1 | u8::from(carry) << 7, m & 1 != 0),
        _ => (a, op == Op::Sec),
    };
    Outcome { value, carry, overflow: false }
}

#[inline(always)]
fn add(a: u8, b: u8, carry: bool) -> Outcome {
    let wide = u32::from(a) + u32::from(b) + u32::from(carry);
    let value = wide as u8;
    Outcome { value, carry: wide > 0xff, overflow: (a ^ value) & (b ^ value) >= 0x80 }
}
