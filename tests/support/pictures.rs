//! Programs that make pictures, and readers of what they make.

use std::io::Cursor;

use super::Sandbox;

/// Logs each change of IK and MK in its last rows, and halts once `q` has come up again.
/// Its last pixel turns green when it has started.
pub(crate) const KEY_LOGGER: &str = "
        .canvas 16, 20
        .clock 1_000_000
        .palette 200, $00ff00
start:  CVM 200, WIDTH * HEIGHT - 1
look:   CMM IK, key
        CMM MK, bits
        CPM IK, key             ; look again if the keys changed between the two
        BNE look
        CPM key, old_key
        BNE note
        CPM bits, old_bits
        BEQ look
note:   CMM key, old_key
        CMM bits, old_bits
        CMM key, log, n
        CMM bits, log + 1, n
        ADD n, #2
        CPM key, #'q'
        BNE look
        HLT
key:    .res 1
bits:   .res 1
old_key: .res 1
old_bits: .res 1
n:      .res 1
        .at 0, 15
log:    .res 78
";

/// What [`KEY_LOGGER`] saw, from its `state.json`: each IK and MK, up to the release of `q`.
pub(crate) fn logged_keys(sandbox: &Sandbox) -> Vec<(u8, u8)> {
    let state = sandbox.json("state.json");
    let memory = quintet_core::syntax::hex_bytes(state["memory"].as_str().unwrap()).unwrap();
    let pairs = memory[15 * 16..].chunks(2).map(|pair| (pair[0], pair[1]));
    pairs.take_while(|&(key, _)| key != b'q').collect()
}

/// IK while `key` is down.
pub(crate) const fn down(key: u8) -> u8 {
    key | 0x80
}

/// Halves its width and turns its last rows from red to blue when a key is pressed. Halts on `q`.
pub(crate) const SHAPE_SHIFTER: &str = "
        .canvas 16, 16
        .clock 10_000
        .palette 199, $000000, $ff0000
start:  ORM IK, IK
        BEQ start
        IDX 200, $0000ff
        CVM 8, CW + 1
wait:   CPM IK, quit
        BNE wait
        HLT
quit:   .byte 'q'
        .at 0, 7
        .res 144, 200
";

/// A picture, as colours row by row.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Image {
    pub(crate) width: usize,
    pub(crate) height: usize,
    pub(crate) pixels: Vec<[u8; 4]>,
}

impl Image {
    pub(crate) fn from_png(bytes: &[u8]) -> Image {
        let mut decoder = png::Decoder::new(Cursor::new(bytes));
        decoder.set_transformations(png::Transformations::ALPHA);
        let mut reader = decoder.read_info().unwrap();
        let mut samples = vec![0; reader.output_buffer_size().unwrap()];
        let info = reader.next_frame(&mut samples).unwrap();
        let pixels = samples.as_chunks().0.to_vec();
        Image { width: info.width as usize, height: info.height as usize, pixels }
    }

    /// Each frame of a looping GIF as a viewer shows it, with its delay.
    pub(crate) fn from_animation(bytes: &[u8]) -> Vec<(Image, u16)> {
        let mut options = gif::DecodeOptions::new();
        options.set_color_output(gif::ColorOutput::RGBA);
        let mut decoder = options.read_info(bytes).unwrap();
        assert_eq!(decoder.repeat(), gif::Repeat::Infinite);
        let (width, height) = (decoder.width().into(), decoder.height().into());
        let mut screen = Image { width, height, pixels: vec![[0; 4]; width * height] };
        let mut frames = Vec::new();
        while let Some(frame) = decoder.read_next_frame().unwrap() {
            let [left, top, columns] = [frame.left, frame.top, frame.width].map(usize::from);
            let pixels = frame.buffer.as_chunks::<4>().0.iter().enumerate();
            for (at, pixel) in pixels.filter(|(_, pixel)| pixel[3] > 0) {
                screen.pixels[(top + at / columns) * width + left + at % columns] = *pixel;
            }
            frames.push((screen.clone(), frame.delay));
        }
        frames
    }

    /// The colour at a column and row, as `0xrrggbb`.
    pub(crate) fn at(&self, x: usize, y: usize) -> u32 {
        u32::from_be_bytes(self.pixels[y * self.width + x]) >> 8
    }

    pub(crate) fn count(&self, color: u32) -> usize {
        self.pixels.iter().filter(|&&pixel| u32::from_be_bytes(pixel) >> 8 == color).count()
    }
}
