//! Breakpoints and watches.
//!
//! The tuned interpreter still does most of the work. It hands over only the instructions that
//! could spring a trap, and the traps are looked at after each of those.

use quintet_core::{Inspect, Place, Traps};

use crate::heap::Value;
use crate::inspect::{Path, Root};
use crate::isa::{Dst, Op, Src};
use crate::plan::Plan;
use crate::trap::{Trap, World};
use crate::{Vm, show};

/// Which instructions could spring a trap.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Suspects {
    /// Sorted.
    addresses: Vec<u32>,
    roots: Vec<Root>,
    returns: bool,
    /// Whether a watch looks inside an array or struct.
    contents: bool,
    /// Whether there are watches: a new symbol may be the name of one, or change how it is shown.
    new_symbols: bool,
    /// Whether there are watches, and an embedder's primitives, which could change anything.
    primitives: bool,
}

impl Suspects {
    /// `name` is the variable that the instruction sets, if that is known.
    pub(crate) fn include(&self, plan: &Plan, address: u32, name: Option<u64>) -> bool {
        // Watches number the registers as the source does.
        let op = plan.chunk.code()[address as usize];
        let is_return = matches!(op, Op::Return { .. });
        let changes_frame = is_return || op.opcode().is_call() || matches!(op, Op::TailCall { .. });
        let can_change = |root: &Root| match *root {
            Root::Register(Src::Reg(number)) => {
                changes_frame || op.writes() == Some(Dst::Reg(number))
            }
            Root::Register(_) => changes_frame,
            Root::Argument(number) => {
                let is_primitive = matches!(op, Op::CallPrimitive { .. });
                changes_frame || is_primitive || op.writes() == Some(Dst::Arg(number))
            }
            Root::Exception => op == Op::ClearException {},
            Root::Variable(watched) => {
                let sets_variable = matches!(op, Op::SetLocal { .. } | Op::SetGlobal { .. });
                changes_frame && plan.has_locals
                    || sets_variable && name.is_none_or(|name| name == watched)
            }
        };
        self.addresses.binary_search(&address).is_ok()
            || self.returns && is_return
            || self.contents && changed_object(op).is_some()
            || self.new_symbols && matches!(op, Op::Symbolicate { .. })
            || self.primitives && matches!(op, Op::CallPrimitive { .. })
            || self.roots.iter().any(can_change)
    }
}

/// The operand whose contents `op` changes.
fn changed_object(op: Op) -> Option<Src> {
    match op {
        Op::ArraySet { array, .. }
        | Op::ArrayPush { array, .. }
        | Op::ArrayPop { array, .. }
        | Op::ArrayUnshift { array, .. }
        | Op::ArrayShift { array, .. }
        | Op::ArrayRemove { array, .. } => Some(array),
        Op::StructSet { object, .. } | Op::StructDelete { object, .. } => Some(object),
        _ => None,
    }
}

/// The traps of one `run_until`, and how things stood at its start.
pub(crate) struct Watcher {
    suspects: Suspects,
    depth_below: usize,
    watches: Vec<Watch>,
    symbols_end: u64,
    /// Whether the step under way changes an object that a watch looks inside.
    touches_contents: bool,
}

struct Watch {
    path: Path,
    /// These values are only compared. While the root is the same, they are all still reachable.
    root: Option<Value>,
    objects: Vec<Value>,
    text: Option<String>,
}

impl Vm {
    /// Takes one step that could spring a trap, or else any number that could not.
    pub(crate) fn advance_watched(
        &mut self,
        world: &mut World<'_>,
        last: u64,
        watcher: &mut Watcher,
    ) -> Result<(), Trap> {
        let first = self.steps;
        // A depth that is already too low springs at the first step.
        if self.call_depth() >= watcher.depth_below {
            self.interpret(world, last - first, Some(&watcher.suspects))?;
        }
        if self.steps > first && watcher.is_at_breakpoint(self) || !self.can_step(last) {
            return Ok(());
        }
        self.plan.op(self.stack.top.pc).inspect(|&op| watcher.before(self, op));
        self.take_step(world)
    }
}

impl Watcher {
    pub(crate) fn new(vm: &Vm, traps: &Traps) -> Watcher {
        let paths = traps.watches.iter().filter_map(|location| vm.path(location));
        let watches: Vec<Watch> = paths.map(|path| Watch::new(vm, path)).collect();
        let address =
            |place: &Place| if let Place::Index(address) = *place { Some(address) } else { None };
        let mut addresses: Vec<u32> = traps.places.iter().filter_map(address).collect();
        addresses.sort_unstable();
        let suspects = Suspects {
            addresses,
            roots: watches.iter().map(|watch| watch.path.root).collect(),
            returns: traps.depth_below > 0,
            contents: watches.iter().any(|watch| !watch.objects.is_empty()),
            new_symbols: !traps.watches.is_empty(),
            primitives: !traps.watches.is_empty() && vm.embedding.has_primitives(),
        };
        let (depth_below, symbols_end) = (traps.depth_below, vm.symbols.end());
        Watcher { suspects, depth_below, watches, symbols_end, touches_contents: false }
    }

    /// Looks at the instruction that is about to run.
    fn before(&mut self, vm: &Vm, op: Op) {
        let changed = changed_object(op).map(|src| vm.operand(src));
        let mut objects = self.watches.iter().flat_map(|watch| &watch.objects);
        self.touches_contents = matches!(op, Op::CallPrimitive { .. }) && self.suspects.primitives
            || changed.is_some_and(|changed| objects.any(|object| object.is(changed)));
    }

    fn is_at_breakpoint(&self, vm: &Vm) -> bool {
        self.suspects.addresses.binary_search(&vm.stack.top.pc).is_ok()
    }

    pub(crate) fn has_sprung(&mut self, vm: &Vm) -> bool {
        let touches_contents = std::mem::take(&mut self.touches_contents);
        let has_changed = |watch: &Watch| {
            !are_same(vm.root(watch.path.root), watch.root)
                || touches_contents && !watch.is_like(&Watch::new(vm, watch.path.clone()))
        };
        self.is_at_breakpoint(vm)
            || vm.call_depth() < self.depth_below
            || self.suspects.new_symbols && vm.symbols.end() != self.symbols_end
            || self.watches.iter().any(has_changed)
    }
}

impl Watch {
    fn new(vm: &Vm, path: Path) -> Watch {
        let value = vm.value_at(&path);
        let mut objects: Vec<Value> = vm.along(&path).collect();
        objects.retain(|value| value.as_array().is_some() || value.as_struct().is_some());
        objects.extend(value.into_iter().flat_map(|value| show::objects_in_brief(vm, value)));
        let text = value.map(|value| show::brief(vm, value));
        Watch { root: vm.root(path.root), path, objects, text }
    }

    fn is_like(&self, other: &Watch) -> bool {
        let addresses = |watch: &Watch| watch.objects.iter().map(|object| object.bits()).collect();
        self.text == other.text && Vec::<u64>::eq(&addresses(self), &addresses(other))
    }
}

fn are_same(a: Option<Value>, b: Option<Value>) -> bool {
    a.unwrap_or(Value::UNSET).is(b.unwrap_or(Value::UNSET))
}
