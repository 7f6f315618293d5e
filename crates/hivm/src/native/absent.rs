//! What stands in for the compiler in a build without it.

use quintet_core::{Engine, EngineStats};

use crate::Vm;
use crate::trap::{Trap, World};

#[derive(Debug)]
pub(crate) struct Tier;

impl Tier {
    pub(crate) fn new(_: Engine) -> Tier {
        Tier
    }

    pub(crate) fn has_entry(&self, _address: u32) -> bool {
        false
    }

    pub(crate) fn stats(&self) -> EngineStats {
        EngineStats::default()
    }
}

impl Vm {
    pub(crate) fn advance(&mut self, world: &mut World<'_>, last: u64) -> Result<(), Trap> {
        self.advance_interpreted(world, last)
    }
}
