//! SLEXIP as the command line sees it.

use quintet_core::{Diagnostic, Info, LoadError, Loader, Program, Source, Toolchain};

/// SLEXIP's loaders.
pub static TOOLCHAIN: &dyn Toolchain = &Slexip;

static INFO: Info = Info::new("slexip", "slx").with_binary("gif", &[b"GIF87a", b"GIF89a"]);

struct Slexip;

impl Toolchain for Slexip {
    fn info(&self) -> &'static Info {
        &INFO
    }

    fn assemble(&self, _: &Source, loader: &Loader<'_>) -> Result<Box<dyn Program>, LoadError> {
        self.load(&[], loader)
    }

    fn load(&self, _: &[u8], _: &Loader<'_>) -> Result<Box<dyn Program>, LoadError> {
        Err(Diagnostic::error("this machine is not built yet").into())
    }
}
