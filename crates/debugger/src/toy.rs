//! A machine for this crate's tests, which uses every part of the contract and of the host.
//!
//! A line is an instruction, after an optional `label:`. It has one register, `a`, a stack, and 64
//! bytes of memory. The line `looks grid`, `looks canvas` or `looks drawing` gives it a picture.

use std::rc::Rc;
use std::time::Duration;

use quintet_core::{
    Canvas, Drawing, Fault, Field, Flow, Frame, Grid, Host, Inspect, Instruction, Label, Location,
    Machine, Picture, Place, Point, Register, Source, SourceMap, Stack, State, Stop,
};

use crate::{Debugger, Options};

const GREYS: [[u8; 3]; 256] = {
    let (mut greys, mut index) = ([[0; 3]; 256], 0);
    while index < 256 {
        greys[index] = [index as u8; 3];
        index += 1;
    }
    greys
};

/// With `looks grid`, instructions lie in rows of this many cells.
const GRID_WIDTH: u32 = 4;

#[derive(Clone, Debug)]
pub(crate) struct Toy {
    /// Each instruction's name and operand.
    code: Rc<[(String, String)]>,
    pub(crate) map: Rc<SourceMap>,
    looks: String,
    cells: Rc<[i64]>,
    pc: u32,
    a: i64,
    stack: Vec<i64>,
    callers: Vec<u32>,
    memory: [u8; 64],
    drawing: Drawing,
    steps: u64,
    ended: Option<Stop>,
}

impl Toy {
    pub(crate) fn new(text: &str) -> Toy {
        let source = Source::decode("toy.txt", text).unwrap();
        let (mut code, mut spans, mut labels, mut looks) = (vec![], vec![], vec![], String::new());
        for line in source.text().lines() {
            let place = Place::Address(code.len() as u32);
            let (label, rest) = line.split_once(':').unwrap_or(("", line));
            let rest = rest.split('#').next().unwrap().trim();
            labels.extend((!label.is_empty()).then(|| Label::routine(label, place)));
            match rest.split_once(' ').unwrap_or((rest, "")) {
                ("", _) => {}
                ("looks", kind) => looks = kind.to_owned(),
                (name, operand) => {
                    code.push((name.to_owned(), operand.to_owned()));
                    spans.push((place, source.span_of(rest)));
                }
            }
        }
        Toy {
            cells: code.iter().map(|(name, _)| name.as_bytes()[0].into()).collect(),
            code: code.into(),
            map: Rc::new(SourceMap::new(spans, labels)),
            looks,
            pc: 0,
            a: 0,
            stack: Vec::new(),
            callers: Vec::new(),
            memory: [0; 64],
            drawing: Drawing::default(),
            steps: 0,
            ended: None,
        }
    }

    pub(crate) fn debugger(&self, options: Options, host: &mut dyn Host) -> Debugger<'_> {
        Debugger::new(self.snapshot(), &self.map, "toy.txt", options, host)
    }

    /// A number, or the address of a label.
    fn operand(&self) -> i64 {
        let text = &self.code[self.pc as usize].1;
        match self.map.labels().iter().find(|label| label.name == *text) {
            Some(Label { place: Place::Address(address), .. }) => (*address).into(),
            _ => text.parse().unwrap_or(0),
        }
    }

    fn step(&mut self, host: &mut dyn Host) -> Result<(), Stop> {
        let (operand, mut next) = (self.operand(), self.pc + 1);
        match self.code[self.pc as usize].0.as_str() {
            "set" => self.a = operand,
            "inc" => self.a = self.a.wrapping_add(1),
            "push" => self.stack.push(self.a),
            "pop" => self.a = self.stack.pop().ok_or(Fault::new("empty stack", self.place()))?,
            "store" => self.memory[operand as usize] = self.a as u8,
            "print" => host.write(&[self.a as u8])?,
            "warn" => host.warn("careful", self.place()),
            "read" => self.mix(host.read()?.map_or(-1, i64::from)),
            "random" => self.mix(host.random() as i64),
            "now" => self.mix(host.now()),
            "keys" => {
                self.mix(i64::from(host.keys().last) + 256 * i64::from(host.keys().modifiers))
            }
            "sleep" => host.sleep(Duration::from_millis(operand as u64))?,
            "work" => {
                for _ in 0..operand {
                    std::thread::sleep(Duration::from_millis(1));
                    host.poll()?;
                }
            }
            "line" => self.drawing.line_to(Point { x: operand as f64, y: self.a as f64 }),
            "jump" => next = operand as u32,
            "call" => {
                self.callers.push(self.pc);
                next = operand as u32;
            }
            "return" => next = self.callers.pop().ok_or(Stop::Halted(0))? + 1,
            other => panic!("no instruction {other}"),
        }
        self.pc = next;
        Ok(())
    }

    /// Takes an answer in so that it stays in `a` for good.
    fn mix(&mut self, answer: i64) {
        self.a = self.a.wrapping_mul(31).wrapping_add(answer);
    }

    fn place_of(&self, index: u32) -> Place {
        match self.looks.as_str() {
            "grid" => Place::Cell { x: index % GRID_WIDTH, y: index / GRID_WIDTH },
            _ => Place::Address(index),
        }
    }
}

impl Inspect for Toy {
    fn place(&self) -> Place {
        self.place_of(self.pc)
    }

    fn instruction(&self, place: Place) -> Option<Instruction> {
        let index = (0..self.code.len() as u32).find(|&index| self.place_of(index) == place)?;
        let (name, operand) = &self.code[index as usize];
        let flow = if name == "call" { Flow::Call } else { Flow::Plain };
        let (text, next) = (format!("{name} {operand}"), Some(self.place_of(index + 1)));
        Some(Instruction::new(text.trim(), "do what it says", next).with_flow(flow))
    }

    fn registers(&self) -> Vec<Register> {
        vec![Register::new("a", self.a)]
    }

    fn stacks(&self, limit: usize) -> Vec<Stack> {
        vec![Stack::new("data", &self.stack, limit, i64::to_string)]
    }

    fn peek(&self, location: &Location) -> Option<String> {
        match location {
            Location::Memory(address) => self.memory(*address).map(|byte| byte.to_string()),
            Location::Named(name) if name == "a" => Some(self.a.to_string()),
            _ => None,
        }
    }

    fn memory(&self, address: u32) -> Option<u8> {
        self.memory.get(address as usize).copied().filter(|_| self.looks != "grid")
    }

    fn labels_name_memory(&self) -> bool {
        false
    }

    fn next_writes(&self) -> Vec<Location> {
        let is_store = self.code[self.pc as usize].0 == "store";
        is_store.then(|| Location::Memory(self.operand() as u32)).into_iter().collect()
    }

    fn call_depth(&self) -> usize {
        self.callers.len()
    }

    fn backtrace(&self, limit: usize) -> Vec<Frame> {
        let indices = self.callers.iter().chain([&self.pc]).rev().take(limit);
        indices.map(|&index| Frame::at(self.place_of(index))).collect()
    }
}

impl Machine for Toy {
    fn run(&mut self, host: &mut dyn Host, budget: u64) -> Stop {
        for _ in 0..budget {
            if self.ended.is_some() {
                break;
            }
            self.steps += 1;
            self.ended = self.step(host).err();
        }
        self.ended.clone().unwrap_or(Stop::Paused)
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn state(&self) -> State<'_> {
        State::new("toy", self.steps).with("a", Field::Integer(self.a))
    }

    fn snapshot(&self) -> Box<dyn Machine> {
        Box::new(self.clone())
    }

    fn snapshot_size(&self) -> u64 {
        size_of::<Toy>() as u64
    }

    fn picture(&self) -> Option<Picture<'_>> {
        Some(match (self.looks.as_str(), self.place()) {
            ("canvas", _) => Picture::Canvas(Canvas::new(8, 8, &self.memory, &GREYS)),
            ("drawing", _) => Picture::Drawing(&self.drawing),
            (_, Place::Cell { x, y }) => {
                let size = [GRID_WIDTH, (self.code.len() as u32).div_ceil(GRID_WIDTH)];
                Picture::Grid(Grid::new(&self.cells, GRID_WIDTH as usize, size, [x, y], [1, 0]))
            }
            _ => return None,
        })
    }
}
