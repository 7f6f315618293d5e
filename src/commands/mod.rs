//! The commands, a file each.

mod asm;
mod check;
mod completions;
mod debug;
mod disasm;
mod examples;
mod man;
mod profile;
mod run;
mod trace;

use crate::failure::Failure;

/// Run, assemble, draw and debug five small virtual machines.
#[derive(Debug, clap::Parser)]
#[command(name = "quintet", version, after_help = AFTER_HELP, args_override_self = true)]
pub(crate) enum Command {
    Run(run::Args),
    Asm(asm::Args),
    Disasm(disasm::Args),
    Check(check::Args),
    Debug(debug::Args),
    Trace(trace::Args),
    Profile(profile::Args),
    Examples(examples::Args),
    Completions(completions::Args),
    Man(man::Args),
}

const AFTER_HELP: &str = "\
The extension picks the machine:
  xusto   .xs2            a self-modifying 2D language on a twistable torus
  ok      .ok     .rom    a 16-opcode byte stack computer
  brief   .brief  .brb    a turtle-graphics bytecode machine
  slexip  .slx    .gif    a 6502-like processor whose memory is a GIF
  hivm    .hvm    .hvc    a register machine for dynamic languages

Examples:
  quintet examples                           List the gallery
  quintet examples brief/dragon -o .         Write a program out
  quintet run dragon.brief -o dragon.svg     Run it, and save its picture
  quintet debug dragon.brief                 Step through it, both ways";

impl Command {
    /// Gives the exit status.
    pub(crate) fn execute(self) -> Result<u8, Failure> {
        match self {
            Command::Run(args) => run::execute(&args),
            Command::Asm(args) => asm::execute(&args),
            Command::Disasm(args) => disasm::execute(&args),
            Command::Check(args) => check::execute(&args),
            Command::Debug(args) => debug::execute(&args),
            Command::Trace(args) => trace::execute(&args),
            Command::Profile(args) => profile::execute(&args),
            Command::Examples(args) => examples::execute(&args),
            Command::Completions(args) => completions::execute(&args),
            Command::Man(args) => man::execute(&args),
        }
    }
}
