//! Source to image: the main routine first, then each definition in order.

use std::collections::HashMap;

use quintet_core::syntax::{Words, hex_bytes, quote};
use quintet_core::{Diagnostic, Diagnostics, Label, Place, Source, SourceMap};

use crate::isa::{MEMORY_SIZE, Op, encode_call};

/// Words that stand for instructions, beside their own names.
const ALIASES: [(&str, &[Op]); 3] =
    [("right", &[Op::Turn]), ("left", &[Op::Neg, Op::Turn]), ("back", &[Op::Neg, Op::Forward])];

/// Leaves off the image's last `ret`, so that any bytes can be written exactly.
pub(crate) const BARE_END: &str = "$end";

/// The image and its map, which mean nothing if an error was added to `diagnostics`.
pub(crate) fn assemble(source: &Source, diagnostics: &mut Diagnostics) -> (Vec<u8>, SourceMap) {
    let end = &source.text()[source.text().trim_end().len()..][..0];
    let main = Routine { name: "main", words: Vec::new(), end };
    let mut assembler =
        Assembler { source, diagnostics, routines: vec![main], names: HashMap::new() };
    assembler.parse();
    assembler.emit()
}

/// Every `&str` here is a slice of the source, and so also a place in it.
struct Routine<'a> {
    name: &'a str,
    words: Vec<&'a str>,
    /// The `;`, or the end of the file.
    end: &'a str,
}

struct Assembler<'a> {
    source: &'a Source,
    diagnostics: &'a mut Diagnostics,
    routines: Vec<Routine<'a>>,
    /// From a name in lower case to its index in `routines`.
    names: HashMap<String, usize>,
}

impl<'a> Assembler<'a> {
    fn report(&mut self, diagnostic: Diagnostic, at: &str) {
        self.diagnostics.push(diagnostic.at(self.source.span_of(at)));
    }

    /// The next word that is not in a comment.
    fn next_word(&mut self, words: &mut Words<'a>) -> Option<&'a str> {
        loop {
            let word = words.next()?;
            if word != "(" {
                match self.source.span_of(word).require_utf8() {
                    Ok(()) => return Some(word),
                    Err(error) => self.diagnostics.push(error),
                }
            } else if let Some((_, rest)) = words.rest().split_once(')') {
                words.resume_at(rest);
            } else {
                self.report(Diagnostic::error("this comment has no closing `)`"), word);
                return None;
            }
        }
    }

    /// Sorts the words into routines.
    fn parse(&mut self) {
        let mut words = Words::new(self.source.text(), |word| word == "\\");
        let mut open_colon: Option<&str> = None;
        while let Some(word) = self.next_word(&mut words) {
            let current = if open_colon.is_some() { self.routines.len() - 1 } else { 0 };
            match word {
                ":" => {
                    if let Some(outer) = open_colon.replace(word) {
                        let error = Diagnostic::error("definitions do not nest")
                            .with_related("this one has no `;` yet", self.source.span_of(outer));
                        self.report(error, word);
                    }
                    let Some(name) = self.next_word(&mut words) else { break };
                    self.define(name);
                    open_colon = open_colon.filter(|_| name != ";");
                }
                ";" if open_colon.take().is_some() => self.routines[current].end = word,
                ";" => self.report(Diagnostic::error("`;` has no definition to end"), word),
                _ => self.routines[current].words.push(word),
            }
        }
        if let Some(colon) = open_colon {
            self.report(Diagnostic::error("this definition has no closing `;`"), colon);
        }
    }

    fn define(&mut self, name: &'a str) {
        let key = name.to_lowercase();
        let refuse = |why: &str| Diagnostic::error(format!("cannot define {}: {why}", quote(name)));
        if is_number(name) {
            self.report(refuse("it is a number"), name);
        } else if built_in(&key).is_some() || [":", ";", BARE_END].contains(&&*key) {
            self.report(refuse("it is a built-in word"), name);
        } else if let Some(&first) = self.names.get(&key) {
            let first = self.source.span_of(self.routines[first].name);
            self.report(refuse("it is already defined").with_related("first defined", first), name);
        } else {
            self.names.insert(key, self.routines.len());
        }
        self.routines.push(Routine { name, words: Vec::new(), end: name });
    }

    fn emit(mut self) -> (Vec<u8>, SourceMap) {
        let routines = std::mem::take(&mut self.routines);
        let mut output = Output::default();
        let mut starts: Vec<usize> = Vec::new();
        let mut calls: Vec<(usize, usize)> = Vec::new();
        let mut has_bare_end = false;
        for routine in &routines {
            starts.push(output.bytes.len());
            for &word in &routine.words {
                let key = word.to_lowercase();
                if let Some(&callee) = self.names.get(&key) {
                    calls.push((output.bytes.len(), callee));
                    output.push(&encode_call(0), word);
                } else if key == BARE_END {
                    has_bare_end = true;
                } else if let Some(bytes) = self.encode(word, &key, &routines) {
                    output.push(&bytes, word);
                }
            }
            output.push(&[Op::Ret as u8], routine.end);
        }
        let Output { mut bytes, mut words } = output;
        if has_bare_end {
            bytes.pop();
        }
        if bytes.len() > MEMORY_SIZE {
            let message =
                format!("the program takes {} bytes; memory holds {MEMORY_SIZE}", bytes.len());
            self.report(Diagnostic::error(message), words[MEMORY_SIZE]);
            return Default::default();
        }
        self.lint_unused(&routines, &calls);
        for (at, callee) in calls {
            // A bare end can leave an empty last routine just past the end of memory.
            if starts[callee] == MEMORY_SIZE {
                self.report(
                    Diagnostic::error("this routine lies past the end of memory"),
                    words[at],
                );
            }
            bytes[at..at + 2].copy_from_slice(&encode_call(starts[callee] as u16));
        }
        words.truncate(MEMORY_SIZE);
        let spans =
            (0..).map(Place::Address).zip(words.iter().map(|word| self.source.span_of(word)));
        let label = |(routine, start): (&Routine, usize)| {
            Label::routine(routine.name, Place::Address(start as u32))
        };
        (bytes, SourceMap::new(spans.collect(), routines.iter().zip(starts).map(label).collect()))
    }

    /// The bytes of a word that is no call.
    fn encode(&mut self, word: &str, key: &str, routines: &[Routine]) -> Option<Vec<u8>> {
        if let Some(bytes) = built_in(key) {
            return Some(bytes);
        }
        let error = if is_number(word) {
            match word.parse() {
                Ok(number) => return Some(encode_number(number)),
                Err(_) => Diagnostic::error(format!("{} is outside -32768 to 32767", quote(word))),
            }
        } else if word.starts_with('$') {
            Diagnostic::error(format!("{} needs an even number of hex digits", quote(word)))
        } else if word.starts_with(['(', '\\', ':']) || word.ends_with(';') {
            Diagnostic::error(format!("unknown word {}", quote(word)))
                .with_help("`(`, `\\`, `:` and `;` are words, and need white space around them")
        } else {
            let known = Op::ALL.iter().map(|op| op.name()).chain(ALIASES.map(|(name, _)| name));
            let known = known.chain(routines[1..].iter().map(|routine| routine.name));
            self.diagnostics.push_unknown("word", word, self.source.span_of(word), known);
            return None;
        };
        self.report(error, word);
        None
    }

    fn lint_unused(&mut self, routines: &[Routine], calls: &[(usize, usize)]) {
        // After an error, a definition may only seem unused, because its call is misspelt.
        if self.diagnostics.errors() > 0 {
            return;
        }
        let mut is_used = vec![false; routines.len()];
        calls.iter().for_each(|&(_, callee)| is_used[callee] = true);
        for (routine, _) in routines.iter().zip(is_used).skip(1).filter(|(_, is_used)| !is_used) {
            let lint = Diagnostic::lint(format!("{} is never used", quote(routine.name)));
            self.report(lint, routine.name);
        }
    }
}

#[derive(Default)]
struct Output<'a> {
    bytes: Vec<u8>,
    /// The word behind each byte, up to the first that does not fit.
    words: Vec<&'a str>,
}

impl<'a> Output<'a> {
    fn push(&mut self, bytes: &[u8], word: &'a str) {
        self.bytes.extend_from_slice(bytes);
        self.words.resize(self.bytes.len().min(MEMORY_SIZE + 1), word);
    }
}

/// The bytes of an instruction, an alias or a `$` word, given in lower case.
fn built_in(word: &str) -> Option<Vec<u8>> {
    if let Some(digits) = word.strip_prefix('$') {
        return hex_bytes(digits).filter(|bytes| !bytes.is_empty());
    }
    let own = Op::ALL.iter().find(|op| op.name() == word).map(std::slice::from_ref);
    let ops = own.or_else(|| Some(ALIASES.iter().find(|(name, _)| *name == word)?.1))?;
    Some(ops.iter().map(|&op| op as u8).collect())
}

fn is_number(word: &str) -> bool {
    let digits = word.strip_prefix('-').unwrap_or(word);
    !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit())
}

/// `lit`, the digits without leading zeros, and `neg` if it is negative.
pub(crate) fn encode_number(number: i16) -> Vec<u8> {
    let magnitude = number.unsigned_abs().to_string();
    let digits = magnitude.trim_start_matches('0').bytes().map(|digit| Op::for_digit(digit - b'0'));
    let ops = [Op::Lit].into_iter().chain(digits).chain((number < 0).then_some(Op::Neg));
    ops.map(|op| op as u8).collect()
}
