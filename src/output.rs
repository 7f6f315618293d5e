//! Files that are written whole or not at all, and never over an input.

use std::fs::{self, OpenOptions};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use same_file::Handle;
use tempfile::NamedTempFile;

use crate::failure::{Failure, shown};
use crate::load::is_standard_stream;

const IS_INPUT: &str = "it is an input, and would be lost";

/// Hands out a command's outputs, each to a file of its own.
pub(crate) struct Outputs {
    inputs: Vec<PathBuf>,
    claimed: Vec<PathBuf>,
}

/// A place that is known to be writable.
#[derive(Debug)]
pub(crate) struct Output {
    path: PathBuf,
    kind: Kind,
}

#[derive(Debug)]
enum Kind {
    Stdout,
    Stderr,
    /// A device or a pipe, which cannot be replaced.
    Stream,
    /// A regular file, by its path with links resolved.
    File(PathBuf),
}

impl Outputs {
    pub(crate) fn sparing(inputs: impl IntoIterator<Item = PathBuf>) -> Outputs {
        Outputs { inputs: inputs.into_iter().collect(), claimed: Vec::new() }
    }

    /// Adds one more file that no output may replace, not even one that is already claimed.
    pub(crate) fn spare(&mut self, input: &Path) -> Result<(), Failure> {
        if resolve(input).is_ok_and(|real| self.claimed.contains(&real)) {
            return Err(Failure::new(format!("cannot write {}: {IS_INPUT}", shown(input))));
        }
        self.inputs.push(input.to_owned());
        Ok(())
    }

    /// Checks now that `path` can be written, so that no run is wasted. `-` is standard output.
    pub(crate) fn claim(&mut self, path: &Path) -> Result<Output, Failure> {
        let refuse = |why: &str| Failure::new(format!("cannot write {}: {why}", shown(path)));
        let existing = fs::metadata(path).ok().filter(|_| !is_standard_stream(path));
        // Opening a pipe to compare it would block, so only regular files are compared.
        let handle =
            existing.as_ref().filter(|m| m.is_file()).and_then(|_| Handle::from_path(path).ok());
        let is = |other: io::Result<Handle>| handle.is_some() && other.ok() == handle;
        let is_input = |input: &PathBuf| input.is_file() && is(Handle::from_path(input));
        let kind = match existing {
            _ if is_standard_stream(path) => Kind::Stdout,
            _ if self.inputs.iter().any(is_input) || is(Handle::stdin()) => {
                return Err(refuse(IS_INPUT));
            }
            _ if is(Handle::stdout()) => Kind::Stdout,
            _ if is(Handle::stderr()) => Kind::Stderr,
            Some(existing) if existing.is_dir() => return Err(refuse("it is a folder")),
            Some(existing) if !existing.is_file() => Kind::Stream,
            Some(existing) if existing.permissions().readonly() => {
                return Err(refuse("it is read-only"));
            }
            _ => {
                let real = resolve(path).and_then(|real| draft_beside(&real).map(|_| real));
                let real = real.map_err(|error| Failure::io("write", path, &error))?;
                if self.claimed.contains(&real) {
                    return Err(refuse("another output goes there"));
                }
                self.claimed.push(real.clone());
                Kind::File(real)
            }
        };
        Ok(Output { path: path.to_owned(), kind })
    }
}

impl Output {
    pub(crate) fn stdout() -> Output {
        Output { path: "standard output".into(), kind: Kind::Stdout }
    }

    /// Replaces the file with what `contents` writes, if all of that succeeds.
    pub(crate) fn write<T>(
        &self,
        contents: impl FnOnce(&mut dyn Write) -> io::Result<T>,
    ) -> Result<T, Failure> {
        let written = match &self.kind {
            Kind::Stdout => buffered(io::stdout(), contents),
            Kind::Stderr => buffered(io::stderr(), contents),
            Kind::Stream => OpenOptions::new()
                .write(true)
                .open(&self.path)
                .and_then(|to| buffered(to, contents)),
            Kind::File(real) => draft_beside(real).and_then(|draft| {
                let result = buffered(draft.as_file(), contents)?;
                if let Ok(old) = fs::metadata(real) {
                    draft.as_file().set_permissions(old.permissions())?;
                }
                draft.persist(real)?;
                Ok(result)
            }),
        };
        written.map_err(|error| Failure::io("write", &self.path, &error))
    }
}

fn buffered<T>(
    to: impl Write,
    contents: impl FnOnce(&mut dyn Write) -> io::Result<T>,
) -> io::Result<T> {
    let mut buffer = BufWriter::with_capacity(1 << 16, to);
    let result = contents(&mut buffer)?;
    buffer.flush()?;
    Ok(result)
}

/// The absolute path, with links resolved, of a file that may not exist yet.
fn resolve(path: &Path) -> io::Result<PathBuf> {
    match path.canonicalize() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            let (folder, name) = path.parent().zip(path.file_name()).ok_or(error)?;
            let folder = Path::new(".").join(folder).canonicalize()?;
            match fs::read_link(path) {
                Ok(target) => resolve(&folder.join(target)),
                Err(_) => Ok(folder.join(name)),
            }
        }
        resolved => resolved,
    }
}

/// A temporary file in the same folder, and so on the same file system, as `path`.
fn draft_beside(path: &Path) -> io::Result<NamedTempFile> {
    // Made like any new file: a temporary one is by default private to its owner.
    let create = |draft: &Path| OpenOptions::new().write(true).create_new(true).open(draft);
    tempfile::Builder::new().prefix(".quintet-").make_in(path.with_file_name(""), create)
}
