//! Reads a program's files into a [`Unit`].
//!
//! Whatever the original language lacks (numbers, `const`, `var`, `include` and `:*`) is looked for
//! only in a token that would otherwise be an unknown word, so no older program changes.

use std::collections::HashSet;

use quintet_core::syntax::{hex_bytes, quote, unescape};
use quintet_core::{Diagnostic, Diagnostics, LoadError, Loader, Source, Span};

use super::expand::literal;
use super::names::{Dictionary, Meaning, Scope, UNRESOLVED};
use super::token::{self, Number, Tokens};
use super::{Body, Item, Kind, LabelDef, Unit, Variable, library};
use crate::isa::{HALT, Instr, Op};
use crate::lint::{self, Pushed};
use crate::program::too_large;
use crate::semantics::console;
use crate::{Edition, Model};

/// The most tokens that a program may expand to, counting each use of a word as one.
const MAX_EXPANSION: u64 = 1 << 26;

/// The largest ROM that is assembled, which is the largest file that can be loaded.
const MAX_ROM_BYTES: u64 = quintet_core::MAX_FILE_BYTES as u64;

const MAX_INCLUDE_DEPTH: usize = 64;

/// Where `var` starts: past the buffers of the built-in ports.
const FIRST_VARIABLE: u64 = 0x10;

/// The suffixes that `:*` defines a word for.
const SIZES: [&str; 5] = ["", "1", "2", "3", "4"];

const KEYWORDS: [&str; 4] = ["const", "var", "include", ":*"];

/// The unit and the warnings about it.
pub(crate) fn parse(
    source: &Source,
    model: Model,
    loader: &Loader<'_>,
) -> Result<(Unit, Diagnostics), LoadError> {
    let (words, labels, pool, variables) = Default::default();
    let mut parser = Parser {
        loader,
        unit: Unit { model, main: Body::default(), words, labels, pool, variables },
        diagnostics: Diagnostics::default(),
        dictionary: Dictionary::default(),
        globals: Scope::default(),
        open_word: None,
        open_files: Vec::new(),
        included: HashSet::new(),
        is_in_library: false,
        next_variable: FIRST_VARIABLE,
        pushed: None,
        is_too_large: false,
    };
    parser.file(source);
    parser.resolve_globals();
    // After an error, a name may only seem unused, because its use is misspelt.
    if parser.diagnostics.errors() == 0 {
        parser.lint_unused(source);
    }
    Ok((parser.unit, parser.diagnostics.into_result()?))
}

struct Parser<'a> {
    loader: &'a Loader<'a>,
    unit: Unit,
    diagnostics: Diagnostics,
    dictionary: Dictionary,
    globals: Scope,
    open_word: Option<OpenWord>,
    /// The names of the files being read, outermost first.
    open_files: Vec<String>,
    included: HashSet<String>,
    is_in_library: bool,
    next_variable: u64,
    /// What the last token pushed, for lints.
    pushed: Option<Pushed>,
    is_too_large: bool,
}

/// The word that is being defined.
struct OpenWord {
    name: String,
    body: Body,
    labels: Scope,
    /// What a `*` at the end of a token stands for, in a `:*` definition.
    suffix: Option<&'static str>,
}

/// What a token comes to, or why it is wrong. An error with no place is at the token.
type Parsed<T = ()> = Result<T, Diagnostic>;

impl Parser<'_> {
    fn report(&mut self, result: Parsed, at: &Span) {
        if let Err(error) = result {
            self.diagnostics.push(if error.span.is_some() { error } else { error.at(at.clone()) });
        }
    }

    fn next_token(&mut self, tokens: &mut Tokens<'_>) -> Option<Span> {
        tokens.find_map(|token| token.map_err(|error| self.diagnostics.push(error)).ok())
    }

    /// The token after a keyword.
    fn argument(&mut self, tokens: &mut Tokens<'_>, keyword: &str, what: &str) -> Parsed<Span> {
        let mut ahead = tokens.clone();
        match self.next_token(&mut ahead) {
            Some(token) if ![":", ";"].contains(&token.text()) => {
                *tokens = ahead;
                Ok(token)
            }
            _ => Err(Diagnostic::error(format!("`{keyword}` needs {what} after it"))),
        }
    }

    fn file(&mut self, source: &Source) {
        self.open_files.push(source.name().to_owned());
        let mut tokens = Tokens::new(source);
        while let Some(token) = self.next_token(&mut tokens) {
            let result = match token.text() {
                text if self.dictionary.contains(text) => self.item(&token),
                ":" => self.definition(&token, &mut tokens, None),
                ":*" => self.definition_for_each_size(&token, &mut tokens),
                ";" => Err(Diagnostic::error("`;` has no definition to end")),
                "const" => self.constant(&mut tokens),
                "var" => self.variable(&mut tokens),
                "include" => self.include(&mut tokens),
                _ => self.item(&token),
            };
            self.report(result, &token);
        }
        self.open_files.pop();
    }

    fn define(&mut self, name: &str, span: &Span, meaning: Meaning) -> Parsed {
        self.dictionary.define(name, span, meaning, self.unit.model)?;
        if self.open_files.len() == 1 {
            self.dictionary.expect_use(span);
        }
        Ok(())
    }

    fn definition_for_each_size(&mut self, colon: &Span, tokens: &mut Tokens<'_>) -> Parsed {
        let (start, errors) = (tokens.clone(), self.diagnostics.errors());
        for suffix in SIZES {
            if self.diagnostics.errors() == errors {
                *tokens = start.clone();
                self.definition(colon, tokens, Some(suffix))?;
            }
        }
        Ok(())
    }

    fn definition(
        &mut self,
        colon: &Span,
        tokens: &mut Tokens<'_>,
        suffix: Option<&'static str>,
    ) -> Parsed {
        let span = self.argument(tokens, colon.text(), "a name")?;
        let name = format!("{}{}", span.text(), suffix.unwrap_or_default());
        let body = Body { is_library: self.is_in_library, ..Body::default() };
        self.open_word = Some(OpenWord { name, body, labels: Scope::default(), suffix });
        let ended = self.body(colon, tokens);
        // Even a faulty word is defined, so that its uses add no more errors.
        if let Some(OpenWord { name, mut body, labels, .. }) = self.open_word.take() {
            labels.resolve(&mut body);
            self.unit.words.push(body);
            let defined =
                self.define(&name, &span, Meaning::Word(self.unit.words.len() as u32 - 1));
            self.report(defined, &span);
        }
        self.pushed = None;
        ended
    }

    /// Reads up to the `;`, or up to a `:` that shows it to be missing.
    fn body(&mut self, colon: &Span, tokens: &mut Tokens<'_>) -> Parsed {
        self.pushed = None;
        loop {
            let before = tokens.clone();
            let token = self.next_token(tokens);
            let token = token.ok_or_else(|| Diagnostic::error("this definition has no `;`"))?;
            match token.text() {
                ";" => return Ok(()),
                ":" | ":*" if !self.dictionary.contains(token.text()) => {
                    *tokens = before;
                    return Err(Diagnostic::error("definitions do not nest")
                        .at(token)
                        .with_related("this one has no `;` yet", colon.clone()));
                }
                _ => {
                    let result = self.item(&token);
                    self.report(result, &token);
                }
            }
        }
    }

    fn constant(&mut self, tokens: &mut Tokens<'_>) -> Parsed {
        let name = self.argument(tokens, "const", "a name and a value")?;
        let value = self.number_argument(tokens, "const");
        let number = value.clone().unwrap_or(Number { value: 0, size: None });
        self.define(name.text(), &name, Meaning::Constant(number))?;
        value.map(drop)
    }

    fn variable(&mut self, tokens: &mut Tokens<'_>) -> Parsed {
        let name = self.argument(tokens, "var", "a name and a size")?;
        let address = self.number_argument(tokens, "var").and_then(|size| self.reserve(size.value));
        let number = Number { value: address.clone().unwrap_or(0) as i64, size: None };
        self.define(name.text(), &name, Meaning::Constant(number))?;
        let (name, address) = (name.text().to_owned(), address?);
        let size = if let size @ 1..=4 = self.next_variable - address { size as u8 } else { 1 };
        self.unit.variables.push(Variable { name, address: address as u32, size });
        Ok(())
    }

    /// Sets `size` bytes of RAM aside, clear of the console, and gives their address.
    fn reserve(&mut self, size: i64) -> Parsed<u64> {
        let size = u64::try_from(size).map_err(|_| Diagnostic::error("the size is negative"))?;
        let start = match console(self.unit.model).map(u64::from) {
            Some(at) if (self.next_variable..self.next_variable + size).contains(&at) => at + 1,
            _ => self.next_variable,
        };
        let left = self.unit.model.space() - start;
        if size > left {
            let message = format!("this variable does not fit in RAM, which has {left} bytes left");
            return Err(Diagnostic::error(message));
        }
        self.next_variable = start + size;
        Ok(start)
    }

    fn number_argument(&mut self, tokens: &mut Tokens<'_>, keyword: &str) -> Parsed<Number> {
        let token = self.argument(tokens, keyword, "a name and a number")?;
        let text = token.text();
        let not_a_number = || Err(Diagnostic::error(format!("{} is no number", quote(text))));
        self.number(text).unwrap_or_else(not_a_number).map_err(|error| error.at(token.clone()))
    }

    /// The number that `text` stands for, if it is a literal or a constant, with or without a size.
    fn number(&mut self, text: &str) -> Option<Parsed<Number>> {
        if text.starts_with('#') {
            return Some(Number::parse_hex(text));
        }
        let word = self.unit.model.word_size();
        let mut plain = |text: &str| match self.dictionary.get(text) {
            Some(Meaning::Constant(number)) => Some(number),
            Some(Meaning::Word(_)) => None,
            None => Number::parse(text),
        };
        let number = plain(text).or_else(|| {
            let (text, size) = token::split_size(text, word)?;
            Some(Number { size: Some(size), ..plain(text)? })
        });
        number.map(Ok)
    }

    fn include(&mut self, tokens: &mut Tokens<'_>) -> Parsed {
        let token = self.argument(tokens, "include", "`std` or a path in quotes")?;
        if token.text() == library::NAME {
            return self.include_library();
        }
        let refuse = |why: &str| {
            let message = format!("cannot include {}: {why}", quote(token.text()));
            Err(Diagnostic::error(message).at(token.clone()))
        };
        if !token.text().starts_with('"') {
            return refuse("write `std`, or a path in quotes");
        }
        token.require_utf8()?;
        // A path has no escapes, so that one written with backslashes works.
        let file = self.loader.read(&token.text()[1..token.text().len() - 1], &token)?;
        if self.open_files.contains(&file.name) {
            return refuse("it would include itself");
        }
        if self.open_files.len() > MAX_INCLUDE_DEPTH {
            return refuse(&format!("includes nest more than {MAX_INCLUDE_DEPTH} deep"));
        }
        if self.included.insert(file.name.clone()) {
            self.file(&Source::decode(file.name, file.bytes)?);
        }
        Ok(())
    }

    fn include_library(&mut self) -> Parsed {
        self.is_in_library = true;
        for (name, text) in library::parts(self.unit.model) {
            if self.included.insert(name.to_owned()) {
                self.file(&Source::decode(name, text)?);
            }
        }
        self.is_in_library = false;
        Ok(())
    }

    /// Reads a token that may stand in a definition.
    fn item(&mut self, token: &Span) -> Parsed {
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
        let model = self.unit.model;
        if let Some(help) = self.why_unknown(name) {
            return Err(Diagnostic::error(format!("unknown word {}", quote(name))).with_help(help));
        }
        let mnemonics = model.edition().mnemonics().map(|op| -> &str { op.name() });
        let known = mnemonics.chain([HALT]).chain(KEYWORDS).chain(self.dictionary.names());
        self.diagnostics.push_unknown("word", name, token.clone(), known);
        Ok(())
    }

    /// A likelier cause than a misspelling, if there is one.
    fn why_unknown(&self, name: &str) -> Option<String> {
        let model = self.unit.model;
        let has_mnemonic = |name, edition: &Edition| token::mnemonic(name, *edition, 1).is_some();
        let stem = name.trim_end_matches(|last: char| last.is_ascii_digit());
        let help = if self.diagnostics.errors() >= Diagnostics::KEPT {
            return None;
        } else if self.open_word.as_ref().is_some_and(|word| word.name == name) {
            "a word is expanded in place, so it cannot use itself; call a label instead"
        } else if KEYWORDS.contains(&name) {
            "it cannot stand inside a definition"
        } else if library::defines(model, name) {
            "the library has it: put `include std` first"
        } else if let Some(other) = Edition::ALL.iter().find(|other| has_mnemonic(name, other)) {
            return Some(format!("it is a mnemonic of --edition {}", other.name()));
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

    fn resolve_globals(&mut self) {
        let Unit { main, words, labels, .. } = &mut self.unit;
        for body in words.iter_mut().chain([main]) {
            self.globals.resolve(body);
            self.globals.report_unknown(body, labels, &mut self.diagnostics);
        }
    }

    /// An included file is a library, of which a program uses what it needs.
    fn lint_unused(&mut self, main_file: &Source) {
        let Unit { main, words, labels, .. } = &self.unit;
        let mut is_used = vec![false; labels.len()];
        for item in words.iter().chain([main]).flat_map(|body| &body.items) {
            if let Kind::Label(_, label) = item.kind {
                is_used[label as usize] = true;
            }
        }
        let labels = labels.iter().zip(is_used).filter(|(_, is_used)| !is_used);
        let labels = labels.map(|(label, _)| ("the label ", &label.span));
        let mut names: Vec<_> = self.dictionary.unused().map(|span| ("", span)).collect();
        names.sort_by_key(|(_, span)| span.range().start);
        for (what, span) in labels.chain(names).filter(|(_, span)| span.source() == main_file) {
            let message = format!("{what}{} is never used", quote(span.text()));
            self.diagnostics.push(Diagnostic::lint(message).at(span.clone()));
        }
    }
}

/// A label or a string without its first and last characters.
fn inside(token: &Span) -> Span {
    token.source().span(token.range().start + 1..token.range().end - 1)
}
