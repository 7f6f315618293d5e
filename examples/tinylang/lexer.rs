//! Text to tokens. A token is a slice of the source, and so also a place in it.

use quintet_core::syntax::string_length;

const KEYWORDS: [&str; 10] =
    ["fn", "let", "if", "else", "while", "try", "catch", "throw", "return", "null"];

/// The last token is empty, and marks the end. A stray character is left for the parser to refuse.
pub(crate) fn tokens(text: &str) -> Vec<&str> {
    let mut tokens = Vec::new();
    let mut rest = text.trim_start();
    while let Some(first) = rest.chars().next() {
        let run_of = |is_part: fn(char) -> bool| rest.find(|c| !is_part(c)).unwrap_or(rest.len());
        let (token, after) = rest.split_at(match first {
            '#' => run_of(|c| c != '\n'),
            '"' => string_length(rest).unwrap_or(1),
            '0'..='9' => run_of(|c| c.is_ascii_digit() || c == '.'),
            'a'..='z' | 'A'..='Z' | '_' => run_of(|c| c.is_ascii_alphanumeric() || c == '_'),
            '=' | '!' | '<' | '>' if rest[1..].starts_with('=') => 2,
            _ => first.len_utf8(),
        });
        tokens.extend((first != '#').then_some(token));
        rest = after.trim_start();
    }
    tokens.push(rest);
    tokens
}

pub(crate) fn is_name(token: &str) -> bool {
    token.starts_with(|c: char| c.is_ascii_alphabetic() || c == '_') && !KEYWORDS.contains(&token)
}
