//! A line on standard error that shows a long run is alive, and is gone before anything else comes.

use std::io::{self, IsTerminal, Write};
use std::time::{Duration, Instant};

use quintet_picture::{grouped, terminal};

use super::sink::Stream;

/// The line appears only when the program has been silent for this long.
const SILENCE: Duration = Duration::from_secs(1);
const REFRESH: Duration = Duration::from_millis(100);

const ERASE: &str = "\r\x1b[K";

#[derive(Debug)]
pub(super) struct Progress {
    started: Instant,
    next_refresh: Instant,
    is_shown: bool,
    /// Whether standard output may end up on the screen, itself or through a pipe.
    output_may_show: bool,
    /// The program has started a line, which may be a prompt, and has not ended it.
    is_mid_line: bool,
    /// The program moves the cursor, so that no line is known to be free.
    is_screen_taken: bool,
}

impl Progress {
    /// `None` if standard error is no place for it.
    pub(super) fn start() -> Option<Progress> {
        let now = Instant::now();
        (io::stderr().is_terminal() && terminal::understands_escapes()).then(|| Progress {
            started: now,
            next_refresh: now + SILENCE,
            is_shown: false,
            output_may_show: output_may_show(),
            is_mid_line: false,
            is_screen_taken: false,
        })
    }

    pub(super) fn is_due(&self) -> bool {
        !self.is_mid_line && !self.is_screen_taken && Instant::now() >= self.next_refresh
    }

    pub(super) fn show(&mut self, steps: u64, max_steps: Option<u64>) {
        let columns = usize::from(terminal::size()[0]);
        // A line that reached the last column might wrap, and could then not be erased.
        let text: String =
            describe(self.started.elapsed(), steps, max_steps).chars().take(columns - 1).collect();
        _ = io::stderr().write_all(format!("\r{text}\x1b[K").as_bytes());
        (self.is_shown, self.next_refresh) = (true, Instant::now() + REFRESH);
    }

    /// Erases the line, and keeps it away for a while.
    pub(super) fn make_way(&mut self) {
        if std::mem::take(&mut self.is_shown) {
            _ = io::stderr().write_all(ERASE.as_bytes());
        }
        self.next_refresh = Instant::now() + SILENCE;
    }

    /// Makes way for the program's own `bytes`, and notes where they leave the cursor.
    pub(super) fn before_output(&mut self, stream: Stream, bytes: &[u8]) {
        if let Some(&last) =
            bytes.last().filter(|_| stream == Stream::Error || self.output_may_show)
        {
            self.make_way();
            self.is_mid_line = last != b'\n';
            self.is_screen_taken = self.is_screen_taken || moves_cursor(bytes);
        }
    }

    /// A line typed at the terminal is echoed, and so ends the prompt's line.
    pub(super) fn after_input(&mut self, bytes: &[u8]) {
        self.make_way();
        if !bytes.is_empty() && io::stdin().is_terminal() {
            self.is_mid_line = !bytes.ends_with(b"\n");
        }
    }
}

fn describe(elapsed: Duration, steps: u64, max_steps: Option<u64>) -> String {
    const SPINNER: [char; 10] = ['⠋', '⠙', '⠹', '⠸', '⠼', '⠴', '⠦', '⠧', '⠇', '⠏'];
    let spinner = SPINNER[(elapsed.as_millis() / REFRESH.as_millis()) as usize % SPINNER.len()];
    let (minutes, seconds) = (elapsed.as_secs() / 60, elapsed.as_secs() % 60);
    let rate = steps as f64 / elapsed.as_secs_f64() / 1e6;
    let share =
        max_steps.map(|most| format!(" ({:.0}% of the limit)", 100.0 * steps as f64 / most as f64));
    let (steps, share) = (grouped(steps), share.unwrap_or_default());
    format!(
        "{spinner} running  {minutes}:{seconds:02}  {steps} steps{share}  {rate:.1} million a second"
    )
}

/// Whether there is an escape code other than one that only sets colours.
fn moves_cursor(bytes: &[u8]) -> bool {
    let sets_colours =
        |code: &[u8]| code.iter().find(|byte| byte.is_ascii_alphabetic()) == Some(&b'm');
    bytes.contains(&0x1b) && !bytes.split(|&byte| byte == 0x1b).skip(1).all(sets_colours)
}

/// A file does not show, nor does a device that is no terminal. A pipe may.
#[cfg(unix)]
fn output_may_show() -> bool {
    use std::os::unix::fs::FileTypeExt;
    let kind = std::fs::metadata("/dev/stdout").map(|metadata| metadata.file_type());
    io::stdout().is_terminal() || !kind.is_ok_and(|kind| kind.is_file() || kind.is_char_device())
}

#[cfg(not(unix))]
fn output_may_show() -> bool {
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_line_gives_time_steps_and_rate() {
        let line = describe(Duration::from_secs(65), 130_000_000, Some(520_000_000));
        assert_eq!(
            line,
            "⠋ running  1:05  130,000,000 steps (25% of the limit)  2.0 million a second"
        );
    }

    #[test]
    fn colours_leave_the_cursor_alone() {
        assert!(!moves_cursor(b"\x1b[1;31mred\x1b[0m\n"));
        assert!(moves_cursor(b"\x1b[0m\x1b[Hmap\n"));
    }
}
