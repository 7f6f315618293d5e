//! The contract holds for any ROM and any source.

use proptest::prelude::*;
use quintet_core::Loader;
use quintet_ok::TOOLCHAIN;
use quintet_testkit::{self as testkit, seeded, word_soup};

fn loader() -> impl Strategy<Value = (&'static str, &'static str)> {
    let select = prop::sample::select;
    (select(&["draft", "2025.11"][..]), select(&["1", "2", "3", "4"][..]))
}

fn with((edition, word_size): (&str, &str)) -> Loader<'static> {
    Loader::default().with_option("edition", edition).with_option("word-size", word_size)
}

/// Mostly instructions, with jumps to near addresses so that a run lasts.
fn rom() -> impl Strategy<Value = Vec<u8>> {
    let piece = prop_oneof![
        30 => (0x80..=0xffu8).prop_map(|byte| vec![byte]),
        3 => (0..4u8, 0..40u8, prop::bool::ANY).prop_map(|(size, target, is_conditional)| {
            let jump = 0x8c | size << 4 | u8::from(is_conditional) << 6;
            [vec![0x8d | size << 4], vec![0; size.into()], vec![target, jump]].concat()
        }),
        1 => any::<u8>().prop_map(|byte| vec![byte]),
    ];
    prop::collection::vec(piece, 0..60).prop_map(|pieces| pieces.concat())
}

const WORDS: &[&str] = &[
    ":", ":*", ";", "a", "b", "(l)", ".l", "?.l", "(", "\\", "#01", "-3", "7:1", "0:*", "'x'",
    "$8d", "\"a b\"", "\"", "dup*", "?jmp", "jmp", "dbg2", "hlt", "const", "var", "include", "std",
    "print",
];

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn any_rom_keeps_the_contract(model in loader(), bytes in rom()) {
        testkit::check_any_binary(TOOLCHAIN, &with(model), &bytes);
    }

    #[test]
    fn any_source_keeps_the_contract(model in loader(), text in word_soup(WORDS)) {
        testkit::check_any_source(TOOLCHAIN, &with(model), text.as_bytes());
    }
}

#[test]
fn a_full_rom_survives_disassembly_whatever_it_ends_with() {
    for last in [0x00, 0x7f, 0x8c, 0x8d, 0xbd] {
        let mut bytes = vec![0x88; 256];
        bytes[255] = last;
        testkit::check_any_binary(TOOLCHAIN, &with(("draft", "1")), &bytes);
    }
}

#[test]
fn disassembly_names_the_targets_of_calls_and_branches() {
    let source = "include std .f call hlt (f) 0 #ff .f branch return $0102";
    let loader = with(("2025.11", "2"));
    let bytes = testkit::assemble(TOOLCHAIN, &loader, source).binary().unwrap();
    assert_eq!(
        TOOLCHAIN.load(&bytes, &loader).unwrap().disassemble().unwrap(),
        "\\ For --edition 2025.11 --word-size 2\n  .routine_0009 .at_0008 psh jmp\n(at_0008)\n  hlt\n\
         (routine_0009)\n  #0000 #ff .routine_0009 ?jmp\n  drp pop jmp\n  $0102\n"
    );
}
