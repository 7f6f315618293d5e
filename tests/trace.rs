//! `quintet trace`.

mod support;

use std::io::{BufRead, BufReader};

use serde_json::{Value, json};
use support::Sandbox;

const PROGRAM: &str = "34+D50m[H";

fn json_lines(text: &str) -> Vec<Value> {
    text.lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
fn a_line_a_step_goes_to_standard_error() {
    let ran = Sandbox::with("a.xs2", PROGRAM).run(&["trace", "a.xs2"]).success();
    assert_eq!(ran.text(), "7");
    let lines: Vec<String> = ran
        .stderr
        .lines()
        .map(|line| line.split_whitespace().collect::<Vec<_>>().join(" "))
        .collect();
    let expected = [
        "1 [0,0] 3 stack: push 3",
        "2 [1,0] 4 stack: push 4",
        "3 [2,0] + stack: 3 4 -> 7",
        "4 [3,0] D stack: push 7",
        "5 [4,0] 5 stack: push 5",
        "6 [5,0] 0 stack: push 0",
        "7 [6,0] m stack: pop 7 5 0; [0,5]: 32 -> 7",
        "8 [7,0] [ stack: pop 7; output \"7\"",
        "9 [8,0] H flags: 0x01 -> 0x00; the program halted",
    ];
    assert_eq!(lines, expected);
}

#[test]
fn a_range_is_written_as_json_lines_and_the_run_goes_on() {
    let sandbox = Sandbox::with("a.xs2", PROGRAM);
    let args = ["trace", "a.xs2", "--from", "7", "--to", "7", "--format", "json", "-o", "t"];
    let ran = sandbox.run(&args).success();
    assert_eq!((ran.text().as_str(), ran.stderr.as_str()), ("7", ""));
    let expected = json!({
        "step": 7, "place": "[6,0]", "source": "a.xs2:1", "instruction": "m",
        "changes": [
            {"stack": "stack", "popped": ["7", "5", "0"], "pushed": [], "depth": 1},
            {"name": "[0,5]", "old": "32", "new": "7"},
        ],
    });
    assert_eq!(json_lines(&String::from_utf8(sandbox.read("t")).unwrap()), [expected]);
}

#[test]
fn every_machine_is_traced_without_changing_its_run() {
    let sandbox = Sandbox::new();
    for program in
        ["xusto/pi.xs2", "ok/fib.ok", "brief/lace.brief", "slexip/life.gif", "hivm/fib.hvm"]
    {
        let path = support::root().join("bench").join(program);
        let common = [path.to_str().unwrap(), "--max-steps", "100000", "--state"];
        sandbox.run(&[&["run"], &common[..], &["run.json"]].concat()).fails(3, "");
        let range =
            ["trace.json", "--from", "90000", "--to", "92000", "--format", "json", "-o", "t"];
        sandbox.run(&[&["trace"], &common[..], &range].concat()).fails(3, "--max-steps");
        assert_eq!(sandbox.json("trace.json"), sandbox.json("run.json"), "{program}");
        let lines = json_lines(&String::from_utf8(sandbox.read("t")).unwrap());
        assert!(lines.iter().map(|line| line["step"].as_u64().unwrap()).eq(90_000..=92_000));
    }
}

#[test]
fn a_call_and_its_return_change_only_the_result() {
    let program =
        "litinteger $r1, 5\ncall f, $r0\nexit $zero\n.sub f\nlitinteger $r1, 7\nreturn $r1";
    let ran = Sandbox::with("a.hvm", program).run(&["trace", "a.hvm", "--format", "json"]);
    let lines = json_lines(&ran.success().stderr);
    assert_eq!(lines[1]["changes"], json!([]));
    assert_eq!(lines[3]["changes"], json!([{"name": "$r0", "old": "null", "new": "7"}]));
}

#[test]
fn a_faulting_step_has_its_line() {
    let ran = Sandbox::with("a.xs2", "10/").run(&["trace", "a.xs2"]).fails(1, "error: division");
    assert!(ran.stderr.lines().nth(2).unwrap().ends_with("fault: division by zero"));
}

#[test]
fn a_programs_control_characters_are_spelt_out() {
    let sandbox = Sandbox::with(
        "a.hvm",
        "setstring $a0, \"\\x1b\\xc2\\x9b\\xff\"\nsetsymbol $r0, :print\ncallprimitive $r0, $null",
    );
    for format in ["text", "json"] {
        let ran = sandbox.run(&["trace", "a.hvm", "--format", format]).success();
        assert_eq!(ran.stdout, b"\x1b\xc2\x9b\xff");
        assert!(!ran.stderr.contains(|c: char| c.is_control() && c != '\n'), "{:?}", ran.stderr);
    }
}

#[test]
fn a_line_never_starts_in_the_middle_of_the_programs_own() {
    let sandbox = Sandbox::with("a.ok", "#78 #000002 str1 #02 syn1");
    let ran = sandbox.run(&["trace", "a.ok", "--from", "5", "--format", "json"]).success();
    assert!(ran.stderr.starts_with("x\n{\"step\":5,"), "{}", ran.stderr);
}

#[test]
fn a_reader_that_has_had_enough_ends_an_endless_trace() {
    let sandbox = Sandbox::with("a.xs2", ">");
    let mut child = sandbox.command(&["trace", "a.xs2"]).spawn().unwrap();
    let first = BufReader::new(child.stderr.take().unwrap()).lines().next().unwrap().unwrap();
    assert!(first.contains("[0,0]"));
    assert!(child.wait().unwrap().success());
}

#[test]
fn wrong_usage_is_refused() {
    let sandbox = Sandbox::with("a.xs2", PROGRAM);
    sandbox.run(&["trace", "a.xs2", "--from", "9", "--to", "3"]).fails(2, "comes after");
    sandbox.run(&["trace", "a.xs2", "-o", "a.xs2"]).fails(2, "it is an input");
}
