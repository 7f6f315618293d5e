//! Finishes a block: drops dead results, and computes values where the next block wants them.

use crate::ir::{
    Block, BlockId, Edge, Exit, Expr, FIRST_TEMPORARY, Inst, Operand, Reg, SCRATCH, Test,
};

/// A block as it was translated.
pub(super) struct Draft {
    pub(super) guards: Vec<Inst>,
    pub(super) body: Vec<Inst>,
    pub(super) test: Option<Test>,
    /// With a test, the arms for yes and for no. Otherwise one.
    pub(super) arms: Vec<Arm>,
}

pub(super) struct Arm {
    pub(super) insts: Vec<Inst>,
    /// To be made all at once, after `insts`.
    pub(super) moves: Vec<(Reg, Operand)>,
    /// No branch.
    pub(super) exit: Exit,
    pub(super) loops_back: bool,
}

type Live = [bool; 256];

impl Draft {
    /// `add_arm` names an arm that has code of its own.
    pub(super) fn finish(mut self, mut add_arm: impl FnMut(Block) -> BlockId) -> Block {
        self.drop_dead_results();
        // The arm that closes a loop has the first choice of registers.
        let mut order: Vec<usize> = (0..self.arms.len()).collect();
        order.sort_by_key(|&arm| !self.arms[arm].loops_back);
        order.into_iter().for_each(|arm| self.coalesce(arm));

        let Draft { guards: mut insts, body, test, arms } = self;
        insts.extend(body);
        let mut arms = arms.into_iter().map(Arm::into_block);
        let first = arms.next().expect("every block has an arm");
        let (Some(test), Some(second)) = (test, arms.next()) else {
            insts.extend(first.insts);
            return Block { insts, exit: first.exit };
        };
        let [yes, no] = [first, second].map(|arm| match arm.exit {
            Exit::Jump(edge) if arm.insts.is_empty() => edge,
            _ => Edge { target: add_arm(arm), steps: 0 },
        });
        Block { insts, exit: Exit::Branch { test, yes, no } }
    }

    fn drop_dead_results(&mut self) {
        let mut live = [false; 256];
        for arm in &mut self.arms {
            let mut in_arm = [false; 256];
            arm.for_each_last_source(&mut |reg| in_arm[usize::from(*reg)] = true);
            drop_dead(&mut arm.insts, &mut in_arm);
            live.iter_mut().zip(in_arm).for_each(|(live, in_arm)| *live |= in_arm);
        }
        if let Some(Test { a, b, .. }) = self.test {
            b.reg().into_iter().chain([a]).for_each(|reg| live[usize::from(reg)] = true);
        }
        drop_dead(&mut self.body, &mut live);
    }

    /// Removes what moves of `arm` it can, by setting their destinations in the first place.
    fn coalesce(&mut self, arm: usize) {
        // One move removed can free the destination of another.
        for index in (0..self.arms[arm].moves.len()).cycle().take(2 * self.arms[arm].moves.len()) {
            let (dst, Operand::Reg(src @ FIRST_TEMPORARY..)) = self.arms[arm].moves[index] else {
                continue;
            };
            let mut is_taken = false;
            self.for_each_mention_after(src, arm, &mut |reg| is_taken |= *reg == dst);
            if !is_taken {
                self.for_each_mention_after(src, arm, &mut |reg| {
                    *reg = if *reg == src { dst } else { *reg };
                });
            }
        }
    }

    /// Visits `reg` where it is set, on the way through `arm`, and then every register that is
    /// read or set after that.
    fn for_each_mention_after(&mut self, reg: Reg, arm: usize, visit: &mut impl FnMut(&mut Reg)) {
        let setter = |insts: &[Inst]| insts.iter().position(|inst| inst.dst() == Some(reg));
        if let Some(at) = setter(&self.body) {
            for_each_mention(&mut self.body[at..], true, visit);
            if let Some(Test { a, b, .. }) = &mut self.test {
                b.reg_mut().into_iter().chain([a]).for_each(&mut *visit);
            }
            for arm in &mut self.arms {
                for_each_mention(&mut arm.insts, false, visit);
                arm.for_each_last_source(visit);
            }
        } else if let Some(at) = setter(&self.arms[arm].insts) {
            for_each_mention(&mut self.arms[arm].insts[at..], true, visit);
            self.arms[arm].for_each_last_source(visit);
        }
    }
}

fn for_each_mention(
    insts: &mut [Inst],
    skips_first_sources: bool,
    visit: &mut impl FnMut(&mut Reg),
) {
    for (index, inst) in insts.iter_mut().enumerate() {
        if index > 0 || !skips_first_sources {
            inst.for_each_source(visit);
        }
        if let Inst::Set(dst, _) = inst {
            visit(dst);
        }
    }
}

/// Turns `live` from the registers needed after `insts` into those needed before.
fn drop_dead(insts: &mut Vec<Inst>, live: &mut Live) {
    insts.reverse();
    insts.retain_mut(|inst| {
        let is_wanted = inst.dst().is_none_or(|dst| std::mem::take(&mut live[usize::from(dst)]));
        let is_kept = is_wanted || matches!(inst, Inst::Set(_, Expr::Fill { .. }));
        if is_kept {
            inst.for_each_source(&mut |reg| live[usize::from(*reg)] = true);
        }
        is_kept
    });
    insts.reverse();
}

impl Arm {
    /// Visits the registers that are read after its instructions.
    fn for_each_last_source(&mut self, visit: &mut impl FnMut(&mut Reg)) {
        self.moves.iter_mut().filter_map(|(_, from)| from.reg_mut()).for_each(&mut *visit);
        if let Exit::Leave(checkpoint) = &mut self.exit {
            checkpoint.for_each_source(visit);
        }
    }

    /// Makes the moves one at a time.
    fn into_block(self) -> Block {
        let Arm { mut insts, mut moves, exit, .. } = self;
        moves.retain(|&(dst, from)| from != Operand::Reg(dst));
        while let Some(&(first, _)) = moves.first() {
            let is_read = |reg: Reg| moves.iter().any(|&(_, from)| from == Operand::Reg(reg));
            if let Some(ready) = moves.iter().position(|&(dst, _)| !is_read(dst)) {
                let (dst, from) = moves.swap_remove(ready);
                insts.push(Inst::Set(dst, Expr::Copy(from)));
                continue;
            }
            insts.push(Inst::Set(SCRATCH, Expr::Copy(Operand::Reg(first))));
            for (_, from) in moves.iter_mut().filter(|(_, from)| *from == Operand::Reg(first)) {
                *from = Operand::Reg(SCRATCH);
            }
        }
        Block { insts, exit }
    }
}
