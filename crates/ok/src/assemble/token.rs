//! Splits source into tokens, and reads those that need no names to be understood.

use quintet_core::syntax::{Words, quote, string_length};
use quintet_core::{Diagnostic, Source, Span};

use crate::isa::{Instr, Op};
use crate::model::mask;
use crate::{Edition, Model};

/// The tokens of a file. A string is one token, spaces and all.
#[derive(Clone)]
pub(super) struct Tokens<'a> {
    source: &'a Source,
    words: Words<'a>,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(source: &'a Source) -> Self {
        Tokens { source, words: Words::new(source.text(), |word| word.starts_with('\\')) }
    }

    /// Makes a token of the first `length` bytes of `text`, and goes on after them.
    fn take(&mut self, text: &'a str, length: usize) -> Span {
        self.words.resume_at(&text[length..]);
        self.source.span_of(&text[..length])
    }
}

impl Iterator for Tokens<'_> {
    type Item = Result<Span, Diagnostic>;

    fn next(&mut self) -> Option<Self::Item> {
        let word = self.words.next()?;
        let span = self.source.span_of(word);
        let text = &self.source.text()[span.range().start..];
        if word == "(" {
            let end = text.find([')', '\n']).filter(|&end| text[end..].starts_with(')'));
            let error = Diagnostic::error("`(` starts a label, with no space before its name")
                .with_help("a comment starts with `\\` and runs to the end of the line");
            let length = end.or_else(|| text.find('\n')).map_or(text.len(), |end| end + 1);
            return Some(Err(error.at(self.take(text, length))));
        }
        if !word.starts_with('"') {
            return Some(span.require_utf8().map(|()| span));
        }
        let Some(length) = string_length(text) else {
            let span = self.take(text, text.find('\n').unwrap_or(text.len()));
            return Some(Err(Diagnostic::error("this string is not closed on its line").at(span)));
        };
        let span = self.take(text, length);
        if text[length..].starts_with(|next: char| !next.is_whitespace()) {
            self.words.next();
            return Some(Err(Diagnostic::error("white space must follow this string").at(span)));
        }
        Some(Ok(span))
    }
}

/// The instruction that `text` names in `edition`, or `None` if it is no mnemonic there.
pub(super) fn mnemonic(
    text: &str,
    edition: Edition,
    word: u8,
) -> Option<Result<Instr, Diagnostic>> {
    let (name, suffix) = text.split_at_checked(3)?;
    let op = edition.mnemonics().find(|op| op.name().eq_ignore_ascii_case(name))?;
    let size = match (op, suffix.as_bytes()) {
        (Op::Dbg, [digit @ b'0'..=b'3']) => digit - b'0' + 1,
        (Op::Dbg, [] | [b'4']) => {
            let error = Diagnostic::error(format!("{} names no value", quote(text))).with_help(
                "write dbg0 (stack pointer), dbg1 (return pointer), dbg2 (its own address) or \
                 dbg3 (word size)",
            );
            return Some(Err(error));
        }
        (_, []) => word,
        (_, [digit @ b'1'..=b'4']) => digit - b'0',
        _ => return None,
    };
    Some(Ok(Instr::new(op, size)))
}

/// A number that is yet to be fitted to a size.
#[derive(Clone, Copy, Debug)]
pub(super) struct Number {
    pub(super) value: i64,
    /// `None` is the word size.
    pub(super) size: Option<u8>,
}

impl Number {
    /// Reads `42`, `-1`, `0x2a` or `'*'`.
    pub(super) fn parse(text: &str) -> Option<Number> {
        if let [b'\'', character @ b'!'..=b'~', b'\''] = text.as_bytes() {
            return Some(Number { value: (*character).into(), size: Some(1) });
        }
        let digits = text.strip_prefix('-').unwrap_or(text);
        let hex = digits.strip_prefix("0x").or_else(|| digits.strip_prefix("0X"));
        let (figures, radix) = hex.map_or((digits, 10), |hex| (hex, 16));
        if figures.is_empty() || !figures.chars().all(|figure| figure.is_digit(radix)) {
            return None;
        }
        // A number too large to read is still a number, and is refused for its size.
        let magnitude = i64::from_str_radix(figures, radix).unwrap_or(i64::MAX);
        Some(Number { value: if digits == text { magnitude } else { -magnitude }, size: None })
    }

    /// Reads `#` and its hex digits.
    pub(super) fn parse_hex(text: &str) -> Result<Number, Diagnostic> {
        let digits = &text[1..];
        if [2, 4, 6, 8].contains(&digits.len())
            && digits.bytes().all(|byte| byte.is_ascii_hexdigit())
            && let Ok(value) = i64::from_str_radix(digits, 16)
        {
            return Ok(Number { value, size: Some(digits.len() as u8 / 2) });
        }
        Err(Diagnostic::error(format!("{} needs 2, 4, 6 or 8 hex digits", quote(text)))
            .with_help("a decimal number has no `#`: `123` is one word, and `123:1` one byte"))
    }

    /// Its bits and its size, unless it does not fit. `text` is how it was written.
    pub(super) fn fit(self, text: &str, model: Model) -> Result<(u32, u8), Diagnostic> {
        let size = self.size.unwrap_or(model.word_size());
        let largest = i64::from(mask(size));
        let smallest = -(largest + 1) / 2;
        if (smallest..=largest).contains(&self.value) {
            return Ok((self.value as u32 & mask(size), size));
        }
        let message = format!("{} does not fit in a {size}-byte number", quote(text));
        Err(Diagnostic::error(message).with_help(format!("the range is {smallest} to {largest}")))
    }
}

/// Splits the size off `42:1`. A bare colon, which is what `42:*` becomes, is the word size.
pub(super) fn split_size(text: &str, word: u8) -> Option<(&str, u8)> {
    match text.rsplit_once(':')? {
        (number, "") => Some((number, word)),
        (number, size @ ("1" | "2" | "3" | "4")) => Some((number, size.parse().ok()?)),
        _ => None,
    }
}
