//! Pieces that the assemblers and their messages share.

use std::borrow::Cow;

use crate::{Diagnostic, Span};

/// Whether a terminal would act on `character`, or show nothing where it stands.
pub fn is_unprintable(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{ad}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{feff}')
        || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}')
}

/// `text` with every control and invisible character spelt out.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unprintable) {
        return Cow::Borrowed(text);
    }
    let mut shown = String::new();
    for character in text.chars() {
        if is_unprintable(character) {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    Cow::Owned(shown)
}

/// The first `limit` characters of `text`, made [`printable`], with `…` if there were more.
pub fn excerpt(text: &str, limit: usize) -> String {
    match text.char_indices().nth(limit) {
        Some((end, _)) => format!("{}…", printable(&text[..end])),
        None => printable(text).into_owned(),
    }
}

/// A program's own text as it goes into a message: short, [`printable`] and in backticks.
pub fn quote(text: &str) -> String {
    format!("`{}`", excerpt(text, 60))
}

/// The one of `known` that `name` is most likely a misspelling of.
pub fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    // Both bound the search, which is quadratic in length and runs once for each mistake.
    const LONGEST_NAME: usize = 64;
    const MOST_NAMES: usize = 20_000;
    if name.len() > LONGEST_NAME {
        return None;
    }
    let (name, allowed) = (name.to_lowercase(), name.len().div_ceil(3).min(3));
    let near_in_length = |other: &&str| other.len().abs_diff(name.len()) <= allowed;
    let candidates = known.into_iter().take(MOST_NAMES).filter(near_in_length);
    let scored = candidates.map(|other| {
        let lower = other.to_lowercase();
        // Of equally near names, the one made of the same letters is the likelier slip.
        let strange_letters = lower.chars().filter(|&letter| !name.contains(letter)).count();
        (strsim::osa_distance(&name, &lower), strange_letters, other)
    });
    let (distance, _, best) = scored.min()?;
    (distance <= allowed && distance < name.len()).then_some(best)
}

/// A number with no sign, in decimal or in hex after `0x`.
pub fn parse_unsigned(text: &str) -> Option<u64> {
    let hex = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X"));
    let (digits, radix) = hex.map_or((text, 10), |digits| (digits, 16));
    u64::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))
}

/// The bytes that an even number of hex `digits` spell.
pub fn hex_bytes(digits: &str) -> Option<Vec<u8>> {
    let (pairs, []) = digits.as_bytes().as_chunks() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect()
}

/// The length of the string literal that `text` starts with, both quotes included, or `None` if it
/// is not closed on its line.
pub fn string_length(text: &str) -> Option<usize> {
    let mut bytes = text.bytes().enumerate().skip(1).take_while(|&(_, byte)| byte != b'\n');
    while let Some((at, byte)) = bytes.next() {
        match byte {
            b'"' => return Some(at + 1),
            b'\\' => _ = bytes.next(),
            _ => {}
        }
    }
    None
}

/// The bytes that the inside of a string literal stands for.
///
/// `\\`, `\"` and `\xNN` are always escapes. `letters` says which of `\n`, `\t`, `\r`, `\0` and
/// `\'` are too, as in `"nt0"`.
pub fn unescape(inside: &Span, letters: &str) -> Result<Vec<u8>, Diagnostic> {
    inside.require_utf8()?;
    let mut bytes = Vec::new();
    let mut rest = inside.text();
    while let Some(at) = rest.find('\\') {
        bytes.extend_from_slice(&rest.as_bytes()[..at]);
        let escape = &rest[at..];
        let (byte, length) = match escape[1..].chars().next() {
            Some('x') => (escape.get(2..4).and_then(hex_bytes).map(|byte| byte[0]), 4),
            Some(same @ ('\\' | '"')) => (Some(same as u8), 2),
            Some(letter) if letters.contains(letter) => (Some(escaped_byte(letter)), 2),
            _ => (None, 2),
        };
        let Some(byte) = byte else {
            let escape = &escape[..escape.ceil_char_boundary(length)];
            let known: String = letters.chars().map(|letter| format!("\\{letter} ")).collect();
            return Err(Diagnostic::error(format!("unknown escape {}", quote(escape)))
                .at(inside.source().span_of(escape))
                .with_help(format!("the escapes are {known}\\\\ \\\" and \\xNN")));
        };
        bytes.push(byte);
        rest = &escape[length..];
    }
    bytes.extend_from_slice(rest.as_bytes());
    Ok(bytes)
}

fn escaped_byte(letter: char) -> u8 {
    match letter {
        'n' => b'\n',
        't' => b'\t',
        'r' => b'\r',
        '0' => 0,
        other => other as u8,
    }
}

/// A string literal in printable ASCII that [`unescape`] reads back as `bytes`.
pub fn string_literal(bytes: &[u8]) -> String {
    let mut literal = String::from('"');
    for &byte in bytes {
        match byte {
            b'\n' => literal.push_str("\\n"),
            b'\t' => literal.push_str("\\t"),
            b'"' | b'\\' => literal.extend(['\\', char::from(byte)]),
            b' '..=b'~' => literal.push(char::from(byte)),
            _ => literal.push_str(&format!("\\x{byte:02x}")),
        }
    }
    literal + "\""
}

/// Splits Forth-like source into words, dropping each comment from a `\` to the end of its line.
#[derive(Clone, Debug)]
pub struct Words<'a> {
    rest: &'a str,
    is_comment: fn(&str) -> bool,
}

impl<'a> Words<'a> {
    /// The words of `text`. One for which `is_comment` holds starts a comment.
    pub fn new(text: &'a str, is_comment: fn(&str) -> bool) -> Self {
        Words { rest: text, is_comment }
    }

    /// The text after the last word.
    pub fn rest(&self) -> &'a str {
        self.rest
    }

    /// Goes on at `rest`, for strings and comments that white space does not end.
    pub fn resume_at(&mut self, rest: &'a str) {
        self.rest = rest;
    }
}

impl<'a> Iterator for Words<'a> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        loop {
            let text = self.rest.trim_start();
            let (word, rest) = text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()));
            self.rest = rest;
            if word.is_empty() {
                return None;
            }
            if !(self.is_comment)(word) {
                return Some(word);
            }
            self.rest = &rest[rest.find('\n').unwrap_or(rest.len())..];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Source;

    fn read(literal: &str) -> Result<Vec<u8>, Diagnostic> {
        let source = Source::decode("f", literal).unwrap();
        unescape(&source.span(1..string_length(literal).unwrap() - 1), "nt")
    }

    #[test]
    fn every_byte_survives_a_string_literal() {
        let bytes: Vec<u8> = (0..=255).collect();
        assert_eq!(read(&string_literal(&bytes)).unwrap(), bytes);
    }

    #[test]
    fn bad_escapes_are_named() {
        assert_eq!(read(r#""a\r""#).unwrap_err().message, r"unknown escape `\r`");
        assert_eq!(read(r#""\xé1""#).unwrap_err().message, r"unknown escape `\xé`");
        assert_eq!(read(r#""\x+1""#).unwrap_err().message, r"unknown escape `\x+1`");
        assert_eq!(string_length("\"a\\\n\""), None);
    }

    #[test]
    fn quoted_text_is_short_and_inert() {
        assert_eq!(quote("\x1b[2J\u{9b}\u{202e}"), r"`\u{1b}[2J\u{9b}\u{202e}`");
        assert_eq!(quote(&"x".repeat(999)).chars().count(), 63);
    }

    #[test]
    fn only_near_names_are_suggested() {
        assert_eq!(nearest("FORWRAD", ["turn", "forward"]), Some("forward"));
        assert_eq!(nearest("JPM", ["CPM", "JMP"]), Some("JMP"));
        assert_eq!(nearest("banana", ["turn", "forward"]), None);
    }
}
