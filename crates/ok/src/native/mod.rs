//! The compiler: decides what to compile, and runs it.
//!
//! A *region* of blocks becomes one function, which can be entered at the head of any of its
//! loops. Its state at any instruction maps one to one onto the interpreter's, so it has no slow
//! paths: for anything rare it exits, and the interpreter goes on from that very instruction.

mod call;
mod emit;
mod ledger;
mod memory;
mod region;
mod rings;
mod variables;

use std::cell::Cell;
use std::rc::Rc;
use std::time::Duration;

use quintet_core::{Engine, EngineStats, Host, Interrupt};
use quintet_jit::{Compiled, Compiler, Heat};

use self::emit::{Cause, Function};
use self::region::Region;
use crate::Vm;
use crate::graph::Graph;
use crate::interp::{Cursor, Pause};
use crate::ir::{BlockId, Registers};

/// About what a region takes to compile.
const WARM_UP: Duration = Duration::from_millis(5);

/// The runs of a block between two looks at its heat, and about how many steps those take.
const RUNS_BETWEEN_LOOKS: u64 = 256;
const STEPS_BETWEEN_LOOKS: u32 = 4096;

/// The time that an exit and an entry take, in interpreted steps.
const TRIP_COST: u32 = 64;

/// A unit is judged by whether this many trips paid for themselves.
const TRIPS_JUDGED: u64 = 1024;

/// The stores into its variables that a unit may exit for before it is compiled without them.
const ALIASES_ALLOWED: u32 = 256;

/// The instructions that may be compiled from the start, and the steps that earn each further one.
/// Compiling an instruction takes about as long as interpreting that many.
const FREE_INSTRUCTIONS: u64 = 10_000;
const STEPS_FOR_AN_INSTRUCTION: u64 = 20_000;

pub(crate) struct Native {
    compiler: Compiler<Function>,
    /// By block.
    spots: Vec<Spot>,
    /// Addresses that were found to be stored to through pointers.
    aliased: Vec<u32>,
    /// Whether the job under way is for a graph that has been thrown away.
    is_job_stale: bool,
    compiled_instructions: u64,
    compiled_steps: u64,
}

#[derive(Clone)]
struct Spot {
    heat: Heat,
    /// Whether some unit has this block in it.
    is_covered: bool,
    /// A unit that can be entered here, and the number of the entry.
    entry: Option<(Rc<Unit>, u32)>,
}

struct Unit {
    compiled: Compiled<Function>,
    trips: Cell<u64>,
    steps: Cell<u64>,
    aliases: Cell<u32>,
}

impl Native {
    pub(crate) fn new(engine: Engine) -> Native {
        let (compiler, spots, aliased) = (Compiler::new(engine, WARM_UP), Vec::new(), Vec::new());
        Native {
            compiler,
            spots,
            aliased,
            is_job_stale: false,
            compiled_instructions: 0,
            compiled_steps: 0,
        }
    }

    pub(crate) fn stats(&self) -> EngineStats {
        self.compiler.stats(self.compiled_steps)
    }

    /// Drops all code, because the graph is gone.
    pub(crate) fn forget(&mut self) {
        self.spots.clear();
        self.is_job_stale = self.compiler.is_busy();
    }

    fn spot(&mut self, block: BlockId) -> &mut Spot {
        if block as usize >= self.spots.len() {
            let cold =
                Spot { heat: Heat::new(self.compiler.engine()), is_covered: false, entry: None };
            self.spots.resize(block as usize + 1, cold);
        }
        &mut self.spots[block as usize]
    }

    /// Answers the alarm of the block at `cursor`, by running native code if there is any. With no
    /// pause to tell of, the interpreter goes on at `cursor`.
    pub(crate) fn attend(
        &mut self,
        graph: &mut Graph,
        registers: &mut Registers,
        vm: &mut Vm,
        host: &mut dyn Host,
        cursor: &mut Cursor,
    ) -> Result<Option<Pause>, Interrupt> {
        let block = cursor.block;
        if self.compiler.engine() == Engine::Interp || graph.is_arm(block) {
            graph.code.routines[block as usize].alarm = u64::MAX;
            return Ok(None);
        }
        self.install(graph);
        if !self.spot(block).is_covered {
            let routine = &mut graph.code.routines[block as usize];
            // Otherwise the run came here from the stepper or from a unit.
            let is_due = routine.runs > routine.alarm;
            if is_due {
                routine.alarm = routine.runs + RUNS_BETWEEN_LOOKS;
            }
            if self.warm(vm, block, if is_due { STEPS_BETWEEN_LOOKS } else { TRIP_COST }) {
                // At first sight of each block, taking in all that it leads to would be quadratic.
                self.compile(graph, vm, block, self.compiler.engine() == Engine::Jit);
                host.poll()?;
            }
        }
        let Some((unit, entry)) = self.spot(block).entry.clone() else { return Ok(None) };
        let fuel = cursor.fuel;
        let Some(trip) = call::run(&unit.compiled, entry, registers, vm, host, cursor) else {
            return Ok(None);
        };
        let steps = (fuel - cursor.fuel) as u64;
        self.compiled_steps += steps;
        self.judge(graph, &unit, steps, &trip);
        if trip.cause == Cause::Uncompiled {
            self.rejoin(graph, vm, cursor.block);
        }
        let ended = trip.interrupt.map(|interrupt| Pause::Ended(interrupt.into()));
        Ok(ended.or(trip.took_edge.then_some(Pause::Alarm)))
    }

    /// Counts `steps` at `block`, and says whether to compile it now.
    fn warm(&mut self, vm: &Vm, block: BlockId, steps: u32) -> bool {
        if !self.spot(block).heat.add(steps) {
            return false;
        }
        let earned = FREE_INSTRUCTIONS + vm.steps / STEPS_FOR_AN_INSTRUCTION;
        let is_ready = self.compiled_instructions < earned && self.compiler.is_ready();
        let heat = &mut self.spot(block).heat;
        if is_ready {
            heat.cool()
        } else {
            heat.postpone()
        }
        is_ready
    }

    /// A unit had to exit on the way to code that is compiled too. If that is common, make them one.
    fn rejoin(&mut self, graph: &mut Graph, vm: &Vm, block: BlockId) {
        let block = graph.version_of(block);
        if self.spot(block).is_covered && self.warm(vm, block, TRIP_COST) {
            self.compile(graph, vm, block, false);
        }
    }

    fn compile(&mut self, graph: &mut Graph, vm: &Vm, root: BlockId, only_new_blocks: bool) {
        let is_covered = |id: BlockId| self.spots.get(id as usize).is_some_and(|at| at.is_covered);
        if only_new_blocks {
            region::translate_ahead(graph, root);
        }
        let region = Region::grow(graph, root, |id| !(only_new_blocks && is_covered(id)));
        self.compiled_instructions += region.size as u64;
        let variables = variables::choose(&region, &vm.ram, &self.aliased);
        let (image, is_flat) = (vm.image.clone(), vm.ram.may_be_flat());
        self.compiler.start(move |unit| emit::function(unit, &region, &variables, image, is_flat));
        self.install(graph);
    }

    /// Takes in the finished job, if there is one.
    fn install(&mut self, graph: &mut Graph) {
        let Some(result) = self.compiler.take_finished() else { return };
        let (false, Ok(compiled)) = (std::mem::take(&mut self.is_job_stale), result) else {
            return;
        };
        let (trips, steps, aliases) = Default::default();
        let unit = Rc::new(Unit { compiled, trips, steps, aliases });
        for &block in &unit.compiled.info.blocks {
            let spot = self.spot(block);
            if !std::mem::replace(&mut spot.is_covered, true) {
                spot.heat.postpone();
                graph.code.routines[block as usize].alarm = u64::MAX;
            }
        }
        for (entry, &block) in (0..).zip(&unit.compiled.info.entries) {
            self.spot(block).entry = Some((Rc::clone(&unit), entry));
            graph.code.routines[block as usize].alarm = 0;
        }
    }

    /// Retires a unit that exits so often that the interpreter would be as fast.
    fn judge(&mut self, graph: &mut Graph, unit: &Unit, steps: u64, trip: &call::Trip) {
        let is_alias = trip.cause == Cause::Alias;
        unit.aliases.update(|aliases| aliases + u32::from(is_alias));
        unit.steps.update(|total| total + steps);
        unit.trips.update(|trips| trips + 1);
        if unit.aliases.get() == ALIASES_ALLOWED {
            self.aliased.push(trip.address);
            self.retire(graph, unit, Heat::postpone);
        } else if unit.trips.get() == TRIPS_JUDGED {
            unit.aliases.set(0);
            if unit.steps.take() < unit.trips.take() * u64::from(TRIP_COST) {
                self.retire(graph, unit, Heat::cool);
            }
        }
    }

    fn retire(&mut self, graph: &mut Graph, unit: &Unit, delay: fn(&mut Heat)) {
        for &block in &unit.compiled.info.blocks {
            let spot = self.spot(block);
            spot.entry.take_if(|(owner, _)| std::ptr::eq(&**owner, unit));
            spot.is_covered = spot.entry.is_some();
            delay(&mut spot.heat);
            graph.code.routines[block as usize].alarm = 0;
        }
    }
}
