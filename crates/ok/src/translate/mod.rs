//! Translates a block of ROM to register code, by running it on symbols.
//!
//! A block follows jumps to constant addresses, calls and their returns included, and ends at the
//! first thing that depends on a value: a flag or a computed jump.

mod symbolic;
mod tidy;
mod values;

use smallvec::SmallVec;

use self::symbolic::Symbolic;
use self::tidy::{Arm, Draft};
use crate::device::{IDLE_PORT, Service};
use crate::graph::{Crowding, Graph};
use crate::ir::{
    self, Block, BlockId, Checkpoint, Edge, Exit, Expr, Inst, Key, MAX_BLOCK_STEPS, MAX_HELD,
    MAX_SLOTS, Operand, Shape, Slot, TARGET,
};
use crate::isa::{Image, Instr, Op};
use crate::ring::Side::{self, Data, Return};
use crate::semantics::{self, Effect};

/// The most values of each stack that an edge keeps in registers.
type Keep = [usize; 2];

const KEEP_ALL: Keep = [MAX_SLOTS; 2];

/// A routine's arguments or results, without the callers' values that would multiply its versions.
const KEEP_TOP: Keep = [2, 0];

const KEEP_NONE: Keep = [0, 0];

/// The levels of a recursion that are inlined between two real calls.
const INLINED_RECURSION: usize = 1;

/// The `drp`s that an arm takes in, so that the address of a jump not taken stays a constant.
const ARM_DROPS: u32 = 4;

// A block ends once it passes any of these. Each leaves room for the instruction that passed it,
// for one more in an arm, and for the edge out.
const ENOUGH_STEPS: u32 = MAX_BLOCK_STEPS - ARM_DROPS - 2;
const ENOUGH_HELD: usize = MAX_HELD as usize - 8;
const ENOUGH_FILLED: u8 = 100;
const ENOUGH_REGISTERS: usize = 100;

/// Translates a version. Its arms, and the versions that it leads to, are added to `graph`.
pub(crate) fn translate(id: BlockId, graph: &mut Graph) -> Block {
    let (key, image) = (&graph.key(id).clone(), &graph.image.clone());
    let slots = key.shape.iter().flat_map(|stack| &stack.slots);
    let walk = Walk {
        image,
        key,
        path: Symbolic::new(image, &key.shape),
        pc: key.pc,
        steps: 0,
        links: slots.filter_map(|slot| slot.link).collect(),
        travel: [0; 2],
    };
    walk.draft(graph).finish(|arm| graph.add_arm(id, arm))
}

/// One path through a block.
#[derive(Clone)]
struct Walk<'a> {
    image: &'a Image,
    key: &'a Key,
    path: Symbolic<'a>,
    pc: u32,
    steps: u32,
    /// The constants that are return addresses.
    links: SmallVec<[u32; 4]>,
    /// How far each ring's pointer ends above where it started.
    travel: [u8; 2],
}

/// Why a path ends.
enum End {
    /// It goes on at `pc`.
    Edge(Keep),
    Dispatch(Operand),
    Leave(Box<Checkpoint>),
}

impl Walk<'_> {
    fn draft(mut self, graph: &mut Graph) -> Draft {
        let end = loop {
            let instr = self.image.instr(self.pc).filter(|_| !graph.stops_at(self.pc));
            let Some(instr) = instr else { break End::Leave(self.checkpoint()) };
            if self.has_had_enough() {
                break End::Edge(KEEP_ALL);
            }
            // The stepper serves any port but a built-in one with a constant number.
            let before = (instr.op == Op::Syn).then(|| self.checkpoint());
            if let Some(before) = before.filter(|_| !self.can_serve(instr, graph)) {
                break End::Leave(before);
            }
            let runs = if instr.is_conditional {
                let flag = semantics::take_flag(&mut self.path, instr);
                match self.path.number(&flag) {
                    Operand::Const(flag) => flag != 0,
                    Operand::Reg(flag) => return self.fork(instr, flag, graph),
                }
            } else {
                true
            };
            if let Some(end) = self.advance(instr, runs, graph) {
                break end;
            }
        };
        let arm = self.close(end, graph);
        Draft { guards: self.guards(&[&self]), body: Vec::new(), test: None, arms: vec![arm] }
    }

    fn has_had_enough(&self) -> bool {
        let Symbolic { values, windows, filled, .. } = &self.path;
        let is_past = |share: fn(usize) -> usize| {
            self.steps as usize >= share(ENOUGH_STEPS as usize)
                || values.registers_used() >= share(ENOUGH_REGISTERS)
        };
        // Near the end, stop where no constant would be lost: it may be the address of a jump.
        let holds_constant = || {
            let mut tops = windows.iter().flat_map(|window| window.bytes.iter().rev().take(8));
            tops.any(|byte| matches!(byte.source, Operand::Const(n) if !self.links.contains(&n)))
        };
        is_past(|all| all)
            || is_past(|all| all * 3 / 4) && !holds_constant()
            || windows.iter().any(|window| window.bytes.len() >= ENOUGH_HELD)
            || filled.iter().any(|&filled| filled >= ENOUGH_FILLED)
    }

    /// Whether the `syn` at `pc` names, by constants, at most one built-in service.
    fn can_serve(&self, instr: Instr, graph: &Graph) -> bool {
        let held = self.path.windows[Data].bytes.iter().rev().skip(instr.is_conditional.into());
        let ports = held.take(instr.size.into()).map_while(|byte| match byte.source {
            Operand::Const(number) => Some((number >> (8 * byte.index)) as u8),
            Operand::Reg(_) => None,
        });
        let ports: SmallVec<[u8; 4]> = ports.take_while(|&port| !graph.has_device(port)).collect();
        let mut busy = ports.iter().filter(|&&port| port != IDLE_PORT);
        ports.len() == instr.size.into()
            && busy.next().is_none_or(|&port| Service::on_port(port).is_some())
            && busy.next().is_none()
    }

    /// Takes one step, past any flag.
    fn advance(&mut self, instr: Instr, runs: bool, graph: &mut Graph) -> Option<End> {
        let (address, size) = (self.pc, instr.size);
        self.pc = self.image.model.after(address, instr.length());
        self.steps += 1;
        if !runs {
            return None;
        }
        let immediate = self.image.immediate(address, size);
        match semantics::execute(&mut self.path, instr, address, immediate) {
            Effect::None => {}
            Effect::Jump(target) => {
                let target = self.path.number(&target);
                return match self.path.values.masked(target, self.image.model.last_address()) {
                    Operand::Const(target) => self.jump(target, graph),
                    target => Some(End::Dispatch(target)),
                };
            }
            Effect::Store { address, value } => {
                let (address, value) = (self.path.number(&address), self.path.number(&value));
                let (address, after) = (self.path.values.address(address), self.checkpoint());
                self.path.values.insts.push(Inst::Store { address, value, size, after });
                self.path.values.stored(address, size, value);
            }
            Effect::Sync(ports) => {
                if let Operand::Const(ports) = self.path.number(&ports)
                    && let Some(service) =
                        ports.to_le_bytes().into_iter().find_map(Service::on_port)
                {
                    let after = self.checkpoint();
                    self.path.values.insts.push(Inst::Serve { service, after });
                    self.path.values.forget_memory();
                }
            }
        }
        None
    }

    /// Follows a jump. It is a call if the address after it is on a stack.
    fn jump(&mut self, target: u32, graph: &mut Graph) -> Option<End> {
        let link = std::mem::replace(&mut self.pc, target);
        let copies = self.held_constants().filter(|&number| number == link).count();
        if copies == 0 {
            return None;
        }
        if copies > 1 {
            graph.mark_recursive(target);
        }
        let is_link = |number: &u32| *number == link || self.links.contains(number);
        if graph.is_recursive(target)
            && self.held_constants().filter(is_link).count() > INLINED_RECURSION
        {
            return Some(End::Edge(KEEP_TOP));
        }
        self.links.push(link);
        None
    }

    fn held_constants(&self) -> impl Iterator<Item = u32> {
        let held = self.path.windows.iter().flat_map(|window| &window.bytes);
        held.filter_map(|byte| match byte.source {
            Operand::Const(number) if byte.index == 0 => Some(number),
            _ => None,
        })
    }

    fn fork(mut self, instr: Instr, flag: ir::Reg, graph: &mut Graph) -> Draft {
        let (test, answer) = self.path.values.test(flag);
        let body = std::mem::take(&mut self.path.values.insts);
        let (mut skipped, mut taken) = (self.clone(), self);
        let mut arms = vec![taken.arm(instr, true, graph), skipped.arm(instr, false, graph)];
        if !answer {
            arms.reverse();
        }
        Draft { guards: taken.guards(&[&taken, &skipped]), body, test: Some(test), arms }
    }

    fn arm(&mut self, instr: Instr, runs: bool, graph: &mut Graph) -> Arm {
        let end = self.advance(instr, runs, graph).unwrap_or_else(|| {
            for _ in 0..ARM_DROPS {
                let next = self.image.instr(self.pc).filter(|&next| {
                    next == Instr::new(Op::Drp, next.size)
                        && usize::from(next.size) <= self.path.windows[Data].bytes.len()
                        && !graph.stops_at(self.pc)
                });
                let Some(next) = next else { break };
                self.advance(next, true, graph);
            }
            End::Edge(KEEP_ALL)
        });
        self.close(end, graph)
    }

    fn checkpoint(&self) -> Box<Checkpoint> {
        Box::new(Checkpoint { pc: self.pc, steps: self.steps, windows: self.path.windows.clone() })
    }

    fn close(&mut self, end: End, graph: &mut Graph) -> Arm {
        let steps = self.steps;
        let (moves, exit) = match end {
            End::Leave(checkpoint) => (Vec::new(), Exit::Leave(checkpoint)),
            End::Edge(keep) => {
                let key = self.next_key(keep, graph);
                (self.conform(&key.shape), Exit::Jump(Edge { target: graph.version(key), steps }))
            }
            End::Dispatch(target) => {
                let is_return = matches!(self.path.values.expr(target), Some(Expr::Fill { .. }));
                let shape = self.shape(match graph.crowding(self.key.pc) {
                    Crowding::Low if !is_return => KEEP_ALL,
                    Crowding::Low | Crowding::High => KEEP_TOP,
                    Crowding::Full => KEEP_NONE,
                });
                let mut moves = self.conform(&shape);
                moves.push((TARGET, target));
                (moves, Exit::Dispatch { shape: Box::new(shape), steps })
            }
        };
        let loops_back = self.pc <= self.key.pc;
        Arm { insts: std::mem::take(&mut self.path.values.insts), moves, exit, loops_back }
    }

    /// The most telling version of the block at `pc` that exists or that there is room for.
    fn next_key(&self, keep: Keep, graph: &Graph) -> Key {
        let key = |keep| Key { pc: self.pc, shape: self.shape(keep) };
        let is_allowed = |key: &Key, crowding| {
            let has_link = key.shape.iter().flat_map(|it| &it.slots).any(|it| it.link.is_some());
            !(graph.is_frugal && has_link) && (graph.crowding(key.pc) <= crowding || graph.has(key))
        };
        (Some(key(keep)).filter(|key| is_allowed(key, Crowding::Low)))
            .or_else(|| Some(key(KEEP_TOP)).filter(|key| is_allowed(key, Crowding::High)))
            .unwrap_or_else(|| key(KEEP_NONE))
    }

    fn shape(&self, keep: Keep) -> Shape {
        let word = usize::from(self.image.model.word_size());
        Side::BOTH.map(|side| {
            let groups = self.path.groups(side);
            let kept = &groups[groups.len().saturating_sub(keep[side])..];
            let slots = kept.iter().map(|bytes| {
                let is_word = bytes.len() == word && bytes[word - 1].index == 0;
                let link = match bytes[bytes.len() - 1].source {
                    Operand::Const(number) if is_word && self.links.contains(&number) => {
                        Some(number)
                    }
                    _ => None,
                };
                Slot { size: bytes.len() as u8, link }
            });
            ir::StackShape { slots: slots.collect(), is_tight: self.key.shape[side].is_tight }
        })
    }

    /// Spills what `shape` does not hold, and gives the moves that put the rest in its registers.
    fn conform(&mut self, shape: &Shape) -> Vec<(ir::Reg, Operand)> {
        let mut moves = Vec::new();
        for side in Side::BOTH {
            let (length, filled) = (self.path.windows[side].peak, self.path.filled[side]);
            let cleared: u8 = self.key.shape[side].slots.iter().map(|slot| slot.size).sum();
            if shape[side].is_tight && length > cleared {
                self.path.values.insts.push(Inst::Clear { side, length });
            }
            let groups = self.path.groups(side);
            let (spilled, kept) = groups.split_at(groups.len() - shape[side].slots.len());
            for bytes in spilled {
                let (size, value) = (bytes.len() as u8, self.path.number(bytes));
                self.path.values.insts.push(Inst::Spill { side, size, value });
            }
            let spilled: usize = spilled.iter().map(SmallVec::len).sum();
            self.travel[side] = (spilled as u8).saturating_sub(filled);
            for (bytes, (_, place)) in kept.iter().zip(ir::held(shape, side)) {
                moves.extend(place.reg().map(|reg| (reg, self.path.number(bytes))));
            }
        }
        moves
    }

    /// The guards that cover all of `paths`.
    fn guards(&self, paths: &[&Walk<'_>]) -> Vec<Inst> {
        let guard = |side: Side| {
            let down = paths.iter().map(|walk| walk.path.filled[side]).max()?;
            let up = paths.iter().map(|walk| walk.travel[side]).max()?;
            let is_needed = !self.key.shape[side].is_tight && (down, up) != (0, 0);
            is_needed.then_some(Inst::Guard { side, down, up })
        };
        [Data, Return].into_iter().filter_map(guard).collect()
    }
}
