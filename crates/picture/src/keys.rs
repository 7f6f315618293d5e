//! Keys, and scripts that press them.

use quintet_core::syntax::{parse_unsigned, quote};
use quintet_core::{Diagnostic, Diagnostics, Keys, Source};

/// A key that a machine can tell from the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Key {
    Ascii(u8),
    /// An arrow or a modifier, as its bit of [`Keys::modifiers`].
    Bit(u8),
}

impl Key {
    pub(crate) const BACKSPACE: Key = Key::Ascii(8);
    pub(crate) const TAB: Key = Key::Ascii(9);
    pub(crate) const ENTER: Key = Key::Ascii(13);
    pub(crate) const ESCAPE: Key = Key::Ascii(27);
    pub(crate) const DELETE: Key = Key::Ascii(127);

    pub(crate) fn typing(character: char) -> Option<Key> {
        character.is_ascii().then_some(Key::Ascii(character as u8))
    }

    pub(crate) fn character(self) -> Option<char> {
        match self {
            Key::Ascii(code) => Some(code.into()),
            Key::Bit(_) => None,
        }
    }
}

/// The state of a keyboard on which `held` are down and `last` was the last code typed.
pub(crate) fn state(held: impl IntoIterator<Item = Key>, last: u8) -> Keys {
    let mut keys = Keys::default();
    keys.last = last;
    for key in held {
        match key {
            Key::Ascii(_) => keys.down = true,
            Key::Bit(bit) => keys.modifiers |= bit,
        }
    }
    keys
}

const NAMES: [(&str, Key); 16] = [
    ("space", Key::Ascii(b' ')),
    ("enter", Key::ENTER),
    ("tab", Key::TAB),
    ("escape", Key::ESCAPE),
    ("esc", Key::ESCAPE),
    ("backspace", Key::BACKSPACE),
    ("delete", Key::DELETE),
    ("up", Key::Bit(Keys::UP)),
    ("down", Key::Bit(Keys::DOWN)),
    ("left", Key::Bit(Keys::LEFT)),
    ("right", Key::Bit(Keys::RIGHT)),
    ("shift", Key::Bit(Keys::SHIFT)),
    ("control", Key::Bit(Keys::CONTROL)),
    ("ctrl", Key::Bit(Keys::CONTROL)),
    ("alt", Key::Bit(Keys::ALT)),
    ("command", Key::Bit(Keys::COMMAND)),
];

/// Presses and releases at step numbers. Each takes effect once that many steps have run.
///
/// ```
/// use quintet_core::{Keys, Source};
/// use quintet_picture::KeyScript;
///
/// let text = "# Walk, then jump.\n100 press right\n250 release right\n250 press space";
/// let script = KeyScript::parse(&Source::decode("walk.keys", text).unwrap()).unwrap();
/// assert_eq!(script.keys_at(100).modifiers, Keys::RIGHT);
/// assert_eq!(script.next_change(100), Some(250));
/// assert_eq!(script.keys_at(250).last, b' ');
/// ```
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct KeyScript {
    /// The keyboard from each step on, in order.
    changes: Vec<(u64, Keys)>,
}

struct Event {
    step: u64,
    is_press: bool,
    key: Key,
}

impl KeyScript {
    /// Reads lines of `STEP press KEY` and `STEP release KEY`, or reports every wrong one.
    pub fn parse(source: &Source) -> Result<KeyScript, Diagnostics> {
        let mut errors = Diagnostics::default();
        let lines = (1..=source.line_count()).filter_map(|number| source.line(number));
        let mut events: Vec<Event> = lines
            .filter_map(|line| event(source, &source.text()[line.range()], &mut errors))
            .collect();
        if errors.errors() > 0 {
            return Err(errors);
        }
        events.sort_by_key(|event| event.step);
        let (mut held, mut last) = (Vec::new(), 0);
        let changes = events.into_iter().map(|Event { step, is_press, key }| {
            held.retain(|&other| other != key);
            held.extend(is_press.then_some(key));
            if let (true, Key::Ascii(code)) = (is_press, key) {
                last = code;
            }
            (step, state(held.iter().copied(), last))
        });
        Ok(KeyScript { changes: changes.collect() })
    }

    /// The keyboard once `steps` have run.
    pub fn keys_at(&self, steps: u64) -> Keys {
        self.changes[..self.passed(steps)].last().map(|&(_, keys)| keys).unwrap_or_default()
    }

    /// The first step count after `steps` at which a key goes down or up. A budget must end there.
    pub fn next_change(&self, steps: u64) -> Option<u64> {
        self.changes.get(self.passed(steps)).map(|&(step, _)| step)
    }

    fn passed(&self, steps: u64) -> usize {
        self.changes.partition_point(|&(step, _)| step <= steps)
    }
}

/// The event on a line of `source`, unless the line is blank, a comment or wrong.
fn event(source: &Source, line: &str, errors: &mut Diagnostics) -> Option<Event> {
    let mut words = line.split_whitespace();
    let step = words.next().filter(|word| !word.starts_with('#'))?;
    let mut complain = |part: &str, message: String, help: &str| {
        errors.push(Diagnostic::error(message).at(source.span_of(part)).with_help(help));
        None
    };
    let shape = "a line is a step, `press` or `release`, and a key: `100 press left`";
    let (Some(action), Some(name)) = (words.next(), words.next()) else {
        return complain(line.trim(), "this line is incomplete".to_owned(), shape);
    };
    let Some(step) = parse_unsigned(step) else {
        return complain(step, format!("{} is not a step number", quote(step)), shape);
    };
    let is_press = action.eq_ignore_ascii_case("press");
    if !is_press && !action.eq_ignore_ascii_case("release") {
        return complain(action, format!("unknown action {}", quote(action)), shape);
    }
    let Some(key) = key_named(name) else {
        let names = NAMES.map(|(name, _)| name).join(", ");
        let help = format!("a key is an ASCII character, a code such as 0x41, or one of {names}");
        return complain(name, format!("unknown key {}", quote(name)), &help);
    };
    match words.next().filter(|word| !word.starts_with('#')) {
        Some(extra) => complain(extra, format!("unexpected {}", quote(extra)), shape),
        None => Some(Event { step, is_press, key }),
    }
}

fn key_named(name: &str) -> Option<Key> {
    if let [code] = name.as_bytes() {
        return Some(Key::Ascii(*code));
    }
    let by_name = NAMES.iter().find(|(known, _)| known.eq_ignore_ascii_case(name));
    let by_code = || Key::typing(u8::try_from(parse_unsigned(name)?).ok()?.into());
    by_name.map(|&(_, key)| key).or_else(by_code)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str) -> Result<KeyScript, Diagnostics> {
        KeyScript::parse(&Source::decode("test.keys", text).unwrap())
    }

    #[test]
    fn a_key_stays_down_until_the_last_one_is_released() {
        let script =
            parse("9 release #\r\n1 press a\r\n2 PRESS # # hash\r\n3 release 0x61").unwrap();
        let seen =
            [0, 1, 2, 3, 9].map(|step| script.keys_at(step)).map(|keys| (keys.last, keys.down));
        assert_eq!(seen, [(0, false), (b'a', true), (b'#', true), (b'#', true), (b'#', false)]);
        assert_eq!([0, 3, 9].map(|step| script.next_change(step)), [Some(1), Some(9), None]);
    }

    #[test]
    fn every_wrong_line_is_reported() {
        let errors = parse("1 press\nx press a\n1 hit a\n1 press é\n1 press 128\n1 press a b");
        let messages: Vec<_> = errors.unwrap_err().iter().map(|it| it.message.clone()).collect();
        let expected = [
            "this line is incomplete",
            "`x` is not a step number",
            "unknown action `hit`",
            "unknown key `é`",
            "unknown key `128`",
            "unexpected `b`",
        ];
        assert_eq!(messages, expected);
    }
}
