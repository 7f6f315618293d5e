//! The line on which a command, or the program's input, is typed.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use quintet_picture::terminal::is_interrupt;

#[derive(Debug, Default)]
pub(super) struct Prompt {
    pub(super) text: String,
    /// How far back in the history the text came from.
    recalled: usize,
}

/// How typing ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Typed {
    Line,
    /// With Ctrl-D.
    End,
    Cancelled,
}

impl Prompt {
    pub(super) fn with(text: &str) -> Prompt {
        Prompt { text: text.to_owned(), recalled: 0 }
    }

    /// Takes a key. The arrows recall the lines of `history`, which has the latest last.
    pub(super) fn press(&mut self, key: KeyEvent, history: &[String]) -> Option<Typed> {
        let is_control = key.modifiers.contains(KeyModifiers::CONTROL);
        match key.code {
            _ if is_interrupt(&key) => return Some(Typed::Cancelled),
            KeyCode::Esc => return Some(Typed::Cancelled),
            KeyCode::Enter => return Some(Typed::Line),
            KeyCode::Char('j') if is_control => return Some(Typed::Line),
            KeyCode::Char('d') if is_control => return Some(Typed::End),
            KeyCode::Char('u') if is_control => self.text.clear(),
            KeyCode::Char('h') if is_control => _ = self.text.pop(),
            KeyCode::Backspace => _ = self.text.pop(),
            KeyCode::Char(character) if !is_control => self.text.push(character),
            KeyCode::Tab => self.text.push('\t'),
            KeyCode::Up => self.recall(self.recalled + 1, history),
            KeyCode::Down => self.recall(self.recalled.saturating_sub(1), history),
            _ => {}
        }
        None
    }

    fn recall(&mut self, age: usize, history: &[String]) {
        if let Some(index) = history.len().checked_sub(age) {
            (self.text, self.recalled) = (history.get(index).cloned().unwrap_or_default(), age);
        }
    }
}
