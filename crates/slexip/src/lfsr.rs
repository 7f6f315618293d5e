//! The linear feedback shift register.

/// Every value but 0 comes round again after this many shifts.
const PERIOD: u32 = 0xffff;

/// `value` after up to 11 shifts, whose new bits all come from bits that it already has.
#[inline(always)]
pub(crate) const fn shift(value: u16, shifts: u32) -> u16 {
    let feedback = value ^ value >> 2 ^ value >> 3 ^ value >> 5;
    ((value as u32 | (feedback as u32) << 16) >> shifts) as u16
}

/// `value` after any number of shifts, in a leap for each hex digit of the number.
#[inline]
pub(crate) fn advance(mut value: u16, shifts: u32) -> u16 {
    let mut digits = (shifts % PERIOD) as usize;
    for leaps in &LEAPS {
        if digits == 0 {
            break;
        }
        value = leap(&leaps[digits % 16], value);
        digits /= 16;
    }
    value
}

/// Some number of shifts. They are linear, so this says what becomes of each hex digit of a value.
type Leap = [[u16; 16]; 4];

#[inline(always)]
const fn leap(leap: &Leap, value: u16) -> u16 {
    let value = value as usize;
    leap[0][value & 15] ^ leap[1][value >> 4 & 15] ^ leap[2][value >> 8 & 15] ^ leap[3][value >> 12]
}

/// `LEAPS[place][digit]` is `digit` × 16 ^ `place` shifts.
static LEAPS: [[Leap; 16]; 4] = {
    let mut leaps = [[[[0; 16]; 4]; 16]; 4];
    let mut entry = 0;
    while entry < 4 * 16 * 64 {
        let (place, digit, row, column) =
            (entry / 1024, entry / 64 % 16, entry / 16 % 4, entry % 16);
        let fewer = if digit == 0 { 0 } else { leaps[place][digit - 1][row][column] };
        leaps[place][digit][row][column] = match (place, digit) {
            (_, 0) => (column as u16) << (4 * row),
            (0, _) => shift(fewer, 1),
            _ => leap(&leaps[place - 1][1], leap(&leaps[place - 1][15], fewer)),
        };
        entry += 1;
    }
    leaps
};

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_leap_is_so_many_single_shifts() {
        let mut value = 0xace1;
        for shifts in 0..2 * PERIOD {
            assert_eq!(advance(0xace1, shifts), value);
            assert_eq!(shift(value, 11), advance(value, 11));
            value = value >> 1 | ((value ^ value >> 2 ^ value >> 3 ^ value >> 5) & 1) << 15;
        }
    }
}
