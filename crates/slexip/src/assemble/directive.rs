//! Reads directives.

use std::ops::RangeInclusive;

use quintet_core::Diagnostic;
use quintet_core::syntax::{excerpt, hex_bytes, quote, unescape};

use super::expand::BLOCK_DIRECTIVES;
use super::expr::Expr;
use super::instruction::direction;
use super::item::{Artwork, Datum, Extent, Kind, Origin};
use super::lex::{self, ESCAPES};
use super::parse::{Parser, Tokens};
use super::{Mistake, Parsed, mistake};
use crate::geometry::{Direction, FEWEST_PIXELS, area};
use crate::import;
use crate::isa::BLANK;

const MANY: usize = usize::MAX;

/// Each directive, with its operands as a message gives them, and how many it takes.
const DIRECTIVES: [(&str, &str, RangeInclusive<usize>); 21] = [
    (".canvas", "WIDTH, HEIGHT [, BACKGROUND]", 2..=3),
    (".image", "\"FILE\" [, X, Y]", 1..=3),
    (".clock", "HERTZ", 1..=1),
    (".seed", "VALUE", 1..=1),
    (".stack", "SIZE", 1..=1),
    (".entry", "ADDRESS", 1..=1),
    (".bare", "", 0..=0),
    (".org", "ADDRESS [, DIRECTION]", 1..=2),
    (".at", "X, Y [, DIRECTION]", 2..=3),
    (".byte", "VALUE, ...", 1..=MANY),
    (".word", "VALUE, ...", 1..=MANY),
    (".hex", "\"DIGITS\", ...", 1..=MANY),
    (".res", "COUNT [, VALUE]", 1..=2),
    (".align", "MULTIPLE [, VALUE]", 1..=2),
    (".pad", "ADDRESS", 1..=1),
    (".assert", "CONDITION [, \"MESSAGE\"]", 1..=2),
    (".palette", "INDEX, $RRGGBB, ...", 2..=MANY),
    (".gradient", "FIRST, LAST, $RRGGBB, $RRGGBB, ...", 4..=MANY),
    (".rect", "X, Y, WIDTH, HEIGHT, INDEX", 5..=5),
    (".legend", "'CHARACTER', INDEX, ...", 2..=MANY),
    (".paint", "X, Y, \"ROW\", ...", 3..=MANY),
];

/// The first so many of [`DIRECTIVES`] are settings, which may be given once.
const SETTINGS: usize = 7;

impl<'a> Parser<'a, '_> {
    pub(super) fn directive(&mut self, word: &'a str, all: &[Tokens<'_, 'a>]) -> Parsed<'a, ()> {
        let Some(row) = DIRECTIVES.iter().position(|(name, ..)| name.eq_ignore_ascii_case(word))
        else {
            let known = DIRECTIVES.iter().map(|(name, ..)| *name).chain(BLOCK_DIRECTIVES);
            self.report.unknown("directive", word, known);
            return Ok(());
        };
        let (name, operands, count) = &DIRECTIVES[row];
        let is_unpaired = matches!((*name, all.len() % 2), (".image", 0) | (".legend", 1));
        if !count.contains(&all.len()) || is_unpaired {
            let usage = format!("{name} {operands}");
            return Err(mistake(self.text, format!("expected `{}`", usage.trim_end())));
        }
        if row >= SETTINGS {
            return self.content(name, all);
        }
        match self.given.insert(name, word) {
            Some(first) => {
                Err(mistake(word, format!("`{name}` is given twice")).related("first here", first))
            }
            None => self.setting(name, all),
        }
    }

    fn setting(&mut self, name: &str, operands: &[Tokens<'_, 'a>]) -> Parsed<'a, ()> {
        match name {
            ".canvas" => return self.canvas(operands),
            ".image" => return self.image(operands),
            ".bare" => self.settings.is_bare = true,
            ".clock" => self.settings.clock = self.optional(operands.first())?,
            ".seed" => self.settings.seed = self.optional(operands.first())?,
            ".stack" => self.settings.stack = self.optional(operands.first())?,
            _ => self.settings.entry = self.optional(operands.first())?,
        }
        Ok(())
    }

    fn canvas(&mut self, operands: &[Tokens<'_, 'a>]) -> Parsed<'a, ()> {
        let width = self.constant(operands[0], "a width", 1..=0xffff)? as u16;
        let height = self.constant(operands[1], "a height", 1..=0xffff)? as u16;
        self.settings.background = self.optional(operands.get(2))?;
        self.resize(width, height)
    }

    fn resize(&mut self, width: u16, height: u16) -> Parsed<'a, ()> {
        if area(width, height) < FEWEST_PIXELS {
            let message = format!("a canvas needs {FEWEST_PIXELS} pixels, for the nine pointers");
            return Err(mistake(self.text, message));
        }
        self.set_size(width, height);
        Ok(())
    }

    fn image(&mut self, operands: &[Tokens<'_, 'a>]) -> Parsed<'a, ()> {
        let mut corner = [0; 2];
        for (coordinate, tokens) in corner.iter_mut().zip(&operands[1..]) {
            *coordinate = self.constant(tokens, "a coordinate", 0..=0xffff)? as u16;
        }
        let path = String::from_utf8_lossy(&self.string(operands[0])?).into_owned();
        let at = operands[0][0].text;
        let file = self.loader.read(&path, &self.report.source.span_of(at));
        let file = file.map_err(|error| self.adopt(error))?;
        let image = match import::read(&file.bytes, self.loader.max_memory()) {
            Ok(image) => image,
            Err(import::ImportError::Limit(limit)) => {
                self.limit = Some(limit);
                return Ok(());
            }
            Err(why) => return Err(mistake(at, format!("cannot use {}: {why}", quote(&path)))),
        };
        if self.settings.size.is_none() {
            let [x, y] = corner;
            self.resize(image.width.saturating_add(x), image.height.saturating_add(y))?;
        }
        self.settings.image = Some((image, corner));
        Ok(())
    }

    fn content(&mut self, name: &str, operands: &[Tokens<'_, 'a>]) -> Parsed<'a, ()> {
        let kind = match name {
            ".org" => {
                self.direction =
                    operands.get(1).map_or(Ok(Direction::Right), |way| direction(way))?;
                Kind::Origin(Origin::Address(self.expression(operands[0])?))
            }
            ".at" => {
                self.direction =
                    operands.get(2).map_or(Ok(Direction::Right), |way| direction(way))?;
                let [x, y] = self.pair(operands)?;
                Kind::Origin(Origin::Point(x, y))
            }
            ".word" | ".align" if self.direction != Direction::Right => {
                let message = format!("`{name}` cannot run {}", self.direction.name());
                return Err(mistake(self.text, message).help("`.org` and `.at` face right again"));
            }
            ".byte" | ".word" | ".hex" => {
                let data = operands.iter().map(|tokens| self.datum(name, tokens));
                Kind::Data(data.collect::<Parsed<'a, _>>()?)
            }
            ".res" | ".align" => {
                let extent = if name == ".res" { Extent::Count } else { Extent::Multiple };
                let extent = extent(self.expression(operands[0])?);
                Kind::Space { extent, value: self.optional(operands.get(1))? }
            }
            ".pad" => {
                let extent = Extent::Until(self.expression(operands[0])?);
                Kind::Space { extent, value: Some(Expr::number(BLANK.into(), self.text)) }
            }
            ".assert" => {
                let said = operands.get(1).map(|tokens| self.string(tokens)).transpose()?;
                let said =
                    said.map(|said| format!(": {}", excerpt(&String::from_utf8_lossy(&said), 200)));
                let message = format!("the assertion fails{}", said.unwrap_or_default());
                Kind::Assert(self.expression(operands[0])?, message)
            }
            _ => return self.art(name, operands),
        };
        self.push(kind);
        Ok(())
    }

    fn art(&mut self, name: &str, operands: &[Tokens<'_, 'a>]) -> Parsed<'a, ()> {
        let artwork = match name {
            ".palette" => {
                let first = self.expression(operands[0])?;
                Artwork::Palette { first, colours: self.list(&operands[1..])? }
            }
            ".gradient" => {
                let [first, last] = self.pair(operands)?;
                Artwork::Gradient { first, last, stops: self.list(&operands[2..])? }
            }
            ".rect" => {
                let (corner, size) = (self.pair(operands)?, self.pair(&operands[2..])?);
                Artwork::Rectangle { corner, size, index: self.expression(operands[4])? }
            }
            ".paint" => {
                let rows = operands[2..].iter().map(|row| Ok((self.string(row)?, row[0].text)));
                let rows = rows.collect::<Parsed<'a, _>>()?;
                Artwork::Paint { corner: self.pair(operands)?, rows }
            }
            _ => {
                for entry in operands.chunks(2) {
                    let [character, index] = self.pair(entry)?;
                    self.artwork.push(Artwork::Legend { character, index });
                }
                return Ok(());
            }
        };
        self.artwork.push(artwork);
        Ok(())
    }

    fn datum(&mut self, directive: &str, tokens: Tokens<'_, 'a>) -> Parsed<'a, Datum<'a>> {
        match directive {
            ".word" => self.expression(tokens).map(Datum::Word),
            ".hex" => {
                let digits = String::from_utf8_lossy(&self.string(tokens)?).replace(' ', "");
                let bytes = hex_bytes(&digits).map(Datum::Bytes);
                bytes.ok_or_else(|| mistake(tokens[0].text, "expected pairs of hex digits"))
            }
            _ if tokens[0].kind == lex::Kind::Text => self.string(tokens).map(Datum::Bytes),
            _ => self.expression(tokens).map(Datum::Byte),
        }
    }

    fn string(&self, tokens: Tokens<'_, 'a>) -> Parsed<'a, Vec<u8>> {
        let text = tokens[0].text;
        if tokens[0].kind != lex::Kind::Text {
            return Err(mistake(text, format!("expected a string, found {}", quote(text))));
        }
        if let Some(extra) = tokens.get(1) {
            return Err(mistake(
                extra.text,
                format!("expected a comma, found {}", quote(extra.text)),
            ));
        }
        let inside = self.report.source.span_of(&text[1..text.len() - 1]);
        unescape(&inside, ESCAPES).map_err(|error| self.adopt(error))
    }

    /// The mistake that the core crate has found in this source.
    fn adopt(&self, error: Diagnostic) -> Mistake<'a> {
        let at = error.span.map_or(self.text, |span| &self.report.source.text()[span.range()]);
        Mistake { at, message: error.message, help: error.help, related: None }
    }

    fn optional(&mut self, tokens: Option<&Tokens<'_, 'a>>) -> Parsed<'a, Option<Expr<'a>>> {
        tokens.map(|tokens| self.expression(tokens)).transpose()
    }

    /// The first two of `operands`.
    fn pair(&mut self, operands: &[Tokens<'_, 'a>]) -> Parsed<'a, [Expr<'a>; 2]> {
        Ok([self.expression(operands[0])?, self.expression(operands[1])?])
    }

    fn list(&mut self, operands: &[Tokens<'_, 'a>]) -> Parsed<'a, Vec<Expr<'a>>> {
        operands.iter().map(|tokens| self.expression(tokens)).collect()
    }
}
