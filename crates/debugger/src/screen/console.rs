//! The host of a machine on the screen. It keeps the output for a pane, and never blocks for long.

use std::thread;
use std::time::{Duration, Instant};

use quintet_core::{Host, Interrupt, Place};

use crate::listing;

/// The least of the latest output that is kept. At twice this, the rest is dropped.
const KEPT_BYTES: usize = 1 << 20;

pub(super) struct Console<'a> {
    pub(super) outside: &'a mut dyn Host,
    /// Whether the user has done something that has not been seen to.
    has_event: fn() -> bool,
    /// Both streams, from byte `dropped` on.
    output: Vec<u8>,
    dropped: u64,
    typed: Vec<Echo>,
    pub(super) warning: Option<String>,
    /// When the screen is next to be drawn.
    pub(super) frame_ends: Instant,
    /// The end of a sleep that was too long to take within a frame.
    pub(super) wakes: Option<Instant>,
}

/// Input as a terminal would have shown it.
struct Echo {
    /// The step that was about to read it, and the bytes written by then.
    step: u64,
    offset: u64,
    text: String,
}

impl<'a> Console<'a> {
    /// A console for a machine that has written `dropped` bytes elsewhere.
    pub(super) fn new(outside: &'a mut dyn Host, has_event: fn() -> bool, dropped: u64) -> Self {
        let (output, typed, frame_ends) = (Vec::new(), Vec::new(), Instant::now());
        Console {
            outside,
            has_event,
            output,
            dropped,
            typed,
            warning: None,
            frame_ends,
            wakes: None,
        }
    }

    pub(super) fn has_output(&self) -> bool {
        !self.output.is_empty()
    }

    pub(super) fn echo(&mut self, step: u64, text: String) {
        self.typed.push(Echo { step, offset: self.dropped + self.output.len() as u64, text });
    }

    /// The last `height` rows of `width` characters that showed at `step`, when `written` bytes had
    /// been written. `None` if they are no longer kept.
    pub(super) fn rows(
        &self,
        step: u64,
        written: u64,
        [width, height]: [usize; 2],
    ) -> Option<Vec<String>> {
        let Some(end) = written.checked_sub(self.dropped) else {
            return (written == 0).then(Vec::new);
        };
        let (end, width) = ((end as usize).min(self.output.len()), width.max(1));
        let mut start = end.saturating_sub((4 * width + 2) * height);
        let mut bytes = Vec::new();
        for echo in self.typed.iter().filter(|echo| echo.step < step) {
            let at = echo.offset.checked_sub(self.dropped).map(|at| at as usize);
            if let Some(at) = at.filter(|at| (start..=end).contains(at)) {
                bytes.extend(self.output[start..at].iter().chain(echo.text.as_bytes()));
                start = at;
            }
        }
        bytes.extend(&self.output[start..end]);

        let mut rows = Vec::new();
        for line in String::from_utf8_lossy(&bytes).lines() {
            let characters: Vec<char> = listing::columns(line).map(|(_, shown)| shown).collect();
            rows.extend(characters.chunks(width).map(String::from_iter));
            rows.extend(characters.is_empty().then(String::new));
        }
        Some(rows.split_off(rows.len().saturating_sub(height)))
    }
}

impl Host for Console<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        for piece in bytes.chunks(KEPT_BYTES) {
            if self.output.len() + piece.len() > 2 * KEPT_BYTES {
                self.dropped += self.output.drain(..self.output.len() - KEPT_BYTES).len() as u64;
            }
            self.output.extend_from_slice(piece);
        }
        Ok(())
    }

    fn write_error(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.write(bytes)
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
