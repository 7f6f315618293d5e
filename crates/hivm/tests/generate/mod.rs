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

// After the macro, which they use.
mod control;
mod numbers;
mod objects;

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
}
