//! Checks of the contract that every machine's tests and fuzz targets share.
//!
//! Each check panics when it fails.

mod contract;
mod loading;

pub use contract::{Outcome, check_budgets, check_engines, check_snapshots, check_traps, run};
pub use loading::{assemble, check_any_binary, check_any_source, check_round_trip, messages};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Settings for a property test that is seeded and runs `cases` cases.
///
/// `PROPTEST_CASES` and `PROPTEST_RNG_SEED` override both, for a long search.
pub fn seeded(cases: u32) -> ProptestConfig {
    let mut config = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    if std::env::var_os("PROPTEST_CASES").is_none() {
        config.cases = cases;
    }
    if config.rng_seed == RngSeed::Random {
        config.rng_seed = RngSeed::Fixed(5);
    }
    config
}

/// A few budgets, tiny and large, of up to `largest` steps each.
pub fn budgets(largest: u64) -> impl Strategy<Value = Vec<u64>> {
    prop::collection::vec(prop_oneof![0..4u64, 0..64u64, 0..=largest], 1..12)
}

/// Text made of `words` in any order, with white space and the odd stray character between them.
pub fn word_soup(words: &'static [&'static str]) -> impl Strategy<Value = String> {
    let gap = prop_oneof![
        40 => Just(" ".to_owned()),
        10 => Just("\n".to_owned()),
        2 => Just(String::new()),
        1 => any::<char>().prop_map(String::from),
    ];
    prop::collection::vec((prop::sample::select(words), gap), 0..40)
        .prop_map(|pairs| pairs.into_iter().map(|(word, gap)| word.to_owned() + &gap).collect())
}

/// The manual's page on embedding, whose examples need every machine.
#[cfg(doctest)]
#[doc = include_str!("../../../docs/embedding.md")]
struct Embedding;
