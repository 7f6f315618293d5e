//! Exit statuses, and what ends a command early.

use std::io;
use std::path::Path;

use quintet_core::Diagnostic;
use quintet_core::syntax::excerpt;

use crate::report;

/// The exit statuses that are not a program's own.
pub(crate) mod status {
    pub(crate) const SUCCESS: u8 = 0;
    pub(crate) const FAULT: u8 = 1;
    pub(crate) const BAD_INPUT: u8 = 2;
    pub(crate) const LIMIT: u8 = 3;
    pub(crate) const INTERRUPTED: u8 = 130;
}

/// Why a command cannot go on.
#[derive(Debug)]
pub(crate) enum Failure {
    /// Wrong usage, or a file that cannot be read or written.
    Error(Box<Diagnostic>),
    /// Nothing is left to say, only this status to exit with.
    Silent(u8),
}

impl Failure {
    /// `message` must already be printable.
    pub(crate) fn new(message: impl Into<String>) -> Failure {
        Diagnostic::error(message).into()
    }

    pub(crate) fn with_help(message: impl Into<String>, help: impl Into<String>) -> Failure {
        Diagnostic::error(message).with_help(help).into()
    }

    /// "cannot `verb` `path`". A closed pipe is no error: its reader has all that it wants.
    pub(crate) fn io(verb: &str, path: &Path, error: &io::Error) -> Failure {
        if error.kind() == io::ErrorKind::BrokenPipe {
            return Failure::Silent(status::SUCCESS);
        }
        Failure::new(format!("cannot {verb} {}: {}", shown(path), cause(error)))
    }

    /// Tells the user, and gives the exit status.
    pub(crate) fn report(self) -> u8 {
        match self {
            Failure::Error(diagnostic) => {
                report::diagnostic(&diagnostic);
                status::BAD_INPUT
            }
            Failure::Silent(status) => status,
        }
    }
}

impl From<Diagnostic> for Failure {
    fn from(diagnostic: Diagnostic) -> Self {
        Failure::Error(Box::new(diagnostic))
    }
}

/// A path as it goes into a message.
pub(crate) fn shown(path: &Path) -> String {
    excerpt(&path.to_string_lossy(), 300)
}

/// An error's words, without its number or the path of a temporary file.
pub(crate) fn cause(error: &io::Error) -> String {
    let text = error.to_string();
    excerpt(text.split(" (os error").next().unwrap_or(&text), 300)
}
