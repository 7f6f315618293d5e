//! Statements that do arithmetic.

use super::*;

impl Writer {
    /// Globals 0 and 1 are arrays of numbers. Values that come from them take no new path.
    pub(super) fn tables(&mut self) {
        let (usual, later) = TABLES[self.below(TABLES.len())];
        for name in 0..2 {
            emit!(self, "arraynew $r11, $zero | litinteger $r10, {name} | setglobal $r10, $r11");
            for index in 0..TABLE_LENGTH {
                let number = if index < TABLE_LENGTH / 3 { usual } else { self.pick(later) };
                emit!(self, "setinteger $r10, {number} | arraypush $r11, $r10");
            }
        }
    }

    pub(super) fn arithmetic_on_tables(&mut self) {
        let counter = self.counter();
        emit!(self, "litinteger $r10, 3 | div $r13, {counter}, $r10");
        emit!(self, "litinteger $r10, {TABLE_LENGTH} | mod $r13, $r13, $r10");
        for (name, operand) in ["$r14", "$r15"].into_iter().enumerate() {
            emit!(
                self,
                "litinteger $r10, {name} | getglobal $r11, $r10 | arrayget {operand}, $r11, $r13"
            );
        }
        let operator =
            self.pick(&["mul", "div", "mod", "add", "sub", "mul", "and", "xor", "rshift", "lte"]);
        let other = if self.below(4) == 0 { self.operand() } else { "$r15" };
        emit!(self, "{operator} $r11, $r14, {other}");
        self.add_up("$r11");
    }

    /// An integer operand, which may be a constant that is put in `$r10`.
    pub(super) fn operand(&mut self) -> &'static str {
        let count = match self.below(4) {
            0 => return self.integer(),
            1 => NUMBERS.len(),
            _ => 4,
        };
        let number = self.pick(&NUMBERS[..count]);
        emit!(self, "setinteger $r10, {number}");
        "$r10"
    }

    /// Keeps a number from growing without end.
    fn cut(&mut self, result: &str, from: &str) {
        let cut = self.pick(&[
            "mod 1000003",
            "and 4294967295",
            "mod 4294967296",
            "and 18446744073709551615",
            "mod 18446744073709551616",
            "mod 9223372036854775807",
            "and 255",
        ]);
        let (operator, limit) = cut.split_once(' ').unwrap();
        emit!(self, "setinteger $r10, {limit} | {operator} {result}, {from}, $r10");
    }

    pub(super) fn integer_arithmetic(&mut self) {
        let operator = self.pick(&[
            "add", "add", "sub", "mul", "div", "mod", "and", "or", "xor", "lshift", "rshift", "not",
        ]);
        let (result, a, b) = (self.pick(INTEGERS), self.integer(), self.operand());
        let (a, b) = if self.below(4) == 0 { (b, a) } else { (a, b) };
        match operator {
            "not" => emit!(self, "not {result}, {a}"),
            "mul" | "lshift" | "rshift" => {
                let limit = self.pick(&["8", "70"]);
                let b = if operator == "mul" { b } else { "$r11" };
                let count = self.integer();
                emit!(
                    self,
                    "litinteger $r11, {limit} | mod $r11, {count}, $r11 | {operator} $r11, {a}, {b}"
                );
                self.cut(result, "$r11");
            }
            _ => emit!(self, "{operator} {result}, {a}, {b}"),
        }
    }

    /// A product that passes through more than 63 bits.
    pub(super) fn hash(&mut self) {
        let state = self.pick(INTEGERS);
        let factor =
            self.pick(&["2654435761", "6364136223846793005", "13787848793156543929", "16777619"]);
        emit!(self, "setinteger $r10, {factor} | mul $r11, {state}, $r10");
        let (operator, other) = (self.pick(&["add", "xor", "or", "sub", "and"]), self.operand());
        emit!(self, "{operator} $r11, $r11, {other}");
        self.cut(state, "$r11");
        let (shift, count) =
            (self.pick(&["rshift", "lshift"]), self.pick(&["1", "13", "33", "63"]));
        emit!(
            self,
            "litinteger $r10, {count} | {shift} $r11, {state}, $r10 | xor $r11, $r11, {state}"
        );
        self.cut(state, "$r11");
    }

    pub(super) fn number(&mut self) -> &'static str {
        match self.below(4) {
            0 => self.integer(),
            1 => {
                let float =
                    self.pick(&["0.5", "0.0", "-0.0", "3.0", "9007199254740992.0", "1e300"]);
                emit!(self, "setfloat $r11, {float}");
                "$r11"
            }
            _ => self.pick(FLOATS),
        }
    }

    pub(super) fn float_arithmetic(&mut self) {
        let operator = self.pick(&["add", "sub", "mul", "div", "mod"]);
        let (result, a, b) = (self.pick(FLOATS), self.number(), self.number());
        // Either operand may have become an integer.
        emit!(self, "setfloat $r10, 1.0 | mul $r10, $r10, {a} | {operator} {result}, $r10, {b}");
    }
}
