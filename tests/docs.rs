//! Runs the commands and programs that the README and the manual show.
//!
//! Each page runs from top to bottom in a folder of its own, which starts with a copy of
//! `examples/`. A fenced block whose info string has `file=NAME` is written to that file. In a
//! `console` block, each `$ ` line is run by `sh`, and the lines after it must be what it prints,
//! on standard output and standard error together; a line `...` stands for any lines.

mod support;

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use libtest_mimic::{Arguments, Trial};
use support::{QUINTET, Sandbox, files_under, root};

fn test_page(page: &Path) {
    let text = fs::read_to_string(page).unwrap();
    let sandbox = Sandbox::new();
    for example in files_under(&root().join("examples")) {
        let name = example.strip_prefix(root()).unwrap().to_str().unwrap();
        sandbox.write(name, fs::read(&example).unwrap());
    }
    let mut lines = text.lines();
    while let Some(line) = lines.next() {
        let Some(info) = line.strip_prefix("```") else {
            check_links(page, line);
            continue;
        };
        let block: Vec<&str> = lines.by_ref().take_while(|line| *line != "```").collect();
        if let Some((_, name)) = info.split_once("file=") {
            sandbox.write(name, block.join("\n") + "\n");
        } else if info == "console" {
            for exchange in block.chunk_by(|_, next| !next.starts_with("$ ")) {
                check_command(&sandbox, exchange[0].strip_prefix("$ ").unwrap(), &exchange[1..]);
            }
        }
    }
}

fn check_links(page: &Path, line: &str) {
    let prose: String = line.split('`').step_by(2).collect();
    for link in prose.split("](").skip(1) {
        let target = link.split([')', '#']).next().unwrap();
        let is_local = !target.is_empty() && !target.contains("://");
        assert!(!is_local || page.with_file_name(target).exists(), "broken link to {target}");
    }
}

fn check_command(sandbox: &Sandbox, command: &str, expected: &[&str]) {
    let folder = Path::new(QUINTET).parent().unwrap().display();
    let output = Command::new("sh")
        .args(["-c", &format!("exec 2>&1\n{command}")])
        .env("PATH", format!("{folder}:{}", std::env::var("PATH").unwrap()))
        .current_dir(sandbox.path(""))
        .stdin(Stdio::null())
        .output()
        .unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    let lines: Vec<&str> = printed.trim_end().lines().collect();
    assert!(
        matches(expected, &lines),
        "$ {command}\nprinted:\n{printed}\nnot:\n{}",
        expected.join("\n")
    );
}

fn matches(expected: &[&str], lines: &[&str]) -> bool {
    match (expected, lines) {
        (["...", rest @ ..], _) => (0..=lines.len()).any(|skip| matches(rest, &lines[skip..])),
        ([want, rest @ ..], [got, more @ ..]) => {
            want.trim_end() == got.trim_end() && matches(rest, more)
        }
        _ => lines.is_empty() && expected.iter().all(|line| line.is_empty()),
    }
}

fn main() {
    let pages = files_under(&root().join("docs")).into_iter().chain([root().join("README.md")]);
    let trials = pages.filter(|page| page.extension() == Some("md".as_ref())).map(|page| {
        let name = page.strip_prefix(root()).unwrap().display().to_string();
        let trial = Trial::test(name, move || {
            test_page(&page);
            Ok(())
        });
        trial.with_ignored_flag(!cfg!(unix))
    });
    libtest_mimic::run(&Arguments::from_args(), trials.collect()).exit();
}
