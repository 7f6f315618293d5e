//! Random programs with hot loops.
//!
//! Each register has a usual type, so that the compiler finds something to specialise on, and now
//! and then something else is put there, often late in a loop, so that it is proved wrong.

use std::fmt::Write;

use proptest::prelude::*;
use quintet_core::Source;
use quintet_hivm::Chunk;

const SUBROUTINES: usize = 3;
const INTEGERS: &[&str] = &["$r0", "$r1", "$r2", "$r3"];
const FLOATS: &[&str] = &["$r4", "$r5"];
const ARRAY: &str = "$r6";
const STRUCT: &str = "$r7";
const ANYTHING: &str = "$r8";
const STRING: &str = "$r9";
/// Results are added into this, so that a wrong one still shows when a budget ends.
const SUM: &str = "$r30";
const KEYS: &[&str] = &[":x", ":z", ":z", ":y", ":next"];

/// What a table starts with, and what it goes on to once the code that reads it is compiled.
#[rustfmt::skip]
const TABLES: &[(&str, &[&str])] = &[
    ("5", &["-9223372036854775808", "-1", "0", "9223372036854775807", "64", "-9223372036854775808", "-1"]),
    ("-3", &["-9223372036854775808", "-1"]),
    ("18446744073709551557", &["18446744073709551617", "7", "-7", "170141183460469231731687303715884105729"]),
    ("2", NUMBERS),
];
const TABLE_LENGTH: usize = 12;

#[rustfmt::skip]
const NUMBERS: &[&str] = &[
    "1", "2", "3", "7", "0", "-1", "-5", "8", "31", "63", "64", "255", "1000003", "2654435761",
    "4294967295", "4294967296", "9007199254740993", "4611686018427387904", "9223372036854775806",
    "9223372036854775807", "-9223372036854775807", "-9223372036854775808", "9223372036854775808",
    "18446744073709551615", "18446744073709551616", "340282366920938463463374607431768211455",
];

/// Programs, which shrink as their choices do.
pub(crate) fn programs() -> impl Strategy<Value = String> {
    prop::collection::vec(any::<u16>(), 30..500).prop_map(|choices| {
        let choices = choices.into_iter();
        let mut writer =
            Writer { choices, text: String::new(), labels: 0, loops: 0, routine: 0, rare: 0 };
        writer.program();
        writer.text
    })
}

/// Instructions may be parted by ` | `.
pub(crate) fn chunk(text: &str) -> Chunk {
    let source = Source::decode("test", text.replace(" | ", "\n")).unwrap();
    Chunk::assemble(&source).unwrap_or_else(|error| panic!("{error}\nin:\n{text}"))
}

struct Writer {
    choices: std::vec::IntoIter<u16>,
    text: String,
    labels: usize,
    /// The loops that the statement being written is in.
    loops: usize,
    /// 0 for the main program.
    routine: usize,
    /// A bit for each feature that colours a whole program, and so is not always used.
    rare: usize,
}

const CONTINUES: usize = 1;
const JUMPS_ANYWHERE: usize = 2;
const IS_LEXICAL: usize = 4;
const IS_WILD: usize = 8;
const LEAKS: usize = 16;

macro_rules! emit {
    ($writer:expr, $($format:tt)*) => {{
        let line = format!($($format)*);
        writeln!($writer.text, "{line}").unwrap()
    }};
}

impl Writer {
    fn below(&mut self, limit: usize) -> usize {
        self.choices.next().map_or(0, usize::from) % limit
    }

    fn pick(&mut self, options: &[&'static str]) -> &'static str {
        options[self.below(options.len())]
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!("l{}", self.labels)
    }

    fn uses(&self, feature: usize) -> bool {
        self.rare & feature != 0
    }

    fn program(&mut self) {
        self.rare = self.below(32) & (self.below(16) | IS_LEXICAL | LEAKS);
        let size = 2 + self.choices.len() / 40;
        self.prologue();
        emit!(
            self,
            "setsymbol $r10, :x | setglobal $r10, $r0 | setsymbol $r10, :y | setglobal $r10, $r1"
        );
        self.tables();
        emit!(self, "litinteger {SUM}, 0");
        emit!(self, "again: | catch failed, {ANYTHING}");
        self.repeat(|writer| {
            writer.block(size);
            if writer.uses(LEAKS) {
                emit!(writer, "structnew $r11 | structset $r11, $zero, $r31 | move $r31, $r11");
            }
        });
        self.report();
        emit!(self, "goto again | failed:");
        self.handler();
        self.prologue();
        emit!(self, "goto again");
        for routine in 1..=SUBROUTINES {
            self.routine = routine;
            self.subroutine();
        }
    }

    /// Globals 0 and 1 are arrays of numbers. Values that come from them take no new path.
    fn tables(&mut self) {
        let (usual, later) = TABLES[self.below(TABLES.len())];
        for name in 0..2 {
            emit!(self, "arraynew $r11, $zero | litinteger $r10, {name} | setglobal $r10, $r11");
            for index in 0..TABLE_LENGTH {
                let number = if index < TABLE_LENGTH / 3 { usual } else { self.pick(later) };
                emit!(self, "setinteger $r10, {number} | arraypush $r11, $r10");
            }
        }
    }

    fn arithmetic_on_tables(&mut self) {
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

    fn add_up(&mut self, integer: &str) {
        emit!(
            self,
            "litinteger $r10, 1000003 | mod $r13, {integer}, $r10 | add {SUM}, {SUM}, $r13"
        );
    }

    fn prologue(&mut self) {
        emit!(
            self,
            "litinteger $r0, 1 | litinteger $r1, 5 | litinteger $r2, -3 | litinteger $r3, 40"
        );
        emit!(self, "setfloat $r4, 0.5 | setfloat $r5, -3.0 | setstring {STRING}, \"text\"");
        emit!(self, "arraynew {ARRAY}, $zero | arraypush {ARRAY}, $r1 | arraypush {ARRAY}, $r3");
        emit!(self, "setstruct {STRUCT}, {{x: 1, y: 2}}");
    }

    fn report(&mut self) {
        let register = self.pick(INTEGERS);
        emit!(self, "move $a0, {register} | setsymbol $r10, :print | callprimitive $r10, $null");
    }

    fn handler(&mut self) {
        if self.uses(CONTINUES) && self.below(4) > 0 {
            let again = self.label();
            emit!(self, "{again}: | catch {again}, $null");
            if self.below(4) == 0 {
                emit!(self, "move $a1, $r1");
            }
            emit!(self, "continue");
        }
    }

    /// It takes an integer, an array and a struct, and may call itself with a smaller integer.
    fn subroutine(&mut self) {
        let (name, base) = (format!("s{}", self.routine), self.label());
        emit!(self, ".sub {name} | move $r0, $p0 | move {ARRAY}, $p1 | move {STRUCT}, $p2");
        emit!(
            self,
            "litinteger $r1, 3 | move $r2, $r1 | move $r3, $r0 | setfloat $r4, 1.5 | move $r5, $r4"
        );
        emit!(self, "setstring {STRING}, \"sub\" | litinteger {SUM}, 0");
        if self.below(3) == 0 {
            // Too long to be copied into its callers.
            emit!(self, "{}", "noop | ".repeat(90));
        }
        if self.below(2) == 0 {
            emit!(self, "setsymbol $r10, :z | structset {STRUCT}, $r10, $r0");
        }
        if self.uses(IS_LEXICAL) {
            emit!(self, "setsymbol $r10, :z | findlexical {SUM}, $r10");
        }
        let size = self.below(4);
        self.block(size);
        let call = ["call", "tailcall"][self.below(2)];
        if self.below(3) == 0 {
            emit!(
                self,
                "litinteger $r10, 7 | and $r11, $p0, $r10 | lte $r10, $r11, $zero | if $r10, {base}"
            );
            emit!(self, "litinteger $r10, 1 | sub $a0, $r11, $r10 | move $a1, $p1 | move $a2, $p2");
            emit!(self, "{call} {name}{}", if call == "call" { ", $r2" } else { "" });
        } else if call == "tailcall" && self.routine < SUBROUTINES {
            self.arguments();
            emit!(self, "tailcall s{}", self.routine + 1);
        }
        let result = if self.below(2) == 0 { SUM } else { self.integer() };
        emit!(self, "{base}: | return {result}");
    }

    fn block(&mut self, statements: usize) {
        for _ in 0..statements {
            self.statement();
            if self.below(4) == 0 {
                let integer = self.pick(INTEGERS);
                self.add_up(integer);
            }
        }
    }

    fn small_block(&mut self) {
        let statements = 1 + self.below(3);
        self.block(statements);
    }

    fn statement(&mut self) {
        match self.below(32) {
            0 | 1 if self.loops > 0 => self.arithmetic_on_tables(),
            0..=5 => self.integer_arithmetic(),
            6 => self.hash(),
            7 | 8 => self.float_arithmetic(),
            9..=11 => self.conditional(),
            12 | 13 if self.loops < 3 => self.repeat(Writer::small_block),
            14..=16 => self.array(),
            17..=20 => self.structure(),
            21 | 22 => self.variable(),
            23 if self.routine < SUBROUTINES => self.around_a_new_key(Writer::call),
            24 | 25 if self.routine < SUBROUTINES => self.call(),
            26 | 27 => self.primitive(),
            28 => self.exception(),
            29 if self.loops > 0 => self.late(Writer::disturb),
            30 if self.uses(JUMPS_ANYWHERE) => self.computed_jump(),
            _ => {
                let source = self.any();
                emit!(self, "move {ANYTHING}, {source}");
            }
        }
    }

    fn any(&mut self) -> &'static str {
        const ALL: &[&str] = &[
            "$r0", "$r1", "$r4", ARRAY, STRUCT, ANYTHING, STRING, "$r10", "$zero", "$null", "$p0",
            "$p3", "$pn",
        ];
        let count = if self.uses(IS_WILD) { ALL.len() } else { ALL.len() - 1 };
        self.pick(&ALL[..count])
    }

    /// A register that usually holds an integer.
    fn integer(&mut self) -> &'static str {
        match self.below(12) {
            0..=6 => self.pick(INTEGERS),
            7..=9 if self.loops > 0 => self.counter(),
            10 if self.uses(IS_WILD) => self.any(),
            _ => "$zero",
        }
    }

    fn counter(&self) -> &'static str {
        ["$r20", "$r21", "$r40"][self.loops - 1]
    }

    /// An integer operand, which may be a constant that is put in `$r10`.
    fn operand(&mut self) -> &'static str {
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

    fn integer_arithmetic(&mut self) {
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
    fn hash(&mut self) {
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

    fn number(&mut self) -> &'static str {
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

    fn float_arithmetic(&mut self) {
        let operator = self.pick(&["add", "sub", "mul", "div", "mod"]);
        let (result, a, b) = (self.pick(FLOATS), self.number(), self.number());
        // Either operand may have become an integer.
        emit!(self, "setfloat $r10, 1.0 | mul $r10, $r10, {a} | {operator} {result}, $r10, {b}");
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

    fn conditional(&mut self) {
        let (condition, then, end) = (self.condition(), self.label(), self.label());
        emit!(self, "if {condition}, {then}");
        let otherwise = self.below(2);
        self.block(otherwise);
        emit!(self, "goto {end} | {then}:");
        self.small_block();
        emit!(self, "{end}:");
    }

    fn repeat(&mut self, body: impl FnOnce(&mut Writer)) {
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
    fn late(&mut self, body: impl FnOnce(&mut Writer)) {
        let (counter, end) = (if self.loops > 0 { self.counter() } else { "$r0" }, self.label());
        let turn = self.pick(&["3", "9", "30", "70"]);
        emit!(self, "litinteger $r10, {turn} | sub $r10, {counter}, $r10 | if $r10, {end}");
        body(self);
        emit!(self, "{end}:");
    }

    fn disturb(&mut self) {
        let (target, number) = (self.pick(INTEGERS), self.pick(NUMBERS));
        match self.below(5) {
            0 | 1 => emit!(self, "setinteger {target}, {number}"),
            2 => emit!(self, "setinteger $r4, {number}"),
            3 => {
                let (target, source) =
                    (self.pick(&["$r0", "$r1", "$r4", ARRAY, STRUCT, STRING]), self.any());
                emit!(self, "move {target}, {source}");
            }
            _ => self.small_block(),
        }
    }

    /// Where to put a value that is read from somewhere, and what to store.
    fn ends(&mut self) -> (&'static str, &'static str) {
        match self.below(6) {
            0 => (ANYTHING, self.any()),
            1 | 2 => (ANYTHING, self.integer()),
            _ => (self.pick(INTEGERS), self.integer()),
        }
    }

    fn array(&mut self) {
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

    fn structure(&mut self) {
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
    fn around_a_new_key(&mut self, body: impl FnOnce(&mut Writer)) {
        emit!(self, "structnew {STRUCT} | setsymbol $r10, :x | structset {STRUCT}, $r10, $r0");
        emit!(self, "arraypush {ARRAY}, {STRUCT} | arraypop $r16, {ARRAY}");
        let look =
            format!("setsymbol $r10, :z | structhas $r13, $r16, $r10 | add {SUM}, {SUM}, $r13");
        let (turn, end) = (if self.loops > 0 { self.counter() } else { "$r0" }, self.label());
        emit!(self, "{look} | litinteger $r10, 1 | and $r10, {turn}, $r10 | if $r10, {end}");
        body(self);
        emit!(self, "{end}: | {look}");
    }

    fn variable(&mut self) {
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

    fn arguments(&mut self) {
        let first = self.pick(INTEGERS);
        emit!(self, "move $a0, {first} | move $a1, {ARRAY} | move $a2, {STRUCT}");
        if self.below(6) == 0 {
            let (condition, end) = (self.condition(), self.label());
            emit!(self, "if {condition}, {end} | move $a3, {ANYTHING} | {end}:");
        }
    }

    fn call(&mut self) {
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

    fn primitive(&mut self) {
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

    fn exception(&mut self) {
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

    fn computed_jump(&mut self) {
        let (offset, table) = (self.integer(), self.label());
        emit!(self, "litinteger $r10, 3 | and $r10, {offset}, $r10 | litinteger $r11, @{table}");
        emit!(self, "add $r11, $r11, $r10 | gotoaddress $r11");
        emit!(self, "{table}: | add $r0, $r0, $r10 | not $r1, $r1 | move $r2, $r0");
    }
}
