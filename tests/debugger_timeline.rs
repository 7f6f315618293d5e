//! For every machine, any sequence of moves along the timeline gives the state of a fresh run.
//!
//! A plain run, a step at a time, is the model. It says where each move must end, and a second
//! plain run to that step says what the machine must then hold.

mod support;

use std::fs;

use proptest::prelude::*;
use proptest::sample::{Index, select};
use quintet_core::{
    BufferHost, Engine, Flow, Loader, Location, Machine, Place, Program, Random, Settings, Source,
    Stop, Toolchain,
};
use quintet_debugger::{Debugger, Options};
use quintet_picture::KeyScript;
use quintet_testkit::seeded;

/// Past the first window of a backward search.
const MAX_STEPS: u64 = 6000;

const INPUT: &str = "12 north\n7\nlook, and more for a program that copies its input\n";
const KEYS: &str = "10 press left\n700 release left\n701 press a\n3000 press down\n4500 release a";

#[derive(Clone, Debug)]
enum Move {
    Step(u64),
    Back(u64),
    Goto(u64),
    Next,
    Finish,
    Continue,
    ReverseContinue,
}

#[derive(Clone, Debug)]
struct Plan {
    moves: Vec<Move>,
    /// Which of the places that run gets a breakpoint, and which of the written locations a watch.
    breakpoint: Option<Index>,
    watch: Option<Index>,
    history: u64,
    engine: Engine,
}

fn plans() -> impl Strategy<Value = Plan> {
    let count = || prop_oneof![0..4u64, 0..100u64, 0..MAX_STEPS + 100];
    let one = prop_oneof![
        count().prop_map(Move::Step),
        count().prop_map(Move::Back),
        count().prop_map(Move::Goto),
        select(vec![Move::Next, Move::Finish]),
        Just(Move::Continue),
        Just(Move::ReverseContinue),
    ];
    let histories = select(vec![0, 1 << 18, 1 << 26]);
    let engines = select(vec![Engine::Auto, Engine::Interp, Engine::Jit]);
    (prop::collection::vec(one, 1..14), any::<[Option<Index>; 2]>(), histories, engines).prop_map(
        |(moves, [breakpoint, watch], history, engine)| Plan {
            moves,
            breakpoint,
            watch,
            history,
            engine,
        },
    )
}

fn keys() -> KeyScript {
    KeyScript::parse(&Source::decode("keys", KEYS).unwrap()).unwrap()
}

/// A run with no debugger.
struct Plain {
    machine: Box<dyn Machine>,
    host: BufferHost,
    keys: KeyScript,
    stop: Stop,
}

impl Plain {
    fn start(program: &dyn Program) -> Plain {
        let mut machine = program.start(&Settings::default().with_engine(Engine::Interp)).unwrap();
        let mut host = BufferHost::with_input(INPUT);
        let stop = machine.run(&mut host, 0);
        Plain { machine, host, keys: keys(), stop }
    }

    fn run_to(&mut self, step: u64) {
        while self.stop.is_paused() && self.machine.steps() < step {
            let now = self.machine.steps();
            self.host.keys = self.keys.keys_at(now);
            let end = self.keys.next_change(now).map_or(step, |change| change.min(step));
            self.stop = self.machine.run(&mut self.host, end - now);
        }
    }

    /// What `look` sees at every step.
    fn survey<T>(program: &dyn Program, mut look: impl FnMut(&dyn Machine) -> T) -> Vec<T> {
        let mut run = Plain::start(program);
        let mut seen = vec![look(&*run.machine)];
        while run.stop.is_paused() && run.machine.steps() < MAX_STEPS {
            run.run_to(run.machine.steps() + 1);
            seen.push(look(&*run.machine));
        }
        seen
    }
}

/// All that decides where a move ends, at each step.
struct Model {
    moments: Vec<(Place, usize, Option<String>)>,
    breakpoint: Option<Place>,
}

impl Model {
    fn destination(&self, from: usize, one: &Move, is_call: bool) -> usize {
        let last = self.moments.len() - 1;
        let is_break = |step: usize| Some(self.moments[step].0) == self.breakpoint;
        let changes = |step: usize| self.moments[step].2 != self.moments[step - 1].2;
        let run_until_below = |depth: usize| {
            let stops =
                |&step: &usize| is_break(step) || changes(step) || self.moments[step].1 < depth;
            (from + 1..=last).find(stops).unwrap_or(last)
        };
        match *one {
            Move::Step(count) => (from + count as usize).min(last),
            Move::Back(count) => from.saturating_sub(count as usize),
            Move::Goto(step) => (step as usize).min(last),
            Move::Next if is_call => run_until_below(self.moments[from].1 + 1),
            Move::Next => (from + 1).min(last),
            Move::Finish => run_until_below(self.moments[from].1),
            Move::Continue => run_until_below(0),
            Move::ReverseContinue => {
                (0..from).rev().find(|&step| is_break(step) || changes(step + 1)).unwrap_or(0)
            }
        }
    }
}

impl Move {
    fn command(&self) -> String {
        match self {
            Move::Step(count) => format!("step {count}"),
            Move::Back(count) => format!("back {count}"),
            Move::Goto(step) => format!("goto {step}"),
            Move::ReverseContinue => "reverse-continue".to_owned(),
            other => format!("{other:?}").to_lowercase(),
        }
    }
}

fn check(program: &dyn Program, plan: &Plan) {
    let Ok(machine) = program.start(&Settings::default().with_engine(plan.engine)) else { return };
    let (mut options, mut host) = (Options::default(), BufferHost::default());
    (options.input, options.random, options.keys) = (Some(INPUT.into()), Random::default(), keys());
    (options.max_steps, options.history, options.stress) = (Some(MAX_STEPS), plan.history, true);
    let mut debugger = Debugger::new(machine, program.source_map(), "", options, &mut host);

    let (places, writes): (Vec<Place>, Vec<Vec<Location>>) =
        Plain::survey(program, |machine| (machine.place(), machine.next_writes()))
            .into_iter()
            .unzip();
    let registers = debugger.machine().registers().into_iter().map(|it| Location::Named(it.name));
    let mut locations: Vec<Location> = registers.chain(writes.concat()).collect();
    locations.dedup();
    // Some of what a run comes to is not there at its start, and is refused.
    let mut accepts = |command: String| debugger.execute(&command, &mut host).is_ok();
    let breakpoint = plan.breakpoint.map(|index| *index.get(&places));
    let breakpoint = breakpoint.filter(|place| accepts(format!("break {place}")));
    let watch = plan.watch.filter(|_| !locations.is_empty()).map(|index| index.get(&locations));
    let watch = watch.filter(|location| accepts(format!("watch {location}")));
    let moments = Plain::survey(program, |machine| {
        (machine.place(), machine.call_depth(), watch.and_then(|location| machine.peek(location)))
    });
    let model = Model { moments, breakpoint };

    let mut furthest = 0;
    for one in &plan.moves {
        let machine = debugger.machine();
        let is_call = machine.instruction(machine.place()).is_some_and(|it| it.flow == Flow::Call);
        let step = model.destination(machine.steps() as usize, one, is_call) as u64;
        debugger.execute(&one.command(), &mut host).unwrap();
        assert_eq!(debugger.machine().steps(), step, "after {one:?}");
        furthest = furthest.max(step);

        let mut fresh = Plain::start(program);
        fresh.run_to(step);
        let (machine, expected) = (debugger.machine(), &*fresh.machine);
        assert!(machine.state() == expected.state(), "the state differs after {one:?}");
        assert_eq!(machine.place(), expected.place());
        assert_eq!(machine.registers(), expected.registers());
        assert_eq!(machine.variables(100), expected.variables(100));
        assert_eq!(machine.backtrace(8), expected.backtrace(8));
    }
    let mut fresh = Plain::start(program);
    fresh.run_to(furthest);
    let Plain { host: BufferHost { output, errors, warnings, .. }, .. } = fresh;
    assert_eq!((host.output, host.errors, host.warnings), (output, errors, warnings));
}

fn assemble(toolchain: &dyn Toolchain, text: impl AsRef<[u8]>) -> Option<Box<dyn Program>> {
    toolchain.assemble(&Source::decode("program", text).unwrap(), &Loader::default()).ok()
}

/// One of the gallery that needs no options, or else a program that leans on the host.
fn check_one_of(toolchain: &dyn Toolchain, worldly: &str, choice: Option<Index>, plan: &Plan) {
    let extension = toolchain.info().source_extension;
    let mut gallery = support::files_under(&support::root().join("examples"));
    gallery.retain(|path| path.extension().is_some_and(|it| it == extension));
    gallery.sort();
    let chosen = choice.and_then(|it| assemble(toolchain, fs::read(it.get(&gallery)).unwrap()));
    check(&*chosen.or_else(|| assemble(toolchain, worldly)).unwrap(), plan);
}

const XUSTO: &str = ">s}Q1n+D55mD{ 1l v\n^     Pg55       <";

const OK: &str = "\
include std
(top) .mix call key emit .top jmp
(mix) random 100 lod1 add1 100 str1 return";

const BRIEF: &str = ": side 7 forward 61 left ; : ring side side 9 repeat ; ring 5 right 40 repeat";

const SLEXIP: &str = "\
top:    JSR mix
        JMP top
mix:    ADC sum, IK
        ADC sum, MK
        XOR sum, LFSR
        RSR
sum:    .byte 0";

const HIVM: &str = "
        setsymbol $r1, :log
        arraynew $r2, $null
        setglobal $r1, $r2
top:    setsymbol $a0, :rand
        call note, $null
        setsymbol $a0, :time_as_int
        call note, $null
        setsymbol $a0, :read_line
        call note, $null
        goto top
.sub note
        callprimitive $p0, $r0
        setsymbol $r1, :log
        getglobal $r2, $r1
        arraypush $r2, $r0
        setlocal $p0, $r0
        setsymbol $r3, :print
        move $a0, $r0
        callprimitive $r3, $null
        return $null";

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn xusto(choice: Option<Index>, plan in plans()) {
        check_one_of(quintet_xusto::TOOLCHAIN, XUSTO, choice, &plan);
    }

    #[test]
    fn ok(choice: Option<Index>, plan in plans()) {
        check_one_of(quintet_ok::TOOLCHAIN, OK, choice, &plan);
    }

    #[test]
    fn brief(choice: Option<Index>, plan in plans()) {
        check_one_of(quintet_brief::TOOLCHAIN, BRIEF, choice, &plan);
    }

    #[test]
    fn slexip(choice: Option<Index>, plan in plans()) {
        check_one_of(quintet_slexip::TOOLCHAIN, SLEXIP, choice, &plan);
    }

    #[test]
    fn hivm(choice: Option<Index>, plan in plans()) {
        check_one_of(quintet_hivm::TOOLCHAIN, HIVM, choice, &plan);
    }

    #[test]
    fn any_xusto_grid(grid in "([!-\\[\\]-~ ]{1,12}\n){1,6}", plan in plans()) {
        check(&*assemble(quintet_xusto::TOOLCHAIN, grid).unwrap(), &plan);
    }

    #[test]
    fn any_ok_rom(rom in prop::collection::vec(0x80..=0xffu8, 0..256), plan in plans()) {
        let loader = Loader::default().with_option("word-size", "1");
        check(&*quintet_ok::TOOLCHAIN.load(&rom, &loader).unwrap(), &plan);
    }
}
