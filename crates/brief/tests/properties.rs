//! The contract holds for any image and any source.

use proptest::prelude::*;
use quintet_brief::{Image, TOOLCHAIN};
use quintet_core::{Engine, Loader, Program};
use quintet_testkit::{self as testkit, budgets, seeded, word_soup};

/// Mostly numbers, instructions and near calls, so that a run lasts.
fn image() -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![
        10 => (2..12u8).prop_map(|digit| vec![1, digit]),
        8 => (0..0x18u8).prop_map(|op| vec![op]),
        2 => (0..80u8).prop_map(|target| vec![0x40, target]),
        1 => any::<u8>().prop_map(|byte| vec![byte]),
    ];
    prop::collection::vec(piece, 0..60).prop_map(|pieces| pieces.concat())
}

const WORDS: &[&str] = &[
    ":", ";", "a", "b", "3", "-32768", "forward", "left", "repeat", "(", ")", "\\", "$40", "$end",
];

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_image_keeps_the_contract(bytes in image(), budgets in budgets(500), lead in 0..30u64) {
        testkit::check_any_binary(TOOLCHAIN, &Loader::default(), &bytes);
        let image = Image::load(&bytes, 0).unwrap();
        testkit::check_budgets(&image, b"", &budgets);
        testkit::check_snapshots(&image, Engine::Interp, b"", &budgets);
        testkit::check_traps(&image, b"", lead, 200);
    }

    #[test]
    fn any_source_keeps_the_contract(text in word_soup(WORDS)) {
        testkit::check_any_source(TOOLCHAIN, &Loader::default(), text.as_bytes());
    }
}

#[test]
fn a_full_memory_survives_disassembly() {
    for last in [0x00, 0x13, 0x40] {
        let mut bytes = vec![0x01; 16384];
        bytes[16383] = last;
        testkit::check_round_trip(TOOLCHAIN, &Loader::default(), &Image::load(&bytes, 0).unwrap());
    }
}

#[test]
fn disassembly_names_routines_and_numbers() {
    let image =
        testkit::assemble(TOOLCHAIN, &Loader::default(), "side 4 repeat : side -50 forward ;");
    let text = Image::load(&image.binary().unwrap(), 0).unwrap().disassemble().unwrap();
    assert_eq!(text, "routine_0006 4 repeat\n\n: routine_0006 -50 forward ;\n");
}
