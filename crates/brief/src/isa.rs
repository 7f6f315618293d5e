//! The instruction table, and the encoding of calls.
//!
//! ```text
//! 000o oooo              an instruction, up to 0x17
//! x1aa aaaa  aaaa aaaa   a call to a 14-bit address; x is ignored
//! ```

/// The bytes of memory, which 14 bits address.
pub(crate) const MEMORY_SIZE: usize = 1 << 14;

const CALL_BIT: u8 = 0x40;

macro_rules! instructions {
    ($($op:ident $name:literal $help:literal,)*) => {
        /// A one-byte instruction. Its discriminant is its byte.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Op { $($op),* }

        impl Op {
            pub(crate) const ALL: &[Op] = &[$(Op::$op),*];

            pub(crate) fn name(self) -> &'static str {
                match self { $(Op::$op => $name),* }
            }

            pub(crate) fn help(self) -> &'static str {
                match self { $(Op::$op => $help),* }
            }
        }
    };
}

instructions! {
    Ret     "ret"     "( -- ) return from the routine",
    Lit     "lit"     "( -- 0 ) start a number",
    Dig0    "dig0"    "( n -- 10n ) append the digit 0",
    Dig1    "dig1"    "( n -- 10n+1 ) append the digit 1",
    Dig2    "dig2"    "( n -- 10n+2 ) append the digit 2",
    Dig3    "dig3"    "( n -- 10n+3 ) append the digit 3",
    Dig4    "dig4"    "( n -- 10n+4 ) append the digit 4",
    Dig5    "dig5"    "( n -- 10n+5 ) append the digit 5",
    Dig6    "dig6"    "( n -- 10n+6 ) append the digit 6",
    Dig7    "dig7"    "( n -- 10n+7 ) append the digit 7",
    Dig8    "dig8"    "( n -- 10n+8 ) append the digit 8",
    Dig9    "dig9"    "( n -- 10n+9 ) append the digit 9",
    Mod     "mod"     "( a b -- a%b ) remainder, with the sign of a",
    Mul     "mul"     "( a b -- a*b ) multiply",
    Div     "div"     "( a b -- a/b ) divide, truncating toward zero",
    Add     "add"     "( a b -- a+b ) add",
    Sub     "sub"     "( a b -- a-b ) subtract",
    Neg     "neg"     "( a -- -a ) negate",
    Drop    "drop"    "( a -- ) discard the top",
    Dup     "dup"     "( a -- a a ) copy the top",
    Swap    "swap"    "( a b -- b a ) exchange the top two",
    Repeat  "repeat"  "( n -- ) run the routine up to here n times in all",
    Forward "forward" "( distance -- ) draw a segment",
    Turn    "turn"    "( degrees -- ) turn right",
}

impl Op {
    /// The instruction that appends `digit`, 0 to 9.
    pub(crate) fn for_digit(digit: u8) -> Op {
        Op::ALL[usize::from(Op::Dig0 as u8 + digit)]
    }

    /// The digit that it appends, if it does.
    pub(crate) fn digit(self) -> Option<u8> {
        (self as u8).checked_sub(Op::Dig0 as u8).filter(|&digit| digit < 10)
    }
}

/// What the bytes at an address mean.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Decoded {
    Op(Op),
    Call(u16),
    /// A call followed by a 0 byte, or by the end of memory.
    TailCall(u16),
    Unknown(u8),
    /// The instruction does not lie wholly in memory.
    PastEnd,
}

impl Decoded {
    /// Decodes the instruction at `address` of the zero-filled memory that starts with `image`.
    pub(crate) fn at(image: &[u8], address: usize) -> Decoded {
        let byte = |offset: usize| image.get(address + offset).copied().unwrap_or(0);
        let is_call = byte(0) & CALL_BIT != 0;
        if address + usize::from(is_call) >= MEMORY_SIZE {
            Decoded::PastEnd
        } else if is_call {
            let target = u16::from_be_bytes([byte(0) & 0x3f, byte(1)]);
            if byte(2) == 0 { Decoded::TailCall(target) } else { Decoded::Call(target) }
        } else {
            Op::ALL
                .get(usize::from(byte(0)))
                .map_or(Decoded::Unknown(byte(0)), |&op| Decoded::Op(op))
        }
    }

    pub(crate) fn length(self) -> usize {
        if self.target().is_some() { 2 } else { 1 }
    }

    /// The address that it calls, if it does.
    pub(crate) fn target(self) -> Option<u16> {
        match self {
            Decoded::Call(target) | Decoded::TailCall(target) => Some(target),
            _ => None,
        }
    }
}

/// The bytes of a call to `target`.
pub(crate) fn encode_call(target: u16) -> [u8; 2] {
    let [high, low] = target.to_be_bytes();
    [CALL_BIT | high, low]
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reference_lists_every_instruction() {
        let reference = include_str!("../../../docs/brief/reference.md");
        for &op in Op::ALL {
            let effect = op.help().replacen(") ", ")` ", 1);
            let row = format!("| `{:02x}` | `{}` | `{effect} |", op as u8, op.name());
            assert!(reference.contains(&row), "{row}");
        }
    }
}
