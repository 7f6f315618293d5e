//! A line for each step: its place, its instruction and what it changed.

use std::collections::VecDeque;
use std::fmt::Write as _;
use std::time::Duration;

use quintet_core::syntax::{is_unprintable, string_literal};
use quintet_core::{Host, Interrupt, Keys, Machine, Place, Register, SourceMap, Stop};
use serde_json::Value;

use crate::changes::{Change, Glance, Readings};
use crate::debugger::ending;
use crate::names::{Names, line_name};

/// No instruction changes more of a stack than this, bar those that empty it.
const STACK_DEPTH: usize = 16;

/// The most of one step's output that its line repeats.
const LONGEST_OUTPUT: usize = 200;

/// Bounds what deep recursion costs.
const REMEMBERED_CALLERS: usize = 1024;

/// How a [`Tracer`] writes its lines.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum TraceFormat {
    /// Columns, for people.
    #[default]
    Text,
    /// A JSON object a line, for programs.
    JsonLines,
}

/// Runs a machine a step at a time, and describes each step.
#[derive(Debug)]
pub struct Tracer<'a> {
    names: Names<'a>,
    format: TraceFormat,
    /// The machine after the last step traced, and the number of that step.
    latest: Option<(u64, Glance)>,
    /// The registers of the latest callers, by depth, if each call has its own.
    callers: VecDeque<(usize, Vec<Register>)>,
}

/// All that is known of one step.
struct Step<'a> {
    number: u64,
    place: Place,
    instruction: String,
    changes: Vec<Change>,
    output: Vec<u8>,
    stop: &'a Stop,
}

impl<'a> Tracer<'a> {
    /// A tracer for the program that `map` describes.
    pub fn new(map: &'a SourceMap, format: TraceFormat) -> Self {
        Tracer { names: Names::new(map, ""), format, latest: None, callers: VecDeque::new() }
    }

    /// Runs one step and appends its line, unless the run was over already.
    pub fn step(
        &mut self,
        machine: &mut dyn Machine,
        host: &mut dyn Host,
        line: &mut String,
    ) -> Stop {
        let (start, place, depth) = (machine.steps(), machine.place(), machine.call_depth());
        let instruction = machine.instruction(place).map(|it| it.text).unwrap_or_default();
        let readings = Readings::of(machine, machine.next_writes());
        let mut before = match self.latest.take() {
            Some((step, glance)) if step == start => glance,
            _ => Glance::at(machine, STACK_DEPTH),
        };

        let mut host = Listener { host, output: Vec::new() };
        let stop = machine.run(&mut host, 1);
        let number = machine.steps();
        if number == start {
            return stop;
        }

        let after = Glance::at(machine, STACK_DEPTH);
        if machine.registers_are_local() {
            self.change_frame(depth, machine.call_depth(), &mut before.registers, &after.registers);
        }
        let mut changes = before.changes(&after);
        changes.extend(readings.writes(machine).into_iter().map(|write| {
            Change::value(&self.names.location_name(&write.location, machine), write.old, write.new)
        }));
        self.latest = Some((number, after));
        let step = Step { number, place, instruction, changes, output: host.output, stop: &stop };
        match self.format {
            TraceFormat::Text => self.write_text(&step, line),
            TraceFormat::JsonLines => self.write_json(&step, line),
        }
        line.push('\n');
        stop
    }

    /// Makes `old` the registers that the `new` ones should be compared with. A call changes none of
    /// its fresh set, and a return only what differs from when the caller left off.
    fn change_frame(&mut self, from: usize, to: usize, old: &mut Vec<Register>, new: &[Register]) {
        if to > from {
            if self.callers.len() == REMEMBERED_CALLERS {
                self.callers.pop_front();
            }
            self.callers.push_back((from, std::mem::replace(old, new.to_vec())));
        }
        while let Some((depth, saved)) = self.callers.pop_back_if(|(depth, _)| *depth >= to) {
            if depth == to {
                *old = saved;
            }
        }
    }

    fn write_text(&self, step: &Step<'_>, line: &mut String) {
        let Step { number, place, instruction, .. } = step;
        let (width, place) = match self.names.label(*place) {
            Some(label) => (22, format!("{place} <{label}>")),
            None if self.names.map.labels().is_empty() => (8, place.to_string()),
            None => (22, place.to_string()),
        };
        let instruction_width = if matches!(step.place, Place::Cell { .. }) { 5 } else { 24 };
        _ = write!(line, "{number:>7}  {place:width$} {instruction:instruction_width$}");

        let changes = step.changes.iter().map(Change::to_string);
        let output =
            (!step.output.is_empty()).then(|| format!("output {}", string_literal(&step.output)));
        let ending = (!step.stop.is_paused()).then(|| ending(step.stop));
        for (index, note) in changes.chain(output).chain(ending).enumerate() {
            line.push_str(if index == 0 { " " } else { "; " });
            line.push_str(&note);
        }
        line.truncate(line.trim_end_matches(' ').len());
    }

    fn write_json(&self, step: &Step<'_>, line: &mut String) {
        _ = write!(line, r#"{{"step":{}"#, step.number);
        let mut field = |key: &str, text: Option<String>| {
            if let Some(text) = text {
                _ = write!(line, r#","{key}":{}"#, Value::from(text));
            }
        };
        field("place", Some(step.place.to_string()));
        field("label", self.names.label(step.place));
        field("source", self.names.map.span_at(step.place).as_ref().map(line_name));
        field("instruction", Some(step.instruction.clone()));
        field("output", (!step.output.is_empty()).then(|| json_safe(&step.output)));
        field("outcome", (!step.stop.is_paused()).then(|| step.stop.outcome().to_owned()));
        let changes: Vec<String> = step.changes.iter().map(change_json).collect();
        _ = write!(line, r#","changes":[{}]}}"#, changes.join(","));
    }
}

/// Output as text. JSON leaves some control characters unescaped, so those are replaced.
fn json_safe(output: &[u8]) -> String {
    let is_left_raw = |c: char| c >= '\x7f' && is_unprintable(c);
    String::from_utf8_lossy(output).replace(is_left_raw, "\u{fffd}")
}

fn change_json(change: &Change) -> String {
    match change.clone() {
        Change::Value { name, old, new } => {
            let [name, old, new] = [Some(name), old, new].map(Value::from);
            format!(r#"{{"name":{name},"old":{old},"new":{new}}}"#)
        }
        Change::Stack { name, popped, pushed, depth } => {
            let [name, popped, pushed] = [Value::from(name), popped.into(), pushed.into()];
            format!(r#"{{"stack":{name},"popped":{popped},"pushed":{pushed},"depth":{depth}}}"#)
        }
    }
}

/// Passes everything on, and keeps the start of the standard output.
struct Listener<'a> {
    host: &'a mut dyn Host,
    output: Vec<u8>,
}

impl Host for Listener<'_> {
    fn write(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.output.extend(bytes.iter().take(LONGEST_OUTPUT - self.output.len()));
        self.host.write(bytes)
    }

    fn write_error(&mut self, bytes: &[u8]) -> Result<(), Interrupt> {
        self.host.write_error(bytes)
    }

    fn warn(&mut self, message: &str, place: Place) {
        self.host.warn(message, place);
    }

    fn read(&mut self) -> Result<Option<u8>, Interrupt> {
        self.host.read()
    }

    fn sleep(&mut self, duration: Duration) -> Result<(), Interrupt> {
        self.host.sleep(duration)
    }

    fn now(&mut self) -> i64 {
        self.host.now()
    }

    fn random(&mut self) -> u64 {
        self.host.random()
    }

    fn keys(&mut self) -> Keys {
        self.host.keys()
    }

    fn poll(&mut self) -> Result<(), Interrupt> {
        self.host.poll()
    }
}
