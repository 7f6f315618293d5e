//! SLEXIP as the command line sees it.

use quintet_core::{Info, LoadError, Loader, PictureKind, Program, Source, Toolchain};

use crate::{Image, gif_file};

/// SLEXIP's loaders.
pub static TOOLCHAIN: &dyn Toolchain = &Slexip;

static INFO: Info = Info::new("slexip", "slx")
    .with_binary("gif", &gif_file::SIGNATURES)
    .with_picture(PictureKind::Canvas);

struct Slexip;

impl Toolchain for Slexip {
    fn info(&self) -> &'static Info {
        &INFO
    }

    fn assemble(
        &self,
        source: &Source,
        loader: &Loader<'_>,
    ) -> Result<Box<dyn Program>, LoadError> {
        Ok(Box::new(Image::assemble(source, loader)?))
    }

    fn load(&self, bytes: &[u8], loader: &Loader<'_>) -> Result<Box<dyn Program>, LoadError> {
        Ok(Box::new(Image::load(bytes, loader)?))
    }
}
