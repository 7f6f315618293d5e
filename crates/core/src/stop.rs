//! Why a run stopped.

use std::fmt;

use crate::{Interrupt, Place};

/// Why [`Machine::run`](crate::Machine::run) returned.
///
/// Only [`Stop::Paused`] can be resumed. After any other stop, `run` does nothing and returns the
/// same stop again.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Stop {
    /// The program has more to run.
    #[error("the program is paused")]
    Paused,
    /// The program ended, with this exit status.
    #[error("the program halted with status {0}")]
    Halted(u8),
    /// The program did something that its machine forbids.
    #[error(transparent)]
    Fault(#[from] Fault),
    /// The program reached a limit.
    #[error(transparent)]
    Limit(#[from] Limit),
    /// The host ended the run.
    #[error("the run was interrupted")]
    Interrupted,
}

impl Stop {
    /// Whether the program has more to run.
    pub fn is_paused(&self) -> bool {
        matches!(self, Stop::Paused)
    }

    /// The `outcome` key of the state object.
    pub fn outcome(&self) -> &'static str {
        match self {
            Stop::Paused => "paused",
            Stop::Halted(_) => "halted",
            Stop::Fault(_) => "fault",
            Stop::Limit(_) => "limit",
            Stop::Interrupted => "interrupted",
        }
    }
}

impl From<Interrupt> for Stop {
    fn from(interrupt: Interrupt) -> Self {
        match interrupt {
            Interrupt::Cancelled => Stop::Interrupted,
            Interrupt::Timeout => Stop::Limit(Limit::Time),
        }
    }
}

/// A cap on a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Limit {
    /// The number of steps.
    #[error("the step limit was reached")]
    Steps,
    /// [`Settings::max_memory`](crate::Settings::max_memory).
    #[error("the memory limit was reached")]
    Memory,
    /// Wall-clock time, which the host keeps.
    #[error("the time limit was reached")]
    Time,
}

/// What a program did wrong, and where.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fault {
    /// The cause: lower case, no full stop, with the program's own text passed through
    /// [`quote`](crate::syntax::quote).
    pub message: String,
    /// The instruction at fault.
    pub place: Place,
    /// The calls in progress, innermost first and starting at `place`. Empty if there are none to
    /// tell of.
    pub backtrace: Vec<Frame>,
    /// How many outer frames the backtrace leaves out.
    pub omitted_frames: usize,
}

impl Fault {
    /// A fault with no backtrace.
    pub fn new(message: impl Into<String>, place: Place) -> Self {
        Fault { message: message.into(), place, backtrace: Vec::new(), omitted_frames: 0 }
    }

    /// Adds the innermost `frames`, of a call stack with `omitted` more.
    #[must_use]
    pub fn with_backtrace(mut self, frames: Vec<Frame>, omitted: usize) -> Self {
        self.backtrace = frames;
        self.omitted_frames = omitted;
        self
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} at {}", self.message, self.place)
    }
}

impl std::error::Error for Fault {}

/// One call in progress. [`SourceMap::routine_at`](crate::SourceMap::routine_at) names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub struct Frame {
    /// The instruction that the frame is running: for all but the innermost, a call.
    pub place: Place,
}

impl Frame {
    /// A frame that is running the instruction at `place`.
    pub fn at(place: Place) -> Self {
        Frame { place }
    }
}
