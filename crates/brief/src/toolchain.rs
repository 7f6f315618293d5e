//! Brief as the command line sees it.

use quintet_core::syntax::{parse_unsigned, quote};
use quintet_core::{
    Diagnostic, Info, LoadError, Loader, MachineOption, PictureKind, Program, Source, Toolchain,
};

use crate::Image;
use crate::program::entry_outside_memory;

/// Brief's loaders.
pub static TOOLCHAIN: &dyn Toolchain = &Brief;

const ENTRY: MachineOption =
    MachineOption::value("entry", "ADDRESS", &[], "Where an image starts to run [default: 0]");

static INFO: Info = Info::new("brief", "brief")
    .with_binary("brb", &[])
    .with_options(&[ENTRY])
    .with_picture(PictureKind::Drawing);

struct Brief;

impl Toolchain for Brief {
    fn info(&self) -> &'static Info {
        &INFO
    }

    fn assemble(
        &self,
        source: &Source,
        loader: &Loader<'_>,
    ) -> Result<Box<dyn Program>, LoadError> {
        if entry(loader)? != 0 {
            let error =
                Diagnostic::error("--entry is for images; source starts at its main routine");
            return Err(error.into());
        }
        Ok(Box::new(Image::assemble(source)?))
    }

    fn load(&self, bytes: &[u8], loader: &Loader<'_>) -> Result<Box<dyn Program>, LoadError> {
        Ok(Box::new(Image::load(bytes, entry(loader)?)?))
    }
}

fn entry(loader: &Loader<'_>) -> Result<u16, Diagnostic> {
    let Some(text) = loader.option(ENTRY.name) else { return Ok(0) };
    let address = parse_unsigned(text).and_then(|address| address.try_into().ok());
    address.ok_or_else(|| entry_outside_memory(&quote(text)))
}
