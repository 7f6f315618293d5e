//! The interpreter.

use std::sync::Arc;

use quintet_core::{
    Drawing, Fault, Field, Host, Inspect, Limit, Machine, Picture, Point, Settings, State, Stop,
    Traps,
};

use crate::isa::{Decoded, Op};
use crate::{Image, turtle};

/// The most values on the data stack, and the most entries on the return stack.
const STACK_LIMIT: usize = 4096;

/// The frames that a fault's backtrace keeps.
const BACKTRACE_FRAMES: usize = 16;

/// A Brief machine.
#[derive(Clone, Debug)]
pub struct Vm {
    pub(crate) image: Arc<[u8]>,
    /// The image, decoded at every address. Memory never changes.
    code: Arc<[Decoded]>,
    pub(crate) pc: u16,
    /// Where the running routine starts.
    routine: u16,
    pub(crate) stack: Vec<i16>,
    /// The return stack, without the entry that ends the run.
    pub(crate) callers: Vec<Caller>,
    /// The loops under way, innermost last. Code has no branches, so a routine has none left when
    /// it returns, and n of them take 2^n steps to start: the list stays short.
    pub(crate) loops: Vec<Loop>,
    drawing: Drawing,
    max_segments: u64,
    steps: u64,
    ended: Option<Stop>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Caller {
    pub(crate) resume_at: u16,
    routine: u16,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Loop {
    /// The address of its `repeat`, and the depth of the call that owns it.
    owner: (u16, usize),
    /// Counting the one under way.
    pub(crate) passes_left: i16,
}

/// Why a step ended the run.
enum Exit {
    Halt,
    OutOfMemory,
    EmptyStack(Op),
    FullStack,
    FullReturnStack,
    DivisionByZero,
    Unknown(u8),
    PastEnd,
}

impl Vm {
    /// A machine about to run `image`. Fails if that does not fit the cap on memory.
    pub fn new(image: &Image, settings: &Settings) -> Result<Vm, Limit> {
        let bytes = image.bytes();
        if bytes.len() as u64 > settings.max_memory {
            return Err(Limit::Memory);
        }
        Ok(Vm {
            image: bytes.into(),
            code: (0..bytes.len()).map(|address| Decoded::at(bytes, address)).collect(),
            pc: image.entry(),
            routine: image.entry(),
            stack: Vec::new(),
            callers: Vec::new(),
            loops: Vec::new(),
            drawing: Drawing::default(),
            max_segments: settings.max_memory / size_of::<Point>() as u64,
            steps: 0,
            ended: None,
        })
    }

    /// The data stack, bottom first.
    pub fn stack(&self) -> &[i16] {
        &self.stack
    }

    /// What the turtle has drawn.
    pub fn drawing(&self) -> &Drawing {
        &self.drawing
    }

    fn run_while(&mut self, budget: u64, mut go_on: impl FnMut(&Vm) -> bool) -> Stop {
        if let Some(stop) = &self.ended {
            return stop.clone();
        }
        for _ in 0..budget {
            self.steps += 1;
            if let Err(end) = self.step() {
                let stop = self.explain(end);
                return self.ended.insert(stop).clone();
            }
            if !go_on(self) {
                break;
            }
        }
        Stop::Paused
    }

    /// Leaves `pc` alone if it ends the run.
    #[inline(always)]
    fn step(&mut self) -> Result<(), Exit> {
        let address = usize::from(self.pc);
        let decoded = self.code.get(address).copied();
        self.pc = match decoded.unwrap_or_else(|| Decoded::at(&self.image, address)) {
            Decoded::Op(op) => self.execute(op)?,
            Decoded::Call(target) => {
                if self.callers.len() + 1 == STACK_LIMIT {
                    return Err(Exit::FullReturnStack);
                }
                self.callers.push(Caller { resume_at: self.pc + 2, routine: self.routine });
                self.routine = target;
                target
            }
            Decoded::TailCall(target) => {
                self.routine = target;
                target
            }
            Decoded::Unknown(byte) => return Err(Exit::Unknown(byte)),
            Decoded::PastEnd => return Err(Exit::PastEnd),
        };
        Ok(())
    }

    /// Gives the next address.
    #[inline(always)]
    fn execute(&mut self, op: Op) -> Result<u16, Exit> {
        match op {
            Op::Ret => {
                let caller = self.callers.pop().ok_or(Exit::Halt)?;
                self.routine = caller.routine;
                return Ok(caller.resume_at);
            }
            Op::Lit => self.push(0)?,
            Op::Dig0
            | Op::Dig1
            | Op::Dig2
            | Op::Dig3
            | Op::Dig4
            | Op::Dig5
            | Op::Dig6
            | Op::Dig7
            | Op::Dig8
            | Op::Dig9 => {
                let [top] = self.top(op)?;
                *top = top.wrapping_mul(10).wrapping_add(op as i16 - Op::Dig0 as i16);
            }
            Op::Mod => self.combine(op, |a, b| (b != 0).then(|| a.wrapping_rem(b)))?,
            Op::Mul => self.combine(op, |a, b| Some(a.wrapping_mul(b)))?,
            Op::Div => self.combine(op, |a, b| (b != 0).then(|| a.wrapping_div(b)))?,
            Op::Add => self.combine(op, |a, b| Some(a.wrapping_add(b)))?,
            Op::Sub => self.combine(op, |a, b| Some(a.wrapping_sub(b)))?,
            Op::Neg => {
                let [top] = self.top(op)?;
                *top = top.wrapping_neg();
            }
            Op::Drop => _ = self.pop(op)?,
            Op::Dup => {
                let [top] = *self.top(op)?;
                self.push(top)?;
            }
            Op::Swap => self.top::<2>(op)?.reverse(),
            Op::Repeat => {
                let count = self.pop(op)?;
                if self.repeats(count) {
                    return Ok(self.routine);
                }
            }
            Op::Forward => {
                let [distance] = *self.top(op)?;
                if self.drawing.segments() as u64 >= self.max_segments {
                    return Err(Exit::OutOfMemory);
                }
                self.stack.pop();
                turtle::forward(&mut self.drawing, distance);
            }
            Op::Turn => {
                let degrees = self.pop(op)?;
                turtle::turn(&mut self.drawing, degrees);
            }
        }
        Ok(self.pc + 1)
    }

    /// Ends a pass at the `repeat` under `pc`, and says whether another follows.
    fn repeats(&mut self, count: i16) -> bool {
        let owner = (self.pc, self.callers.len());
        let under_way = self.loops.pop_if(|innermost| innermost.owner == owner);
        let passes = under_way.map_or(count, |innermost| innermost.passes_left);
        if passes > 1 {
            self.loops.push(Loop { owner, passes_left: passes - 1 });
        }
        passes > 1
    }

    fn push(&mut self, value: i16) -> Result<(), Exit> {
        if self.stack.len() == STACK_LIMIT {
            return Err(Exit::FullStack);
        }
        self.stack.push(value);
        Ok(())
    }

    fn pop(&mut self, op: Op) -> Result<i16, Exit> {
        self.stack.pop().ok_or(Exit::EmptyStack(op))
    }

    fn top<const N: usize>(&mut self, op: Op) -> Result<&mut [i16; N], Exit> {
        self.stack.last_chunk_mut().ok_or(Exit::EmptyStack(op))
    }

    fn combine(&mut self, op: Op, result: impl Fn(i16, i16) -> Option<i16>) -> Result<(), Exit> {
        let [a, b] = self.top(op)?;
        *a = result(*a, *b).ok_or(Exit::DivisionByZero)?;
        self.stack.pop();
        Ok(())
    }

    #[cold]
    fn explain(&self, end: Exit) -> Stop {
        let message = match end {
            Exit::Halt => return Stop::Halted(0),
            Exit::OutOfMemory => return Limit::Memory.into(),
            Exit::EmptyStack(op) if self.stack.is_empty() => {
                format!("`{}` found the stack empty", op.name())
            }
            Exit::EmptyStack(op) => format!("`{}` needs two values; the stack has one", op.name()),
            Exit::FullStack => format!("the data stack is full, at {STACK_LIMIT} values"),
            Exit::FullReturnStack => format!("the return stack is full, at {STACK_LIMIT} entries"),
            Exit::DivisionByZero => "division by zero".to_owned(),
            Exit::Unknown(byte) => format!("unknown instruction {byte:#04x}"),
            Exit::PastEnd => "ran past the end of memory".to_owned(),
        };
        let fault = Fault::new(message, self.place());
        if self.callers.is_empty() {
            return fault.into();
        }
        let frames = self.backtrace(BACKTRACE_FRAMES);
        let omitted = self.callers.len() + 1 - frames.len();
        fault.with_backtrace(frames, omitted).into()
    }
}

impl Machine for Vm {
    fn run(&mut self, _host: &mut dyn Host, budget: u64) -> Stop {
        self.run_while(budget, |_| true)
    }

    fn run_until(&mut self, _host: &mut dyn Host, budget: u64, traps: &Traps) -> Stop {
        let readings = |vm: &Vm| -> Vec<_> { traps.watches.iter().map(|w| vm.read(w)).collect() };
        let before = readings(self);
        self.run_while(budget, |vm| {
            !traps.places.contains(&vm.place())
                && vm.call_depth() >= traps.depth_below
                && traps.watches.iter().zip(&before).all(|(watch, was)| vm.read(watch) == *was)
        })
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn state(&self) -> State<'_> {
        let Point { x, y } = self.drawing.position();
        State::new("brief", self.steps)
            .with("stack", Field::list(self.stack.iter().copied()))
            .with("x", Field::Float(x))
            .with("y", Field::Float(y))
            .with("heading", Field::Integer(self.drawing.heading.into()))
            .with("segments", Field::Integer(self.drawing.segments() as i64))
    }

    fn snapshot(&self) -> Box<dyn Machine> {
        Box::new(self.clone())
    }

    fn snapshot_size(&self) -> u64 {
        let stacks = size_of_val(&self.stack[..]) + size_of_val(&self.callers[..]);
        (size_of::<Vm>() + stacks + self.drawing.copy_size()) as u64
    }

    fn picture(&self) -> Option<Picture<'_>> {
        Some(Picture::Drawing(&self.drawing))
    }
}
