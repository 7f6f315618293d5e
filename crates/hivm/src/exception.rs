//! Raising, catching and continuing.

use quintet_core::{Fault, Place, Stop, syntax};
use smallvec::SmallVec;

use crate::heap::{Heap, Value};
use crate::isa::{Op, Opcode};
use crate::layout::Link;
use crate::plan::Plan;
use crate::stack::Frame;
use crate::symbols::Word;
use crate::trap::{Trap, World};
use crate::variables::FRAME_WORK;
use crate::{Vm, show};

/// The innermost frames that a backtrace keeps.
const BACKTRACE_FRAMES: usize = 32;

/// The current exception.
#[derive(Clone, Debug)]
pub(crate) struct Exception {
    pub(crate) value: Value,
    backtrace: Backtrace,
    /// Kept only if the program has a `continue`.
    unwound: Option<Unwound>,
}

#[derive(Clone, Debug)]
struct Backtrace {
    addresses: SmallVec<[u32; 8]>,
    depth: usize,
}

/// What `continue` puts back.
#[derive(Clone, Debug)]
struct Unwound {
    /// The catching frame has this in its `caught_at` slot for as long as it may continue.
    caught_at: i64,
    /// The stack above the catching frame, from the start of its window.
    values: Vec<Value>,
    /// The frame that raised, in `values` unless it is the catching frame itself.
    top: Frame,
    frames: usize,
}

impl Exception {
    pub(crate) fn visit(&mut self, plan: &Plan, visit: &mut impl FnMut(&mut Value)) {
        visit(&mut self.value);
        if let Some(unwound) = &mut self.unwound {
            unwound.top.visit(unwound.frames, plan, &mut unwound.values, visit);
        }
    }
}

impl Unwound {
    fn bytes(&self) -> usize {
        size_of_val(&self.values[..])
    }
}

impl Vm {
    pub(crate) fn current_exception(&self) -> Result<Value, Trap> {
        let none = || Trap::error(Word::StateError, "there is no current exception");
        self.exception.as_ref().map(|exception| exception.value).ok_or_else(none)
    }

    pub(crate) fn replace_exception(&mut self, exception: Option<Exception>) {
        self.take_unwound();
        self.exception = exception;
    }

    fn take_unwound(&mut self) -> Option<Unwound> {
        let unwound = self.exception.as_mut()?.unwound.take()?;
        self.heap.release(unwound.bytes());
        Some(unwound)
    }

    /// Lets go of the unwound frames if the frame that could put them back has gone.
    pub(crate) fn forget_lost_frames(&mut self) {
        if self.unwound().is_some() && !self.stack.frames().any(|frame| self.can_resume(frame)) {
            self.take_unwound();
        }
    }

    fn unwound(&self) -> Option<&Unwound> {
        self.exception.as_ref()?.unwound.as_ref()
    }

    fn can_resume(&self, frame: Frame) -> bool {
        let slot = self.plan.layout(frame.pc).caught_at();
        let caught_at = slot.and_then(|slot| self.stack.values[frame.index(slot)].as_integer());
        self.unwound().is_some_and(|unwound| Some(unwound.caught_at) == caught_at)
    }

    /// The struct for one of the machine's own errors.
    pub(crate) fn error_value(heap: &mut Heap, kind: u64, message: &str) -> Result<Value, Trap> {
        heap.reserve(message.len())?;
        heap.on_credit(|heap| {
            let (kind, message) = (Value::integer(kind as i64), heap.string([message.as_bytes()])?);
            let fields = [(Word::Kind.symbol(), kind), (Word::Message.symbol(), message)];
            Ok(heap.struct_of(&fields, 0)?.value())
        })
    }

    /// Raises `value` at the top frame's instruction, which has been counted.
    pub(crate) fn raise(
        &mut self,
        world: &mut World<'_>,
        value: Value,
        keeps_backtrace: bool,
    ) -> Result<(), Stop> {
        let thrower = self.stack.top;
        let opcode = self.plan.op(thrower.pc).map(Op::opcode);
        if opcode.is_some_and(|opcode| opcode.is_call() || opcode == Opcode::CallPrimitive) {
            self.stack.clear_args(thrower, self.plan.layout(thrower.pc));
        }
        let backtrace = match &self.exception {
            Some(exception) if keeps_backtrace => exception.backtrace.clone(),
            _ => Backtrace {
                addresses: self
                    .stack
                    .frames()
                    .take(BACKTRACE_FRAMES)
                    .map(|frame| frame.pc)
                    .collect(),
                depth: self.stack.depth,
            },
        };
        let mut exception = Exception { value, backtrace, unwound: None };
        let found = self.stack.frames().enumerate().find_map(|(frames, frame)| {
            let slot = self.plan.layout(frame.pc).handler()?;
            let address = self.stack.values[frame.index(slot)].as_integer()?;
            Some((frames, frame, slot, self.plan.op(address as u32)?))
        });
        let Some((frames, catcher, handler, Op::Catch { target, dst })) = found else {
            let fault = self.fault(&exception);
            self.replace_exception(Some(exception));
            return Err(fault.into());
        };

        let layout = self.plan.layout(catcher.pc);
        exception.unwound = self.plan.can_continue.then(|| self.unwind(frames));
        self.replace_exception(Some(exception));
        self.stack.top = Frame { pc: target, ..catcher };
        self.stack.depth -= frames;
        self.stack.clear_args(catcher, layout);
        self.stack[handler] = Value::NULL;
        self.stack[handler + 1] = Value::integer(self.steps as i64);
        self.stack[layout.dst(dst)] = value;
        Ok(world.spend(frames * FRAME_WORK)?)
    }

    /// A copy of the innermost `frames`.
    fn unwind(&mut self, frames: usize) -> Unwound {
        let (mut top, mut values) = (self.stack.top, Vec::new());
        if let Some(callee) = frames.checked_sub(1).and_then(|n| self.stack.frames().nth(n)) {
            let start = callee.base - self.plan.window();
            values = self.stack.values[start..top.index(self.plan.layout(top.pc).size())].to_vec();
            top.base -= start;
        }
        let unwound = Unwound { caught_at: self.steps as i64, values, top, frames };
        self.heap.hold(unwound.bytes());
        unwound
    }

    /// Runs `continue`.
    pub(crate) fn resume(&mut self, world: &mut World<'_>) -> Result<(), Trap> {
        let catcher = self.stack.top;
        let Some(unwound) = self.unwound().filter(|_| self.can_resume(catcher)) else {
            let message = "only the frame that caught the current exception can continue";
            return Err(Trap::error(Word::StateError, message));
        };
        // The frames go back a window higher, so as not to cover arguments that the handler wrote.
        let (start, window) =
            (catcher.index(self.plan.layout(catcher.pc).size()), self.plan.window());
        let (top, frames) = (unwound.top, unwound.frames);
        world.spend(unwound.bytes())?;
        if frames > 0 {
            self.stack.reach(&mut self.heap, start + top.base)?;
        }
        let values = self.take_unwound().map(|unwound| unwound.values).unwrap_or_default();
        self.exception = None;
        self.stack.top.pc = top.pc + 1;
        if frames > 0 {
            self.stack.values[start..][..values.len()].copy_from_slice(&values);
            let link = &mut self.stack.values[start + window];
            let distance = (start + window - catcher.base) as u8;
            *link = Link { distance, args: 0, ..Link::of(*link) }.value();
            self.stack.top.base = start + top.base;
            self.stack.depth += frames;
        }
        Ok(())
    }

    #[cold]
    fn fault(&self, exception: &Exception) -> Fault {
        let Backtrace { addresses, depth } = &exception.backtrace;
        let message = self.error_text(exception.value).unwrap_or_else(|| {
            format!("uncaught exception: {}", show::brief(self, exception.value))
        });
        let frames =
            addresses.iter().map(|&address| quintet_core::Frame::at(Place::Index(address)));
        Fault::new(message, Place::Index(addresses[0]))
            .with_backtrace(frames.collect(), depth - addresses.len())
    }

    /// `kind: message`, for a value that has the form of the machine's own errors.
    fn error_text(&self, value: Value) -> Option<String> {
        const LONGEST: usize = 200;
        let field = |word: Word| self.heap.get(value.as_struct()?, word.symbol());
        let text = |bytes| syntax::excerpt(&show::start_of(bytes), LONGEST);
        let kind = self.symbols.name(field(Word::Kind)?.as_key()?)?;
        Some(format!("{}: {}", text(kind), text(field(Word::Message)?.as_bytes()?)))
    }

    /// What `print_exception` writes.
    pub(crate) fn exception_report(&self, value: Value) -> String {
        let mut report =
            self.error_text(value).unwrap_or_else(|| show::in_full(self, value)) + "\n";
        let Some(Exception { backtrace, .. }) = &self.exception else { return report };
        let map = quintet_core::Program::source_map(&self.plan.chunk);
        for place in backtrace.addresses.iter().map(|&address| Place::Index(address)) {
            let at = map.span_at(place).map_or(place.to_string(), |span| {
                format!("{}:{}", syntax::printable(span.source().name()), span.line())
            });
            report += &match map.routine_at(place) {
                Some(routine) => format!("  at {at}, in {}\n", syntax::excerpt(&routine.name, 60)),
                None => format!("  at {at}\n"),
            };
        }
        match backtrace.depth - backtrace.addresses.len() {
            0 => report,
            more => format!("{report}  and {more} more\n"),
        }
    }
}
