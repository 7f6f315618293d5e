//! The one reader of source files, however they were saved.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use crate::Diagnostic;

/// The size of the largest file, source or binary, that Quintet reads.
pub const MAX_FILE_BYTES: usize = 256 << 20;

/// Stands in the text for each byte that is not UTF-8. One byte long, so offsets do not shift.
const SUBSTITUTE: char = '\x1a';

/// A source file, without its byte-order mark, in UTF-8 and with every line end an LF.
///
/// Clones share the text.
#[derive(Clone)]
pub struct Source(Arc<Contents>);

struct Contents {
    name: String,
    text: String,
    /// The real bytes, if `text` has substitutes.
    legacy: Option<Vec<u8>>,
    line_starts: OnceLock<Vec<u32>>,
}

impl Source {
    /// Reads a file's bytes. Fails on a file past [`MAX_FILE_BYTES`] and on broken UTF-16 or 32.
    pub fn decode(name: impl Into<String>, bytes: impl AsRef<[u8]>) -> Result<Source, Diagnostic> {
        let (name, bytes) = (name.into(), bytes.as_ref());
        if bytes.len() > MAX_FILE_BYTES {
            let message = format!("the file is larger than {} MiB", MAX_FILE_BYTES >> 20);
            return Err(Diagnostic::error(message));
        }
        let wide = match bytes {
            [0xef, 0xbb, 0xbf, rest @ ..] => return Ok(Source::from_narrow(name, rest)),
            [0xff, 0xfe, 0, 0, rest @ ..] => from_utf32(rest, u32::from_le_bytes),
            [0, 0, 0xfe, 0xff, rest @ ..] => from_utf32(rest, u32::from_be_bytes),
            [0xff, 0xfe, rest @ ..] => from_utf16(rest, u16::from_le_bytes),
            [0xfe, 0xff, rest @ ..] => from_utf16(rest, u16::from_be_bytes),
            _ => return Ok(Source::from_narrow(name, bytes)),
        };
        match wide {
            Ok(text) => Ok(Source::from_narrow(name, text.as_bytes())),
            Err(Broken { before, encoding }) => {
                let source = Source::from_narrow(name, before.as_bytes());
                let end = source.text().len();
                Err(Diagnostic::error(format!("the file's {encoding} is broken here"))
                    .at(source.span(end..end))
                    .with_help("save the file again as UTF-8"))
            }
        }
    }

    fn from_narrow(name: String, bytes: &[u8]) -> Source {
        let mut unified = Vec::with_capacity(bytes.len());
        let mut pieces = bytes.split(|&byte| byte == b'\r');
        unified.extend_from_slice(pieces.next().unwrap_or_default());
        for piece in pieces {
            unified.push(b'\n');
            unified.extend_from_slice(piece.strip_prefix(b"\n").unwrap_or(piece));
        }
        let (text, legacy) = match String::from_utf8(unified) {
            Ok(text) => (text, None),
            Err(error) => {
                let bytes = error.into_bytes();
                let mut text = String::with_capacity(bytes.len());
                for chunk in bytes.utf8_chunks() {
                    text.push_str(chunk.valid());
                    text.extend(chunk.invalid().iter().map(|_| SUBSTITUTE));
                }
                (text, Some(bytes))
            }
        };
        Source(Arc::new(Contents { name, text, legacy, line_starts: OnceLock::new() }))
    }

    /// The file's name, as the user gave it.
    pub fn name(&self) -> &str {
        &self.0.name
    }

    /// The text, in which each byte that is not UTF-8 reads as U+001A. That is harmless in a
    /// comment; anywhere else, [`Span::require_utf8`] turns it into an error.
    pub fn text(&self) -> &str {
        &self.0.text
    }

    /// The bytes, with any that are not UTF-8 intact. Offsets are the same as in the text.
    pub fn bytes(&self) -> &[u8] {
        self.0.legacy.as_deref().unwrap_or(self.0.text.as_bytes())
    }

    /// Whether this looks like UTF-16 saved without a byte-order mark: nearly every other byte of
    /// its start is 0.
    pub fn looks_like_unmarked_utf16(&self) -> bool {
        let start = &self.bytes()[..self.bytes().len().min(256)];
        let zeros = start.iter().filter(|&&byte| byte == 0).count();
        zeros > 0 && (start.len() * 2 / 5..=start.len() * 4 / 5).contains(&zeros)
    }

    /// The bytes in `range`, widened to whole characters and cut off at the end of the file.
    pub fn span(&self, range: Range<usize>) -> Span {
        let start = self.text().floor_char_boundary(range.start);
        let end = self.text().ceil_char_boundary(range.end).max(start);
        Span { source: self.clone(), start: start as u32, end: end as u32 }
    }

    /// The span of `part`, which must be a slice of [`text`](Source::text).
    pub fn span_of(&self, part: &str) -> Span {
        let start = part.as_ptr().addr().wrapping_sub(self.text().as_ptr().addr());
        debug_assert!(start <= self.text().len(), "not a slice of this source");
        self.span(start..start.saturating_add(part.len()))
    }

    /// The number of lines. What follows the last line end counts as one, even if it is empty.
    pub fn line_count(&self) -> usize {
        self.line_starts().len()
    }

    /// Line `number`, counted from 1, without its line end.
    pub fn line(&self, number: usize) -> Option<Span> {
        let starts = self.line_starts();
        let start = *starts.get(number.checked_sub(1)?)? as usize;
        let end = starts.get(number).map_or(self.text().len(), |&next| next as usize - 1);
        Some(self.span(start..end))
    }

    fn line_starts(&self) -> &[u32] {
        self.0.line_starts.get_or_init(|| {
            let after_ends = self.text().match_indices('\n').map(|(at, _)| at as u32 + 1);
            std::iter::once(0).chain(after_ends).collect()
        })
    }
}

/// Sources are equal when one is a clone of the other.
impl PartialEq for Source {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Source {}

impl fmt::Debug for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Source").field(&self.name()).finish()
    }
}

/// A wide encoding that went wrong, with the text that came before.
struct Broken {
    before: String,
    encoding: &'static str,
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Broken> {
    let (units, left_over) = bytes.as_chunks();
    let characters = char::decode_utf16(units.iter().copied().map(unit)).map(Result::ok);
    collect_characters(characters, left_over, "UTF-16")
}

fn from_utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, Broken> {
    let (units, left_over) = bytes.as_chunks();
    collect_characters(units.iter().copied().map(unit).map(char::from_u32), left_over, "UTF-32")
}

fn collect_characters(
    characters: impl Iterator<Item = Option<char>>,
    left_over: &[u8],
    encoding: &'static str,
) -> Result<String, Broken> {
    let mut text = String::new();
    for character in characters.chain(left_over.first().map(|_| None)) {
        match character {
            Some(character) => text.push(character),
            None => return Err(Broken { before: text, encoding }),
        }
    }
    Ok(text)
}

/// A stretch of a [`Source`].
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Span {
    source: Source,
    start: u32,
    end: u32,
}

/// A line and a column, both counted from 1. A column is a character, a tab too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Position {
    /// The line.
    pub line: usize,
    /// The column.
    pub column: usize,
}

impl Span {
    /// The file that it lies in.
    pub fn source(&self) -> &Source {
        &self.source
    }

    /// Its byte offsets.
    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    /// What it covers.
    pub fn text(&self) -> &str {
        &self.source.text()[self.range()]
    }

    /// The line that it starts on, counted from 1.
    pub fn line(&self) -> usize {
        self.source.line_starts().partition_point(|&start| start <= self.start)
    }

    /// Where it starts.
    pub fn position(&self) -> Position {
        let line = self.line();
        let line_start = self.source.line_starts()[line - 1] as usize;
        let before = &self.source.text()[line_start..self.start as usize];
        Position { line, column: before.chars().count() + 1 }
    }

    /// Fails if it covers a byte that is not UTF-8, whose meaning would be a guess.
    pub fn require_utf8(&self) -> Result<(), Diagnostic> {
        let Some(legacy) = &self.source.0.legacy else { return Ok(()) };
        let text = self.source.text().as_bytes();
        let Some(at) = self.range().find(|&at| legacy[at] != text[at]) else { return Ok(()) };
        Err(Diagnostic::error(format!("byte {:#04x} is not UTF-8", legacy[at]))
            .at(self.source.span(at..at + 1))
            .with_help("a legacy code page is allowed only in comments; save the file as UTF-8"))
    }
}

/// Writes `file:line:column`.
impl fmt::Display for Span {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Position { line, column } = self.position();
        write!(f, "{}:{line}:{column}", crate::syntax::printable(self.source.name()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn text_of(bytes: &[u8]) -> String {
        Source::decode("f", bytes).unwrap().text().to_owned()
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        let marked = "\u{feff}é\r\n\rb\n";
        let saved: [Vec<u8>; 5] = [
            marked.into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.chars().flat_map(|c| u32::from(c).to_le_bytes()).collect(),
            marked.chars().flat_map(|c| u32::from(c).to_be_bytes()).collect(),
        ];
        for bytes in saved {
            assert_eq!(text_of(&bytes), "é\n\nb\n");
        }
    }

    #[test]
    fn broken_utf16_is_an_error_at_its_place() {
        for bytes in [&b"\xff\xfea\0\n\0b\0\0\xd8c\0"[..], b"\xff\xfea\0\n\0b\0c"] {
            let error = Source::decode("f", bytes).unwrap_err();
            assert_eq!(error.to_string(), "f:2:2: error: the file's UTF-16 is broken here");
        }
    }

    #[test]
    fn legacy_bytes_keep_their_offsets_and_are_refused_on_request() {
        let source = Source::decode("f", b"a\r\ncaf\xe9 x").unwrap();
        assert_eq!(source.bytes(), b"a\ncaf\xe9 x");
        assert!(source.span(7..8).require_utf8().is_ok());
        let error = source.span(2..6).require_utf8().unwrap_err();
        assert_eq!(error.to_string(), "f:2:4: error: byte 0xe9 is not UTF-8");
    }

    #[test]
    fn columns_count_characters() {
        let source = Source::decode("f", "one\né\tx").unwrap();
        assert_eq!(source.span(7..8).position(), Position { line: 2, column: 3 });
        assert_eq!(source.line(1).unwrap().text(), "one");
        assert_eq!(source.line(3), None);
    }
}
