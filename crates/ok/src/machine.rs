//! The machine's state, and the contract that it keeps.

use quintet_core::{Field, Host, Inspect, Limit, Machine, Settings, State, Stop};

use crate::device::Devices;
use crate::isa::Image;
use crate::ram::Ram;
use crate::ring::{Ring, Side};
use crate::{Device, Rom};

/// The frames that a fault's backtrace keeps.
const BACKTRACE_FRAMES: usize = 16;

/// An ok computer.
#[derive(Clone, Debug)]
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
        })
    }

    /// Puts `device` on `port`, in place of whatever was there, a built-in port included. Only the
    /// draft has ports.
    pub fn attach(&mut self, port: u8, device: impl Device) {
        self.devices.attach(port, device);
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

    /// Records how the run ended.
    fn end(&mut self, stop: Stop) -> Stop {
        self.ended = Some(stop.clone());
        if let Stop::Fault(fault) = stop
            && self.call_depth() > 0
        {
            let frames = self.backtrace(BACKTRACE_FRAMES);
            let omitted = self.call_depth() + 1 - frames.len();
            self.ended = Some(fault.with_backtrace(frames, omitted).into());
        }
        self.ended.clone().unwrap_or(Stop::Paused)
    }
}

impl Machine for Vm {
    fn run(&mut self, host: &mut dyn Host, budget: u64) -> Stop {
        if let Some(stop) = &self.ended {
            return stop.clone();
        }
        match (0..budget).try_for_each(|_| self.step(host)) {
            Ok(()) => Stop::Paused,
            Err(stop) => self.end(stop),
        }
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
