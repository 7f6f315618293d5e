//! Locals, globals and the symbols that name them.
//!
//! A variable whose name the program spells out has a fixed place. The rest live in structs.

use std::sync::Arc;

use quintet_core::syntax;
use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use crate::Vm;
use crate::heap::{Heap, Struct, Value};
use crate::stack::Frame;
use crate::symbols::{self, FIRST_SYMBOL, Symbols, Word};
use crate::trap::{Trap, World};

/// Looking at a frame or a local is about as much work as this many bytes.
pub(crate) const FRAME_WORK: usize = 16;

/// The globals.
#[derive(Clone, Debug)]
pub(crate) struct Globals {
    /// One for each symbol of the plan. Compiled code knows where they are, so they never move.
    pub(crate) named: Box<[Value]>,
    /// A struct, or null.
    pub(crate) others: Value,
}

impl Globals {
    pub(crate) fn new(symbols: &Symbols) -> Globals {
        let named = vec![Value::UNSET; symbols::index_of(symbols.end())].into();
        Globals { named, others: Value::NULL }
    }

    pub(crate) fn set(&mut self, heap: &mut Heap, name: u64, value: Value) -> Result<(), Trap> {
        match self.named.get_mut(symbols::index_of(name)) {
            Some(global) => *global = value,
            None => set_other(heap, &mut self.others, name, value)?,
        }
        Ok(())
    }
}

impl Vm {
    #[inline]
    pub(crate) fn global(&self, name: u64) -> Option<Value> {
        match self.globals.named.get(symbols::index_of(name)) {
            Some(value) => value.if_set(),
            None => self.heap.get(self.globals.others.as_struct()?, name),
        }
    }

    pub(crate) fn all_globals(&self) -> impl Iterator<Item = (u64, Value)> {
        let named = self.globals.named.iter().zip(FIRST_SYMBOL..);
        let named = named.filter_map(|(value, name)| Some((name, value.if_set()?)));
        named.chain(self.others(self.globals.others))
    }

    #[inline(always)]
    pub(crate) fn local(&self, frame: Frame, name: u64) -> Option<Value> {
        let others = self.plan.layout(frame.pc).other_locals()?;
        match self.plan.local_slot(frame.pc, name) {
            Some(slot) => self.stack.values[frame.index(slot)].if_set(),
            None => self.heap.get(self.stack.values[frame.index(others)].as_struct()?, name),
        }
    }

    pub(crate) fn set_local(&mut self, frame: Frame, name: u64, value: Value) -> Result<(), Trap> {
        if let Some(slot) = self.plan.local_slot(frame.pc, name) {
            self.stack.values[frame.index(slot)] = value;
        } else if let Some(slot) = self.plan.layout(frame.pc).other_locals() {
            set_other(&mut self.heap, &mut self.stack.values[frame.index(slot)], name, value)?;
        }
        Ok(())
    }

    pub(crate) fn all_locals(&self, frame: Frame) -> impl Iterator<Item = (u64, Value)> {
        self.named_locals(frame).chain(self.others(self.other_locals(frame)))
    }

    fn named_locals(&self, frame: Frame) -> impl Iterator<Item = (u64, Value)> {
        let read = move |(name, slot)| Some((name, self.stack.values[frame.index(slot)].if_set()?));
        self.plan.named_locals(frame.pc).filter_map(read)
    }

    fn other_locals(&self, frame: Frame) -> Value {
        let slot = self.plan.layout(frame.pc).other_locals();
        slot.map_or(Value::NULL, |slot| self.stack.values[frame.index(slot)])
    }

    fn others(&self, holder: Value) -> impl Iterator<Item = (u64, Value)> {
        holder.as_struct().into_iter().flat_map(|object| self.heap.fields(object))
    }

    pub(crate) fn find_lexical(
        &self,
        world: &mut World<'_>,
        frame: Frame,
        name: u64,
    ) -> Result<Option<Value>, Trap> {
        let mut frames = frame.and_callers(&self.stack.values);
        let mut searched = 0;
        let found = frames.find_map(|frame| {
            searched += 1;
            self.local(frame, name)
        });
        world.spend(searched * FRAME_WORK)?;
        Ok(found)
    }

    pub(crate) fn closure(&mut self, world: &mut World<'_>, frame: Frame) -> Result<Struct, Trap> {
        const FEW: usize = 16;
        let mut fields = SmallVec::<[(u64, Value); FEW]>::new();
        // The names after the first few, which are quicker to search than to hash.
        let mut later = FxHashSet::default();
        for frame in frame.and_callers(&self.stack.values) {
            let mut work = FRAME_WORK;
            let mut add = |(name, value)| {
                work += FRAME_WORK;
                let is_hidden = fields.iter().take(FEW).any(|&(known, _)| known == name);
                if !is_hidden && (fields.len() < FEW || later.insert(name)) {
                    fields.push((name, value));
                }
            };
            self.named_locals(frame).for_each(&mut add);
            if let Some(others) = self.other_locals(frame).as_struct() {
                self.heap.fields(others).for_each(add);
            }
            world.spend(work)?;
        }
        self.heap.struct_of(&fields, self.plan.likely_fields(frame.pc))
    }

    /// The symbol that `name` spells.
    pub(crate) fn intern(&mut self, name: &[u8]) -> Result<u64, Trap> {
        if let Some(symbol) = self.symbols.find(name) {
            return Ok(symbol);
        }
        self.heap.reserve(Symbols::bytes_for(name))?;
        Ok(self.intern_on_credit(name))
    }

    pub(crate) fn intern_on_credit(&mut self, name: &[u8]) -> u64 {
        self.symbols.find(name).unwrap_or_else(|| {
            self.heap.hold(Symbols::bytes_for(name));
            Arc::make_mut(&mut self.symbols).intern(name)
        })
    }

    /// The `name_error` for there being no `what` of this name.
    #[cold]
    pub(crate) fn unknown(&self, what: &str, name: u64) -> Trap {
        let name = match self.symbols.name(name) {
            Some(text) => syntax::quote(&crate::show::start_of(text)),
            None => name.to_string(),
        };
        Trap::error(Word::NameError, format!("there is no {what} named {name}"))
    }
}

/// Sets a field of the struct in `holder`, which is made if there is none.
fn set_other(heap: &mut Heap, holder: &mut Value, name: u64, value: Value) -> Result<(), Trap> {
    match holder.as_struct() {
        Some(object) => heap.set(object, name, value)?,
        None => *holder = heap.struct_of(&[(name, value)], 1)?.value(),
    }
    Ok(())
}
