//! Checks of assemblers and loaders.

use quintet_core::{Diagnostics, LoadError, Loader, Program, Source, Toolchain};

use crate::contract::MAX_MEMORY;
use crate::{check_budgets, check_engines};

/// Assembles `text`, which must have no errors.
pub fn assemble(toolchain: &dyn Toolchain, loader: &Loader<'_>, text: &str) -> Box<dyn Program> {
    let source = Source::decode("test", text).unwrap();
    toolchain.assemble(&source, loader).unwrap_or_else(|error| panic!("{error}\nin:\n{text}"))
}

/// The errors and warnings about `text`, each as `line:column: error: message (help)`.
pub fn messages(
    toolchain: &dyn Toolchain,
    loader: &Loader<'_>,
    text: impl AsRef<[u8]>,
) -> Vec<String> {
    let diagnostics = match toolchain.assemble(&Source::decode("test", text).unwrap(), loader) {
        Ok(program) => program.warnings().clone(),
        Err(LoadError::Invalid(diagnostics)) => diagnostics,
        Err(other) => return vec![other.to_string()],
    };
    let lines = diagnostics.iter().map(|diagnostic| match &diagnostic.help {
        Some(help) => format!("{diagnostic} ({help})"),
        None => diagnostic.to_string(),
    });
    lines.map(|line| line.trim_start_matches("test:").to_owned()).collect()
}

/// The disassembly of `program` assembles back to the same binary.
pub fn check_round_trip(toolchain: &dyn Toolchain, loader: &Loader<'_>, program: &dyn Program) {
    if let Some(text) = program.disassemble() {
        let again = assemble(toolchain, loader, &text);
        assert_eq!(again.binary(), program.binary(), "disassembled as:\n{text}");
    }
}

/// Any bytes, taken as source, are refused in printable words or keep the whole contract.
pub fn check_any_source(toolchain: &dyn Toolchain, loader: &Loader<'_>, bytes: &[u8]) {
    let Ok(source) = Source::decode("test", bytes) else { return };
    let loaded = toolchain.assemble(&source, &loader.clone().with_max_memory(MAX_MEMORY));
    check_loaded(toolchain, loader, loaded);
}

/// Any bytes, taken as a binary, are refused in printable words or keep the whole contract.
pub fn check_any_binary(toolchain: &dyn Toolchain, loader: &Loader<'_>, bytes: &[u8]) {
    let loaded = toolchain.load(bytes, &loader.clone().with_max_memory(MAX_MEMORY));
    check_loaded(toolchain, loader, loaded);
}

fn check_loaded(
    toolchain: &dyn Toolchain,
    loader: &Loader<'_>,
    loaded: Result<Box<dyn Program>, LoadError>,
) {
    const INPUT: &[u8] = b"12 -7\nsome text\n";
    const BUDGETS: &[u64] = &[1, 7, 300, 2000];
    match loaded {
        Ok(program) => {
            check_printable(program.warnings());
            if let Some(binary) = program.binary() {
                let stored = toolchain.load(&binary, loader).expect("its own binary loads");
                check_round_trip(toolchain, loader, &*stored);
            }
            check_budgets(&*program, INPUT, BUDGETS);
            check_engines(&*program, INPUT, BUDGETS);
        }
        Err(LoadError::Invalid(diagnostics)) => {
            assert!(diagnostics.errors() > 0);
            check_printable(&diagnostics);
        }
        Err(_) => {}
    }
}

fn check_printable(diagnostics: &Diagnostics) {
    for diagnostic in diagnostics.iter() {
        let text = diagnostic.to_string() + diagnostic.help.as_deref().unwrap_or_default();
        assert!(text.len() < 2000 && !text.contains(char::is_control), "{text:?}");
    }
}
