//! From statements to items.

use std::collections::HashMap;
use std::ops::RangeInclusive;

use quintet_core::syntax::quote;
use quintet_core::{Limit, Loader, Source};

use super::expr::{Expr, Value};
use super::item::{Artwork, Item, Kind, Settings, Unit};
use super::lex::{self, Token};
use super::symbols::{Meaning, Symbols};
use super::{Parsed, Report, mistake};
use crate::geometry::Direction;
use crate::registers::Register;

/// The tokens between two commas. Never empty.
pub(super) type Tokens<'t, 'a> = &'t [Token<'a>];

pub(super) struct Parser<'a, 'l> {
    pub(super) report: Report<'a>,
    pub(super) loader: &'l Loader<'l>,
    pub(super) symbols: Symbols<'a>,
    pub(super) settings: Settings<'a>,
    pub(super) artwork: Vec<Artwork<'a>>,
    items: Vec<Item<'a>>,
    /// Where each directive that may be given only once was.
    pub(super) given: HashMap<&'static str, &'a str>,
    /// The way that the next item lies.
    pub(super) direction: Direction,
    /// The statement being read.
    pub(super) text: &'a str,
    /// Whether that comes from a macro or a `.repeat`.
    pub(super) is_expanding: bool,
    pub(super) limit: Option<Limit>,
}

impl<'a, 'l> Parser<'a, 'l> {
    pub(super) fn new(source: &'a Source, loader: &'l Loader<'l>) -> Self {
        Parser {
            report: Report::new(source),
            loader,
            symbols: Symbols::new(),
            settings: Settings::default(),
            artwork: Vec::new(),
            items: Vec::new(),
            given: HashMap::new(),
            direction: Direction::Right,
            text: &source.text()[..0],
            is_expanding: false,
            limit: None,
        }
    }

    pub(super) fn statement(&mut self, line: &[Token<'a>], text: &'a str) -> Parsed<'a, ()> {
        self.text = text;
        let start = self.items.len();
        let done = match *line {
            [name, colon] if name.is_name() && colon.is(":") => self.label(name),
            [name, equals, ref value @ ..] if name.is_name() && equals.is("=") => {
                self.assignment(name, value)
            }
            [word, ref rest @ ..] if word.kind == lex::Kind::Directive => {
                lex::operands(rest).and_then(|operands| self.directive(word.text, &operands))
            }
            [word, ref rest @ ..] if word.is_name() => {
                lex::operands(rest).and_then(|operands| self.instruction(word.text, &operands))
            }
            _ => {
                let found = quote(line[0].text);
                Err(mistake(line[0].text, format!("expected a statement, found {found}")))
            }
        };
        if let Some(here) = self.symbols.take_here() {
            self.push(Kind::Label(here));
            self.items[start..].rotate_right(1);
        }
        done
    }

    fn label(&mut self, name: Token<'a>) -> Parsed<'a, ()> {
        if !name.text.starts_with('@') && !self.is_expanding {
            self.symbols.open_scope(None);
        }
        let id = self.symbols.define(name, Meaning::Label)?;
        self.push(Kind::Label(id));
        Ok(())
    }

    fn assignment(&mut self, name: Token<'a>, value: &[Token<'a>]) -> Parsed<'a, ()> {
        let parsed = match value {
            [] => Err(mistake(self.text, "expected `NAME = VALUE`")),
            _ => self.expression(value),
        };
        // A constant with a mistake is still defined, or each use of it would be an error too.
        let expr = self.report.check(parsed).unwrap_or_else(|| Expr::number(1, self.text));
        let id = self.symbols.define(name, Meaning::Constant(expr))?;
        // Found now if it can be, so that a long chain of constants is never walked at once.
        _ = self.symbols.value(id);
        self.push(Kind::Constant(id));
        Ok(())
    }

    pub(super) fn push(&mut self, kind: Kind<'a>) -> &mut Item<'a> {
        let Parser { direction, text, .. } = *self;
        let macro_use = self.report.macro_use;
        self.items.push_mut(Item { kind, direction, text, macro_use, is_halt: false })
    }

    pub(super) fn expression(&mut self, tokens: Tokens<'_, 'a>) -> Parsed<'a, Expr<'a>> {
        Expr::parse(tokens, &mut self.symbols, self.report.source)
    }

    /// A value that is needed at once.
    pub(super) fn constant(
        &mut self,
        tokens: Tokens<'_, 'a>,
        what: &str,
        range: RangeInclusive<i64>,
    ) -> Parsed<'a, i64> {
        let expr = self.expression(tokens)?;
        self.symbols.bounded(&expr, what, range)
    }

    pub(super) fn set_size(&mut self, width: u16, height: u16) {
        self.settings.size = Some((width, height));
        self.symbols.width = Some(width);
        self.symbols.provide("WIDTH", Value::plain(width.into()));
        self.symbols.provide("HEIGHT", Value::plain(height.into()));
    }

    /// Drops what has been read, when the rest never will be.
    pub(super) fn abandon(&mut self) {
        (self.items, self.artwork, self.settings) = Default::default();
    }

    pub(super) fn finish(mut self) -> Result<(Unit<'a>, Report<'a>), Limit> {
        if let Some(limit) = self.limit {
            return Err(limit);
        }
        let (width, _) = self.settings.room();
        self.symbols.width = Some(width);
        self.symbols.provide("WIDTH", Value::plain(width.into()));
        self.symbols.is_complete = true;
        self.settings.wants_randomness = self.symbols.is_mentioned(Register::Lfsr.name());
        if !self.settings.is_bare {
            for register in Register::ALL {
                self.symbols
                    .provide(register.name(), Value::place(register.usual_address().into()));
            }
            if self.runs_off_the_end() {
                self.halt();
            }
        }
        let Parser { items, symbols, settings, artwork, report, .. } = self;
        Ok((Unit { items, symbols, settings, artwork }, report))
    }

    /// Whether the source ends in code that goes on, or in a label after code, or has no pixels.
    fn runs_off_the_end(&self) -> bool {
        let is_name = |item: &Item<'_>| {
            matches!(item.kind, Kind::Label(_) | Kind::Constant(_) | Kind::Assert(..))
        };
        let Some(last) = self.items.iter().rposition(|item| !is_name(item)) else { return true };
        let (placed, after) = self.items.split_at(last + 1);
        let has_label = after.iter().any(|item| matches!(item.kind, Kind::Label(_)));
        placed[last].kind.is_code() && (has_label || super::instruction::goes_on(&placed[last]))
    }
}
