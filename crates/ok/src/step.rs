//! The stepper, which runs one instruction at a time on the machine's real state.

use quintet_core::{Host, Place, Stop};

use crate::device::{Bus, Service};
use crate::isa::Op;
use crate::ring::{Side, Wrap};
use crate::semantics::{self, Alu, Datapath, Effect, Outcomes};
use crate::{Model, Vm};

impl Vm {
    /// Runs the next instruction. If that ends the run, `pc` is left one past it.
    pub(crate) fn step(&mut self, host: &mut dyn Host) -> Result<(), Stop> {
        let address = self.pc;
        let result = self.fetch_and_execute(host);
        if self.awaits_wrap != [false; 2] {
            self.report_wraps(host, address);
        }
        result
    }

    #[inline(always)]
    fn fetch_and_execute(&mut self, host: &mut dyn Host) -> Result<(), Stop> {
        let (address, model) = (self.pc, self.model());
        self.steps += 1;
        let Some(instr) = self.image.instr(address) else {
            self.pc = model.after(address, 1);
            return Err(Stop::Halted(0));
        };
        self.pc = model.after(address, instr.length());
        if instr.is_conditional && semantics::take_flag(self, instr) == 0 {
            return Ok(());
        }
        let immediate =
            if instr.op == Op::Lit { self.image.immediate(address, instr.size) } else { 0 };
        match semantics::execute(self, instr, address, immediate) {
            Effect::None => {}
            Effect::Jump(target) => self.pc = target & model.last_address(),
            Effect::Store { address, value } => self.store(host, address, instr.size, value)?,
            Effect::Sync(ports) => {
                for &port in &ports.to_le_bytes()[..instr.size.into()] {
                    let (ram, place) = (&mut self.ram, Place::Address(address));
                    self.devices.serve(Bus { ram, host, model, port, place })?;
                }
            }
        }
        Ok(())
    }

    /// Does all that a `str` does.
    #[inline(never)]
    pub(crate) fn store(
        &mut self,
        host: &mut dyn Host,
        address: u32,
        size: u8,
        value: u32,
    ) -> Result<(), Stop> {
        self.ram.store(address, size, value)?;
        if let Some(console) = semantics::console(self.model())
            && semantics::covers(self.model(), address, size, console)
        {
            Service::Console.serve(&mut self.ram, host)?;
        }
        Ok(())
    }

    fn report_wraps(&mut self, host: &mut dyn Host, address: u32) {
        for side in Side::BOTH {
            let Some(wrap) = self.rings[side].wrap.filter(|_| self.awaits_wrap[side]) else {
                continue;
            };
            self.awaits_wrap[side] = false;
            let cause = match wrap {
                Wrap::Overflow => "it reached 256 bytes",
                Wrap::Underflow => "more was popped than it held",
            };
            let message = format!("the {} stack wrapped: {cause}", side.name());
            host.warn(&message, Place::Address(address));
        }
    }
}

impl Datapath for Vm {
    type Value = u32;

    fn model(&self) -> Model {
        self.image.model
    }

    fn constant(&mut self, number: u32) -> u32 {
        number
    }

    #[inline(always)]
    fn pop(&mut self, side: Side, size: u8) -> u32 {
        self.rings[side].pop(size)
    }

    #[inline(always)]
    fn push(&mut self, side: Side, size: u8, value: u32) {
        self.rings[side].push(size, value);
    }

    fn remove(&mut self, depth: u8) -> u32 {
        self.rings[Side::Data].remove(depth).into()
    }

    fn pointer(&mut self, side: Side) -> u32 {
        self.rings[side].pointer.into()
    }

    #[inline(always)]
    fn alu(&mut self, alu: Alu, a: u32, b: u32, mask: u32) -> u32 {
        alu.apply(a, b) & mask
    }

    fn compare(&mut self, a: u32, b: u32, outcomes: Outcomes) -> u32 {
        semantics::compare(a, b, outcomes)
    }

    fn load(&mut self, address: u32, size: u8) -> u32 {
        self.ram.load(address, size)
    }

    fn fetch(&mut self, address: u32, size: u8) -> u32 {
        self.image.read(address, size)
    }
}
