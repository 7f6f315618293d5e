//! A compiler from a small dynamic language to Hivm, and a runner for what it compiles.
//!
//! ```text
//! cargo run --example tinylang examples/tinylang/programs/closures.tiny
//! ```
//!
//! A program is a list of functions. The runner calls `main`, and prints what it returns.
//!
//! ```text
//! function   = "fn" name "(" names ")" block
//! block      = "{" statement* "}"
//! statement  = "let" name "=" expression ";" | ("throw" | "return")? expression ";"
//!            | "if" expression block ("else" (block | if))? | "while" expression block
//!            | "try" block "catch" name block
//! expression = number | string | "null" | "fn" "(" names ")" block | "{" fields "}"
//!            | (expression ".")? name ("=" expression)? | expression "(" expressions ")"
//!            | expression operator expression | "(" expression ")"
//! operator   = "*" | "/" | "%" | "+" | "-" | "==" | "!=" | "<" | ">" | "<=" | ">="
//! ```

mod compiler;
mod lexer;
mod scope;
#[cfg(test)]
mod tests;

use std::error::Error;
use std::io::{self, Write};
use std::process::ExitCode;

use quintet_core::{Diagnostic, Host, Interrupt, Program, Settings, Source, Stop};
use quintet_hivm::{Call, Chunk, Raise, Value, Vm};

use crate::compiler::compile;

type Result<T, E = Diagnostic> = std::result::Result<T, E>;

/// What a program can call without defining it: two of Hivm's primitives, and one of ours.
const PRIMITIVES: [&str; 3] = ["print", "sqrt", "format"];

/// The primitive `format(template, ...)`, which puts a value in place of each `{}`.
fn format(call: &mut Call<'_>) -> Result<Value, Raise> {
    let Value::String(template) = call.arg(0) else {
        return Err(Raise::error("type_error", "`format` needs a string first"));
    };
    let mut text = Vec::new();
    for (index, piece) in String::from_utf8_lossy(template).split("{}").enumerate() {
        match call.arg(index) {
            _ if index == 0 => {}
            Value::String(string) => text.extend(string),
            other => text.extend(call.objects.show(other)?.bytes()),
        }
        text.extend(piece.bytes());
    }
    Ok(Value::String(text))
}

/// Compiles `source`, calls its `main`, and gives the result as text.
fn run(source: &Source, host: &mut dyn Host) -> Result<String, Box<dyn Error>> {
    let chunk = compile(source)?;
    let mut vm = Vm::new(&chunk, &Settings::default())?;
    vm.register_primitive("format", format);
    let result = vm.call(host, "main", &[], None).map_err(|stop| explain(&chunk, stop))?;
    Ok(vm.objects().show(&result)?)
}

/// Why a call gave no result, in terms of the source that the chunk was compiled from.
fn explain(chunk: &Chunk, stop: Stop) -> String {
    match stop {
        Stop::Fault(fault) => {
            let calls = fault.backtrace.iter();
            let spans = calls.filter_map(|frame| chunk.source_map().span_at(frame.place));
            spans.fold(fault.message, |text, span| format!("{text}\n  at {span}"))
        }
        Stop::Limit(limit) => limit.to_string(),
        _ => "the run was cut short".to_owned(),
    }
}

struct Terminal;

impl Host for Terminal {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        io::stdout().write_all(bytes).map_err(|_| Interrupt::Cancelled)
    }
}

fn run_file() -> Result<(), Box<dyn Error>> {
    let path = std::env::args_os().nth(1).ok_or("usage: tinylang FILE")?;
    let name = path.to_string_lossy();
    let bytes = std::fs::read(&path).map_err(|error| format!("cannot read {name}: {error}"))?;
    let result = run(&Source::decode(name, bytes)?, &mut Terminal)?;
    Ok(writeln!(io::stdout(), "main returned {result}")?)
}

fn main() -> ExitCode {
    run_file()
        .inspect_err(|error| eprintln!("{error}"))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}
