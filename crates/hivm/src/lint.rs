//! Finds likely mistakes in code that assembles. Each check is linear, and silent when in doubt.

use std::collections::HashSet;
use std::ops::Range;

use quintet_core::syntax::{nearest, quote};
use quintet_core::{Diagnostic, Diagnostics, Place};

use crate::isa::{Dst, Op, Opcode, Operand, REGISTERS, Src};
use crate::program::{Constant, Parts};

/// Searching for the nearest name is slow, so only this many warnings get a suggestion.
const SUGGESTIONS: usize = 100;

pub(crate) fn lint(parts: &mut Parts) {
    let warnings = std::mem::take(&mut parts.warnings);
    let mut linter = Linter { parts, is_joined: joins(parts), warnings };
    let callees = linter.callees();
    linter.unknown_callees(&callees);
    linter.falls_into_subroutines(&callees);
    linter.unwritten_registers();
    linter.unreachable_code();
    parts.warnings = linter.warnings;
}

struct Linter<'a> {
    parts: &'a Parts,
    /// For each address, whether control may come there from elsewhere than the one before.
    is_joined: Vec<bool>,
    warnings: Diagnostics,
}

/// A call by a name that the code just before it spells out.
struct Callee<'a> {
    call: usize,
    /// The address of the `setsymbol`.
    named_at: usize,
    name: &'a [u8],
}

fn joins(parts: &Parts) -> Vec<bool> {
    let mut is_joined = vec![false; parts.code.len() + 1];
    let targets = parts.code.iter().flat_map(|op| op.operands()).filter_map(Operand::address);
    for address in targets.chain(parts.subroutines.iter().map(|sub| sub.address)) {
        is_joined[address as usize] = true;
    }
    is_joined
}

/// Whether the instruction after it runs only if control comes from elsewhere, `continue` apart.
fn is_final(op: Op) -> bool {
    use Opcode::*;
    matches!(
        op.opcode(),
        Goto | Jump | GotoAddress | TailCall | Return | Exit | Throw | Rethrow | Continue
    )
}

impl<'a> Linter<'a> {
    fn warn(&mut self, address: usize, message: String, help: Option<String>) {
        let mut lint = Diagnostic::lint(message);
        (lint.span, lint.help) =
            (self.parts.source_map.span_at(Place::Index(address as u32)), help);
        self.warnings.push(lint);
    }

    fn uses(&self, opcodes: &[Opcode]) -> bool {
        self.parts.code.iter().any(|op| opcodes.contains(&op.opcode()))
    }

    fn callees(&self) -> Vec<Callee<'a>> {
        let Parts { code, constants, .. } = self.parts;
        let mut callees = Vec::new();
        let mut last_writes = [None; REGISTERS as usize];
        let mut block_start = 0;
        for (call, &op) in code.iter().enumerate() {
            if self.is_joined[call] {
                block_start = call;
            }
            if let Op::CallPrimitive { name, .. } | Op::CallSymbolic { name, .. } = op
                && let Src::Reg(register) = name
                && let Some(named_at) = last_writes[usize::from(register)]
                && named_at >= block_start
                && let Op::SetSymbol { symbol, .. } = code[named_at]
                && let Constant::Symbol(name) = &constants[symbol as usize]
            {
                callees.push(Callee { call, named_at, name });
            }
            if let Some(Dst::Reg(register)) = op.writes() {
                last_writes[usize::from(register)] = Some(call);
            }
        }
        callees
    }

    fn unknown_callees(&mut self, callees: &[Callee]) {
        let primitives: Vec<&str> = crate::primitives::names().collect();
        let subroutines: Vec<&str> = self.parts.subroutines.iter().map(|sub| &*sub.name).collect();
        let [is_primitive, is_subroutine] = [&primitives, &subroutines]
            .map(|names| names.iter().map(|name| name.as_bytes()).collect::<HashSet<_>>());
        let mut seen = HashSet::new();
        for &Callee { call, named_at, name } in callees {
            let opcode = self.parts.code[call].opcode();
            let (what, names, known, others, other_call) = match opcode {
                Opcode::CallPrimitive => {
                    ("primitive", &primitives, &is_primitive, &is_subroutine, "callsymbolic")
                }
                _ => ("subroutine", &subroutines, &is_subroutine, &is_primitive, "callprimitive"),
            };
            if !seen.insert((named_at, what)) || known.contains(name) {
                continue;
            }
            let text = String::from_utf8_lossy(name);
            let help = if others.contains(name) {
                Some(format!("`{other_call}` would find it"))
            } else if self.warnings.warnings() < SUGGESTIONS {
                let near = nearest(&text, names.iter().copied());
                near.map(|near| format!("did you mean {}?", quote(near)))
            } else {
                None
            };
            self.warn(named_at, format!("unknown {what} {}", quote(&text)), help);
        }
    }

    fn falls_into_subroutines(&mut self, callees: &[Callee]) {
        let Parts { code, subroutines, .. } = self.parts;
        let exits = callees.iter().filter(|callee| callee.name == b"exit");
        let exits: HashSet<usize> = exits.map(|callee| callee.call).collect();
        let calls = code.iter().filter(|op| op.opcode() == Opcode::Call);
        let called: HashSet<u32> = calls.filter_map(|op| op.target()).collect();
        for sub in subroutines.iter().filter(|sub| called.contains(&sub.address)) {
            let Some(before) = (sub.address as usize).checked_sub(1) else { continue };
            if !is_final(code[before]) && !exits.contains(&before) {
                let message = format!("after this, control runs on into {}", quote(&sub.name));
                self.warn(before, message, Some("end with `return` or `exit`".to_owned()));
            }
        }
    }

    /// The code cut at each subroutine that nothing but a call enters or leaves.
    fn routines(&self) -> Vec<Range<usize>> {
        let Parts { code, subroutines, .. } = self.parts;
        // Summed from the start, the number of branches that pass over the gap before an address.
        let mut crossings = vec![0i32; code.len() + 2];
        let is_computed = self.uses(&[Opcode::GotoAddress]);
        for (from, &op) in code.iter().enumerate() {
            let to = match op {
                Op::Call { .. } | Op::TailCall { .. } => None,
                Op::LitInteger { .. } if !is_computed => None,
                _ => op.operands().into_iter().find_map(Operand::address),
            };
            let next = (!is_final(op)).then_some(from + 1);
            for to in to.map(|to| to as usize).into_iter().chain(next) {
                crossings[from.min(to) + 1] += 1;
                crossings[from.max(to) + 1] -= 1;
            }
        }
        (1..crossings.len()).for_each(|at| crossings[at] += crossings[at - 1]);
        let cuts = subroutines.iter().map(|sub| sub.address as usize);
        let cuts = cuts.filter(|&address| crossings[address] == 0).chain([code.len()]);
        cuts.scan(0, |start, end| Some(std::mem::replace(start, end)..end)).collect()
    }

    fn unwritten_registers(&mut self) {
        for routine in self.routines() {
            let code = &self.parts.code[routine.clone()];
            let mut known = code.iter().fold(0u128, |written, op| match op.writes() {
                Some(Dst::Reg(register)) => written | 1 << register,
                _ => written,
            });
            for (op, address) in code.iter().zip(routine) {
                for src in op.reads() {
                    let Src::Reg(register) = src else { continue };
                    if known & 1 << register == 0 {
                        known |= 1 << register;
                        let message = format!("`{src}` is always null here: nothing writes it");
                        let help =
                            "each frame has its own registers; pass values in `$a0` to `$a15`";
                        self.warn(address, message, Some(help.to_owned()));
                    }
                }
            }
        }
    }

    fn unreachable_code(&mut self) {
        if self.uses(&[Opcode::GotoAddress, Opcode::CallAddress, Opcode::Continue]) {
            return;
        }
        for (pair, address) in self.parts.code.windows(2).zip(1..) {
            let place = Place::Index(address as u32);
            // An unused label has a warning of its own.
            let is_labelled =
                || self.parts.source_map.label_at(place).is_some_and(|label| label.place == place);
            if is_final(pair[0]) && !self.is_joined[address] && !is_labelled() {
                self.warn(address, "this instruction can never run".to_owned(), None);
            }
        }
    }
}
