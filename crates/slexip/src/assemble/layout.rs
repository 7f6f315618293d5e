//! Gives every item its place, widening the branches that do not reach.

use super::expr::Expr;
use super::item::{Datum, Extent, Item, Kind, Origin, Unit};
use super::symbols::Symbols;
use super::{Parsed, Report, mistake};
use crate::geometry::{ADDRESSES, Direction, Shape, area};
use crate::registers::USUAL_END;

/// Widening one branch can put another out of reach. After this many passes every branch to a
/// label is widened, so that a chain of them cannot take a pass each.
const PASSES: usize = 16;

/// The lengths of a branch, and of one with a jump after it.
pub(super) const SHORT_BRANCH: usize = 2;
pub(super) const WIDE_BRANCH: usize = 5;

/// Where an item lies. One that could not be placed has no length.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Place {
    pub(super) start: usize,
    pub(super) length: usize,
}

/// The place of each item. The labels are left with their values.
pub(super) fn lay_out<'a>(unit: &mut Unit<'a>, report: &mut Report<'a>) -> Vec<Place> {
    for pass in 1.. {
        let places = place_all(unit, &mut Report::new(report.source));
        if !widen(unit, &places, pass == PASSES) {
            break;
        }
    }
    unit.symbols.start_suggesting();
    place_all(unit, report)
}

/// Says whether it widened any.
fn widen(unit: &mut Unit<'_>, places: &[Place], all: bool) -> bool {
    let shape = unit.settings.shape();
    let mut has_widened = false;
    for (item, place) in unit.items.iter_mut().zip(places) {
        if let Kind::Branch { target, is_wide: is_wide @ false, .. } = &mut item.kind
            && let Ok(target) = unit.symbols.evaluate(target)
            && let (true, Ok(target)) = (target.is_place, u16::try_from(target.number))
        {
            *is_wide = all || shape.offset(place.start as u16, target, item.direction).is_none();
            has_widened |= *is_wide;
        }
    }
    has_widened
}

fn place_all<'a>(unit: &mut Unit<'a>, report: &mut Report<'a>) -> Vec<Place> {
    let (width, height) = unit.settings.room();
    unit.symbols.start_pass();
    let mut cursor = Cursor {
        symbols: &mut unit.symbols,
        width,
        height,
        position: if unit.settings.is_bare { 0 } else { USUAL_END.into() },
        last: Place::default(),
        turned_pixels: 0,
        is_lost: false,
    };
    let places = unit.items.iter().map(|item| {
        report.macro_use = item.macro_use;
        let placed = cursor.place(item);
        report.check(placed).unwrap_or_default()
    });
    let places = places.collect();
    report.macro_use = None;
    places
}

struct Cursor<'c, 'a> {
    symbols: &'c mut Symbols<'a>,
    width: u16,
    height: u16,
    position: usize,
    /// The place of the item before.
    last: Place,
    /// The pixels placed down, left or up, which cost a move each to follow.
    turned_pixels: usize,
    /// Whether the position is unknown since a mistake, which has been reported.
    is_lost: bool,
}

impl<'a> Cursor<'_, 'a> {
    fn shape(&self) -> Shape {
        Shape::new(self.width, self.height)
    }

    fn area(&self) -> usize {
        area(self.width, self.height)
    }

    fn place(&mut self, item: &Item<'a>) -> Parsed<'a, Place> {
        let length = self.prepare(item)?;
        let length = if self.is_lost { 0 } else { length };
        self.last = Place { start: self.position, length };
        if length > 0 {
            self.advance(item, length).inspect_err(|_| self.is_lost = true)?;
        }
        Ok(self.last)
    }

    /// Does what `item` does to the cursor and the labels, and gives its length.
    fn prepare(&mut self, item: &Item<'a>) -> Parsed<'a, usize> {
        match &item.kind {
            Kind::Instruction(opcode, _) => return Ok(opcode.length()),
            Kind::Branch { is_wide: true, .. } => return Ok(WIDE_BRANCH),
            Kind::Branch { .. } => return Ok(SHORT_BRANCH),
            Kind::Data(data) => return Ok(data.iter().map(Datum::length).sum()),
            Kind::Space { extent, .. } if !self.is_lost => {
                return self.reach(extent, item.direction);
            }
            Kind::Label(id) => self.symbols.place_label(*id, self.position),
            // Found now if it can be, so that a long chain of constants is never walked at once.
            Kind::Constant(id) => _ = self.symbols.value(*id),
            Kind::Corner if !self.is_lost => {
                let Place { start, length } = self.last;
                self.position =
                    self.shape().travel(start as u16, item.direction, length as i32).into();
            }
            Kind::Origin(origin) => {
                self.is_lost = true;
                self.position = self.locate(origin)?;
                self.is_lost = false;
            }
            _ => {}
        }
        Ok(0)
    }

    fn locate(&mut self, origin: &Origin<'a>) -> Parsed<'a, usize> {
        let (width, height) = (self.width.into(), self.height.into());
        match origin {
            Origin::Address(address) => {
                self.below(address, "an address on this canvas", self.area())
            }
            Origin::Point(x, y) => {
                Ok(self.below(x, "a column", width)? + self.below(y, "a row", height)? * width)
            }
        }
    }

    fn below(&mut self, expr: &Expr<'a>, what: &str, end: usize) -> Parsed<'a, usize> {
        Ok(self.symbols.bounded(expr, what, 0..=end as i64 - 1)? as usize)
    }

    fn reach(&mut self, extent: &Extent<'a>, direction: Direction) -> Parsed<'a, usize> {
        match extent {
            Extent::Count(count) => self.below(count, "a count on this canvas", self.area() + 1),
            Extent::Multiple(multiple) => {
                let multiple = self.symbols.bounded(multiple, "a multiple", 1..=0x10000)? as usize;
                Ok(self.position.next_multiple_of(multiple) - self.position)
            }
            Extent::Until(end) => {
                let (from, to) = (self.position, self.symbols.address(end)?);
                let moves = self.shape().moves(from as u16, to, direction);
                moves.and_then(|moves| usize::try_from(moves).ok()).ok_or_else(|| {
                    let (here, there) = (self.point(from), self.point(to.into()));
                    let way = direction.name();
                    mistake(end.text, format!("{there} does not lie {way} from here, at {here}"))
                })
            }
        }
    }

    fn point(&self, position: usize) -> String {
        super::space::describe(position, self.width)
    }

    fn advance(&mut self, item: &Item<'a>, length: usize) -> Parsed<'a, ()> {
        let shape = self.shape();
        let is_rightward = item.direction == Direction::Right;
        let room = if is_rightward && !item.kind.is_code() { self.area() } else { shape.size() };
        let fits = if is_rightward {
            self.position + length <= room
        } else {
            self.turned_pixels += length;
            self.position < room && self.turned_pixels <= room
        };
        if !fits && room < self.area() {
            let message = format!("this lies past the {ADDRESSES} pixels that have an address");
            return Err(mistake(item.text, message));
        }
        if !fits {
            let message = format!("this does not fit a canvas of {} x {}", self.width, self.height);
            return Err(mistake(item.text, message));
        }
        self.position = match item.direction {
            Direction::Right => self.position + length,
            other => shape.travel(self.position as u16, other, length as i32).into(),
        };
        Ok(())
    }
}
