//! What the arithmetic means, for the plain cycle and the tuned interpreter alike.

/// A sum, with its carry and its signed overflow.
#[inline(always)]
pub(crate) fn add(a: u8, b: u8, carry: bool) -> (u8, bool, bool) {
    let wide = u32::from(a) + u32::from(b) + u32::from(carry);
    let sum = wide as u8;
    (sum, wide > 0xff, (a ^ sum) & (b ^ sum) >= 0x80)
}

/// A difference, which borrows if `carry` is clear and clears its own carry if it had to borrow.
#[inline(always)]
pub(crate) fn subtract(a: u8, b: u8, carry: bool) -> (u8, bool, bool) {
    add(a, !b, carry)
}

/// `value` shifted left with `bit` coming in, and the bit that falls out.
#[inline(always)]
pub(crate) fn shift_left(value: u8, bit: bool) -> (u8, bool) {
    (value << 1 | u8::from(bit), value >= 0x80)
}

/// `value` shifted right with `bit` coming in, and the bit that falls out.
#[inline(always)]
pub(crate) fn shift_right(value: u8, bit: bool) -> (u8, bool) {
    (value >> 1 | u8::from(bit) << 7, value & 1 != 0)
}
