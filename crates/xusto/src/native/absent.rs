//! Stands in for the compiler in a build that has none.

use quintet_core::{Engine, EngineStats, Host, Interrupt};

use crate::step::Core;
use crate::translate::{Exit, PathId, Paths};

pub(crate) struct Native;

impl Native {
    pub(crate) fn new(_: Engine) -> Native {
        Native
    }

    pub(crate) fn stats(&self) -> EngineStats {
        EngineStats::default()
    }

    pub(crate) fn warm(&mut self, _: PathId, _: u64) {}

    pub(crate) fn compile_if_hot(&mut self, _: &mut Paths, _: &Core, _: PathId) -> bool {
        false
    }

    pub(crate) fn run(
        &mut self,
        _: &mut Paths,
        _: &mut Core,
        _: &mut dyn Host,
        _: PathId,
        _: u64,
    ) -> Result<Option<Exit>, Interrupt> {
        Ok(None)
    }
}
