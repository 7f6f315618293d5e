//! From what a user types to places and locations, and from places back to words.

use std::path::Path;

use quintet_core::syntax::{excerpt, nearest, parse_unsigned, quote};
use quintet_core::{Diagnostic, Label, Location, Machine, Picture, Place, Source, SourceMap, Span};

/// The most characters of a label or a file's name that are shown.
const LONGEST_NAME: usize = 60;

/// A program's names.
#[derive(Clone, Debug)]
pub(crate) struct Names<'a> {
    pub(crate) map: &'a SourceMap,
    /// The file that a bare line number refers to.
    main: Option<Source>,
}

impl<'a> Names<'a> {
    /// The names in `map`, of a program that was loaded from `file`.
    pub(crate) fn new(map: &'a SourceMap, file: &str) -> Self {
        let sources = || map.spans().map(|(_, span)| span.source().clone());
        let main = sources().find(|source| source.name() == file).or_else(|| sources().next());
        Names { map, main }
    }

    /// `loop+2`: the nearest label, and the way on from it.
    pub(crate) fn label(&self, place: Place) -> Option<String> {
        let label = self.map.label_at(place)?;
        Some(match number_of(place)? - number_of(label.place)? {
            0 => label_name(label),
            offset => format!("{}+{offset}", label_name(label)),
        })
    }

    /// The label of exactly this place.
    pub(crate) fn label_of(&self, place: Place) -> Option<String> {
        self.map.label_at(place).filter(|label| label.place == place).map(label_name)
    }

    /// In order, the unbroken run of places around `place` that come from one word of source.
    pub(crate) fn word_at(&self, place: Place) -> Vec<Place> {
        let Some(word) = self.map.span_at(place) else { return Vec::new() };
        let mut places = Vec::new();
        for (at, span) in self.map.spans() {
            match span == word {
                true => places.push(at),
                false if at < place => places.clear(),
                false => break,
            }
        }
        places
    }

    /// `0x0004 <loop+2> (sum.ok:7)`, with as much of that as is known.
    pub(crate) fn describe(&self, place: Place) -> String {
        let label = self.label(place).map(|label| format!(" <{label}>"));
        let span = self.map.span_at(place).filter(|_| number_of(place).is_some());
        let line = span.map(|span| format!(" ({})", line_name(&span)));
        format!("{place}{}{}", label.unwrap_or_default(), line.unwrap_or_default())
    }

    /// A location, by its label if it has one of its own.
    pub(crate) fn location_name(&self, location: &Location, machine: &dyn Machine) -> String {
        let label = match *location {
            Location::Memory(address) if machine.labels_name_memory() => {
                self.label_of(Place::Address(address))
            }
            _ => None,
        };
        label.unwrap_or_else(|| excerpt(&location.to_string(), LONGEST_NAME))
    }

    /// The instructions that `text` names: a label, a line, an address or a cell.
    pub(crate) fn places(
        &self,
        text: &str,
        machine: &dyn Machine,
    ) -> Result<Vec<Place>, Diagnostic> {
        let here = machine.place();
        let places = if let Some(places) = self.labelled(text) {
            places
        } else if let Some([x, y]) = cell(text) {
            vec![cell_place(x, y, machine)?]
        } else if let Some((source, line)) = self.line(text)? {
            return self.places_on_line(&source, line);
        } else if let Some(number) = address(text) {
            let place = numbered_like(here, number).ok_or_else(|| no_addresses(text))?;
            vec![place]
        } else {
            let labels = self.map.labels().iter().map(|label| label.name.as_str());
            let usage = match here {
                Place::Cell { .. } => "a place is a cell, as in `3,0`, or a line",
                _ => "a place is a label, a line number, or an address as in `0x1f` or `#31`",
            };
            return Err(unknown(format!("there is no label {}", quote(text)), text, labels, usage));
        };
        match places.iter().find(|&&place| machine.instruction(place).is_none()) {
            Some(place) => Err(Diagnostic::error(format!("{place} is outside the program"))),
            None => Ok(places),
        }
    }

    /// The location that `text` names: a register or variable, a label, an address or a cell.
    pub(crate) fn location(
        &self,
        text: &str,
        machine: &dyn Machine,
    ) -> Result<Location, Diagnostic> {
        let named = Location::Named(text.to_owned());
        // A machine may take its registers' names in any case, which must not hide a label.
        let is_register = machine.registers().iter().any(|register| register.name == text);
        let is_variable = machine.address_of(text).is_some();
        let addressed = self.address_named(text, machine).filter(|_| !is_register && !is_variable);
        let location = if let Some([x, y]) = cell(text) {
            match cell_place(x, y, machine)? {
                Place::Address(address) => Location::Memory(address),
                _ => Location::Cell { x, y },
            }
        } else if let Some(address) = addressed {
            Location::Memory(address)
        } else if machine.may_exist(&named) {
            return Ok(named);
        } else if let Some(number) = address(text).filter(|_| machine.memory(0).is_some()) {
            Location::Memory(number)
        } else {
            return Err(self.unknown_location(text, machine));
        };
        match machine.may_exist(&location) {
            true => Ok(location),
            false => Err(Diagnostic::error(format!("{location} is outside the machine's memory"))),
        }
    }

    /// As [`Names::location`], for the first of several bytes or cells.
    pub(crate) fn start(&self, text: &str, machine: &dyn Machine) -> Result<Location, Diagnostic> {
        match (self.location(text, machine)?, self.address_named(text, machine)) {
            (Location::Named(_), Some(address)) => Ok(Location::Memory(address)),
            (Location::Named(_), None) => {
                Err(Diagnostic::error(format!("{} is no address or cell", quote(text)))
                    .with_help("`print` and `watch` take a register or a variable, with no count"))
            }
            (location, _) => Ok(location),
        }
    }

    /// The address in memory of a label or a variable, with any offset from it.
    fn address_named(&self, text: &str, machine: &dyn Machine) -> Option<u32> {
        if machine.labels_name_memory() {
            return number_of(*self.labelled(text)?.first()?);
        }
        machine.address_of(text).or_else(|| {
            let (name, offset) = text.rsplit_once('+')?;
            machine.address_of(name)?.checked_add(parse_unsigned(offset)?.try_into().ok()?)
        })
    }

    fn unknown_location(&self, text: &str, machine: &dyn Machine) -> Diagnostic {
        const MOST_VARIABLES: usize = 10_000;
        if self.labelled(text).is_some() {
            return Diagnostic::error(format!("{} is a place in the code, not data", quote(text)))
                .with_help("`break` stops there, and `list` shows it");
        }
        let (registers, variables) = (machine.registers(), machine.variables(MOST_VARIABLES));
        let labels = self.map.labels().iter().filter(|_| machine.labels_name_memory());
        let names = registers.iter().chain(&variables).map(|register| register.name.as_str());
        let usage = match machine.place() {
            Place::Cell { .. } => "give a cell, as in `3,0`, or a name that `registers` shows",
            _ if machine.memory(0).is_some() => "give an address, or a name that `registers` shows",
            _ => "give a name that `registers` or `variables` shows",
        };
        let known = names.chain(labels.map(|label| label.name.as_str()));
        unknown(format!("nothing is called {}", quote(text)), text, known, usage)
    }

    /// The places of `name` or `name+offset`. A macro's label can have several.
    fn labelled(&self, text: &str) -> Option<Vec<Place>> {
        let find = |name: &str, offset: u64| {
            let labels = self.map.labels().iter().filter(|label| label.name == name);
            let moved = labels.filter_map(|label| {
                let number = u64::from(number_of(label.place)?).checked_add(offset)?;
                numbered_like(label.place, number.try_into().ok()?)
            });
            Some(moved.collect::<Vec<_>>()).filter(|places| !places.is_empty())
        };
        // Some languages let a label look like a line number, which must stay within reach.
        let exact = find(text, 0).filter(|_| parse_unsigned(text).is_none());
        exact.or_else(|| {
            let (name, offset) = text.rsplit_once('+')?;
            find(name, parse_unsigned(offset)?)
        })
    }

    /// The file and line that `12` or `lib.ok:12` names. Without source, a number is no line.
    fn line(&self, text: &str) -> Result<Option<(Source, usize)>, Diagnostic> {
        let (file, number) = text.rsplit_once(':').unwrap_or(("", text));
        let Ok(line) = number.parse() else { return Ok(None) };
        if file.is_empty() {
            return Ok(self.main.clone().map(|main| (main, line)));
        }
        let mut spans = self.map.spans();
        match spans.find(|(_, span)| Path::new(span.source().name()).ends_with(file)) {
            Some((_, span)) => Ok(Some((span.source().clone(), line))),
            None => Err(Diagnostic::error(format!("no code comes from a file {}", quote(file)))),
        }
    }

    /// Wherever the code of a line starts, or that of the next line that has any.
    pub(crate) fn places_on_line(
        &self,
        source: &Source,
        line: usize,
    ) -> Result<Vec<Place>, Diagnostic> {
        let line_of = |span: &Span| {
            (span.source() == source && !span.text().trim().is_empty()).then(|| span.line())
        };
        let lines = || self.map.spans().map(|(place, span)| (place, line_of(&span)));
        let Some(first) = lines().filter_map(|(_, at)| at).filter(|&at| at >= line).min() else {
            let file = excerpt(source.name(), LONGEST_NAME);
            return Err(Diagnostic::error(format!("{file} has no code from line {line} on")));
        };
        // The places of a grid's row are reached in any order, so each of them is a start.
        let mut previous = None;
        let starts = lines().filter(|&(place, at)| {
            let is_start = std::mem::replace(&mut previous, at) != at || number_of(place).is_none();
            at == Some(first) && is_start
        });
        Ok(starts.map(|(place, _)| place).collect())
    }
}

pub(crate) fn label_name(label: &Label) -> String {
    excerpt(&label.name, LONGEST_NAME)
}

/// A file's name without its folders.
pub(crate) fn file_name(path: &str) -> String {
    let name = Path::new(path).file_name().and_then(|name| name.to_str());
    excerpt(name.unwrap_or(path), LONGEST_NAME)
}

/// `sum.ok:7`.
pub(crate) fn line_name(span: &Span) -> String {
    format!("{}:{}", file_name(span.source().name()), span.line())
}

/// The address or index of a place, unless it is a cell.
pub(crate) fn number_of(place: Place) -> Option<u32> {
    match place {
        Place::Address(number) | Place::Index(number) => Some(number),
        _ => None,
    }
}

/// The place of the same kind as `like` that has this address or index.
pub(crate) fn numbered_like(like: Place, number: u32) -> Option<Place> {
    match like {
        Place::Address(_) => Some(Place::Address(number)),
        Place::Index(_) => Some(Place::Index(number)),
        _ => None,
    }
}

/// The error `message`, with the nearest of the `known` names as help, or failing that `usage`.
pub(crate) fn unknown<'a>(
    message: String,
    text: &str,
    known: impl IntoIterator<Item = &'a str>,
    usage: &str,
) -> Diagnostic {
    let suggestion = nearest(text, known).map(|name| format!("did you mean {}?", quote(name)));
    Diagnostic::error(message).with_help(suggestion.unwrap_or_else(|| usage.to_owned()))
}

/// The square brackets are how locations are shown, so they can be pasted back.
fn unbracketed(text: &str) -> &str {
    text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text)
}

/// Reads `31`, `0x1f`, `$1f`, `#31` or gdb's `*31`.
fn address(text: &str) -> Option<u32> {
    let text = unbracketed(text);
    let text = text.strip_prefix(['*', '#']).unwrap_or(text);
    let number = match text.strip_prefix('$') {
        Some(hex) => parse_unsigned(&format!("0x{hex}")),
        None => parse_unsigned(text),
    };
    number?.try_into().ok()
}

fn cell(text: &str) -> Option<[u32; 2]> {
    let coordinate = |text: &str| parse_unsigned(text.trim())?.try_into().ok();
    let (x, y) = unbracketed(text).split_once(',')?;
    Some([coordinate(x)?, coordinate(y)?])
}

/// A cell of a grid, or the address of a canvas's pixel.
fn cell_place(x: u32, y: u32, machine: &dyn Machine) -> Result<Place, Diagnostic> {
    match (machine.place(), machine.picture()) {
        (Place::Cell { .. }, _) => Ok(Place::Cell { x, y }),
        (_, Some(Picture::Canvas(canvas))) => {
            let (width, height) = (u32::from(canvas.width), u32::from(canvas.height));
            let outside = || format!("[{x},{y}] is outside the canvas, of {width} by {height}");
            let inside = (x < width && y < height).then(|| Place::Address(y * width + x));
            inside.ok_or_else(|| Diagnostic::error(outside()))
        }
        _ => Err(Diagnostic::error("this machine has no grid, so `x,y` names nothing")),
    }
}

fn no_addresses(text: &str) -> Diagnostic {
    Diagnostic::error(format!("{} is an address, and this machine has cells", quote(text)))
        .with_help("give a cell, as in `3,0`")
}
