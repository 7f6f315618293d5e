//! A SLEXIP machine, as the rest of Quintet sees it.

use quintet_core::{
    Canvas, Clock, Fault, Field, Host, Limit, Machine, Picture, Place, Settings, State, Stop,
};

use crate::Image;
use crate::cycle::{Exit, Processor, key_registers};
use crate::geometry::FEWEST_PIXELS;
use crate::registers::Register;

/// A SLEXIP machine.
#[derive(Clone, Debug)]
pub struct Vm {
    pub(crate) processor: Processor,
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
        Ok(Vm { processor, stack_bottom, ended: None })
    }

    /// The pixels and their colours.
    pub fn canvas(&self) -> Canvas<'_> {
        let canvas = &self.processor.canvas;
        Canvas::new(canvas.width, canvas.height, self.processor.pixels(), &canvas.palette)
    }

    fn run_while(
        &mut self,
        host: &mut dyn Host,
        budget: u64,
        mut go_on: impl FnMut(&Processor) -> bool,
    ) -> Stop {
        if self.ended.is_none() && self.processor.steps == 0 {
            self.halt_if_clock_is_stopped(host);
        }
        if let Some((stop, _)) = &self.ended {
            return stop.clone();
        }
        let keys = key_registers(host.keys());
        for _ in 0..budget {
            let pc = self.processor.pc();
            if let Err(exit) = self.processor.step(host, keys, |_| {}) {
                return self.ended.insert((explain(exit, pc), pc)).0.clone();
            }
            if !go_on(&self.processor) {
                break;
            }
        }
        Stop::Paused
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
        self.run_while(host, budget, |_| true)
    }

    fn run_paced(&mut self, host: &mut dyn Host, budget: u64, ticks: u64) -> Stop {
        let hertz = self.processor.register(Register::Cs);
        let last = self.processor.ticks.saturating_add(ticks);
        self.run_while(host, budget.min(ticks), |processor| {
            processor.ticks < last && processor.register(Register::Cs) == hertz
        })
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
