//! Stands in for the compiler in a build without one.

use quintet_core::{Engine, EngineStats, Host, Interrupt};

use crate::Vm;
use crate::graph::Graph;
use crate::interp::{Cursor, Pause};
use crate::ir::Registers;

pub(crate) struct Native;

impl Native {
    pub(crate) fn new(_: Engine) -> Native {
        Native
    }

    pub(crate) fn stats(&self) -> EngineStats {
        EngineStats::default()
    }

    pub(crate) fn forget(&mut self) {}

    /// Silences the block's alarm for good.
    pub(crate) fn attend(
        &mut self,
        graph: &mut Graph,
        _: &mut Registers,
        _: &mut Vm,
        _: &mut dyn Host,
        cursor: &mut Cursor,
    ) -> Result<Option<Pause>, Interrupt> {
        graph.code.routines[cursor.block as usize].alarm = u64::MAX;
        Ok(None)
    }
}
