//! A Hivm program in the middle of its run, and the loop that shares the run among the engines.

use std::fmt;
use std::sync::Arc;

use quintet_core::{
    Engine, EngineStats, Host, Inspect, Limit, Machine, Place, Settings, State, Stop, Traps,
};

use crate::Chunk;
use crate::embed::Embedding;
use crate::exception::Exception;
use crate::heap::{Heap, Roots, Value};
use crate::interp::Decoded;
use crate::native::Tier;
use crate::plan::Plan;
use crate::program::Constant;
use crate::stack::Stack;
use crate::symbols::Symbols;
use crate::trap::{Trap, World};
use crate::variables::Globals;
use crate::watch::Watcher;

/// A running Hivm program.
pub struct Vm {
    pub(crate) plan: Arc<Plan>,
    pub(crate) heap: Heap,
    pub(crate) stack: Stack,
    pub(crate) globals: Globals,
    /// The pool, as values. A struct here is the original that `setstruct` copies.
    pub(crate) constants: Vec<Value>,
    pub(crate) symbols: Arc<Symbols>,
    pub(crate) exception: Option<Exception>,
    pub(crate) embedding: Embedding,
    /// What `read_line` has read but not yet returned, and whether that is the whole line.
    pub(crate) line: (Vec<u8>, bool),
    /// Whether `gc_run` has asked for its collection.
    pub(crate) awaits_collection: bool,
    pub(crate) steps: u64,
    pub(crate) ended: Option<Stop>,
    engine: Engine,
    pub(crate) decoded: Decoded,
    pub(crate) tier: Tier,
}

/// Everything outside the heap that holds values.
struct Holders<'a> {
    plan: &'a Plan,
    stack: &'a mut Stack,
    globals: &'a mut Globals,
    constants: &'a mut [Value],
    exception: &'a mut Option<Exception>,
    embedding: &'a mut Embedding,
}

impl Roots for Holders<'_> {
    fn visit(&mut self, visit: &mut impl FnMut(&mut Value)) {
        self.stack.top.visit(self.stack.depth, self.plan, &mut self.stack.values, visit);
        let globals = self.globals.named.iter_mut().chain([&mut self.globals.others]);
        globals.chain(&mut *self.constants).for_each(&mut *visit);
        self.exception.iter_mut().for_each(|exception| exception.visit(self.plan, visit));
        self.embedding.visit(visit);
    }
}

impl Vm {
    /// A machine at step 0.
    ///
    /// # Errors
    /// If the program's constants do not fit [`Settings::max_memory`].
    pub fn new(chunk: &Chunk, settings: &Settings) -> Result<Vm, Limit> {
        let plan = Arc::new(Plan::new(chunk));
        let mut heap = Heap::new(settings.max_memory, plan.symbols.end());
        Ok(Vm {
            stack: Stack::new(&plan, &mut heap),
            globals: Globals::new(&plan.symbols),
            constants: heap.on_credit(|heap| load_constants(&plan, heap)).or(Err(Limit::Memory))?,
            symbols: plan.symbols.clone(),
            exception: None,
            embedding: Embedding::default(),
            line: (Vec::new(), false),
            awaits_collection: false,
            steps: 0,
            ended: None,
            engine: settings.engine,
            decoded: Decoded::default(),
            tier: Tier::new(settings.engine),
            heap,
            plan,
        })
    }

    /// Makes every allocation from now on collect first. This is slow, and is for testing: it
    /// changes no result, except that the memory limit may come a little sooner.
    pub fn stress_collector(&mut self) {
        self.heap.stress();
    }

    /// An independent copy that goes on exactly as this machine would.
    ///
    /// # Errors
    /// If the system has no memory for it.
    pub fn try_clone(&self) -> Result<Vm, Limit> {
        let mut copy = self.without_heap();
        copy.heap = self.heap.duplicate(&mut copy.heap_and_roots().1)?;
        Ok(copy)
    }

    /// A copy whose values still refer to this machine's heap.
    fn without_heap(&self) -> Vm {
        Vm {
            plan: self.plan.clone(),
            heap: Heap::new(0, 0),
            stack: self.stack.clone(),
            globals: self.globals.clone(),
            constants: self.constants.clone(),
            symbols: self.symbols.clone(),
            exception: self.exception.clone(),
            embedding: self.embedding.clone(),
            line: self.line.clone(),
            ended: self.ended.clone(),
            decoded: Decoded::default(),
            tier: Tier::new(self.engine),
            ..*self
        }
    }

    fn heap_and_roots(&mut self) -> (&mut Heap, Holders<'_>) {
        let Vm { plan, heap, stack, globals, constants, exception, embedding, .. } = self;
        (heap, Holders { plan, stack, globals, constants, exception, embedding })
    }

    /// Collects, between steps, and makes room for `needed` bytes.
    pub(crate) fn collect(&mut self, needed: usize) -> Result<(), Limit> {
        self.forget_lost_frames();
        self.stack.shrink(&mut self.heap);
        let (heap, mut roots) = self.heap_and_roots();
        heap.collect(&mut roots, needed)
    }

    /// Drops all decoded and compiled code, whose assumptions no longer hold.
    pub(crate) fn forget_code(&mut self) {
        (self.decoded, self.tier) = (Decoded::default(), Tier::new(self.engine));
    }

    /// Whether the run may take another step before its count is `last`.
    #[inline]
    pub(crate) fn can_step(&self, last: u64) -> bool {
        self.steps < last && self.stack.top.pc != self.plan.end()
    }

    /// Takes a step with the plain engine, and counts it unless it traps.
    #[inline]
    pub(crate) fn take_step(&mut self, world: &mut World<'_>) -> Result<(), Trap> {
        if let Some(op) = self.plan.op(self.stack.top.pc) {
            self.step(world, op)?;
            self.steps += 1;
        }
        Ok(())
    }

    /// Takes at least one step without compiled code, and stops by the count of `last`.
    pub(crate) fn advance_interpreted(
        &mut self,
        world: &mut World<'_>,
        last: u64,
    ) -> Result<(), Trap> {
        self.interpret(world, last - self.steps, None)?;
        if self.can_step(last) { self.take_step(world) } else { Ok(()) }
    }

    /// Calls `advance` and deals with its traps, until the budget is spent or `pauses` says so.
    #[inline]
    fn drive<T>(
        &mut self,
        host: &mut dyn Host,
        budget: u64,
        context: &mut T,
        advance: impl Fn(&mut Vm, &mut World<'_>, u64, &mut T) -> Result<(), Trap>,
        pauses: impl Fn(&Vm, &mut T) -> bool,
    ) -> Stop {
        let (world, first) = (&mut World::new(host), self.steps);
        let last = first.saturating_add(budget);
        while self.ended.is_none() && self.can_step(last) {
            if let Err(trap) = advance(self, world, last, context) {
                self.ended = self.handle(world, trap).err();
            }
            if self.steps > first && pauses(self, context) {
                break;
            }
        }
        if self.ended.is_none() && self.stack.top.pc == self.plan.end() {
            self.ended = Some(Stop::Halted(0));
        }
        self.ended.clone().unwrap_or(Stop::Paused)
    }

    /// Finishes the step that trapped.
    fn handle(&mut self, world: &mut World<'_>, mut trap: Trap) -> Result<(), Stop> {
        loop {
            let retried = match trap {
                Trap::Collect(needed) => {
                    self.make_room(world, needed).and_then(|()| self.take_step(world))
                }
                Trap::Error(kind, message) => {
                    Err(match self.error(world, kind.symbol(), &message) {
                        Ok(error) => Trap::Throw(error),
                        Err(trap) => trap,
                    })
                }
                Trap::Throw(value) | Trap::Rethrow(value) => {
                    self.steps += 1;
                    return self.raise(world, value, matches!(trap, Trap::Rethrow(_)));
                }
                Trap::Stop(stop) => {
                    self.steps += 1;
                    return Err(*stop);
                }
            };
            let Err(next) = retried else { return Ok(()) };
            trap = next;
        }
    }

    fn make_room(&mut self, world: &mut World<'_>, needed: usize) -> Result<(), Trap> {
        const LEAST_WORK: usize = 1 << 14;
        self.collect(needed)?;
        Ok(world.spend(LEAST_WORK + 2 * self.heap.held())?)
    }

    fn error(&mut self, world: &mut World<'_>, kind: u64, message: &str) -> Result<Value, Trap> {
        if self.heap.reserve(message.len()).is_err() {
            self.make_room(world, message.len())?;
        }
        Vm::error_value(&mut self.heap, kind, message)
    }
}

/// Fields refer to earlier entries, so one pass makes structs of any depth.
fn load_constants(plan: &Plan, heap: &mut Heap) -> Result<Vec<Value>, Trap> {
    let mut values: Vec<Value> = Vec::with_capacity(plan.chunk.constants().len());
    for (constant, id) in plan.chunk.constants().iter().zip(0..) {
        values.push(match constant {
            Constant::Null => Value::NULL,
            Constant::Integer(number) => Value::integer(*number),
            Constant::Big(number) => heap.big(number.clone())?,
            Constant::Float(number) => Value::float(number.get()),
            Constant::String(bytes) => heap.string([bytes])?,
            Constant::Symbol(_) => Value::integer(plan.symbol(id) as i64),
            Constant::Struct(fields) => {
                let fields = fields
                    .iter()
                    .map(|field| (plan.symbol(field.key), values[field.value as usize]));
                heap.struct_of(&fields.collect::<Vec<_>>(), 0)?.value()
            }
        });
        if heap.is_over_cap() {
            return Err(Limit::Memory.into());
        }
    }
    Ok(values)
}

impl Machine for Vm {
    fn run(&mut self, host: &mut dyn Host, budget: u64) -> Stop {
        self.drive(
            host,
            budget,
            &mut (),
            |vm, world, last, ()| vm.advance(world, last),
            |_, ()| false,
        )
    }

    fn run_until(&mut self, host: &mut dyn Host, budget: u64, traps: &Traps) -> Stop {
        if traps.is_empty() {
            return self.run(host, budget);
        }
        let mut watcher = Watcher::new(self, traps);
        self.drive(host, budget, &mut watcher, Vm::advance_watched, |vm, watcher| {
            watcher.has_sprung(vm)
        })
    }

    fn run_traced(&mut self, host: &mut dyn Host, budget: u64, trail: &mut Vec<Place>) -> Stop {
        let advance = |vm: &mut Vm, world: &mut World<'_>, _, trail: &mut Vec<Place>| {
            trail.push(vm.place());
            vm.take_step(world)
        };
        self.drive(host, budget, trail, advance, |_, _| false)
    }

    fn steps(&self) -> u64 {
        self.steps
    }

    fn state(&self) -> State<'_> {
        State::new("hivm", self.steps)
    }

    /// If the system has no memory for a copy, the copy has stopped at the memory limit.
    fn snapshot(&self) -> Box<dyn Machine> {
        Box::new(self.try_clone().unwrap_or_else(|limit| {
            let mut empty = self.without_heap();
            empty.heap_and_roots().1.visit(&mut Value::clear);
            empty.ended = Some(limit.into());
            empty
        }))
    }

    fn snapshot_size(&self) -> u64 {
        let values = self.stack.values.len() + self.constants.len() + self.globals.named.len();
        (size_of::<Vm>() + values * size_of::<Value>() + self.heap.footprint()) as u64
    }

    fn engine_stats(&self) -> EngineStats {
        self.tier.stats()
    }
}

impl fmt::Debug for Vm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut debug = f.debug_struct("Vm");
        debug.field("steps", &self.steps).field("place", &self.place()).finish_non_exhaustive()
    }
}
