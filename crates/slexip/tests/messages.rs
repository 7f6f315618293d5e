//! What the assembler says of sources that are wrong, or that try to exhaust it.

use quintet_core::Loader;
use quintet_slexip::TOOLCHAIN;

fn messages(text: impl AsRef<[u8]>) -> Vec<String> {
    quintet_testkit::messages(TOOLCHAIN, &Loader::default(), text)
}

#[track_caller]
fn says(text: &str, start: &str) {
    let said = messages(text);
    assert!(said.len() == 1 && said[0].starts_with(start), "{said:#?}");
}

#[test]
fn every_error_is_reported_at_once() {
    assert_eq!(
        messages("loop: HALT\nJMP lopo\n.bite 1\nCVM 300, 40\nBNE loop\n.byte 1 +"),
        [
            "1:7: error: unknown instruction `HALT` (did you mean `HLT`?)",
            "2:5: error: unknown name `lopo` (did you mean `loop`?)",
            "3:1: error: unknown directive `.bite` (did you mean `.byte`?)",
            "4:5: error: a byte must be from -128 to 255, but this is 300",
            "6:9: error: expected a value after `+`",
        ]
    );
}

#[test]
fn bad_text() {
    says("CVM 12z, 40", "1:5: error: `12z` is not a number");
    says("CVM 99999999999999999999, 40", "1:5: error: this number is too large");
    says(".byte \"open", "1:7: error: this string is not closed");
    says(".byte 'ab'", "1:7: error: expected one ASCII character");
    says("NOP \x1b[2J", "1:5: error: unexpected character `\\u{1b}`");
    says("CVM 1,, 2", "1:7: error: an operand is missing");
    says(".byte (1", "1:7: error: this bracket is not closed");
    says(".byte <x", "1:7: error: expected a value, found `<` (the bytes of a word are `lo");
    assert_eq!(messages(b"NOP ; caf\xe9"), [""; 0]);
    assert!(messages(b".byte \"caf\xe9\"")[0].starts_with("1:11: error: byte 0xe9 is not UTF-8"));
    assert!(messages(b"N\0O\0P\0\n\0")[0].contains("UTF-16 with no byte-order mark"));
}

#[test]
fn bad_operands() {
    says("INC", "1:1: error: expected `INC ADDRESS`");
    says("AND 40, (41)", "1:1: error: `AND` has no mode `(address)` (it takes `address` or `addr");
    says("ADC (40), 41", "1:5: error: the first address of `ADC` cannot be indirect");
    says("INC #1", "1:6: error: an immediate cannot be written to");
    says("ADC #1, 40", "1:6: error: an immediate cannot be written to");
    says("CMP #1", "1:6: error: `CMP` compares neighbours");
    says("BNE 300", "1:5: error: an offset must be from -128 to 255");
    says("TURN left", "1:1: error: code that runs right cannot turn back");
    says("TURN north", "1:6: error: expected `right`, `down`, `left` or `up`");
}

#[test]
fn bad_names() {
    says("a: NOP\na: NOP", "2:1: error: `a` is defined twice");
    says("a = a + 1", "1:1: error: `a` depends on itself");
    says(".res later\nlater:", "1:6: error: `later` is not known yet");
    says("a: JMP @x\nb:\n@x: JMP b", "1:8: error: unknown name `@x` (a name that starts with `@`");
    says(".byte HEIGHT", "1:7: error: unknown name `HEIGHT` (only a program that has `.canvas`");
    says(".byte 1 / 0", "1:9: error: division by zero");
    says(".byte 1 << 64", "1:9: error: the result of `<<` does not fit");
}

#[test]
fn bad_layouts() {
    says(
        ".at 0, 3\nINC 40\nINC 40\nRSR\n.at 4, 1, down\nINC 40\nRSR",
        "6:1: error: this collides with another statement at $00C4 (x 4, y 3)",
    );
    says(".org 20\nRSR", "2:1: error: this collides with the registers at $0014");
    says(".canvas 6, 6\nINC 1\nINC 1", "2:1: error: this does not fit a canvas of 6 x 6");
    says(
        ".canvas 6, 6\nPHS\nRSR",
        "error: the canvas has no 32 free pixels in a row for the stack",
    );
    assert_eq!(
        messages(".canvas 3, 7\nlabel:")[0],
        "error: the pointers and registers need 34 pixels"
    );
    says(".canvas 4, 4", "1:1: error: a canvas needs 18 pixels");
    says(".canvas 300, 300\n.org 65535\nJMP 40", "3:1: error: this lies past the 65536 pixels");
    says("NOP\n.pad 3", "2:6: error: $0003 (x 3, y 0) does not lie right from here");
    says(".clock 5\nCS: .res 3", "1:8: error: this cannot set CS, which the program places");
    says(".clock 5\n.clock 6", "2:1: error: `.clock` is given twice");
    says(".assert 1 > 2, \"too\\nbig\"", "1:9: error: the assertion fails: too\\nbig");
    says(".paint 0, 1, \"?\"", "1:14: error: `?` is in no `.legend` above");
    says(".image \"a.png\"", "1:8: error: cannot read `a.png`");
}

#[test]
fn bad_blocks() {
    says(".if 1\nNOP", "1:1: error: this `.if` has no `.end`");
    says(".end", "1:1: error: this `.end` closes nothing");
    says(".macro m a\n.end\nm", "3:1: error: expected `m a`");
    says(".macro add\n.end", "1:8: error: `add` is already an instruction");
    says(
        ".repeat 2\nx: NOP\n.end",
        "2:1: error: `x` is defined twice (a name that starts with `@`",
    );
    says(".repeat n\n.end\nn = 1", "1:9: error: `n` is not known yet");
}

#[test]
fn likely_mistakes() {
    says("NOP\nspare: HLT", "2:1: warning: the label `spare` is never used");
    says("INC n\nn: .byte 0", "1:1: warning: the run goes on from here into data");
    says(
        "JMP a\n.at 9, 9, up\na: RSR",
        "1:5: warning: this code runs right, but its target runs up",
    );
    says(".canvas 10, 10\nINC 190", "2:5: warning: $00BE is off the canvas, and wraps to $005A");
}

#[test]
fn limits_are_refused_by_name() {
    says(".macro m\nm\nm\n.end\nm", "2:1: error: blocks and macros nest more than 64 deep");
    says(".repeat 4000000000\n.end", "1:1: error: macros and `.repeat` expand to more than 16 MiB");
    let doubling = ".macro m x\nm x + x\n.end\nm 1";
    says(doubling, "2:1: error: macros and `.repeat` expand to more than 16 MiB");
    says(
        &format!(".byte {}1", "(".repeat(100_000)),
        "1:72: error: an expression nests more than 64",
    );
    says(
        &format!(".byte {}1", "-".repeat(100_000)),
        "1:72: error: an expression nests more than 64",
    );
    let nested = ".if 1\n".repeat(10_000) + &".end\n".repeat(10_000);
    says(&nested, "65:1: error: blocks and macros nest more than 64 deep");
    says(&"<<".repeat(2_000_001), "1:4000001: error: the source has more");
    let painted = ".canvas 256, 256\n.repeat 99\n.rect 0, 0, 256, 256, 1\n.end";
    says(painted, "3:23: error: `.rect` covers the canvas more than 64 times");
    assert_eq!(messages(".canvas 65535, 65535"), ["the memory limit was reached"]);
}

#[test]
fn long_expressions_and_chains_need_no_deep_stack() {
    assert_eq!(messages(format!(".byte 0{}", "+0".repeat(50_000))), [""; 0]);
    let chain: String = (1..20_000).map(|n| format!("c{n} = c{} + 1\n", n - 1)).collect();
    assert_eq!(messages(format!("c0: .word c19999\n{chain}")), [""; 0]);
    let uses: String = (0..2000).map(|n| format!("use{n} = long\n")).collect();
    let long = format!("long = {}missing\n{uses}", "0+".repeat(100_000));
    says(&long, "1:200008: error: unknown name `missing`");
    let backwards: String = (0..200).map(|n| format!("c{n} = c{} + 1\n", n + 1)).collect();
    assert!(messages(backwards + "c200 = 0")[0].contains("more than 100 constants wait on later"));
}
