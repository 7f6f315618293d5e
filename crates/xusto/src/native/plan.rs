//! Decides the shape of a region's code: where its loops start, where it checks the budget, and
//! how much of the stack it holds in registers at each path.

use std::sync::Arc;

use crate::pointer::Size;
use crate::step::Core;
use crate::translate::PathId;
use crate::translate::ir::{Test, Trace, Value};

/// The values that are held in registers merely because a later path may want them.
const MOST_HELD: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Target {
    /// An index into the region's nodes.
    Node(usize),
    Outside(PathId),
}

pub(super) enum Flow {
    Jump(Target),
    Branch(Test, [Target; 2]),
    /// Runs both arms of a branch, keeps the results of one, and goes on where they meet.
    Select(Test, [Arc<Trace>; 2], Target),
    Switch(Value, Vec<(i64, Target)>),
}

/// A path within a region.
pub(super) struct Node {
    pub(super) id: PathId,
    pub(super) trace: Arc<Trace>,
    pub(super) flow: Flow,
    /// What runs instead at each depth that is too shallow.
    pub(super) shallow: Vec<(i64, Target)>,
}

impl Node {
    /// The greatest `measure` of an arm, or 0 if there are no arms.
    fn most_in_arms(&self, measure: impl Fn(&Trace) -> isize) -> isize {
        let Flow::Select(_, [first, second], _) = &self.flow else { return 0 };
        measure(first).max(measure(second))
    }

    /// The values that must be on the stack.
    pub(super) fn pops(&self) -> usize {
        let in_arms = self.most_in_arms(|arm| arm.stack.pops as isize) - self.trace.stack.growth();
        self.trace.stack.pops.max(at_least_0(in_arms))
    }

    fn peak(&self) -> usize {
        let in_arms = self.most_in_arms(|arm| arm.peak as isize) + self.trace.stack.growth();
        self.trace.peak.max(at_least_0(in_arms))
    }

    fn growth(&self) -> isize {
        self.trace.stack.growth() + self.most_in_arms(|arm| arm.stack.growth())
    }

    fn most_steps(&self) -> u64 {
        self.trace.steps + self.most_in_arms(|arm| arm.steps as isize) as u64
    }

    /// The nodes that can follow it.
    fn followers(&self) -> Vec<usize> {
        match &self.flow {
            Flow::Jump(target) | Flow::Select(.., target) => nodes_among([*target]),
            Flow::Branch(_, targets) => nodes_among(*targets),
            Flow::Switch(_, cases) => nodes_among(cases.iter().map(|case| case.1)),
        }
    }

    /// The nodes that can run in its place.
    fn stand_ins(&self) -> Vec<usize> {
        nodes_among(self.shallow.iter().map(|case| case.1))
    }
}

fn at_least_0(number: isize) -> usize {
    usize::try_from(number).unwrap_or(0)
}

fn nodes_among(targets: impl IntoIterator<Item = Target>) -> Vec<usize> {
    let node = |target| if let Target::Node(node) = target { Some(node) } else { None };
    targets.into_iter().filter_map(node).collect()
}

/// What is decided for a node.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Role {
    /// Whether it is compiled. If not, going to it leaves the region.
    pub(super) is_kept: bool,
    /// Whether it is an entry, and checks the budget. Every loop has such a node.
    pub(super) is_head: bool,
    /// The most steps from its start to the next head or exit.
    pub(super) reach: u64,
    /// How many values from the top of the stack it is given in registers.
    pub(super) held: usize,
}

pub(super) struct Plan {
    pub(super) nodes: Vec<Node>,
    pub(super) roles: Vec<Role>,
    /// The cells that are stored.
    pub(super) stored: Size,
}

impl Plan {
    /// A plan for `nodes`, the first of which the machine is at. Unless `keep_all` is set, only
    /// loops and the ways into them are kept, and there is no plan if there are no loops.
    pub(super) fn new(nodes: Vec<Node>, core: &Core, keep_all: bool) -> Option<Plan> {
        let roles = vec![Role::default(); nodes.len()];
        let mut plan = Plan { nodes, roles, stored: core.grid.stored };
        let order = plan.find_heads();
        plan.roles[0].is_head |= keep_all;
        plan.choose_kept(&order, keep_all);
        plan.measure_reach(&order);
        plan.choose_held(&order, core.stack.depth);
        plan.roles[0].is_kept.then_some(plan)
    }

    /// The most values that there can be above those that a node finds in memory.
    pub(super) fn headroom(&self) -> usize {
        let kept = self.nodes.iter().zip(&self.roles).filter(|(_, role)| role.is_kept);
        kept.map(|(node, role)| role.held + node.peak()).max().unwrap_or(0)
    }

    fn onward(&self, node: usize) -> Vec<usize> {
        [self.nodes[node].followers(), self.nodes[node].stand_ins()].concat()
    }

    /// Marks the targets of the edges that close loops. Gives the reachable nodes in an order in
    /// which every other edge leads to an earlier one.
    fn find_heads(&mut self) -> Vec<usize> {
        #[derive(Clone, Copy, PartialEq)]
        enum Visit {
            NotYet,
            UnderWay,
            Done,
        }
        let mut visits = vec![Visit::NotYet; self.nodes.len()];
        let mut order = Vec::new();
        let mut under_way = vec![(0, self.onward(0))];
        visits[0] = Visit::UnderWay;
        while let Some((node, onward)) = under_way.last_mut() {
            match onward.pop() {
                Some(next) if visits[next] == Visit::NotYet => {
                    visits[next] = Visit::UnderWay;
                    under_way.push((next, self.onward(next)));
                }
                Some(next) => self.roles[next].is_head |= visits[next] == Visit::UnderWay,
                None => {
                    visits[*node] = Visit::Done;
                    order.push(*node);
                    under_way.pop();
                }
            }
        }
        order
    }

    fn choose_kept(&mut self, order: &[usize], keep_all: bool) {
        for &node in order {
            let leads_to_a_loop =
                |next: usize| self.roles[next].is_head || self.roles[next].is_kept;
            self.roles[node].is_kept =
                keep_all || self.onward(node).into_iter().any(leads_to_a_loop);
        }
    }

    fn measure_reach(&mut self, order: &[usize]) {
        for &node in order {
            let unchecked =
                |next: usize| Some(self.roles[next]).filter(|it| it.is_kept && !it.is_head);
            let beyond =
                self.onward(node).into_iter().filter_map(unchecked).map(|it| it.reach).max();
            self.roles[node].reach = self.nodes[node].most_steps() + beyond.unwrap_or(0);
        }
    }

    /// A node holds what it is sure to use, and also what it may use and is known to be there.
    /// So a loop that leaves the depth as it found it never touches the stack in memory.
    fn choose_held(&mut self, order: &[usize], depth: usize) {
        let kept: Vec<usize> = order.iter().copied().filter(|&it| self.roles[it].is_kept).collect();
        let sure = self.demand(&kept, |wants| wants.iter().copied().min());
        let likely = self.demand(&kept, |wants| wants.iter().copied().max());
        let mut held = likely;
        held[0] = held[0].min(depth).max(sure[0]);
        until_settled(&mut held, |held| {
            for &from in kept.iter().rev() {
                let (node, given) = (&self.nodes[from], held[from]);
                let left = given.max(node.pops()).saturating_add_signed(node.growth());
                let followers = node.followers().into_iter().map(|next| (next, left));
                for (next, known) in
                    followers.chain(node.stand_ins().into_iter().map(|it| (it, given)))
                {
                    held[next] = held[next].min(known).max(sure[next]);
                }
            }
        });
        self.roles.iter_mut().zip(held).for_each(|(role, held)| role.held = held);
    }

    /// For each node, the values that it pops or that its followers want, where `combine` makes
    /// one number of their wants. A node that has met a shallow stack wants nothing.
    fn demand(&self, kept: &[usize], combine: fn(&[usize]) -> Option<usize>) -> Vec<usize> {
        let mut wants = vec![0; self.nodes.len()];
        until_settled(&mut wants, |wants| {
            for &index in kept.iter().filter(|&&index| self.nodes[index].shallow.is_empty()) {
                let node = &self.nodes[index];
                let followers = node.followers().into_iter().filter(|&it| self.roles[it].is_kept);
                let later: Vec<usize> = followers.map(|next| wants[next]).collect();
                let later = combine(&later).unwrap_or(0).saturating_add_signed(-node.growth());
                wants[index] = node.pops().max(later.min(MOST_HELD));
            }
        });
        wants
    }
}

/// Applies `improve`, which moves `numbers` only one way, until it changes nothing.
fn until_settled(numbers: &mut [usize], mut improve: impl FnMut(&mut [usize])) {
    let mut before = Vec::new();
    while before != numbers {
        before = numbers.to_vec();
        improve(numbers);
    }
}
