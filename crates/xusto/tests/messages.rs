//! What the loader and the lints say about mistakes.

use quintet_core::Loader;
use quintet_xusto::TOOLCHAIN;

fn messages(text: impl AsRef<[u8]>) -> Vec<String> {
    quintet_testkit::messages(TOOLCHAIN, &Loader::default(), text)
}

#[test]
fn every_bad_header_field_is_reported_at_once() {
    assert_eq!(
        messages("\\px/vx:-1/wx:0xg/f:0x10000000000000000/PX:1/bx:?/ly:a\nH"),
        [
            "1:2: error: `px` has no value (write it as in `px:0x01/`)",
            "1:5: error: the value `-1` has a sign (in a vector or a warp, write -1 as 0xff)",
            "1:11: error: the value `0xg` is not a hex number",
            "1:18: error: the value `0x10000000000000000` does not fit in 64 bits",
            "1:40: warning: unknown header token `PX` is ignored (did you mean `px`?)",
            "1:45: warning: unknown header token `bx` is ignored \
             (the tokens are f px py vx vy wx wy lx ly sx sy)",
            "1:50: error: the portal is in row 10, but the last is 0 \
             (header values are hex, and count from 0)",
        ]
    );
}

#[test]
fn a_sloppy_header_is_accepted() {
    assert!(messages("\\ px : 9 //\tpx:0X 01 / vx:00000000000000000001\r\n H").is_empty());
}

#[test]
fn a_program_needs_a_cell() {
    for text in ["", "\n\n", "\\f:1/\n", "\\sx:4/"] {
        assert!(messages(text)[0].starts_with("error: the program has no cells"), "{text:?}");
    }
}

#[test]
fn an_unknown_instruction_is_a_lint_on_either_side_of_a_branch() {
    assert_eq!(
        messages("i  v\nH.:T,H"),
        [
            "2:3: warning: the pointer can reach `:`, which is no instruction \
             (`D` copies the top of the stack)",
            "2:5: warning: the pointer can reach `,`, which is no instruction \
             (`]` prints a character)",
        ]
    );
    assert_eq!(
        messages("\x1bH"),
        ["1:1: warning: the pointer can reach 27, which is no instruction"]
    );
}

#[test]
fn cells_that_are_never_run_are_left_alone() {
    let programs = [
        "1[H prose, beside the code\n\n\tand below it,\n\\px:1/ whatever it holds",
        "\"a string\"H",
        "_.H",
        "2x.1.H",
        "  v\n  1\nnoTH",
        "\"H\"06m.",
        "sssm.",
        "ix prose that only the run can rule out",
    ];
    for text in programs {
        assert_eq!(messages(text), [""; 0], "{text}");
    }
}

#[test]
fn a_tab_among_the_code_is_a_lint() {
    let lint = "warning: a tab is one cell, however wide it looks \
                (use spaces, so that the columns line up)";
    assert_eq!(messages("1\t[\tH"), [format!("1:2: {lint}")]);
    assert_eq!(messages("\\f:1\t/\nv\n\n>H\t"), [format!("4:3: {lint}")]);
}

#[test]
fn a_missing_halt_is_a_lint() {
    for text in ["1[\nH", "7f0m"] {
        assert!(messages(text)[0].starts_with("warning: the pointer can never reach an `H`"));
    }
}

#[test]
fn a_misplaced_header_is_a_lint() {
    let found = messages("\n\\px:1/\nH");
    assert!(found[1].starts_with("2:1: warning: this looks like a header"), "{found:?}");
}
