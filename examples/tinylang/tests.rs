//! Programs and what they give.

use quintet_core::BufferHost;

use super::*;

/// What the program prints, then its result or its error.
fn outcome(text: &str) -> String {
    let mut host = BufferHost::default();
    let end = run(&Source::decode("test", text).unwrap(), &mut host);
    String::from_utf8(host.output).unwrap() + &end.unwrap_or_else(|error| error.to_string())
}

fn main_of(body: &str) -> String {
    outcome(&format!("fn main() {{\n{body} }}"))
}

#[test]
fn the_sample_programs_run() {
    assert_eq!(
        outcome(include_str!("programs/closures.tiny")),
        "mine: 15, yours: 0\n(20!)^2 = 5919012181389927685417441689600000000\n15"
    );
    assert_eq!(outcome(include_str!("programs/records.tiny")), "10 20 37 47 57 74 84 94 \n52.875");
    assert_eq!(
        outcome(include_str!("programs/exceptions.tiny")),
        "6 each\n12 each\noops: division by zero\n\"too few guests (-1)\""
    );
}

#[test]
fn operators_bind_as_in_c() {
    assert_eq!(main_of("return 2 + 3 * 4 - 10 / 3 % 2;"), "13");
    assert_eq!(main_of("return (1 + 1 != 3) * sqrt(6.25);"), "2.5");
}

#[test]
fn a_variable_is_captured_through_any_depth_and_afresh_on_each_pass() {
    assert_eq!(main_of("let n = 1; fn() { fn() { n = n + 1; }(); }(); return n;"), "2");
    let body = "let i = 0; let list = null;
        while i < 2 { let own = i; list = {get: fn() { return own; }, next: list}; i = i + 1; }
        return list.get() * 10 + list.next.get();";
    assert_eq!(main_of(body), "10");
}

#[test]
fn rust_passes_arguments_and_reads_a_record() {
    let text = "fn scale(point, by) { return {x: point.x * by}; }";
    let chunk = compile(&Source::decode("test", text).unwrap()).unwrap();
    let mut vm = Vm::new(&chunk, &Settings::default()).unwrap();
    let point = vm.objects().new_struct(&[("x", 1.5.into())]).unwrap();
    let scaled = vm.call(&mut BufferHost::default(), "scale", &[point, 4.into()], Some(100));
    assert_eq!(vm.objects().field(&scaled.unwrap(), "x"), Ok(6.0.into()));
}

#[test]
fn our_primitive_raises_like_any_other() {
    let caught = main_of("try { format(1); } catch error { return error.message; }");
    assert_eq!(caught, "\"`format` needs a string first\"");
}

#[test]
fn an_uncaught_exception_points_into_the_source() {
    let error =
        outcome("fn main() { try { } catch e { } half(null); }\nfn half(n) { return n / 2; }");
    assert!(error.ends_with("found null\n  at test:2:23\n  at test:1:33"), "{error}");
}

#[test]
fn mistakes_are_errors_at_their_place() {
    assert_eq!(main_of("return x;"), "test:2:8: error: there is no variable `x`");
    assert_eq!(main_of("1 + ;"), "test:2:5: error: expected an expression");
    assert_eq!(outcome("fn main() { ? }"), "test:1:13: error: expected an expression");
    for deep in ["(", "{a: ", "if 1 {} else ", "if 1 {", "fn() {"] {
        assert!(main_of(&deep.repeat(10_000)).ends_with("expected less nesting"));
    }
}
