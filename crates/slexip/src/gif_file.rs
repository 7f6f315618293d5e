//! Reads and writes GIFs.
//!
//! The `gif` crate's decoder drops a background index that the palette lacks and rejects some small
//! interlaced files, and either would change a program. So the blocks are read here, and only the
//! decompression is borrowed.

use std::borrow::Cow;

use weezl::decode::Configuration;
use weezl::{BitOrder, LzwStatus};

use crate::bitmap::{Bitmap, Palette, palette_of};

/// What GIF files start with.
pub(crate) const SIGNATURES: [&[u8]; 2] = [b"GIF87a", b"GIF89a"];

const EXTENSION: u8 = 0x21;
const FRAME: u8 = 0x2c;
const TRAILER: u8 = 0x3b;
const HAS_PALETTE: u8 = 0x80;
const INTERLACED: u8 = 0x40;

/// Why a file is no GIF.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum GifError {
    #[error("this is not a GIF file")]
    Signature,
    #[error("the GIF ends before its first frame")]
    NoFrame,
    #[error("the GIF has an unknown block at byte {0}")]
    UnknownBlock(usize),
    #[error("the GIF's first frame has a code size of {0}, which is impossible")]
    CodeSize(u8),
    #[error("the GIF's first frame is incomplete: it has {rows} of its {height} rows")]
    Incomplete { rows: usize, height: usize },
    #[error("the GIF's first frame is damaged after {rows} of its {height} rows")]
    Damaged { rows: usize, height: usize },
}

/// A GIF's screen and its first frame, still compressed.
#[derive(Clone, Debug)]
pub(crate) struct Gif {
    pub(crate) width: u16,
    pub(crate) height: u16,
    pub(crate) background: u8,
    pub(crate) palette: Palette,
    /// The colours that the file lists.
    pub(crate) colours: usize,
    frame: Frame,
}

#[derive(Clone, Debug)]
struct Frame {
    left: usize,
    top: usize,
    width: usize,
    height: usize,
    is_interlaced: bool,
    code_size: u8,
    codes: Vec<u8>,
}

struct Reader<'a>(&'a [u8]);

impl<'a> Reader<'a> {
    fn take(&mut self, count: usize) -> Result<&'a [u8], GifError> {
        self.0.split_off(..count).ok_or(GifError::NoFrame)
    }

    fn byte(&mut self) -> Result<u8, GifError> {
        Ok(self.take(1)?[0])
    }

    fn word(&mut self) -> Result<u16, GifError> {
        Ok(u16::from_le_bytes([self.byte()?, self.byte()?]))
    }

    fn palette(&mut self, flags: u8) -> Result<Option<&'a [u8]>, GifError> {
        (flags & HAS_PALETTE != 0).then(|| self.take(6 << (flags & 7))).transpose()
    }

    /// The pieces of a block's data, as far as the file has them.
    fn pieces(&mut self) -> impl Iterator<Item = &'a [u8]> {
        std::iter::from_fn(|| {
            let length = self.byte().ok().filter(|&length| length > 0)?;
            self.take(usize::from(length).min(self.0.len())).ok()
        })
    }
}

impl Gif {
    /// Reads as far as the end of the first frame. Only [`paint`](Gif::paint) checks its pixels.
    pub(crate) fn read(bytes: &[u8]) -> Result<Gif, GifError> {
        let rest = SIGNATURES.iter().find_map(|signature| bytes.strip_prefix(*signature));
        let mut reader = Reader(rest.ok_or(GifError::Signature)?);
        let (width, height) = (reader.word()?, reader.word()?);
        let (flags, background, _aspect) = (reader.byte()?, reader.byte()?, reader.byte()?);
        let global = reader.palette(flags)?;
        loop {
            match reader.byte()? {
                FRAME => break,
                EXTENSION => {
                    reader.byte()?;
                    reader.pieces().for_each(drop);
                }
                // Some writers leave a spare terminator after an extension.
                0 => {}
                TRAILER => return Err(GifError::NoFrame),
                _ => return Err(GifError::UnknownBlock(bytes.len() - reader.0.len() - 1)),
            }
        }
        let (frame, local) = Frame::read(&mut reader)?;
        let triples = local.or(global).unwrap_or_default();
        let (palette, colours) = (palette_of(triples), triples.len() / 3);
        Ok(Gif { width, height, background, palette, colours, frame })
    }

    /// Paints the frame on `pixels`, which are the screen or just the start of it.
    pub(crate) fn paint(&self, pixels: &mut [u8]) -> Result<(), GifError> {
        let Frame { left, top, width, height, .. } = self.frame;
        let screen_width = usize::from(self.width);
        let mut decoder = Configuration::new(BitOrder::Lsb, self.frame.code_size)
            .with_yield_on_full_buffer(true)
            .build();
        let (mut codes, mut row) = (&self.frame.codes[..], vec![0; width]);
        for (rows, y) in self.frame.rows().enumerate() {
            let (mut length, mut stalls) = (0, 0);
            while length < width {
                let done = decoder.decode_bytes(codes, &mut row[length..]);
                codes = &codes[done.consumed_in..];
                length += done.consumed_out;
                stalls = if done.consumed_in + done.consumed_out == 0 { stalls + 1 } else { 0 };
                match done.status {
                    _ if length == width => {}
                    Err(_) => return Err(GifError::Damaged { rows, height }),
                    // One stall proves nothing: the decoder may have filled a buffer of its own.
                    Ok(LzwStatus::Done | LzwStatus::NoProgress) if stalls > 1 => {
                        return Err(GifError::Incomplete { rows, height });
                    }
                    Ok(_) => {}
                }
            }
            let screen_row = pixels.chunks_mut(screen_width.max(1)).nth(top + y);
            if let Some(target) = screen_row.and_then(|pixels| pixels.get_mut(left..)) {
                let shown = width.min(target.len());
                target[..shown].copy_from_slice(&row[..shown]);
            }
        }
        Ok(())
    }
}

impl Frame {
    /// Gives its own palette too.
    fn read<'a>(reader: &mut Reader<'a>) -> Result<(Frame, Option<&'a [u8]>), GifError> {
        let mut word = || reader.word().map(usize::from);
        let (left, top, width, height) = (word()?, word()?, word()?, word()?);
        let flags = reader.byte()?;
        let palette = reader.palette(flags)?;
        let code_size = reader.byte()?;
        if !(1..=11).contains(&code_size) {
            return Err(GifError::CodeSize(code_size));
        }
        let codes = reader.pieces().flatten().copied().collect();
        let is_interlaced = flags & INTERLACED != 0;
        Ok((Frame { left, top, width, height, is_interlaced, code_size, codes }, palette))
    }

    /// Its rows, in the order that they are stored.
    fn rows(&self) -> impl Iterator<Item = usize> {
        let passes: &[_] =
            if self.is_interlaced { &[(0, 8), (4, 8), (2, 4), (1, 2)] } else { &[(0, 1)] };
        passes.iter().flat_map(|&(first, stride)| (first..self.height).step_by(stride))
    }
}

/// A GIF that keeps every index and all 256 colours.
pub(crate) fn write(bitmap: &Bitmap) -> Vec<u8> {
    let Bitmap { width, height, .. } = *bitmap;
    let frame =
        gif::Frame { width, height, buffer: Cow::Borrowed(&bitmap.pixels), ..Default::default() };
    gif::Encoder::new(Vec::new(), width, height, bitmap.palette.as_flattened())
        .and_then(|mut encoder| {
            encoder.write_frame(&frame)?;
            encoder.into_inner()
        })
        .expect("a whole bitmap can be written to memory")
}
