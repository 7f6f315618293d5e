//! A machine's only way to the outside world.

use std::collections::VecDeque;
use std::time::Duration;

use crate::Place;

/// Why a host ends a run. The step that asked it counts, and the machine cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Interrupt {
    /// The user asked, or the input or output failed.
    #[error("the run was cancelled")]
    Cancelled,
    /// Time is up.
    #[error("the run timed out")]
    Timeout,
}

/// Input, output, clock, randomness and keys.
///
/// Only [`write`](Host::write) is required. The defaults are a world with no input and no keys,
/// where the clock stands at 1970 and every random number is 0.
///
/// Apart from `poll` and `keys`, a machine makes the same calls in the same order under every
/// engine and however the run is cut into budgets, so the answers can be logged and replayed.
pub trait Host {
    /// Takes the program's standard output.
    fn write(&mut self, bytes: &[u8]) -> Result<(), Interrupt>;

    /// Takes the program's standard error.
    fn write_error(&mut self, _bytes: &[u8]) -> Result<(), Interrupt> {
        Ok(())
    }

    /// Takes the machine's remark on something that does not stop the run.
    fn warn(&mut self, _message: &str, _place: Place) {}

    /// The next byte of input, or `None` at its end.
    fn read(&mut self) -> Result<Option<u8>, Interrupt> {
        Ok(None)
    }

    /// Waits.
    fn sleep(&mut self, _duration: Duration) -> Result<(), Interrupt> {
        Ok(())
    }

    /// Microseconds since 1970.
    fn now(&mut self) -> i64 {
        0
    }

    /// 64 random bits.
    fn random(&mut self) -> u64 {
        0
    }

    /// The keyboard. A machine may ask just once a budget, so keys change only between budgets.
    fn keys(&mut self) -> Keys {
        Keys::default()
    }

    /// Gives the host its chance to end the run.
    ///
    /// A budget bounds time only while steps are cheap, so a machine calls this about once a
    /// millisecond of work that grows with its data, such as copying an array or multiplying big
    /// integers, within one step if need be.
    fn poll(&mut self) -> Result<(), Interrupt> {
        Ok(())
    }
}

/// The state of the keyboard.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Keys {
    /// The ASCII code of the last key pressed, or 0 if none has been.
    pub last: u8,
    /// Whether a key with an ASCII code is down.
    pub down: bool,
    /// The arrows and modifiers that are down, as bits from [`Keys::UP`] to [`Keys::COMMAND`].
    pub modifiers: u8,
}

impl Keys {
    /// The up arrow.
    pub const UP: u8 = 1 << 0;
    /// The down arrow.
    pub const DOWN: u8 = 1 << 1;
    /// The left arrow.
    pub const LEFT: u8 = 1 << 2;
    /// The right arrow.
    pub const RIGHT: u8 = 1 << 3;
    /// Shift.
    pub const SHIFT: u8 = 1 << 4;
    /// Control.
    pub const CONTROL: u8 = 1 << 5;
    /// Alt, or Option.
    pub const ALT: u8 = 1 << 6;
    /// Command, or the Windows key.
    pub const COMMAND: u8 = 1 << 7;
}

/// A seeded source of random bits for hosts.
///
/// This is SplitMix64, written out so that a seed gives the same run in every release.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Random(u64);

impl Random {
    /// The sequence that `seed` names.
    pub fn new(seed: u64) -> Self {
        Random(seed)
    }

    /// The next 64 bits.
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ (mixed >> 31)
    }
}

/// A repeatable host that lives in memory. Sleeping moves its clock on and takes no time.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct BufferHost {
    /// The input not yet read.
    pub input: VecDeque<u8>,
    /// Standard output so far.
    pub output: Vec<u8>,
    /// Standard error so far.
    pub errors: Vec<u8>,
    /// The machine's remarks so far.
    pub warnings: Vec<(String, Place)>,
    /// Microseconds since 1970.
    pub now: i64,
    /// The source of randomness.
    pub random: Random,
    /// The keyboard.
    pub keys: Keys,
}

impl BufferHost {
    /// A host whose standard input holds `input`.
    pub fn with_input(input: impl Into<Vec<u8>>) -> Self {
        BufferHost { input: input.into().into(), ..BufferHost::default() }
    }
}

impl Host for BufferHost {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.output.extend_from_slice(bytes);
        Ok(())
    }

    fn write_error(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.errors.extend_from_slice(bytes);
        Ok(())
    }

    fn warn(&mut self, message: &str, place: Place) {
        self.warnings.push((message.to_owned(), place));
    }

    fn read(&mut self) -> Result<Option<u8>, Interrupt> {
        Ok(self.input.pop_front())
    }

    fn sleep(&mut self, duration: Duration) -> Result<(), Interrupt> {
        self.now = self.now.saturating_add(duration.as_micros().try_into().unwrap_or(i64::MAX));
        Ok(())
    }

    fn now(&mut self) -> i64 {
        self.now
    }

    fn random(&mut self) -> u64 {
        self.random.bits()
    }

    fn keys(&mut self) -> Keys {
        self.keys
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_seed_gives_the_published_splitmix64_sequence() {
        let mut random = Random::new(0);
        assert_eq!([random.bits(), random.bits()], [0xe220a8397b1dcdaf, 0x6e789e6aa1b965f4]);
    }
}
