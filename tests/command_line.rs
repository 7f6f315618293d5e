//! Choosing the machine, exit statuses, messages and `check`.

mod support;

use serde_json::json;
use support::Sandbox;

/// For each machine: a file name, and a program that prints `A`, if it can, and halts.
const PROGRAMS: [(&str, &str, &str); 5] = [
    ("xusto", "xs2", "\"A\"]H\n"),
    ("ok", "ok", "#41 #000001 str1\n#01 syn1 hlt\n"),
    ("brief", "brief", "10 forward\n90 right\n"),
    ("slexip", "slx", "CLC\nHLT\n"),
    ("hivm", "hvm", "setstring $a0, \"A\"\nsetsymbol $r0, :print\ncallprimitive $r0, $null\n"),
];

#[test]
fn the_extension_in_any_case_or_the_option_picks_the_machine() {
    for (machine, extension, text) in PROGRAMS {
        let name = format!("my folder/a b.{}", extension.to_uppercase());
        let sandbox = Sandbox::with(&name, text);
        sandbox.write("program.txt", text);
        for args in
            [&[&*name][..], &["program.txt", "--machine", machine], &["-", "--machine", machine]]
        {
            sandbox.run_with_input(&[&["run", "--state", "s.json"], args].concat(), text).success();
            assert_eq!(sandbox.json("s.json")["machine"], machine);
        }
        sandbox.run(&["run", "program.txt"]).fails(2, "--machine");
    }
}

#[test]
fn a_binary_is_known_by_its_signature_or_the_option() {
    for (machine, extension, text) in &PROGRAMS[1..] {
        let sandbox = Sandbox::with(&format!("p.{extension}"), text);
        sandbox.run(&["asm", &format!("p.{extension}"), "-o", "p.bin"]).success();
        let mut args = vec!["run", "p.bin", "--machine", machine, "--state", "s.json"];
        args.extend(["ok", "brief"].contains(machine).then_some("--binary"));
        sandbox.run(&args).success();
        assert_eq!(sandbox.json("s.json")["outcome"], "halted");
    }
}

#[test]
fn every_way_of_saving_a_file_gives_the_same_run() {
    for (_, extension, text) in PROGRAMS {
        let name = format!("p.{extension}");
        let run = |bytes: Vec<u8>| Sandbox::with(&name, bytes).run(&["run", &name, "--state", "-"]);
        let marked = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let clean = run(text.into()).success().stdout;
        for saved in [
            text.replace('\n', "\r").into(),
            text.trim_end().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            marked.into(),
        ] {
            assert_eq!(run(saved).success().stdout, clean, "{name}");
        }
    }
}

#[test]
fn utf16_without_a_mark_is_named() {
    for (_, extension, text) in PROGRAMS {
        let name = format!("p.{extension}");
        let bytes: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let ran = Sandbox::with(&name, bytes).run(&["run", &name, "--max-steps", "5"]);
        assert!(ran.stderr.contains("UTF-16 without a byte-order mark"), "{name}: {}", ran.stderr);
    }
}

#[test]
fn wrong_usage_is_status_2() {
    let sandbox = Sandbox::with("p.xs2", "H\n");
    sandbox.run(&["run", "missing.ok"]).fails(2, "cannot read missing.ok");
    sandbox.run(&["run", "p.xs2", "--word-size", "2"]).fails(2, "for ok programs only");
    sandbox.run(&["run", "p.xs2", "--max-memory", "lots"]).fails(2, "such as 64M");
    sandbox.run(&["run", "p.xs2", "--binary"]).fails(2, "no binary form");
    sandbox.run(&["asm", "p.xs2", "-o", "p.bin"]).fails(2, "no binary form");
}

#[test]
fn a_seed_and_a_date_make_a_run_repeatable() {
    let text = ["rand", "time_as_int"].map(|name| {
        format!("setsymbol $r0, :{name}\ncallprimitive $r0, $a0\nsetsymbol $r0, :print\ncallprimitive $r0, $null\n")
    });
    let sandbox = Sandbox::with("p.hvm", text.concat());
    let run =
        |seed| sandbox.run(&["run", "p.hvm", "--seed", seed, "--now", "-77"]).success().text();
    assert_eq!(run("1"), run("1"));
    assert_ne!(run("1"), run("2"));
    assert!(run("1").ends_with("-77000000"));
}

#[test]
fn stats_go_to_standard_error() {
    let ran =
        Sandbox::with("p.xs2", "1PH\n").run(&["run", "p.xs2", "--stats", "--engine", "interp"]);
    let ran = ran.fails(0, "steps         3\n").fails(0, "interp").fails(0, "0.0% of steps");
    assert_eq!(ran.fails(0, "compile time").stdout, b"");
}

#[test]
fn an_error_underlines_its_place() {
    let ran = Sandbox::with("p.brief", "1\n\té 10 forwrad").run(&["run", "p.brief"]);
    ran.fails(2, "p.brief:2:7\n  |\n2 |     é 10 forwrad\n  |          ^^^^^^^\n");
}

#[test]
fn no_message_floods_the_terminal_or_passes_control_characters() {
    let hostile: String =
        (0..3000).map(|n| format!("\x1b]0;{n}\x07\u{9b}\u{202e}{} ", "x".repeat(300))).collect();
    for (_, extension, _) in PROGRAMS {
        for text in [hostile.clone(), hostile.replace(' ', "\n")] {
            let name = format!("p\x1b.{extension}");
            let ran = Sandbox::with(&name, text).run(&["run", &name, "--max-steps", "100000"]);
            assert!((1..100_000).contains(&ran.stderr.len()), "{name}: {} bytes", ran.stderr.len());
            assert!(!ran.stderr.contains(['\x1b', '\x07', '\u{9b}', '\u{202e}']), "{name}");
        }
    }
}

#[test]
fn check_reports_on_every_file() {
    let sandbox = Sandbox::with("a.brief", "1 forwrad");
    sandbox.write("b.brief", ": spare ;");
    sandbox.run(&["check", "b.brief"]).fails(0, "never used");
    assert_eq!(sandbox.run(&["run", "b.brief", "--state", "s.json"]).success().stderr, "");

    let ran =
        sandbox.run(&["check", "--format", "json", "a.brief", "gone.ok", "b.brief"]).fails(2, "");
    let found: serde_json::Value = serde_json::from_slice(&ran.stdout).unwrap();
    let expected = json!({
        "file": "a.brief", "line": 1, "column": 3, "end_line": 1, "end_column": 10, "related": [],
        "severity": "error", "message": "unknown word `forwrad`", "help": "did you mean `forward`?",
    });
    assert_eq!(found[0], expected);
    assert_eq!([&found[1]["file"], &found[1]["line"]], [&json!("gone.ok"), &json!(null)]);
    assert_eq!(found[2]["severity"], "warning");
}
