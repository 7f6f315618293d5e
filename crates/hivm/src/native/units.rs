//! A machine's compiled units: those that are wanted, under way and in use.

use std::time::Duration;

use quintet_core::Engine;
use quintet_jit::{Compiled, Compiler, Heat};
use rustc_hash::FxHashMap;

use super::emit::{self, Addresses, Built};
use super::profile::Anchor;
use super::region::{Region, Survey};
use super::runtime::Door;
use crate::trap::{Trap, World};
use crate::{Vm, symbols};

/// About what a region takes to compile.
const WARM_UP: Duration = Duration::from_millis(12);

/// A unit is closed when entering it has cost this many steps more than it has run.
const FIRST_CREDIT: u64 = 8000;

/// What a unit has run in the past makes up for no more than this.
const MOST_CREDIT: u64 = 2_000_000;

pub(super) struct Units {
    pub(super) compiler: Compiler<Built>,
    survey: Option<Survey>,
    anchors: FxHashMap<Anchor, Progress>,
    /// For each address, whether the interpreter stops there for a unit. Empty until the first.
    entries: Vec<bool>,
    /// The code that a call finds, or 0: by address, and by symbol. Units know where these are.
    by_address: Box<[usize]>,
    by_symbol: Box<[usize]>,
    /// The anchors to compile, last first, and the one under way with the profile's version.
    queue: Vec<Anchor>,
    compiling: Option<(Anchor, u64)>,
    /// The loops that have been closed since the last call was compiled.
    closed_loops: Vec<Anchor>,
}

/// How far one anchor has got.
struct Progress {
    heat: Heat,
    /// The unit, and the version of the profile that it was made from.
    unit: Option<(Compiled<Built>, u64)>,
    /// The steps that the unit may yet waste, or `None` if the interpreter does not enter it.
    credit: Option<u64>,
}

impl Units {
    pub(super) fn new(engine: Engine) -> Units {
        Units {
            compiler: Compiler::new(engine, WARM_UP),
            survey: None,
            anchors: FxHashMap::default(),
            entries: Vec::new(),
            by_address: Box::default(),
            by_symbol: Box::default(),
            queue: Vec::new(),
            compiling: None,
            closed_loops: Vec::new(),
        }
    }

    #[inline]
    pub(super) fn has_entry(&self, address: u32) -> bool {
        self.entries.get(address as usize).is_some_and(|&is_entry| is_entry)
    }

    /// Whether a unit that was asked for now would be started at once.
    pub(super) fn is_idle(&self) -> bool {
        self.queue.is_empty() && self.compiler.is_ready()
    }

    /// Whether the time spent compiling is small, or has been won back, in a run of `steps`. In a
    /// program that does many things once each, code is finished when it is no longer wanted.
    pub(super) fn have_paid(&self, steps: u64, compiled_steps: u64) -> bool {
        const ON_TRUST: Duration = Duration::from_millis(3);
        // An interpreted step takes about a nanosecond.
        let earned = Duration::from_nanos(compiled_steps / 2 + steps / 16);
        self.compiler.engine() == Engine::Jit
            || self.compiler.stats(0).compile_time <= ON_TRUST + earned
    }

    fn progress(&mut self, anchor: Anchor) -> &mut Progress {
        let heat = Heat::new(self.compiler.engine());
        self.anchors.entry(anchor).or_insert(Progress { heat, unit: None, credit: None })
    }

    fn unit(&self, anchor: Anchor) -> Option<&(Compiled<Built>, u64)> {
        self.anchors.get(&anchor)?.unit.as_ref()
    }

    pub(super) fn has_unit(&self, anchor: Anchor) -> bool {
        self.unit(anchor).is_some()
    }

    /// Whether it has a unit that was made from this `version` of the profile.
    pub(super) fn is_current(&self, anchor: Anchor, version: u64) -> bool {
        self.unit(anchor).is_some_and(|&(_, made_from)| made_from == version)
    }

    fn is_open(&self, anchor: Anchor) -> bool {
        self.anchors.get(&anchor).is_some_and(|progress| progress.credit.is_some())
    }

    /// Whether the interpreter does not enter a unit there, but might gain by it.
    pub(super) fn could_open(&self, anchor: Anchor) -> bool {
        !self.is_open(anchor) && self.unit(anchor).is_none_or(|(unit, _)| !unit.info.is_brief)
    }

    /// The way into the unit, if it is open and `budget` is enough for it to start.
    pub(super) fn door(&self, anchor: Anchor, budget: u64) -> Option<Door> {
        let Progress { unit: Some((unit, _)), credit: Some(_), .. } = self.anchors.get(&anchor)?
        else {
            return None;
        };
        (budget >= unit.info.steps_ahead.into()).then_some(unit.info.door)
    }

    /// Counts `steps` toward compiling, and says whether the anchor is hot.
    pub(super) fn warm(&mut self, anchor: Anchor, steps: u32) -> bool {
        self.progress(anchor).heat.add(steps)
    }

    pub(super) fn enqueue(&mut self, anchor: Anchor) {
        let is_under_way = self.compiling.is_some_and(|(compiling, _)| compiling == anchor);
        if !is_under_way && !self.queue.contains(&anchor) {
            self.queue.push(anchor);
        }
    }
}

impl Vm {
    fn set_credit(&mut self, anchor: Anchor, credit: Option<u64>) {
        let units = &mut self.tier.units;
        units.progress(anchor).credit = credit;
        let other = Anchor { is_call: !anchor.is_call, ..anchor };
        units.entries[anchor.pc as usize] = credit.is_some() || units.is_open(other);
        // An instruction that is fused with this one would run straight through it.
        (anchor.pc.saturating_sub(2)..=anchor.pc).for_each(|pc| self.decoded.forget(pc));
    }

    /// Gives a closed unit another chance, which is four times as long in coming as the last.
    pub(super) fn reopen(&mut self, anchor: Anchor) {
        self.tier.units.progress(anchor).heat.cool();
        self.set_credit(anchor, Some(FIRST_CREDIT));
    }

    /// Counts an entry that ran `steps` at a `cost` in steps, and closes a unit that does not pay.
    pub(super) fn judge(&mut self, anchor: Anchor, steps: u64, cost: u64) {
        let credit = &mut self.tier.units.progress(anchor).credit;
        *credit = credit.and_then(|credit| {
            (credit + steps.min(MOST_CREDIT)).min(MOST_CREDIT).checked_sub(cost)
        });
        if credit.is_none() {
            self.tier.units.closed_loops.extend((!anchor.is_call).then_some(anchor));
            self.set_credit(anchor, None);
        }
    }

    /// Installs a finished unit, and starts on the next.
    #[inline]
    pub(super) fn tend_compiler(&mut self, world: &mut World<'_>) -> Result<(), Trap> {
        loop {
            if let Some(result) = self.tier.units.compiler.take_finished() {
                self.install(result.ok());
            }
            if self.tier.units.queue.is_empty() || !self.tier.units.compiler.is_ready() {
                return Ok(());
            }
            self.start_job();
            world.host.poll()?;
        }
    }

    #[cold]
    fn start_job(&mut self) {
        let Some(anchor) = self.tier.units.queue.pop() else { return };
        self.tier.units.progress(anchor).heat.cool();
        let survey = self.tier.units.survey.unwrap_or_else(|| Survey::of(self));
        self.tier.units.survey = Some(survey);
        let Some(region) = Region::new(self, anchor, survey) else { return };
        let units = &mut self.tier.units;
        if units.entries.is_empty() {
            let addresses = self.plan.end() as usize + 1;
            units.entries = vec![false; addresses];
            units.by_address = vec![0; addresses].into();
            units.by_symbol = vec![0; self.globals.named.len()].into();
        }
        units.compiling = Some((anchor, self.tier.profile.version));
        for callee in region.callees.iter().map(|&pc| Anchor { pc, is_call: true }) {
            if !units.has_unit(callee) {
                units.enqueue(callee);
            }
        }
        let addresses = Addresses {
            globals: self.globals.named.as_mut_ptr().expose_provenance(),
            by_address: units.by_address.as_mut_ptr().expose_provenance(),
            by_symbol: units.by_symbol.as_mut_ptr().expose_provenance(),
        };
        units.compiler.start(move |unit| emit::compile(unit, &region, addresses));
    }

    /// No compiled code is running, so the unit that this replaces can go.
    #[cold]
    fn install(&mut self, unit: Option<Compiled<Built>>) {
        let (Some((anchor, version)), Some(mut unit)) = (self.tier.units.compiling.take(), unit)
        else {
            return;
        };
        let [door, body] =
            unit.info.functions.map(|function| unit.code.address(function).expose_provenance());
        unit.info.door = Door(door);
        let credit = (!unit.info.is_brief).then_some(FIRST_CREDIT);
        self.tier.units.progress(anchor).unit = Some((unit, version));
        self.set_credit(anchor, credit);
        if anchor.is_call {
            self.make_callable(anchor.pc, body);
            // A loop may have been closed only for want of this code.
            for closed in std::mem::take(&mut self.tier.units.closed_loops) {
                self.set_credit(closed, Some(FIRST_CREDIT));
            }
        }
    }

    fn make_callable(&mut self, address: u32, code: usize) {
        let (units, subroutines) = (&mut self.tier.units, self.plan.chunk.subroutines());
        units.by_address[address as usize] = code;
        let from_here = &subroutines[subroutines.partition_point(|sub| sub.address < address)..];
        let names = from_here
            .iter()
            .take_while(|sub| sub.address == address)
            .map(|sub| sub.name.as_bytes());
        for symbol in names.filter_map(|name| self.plan.symbols.find(name)) {
            units.by_symbol[symbols::index_of(symbol)] = code;
        }
    }
}
