//! The machine's state, and the contract that it keeps.

use std::cell::RefCell;
use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use quintet_core::{
    EngineStats, Field, Host, Inspect, Limit, Machine, Place, Settings, State, Stop, Traps,
};

use crate::assemble::Variable;
use crate::device::Devices;
use crate::engine::{self, Engine, NoTraps, SHORT_BUDGET};
use crate::graph::{Graph, Surroundings};
use crate::isa::Image;
use crate::ram::Ram;
use crate::ring::{Ring, Side};
use crate::traps::Armed;
use crate::{Device, Rom};

/// The frames that a fault's backtrace keeps.
const BACKTRACE_FRAMES: usize = 16;

/// An ok computer. A clone is a snapshot.
#[derive(Clone)]
pub struct Vm {
    pub(crate) image: Image,
    pub(crate) ram: Ram,
    pub(crate) rings: [Ring; 2],
    pub(crate) pc: u32,
    pub(crate) steps: u64,
    pub(crate) devices: Devices,
    /// For each ring, whether its first wrap is still to be warned of.
    pub(crate) awaits_wrap: [bool; 2],
    pub(crate) ended: Option<Stop>,
    pub(crate) variables: Arc<[Variable]>,
    settings: Settings,
    engine: SharedEngine,
    /// For runs with traps, whose code stops at each breakpoint and is never compiled.
    trap_engine: SharedEngine,
}

/// An engine that is made when it is first needed, and that snapshots share.
type SharedEngine = Rc<RefCell<Option<Box<Engine>>>>;

impl fmt::Debug for Vm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Vm")
            .field("pc", &self.pc)
            .field("steps", &self.steps)
            .field("stack", &self.stack())
            .field("return_stack", &self.return_stack())
            .finish_non_exhaustive()
    }
}

impl Vm {
    /// A machine about to run `rom`. Fails if the ROM alone passes [`Settings::max_memory`].
    pub fn new(rom: &Rom, settings: &Settings) -> Result<Vm, Limit> {
        let room =
            settings.max_memory.checked_sub(rom.bytes().len() as u64).ok_or(Limit::Memory)?;
        Ok(Vm {
            image: rom.image.clone(),
            ram: Ram::new(rom.model(), room),
            rings: Default::default(),
            pc: 0,
            steps: 0,
            devices: Devices::default(),
            awaits_wrap: [rom.warns_of_wraps; 2],
            ended: None,
            variables: Arc::clone(&rom.variables),
            settings: *settings,
            engine: SharedEngine::default(),
            trap_engine: SharedEngine::default(),
        })
    }

    /// Puts `device` on `port`, in place of whatever was there, a built-in port included. Only the
    /// draft has ports.
    pub fn attach(&mut self, port: u8, device: impl Device) {
        self.devices.attach(port, device);
        // Snapshots lack the device, so they keep the old code.
        (self.engine, self.trap_engine) = Default::default();
    }

    /// The device attached to `port`, if it is a `D`.
    pub fn device<D: Device>(&self, port: u8) -> Option<&D> {
        self.devices.get(port)
    }

    /// The bytes of the data stack below its pointer, bottom first.
    pub fn stack(&self) -> &[u8] {
        self.rings[Side::Data].contents()
    }

    /// The bytes of the return stack below its pointer, bottom first.
    pub fn return_stack(&self) -> &[u8] {
        self.rings[Side::Return].contents()
    }

    /// Has `advance` run the machine unless the run is over, and records how it ends.
    fn drive(&mut self, advance: impl FnOnce(&mut Vm) -> Result<(), Stop>) -> Stop {
        if self.ended.is_none()
            && let Err(stop) = advance(self)
        {
            // The backtrace starts at the place, which depends on whether the run is over.
            self.ended = Some(Stop::Interrupted);
            self.ended = Some(self.with_backtrace(stop));
        }
        self.ended.clone().unwrap_or(Stop::Paused)
    }

    fn with_backtrace(&self, stop: Stop) -> Stop {
        match stop {
            Stop::Fault(fault) if self.call_depth() > 0 => {
                let frames = self.backtrace(BACKTRACE_FRAMES);
                let omitted = self.call_depth() + 1 - frames.len();
                fault.with_backtrace(frames, omitted).into()
            }
            stop => stop,
        }
    }

    /// Runs on the stepper alone.
    fn step_until(
        &mut self,
        host: &mut dyn Host,
        budget: u64,
        traps: &impl engine::Traps,
    ) -> Result<(), Stop> {
        for _ in 0..budget {
            self.step(host)?;
            if traps.has_sprung(self) {
                break;
            }
        }
        Ok(())
    }

    /// Runs on `shared`, with code that leaves the instructions at `stops` to the stepper.
    fn run_on(
        &mut self,
        host: &mut dyn Host,
        budget: u64,
        (shared, settings): (SharedEngine, Settings),
        stops: &[u32],
        traps: &impl engine::Traps,
    ) -> Result<(), Stop> {
        // The engine is taken if a host or a device runs a snapshot in the middle of a step.
        let Ok(mut engine) = shared.try_borrow_mut() else {
            return self.step_until(host, budget, traps);
        };
        engine.take_if(|engine| engine.surroundings().stops != stops);
        let engine = engine.get_or_insert_with(|| {
            let (devices, stops) = (self.devices.ports().collect(), stops.to_vec());
            let graph = Graph::new(self.image.clone(), Surroundings { devices, stops });
            Box::new(Engine::new(graph, &settings))
        });
        engine.run(self, host, budget, traps)
    }
}

impl Machine for Vm {
    fn run(&mut self, host: &mut dyn Host, budget: u64) -> Stop {
        self.drive(|vm| match budget {
            ..SHORT_BUDGET => vm.step_until(host, budget, &NoTraps),
            _ => vm.run_on(host, budget, (vm.engine.clone(), vm.settings), &[], &NoTraps),
        })
    }

    fn run_until(&mut self, host: &mut dyn Host, budget: u64, traps: &Traps) -> Stop {
        if traps.is_empty() {
            return self.run(host, budget);
        }
        let Some(armed) = Armed::new(self, traps) else { return self.run(host, budget.min(1)) };
        self.drive(|vm| {
            if budget < SHORT_BUDGET || armed.needs_every_step() {
                return vm.step_until(host, budget, &armed);
            }
            let settings = vm.settings.with_engine(quintet_core::Engine::Interp);
            vm.run_on(host, budget, (vm.trap_engine.clone(), settings), armed.stops(), &armed)
        })
    }

    fn run_traced(&mut self, host: &mut dyn Host, budget: u64, trail: &mut Vec<Place>) -> Stop {
        self.drive(|vm| {
            (0..budget).try_for_each(|_| {
                trail.push(Place::Address(vm.pc));
                vm.step(host)
            })
        })
    }

    fn engine_stats(&self) -> EngineStats {
        let engine = self.engine.try_borrow().ok();
        engine.and_then(|engine| Some(engine.as_ref()?.stats())).unwrap_or_default()
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn state(&self) -> State<'_> {
        State::new("ok", self.steps)
            .with("stack", Field::list(self.stack().iter().copied()))
            .with("return_stack", Field::list(self.return_stack().iter().copied()))
            .with("pc", Field::Integer(self.pc.into()))
    }

    fn snapshot(&self) -> Box<dyn Machine> {
        Box::new(self.clone())
    }

    fn snapshot_size(&self) -> u64 {
        (size_of::<Vm>() + self.ram.copy_size()) as u64
    }
}
