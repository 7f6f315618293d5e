//! Snapshots of the screen, driven by its keys.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};
use insta::assert_snapshot;
use quintet_core::BufferHost;
use quintet_picture::terminal::Colors;
use ratatui::buffer::{Buffer, Cell};
use ratatui::layout::Rect;
use ratatui::style::{Color, Modifier};

use super::app::{App, Exit};
use crate::Options;
use crate::toy::Toy;

const PROGRAM: &str = "\
# Greets, and then pops once too often.
main:\tset 72
\tcall emit
\tinc
\tcall emit
\tpop
\tpop
\tpop

emit:\tprint\t# \x1b[2J must not reach the terminal
\tpush
\tstore 9
\treturn
";

/// Gives `test` the screen of `program`, which asks for its input.
fn with_screen(program: &str, colors: Colors, test: impl FnOnce(&mut App<'_>)) {
    let (toy, mut host) = (Toy::new(program), BufferHost::default());
    let debugger = toy.debugger(Options { input: None, ..Options::default() }, &mut host);
    test(&mut App::new(debugger, &mut host, colors, || false));
}

impl App<'_> {
    /// Presses keys, and lets each move finish. Arrows stand for themselves.
    fn type_keys(&mut self, keys: &str) -> Option<Exit> {
        keys.chars().find_map(|key| {
            let exit = self.press(event(key));
            while self.rest().is_some() {
                self.work();
            }
            exit
        })
    }

    fn buffer(&mut self, width: u16, height: u16) -> Buffer {
        let mut buffer = Buffer::empty(Rect::new(0, 0, width, height));
        self.draw(buffer.area, &mut buffer);
        buffer
    }

    fn text(&mut self, width: u16, height: u16) -> String {
        let buffer = self.buffer(width, height);
        let row = |y| (0..width).map(|x| buffer[(x, y)].symbol()).collect::<String>();
        (0..height).map(|y| format!("{}\n", row(y).trim_end())).collect()
    }

    fn after(&mut self, keys: &str) -> String {
        self.type_keys(keys);
        self.text(80, 24)
    }
}

fn event(key: char) -> KeyEvent {
    let code = match key {
        '\n' => KeyCode::Enter,
        '\t' => KeyCode::Tab,
        '\x1b' => KeyCode::Esc,
        '↑' => KeyCode::Up,
        '↓' => KeyCode::Down,
        '←' => KeyCode::Left,
        '→' => KeyCode::Right,
        '\x03' => return KeyEvent::new(KeyCode::Char('c'), KeyModifiers::CONTROL),
        '\x04' => return KeyEvent::new(KeyCode::Char('d'), KeyModifiers::CONTROL),
        _ => KeyCode::Char(key),
    };
    code.into()
}

#[test]
fn source() {
    with_screen(PROGRAM, Colors::None, |app| {
        assert_snapshot!("start", app.after(""));
        assert_snapshot!("breakpoint", app.after("↓↓↓↓↓↓↓↓↓bccs"));
        assert_snapshot!("fault", app.after("c"));
        assert_snapshot!("who_wrote_it", app.after(":delete\nw9\nrr"));
        assert_snapshot!("disassembly", app.after("\t↓b"));
        assert_snapshot!("large", app.text(132, 30));
        assert_snapshot!("help", app.after("?"));
    });
}

#[test]
fn pictures() {
    let grid = "looks grid\nset 65\npush\ninc\npush\nprint\nwarn\nreturn";
    with_screen(grid, Colors::None, |app| assert_snapshot!("grid", app.after("↓→→bc")));
    let canvas = "looks canvas\nset 255\nstore 0\nstore 9\nstore 18\nstore 63\nreturn";
    with_screen(canvas, Colors::None, |app| assert_snapshot!("canvas", app.after("sssss")));
    let drawing = "looks drawing\nline 40\nset 30\nline 40\nline 0\nreturn";
    with_screen(drawing, Colors::None, |app| assert_snapshot!("drawing", app.after("ca")));
}

#[test]
fn input_is_asked_for_once_and_shown_where_it_was_typed() {
    let echo = "set 62\nprint\ntop: set 0\nread\nprint\njump top";
    with_screen(echo, Colors::None, |app| {
        assert_snapshot!("input", app.after("chi\nther"));
        assert!(app.after("\x1b").contains("paused"));
        assert!(!app.after(":goto 2\n").contains(">hi"));
        let replayed = app.after(":goto 12\n");
        assert!(replayed.contains(">hi") && !replayed.contains("input:"), "{replayed}");
        assert!(app.after(":goto 100\n\x04").contains("step 100 of"));
    });
}

#[test]
fn output_goes_back_with_the_run_and_is_inert() {
    let escape = "set 27\nprint\nset 99\nprint\nreturn";
    with_screen(escape, Colors::None, |app| {
        assert!(app.after("c").contains("\n \u{fffd}c "));
        assert!(app.after("aa").contains("\n \u{fffd} "));
        assert!(app.after("c").contains("\n \u{fffd}c "));
    });
}

#[test]
fn the_start_of_a_long_output_can_be_seen_again() {
    with_screen("set 33\nprint\nset 46\ntop: print\njump top", Colors::None, |app| {
        assert!(!app.after(":goto 50000\n").contains('!'));
        assert!(app.after(":goto 6\n").contains("\n !.. "));
    });
}

#[test]
fn a_played_run_leaves_a_trail_and_stops_at_a_breakpoint() {
    with_screen(&format!("looks grid\n{}return", "inc\n".repeat(9)), Colors::None, |app| {
        assert!(app.after("↓↓b+ ").contains("step 8 of 8+"));
        let is_trail = |cell: &&Cell| cell.symbol() == "i" && cell.modifier == Modifier::BOLD;
        let buffer = app.buffer(80, 24);
        let grid = Rect::new(0, 2, 10, 3).positions().map(|at| &buffer[at]);
        assert_eq!(grid.filter(is_trail).count(), 8);
    });
}

#[test]
fn a_run_is_paused_by_a_key_even_in_a_long_sleep() {
    for (program, doing) in [("top: jump top", "running"), ("sleep 9999999", "asleep")] {
        with_screen(program, Colors::None, |app| {
            app.press(event('c'));
            assert!(app.work());
            assert!(app.text(80, 24).contains(doing));
            assert_eq!(app.press(event('\x03')), None);
            assert!(app.text(80, 24).contains("paused"));
            assert_eq!(app.press(event('\x03')), Some(Exit::Interrupted));
        });
    }
}

#[test]
fn a_wrong_command_is_explained_and_can_be_recalled() {
    with_screen(PROGRAM, Colors::None, |app| {
        assert!(app.after(":break emti\n").contains("no label `emti`; did you mean `emit`?"));
        assert!(app.after(":↑").contains(":break emti"));
        assert_eq!(app.type_keys("\x1b:quit\n"), Some(Exit::Quit));
    });
}

#[test]
fn without_colour_the_next_instruction_still_stands_out() {
    for (colors, has_colour) in [(Colors::None, false), (Colors::True, true)] {
        with_screen(PROGRAM, colors, |app| {
            app.type_keys("bs");
            let cells = app.buffer(80, 24).content;
            let is_coloured =
                cells.iter().any(|cell| (cell.fg, cell.bg) != (Color::Reset, Color::Reset));
            assert_eq!(is_coloured, has_colour);
            let reversed = cells.iter().filter(|cell| cell.modifier.contains(Modifier::REVERSED));
            assert_eq!(reversed.map(|cell| cell.symbol()).collect::<String>(), "call emit");
        });
    }
}

#[test]
fn any_size_of_terminal_can_be_drawn() {
    for looks in ["", "looks grid\n", "looks canvas\n", "looks drawing\n"] {
        with_screen(&format!("{looks}{PROGRAM}"), Colors::True, |app| {
            for keys in ["", "ssssb↓→", "\t↑←", "c", "?", "\x1b:a long line to type"] {
                app.type_keys(keys);
                for (width, height) in (0..24).flat_map(|width| (0..12).map(move |y| (width, y))) {
                    assert_eq!(app.text(width, height).lines().count(), usize::from(height));
                }
            }
        });
    }
}
