//! The machine at its edges: deep stacks, huge numbers, and what a debugger is shown.

use quintet_core::{
    BufferHost, Engine, Host, Inspect, Interrupt, Limit, Location, Machine, Settings, Source, Stop,
    Traps,
};
use quintet_hivm::{Chunk, Vm};
use quintet_testkit::check_snapshots;

/// Instructions may be parted by ` | `.
fn chunk(text: &str) -> Chunk {
    Chunk::assemble(&Source::decode("test", text.replace(" | ", "\n")).unwrap()).unwrap()
}

fn machine(text: &str, engine: Engine) -> Vm {
    Vm::new(&chunk(text), &Settings::default().with_engine(engine)).unwrap()
}

fn finished(text: &str) -> Vm {
    let mut vm = machine(text, Engine::Interp);
    assert_eq!(vm.run(&mut BufferHost::default(), u64::MAX), Stop::Halted(0));
    vm
}

fn peek(vm: &Vm, name: &str) -> Option<String> {
    vm.peek(&Location::Named(name.to_owned()))
}

#[test]
fn a_hundred_thousand_compiled_frames_fit_a_small_thread() {
    let text = "
        catch full, $r0 | litinteger $a0, 1 | call deeper, $null
        full: | exit $zero
        .sub deeper | litinteger $r0, 1 | add $a0, $p0, $r0
        setsymbol $r1, :depth | setglobal $r1, $p0 | call deeper, $r0 | return $r0";
    let run = || {
        let mut vm = machine(text, Engine::Jit);
        (vm.run(&mut BufferHost::default(), u64::MAX), vm.steps(), peek(&vm, "depth"))
    };
    let outcome = std::thread::Builder::new().stack_size(1 << 20).spawn(run).unwrap().join();
    assert_eq!(outcome.unwrap(), (Stop::Halted(0), 499_999, Some("99999".to_owned())));
}

#[test]
fn a_snapshot_copies_long_lists_large_tables_and_big_integers() {
    let text = "
        litinteger $r9, 1 | structnew $r1 | setinteger $r2, -18446744073709551616 | litinteger $r3, 0
        more: | arraynew $r4, $r9 | arrayset $r4, $zero, $r0 | move $r0, $r4
        sub $r2, $r2, $r9 | structset $r1, $r3, $r2 | add $r3, $r3, $r9
        structget $a0, $r1, $zero | setsymbol $r5, :print | callprimitive $r5, $null | goto more";
    check_snapshots(&chunk(text), Engine::Jit, b"", &[200_000, 1000, 100_000]);
}

/// A host whose time is up when it has been polled so many times.
struct Impatient(u32);

impl Host for Impatient {
    fn write(&mut self, _: &[u8]) -> Result<(), Interrupt> {
        Ok(())
    }

    fn poll(&mut self) -> Result<(), Interrupt> {
        self.0 = self.0.checked_sub(1).ok_or(Interrupt::Timeout)?;
        Ok(())
    }
}

#[test]
fn one_step_on_huge_integers_keeps_polling_the_host() {
    const DENSE: &str = "litinteger $r0, 1 | litinteger $r1, 20000000 | lshift $r0, $r0, $r1
        litinteger $r2, 7 | div $r0, $r0, $r2 | litinteger $r1, 10000000 | rshift $r1, $r0, $r1
        move $a0, $r0 | setsymbol $r2, :print";
    for step in ["mul $r0, $r0, $r0", "mod $r0, $r0, $r1", "callprimitive $r2, $null"] {
        let mut vm = machine(&format!("{DENSE} | {step}"), Engine::Interp);
        assert_eq!(vm.run(&mut BufferHost::default(), 9), Stop::Paused);
        assert_eq!(vm.run(&mut Impatient(20), 1), Limit::Time.into(), "{step}");
        assert_eq!(vm.steps(), 10);
    }
}

#[test]
fn values_are_shown_briefly_however_large_or_cyclic() {
    let vm = finished(
        r#"
        litinteger $r9, 1000000 | arraynew $r0, $r9 | arrayset $r0, $zero, $r0
        setstruct $r1, {name: "a\x1bb", inner: {deep: {deeper: 1}}}
        litinteger $r2, -3 | lshift $r2, $r2, $r9
        setsymbol $r77, :name | setglobal $r77, $r1 | setlocal $r77, $r9 | setglobal $zero, $r1"#,
    );
    let cases = [
        ("$r0", "[<cycle>, null, null, null, null, null, null, null, … 999992 more]"),
        ("$r1", r#"{name: "a\x1bb", inner: {deep: {… 1 more}}}"#),
        ("$r2", "-0x…00000000 (1000002 bits)"),
        ("$r5", "null"),
        ("$r0[0][0][1]", "null"),
        ("name", "1000000"),
        ("0.inner.deep.deeper", "1"),
    ];
    for (name, shown) in cases {
        assert_eq!(peek(&vm, name).as_deref(), Some(shown), "{name}");
    }
    assert!(peek(&vm, "$r77").unwrap().ends_with(" (:name)"));
    for name in ["$r128", "$p0", "$", "$é", "", "inner", "unheard", "$r0[1000000]", "$r1.missing"]
    {
        assert_eq!(peek(&vm, name), None, "{name}");
    }
    let names: Vec<String> = vm.registers().into_iter().map(|register| register.name).collect();
    assert_eq!(names, ["$r0", "$r1", "$r2", "$r9", "$r77"]);
}

#[test]
fn a_watch_runs_on_past_writes_that_do_not_concern_it() {
    let text = "
        litinteger $r0, 1000 | litinteger $r1, 1 | setstruct $r2, {x: 0} | structnew $r3
        setsymbol $r4, :watched | setglobal $r4, $r2 | setsymbol $r5, :x
        again: | setsymbol $r4, :other | setglobal $r4, $r0 | structset $r3, $r5, $r0
        sub $r0, $r0, $r1 | if $r0, again
        structset $r2, $r5, $r1 | noop | noop";
    let (mut vm, mut host, mut traps) =
        (machine(text, Engine::Auto), BufferHost::default(), Traps::default());
    traps.watches.push(Location::Named("watched.x".to_owned()));
    let mut next_change =
        || (vm.run_until(&mut host, u64::MAX, &traps), vm.steps(), peek(&vm, "watched.x"));
    assert_eq!(next_change(), (Stop::Paused, 6, Some("0".to_owned())));
    assert_eq!(next_change(), (Stop::Paused, 5008, Some("1".to_owned())));
}
