//! A memory image that is ready to run.

use quintet_core::{
    Diagnostic, Diagnostics, Limit, LoadError, Machine, Program, Settings, Source, SourceMap,
};

use crate::isa::MEMORY_SIZE;
use crate::{Vm, assemble, disassemble, lint};

/// A Brief program: the start of memory, and the address to run from.
#[derive(Clone, Debug)]
pub struct Image {
    bytes: Vec<u8>,
    entry: u16,
    source_map: SourceMap,
    warnings: Diagnostics,
}

impl Image {
    /// Assembles source text.
    pub fn assemble(source: &Source) -> Result<Image, LoadError> {
        let mut diagnostics = Diagnostics::default();
        let (bytes, source_map) = assemble::assemble(source, &mut diagnostics);
        let warnings = diagnostics.into_result()?;
        Ok(Image::linted(bytes, 0, source_map, warnings))
    }

    /// Loads the bytes of a `.brb` file, to run from `entry`.
    pub fn load(bytes: &[u8], entry: u16) -> Result<Image, LoadError> {
        if bytes.len() > MEMORY_SIZE {
            let message =
                format!("the image has {} bytes; memory holds {MEMORY_SIZE}", bytes.len());
            return Err(Diagnostic::error(message).into());
        }
        if usize::from(entry) >= MEMORY_SIZE {
            return Err(entry_outside_memory(&entry.to_string()).into());
        }
        let source_map = SourceMap::new(Vec::new(), disassemble::labels(bytes));
        Ok(Image::linted(bytes.to_vec(), entry, source_map, Diagnostics::default()))
    }

    fn linted(
        bytes: Vec<u8>,
        entry: u16,
        source_map: SourceMap,
        mut warnings: Diagnostics,
    ) -> Image {
        lint::endless_recursion(&bytes, entry, &source_map, &mut warnings);
        Image { bytes, entry, source_map, warnings }
    }

    /// The bytes of its `.brb` file.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    /// The address that it runs from.
    pub fn entry(&self) -> u16 {
        self.entry
    }
}

pub(crate) fn entry_outside_memory(entry: &str) -> Diagnostic {
    Diagnostic::error(format!("the entry {entry} is no address in memory"))
        .with_help(format!("--entry takes 0 to {}, in decimal or after 0x", MEMORY_SIZE - 1))
}

impl Program for Image {
    fn start(&self, settings: &Settings) -> Result<Box<dyn Machine>, Limit> {
        Ok(Box::new(Vm::new(self, settings)?))
    }

    fn binary(&self) -> Option<Vec<u8>> {
        Some(self.bytes.clone())
    }

    fn disassemble(&self) -> Option<String> {
        Some(disassemble::disassemble(&self.bytes, self.entry))
    }

    fn source_map(&self) -> &SourceMap {
        &self.source_map
    }

    fn warnings(&self) -> &Diagnostics {
        &self.warnings
    }
}
