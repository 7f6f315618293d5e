//! A region's control flow and arithmetic, in Cranelift's terms.

use std::mem::offset_of;

use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::types::{I32, I64};
use quintet_jit::codegen::ir::{self as clif, InstBuilder, JumpTableData, MemFlagsData, Value};
use quintet_jit::frontend::Variable;
use quintet_jit::{Builder, FuncId, Refused, Unit};
use rustc_hash::FxHashMap;

use super::call::{self, Frame};
use super::ledger::Ledger;
use super::memory::Memory;
use super::region::Region;
use super::rings::Rings;
use super::variables::Variables;
use crate::device::Service;
use crate::ir::{BlockId, Edge, Exit, Expr, Inst, Operand, Reg, Relation, TARGET, Test, ZERO};
use crate::isa::Image;
use crate::semantics::{Alu, Outcomes};

/// The cases that a dispatch tries one by one. With more, it jumps through a table.
const CHAINED_CASES: usize = 4;

/// A compiled region.
pub(super) struct Function {
    pub(super) id: FuncId,
    pub(super) blocks: Vec<BlockId>,
    pub(super) entries: Vec<BlockId>,
    /// By the number that it returns.
    pub(super) sites: Vec<Site>,
    pub(super) ledger: Ledger,
    pub(super) image: Image,
    pub(super) is_flat: bool,
}

/// Why compiled code exits.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Cause {
    /// What comes next is not in the region.
    Uncompiled,
    /// A store through a pointer is near a variable.
    Alias,
    /// Fuel is low, or the instruction needs more than its fast path.
    Other,
}

/// Where the interpreter goes on.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Site {
    pub(super) block: BlockId,
    pub(super) index: usize,
    pub(super) cause: Cause,
    /// Whether `block` is outside the region, and so may not even be translated.
    pub(super) took_edge: bool,
}

pub(super) fn function(
    unit: &mut Unit<'_>,
    region: &Region,
    variables: &Variables,
    image: Image,
    is_flat: bool,
) -> Result<Function, Refused> {
    let signature = unit.signature(&[I64, I32], &[I32]);
    let id = unit.declare(&signature)?;
    let ledger = Ledger::new(region);
    let sites = unit.define(id, |b, params| {
        let frame = params[0];
        let mut emitter = Emitter {
            region,
            ledger: &ledger,
            frame,
            memory: Memory::new(b, frame, variables, &image, is_flat),
            rings: Rings::new(b, frame, region),
            registers: FxHashMap::default(),
            fuel: b.declare_var(I64),
            labels: region.order.iter().map(|&id| (id, b.create_block())).collect(),
            exits: Vec::new(),
            exit_labels: FxHashMap::default(),
            suspects: FxHashMap::default(),
            at: (region.entries[0], 0),
            b,
        };
        emitter.prologue(params[1]);
        region.order.iter().for_each(|&id| emitter.block(id));
        emitter.epilogue()
    })?;
    let (blocks, entries) = (region.order.clone(), region.entries.clone());
    Ok(Function { id, blocks, entries, sites, ledger, image, is_flat })
}

pub(super) struct Emitter<'a, 'b> {
    pub(super) b: &'a mut Builder<'b>,
    pub(super) region: &'a Region,
    ledger: &'a Ledger,
    frame: Value,
    pub(super) memory: Memory<'a>,
    pub(super) rings: Rings,
    registers: FxHashMap<Reg, Variable>,
    fuel: Variable,
    labels: FxHashMap<BlockId, clif::Block>,
    exits: Vec<Site>,
    exit_labels: FxHashMap<Site, clif::Block>,
    /// For each exit of a [`Cause::Alias`], the address.
    pub(super) suspects: FxHashMap<clif::Block, Value>,
    /// The instruction being compiled.
    pub(super) at: (BlockId, usize),
}

/// For an access that is in bounds and need not be aligned.
pub(super) fn in_bounds() -> MemFlagsData {
    MemFlagsData::new().with_notrap()
}

/// Reads the 64-bit field of the frame at `offset`.
pub(super) fn field(b: &mut Builder<'_>, frame: Value, offset: usize) -> Value {
    b.ins().load(I64, in_bounds(), frame, offset as i32)
}

impl Emitter<'_, '_> {
    pub(super) fn constant(&mut self, number: u32) -> Value {
        self.b.ins().iconst(I32, i64::from(number))
    }

    pub(super) fn get(&mut self, reg: Reg) -> Value {
        if reg == ZERO {
            return self.constant(0);
        }
        let variable = self.variable(reg);
        self.b.use_var(variable)
    }

    fn set(&mut self, reg: Reg, value: Value) {
        let variable = self.variable(reg);
        self.b.def_var(variable, value);
    }

    fn variable(&mut self, reg: Reg) -> Variable {
        *self.registers.entry(reg).or_insert_with(|| self.b.declare_var(I32))
    }

    fn operand(&mut self, operand: Operand) -> Value {
        match operand {
            Operand::Reg(reg) => self.get(reg),
            Operand::Const(number) => self.constant(number),
        }
    }

    fn exit_label(&mut self, site: Site) -> clif::Block {
        *self.exit_labels.entry(site).or_insert_with(|| {
            self.exits.push(site);
            let label = self.b.create_block();
            self.b.set_cold_block(label);
            label
        })
    }

    /// The exit after which the interpreter runs the present instruction.
    pub(super) fn exit_here(&mut self, cause: Cause) -> clif::Block {
        let (block, index) = self.at;
        self.exit_label(Site { block, index, cause, took_edge: false })
    }

    /// Goes to `label` if `condition` holds, and otherwise on.
    pub(super) fn branch_if(&mut self, condition: Value, label: clif::Block) {
        let next = self.b.create_block();
        self.b.ins().brif(condition, label, &[], next, &[]);
        self.b.seal_block(next);
        self.b.switch_to_block(next);
    }

    /// Exits if `value` compares with `limit` as `relation` says.
    pub(super) fn exit_if(&mut self, value: Value, relation: IntCC, limit: impl Into<i64>) {
        let condition = self.b.ins().icmp_imm_u(relation, value, limit.into());
        let exit = self.exit_here(Cause::Other);
        self.branch_if(condition, exit);
    }

    fn jump_through(&mut self, index: Value, labels: &[clif::Block], otherwise: clif::Block) {
        let mut call = |label: clif::Block| self.b.func.dfg.block_call(label, &[]);
        let calls: Vec<_> = labels.iter().map(|&label| call(label)).collect();
        let table = JumpTableData::new(call(otherwise), &calls);
        let table = self.b.create_jump_table(table);
        self.b.ins().br_table(index, table);
    }

    fn prologue(&mut self, entry: Value) {
        let fuel = field(self.b, self.frame, offset_of!(Frame, fuel));
        self.b.def_var(self.fuel, fuel);
        let file = field(self.b, self.frame, offset_of!(Frame, registers));
        let is_unwritten = self.load_variables();
        let doors: Vec<_> = self.region.entries.iter().map(|_| self.b.create_block()).collect();
        self.jump_through(entry, &doors[..doors.len() - 1], doors[doors.len() - 1]);
        for (&id, door) in self.region.entries.iter().zip(doors) {
            self.b.seal_block(door);
            self.b.switch_to_block(door);
            for reg in self.region.live_before(id, 0) {
                let value = self.b.ins().load(I32, in_bounds(), file, 4 * i32::from(reg));
                self.set(reg, value);
            }
            self.at = (id, 0);
            if let Some(is_unwritten) = is_unwritten {
                self.exit_if(is_unwritten, IntCC::NotEqual, 0);
            }
            self.pay(-self.ledger.on_arrival(id));
            self.b.ins().jump(self.labels[&id], &[]);
        }
    }

    /// Fills in the exits, and gives their sites.
    fn epilogue(mut self) -> Vec<Site> {
        let (end, number) = (self.b.create_block(), self.b.declare_var(I32));
        self.b.set_cold_block(end);
        let sites = std::mem::take(&mut self.exits);
        for (site, index) in sites.iter().zip(0..) {
            let label = self.exit_labels[site];
            self.b.seal_block(label);
            self.b.switch_to_block(label);
            if let Some(&address) = self.suspects.get(&label) {
                let offset = offset_of!(Frame, address) as i32;
                self.b.ins().store(in_bounds(), address, self.frame, offset);
            }
            let file = field(self.b, self.frame, offset_of!(Frame, registers));
            for reg in self.region.live_before(site.block, site.index) {
                let value = self.get(reg);
                self.b.ins().store(in_bounds(), value, file, 4 * i32::from(reg));
            }
            let index = self.constant(index);
            self.b.def_var(number, index);
            self.b.ins().jump(end, &[]);
        }
        self.b.seal_block(end);
        self.b.switch_to_block(end);
        let (fuel, number) = (self.b.use_var(self.fuel), self.b.use_var(number));
        self.b.ins().store(in_bounds(), fuel, self.frame, offset_of!(Frame, fuel) as i32);
        self.store_pointers();
        self.b.ins().return_(&[number]);
        sites
    }

    fn block(&mut self, id: BlockId) {
        let member = &self.region.members[&id];
        self.b.switch_to_block(self.labels[&id]);
        self.at = (id, 0);
        if self.region.entries.contains(&id) {
            let fuel = self.pay(self.ledger.on_arrival(id));
            self.exit_if(fuel, IntCC::SignedLessThan, 0);
        }
        for inst in &member.block.insts {
            self.inst(inst);
            self.at.1 += 1;
        }
        match member.block.exit {
            Exit::Jump(edge) => self.follow(edge),
            Exit::Branch { test, yes, no } => self.branch(test, yes, no),
            Exit::Dispatch { .. } => self.dispatch(&member.edges),
            Exit::Leave(_) => {
                let exit = self.exit_here(Cause::Other);
                self.b.ins().jump(exit, &[]);
            }
        }
    }

    fn inst(&mut self, inst: &Inst) {
        match *inst {
            Inst::Set(dst, expr) => {
                let value = self.expr(expr);
                self.set(dst, value);
            }
            Inst::Store { address, value, size, .. } => {
                let value = self.operand(value);
                self.store(address, size, value);
            }
            Inst::Serve { service, .. } => self.serve(service),
            Inst::Spill { side, size, value } => {
                let value = self.operand(value);
                self.spill(side, size, value);
            }
            Inst::Clear { side, length } => self.clear(side, length),
            Inst::Guard { side, down, up } => self.guard(side, down, up),
        }
    }

    fn expr(&mut self, expr: Expr) -> Value {
        match expr {
            Expr::Copy(from) => self.operand(from),
            Expr::Alu { alu, a, b, mask } => {
                let result = self.alu(alu, a, b);
                if mask == u32::MAX {
                    result
                } else {
                    self.b.ins().band_imm_u(result, i64::from(mask))
                }
            }
            Expr::Compare { a, b, outcomes } => self.compare(a, b, outcomes),
            Expr::Load { address, size } => self.load(address, size),
            Expr::Fetch { address, size } => self.fetch(address, size),
            Expr::Pointer(side) => self.pointer(side),
            Expr::Fill { side, size } => self.fill(side, size),
        }
    }

    fn alu(&mut self, alu: Alu, a: Reg, operand: Operand) -> Value {
        let (mut a, mut b) = (self.get(a), self.operand(operand));
        if matches!(alu, Alu::Div | Alu::Rem) && !matches!(operand, Operand::Const(1..)) {
            // A division by zero becomes 0 / 1.
            let one = self.constant(1);
            a = self.b.ins().select(b, a, b);
            b = self.b.ins().umax(b, one);
        }
        let ins = self.b.ins();
        match alu {
            Alu::Add => ins.iadd(a, b),
            Alu::Sub => ins.isub(a, b),
            Alu::Mul => ins.imul(a, b),
            Alu::Div => ins.udiv(a, b),
            Alu::Rem => ins.urem(a, b),
            Alu::And => ins.band(a, b),
            Alu::Or => ins.bor(a, b),
            Alu::Xor => ins.bxor(a, b),
            Alu::Shl => ins.ishl(a, b),
            Alu::Shr => ins.ushr(a, b),
        }
    }

    fn compare(&mut self, a: Reg, b: Operand, [less, equal, greater]: Outcomes) -> Value {
        let (a, b) = (self.get(a), self.operand(b));
        let choices = match () {
            _ if less == greater => &[(IntCC::NotEqual, less)][..],
            _ => &[(IntCC::UnsignedLessThan, less), (IntCC::UnsignedGreaterThan, greater)],
        };
        let mut result = self.constant(equal.into());
        for &(relation, outcome) in choices.iter().filter(|choice| choice.1 != equal) {
            let (holds, outcome) =
                (self.b.ins().icmp(relation, a, b), self.constant(outcome.into()));
            result = self.b.ins().select(holds, outcome, result);
        }
        result
    }

    /// If the host ends the run, exits at the present instruction without its being run again.
    pub(super) fn serve(&mut self, service: Service) {
        let index = Service::ALL.iter().take_while(|&&other| other != service).count();
        let index = self.constant(index as u32);
        let helper = call::serve as *const () as usize;
        let call = self.b.call_helper(helper, &[self.frame, index], &[I32]);
        let has_failed = self.b.inst_results(call)[0];
        self.exit_if(has_failed, IntCC::NotEqual, 0);
    }

    /// Gives the fuel that is left.
    fn pay(&mut self, steps: i64) -> Value {
        let fuel = self.b.use_var(self.fuel);
        let fuel = if steps == 0 { fuel } else { self.b.ins().iadd_imm_s(fuel, -steps) };
        self.b.def_var(self.fuel, fuel);
        fuel
    }

    fn follow(&mut self, edge: Edge) {
        let target = edge.target;
        self.pay(self.ledger.toll(self.at.0, edge));
        let label = self.labels.get(&target).copied().unwrap_or_else(|| {
            self.exit_label(Site {
                block: target,
                index: 0,
                cause: Cause::Uncompiled,
                took_edge: true,
            })
        });
        self.b.ins().jump(label, &[]);
    }

    /// A block to branch to, in which the edge is then followed.
    fn way_to(&mut self, edge: Edge) -> clif::Block {
        let way = self.b.create_block();
        if !self.labels.contains_key(&edge.target) {
            self.b.set_cold_block(way);
        }
        way
    }

    fn start_sealed(&mut self, way: clif::Block) {
        self.b.seal_block(way);
        self.b.switch_to_block(way);
    }

    fn branch(&mut self, test: Test, yes: Edge, no: Edge) {
        let relation = match test.relation {
            Relation::Less => IntCC::UnsignedLessThan,
            Relation::Equal => IntCC::Equal,
            Relation::Greater => IntCC::UnsignedGreaterThan,
        };
        let (a, b) = (self.get(test.a), self.operand(test.b));
        let holds = self.b.ins().icmp(relation, a, b);
        let ways = [self.way_to(yes), self.way_to(no)];
        self.b.ins().brif(holds, ways[0], &[], ways[1], &[]);
        for (way, edge) in ways.into_iter().zip([yes, no]) {
            self.start_sealed(way);
            self.follow(edge);
        }
    }

    fn dispatch(&mut self, cases: &[(u32, Edge)]) {
        let (address, miss) = (self.get(TARGET), self.exit_here(Cause::Uncompiled));
        if cases.len() <= CHAINED_CASES {
            return self.try_cases(address, cases, miss);
        }
        let (multiplier, shift, buckets) = hash_cases(cases);
        let hash = self.b.ins().imul_imm_u(address, i64::from(multiplier));
        let hash = self.b.ins().ushr_imm_u(hash, i64::from(shift));
        let label = |cases: &Vec<_>| if cases.is_empty() { miss } else { self.b.create_block() };
        let labels: Vec<_> = buckets.iter().map(label).collect();
        self.jump_through(hash, &labels, miss);
        for (cases, label) in buckets.iter().zip(labels).filter(|(cases, _)| !cases.is_empty()) {
            self.start_sealed(label);
            self.try_cases(address, cases, miss);
        }
    }

    fn try_cases(&mut self, address: Value, cases: &[(u32, Edge)], miss: clif::Block) {
        for &(case, edge) in cases {
            let (way, next) = (self.way_to(edge), self.b.create_block());
            let is_case = self.b.ins().icmp_imm_u(IntCC::Equal, address, i64::from(case));
            self.b.ins().brif(is_case, way, &[], next, &[]);
            self.start_sealed(way);
            self.follow(edge);
            self.start_sealed(next);
        }
        self.b.ins().jump(miss, &[]);
    }
}

/// Sorts cases into buckets by `address * multiplier >> shift`, with the multiplier of a few tried
/// that spreads them best.
fn hash_cases(cases: &[(u32, Edge)]) -> (u32, u32, Vec<Vec<(u32, Edge)>>) {
    const GOLDEN: u32 = 0x9e37_79b9;
    let count = (2 * cases.len()).next_power_of_two();
    let shift = 32 - count.trailing_zeros();
    let spread = |multiplier: u32| {
        let mut buckets = vec![Vec::new(); count];
        for &case in cases {
            buckets[(case.0.wrapping_mul(multiplier) >> shift) as usize].push(case);
        }
        buckets
    };
    let empty = |&multiplier: &u32| spread(multiplier).iter().filter(|it| it.is_empty()).count();
    let multiplier =
        (1..32).map(|n| GOLDEN.wrapping_mul(n) | 1).min_by_key(empty).unwrap_or(GOLDEN);
    (multiplier, shift, spread(multiplier))
}
