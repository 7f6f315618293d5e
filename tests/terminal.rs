//! The live views and the progress line, in a real terminal.

mod support;

use support::pictures::{KEY_LOGGER, SHAPE_SHIFTER, down, logged_keys};
use support::tmux::{Tmux, wait_until};
use support::{Sandbox, root};

const SQUARE: &str = "50 forward 90 right 4 repeat";

/// A terminal of 80 × 24, in a folder with one program.
fn start(name: &str, source: &str) -> Option<(Tmux, Sandbox)> {
    let sandbox = Sandbox::with(name, source);
    Some((Tmux::start(&sandbox, 80, 24)?, sandbox))
}

#[track_caller]
fn wait_for_color(terminal: &Tmux, rgb: &str) {
    let shows = || terminal.styled_screen().contains(&format!("8;2;{rgb}m")).then_some(());
    assert!(wait_until(shows).is_some(), "no {rgb} in:\n{}", terminal.styled_screen());
}

/// The columns and rows that a canvas takes.
fn canvas_size(screen: &str) -> [usize; 2] {
    let widths: Vec<usize> = screen.lines().map(|line| line.matches('▀').count()).collect();
    [widths.iter().copied().max().unwrap_or(0), widths.iter().filter(|&&width| width > 0).count()]
}

fn is_braille(character: char) -> bool {
    ('\u{2801}'..='\u{28ff}').contains(&character)
}

#[test]
fn a_canvas_plays_in_colour_and_follows_every_resize() {
    let Some((terminal, _sandbox)) = start("a.slx", SHAPE_SHIFTER) else { return };
    terminal.run("quintet run a.slx");
    wait_for_color(&terminal, "255;0;0");
    terminal.wait_until("twice the size", |screen| canvas_size(screen) == [32, 16]);
    terminal.wait_for("10 kHz");
    for (columns, rows, size) in [(1, 1, [1, 1]), (9, 5, [8, 4]), (100, 33, [64, 32])] {
        terminal.resize(columns, rows);
        terminal.wait_until("the new size", |screen| canvas_size(screen) == size);
    }
    terminal.keys(&["x"]);
    wait_for_color(&terminal, "0;0;255");
    terminal.wait_until("half the width", |screen| canvas_size(screen) == [32, 32]);
    terminal.keys(&["q"]);
    assert_eq!(terminal.status(), 0);
    assert_eq!(canvas_size(&terminal.screen())[0], 32, "the last picture stays");
    terminal.assert_restored();
}

#[test]
fn the_terminal_is_restored_however_the_run_ends() {
    let Some((terminal, sandbox)) = start("a.slx", SHAPE_SHIFTER) else { return };
    sandbox.write("a.xs2", "10/");
    let ends = [
        ("a.xs2 --watch", 1, "division by zero"),
        ("a.slx --max-steps 99", 3, "--max-steps 99"),
        ("a.slx --speed 0.01 --timeout 0.2", 3, "--timeout 0.2"),
    ];
    for (arguments, status, message) in ends {
        terminal.run(&format!("quintet run {arguments}"));
        assert_eq!(terminal.status(), status);
        terminal.wait_for(message);
        terminal.assert_restored();
    }
    terminal.run("quintet run a.slx --watch --state state.json -o a.png");
    terminal.wait_for("ctrl-c quit");
    terminal.keys(&["C-c"]);
    assert_eq!(terminal.status(), 130);
    assert_eq!(sandbox.json("state.json")["outcome"], "interrupted");
    assert!(sandbox.path("a.png").exists());
    terminal.assert_restored();
}

/// The test runs itself again inside the terminal, to panic there.
#[test]
fn the_terminal_is_restored_before_a_panic_is_reported() {
    if std::env::var_os("QUINTET_TEST_PANIC").is_some() {
        let _screen = quintet_picture::terminal::Screen::enter().unwrap();
        panic!("on purpose");
    }
    let sandbox = Sandbox::new();
    let Some(terminal) = Tmux::start(&sandbox, 80, 40) else { return };
    let this = std::env::current_exe().unwrap();
    let variables = "QUINTET_TEST_PANIC=1 RUST_BACKTRACE=0";
    terminal.run(&format!("{variables} '{}' --nocapture before_a_panic", this.display()));
    assert_eq!(terminal.status(), 101);
    terminal.wait_for("\non purpose\n");
    terminal.assert_restored();
}

#[test]
fn a_key_comes_up_by_itself_where_releases_are_not_reported() {
    let Some((terminal, sandbox)) = start("a.slx", KEY_LOGGER) else { return };
    terminal.run("quintet run a.slx --watch --state state.json");
    wait_for_color(&terminal, "0;255;0");
    terminal.keys(&["a", "B", "C-Left", "Enter", "q"]);
    assert_eq!(terminal.status(), 0);
    let presses = [(down(b'a'), 0), (down(b'B'), 16), (b'B', 32 | 4), (down(13), 0)];
    let taps = presses.into_iter().flat_map(|(key, bits)| [(key, bits), (key & 0x7f, 0)]);
    assert_eq!(logged_keys(&sandbox), taps.chain([(down(b'q'), 0)]).collect::<Vec<_>>());
}

/// tmux does not speak the kitty protocol, so the test types what such a terminal would send.
#[test]
fn keys_are_exact_where_releases_are_reported() {
    let Some((terminal, sandbox)) = start("a.slx", KEY_LOGGER) else { return };
    terminal.run("stty raw -echo; echo waiting; until [ -e go ]; do sleep 0.1; done; quintet run a.slx --watch --state state.json");
    terminal.wait_for("waiting\n");
    terminal.text("\x1b[?0u");
    sandbox.write("go", "");
    wait_for_color(&terminal, "0;255;0");
    let events = [
        ("57441;2u", (0, 16)),
        ("49:33;2u", (down(b'!'), 16)),
        ("57441;1:3u", (down(b'!'), 0)),
        ("1;1:1A", (down(b'!'), 1)),
        ("49;1:3u", (b'!', 1)),
        ("57444;9u", (b'!', 129)),
        ("1;9:3A", (b'!', 128)),
        ("113;9u", (down(b'q'), 128)),
    ];
    events.iter().for_each(|(code, _)| terminal.text(&format!("\x1b[{code}")));
    terminal.text("\x1b[113;9:3u");
    assert_eq!(terminal.status(), 0);
    assert_eq!(logged_keys(&sandbox), events.map(|(_, seen)| seen));
}

#[test]
fn the_game_can_be_played() {
    let game = std::fs::read_to_string(root().join("examples/slexip/snake.slx")).unwrap();
    let Some((terminal, _sandbox)) = start("snake.slx", &game) else { return };
    terminal.run("quintet run snake.slx");
    terminal.wait_until("the title", |screen| canvas_size(screen) == [80, 23]);
    // An arrow starts it. The snake then runs into the wall, which turns red.
    let crash = || {
        terminal.keys(&["Right"]);
        let screen = terminal.styled_screen();
        screen.lines().nth(22).filter(|wall| wall.contains("8;2;255;")).map(drop)
    };
    assert!(wait_until(crash).is_some());
    terminal.keys(&["q"]);
    assert_eq!(terminal.status(), 0);
}

#[test]
fn a_drawing_is_printed_and_no_color_is_respected() {
    let Some((terminal, sandbox)) = start("a.brief", SQUARE) else { return };
    sandbox.write("a.slx", SHAPE_SHIFTER);
    terminal.run("quintet run a.brief --color red");
    assert_eq!(terminal.status(), 0);
    assert!(terminal.screen().lines().filter(|line| line.starts_with(is_braille)).count() > 18);
    wait_for_color(&terminal, "255;0;0");
    for (arguments, mark) in [("a.brief", '⠉'), ("a.slx --max-steps 1", '░')] {
        terminal.run(&format!("NO_COLOR=1 quintet run {arguments}"));
        terminal.status();
        assert!(terminal.screen().contains(|it| it == mark || is_braille(it)));
        assert!(!terminal.styled_screen().contains('\x1b'));
    }
}

#[test]
fn a_drawing_can_be_watched() {
    let Some((terminal, _sandbox)) = start("a.brief", SQUARE) else { return };
    terminal.run("quintet run a.brief --speed 0.01");
    terminal.wait_for("1 step ");
    terminal.text("...");
    let screen = terminal.wait_for("4 steps  paused");
    assert!(
        screen.contains('→') && screen.lines().filter(|it| it.contains(is_braille)).count() == 1
    );
    terminal.keys(&["q"]);
    assert_eq!(terminal.status(), 130);
}

#[test]
fn a_grid_is_watched_with_its_stack_and_output() {
    let Some((terminal, _sandbox)) = start("a.xs2", "12+{4 v\n   H[ <") else { return };
    terminal.run("quintet run a.xs2 --watch --speed 0.01");
    terminal.wait_for("1 step ");
    terminal.text("....");
    let screen = terminal.wait_for("5 steps  paused");
    let lines: Vec<&str> = screen.lines().skip(1).take(5).collect();
    assert_eq!(lines, [" 12+{4→v", "    H[ <", "", " stack   3 4", " output  3"]);
    wait_for_color(&terminal, "253;231;122");
    terminal.text("++++++++++++ ");
    assert_eq!(terminal.status(), 0);
    terminal.wait_for("\n34[status");
    terminal.assert_restored();
}

#[test]
fn a_watched_program_reads_what_is_typed_or_piped_and_warns_afterwards() {
    let Some((terminal, _sandbox)) = start("a.xs2", "Zii*[H") else { return };
    terminal.run("quintet run a.xs2 --watch");
    assert!(!terminal.wait_for("waiting for input").contains("warning"));
    terminal.keys(&["6", "Space", "8", "BSpace", "7"]);
    terminal.wait_for("output  6 7");
    terminal.keys(&["Enter"]);
    terminal.wait_for("42[status 0]");
    terminal.wait_for("warning");
    terminal.run("quintet run a.xs2 --watch");
    terminal.wait_for("waiting for input");
    terminal.text("4\n-2\n");
    terminal.wait_for("-8[status 0]");
    terminal.run("echo 3 5 | quintet run a.xs2 --watch");
    terminal.wait_for("15[status 0]");
}

#[test]
fn ctrl_c_ends_a_watched_program_that_sleeps_or_waits_for_a_pipe() {
    let Some((terminal, sandbox)) = start("sleep.xs2", "ff*D*D*l") else { return };
    sandbox.write("read.xs2", "1234567s");
    for command in
        ["quintet run sleep.xs2 --watch", "mkfifo pipe; quintet run read.xs2 --watch 0<>pipe"]
    {
        terminal.run(command);
        terminal.wait_for("7 steps");
        terminal.keys(&["C-c"]);
        assert_eq!(terminal.status(), 130);
        terminal.assert_restored();
    }
}

#[test]
fn progress_shows_below_finished_lines_and_leaves_no_trace() {
    let Some((terminal, _sandbox)) = start("a.xs2", "7[a]><") else { return };
    terminal.run("quintet run a.xs2");
    assert!(terminal.wait_for("million a second").starts_with("7\n"));
    terminal.keys(&["C-c"]);
    assert_eq!(terminal.status(), 130);
    assert!(terminal.screen().starts_with("7\nerror: interrupted"), "{}", terminal.screen());
}

#[test]
fn progress_keeps_off_an_unfinished_line() {
    let Some((terminal, _sandbox)) = start("a.xs2", "7[><") else { return };
    terminal.run("quintet run a.xs2 --timeout 1.5");
    assert_eq!(terminal.status(), 3);
    assert!(terminal.screen().starts_with('7'), "{}", terminal.screen());
}
