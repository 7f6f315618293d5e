//! What holds of every run: budgets, snapshots and collections change nothing.

mod generate;

use generate::{chunk, programs};
use proptest::prelude::*;
use quintet_core::{BufferHost, Engine, Inspect, Machine, Register, Settings, Stop};
use quintet_hivm::{Chunk, Vm};
use quintet_testkit::{budgets, check_budgets, check_snapshots, check_traps, seeded};

fn machine(chunk: &Chunk, engine: Engine, max_memory: u64) -> Vm {
    Vm::new(chunk, &Settings::default().with_engine(engine).with_max_memory(max_memory)).unwrap()
}

/// All that can be seen of a run after `budgets`, with a snapshot taken over after each if asked.
fn outcome(mut vm: Vm, budgets: &[u64], snapshots: bool) -> (Stop, u64, Vec<Register>, BufferHost) {
    let (mut host, mut stop) = (BufferHost::default(), Stop::Paused);
    for &budget in budgets {
        stop = vm.run(&mut host, budget);
        if snapshots {
            vm = vm.try_clone().unwrap();
        }
    }
    (stop, vm.steps(), [vm.registers(), vm.variables(100)].concat(), host)
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn budgets_change_nothing(text in programs(), budgets in budgets(3000)) {
        check_budgets(&chunk(&text), b"", &budgets);
    }

    #[test]
    fn snapshots_go_on_alike(text in programs(), budgets in budgets(3000)) {
        check_snapshots(&chunk(&text), Engine::Jit, b"", &budgets);
    }

    #[test]
    fn traps_never_spring_late(text in programs(), lead in 0..1500u64) {
        check_traps(&chunk(&text), b"", lead, 2500);
    }

    #[test]
    fn collecting_at_every_allocation_changes_nothing(text in programs(), budgets in budgets(4000)) {
        let chunk = chunk(&text);
        let expected = outcome(machine(&chunk, Engine::Interp, 1 << 30), &budgets, false);
        for engine in [Engine::Interp, Engine::Jit] {
            let mut vm = machine(&chunk, engine, 1 << 30);
            vm.stress_collector();
            prop_assert_eq!(&outcome(vm, &budgets, false), &expected, "{:?}", engine);
        }
    }

    #[test]
    fn the_memory_limit_falls_on_the_same_step(
        text in programs(),
        budgets in budgets(12_000),
        cap in 3000..9000u64,
    ) {
        let chunk = chunk(&text);
        let expected = outcome(machine(&chunk, Engine::Interp, cap), &[budgets.iter().sum()], false);
        for (engine, snapshots) in [(Engine::Interp, true), (Engine::Jit, false)] {
            prop_assert_eq!(&outcome(machine(&chunk, engine, cap), &budgets, snapshots), &expected);
        }
    }
}
