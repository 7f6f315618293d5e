//! From source text to a starting state: the header, and the measure of the rows below it.

use quintet_core::syntax::{nearest, quote};
use quintet_core::{Diagnostic, Diagnostics, LoadError, Source, Span};

use crate::grid;
use crate::isa::flag;
use crate::pointer::{Pointer, Size};

pub(crate) const TOKENS: [&str; 11] =
    ["f", "px", "py", "vx", "vy", "wx", "wy", "lx", "ly", "sx", "sy"];

/// How a program starts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Start {
    pub(crate) pointer: Pointer,
    /// All but PUSHCHAR, which the pointer carries.
    pub(crate) flags: u8,
    pub(crate) size: Size,
    /// The least rectangle that holds both the size and the source.
    pub(crate) extent: Size,
}

/// The line of the source, counted from 1, that holds row 0.
pub(crate) fn first_line(source: &Source) -> usize {
    1 + usize::from(source.bytes().starts_with(b"\\"))
}

/// The rows of the grid, each as long as it was written.
pub(crate) fn rows(source: &Source) -> impl Iterator<Item = &[u8]> {
    let lines = source.bytes().split_inclusive(|&byte| byte == b'\n');
    lines.skip(first_line(source) - 1).map(|line| line.strip_suffix(b"\n").unwrap_or(line))
}

/// How `source` starts, and the warnings about its header.
pub(crate) fn assemble(source: &Source) -> Result<(Start, Diagnostics), LoadError> {
    let mut diagnostics = Diagnostics::default();
    if source.looks_like_unmarked_utf16() {
        let warning = Diagnostic::warning("this looks like UTF-16 without a byte-order mark");
        diagnostics.push(warning.with_help("each byte is a cell; save the file as UTF-8"));
    }
    let header = Header::read(source, &mut diagnostics);
    let written = rows(source)
        .fold([0, 0], |[width, height], row| [u64::max(width, row.len() as u64), height + 1]);
    let given = header.pair(["sx", "sy"], [0, 0]);
    let size = [0, 1].map(|axis| if given[axis] == 0 { written[axis] } else { given[axis] });
    if size.contains(&0) {
        let error = Diagnostic::error("the program has no cells");
        diagnostics.push(error.with_help("the shortest program is `H`, which halts"));
    } else {
        header.require_within("start", ["px", "py"], size, &mut diagnostics);
        header.require_within("portal", ["lx", "ly"], size, &mut diagnostics);
    }
    let warnings = diagnostics.into_result()?;

    let extent = [0, 1].map(|axis| size[axis].max(written[axis]));
    grid::bytes_for(extent, u64::MAX)?;
    let narrow = |pair: [u64; 2]| pair.map(|number| number as u32);
    let low_bytes = |pair: [u64; 2]| pair.map(|number| number as i8);
    let flags = header.field("f").map_or(flag::EXECUTE, |(value, _)| *value as u8);
    let pointer = Pointer {
        at: narrow(header.pair(["px", "py"], [0, 0])),
        portal: narrow(header.pair(["lx", "ly"], [0, 0])),
        vector: low_bytes(header.pair(["vx", "vy"], [1, 0])),
        warp: low_bytes(header.pair(["wx", "wy"], [0, 0])),
        quoting: flags & flag::PUSHCHAR != 0,
    };
    let flags = flags & !flag::PUSHCHAR;
    Ok((Start { pointer, flags, size: narrow(size), extent: narrow(extent) }, warnings))
}

/// The last value given for each of [`TOKENS`], and the field that gave it.
#[derive(Default)]
struct Header([Option<(u64, Span)>; TOKENS.len()]);

impl Header {
    fn read(source: &Source, diagnostics: &mut Diagnostics) -> Header {
        const BLANKS: [char; 2] = [' ', '\t'];
        let mut header = Header::default();
        let line = source.text().strip_prefix('\\').and_then(|rest| rest.lines().next());
        let fields = line.unwrap_or_default().split('/').map(|field| field.trim_matches(BLANKS));
        for field in fields.filter(|field| !field.is_empty()) {
            let span = source.span_of(field);
            let field = field.replace(BLANKS, "");
            let (token, value) = field.split_once(':').unwrap_or((&field, ""));
            match TOKENS.iter().position(|&known| known == token) {
                None => diagnostics.push(unknown_token(token, diagnostics.warnings()).at(span)),
                Some(index) => match parse_value(token, value) {
                    Ok(value) => header.0[index] = Some((value, span)),
                    Err(error) => diagnostics.push(error.at(span)),
                },
            }
        }
        header
    }

    fn field(&self, token: &str) -> Option<&(u64, Span)> {
        self.0[TOKENS.iter().position(|&known| known == token)?].as_ref()
    }

    fn pair(&self, tokens: [&str; 2], default: [u64; 2]) -> [u64; 2] {
        [0, 1].map(|axis| self.field(tokens[axis]).map_or(default[axis], |(value, _)| *value))
    }

    fn require_within(
        &self,
        what: &str,
        tokens: [&str; 2],
        size: [u64; 2],
        diagnostics: &mut Diagnostics,
    ) {
        for ((token, length), unit) in tokens.into_iter().zip(size).zip(["column", "row"]) {
            if let Some((value, span)) = self.field(token).filter(|(value, _)| *value >= length) {
                let last = length - 1;
                let message = format!("the {what} is in {unit} {value}, but the last is {last}");
                let help = "header values are hex, and count from 0";
                diagnostics.push(Diagnostic::error(message).at(span.clone()).with_help(help));
            }
        }
    }
}

fn unknown_token(token: &str, earlier_warnings: usize) -> Diagnostic {
    let warning = Diagnostic::warning(format!("unknown header token {} is ignored", quote(token)));
    if earlier_warnings >= Diagnostics::KEPT {
        return warning;
    }
    // Any two letters are one slip away from some token, so only a change of case is a near miss.
    let is_near = |known: &&str| token.len() > 2 || known.eq_ignore_ascii_case(token);
    warning.with_help(match nearest(token, TOKENS).filter(is_near) {
        Some(known) => format!("did you mean `{known}`?"),
        None => format!("the tokens are {}", TOKENS.join(" ")),
    })
}

fn parse_value(token: &str, text: &str) -> Result<u64, Diagnostic> {
    let digits = text.strip_prefix("0x").or_else(|| text.strip_prefix("0X")).unwrap_or(text);
    let error = |why: &str| Diagnostic::error(format!("the value {} {why}", quote(text)));
    if text.is_empty() {
        let error = Diagnostic::error(format!("`{token}` has no value"));
        Err(error.with_help(format!("write it as in `{token}:0x01/`")))
    } else if text.starts_with(['+', '-']) {
        Err(error("has a sign").with_help("in a vector or a warp, write -1 as 0xff"))
    } else if digits.is_empty() || !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        Err(error("is not a hex number"))
    } else {
        u64::from_str_radix(digits, 16).map_err(|_| error("does not fit in 64 bits"))
    }
}
