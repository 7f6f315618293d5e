//! Checks of a running machine.

use quintet_core::{BufferHost, Engine, Location, Machine, Program, Settings, Stop, Traps};

/// Small enough that a runaway program meets it quickly.
pub(crate) const MAX_MEMORY: u64 = 16 << 20;

/// All that a run has shown the world.
#[derive(Debug, PartialEq)]
pub struct Outcome {
    /// Why it stopped.
    pub stop: Stop,
    /// The `--state` object.
    pub state: String,
    /// Its output, and what is left of its input.
    pub host: BufferHost,
}

impl Outcome {
    /// The standard output, as text.
    pub fn output(&self) -> String {
        String::from_utf8_lossy(&self.host.output).into_owned()
    }
}

struct Run {
    machine: Box<dyn Machine>,
    host: BufferHost,
}

impl Run {
    fn start(program: &dyn Program, engine: Engine, input: &[u8]) -> Option<Run> {
        let settings = Settings::default().with_engine(engine).with_max_memory(MAX_MEMORY);
        Some(Run { machine: program.start(&settings).ok()?, host: BufferHost::with_input(input) })
    }

    fn copy(&self) -> Run {
        Run { machine: self.machine.snapshot(), host: self.host.clone() }
    }

    fn advance(&mut self, budget: u64) -> Stop {
        let before = self.machine.steps();
        let stop = self.machine.run(&mut self.host, budget);
        let taken = self.machine.steps() - before;
        assert!(taken <= budget, "{taken} steps on a budget of {budget}");
        assert!(taken == budget || !stop.is_paused(), "paused after {taken} of {budget} steps");
        stop
    }

    fn outcome_after(&mut self, budget: u64) -> Outcome {
        let stop = self.advance(budget);
        let state = self.machine.state().json(&stop).to_string();
        Outcome { stop, state, host: self.host.clone() }
    }
}

/// Runs `program` for at most `budget` steps.
pub fn run(program: &dyn Program, engine: Engine, input: &[u8], budget: u64) -> Outcome {
    Run::start(program, engine, input).expect("the program fits in memory").outcome_after(budget)
}

/// A run cut into `budgets` equals an uncut one, and one taken a step at a time.
pub fn check_budgets(program: &dyn Program, input: &[u8], budgets: &[u64]) {
    let start = || Run::start(program, Engine::Interp, input);
    let (Some(mut uncut), Some(mut cut), Some(mut traced)) = (start(), start(), start()) else {
        return;
    };
    let total: u64 = budgets.iter().sum();
    let expected = uncut.outcome_after(total);
    for &budget in budgets {
        cut.advance(budget);
    }
    assert_eq!(cut.outcome_after(0), expected, "cut into {budgets:?}");

    let mut trail = Vec::new();
    traced.machine.run_traced(&mut traced.host, total, &mut trail);
    assert_eq!(traced.outcome_after(0), expected, "a step at a time");
    assert_eq!(trail.len() as u64, traced.machine.steps());
    assert_eq!(traced.machine.place(), uncut.machine.place());
}

/// Every engine gives the same outcome after each of `budgets`. Gives the steps that ran compiled.
pub fn check_engines(program: &dyn Program, input: &[u8], budgets: &[u64]) -> u64 {
    let start = |engine: Engine| Run::start(program, engine, input);
    let Some(mut interp) = start(Engine::Interp) else { return 0 };
    let mut others = [Engine::Jit, Engine::Auto].map(|engine| (engine, start(engine).unwrap()));
    for &budget in budgets {
        let expected = interp.outcome_after(budget);
        for (engine, run) in &mut others {
            assert_eq!(run.outcome_after(budget), expected, "{engine:?}, cut into {budgets:?}");
            assert_eq!(run.machine.place(), interp.machine.place(), "{engine:?}");
            assert_eq!(run.machine.registers(), interp.machine.registers(), "{engine:?}");
        }
    }
    others[0].1.machine.engine_stats().compiled_steps
}

/// A snapshot goes on as its original does, and neither disturbs the other.
pub fn check_snapshots(program: &dyn Program, engine: Engine, input: &[u8], budgets: &[u64]) {
    let Some(mut run) = Run::start(program, engine, input) else { return };
    for &budget in budgets {
        let mut copy = run.copy();
        let expected = run.outcome_after(budget);
        // Going on from the copy shows that it needs nothing of the original.
        drop(run);
        assert_eq!(copy.outcome_after(budget), expected, "after a snapshot, cut into {budgets:?}");
        run = copy;
    }
}

/// With traps on what the program meets after `lead` steps, `run_until` never pauses late in the
/// first `total`. Looking at the machine on the way never panics.
pub fn check_traps(program: &dyn Program, input: &[u8], lead: u64, total: u64) {
    let Some(start) = Run::start(program, Engine::Auto, input) else { return };
    let mut scout = start.copy();
    scout.advance(lead);
    let seen = &*scout.machine;
    look_at(seen);
    let registers = seen.registers();
    let register = registers.get(lead as usize % registers.len().max(1));
    let mut each: [Traps; 4] = Default::default();
    each[0].places = vec![seen.place()];
    each[1].watches = seen.next_writes();
    each[2].watches.extend(register.map(|register| Location::Named(register.name.clone())));
    each[3].depth_below = seen.call_depth();
    for traps in &each {
        check_never_late(start.copy(), traps, total);
    }
}

fn check_never_late(mut fast: Run, traps: &Traps, total: u64) {
    let readings =
        |run: &Run| -> Vec<_> { traps.watches.iter().map(|w| run.machine.peek(w)).collect() };
    let mut slow = fast.copy();
    while fast.machine.steps() < total {
        let before = fast.machine.steps();
        let stop = fast.machine.run_until(&mut fast.host, total - before, traps);
        let after = fast.machine.steps();
        assert!(after <= total && (after > before || !stop.is_paused()));
        for step in before + 1..=after {
            let was = readings(&slow);
            slow.advance(1);
            let has_sprung = traps.places.contains(&slow.machine.place())
                || slow.machine.call_depth() < traps.depth_below
                || readings(&slow) != was;
            assert!(!has_sprung || step == after, "{traps:?} sprang at {step}, paused at {after}");
        }
        if !stop.is_paused() {
            break;
        }
    }
    assert_eq!(fast.outcome_after(0), slow.outcome_after(0), "with {traps:?}");
}

fn look_at(machine: &dyn Machine) {
    for register in machine.registers() {
        let location = Location::Named(register.name.clone());
        assert_eq!(machine.peek(&location), Some(register.value), "register {}", register.name);
    }
    assert!(machine.stacks(3).iter().all(|stack| stack.top.len() == stack.depth.min(3)));
    assert_eq!(machine.backtrace(1).first().map(|frame| frame.place), Some(machine.place()));
    if let Some(instruction) = machine.instruction(machine.place()) {
        assert!(!instruction.text.contains(char::is_control) && !instruction.help.is_empty());
    }
}
