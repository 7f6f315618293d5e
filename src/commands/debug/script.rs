//! The debugger without a screen: a command a line in, plain text out.

use std::io::{self, IsTerminal, Write};
use std::path::Path;

use quintet_core::{Diagnostic, Host, Interrupt, MAX_FILE_BYTES, Source};
use quintet_debugger::Debugger;

use crate::failure::{Failure, status};
use crate::host::{Stream, SystemHost};
use crate::load::{is_standard_stream, name_of, read_file};
use crate::report;

/// Where commands come from. As in gdb, a wrong one ends a file but not a conversation.
pub(super) enum Script {
    File(Source),
    /// Standard input, where each line is answered before the next is read.
    Conversation,
}

impl Script {
    pub(super) fn open(path: &Path) -> Result<Script, Failure> {
        Ok(match is_standard_stream(path) {
            true => Script::Conversation,
            false => Script::File(Source::decode(name_of(path), read_file(path)?)?),
        })
    }

    /// Gives the exit status.
    pub(super) fn run(
        self,
        debugger: Debugger<'_>,
        host: &mut SystemHost,
    ) -> Result<u8, Interrupt> {
        let runner = |is_typed| Runner { debugger, host, is_typed };
        match self {
            Script::File(source) => runner(false).follow(&source),
            Script::Conversation => runner(io::stdin().is_terminal()).converse(),
        }
    }
}

struct Runner<'a, 'b> {
    debugger: Debugger<'a>,
    host: &'b mut SystemHost,
    /// Whether a person is at the keyboard, whose mistakes and Ctrl-C are no failure.
    is_typed: bool,
}

enum Outcome {
    Done,
    Quit,
    Wrong(Diagnostic),
}

impl Runner<'_, '_> {
    fn follow(&mut self, script: &Source) -> Result<u8, Interrupt> {
        for line in script.text().lines() {
            match self.obey(line)? {
                Outcome::Done => {}
                Outcome::Quit => break,
                Outcome::Wrong(error) => {
                    report::diagnostic(&error.at(script.span_of(line.trim())));
                    return Ok(status::BAD_INPUT);
                }
            }
        }
        Ok(status::SUCCESS)
    }

    fn converse(&mut self) -> Result<u8, Interrupt> {
        let (mut number, mut mistakes) = (0, 0);
        'input: while let Some(bytes) = self.read_line()? {
            let lines = match Source::decode(name_of("-".as_ref()), bytes) {
                Ok(lines) => lines,
                Err(error) => return Ok(Failure::from(error).report()),
            };
            for line in lines.text().lines() {
                number += 1;
                match self.obey(line)? {
                    Outcome::Done => {}
                    Outcome::Quit => break 'input,
                    Outcome::Wrong(error) if self.is_typed => report::diagnostic(&error),
                    Outcome::Wrong(mut error) => {
                        error.message += &format!(", on line {number} of the script");
                        report::diagnostic(&error);
                        mistakes += 1;
                    }
                }
                if mistakes == report::SHOWN_IN_FULL {
                    report::line("note: giving up, as this does not look like a script");
                    break 'input;
                }
            }
        }
        Ok(if mistakes == 0 { status::SUCCESS } else { status::BAD_INPUT })
    }

    /// The next line of standard input, or all of it if a byte-order mark says that it is wide.
    fn read_line(&mut self) -> Result<Option<Vec<u8>>, Interrupt> {
        if self.is_typed {
            self.host.flush()?;
            _ = io::stderr().write_all(b"(quintet) ");
        }
        let mut bytes = Vec::new();
        while let Some(byte) = self.host.read()? {
            bytes.push(byte);
            let is_wide =
                matches!(bytes[..], [0xff, 0xfe, ..] | [0xfe, 0xff, ..] | [0, 0, 0xfe, ..]);
            if (byte == b'\n' && !is_wide) || bytes.len() > MAX_FILE_BYTES {
                break;
            }
        }
        Ok(Some(bytes).filter(|bytes| !bytes.is_empty()))
    }

    fn obey(&mut self, line: &str) -> Result<Outcome, Interrupt> {
        self.host.poll()?;
        let reply = match self.debugger.execute(line, self.host) {
            Ok(reply) => reply,
            Err(error) => return self.host.flush().map(|()| Outcome::Wrong(error)),
        };
        let is_pause = self.is_typed && reply.interrupt == Some(Interrupt::Cancelled);
        if is_pause {
            self.host.alarm().silence();
        }
        // The terminal has echoed a Ctrl-C.
        if is_pause || self.host.is_mid_line(Stream::Output) {
            self.host.write(b"\n")?;
        }
        for line in &reply.lines {
            self.host.write(format!("{line}\n").as_bytes())?;
        }
        match reply.interrupt {
            Some(interrupt) if !is_pause => Err(interrupt),
            _ => Ok(if reply.quits { Outcome::Quit } else { Outcome::Done }),
        }
    }
}
