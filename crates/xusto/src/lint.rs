//! Likely mistakes.
//!
//! Xusto has no comments, only cells that the pointer never reaches. So the lints follow the
//! pointer down both sides of every branch, and keep quiet about what lies off its way.

use quintet_core::{Diagnostic, Diagnostics, Source, SourceMap};
use rustc_hash::FxHashSet;

use crate::assemble::{self, Start, TOKENS};
use crate::isa::{self, BLANK, Op, QUOTE};
use crate::pointer::Pointer;

/// Every run pays for the lints, so the pointer is followed only this far.
const MOST_STEPS: usize = 20_000;

pub(crate) fn lint(source: &Source, start: &Start, map: &SourceMap, diagnostics: &mut Diagnostics) {
    let survey = Survey::of(source, start);
    for &(pointer, value) in &survey.unknown {
        let message =
            format!("the pointer can reach {}, which is no instruction", isa::spell(value));
        let mut lint = Diagnostic::lint(message);
        lint.span = map.span_at(pointer.place());
        lint.help = advice(value).map(str::to_owned);
        diagnostics.push(lint);
    }
    if survey.is_complete && !survey.meets_halt {
        let lint = Diagnostic::lint("the pointer can never reach an `H`");
        diagnostics.push(lint.with_help("at an edge it wraps round, so the program runs for ever"));
    }
    lint_layout(source, survey.last_row, diagnostics);
}

/// Looks at the rows that are code: those up to the first empty one below the pointer's way.
fn lint_layout(source: &Source, last_row: u32, diagnostics: &mut Diagnostics) {
    let lines = source.text().split('\n').skip(assemble::first_line(source) - 1).zip(0..);
    let code = lines.take_while(|&(line, y)| y <= last_row || !line.is_empty());
    for (line, _) in code.take(MOST_STEPS) {
        if let Some(at) = line.find('\t') {
            let lint = Diagnostic::lint("a tab is one cell, however wide it looks");
            let tab = source.span_of(&line[at..=at]);
            diagnostics.push(lint.at(tab).with_help("use spaces, so that the columns line up"));
        }
        let line = line.trim_start();
        let field = line.strip_prefix('\\').and_then(|rest| rest.split_once(':'));
        if field.is_some_and(|(token, _)| TOKENS.contains(&token)) {
            let lint = Diagnostic::lint("this looks like a header, but it is part of the grid");
            let help = "a header's `\\` must be the first character of the file";
            diagnostics.push(lint.at(source.span_of(line)).with_help(help));
        }
    }
}

/// What someone who wrote this cell may have meant, often from a habit of Befunge.
fn advice(value: i64) -> Option<&'static str> {
    Some(match u8::try_from(value).ok()? {
        b'.' => "`[` prints a number",
        b',' => "`]` prints a character",
        b':' => "`D` copies the top of the stack",
        b'$' => "`P` discards the top of the stack",
        b'\\' => "`S` exchanges the top two values",
        b'p' => "`m` writes a cell",
        b'h' => "did you mean `H`?",
        b'V' => "did you mean `v`?",
        b'A' | b'C' | b'F' => "hex digits are lower case",
        0x80.. => "each byte of a character beyond ASCII is a cell of its own",
        _ => return None,
    })
}

/// The top two values of the stack, top first, as far as the last two steps pushed digits.
type Digits = [Option<u8>; 2];

/// What the pointer can meet, as far as the source alone tells.
struct Survey<'a> {
    source: &'a Source,
    start: &'a Start,
    /// The ways yet to be followed, and whether an `m` before them may have written any cell.
    ways: Vec<(Pointer, bool)>,
    seen: FxHashSet<(Pointer, Digits)>,
    /// The cells that an `m` names with two digits, as it does a variable.
    written: FxHashSet<[u32; 2]>,
    steps_left: usize,
    /// The first unknown instruction on each way.
    unknown: Vec<(Pointer, i64)>,
    last_row: u32,
    meets_halt: bool,
    /// Whether every way was followed to its end.
    is_complete: bool,
}

impl<'a> Survey<'a> {
    fn of(source: &'a Source, start: &'a Start) -> Survey<'a> {
        let mut survey = Survey {
            source,
            start,
            ways: vec![(start.pointer, false)],
            seen: FxHashSet::default(),
            written: FxHashSet::default(),
            steps_left: MOST_STEPS,
            unknown: Vec::new(),
            last_row: 0,
            meets_halt: false,
            is_complete: true,
        };
        while let Some((pointer, is_rewritten)) = survey.ways.pop() {
            survey.is_complete &= survey.follow(pointer, is_rewritten).is_some();
        }
        if survey.seen.iter().any(|(pointer, _)| survey.written.contains(&pointer.at)) {
            // The program rewrites its own way, so what was found on it means little.
            survey.unknown.clear();
            survey.is_complete = false;
        }
        survey
    }

    fn cell(&self, [x, y]: [u32; 2]) -> i64 {
        let line = self.source.line(assemble::first_line(self.source) + y as usize);
        let byte = line.and_then(|line| self.source.bytes()[line.range()].get(x as usize));
        byte.map_or(BLANK, |&byte| byte.into())
    }

    /// Follows one way. Gives `None` if it is lost, or may not be the true one.
    fn follow(&mut self, mut pointer: Pointer, mut is_rewritten: bool) -> Option<()> {
        let size = self.start.size;
        let mut digits = Digits::default();
        while self.seen.insert((pointer, digits)) {
            let [top, second] = digits;
            self.steps_left = self.steps_left.checked_sub(1)?;
            self.last_row = self.last_row.max(pointer.at[1]);
            let value = self.cell(pointer.at);
            let op = if pointer.quoting && value != QUOTE { Op::Blank } else { Op::decode(value) };
            let mut fork = |mut other: Pointer| {
                other.advance(size);
                self.ways.push((other, is_rewritten));
            };
            match op {
                Op::Branch(axis) => {
                    if top.is_none() {
                        fork(Pointer { vector: axis.heading(true).vector(), ..pointer });
                    }
                    pointer.vector = axis.heading(top.is_some_and(|top| top != 0)).vector();
                }
                Op::MaybeSkip => {
                    fork(pointer);
                    pointer.advance(size);
                }
                Op::Steer(axis) => pointer.vector[axis as usize] = top? as i8,
                Op::SetWarp | Op::Execute => return None,
                Op::Put => match top.zip(second) {
                    Some((x, y)) => _ = self.written.insert([x.into(), y.into()]),
                    None => is_rewritten = true,
                },
                Op::Halt => {
                    self.meets_halt = true;
                    break;
                }
                // The lint about tabs covers one of those.
                Op::Unknown if is_rewritten || value == i64::from(b'\t') => {}
                Op::Unknown => {
                    self.unknown.push((pointer, value));
                    return None;
                }
                _ => pointer.obey(op, size),
            }
            digits = if let Op::Digit(digit) = op { [Some(digit), top] } else { [None; 2] };
            pointer.advance(size);
        }
        (!is_rewritten).then_some(())
    }
}
