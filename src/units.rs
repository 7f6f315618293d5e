//! Sizes and times, as options spell them.

use std::time::Duration;

const UNITS: [(char, u32); 4] = [('T', 40), ('G', 30), ('M', 20), ('K', 10)];

/// Reads `65536`, `64M`, `1.5g` or `2GiB`. Every unit is a power of 1024.
pub(crate) fn parse_size(text: &str) -> Result<u64, String> {
    let upper = text.to_ascii_uppercase();
    let bare = upper.strip_suffix("IB").or_else(|| upper.strip_suffix('B')).unwrap_or(&upper);
    let with_unit = UNITS.iter().find_map(|&(unit, shift)| Some((bare.strip_suffix(unit)?, shift)));
    let (number, shift) = with_unit.unwrap_or((bare, 0));
    match number.trim_end().parse::<f64>() {
        Ok(number) if number.is_finite() && number >= 0.0 => {
            Ok((number * (1u64 << shift) as f64) as u64)
        }
        _ => Err("expected a size such as 64M or 2G".to_owned()),
    }
}

/// Writes a size in the largest unit that divides it.
pub(crate) fn show_size(bytes: u64) -> String {
    match UNITS.iter().find(|&&(_, shift)| bytes > 0 && bytes.trailing_zeros() >= shift) {
        Some((unit, shift)) => format!("{}{unit}", bytes >> shift),
        None => bytes.to_string(),
    }
}

/// Reads a number of seconds, which may have a fraction.
pub(crate) fn parse_seconds(text: &str) -> Result<Duration, String> {
    const CENTURY: f64 = 100.0 * 365.0 * 86400.0;
    match text.parse::<f64>() {
        Ok(seconds) if seconds >= 0.0 => Ok(Duration::from_secs_f64(seconds.min(CENTURY))),
        _ => Err("expected a number of seconds such as 10 or 0.5".to_owned()),
    }
}

/// "1 step", "2 steps".
pub(crate) fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_are_read_as_people_write_them() {
        for (text, bytes) in [("100", 100), ("64M", 64 << 20), ("1.5k", 1536), ("2GiB", 2 << 30)] {
            assert_eq!(parse_size(text), Ok(bytes));
        }
        for text in ["", "M", "-1", "inf", "12X"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
        assert_eq!([show_size(64 << 20), show_size(1537)], ["64M", "1537"]);
    }

    #[test]
    fn any_number_of_seconds_fits_a_duration() {
        assert_eq!(parse_seconds("0.25"), Ok(Duration::from_millis(250)));
        assert!(parse_seconds("1e300").is_ok());
        assert!(parse_seconds("nan").is_err());
    }
}
