//! Why an instruction did not finish.

use quintet_core::{Host, Interrupt, Limit, Stop};

use crate::heap::{Tag, Value};
use crate::symbols::Word;

/// What the machine must deal with before the run goes on. The instruction has written no register.
#[derive(Debug)]
pub(crate) enum Trap {
    /// It needs this many bytes, and is to be tried again after a collection.
    Collect(usize),
    /// It raises one of the machine's own errors: its kind and its message.
    Error(Word, Box<str>),
    Throw(Value),
    Rethrow(Value),
    /// It ends the run.
    Stop(Box<Stop>),
}

impl Trap {
    #[cold]
    pub(crate) fn error(kind: Word, message: impl Into<Box<str>>) -> Trap {
        Trap::Error(kind, message.into())
    }

    /// A `type_error` for finding `value` where `wanted` should be.
    #[cold]
    pub(crate) fn expected(wanted: &str, value: Value) -> Trap {
        Trap::error(Word::TypeError, format!("expected {wanted}, found {}", type_name(value)))
    }

    #[cold]
    pub(crate) fn halt(status: u8) -> Trap {
        Trap::Stop(Box::new(Stop::Halted(status)))
    }
}

impl From<Limit> for Trap {
    #[cold]
    fn from(limit: Limit) -> Trap {
        Trap::Stop(Box::new(limit.into()))
    }
}

impl From<Interrupt> for Trap {
    #[cold]
    fn from(interrupt: Interrupt) -> Trap {
        Trap::Stop(Box::new(interrupt.into()))
    }
}

/// A value's type, as messages put it.
pub(crate) fn type_name(value: Value) -> &'static str {
    match value.tag() {
        Tag::Null | Tag::Unset => "null",
        Tag::Integer | Tag::Wide | Tag::Big => "an integer",
        Tag::Float => "a float",
        Tag::String => "a string",
        Tag::Array => "an array",
        Tag::Struct => "a struct",
    }
}

/// The host, with a count of the work that steps do not measure, so that it is polled in time.
pub(crate) struct World<'a> {
    pub(crate) host: &'a mut dyn Host,
    work: usize,
}

impl<'a> World<'a> {
    /// About a millisecond.
    const WORK_BETWEEN_POLLS: usize = 1 << 21;

    pub(crate) fn new(host: &'a mut dyn Host) -> World<'a> {
        World { host, work: 0 }
    }

    /// Counts work that is about as much as going over `bytes` of memory.
    #[inline]
    pub(crate) fn spend(&mut self, bytes: usize) -> Result<(), Interrupt> {
        self.work = self.work.saturating_add(bytes);
        if self.work < Self::WORK_BETWEEN_POLLS {
            return Ok(());
        }
        self.work = 0;
        self.host.poll()
    }
}
