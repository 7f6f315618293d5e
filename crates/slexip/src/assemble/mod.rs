//! The assembler.
//!
//! ```text
//! text ─lex─► lines ─expand─► statements ─parse─► items ─layout─► places ─emit─► pixels
//! ```
//!
//! Every stage reports what it can and goes on, so that one run finds every error.

mod artwork;
mod directive;
mod emit;
mod expand;
mod expr;
mod instruction;
mod item;
mod layout;
mod lex;
mod lint;
mod parse;
mod space;
mod symbols;

use std::collections::HashSet;

use quintet_core::{Diagnostic, Diagnostics, Limit, Loader, Source, SourceMap};

use crate::bitmap::Bitmap;

/// A mistake, at a slice of the source's text.
#[derive(Clone, Debug)]
struct Mistake<'a> {
    at: &'a str,
    message: String,
    help: Option<String>,
    related: Option<(&'static str, &'a str)>,
}

type Parsed<'a, T> = Result<T, Mistake<'a>>;

fn mistake(at: &str, message: impl Into<String>) -> Mistake<'_> {
    Mistake { at, message: message.into(), help: None, related: None }
}

impl<'a> Mistake<'a> {
    fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    fn related(mut self, why: &'static str, at: &'a str) -> Self {
        self.related = Some((why, at));
        self
    }
}

/// Where mistakes go.
struct Report<'a> {
    source: &'a Source,
    diagnostics: Diagnostics,
    /// The outermost use of the macro that is being worked on.
    macro_use: Option<&'a str>,
    /// Where the words that [`unknown`](Report::unknown) has reported start.
    unknown_words: HashSet<usize>,
}

impl<'a> Report<'a> {
    fn new(source: &'a Source) -> Self {
        let (diagnostics, macro_use, unknown_words) = Default::default();
        Report { source, diagnostics, macro_use, unknown_words }
    }

    fn error(&mut self, mistake: Mistake<'a>) {
        self.push(Diagnostic::error, mistake);
    }

    fn lint(&mut self, mistake: Mistake<'a>) {
        self.push(Diagnostic::lint, mistake);
    }

    /// Searches the `known` words only once for a word that a macro repeats.
    fn unknown<'k>(&mut self, kind: &str, word: &'a str, known: impl Iterator<Item = &'k str>) {
        let span = self.source.span_of(word);
        if self.unknown_words.insert(span.range().start) {
            self.diagnostics.push_unknown(kind, word, span, known);
        }
    }

    /// Reports the mistake, if there was one.
    fn check<T>(&mut self, result: Parsed<'a, T>) -> Option<T> {
        result.map_err(|mistake| self.error(mistake)).ok()
    }

    fn push(&mut self, new: fn(String) -> Diagnostic, mistake: Mistake<'a>) {
        let span = self.source.span_of(mistake.at);
        let macro_use = self.macro_use.map(|text| self.source.span_of(text));
        let mut diagnostic = new(mistake.message).at(span.clone());
        diagnostic.help = mistake.help;
        if let Some((why, at)) = mistake.related {
            diagnostic = diagnostic.with_related(why, self.source.span_of(at));
        }
        if let Some(outer) = macro_use.filter(|outer| !outer.range().contains(&span.range().start))
        {
            diagnostic = diagnostic.with_related("in this use of a macro", outer);
        }
        self.diagnostics.push(diagnostic);
    }

    fn has_errors(&self) -> bool {
        self.diagnostics.errors() > 0
    }
}

/// The text from the start of `first` to the end of `last`, which are slices of `source`.
fn stretch<'a>(source: &'a Source, first: &'a str, last: &'a str) -> &'a str {
    let offset = |part: &str| part.as_ptr().addr() - source.text().as_ptr().addr();
    source.text().get(offset(first)..offset(last) + last.len()).unwrap_or(first)
}

/// What a source assembles to. It means nothing if the diagnostics have errors.
pub(crate) struct Assembly {
    pub(crate) bitmap: Bitmap,
    pub(crate) source_map: SourceMap,
    pub(crate) diagnostics: Diagnostics,
}

pub(crate) fn assemble(source: &Source, loader: &Loader<'_>) -> Result<Assembly, Limit> {
    let mut parser = parse::Parser::new(source, loader);
    let lines = lex::lines(&mut parser.report);
    expand::expand(&lines, &mut parser);
    let (mut unit, mut report) = parser.finish()?;
    let places = layout::lay_out(&mut unit, &mut report);
    let (bitmap, entry) = emit::emit(&mut unit, &places, loader, &mut report)?;
    if !report.has_errors() {
        lint::lint(&mut unit, &places, entry, &mut report);
    }
    let source_map = emit::source_map(&mut unit, &places, entry, source);
    Ok(Assembly { bitmap, source_map, diagnostics: report.diagnostics })
}
