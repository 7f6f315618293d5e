//! A window's keys.

use std::hash::BuildHasher;

use quintet_core::Keys;
use rustc_hash::FxBuildHasher;
use winit::event::KeyEvent;
use winit::keyboard::{Key as Logical, KeyCode, NamedKey, PhysicalKey};

use crate::keys::Key;
use crate::live::Keyboard;

pub(super) fn apply(event: &KeyEvent, keyboard: &mut Keyboard) {
    let id = FxBuildHasher.hash_one(event.physical_key);
    match meaning(event) {
        _ if !event.state.is_pressed() => keyboard.release(|held, _| held == id),
        Some(key) if !keyboard.is_held(id) => keyboard.press(id, key),
        _ => {}
    }
}

/// What a key means under the person's own layout. Control does not change that.
pub(super) fn meaning(event: &KeyEvent) -> Option<Key> {
    Some(match &event.logical_key {
        Logical::Character(text) => Key::typing(text.chars().next()?)?,
        Logical::Named(NamedKey::Space) => Key::Ascii(b' '),
        Logical::Named(NamedKey::Backspace) => Key::BACKSPACE,
        Logical::Named(NamedKey::Tab) => Key::TAB,
        Logical::Named(NamedKey::Enter) => Key::ENTER,
        Logical::Named(NamedKey::Escape) => Key::ESCAPE,
        Logical::Named(NamedKey::Delete) => Key::DELETE,
        Logical::Named(NamedKey::ArrowUp) => Key::Bit(Keys::UP),
        Logical::Named(NamedKey::ArrowDown) => Key::Bit(Keys::DOWN),
        Logical::Named(NamedKey::ArrowLeft) => Key::Bit(Keys::LEFT),
        Logical::Named(NamedKey::ArrowRight) => Key::Bit(Keys::RIGHT),
        Logical::Named(NamedKey::Shift) => Key::Bit(Keys::SHIFT),
        Logical::Named(NamedKey::Control) => Key::Bit(Keys::CONTROL),
        Logical::Named(NamedKey::Alt) => Key::Bit(Keys::ALT),
        Logical::Named(NamedKey::Super) => Key::Bit(Keys::COMMAND),
        // With Shift down, X11 calls the Alt key Meta.
        _ => match event.physical_key {
            PhysicalKey::Code(KeyCode::AltLeft | KeyCode::AltRight) => Key::Bit(Keys::ALT),
            PhysicalKey::Code(KeyCode::SuperLeft | KeyCode::SuperRight) => Key::Bit(Keys::COMMAND),
            _ => return None,
        },
    })
}
