//! `quintet profile`.

mod support;

use support::Sandbox;

/// `ring` ends in a tail call, which takes its place on the stack.
const RINGS: &str = "\
: side 7 forward ;
: ring side side ;
ring 3 repeat";

/// `inner` throws through `outer`, and `continue` puts both back.
const RESUMED: &str = "\
        catch handler, $r0
        call outer, $null
        exit $zero
handler: continue
.sub outer
        call inner, $null
        return $null
.sub inner
        throw $zero
        return $null";

fn words(text: &str) -> Vec<String> {
    text.lines().map(|line| line.split_whitespace().collect::<Vec<_>>().join(" ")).collect()
}

fn folded(name: &str, program: &str) -> Vec<String> {
    let ran = Sandbox::with(name, program).run(&["profile", name, "--folded", "-"]).success();
    let mut lines = words(&ran.text());
    lines.sort();
    lines
}

#[test]
fn subroutines_and_lines_come_hottest_first() {
    let ran = Sandbox::with("a.brief", RINGS).run(&["profile", "a.brief"]).success();
    let expected = [
        "steps share subroutine",
        "24 55.8% side",
        "13 30.2% main",
        "6 14.0% ring",
        "",
        "steps share line",
        "24 55.8% a.brief:1 : side 7 forward ;",
        "13 30.2% a.brief:3 ring 3 repeat",
        "6 14.0% a.brief:2 : ring side side ;",
    ];
    assert_eq!(words(&ran.stderr), expected);
}

#[test]
fn a_grid_is_profiled_by_cell_apart_from_its_output() {
    let sandbox = Sandbox::with("a.xs2", "1[>  <");
    let args = ["profile", "a.xs2", "--max-steps", "14", "--top", "2", "-o", "p"];
    assert_eq!(sandbox.run(&args).fails(3, "--max-steps").text(), "1");
    let expected =
        ["steps share cell", "4 28.6% [3,0] space", "4 28.6% [4,0] space", "6 42.9% (4 more)"];
    assert_eq!(words(&String::from_utf8(sandbox.read("p")).unwrap()), expected);
}

#[test]
fn folded_stacks_follow_tail_calls_and_exceptions() {
    assert_eq!(
        folded("a.brief", RINGS),
        ["main 13", "main;ring 6", "main;ring;side 12", "main;side 12"]
    );
    assert_eq!(folded("a.hvm", RESUMED), ["(top) 4", "(top);outer 2", "(top);outer;inner 2"]);
}

#[test]
fn deep_recursion_folds_into_short_stacks_that_lose_no_step() {
    let sandbox = Sandbox::with("a.hvm", ".sub down\ncall down, $null");
    let ran = sandbox.run(&["profile", "a.hvm", "--folded", "-"]).fails(1, "");
    let lines = words(&ran.text());
    assert_eq!(lines.len(), 256);
    assert!(lines[255].ends_with(";down 99745"));
}

#[test]
fn every_step_of_every_machine_is_counted_once() {
    let sandbox = Sandbox::new();
    for program in
        ["xusto/pi.xs2", "ok/fib.ok", "brief/lace.brief", "slexip/life.gif", "hivm/fib.hvm"]
    {
        let path = support::root().join("bench").join(program);
        let common = ["profile", path.to_str().unwrap(), "--max-steps", "50000", "--top", "0"];
        let total = |options: &[&str], column: fn(&str) -> Option<&str>| -> u64 {
            sandbox.run(&[&common[..], options, &["out"]].concat()).fails(3, "");
            let text = String::from_utf8(sandbox.read("out")).unwrap();
            text.lines().filter_map(|line| column(line)?.parse::<u64>().ok()).sum()
        };
        let tables = ["--by", "subroutine,label,line,place", "-o"];
        assert_eq!(total(&tables, |line| line.split_whitespace().next()), 4 * 50_000, "{program}");
        assert_eq!(total(&["--folded"], |line| line.rsplit(' ').next()), 50_000, "{program}");
    }
}
