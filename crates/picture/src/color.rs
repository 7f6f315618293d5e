//! Colours, and gradients of them.

use std::fmt;
use std::str::FromStr;

use crate::BadValue;

/// A colour, written `#1d3557`, `#fa0` or by one of a few CSS names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Rgb(pub [u8; 3]);

const NAMES: [(&str, u32); 18] = [
    ("black", 0x000000),
    ("white", 0xffffff),
    ("gray", 0x808080),
    ("grey", 0x808080),
    ("red", 0xff0000),
    ("orange", 0xffa500),
    ("gold", 0xffd700),
    ("yellow", 0xffff00),
    ("lime", 0x00ff00),
    ("green", 0x008000),
    ("teal", 0x008080),
    ("cyan", 0x00ffff),
    ("blue", 0x0000ff),
    ("navy", 0x000080),
    ("purple", 0x800080),
    ("magenta", 0xff00ff),
    ("pink", 0xffc0cb),
    ("brown", 0xa52a2a),
];

impl Rgb {
    pub(crate) const WHITE: Rgb = Rgb::hex(0xffffff);

    pub(crate) const fn hex(value: u32) -> Rgb {
        let [_, red, green, blue] = value.to_be_bytes();
        Rgb([red, green, blue])
    }

    /// This colour, moved `amount` 255ths of the way to `other`.
    pub(crate) fn mix(self, other: Rgb, amount: u8) -> Rgb {
        let amount = u32::from(amount);
        Rgb(std::array::from_fn(|channel| {
            let (from, to) = (u32::from(self.0[channel]), u32::from(other.0[channel]));
            ((from * (255 - amount) + to * amount + 127) / 255) as u8
        }))
    }

    /// How bright it looks.
    pub(crate) fn luma(self) -> u8 {
        let [red, green, blue] = self.0.map(u32::from);
        ((77 * red + 150 * green + 29 * blue) >> 8) as u8
    }
}

impl FromStr for Rgb {
    type Err = BadValue;

    fn from_str(text: &str) -> Result<Rgb, BadValue> {
        if let Some(&(_, value)) = NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
            return Ok(Rgb::hex(value));
        }
        let digits = text.strip_prefix('#').unwrap_or(text).chars().map(|digit| digit.to_digit(16));
        match digits.collect::<Option<Vec<u32>>>().as_deref() {
            Some(&[red, green, blue]) => Ok(Rgb([red, green, blue].map(|digit| digit as u8 * 17))),
            Some(six @ [_, _, _, _, _, _]) => {
                Ok(Rgb::hex(six.iter().fold(0, |all, d| all << 4 | d)))
            }
            _ => Err(BadValue("a colour such as navy, '#fa0' or '#1d3557'")),
        }
    }
}

impl fmt::Display for Rgb {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [red, green, blue] = self.0;
        write!(f, "#{red:02x}{green:02x}{blue:02x}")
    }
}

/// The colour of a line: one colour, or several, with commas between, that it passes through.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Ink(Vec<Rgb>);

impl Ink {
    pub(crate) fn new(stops: &[Rgb]) -> Ink {
        Ink(stops.to_vec())
    }

    pub(crate) fn is_plain(&self) -> bool {
        self.0.len() == 1
    }

    /// The colour `along` 255ths of the way.
    pub(crate) fn at(&self, along: u8) -> Rgb {
        gradient(&self.0, along)
    }

    /// The colour at every place along the way.
    pub(crate) fn table(&self) -> [Rgb; 256] {
        std::array::from_fn(|along| self.at(along as u8))
    }
}

impl FromStr for Ink {
    type Err = BadValue;

    fn from_str(text: &str) -> Result<Ink, BadValue> {
        text.split(',').map(|stop| stop.trim().parse()).collect::<Result<_, _>>().map(Ink)
    }
}

/// The colour `along` 255ths of the way through evenly spaced `stops`.
pub(crate) fn gradient(stops: &[Rgb], along: u8) -> Rgb {
    let place = usize::from(along) * (stops.len() - 1);
    let (before, past) = (place / 255, place % 255);
    stops.get(before + 1).map_or(stops[before], |&next| stops[before].mix(next, past as u8))
}

/// The colours that all the views share.
pub(crate) mod theme {
    use super::{Rgb, gradient};

    pub(crate) const NIGHT: Rgb = Rgb::hex(0x14161f);
    pub(crate) const PANEL: Rgb = Rgb::hex(0x242838);
    pub(crate) const FAINT: Rgb = Rgb::hex(0x7b83a1);
    pub(crate) const TEXT: Rgb = Rgb::hex(0xe6e9f5);
    pub(crate) const ACCENT: Rgb = Rgb::hex(0x2ec4b6);
    pub(crate) const TURTLE: Rgb = Rgb::hex(0xf2542d);
    /// A line on paper.
    pub(crate) const INK: Rgb = Rgb::hex(0x16264c);
    /// A line in a terminal: middle tones, which show on a light ground and on a dark one.
    pub(crate) const GLOW: [Rgb; 4] =
        [ACCENT, Rgb::hex(0x3a86ff), Rgb::hex(0xa463f2), Rgb::hex(0xf15bb5)];

    /// From cold at 0 to hot at 255.
    pub(crate) fn heat(level: u8) -> Rgb {
        const RAMP: [u32; 6] = [0x35428c, 0x6a3fa0, 0xb83c8c, 0xee5f5b, 0xfca03c, 0xfde77a];
        gradient(&RAMP.map(Rgb::hex), level)
    }

    /// The colour of text that can be read on `ground`.
    pub(crate) fn text_on(ground: Rgb) -> Rgb {
        if ground.luma() > 135 { NIGHT } else { Rgb::WHITE }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn colours_are_read_in_every_spelling() {
        for text in ["#ffaa00", "FFAA00", "#fa0"] {
            assert_eq!(text.parse(), Ok(Rgb([255, 170, 0])));
        }
        assert_eq!("Navy".parse::<Rgb>().unwrap().to_string(), "#000080");
        for text in ["", "#", "#ffaa", "+fffff", "é12", "red\"/>"] {
            assert!(text.parse::<Rgb>().is_err(), "{text}");
        }
    }

    #[test]
    fn an_ink_passes_through_its_colours() {
        let ink: Ink = "black, white, red, blue".parse().unwrap();
        let stops = [0, 85, 170, 255].map(|along| ink.at(along).to_string());
        assert_eq!(stops, ["#000000", "#ffffff", "#ff0000", "#0000ff"]);
    }
}
