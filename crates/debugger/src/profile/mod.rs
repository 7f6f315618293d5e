//! Where a run's steps went. Every step is counted: nothing is sampled.

mod calls;
mod counts;

use std::cmp::Reverse;
use std::io::{self, Write};

use quintet_core::syntax::excerpt;
use quintet_core::{Host, Machine, Place, SourceMap, Stop};
use rustc_hash::FxHashMap;

use self::calls::CallTree;
use self::counts::Counts;
use crate::names::{Names, label_name, line_name};

/// The places of so many steps fit the processor's first cache.
const BATCH: u64 = 1024;

/// The name of code that comes before every label.
const TOP_LEVEL: &str = "(top)";

/// What a row of a report stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grouping {
    /// A subroutine, without those that it calls.
    Routine,
    /// The code from one label to the next.
    Label,
    /// A line of source.
    Line,
    /// One instruction, or one cell of a grid.
    Place,
}

/// Counts the steps that a machine runs at each place.
#[derive(Debug)]
pub struct Profiler<'a> {
    names: Names<'a>,
    counts: Counts,
    calls: Option<CallTree<'a>>,
    trail: Vec<Place>,
}

/// The steps of the places that share a name.
struct Row {
    steps: u64,
    name: String,
    first: Place,
}

impl<'a> Profiler<'a> {
    /// A profiler for the program that `map` describes.
    pub fn new(map: &'a SourceMap) -> Self {
        let names = Names::new(map, "");
        Profiler { names, counts: Counts::default(), calls: None, trail: Vec::new() }
    }

    /// This profiler, made slower by following calls for [`write_folded`](Profiler::write_folded).
    #[must_use]
    pub fn with_calls(self) -> Self {
        Profiler { calls: Some(CallTree::new(self.names.map)), ..self }
    }

    /// As [`Machine::run`], counting.
    pub fn run(&mut self, machine: &mut dyn Machine, host: &mut dyn Host, budget: u64) -> Stop {
        let mut left = budget;
        loop {
            let batch = left.min(BATCH);
            self.trail.clear();
            let stop = match &mut self.calls {
                Some(calls) => calls.run(machine, host, batch, &mut self.trail),
                None => machine.run_traced(host, batch, &mut self.trail),
            };
            self.counts.add(&self.trail);
            left -= batch;
            if left == 0 || !stop.is_paused() {
                return stop;
            }
        }
    }

    /// The groupings that say most about this program, coarsest first.
    pub fn groupings(&self) -> Vec<Grouping> {
        let map = self.names.map;
        let has_lines = map.spans().next().is_some_and(|(at, _)| !matches!(at, Place::Cell { .. }));
        let coarse = match map.labels() {
            [] => None,
            labels if labels.iter().any(|label| label.is_routine) => Some(Grouping::Routine),
            _ => Some(Grouping::Label),
        };
        let fine = if has_lines { Grouping::Line } else { Grouping::Place };
        coarse.into_iter().chain([fine]).collect()
    }

    /// Writes a table of the `top` hottest rows. Instructions are shown as `machine` now has them.
    pub fn write_report(
        &self,
        machine: &dyn Machine,
        grouping: Grouping,
        top: usize,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let rows = self.rows(grouping);
        let (shown, rest) = rows.split_at(top.min(rows.len()));
        let total: u64 = rows.iter().map(|row| row.steps).sum();
        let digits = total.to_string().len().max("steps".len());
        let width = shown.iter().map(|row| row.name.chars().count()).max().unwrap_or(0);
        let heading = match (grouping, machine.place()) {
            (Grouping::Routine, _) => "subroutine",
            (Grouping::Label, _) => "label",
            (Grouping::Line, _) => "line",
            (Grouping::Place, Place::Cell { .. }) => "cell",
            (Grouping::Place, _) => "place",
        };
        writeln!(out, "{:>digits$}   share  {heading}", "steps")?;
        let mut write_row = |steps: u64, text: &str| {
            let share = 100.0 * steps as f64 / total as f64;
            writeln!(out, "{steps:>digits$}  {share:>5.1}%  {}", text.trim_end())
        };
        for Row { steps, name, first } in shown {
            let detail = self.detail(machine, grouping, *first).unwrap_or_default();
            write_row(*steps, &format!("{name:width$}  {detail}"))?;
        }
        if !rest.is_empty() {
            write_row(rest.iter().map(|row| row.steps).sum(), &format!("({} more)", rest.len()))?;
        }
        Ok(())
    }

    /// Writes a line for each chain of calls, with its steps, as flame-graph tools read them.
    /// Without [`with_calls`](Profiler::with_calls) there are none.
    pub fn write_folded(&self, out: &mut dyn Write) -> io::Result<()> {
        self.calls.as_ref().map_or(Ok(()), |calls| calls.write_folded(out))
    }

    /// Hottest first, and then in the order of the program.
    fn rows(&self, grouping: Grouping) -> Vec<Row> {
        let mut groups: FxHashMap<String, (u64, Place)> = FxHashMap::default();
        for (place, steps) in self.counts.iter() {
            let (total, first) = groups.entry(self.name(grouping, place)).or_insert((0, place));
            (*total, *first) = (*total + steps, place.min(*first));
        }
        let row = |(name, (steps, first))| Row { steps, name, first };
        let mut rows: Vec<Row> = groups.into_iter().map(row).collect();
        rows.sort_unstable_by_key(|row| (Reverse(row.steps), row.first));
        rows
    }

    fn name(&self, grouping: Grouping, place: Place) -> String {
        let map = self.names.map;
        let (name, if_none) = match grouping {
            Grouping::Routine => (map.routine_at(place).map(label_name), TOP_LEVEL),
            Grouping::Label => (map.label_at(place).map(label_name), TOP_LEVEL),
            Grouping::Line => (map.span_at(place).as_ref().map(line_name), "(no source)"),
            Grouping::Place => return self.names.describe(place),
        };
        name.unwrap_or_else(|| if_none.to_owned())
    }

    fn detail(&self, machine: &dyn Machine, grouping: Grouping, place: Place) -> Option<String> {
        const LONGEST: usize = 60;
        match grouping {
            Grouping::Routine | Grouping::Label => None,
            Grouping::Line => {
                let span = self.names.map.span_at(place)?;
                let line = span.source().line(span.line())?;
                let words: Vec<&str> = line.text().split_whitespace().take(LONGEST).collect();
                Some(excerpt(&words.join(" "), LONGEST))
            }
            Grouping::Place => Some(machine.instruction(place)?.text),
        }
    }
}
