//! A ROM that is ready to run.

use std::sync::{Arc, OnceLock};

use quintet_core::{
    Diagnostic, Diagnostics, Limit, LoadError, Loader, Machine, Program, Settings, Source,
    SourceMap,
};

use crate::assemble::{self, Unit, Variable};
use crate::disassemble::{Targets, disassemble};
use crate::isa::Image;
use crate::{Model, Vm};

/// An ok program: the start of ROM, and the model that it is for.
#[derive(Clone, Debug)]
pub struct Rom {
    pub(crate) image: Image,
    pub(crate) warns_of_wraps: bool,
    pub(crate) variables: Arc<[Variable]>,
    /// The source, if it was assembled.
    unit: Option<Arc<Unit>>,
    /// Made on demand, as it is many times the size of the ROM and most runs never need it.
    source_map: OnceLock<SourceMap>,
    warnings: Diagnostics,
}

impl Rom {
    /// Assembles source text, with the files and the memory that `loader` allows.
    pub fn assemble(source: &Source, model: Model, loader: &Loader<'_>) -> Result<Rom, LoadError> {
        let (mut unit, warnings) = assemble::parse(source, model, loader)?;
        if unit.size() > loader.max_memory() {
            return Err(Limit::Memory.into());
        }
        let rom = Rom::new(unit.bytes(), model);
        let variables = std::mem::take(&mut unit.variables).into();
        Ok(Rom { unit: Some(Arc::new(unit)), variables, warnings, ..rom })
    }

    /// Loads the bytes of a `.rom` file.
    pub fn load(bytes: &[u8], model: Model) -> Result<Rom, LoadError> {
        if bytes.len() as u64 > model.space() {
            return Err(too_large(bytes.len() as u64, model).into());
        }
        Ok(Rom::new(bytes.to_vec(), model))
    }

    fn new(bytes: Vec<u8>, model: Model) -> Rom {
        Rom {
            image: Image { bytes: Arc::new(bytes), model },
            warns_of_wraps: false,
            variables: Arc::default(),
            unit: None,
            source_map: OnceLock::new(),
            warnings: Diagnostics::default(),
        }
    }

    /// This program, set to tell [`Host::warn`](quintet_core::Host::warn) of the first time that
    /// each stack wraps.
    #[must_use]
    pub fn with_wrap_warnings(self) -> Rom {
        Rom { warns_of_wraps: true, ..self }
    }

    /// The bytes of its `.rom` file.
    pub fn bytes(&self) -> &[u8] {
        &self.image.bytes
    }

    /// The edition and word size that it is for.
    pub fn model(&self) -> Model {
        self.image.model
    }
}

pub(crate) fn too_large(size: u64, model: Model) -> Diagnostic {
    let (word, space) = (model.word_size(), model.space());
    Diagnostic::error(format!(
        "the program takes {size} bytes; with {word}-byte words, ROM holds {space}"
    ))
    .with_help("a larger --word-size makes ROM larger")
}

impl Program for Rom {
    fn start(&self, settings: &Settings) -> Result<Box<dyn Machine>, Limit> {
        Ok(Box::new(Vm::new(self, settings)?))
    }

    fn binary(&self) -> Option<Vec<u8>> {
        Some(self.bytes().to_vec())
    }

    fn disassemble(&self) -> Option<String> {
        Some(disassemble(&self.image))
    }

    fn source_map(&self) -> &SourceMap {
        self.source_map.get_or_init(|| match &self.unit {
            Some(unit) => unit.source_map(&self.image),
            None => SourceMap::new(Vec::new(), Targets::find(&self.image).labels()),
        })
    }

    fn warnings(&self) -> &Diagnostics {
        &self.warnings
    }
}
