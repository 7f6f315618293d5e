//! The contract holds for any program and any source.

mod generate;

use proptest::prelude::*;
use quintet_core::{BufferHost, Engine, Loader, Location, Place, Settings, Traps};
use quintet_testkit::{self as testkit, budgets, seeded, word_soup};
use quintet_xusto::TOOLCHAIN;

const INPUT: &[u8] = b"3 -40\n5\n";

const WORDS: &[&str] = &[
    "\\", "\\sx:", "/sy:", "/px:", "/vy:", "/wx:", "/f:", "0x", "ff", "83", "2", "/", "\"", "\t",
    ">", "v", "T", "Q", "E", "01m", "x", "?", "H",
];

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn any_program_keeps_the_contract(
        text in generate::program(),
        budgets in budgets(2000),
        lead in 0..600u64,
    ) {
        let program = testkit::assemble(TOOLCHAIN, &Loader::default(), &text);
        testkit::check_budgets(&*program, INPUT, &budgets);
        testkit::check_snapshots(&*program, Engine::Interp, INPUT, &budgets);
        testkit::check_traps(&*program, INPUT, lead, 1500);
    }

    #[test]
    fn any_source_keeps_the_contract(text in word_soup(WORDS)) {
        testkit::check_any_source(TOOLCHAIN, &Loader::default(), text.as_bytes());
    }

    #[test]
    fn any_bytes_keep_the_contract(bytes in prop::collection::vec(any::<u8>(), 0..200)) {
        testkit::check_any_source(TOOLCHAIN, &Loader::default(), &bytes);
    }
}

/// Fills row 15 with 1 to 200, a hundred times over, and then writes 7 to `[9,15]`.
const FILL: &str = "\
0>0>1+DDfSmDaa*2*=v
   ^              TP1+Daa*=v
 ^                         T7f9mH
";

/// The steps at which `run_until` pauses, under every engine.
fn pauses(traps: &Traps) -> Vec<u64> {
    let program = testkit::assemble(TOOLCHAIN, &Loader::default(), FILL);
    let [interp, jit] = [Engine::Interp, Engine::Jit].map(|engine| {
        let mut machine = program.start(&Settings::default().with_engine(engine)).unwrap();
        let mut pauses = Vec::new();
        while machine.run_until(&mut BufferHost::default(), u64::MAX, traps).is_paused() {
            pauses.push(machine.steps());
        }
        pauses
    });
    assert_eq!(interp, jit);
    interp
}

#[test]
fn hot_loops_pause_only_when_a_trap_springs() {
    let mut traps = Traps::default();
    traps.places = vec![Place::Cell { x: 19, y: 1 }];
    assert_eq!(pauses(&traps).len(), 100);

    traps.places.clear();
    traps.watches = vec![Location::Cell { x: 150, y: 15 }, Location::Cell { x: 9, y: 15 }];
    assert_eq!(pauses(&traps).len(), 3);
}
