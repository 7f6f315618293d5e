//! Source to chunk, in two passes: the first finds the labels, the second reads the operands.

mod constants;
mod cursor;
mod operands;

use std::collections::HashMap;

use quintet_core::syntax::quote;
use quintet_core::{Diagnostic, Diagnostics, Label, LoadError, Place, Source, SourceMap, Span};

pub(crate) use self::constants::parse_integer;
use self::cursor::Cursor;
use crate::isa::{Op, Opcode, Operands, Target};
use crate::program::{Chunk, MAX_ITEMS, NAME_RULE, Parts, Pool, Subroutine, is_name};

const SUB: &str = ".sub";

pub(crate) fn assemble(source: &Source) -> Result<Chunk, LoadError> {
    let mut assembler = Assembler {
        source,
        diagnostics: Diagnostics::default(),
        labels: Vec::new(),
        names: HashMap::new(),
        end: 0,
        pool: Pool::default(),
    };
    let statements = assembler.outline()?;
    let (mut code, mut spans) = (Vec::new(), Vec::new());
    for (statement, address) in statements.into_iter().zip(0..) {
        if let Some((op, span)) = assembler.instruction(statement, address) {
            code.push(op);
            spans.push((Place::Index(address), span));
        }
    }
    assembler.finish(code, spans)
}

struct Assembler<'a> {
    source: &'a Source,
    diagnostics: Diagnostics,
    /// In order of address.
    labels: Vec<Definition<'a>>,
    /// Indices into `labels`.
    names: HashMap<&'a str, usize>,
    /// The address just past the last instruction found.
    end: Target,
    pool: Pool,
}

struct Definition<'a> {
    name: &'a str,
    address: Target,
    is_subroutine: bool,
    is_used: bool,
}

impl<'a> Assembler<'a> {
    /// The error `message` about the slice `at`, unless the true cause is a byte that is not UTF-8.
    fn error(&self, message: impl Into<String>, at: &str) -> Diagnostic {
        let span = self.source.span_of(at);
        span.require_utf8().err().unwrap_or_else(|| Diagnostic::error(message).at(span))
    }

    fn report(&mut self, message: impl Into<String>, at: &str) {
        self.diagnostics.push(self.error(message, at));
    }

    /// Reports `message`, with `help` unless another error took its place.
    fn advise(&mut self, message: impl Into<String>, at: &str, help: impl Into<String>) {
        let mut error = self.error(message, at);
        error.help.get_or_insert(help.into());
        self.diagnostics.push(error);
    }

    /// Defines every label, and gives the text of each instruction.
    fn outline(&mut self) -> Result<Vec<Cursor<'a>>, Diagnostic> {
        let mut statements = Vec::new();
        for line in self.source.text().lines() {
            let mut cursor = Cursor::new(line);
            while self.labels.len() <= MAX_ITEMS && self.label(&mut cursor) {}
            if cursor.has_more() {
                statements.push(cursor);
                self.end += 1;
            }
            for (count, what) in [(statements.len(), "instructions"), (self.labels.len(), "labels")]
            {
                if count > MAX_ITEMS {
                    let message = format!("the program has more than {MAX_ITEMS} {what}");
                    return Err(self.error(message, cursor.here()));
                }
            }
        }
        Ok(statements)
    }

    /// Moves past a `name:` or a `.sub name`, if one comes next.
    fn label(&mut self, cursor: &mut Cursor<'a>) -> bool {
        let mut ahead = *cursor;
        let Some(word) = ahead.token() else { return false };
        if word.eq_ignore_ascii_case(SUB) {
            match ahead.token() {
                Some(name) => self.define(name, true),
                None => self.report("`.sub` needs a name", word),
            }
            let colon = ahead;
            if ahead.eat(':') {
                self.report("`.sub` takes no `:` after its name", colon.up_to(ahead));
            }
        } else if ahead.eat(':') {
            self.define(word, false);
        } else {
            return false;
        }
        *cursor = ahead;
        true
    }

    fn define(&mut self, name: &'a str, is_subroutine: bool) {
        if let Some(&first) = self.names.get(name) {
            let first = self.source.span_of(self.labels[first].name);
            let error = self.error(format!("the label {} is already defined", quote(name)), name);
            return self.diagnostics.push(error.with_related("first defined", first));
        }
        if !is_name(name) {
            self.advise(format!("{} cannot name a label", quote(name)), name, NAME_RULE);
        }
        self.names.insert(name, self.labels.len());
        self.labels.push(Definition { name, address: self.end, is_subroutine, is_used: false });
    }

    /// Like every reader of the second pass, gives `None` once it has reported why.
    fn instruction(&mut self, start: Cursor<'a>, address: Target) -> Option<(Op, Span)> {
        let mut cursor = start;
        let mnemonic = cursor.token()?;
        let opcode = self.opcode(mnemonic)?;
        let mut operands = Operands::new();
        for &(name, kind) in opcode.signature() {
            let so_far = start.up_to(cursor);
            let Some(token) = cursor.token() else {
                let (mnemonic, what) = (opcode.mnemonic(), kind.description());
                let message = format!("`{mnemonic}` is missing its {name}, {what}");
                self.advise(message, so_far, usage(opcode));
                return None;
            };
            operands.extend(self.operand(kind, token, &mut cursor, address));
        }
        let span = self.source.span_of(start.up_to(cursor));
        let op = opcode.with(&operands)?;
        if let Some(extra) = cursor.token() {
            let message = format!("{} is one operand too many", quote(extra));
            let is_comment = extra.starts_with(['#', '/']) || extra.starts_with("--");
            let help = if is_comment { "a comment starts with `;`".into() } else { usage(opcode) };
            self.advise(message, extra, help);
        }
        Some((op, span))
    }

    fn opcode(&mut self, word: &str) -> Option<Opcode> {
        let opcode = Opcode::from_mnemonic(word);
        if opcode.is_none() {
            let span = self.source.span_of(word);
            let known = Opcode::ALL.iter().map(|opcode| opcode.mnemonic()).chain([SUB]);
            match span.require_utf8() {
                Ok(()) => self.diagnostics.push_unknown("instruction", word, span, known),
                Err(error) => self.diagnostics.push(error),
            }
        }
        opcode
    }

    /// The address of the label `name`.
    fn resolve(&mut self, name: &str) -> Option<Target> {
        let Some(&index) = self.names.get(name) else {
            let known = self.labels.iter().map(|label| label.name);
            self.diagnostics.push_unknown("label", name, self.source.span_of(name), known);
            return None;
        };
        self.labels[index].is_used = true;
        Some(self.labels[index].address)
    }

    fn finish(mut self, code: Vec<Op>, spans: Vec<(Place, Span)>) -> Result<Chunk, LoadError> {
        // After an error, a label may only seem unused, because its use is misspelt.
        if self.diagnostics.errors() == 0 {
            self.lint_unused(&code);
        }
        let warnings = self.diagnostics.into_result()?;
        let subroutines = self.labels.iter().filter(|label| label.is_subroutine);
        let subroutines = subroutines
            .map(|label| Subroutine { name: label.name.to_owned(), address: label.address })
            .collect();
        let labels = self.labels.iter().map(|label| match label.is_subroutine {
            true => Label::routine(label.name, Place::Index(label.address)),
            false => Label::new(label.name, Place::Index(label.address)),
        });
        let source_map = SourceMap::new(spans, labels.collect());
        let constants = self.pool.finish();
        let mut parts = Parts { code, constants, subroutines, source_map, warnings };
        crate::lint::lint(&mut parts);
        Ok(Chunk::verify(parts)?)
    }

    fn lint_unused(&mut self, code: &[Op]) {
        let calls_by_name = code.iter().any(|op| op.opcode() == Opcode::CallSymbolic);
        for label in self.labels.iter().filter(|label| !label.is_used) {
            // A subroutine is also reached through its symbol, or by standing at the start.
            if label.is_subroutine && (calls_by_name || label.address == 0) {
                continue;
            }
            let what = if label.is_subroutine { "subroutine" } else { "label" };
            let lint = Diagnostic::lint(format!("the {what} {} is never used", quote(label.name)));
            self.diagnostics.push(lint.at(self.source.span_of(label.name)));
        }
    }
}

fn usage(opcode: Opcode) -> String {
    format!("write `{}`", opcode.synopsis())
}
