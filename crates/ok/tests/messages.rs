//! What the assembler makes of source, and what it says about mistakes.

use std::collections::BTreeMap;

use quintet_core::Loader;
use quintet_ok::TOOLCHAIN;
use quintet_testkit as testkit;

fn messages(text: impl AsRef<[u8]>) -> Vec<String> {
    testkit::messages(TOOLCHAIN, &Loader::default(), text)
}

fn hex_with(loader: &Loader<'_>, text: &str) -> String {
    let bytes = testkit::assemble(TOOLCHAIN, loader, text).binary().unwrap();
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn hex(text: &str) -> String {
    hex_with(&Loader::default(), text)
}

fn files<const N: usize>(files: [(&str, &str); N]) -> BTreeMap<String, Vec<u8>> {
    files.into_iter().map(|(name, text)| (name.to_owned(), text.into())).collect()
}

#[test]
fn numbers_are_a_word_wide_unless_they_say() {
    assert_eq!(hex("42 -1 0x2a ?7"), hex("#00002a #ffffff #00002a ?#000007"));
    assert_eq!(hex("255:1 -128:1 'a' 'a':2 ':'"), hex("#ff #80 #61 #0061 #3a"));
    assert_eq!(hex_with(&Loader::default().with_option("word-size", "2"), "258"), "9d0102");
}

#[test]
fn a_constant_keeps_its_size_unless_it_is_given_another() {
    assert_eq!(hex("const a 7 const b #07 const c a:2  a b c b:4"), hex("7 7:1 7:2 7:4"));
}

#[test]
fn variables_follow_one_another_and_avoid_the_console() {
    assert_eq!(hex("var a 2 var b 0xb000 var c 0x1000 a b c"), hex("16 18 0xb012"));
    let later = Loader::default().with_option("edition", "2025.11");
    assert_eq!(hex_with(&later, "var b 0xb000 var c 0x1000 b c"), hex("16 0xbabf"));
}

#[test]
fn a_starred_definition_makes_a_word_of_each_size() {
    assert_eq!(hex(":* z 0:* drp* ; z z1 z4"), hex("0 drp 0:1 drp1 0:4 drp4"));
}

#[test]
fn older_programs_may_use_the_additions_as_names() {
    let words = ": 10 #01 ; : const #02 ; : include #03 ; : 1:1 #04 ; : var #05 ; : :* #06 ;";
    let uses = ": a* 10 const :* ; : b a* include ; b 1:1 var :*";
    assert_eq!(hex(&format!("{words} {uses}")), hex("#01 #02 #06 #03 #04 #05 #06"));
}

#[test]
fn every_error_is_reported_at_once() {
    assert_eq!(
        messages("dpu #123 256:1 .lop (loop) ;\n: swp ; ( a -- b ) ?hlt \"open"),
        [
            "1:1: error: unknown word `dpu` (did you mean `dup`?)",
            "1:5: error: `#123` needs 2, 4, 6 or 8 hex digits (a decimal number has no `#`: `123` \
             is one word, and `123:1` one byte)",
            "1:10: error: `256:1` does not fit in a 1-byte number (the range is -128 to 255)",
            "1:16: error: unknown label `lop` (did you mean `loop`?)",
            "1:28: error: `;` has no definition to end",
            "2:3: error: cannot define `swp`: it is a mnemonic",
            "2:9: error: `(` starts a label, with no space before its name (a comment starts with \
             `\\` and runs to the end of the line)",
            "2:20: error: `hlt` cannot be conditional (`?` goes before a mnemonic other than \
             `hlt`, a number or a `.label`)",
            "2:25: error: this string is not closed on its line",
        ]
    );
}

#[test]
fn each_mistake_gives_one_error_that_names_its_cause() {
    let cases = [
        ("1 2 add", "put `include std` first"),
        ("f : f dup ; f", "used before it is defined"),
        ("shf1", "--edition 2025.11"),
        ("dup5", "1 to 4 bytes"),
        ("lit1", "written as its number"),
        (": f f ;", "cannot use itself"),
        (": f (in) ; .in", "the label `in` is out of reach"),
        (": f dup : g drp ; f g", "definitions do not nest"),
        (": f dup", "has no `;`"),
        (":* f dpu* ; f f1 f4", "unknown word `dpu`"),
        (": f const 1 ;", "cannot stand inside a definition"),
        ("include std : add asb ;", "`add`: it is already defined"),
        (": add asb ; include std", "`add`: it is already defined"),
        ("const a b", "`b` is no number"),
        ("var a 0x1000000", "does not fit in RAM"),
        ("var a -1", "negative"),
        ("99999999999999999999999", "does not fit"),
        ("0xfffffffffffffffff", "does not fit"),
        ("\"a\"b", "white space must follow"),
        ("include nothing", "write `std`, or a path in quotes"),
    ];
    for (text, cause) in cases {
        let found = messages(text);
        assert!(found.len() == 1 && found[0].contains(cause), "{text}: {found:#?}");
    }
}

#[test]
fn likely_mistakes_are_warnings() {
    let found = messages("(a) #ff .a ?jmp\n.a jmp1\n.a lod\n#04 syn1\n(b) : c ; const d 1");
    let found: Vec<_> = found.iter().map(|line| line.split(" (").next().unwrap()).collect();
    assert_eq!(
        found,
        [
            "1:12: warning: this jump takes the low byte of the label as its flag",
            "2:4: warning: this jump takes a 1-byte address, but a label pushes 3",
            "3:4: warning: a label is in ROM, but `lod` reaches RAM",
            "4:5: warning: there is no device on port 0x04",
            "5:2: warning: the label `b` is never used",
            "5:7: warning: `c` is never used",
            "5:17: warning: `d` is never used",
        ]
    );
}

#[test]
fn the_library_is_silent_and_empty_for_every_model() {
    for edition in ["draft", "2025.11"] {
        for size in ["1", "2", "3", "4"] {
            let loader =
                Loader::default().with_option("edition", edition).with_option("word-size", size);
            assert_eq!(testkit::messages(TOOLCHAIN, &loader, "include std"), [""; 0]);
            assert_eq!(hex_with(&loader, "include std include std"), "");
        }
    }
}

#[test]
fn a_legacy_code_page_is_fine_only_in_comments() {
    assert!(messages(b"hlt \\ caf\xe9").is_empty());
    assert!(messages(b"\"caf\xe9\"")[0].starts_with("1:5: error: byte 0xe9 is not UTF-8"));
}

#[test]
fn a_file_is_included_once_and_never_in_itself() {
    let files = files([
        ("a", "include \"b\" #0a"),
        ("b", "#0b"),
        ("c", "include \"d\""),
        ("d", "include \"c\""),
    ]);
    let loader = Loader::default().with_files(&files);
    assert_eq!(hex_with(&loader, "include \"a\" include \"b\""), "8d0b8d0a");
    assert_eq!(
        testkit::messages(TOOLCHAIN, &loader, "include \"c\" include \"e\""),
        [
            "d:1:9: error: cannot include `\"c\"`: it would include itself",
            "1:21: error: cannot read `e`: there is no such file",
        ]
    );
}

#[test]
fn includes_nest_only_so_deep() {
    let link = |n: u32| (n.to_string(), format!("include \"{}\"", n + 1).into_bytes());
    let chain: BTreeMap<String, Vec<u8>> = (0..10_000).map(link).collect();
    let found =
        testkit::messages(TOOLCHAIN, &Loader::default().with_files(&chain), "include \"0\"");
    assert_eq!(found, ["63:1:9: error: cannot include `\"64\"`: includes nest more than 64 deep"]);
}

#[test]
fn words_that_double_sixty_times_are_refused_before_they_are_expanded() {
    let doublings: String = (0..60).map(|n| format!(": w{} w{n} w{n} ; ", n + 1)).collect();
    for body in ["dup", "", "(label)"] {
        let found = messages(format!(": w0 {body} ; {doublings}\nw60 w60"));
        let expected = "2:1: error: the program expands to more than 67108864 tokens";
        assert!(found.len() == 1 && found[0].starts_with(expected), "{found:?}");
    }
}

#[test]
fn words_may_nest_deeper_than_any_call_stack() {
    let chain: String = (0..50_000).map(|n| format!(": w{} w{n} ; ", n + 1)).collect();
    assert_eq!(hex(&format!(": w0 dup1 ; {chain} w50000")), "88");
}

#[test]
fn a_program_is_refused_where_it_overflows_its_rom_or_the_memory_limit() {
    let small = Loader::default().with_option("word-size", "1");
    assert!(testkit::messages(TOOLCHAIN, &small, "dup\n".repeat(256)).is_empty());
    let found = testkit::messages(TOOLCHAIN, &small, "dup\n".repeat(300));
    assert!(found.len() == 1 && found[0].starts_with("257:1: error: the program takes 257 bytes"));
    let found = testkit::messages(TOOLCHAIN, &small.with_max_memory(99), "dup ".repeat(100));
    assert_eq!(found, ["the memory limit was reached"]);
}
