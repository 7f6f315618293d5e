//! The tuned interpreter and the compiler do exactly what the plain stepper does.
//!
//! For a long search, set `PROPTEST_CASES` and `PROPTEST_RNG_SEED`.

mod generate;

use proptest::prelude::*;
use quintet_core::{
    BufferHost, Engine, Host, Interrupt, Machine, Picture, Place, Settings, Source, Stop,
};
use quintet_testkit::{budgets, seeded};
use quintet_xusto::{Playfield, Vm};

/// A host that ends the run after some number of reads and writes.
#[derive(Clone, Debug, PartialEq)]
struct Impatient {
    world: BufferHost,
    calls_left: usize,
}

impl Impatient {
    fn allow(&mut self) -> Result<&mut BufferHost, Interrupt> {
        self.calls_left = self.calls_left.checked_sub(1).ok_or(Interrupt::Cancelled)?;
        Ok(&mut self.world)
    }
}

impl Host for Impatient {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.allow()?.write(bytes)
    }

    fn read(&mut self) -> Result<Option<u8>, Interrupt> {
        self.allow()?.read()
    }

    fn warn(&mut self, message: &str, place: Place) {
        self.world.warn(message, place);
    }

    fn random(&mut self) -> u64 {
        self.world.random()
    }
}

/// What may end a run early.
#[derive(Clone, Copy, Debug)]
struct Limits {
    /// The bytes allowed beyond the least that the program starts in.
    spare_memory: u64,
    calls: usize,
}

const AMPLE: Limits = Limits { spare_memory: 1 << 20, calls: usize::MAX };

fn limits() -> impl Strategy<Value = Limits> {
    let spare_memory = prop_oneof![3 => Just(AMPLE.spare_memory), 1 => 0..4000u64];
    let calls = prop_oneof![3 => Just(AMPLE.calls), 1 => 0..100usize];
    (spare_memory, calls).prop_map(|(spare_memory, calls)| Limits { spare_memory, calls })
}

struct Run {
    vm: Vm,
    host: Impatient,
}

impl Run {
    fn start(playfield: &Playfield, engine: Engine, limits: Limits) -> Run {
        let roomy = Vm::new(playfield, &Settings::default()).unwrap();
        let Some(Picture::Grid(grid)) = roomy.picture() else { panic!("no grid") };
        let least = 9 * u64::from(grid.width * grid.height);
        let settings = Settings::default().with_engine(engine);
        let vm = Vm::new(playfield, &settings.with_max_memory(least + limits.spare_memory));
        let world = BufferHost::with_input("12 -7\n300 5 8 13\n21 34\n");
        Run { vm: vm.unwrap_or(roomy), host: Impatient { world, calls_left: limits.calls } }
    }

    fn outcome(&self, stop: Stop) -> (String, Stop, &Impatient) {
        (self.vm.state().json(&stop).to_string(), stop, &self.host)
    }

    fn cells(&self) -> Vec<Option<i64>> {
        (0..16).flat_map(|y| (0..64).map(move |x| self.vm.cell(x, y))).collect()
    }
}

fn playfield(text: &str) -> Playfield {
    Playfield::assemble(&Source::decode("test", text).unwrap()).unwrap()
}

/// Compares `engines` with the plain stepper after each of `budgets`.
fn compare(text: &str, engines: &[Engine], limits: Limits, budgets: &[u64]) {
    let playfield = playfield(text);
    let mut plain = Run::start(&playfield, Engine::Interp, limits);
    let mut runs: Vec<Run> = engines.iter().map(|&it| Run::start(&playfield, it, limits)).collect();
    for &budget in budgets {
        // Only the plain stepper leaves a trail.
        let stop = plain.vm.run_traced(&mut plain.host, budget, &mut Vec::new());
        let expected = plain.outcome(stop);
        for (run, engine) in runs.iter_mut().zip(engines) {
            let stop = run.vm.run(&mut run.host, budget);
            assert_eq!(run.outcome(stop), expected, "{engine:?} on:\n{text}");
        }
    }
    for (run, engine) in runs.iter().zip(engines) {
        assert_eq!(run.cells(), plain.cells(), "{engine:?} on:\n{text}");
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn the_engines_agree(text in generate::program(), limits in limits(), budgets in budgets(8000)) {
        compare(&text, &[Engine::Interp, Engine::Jit], limits, &budgets);
    }
}

proptest! {
    #![proptest_config(seeded(10))]

    /// Long enough for code to be compiled in the background, thrown away and compiled again.
    #[test]
    fn long_runs_agree(text in generate::program(), budgets in budgets(400_000)) {
        compare(&text, &[Engine::Jit, Engine::Auto], AMPLE, &budgets);
    }
}

/// `auto` compiles in the background, so this waits for it, but not for ever.
#[test]
#[cfg(all(feature = "jit", any(target_arch = "x86_64", target_arch = "aarch64")))]
fn a_loop_longer_than_the_first_region_is_compiled() {
    let text = format!("{}\n{}", "1+D1&_vT>".repeat(100), "      > ^".repeat(100));
    let mut run = Run::start(&playfield(&text), Engine::Auto, AMPLE);
    let is_compiled = (0..20_000).any(|_| {
        run.vm.run(&mut run.host, 100_000);
        run.vm.engine_stats().compiled_steps > 0
    });
    assert!(is_compiled);
}

#[test]
#[cfg(all(feature = "jit", any(target_arch = "x86_64", target_arch = "aarch64")))]
fn loops_of_every_kind_stay_in_compiled_code() {
    let loops = [
        ("a variable", "f0g1+f0m"),
        ("an array", "1+DDf7*&fSm"),
        ("a flipped instruction", "1+01g6r01m"),
        ("a computed rewrite", "0+D7&\"0\"+0f0g!m1+"),
        ("a variable in a string", "\"a\"1+01m"),
        ("a computed instruction", "1+D7&\"0\"+EP"),
        ("a computed jump", "1+D3&1+x>>>>"),
        ("an empty stack", "+P"),
        ("a growing stack", &format!("{:<50}", 1)),
        ("output", "1+}"),
        ("a reported unknown", "1+z"),
    ];
    for (kind, text) in loops {
        compare(text, &[Engine::Interp, Engine::Jit], AMPLE, &[20_000]);
        let mut run = Run::start(&playfield(text), Engine::Jit, AMPLE);
        assert_eq!(run.vm.run(&mut run.host, 5_000_000), Stop::Paused, "{kind}");
        let compiled = run.vm.engine_stats().compiled_steps;
        assert!(compiled > 4_500_000, "{kind}: {compiled} steps");
    }
}
