//! Sessions with a toy machine, for what depends on the host. The real machines are tried in the
//! command line's tests.

use std::time::Duration;

use proptest::prelude::*;
use quintet_core::{BufferHost, Host, Interrupt, Location, Machine, Place, Random, Source};
use quintet_picture::KeyScript;

use crate::toy::Toy;
use crate::{Debugger, Options};

/// A world whose clock moves at every reading, and which may refuse to go on.
#[derive(Default)]
struct World {
    buffers: BufferHost,
    readings: i64,
    sleeps: u64,
    /// Every sleep is interrupted, and so is every poll after so many.
    is_restless: bool,
    patience: Option<u32>,
}

impl Host for World {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.buffers.write(bytes)
    }

    fn warn(&mut self, message: &str, place: Place) {
        self.buffers.warn(message, place);
    }

    fn sleep(&mut self, _duration: Duration) -> Result<(), Interrupt> {
        self.sleeps += 1;
        if self.is_restless { Err(Interrupt::Cancelled) } else { Ok(()) }
    }

    fn now(&mut self) -> i64 {
        self.readings += 1;
        self.readings * self.readings
    }

    fn poll(&mut self) -> Result<(), Interrupt> {
        self.patience = self.patience.map(|polls| polls.saturating_sub(1));
        if self.patience == Some(0) { Err(Interrupt::Timeout) } else { Ok(()) }
    }
}

fn say(debugger: &mut Debugger<'_>, world: &mut World, line: &str) -> Vec<String> {
    debugger.execute(line, world).unwrap().lines
}

fn register(machine: &dyn Machine) -> Option<String> {
    machine.peek(&Location::Named("a".to_owned()))
}

const WORLDLY: &str = "top: read\nrandom\nnow\nkeys\nprint\nwarn\nsleep 1\njump top";

fn worldly_options() -> Options {
    let keys = Source::decode("keys", "3 press a\n40 press left\n41 release a\n300 press b");
    Options {
        input: Some(b"some input, which runs out".to_vec()),
        random: Random::new(7),
        keys: KeyScript::parse(&keys.unwrap()).unwrap(),
        ..Options::default()
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::with_cases(64)
    })]

    #[test]
    fn the_world_answers_alike_and_is_touched_once_however_the_run_is_crossed(
        targets in prop::collection::vec(0..500u64, 1..20),
        copies in 0..8u64,
        is_restless: bool,
    ) {
        let (toy, furthest) = (Toy::new(WORLDLY), *targets.iter().max().unwrap());
        let mut calm = World::default();
        let mut straight = toy.debugger(worldly_options(), &mut calm);
        let mut expected = vec![register(straight.machine())];
        for _ in 0..furthest {
            say(&mut straight, &mut calm, "step");
            expected.push(register(straight.machine()));
        }

        let mut world = World { is_restless, ..World::default() };
        let history = copies * toy.snapshot_size();
        let mut debugger = toy.debugger(Options { history, stress: true, ..worldly_options() }, &mut world);
        for target in targets {
            while debugger.execute(&format!("goto {target}"), &mut world).unwrap().interrupt.is_some() {}
            prop_assert_eq!(&register(debugger.machine()), &expected[target as usize]);
            prop_assert!(debugger.timeline.usage().0 as u64 <= copies.max(2));
        }
        prop_assert_eq!(&world.buffers, &calm.buffers);
        prop_assert_eq!((world.readings, world.sleeps), (calm.readings, calm.sleeps));
    }
}

#[test]
fn an_interrupted_sleep_pauses_before_its_step_and_is_not_slept_again() {
    let (toy, mut world) = (Toy::new("inc\nsleep 9\nreturn"), World::default());
    world.is_restless = true;
    let mut debugger = toy.debugger(Options::default(), &mut world);
    let reply = debugger.execute("continue", &mut world).unwrap();
    assert_eq!(reply.lines, ["step 1 at 0x0001 (toy.txt:2): sleep 9"]);
    assert_eq!(reply.interrupt, Some(Interrupt::Cancelled));
    assert_eq!(say(&mut debugger, &mut world, "continue")[0], "the program halted");
    assert_eq!(world.sleeps, 1);
}

#[test]
fn an_endless_run_stops_when_the_host_asks_and_can_go_on() {
    let (toy, mut world) = (Toy::new("top: inc\njump top"), World::default());
    world.patience = Some(10);
    let mut debugger = toy.debugger(Options::default(), &mut world);
    let reply = debugger.execute("continue", &mut world).unwrap();
    assert_eq!(reply.interrupt, Some(Interrupt::Timeout));
    world.patience = None;
    say(&mut debugger, &mut world, "goto 5000");
    assert_eq!(register(debugger.machine()).unwrap(), "2500");
}

#[test]
fn a_step_that_takes_for_ever_is_undone_when_the_host_asks() {
    let (toy, mut world) = (Toy::new("inc\nwork 99999999\nreturn"), World::default());
    world.patience = Some(5);
    let mut debugger = toy.debugger(Options::default(), &mut world);
    let reply = debugger.execute("continue", &mut world).unwrap();
    assert_eq!(reply.interrupt, Some(Interrupt::Timeout));
    let state = say(&mut debugger, &mut world, "state");
    assert_eq!(state, [r#"{"machine":"toy","outcome":"paused","steps":1,"a":1}"#]);
}

#[test]
fn a_key_goes_down_at_the_furthest_step_and_leaves_the_past_alone() {
    let (toy, mut world) = (Toy::new("top: set 0\nkeys\njump top"), World::default());
    let mut debugger = toy.debugger(Options::default(), &mut world);
    let mut say = |line: &str| say(&mut debugger, &mut world, line);
    say("goto 30");
    say("goto 3");
    assert_eq!(say("press A"), ["A is down from step 30"]);
    say("press left");
    for (step, keys) in [(29, 0), (32, 65 + 256 * 4), (5, 0)] {
        say(&format!("goto {step}"));
        assert_eq!(say("print a"), [format!("a = {keys}")]);
    }
    say("release left");
    say("goto 35");
    assert_eq!(say("print a"), ["a = 65"]);
}
