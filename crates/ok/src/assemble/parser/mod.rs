//! Reads a program's files into a [`Unit`].
//!
//! Whatever the original language lacks (numbers, `const`, `var`, `include` and `:*`) is looked for
//! only in a token that would otherwise be an unknown word, so no older program changes.

mod items;

use std::collections::HashSet;

use quintet_core::syntax::quote;
use quintet_core::{Diagnostic, Diagnostics, Limit, LoadError, Loader, Source, Span};

use super::names::{Dictionary, Meaning, Scope};
use super::token::{self, Number, Tokens};
use super::{Body, Kind, Unit, Variable, library};
use crate::Model;
use crate::lint::Pushed;
use crate::semantics::console;

/// What a token of source counts toward the memory limit, past the first so many.
const BYTES_A_TOKEN: u64 = 48;
const FREE_TOKENS: u64 = 1 << 18;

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
        unknown: Vec::new(),
        globals: Scope::default(),
        open_word: None,
        open_files: Vec::new(),
        included: HashSet::new(),
        is_in_library: false,
        next_variable: FIRST_VARIABLE,
        pushed: None,
        is_too_large: false,
        tokens_left: (loader.max_memory() / BYTES_A_TOKEN).max(FREE_TOKENS),
    };
    parser.file(source);
    if parser.tokens_left == 0 {
        return Err(Limit::Memory.into());
    }
    parser.report_unknown_words();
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
    /// The words that were not defined where they were used.
    unknown: Vec<(String, Span)>,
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
    /// Before the memory limit is reached.
    tokens_left: u64,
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

    fn mistakes(&self) -> usize {
        self.diagnostics.errors() + self.unknown.len()
    }

    fn next_token(&mut self, tokens: &mut Tokens<'_>) -> Option<Span> {
        self.tokens_left = self.tokens_left.checked_sub(1)?;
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
                text if self.dictionary.defined_at(text).is_some() => self.item(&token),
                ":" => self
                    .argument(&mut tokens, ":", "a name")
                    .map(|name| self.definition(&token, &name, &mut tokens, None)),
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
        let name = self.argument(tokens, ":*", "a name")?;
        let (start, mistakes) = (tokens.clone(), self.mistakes());
        for suffix in SIZES {
            if self.mistakes() == mistakes {
                *tokens = start.clone();
                self.definition(colon, &name, tokens, Some(suffix));
            } else {
                // One size is enough to show a mistake. This only keeps uses from adding more.
                let faulty = Meaning::Word(self.unit.words.len() as u32 - 1);
                _ = self.define(&format!("{}{suffix}", name.text()), &name, faulty);
            }
        }
        Ok(())
    }

    fn definition(
        &mut self,
        colon: &Span,
        span: &Span,
        tokens: &mut Tokens<'_>,
        suffix: Option<&'static str>,
    ) {
        let name = format!("{}{}", span.text(), suffix.unwrap_or_default());
        let body = Body { is_library: self.is_in_library, ..Body::default() };
        self.open_word = Some(OpenWord { name, body, labels: Scope::default(), suffix });
        let ended = self.body(colon, tokens);
        self.report(ended, colon);
        // Even a faulty word is defined, so that its uses add no more errors.
        if let Some(OpenWord { name, mut body, labels, .. }) = self.open_word.take() {
            labels.resolve(&mut body);
            self.unit.words.push(body);
            let defined = self.define(&name, span, Meaning::Word(self.unit.words.len() as u32 - 1));
            self.report(defined, span);
        }
        self.pushed = None;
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
                ":" | ":*" if self.dictionary.defined_at(token.text()).is_none() => {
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
