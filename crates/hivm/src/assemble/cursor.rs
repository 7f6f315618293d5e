//! Cuts one line of source into words, strings and punctuation.

use quintet_core::syntax::string_length;

/// What is left of a line. All that it gives are slices of the source, and so also places in it.
#[derive(Clone, Copy)]
pub(super) struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    pub(super) fn new(line: &'a str) -> Self {
        Cursor(line)
    }

    /// The empty slice where it stands.
    pub(super) fn here(self) -> &'a str {
        &self.0[..0]
    }

    /// The text from where it stands to where `later` does.
    pub(super) fn up_to(self, later: Cursor<'a>) -> &'a str {
        &self.0[..self.0.len() - later.0.len()]
    }

    /// Moves past white space and commas, and says whether anything but a comment follows.
    pub(super) fn has_more(&mut self) -> bool {
        self.0 = self.0.trim_start_matches(is_separator);
        !self.0.is_empty() && !self.0.starts_with(';')
    }

    /// Moves past `mark`, if it is the very next character.
    pub(super) fn eat(&mut self, mark: char) -> bool {
        self.0.strip_prefix(mark).map(|rest| self.0 = rest).is_some()
    }

    /// The next brace, string or word. The last two may start with `:`; a word stops before one.
    /// A string that is not closed takes the rest of the line.
    pub(super) fn token(&mut self) -> Option<&'a str> {
        if !self.has_more() {
            return None;
        }
        let first = self.0.ceil_char_boundary(1);
        let length = match &self.0[..first] {
            "\"" => string_length(self.0).unwrap_or(self.0.len()),
            ":" if self.0[1..].starts_with('"') => {
                string_length(&self.0[1..]).map_or(self.0.len(), |length| length + 1)
            }
            "{" | "}" => 1,
            _ => self.0[first..].find(ends_word).map_or(self.0.len(), |at| first + at),
        };
        let (token, rest) = self.0.split_at(length);
        self.0 = rest;
        Some(token)
    }
}

fn is_separator(character: char) -> bool {
    character == ',' || character.is_whitespace()
}

fn ends_word(character: char) -> bool {
    is_separator(character) || matches!(character, ';' | ':' | '"' | '{' | '}')
}
