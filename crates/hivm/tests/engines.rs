//! The compiler against the interpreter.
//!
//! For a long search, set `PROPTEST_CASES` and `PROPTEST_RNG_SEED`.

mod generate;

use generate::{chunk, programs};
use proptest::prelude::*;
use quintet_testkit::{budgets, check_engines, seeded};

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn the_engines_agree(text in programs(), budgets in budgets(12_000)) {
        check_engines(&chunk(&text), b"", &budgets);
    }
}

/// Otherwise the comparison of engines would show little.
#[test]
#[cfg(feature = "jit")]
fn the_generated_programs_run_long_and_mostly_compiled() {
    use proptest::strategy::ValueTree;
    const PROGRAMS: u64 = 30;
    const STEPS: u64 = 30_000;
    let mut runner = proptest::test_runner::TestRunner::deterministic();
    let compiled: u64 = (0..PROGRAMS)
        .map(|_| {
            check_engines(
                &chunk(&programs().new_tree(&mut runner).unwrap().current()),
                b"",
                &[STEPS],
            )
        })
        .sum();
    assert!(compiled > PROGRAMS * STEPS / 2, "{compiled} steps ran compiled");
}

#[test]
fn a_loop_too_long_for_one_unit_or_one_straight_run_counts_its_steps_exactly() {
    let body = "litinteger $r1, 3 | noop | noop | noop | noop | noop | noop | add $r0, $r0, $r1 | "
        .repeat(650);
    let chunk = chunk(&format!("litinteger $r0, 0 | again: | {body} goto again"));
    check_engines(&chunk, b"", &[5201, 100_000, 2047, 2049, 300_000]);
}
