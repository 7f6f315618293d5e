//! Instructions as text.

use crate::isa::{Fetched, Format, Mode};

/// One instruction, which branches to `target` if it is a branch.
pub(crate) fn instruction(fetched: &Fetched, target: u16) -> String {
    let (op, bytes) = (fetched.opcode.op, fetched.bytes);
    let name = |address: u16| format!("${address:04X}");
    let address = || {
        let address = name(fetched.address());
        match fetched.opcode.mode {
            Mode::D => address,
            Mode::I => format!("({address})"),
            Mode::DX => format!("{address}, {}", name(fetched.index())),
            Mode::XI => format!("({address}, {})", name(fetched.index())),
            Mode::IX => format!("({address}), {}", name(fetched.index())),
        }
    };
    let operands = match op.format() {
        Format::Implied => return op.name().to_owned(),
        Format::Relative => name(target),
        Format::One | Format::Shift => address(),
        Format::Value => format!("{}, {}", bytes[1], address()),
        Format::Two | Format::Copy => format!("{}, {}", name(fetched.first()), address()),
        Format::Colour => format!("{}, {}, {}, {}", bytes[1], bytes[2], bytes[3], bytes[4]),
    };
    format!("{} {operands}", op.name())
}
