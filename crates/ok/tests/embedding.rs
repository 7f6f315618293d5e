//! Devices, snapshots, limits and the debugger's view, as a Rust program meets them.

use quintet_core::{
    BufferHost, Engine, Flow, Host, Inspect, Interrupt, Limit, Loader, Location, Machine, Settings,
    Source, Stop, Traps,
};
use quintet_ok::{Bus, Device, Edition, Model, Rom, Vm};

const ENGINES: [Engine; 2] = [Engine::Interp, Engine::Jit];

fn start_with(model: Model, settings: Settings, text: &str) -> Vm {
    let source = Source::decode("test", format!("include std {text}")).unwrap();
    Vm::new(&Rom::assemble(&source, model, &Loader::default()).unwrap(), &settings).unwrap()
}

fn start(engine: Engine, text: &str) -> Vm {
    start_with(Model::default(), Settings::default().with_engine(engine), text)
}

/// Counts its calls, and faults at the one given.
#[derive(Clone)]
struct Counter(u32, u32);

impl Device for Counter {
    fn sync(&mut self, bus: &mut Bus<'_>) -> Result<(), Stop> {
        self.0 += 1;
        if self.0 == self.1 { Err(bus.fault("worn out")) } else { bus.write(0x100, self.0 as u8) }
    }
}

#[test]
fn a_device_replaces_a_port_even_in_hot_code_and_is_copied_by_a_snapshot() {
    for engine in ENGINES {
        let (mut vm, mut host) = (start(engine, "(l) '.' emit .l jmp"), BufferHost::default());
        vm.run(&mut host, 7 * 1000);
        let mut before = vm.snapshot();
        vm.attach(1, Counter(0, 500));
        vm.run(&mut host, 7 * 100);
        let mut after = vm.clone();
        let Stop::Fault(fault) = vm.run(&mut host, u64::MAX) else { panic!("no fault") };
        assert_eq!((fault.to_string().as_str(), host.output.len()), ("worn out at 0x0009", 1000));

        after.run(&mut host, 7 * 100);
        assert_eq!(after.device::<Counter>(1).map(|counter| counter.0), Some(200));
        assert_eq!(after.memory(0x100), Some(200));
        before.run(&mut host, 7 * 1000);
        assert_eq!(host.output.len(), 2000);
    }
}

#[test]
#[should_panic = "the host's own panic"]
fn a_panic_in_the_host_unwinds_out_of_compiled_code() {
    struct Panicky;
    impl Host for Panicky {
        fn write(&mut self, _: &[u8]) -> Result<(), Interrupt> {
            panic!("the host's own panic")
        }
    }
    start(Engine::Jit, "(l) '.' emit .l jmp").run(&mut Panicky, 10_000);
}

#[test]
fn four_gibibytes_touched_page_by_page_meet_the_limit_at_the_same_step() {
    let model = Model::new(Edition::Draft, 4).unwrap();
    let ends = ENGINES.map(|engine| {
        let settings = Settings::default().with_engine(engine).with_max_memory(8 << 20);
        let mut vm = start_with(model, settings, "0 (l) dup psh #01 pop str1 4096 sub .l jmp");
        assert_eq!(vm.run(&mut BufferHost::default(), u64::MAX), Limit::Memory.into());
        assert!(((8 << 20)..(13 << 20)).contains(&vm.snapshot_size()));
        vm.steps()
    });
    assert_eq!(ends[0], ends[1]);
}

#[test]
fn reading_takes_no_memory() {
    let model = Model::new(Edition::Draft, 4).unwrap();
    let settings = Settings::default().with_max_memory(100);
    let mut vm = start_with(model, settings, "0 (l) dup lod drp 0x10000 add .l jmp");
    assert_eq!(vm.run(&mut BufferHost::default(), 100_000), Stop::Paused);
    assert!(vm.snapshot_size() < 16 << 10);
}

#[test]
fn a_snapshot_shares_code_that_was_compiled_for_pages_it_has_not_written() {
    let text = "const n 0x5000  200:1 (w) dec1 dup1 0:1 ne1 .w branch drp1
                (l) n lod inc n str .l jmp";
    let mut vm = start(Engine::Jit, text);
    let mut early = vm.clone();
    for machine in [&mut vm, &mut early] {
        machine.run(&mut BufferHost::default(), 500_000);
    }
    let count = |vm: &Vm| [0x5001, 0x5002].map(|address| vm.clone().memory(address));
    assert_eq!(count(&early), count(&vm));
    assert_ne!(count(&vm)[0], Some(0));
}

#[test]
fn the_depth_rises_at_the_jump_of_a_call_and_falls_at_that_of_its_return() {
    let text = "3 .f call 0 .back psh .g jmp (back) hlt (g) drp .f2 call return (f2) return
                (f) dup 0 eq .end branch dup psh dec .back2 psh .f jmp (back2) pop add (end) return";
    let (mut vm, mut host) = (start(Engine::Interp, text), BufferHost::default());
    let (mut depth, mut deepest) = (0, 0);
    loop {
        match vm.instruction(vm.place()).unwrap().flow {
            Flow::Call => depth += 1,
            Flow::Return => depth -= 1,
            _ => {}
        }
        if !vm.run(&mut host, 1).is_paused() {
            break;
        }
        assert_eq!((vm.call_depth(), vm.backtrace(99).len()), (depth, depth + 1), "{}", vm.place());
        deepest = deepest.max(depth);
    }
    assert_eq!((depth, deepest), (0, 4));
}

#[test]
fn traps_let_a_long_run_go_by_in_one_call() {
    let text = "var n 3 var done 1  .f call hlt
                (f) n lod inc dup n str 5000 lt .f branch #01 done str1 return";
    let (mut vm, mut host) = (start(Engine::Auto, text), BufferHost::default());
    vm.run(&mut host, 10);
    assert_eq!(vm.address_of("done"), Some(19));
    let name = |name: &str| Location::Named(name.to_owned());
    let mut each: [Traps; 2] = Default::default();
    each[0].watches.push(name("done"));
    each[1].depth_below = 1;
    for traps in &each {
        let mut vm = vm.clone();
        assert_eq!(vm.run_until(&mut host, u64::MAX, traps), Stop::Paused);
        assert_eq!([vm.peek(&name("n")).unwrap(), vm.peek(&name("done")).unwrap()], ["5000", "1"]);
    }
}
