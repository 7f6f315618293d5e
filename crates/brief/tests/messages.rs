//! What the assembler says about mistakes.

use quintet_brief::TOOLCHAIN;
use quintet_core::Loader;

fn messages(text: impl AsRef<[u8]>) -> Vec<String> {
    quintet_testkit::messages(TOOLCHAIN, &Loader::default(), text)
}

#[test]
fn every_error_is_reported_at_once() {
    assert_eq!(
        messages("10 forwrad 40000 ;\n: dup ; $abc ( open"),
        [
            "1:4: error: unknown word `forwrad` (did you mean `forward`?)",
            "1:12: error: `40000` is outside -32768 to 32767",
            "1:18: error: `;` has no definition to end",
            "2:3: error: cannot define `dup`: it is a built-in word",
            "2:9: error: `$abc` needs an even number of hex digits",
            "2:14: error: this comment has no closing `)`",
        ]
    );
}

#[test]
fn likely_mistakes_are_warnings() {
    let found = messages("ping : ping pong ; : pong ping 1 ; : spare ;");
    assert!(found[0].starts_with("1:27: warning: endless recursion: `ping` calls itself"));
    assert_eq!(found[1..], ["1:38: warning: `spare` is never used"]);
}

#[test]
fn a_legacy_code_page_is_fine_only_in_comments() {
    assert!(messages(b"( caf\xe9 ) 1 \\ caf\xe9").is_empty());
    assert!(messages(b"caf\xe9")[0].starts_with("1:4: error: byte 0xe9 is not UTF-8"));
}

#[test]
fn a_program_past_the_end_of_memory_is_refused_where_it_overflows() {
    assert!(messages("dup\n".repeat(16383)).is_empty());
    assert_eq!(
        messages("dup\n".repeat(16385)),
        ["16385:1: error: the program takes 16386 bytes; memory holds 16384"]
    );
}
