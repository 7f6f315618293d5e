//! From instructions to the [`Fused`] form that the dispatch loop runs.
//!
//! The loop trusts what is made here: that every offset is a slot of the frame, every jump lands
//! in the program, and a fused instruction covers only instructions that exist.

use smallvec::SmallVec;

use super::{Fused, Kind, LONGEST_RUN, Opening};
use crate::Vm;
use crate::heap::{Shape, Value};
use crate::isa::{Dst, Op, Src};
use crate::layout::{Layout, Link, Slot};
use crate::number::{Operator, Relation};
use crate::step::Binary;

impl Fused {
    pub(super) fn of(kind: Kind) -> Fused {
        let (opening, shape, next) = Default::default();
        let (constant, key) = (Value::NULL, 0);
        Fused {
            kind,
            index: 0,
            k: 0,
            a: 0,
            b: 0,
            c: 0,
            opening,
            constant,
            jump: 0,
            shape,
            key,
            next,
        }
    }

    fn with(kind: Kind, slots: &[Slot]) -> Fused {
        let offset = |slot: &Slot| (slot * size_of::<Value>() as isize) as i16;
        let [a, b, c] = [0, 1, 2].map(|index| slots.get(index).map_or(0, offset));
        Fused { a, b, c, ..Fused::of(kind) }
    }

    /// This instruction, at `address`, with a jump to `target`.
    fn jumping(self, address: u32, target: u32) -> Option<Fused> {
        let distance = i64::from(target) - i64::from(address + 1);
        Some(Fused { jump: (distance * size_of::<Fused>() as i64).try_into().ok()?, ..self })
    }

    /// This call, with the link that it gives its callee kept where a cache would be.
    fn linking(self, link: Link) -> Fused {
        let bits = link.value().bits();
        Fused { shape: Shape(bits as u32), key: (bits >> 32) as u32, ..self }
    }

    #[inline(always)]
    pub(super) fn link(&self) -> Value {
        Value::null_with(u64::from(self.shape.0) | u64::from(self.key) << 32)
    }

    /// A kind that need not read back the constant that it has just written, if there is one.
    fn specialised(self) -> Fused {
        let is_only = |operand: i16, other: i16| operand == self.k && other != self.k;
        let is_small = self.constant.as_key().is_some_and(|key| key <= u32::MAX.into());
        let kind = match self.kind {
            _ if !is_small => self.kind,
            Kind::AddK if is_only(self.c, self.b) => Kind::AddSmall,
            Kind::SubK if is_only(self.c, self.b) => Kind::SubSmall,
            Kind::StructGetK if is_only(self.c, self.b) => Kind::GetField,
            Kind::StructSetK if is_only(self.b, self.a) => Kind::SetField,
            kind => kind,
        };
        Fused { kind, ..self }
    }
}

pub(super) fn decode(vm: &Vm, address: u32) -> Fused {
    Decoder { vm, layout: vm.plan.layout(address), prefix: None }
        .fused(address)
        .unwrap_or(Fused::of(Kind::Leave))
}

struct Decoder<'a> {
    vm: &'a Vm,
    layout: Layout,
    /// The constant that is written just before, in the same fused instruction, and its slot.
    prefix: Option<(Slot, Value)>,
}

impl Decoder<'_> {
    /// The instruction at `address`, unless the loop must stop before it.
    fn op(&self, address: u32) -> Option<Op> {
        let (op, decoded) = (self.vm.plan.op(address)?, &self.vm.decoded);
        let must_stop = decoded.has_breaks && address.is_multiple_of(LONGEST_RUN)
            || decoded
                .suspects
                .as_ref()
                .is_some_and(|suspects| suspects.include(&self.vm.plan, address, self.name(op)))
            || self.vm.tier.has_entry(address);
        (!must_stop).then_some(op)
    }

    /// The first operand of `op`, if it is the fused constant and could be a name.
    fn name(&self, op: Op) -> Option<u64> {
        let (slot, constant) = self.prefix?;
        constant
            .as_key()
            .filter(|_| op.reads().next().is_some_and(|src| self.layout.src(src) == slot))
    }

    /// A constant is fused with whatever follows it.
    fn fused(&self, address: u32) -> Option<Fused> {
        let first = self.plain(address)?;
        let prefix = self.vm.constant_write(address, self.op(address)?);
        let second = prefix.and_then(|_| Decoder { prefix, ..*self }.plain(address + 1));
        let prefixed = second.and_then(|second| {
            let kind = second.kind.prefixed()?;
            Some(Fused { kind, k: first.a, constant: first.constant, ..second }.specialised())
        });
        prefixed.or(Some(first))
    }

    fn plain(&self, address: u32) -> Option<Fused> {
        let (op, layout) = (self.op(address)?, self.layout);
        if let Some((slot, constant)) = self.vm.constant_write(address, op) {
            return Some(Fused { constant, ..Fused::with(Kind::Constant, &[slot]) });
        }
        if let Some((binary, dst, a, b)) = Binary::of(op) {
            return self.binary(address, binary, dst, [a, b]);
        }
        let written = op.writes().map(|dst| layout.dst(dst));
        let slots: SmallVec<[Slot; 3]> =
            written.into_iter().chain(op.reads().map(|src| layout.src(src))).collect();
        let of = |kind| Fused::with(kind, &slots);
        let making_room =
            |kind| Fused { jump: self.vm.plan.likely_fields(address) as i32, ..of(kind) };
        let link = || Link::new(address, layout, op.writes().unwrap_or(Dst::Discard));
        let call = |kind, target| {
            let opening = Opening::of(self.vm.plan.layout(target));
            Fused { opening, ..of(kind) }.linking(link()).jumping(address, target)
        };
        Some(match op {
            Op::Goto { target } | Op::Jump { target } => of(Kind::Goto).jumping(address, target)?,
            Op::If { target, .. } => of(Kind::If).jumping(address, target)?,
            Op::GotoAddress { .. } => of(Kind::GotoAddress),
            Op::Call { target, .. } => call(Kind::Call, target)?,
            Op::CallAddress { .. } => of(Kind::CallAddress).linking(link()),
            Op::CallSymbolic { .. } => of(Kind::CallSymbolic).linking(link()),
            Op::TailCall { target } => call(Kind::TailCall, target)?,
            Op::CallPrimitive { .. } => {
                Fused { opening: Opening::of(layout), ..of(Kind::Primitive) }
            }
            Op::Return { .. } => of(Kind::Return),
            Op::Continue {} => return None,

            Op::Move { .. } => of(Kind::Move),
            Op::Not { .. } => of(Kind::Not),
            Op::ArrayLen { .. } => of(Kind::ArrayLen),
            Op::ArrayGet { .. } => of(Kind::ArrayGet),
            Op::ArraySet { .. } => of(Kind::ArraySet),
            Op::ArrayPush { .. } => of(Kind::ArrayPush),
            Op::ArrayPop { .. } => of(Kind::ArrayPop),
            Op::ArrayShift { .. } => of(Kind::ArrayShift),
            Op::StructNew { .. } => making_room(Kind::StructNew),
            Op::StructGet { .. } => of(Kind::StructGet),
            Op::StructSet { .. } => making_room(Kind::StructSet),
            Op::StructHas { .. } => of(Kind::StructHas),
            Op::GetLocal { .. } => of(Kind::GetLocal),
            Op::SetLocal { .. } => of(Kind::SetLocal),
            Op::GetGlobal { .. } => of(Kind::GetGlobal),
            Op::SetGlobal { .. } => of(Kind::SetGlobal),
            _ => of(Kind::Execute),
        })
    }

    /// A comparison is fused with an `if` that tests its result.
    fn binary(&self, address: u32, binary: Binary, dst: Dst, [a, b]: [Src; 2]) -> Option<Fused> {
        let slots = [self.layout.dst(dst), self.layout.src(a), self.layout.src(b)];
        let (kind, branching) = match binary {
            Binary::Arithmetic(operator) => return Some(Fused::with(arithmetic(operator), &slots)),
            Binary::Comparison(Relation::Equal) => (Kind::Equal, Kind::IfEqual),
            Binary::Comparison(Relation::Less) => (Kind::Less, Kind::IfLess),
            Binary::Comparison(Relation::LessOrEqual) => (Kind::LessOrEqual, Kind::IfLessOrEqual),
        };
        match self.op(address + 1) {
            Some(Op::If { condition: Src::Reg(tested), target }) if dst == Dst::Reg(tested) => {
                Fused::with(branching, &slots).jumping(address + 1, target)
            }
            _ => Some(Fused::with(kind, &slots)),
        }
    }
}

fn arithmetic(operator: Operator) -> Kind {
    match operator {
        Operator::Add => Kind::Add,
        Operator::Sub => Kind::Sub,
        Operator::Mul => Kind::Mul,
        Operator::Div => Kind::Div,
        Operator::Mod => Kind::Mod,
        Operator::And => Kind::And,
        Operator::Or => Kind::Or,
        Operator::Xor => Kind::Xor,
        Operator::LShift => Kind::LShift,
        Operator::RShift => Kind::RShift,
    }
}
