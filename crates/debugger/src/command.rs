//! The command language: one table drives the parser, the suggestions and `help`.

use quintet_core::Diagnostic;
use quintet_core::syntax::{parse_unsigned, quote};

use crate::names::unknown;

/// What a command does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verb {
    Step,
    Back,
    Goto,
    Next,
    Word,
    Finish,
    Continue,
    ReverseContinue,
    Until,
    Break,
    Watch,
    Delete,
    Breakpoints,
    Print,
    Memory,
    Registers,
    Stack,
    Variables,
    Backtrace,
    List,
    Disassemble,
    State,
    History,
    Press,
    Release,
    Help,
    Quit,
}

struct Entry {
    verb: Verb,
    /// Its name and then its arguments, with the optional ones in brackets.
    usage: &'static str,
    /// Its short forms, the first of which `help` shows.
    aliases: &'static [&'static str],
    help: &'static str,
}

const fn entry(
    verb: Verb,
    usage: &'static str,
    aliases: &'static [&'static str],
    help: &'static str,
) -> Entry {
    Entry { verb, usage, aliases, help }
}

#[rustfmt::skip]
const TABLE: &[Entry] = &[
    entry(Verb::Step, "step [N]", &["s", "si", "stepi"], "run N steps"),
    entry(Verb::Back, "back [N]", &["rs", "rsi", "reverse-step", "reverse-stepi"], "undo N steps"),
    entry(Verb::Goto, "goto STEP", &["g"], "go to where STEP steps have run"),
    entry(Verb::Next, "next", &["n", "ni", "nexti"], "step, over a call"),
    entry(Verb::Word, "word", &[], "step, over all of a word or macro of the source"),
    entry(Verb::Finish, "finish", &["fin"], "run until this call returns"),
    entry(Verb::Continue, "continue", &["c", "cont", "run", "r"], "run to a breakpoint, a watched change or the end"),
    entry(Verb::ReverseContinue, "reverse-continue", &["rc"], "the same, backwards"),
    entry(Verb::Until, "until PLACE", &["u", "advance"], "continue, and stop at PLACE too"),
    entry(Verb::Break, "break [PLACE]", &["b", "br"], "stop at a label, line, address or x,y"),
    entry(Verb::Watch, "watch WHAT [N]", &["w", "wa"], "stop when a name, address or x,y changes"),
    entry(Verb::Delete, "delete [N]", &["d", "del"], "remove breakpoint or watch N, or all"),
    entry(Verb::Breakpoints, "breakpoints", &["watchpoints"], "list the breakpoints and watches"),
    entry(Verb::Print, "print WHAT", &["p"], "show the value of a name, address or x,y"),
    entry(Verb::Memory, "memory WHAT [N]", &["x"], "show N bytes or cells"),
    entry(Verb::Registers, "registers", &["regs", "reg"], "show the registers and flags"),
    entry(Verb::Stack, "stack [N]", &["stacks"], "show the top N values of each stack"),
    entry(Verb::Variables, "variables", &["locals", "vars"], "show the program's variables"),
    entry(Verb::Backtrace, "backtrace [N]", &["bt", "where"], "show the innermost N calls"),
    entry(Verb::List, "list [PLACE]", &["l"], "show the source, or the grid"),
    entry(Verb::Disassemble, "disassemble [PLACE]", &["disas", "disasm"], "show the instructions as they stand now"),
    entry(Verb::State, "state", &[], "print the --state object"),
    entry(Verb::History, "history", &[], "show how much of the run is known and kept"),
    entry(Verb::Press, "press KEY", &[], "hold a key down, from the furthest step on"),
    entry(Verb::Release, "release KEY", &[], "let it go"),
    entry(Verb::Help, "help [COMMAND]", &["h", "?"], "list the commands"),
    entry(Verb::Quit, "quit", &["q", "exit"], "leave"),
];

impl Entry {
    fn name(&self) -> &'static str {
        self.usage.split(' ').next().unwrap_or(self.usage)
    }

    fn find(word: &str) -> Result<&'static Entry, Diagnostic> {
        let lower = word.to_ascii_lowercase();
        let found =
            TABLE.iter().find(|entry| entry.name() == lower || entry.aliases.contains(&&*lower));
        found.ok_or_else(|| {
            let message = format!("unknown command {}", quote(word));
            unknown(message, word, TABLE.iter().map(Entry::name), "`help` lists the commands")
        })
    }

    fn help_line(&self) -> String {
        let short = self.aliases.first().filter(|short| short.len() <= 6).unwrap_or(&"");
        format!("{:<20}{short:<7}{}", self.usage, self.help)
    }
}

/// A line on each command.
pub(crate) fn help_for_all() -> Vec<String> {
    TABLE.iter().map(Entry::help_line).collect()
}

/// A line on the command that `word` names.
pub(crate) fn help_for(word: &str) -> Result<String, Diagnostic> {
    Ok(Entry::find(word)?.help_line())
}

/// A command that has as many arguments as it should.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Command {
    pub(crate) verb: Verb,
    arguments: Vec<String>,
}

impl Command {
    /// Gives `None` for a line that is blank or a comment.
    pub(crate) fn parse(line: &str) -> Result<Option<Command>, Diagnostic> {
        let mut words = words(line).into_iter();
        let Some(mut name) = words.next() else { return Ok(None) };
        if matches!(name.as_str(), "info" | "i") {
            name = match words.next().as_deref() {
                Some("b" | "break" | "watch") | None => "breakpoints".to_owned(),
                Some("r") => "registers".to_owned(),
                Some(topic) => topic.to_owned(),
            };
        }
        let mut arguments: Vec<String> = words.collect();
        // Of gdb's `x/32xb`, only the count applies.
        if let Some(format) = name.strip_prefix("x/") {
            let count = format.trim_end_matches(char::is_alphabetic);
            arguments.extend((!count.is_empty() && arguments.len() == 1).then(|| count.to_owned()));
            name.truncate(1);
        }
        let entry = Entry::find(&name)?;
        let parameters = || entry.usage.split(' ').skip(1);
        let required = parameters().filter(|parameter| !parameter.starts_with('[')).count();
        let problem = if let Some(extra) = arguments.get(parameters().count()) {
            format!("`{}` does not expect {}", entry.name(), quote(extra))
        } else if arguments.len() < required {
            format!("`{}` needs an argument", entry.name())
        } else {
            return Ok(Some(Command { verb: entry.verb, arguments }));
        };
        Err(Diagnostic::error(problem).with_help(format!("write `{}`", entry.usage)))
    }

    /// The first argument.
    pub(crate) fn subject(&self) -> Option<&str> {
        self.arguments.first().map(String::as_str)
    }

    /// The argument at `index` as a whole number, whose digits may be grouped.
    pub(crate) fn number(&self, index: usize) -> Result<Option<u64>, Diagnostic> {
        let read = |text: &String| {
            parse_unsigned(&text.replace(['_', ','], "")).ok_or_else(|| {
                Diagnostic::error(format!("expected a whole number, found {}", quote(text)))
            })
        };
        self.arguments.get(index).map(read).transpose()
    }
}

/// The words before any comment, with `3, 4` as one. In an argument, `#31` is an index.
fn words(line: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    for word in line.split_whitespace() {
        let is_index = word.strip_prefix('#').is_some_and(|rest| parse_unsigned(rest).is_some());
        match words.last_mut() {
            Some(last) if last.ends_with(',') || word.starts_with(',') => last.push_str(word),
            Some(_) if is_index => words.push(word.to_owned()),
            _ if word.starts_with('#') => break,
            _ => words.push(word.to_owned()),
        }
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parsed(line: &str) -> (Verb, Vec<String>) {
        let command = Command::parse(line).unwrap().unwrap();
        (command.verb, command.arguments)
    }

    #[test]
    fn commands_are_read_as_people_write_them() {
        assert_eq!(parsed("  B\t3 , 4  # the corner"), (Verb::Break, vec!["3,4".to_owned()]));
        assert_eq!(parsed("break #12"), (Verb::Break, vec!["#12".to_owned()]));
        assert_eq!(parsed("info locals").0, Verb::Variables);
        assert_eq!(parsed("x/32xb top"), parsed("memory top 32"));
        assert_eq!(parsed("i b").0, Verb::Breakpoints);
        assert_eq!(Command::parse("#1 is a comment"), Ok(None));
        assert_eq!(Command::parse("g 1_000,000").unwrap().unwrap().number(0), Ok(Some(1_000_000)));
    }

    #[test]
    fn no_two_commands_share_a_name() {
        for entry in TABLE {
            for name in entry.aliases.iter().chain([&entry.name()]) {
                assert_eq!(Entry::find(name).unwrap().verb, entry.verb, "{name}");
            }
        }
    }

    #[test]
    fn the_manual_lists_every_command() {
        let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/debugger.md");
        // A published crate has no manual beside it.
        let Ok(manual) = std::fs::read_to_string(path) else { return };
        for entry in TABLE {
            assert!(manual.contains(&format!("| `{}` |", entry.usage)), "{}", entry.usage);
        }
    }
}
