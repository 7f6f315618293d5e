//! An image that is ready to run.

use std::borrow::Cow;
use std::sync::OnceLock;

use quintet_core::{
    Diagnostic, Diagnostics, Limit, LoadError, Loader, Machine, Program, Settings, Source,
    SourceMap,
};

use crate::assemble::{Assembly, assemble};
use crate::bitmap::{self, Bitmap};
use crate::geometry::{ADDRESSES, FEWEST_PIXELS, area};
use crate::gif_file::{self, Gif, GifError};
use crate::import::PNG_SIGNATURE;
use crate::{Vm, disassemble, lint};

/// A SLEXIP program: a canvas of indices, and their colours.
#[derive(Clone, Debug)]
pub struct Image {
    /// With just the addressable pixels, if `packed` has them all.
    bitmap: Bitmap,
    /// A large GIF stays compressed, so that a run holds its canvas once and not twice.
    packed: Option<Gif>,
    /// That of a GIF is made when it is first asked for.
    source_map: OnceLock<SourceMap>,
    warnings: Diagnostics,
}

impl Image {
    /// Assembles source text. `loader` finds the picture that `.image` names.
    pub fn assemble(source: &Source, loader: &Loader<'_>) -> Result<Image, LoadError> {
        let Assembly { bitmap, source_map, diagnostics } = assemble(source, loader)?;
        let warnings = diagnostics.into_result()?;
        Ok(Image { bitmap, packed: None, source_map: source_map.into(), warnings })
    }

    /// Loads the bytes of a GIF file.
    pub fn load(bytes: &[u8], loader: &Loader<'_>) -> Result<Image, LoadError> {
        let gif = Gif::read(bytes).map_err(|error| unreadable(error, bytes))?;
        let Gif { width, height, palette, .. } = gif;
        let area = area(width, height);
        if area < FEWEST_PIXELS {
            let message = format!(
                "the image has {width} x {height} pixels; the nine pointers need {FEWEST_PIXELS}"
            );
            return Err(Diagnostic::error(message).into());
        }
        if area as u64 > loader.max_memory() {
            return Err(Limit::Memory.into());
        }
        let mut pixels = vec![gif.background; area.min(ADDRESSES)];
        gif.paint(&mut pixels).map_err(|error| unreadable(error, bytes))?;
        let bitmap = Bitmap { width, height, pixels, palette };
        let warnings = lint::loaded_image(&bitmap, gif.colours);
        let packed = (area > ADDRESSES).then_some(gif);
        Ok(Image { bitmap, packed, source_map: OnceLock::new(), warnings })
    }

    /// The whole canvas, unless it has more than `max_pixels`.
    pub(crate) fn unpack(&self, max_pixels: u64) -> Result<Bitmap, Limit> {
        if self.bitmap.area() as u64 > max_pixels {
            return Err(Limit::Memory);
        }
        self.whole().map(Cow::into_owned)
    }

    fn whole(&self) -> Result<Cow<'_, Bitmap>, Limit> {
        let Some(gif) = &self.packed else { return Ok(Cow::Borrowed(&self.bitmap)) };
        let mut pixels = bitmap::filled(gif.background, self.bitmap.area())?;
        gif.paint(&mut pixels).expect("the frame was whole when it was loaded");
        Ok(Cow::Owned(Bitmap { pixels, ..self.bitmap }))
    }
}

fn unreadable(error: GifError, bytes: &[u8]) -> Diagnostic {
    let diagnostic = Diagnostic::error(error.to_string());
    if bytes.starts_with(PNG_SIGNATURE) {
        return diagnostic
            .with_help("it is a PNG; a source with `.bare` and `.image` runs an indexed one");
    }
    diagnostic
}

impl Program for Image {
    fn start(&self, settings: &Settings) -> Result<Box<dyn Machine>, Limit> {
        Ok(Box::new(Vm::new(self, settings)?))
    }

    fn binary(&self) -> Option<Vec<u8>> {
        Some(gif_file::write(&*self.whole().ok()?))
    }

    fn disassemble(&self) -> Option<String> {
        disassemble::disassemble(&*self.whole().ok()?)
    }

    fn source_map(&self) -> &SourceMap {
        self.source_map
            .get_or_init(|| SourceMap::new(Vec::new(), disassemble::labels(&self.bitmap)))
    }

    fn warnings(&self) -> &Diagnostics {
        &self.warnings
    }
}
