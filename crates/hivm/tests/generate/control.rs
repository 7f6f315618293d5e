//! Branches, loops, calls and exceptions.

use super::*;

impl Writer {
    pub(super) fn handler(&mut self) {
        if self.uses(CONTINUES) && self.below(4) > 0 {
            let again = self.label();
            emit!(self, "{again}: | catch {again}, $null");
            if self.below(4) == 0 {
                emit!(self, "move $a1, $r1");
            }
            emit!(self, "continue");
        }
    }

    /// Gives a register to test.
    fn condition(&mut self) -> &'static str {
        let relation = self.pick(&["lt", "gt", "lte", "gte", "eq"]);
        let (relation, a, b) = match self.below(8) {
            0 => return self.any(),
            1 => return self.integer(),
            2 => ("eq", self.any(), self.any()),
            3 => (relation, self.number(), self.pick(FLOATS)),
            4 if self.below(2) == 0 => {
                emit!(self, "setstring $r10, \"5\"");
                (relation, STRING, "$r10")
            }
            _ => (relation, self.integer(), self.operand()),
        };
        emit!(self, "{relation} $r10, {a}, {b}");
        "$r10"
    }

    pub(super) fn conditional(&mut self) {
        let (condition, then, end) = (self.condition(), self.label(), self.label());
        emit!(self, "if {condition}, {then}");
        let otherwise = self.below(2);
        self.block(otherwise);
        emit!(self, "goto {end} | {then}:");
        self.small_block();
        emit!(self, "{end}:");
    }

    pub(super) fn repeat(&mut self, body: impl FnOnce(&mut Writer)) {
        let is_outermost = self.loops == 0 && self.routine == 0;
        let turns = 1 + self.below(if is_outermost { 120 } else { 12 });
        self.loops += 1;
        let (counter, top, test) = (self.counter(), self.label(), self.label());
        emit!(self, "litinteger {counter}, 0");
        match self.below(4) {
            0 => {}
            // A loop with two ways in.
            1 => emit!(self, "if $r1, {test}"),
            _ => emit!(self, "goto {test}"),
        }
        emit!(self, "{top}:");
        body(self);
        emit!(self, "litinteger $r10, 1 | add {counter}, {counter}, $r10");
        emit!(
            self,
            "{test}: | litinteger $r10, {turns} | lt $r10, {counter}, $r10 | if $r10, {top}"
        );
        self.loops -= 1;
    }

    /// Something that happens on just one turn of the innermost loop.
    pub(super) fn late(&mut self, body: impl FnOnce(&mut Writer)) {
        let (counter, end) = (if self.loops > 0 { self.counter() } else { "$r0" }, self.label());
        let turn = self.pick(&["3", "9", "30", "70"]);
        emit!(self, "litinteger $r10, {turn} | sub $r10, {counter}, $r10 | if $r10, {end}");
        body(self);
        emit!(self, "{end}:");
    }

    pub(super) fn arguments(&mut self) {
        let first = self.pick(INTEGERS);
        emit!(self, "move $a0, {first} | move $a1, {ARRAY} | move $a2, {STRUCT}");
        if self.below(6) == 0 {
            let (condition, end) = (self.condition(), self.label());
            emit!(self, "if {condition}, {end} | move $a3, {ANYTHING} | {end}:");
        }
    }

    pub(super) fn call(&mut self) {
        let [one, other] =
            [(); 2].map(|()| self.routine + 1 + self.below(SUBROUTINES - self.routine));
        if self.uses(IS_LEXICAL) && self.loops > 0 {
            let counter = self.counter();
            emit!(self, "setsymbol $r10, :z | setlocal $r10, {counter}");
        }
        let result = self.pick(&[SUM, "$r0", "$r1", "$r2", ANYTHING, "$null", "$a3"]);
        self.arguments();
        let (set, call, mark) = match self.below(4) {
            0 => ("litinteger", "calladdress", '@'),
            1 => ("setsymbol", "callsymbolic", ':'),
            _ => return emit!(self, "call s{one}, {result}"),
        };
        let (condition, end) = (self.condition(), self.label());
        emit!(
            self,
            "{set} $r12, {mark}s{one} | if {condition}, {end} | {set} $r12, {mark}s{other}"
        );
        emit!(self, "{end}: | {call} $r12, {result}");
    }

    pub(super) fn primitive(&mut self) {
        let (integer, number, any) = (self.integer(), self.number(), self.any());
        let (name, result, a, b) = match self.below(12) {
            0 => ("sqrt", "$r4", number, any),
            1 => ("to_float", "$r5", number, "$null"),
            2 => ("to_integer", ANYTHING, number, "$null"),
            3 => ("type_of", "$r2", any, "$null"),
            4 => ("string_length", "$r3", STRING, "$null"),
            5 => ("string_byte", "$r1", STRING, self.pick(&["$zero", "$zero", "$r1"])),
            6 => ("int_to_string", STRING, integer, "$null"),
            7 => ("string_concat", ANYTHING, STRING, STRING),
            8 => ("array_clone", ARRAY, ARRAY, "$null"),
            9 => ("rand", "$r3", "$null", "$null"),
            10 => {
                return self.late(|writer| {
                    emit!(writer, "setsymbol $r10, :gc_run | callprimitive $r10, $null")
                });
            }
            _ if self.below(2) == 0 => return emit!(self, "symbolicate $r2, {STRING}"),
            _ => return self.report(),
        };
        emit!(
            self,
            "move $a0, {a} | move $a1, {b} | setsymbol $r10, :{name} | callprimitive $r10, {result}"
        );
    }

    pub(super) fn exception(&mut self) {
        if self.below(2) == 0 {
            let (throw, value) = (self.pick(&["throw", "rethrow"]), self.any());
            return self.late(|writer| emit!(writer, "{throw} {value}"));
        }
        let (handler, end) = (self.label(), self.label());
        emit!(self, "catch {handler}, {ANYTHING}");
        self.small_block();
        emit!(self, "goto {end} | {handler}:");
        self.handler();
        let tidy = self.pick(&["clearexception", "setexception $r11", "noop"]);
        emit!(self, "{tidy} | {end}:");
        match self.routine {
            0 => emit!(self, "catch failed, {ANYTHING}"),
            _ => emit!(self, "clearcatch"),
        }
    }

    pub(super) fn computed_jump(&mut self) {
        let (offset, table) = (self.integer(), self.label());
        emit!(self, "litinteger $r10, 3 | and $r10, {offset}, $r10 | litinteger $r11, @{table}");
        emit!(self, "add $r11, $r11, $r10 | gotoaddress $r11");
        emit!(self, "{table}: | add $r0, $r0, $r10 | not $r1, $r1 | move $r2, $r0");
    }
}
