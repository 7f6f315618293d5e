//! The files that a source may include.

use std::cell::RefCell;
use std::path::{Path, PathBuf};

use quintet_core::{File, Files};

use crate::failure::cause;
use crate::load::read_capped;

/// Regular files under the program's own folder or one named by `--include-dir`. Nothing else is
/// in reach, so a stranger's program cannot quote the user's files or block on a device.
pub(crate) struct Includes<'a> {
    program: &'a Path,
    folders: &'a [PathBuf],
    read: RefCell<Vec<PathBuf>>,
}

impl<'a> Includes<'a> {
    pub(crate) fn new(program: &'a Path, folders: &'a [PathBuf]) -> Self {
        Includes { program, folders, read: RefCell::default() }
    }

    /// Every file that was included.
    pub(crate) fn into_paths(self) -> Vec<PathBuf> {
        self.read.into_inner()
    }

    /// One name for the file at the canonical path `real`, if it is in reach.
    fn name_of(&self, real: &Path) -> Option<PathBuf> {
        if self.program.canonicalize().is_ok_and(|program| program == real) {
            return Some(self.program.to_owned());
        }
        let mut roots = self.program.parent().into_iter().chain(self.folders.iter().map(|f| &**f));
        roots.find_map(|root| {
            let real_root = Path::new(".").join(root).canonicalize().ok()?;
            Some(root.join(real.strip_prefix(real_root).ok()?))
        })
    }
}

impl Files for Includes<'_> {
    fn read(&self, from: &str, path: &str) -> Result<File, String> {
        let path = path.replace('\\', "/");
        let beside = Path::new(from).with_file_name("").join(&path);
        let elsewhere = self.folders.iter().map(|folder| folder.join(&path));
        let real = elsewhere
            .fold(beside.canonicalize(), |found, next| found.or_else(|_| next.canonicalize()))
            .map_err(|error| cause(&error))?;
        let name = self
            .name_of(&real)
            .ok_or("it lies outside the program's folder; allow its folder with --include-dir")?;
        if !real.is_file() {
            return Err("it is not a regular file".to_owned());
        }
        let bytes =
            std::fs::File::open(&real).and_then(read_capped).map_err(|error| cause(&error))?;
        self.read.borrow_mut().push(real);
        Ok(File::new(name.to_string_lossy(), bytes))
    }
}
