//! `quintet check`.

use std::path::{Path, PathBuf};

use quintet_core::{Diagnostic, Diagnostics, Info, LoadError, Span};
use serde_json::{Value, json};

use crate::failure::{Failure, status};
use crate::load::{LoadArgs, name_of};
use crate::output::Output;
use crate::report;

/// Report every error and warning without running
#[derive(Debug, clap::Args)]
#[command(after_help = EXAMPLES)]
pub(crate) struct Args {
    /// The programs, source or binary
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,

    /// text goes to standard error; json, for editors, is one array on standard output
    #[arg(long, value_enum, default_value_t)]
    format: Format,

    #[command(flatten)]
    load: LoadArgs,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, clap::ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
}

const EXAMPLES: &str = "\
Examples:
  quintet check *.ok
  quintet check --format json game.slx";

pub(crate) fn execute(args: &Args) -> Result<u8, Failure> {
    let mut worst = status::SUCCESS;
    let mut machines: Vec<&Info> = Vec::new();
    let mut objects: Vec<Value> = Vec::new();
    for path in &args.files {
        let (diagnostics, status) = check(&args.load, path, &mut machines)?;
        worst = worst.max(status);
        let name = name_of(path);
        match args.format {
            Format::Text => report::diagnostics(&name, &diagnostics, |_| true),
            Format::Json => objects.extend(diagnostics.iter().map(|one| to_json(&name, one))),
        }
    }
    if args.format == Format::Json {
        Output::stdout().write(|out| writeln!(out, "{}", Value::Array(objects)))?;
    }
    if !machines.is_empty() {
        args.load.options.check(&machines)?;
    }
    Ok(worst)
}

/// All that is wrong with one file, and the status that it earns.
fn check(
    load: &LoadArgs,
    path: &Path,
    machines: &mut Vec<&Info>,
) -> Result<(Diagnostics, u8), Failure> {
    let input = match load.read(path) {
        Ok(input) => input,
        Err(Failure::Error(error)) => return Ok(((*error).into(), status::BAD_INPUT)),
        Err(other) => return Err(other),
    };
    machines.push(input.info());
    Ok(match load.build(&input) {
        Ok(loaded) => (loaded.program.warnings().clone(), status::SUCCESS),
        Err(LoadError::Invalid(diagnostics)) => (diagnostics, status::BAD_INPUT),
        Err(_) => (load.too_large().into(), status::LIMIT),
    })
}

fn to_json(file: &str, diagnostic: &Diagnostic) -> Value {
    let mut object = located(file, diagnostic.span.as_ref(), &diagnostic.message);
    object["severity"] = json!(diagnostic.severity.name());
    object["help"] = json!(diagnostic.help);
    object["related"] =
        diagnostic.related.iter().map(|(why, at)| located(file, Some(at), why)).collect();
    object
}

fn located(file: &str, span: Option<&Span>, message: &str) -> Value {
    let start = span.map(Span::position);
    let end = span.map(|span| span.source().span(span.range().end..span.range().end).position());
    json!({
        "file": span.map_or(file, |span| span.source().name()),
        "line": start.map(|start| start.line),
        "column": start.map(|start| start.column),
        "end_line": end.map(|end| end.line),
        "end_column": end.map(|end| end.column),
        "message": message,
    })
}
