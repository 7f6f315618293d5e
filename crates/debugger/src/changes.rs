//! What differs between two moments of a machine.

use std::fmt;

use quintet_core::{Inspect, Location, Register, Stack};

/// A machine's registers and the tops of its stacks.
#[derive(Clone, Debug)]
pub(crate) struct Glance {
    pub(crate) registers: Vec<Register>,
    pub(crate) stacks: Vec<Stack>,
}

/// One difference.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Change {
    /// A register, variable, byte or cell. One that does not exist has no value.
    Value { name: String, old: Option<String>, new: Option<String> },
    /// Values, bottom first, that gave way to others on top of a stack, which is now `depth` deep.
    Stack { name: &'static str, popped: Vec<String>, pushed: Vec<String>, depth: usize },
}

impl Glance {
    /// Takes in the top `depth` values of each stack.
    pub(crate) fn at(machine: &dyn Inspect, depth: usize) -> Glance {
        Glance { registers: machine.registers(), stacks: machine.stacks(depth) }
    }

    /// The value of a register, if the machine listed it.
    pub(crate) fn register(&self, name: &str) -> Option<&String> {
        self.registers.iter().find(|old| old.name == name).map(|old| &old.value)
    }

    /// How much of the bottom of a `later` stack is as it was, as far as can be seen.
    pub(crate) fn unchanged_depth(&self, later: &Stack) -> usize {
        let Some(earlier) = self.stacks.iter().find(|stack| stack.name == later.name) else {
            return 0;
        };
        let shallower = earlier.depth.min(later.depth);
        let mut seen = hidden(earlier).max(hidden(later))..shallower;
        let differs =
            |&at: &usize| earlier.top[at - hidden(earlier)] != later.top[at - hidden(later)];
        seen.find(differs).unwrap_or(shallower)
    }

    /// The changes from this glance to a `later` one.
    pub(crate) fn changes(&self, later: &Glance) -> Vec<Change> {
        let stacks = self.stacks.iter().zip(&later.stacks).filter(|(old, new)| old != new);
        let stacks = stacks.map(|(old, new)| {
            let kept = self.unchanged_depth(new);
            let above = |stack: &Stack| stack.top[kept.saturating_sub(hidden(stack))..].to_vec();
            Change::Stack {
                name: new.name,
                popped: above(old),
                pushed: above(new),
                depth: new.depth,
            }
        });
        let registers = later.registers.iter().filter_map(|Register { name, value, .. }| {
            let old = self.register(name);
            let change = || Change::value(name, old.cloned(), Some(value.clone()));
            (old != Some(value)).then(change)
        });
        stacks.chain(registers).collect()
    }
}

/// The values of a stack that lie below its `top`.
pub(crate) fn hidden(stack: &Stack) -> usize {
    stack.depth - stack.top.len()
}

impl Change {
    pub(crate) fn value(name: &str, old: Option<String>, new: Option<String>) -> Change {
        Change::Value { name: name.to_owned(), old, new }
    }
}

/// Writes `x: 1 -> 2`, `stack: 3 4 -> 7`, `stack: push 7` or `stack: pop 7`.
impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Change::Value { name, old, new } => {
                let [old, new] = [old, new].map(|value| value.as_deref().unwrap_or("(unset)"));
                write!(f, "{name}: {old} -> {new}")
            }
            Change::Stack { name, popped, pushed, .. } => match (&popped[..], &pushed[..]) {
                ([], _) => write!(f, "{name}: push {}", pushed.join(" ")),
                (_, []) => write!(f, "{name}: pop {}", popped.join(" ")),
                _ => write!(f, "{name}: {} -> {}", popped.join(" "), pushed.join(" ")),
            },
        }
    }
}

/// The values at some locations, to be compared with later ones.
#[derive(Debug)]
pub(crate) struct Readings(Vec<(Location, Option<String>)>);

/// A location whose value has changed.
#[derive(Clone, Debug)]
pub(crate) struct Write {
    pub(crate) location: Location,
    pub(crate) old: Option<String>,
    pub(crate) new: Option<String>,
}

impl Readings {
    pub(crate) fn of(machine: &dyn Inspect, locations: impl IntoIterator<Item = Location>) -> Self {
        let reading = |location| {
            let value = machine.peek(&location);
            (location, value)
        };
        Readings(locations.into_iter().map(reading).collect())
    }

    /// Those that `machine` now has other values for.
    pub(crate) fn writes(self, machine: &dyn Inspect) -> Vec<Write> {
        let write = |(location, old)| {
            let new = machine.peek(&location);
            (new != old).then_some(Write { location, old, new })
        };
        self.0.into_iter().filter_map(write).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(old: &[i32], new: &[i32]) -> Vec<String> {
        let glance = |values| Glance {
            registers: Vec::new(),
            stacks: vec![Stack::new("s", values, 3, i32::to_string)],
        };
        glance(old).changes(&glance(new)).iter().map(Change::to_string).collect()
    }

    #[test]
    fn a_stack_changes_only_above_what_stayed() {
        assert_eq!(shown(&[9, 8, 1, 3, 4], &[9, 8, 1, 7]), ["s: 3 4 -> 7"]);
        assert_eq!(shown(&[1, 1, 1, 1], &[1, 1, 1, 1, 1]), ["s: push 1"]);
        assert_eq!(shown(&[1, 2], &[1]), ["s: pop 2"]);
        assert_eq!(shown(&[1, 2, 3, 4, 5], &[]), ["s: pop 3 4 5"]);
        assert_eq!(shown(&[1, 2], &[1, 2]), [""; 0]);
    }
}
