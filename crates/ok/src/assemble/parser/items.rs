//! Reads the tokens that make code, in the main program or in a definition.

use quintet_core::syntax::{hex_bytes, quote, unescape};
use quintet_core::{Diagnostic, Diagnostics, Span};

use super::{KEYWORDS, Parsed, Parser};
use crate::assemble::expand::literal;
use crate::assemble::names::{Meaning, UNRESOLVED};
use crate::assemble::{Body, Item, Kind, LabelDef, library, token};
use crate::isa::{HALT, Instr, Op};
use crate::lint::{self, Pushed};
use crate::program::too_large;
use crate::{Edition, Model};

/// The most tokens that a program may expand to, counting each use of a word as one.
const MAX_EXPANSION: u64 = 1 << 26;

/// The largest ROM that is assembled, which is the largest file that can be loaded.
const MAX_ROM_BYTES: u64 = quintet_core::MAX_FILE_BYTES as u64;

impl Parser<'_> {
    /// Reads a token that may stand in a definition.
    pub(super) fn item(&mut self, token: &Span) -> Parsed {
        let pushed = self.pushed.take();
        let text = token.text();
        match text.as_bytes()[0] {
            b'(' => self.label(token),
            b'"' => self.string(token),
            b'$' => match hex_bytes(&text[1..]).filter(|bytes| !bytes.is_empty()) {
                Some(bytes) => self.add_bytes(bytes, token),
                None => {
                    let message = format!("{} needs an even number of hex digits", quote(text));
                    Err(Diagnostic::error(message))
                }
            },
            _ => {
                let suffix = self.open_word.as_ref().and_then(|word| word.suffix);
                match (suffix, text.strip_suffix('*')) {
                    (Some(suffix), Some(stem)) if !stem.is_empty() => {
                        self.word(&format!("{stem}{suffix}"), token, pushed)
                    }
                    _ => self.word(text, token, pushed),
                }
            }
        }
    }

    fn label(&mut self, token: &Span) -> Parsed {
        if !token.text().ends_with(')') || token.text() == "()" {
            return Err(Diagnostic::error(format!("{} is no label", quote(token.text())))
                .with_help("a label is `(name)`, with no spaces; a comment starts with `\\`"));
        }
        let span = inside(token);
        let (scope, body, is_global) = match &mut self.open_word {
            Some(word) => (&mut word.labels, &word.body, false),
            None => (&mut self.globals, &self.unit.main, true),
        };
        scope.declare(LabelDef { span, offset: body.size, is_global }, &mut self.unit.labels)
    }

    fn string(&mut self, token: &Span) -> Parsed {
        let lit = Instr::new(Op::Lit, 1).encode(self.unit.model.edition());
        let bytes = unescape(&inside(token), "nt0")?;
        self.add_bytes(bytes.into_iter().rev().flat_map(|byte| [lit, byte]), token)
    }

    /// Reads a mnemonic, a literal or a name, with any `?` before it.
    fn word(&mut self, text: &str, token: &Span, pushed: Option<Pushed>) -> Parsed {
        let (model, edition) = (self.unit.model, self.unit.model.edition());
        let name = text.strip_prefix('?').unwrap_or(text);
        let is_conditional = name != text;
        if name.starts_with('.') {
            self.pushed = (!is_conditional).then_some(Pushed::Label);
            let instr = Instr { op: Op::Lit, size: model.word_size(), is_conditional };
            return self.add(Kind::Label(instr, UNRESOLVED), token);
        }
        if let Some(instr) = token::mnemonic(name, edition, model.word_size()) {
            let instr = Instr { is_conditional, ..instr? };
            if let Some(lint) = pushed.and_then(|pushed| lint::suspect(pushed, instr, model)) {
                self.diagnostics.push(lint.at(token.clone()));
            }
            return self.add_bytes([instr.encode(edition)], token);
        }
        let takes_no_flag = || {
            Err(Diagnostic::error(format!("{} cannot be conditional", quote(name)))
                .with_help("`?` goes before a mnemonic other than `hlt`, a number or a `.label`"))
        };
        if name.eq_ignore_ascii_case(HALT) {
            return if is_conditional { takes_no_flag() } else { self.add_bytes([0], token) };
        }
        if let Some(Meaning::Word(word)) = self.dictionary.get(name) {
            return if is_conditional {
                takes_no_flag()
            } else {
                self.add(Kind::Word(word), token)
            };
        }
        let Some(number) = self.number(name) else { return self.unknown_word(name, token) };
        let (value, size) = number?.fit(name, model)?;
        self.pushed = (!is_conditional).then_some(Pushed::Number { value, size });
        self.add_bytes(literal(Instr { op: Op::Lit, size, is_conditional }, value, edition), token)
    }

    fn unknown_word(&mut self, name: &str, token: &Span) -> Parsed {
        if let Some(help) = self.why_unknown(name) {
            return Err(Diagnostic::error(format!("unknown word {}", quote(name))).with_help(help));
        }
        self.unknown.push((name.to_owned(), token.clone()));
        Ok(())
    }

    /// Only at the end of the program is it clear whether a word is misspelt or comes too late.
    pub(super) fn report_unknown_words(&mut self) {
        for (name, span) in std::mem::take(&mut self.unknown) {
            if let Some(later) = self.dictionary.defined_at(&name) {
                let error =
                    Diagnostic::error(format!("{} is used before it is defined", quote(&name)));
                self.diagnostics.push(error.at(span).with_related("defined", later.clone()));
                continue;
            }
            let mnemonics = self.unit.model.edition().mnemonics().map(|op| -> &str { op.name() });
            let known = mnemonics.chain([HALT]).chain(KEYWORDS).chain(self.dictionary.names());
            self.diagnostics.push_unknown("word", &name, span, known);
        }
    }

    /// A likelier cause than a misspelling, if there is one.
    fn why_unknown(&self, name: &str) -> Option<String> {
        let model = self.unit.model;
        let has_mnemonic = |name, edition: &Edition| token::mnemonic(name, *edition, 1).is_some();
        let stem = name.trim_end_matches(|last: char| last.is_ascii_digit());
        let help = if self.mistakes() >= Diagnostics::KEPT {
            return None;
        } else if self.open_word.as_ref().is_some_and(|word| word.name == name) {
            "a word is expanded in place, so it cannot use itself; call a label instead"
        } else if KEYWORDS.contains(&name) {
            "it cannot stand inside a definition"
        } else if library::defines(model, name) {
            "the library has it: put `include std` first"
        } else if let Some(other) = Edition::ALL.iter().find(|other| has_mnemonic(name, other)) {
            return Some(format!("it is a mnemonic of --edition {}", other.name()));
        } else if library::defines(Model::default(), name) {
            "the library has it only where the machine has the input or output for it"
        } else if has_mnemonic(stem, &model.edition()) {
            "an operand has 1 to 4 bytes"
        } else if stem.eq_ignore_ascii_case(Op::Lit.name()) {
            "a literal is written as its number: `#2a`, `42` or `42:1`"
        } else if name.starts_with(':') || name.ends_with(';') {
            "`:` and `;` need white space around them"
        } else {
            return None;
        };
        Some(help.to_owned())
    }

    fn add_bytes(&mut self, bytes: impl IntoIterator<Item = u8>, token: &Span) -> Parsed {
        let start = self.unit.pool.len();
        self.unit.pool.extend(bytes);
        let end = u32::try_from(self.unit.pool.len());
        let end = end.map_err(|_| Diagnostic::error("the source holds more than 4 GiB of code"))?;
        self.add(Kind::Bytes(start as u32..end), token)
    }

    fn add(&mut self, kind: Kind, token: &Span) -> Parsed {
        let size = self.unit.size_of(&kind);
        let cost = match kind {
            Kind::Word(word) => self.unit.words[word as usize].cost.saturating_add(1),
            _ => 1,
        };
        let body = self.open_word.as_mut().map_or(&mut self.unit.main, |word| &mut word.body);
        body.size = body.size.saturating_add(size);
        body.cost = body.cost.saturating_add(cost);
        body.items.push(Item { kind, span: token.clone() });
        if self.is_too_large {
            return Ok(());
        }
        self.check_size().inspect_err(|_| self.is_too_large = true)
    }

    fn check_size(&self) -> Parsed {
        let (Body { size, cost, .. }, model) = (&self.unit.main, self.unit.model);
        let message = if *cost > MAX_EXPANSION {
            format!("the program expands to more than {MAX_EXPANSION} tokens")
        } else if *size > model.space() {
            return Err(too_large(*size, model));
        } else if *size > MAX_ROM_BYTES {
            format!("the program expands to more than {} MiB", MAX_ROM_BYTES >> 20)
        } else {
            return Ok(());
        };
        Err(Diagnostic::error(message)
            .with_help("each use of a word is a copy of it; call a label to share code"))
    }
}

/// A label or a string without its first and last characters.
fn inside(token: &Span) -> Span {
    token.source().span(token.range().start + 1..token.range().end - 1)
}
