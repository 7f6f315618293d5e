//! The instruction table.
//!
//! Each row gives an instruction's opcode in a chunk, its name in Rust, its mnemonic, its operands
//! in the order they are written, and its help. The assembler, disassembler, chunk codec, verifier,
//! builder and debugger all work from it. Opcodes are stored in files, so they never change.

use smallvec::SmallVec;

pub(crate) use crate::operand::*;

/// Hands the table to the macro `$consumer`. A mnemonic that is a Rust keyword ends in `_` here.
macro_rules! instruction_table {
    ($consumer:ident) => { $consumer! {
        0x00 Noop           noop()                                          "do nothing"
        0x01 Move           move_(dst: Dst, src: Src)                       "dst = src"
        0x02 Exit           exit(status: Src)                               "halt with the low 8 bits of status"
        0x03 Symbolicate    symbolicate(dst: Dst, string: Src)              "dst = the symbol that string spells"

        0x08 SetNull        setnull(dst: Dst)                               "dst = null"
        0x09 LitInteger     litinteger(dst: Dst, literal: Literal)          "dst = a 64-bit integer, or the address of @label"
        0x0a SetInteger     setinteger(dst: Dst, integer: IntegerId)        "dst = an integer of any size"
        0x0b SetFloat       setfloat(dst: Dst, float: FloatId)              "dst = a float"
        0x0c SetString      setstring(dst: Dst, string: StringId)           "dst = a string"
        0x0d SetSymbol      setsymbol(dst: Dst, symbol: SymbolId)           "dst = a symbol"
        0x0e SetStruct      setstruct(dst: Dst, fields: StructId)           "dst = a fresh, deep copy of a struct"

        0x10 Add            add(dst: Dst, a: Src, b: Src)                   "dst = a + b"
        0x11 Sub            sub(dst: Dst, a: Src, b: Src)                   "dst = a - b"
        0x12 Mul            mul(dst: Dst, a: Src, b: Src)                   "dst = a * b"
        0x13 Div            div(dst: Dst, a: Src, b: Src)                   "dst = a / b; integers truncate toward zero"
        0x14 Mod            mod_(dst: Dst, a: Src, b: Src)                  "dst = the remainder of a / b, with the sign of a"

        0x18 And            and(dst: Dst, a: Src, b: Src)                   "dst = the bits set in both a and b"
        0x19 Or             or(dst: Dst, a: Src, b: Src)                    "dst = the bits set in a or b"
        0x1a Xor            xor(dst: Dst, a: Src, b: Src)                   "dst = the bits that differ between a and b"
        0x1b Not            not(dst: Dst, a: Src)                           "dst = a with every bit flipped, which is -a - 1"
        0x1c LShift         lshift(dst: Dst, a: Src, b: Src)                "dst = a shifted left by b bits"
        0x1d RShift         rshift(dst: Dst, a: Src, b: Src)                "dst = a shifted right by b bits, rounding down"

        0x20 Eq             eq(dst: Dst, a: Src, b: Src)                    "dst = 1 if a equals b, else 0"
        0x21 Lt             lt(dst: Dst, a: Src, b: Src)                    "dst = 1 if a < b, else 0"
        0x22 Gt             gt(dst: Dst, a: Src, b: Src)                    "dst = 1 if a > b, else 0"
        0x23 Lte            lte(dst: Dst, a: Src, b: Src)                   "dst = 1 if a <= b, else 0"
        0x24 Gte            gte(dst: Dst, a: Src, b: Src)                   "dst = 1 if a >= b, else 0"

        0x28 Goto           goto(target: Target)                            "go to target"
        0x29 Jump           jump(target: Relative)                          "go to target; a number counts from this instruction"
        0x2a If             if_(condition: Src, target: Target)             "go to target unless condition is null or 0"
        0x2b GotoAddress    gotoaddress(address: Src)                       "go to address"

        0x30 Call           call(target: Target, dst: Dst)                  "call target; dst = its result"
        0x31 CallAddress    calladdress(address: Src, dst: Dst)             "call address; dst = its result"
        0x32 CallSymbolic   callsymbolic(name: Src, dst: Dst)               "call the .sub with this name; dst = its result"
        0x33 CallPrimitive  callprimitive(name: Src, dst: Dst)              "call the primitive with this name; dst = its result"
        0x34 TailCall       tailcall(target: Target)                        "replace this frame with a call of target"
        0x35 Return         return_(value: Src)                             "return value to the caller"

        0x38 Catch          catch(target: Target, dst: Dst)                 "on this frame's next exception, go to target with it in dst"
        0x39 ClearCatch     clearcatch()                                    "remove this frame's handler"
        0x3a Throw          throw(value: Src)                               "raise value"
        0x3b Rethrow        rethrow(value: Src)                             "raise value with the current exception's backtrace"
        0x3c SetException   setexception(dst: Dst)                          "dst = the current exception"
        0x3d ClearException clearexception()                                "forget the current exception"
        0x3e Continue       continue_()                                     "go on after the instruction that raised the current exception"

        0x40 ArrayNew       arraynew(dst: Dst, length: Src)                 "dst = an array of length nulls"
        0x41 ArrayLen       arraylen(dst: Dst, array: Src)                  "dst = the length of array"
        0x42 ArrayGet       arrayget(dst: Dst, array: Src, index: Src)      "dst = array[index]"
        0x43 ArraySet       arrayset(array: Src, index: Src, value: Src)    "array[index] = value"
        0x44 ArrayPush      arraypush(array: Src, value: Src)               "add value at the end of array"
        0x45 ArrayPop       arraypop(dst: Dst, array: Src)                  "dst = the last element, taken out of array"
        0x46 ArrayUnshift   arrayunshift(array: Src, value: Src)            "add value at the front of array"
        0x47 ArrayShift     arrayshift(dst: Dst, array: Src)                "dst = the first element, taken out of array"
        0x48 ArrayRemove    arrayremove(dst: Dst, array: Src, index: Src)   "dst = array[index], taken out; the gap closes"

        0x50 StructNew      structnew(dst: Dst)                             "dst = an empty struct"
        0x51 StructGet      structget(dst: Dst, object: Src, key: Src)      "dst = object[key], or null if it is missing"
        0x52 StructSet      structset(object: Src, key: Src, value: Src)    "object[key] = value"
        0x53 StructHas      structhas(dst: Dst, object: Src, key: Src)      "dst = 1 if object has key, else 0"
        0x54 StructDelete   structdelete(dst: Dst, object: Src, key: Src)   "dst = object[key], taken out, or null if it is missing"

        0x58 GetLocal       getlocal(dst: Dst, name: Src)                   "dst = this frame's local with this name"
        0x59 SetLocal       setlocal(name: Src, value: Src)                 "this frame's local with this name = value"
        0x5a GetGlobal      getglobal(dst: Dst, name: Src)                  "dst = the global with this name"
        0x5b SetGlobal      setglobal(name: Src, value: Src)                "the global with this name = value"
        0x5c FindLexical    findlexical(dst: Dst, name: Src)                "dst = the nearest frame's local with this name, if any has one"
        0x5d GetClosure     getclosure(dst: Dst)                            "dst = a new struct of every local that findlexical could find"
    }};
}
pub(crate) use instruction_table;

macro_rules! define_instructions {
    ($($code:literal $op:ident $mnemonic:ident($($field:ident: $kind:ident),*) $help:literal)*) => {
        /// An instruction with its operands.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Op { $($op { $($field: $kind),* }),* }

        /// An instruction without its operands. Its discriminant is its byte in a chunk.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[repr(u8)]
        pub(crate) enum Opcode { $($op = $code),* }

        impl Opcode {
            pub(crate) const ALL: &[Opcode] = &[$(Opcode::$op),*];

            pub(crate) fn from_byte(byte: u8) -> Option<Opcode> {
                match byte { $($code => Some(Opcode::$op),)* _ => None }
            }

            pub(crate) fn mnemonic(self) -> &'static str {
                match self { $(Opcode::$op => const { unescaped(stringify!($mnemonic)) }),* }
            }

            pub(crate) fn help(self) -> &'static str {
                match self { $(Opcode::$op => $help),* }
            }

            /// The name and kind of each operand, in the order they are written.
            pub(crate) fn signature(self) -> &'static [(&'static str, Kind)] {
                match self { $(Opcode::$op => &[$((stringify!($field), Kind::$kind)),*]),* }
            }

            /// The instruction, if `operands` fit the signature.
            pub(crate) fn with(self, operands: &[Operand]) -> Option<Op> {
                match (self, operands) {
                    $((Opcode::$op, &[$(Operand::$kind($field)),*]) => Some(Op::$op { $($field),* }),)*
                    _ => None,
                }
            }
        }

        impl Op {
            pub(crate) fn opcode(self) -> Opcode {
                match self { $(Op::$op { .. } => Opcode::$op),* }
            }

            /// The operands, in the order they are written.
            pub(crate) fn operands(self) -> Operands {
                match self {
                    $(Op::$op { $($field),* } => Operands::from_slice(&[$(Operand::$kind($field)),*])),*
                }
            }
        }
    };
}
instruction_table!(define_instructions);

/// A mnemonic without the `_` that keeps it from being a keyword.
const fn unescaped(name: &str) -> &str {
    match name.as_bytes() {
        [kept @ .., b'_'] => name.split_at(kept.len()).0,
        _ => name,
    }
}

/// No instruction has more than three.
pub(crate) type Operands = SmallVec<[Operand; 3]>;

impl Opcode {
    /// The instruction that `word` names, in any case.
    pub(crate) fn from_mnemonic(word: &str) -> Option<Opcode> {
        Opcode::ALL.iter().copied().find(|opcode| opcode.mnemonic().eq_ignore_ascii_case(word))
    }

    /// The mnemonic with the names of its operands, such as `add dst, a, b`.
    pub(crate) fn synopsis(self) -> String {
        let names: Vec<&str> = self.signature().iter().map(|&(name, _)| name).collect();
        format!("{} {}", self.mnemonic(), names.join(", ")).trim_end().to_owned()
    }

    /// Whether it makes a frame that returns to the next instruction.
    pub(crate) fn is_call(self) -> bool {
        matches!(self, Opcode::Call | Opcode::CallAddress | Opcode::CallSymbolic)
    }
}

impl Op {
    /// The registers that it reads.
    pub(crate) fn reads(self) -> impl Iterator<Item = Src> {
        self.operands().into_iter().filter_map(|operand| match operand {
            Operand::Src(src) => Some(src),
            _ => None,
        })
    }

    /// The register that it writes. For `catch`, that is when the handler is entered.
    pub(crate) fn writes(self) -> Option<Dst> {
        self.operands().into_iter().find_map(|operand| match operand {
            Operand::Dst(dst) => Some(dst),
            _ => None,
        })
    }

    /// The fixed address that it goes to, calls or catches at.
    pub(crate) fn target(self) -> Option<Target> {
        self.operands().into_iter().find_map(|operand| match operand {
            Operand::Target(target) | Operand::Relative(target) => Some(target),
            _ => None,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reference_lists_every_instruction_and_primitive() {
        let reference = include_str!("../../../docs/hivm/reference.md");
        for &op in Opcode::ALL {
            let row = format!("| `{}` | {} | `{:02x}` |", op.synopsis(), op.help(), op as u8);
            assert!(reference.contains(&row), "{row}");
        }
        for name in crate::primitives::names() {
            assert!(reference.contains(&format!("\n| `{name}` |")), "{name}");
        }
    }
}
