//! The `.hvc` format, and the disassembler.

use proptest::prelude::*;
use quintet_core::{Engine, Loader, Place, Program, Source};
use quintet_hivm::{Chunk, TOOLCHAIN};
use quintet_testkit::{self as testkit, seeded};

const HEADER: &[u8] = b"\x89HVC\r\n\x1a\n\x01\x00";
const VERSION_1: &[u8] = include_bytes!("chunks/version-1.hvc");

fn assemble(text: &str) -> Chunk {
    Chunk::assemble(&Source::decode("test", text).unwrap()).unwrap()
}

fn load(body: &[u8]) -> Result<Chunk, String> {
    Chunk::load(&[HEADER, body].concat()).map_err(|error| error.to_string())
}

fn stripping() -> Loader<'static> {
    Loader::default().with_option("strip", "")
}

/// Its disassembly, with or without its labels, assembles to the same program.
fn check_round_trip(chunk: &Chunk) {
    let bare = chunk.clone().stripped();
    for text in [chunk, &bare].map(|chunk| chunk.disassemble().unwrap()) {
        assert!(assemble(&text).stripped().to_bytes() == bare.to_bytes(), "{text:.2000}");
    }
    assert!(Chunk::load(&chunk.to_bytes()).unwrap().to_bytes() == chunk.to_bytes());
}

#[test]
fn a_version_1_chunk_still_means_what_its_source_does() {
    let stored = Chunk::load(VERSION_1).unwrap();
    let fresh = assemble(include_str!("chunks/version-1.hvm"));
    assert_eq!(stored.disassemble(), fresh.disassemble());
    let span = stored.source_map().span_at(Place::Index(8)).unwrap();
    assert_eq!(span.to_string(), "version-1.hvm:12:9");
    check_round_trip(&stored);
}

#[test]
fn a_version_1_chunk_still_runs() {
    let outcome = testkit::run(&Chunk::load(VERSION_1).unwrap(), Engine::Auto, b"", 100);
    assert_eq!(outcome.output(), "-18446744073709551616");
}

#[test]
fn a_newer_version_is_refused_by_name() {
    assert_eq!(
        Chunk::load(b"\x89HVC\r\n\x1a\n\x02\x00 anything").unwrap_err().to_string(),
        "error: the chunk has format version 2; this Quintet reads version 1"
    );
}

#[test]
fn a_chunk_cut_anywhere_is_refused() {
    for length in 1..VERSION_1.len() {
        let error = Chunk::load(&VERSION_1[..length]).unwrap_err().to_string();
        assert!(error.contains("cut short"), "{length}: {error}");
    }
}

#[test]
fn each_flaw_is_named() {
    let flaws: &[(&[u8], &str)] = &[
        (&[0, 0, 0, 0, 0], "at byte 14: more follows its end"),
        (&[0, 0, 0, 2], "a flag is 2"),
        (&[0xff, 0xff, 0xff, 0xff, 0x0f], "it claims 4294967295 constants"),
        (&[0x80; 11], "more than ten bytes"),
        (&[1, 7], "at byte 11: 0x07 is no kind of constant"),
        (&[0, 1, 0xff], "0xff is no opcode"),
        (&[0, 1, 0x02, 0x80], "0x80 is not a register to read"),
        (&[0, 1, 0x08, 0x90], "0x90 is not a register to write"),
        (&[0, 1, 0x28, 0x80, 0x80, 0x80, 0x80, 0x10], "a number is too large"),
        (&[0, 1, 0x28, 2, 0, 0], "instruction #0: address 2 is outside the program"),
        (&[0, 1, 0x09, 0, 1, 2, 0, 0], "address 2 is outside the program"),
        (&[0, 1, 0x0c, 0, 0, 0, 0], "there is no constant 0"),
        (&[1, 0, 1, 0x0c, 0, 0, 0, 0], "constant 0 is not a string"),
        (&[2, 5, 0, 5, 0, 0, 0, 0], "is in the pool twice"),
        (&[2, 5, 0, 6, 1, 0, 1, 0, 0, 0], "constant 1: there is no constant 1 before"),
        (&[2, 0, 6, 1, 0, 0, 0, 0, 0], "constant 0 is a key, but no symbol"),
        (&[2, 5, 1, b'k', 6, 2, 0, 0, 0, 0, 0, 0, 0], "has the key `k` twice"),
        (&[4, 5, 0, 5, 1, b'k', 6, 0, 6, 2, 0, 2, 1, 2, 0, 0, 0], "is a struct, and is used twice"),
        (&[0, 0, 1, 1, b'f', 1, 0], "label `f`: address 1 is outside"),
        (&[0, 0, 1, 1, 0x1b, 0, 0], r"label `\u{1b}`: a name is"),
        (&[0, 0, 2, 1, b'f', 0, 1, b'f', 0, 0], "`f` is defined twice"),
        (&[0, 1, 0, 2, 1, b'f', 1, 1, b'g', 0, 0], "not in order of address"),
        (&[0, 1, 0, 0, 1, 0, 1, b'x', 0, 2, 0], "the source of #0 is no part of the text"),
        (&[0, 0, 0, 1, 0, 0, 1, 1, b'l', 1], "label `l`: address 1 is outside"),
    ];
    for (body, expected) in flaws {
        let error = load(body).unwrap_err();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn a_long_string_used_many_times_is_refused() {
    let string = [&[1, 4, 0x80, 0x80, 0x40][..], &[b'x'; 1 << 20]].concat();
    let body =
        |uses: u8| [&string[..], &[uses], &[0x0c, 0, 0].repeat(uses.into()), &[0, 0]].concat();
    assert!(load(&body(63)).is_ok());
    assert!(load(&body(64)).unwrap_err().contains("counted at each use, take more than 64 MiB"));
}

#[test]
fn an_untidy_pool_is_written_in_its_one_canonical_form() {
    // An unused null, an odd NaN, and the integer 5 both as a big and as a small one.
    let pool = [&[4, 0, 3][..], &[0xff; 8], &[2, 2, 5, 0, 1, 10]].concat();
    let chunk =
        load(&[&pool[..], &[3, 0x0a, 0, 3, 0x0a, 0, 2, 0x0b, 0, 1, 0, 0]].concat()).unwrap();
    let tidy = assemble("setinteger $r0, 5\nsetinteger $r0, 5\nsetfloat $r0, nan");
    assert_eq!(chunk.to_bytes(), tidy.stripped().to_bytes());
}

#[test]
fn disassembly_names_every_target() {
    let text = "top: litinteger $r0, @end\ncall f, $zero\njump -2\n.sub at_0\nf: call g, $a0\ng: noop\nend:";
    assert_eq!(
        assemble(text).stripped().disassemble().unwrap(),
        "\
at_0_2:
        litinteger    $r0, @at_5                ; #0
        call          at_0, $null               ; #1
        jump          at_0_2                    ; #2

.sub at_0
        call          routine_4, $a0            ; #3
routine_4:
        noop                                    ; #4
at_5:
"
    );
}

#[test]
fn a_struct_nested_200_000_deep_takes_no_recursion() {
    let depth = 200_000;
    check_round_trip(&assemble(&format!(
        "setstruct $r0, {}1{}",
        "{a: ".repeat(depth),
        "}".repeat(depth)
    )));
}

#[test]
fn a_long_label_is_not_repeated_at_each_use() {
    let chunk =
        assemble(&format!(".sub {}\n{}", "f".repeat(10_000), "call 0, $null\n".repeat(100)));
    assert!(chunk.disassemble().unwrap().len() < 20_000);
    check_round_trip(&chunk);
}

fn quoted() -> impl Strategy<Value = String> {
    prop::collection::vec(prop_oneof![any::<u8>(), Just(b'a')], 0..4)
        .prop_map(|bytes| quintet_core::syntax::string_literal(&bytes))
}

/// A struct of any values, as source.
fn structure() -> impl Strategy<Value = String> {
    let leaf = prop_oneof![
        Just("null".to_owned()),
        any::<i128>().prop_map(|number| (number >> (number & 127)).to_string()),
        any::<u64>().prop_map(|bits| format!("{:?}", f64::from_bits(bits))),
        quoted(),
        quoted().prop_map(|name| format!(":{name}")),
    ];
    fn of(value: impl Strategy<Value = String>) -> impl Strategy<Value = String> {
        prop::collection::btree_map(quoted(), value, 0..4).prop_map(|fields| {
            let fields: String =
                fields.iter().map(|(key, value)| format!("{key}:{value},")).collect();
            format!("{{{fields}}}")
        })
    }
    of(leaf.prop_recursive(3, 20, 4, of))
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_constants_survive_a_round_trip(a in structure(), b in structure(), text in quoted()) {
        let source = format!("setstruct $r0 {a}\nsetsymbol $r0 {text}\nsetstring $r0 {text}\nsetstruct $r0 {b}");
        check_round_trip(&assemble(&source));
    }

    #[test]
    fn a_damaged_chunk_is_refused_or_keeps_the_contract(
        changes in prop::collection::vec((HEADER.len()..500, prop_oneof![any::<u8>(), 0..8u8]), 1..3),
    ) {
        let mut bytes = VERSION_1.to_vec();
        changes.into_iter().for_each(|(at, byte)| bytes[at] = byte);
        testkit::check_any_binary(TOOLCHAIN, &stripping(), &bytes);
        if let Ok(chunk) = Chunk::load(&bytes) {
            check_round_trip(&chunk);
        }
    }
}
