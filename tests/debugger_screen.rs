//! `quintet debug` in a real terminal.

mod support;

use support::Sandbox;
use support::tmux::Tmux;

/// The debugger's first screen on `program`, or `None` without tmux.
fn open(sandbox: &Sandbox, command: &str) -> Option<Tmux> {
    let tmux = Tmux::start(sandbox, 80, 24)?;
    tmux.run(command);
    tmux.wait_for("q quit");
    Some(tmux)
}

#[test]
fn every_machine_steps_both_ways_and_gives_the_terminal_back() {
    let programs = [
        ("a.xs2", "12+[H", "─ grid "),
        ("a.ok", "#01 #02 asb1", "─ memory "),
        ("a.brief", "50 forward 90 right", "─ picture "),
        ("a.slx", "NOP\nNOP\nNOP\nHLT", "─ picture "),
        ("a.hvm", "litinteger $r0, 1\nmove $r1, $r0\nmove $r2, $r0\nexit $zero", "─ a.hvm "),
    ];
    for (name, program, pane) in programs {
        let sandbox = Sandbox::with(name, program);
        let Some(tmux) = open(&sandbox, &format!("quintet debug {name}")) else { return };
        tmux.keys(&["s", "s", "a"]);
        assert!(tmux.wait_for("step 1 of 2+").contains(pane), "{name}");
        tmux.keys(&["c"]);
        tmux.wait_for("the program halted");
        tmux.keys(&["q"]);
        assert_eq!(tmux.status(), 0);
        tmux.assert_restored();
    }
}

#[test]
fn input_is_typed_when_it_is_asked_for() {
    let sandbox = Sandbox::with("a.xs2", "iD*[H");
    let Some(tmux) = open(&sandbox, "quintet debug a.xs2") else { return };
    tmux.keys(&["c"]);
    tmux.wait_for("input:");
    tmux.text("12\r");
    tmux.wait_for(" 144");
    tmux.keys(&["Home"]);
    assert!(!tmux.wait_for("the start of the run").contains("144"));
    tmux.keys(&["c"]);
    assert!(tmux.wait_for("the program halted").contains(" 144"));
}

#[test]
fn ctrl_c_pauses_an_endless_run_and_then_leaves() {
    let sandbox = Sandbox::with("a.xs2", ">");
    let Some(tmux) = open(&sandbox, "quintet debug a.xs2") else { return };
    tmux.keys(&["c"]);
    tmux.wait_for("running");
    tmux.keys(&["C-c"]);
    tmux.wait_for("paused");
    tmux.keys(&["C-c"]);
    assert_eq!(tmux.status(), 130);
    tmux.assert_restored();
}

#[test]
fn the_time_limit_closes_the_screen() {
    let sandbox = Sandbox::with("a.xs2", ">");
    let Some(tmux) = Tmux::start(&sandbox, 80, 24) else { return };
    tmux.run("quintet debug a.xs2 --timeout 0.3");
    assert_eq!(tmux.status(), 3);
    tmux.assert_restored();
}

#[test]
fn the_screen_follows_a_resize_and_respects_no_color() {
    let sandbox = Sandbox::with("a.slx", "HLT");
    let Some(tmux) = open(&sandbox, "NO_COLOR=1 quintet debug a.slx") else { return };
    tmux.resize(120, 40);
    tmux.wait_until("the keys to move down", |screen| {
        screen.lines().nth(39).is_some_and(|line| line.contains("f finish"))
    });
    let styled = tmux.styled_screen();
    let codes = styled.split("\x1b[").skip(1).flat_map(|rest| rest.split('m').next());
    let mut numbers = codes.flat_map(|code| code.split(';')).filter_map(|n| n.parse::<u8>().ok());
    assert!(numbers.all(|number| number < 30 || number == 39 || number == 49), "{styled:?}");
}

#[test]
fn at_a_prompt_ctrl_c_pauses_and_a_mistake_is_no_failure() {
    let sandbox = Sandbox::with("a.xs2", "7[v\n  v\n  ^");
    let Some(tmux) = Tmux::start(&sandbox, 80, 24) else { return };
    tmux.run("quintet debug a.xs2 --script -");
    tmux.wait_for("(quintet)");
    tmux.text("continue\r");
    tmux.wait_for("\n7");
    tmux.keys(&["C-c"]);
    tmux.wait_for("step ");
    tmux.text("oops\rgoto 1\rquit\r");
    assert_eq!(tmux.status(), 0);
    tmux.wait_for("step 1 at [1,0]");
}
