//! Outputs are written whole or not at all, and never over an input.

mod support;

use std::fs;

use support::Sandbox;

#[test]
fn no_output_replaces_the_program() {
    let sandbox = Sandbox::with("p.brief", "1 forward");
    fs::hard_link(sandbox.path("p.brief"), sandbox.path("linked.svg")).unwrap();
    for args in [
        ["asm", "p.brief", "-o", "./p.brief"],
        ["disasm", "p.brief", "-o", "p.brief"],
        ["run", "p.brief", "--state", "p.brief"],
        ["run", "p.brief", "-o", "linked.svg"],
    ] {
        sandbox.run(&args).fails(2, "it is an input");
    }
    assert_eq!(sandbox.read("p.brief"), b"1 forward");
}

#[test]
fn two_outputs_cannot_share_a_file() {
    let sandbox = Sandbox::with("p.brief", "1 forward");
    sandbox
        .run(&["run", "p.brief", "-o", "x.svg", "--state", "./x.svg"])
        .fails(2, "another output");
}

#[test]
fn a_failed_assembly_leaves_the_old_binary_and_no_litter() {
    let sandbox = Sandbox::with("p.brief", "oops");
    sandbox.write("p.brb", "old");
    sandbox.run(&["asm", "p.brief", "-o", "p.brb"]).fails(2, "oops");
    assert_eq!(sandbox.read("p.brb"), b"old");
    sandbox.write("p.brief", "dup");
    sandbox.run(&["asm", "p.brief"]).success();
    assert_eq!(sandbox.read("p.brb"), [0x13, 0x00]);
    assert_eq!(fs::read_dir(sandbox.path("")).unwrap().count(), 2);
}

#[test]
fn a_binary_is_not_written_under_a_name_that_would_misread_it() {
    let sandbox = Sandbox::with("p.brief", "dup");
    sandbox.run(&["asm", "p.brief", "-o", "q.rom"]).fails(2, "name it .brb");
    sandbox.run(&["asm", "p.brief", "-o", "q.brief"]).fails(2, "name it .brb");
}

#[test]
fn an_unwritable_output_is_found_before_the_run() {
    let sandbox = Sandbox::with("p.xs2", "\"A\"]H\n");
    let ran = sandbox.run(&["run", "p.xs2", "--state", "nowhere/s.json"]);
    assert_eq!(ran.fails(2, "cannot write nowhere/s.json").stdout, b"");
    sandbox.run(&["run", "p.xs2", "--state", "."]).fails(2, "it is a folder");
}

#[cfg(unix)]
#[test]
fn a_link_is_written_through_and_a_device_is_written_to() {
    let sandbox = Sandbox::with("p.brief", "dup");
    sandbox.write("real.brb", "old");
    for (link, target) in [("link.brb", "real.brb"), ("dangling.brb", "new.brb")] {
        std::os::unix::fs::symlink(target, sandbox.path(link)).unwrap();
        sandbox.run(&["asm", "p.brief", "-o", link]).success();
        assert_eq!(sandbox.read(target), [0x13, 0x00]);
    }
    assert_eq!(
        sandbox.run(&["asm", "p.brief", "-o", "/dev/stdout"]).success().stdout,
        [0x13, 0x00]
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let sandbox = Sandbox::with("p.xs2", "\"A\"]H\n");
    let full = fs::File::options().write(true).open("/dev/full").unwrap();
    let ran: support::Ran =
        sandbox.command(&["run", "p.xs2"]).stdout(full).output().unwrap().into();
    ran.fails(2, "No space left");
}
