//! Xusto as the command line sees it.

use quintet_core::{Diagnostic, Info, LoadError, Loader, Program, Source, Toolchain};

/// Xusto's loaders.
pub static TOOLCHAIN: &dyn Toolchain = &Xusto;

static INFO: Info = Info::new("xusto", "xs2");

struct Xusto;

impl Toolchain for Xusto {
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
