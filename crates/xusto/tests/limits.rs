//! Hostile programs meet a limit, and long steps can be interrupted.

use quintet_core::{
    BufferHost, Engine, Host, Interrupt, Limit, LoadError, Loader, Machine, Settings, Source, Stop,
};
use quintet_xusto::{Playfield, TOOLCHAIN, Vm};

fn start(text: &str, settings: Settings) -> Vm {
    let playfield = Playfield::assemble(&Source::decode("test", text).unwrap()).unwrap();
    Vm::new(&playfield, &settings).unwrap()
}

fn memory(bytes: u64) -> Settings {
    Settings::default().with_max_memory(bytes)
}

/// Gives `first` and then spaces without end. Unless it is patient, a poll finds the time up.
struct Endless {
    first: Option<u8>,
    is_patient: bool,
}

impl Host for Endless {
    fn write(&mut self, _: &[u8]) -> Result<(), Interrupt> {
        Ok(())
    }

    fn read(&mut self) -> Result<Option<u8>, Interrupt> {
        Ok(self.first.take().or(Some(b' ')))
    }

    fn poll(&mut self) -> Result<(), Interrupt> {
        if self.is_patient { Ok(()) } else { Err(Interrupt::Timeout) }
    }
}

#[test]
fn an_endless_push_stops_at_the_same_step_under_every_engine() {
    for engine in [Engine::Interp, Engine::Auto, Engine::Jit] {
        let mut vm = start("1", memory(9 + 8 * 300_000).with_engine(engine));
        assert_eq!(vm.run(&mut BufferHost::default(), u64::MAX), Limit::Memory.into());
        assert_eq!((vm.steps(), vm.stack().len()), (300_001, 300_000), "{engine:?}");
    }
}

#[test]
fn a_grid_that_does_not_fit_is_refused_when_it_is_loaded() {
    let ragged = "H".repeat(100_000) + &"\n.".repeat(100_000);
    for text in [&ragged, "\\sx:ffffffffffffffff/\nH", "\\sx:10000/sy:1000/\nH"] {
        let loaded = TOOLCHAIN.assemble(&Source::decode("test", text).unwrap(), &Loader::default());
        assert_eq!(loaded.err(), Some(LoadError::Limit(Limit::Memory)));
    }
}

#[test]
fn the_reach_of_a_tall_grid_counts_only_once_it_is_used() {
    let run = |code: &str| {
        let text = format!("\\sy:10000/\n{code}");
        start(&text, memory(16 << 20)).run(&mut BufferHost::default(), 100)
    };
    assert_eq!(run("01gH"), Stop::Halted(0));
    assert_eq!(run("0fgH"), Limit::Memory.into());
}

#[test]
fn a_small_program_has_the_least_reach_under_any_limit() {
    let mut vm = start("7ff*DmH", memory(100));
    assert_eq!(vm.run(&mut BufferHost::default(), 100), Stop::Halted(0));
    assert_eq!((vm.cell(225, 225), vm.cell(256, 0)), (Some(7), None));
}

#[test]
fn a_step_over_an_enormous_stack_can_be_interrupted() {
    for last in ["'", "E"] {
        // The string wraps down 300 rows of `E`s, and pushes them all.
        let rows = format!("{}\n", "E".repeat(300)).repeat(300);
        let text = format!("\\wy:1/\n{:E<300}\n{rows}\"{last}H", '"');
        let mut vm = start(&text, Settings::default().with_engine(Engine::Interp));
        let stop = vm.run(&mut Endless { first: None, is_patient: false }, u64::MAX);
        assert_eq!((stop, vm.steps()), (Limit::Time.into(), 301 * 300 + 2), "{last}");
    }
}

#[test]
fn endless_blanks_in_the_input_meet_a_limit() {
    let run = |mut host: Endless| start("iH", memory(1 << 20)).run(&mut host, 10);
    assert_eq!(run(Endless { first: None, is_patient: false }), Limit::Time.into());
    assert_eq!(run(Endless { first: Some(b'7'), is_patient: true }), Limit::Memory.into());
}

#[test]
fn an_unknown_instruction_is_reported_once_for_its_place() {
    let mut host = BufferHost::default();
    start("z z", Settings::default()).run(&mut host, 100_000);
    let places: Vec<_> = host.warnings.iter().map(|(_, place)| place.to_string()).collect();
    assert_eq!(places, ["[0,0]", "[2,0]"]);
}

#[test]
fn debug_output_is_bounded_and_printable() {
    let text = format!("\\f:81/sy:1000/\n\"\x1b[2J\u{9b}\x07{}\"f0mH", "2".repeat(999));
    let mut host = BufferHost::default();
    assert_eq!(start(&text, Settings::default()).run(&mut host, 2000), Stop::Halted(0));
    assert!(host.errors.iter().all(|&byte| byte == b'\n' || (b' '..=b'~').contains(&byte)));
    let errors = String::from_utf8(host.errors).unwrap();
    assert!(errors.contains("  0 | \".[2J...222") && errors.ends_with(", over 749 more\n"));
    assert!(errors.len() < 8000);
}
