//! The colours that a terminal can show.

use std::env;

use ratatui::style::Color;

use crate::Rgb;

/// How many colours to use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Colors {
    /// None: only bold, dim and reversed text.
    None,
    /// The sixteen of ANSI.
    Sixteen,
    /// The 256 of xterm.
    Indexed,
    /// Any red, green and blue.
    True,
}

/// The sixteen colours as VGA shows them.
const ANSI: [(Color, u32); 16] = [
    (Color::Black, 0x000000),
    (Color::Red, 0xaa0000),
    (Color::Green, 0x00aa00),
    (Color::Yellow, 0xaa5500),
    (Color::Blue, 0x0000aa),
    (Color::Magenta, 0xaa00aa),
    (Color::Cyan, 0x00aaaa),
    (Color::Gray, 0xaaaaaa),
    (Color::DarkGray, 0x555555),
    (Color::LightRed, 0xff5555),
    (Color::LightGreen, 0x55ff55),
    (Color::LightYellow, 0xffff55),
    (Color::LightBlue, 0x5555ff),
    (Color::LightMagenta, 0xff55ff),
    (Color::LightCyan, 0x55ffff),
    (Color::White, 0xffffff),
];

impl Colors {
    /// What `NO_COLOR`, `COLORTERM` and `TERM` allow.
    pub fn detect() -> Colors {
        let [no_color, colorterm, term] = ["NO_COLOR", "COLORTERM", "TERM"]
            .map(|name| env::var_os(name).unwrap_or_default().to_string_lossy().into_owned());
        match (colorterm.as_str(), term.as_str()) {
            _ if !no_color.is_empty() => Colors::None,
            (_, "dumb" | "vt100" | "vt220") => Colors::None,
            ("truecolor" | "24bit", _) => Colors::True,
            _ if cfg!(windows) || term.ends_with("-direct") => Colors::True,
            (_, "linux" | "ansi") => Colors::Sixteen,
            _ => Colors::Indexed,
        }
    }

    /// The nearest colour to `rgb`, or the terminal's own if there are none.
    pub fn nearest(self, rgb: Rgb) -> Color {
        match self {
            Colors::None => Color::Reset,
            Colors::Sixteen => {
                let nearest = ANSI.iter().min_by_key(|&&(_, it)| difference(rgb, Rgb::hex(it)));
                nearest.map_or(Color::Reset, |&(color, _)| color)
            }
            Colors::Indexed => Color::Indexed(xterm_index(rgb)),
            Colors::True => Color::Rgb(rgb.0[0], rgb.0[1], rgb.0[2]),
        }
    }
}

/// The nearer of the closest colour in the 6 × 6 × 6 cube and the closest of the 24 greys.
fn xterm_index(rgb: Rgb) -> u8 {
    let steps = rgb.0.map(|value| if value < 48 { 0 } else { (value.max(75) - 35) / 40 });
    let in_cube = Rgb(steps.map(|step| if step == 0 { 0 } else { 55 + 40 * step }));
    let grey = (rgb.luma().saturating_sub(3) / 10).min(23);
    if difference(rgb, Rgb([8 + 10 * grey; 3])) < difference(rgb, in_cube) {
        232 + grey
    } else {
        16 + 36 * steps[0] + 6 * steps[1] + steps[2]
    }
}

fn difference(a: Rgb, b: Rgb) -> u32 {
    let square = |channel: usize| u32::from(a.0[channel].abs_diff(b.0[channel])).pow(2);
    3 * square(0) + 4 * square(1) + 2 * square(2)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_colours_of_xterm_keep_their_own_index() {
        let known =
            [(0x000000, 16), (0x5f87af, 67), (0xd7ff00, 190), (0xffffff, 231), (0x767676, 243)];
        for (color, index) in known {
            assert_eq!(Colors::Indexed.nearest(Rgb::hex(color)), Color::Indexed(index));
        }
        assert_eq!(Colors::Sixteen.nearest(Rgb::hex(0xf04040)), Color::LightRed);
    }
}
