//! Generates programs that loop, call and recurse for long enough to be translated and compiled.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;
use quintet_core::{Loader, Random, Source};
use quintet_ok::{Edition, Model, Rom};

pub(crate) fn models() -> impl Iterator<Item = Model> {
    let sizes = |edition| (1..=4).filter_map(move |size| Model::new(edition, size));
    sizes(Edition::Draft).chain(sizes(Edition::November2025))
}

pub(crate) fn assemble(model: Model, text: &str) -> Rom {
    let source = Source::decode("test", text).unwrap();
    Rom::assemble(&source, model, &Loader::default()).unwrap_or_else(|e| panic!("{e}\nin:\n{text}"))
}

#[derive(Clone, Debug)]
pub(crate) struct Generated {
    pub(crate) model: Model,
    pub(crate) text: String,
}

pub(crate) fn program() -> impl Strategy<Value = Generated> {
    let model = prop::sample::select(models().collect::<Vec<_>>());
    let length = prop_oneof![7 => 1..3u64, 1 => 3..14u64];
    (model, any::<u64>().no_shrink(), length).prop_map(|(model, seed, length)| {
        let mut generator =
            Generator { model, random: Random::new(seed), labels: 0, chaos: 0, home: 0 };
        let fits = |text: &String| {
            let source = Source::decode("test", text).unwrap();
            model.word_size() > 1 || Rom::assemble(&source, model, &Loader::default()).is_ok()
        };
        let mut attempts = (0..).map(|attempt| generator.program(length.div_ceil(1 + attempt)));
        Generated { model, text: attempts.find(fits).unwrap() }
    })
}

/// A few of them, the same each time.
pub(crate) fn samples(count: usize) -> impl Iterator<Item = Generated> {
    let mut runner = TestRunner::deterministic();
    (0..count).map(move |_| program().new_tree(&mut runner).unwrap().current())
}

const ROUTINES: u64 = 2;

/// Among the variables and the ports, and near the end of a page, the console and the end of RAM.
const PLACES: [u64; 8] = [16, 16, 0, 0xff8, 0xbab8, 0xbab8, 0x12_3450, 0xffff_fff8];

/// Holds four bytes that change each time round the main loop.
const COUNTER: u8 = 64;

struct Generator {
    model: Model,
    random: Random,
    labels: u32,
    /// The chance, in 100, that a statement leaves the stacks unbalanced.
    chaos: u64,
    /// Most addresses are near this one, so that accesses collide.
    home: u64,
}

impl Generator {
    fn below(&mut self, limit: u64) -> u64 {
        self.random.bits() % limit
    }

    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u64) as usize]
    }

    fn size(&mut self) -> u8 {
        self.pick(&[1, 2, 3, 4, self.model.word_size()])
    }

    fn label(&mut self) -> String {
        self.labels += 1;
        format!("l{}", self.labels)
    }

    fn is_draft(&self) -> bool {
        self.model.edition() == Edition::Draft
    }

    fn literal(&self, size: u8, value: u64) -> String {
        format!("#{:01$x}", value & ((1 << (8 * size)) - 1), 2 * usize::from(size))
    }

    fn number(&mut self, size: u8) -> String {
        let (any, power, small) = (self.random.bits(), 1 << self.below(32), self.below(12));
        let value = self.pick(&[0, 1, 255, u64::MAX, any, any, power, power - 1, small, small]);
        self.literal(size, value)
    }

    fn fixed_address(&mut self) -> String {
        let base = if self.below(4) == 0 { self.pick(&PLACES) } else { self.home };
        let offset = if self.below(3) == 0 { self.below(12) } else { 4 * self.below(4) };
        self.literal(self.model.word_size(), base + offset)
    }

    fn address(&mut self, depth: u32) -> String {
        let (word, fixed) = (self.model.word_size(), self.fixed_address());
        if depth == 0 || self.below(2) == 0 {
            return fixed;
        }
        let reach = self.pick(&[7, 15, 15, 0xff, 0x3fff, u64::MAX]);
        let (index, reach) = (self.value(word, depth - 1), self.literal(word, reach));
        // The compiler takes a sum for an array and keeps clear of it, but cannot see through `xor`.
        let (and, join) = match self.is_draft() {
            true => ("aor drp", self.pick(&["asb drp", "mxr swp drp"])),
            false => ("and", self.pick(&["add", "xor"])),
        };
        format!("{index} {reach} {and} {fixed} {join}")
    }

    /// Turns two values into one.
    fn combine(&mut self, size: u8) -> String {
        if !self.is_draft() {
            return format!("{}{size}", self.pick(&["add", "add", "and", "xor"]));
        }
        let swap = if self.below(2) == 0 { format!("swp{size}") } else { String::new() };
        format!("{}{size} {swap} drp{size}", self.pick(&["asb", "asb", "dmd", "aor", "mxr"]))
    }

    /// Pushes `size` bytes.
    fn value(&mut self, size: u8, depth: u32) -> String {
        let deeper = depth.saturating_sub(1);
        match self.below(if depth == 0 { 5 } else { 12 }) {
            0 if self.below(2) == 0 => format!("{COUNTER} lod{size}"),
            0 => self.number(size),
            1 => format!("dup{size}"),
            2 => format!("psh{size} dup{size} pop{size} swp{size}"),
            3 => format!("pop{size} dup{size} psh{size}"),
            4 | 5 => format!("{} lod{size}", self.address(depth)),
            6 if size > 1 => {
                let high = 1 + self.below(u64::from(size) - 1) as u8;
                format!("{} {}", self.value(high, deeper), self.value(size - high, deeper))
            }
            6 => self.flag(deeper),
            7 if !self.is_draft() => format!("{} fet{size}", self.address(depth)),
            8 if !self.is_draft() => {
                format!("{} {} shf{size}", self.value(size, deeper), self.value(1, 0))
            }
            7 if size == 1 => self.pick(&["dbg0", "dbg1", "dbg3"]).to_owned(),
            _ => {
                let (a, b) = (self.value(size, deeper), self.value(size, deeper));
                format!("{a} {b} {}", self.combine(size))
            }
        }
    }

    fn flag(&mut self, depth: u32) -> String {
        let size = self.size();
        let (a, b) = (self.value(size, depth), self.value(size, depth));
        let reduce = match self.is_draft() {
            true => self.combine(1),
            false => self.pick(&["", "#80 and1", "#01 add1", "#ff add1", "#07 shf1"]).to_owned(),
        };
        let draft_flags = ["drp1", "swp1 drp1", "drp1 #ff mxr1 swp1 drp1", &reduce];
        let reduce = if self.is_draft() { self.pick(&draft_flags) } else { &reduce };
        format!("{a} {b} cmp{size} {reduce}")
    }

    fn branch(&self, label: &str) -> String {
        match self.is_draft() {
            true => format!("psh1 .{label} pop1 ?jmp drp"),
            false => format!(".{label} ?jmp drp"),
        }
    }

    fn any_instruction(&mut self) -> String {
        let mut byte = 0x80 | self.below(0x80);
        // No jump, port or literal: the first two would soon end the run.
        if [12, 13, 14].contains(&(byte & 15)) {
            byte -= 6;
        }
        format!("${byte:02x}")
    }

    fn statement(&mut self, depth: u32) -> String {
        if self.below(100) < self.chaos {
            let size = self.size();
            return if self.below(3) == 0 { self.value(size, 1) } else { self.any_instruction() };
        }
        let (size, label) = (self.size(), self.label());
        let add1 = if self.is_draft() { "asb1 drp1" } else { "add1" };
        match self.below(if depth == 0 { 7 } else { 14 }) {
            0 | 1 => format!("{} {}", self.value(size, 2), self.combine(size)),
            2..5 => format!("{} {} str{size}", self.value(size, 2), self.address(2)),
            5 if self.is_draft() => {
                let ports = ["#01 syn1", "#0003 syn2", "#06 syn1", "#0201 syn2", "#02 dup1 syn2"];
                let flagged = format!("#01 {} psh1 pop1 ?syn1 #00", self.flag(0));
                let rarely = if self.chaos > 0 { &flagged } else { "dup1 #03 aor1 drp1 syn1" };
                let port = self.pick(&ports);
                self.pick(&[port, port, rarely]).to_owned()
            }
            5 => format!(
                "{} psh{size} {} pop{size} drp{size}",
                self.value(size, 1),
                self.statement(0)
            ),
            6 if self.is_draft() => format!("{} ?swp{size}", self.flag(1)),
            6 => format!("psh{size} psh{size} {} pop{size} pop{size} ?swp{size}", self.flag(1)),
            7 | 8 => {
                let (flag, body) = (self.flag(1), self.statements(2, depth - 1));
                format!("{flag} {} {body} ({label})", self.branch(&label))
            }
            9 => {
                let (count, body) = (1 + self.below(20), self.statements(3, depth - 1));
                let is_more = if self.is_draft() { "#00 swp1 cmp1 drp1" } else { "" };
                let again = format!("#ff {add1} dup1 {is_more} {}", self.branch(&label));
                format!("{count}:1 ({label}) psh1 {body} pop1 {again} drp1")
            }
            10 | 11 => match self.below(2) {
                0 => format!(".f{} .{label} psh jmp ({label})", self.below(ROUTINES)),
                _ => format!(".{label} psh .f{} jmp ({label})", self.below(ROUTINES)),
            },
            12 => {
                let levels = self.pick(&[2, 5, 9, 60, 100]);
                format!("{levels}:1 .recurse .{label} psh jmp ({label}) drp1")
            }
            _ => self.jump_table(&label),
        }
    }

    /// A computed jump to one of eight entries of the same length.
    fn jump_table(&mut self, label: &str) -> String {
        let index = self.value(self.model.word_size(), 1);
        let scale = match self.is_draft() {
            true => format!("14 aor drp .{label} asb drp"),
            false => format!("14 and .{label} add"),
        };
        format!("{index} {scale} jmp ({label}) {}", "swp1 swp2 ".repeat(8))
    }

    fn statements(&mut self, most: u64, depth: u32) -> String {
        let count = 1 + self.below(most);
        (0..count).map(|_| self.statement(depth) + "\n").collect()
    }

    fn program(&mut self, length: u64) -> String {
        self.chaos = self.pick(&[0, 0, 0, 5, 20, 70]);
        self.home = self.pick(&PLACES);
        let data = self.pick(&[0, 3, 3, 3, 3, 3, 6, 48, 62]);
        let start: String = (0..data).map(|_| self.number(4) + " ").collect();
        let start = if data > 6 { "#01020304 ".to_owned() + &"dup4 ".repeat(data) } else { start };
        let body = self.statements(length, 2);
        let add = if self.is_draft() { "asb4 drp4" } else { "add4" };
        let count = format!("{COUNTER} lod4 #9e3779b9 {add} {COUNTER} str4");
        let mut text = format!("{start} dup4 psh4\n(main) {count}\n{body} .main jmp\n");
        for routine in 0..ROUTINES {
            let depth = self.below(4).saturating_sub(2) as u32;
            text += &format!("(f{routine}) {} pop jmp\n", self.statements(length.min(3), depth));
        }
        let (is_zero, less_one) = match self.is_draft() {
            true => ("#00 cmp1 swp1 drp1", "#ff asb1 drp1"),
            false => ("#00 cmp1 #01 xor1", "#ff add1"),
        };
        let (leave, work) = (self.branch("done"), self.statement(0));
        text + &format!(
            "(recurse) dup1 {is_zero} {leave} dup1 psh1 {less_one} .recurse .back psh jmp (back)\n\
             {work} drp1 pop1 (done) pop jmp"
        )
    }
}
