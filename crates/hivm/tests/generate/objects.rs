//! Statements on arrays, structs and variables.

use super::*;

impl Writer {
    /// Where to put a value that is read from somewhere, and what to store.
    fn ends(&mut self) -> (&'static str, &'static str) {
        match self.below(6) {
            0 => (ANYTHING, self.any()),
            1 | 2 => (ANYTHING, self.integer()),
            _ => (self.pick(INTEGERS), self.integer()),
        }
    }

    pub(super) fn array(&mut self) {
        let (index, (result, value)) = (self.integer(), self.ends());
        emit!(self, "litinteger $r11, 255 | and $r11, {index}, $r11");
        emit!(self, "arraylen $r10, {ARRAY} | mod $r11, $r11, $r10");
        match self.below(12) {
            0..=2 => emit!(self, "arrayget {result}, {ARRAY}, $r11"),
            3 | 4 => emit!(self, "arrayset {ARRAY}, $r11, {value}"),
            5 => emit!(self, "arraypush {ARRAY}, {value}"),
            6 => emit!(self, "arraypush {ARRAY}, {value} | arrayshift {result}, {ARRAY}"),
            7 => emit!(self, "arrayunshift {ARRAY}, {value} | arraypop {result}, {ARRAY}"),
            8 => emit!(self, "arraypush {ARRAY}, {value} | arrayremove {result}, {ARRAY}, $r11"),
            9 => emit!(self, "arraynew {ANYTHING}, $r11 | arraypush {ANYTHING}, {ARRAY}"),
            10 => {
                let length = self.pick(&["1", "3", "9", "100"]);
                emit!(
                    self,
                    "litinteger $r10, {length} | arraynew {ARRAY}, $r10 | arrayset {ARRAY}, $zero, {value}"
                );
            }
            _ => emit!(self, "arrayget {ANYTHING}, {ARRAY}, {index}"),
        }
    }

    /// Puts a key or name in `$r10`.
    fn key(&mut self) {
        let (key, varying) = (self.pick(KEYS), self.integer());
        match self.below(8) {
            0 => emit!(
                self,
                "litinteger $r10, 14 | and $r10, {varying}, $r10 | litinteger $r11, 2 | add $r10, $r10, $r11"
            ),
            1 => emit!(
                self,
                "litinteger $r11, 1 | and $r11, {varying}, $r11 | setsymbol $r10, {key} | add $r10, $r10, $r11"
            ),
            _ => emit!(self, "setsymbol $r10, {key}"),
        }
    }

    pub(super) fn structure(&mut self) {
        let (result, value) = self.ends();
        self.key();
        match self.below(13) {
            0 | 1 => emit!(self, "structget {ANYTHING}, {STRUCT}, $r10"),
            2 => emit!(self, "setsymbol $r10, :x | structget {result}, {STRUCT}, $r10"),
            3..=5 => emit!(self, "structset {STRUCT}, $r10, {value}"),
            6 => emit!(self, "structhas {result}, {STRUCT}, $r10"),
            7 => emit!(self, "structdelete {ANYTHING}, {STRUCT}, $r10"),
            8 => {
                emit!(
                    self,
                    "structnew $r11 | structset $r11, $r10, {STRUCT} | move {STRUCT}, $r11"
                );
                emit!(self, "setsymbol $r10, :x | structset {STRUCT}, $r10, {value}");
            }
            9 => {
                let fields =
                    self.pick(&["{x: 4}", "{y: \"s\", x: 2, z: 0.5}", "{x: 1, next: {x: 2}}"]);
                emit!(self, "setstruct {STRUCT}, {fields}");
            }
            10 | 11 => self.around_a_new_key(|writer| {
                emit!(writer, "setsymbol $r10, :z | structset {STRUCT}, $r10, {value}");
            }),
            _ => emit!(self, "structnew {ANYTHING} | structset {ANYTHING}, $r10, {value}"),
        }
    }

    /// Looks for a key of a fresh struct, before and after something that may add it.
    pub(super) fn around_a_new_key(&mut self, body: impl FnOnce(&mut Writer)) {
        emit!(self, "structnew {STRUCT} | setsymbol $r10, :x | structset {STRUCT}, $r10, $r0");
        emit!(self, "arraypush {ARRAY}, {STRUCT} | arraypop $r16, {ARRAY}");
        let look =
            format!("setsymbol $r10, :z | structhas $r13, $r16, $r10 | add {SUM}, {SUM}, $r13");
        let (turn, end) = (if self.loops > 0 { self.counter() } else { "$r0" }, self.label());
        emit!(self, "{look} | litinteger $r10, 1 | and $r10, {turn}, $r10 | if $r10, {end}");
        body(self);
        emit!(self, "{end}: | {look}");
    }

    pub(super) fn variable(&mut self) {
        let (result, value) = self.ends();
        self.key();
        match self.below(8) {
            0 => emit!(self, "setsymbol $r10, :x | getglobal {result}, $r10"),
            1 => emit!(self, "setglobal $r10, {value} | getglobal {result}, $r10"),
            2 => emit!(self, "setlocal $r10, {value} | getlocal {result}, $r10"),
            3 if self.uses(IS_WILD) => emit!(self, "getlocal {result}, $r10"),
            4 | 5 if self.uses(IS_LEXICAL) => emit!(self, "findlexical {result}, $r10"),
            6 if self.uses(IS_LEXICAL) => {
                emit!(self, "getclosure $r11 | structget {ANYTHING}, $r11, $r10")
            }
            _ => emit!(self, "setlocal $r10, {value}"),
        }
    }
}
