//! Chooses the places in RAM that a region keeps in registers.
//!
//! With so few stack instructions, programs keep most of their state at constant addresses. A
//! store to such a *variable* still goes through to RAM, so loads through pointers and exits need
//! no care. A store through a pointer must miss them all, which takes one range check.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::region::Region;
use crate::ir::{Address, Expr, Inst, ZERO};
use crate::ram::Ram;

const MAX_VARIABLES: usize = 24;

/// Services write to RAM below this.
const FIRST_ADDRESS: u32 = 8;

/// A wider gap between two variables is likely to be an array.
const WIDEST_GAP: u32 = 256;

/// A smaller offset from a pointer is taken for a field, and not for the start of an array.
const LOWEST_ARRAY: u32 = 16;

/// With more addresses known to be stored to through pointers, no guess is worth making.
const MAX_ALIASED: usize = 8;

/// An address and a size. It lies within one page.
pub(super) type Variable = (u32, u8);

pub(super) struct Variables {
    /// Sorted.
    pub(super) all: Vec<Variable>,
    /// Covers them all.
    pub(super) span: Range<u64>,
}

#[derive(Default)]
struct Use {
    /// How often it has been loaded.
    weight: u64,
    is_stored: bool,
}

fn end((address, size): Variable) -> u64 {
    u64::from(address) + u64::from(size)
}

/// `aliased` are addresses that the span must keep clear of.
pub(super) fn choose(region: &Region, ram: &Ram, aliased: &[u32]) -> Variables {
    let (uses, offsets) = survey(region);
    let arrays = offsets.iter().filter(|&&offset| offset >= LOWEST_ARRAY);
    let is_overwritten = |&variable: &Variable| {
        let nearby = uses.range((variable.0 - 3, 0)..=((end(variable) - 1) as u32, 4));
        let mut stores = nearby.filter(|(other, it)| it.is_stored && **other != variable);
        stores.any(|(&other, _)| end(other) > variable.0.into())
    };
    let is_aliased = |start: u32, end: u64| {
        aliased
            .iter()
            .chain(arrays.clone())
            .any(|&at| u64::from(at) + 4 > start.into() && u64::from(at) < end)
    };
    let mut all: Vec<Variable> = (uses.iter().filter(|(_, it)| it.weight > 0).map(|(at, _)| *at))
        .filter(|&(address, size)| {
            address >= FIRST_ADDRESS && ram.is_in_written_page(address, size)
        })
        .filter(|variable| !is_overwritten(variable))
        .collect();
    if !offsets.is_empty() {
        all.retain(|&it| aliased.len() <= MAX_ALIASED && !is_aliased(it.0, end(it)));
        let clusters = all.chunk_by(|&low, &high| {
            u64::from(high.0) <= end(low) + u64::from(WIDEST_GAP) && !is_aliased(low.0, end(high))
        });
        let weight = |cluster: &&[Variable]| cluster.iter().map(|it| uses[it].weight).sum::<u64>();
        all = clusters.max_by_key(weight).unwrap_or_default().to_vec();
    }
    all.sort_by_key(|variable| !uses[variable].weight);
    all.truncate(MAX_VARIABLES);
    all.sort_unstable();
    let start = all.first().map_or(0, |first| first.0.into());
    Variables { span: start..all.iter().copied().map(end).max().unwrap_or(0), all }
}

/// The accesses at constant addresses, and the offsets of the stores through pointers.
fn survey(region: &Region) -> (BTreeMap<Variable, Use>, BTreeSet<u32>) {
    let (mut uses, mut offsets) = (BTreeMap::<Variable, Use>::new(), BTreeSet::new());
    for member in region.members.values() {
        for inst in &member.block.insts {
            match *inst {
                Inst::Set(_, Expr::Load { address: Address { base: ZERO, offset }, size }) => {
                    uses.entry((offset, size)).or_default().weight += 1 + member.runs;
                }
                Inst::Store { address: Address { base: ZERO, offset }, size, .. } => {
                    uses.entry((offset, size)).or_default().is_stored = true;
                }
                Inst::Store { address, .. } => _ = offsets.insert(address.offset),
                _ => {}
            }
        }
    }
    (uses, offsets)
}
