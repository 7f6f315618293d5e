//! From a path on the command line to a program.

use std::io::{self, Read};
use std::path::{Path, PathBuf};

use quintet_core::{
    Diagnostic, Info, LoadError, MAX_FILE_BYTES, Program, Settings, Severity, Source, Toolchain,
};

use crate::failure::{Failure, shown, status};
use crate::includes::Includes;
use crate::machines::{self, MachineOptions};
use crate::{report, units};

/// How to read a program.
#[derive(Clone, Debug, clap::Args)]
#[command(next_help_heading = "Reading the program")]
pub(crate) struct LoadArgs {
    /// The machine, whatever the extension says
    #[arg(long, value_name = "NAME", value_parser = machines::names(), ignore_case = true)]
    machine: Option<String>,

    /// Take a file of unknown extension as a binary, not as source
    #[arg(long)]
    binary: bool,

    /// Let the source include files from this folder too
    #[arg(long = "include-dir", short = 'I', value_name = "FOLDER")]
    include_dirs: Vec<PathBuf>,

    /// Cap on what the program may hold, such as 64M or 2G [default: 1G]
    #[arg(long, value_name = "SIZE", value_parser = units::parse_size, help_heading = "Limits")]
    max_memory: Option<u64>,

    #[command(flatten)]
    pub(crate) options: MachineOptions,
}

/// A file that has been read, and whose machine is known.
pub(crate) struct Input {
    pub(crate) path: PathBuf,
    toolchain: &'static dyn Toolchain,
    is_binary: bool,
    bytes: Vec<u8>,
}

/// A program, and where it came from.
pub(crate) struct Loaded {
    pub(crate) program: Box<dyn Program>,
    pub(crate) info: &'static Info,
    /// The file's name, as messages give it.
    pub(crate) name: String,
    /// The files that it was made of, which no output may replace.
    pub(crate) inputs: Vec<PathBuf>,
}

impl LoadArgs {
    pub(crate) fn max_memory(&self) -> u64 {
        self.max_memory.unwrap_or(Settings::default().max_memory)
    }

    /// Reads the file at `path`, or standard input for `-`.
    pub(crate) fn read(&self, path: &Path) -> Result<Input, Failure> {
        let by_extension = by_extension(path);
        let chosen = self.machine.as_deref().and_then(machines::named);
        let toolchain = chosen.or(by_extension.map(|(toolchain, _)| toolchain));
        let toolchain = toolchain.ok_or_else(|| unknown_machine(path))?;
        let bytes = read_file(path)?;
        let info = toolchain.info();
        let is_signed = info.signatures.iter().any(|signature| bytes.starts_with(signature));
        let own_extension = by_extension.filter(|(owner, _)| owner.info().name == info.name);
        let is_binary = self.binary || own_extension.map_or(is_signed, |(_, is_binary)| is_binary);
        if is_binary && info.binary_extension.is_none() {
            return Err(Failure::new(format!("{} has no binary form", info.name)));
        }
        if is_signed && !is_binary {
            let message = format!("{} is a {} binary, named as source", shown(path), info.name);
            return Err(Failure::with_help(message, "rename it, or give --binary"));
        }
        Ok(Input { path: path.to_owned(), toolchain, is_binary, bytes })
    }

    /// Assembles or loads `input`, and says nothing.
    pub(crate) fn build(&self, input: &Input) -> Result<Loaded, LoadError> {
        let includes = Includes::new(&input.path, &self.include_dirs);
        let loader = self.options.loader().with_files(&includes).with_max_memory(self.max_memory());
        let program = match input.is_binary {
            true => input.toolchain.load(&input.bytes, &loader)?,
            false => {
                let source = Source::decode(input.name(), &input.bytes)?;
                let assembled = input.toolchain.assemble(&source, &loader);
                assembled.map_err(|error| blame_encoding(&source).map_or(error, LoadError::from))?
            }
        };
        let mut inputs = includes.into_paths();
        inputs.push(input.path.clone());
        Ok(Loaded { program, info: input.info(), name: input.name(), inputs })
    }

    /// Reads and builds the program at `path`, and reports all that is wrong with it.
    pub(crate) fn open(&self, path: &Path) -> Result<Loaded, Failure> {
        let input = self.read(path)?;
        self.options.check(&[input.info()])?;
        let loaded = self.build(&input).map_err(|error| self.refuse(&input, &error))?;
        report::diagnostics(&loaded.name, loaded.program.warnings(), |_| true);
        Ok(loaded)
    }

    /// Reports why `input` gave no program.
    pub(crate) fn refuse(&self, input: &Input, error: &LoadError) -> Failure {
        if let LoadError::Invalid(diagnostics) = error {
            report::diagnostics(&input.name(), diagnostics, |severity| severity != Severity::Lint);
            return Failure::Silent(status::BAD_INPUT);
        }
        report::about(&input.name(), &self.too_large());
        Failure::Silent(status::LIMIT)
    }

    pub(crate) fn too_large(&self) -> Diagnostic {
        let limit = units::show_size(self.max_memory());
        Diagnostic::error(format!(
            "the program does not fit the memory limit (--max-memory {limit})"
        ))
    }
}

impl Input {
    pub(crate) fn info(&self) -> &'static Info {
        self.toolchain.info()
    }

    pub(crate) fn name(&self) -> String {
        name_of(&self.path)
    }
}

pub(crate) fn name_of(path: &Path) -> String {
    if is_standard_stream(path) {
        "<stdin>".to_owned()
    } else {
        path.to_string_lossy().into_owned()
    }
}

pub(crate) fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// The bytes of the file at `path`, or of standard input for `-`.
pub(crate) fn read_file(path: &Path) -> Result<Vec<u8>, Failure> {
    let bytes = match is_standard_stream(path) {
        true => read_capped(io::stdin()),
        false => std::fs::File::open(path).and_then(read_capped),
    };
    bytes.map_err(|error| Failure::io("read", path, &error))
}

/// Reads to the end, or fails past [`MAX_FILE_BYTES`]: a device may have no end.
pub(crate) fn read_capped(reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    reader.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err(io::Error::other(format!("it is larger than {} MiB", MAX_FILE_BYTES >> 20)));
    }
    Ok(bytes)
}

/// The machine that `path`'s extension names, and whether it names a binary.
pub(crate) fn by_extension(path: &Path) -> Option<(&'static dyn Toolchain, bool)> {
    let extension = path.extension()?.to_str()?.to_ascii_lowercase();
    machines::all().find_map(|toolchain| {
        let is_binary = toolchain.info().binary_extension == Some(&extension);
        (is_binary || toolchain.info().source_extension == extension)
            .then_some((toolchain, is_binary))
    })
}

fn unknown_machine(path: &Path) -> Failure {
    let extensions: Vec<String> = machines::all()
        .map(Toolchain::info)
        .flat_map(|info| std::iter::once(info.source_extension).chain(info.binary_extension))
        .map(|extension| format!(".{extension}"))
        .collect();
    Failure::with_help(
        format!("cannot tell which machine {} is for", shown(Path::new(&name_of(path)))),
        format!("give --machine NAME, or use one of {}", extensions.join(" ")),
    )
}

/// The one cause behind a failed source's many errors, if it is the encoding.
fn blame_encoding(source: &Source) -> Option<Diagnostic> {
    source.looks_like_unmarked_utf16().then(|| {
        Diagnostic::error("this looks like UTF-16 without a byte-order mark, or like a binary")
            .with_help("save the file as UTF-8, or give --binary")
    })
}
