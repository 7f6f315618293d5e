//! From files to programs.

use std::collections::BTreeMap;

use crate::{
    Diagnostic, Diagnostics, Limit, Machine, PictureKind, Settings, Source, SourceMap, Span,
};

/// One machine's loaders. Each machine's crate has one, as its `TOOLCHAIN`.
pub trait Toolchain: Sync {
    /// The machine's name, file types and options.
    fn info(&self) -> &'static Info;

    /// Makes a program of source text.
    fn assemble(&self, source: &Source, loader: &Loader<'_>)
    -> Result<Box<dyn Program>, LoadError>;

    /// Makes a program of a binary.
    fn load(&self, bytes: &[u8], loader: &Loader<'_>) -> Result<Box<dyn Program>, LoadError>;
}

/// A program that is ready to run, any number of times.
pub trait Program {
    /// A machine at step 0. Fails if the program does not fit [`Settings::max_memory`].
    fn start(&self, settings: &Settings) -> Result<Box<dyn Machine>, Limit>;

    /// Its binary form, if the machine has one.
    fn binary(&self) -> Option<Vec<u8>>;

    /// Source that assembles back to the same program. `None` if the machine has no binary form,
    /// or if the source would be too large to read back.
    fn disassemble(&self) -> Option<String>;

    /// Where its instructions came from. That of a binary may be empty.
    fn source_map(&self) -> &SourceMap;

    /// What looked wrong while it was loaded.
    fn warnings(&self) -> &Diagnostics;
}

/// Why a file gave no program.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// It has errors.
    #[error("{0}")]
    Invalid(Diagnostics),
    /// Loading it would pass [`Loader::max_memory`].
    #[error(transparent)]
    Limit(#[from] Limit),
}

impl From<Diagnostic> for LoadError {
    fn from(diagnostic: Diagnostic) -> Self {
        LoadError::Invalid(diagnostic.into())
    }
}

/// What the command line needs to know of a machine.
#[derive(Debug)]
#[non_exhaustive]
pub struct Info {
    /// As `--machine` and `--state` spell it.
    pub name: &'static str,
    /// The extension of its source files.
    pub source_extension: &'static str,
    /// The extension of its binaries, if it has any.
    pub binary_extension: Option<&'static str>,
    /// What its binaries start with, if anything.
    pub signatures: &'static [&'static [u8]],
    /// Its own options.
    pub options: &'static [MachineOption],
    /// What it looks like, if anything.
    pub picture: Option<PictureKind>,
}

impl Info {
    /// A machine with no binary form, options or picture.
    pub const fn new(name: &'static str, source_extension: &'static str) -> Self {
        let (binary_extension, picture) = (None, None);
        Info { name, source_extension, binary_extension, signatures: &[], options: &[], picture }
    }

    /// This machine with a binary form.
    #[must_use]
    pub const fn with_binary(
        self,
        extension: &'static str,
        signatures: &'static [&'static [u8]],
    ) -> Self {
        Info { binary_extension: Some(extension), signatures, ..self }
    }

    /// This machine with options of its own.
    #[must_use]
    pub const fn with_options(self, options: &'static [MachineOption]) -> Self {
        Info { options, ..self }
    }

    /// This machine with a picture.
    #[must_use]
    pub const fn with_picture(self, kind: PictureKind) -> Self {
        Info { picture: Some(kind), ..self }
    }
}

/// A command-line option that only one machine has.
#[derive(Debug)]
#[non_exhaustive]
pub struct MachineOption {
    /// Its long name, without the dashes.
    pub name: &'static str,
    /// Its one-letter name.
    pub short: Option<char>,
    /// What `--help` calls its value. A flag has none.
    pub value_name: Option<&'static str>,
    /// The values it can take, unless the machine checks them itself.
    pub choices: &'static [&'static str],
    /// One line for `--help`.
    pub help: &'static str,
}

impl MachineOption {
    /// An option that takes no value.
    pub const fn flag(name: &'static str, short: Option<char>, help: &'static str) -> Self {
        MachineOption { name, short, value_name: None, choices: &[], help }
    }

    /// An option that takes one of `choices`, or any value if there are none.
    pub const fn value(
        name: &'static str,
        value_name: &'static str,
        choices: &'static [&'static str],
        help: &'static str,
    ) -> Self {
        MachineOption { name, short: None, value_name: Some(value_name), choices, help }
    }
}

/// Finds the files that a source includes.
pub trait Files {
    /// Reads `path` as the file called `from` names it, or says in a few words why not.
    fn read(&self, from: &str, path: &str) -> Result<File, String>;
}

/// Files in memory, by the path that includes them.
impl Files for BTreeMap<String, Vec<u8>> {
    fn read(&self, _from: &str, path: &str) -> Result<File, String> {
        let bytes = self.get(path).ok_or("there is no such file")?;
        Ok(File::new(path, bytes.clone()))
    }
}

/// An included file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct File {
    /// Its name, which is the same by whatever path it was reached.
    pub name: String,
    /// Its contents.
    pub bytes: Vec<u8>,
}

impl File {
    /// A file called `name` that holds `bytes`.
    pub fn new(name: impl Into<String>, bytes: Vec<u8>) -> Self {
        File { name: name.into(), bytes }
    }
}

/// The circumstances that a program is loaded in. The default has no options and no files.
#[derive(Clone)]
pub struct Loader<'a> {
    options: BTreeMap<String, String>,
    files: Option<&'a dyn Files>,
    max_memory: u64,
}

impl Default for Loader<'_> {
    fn default() -> Self {
        Loader { options: BTreeMap::new(), files: None, max_memory: Settings::default().max_memory }
    }
}

impl<'a> Loader<'a> {
    /// This loader with a [`MachineOption`] set. A flag's value is ignored.
    #[must_use]
    pub fn with_option(mut self, name: &str, value: &str) -> Self {
        self.options.insert(name.to_owned(), value.to_owned());
        self
    }

    /// This loader with files to include.
    #[must_use]
    pub fn with_files(self, files: &'a dyn Files) -> Self {
        Loader { files: Some(files), ..self }
    }

    /// This loader with another cap on what a program may unpack to.
    #[must_use]
    pub fn with_max_memory(self, max_memory: u64) -> Self {
        Loader { max_memory, ..self }
    }

    /// The value of a [`MachineOption`], if it is set.
    pub fn option(&self, name: &str) -> Option<&str> {
        self.options.get(name).map(String::as_str)
    }

    /// The bytes that a program may unpack to.
    pub fn max_memory(&self) -> u64 {
        self.max_memory
    }

    /// Reads the file that the text `at` names as `path`.
    pub fn read(&self, path: &str, at: &Span) -> Result<File, Diagnostic> {
        let file = match self.files {
            Some(files) => files.read(at.source().name(), path),
            None => Err("this program was given no files to include".to_owned()),
        };
        file.map_err(|why| {
            let path = crate::syntax::quote(path);
            Diagnostic::error(format!("cannot read {path}: {why}")).at(at.clone())
        })
    }
}
