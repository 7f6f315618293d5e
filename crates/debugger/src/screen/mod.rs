//! The full screen.
//!
//! [`App`] holds all the state and knows nothing of the terminal, so tests can press its keys and
//! draw it into a buffer. This file is the loop that joins it to a real one.

mod app;
mod code;
mod console;
mod draw;
mod memory;
mod prompt;
mod state;
#[cfg(test)]
mod tests;
mod theme;

use std::io;
use std::time::Duration;

use crossterm::event::{self, Event, KeyEventKind};
use quintet_core::{Host, Interrupt};
use quintet_picture::terminal::{Colors, Screen};

use self::app::{App, Exit};
use crate::Debugger;

/// How soon an idle screen notices that its host wants it closed.
const NAP: Duration = Duration::from_millis(100);

impl Debugger<'_> {
    /// Takes over the terminal until the user leaves, and then restores it.
    ///
    /// The screen shows the program's output itself; `host` is asked only for the time, and polled.
    /// Gives the interrupt, if the session was ended by that poll or by Ctrl-C.
    pub fn open_screen(self, host: &mut dyn Host) -> io::Result<Option<Interrupt>> {
        let mut screen = Screen::enter()?;
        let mut app =
            App::new(self, host, Colors::detect(), || event::poll(Duration::ZERO).unwrap_or(true));
        loop {
            screen.draw(|frame| app.draw(frame.area(), frame.buffer_mut()))?;
            let mut is_stale = false;
            while !is_stale {
                if let Err(interrupt) = app.console.outside.poll() {
                    return Ok(Some(interrupt));
                }
                if event::poll(app.rest().unwrap_or(NAP).min(NAP))? {
                    is_stale = true;
                    if let Event::Key(key) = event::read()?
                        && key.kind != KeyEventKind::Release
                        && let Some(exit) = app.press(key)
                    {
                        return Ok((exit == Exit::Interrupted).then_some(Interrupt::Cancelled));
                    }
                }
                is_stale |= app.work();
            }
        }
    }
}
