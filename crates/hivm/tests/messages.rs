//! What the assembler says about mistakes.

use proptest::prelude::*;
use quintet_core::Loader;
use quintet_hivm::TOOLCHAIN;
use quintet_testkit::{seeded, word_soup};

fn messages(text: impl AsRef<[u8]>) -> Vec<String> {
    quintet_testkit::messages(TOOLCHAIN, &Loader::default(), text)
}

/// Each source has one message, which starts as given.
fn check(cases: &[(&str, &str)]) {
    for (text, expected) in cases {
        let found = messages(text);
        assert!(found.len() == 1 && found[0].starts_with(expected), "{text:.99}: {found:#?}");
    }
}

#[test]
fn every_error_is_reported_at_once() {
    assert_eq!(
        messages("start: ad $r0\nadd $p0, r1, $a2\ngoto strat\nstart: move $r0"),
        [
            "1:8: error: unknown instruction `ad` (did you mean `add`?)",
            "2:5: error: `$p0` is read-only (`move` it to a `$r` register, and change that)",
            "2:10: error: expected a register to read, found `r1` (did you mean `$r1`?)",
            "2:14: error: `$a2` is write-only (it is the callee that reads it, as `$p2`)",
            "3:6: error: unknown label `strat` (did you mean `start`?)",
            "4:1: error: the label `start` is already defined",
            "4:8: error: `move` is missing its src, a register to read (write `move dst, src`)",
        ]
    );
}

#[test]
fn bad_labels_and_operands_are_named() {
    check(&[
        ("9lives: goto 9lives", "1:1: error: `9lives` cannot name a label"),
        (".sub", "1:1: error: `.sub` needs a name"),
        (".sub f:", "1:7: error: `.sub` takes no `:`"),
        ("noop # why", "1:6: error: `#` is one operand too many (a comment starts with `;`)"),
        ("setnull $r128", "1:9: error: there is no register `$r128`"),
        ("setnull $é", "1:9: error: there is no register `$é`"),
        ("exit 0", "1:6: error: expected a register to read, found `0` (did you mean `$zero`?)"),
        ("goto $r0", "1:6: error: expected a label or an address, found `$r0` (`gotoaddress`"),
        ("goto 2", "1:6: error: the target `2` is outside the program"),
        (
            "noop\njump -2",
            "2:6: error: the target `-2` is outside the program (here it can be from -1 to 1)",
        ),
        (
            "noop\njump 9223372036854775807",
            "2:6: error: the target `9223372036854775807` is outside",
        ),
    ]);
}

#[test]
fn bad_constants_are_named() {
    check(&[
        ("litinteger $r0, 9223372036854775808", "1:17: error: `9223372036854775808` does not fit"),
        ("setinteger $r0, 1_000", "1:17: error: expected an integer, found `1_000`"),
        ("setinteger $r0, 1.5", "1:17: error: expected an integer, found `1.5` (`setfloat`"),
        ("setinteger $r0, -0x", "1:17: error: expected an integer"),
        ("setfloat $r0, 1.5.2", "1:15: error: expected a float"),
        (
            "setsymbol $r0, print",
            "1:16: error: expected a symbol, found `print` (did you mean `:print`?)",
        ),
        (r#"setstring $r0, "a\""#, "1:16: error: this string has no closing"),
        (r#"setstring $r0, "a\q""#, r"1:18: error: unknown escape `\q`"),
        ("setstruct $r0, {a: {b: 1}", "1:16: error: this struct has no closing `}`"),
        ("setstruct $r0, {a 1}", "1:17: error: expected `:` after the key `a`"),
        ("setstruct $r0, {a: }", "1:17: error: the key `a` has no value"),
        ("setstruct $r0, {a: nil}", "1:20: error: expected a value, found `nil`"),
        ("setstruct $r0, {a: {a: 1}, a: 2}", "1:28: error: this struct already has the key `a`"),
    ]);
}

#[test]
fn a_literal_of_millions_of_digits_is_refused_or_read_in_linear_time() {
    let (nines, zeros) = ("9".repeat(3_000_000), "0".repeat(3_000_000));
    for start in ["setinteger $r0, ", "litinteger $r0, ", "setstruct $r0, {a: 0x"] {
        let found = messages(format!("{start}{nines} }}"));
        assert!(
            found[0].ends_with("an integer constant may have at most 524288 bits"),
            "{found:?}"
        );
    }
    assert!(messages(format!("setinteger $r0, {zeros}1\nsetfloat $r0, 0.{nines}")).is_empty());
}

#[test]
fn a_legacy_code_page_is_fine_only_in_comments() {
    assert!(messages(b"noop ; caf\xe9").is_empty());
    for text in [&b"caf\xe9"[..], b"caf\xe9:", b"goto caf\xe9", b"setstring $r0, \"caf\xe9\""] {
        assert!(messages(text)[0].contains("error: byte 0xe9 is not UTF-8"));
    }
}

#[test]
fn likely_mistakes_are_warnings() {
    check(&[
        ("spare: noop", "1:1: warning: the label `spare` is never used"),
        ("exit $zero\n.sub f\nnoop", "2:6: warning: the subroutine `f` is never used"),
        ("exit $zero\nnoop\nnoop", "2:1: warning: this instruction can never run"),
        (
            "call f, $null\n.sub f\nreturn $null",
            "1:1: warning: after this, control runs on into `f`",
        ),
        (
            "setsymbol $r0, :pirnt\ncallprimitive $r0, $null\ncallprimitive $r0, $null",
            "1:1: warning: unknown primitive `pirnt` (did you mean `print`?)",
        ),
        (
            "setsymbol $r0, :sqrt\ncallsymbolic $r0, $null",
            "1:1: warning: unknown subroutine `sqrt` (`callprimitive` would find it)",
        ),
        (
            "litinteger $r0, 1\ncall f, $null\nexit $zero\n.sub f\nreturn $r0",
            "5:1: warning: `$r0` is always null here",
        ),
    ]);
}

#[test]
fn unusual_but_sound_code_gets_no_warning() {
    for text in [
        "litinteger $r0, 1\ngoto f\n.sub f\nexit $r0",
        "setsymbol $r0, :f\ncallsymbolic $r0, $null\nexit $zero\n.sub f\nreturn $null",
        "call f, $a0\nsetsymbol $r0, :exit\ncallprimitive $r0, $null\n.sub f\nreturn $null",
        "catch resume, $null\nthrow $null\nexit $zero\nresume: continue",
        "setsymbol $r0, :print\nif $pn, go\nsetsymbol $r0, :x\ngo: callprimitive $r0, $null",
    ] {
        assert_eq!(messages(text), [""; 0], "{text}");
    }
}

#[rustfmt::skip]
const WORDS: &[&str] = &[
    "\nnoop", "\nmove $a0", "\ngoto", "\njump", "\nlitinteger $r0", "\nsetstruct $r0 {", "\nsetsymbol $r0",
    "\ncallprimitive $r0", "\ncatch a", "\n.sub", "\na:", "a", "@a", ":print", ":", "$r0", "$pn", "$",
    "-1", "0x", "1e9", "\"", "\"\\", "{", "}", ",", ";",
];

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn any_source_is_refused_in_printable_words_or_keeps_the_contract(text in word_soup(WORDS)) {
        let loader = Loader::default().with_option("strip", "");
        // Most soups have an error somewhere, so each line is also tried alone.
        for text in text.lines().chain([&*text]) {
            quintet_testkit::check_any_source(TOOLCHAIN, &loader, text.as_bytes());
        }
    }
}
