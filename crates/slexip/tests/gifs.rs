//! GIFs that are odd, damaged or hostile.

use std::borrow::Cow;

use proptest::prelude::*;
use quintet_core::{Limit, LoadError, Loader, Program, Settings, Severity};
use quintet_slexip::{Image, TOOLCHAIN, Vm};
use quintet_testkit::{assemble, check_any_binary, check_round_trip, seeded};

/// Where a GIF keeps its background index.
const BACKGROUND: usize = 11;

fn gif(screen: [u16; 2], colours: usize, frame: &gif::Frame<'_>) -> Vec<u8> {
    let mut encoder =
        gif::Encoder::new(Vec::new(), screen[0], screen[1], &vec![9; 3 * colours]).unwrap();
    encoder.write_frame(frame).unwrap();
    encoder.into_inner().unwrap()
}

fn frame(width: u16, pixels: &[u8]) -> gif::Frame<'_> {
    let height = (pixels.len() / usize::from(width)) as u16;
    gif::Frame { width, height, buffer: Cow::Borrowed(pixels), ..Default::default() }
}

fn load(bytes: &[u8]) -> Result<Image, LoadError> {
    Image::load(bytes, &Loader::default())
}

fn pixels(bytes: &[u8]) -> Vec<u8> {
    Vm::new(&load(bytes).unwrap(), &Settings::default()).unwrap().canvas().pixels.to_vec()
}

proptest! {
    #![proptest_config(seeded(60))]

    /// Few colours make long codes, which end in the middle of rows.
    #[test]
    fn every_pixel_is_read(
        width in 5..60u16,
        height in 4..60usize,
        colours in prop::sample::select(&[1usize, 2, 3, 256][..]),
        interlaced: bool,
        noise in prop::collection::vec(any::<u8>(), 1..300),
    ) {
        let area = usize::from(width) * height;
        let expected: Vec<u8> = noise.iter().cycle().take(area).map(|&n| (usize::from(n) % colours) as u8).collect();
        let passes: &[_] = if interlaced { &[(0, 8), (4, 8), (2, 4), (1, 2)] } else { &[(0, 1)] };
        let rows = passes.iter().flat_map(|&(first, stride)| expected.chunks(width.into()).skip(first).step_by(stride));
        let stored: Vec<u8> = rows.flatten().copied().collect();
        let file = gif([width, height as u16], colours, &gif::Frame { interlaced, ..frame(width, &stored) });
        prop_assert_eq!(pixels(&file), expected);
    }

    #[test]
    fn a_damaged_file_is_refused_or_runs(changes in prop::collection::vec((0..90usize, any::<u8>()), 1..4)) {
        let indices: Vec<u8> = (0..120u8).map(|n| n.wrapping_mul(n) % 7).collect();
        let mut file = gif([12, 10], 4, &frame(12, &indices));
        let length = file.len();
        // The high bytes of the screen's size are spared, so that the test is quick.
        for (at, byte) in changes.into_iter().filter(|(at, _)| ![7, 9].contains(&(at % length))) {
            file[at % length] = byte;
        }
        check_any_binary(TOOLCHAIN, &Loader::default(), &file);
    }
}

#[test]
fn a_file_cut_anywhere_in_its_frame_is_an_error() {
    let indices: Vec<u8> = (0..=255).collect();
    let file = gif([16, 16], 256, &frame(16, &indices));
    // The last four bytes are the end code, the block's terminator and the trailer.
    for length in 0..file.len() - 4 {
        assert!(matches!(load(&file[..length]), Err(LoadError::Invalid(_))), "cut at {length}");
    }
    assert_eq!(pixels(&file[..file.len() - 2]), indices);
    let error = load(&file[..file.len() - 100]).unwrap_err().to_string();
    assert_eq!(error, "error: the GIF's first frame is incomplete: it has 10 of its 16 rows");
}

#[test]
fn a_frame_is_clipped_to_a_screen_of_the_background_index() {
    let mut file = gif([6, 3], 4, &gif::Frame { left: 4, top: 2, ..frame(3, &[1, 2, 3, 3, 3, 3]) });
    file[BACKGROUND] = 200;
    assert_eq!(pixels(&file), [&[200; 16][..], &[1, 2]].concat());
}

#[test]
fn pixels_past_the_last_address_are_kept() {
    let indices: Vec<u8> = (0..300 * 300).map(|n| (n % 251 * (n / 5000 % 2)) as u8).collect();
    let file = gif([300, 300], 256, &frame(300, &indices));
    assert!(pixels(&file) == indices);
    check_round_trip(TOOLCHAIN, &Loader::default(), &load(&file).unwrap());
}

#[test]
fn a_huge_header_on_a_tiny_file_is_a_limit_or_an_error() {
    let file = gif([65535, 65535], 2, &frame(1, &[0]));
    assert_eq!(load(&file).unwrap_err(), Limit::Memory.into());

    // With room for it, nothing of that size is made before a run starts.
    let roomy = Loader::default().with_max_memory(u64::MAX);
    let image = Image::load(&file, &roomy).unwrap();
    assert_eq!(Vm::new(&image, &Settings::default()).unwrap_err(), Limit::Memory);
    let mut lying = file.clone();
    let descriptor = lying.iter().position(|&byte| byte == 0x2c).unwrap();
    lying[descriptor + 5..][..4].fill(0xff);
    assert!(Image::load(&lying, &roomy).unwrap_err().to_string().contains("0 of its 65535 rows"));
}

#[test]
fn renumbered_indices_are_noticed_before_a_run() {
    let program =
        assemble(TOOLCHAIN, &Loader::default(), "again: INC 99\nBNE again").binary().unwrap();
    assert_eq!(load(&program).unwrap().warnings().warnings(), 0);

    let original = pixels(&program);
    let used: std::collections::BTreeSet<u8> = original.iter().copied().collect();
    let renumbered: Vec<u8> =
        original.iter().map(|index| used.range(..index).count() as u8).collect();
    let image = load(&gif([64, 32], used.len(), &frame(64, &renumbered))).unwrap();
    let warning = image.warnings().iter().next().unwrap();
    assert_eq!(warning.severity, Severity::Warning);
    assert!(warning.message.contains("probably renumbered"), "{warning}");
}
