//! The real world, as a machine's host.

mod alarm;
mod held;
mod input;
mod keys;
mod progress;
mod sink;

use std::hash::{BuildHasher, RandomState};
use std::io;
use std::rc::Rc;
use std::time::{Duration, Instant, SystemTime};

use quintet_core::{Diagnostic, Host, Interrupt, Place, Random};

pub(crate) use self::alarm::{Alarm, Watchdog};
use self::held::Held;
use self::input::Input;
pub(crate) use self::keys::read_keys;
use self::progress::Progress;
use self::sink::Sink;
pub(crate) use self::sink::Stream;
use crate::failure::Failure;
use crate::load::Loaded;
use crate::{report, units};

/// The longest that output waits in its buffer while the program runs on.
const FLUSH_INTERVAL: Duration = Duration::from_millis(30);

/// Where a run's randomness and calendar come from.
#[derive(Clone, Copy, Debug, clap::Args)]
pub(crate) struct WorldArgs {
    /// Seed every source of randomness
    #[arg(long, value_name = "N", value_parser = parse_seed, allow_negative_numbers = true)]
    seed: Option<u64>,

    /// Fix the calendar clock
    #[arg(long, value_name = "UNIX_SECONDS", allow_negative_numbers = true,
          value_parser = clap::value_parser!(i64).range(i64::MIN / 1_000_000..=i64::MAX / 1_000_000))]
    now: Option<i64>,
}

impl WorldArgs {
    pub(crate) fn random(self) -> Random {
        Random::new(self.seed.unwrap_or_else(|| RandomState::new().hash_one(0)))
    }

    /// Microseconds since 1970.
    pub(crate) fn now(self) -> i64 {
        let real = || match SystemTime::now().duration_since(SystemTime::UNIX_EPOCH) {
            Ok(since) => since.as_micros() as i64,
            Err(before) => -(before.duration().as_micros() as i64),
        };
        self.now.map_or_else(real, |seconds| seconds * 1_000_000)
    }
}

fn parse_seed(text: &str) -> Result<u64, std::num::ParseIntError> {
    text.parse().or_else(|_| text.parse().map(i64::cast_unsigned))
}

/// The process's standard streams, clock and Ctrl-C.
pub(crate) struct SystemHost {
    loaded: Rc<Loaded>,
    world: WorldArgs,
    random: Random,
    alarm: Alarm,
    input: Input,
    sink: Sink,
    held: Option<Held>,
    progress: Option<Progress>,
    last_flush: Instant,
    warnings: usize,
    /// The failed read or write that ended the run.
    failure: Option<Failure>,
}

/// Why a read or a write did not finish.
enum Blocked {
    Interrupted(Interrupt),
    Failed(io::Error),
}

impl SystemHost {
    pub(crate) fn new(loaded: Rc<Loaded>, world: WorldArgs, alarm: Alarm) -> SystemHost {
        SystemHost {
            loaded,
            world,
            random: world.random(),
            alarm,
            input: Input::default(),
            sink: Sink::default(),
            held: None,
            progress: None,
            last_flush: Instant::now(),
            warnings: 0,
            failure: None,
        }
    }

    pub(crate) fn flush(&mut self) -> Result<(), Interrupt> {
        self.last_flush = Instant::now();
        let (stream, bytes) = self.sink.pending();
        if self.held.as_mut().is_some_and(|held| held.keep(stream, bytes)) {
            self.sink.discard();
        } else if let Some(progress) = &mut self.progress {
            progress.before_output(stream, bytes);
        }
        self.sink.flush(&self.alarm).map_err(|blocked| self.give_up(blocked, "write", "the output"))
    }

    /// Whether the last byte that this host was given for `stream` leaves a line unfinished.
    pub(crate) fn is_mid_line(&self, stream: Stream) -> bool {
        self.sink.is_mid_line(stream)
    }

    /// What Ctrl-C rings.
    pub(crate) fn alarm(&self) -> Alarm {
        self.alarm.clone()
    }

    /// Keeps everything off the terminal, which a view is about to take, until it is released.
    pub(crate) fn hold(&mut self) {
        self.held = Some(Held::new());
    }

    /// Writes what was held.
    pub(crate) fn release(&mut self) {
        // Here and below a failure is kept, for `close` to give.
        _ = self.flush();
        let Some(held) = self.held.take() else { return };
        for (index, (message, place)) in held.warnings.iter().enumerate() {
            self.report_warning(index, message, *place);
        }
        if held.has_lost_output {
            let size = units::show_size(held::MOST_BYTES as u64);
            report::line(&format!("note: a watched run keeps only the last {size} of its output"));
        }
        for (stream, bytes) in held.output {
            _ = self.flush();
            self.sink.try_append(stream, &bytes);
        }
    }

    /// Lets [`show_progress`](Self::show_progress) use standard error, if that is a terminal. All
    /// else that is written there before [`close`](Self::close) must then go through this host.
    pub(crate) fn allow_progress(&mut self) {
        self.progress = Progress::start();
    }

    pub(crate) fn show_progress(&mut self, steps: u64, max_steps: Option<u64>) {
        if let Some(progress) = self.progress.as_mut().filter(|progress| progress.is_due()) {
            progress.show(steps, max_steps);
        }
    }

    pub(crate) fn hide_progress(&mut self) {
        self.progress.iter_mut().for_each(Progress::make_way);
    }

    fn report_warning(&self, index: usize, message: &str, place: Place) {
        let map = self.loaded.program.source_map();
        let warning = report::placed(Diagnostic::warning(message), place, map);
        report::nth_of_series(index, &warning, &self.loaded.name);
    }

    /// Flushes for the last time, and gives the failure to read or write that ended the run.
    pub(crate) fn close(&mut self) -> Option<Failure> {
        _ = self.flush();
        self.hide_progress();
        if self.warnings > report::SHOWN_AT_ALL {
            report::line(&format!(
                "note: {} of {} warnings shown",
                report::SHOWN_AT_ALL,
                self.warnings
            ));
        }
        self.failure.take()
    }

    fn give_up(&mut self, blocked: Blocked, verb: &str, what: &str) -> Interrupt {
        match blocked {
            Blocked::Interrupted(interrupt) => interrupt,
            Blocked::Failed(error) => {
                self.failure.get_or_insert(Failure::io(verb, what.as_ref(), &error));
                Interrupt::Cancelled
            }
        }
    }

    #[inline]
    fn buffer(&mut self, stream: Stream, bytes: &[u8]) -> Result<(), Interrupt> {
        if self.sink.try_append(stream, bytes) {
            Ok(())
        } else {
            self.flush_and_buffer(stream, bytes)
        }
    }

    #[cold]
    fn flush_and_buffer(&mut self, stream: Stream, bytes: &[u8]) -> Result<(), Interrupt> {
        for piece in bytes.chunks(sink::CAPACITY) {
            self.flush()?;
            self.sink.try_append(stream, piece);
            self.alarm.check()?;
        }
        Ok(())
    }
}

impl Host for SystemHost {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.buffer(Stream::Output, bytes)
    }

    fn write_error(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.buffer(Stream::Error, bytes)
    }

    fn warn(&mut self, message: &str, place: Place) {
        if self.warnings < report::SHOWN_AT_ALL {
            // A failure is kept, and ends the run at the next poll.
            _ = self.flush();
            self.hide_progress();
            match &mut self.held {
                Some(held) => held.warnings.push((message.to_owned(), place)),
                None => self.report_warning(self.warnings, message, place),
            }
        }
        self.warnings += 1;
    }

    fn read(&mut self) -> Result<Option<u8>, Interrupt> {
        if self.input.would_wait() {
            self.flush()?;
            self.hide_progress();
            let refilled = self.input.refill(&self.alarm);
            refilled.map_err(|blocked| self.give_up(blocked, "read", "the input"))?;
            self.progress.iter_mut().for_each(|progress| progress.after_input(self.input.unread()));
        }
        Ok(self.input.take())
    }

    fn sleep(&mut self, duration: Duration) -> Result<(), Interrupt> {
        self.flush()?;
        self.alarm.sleep(duration)
    }

    fn now(&mut self) -> i64 {
        self.world.now()
    }

    fn random(&mut self) -> u64 {
        self.random.bits()
    }

    fn poll(&mut self) -> Result<(), Interrupt> {
        if self.failure.is_some() {
            return Err(Interrupt::Cancelled);
        }
        if self.last_flush.elapsed() >= FLUSH_INTERVAL {
            self.flush()?;
        }
        self.alarm.check()
    }
}
