//! What the vector formats share: the segments to write, and their numbers.

use std::io;

use quintet_core::{Drawing, Point};

use super::fit::Fit;
use super::sieve::{Cost, Sieve};

/// A longer drawing goes through a [`Sieve`], or its file would be too large to open.
const MOST_KEPT_WHOLE: usize = 4_000_000;

/// Gives `write` the number and the two fitted ends of each segment that a file needs, where a move
/// of less than `detail` cannot be seen.
pub(super) fn for_each_segment(
    drawing: &Drawing,
    fit: Fit,
    detail: f64,
    mut write: impl FnMut(usize, Point, Point) -> io::Result<()>,
) -> io::Result<()> {
    let mut last = fit.place(Point::default());
    let cost = Cost { each: 1e-5, per_length: 0.0 };
    let mut sieve = (drawing.segments() > MOST_KEPT_WHOLE).then(|| Sieve::new(last, detail, cost));
    drawing.points_from(0).skip(1).enumerate().try_for_each(|(segment, end)| {
        let to = fit.place(end);
        let from = match &mut sieve {
            Some(sieve) => sieve.pass(to),
            None => Some(std::mem::replace(&mut last, to)),
        };
        from.map_or(Ok(()), |from| write(segment, from, to))
    })
}

/// Appends `value`, which is not negative, to three decimal places at most.
pub(super) fn push_decimal(text: &mut Vec<u8>, value: f64) {
    let thousandths = (value * 1000.0 + 0.5) as u64;
    text.extend_from_slice(itoa::Buffer::new().format(thousandths / 1000).as_bytes());
    let digits = [100, 10, 1].map(|unit| b'0' + (thousandths / unit % 10) as u8);
    if let Some(last) = digits.iter().rposition(|&digit| digit != b'0') {
        text.push(b'.');
        text.extend_from_slice(&digits[..=last]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_rounded_and_have_no_trailing_zeros() {
        for (value, expected) in [(-1e-9, "0"), (12.5, "12.5"), (0.0304, "0.03"), (9.9996, "10")] {
            let mut text = Vec::new();
            push_decimal(&mut text, value);
            assert_eq!(text, expected.as_bytes());
        }
    }
}
