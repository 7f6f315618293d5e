//! A terminal's keys.

use std::hash::BuildHasher;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use crossterm::event::{
    self, Event, KeyCode, KeyEvent, KeyEventKind, KeyEventState, KeyModifiers, ModifierKeyCode,
};
use quintet_core::Keys;
use rustc_hash::FxBuildHasher;

use super::is_interrupt;
use crate::keys::Key;
use crate::live::Keyboard;

/// Reads the terminal on a thread of its own, so that Ctrl-C gets through whatever the machine is
/// doing or waiting for.
pub(super) struct Events {
    queue: Receiver<Event>,
    is_wanted: Arc<AtomicBool>,
    reader: Option<JoinHandle<io::Result<()>>>,
}

impl Events {
    pub(super) fn start(interrupt: impl Fn() + Send + 'static) -> io::Result<Events> {
        let (sender, queue) = mpsc::channel();
        let is_wanted = Arc::new(AtomicBool::new(true));
        let goes_on = Arc::clone(&is_wanted);
        let reader = thread::Builder::new().spawn(move || {
            while goes_on.load(Ordering::Relaxed) {
                if event::poll(Duration::from_millis(50))? {
                    let event = event::read()?;
                    if matches!(&event, Event::Key(key) if is_interrupt(key)) {
                        interrupt();
                    }
                    _ = sender.send(event);
                }
            }
            Ok(())
        })?;
        Ok(Events { queue, is_wanted, reader: Some(reader) })
    }

    /// The next event, waiting for one until `deadline`. With no keyboard, it only waits.
    pub(super) fn next(&self, deadline: Instant) -> Option<Event> {
        let wait = deadline.saturating_duration_since(Instant::now());
        let event = self.queue.recv_timeout(wait);
        if event == Err(RecvTimeoutError::Disconnected) {
            thread::sleep(wait);
        }
        event.ok()
    }
}

impl Drop for Events {
    fn drop(&mut self) {
        self.is_wanted.store(false, Ordering::Relaxed);
        _ = self.reader.take().map(JoinHandle::join);
    }
}

/// Passes on an event from a terminal that reports releases.
pub(super) fn apply_exactly(event: &KeyEvent, keyboard: &mut Keyboard) {
    let Some(key) = meaning(event) else { return };
    let id = FxBuildHasher.hash_one(match event.code {
        KeyCode::Char(character) => KeyCode::Char(character.to_ascii_lowercase()),
        KeyCode::BackTab => KeyCode::Tab,
        code => code,
    });
    match event.kind {
        KeyEventKind::Press => keyboard.press(id, key),
        KeyEventKind::Repeat if keyboard.is_held(id) => {}
        KeyEventKind::Repeat => keyboard.press(id, key),
        KeyEventKind::Release if keyboard.is_held(id) => keyboard.release(|held, _| held == id),
        // If Shift came up first, the key that went down as `!` comes up as `1`.
        KeyEventKind::Release => keyboard.release(|_, held| is_symbol(key) && is_symbol(held)),
    }
}

fn is_symbol(key: Key) -> bool {
    matches!(key, Key::Ascii(code) if code.is_ascii_punctuation() || code.is_ascii_digit())
}

/// Passes on an event from a terminal that reports only presses, with their modifiers.
pub(super) fn apply_as_tap(event: &KeyEvent, keyboard: &mut Keyboard) {
    const BITS: [(KeyModifiers, u8); 4] = [
        (KeyModifiers::SHIFT, Keys::SHIFT),
        (KeyModifiers::CONTROL, Keys::CONTROL),
        (KeyModifiers::ALT, Keys::ALT),
        (KeyModifiers::SUPER.union(KeyModifiers::META), Keys::COMMAND),
    ];
    let Some(key) = meaning(event).filter(|_| event.kind != KeyEventKind::Release) else { return };
    let held = BITS.iter().filter(|(modifier, _)| event.modifiers.intersects(*modifier));
    let chord: Vec<Key> = held.map(|&(_, bit)| Key::Bit(bit)).chain([key]).collect();
    keyboard.tap(&chord, Instant::now());
}

/// The ASCII character that `event` types.
pub(super) fn typed(event: &KeyEvent) -> Option<char> {
    meaning(event).filter(|_| event.kind != KeyEventKind::Release)?.character()
}

fn meaning(event: &KeyEvent) -> Option<Key> {
    use ModifierKeyCode::*;
    let is_capital = event.modifiers.contains(KeyModifiers::SHIFT)
        || event.state.contains(KeyEventState::CAPS_LOCK);
    Some(match event.code {
        KeyCode::Char(letter) if is_capital => Key::typing(letter.to_ascii_uppercase())?,
        KeyCode::Char(character) => Key::typing(character)?,
        KeyCode::Backspace => Key::BACKSPACE,
        KeyCode::Tab | KeyCode::BackTab => Key::TAB,
        KeyCode::Enter => Key::ENTER,
        KeyCode::Esc => Key::ESCAPE,
        KeyCode::Delete => Key::DELETE,
        KeyCode::Up => Key::Bit(Keys::UP),
        KeyCode::Down => Key::Bit(Keys::DOWN),
        KeyCode::Left => Key::Bit(Keys::LEFT),
        KeyCode::Right => Key::Bit(Keys::RIGHT),
        KeyCode::Modifier(LeftShift | RightShift) => Key::Bit(Keys::SHIFT),
        KeyCode::Modifier(LeftControl | RightControl) => Key::Bit(Keys::CONTROL),
        KeyCode::Modifier(LeftAlt | RightAlt) => Key::Bit(Keys::ALT),
        KeyCode::Modifier(LeftSuper | RightSuper) => Key::Bit(Keys::COMMAND),
        _ => return None,
    })
}
