//! A SLEXIP machine, as the rest of Quintet sees it.

use quintet_core::{
    Canvas, Clock, Fault, Field, Host, Limit, Machine, Picture, Place, Settings, State, Stop, Traps,
};

use crate::Image;
use crate::geometry::FEWEST_PIXELS;
use crate::inspect::Probe;
use crate::interp::{Bounds, Interpreter, Watchpoints};
use crate::registers::Register;
use crate::step::{Exit, Processor};

/// A SLEXIP machine.
#[derive(Clone, Debug)]
pub struct Vm {
    pub(crate) processor: Processor,
    interpreter: Interpreter,
    /// What SP held at the start.
    pub(crate) stack_bottom: u16,
    /// Why the run ended, and at which instruction.
    pub(crate) ended: Option<(Stop, u16)>,
}

impl Vm {
    /// A machine about to run `image`. Fails if the canvas passes [`Settings::max_memory`].
    pub fn new(image: &Image, settings: &Settings) -> Result<Vm, Limit> {
        let canvas = image.unpack(settings.max_memory)?;
        let processor = Processor::new(canvas, settings.max_memory);
        let stack_bottom = processor.register(Register::Sp) as u16;
        Ok(Vm { processor, interpreter: Interpreter::default(), stack_bottom, ended: None })
    }

    /// The pixels and their colours.
    pub fn canvas(&self) -> Canvas<'_> {
        let canvas = &self.processor.canvas;
        Canvas::new(canvas.width, canvas.height, self.processor.pixels(), &canvas.palette)
    }

    fn run_while(
        &mut self,
        host: &mut dyn Host,
        bounds: &Bounds<'_>,
        go_on: &mut dyn FnMut(&Processor) -> bool,
    ) -> Stop {
        if self.ended.is_none() && self.processor.steps == 0 {
            self.halt_if_clock_is_stopped(host);
        }
        if self.ended.is_none() {
            let run = self.interpreter.run(&mut self.processor, host, bounds, go_on);
            self.ended = run.err().map(|(exit, pc)| (explain(exit, pc), pc));
        }
        self.ended.as_ref().map_or(Stop::Paused, |(stop, _)| stop.clone())
    }

    fn bounds<'a>(&self, steps: u64, ticks: u64, watchpoints: &'a Watchpoints) -> Bounds<'a> {
        let steps = self.processor.steps.saturating_add(steps);
        Bounds { steps, ticks: self.processor.ticks.saturating_add(ticks), watchpoints }
    }

    /// What the interpreter must look out for, if `traps`, which watch `probes`, are to be noticed.
    fn watchpoints(&self, traps: &Traps, probes: &[Probe]) -> Watchpoints {
        let mut watchpoints = Watchpoints { depth: traps.depth_below, ..Watchpoints::default() };
        watchpoints.breakpoints.extend(traps.places.iter().filter_map(|place| match *place {
            Place::Address(address) => u16::try_from(address).ok(),
            _ => None,
        }));
        for probe in probes {
            match *probe {
                Probe::Register(register) => watchpoints.registers.push(register),
                Probe::Flag(_) => watchpoints.registers.push(Register::Sd),
                Probe::Direction => watchpoints.direction = true,
                _ => {
                    let pixel = probe.pixel(&self.processor);
                    watchpoints.pixels.extend(pixel.and_then(|pixel| u16::try_from(pixel).ok()));
                }
            }
        }
        watchpoints
    }

    fn halt_if_clock_is_stopped(&mut self, host: &mut dyn Host) {
        if self.processor.register(Register::Cs) == 0 {
            let pc = self.processor.pc();
            let message = "the clock register, CS, is 0, so the program halts before it starts";
            host.warn(message, Place::Address(pc.into()));
            self.ended = Some((Stop::Halted(0), pc));
        }
    }
}

fn explain(exit: Exit, pc: u16) -> Stop {
    match exit {
        Exit::Halt => Stop::Halted(0),
        Exit::Limit(limit) => limit.into(),
        Exit::Interrupt(interrupt) => interrupt.into(),
        Exit::TooSmall { width, height } => {
            let message = format!(
                "CW and CH ask for {width} x {height} pixels; a canvas needs {FEWEST_PIXELS}"
            );
            Fault::new(message, Place::Address(pc.into())).into()
        }
    }
}

impl Machine for Vm {
    fn run(&mut self, host: &mut dyn Host, budget: u64) -> Stop {
        self.run_while(host, &self.bounds(budget, u64::MAX, &Watchpoints::default()), &mut |_| true)
    }

    fn run_paced(&mut self, host: &mut dyn Host, budget: u64, ticks: u64) -> Stop {
        let hertz = self.processor.register(Register::Cs);
        let mut keeps_pace = |processor: &Processor| processor.register(Register::Cs) == hertz;
        self.run_while(host, &self.bounds(budget, ticks, &Watchpoints::default()), &mut keeps_pace)
    }

    fn run_until(&mut self, host: &mut dyn Host, budget: u64, traps: &Traps) -> Stop {
        let probes: Vec<Probe> = traps.watches.iter().filter_map(Probe::of).collect();
        let before: Vec<_> = probes.iter().map(|probe| probe.read(&self.processor)).collect();
        let watchpoints = self.watchpoints(traps, &probes);
        // A cell is another pixel once the canvas has been resized.
        let size = |processor: &Processor| (processor.canvas.width, processor.canvas.height);
        let first_size = size(&self.processor);
        let mut go_on = |processor: &Processor| {
            !watchpoints.breakpoints.contains(&processor.pc())
                && processor.calls.depth() >= watchpoints.depth
                && probes.iter().zip(&before).all(|(probe, was)| probe.read(processor) == *was)
                && (probes.is_empty() || size(processor) == first_size)
        };
        self.run_while(host, &self.bounds(budget, u64::MAX, &watchpoints), &mut go_on)
    }

    fn steps(&self) -> u64 {
        self.processor.steps
    }

    fn state(&self) -> State<'_> {
        let canvas = &self.processor.canvas;
        State::new("slexip", self.processor.steps)
            .with("width", Field::Integer(canvas.width.into()))
            .with("height", Field::Integer(canvas.height.into()))
            .with("memory", Field::Hex(self.processor.memory().into()))
            .with("palette", Field::Hex(canvas.palette.as_flattened().into()))
    }

    fn snapshot(&self) -> Box<dyn Machine> {
        Box::new(self.clone())
    }

    fn snapshot_size(&self) -> u64 {
        let calls = size_of_val(self.processor.calls.sites());
        (size_of::<Vm>() + self.processor.canvas.area() + calls) as u64
    }

    fn picture(&self) -> Option<Picture<'_>> {
        Some(Picture::Canvas(self.canvas()))
    }

    fn clock(&self) -> Option<Clock> {
        Some(Clock::new(self.processor.register(Register::Cs).into(), self.processor.ticks))
    }
}
