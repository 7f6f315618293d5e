//! ok as the command line sees it.

use quintet_core::syntax::quote;
use quintet_core::{
    Diagnostic, Info, LoadError, Loader, MachineOption, Program, Source, Toolchain,
};

use crate::{Edition, Model, Rom};

/// ok's loaders.
pub static TOOLCHAIN: &dyn Toolchain = &OkComputer;

const WORD_SIZE: MachineOption = MachineOption::value(
    "word-size",
    "BYTES",
    &["1", "2", "3", "4"],
    "The bytes in an address [default: 3]",
);

const EDITION: MachineOption = MachineOption::value(
    "edition",
    "EDITION",
    &[Edition::Draft.name(), Edition::November2025.name()],
    "The instruction set [default: draft]",
);

const WARN_WRAP: MachineOption =
    MachineOption::flag("warn-wrap", None, "Warn the first time that each stack wraps");

static INFO: Info =
    Info::new("ok", "ok").with_binary("rom", &[]).with_options(&[WORD_SIZE, EDITION, WARN_WRAP]);

struct OkComputer;

impl Toolchain for OkComputer {
    fn info(&self) -> &'static Info {
        &INFO
    }

    fn assemble(
        &self,
        source: &Source,
        loader: &Loader<'_>,
    ) -> Result<Box<dyn Program>, LoadError> {
        Ok(configure(Rom::assemble(source, model(loader)?, loader)?, loader))
    }

    fn load(&self, bytes: &[u8], loader: &Loader<'_>) -> Result<Box<dyn Program>, LoadError> {
        Ok(configure(Rom::load(bytes, model(loader)?)?, loader))
    }
}

fn configure(rom: Rom, loader: &Loader<'_>) -> Box<dyn Program> {
    Box::new(if loader.option(WARN_WRAP.name).is_some() { rom.with_wrap_warnings() } else { rom })
}

fn model(loader: &Loader<'_>) -> Result<Model, Diagnostic> {
    let edition = choice(loader, &EDITION)?.map_or(Edition::default(), |at| Edition::ALL[at]);
    let word_size = choice(loader, &WORD_SIZE)?.map(|at| at as u8 + 1);
    Ok(Model::new(edition, word_size.unwrap_or(Model::default().word_size())).unwrap_or_default())
}

/// Which of its choices `option` is set to.
fn choice(loader: &Loader<'_>, option: &MachineOption) -> Result<Option<usize>, Diagnostic> {
    let position = |text: &str| {
        option.choices.iter().position(|&choice| choice == text).ok_or_else(|| {
            let (name, choices) = (option.name, option.choices.join(", "));
            Diagnostic::error(format!("--{name} takes one of {choices}, not {}", quote(text)))
        })
    };
    loader.option(option.name).map(position).transpose()
}
