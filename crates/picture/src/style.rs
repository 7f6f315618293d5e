//! The choices that shape a picture.

use std::str::FromStr;

use crate::color::theme;
use crate::{BadValue, Ink, Plotter, Rgb};

/// How pictures look. The default suits most.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Style {
    /// The size of a drawing.
    pub size: Option<Size>,
    /// The width of a drawing's line, in pixels. By default a denser drawing gets a finer line.
    pub stroke: Option<f64>,
    /// The colour of a drawing's line.
    pub ink: Option<Ink>,
    /// What lies behind a drawing.
    pub background: Background,
    /// The side of each pixel of a canvas.
    pub scale: Option<u16>,
    /// The settings of G-code and HPGL.
    pub plotter: Plotter,
}

impl Style {
    /// The chosen ink, or one that shows on the background.
    pub(crate) fn ink_or_default(&self) -> Ink {
        let is_dark = self.background.opaque().luma() < 110;
        let default = || Ink::new(&[if is_dark { theme::TEXT } else { theme::INK }]);
        self.ink.clone().unwrap_or_else(default)
    }
}

/// A size in pixels: `800x600`, or `800` for the longer side of a picture shaped like its drawing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Size {
    pub(crate) width: u16,
    pub(crate) height: Option<u16>,
}

impl Size {
    pub(crate) const fn longer_side(pixels: u16) -> Size {
        Size { width: pixels, height: None }
    }

    /// The same shape, with no side longer than `most`.
    pub(crate) fn at_most(self, most: u16) -> Size {
        let longer = u32::from(self.width.max(self.height.unwrap_or(0)).max(most));
        let shrink = |side: u16| (u32::from(side) * u32::from(most) / longer).max(1) as u16;
        Size { width: shrink(self.width), height: self.height.map(shrink) }
    }
}

impl FromStr for Size {
    type Err = BadValue;

    fn from_str(text: &str) -> Result<Size, BadValue> {
        let side = |text: &str| {
            let pixels = text.parse().ok().filter(|pixels| (1..=8192).contains(pixels));
            pixels.ok_or(BadValue("a size such as 800 or 800x600, with sides from 1 to 8192"))
        };
        match text.split_once(['x', 'X']) {
            Some((width, height)) => Ok(Size { width: side(width)?, height: Some(side(height)?) }),
            None => side(text).map(Size::longer_side),
        }
    }
}

/// A colour, or `none` for a transparent ground. The default is white.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Background(pub Option<Rgb>);

impl Background {
    /// The colour where nothing can be transparent.
    pub(crate) fn opaque(self) -> Rgb {
        self.0.unwrap_or(Rgb::WHITE)
    }
}

impl Default for Background {
    fn default() -> Self {
        Background(Some(Rgb::WHITE))
    }
}

impl FromStr for Background {
    type Err = BadValue;

    fn from_str(text: &str) -> Result<Background, BadValue> {
        let is_clear = ["none", "transparent"].iter().any(|name| name.eq_ignore_ascii_case(text));
        Ok(Background(if is_clear { None } else { Some(text.parse()?) }))
    }
}
