//! Hivm as the command line sees it.

use quintet_core::{Info, LoadError, Loader, MachineOption, Program, Source, Toolchain};

use crate::Chunk;
use crate::format::SIGNATURE;

/// Hivm's loaders.
pub static TOOLCHAIN: &dyn Toolchain = &Hivm;

const STRIP: MachineOption =
    MachineOption::flag("strip", None, "Leave source lines and labels out of the chunk");

static INFO: Info =
    Info::new("hivm", "hvm").with_binary("hvc", &[SIGNATURE]).with_options(&[STRIP]);

struct Hivm;

impl Toolchain for Hivm {
    fn info(&self) -> &'static Info {
        &INFO
    }

    fn assemble(
        &self,
        source: &Source,
        loader: &Loader<'_>,
    ) -> Result<Box<dyn Program>, LoadError> {
        Ok(finish(Chunk::assemble(source)?, loader))
    }

    fn load(&self, bytes: &[u8], loader: &Loader<'_>) -> Result<Box<dyn Program>, LoadError> {
        Ok(finish(Chunk::load(bytes)?, loader))
    }
}

fn finish(chunk: Chunk, loader: &Loader<'_>) -> Box<dyn Program> {
    Box::new(if loader.option(STRIP.name).is_some() { chunk.stripped() } else { chunk })
}
