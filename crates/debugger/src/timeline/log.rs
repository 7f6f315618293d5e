//! What the outside world answered, kept so that any stretch of a run can be run again.
//!
//! Little has to be stored. Randomness is replayed from the generator's state; output, warnings and
//! sleeps need only a count of how many have really happened; input is kept whole in any case.
//! That leaves the clock, which [`ClockLog`] keeps small, and the keys.

use std::time::{Duration, Instant};

use quintet_core::{Host, Interrupt, Keys, Place, Random};

/// How long a machine may run on, once the host has asked it to stop, before it is cut short.
const GRACE: Duration = Duration::from_millis(100);

/// Why a run cannot go on for now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Wait {
    /// The next step reads input that has not been typed yet.
    Input,
    /// The host asked for a stop.
    Host(Interrupt),
}

/// The answers so far.
#[derive(Debug, Default)]
pub(super) struct Log {
    pub(super) input: Vec<u8>,
    /// Whether it is typed as it is needed, and whether more may be.
    pub(super) input_is_typed: bool,
    pub(super) input_may_grow: bool,
    /// The keyboard from each of these steps on, in order.
    pub(super) keys: Vec<(u64, Keys)>,
    clock: ClockLog,
    /// What the real host has been given.
    done: Effects,
}

/// One moment's place in the [`Log`].
#[derive(Clone, Debug, Default)]
pub(super) struct Cursor {
    pub(super) random: Random,
    pub(super) transcript: Transcript,
    effects: Effects,
    bytes_read: usize,
    clock_reads: u64,
}

/// Counts of what must happen only once.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Effects {
    bytes_written: u64,
    warnings: u64,
    sleeps: u64,
}

/// The end of what a terminal would show by some moment: both streams, and the lines typed.
#[derive(Clone, Debug, Default)]
pub(super) struct Transcript(pub(super) Vec<u8>);

impl Transcript {
    /// At least so many bytes are kept, and at most twice as many.
    const KEPT: usize = 8 << 10;

    #[inline]
    fn add(&mut self, bytes: &[u8]) {
        let bytes = &bytes[bytes.len().saturating_sub(Self::KEPT)..];
        if self.0.len() + bytes.len() > 2 * Self::KEPT {
            self.0.drain(..self.0.len() - Self::KEPT);
        }
        match bytes {
            [byte] => self.0.push(*byte),
            _ => self.0.extend_from_slice(bytes),
        }
    }
}

impl Log {
    pub(super) fn has_output(&self) -> bool {
        self.done.bytes_written > 0
    }

    /// The keyboard once `step` steps have run, and the step at which it next changes.
    pub(super) fn keys_at(&self, step: u64) -> (Keys, u64) {
        let (past, future) = self.keys.split_at(self.keys.partition_point(|&(at, _)| at <= step));
        let keys = past.last().map(|&(_, keys)| keys).unwrap_or_default();
        (keys, future.first().map_or(u64::MAX, |&(at, _)| at))
    }
}

/// The readings of the clock that differ from the one before.
///
/// A program may read the clock for ever, so the clock that it sees grows coarser as the log grows:
/// its tick starts at a microsecond and doubles with every [`ClockLog::ENTRIES_PER_TICK`] entries.
/// A tick can double only 64 times, which bounds the log.
#[derive(Debug, Default)]
struct ClockLog {
    /// The number of the first read that gave each time.
    entries: Vec<(u64, i64)>,
    reads: u64,
}

impl ClockLog {
    const ENTRIES_PER_TICK: usize = 1 << 15;

    fn read(&mut self, number: u64, now: impl FnOnce() -> i64) -> i64 {
        if number < self.reads {
            return self.entries[self.entries.partition_point(|&(at, _)| at <= number) - 1].1;
        }
        self.reads += 1;
        let (now, doublings) = (now(), self.entries.len() / Self::ENTRIES_PER_TICK);
        match self.entries.last() {
            Some(&(_, last)) if u128::from(now.abs_diff(last)) >> doublings == 0 => last,
            _ => {
                self.entries.push((number, now));
                now
            }
        }
    }
}

/// The host for one budget: it answers from the log, and past its end from the real host.
pub(super) struct Replay<'a> {
    log: &'a mut Log,
    cursor: &'a mut Cursor,
    host: &'a mut dyn Host,
    keys: Keys,
    /// The real host's wish to stop, and when it came.
    asked_to_stop: Option<(Interrupt, Instant)>,
    cut: Option<Cut>,
}

/// Why a machine was refused an answer. That finishes it, so it must be restored.
#[derive(Clone, Copy, Debug)]
pub(super) enum Cut {
    /// Its last step would have had to wait.
    Waiting(Wait),
    /// Its steps were too slow to let it finish the budget.
    Slow(Interrupt),
}

impl<'a> Replay<'a> {
    pub(super) fn new(
        log: &'a mut Log,
        cursor: &'a mut Cursor,
        host: &'a mut dyn Host,
        keys: Keys,
    ) -> Self {
        Replay { log, cursor, host, keys, asked_to_stop: None, cut: None }
    }

    /// Why the machine was cut short, if it was.
    pub(super) fn cut(self) -> Option<Cut> {
        self.cut
    }

    fn refuse<T>(&mut self, cut: Cut) -> Result<T, Interrupt> {
        self.cut = Some(cut);
        Err(Interrupt::Cancelled)
    }

    /// Holds an interrupt back for a while, since the end of a budget is the cheap place to stop.
    fn defer(&mut self, answer: Result<(), Interrupt>) -> Result<(), Interrupt> {
        let Err(interrupt) = answer else { return Ok(()) };
        let (_, since) = *self.asked_to_stop.get_or_insert_with(|| (interrupt, Instant::now()));
        if since.elapsed() < GRACE { Ok(()) } else { self.refuse(Cut::Slow(interrupt)) }
    }

    /// Notes `bytes`, and gives the part that has not been written before. The last words of a
    /// machine that has been cut short are no part of the run.
    fn unwritten<'b>(&mut self, bytes: &'b [u8]) -> Option<&'b [u8]> {
        if self.cut.is_some() {
            return None;
        }
        self.cursor.transcript.add(bytes);
        let (here, done) =
            (&mut self.cursor.effects.bytes_written, &mut self.log.done.bytes_written);
        *here += bytes.len() as u64;
        let new = here.checked_sub(*done).filter(|&new| new > 0)?;
        *done = *here;
        Some(&bytes[bytes.len() - new as usize..])
    }
}

/// Counts an event, and says whether it is happening for the first time.
fn is_new(here: &mut u64, done: &mut u64) -> bool {
    *here += 1;
    let is_new = *here > *done;
    *done = (*done).max(*here);
    is_new
}

impl Host for Replay<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        let answer = self.unwritten(bytes).map_or(Ok(()), |new| self.host.write(new));
        self.defer(answer)
    }

    fn write_error(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        let answer = self.unwritten(bytes).map_or(Ok(()), |new| self.host.write_error(new));
        self.defer(answer)
    }

    fn warn(&mut self, message: &str, place: Place) {
        if is_new(&mut self.cursor.effects.warnings, &mut self.log.done.warnings) {
            self.host.warn(message, place);
        }
    }

    fn read(&mut self) -> Result<Option<u8>, Interrupt> {
        let (read, unread) = self.log.input.split_at(self.cursor.bytes_read);
        if unread.is_empty() && self.log.input_may_grow {
            return self.refuse(Cut::Waiting(Wait::Input));
        }
        if self.log.input_is_typed && read.last().is_none_or(|&last| last == b'\n') {
            let mut lines = unread.split_inclusive(|&byte| byte == b'\n');
            self.cursor.transcript.add(lines.next().unwrap_or_default());
        }
        self.cursor.bytes_read += usize::from(!unread.is_empty());
        Ok(unread.first().copied())
    }

    fn sleep(&mut self, duration: Duration) -> Result<(), Interrupt> {
        if !is_new(&mut self.cursor.effects.sleeps, &mut self.log.done.sleeps) {
            return Ok(());
        }
        let slept = self.host.sleep(duration);
        slept.or_else(|interrupt| self.refuse(Cut::Waiting(Wait::Host(interrupt))))
    }

    fn now(&mut self) -> i64 {
        self.cursor.clock_reads += 1;
        self.log.clock.read(self.cursor.clock_reads - 1, || self.host.now())
    }

    fn random(&mut self) -> u64 {
        self.cursor.random.bits()
    }

    fn keys(&mut self) -> Keys {
        self.keys
    }

    fn poll(&mut self) -> Result<(), Interrupt> {
        let answer = match self.asked_to_stop {
            Some((interrupt, _)) => Err(interrupt),
            None => self.host.poll(),
        };
        self.defer(answer)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_clock_read_without_end_replays_exactly_from_a_small_log() {
        let mut clock = ClockLog::default();
        let first: Vec<i64> = (0..1 << 20).map(|read| clock.read(read, || read as i64)).collect();
        assert!(clock.entries.len() < 6 * ClockLog::ENTRIES_PER_TICK);
        assert!(first.iter().zip(0..).all(|(&seen, real)| (0..32).contains(&(real - seen))));
        for read in (0..1 << 20).step_by(997) {
            assert_eq!(clock.read(read, || unreachable!()), first[read as usize]);
        }
    }
}
