//! Pairs of instructions that are allowed, but are seldom what was meant.

use quintet_core::Diagnostic;

use crate::device::{EXIT_PORT, IDLE_PORT, Service, no_device};
use crate::isa::{Instr, Op};
use crate::{Edition, Model};

/// What the word before an instruction pushed.
#[derive(Clone, Copy)]
pub(crate) enum Pushed {
    Label,
    Number { value: u32, size: u8 },
}

/// What is likely wrong with `instr`, coming straight after `pushed`.
pub(crate) fn suspect(pushed: Pushed, instr: Instr, model: Model) -> Option<Diagnostic> {
    let word = model.word_size();
    let flag_is_on_top = instr.is_conditional && model.edition() == Edition::Draft;
    match (pushed, instr.op) {
        (Pushed::Label, Op::Jmp) if flag_is_on_top => Some(
            Diagnostic::lint("this jump takes the low byte of the label as its flag")
                .with_help("the flag goes on top: write `psh1 .label pop1 ?jmp drp`"),
        ),
        (Pushed::Label, Op::Jmp) if instr.size != word => Some(Diagnostic::lint(format!(
            "this jump takes a {}-byte address, but a label pushes {word}",
            instr.size
        ))),
        (Pushed::Label, Op::Lod | Op::Str) if !flag_is_on_top => Some(
            Diagnostic::lint(format!("a label is in ROM, but `{}` reaches RAM", instr.op.name()))
                .with_help("`var NAME BYTES` names a place in RAM"),
        ),
        (Pushed::Number { value, size }, Op::Syn) if !flag_is_on_top => {
            let mut ports = value.to_le_bytes().into_iter().take(size.min(instr.size).into());
            let port = ports.find(|&port| port != IDLE_PORT && Service::on_port(port).is_none())?;
            (port != EXIT_PORT).then(|| Diagnostic::lint(no_device(port)))
        }
        _ => None,
    }
}
