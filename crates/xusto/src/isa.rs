//! The instruction table, what the operators compute, and the flags.

/// The bits of the flags register.
pub(crate) mod flag {
    pub(crate) const EXECUTE: u8 = 0x01;
    pub(crate) const PUSHCHAR: u8 = 0x02;
    pub(crate) const EXCEPTION: u8 = 0x20;
    pub(crate) const VERBOSE: u8 = 0x40;
    pub(crate) const DEBUG: u8 = 0x80;
}

/// The value of a cell that was never written.
pub(crate) const BLANK: i64 = b' ' as i64;

/// The one value that is not pushed while PUSHCHAR is set.
pub(crate) const QUOTE: i64 = b'"' as i64;

/// What a cell's value tells the machine to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub(crate) enum Op {
    Blank,
    Digit(u8),
    Binary(Operator),
    Invert,
    Not,
    Face(Heading),
    /// Faces one way or the other along an axis.
    Branch(Axis),
    /// Sets one component of the vector.
    Steer(Axis),
    Bounce,
    Skip,
    MaybeSkip,
    SetWarp,
    SetPortal,
    UsePortal,
    Swap,
    Drop,
    Dup,
    Get,
    Put,
    Execute,
    Quote,
    /// Prints the top value and pops it.
    Print(Format),
    /// Prints the top value and keeps it.
    Show(Format),
    PrintString,
    ReadByte,
    ReadNumber,
    Ouch,
    Moon,
    Sleep,
    Debug,
    Halt,
    Unknown,
}

macro_rules! instructions {
    ($($character:literal $op:expr, $help:literal;)*) => {
        /// Every instruction's character, meaning and help.
        const TABLE: &[(u8, Op, &str)] = {
            use {Axis::*, Format::*, Heading::*, Op::*, Operator::*};
            &[$(($character, $op, $help)),*]
        };
    };
}

instructions! {
    b' '  Blank,           "( -- ) do nothing";
    b'0'  Digit(0),        "( -- 0 ) push 0";
    b'1'  Digit(1),        "( -- 1 ) push 1";
    b'2'  Digit(2),        "( -- 2 ) push 2";
    b'3'  Digit(3),        "( -- 3 ) push 3";
    b'4'  Digit(4),        "( -- 4 ) push 4";
    b'5'  Digit(5),        "( -- 5 ) push 5";
    b'6'  Digit(6),        "( -- 6 ) push 6";
    b'7'  Digit(7),        "( -- 7 ) push 7";
    b'8'  Digit(8),        "( -- 8 ) push 8";
    b'9'  Digit(9),        "( -- 9 ) push 9";
    b'a'  Digit(10),       "( -- 10 ) push 10";
    b'b'  Digit(11),       "( -- 11 ) push 11";
    b'c'  Digit(12),       "( -- 12 ) push 12";
    b'd'  Digit(13),       "( -- 13 ) push 13";
    b'e'  Digit(14),       "( -- 14 ) push 14";
    b'f'  Digit(15),       "( -- 15 ) push 15";
    b'+'  Binary(Add),     "( a b -- a+b ) add";
    b'-'  Binary(Sub),     "( a b -- a-b ) subtract";
    b'*'  Binary(Mul),     "( a b -- a*b ) multiply";
    b'/'  Binary(Div),     "( a b -- a/b ) divide, truncating toward zero";
    b'%'  Binary(Rem),     "( a b -- a%b ) remainder, with the sign of a";
    b'&'  Binary(And),     "( a b -- c ) bitwise and";
    b'|'  Binary(Or),      "( a b -- c ) bitwise or";
    b'r'  Binary(Xor),     "( a b -- c ) bitwise exclusive or";
    b'L'  Binary(Shl),     "( a n -- c ) shift left by n modulo 64";
    b'R'  Binary(Shr),     "( a n -- c ) shift right by n modulo 64, keeping the sign";
    b'~'  Invert,          "( a -- c ) flip every bit";
    b'!'  Not,             "( a -- c ) 1 if a is 0, else 0";
    b'G'  Binary(Greater), "( a b -- c ) 1 if a is greater than b, else 0";
    b'='  Binary(Equal),   "( a b -- c ) 1 if a equals b, else 0";
    b'S'  Swap,            "( a b -- b a ) exchange the top two";
    b'P'  Drop,            "( a -- ) discard the top";
    b'D'  Dup,             "( a -- a a ) copy the top";
    b'<'  Face(Left),      "( -- ) go left";
    b'>'  Face(Right),     "( -- ) go right";
    b'^'  Face(Up),        "( -- ) go up";
    b'v'  Face(Down),      "( -- ) go down";
    b'T'  Branch(X),       "( a -- ) go left if a is 0, else right";
    b'K'  Branch(Y),       "( a -- ) go up if a is 0, else down";
    b'x'  Steer(X),        "( a -- ) set the vector's x to the low byte of a";
    b'y'  Steer(Y),        "( a -- ) set the vector's y to the low byte of a";
    b'B'  Bounce,          "( -- ) reverse the vector";
    b'_'  Skip,            "( -- ) jump over the next cell";
    b'Q'  MaybeSkip,       "( -- ) jump over the next cell, half the time";
    b'`'  SetWarp,         "( x y -- ) set the warp to the low bytes of x and y";
    b'#'  SetPortal,       "( -- ) put the portal on this cell";
    b'@'  UsePortal,       "( -- ) go to the portal, and move on from there";
    b'g'  Get,             "( y x -- a ) read the cell [x,y]";
    b'm'  Put,             "( a y x -- ) write a to the cell [x,y]";
    b'E'  Execute,         "( a -- ) run a as if it stood in this cell";
    b'"'  Quote,           "( -- ) start or stop pushing the cells passed";
    b'['  Print(Number),   "( a -- ) print a in decimal";
    b']'  Print(Byte),     "( a -- ) print the low byte of a";
    b'{'  Show(Number),    "( a -- a ) print a in decimal, and keep it";
    b'}'  Show(Byte),      "( a -- a ) print the low byte of a, and keep it";
    b'\'' PrintString,     "( 0 ... -- ) pop and print bytes until a 0 is popped";
    b's'  ReadByte,        "( -- a ) read a byte, or -1 at the end of input";
    b'i'  ReadNumber,      "( -- a ) read a decimal integer, or -1 at the end of input";
    b'W'  Ouch,            "( -- ) print Ouch! on a line of its own, with a bell";
    b'n'  Moon,            "( -- a ) push the moon's age in days, 0 to 29";
    b'l'  Sleep,           "( a -- ) sleep for a times 3156 microseconds";
    b'?'  Debug,           "( -- ) turn DEBUG on or off";
    b'H'  Halt,            "( -- ) halt";
}

static BY_BYTE: [Op; 256] = {
    let mut ops = [Op::Unknown; 256];
    let mut row = 0;
    while row < TABLE.len() {
        ops[TABLE[row].0 as usize] = TABLE[row].1;
        row += 1;
    }
    ops
};

impl Op {
    /// A value is an instruction only if the whole of it equals that character.
    #[inline(always)]
    pub(crate) fn decode(value: i64) -> Op {
        u8::try_from(value).map_or(Op::Unknown, |byte| BY_BYTE[usize::from(byte)])
    }

    pub(crate) fn help(self) -> &'static str {
        let row = TABLE.iter().find(|(_, op, _)| *op == self);
        row.map_or("( -- ) no instruction: warn once, and go on", |(_, _, help)| help)
    }
}

/// A cell's value as messages show it: the character if it is printable ASCII, else the number.
pub(crate) fn spell(value: i64) -> String {
    match u8::try_from(value) {
        Ok(byte @ b' '..=b'~') => format!("`{}`", char::from(byte)),
        _ => value.to_string(),
    }
}

/// An operation on two values.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    And,
    Or,
    Xor,
    Shl,
    Shr,
    Greater,
    Equal,
}

impl Operator {
    /// The result, where `b` was on top, or `None` for a division by zero.
    #[inline(always)]
    pub(crate) fn apply(self, a: i64, b: i64) -> Option<i64> {
        Some(match self {
            Operator::Add => a.wrapping_add(b),
            Operator::Sub => a.wrapping_sub(b),
            Operator::Mul => a.wrapping_mul(b),
            Operator::Div | Operator::Rem if b == 0 => return None,
            Operator::Div => a.wrapping_div(b),
            Operator::Rem => a.wrapping_rem(b),
            Operator::And => a & b,
            Operator::Or => a | b,
            Operator::Xor => a ^ b,
            Operator::Shl => a.wrapping_shl(b as u32),
            Operator::Shr => a.wrapping_shr(b as u32),
            Operator::Greater => (a > b).into(),
            Operator::Equal => (a == b).into(),
        })
    }
}

/// An index into a position or a vector.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Axis {
    X,
    Y,
}

impl Axis {
    /// Where a branch along this axis goes.
    #[inline(always)]
    pub(crate) fn heading(self, is_nonzero: bool) -> Heading {
        match (self, is_nonzero) {
            (Axis::X, false) => Heading::Left,
            (Axis::X, true) => Heading::Right,
            (Axis::Y, false) => Heading::Up,
            (Axis::Y, true) => Heading::Down,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Heading {
    Left,
    Right,
    Up,
    Down,
}

impl Heading {
    #[inline(always)]
    pub(crate) fn vector(self) -> [i8; 2] {
        match self {
            Heading::Left => [-1, 0],
            Heading::Right => [1, 0],
            Heading::Up => [0, -1],
            Heading::Down => [0, 1],
        }
    }
}

/// How a value is printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    Number,
    Byte,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_character_or_meaning_is_listed_twice() {
        for &(character, op, help) in TABLE {
            assert_eq!((Op::decode(character.into()), op.help()), (op, help));
        }
    }

    #[test]
    fn the_reference_lists_exactly_these_instructions() {
        let reference = include_str!("../../../docs/xusto/reference.md");
        let rows = reference.lines().skip_while(|line| !line.starts_with("| Cell |")).skip(2);
        let row = |&(character, _, help): &(u8, Op, &str)| {
            let cell = match character {
                b' ' => "space".to_owned(),
                b'`' => "`` ` ``".to_owned(),
                b'|' => "`\\|`".to_owned(),
                _ => spell(character.into()),
            };
            let (effect, meaning) = help.split_once(") ").unwrap();
            format!("| {cell} | `{effect})` | {meaning} |")
        };
        let listed: Vec<&str> = rows.take_while(|line| !line.is_empty()).collect();
        assert_eq!(listed, TABLE.iter().map(row).collect::<Vec<_>>());
    }
}
