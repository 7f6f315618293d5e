//! Breakpoints and watches.

use std::fmt;

use quintet_core::{Diagnostic, Location, Place, Traps};

/// The most of both together, and the most locations in one watch.
pub(crate) const MOST: usize = 1024;

/// A breakpoint or a watch.
#[derive(Clone, Debug)]
pub(crate) struct Point {
    pub(crate) number: u64,
    /// What it is on, as messages say it.
    subject: String,
    kind: Kind,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Kind {
    /// A line of source can stand for several places.
    Break(Vec<Place>),
    Watch(Vec<Location>),
}

impl Point {
    pub(crate) fn places(&self) -> &[Place] {
        match &self.kind {
            Kind::Break(places) => places,
            Kind::Watch(_) => &[],
        }
    }

    pub(crate) fn locations(&self) -> &[Location] {
        match &self.kind {
            Kind::Break(_) => &[],
            Kind::Watch(locations) => locations,
        }
    }

    /// "breakpoint 1" or "watch 2".
    pub(crate) fn title(&self) -> String {
        let noun = if matches!(self.kind, Kind::Break(_)) { "breakpoint" } else { "watch" };
        format!("{noun} {}", self.number)
    }
}

impl fmt::Display for Point {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let preposition = if matches!(self.kind, Kind::Break(_)) { "at" } else { "on" };
        write!(f, "{} {preposition} {}", self.title(), self.subject)
    }
}

/// All that are set. A number is never used twice.
#[derive(Debug, Default)]
pub(crate) struct Points {
    set: Vec<Point>,
    last_number: u64,
}

impl Points {
    pub(crate) fn all(&self) -> &[Point] {
        &self.set
    }

    pub(crate) fn add(&mut self, subject: String, kind: Kind) -> Result<&Point, Diagnostic> {
        if self.set.len() == MOST {
            return Err(Diagnostic::error(format!(
                "{MOST} breakpoints and watches are set already"
            )));
        }
        self.last_number += 1;
        self.set.push(Point { number: self.last_number, subject, kind });
        Ok(&self.set[self.set.len() - 1])
    }

    /// Gives a line on each that it removes.
    pub(crate) fn remove(&mut self, is_doomed: impl Fn(&Point) -> bool) -> Vec<String> {
        let removed = self.set.extract_if(.., |point| is_doomed(point));
        removed.map(|point| format!("deleted {point}")).collect()
    }

    /// The breakpoints at `place`.
    pub(crate) fn at(&self, place: Place) -> impl Iterator<Item = &Point> {
        self.set.iter().filter(move |point| point.places().contains(&place))
    }

    pub(crate) fn traps(&self) -> Traps {
        let mut traps = Traps::default();
        traps.places = self.set.iter().flat_map(Point::places).copied().collect();
        traps.watches = self.set.iter().flat_map(Point::locations).cloned().collect();
        traps
    }
}
