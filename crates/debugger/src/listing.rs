//! The code around a place, for `list`, `disassemble` and the screen.

use quintet_core::syntax::is_unprintable;
use quintet_core::{Inspect, Instruction, Place, SourceMap};

use crate::names::{number_of, numbered_like};

const TAB_STOP: usize = 4;

/// No instruction is longer than this many addresses.
const LONGEST_INSTRUCTION: u32 = 8;

/// Instructions from `start` on, in the order of a listing, which ends if it comes round again.
pub(crate) fn instructions_from(
    machine: &dyn Inspect,
    start: Place,
) -> impl Iterator<Item = (Place, Instruction)> {
    let decode = |place| Some((place, machine.instruction(place)?));
    std::iter::successors(decode(start), move |(_, instruction)| {
        decode(instruction.next.filter(|&next| next != start)?)
    })
}

/// Where a listing starts that has at most `before` instructions ahead of `place`.
///
/// Instructions can be decoded only forwards, so this tries a label far enough back, and then a
/// few addresses, for a start whose listing falls into step with `place`.
pub(crate) fn start_before(
    machine: &dyn Inspect,
    map: &SourceMap,
    place: Place,
    before: usize,
) -> Place {
    let Some(number) = number_of(place) else { return place };
    let farthest = number.saturating_sub(LONGEST_INSTRUCTION * before as u32);
    let lead_in = |start: Place| {
        let listing = instructions_from(machine, start).map(|(at, _)| at);
        let places: Vec<Place> = listing.take((number - farthest) as usize + 1).collect();
        let length = places.iter().position(|&at| at == place)?;
        places[..=length].is_sorted().then(|| places[length.saturating_sub(before)])
    };
    let far_enough = farthest..=number.saturating_sub(before as u32);
    let mut labels = map.labels().iter().map(|label| label.place);
    let label = labels.find(|&at| number_of(at).is_some_and(|at| far_enough.contains(&at)));
    let addresses = (farthest..number).take(2 * LONGEST_INSTRUCTION as usize);
    let addresses = addresses.filter_map(|number| numbered_like(place, number));
    label.into_iter().chain(addresses).find_map(lead_in).unwrap_or(place)
}

/// A line's characters, each with its byte offset, made inert and with tabs turned into spaces.
pub(crate) fn columns(line: &str) -> impl Iterator<Item = (usize, char)> {
    let mut column = 0;
    line.char_indices().flat_map(move |(offset, character)| {
        let (shown, width) = match character {
            '\t' => (' ', TAB_STOP - column % TAB_STOP),
            _ if is_unprintable(character) => (char::REPLACEMENT_CHARACTER, 1),
            _ => (character, 1),
        };
        column += width;
        std::iter::repeat_n((offset, shown), width)
    })
}

/// The character that stands for a byte or a cell.
pub(crate) fn glyph(value: i64) -> char {
    u8::try_from(value).ok().filter(|byte| matches!(byte, b' '..=b'~')).map_or('·', char::from)
}
