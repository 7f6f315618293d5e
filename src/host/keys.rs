//! The file of `--keys`.

use std::path::Path;

use quintet_core::{Diagnostics, Source};
use quintet_picture::KeyScript;

use crate::failure::{Failure, status};
use crate::load::{name_of, read_file};
use crate::report;

/// Reads a script, and reports all that is wrong with it.
pub(crate) fn read_keys(path: &Path) -> Result<KeyScript, Failure> {
    let source = Source::decode(name_of(path), read_file(path)?).map_err(Diagnostics::from);
    source.and_then(|source| KeyScript::parse(&source)).map_err(|errors| {
        report::diagnostics(&name_of(path), &errors, |_| true);
        Failure::Silent(status::BAD_INPUT)
    })
}
