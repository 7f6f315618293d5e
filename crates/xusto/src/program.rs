//! A program that is ready to run.

use quintet_core::{Diagnostics, Limit, LoadError, Machine, Program, Settings, Source, SourceMap};

use crate::assemble::{self, Start};
use crate::isa::flag;
use crate::{Vm, lint};

/// A Xusto program: its cells, and what its header says.
#[derive(Clone, Debug)]
pub struct Playfield {
    pub(crate) source: Source,
    pub(crate) start: Start,
    source_map: SourceMap,
    warnings: Diagnostics,
}

impl Playfield {
    /// Reads source text.
    pub fn assemble(source: &Source) -> Result<Playfield, LoadError> {
        let (start, mut warnings) = assemble::assemble(source)?;
        let source_map = SourceMap::of_grid(source, assemble::first_line(source));
        lint::lint(source, &start, &source_map, &mut warnings);
        Ok(Playfield { source: source.clone(), start, source_map, warnings })
    }

    /// This program with its VERBOSE flag set, so that it reports its start and its halt.
    #[must_use]
    pub fn with_verbose(mut self) -> Playfield {
        self.start.flags |= flag::VERBOSE;
        self
    }

    /// This program with its DEBUG flag set, so that it also reports what it does on the way.
    #[must_use]
    pub fn with_debug(mut self) -> Playfield {
        self.start.flags |= flag::DEBUG;
        self
    }
}

impl Program for Playfield {
    fn start(&self, settings: &Settings) -> Result<Box<dyn Machine>, Limit> {
        Ok(Box::new(Vm::new(self, settings)?))
    }

    fn binary(&self) -> Option<Vec<u8>> {
        None
    }

    fn disassemble(&self) -> Option<String> {
        None
    }

    fn source_map(&self) -> &SourceMap {
        &self.source_map
    }

    fn warnings(&self) -> &Diagnostics {
        &self.warnings
    }
}
