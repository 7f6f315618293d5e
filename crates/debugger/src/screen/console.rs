//! The host of a machine on the screen, which never keeps the user waiting.

use std::thread;
use std::time::{Duration, Instant};

use quintet_core::{Host, Interrupt, Place};

pub(super) struct Console<'a> {
    pub(super) outside: &'a mut dyn Host,
    /// Whether the user has done something that has not been seen to.
    has_event: fn() -> bool,
    pub(super) warning: Option<String>,
    /// When the screen is next to be drawn.
    pub(super) frame_ends: Instant,
    /// The end of a sleep that was too long to take within a frame.
    pub(super) wakes: Option<Instant>,
}

impl<'a> Console<'a> {
    pub(super) fn new(outside: &'a mut dyn Host, has_event: fn() -> bool) -> Self {
        Console { outside, has_event, warning: None, frame_ends: Instant::now(), wakes: None }
    }
}

impl Host for Console<'_> {
    /// The output pane reads the timeline's transcript, which goes back with the run.
    fn write(&mut self, _bytes: &[u8]) -> Result<(), Interrupt> {
        Ok(())
    }

    fn warn(&mut self, message: &str, place: Place) {
        self.warning = Some(format!("warning: {message}, at {place}"));
    }

    fn sleep(&mut self, duration: Duration) -> Result<(), Interrupt> {
        const YEAR: Duration = Duration::from_secs(365 * 86_400);
        let wakes = Instant::now() + duration.min(YEAR);
        if wakes > self.frame_ends {
            self.wakes = Some(wakes);
            return Err(Interrupt::Cancelled);
        }
        thread::sleep(duration);
        Ok(())
    }

    fn now(&mut self) -> i64 {
        self.outside.now()
    }

    fn poll(&mut self) -> Result<(), Interrupt> {
        if Instant::now() > self.frame_ends && (self.has_event)() {
            return Err(Interrupt::Cancelled);
        }
        self.outside.poll()
    }
}
