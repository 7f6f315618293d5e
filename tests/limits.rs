//! Limits, Ctrl-C and pipes, under every engine. A test here hangs if its limit does not hold.

mod support;

use std::io::Read;

use support::{Ran, Sandbox};

const ENGINES: [&str; 3] = ["interp", "auto", "jit"];

const ENDLESS_LOOPS: [(&str, &str); 5] = [
    ("p.xs2", ">1+v\n^  <\n"),
    ("p.ok", "(top) .top jmp\n"),
    ("p.brief", "spin : spin 1 right spin ;\n"),
    ("p.slx", "top: JMP top\n"),
    ("p.hvm", "top: goto top\n"),
];

#[test]
fn steps_and_time_end_any_loop_and_the_state_is_written() {
    for (name, text) in ENDLESS_LOOPS {
        let sandbox = Sandbox::with(name, text);
        for engine in ENGINES {
            let run = |limit, value| {
                sandbox.run(&["run", name, "--engine", engine, "--state", "s.json", limit, value])
            };
            run("--max-steps", "100001").fails(3, "--max-steps 100001");
            assert_eq!(sandbox.json("s.json")["steps"], 100_001);
            run("--timeout", "0.05").fails(3, "--timeout 0.05");
            assert_eq!(sandbox.json("s.json")["outcome"], "limit");
        }
    }
}

#[test]
fn time_ends_a_sleep_a_wait_for_input_and_a_wait_for_a_reader() {
    for text in ["1f4*LlH\n", "sH\n", "f[\n"] {
        let sandbox = Sandbox::with("p.xs2", text);
        let mut child = sandbox
            .command(&["run", "p.xs2", "--timeout", "0.2", "--state", "s.json"])
            .spawn()
            .unwrap();
        let _open_but_silent = child.stdin.take();
        assert_eq!(child.wait().unwrap().code(), Some(3), "{text}");
        assert_eq!(sandbox.json("s.json")["outcome"], "limit");
    }
}

#[test]
fn time_ends_a_wait_for_the_program_itself() {
    let sandbox = Sandbox::new();
    let mut child =
        sandbox.command(&["run", "-", "--machine", "ok", "--timeout", "0"]).spawn().unwrap();
    let _open_but_silent = child.stdin.take();
    Ran::from(child.wait_with_output().unwrap()).fails(3, "while loading");
}

#[test]
fn a_program_too_large_to_start_is_a_limit_with_a_state() {
    let sandbox = Sandbox::with("p.xs2", "\\sx:ffffff/sy:ffffff/\nH\n");
    sandbox.run(&["run", "p.xs2", "--state", "s.json"]).fails(3, "--max-memory 1G");
    assert_eq!(sandbox.json("s.json")["outcome"], "limit");
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let sandbox = Sandbox::with("p.xs2", "f[\n");
    let mut child = sandbox.command(&["run", "p.xs2"]).spawn().unwrap();
    child.stdout.take().unwrap().read_exact(&mut [0; 10]).unwrap();
    assert_eq!(Ran::from(child.wait_with_output().unwrap()).success().stderr, "");
}

/// Also shows that output appears while the program is busy, waiting or asleep.
#[cfg(unix)]
#[test]
fn ctrl_c_ends_a_run_and_the_state_is_written() {
    for text in ["7[>1+v\n  ^  <\n", "7[sH\n", "7[1f4*LlH\n"] {
        let sandbox = Sandbox::with("p.xs2", text);
        for engine in ENGINES {
            let mut child = sandbox
                .command(&["run", "p.xs2", "--engine", engine, "--state", "s.json"])
                .spawn()
                .unwrap();
            let _open_but_silent = child.stdin.take();
            child.stdout.as_mut().unwrap().read_exact(&mut [0]).unwrap();
            let interrupt = format!("kill -INT {}", child.id());
            assert!(
                std::process::Command::new("sh")
                    .args(["-c", &interrupt])
                    .status()
                    .unwrap()
                    .success()
            );
            Ran::from(child.wait_with_output().unwrap()).fails(130, "interrupted");
            assert_eq!(sandbox.json("s.json")["outcome"], "interrupted");
        }
    }
}
