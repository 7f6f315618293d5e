//! Multiplying, dividing and printing huge integers in pieces, with the host polled between them.
//!
//! `num-bigint` does each piece. Every recursion here halves its operands, so it is shallow.

use num_bigint::BigUint;
use num_integer::Integer;
use quintet_core::Interrupt;

use crate::trap::World;

/// The largest piece, as the product of its operands' lengths in words: a few milliseconds.
const PIECE: u64 = if cfg!(test) { 64 } else { 1 << 23 };

/// With an operand this short, the work is linear in the other, and splitting gains nothing.
const SHORT_BITS: u64 = 256;

/// Counts the work on operands of these lengths, if it is small enough to do at once.
fn is_one_piece(world: &mut World<'_>, a_bits: u64, b_bits: u64) -> Result<bool, Interrupt> {
    let work = (a_bits / 64 + 1).saturating_mul(b_bits / 64 + 1);
    let is_small = work <= PIECE || a_bits.min(b_bits) <= SHORT_BITS;
    let spent = if is_small { work } else { (a_bits + b_bits) / 8 };
    world.spend(spent.try_into().unwrap_or(usize::MAX))?;
    Ok(is_small)
}

/// The bits of `number` from `at` up, and those below.
fn split(number: &BigUint, at: u64) -> (BigUint, BigUint) {
    let high = number >> at;
    let low = number - (&high << at);
    (high, low)
}

pub(crate) fn multiply(
    world: &mut World<'_>,
    a: &BigUint,
    b: &BigUint,
) -> Result<BigUint, Interrupt> {
    let (short, long) = if a.bits() < b.bits() { (a, b) } else { (b, a) };
    if is_one_piece(world, short.bits(), long.bits())? {
        return Ok(a * b);
    }
    let half = long.bits() / 128 * 64;
    let (long_high, long_low) = split(long, half);
    if short.bits() <= half {
        let high = multiply(world, &long_high, short)? << half;
        return Ok(high + multiply(world, &long_low, short)?);
    }
    // Karatsuba's three products in place of four.
    let (short_high, short_low) = split(short, half);
    let high = multiply(world, &long_high, &short_high)?;
    let low = multiply(world, &long_low, &short_low)?;
    let both = multiply(world, &(long_high + long_low), &(short_high + short_low))?;
    let middle = both - &high - &low;
    Ok((((high << half) + middle) << half) + low)
}

/// The quotient and remainder. `b` is not zero.
pub(crate) fn divide(
    world: &mut World<'_>,
    a: &BigUint,
    b: &BigUint,
) -> Result<(BigUint, BigUint), Interrupt> {
    let quotient_bits = a.bits().saturating_sub(b.bits());
    if is_one_piece(world, quotient_bits, b.bits())? {
        return Ok(a.div_rem(b));
    }
    if b.bits() > quotient_bits + 128 {
        // The leading bits alone give the quotient, or one more than it.
        let dropped = b.bits() - quotient_bits - 64;
        let (guess, _) = divide(world, &(a >> dropped), &(b >> dropped))?;
        let product = multiply(world, &guess, b)?;
        return Ok(if product > *a {
            (guess - 1u8, a + b - product)
        } else {
            (guess, a - product)
        });
    }
    let half = quotient_bits / 2;
    let (high, low) = split(a, half);
    let (upper, rest) = divide(world, &high, b)?;
    let (lower, remainder) = divide(world, &((rest << half) + low), b)?;
    Ok(((upper << half) + lower, remainder))
}

/// Appends the decimal digits of `number`.
pub(crate) fn write_decimal(
    world: &mut World<'_>,
    number: &BigUint,
    text: &mut Vec<u8>,
) -> Result<(), Interrupt> {
    if is_one_piece(world, number.bits(), number.bits())? {
        text.extend_from_slice(number.to_str_radix(10).as_bytes());
        return Ok(());
    }
    // Each power of ten is the square of the one before, and the last one's square is too large.
    let mut powers = vec![BigUint::from(10u8).pow(LEAF_DIGITS as u32)];
    while let Some(last) = powers.last().filter(|last| 2 * (last.bits() - 1) < number.bits()) {
        powers.push(multiply(world, last, last)?);
    }
    write_digits(world, number, &powers, true, text)
}

const LEAF_DIGITS: usize = if cfg!(test) { 20 } else { 1000 };

/// Writes a number that is below the square of the last power, padded unless it `leads`.
fn write_digits(
    world: &mut World<'_>,
    number: &BigUint,
    powers: &[BigUint],
    leads: bool,
    text: &mut Vec<u8>,
) -> Result<(), Interrupt> {
    let Some((power, smaller)) = powers.split_last() else {
        let digits = number.to_str_radix(10);
        text.extend(std::iter::repeat_n(b'0', if leads { 0 } else { LEAF_DIGITS - digits.len() }));
        text.extend_from_slice(digits.as_bytes());
        return Ok(());
    };
    if leads && number < power {
        return write_digits(world, number, smaller, true, text);
    }
    let (high, low) = divide(world, number, power)?;
    write_digits(world, &high, smaller, leads, text)?;
    write_digits(world, &low, smaller, false, text)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use quintet_core::BufferHost;

    use super::*;

    /// Long runs of zeros and ones are what carries and corrections go wrong on.
    fn numbers() -> impl Strategy<Value = BigUint> {
        let run = (prop_oneof![Just(0), Just(u32::MAX), any::<u32>()], 1..30usize);
        prop::collection::vec(run, 0..12).prop_map(|runs| {
            BigUint::new(runs.into_iter().flat_map(|(word, count)| vec![word; count]).collect())
        })
    }

    proptest! {
        #![proptest_config(quintet_testkit::seeded(200))]

        #[test]
        fn pieces_give_what_one_operation_does(a in numbers(), b in numbers()) {
            let mut host = BufferHost::default();
            let world = &mut World::new(&mut host);
            prop_assert_eq!(multiply(world, &a, &b), Ok(&a * &b));
            let b = b + 1u8;
            for a in [a.clone(), &a * &b, &a * &b + &b - 1u8] {
                prop_assert_eq!(divide(world, &a, &b), Ok(a.div_rem(&b)));
            }
            let mut text = Vec::new();
            write_decimal(world, &a, &mut text).unwrap();
            prop_assert_eq!(text, a.to_string().into_bytes());
        }
    }
}
