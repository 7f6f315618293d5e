//! A looping GIF in which each frame holds only what has changed.

use std::io::{self, Write};

use crate::encode::gif_error;

pub(super) type Palette = [[u8; 3]; 256];

pub(super) struct Film<'a> {
    encoder: gif::Encoder<&'a mut dyn Write>,
    size: [usize; 2],
    global: Palette,
    /// The pixels on the screen, none before the first frame, and their palette.
    shown: (Vec<u8>, Palette),
    /// The last frame, which is written once it is known how long it stays.
    pending: Option<gif::Frame<'static>>,
}

impl<'a> Film<'a> {
    /// `global` is the palette that frames can use at no cost.
    pub(super) fn start(
        out: &'a mut dyn Write,
        size: [usize; 2],
        global: &Palette,
    ) -> io::Result<Self> {
        let encoder = gif::Encoder::new(out, size[0] as u16, size[1] as u16, global.as_flattened());
        let mut encoder = encoder.map_err(gif_error)?;
        encoder.set_repeat(gif::Repeat::Infinite).map_err(gif_error)?;
        Ok(Film { encoder, size, global: *global, shown: (Vec::new(), *global), pending: None })
    }

    /// Shows `pixels` for `delay` hundredths of a second.
    pub(super) fn show(&mut self, pixels: &[u8], palette: &Palette, delay: u16) -> io::Result<()> {
        if let Some(frame) = self.changes(pixels, palette) {
            self.flush()?;
            self.pending = Some(frame);
        }
        self.pending.iter_mut().for_each(|frame| frame.delay += delay);
        self.shown = (pixels.to_vec(), *palette);
        Ok(())
    }

    pub(super) fn finish(mut self) -> io::Result<()> {
        self.flush()?;
        self.encoder.into_inner().map(drop).map_err(gif_error)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.pending
            .take()
            .map_or(Ok(()), |frame| self.encoder.write_frame(&frame).map_err(gif_error))
    }

    /// The rectangle around the changed pixels. The others in it are transparent, which packs
    /// smaller, if the changed ones leave an index free to mean that.
    fn changes(&self, pixels: &[u8], palette: &Palette) -> Option<gif::Frame<'static>> {
        let [width, height] = self.size;
        let (old, old_palette) = &self.shown;
        let has_changed = |at: usize| {
            old.get(at).is_none_or(|&was| {
                old_palette[usize::from(was)] != palette[usize::from(pixels[at])]
            })
        };
        let (same_colors, row) = (palette == old_palette, |y: usize| y * width..(y + 1) * width);
        let (mut is_needed, mut first, mut last) = ([false; 256], self.size, [0, 0]);
        for y in (0..height).filter(|&y| !same_colors || old.get(row(y)) != pixels.get(row(y))) {
            for x in (0..width).filter(|x| has_changed(y * width + x)) {
                is_needed[usize::from(pixels[y * width + x])] = true;
                (first, last) = ([first[0].min(x), first[1].min(y)], [last[0].max(x), y]);
            }
        }
        if first == self.size {
            return None;
        }
        let free = (0..=255).find(|&index| !is_needed[usize::from(index)]);
        let transparent = free.filter(|_| !old.is_empty());
        let inside = (first[1]..=last[1]).flat_map(|y| y * width + first[0]..=y * width + last[0]);
        Some(gif::Frame {
            left: first[0] as u16,
            top: first[1] as u16,
            width: (last[0] - first[0] + 1) as u16,
            height: (last[1] - first[1] + 1) as u16,
            dispose: gif::DisposalMethod::Keep,
            transparent,
            palette: (*palette != self.global).then(|| palette.as_flattened().to_vec()),
            buffer: inside
                .map(|at| transparent.filter(|_| !has_changed(at)).unwrap_or(pixels[at]))
                .collect(),
            ..gif::Frame::default()
        })
    }
}
