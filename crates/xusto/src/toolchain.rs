//! Xusto as the command line sees it.

use quintet_core::{
    Diagnostic, Info, LoadError, Loader, MachineOption, PictureKind, Program, Source, Toolchain,
};

use crate::{Playfield, grid};

/// Xusto's loaders.
pub static TOOLCHAIN: &dyn Toolchain = &Xusto;

const VERBOSE: MachineOption =
    MachineOption::flag("verbose", Some('v'), "Set VERBOSE: report the start and the halt");

const DEBUG: MachineOption =
    MachineOption::flag("debug", Some('d'), "Set DEBUG: also report the grid and each action");

static INFO: Info =
    Info::new("xusto", "xs2").with_options(&[VERBOSE, DEBUG]).with_picture(PictureKind::Grid);

struct Xusto;

impl Toolchain for Xusto {
    fn info(&self) -> &'static Info {
        &INFO
    }

    fn assemble(
        &self,
        source: &Source,
        loader: &Loader<'_>,
    ) -> Result<Box<dyn Program>, LoadError> {
        let mut playfield = Playfield::assemble(source)?;
        grid::bytes_for(playfield.start.extent.map(u64::from), loader.max_memory())?;
        if loader.option(VERBOSE.name).is_some() {
            playfield = playfield.with_verbose();
        }
        if loader.option(DEBUG.name).is_some() {
            playfield = playfield.with_debug();
        }
        Ok(Box::new(playfield))
    }

    fn load(&self, _: &[u8], _: &Loader<'_>) -> Result<Box<dyn Program>, LoadError> {
        Err(Diagnostic::error("Xusto has no binary form").into())
    }
}
