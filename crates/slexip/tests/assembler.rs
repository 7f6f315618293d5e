//! What sources assemble to.

use std::collections::BTreeMap;

use quintet_core::{BufferHost, Loader, Machine, Place, Program, Settings, Source, Stop};
use quintet_slexip::{Image, Vm};

fn assemble_with(loader: &Loader<'_>, text: &str) -> Image {
    let source = Source::decode("test", text).unwrap();
    Image::assemble(&source, loader).unwrap_or_else(|error| panic!("{error}"))
}

fn start(text: &str) -> Vm {
    Vm::new(&assemble_with(&Loader::default(), text), &Settings::default()).unwrap()
}

/// The pixels of `text` alone on a canvas, in hex, as far as the last that is not 0.
fn bare(text: &str) -> String {
    let vm = start(&format!(".bare\n{text}"));
    let pixels = vm.canvas().pixels;
    let used = &pixels[..pixels.iter().rposition(|&pixel| pixel != 0).map_or(0, |last| last + 1)];
    used.iter().map(|pixel| format!("{pixel:02x}")).collect::<Vec<_>>().join(" ")
}

#[test]
fn each_format_and_mode_has_its_bytes() {
    for (text, bytes) in [
        ("CVM 7, $1234", "40 07 12 34"),
        ("cvm #7, ($1234)", "60 07 12 34"),
        ("CVM 7, $1234, 5", "c0 07 12 34 00 05"),
        ("CVM 7, ($1234, 5)", "80 07 12 34 00 05"),
        ("CVM 7, ($1234), 5", "a0 07 12 34 00 05"),
        ("CVM (1 + 2), (1 + 2) * 3", "40 03 00 09"),
        ("CMM 1, (2), 3", "a1 00 00 01 00 02 00 03"),
        ("SBC 1, (2)", "63 00 01 00 02"),
        ("ROL 1, 2", "d5 00 01 00 00 00 02"),
        ("IDX 9, $112233", "5e 09 11 33 22"),
        ("IDX 9, 1, 2, 3", "5e 09 01 02 03"),
        ("BNE -50", "22 ce"),
        ("NOP\nback: SEC\nBCS back\nBCC * + 4", "ee e1 21 ff 20 04"),
        ("ADC 1, #9\nPHM #9\nPHM #8", "42 00 01 00 0c 4a 00 0c 4a 00 0b 08 09"),
    ] {
        assert_eq!(bare(text), bytes, "{text}");
    }
}

#[test]
fn data_and_expressions() {
    for (text, bytes) in [
        (".byte 31, $1F, 11111b, 0x1f, '\\n', ';', -1", "1f 1f 1f 1f 0a 3b ff"),
        (".byte \"a;\\x01\",\n 2 ; a comment", "61 3b 01 02"),
        (".word $1234, -2\n.hex \"0a 0B\"", "12 34 ff fe 0a 0b"),
        (".res 2\n.res 1, 7\n.align 4, 8\n.align 4\n.pad 6", "00 00 07 08 ee ee"),
        (".byte 1 + 2 * 3, 1 << 2 + 1, 6 & 3 == 2, -7 / 2, -7 % 2, ~0 & 5", "07 08 01 fc 01 05"),
        (".byte hi(300), lo(300), abs(-3), min(1, 2), max(1, 2), xy(1, 1)", "01 2c 03 01 02 41"),
        (".byte early, end - 1\nearly = late + 1\nlate = end\nend:", "03 01"),
        ("WIDTH = 6\n.canvas WIDTH, 3\n.byte WIDTH, HEIGHT", "06 03"),
    ] {
        assert_eq!(bare(text), bytes, "{text}");
    }
}

#[test]
fn macros_keep_their_arguments_whole_and_their_labels_apart() {
    let text = ".macro twice value\n.byte value * 2\n.end\nTWICE 1 + 2";
    assert_eq!(bare(text), "06");
    let text = ".macro m target\n@x: .byte @x, target\n.end\nouter: NOP\n@x: m @x\nm @x";
    assert_eq!(bare(text), "ee 01 01 03 01");
    let text = ".macro down n\n.if n\n.byte n\ndown n - 1\n.else\n.byte 9\n.end\n.end\ndown 2";
    assert_eq!(bare(text), "02 01 09");
    let text =
        "@out = 7\n.repeat 2, y\n.repeat 2, x\n@in = x + 2 * y\n.byte @in + @out\n.end\n.end";
    assert_eq!(bare(text), "07 08 09 0a");
    assert_eq!(bare(".macro put where\nCVM 1, where\n.end\nput (2, 3)"), "80 01 00 02 00 03");
}

#[test]
fn a_branch_widens_only_when_it_must() {
    let ends = |gap: usize| bare(&format!("BEQ far\n.res {gap}\nfar: NOP"));
    assert!(ends(125).starts_with("23 7f 00"));
    assert!(ends(126).starts_with("22 05 5f 00 83 00"));
    // The second branch widens, and that puts the first out of reach.
    let text = "BEQ near\nBEQ far\n.res 123\nnear: .res 200\nfar:";
    assert_eq!(bare(text), "22 05 5f 00 85 22 05 5f 01 4d");
}

#[test]
fn a_long_chain_of_widenings_still_reaches_its_targets() {
    let mut text = String::from(".canvas 256, 256\nCLC\n");
    for link in 0..200 {
        // Each branch just reaches over the next, until that one widens.
        text += &format!("BCS over{link}\n");
        text += &if link > 0 { format!("over{}:\n", link - 1) } else { String::new() };
        text += ".res 123, $EE\n";
    }
    let mut vm = start(&(text + ".res 9, $EE\nover199: HLT"));
    assert_eq!(vm.run(&mut BufferHost::default(), 30_000), Stop::Halted(0));
}

#[test]
fn the_pointers_and_registers_are_laid_out() {
    let vm = start(".canvas 20, 4\n.clock 60\n.seed 5\n.stack 3\n.at 2, 3, left\nRSR");
    let pointers = [0, 18, 0, 21, 0, 23, 0, 24, 0, 25, 0, 27, 0, 29, 0, 30, 0, 32];
    assert_eq!(vm.canvas().pixels[..18], pointers);
    assert_eq!(vm.canvas().pixels[18..34], [0, 0, 60, 0, 37, 0, 0, 0, 5, 0, 62, 0x20, 0, 20, 0, 4]);
}

#[test]
fn a_register_lies_where_the_program_defines_it() {
    let vm = start("HLT\nCS: .byte 0, 0, 9\nMK = IK");
    assert_eq!(vm.canvas().pixels[..8], [0, 46, 0, 21, 0, 23, 0, 23]);
    assert_eq!(vm.clock().unwrap().hertz, 9);
}

#[test]
fn the_canvas_grows_to_hold_every_address() {
    assert_eq!(start("").canvas().height, 32);
    assert_eq!(start("CVM 1, $2000").canvas().height, 160);
}

#[test]
fn artwork_lies_under_what_is_placed() {
    let text = ".canvas 6, 3, 1\n.rect 1, 0, 2, 3, 2\n.legend 'x', 3\n.paint 2, 1, \"x.x\", \" x\"
                .res 1\n.byte 4";
    assert_eq!(bare(text), "01 04 02 01 01 01 01 02 03 01 03 01 01 02 02 03 01 01");
    let vm = start(".palette 1, $010203\n.gradient 2, 6, $000000, $640000, $6400c8");
    let colours = [[1, 2, 3], [0, 0, 0], [50, 0, 0], [100, 0, 0], [100, 0, 100], [100, 0, 200]];
    assert_eq!(vm.canvas().palette[1..7], colours);
}

#[test]
fn a_png_of_any_depth_is_imported() {
    use png::BitDepth::*;
    for depth in [One, Two, Four, Eight] {
        let bits = depth as usize;
        let indices: Vec<u8> = (0..33).map(|n| (n * 7 % (1 << bits)) as u8).collect();
        let pack = |pixels: &[u8]| (1..).zip(pixels).map(|(n, p)| p << (8 - n * bits)).sum::<u8>();
        let packed: Vec<u8> =
            indices.chunks(11).flat_map(|row| row.chunks(8 / bits).map(pack)).collect();
        let mut file = Vec::new();
        let mut encoder = png::Encoder::new(&mut file, 11, 3);
        encoder.set_color(png::ColorType::Indexed);
        encoder.set_depth(depth);
        encoder.set_palette(&[1, 2, 3, 4, 5, 6]);
        encoder.write_header().unwrap().write_image_data(&packed).unwrap();

        let files = BTreeMap::from([("a.png".to_owned(), file)]);
        let image = assemble_with(&Loader::default().with_files(&files), ".bare\n.image \"a.png\"");
        let vm = Vm::new(&image, &Settings::default()).unwrap();
        assert_eq!((vm.canvas().width, vm.canvas().pixels), (11, &indices[..]));
        assert_eq!(vm.canvas().palette[..3], [[1, 2, 3], [4, 5, 6], [0, 0, 0]]);
    }
}

#[test]
fn a_gif_is_imported_at_its_corner() {
    let tile = assemble_with(&Loader::default(), ".bare\n.canvas 9, 2, 5").binary().unwrap();
    let files = BTreeMap::from([("a.gif".to_owned(), tile)]);
    let text = ".bare\n.canvas 5, 4\n.image \"a.gif\", 3, 1";
    let image = assemble_with(&Loader::default().with_files(&files), text);
    let pixels = [0, 0, 0, 0, 0, 0, 0, 0, 5, 5, 0, 0, 0, 5, 5, 0, 0, 0, 0, 0];
    assert_eq!(Vm::new(&image, &Settings::default()).unwrap().canvas().pixels, pixels);
}

#[test]
fn the_source_map_names_labels_and_the_uses_of_macros() {
    let text = ".macro two\nNOP\nNOP\n.end\nmain: JSR f\nHLT\nf: two\n@back: BNE @back\nRSR";
    let image = assemble_with(&Loader::default(), text);
    let map = image.source_map();
    let labels: Vec<_> =
        map.labels().iter().map(|label| (&*label.name, label.is_routine)).collect();
    assert_eq!(labels, [("main", true), ("f", true), ("f@back", false)]);
    assert_eq!(map.span_at(Place::Address(50)).unwrap().text(), "two");
}
