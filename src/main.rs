//! The `quintet` command.

mod commands;
mod failure;
mod host;
mod includes;
mod load;
mod machines;
mod output;
mod report;
mod session;
mod units;

use std::process::ExitCode;

use clap::Parser;

fn main() -> ExitCode {
    let status = commands::Command::parse().execute().unwrap_or_else(failure::Failure::report);
    ExitCode::from(status)
}
