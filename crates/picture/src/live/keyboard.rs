//! From a person's presses and releases to the keys that a machine sees.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use quintet_core::Keys;

use crate::keys::{Key, state};

/// Each state of the keyboard lasts at least this long, so that the quickest tap is still seen.
const BRIEFEST: Duration = Duration::from_millis(10);

/// How long a key stays down when its release will not be reported: longer than the gap between a
/// held key's repeats, and about as long as a real tap.
const TAP: Duration = Duration::from_millis(150);

/// The most states that wait their turn.
const BACKLOG: usize = 64;

#[derive(Debug, Default)]
pub(crate) struct Keyboard {
    /// The keys that are down, each with a number for the physical key. The left and the right
    /// Shift mean the same, and one key can go down as `A` and come up as `a`.
    held: Vec<(u64, Key)>,
    last: u8,
    /// When the held keys come up by themselves.
    release_at: Option<Instant>,
    waiting: VecDeque<Keys>,
    shown: Keys,
    shown_since: Option<Instant>,
}

impl Keyboard {
    pub(crate) fn press(&mut self, id: u64, key: Key) {
        self.hold(id, key);
        self.publish();
    }

    /// Releases the keys that `is_released`.
    pub(crate) fn release(&mut self, is_released: impl Fn(u64, Key) -> bool) {
        self.held.retain(|&(id, key)| !is_released(id, key));
        self.publish();
    }

    pub(crate) fn is_held(&self, id: u64) -> bool {
        self.held.iter().any(|&(held, _)| held == id)
    }

    /// Presses `chord` for a moment, in place of any other. Repeating it keeps it down.
    pub(crate) fn tap(&mut self, chord: &[Key], now: Instant) {
        if !self.held.iter().map(|(_, key)| key).eq(chord) {
            self.release(|_, _| true);
            (0..).zip(chord).for_each(|(id, &key)| self.hold(id, key));
            self.publish();
        }
        self.release_at = Some(now + TAP);
    }

    /// The keys from `now` on.
    pub(crate) fn keys(&mut self, now: Instant) -> Keys {
        if self.waiting.is_empty() && self.release_at.take_if(|&mut at| at <= now).is_some() {
            self.release(|_, _| true);
        }
        if self.shown_since.is_none_or(|since| now >= since + BRIEFEST)
            && let Some(next) = self.waiting.pop_front()
        {
            (self.shown, self.shown_since) = (next, Some(now));
        }
        self.shown
    }

    /// Whether the keys will change with no further event.
    pub(crate) fn is_busy(&self) -> bool {
        !self.waiting.is_empty() || self.release_at.is_some()
    }

    fn hold(&mut self, id: u64, key: Key) {
        self.held.retain(|&(held, _)| held != id);
        self.held.push((id, key));
        if let Key::Ascii(code) = key {
            self.last = code;
        }
    }

    fn publish(&mut self) {
        let keys = state(self.held.iter().map(|&(_, key)| key), self.last);
        if keys != *self.waiting.back().unwrap_or(&self.shown) {
            self.waiting.drain(..self.waiting.len().saturating_sub(BACKLOG));
            self.waiting.push_back(keys);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The last code, whether it is down, and the modifiers, so many milliseconds after `start`.
    fn seen(keyboard: &mut Keyboard, start: Instant, after: u64) -> (u8, bool, u8) {
        let keys = keyboard.keys(start + Duration::from_millis(after));
        (keys.last, keys.down, keys.modifiers)
    }

    #[test]
    fn a_press_and_release_within_one_frame_are_both_seen() {
        let (mut keyboard, start) = (Keyboard::default(), Instant::now());
        keyboard.press(1, Key::Ascii(b'a'));
        keyboard.release(|id, _| id == 1);
        let states = [0, 1, 16].map(|after| seen(&mut keyboard, start, after));
        assert_eq!(states, [(b'a', true, 0), (b'a', true, 0), (b'a', false, 0)]);
    }

    #[test]
    fn a_modifier_stays_down_while_either_of_its_keys_is() {
        let (mut keyboard, start) = (Keyboard::default(), Instant::now());
        keyboard.press(1, Key::Bit(Keys::SHIFT));
        keyboard.press(2, Key::Bit(Keys::SHIFT));
        keyboard.release(|id, _| id == 1);
        assert_eq!([0, 99].map(|after| seen(&mut keyboard, start, after).2), [Keys::SHIFT; 2]);
    }

    #[test]
    fn a_tap_comes_up_by_itself_unless_it_repeats() {
        let (mut keyboard, start) = (Keyboard::default(), Instant::now());
        keyboard.tap(&[Key::Bit(Keys::LEFT)], start);
        assert_eq!(seen(&mut keyboard, start, 0).2, Keys::LEFT);
        keyboard.tap(&[Key::Bit(Keys::LEFT)], start + Duration::from_millis(100));
        assert_eq!([200, 250].map(|after| seen(&mut keyboard, start, after).2), [Keys::LEFT, 0]);
        assert!(!keyboard.is_busy());
    }
}
