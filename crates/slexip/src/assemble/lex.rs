//! From text to lines of tokens.

use quintet_core::Diagnostic;
use quintet_core::syntax::{quote, string_length, unescape};

use super::symbols::Scope;
use super::{Parsed, Report, mistake};

/// The longer ones come first.
const PUNCTUATION: [&str; 26] = [
    "<<", ">>", "<=", ">=", "==", "!=", "&&", "||", "+", "-", "*", "/", "%", "&", "|", "^", "~",
    "!", "<", ">", "=", "(", ")", ",", ":", "#",
];

/// The most tokens in a source: ample for any program, and a bound on the assembler's memory.
const MOST_TOKENS: usize = 2_000_000;

/// The letters that may follow a backslash.
pub(super) const ESCAPES: &str = "ntr0'";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A macro's argument keeps the scope that it was written in.
    Name(Option<Scope>),
    Directive,
    Number(i64),
    /// With its quotes.
    Text,
    Punctuation,
    /// Unwritten brackets round a macro's argument, which keep it one value.
    Open,
    Close,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub(super) kind: Kind,
    pub(super) text: &'a str,
}

impl Token<'_> {
    pub(super) fn is(&self, punctuation: &str) -> bool {
        self.kind == Kind::Punctuation && self.text == punctuation
    }

    pub(super) fn is_name(&self) -> bool {
        matches!(self.kind, Kind::Name(_))
    }

    pub(super) fn is_directive(&self, name: &str) -> bool {
        self.kind == Kind::Directive && self.text.eq_ignore_ascii_case(name)
    }
}

/// One label with its colon, or one statement. Never empty.
pub(super) type Line<'a> = Vec<Token<'a>>;

/// The source's lines, without those that have a mistake. A comma continues a line.
pub(super) fn lines<'a>(report: &mut Report<'a>) -> Vec<Line<'a>> {
    let source = report.source;
    if source.looks_like_unmarked_utf16() {
        let error = Diagnostic::error("the file looks like UTF-16 with no byte-order mark");
        report.diagnostics.push(error.at(source.span(0..0)).with_help("save it as UTF-8"));
        return Vec::new();
    }
    let (mut lines, mut line, mut is_spoilt) = (Vec::new(), Line::new(), false);
    let mut tokens = 0;
    for text in source.text().split('\n') {
        let mut rest = text.trim_start();
        while !rest.is_empty() && !rest.starts_with(';') {
            let (length, kind) = next_token(rest, report);
            let (text, after) = rest.split_at(length);
            tokens += 1;
            if tokens > MOST_TOKENS {
                let error = mistake(text, format!("the source has more than {MOST_TOKENS} tokens"));
                report.error(error.help("`.hex` and `.image` hold many pixels in a few"));
                return Vec::new();
            }
            match kind {
                Some(kind) => line.push(Token { kind, text }),
                None => is_spoilt = true,
            }
            if matches!(&line[..], [name, colon] if name.is_name() && colon.is(":")) {
                lines.push(std::mem::take(&mut line));
            }
            rest = after.trim_start();
        }
        if !line.last().is_some_and(|last| last.is(",")) {
            let whole = std::mem::take(&mut line);
            if !std::mem::take(&mut is_spoilt) && !whole.is_empty() {
                lines.push(whole);
            }
        }
    }
    lines.extend((!line.is_empty() && !is_spoilt).then_some(line));
    lines
}

/// The length of the token that `rest` starts with, and its kind unless it is a mistake.
fn next_token<'a>(rest: &'a str, report: &mut Report<'a>) -> (usize, Option<Kind>) {
    let is_inner = |character: char| character.is_alphanumeric() || character == '_';
    let first = rest.chars().next().unwrap_or_default();
    let word = || &rest[..rest.len() - rest[first.len_utf8()..].trim_start_matches(is_inner).len()];
    let (text, kind) = match first {
        '$' | '0'..='9' => (word(), number(word()).map(Kind::Number)),
        '.' if word().len() > 1 => (word(), Ok(Kind::Directive)),
        '@' if word().len() > 1 => (word(), Ok(Kind::Name(None))),
        _ if is_inner(first) => (word(), Ok(Kind::Name(None))),
        '"' => match string_length(rest) {
            Some(length) => (&rest[..length], Ok(Kind::Text)),
            None => (rest, Err(mistake(rest, "this string is not closed on its line"))),
        },
        '\'' => return character(rest, report),
        _ => match PUNCTUATION.iter().find(|mark| rest.starts_with(**mark)) {
            Some(mark) => (&rest[..mark.len()], Ok(Kind::Punctuation)),
            None => {
                let stray = &rest[..first.len_utf8()];
                if let Err(error) = report.source.span_of(stray).require_utf8() {
                    report.diagnostics.push(error);
                    return (rest.len(), None);
                }
                (rest, Err(mistake(stray, format!("unexpected character {}", quote(stray)))))
            }
        },
    };
    (text.len(), report.check(kind))
}

fn number(text: &str) -> Parsed<'_, i64> {
    let lower = text.to_ascii_lowercase().replace('_', "");
    let (digits, radix) = match lower.strip_prefix('$').or_else(|| lower.strip_prefix("0x")) {
        Some(digits) => (digits, 16),
        None => lower.strip_suffix('b').map_or((&*lower, 10), |digits| (digits, 2)),
    };
    i64::from_str_radix(digits, radix).map_err(|error| match error.kind() {
        std::num::IntErrorKind::PosOverflow => mistake(text, "this number is too large"),
        _ => mistake(text, format!("{} is not a number", quote(text)))
            .help("numbers are written 31, $1F or 11111b"),
    })
}

fn character<'a>(rest: &'a str, report: &mut Report<'a>) -> (usize, Option<Kind>) {
    let skipped = if rest.starts_with("'\\") { 3 } else { 2 };
    let end = rest.bytes().skip(skipped).take(3).position(|byte| byte == b'\'');
    let inside = end.map(|end| &rest[1..skipped + end]);
    match inside.map(|inside| (inside, unescape(&report.source.span_of(inside), ESCAPES))) {
        Some((inside, Ok(bytes))) if bytes.len() == 1 => {
            return (inside.len() + 2, Some(Kind::Number(bytes[0].into())));
        }
        Some((_, Err(error))) => report.diagnostics.push(error),
        _ => report.error(mistake(&rest[..1], "expected one ASCII character between quotes")),
    }
    (rest.len(), None)
}

/// Splits `tokens` at each comma outside brackets. No tokens are no operands.
pub(super) fn operands<'t, 'a>(tokens: &'t [Token<'a>]) -> Parsed<'a, Vec<&'t [Token<'a>]>> {
    let (mut operands, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, token) in tokens.iter().enumerate() {
        depth += nesting(token);
        if depth <= 0 && token.is(",") {
            if at == start || at + 1 == tokens.len() {
                return Err(mistake(token.text, "an operand is missing at this comma"));
            }
            operands.push(&tokens[start..at]);
            start = at + 1;
        }
    }
    operands.extend((!tokens.is_empty()).then(|| &tokens[start..]));
    Ok(operands)
}

/// What is inside the brackets, if one pair encloses all of `tokens`.
pub(super) fn bracketed<'t, 'a>(tokens: &'t [Token<'a>]) -> Option<&'t [Token<'a>]> {
    let [open, inside @ .., close] = tokens else { return None };
    let mut depth = 0;
    let stays_open = inside.iter().all(|token| {
        depth += nesting(token);
        depth >= 0
    });
    (open.is("(") && close.is(")") && stays_open && !inside.is_empty()).then_some(inside)
}

fn nesting(token: &Token<'_>) -> isize {
    isize::from(token.is("(")) - isize::from(token.is(")"))
}
