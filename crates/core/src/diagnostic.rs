//! Errors and warnings about a program that has not run yet.

use std::fmt;

use crate::Span;
use crate::syntax::{nearest, quote};

/// How much a [`Diagnostic`] matters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Severity {
    /// The program cannot run.
    Error,
    /// Worth saying before every run.
    Warning,
    /// A likely mistake, which `check` and `asm` report as a warning and `run` does not.
    Lint,
}

impl Severity {
    /// `error` or `warning`.
    pub fn name(self) -> &'static str {
        if self == Severity::Error { "error" } else { "warning" }
    }
}

/// One thing wrong with a program.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// How much it matters.
    pub severity: Severity,
    /// The cause: lower case, no full stop, with the program's own text passed through [`quote`].
    pub message: String,
    /// The place, unless it concerns a binary or the whole file.
    pub span: Option<Span>,
    /// What to do about it.
    pub help: Option<String>,
    /// Other places that bear on it, each with a few words on why.
    pub related: Vec<(String, Span)>,
}

impl Diagnostic {
    fn new(severity: Severity, message: String) -> Self {
        Diagnostic { severity, message, span: None, help: None, related: Vec::new() }
    }

    /// A [`Severity::Error`].
    pub fn error(message: impl Into<String>) -> Self {
        Diagnostic::new(Severity::Error, message.into())
    }

    /// A [`Severity::Warning`].
    pub fn warning(message: impl Into<String>) -> Self {
        Diagnostic::new(Severity::Warning, message.into())
    }

    /// A [`Severity::Lint`].
    pub fn lint(message: impl Into<String>) -> Self {
        Diagnostic::new(Severity::Lint, message.into())
    }

    /// This diagnostic at a place.
    #[must_use]
    pub fn at(self, span: Span) -> Self {
        Diagnostic { span: Some(span), ..self }
    }

    /// This diagnostic with advice.
    #[must_use]
    pub fn with_help(self, help: impl Into<String>) -> Self {
        Diagnostic { help: Some(help.into()), ..self }
    }

    /// This diagnostic with another place that bears on it.
    #[must_use]
    pub fn with_related(mut self, why: impl Into<String>, span: Span) -> Self {
        self.related.push((why.into(), span));
        self
    }
}

/// Writes one line, `file:line:column: error: message`.
impl fmt::Display for Diagnostic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(span) = &self.span {
            write!(f, "{span}: ")?;
        }
        write!(f, "{}: {}", self.severity.name(), self.message)
    }
}

impl std::error::Error for Diagnostic {}

/// All that is wrong with a program, in source order.
///
/// The first [`Diagnostics::KEPT`] errors and as many warnings are kept and the rest are counted,
/// so that no file costs more than that to report on.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Diagnostics {
    kept: Vec<Diagnostic>,
    errors: usize,
    warnings: usize,
}

impl Diagnostics {
    /// How many errors, and how many warnings, are kept.
    pub const KEPT: usize = 1000;

    /// Past this many errors a file is no near miss, and searching for names is not worth its time.
    const ERRORS_WITH_SUGGESTIONS: usize = 100;

    /// Adds one, unless it repeats another: a macro's mistake is reported once.
    pub fn push(&mut self, diagnostic: Diagnostic) {
        let is_error = diagnostic.severity == Severity::Error;
        let count = if is_error { &mut self.errors } else { &mut self.warnings };
        if *count >= Self::KEPT {
            *count += 1;
            return;
        }
        let at = self.kept.partition_point(|kept| order(kept) <= order(&diagnostic));
        let same_place =
            self.kept[..at].iter().rev().take_while(|kept| kept.span == diagnostic.span);
        if !same_place.into_iter().any(|kept| kept.message == diagnostic.message) {
            *count += 1;
            self.kept.insert(at, diagnostic);
        }
    }

    /// Adds the error "unknown `kind` `name`", suggesting the nearest of the `known` names.
    pub fn push_unknown<'a>(
        &mut self,
        kind: &str,
        name: &str,
        span: Span,
        known: impl IntoIterator<Item = &'a str>,
    ) {
        let mut error = Diagnostic::error(format!("unknown {kind} {}", quote(name))).at(span);
        if self.errors < Self::ERRORS_WITH_SUGGESTIONS {
            error.help = nearest(name, known).map(|name| format!("did you mean {}?", quote(name)));
        }
        self.push(error);
    }

    /// The number of errors, kept or not.
    pub fn errors(&self) -> usize {
        self.errors
    }

    /// The number of warnings and lints, kept or not.
    pub fn warnings(&self) -> usize {
        self.warnings
    }

    /// The ones kept.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Diagnostic> {
        self.kept.iter()
    }

    /// Gives these back if all are warnings, and otherwise fails with them.
    pub fn into_result(self) -> Result<Diagnostics, crate::LoadError> {
        if self.errors == 0 { Ok(self) } else { Err(crate::LoadError::Invalid(self)) }
    }
}

fn order(diagnostic: &Diagnostic) -> Option<(&str, usize)> {
    diagnostic.span.as_ref().map(|span| (span.source().name(), span.range().start))
}

impl From<Diagnostic> for Diagnostics {
    fn from(diagnostic: Diagnostic) -> Self {
        let mut diagnostics = Diagnostics::default();
        diagnostics.push(diagnostic);
        diagnostics
    }
}

/// Writes a line for each.
impl fmt::Display for Diagnostics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, diagnostic) in self.iter().enumerate() {
            write!(f, "{}{diagnostic}", if index == 0 { "" } else { "\n" })?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Source;

    #[test]
    fn diagnostics_come_in_source_order_and_once() {
        let source = Source::decode("f", "a b").unwrap();
        let mut all = Diagnostics::default();
        for (message, at) in [("second", 2), ("first", 0), ("second", 2)] {
            all.push(Diagnostic::error(message).at(source.span(at..at + 1)));
        }
        assert_eq!(all.to_string(), "f:1:1: error: first\nf:1:3: error: second");
    }

    #[test]
    fn a_flood_of_warnings_is_counted_and_hides_no_error() {
        let mut all = Diagnostics::default();
        (0..1500).for_each(|n| all.push(Diagnostic::lint(n.to_string())));
        all.push(Diagnostic::error("real"));
        assert_eq!((all.warnings(), all.errors(), all.iter().len()), (1500, 1, 1001));
    }
}
