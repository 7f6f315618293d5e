//! The linear feedback shift register.

/// The most shifts whose new bits all come from bits that `value` already has.
pub(crate) const STRIDE: u32 = 11;

/// `value` after up to [`STRIDE`] shifts.
#[inline(always)]
pub(crate) const fn shift(value: u16, shifts: u32) -> u16 {
    let feedback = value ^ value >> 2 ^ value >> 3 ^ value >> 5;
    ((value as u32 | (feedback as u32) << 16) >> shifts) as u16
}
