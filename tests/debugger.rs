//! `quintet debug --script`.

mod support;

use std::io::{BufRead, BufReader, Write};

use serde_json::Value;
use support::{Ran, Sandbox};

const SQUARE: &str = "\
: side 50 forward 90 right ;

\\ Two at a time.
side side 2 repeat";

const ENDLESS: &str = ">";

fn debug(name: &str, program: &str, options: &[&str], script: &str) -> Ran {
    let args = [&["debug", name, "--script", "-"], options].concat();
    Sandbox::with(name, program).run_with_input(&args, script)
}

#[track_caller]
fn transcript(name: &str, program: &str, script: &str) -> Vec<String> {
    debug(name, program, &[], script).success().text().lines().map(str::to_owned).collect()
}

#[track_caller]
fn last_line(name: &str, program: &str, script: &str) -> String {
    transcript(name, program, script).pop().unwrap()
}

#[test]
fn state_is_that_of_a_run_with_as_many_steps() {
    let sandbox = Sandbox::new();
    let programs =
        ["xusto/sieve.xs2", "ok/fib.ok", "brief/lace.brief", "slexip/life.gif", "hivm/fib.hvm"];
    for program in programs {
        let path = support::root().join("bench").join(program);
        let path = path.to_str().unwrap();
        sandbox.run(&["run", path, "--max-steps", "300000", "--state", "run.json"]).fails(3, "");
        let mut expected = sandbox.json("run.json");
        expected["outcome"] = "paused".into();
        let script = "goto 400000\nback 100007\nstep 7\nstate";
        let text =
            sandbox.run_with_input(&["debug", path, "--script", "-"], script).success().text();
        assert_eq!(text.lines().last().unwrap().parse::<Value>().unwrap(), expected, "{program}");
    }
}

#[test]
fn output_is_printed_once_and_replies_start_on_a_line_of_their_own() {
    let lines = transcript("a.xs2", "1[2[H", "step 2\nback 2\ncontinue\ngoto 0\ncontinue");
    let end = ["the program halted", "step 5 at [4,0]: H"];
    let start = ["the start of the run", "step 0 at [0,0]: 1"];
    assert_eq!(
        lines,
        [&["1", "step 2 at [2,0]: 2"][..], &start, &["2"], &end, &start, &end].concat()
    );
}

#[test]
fn input_and_randomness_replay_and_match_a_plain_run() {
    let sandbox = Sandbox::with("a.xs2", "sQ1Q2Q3Q4Q5Q6sQ7Q8sH");
    sandbox.write("input", "ab");
    sandbox.run_with_input(&["run", "a.xs2", "--seed", "4", "--state", "run.json"], "ab").success();
    let args = ["debug", "a.xs2", "--script", "-", "--input", "input", "--seed", "4"];
    let text = sandbox.run_with_input(&args, "c\nstate\ngoto 1\nc\nstate").success().text();
    let states: Vec<Value> = text.lines().filter_map(|line| line.parse().ok()).collect();
    assert_eq!(states, [sandbox.json("run.json"), sandbox.json("run.json")]);
}

#[test]
fn a_program_never_reads_the_script() {
    assert_eq!(last_line("a.xs2", "sH", "continue\nstack"), "stack (1): -1");
}

#[test]
fn keys_come_from_a_file() {
    let sandbox = Sandbox::with("a.slx", "top: JMP top");
    sandbox.write("keys", "5 press left");
    let args = ["debug", "a.slx", "--keys", "keys", "--script", "-"];
    let text = sandbox.run_with_input(&args, "watch MK\ncontinue").success().text();
    assert!(text.contains("MK: $00 -> $04") && text.contains("step 6 "), "{text}");
}

#[test]
fn a_fault_stops_at_its_instruction_and_can_be_stepped_back_from() {
    let lines = transcript("a.xs2", "70/H", "continue\nstep\nback\nstack\nstate");
    let fault = ["fault: division by zero", "step 3 at [2,0]: /"];
    assert_eq!(
        lines[..6],
        [&fault[..], &fault, &["step 2 at [2,0]: /", "stack (2): 7 0"]].concat()
    );
    assert!(lines[6].contains(r#""outcome":"paused","steps":2"#));
}

#[test]
fn a_watch_and_a_run_backwards_find_who_wrote_a_cell() {
    let lines = transcript("a.xs2", "745m845m  H", "continue\nwatch 5, 4\nrc\nrc\nrc\nc");
    let expected = [
        "watch 1 on [5,4]",
        "watch 1: [5,4]: 7 -> 8, by the next step",
        "step 7 at [7,0]: m",
        "watch 1: [5,4]: 32 -> 7, by the next step",
        "step 3 at [3,0]: m",
        "the start of the run",
        "step 0 at [0,0]: 7",
        "watch 1: [5,4]: 32 -> 7, by [3,0]",
        "step 4 at [4,0]: 8",
    ];
    assert_eq!(lines[2..], expected);
}

#[test]
fn a_place_is_a_label_a_line_an_address_or_a_cell() {
    let set = |name, program, place| last_line(name, program, &format!("break {place}"));
    for place in ["side", "1", "a.brief:1", "0x8", "$08", "*8", "#8", "main+8"] {
        assert_eq!(
            set("a.brief", SQUARE, place),
            "breakpoint 1 at 0x0008 <side> (a.brief:1)",
            "{place}"
        );
    }
    assert_eq!(set("a.brief", SQUARE, "2"), "breakpoint 1 at 0x0000 <main> (a.brief:4)");
    assert_eq!(set("a.xs2", "v\n> H", "[2,1]"), "breakpoint 1 at [2,1]");
    assert_eq!(set("a.xs2", "v\n> H", "2"), "breakpoint 1 at [0,1] and 1 more");
    assert!(set("a.slx", ".canvas 16, 16\nHLT", "1,2").starts_with("breakpoint 1 at 0x0021"));
}

#[test]
fn a_label_is_not_hidden_by_a_register_in_another_case() {
    let lines = transcript("a.slx", "HLT\nn: .byte 7, 8", "print n\nprint N\nprint n+1");
    assert_eq!(lines[..2], ["n = $07", "N = 0"]);
    assert!(lines[2].ends_with("] = $08"));
}

#[test]
fn in_a_binary_a_bare_number_is_an_address() {
    let sandbox = Sandbox::with("a.brief", SQUARE);
    sandbox.run(&["asm", "a.brief", "-o", "a.brb"]).success();
    let ran = sandbox.run_with_input(&["debug", "a.brb", "--script", "-"], "break 9\nc\nlist");
    assert!(ran.success().text().contains("\n=> 0x0009  dig5\n"));
}

#[test]
fn next_steps_over_a_call_and_finish_runs_to_its_return() {
    let programs = [
        ("a.brief", ": f 1 drop ;\nf 2 drop", "goto 0", "a.brief:2"),
        ("a.ok", "include std\n.f call\nhlt\n(f) 1 drp return", "goto 3", "a.ok:3"),
        ("a.slx", "JSR f\nHLT\nf: NOP\nNOP\nRSR", "goto 0", "a.slx:2"),
        (
            "a.hvm",
            "call f, $r0\nexit $zero\n.sub f\nmove $r0, $zero\nreturn $r0",
            "goto 0",
            "a.hvm:2",
        ),
    ];
    for (name, program, to_call, after) in programs {
        let over = last_line(name, program, &format!("{to_call}\nnext"));
        assert!(over.contains(after), "{over}");
        assert_eq!(last_line(name, program, &format!("{to_call}\nstep\nfinish")), over);
        let frames = transcript(name, program, &format!("{to_call}\nstep\nbacktrace"));
        assert_eq!(frames.iter().filter(|line| !line.starts_with(char::is_alphabetic)).count(), 2);
    }
}

#[test]
fn word_runs_all_that_a_word_of_the_source_stands_for() {
    let program = "include std\n12\nprint\nnewline";
    let lines = transcript("a.ok", program, "word\nword");
    assert!(lines[0].contains("(a.ok:3)") && lines[2].contains("(a.ok:4)"), "{lines:?}");
    assert_eq!(lines[1], "12");
    assert!(last_line("a.brief", SQUARE, "word").starts_with("step 10 at 0x0002 <main+2>"));
}

#[test]
fn until_stops_once_and_a_deleted_breakpoint_never() {
    let lines = transcript("a.brief", SQUARE, "until side\nbreak\ncontinue\ndelete 1\ncontinue");
    let expected = [
        "step 1 at 0x0008 <side> (a.brief:1): lit",
        "breakpoint 1 at 0x0008 <side> (a.brief:1)",
        "breakpoint 1",
        "step 11 at 0x0008 <side> (a.brief:1): lit",
        "deleted breakpoint 1 at 0x0008 <side> (a.brief:1)",
        "the program halted",
    ];
    assert_eq!(lines[..6], expected);
}

#[test]
fn memory_is_shown_as_bytes_or_as_cells() {
    let bytes = last_line("a.ok", "#6869 #000101 str2", "continue\nmemory 0x100 4");
    assert_eq!(
        bytes.split_whitespace().collect::<Vec<_>>(),
        ["0x0100:", "00", "68", "69", "00", "·hi·"]
    );
    assert_eq!(last_line("a.xs2", "AB", "x 0,0 3"), "[0,0]: 65 66 32");
}

#[test]
fn a_value_that_holds_itself_is_printed() {
    let program =
        "arraynew $r0, $null\narraypush $r0, $r0\nsetsymbol $r1, :all\nsetglobal $r1, $r0";
    let lines = transcript("a.hvm", program, "watch all\ncontinue\nprint $r0\nvariables");
    assert!(lines[1].starts_with("watch 1: all: (unset) -> ["), "{lines:?}");
    assert!(lines.iter().any(|line| line.starts_with("$r0 = [") && line.len() < 80), "{lines:?}");
}

#[test]
fn an_endless_run_is_stopped_by_either_limit() {
    let ran = debug("a.xs2", ENDLESS, &["--max-steps", "5000"], "continue\nstep\nback").success();
    let limit = "the step limit was reached (--max-steps)\nstep 5000 at [0,0]: >\n";
    assert_eq!(ran.text(), format!("{limit}{limit}step 4999 at [0,0]: >\n"));
    for program in [ENDLESS, "ff*f*f*l"] {
        debug("a.xs2", program, &["--timeout", "0.2"], "continue").fails(3, "(--timeout 0.2)");
    }
}

#[test]
fn each_command_is_answered_before_the_next_is_read() {
    let sandbox = Sandbox::with("a.xs2", ENDLESS);
    let mut child = sandbox.command(&["debug", "a.xs2", "--script", "-"]).spawn().unwrap();
    let mut replies = BufReader::new(child.stdout.take().unwrap()).lines();
    writeln!(child.stdin.as_ref().unwrap(), "step 3").unwrap();
    assert_eq!(replies.next().unwrap().unwrap(), "step 3 at [0,0]: >");
    writeln!(child.stdin.as_ref().unwrap(), "quit").unwrap();
    assert!(child.wait().unwrap().success());
}

#[test]
fn scripts_are_read_however_they_were_saved() {
    let marked = "\u{feff}# caf\u{e9}\r\n\r\nSTEP 2\rback";
    let saved: [Vec<u8>; 3] = [
        marked.into(),
        marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        b"# caf\xe9\nstep 2\nback\n".into(),
    ];
    let sandbox = Sandbox::with("a.xs2", ENDLESS);
    for script in saved {
        sandbox.write("my script", &script);
        for from in ["my script", "-"] {
            let ran = sandbox.run_with_input(&["debug", "a.xs2", "--script", from], &script);
            assert_eq!(ran.success().text(), "step 2 at [0,0]: >\nstep 1 at [0,0]: >\n");
        }
    }
}

#[test]
fn a_wrong_command_ends_a_file_but_not_standard_input() {
    let (sandbox, script) = (Sandbox::with("a.xs2", ENDLESS), "step\n  contineu\nstep");
    sandbox.write("script", script);
    let ran = sandbox.run(&["debug", "a.xs2", "--script", "script"]).fails(2, "script:2:3");
    assert_eq!(ran.fails(2, "did you mean `continue`?").text().lines().count(), 1);
    let ran = debug("a.xs2", ENDLESS, &[], script).fails(2, "`contineu`, on line 2");
    assert_eq!(ran.text().lines().count(), 2);
}

#[test]
fn wrong_commands_are_explained() {
    let cases = [
        ("step -1", "expected a whole number, found `-1`"),
        ("goto 99999999999999999999", "expected a whole number"),
        ("goto", "write `goto STEP`"),
        ("continue now", "`continue` does not expect `now`"),
        ("break sdie", "did you mean `side`?"),
        ("break 99", "a.brief has no code from line 99 on"),
        ("break b.brief:1", "no code comes from a file `b.brief`"),
        ("break 0xffffff", "0xffffff is outside the program"),
        ("break 1,1", "this machine has no grid"),
        ("watch haeding", "did you mean `heading`?"),
        ("watch x 2", "`x` is no address or cell"),
        ("print 0xffffff", "outside the machine's memory"),
        ("memory 0 0", "expected a count from 1 to 65536"),
        ("memory x", "`x` is no address or cell"),
        ("delete 1", "there is no breakpoint or watch 1"),
        ("press banana", "unknown key `banana`"),
        ("\x1b[2J", r"unknown command `\u{1b}[2J`"),
    ];
    for (command, message) in cases {
        debug("a.brief", SQUARE, &[], command).fails(2, message);
    }
}

#[test]
fn a_programs_control_characters_stay_out_of_replies() {
    let program = ": \x1b[2J 1 drop ; \\ \x07\u{9b}\n\x1b[2J 2 drop";
    let text =
        debug("a.brief", program, &[], "step\nlist\ndisassemble\nbt\nb\nx 0").success().text();
    assert!(!text.contains(|c: char| c.is_control() && c != '\n'), "{text:?}");
}

#[test]
fn wrong_usage_is_refused() {
    let sandbox = Sandbox::with("a.xs2", ENDLESS);
    sandbox.run(&["debug", "a.xs2"]).fails(2, "needs a terminal");
    sandbox.run(&["debug", "a.xs2", "--script", "-", "--input", "-"]).fails(2, "only one file");
    sandbox.run(&["debug", "a.xs2", "--script", "nowhere"]).fails(2, "cannot read nowhere");
}
