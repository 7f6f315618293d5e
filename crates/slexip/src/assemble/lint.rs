//! Likely mistakes in a program that assembles.

use std::collections::HashMap;

use quintet_core::syntax::quote;

use super::instruction::goes_on;
use super::item::{Extent, Item, Kind, Operand, Unit};
use super::layout::Place;
use super::{Report, mistake};
use crate::isa::{Format, Mode, Op, Opcode};

pub(super) fn lint<'a>(unit: &mut Unit<'a>, places: &[Place], entry: u16, report: &mut Report<'a>) {
    // A program that lays itself out, as a disassembly does, is taken to mean what it says.
    if !unit.settings.is_bare {
        unused_labels(unit, places, entry, report);
        jumps_across_directions(unit, places, report);
        addresses_off_the_canvas(unit, report);
        code_that_runs_into_data(unit, report);
    }
}

/// The entry's label is there for the reader.
fn unused_labels<'a>(unit: &Unit<'a>, places: &[Place], entry: u16, report: &mut Report<'a>) {
    for (item, place) in unit.items.iter().zip(places) {
        if let (Kind::Label(id), None) = (&item.kind, item.macro_use)
            && let Some(name) = unit.symbols.definition(*id)
            && !(unit.symbols.is_used(*id) || place.start == usize::from(entry) || name == "*")
        {
            report.lint(mistake(name, format!("the label {} is never used", quote(name))));
        }
    }
}

fn jumps_across_directions<'a>(unit: &mut Unit<'a>, places: &[Place], report: &mut Report<'a>) {
    let code = unit.items.iter().zip(places).filter(|(item, _)| item.kind.is_code());
    let starts: HashMap<i64, &Item<'a>> =
        code.map(|(item, place)| (place.start as i64, item)).collect();
    for item in &unit.items {
        let target = match &item.kind {
            Kind::Branch { target, .. } => target,
            Kind::Instruction(Opcode { op: Op::Jmp | Op::Jsr, mode: Mode::D, .. }, operands) => {
                let [Operand::Plain(target)] = &operands[..] else { continue };
                target
            }
            _ => continue,
        };
        let address = unit.symbols.evaluate(target).ok().filter(|value| value.is_place);
        let other = address.and_then(|address| starts.get(&address.number));
        if let Some(other) = other.filter(|other| other.direction != item.direction) {
            let (here, there) = (item.direction.name(), other.direction.name());
            let message = format!("this code runs {here}, but its target runs {there}");
            let help = "a jump keeps the direction, so `TURN` first";
            report.lint(mistake(target.text, message).help(help).related("the target", other.text));
        }
    }
}

fn addresses_off_the_canvas<'a>(unit: &mut Unit<'a>, report: &mut Report<'a>) {
    let size = unit.settings.shape().size();
    for item in &unit.items {
        let Kind::Instruction(Opcode { op, mode: Mode::D, .. }, operands) = &item.kind else {
            continue;
        };
        if let (Some(Operand::Plain(last)), false) =
            (operands.last(), op.format() == Format::Colour)
            && let Ok(address) = unit.symbols.address(last)
            && usize::from(address) >= size
        {
            let pixel = usize::from(address) % size;
            let message = format!("${address:04X} is off the canvas, and wraps to ${pixel:04X}");
            report.lint(mistake(last.text, message));
        }
    }
}

fn code_that_runs_into_data<'a>(unit: &Unit<'a>, report: &mut Report<'a>) {
    let mut running: Option<&Item<'a>> = None;
    for item in &unit.items {
        match &item.kind {
            Kind::Label(_) | Kind::Constant(_) | Kind::Assert(..) => continue,
            Kind::Space { extent: Extent::Until(_), .. } => {}
            Kind::Data(_) | Kind::Space { .. } => {
                // Two branches can cover every case, and a routine may take data after its call.
                if let Some(code @ Item { kind: Kind::Instruction(opcode, _), .. }) = running
                    && opcode.op != Op::Jsr
                {
                    let text = code.macro_use.unwrap_or(code.text);
                    let lint = mistake(text, "the run goes on from here into data");
                    report
                        .lint(lint.help("end with `HLT` or `JMP`").related("the data", item.text));
                }
            }
            _ => {}
        }
        running = goes_on(item).then_some(item);
    }
}
