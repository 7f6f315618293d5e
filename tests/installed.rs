//! What an installed binary offers by itself: the gallery, help, completions and a man page.

mod support;

use support::{Sandbox, root};

#[test]
fn each_machine_has_five_described_examples_that_pass_check() {
    let sandbox = Sandbox::new();
    for (machine, extension) in
        [("xusto", "xs2"), ("ok", "ok"), ("brief", "brief"), ("slexip", "slx"), ("hivm", "hvm")]
    {
        let listing = sandbox.run(&["examples", machine]).success().text();
        let rows: Vec<_> = listing.lines().map_while(|line| line.split_once(' ')).collect();
        assert!(rows.len() >= 5, "{listing}");
        for (name, description) in rows {
            assert!(description.split_whitespace().count() >= 3, "{name}: {description}");
            sandbox.run(&["examples", name, "-o", "."]).success();
            let file = format!("{}.{extension}", name.split_once('/').unwrap().1);
            assert_eq!(
                sandbox.read(&file),
                std::fs::read(root().join("examples").join(machine).join(&file)).unwrap()
            );
            assert_eq!(sandbox.run(&["check", &file]).success().stderr, "", "{name}");
        }
    }
}

#[test]
fn an_example_is_found_by_a_short_name_and_replaces_nothing() {
    let sandbox = Sandbox::with("dragon.brief", "my own");
    assert!(sandbox.run(&["examples", "dragon.brief"]).success().text().contains("Heighway"));
    sandbox.run(&["examples", "dragon", "-o", "."]).fails(2, "already exists");
    sandbox.run(&["examples", "brief/dargon"]).fails(2, "did you mean `brief/dragon`?");
    assert_eq!(sandbox.read("dragon.brief"), b"my own");
}

#[test]
fn help_completions_and_the_man_page_cover_every_command() {
    let sandbox = Sandbox::new();
    let (man, bash) = (
        sandbox.run(&["man"]).success().text(),
        sandbox.run(&["completions", "bash"]).success().text(),
    );
    for command in ["run", "asm", "disasm", "check", "debug", "trace", "profile", "examples"] {
        assert!(
            sandbox.run(&[command, "--help"]).success().text().contains("Examples:"),
            "{command}"
        );
        assert!(man.contains(&format!("QUINTET {}", command.to_uppercase())), "{command}");
        assert!(bash.contains(&format!("quintet,{command})")), "{command}");
    }
}

#[test]
fn the_manual_mentions_every_option() {
    let pages = ["command-line.md", "pictures.md", "debugger.md"];
    let manual =
        pages.map(|page| std::fs::read_to_string(root().join("docs").join(page)).unwrap()).concat();
    for command in ["run", "check", "debug", "trace", "profile"] {
        let help = Sandbox::new().run(&[command, "--help"]).success().text();
        let words = help.split(|c: char| !c.is_ascii_alphanumeric() && c != '-');
        for option in words.filter(|word| word.starts_with("--") && *word != "--output") {
            assert!(manual.contains(option), "{command} {option}");
        }
    }
}
