//! The stepper, the interpreter and the compiler agree, and keep the contract, on generated programs.

mod support;

use proptest::prelude::*;
use quintet_core::{BufferHost, Engine, Host, Inspect, Interrupt, Machine, Place, Settings, Stop};
use quintet_ok::{Rom, Vm};
use quintet_testkit::{self as testkit, budgets, seeded};
use support::{Generated, assemble, program};

const INPUT: &[u8] = b"some input\n";

/// A host that ends the run at its nth write.
#[derive(Clone, Debug, PartialEq)]
struct Impatient(BufferHost, usize);

impl Host for Impatient {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.0.write(bytes)?;
        if self.0.output.len() < self.1 { Ok(()) } else { Err(Interrupt::Cancelled) }
    }

    fn write_error(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.0.write_error(bytes)
    }

    fn warn(&mut self, message: &str, place: Place) {
        self.0.warn(message, place);
    }

    fn read(&mut self) -> Result<Option<u8>, Interrupt> {
        self.0.read()
    }

    fn random(&mut self) -> u64 {
        self.0.random()
    }
}

/// All that can be seen of a run, with the stretches of RAM that generated programs use most.
fn observe(vm: &Vm, host: &Impatient, stop: Stop) -> impl PartialEq + std::fmt::Debug + use<> {
    let stretches = [0, 0x40, 0xc0, 0xff0, 0xbab0, 0xffc0, 0x12_3450, 0xff_ffc0, 0xffff_ffc0];
    let addresses = stretches.into_iter().flat_map(|start| start..=start + 63);
    let ram: Vec<u8> = addresses.filter_map(|address| vm.memory(address)).collect();
    (vm.state().json(&stop).to_string(), stop, vm.place(), host.clone(), ram)
}

/// Gives the steps that ran, and those that ran compiled.
fn compare_engines(rom: &Rom, settings: Settings, writes: usize, budgets: &[u64]) -> (u64, u64) {
    let start = |engine| {
        let vm = Vm::new(rom, &settings.with_engine(engine)).unwrap();
        (vm, Impatient(BufferHost::with_input(INPUT), writes))
    };
    let (mut stepper, mut host) = start(Engine::Interp);
    let mut others = [Engine::Interp, Engine::Jit].map(|engine| (engine, start(engine)));
    for &budget in budgets {
        // A traced run takes one step at a time.
        let stop = stepper.run_traced(&mut host, budget, &mut Vec::new());
        let expected = observe(&stepper, &host, stop);
        for (engine, (vm, host)) in &mut others {
            let stop = vm.run(host, budget);
            assert_eq!(observe(vm, host, stop), expected, "{engine:?}, on a budget of {budget}");
            if budget % 8 == 0 {
                *vm = vm.clone();
            }
        }
    }
    (stepper.steps(), others[1].1.0.engine_stats().compiled_steps)
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn the_engines_agree(
        Generated { model, text } in program(),
        budgets in budgets(12_000),
        max_memory in prop::sample::select(&[1 << 30, 1 << 20, 40 << 10][..]),
        writes in prop_oneof![3 => Just(usize::MAX), 1 => 1..200usize],
        warns in prop::bool::weighted(0.15),
    ) {
        let rom = assemble(model, &text);
        let rom = if warns { rom.with_wrap_warnings() } else { rom };
        let budgets = [&budgets[..], &[3000]].concat();
        compare_engines(&rom, Settings::default().with_max_memory(max_memory), writes, &budgets);
    }

    #[test]
    fn any_program_keeps_the_contract(
        Generated { model, text } in program(),
        budgets in budgets(1500),
        lead in 0..1500u64,
    ) {
        let rom = assemble(model, &text);
        testkit::check_budgets(&rom, INPUT, &budgets);
        testkit::check_snapshots(&rom, Engine::Auto, INPUT, &budgets);
        testkit::check_traps(&rom, INPUT, lead, 2500);
    }
}

#[test]
fn generated_programs_run_long_and_mostly_compiled() {
    let (mut steps, mut compiled) = (0, 0);
    for Generated { model, text } in support::samples(20) {
        let run =
            compare_engines(&assemble(model, &text), Settings::default(), usize::MAX, &[20_000]);
        (steps, compiled) = (steps + run.0, compiled + run.1);
    }
    assert!(steps > 20 * 20_000 / 2, "{steps} steps");
    assert!(compiled > steps / 2 || !cfg!(feature = "jit"), "{compiled} of {steps} steps compiled");
}

#[test]
fn a_program_with_too_many_chains_of_calls_is_translated_again_without_them() {
    let calls: String =
        (0..60).map(|n| format!("dup1 {n}:1 add1 .f{} call add1 ", n % 20)).collect();
    let routine = |n: u32| {
        let skip =
            |label: char| format!("dup1 1:1 and1 0:1 eq1 .{label}{n} branch 3:1 div1 ({label}{n})");
        format!("(f{n}) 37:1 mul1 {} {} .f{} call return\n", skip('a'), skip('b'), n + 1)
    };
    let routines: String = (0..40).map(routine).collect();
    let text = format!("include std #00 (l) {calls} .l jmp {routines} (f40) return");
    let rom = assemble(Default::default(), &text);
    compare_engines(&rom, Settings::default(), usize::MAX, &[100_001; 4]);
}
