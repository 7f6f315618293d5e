//! Hivm as the command line sees it.

use quintet_core::{Diagnostic, Info, LoadError, Loader, Program, Source, Toolchain};

/// Hivm's loaders.
pub static TOOLCHAIN: &dyn Toolchain = &Hivm;

static INFO: Info = Info::new("hivm", "hvm").with_binary("hvc", &[]);

struct Hivm;

impl Toolchain for Hivm {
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
