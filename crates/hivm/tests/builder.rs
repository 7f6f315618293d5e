//! The builder makes what the assembler does, and reports its user's mistakes.

use quintet_core::{Place, Program, Source};
use quintet_hivm::Chunk;
use quintet_hivm::builder::{A, Builder, Datum, Null, P, Pn, R, Zero};

fn mistake(build: impl FnOnce(&mut Builder)) -> String {
    let mut code = Builder::new();
    build(&mut code);
    code.finish().unwrap_err().message
}

#[test]
fn every_kind_of_operand_means_what_it_does_in_source() {
    let mut code = Builder::new();
    let end = code.label();
    let start = code.subroutine("start");
    let inner = code.structure([("tag", Datum::symbol("a b")), ("none", Null.into())]);
    code.setstring(A(15), b"\xff").setsymbol(Null, "tag").setfloat(Zero, -f64::NAN);
    let outer = code.structure([("inner", inner.into()), ("n", 1.into())]);
    code.setstruct(R(127), outer).setinteger(R(0), 1 << 64).litinteger(R(0), end);
    code.mod_(R(0), P(15), Pn).if_(Zero, start).jump(end).bind(end);
    let text = r#".sub start
        setstring $a15, "\xff"
        setsymbol $null, :tag
        setfloat $zero, nan
        setstruct $r127, {inner: {tag: :"a b", none: null}, n: 1}
        setinteger $r0, 0x10000000000000000
        litinteger $r0, @end
        mod $r0, $p15, $pn
        if $zero, start
        jump 1
        end:"#;
    let assembled = Chunk::assemble(&Source::decode("test", text).unwrap()).unwrap();
    assert_eq!(code.finish().unwrap().to_bytes(), assembled.stripped().to_bytes());
}

#[test]
fn places_in_the_compilers_source_survive_in_the_chunk() {
    let mut code = Builder::with_source(&Source::decode("sum.calc", "1 +\n  2").unwrap());
    code.noop().at(6..7).litinteger(R(0), 2);
    let chunk = Chunk::load(&code.finish().unwrap().to_bytes()).unwrap();
    assert_eq!(chunk.source_map().span_at(Place::Index(0)), None);
    assert_eq!(chunk.source_map().span_at(Place::Index(1)).unwrap().to_string(), "sum.calc:2:3");
}

#[test]
fn misused_labels_are_reported() {
    let unbound = mistake(|code| {
        let label = code.label();
        code.noop().goto(label);
    });
    assert_eq!(unbound, "instruction #1: a label is used and never bound");
    let twice = mistake(|code| {
        let label = code.here();
        code.bind(label);
    });
    assert_eq!(twice, "instruction #0: a label is bound twice");
    let foreign = mistake(|code| _ = code.bind(Builder::new().label()));
    assert_eq!(foreign, "instruction #0: a label is another builder's");
}

#[test]
fn bad_registers_and_names_are_reported() {
    assert_eq!(mistake(|code| _ = code.setnull(R(128))), "instruction #0: there is no $r128");
    assert_eq!(mistake(|code| _ = code.exit(P(16))), "instruction #0: there is no $p16");
    assert!(mistake(|code| _ = code.subroutine("a-b")).starts_with("label `a-b`: a name is"));
    assert_eq!(
        mistake(|code| _ = [code.subroutine("f"), code.subroutine("f")]),
        "the label `f` is defined twice"
    );
}
