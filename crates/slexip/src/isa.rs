//! The instruction table, which drives the machine, the assembler, the disassembler and the help.

/// The pixels of the longest instruction.
pub(crate) const LONGEST: usize = 8;

/// The opcode that `NOP` assembles to, and the value of the pixels that a resize adds.
pub(crate) const BLANK: u8 = 0xee;

/// The bits of SD.
pub(crate) mod flag {
    pub(crate) const C: u8 = 1 << 0;
    pub(crate) const Z: u8 = 1 << 1;
    pub(crate) const V: u8 = 1 << 2;
    pub(crate) const N: u8 = 1 << 3;
    pub(crate) const ALL: u8 = C | Z | V | N;
    pub(crate) const DIRECTION: u8 = 3 << 4;

    #[inline(always)]
    pub(crate) fn pack(carry: bool, zero: bool, overflow: bool, negative: bool) -> u8 {
        u8::from(carry) | u8::from(zero) << 1 | u8::from(overflow) << 2 | u8::from(negative) << 3
    }
}

/// How an instruction finds its effective address from an address M and an index.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    /// M. An instruction with no address counts as direct too.
    D,
    /// word\[M\]
    I,
    /// M + index
    DX,
    /// word\[M + index\]
    XI,
    /// word\[M\] + index
    IX,
}

impl Mode {
    pub(crate) const fn is_indexed(self) -> bool {
        matches!(self, Mode::DX | Mode::XI | Mode::IX)
    }

    /// The mode as it is written.
    pub(crate) fn notation(self, address: &str, index: &str) -> String {
        match self {
            Mode::D => address.to_owned(),
            Mode::I => format!("({address})"),
            Mode::DX => format!("{address}, {index}"),
            Mode::XI => format!("({address}, {index})"),
            Mode::IX => format!("({address}), {index}"),
        }
    }
}

/// What follows an opcode. `M` is the address that the mode applies to, and an indexed mode adds
/// the index's address at the end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    /// Nothing.
    Implied,
    /// A signed byte.
    Relative,
    /// `M`
    One,
    /// A byte, `M`.
    Value,
    /// An address, `M`.
    Two,
    /// An ignored byte, an address, `M`.
    Copy,
    /// `M`, an ignored address.
    Shift,
    /// Index, red, blue, green.
    Colour,
}

/// Where the operands of a [`Format`] start, counted in pixels from the opcode.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Offsets {
    /// The direct address before `M`, if there is one.
    pub(crate) first: Option<usize>,
    /// `M`, if there is one.
    pub(crate) address: Option<usize>,
    /// The index's address, which is also the length without one.
    pub(crate) index: usize,
}

impl Format {
    #[inline(always)]
    pub(crate) const fn offsets(self) -> Offsets {
        let (first, address, index) = match self {
            Format::Implied => (None, None, 1),
            Format::Relative => (None, None, 2),
            Format::One => (None, Some(1), 3),
            Format::Value => (None, Some(2), 4),
            Format::Two => (Some(1), Some(3), 5),
            Format::Copy => (Some(2), Some(4), 6),
            Format::Shift => (None, Some(1), 5),
            Format::Colour => (None, None, 5),
        };
        Offsets { first, address, index }
    }
}

macro_rules! instructions {
    ($($op:ident $name:literal $format:ident [$($mode:ident $byte:literal),*] $flags:literal $help:literal,)*) => {
        /// An operation, in any of its modes.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Op { $($op),* }

        impl Op {
            pub(crate) const ALL: &[Op] = &[$(Op::$op),*];

            pub(crate) fn name(self) -> &'static str {
                match self { $(Op::$op => $name),* }
            }

            #[inline(always)]
            pub(crate) const fn format(self) -> Format {
                match self { $(Op::$op => Format::$format),* }
            }

            /// Its modes, each with its opcode.
            pub(crate) const fn opcodes(self) -> &'static [(Mode, u8)] {
                match self { $(Op::$op => &[$((Mode::$mode, $byte)),*]),* }
            }

            /// The bits of SD that it sets or clears.
            #[inline(always)]
            pub(crate) fn flags(self) -> u8 {
                match self { $(Op::$op => const { flag_bits($flags) }),* }
            }

            pub(crate) fn help(self) -> &'static str {
                match self { $(Op::$op => $help),* }
            }
        }
    };
}

instructions! {
    Cvm "CVM" Value    [D 0x40, I 0x60, DX 0xc0, XI 0x80, IX 0xa0] "ZN"   "store a value",
    Cmm "CMM" Copy     [D 0x41, I 0x61, DX 0xc1, XI 0x81, IX 0xa1] "ZN"   "copy the first location to the second",
    Adc "ADC" Two      [D 0x42, I 0x62, DX 0xc2, XI 0x82, IX 0xa2] "CZVN" "add the second location and C to the first",
    Sbc "SBC" Two      [D 0x43, I 0x63, DX 0xc3, XI 0x83, IX 0xa3] "CZVN" "subtract the second location from the first, and 1 more if C is clear",
    Dec "DEC" One      [D 0x44, DX 0xc4]                           "ZN"   "subtract 1",
    Inc "INC" One      [D 0x45, DX 0xc5]                           "ZN"   "add 1",
    Cmp "CMP" One      [D 0x46, I 0x66, DX 0xc6, XI 0x86, IX 0xa6] "CZN"  "compare a location with the next: C if it is no less, Z if equal",
    And "AND" Two      [D 0x50, DX 0xd0]                           "ZN"   "AND the second location into the first",
    Orm "ORM" Two      [D 0x51, DX 0xd1]                           "ZN"   "OR the second location into the first",
    Xor "XOR" Two      [D 0x52, DX 0xd2]                           "ZN"   "XOR the second location into the first",
    Shl "SHL" Shift    [D 0x53, DX 0xd3]                           "CZN"  "shift left: 0 goes in, bit 7 goes to C",
    Shr "SHR" Shift    [D 0x54, DX 0xd4]                           "CZN"  "shift right: 0 goes in, bit 0 goes to C",
    Rol "ROL" Shift    [D 0x55, DX 0xd5]                           "CZN"  "rotate left through C",
    Ror "ROR" Shift    [D 0x56, DX 0xd6]                           "CZN"  "rotate right through C",
    Bcc "BCC" Relative [D 0x20]                                    ""     "branch if C is clear",
    Bcs "BCS" Relative [D 0x21]                                    ""     "branch if C is set",
    Bne "BNE" Relative [D 0x22]                                    ""     "branch if Z is clear",
    Beq "BEQ" Relative [D 0x23]                                    ""     "branch if Z is set",
    Bpl "BPL" Relative [D 0x24]                                    ""     "branch if N is clear",
    Bmi "BMI" Relative [D 0x25]                                    ""     "branch if N is set",
    Bvc "BVC" Relative [D 0x26]                                    ""     "branch if V is clear",
    Bvs "BVS" Relative [D 0x27]                                    ""     "branch if V is set",
    Jmp "JMP" One      [D 0x5f, I 0x6f]                            ""     "jump",
    Jsr "JSR" One      [D 0x4f]                                    ""     "push the next instruction's address and jump",
    Rsr "RSR" Implied  [D 0xef]                                    ""     "pop an address and jump to it",
    Phm "PHM" One      [D 0x4a]                                    "ZN"   "push a location",
    Plm "PLM" One      [D 0x4b]                                    "ZN"   "pop into a location",
    Phs "PHS" Implied  [D 0xfa]                                    ""     "push SD",
    Pls "PLS" Implied  [D 0xfb]                                    "CZVN" "pop the four flags",
    Clc "CLC" Implied  [D 0xe0]                                    "C"    "clear C",
    Sec "SEC" Implied  [D 0xe1]                                    "C"    "set C",
    Clv "CLV" Implied  [D 0xf0]                                    "V"    "clear V",
    Idx "IDX" Colour   [D 0x5e]                                    ""     "give an index a colour: red, blue, green",
    Rst "RST" Implied  [D 0xff]                                    "CZVN" "read the nine pointers again, clear the flags and face right",
    Nop "NOP" Implied  [D 0xee]                                    ""     "do nothing",
}

const fn flag_bits(letters: &str) -> u8 {
    let (mut bits, mut rest) = (0, letters.as_bytes());
    while let [letter, others @ ..] = rest {
        bits |= match letter {
            b'C' => flag::C,
            b'Z' => flag::Z,
            b'V' => flag::V,
            _ => flag::N,
        };
        rest = others;
    }
    bits
}

impl Op {
    /// Its opcode in `mode`, if it has that mode.
    pub(crate) fn encode(self, mode: Mode) -> Option<u8> {
        self.opcodes().iter().find(|(known, _)| *known == mode).map(|(_, byte)| *byte)
    }

    /// The flag that a branch tests, and whether it branches when that is set.
    #[inline(always)]
    pub(crate) fn condition(self) -> Option<(u8, bool)> {
        Some(match self {
            Op::Bcc => (flag::C, false),
            Op::Bcs => (flag::C, true),
            Op::Bne => (flag::Z, false),
            Op::Beq => (flag::Z, true),
            Op::Bpl => (flag::N, false),
            Op::Bmi => (flag::N, true),
            Op::Bvc => (flag::V, false),
            Op::Bvs => (flag::V, true),
            _ => return None,
        })
    }

    /// Whether it writes its first, direct address.
    #[inline(always)]
    pub(crate) fn writes_first(self) -> bool {
        self.format() == Format::Two
    }

    /// Whether it writes its effective address.
    #[inline(always)]
    pub(crate) fn writes_effective(self) -> bool {
        matches!(self.format(), Format::Value | Format::Copy | Format::Shift)
            || matches!(self, Op::Inc | Op::Dec | Op::Plm)
    }
}

/// What a pixel means as the first of an instruction.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Opcode {
    pub(crate) op: Op,
    pub(crate) mode: Mode,
    length: u8,
}

impl Opcode {
    pub(crate) const fn new(op: Op, mode: Mode) -> Opcode {
        let length = op.format().offsets().index as u8 + if mode.is_indexed() { 2 } else { 0 };
        Opcode { op, mode, length }
    }

    #[inline(always)]
    pub(crate) fn of(byte: u8) -> Opcode {
        static TABLE: [Opcode; 256] = {
            let mut table = [Opcode::new(Op::Nop, Mode::D); 256];
            let mut ops = Op::ALL;
            while let [op, other_ops @ ..] = ops {
                let mut opcodes = op.opcodes();
                while let [(mode, byte), others @ ..] = opcodes {
                    table[*byte as usize] = Opcode::new(*op, *mode);
                    opcodes = others;
                }
                ops = other_ops;
            }
            table
        };
        TABLE[usize::from(byte)]
    }

    /// The instruction's length in pixels.
    #[inline(always)]
    pub(crate) fn length(self) -> usize {
        self.length.into()
    }
}

/// The pixels of one instruction. Those past its length are 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Fetched {
    pub(crate) opcode: Opcode,
    pub(crate) bytes: [u8; LONGEST],
}

impl Fetched {
    #[inline(always)]
    pub(crate) fn word(&self, offset: usize) -> u16 {
        u16::from_be_bytes([self.bytes[offset], self.bytes[offset + 1]])
    }

    /// Its direct address before `M`, or 0.
    #[inline(always)]
    pub(crate) fn first(&self) -> u16 {
        self.opcode.op.format().offsets().first.map_or(0, |offset| self.word(offset))
    }

    /// Its `M`, or 0.
    #[inline(always)]
    pub(crate) fn address(&self) -> u16 {
        self.opcode.op.format().offsets().address.map_or(0, |offset| self.word(offset))
    }

    /// The address of its index, if the mode has one.
    #[inline(always)]
    pub(crate) fn index(&self) -> u16 {
        self.word(self.opcode.op.format().offsets().index)
    }

    /// Every address among its operands.
    pub(crate) fn addresses(&self) -> impl Iterator<Item = u16> {
        let Offsets { first, address, index } = self.opcode.op.format().offsets();
        let offsets = [first, address, self.opcode.mode.is_indexed().then_some(index)];
        offsets.into_iter().flatten().map(|offset| self.word(offset))
    }

    /// The moves to its target, if it is a branch.
    #[inline(always)]
    pub(crate) fn offset(&self) -> i32 {
        (self.bytes[1] as i8).into()
    }

    /// The pixels that it has but makes no use of.
    pub(crate) fn ignored(&self) -> &[u8] {
        match self.opcode.op.format() {
            Format::Copy => &self.bytes[1..2],
            Format::Shift => &self.bytes[3..5],
            _ => &[],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn there_are_64_opcodes_besides_nop() {
        assert_eq!((0..=255).filter(|&byte| Opcode::of(byte).op != Op::Nop).count(), 64);
    }

    #[test]
    fn the_reference_lists_every_instruction() {
        let reference = include_str!("../../../docs/slexip/reference.md");
        for &op in Op::ALL {
            let opcodes = [Mode::D, Mode::I, Mode::DX, Mode::XI, Mode::IX]
                .map(|mode| op.encode(mode).map_or(String::new(), |byte| format!("`{byte:02X}` ")));
            let flags = "CZVN".chars().zip(0..).filter(|(_, bit)| op.flags() >> bit & 1 != 0);
            let flags: String = flags.map(|(letter, _)| format!("{letter} ")).collect();
            let (name, length) = (op.name(), Opcode::new(op, Mode::D).length());
            let row =
                format!("| `{name}` | {}| {length} | {flags}| {} |", opcodes.join("| "), op.help());
            assert!(reference.contains(&row), "{row}");
        }
    }
}
