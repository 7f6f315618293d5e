//! Checks of assemblers and loaders.

use quintet_core::{
    Diagnostics, Engine, Host, Interrupt, Limit, LoadError, Loader, Program, Settings, Source,
    Toolchain,
};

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
            if is_light(&*program, INPUT, BUDGETS.iter().sum()) {
                check_budgets(&*program, INPUT, BUDGETS);
                check_engines(&*program, INPUT, BUDGETS);
            }
        }
        Err(LoadError::Invalid(diagnostics)) => {
            assert!(diagnostics.errors() > 0);
            check_printable(&diagnostics);
        }
        Err(_) => {}
    }
}

/// Whether `budget` steps take little work. A few steps on huge integers can take hours, but a
/// machine polls its host during such work, and must stop when told to.
fn is_light(program: &dyn Program, input: &[u8], budget: u64) -> bool {
    struct Impatient<'a> {
        input: &'a [u8],
        polls_left: u32,
    }

    impl Host for Impatient<'_> {
        fn write(&mut self, _: &[u8]) -> Result<(), Interrupt> {
            Ok(())
        }

        fn read(&mut self) -> Result<Option<u8>, Interrupt> {
            Ok(self.input.split_off_first().copied())
        }

        fn poll(&mut self) -> Result<(), Interrupt> {
            self.polls_left = self.polls_left.checked_sub(1).ok_or(Interrupt::Timeout)?;
            Ok(())
        }
    }

    let settings = Settings::default().with_engine(Engine::Interp).with_max_memory(MAX_MEMORY);
    let host = &mut Impatient { input, polls_left: 8 };
    program
        .start(&settings)
        .is_ok_and(|mut machine| machine.run(host, budget) != Limit::Time.into())
}

fn check_printable(diagnostics: &Diagnostics) {
    for diagnostic in diagnostics.iter() {
        let text = diagnostic.to_string() + diagnostic.help.as_deref().unwrap_or_default();
        assert!(text.len() < 2000 && !text.contains(char::is_control), "{text:?}");
    }
}
