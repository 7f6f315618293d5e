//! Messages on standard error, with the source line underlined.

use std::io::{self, IsTerminal, Write};

use annotate_snippets::{AnnotationKind, Group, Level, Origin, Renderer, Snippet};
use quintet_core::syntax::{excerpt, is_unprintable, printable};
use quintet_core::{Diagnostic, Diagnostics, Fault, Place, Position, Severity, SourceMap, Span};

use crate::units::counted;

/// Of a series of messages, so many show their source line, and so many appear at all.
pub(crate) const SHOWN_IN_FULL: usize = 20;
pub(crate) const SHOWN_AT_ALL: usize = 200;

/// The most bytes that are underlined, and that are shown after them.
const CONTEXT: usize = 160;

/// The renderer trims the start of a long line, but only after it has read all of it.
const FARTHEST_COLUMN_SHOWN: usize = 100_000;

/// Writes a line. If standard error is gone, there is nobody left to tell.
pub(crate) fn line(text: &str) {
    _ = io::stderr().write_all(format!("{text}\n").as_bytes());
}

pub(crate) fn diagnostic(diagnostic: &Diagnostic) {
    line(&render(diagnostic, None));
}

/// Reports a diagnostic about `file`, which is named even if the place in it is not known.
pub(crate) fn about(file: &str, diagnostic: &Diagnostic) {
    line(&render(diagnostic, Some(file)));
}

/// Reports those of the diagnostics about `file` whose severity is `wanted`, errors first.
pub(crate) fn diagnostics(file: &str, all: &Diagnostics, wanted: impl Fn(Severity) -> bool) {
    let mut chosen: Vec<&Diagnostic> = all.iter().filter(|one| wanted(one.severity)).collect();
    chosen.sort_by_key(|one| one.severity != Severity::Error);
    for (index, one) in chosen.iter().take(SHOWN_AT_ALL).enumerate() {
        nth_of_series(index, one, file);
    }
    if chosen.len() > SHOWN_AT_ALL {
        let errors = counted(all.errors() as u64, "error");
        let warnings = counted(all.warnings() as u64, "warning");
        line(&format!("note: {SHOWN_AT_ALL} shown, of {errors} and {warnings}"));
    }
}

/// Reports one of a series of messages about `file`: the first few in full, then a line each.
pub(crate) fn nth_of_series(index: usize, diagnostic: &Diagnostic, file: &str) {
    if index < SHOWN_IN_FULL {
        line(&(render(diagnostic, Some(file)) + "\n"));
    } else {
        let help = diagnostic.help.as_ref().map(|help| format!(" ({help})")).unwrap_or_default();
        line(&format!("{diagnostic}{help}"));
    }
}

/// `diagnostic`, pinned to a place in a running program and to its source if that is known.
pub(crate) fn placed(mut diagnostic: Diagnostic, place: Place, map: &SourceMap) -> Diagnostic {
    diagnostic.message = format!("{}, at {place}", diagnostic.message);
    diagnostic.span = map.span_at(place);
    diagnostic
}

pub(crate) fn fault(file: &str, fault: &Fault, map: &SourceMap) {
    about(file, &placed(Diagnostic::error(&fault.message), fault.place, map));
    if !fault.backtrace.is_empty() {
        line("backtrace, innermost first:");
    }
    for same in fault.backtrace.chunk_by(|a, b| a == b) {
        let place = same[0].place;
        let routine =
            map.routine_at(place).map(|label| format!("in {} ", excerpt(&label.name, 60)));
        let at = map.span_at(place).map_or(place.to_string(), |span| {
            format!("{span}: {}", excerpt(span.text().trim(), 80))
        });
        let times = if same.len() > 1 { format!(" ({} times)", same.len()) } else { String::new() };
        line(&format!("  {}at {at}{times}", routine.unwrap_or_default()));
    }
    if fault.omitted_frames > 0 {
        line(&format!("  and {}", counted(fault.omitted_frames as u64, "more frame")));
    }
}

fn render(diagnostic: &Diagnostic, file: Option<&str>) -> String {
    let level = if diagnostic.severity == Severity::Error { Level::ERROR } else { Level::WARNING };
    let mut main = Group::with_title(level.primary_title(printable(&diagnostic.message)));
    main = match (&diagnostic.span, file) {
        (Some(span), _) => underlined(main, span),
        (None, Some(file)) => main.element(Origin::path(printable(file))),
        (None, None) => main,
    };
    main = main.elements(diagnostic.help.iter().map(|help| Level::HELP.message(printable(help))));
    let related = diagnostic.related.iter().take(4).map(|(why, span)| {
        underlined(Group::with_title(Level::NOTE.secondary_title(printable(why))), span)
    });
    let groups: Vec<Group> = std::iter::once(main).chain(related).collect();
    let renderer = if wants_colour() { Renderer::styled() } else { Renderer::plain() };
    renderer.render(&groups)
}

fn wants_colour() -> bool {
    io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty())
        && std::env::var_os("TERM").is_none_or(|term| term != "dumb")
}

/// Adds the place of `span` and its first line, made inert.
fn underlined<'a>(group: Group<'a>, span: &'a Span) -> Group<'a> {
    let Position { line, column } = span.position();
    let (name, text) = (printable(span.source().name()), span.source().text());
    if column > FARTHEST_COLUMN_SHOWN {
        return group.element(Origin::path(name).line(line).char_column(column));
    }
    let whole = span.source().line(line).map_or(span.range(), |line| line.range());
    let within_reach = |from: usize| text.floor_char_boundary(whole.end.min(from + CONTEXT));
    let start = span.range().start;
    let end = span.range().end.min(within_reach(start));
    let inert = |part: &str| part.replace(|c: char| c != '\t' && is_unprintable(c), "\u{fffd}");
    let (before, marked) = (inert(&text[whole.start..start]), inert(&text[start..end]));
    let underline = AnnotationKind::Primary.span(before.len()..before.len() + marked.len());
    let shown = before + &marked + &inert(&text[end..within_reach(end)]);
    group.element(Snippet::source(shown).path(name).line_start(line).annotation(underline))
}
