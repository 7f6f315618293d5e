//! The machine as a debugger sees it.
//!
//! A location is a register, a variable or `$exception`, and then any path into its value:
//! `$r0`, `total`, `$p1[3].next`. A plain name is the top frame's local if it has one, or else the
//! global.

use quintet_core::{Frame, Inspect, Instruction, Location, Place, Register, Stack};

use crate::heap::Value;
use crate::isa::{ARGUMENTS, Dst, Op, REGISTERS, Src};
use crate::{Vm, show};

/// Where a path starts.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Root {
    Register(Src),
    Argument(u8),
    Exception,
    Variable(u64),
}

/// A location, parsed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Path {
    pub(crate) root: Root,
    /// Each is an index into an array or a key of a struct.
    keys: Vec<u64>,
}

impl Vm {
    /// `None` if it is malformed, or has a name that is no symbol yet.
    pub(crate) fn path(&self, location: &Location) -> Option<Path> {
        let Location::Named(text) = location else { return None };
        let key = |word: &str| word.parse().ok().or_else(|| self.symbols.find(word.as_bytes()));
        let mut words = text.split(['.', '[']).map(|word| word.strip_suffix(']').unwrap_or(word));
        let root = match words.next()? {
            "$exception" => Root::Exception,
            word if word.starts_with('$') => register(&word[1..])?,
            word => Root::Variable(key(word.strip_prefix(':').unwrap_or(word))?),
        };
        Some(Path { root, keys: words.map(key).collect::<Option<_>>()? })
    }

    /// The value at the root of `path`, and after each key for as long as there is one.
    pub(crate) fn along(&self, path: &Path) -> impl Iterator<Item = Value> {
        let mut keys = path.keys.iter();
        std::iter::successors(self.root(path.root), move |value| {
            let &key = keys.next()?;
            match value.as_array() {
                Some(array) => array.get(key.try_into().ok()?),
                None => self.heap.get(value.as_struct()?, key),
            }
        })
    }

    pub(crate) fn value_at(&self, path: &Path) -> Option<Value> {
        self.along(path).nth(path.keys.len())
    }

    /// An operand of the next instruction.
    pub(crate) fn operand(&self, src: Src) -> Value {
        self.stack[self.plan.layout(self.stack.top.pc).src(src)]
    }

    pub(crate) fn root(&self, root: Root) -> Option<Value> {
        let (top, layout) = (self.stack.top, self.plan.layout(self.stack.top.pc));
        match root {
            // The frame has no slot for a register that its code never names.
            Root::Register(Src::Reg(number)) => {
                let renumbered = self.plan.renumbered(top.pc, number);
                Some(
                    renumbered
                        .map_or(Value::NULL, |number| self.stack[layout.src(Src::Reg(number))]),
                )
            }
            Root::Register(Src::Param(number)) if number >= layout.params => None,
            Root::Register(Src::ParamCount) if !layout.reads_param_count => None,
            Root::Register(src) => Some(self.stack[layout.src(src)]),
            Root::Argument(number) => {
                Some(self.stack.arg(top, layout, number).unwrap_or(Value::NULL))
            }
            Root::Exception => self.exception.as_ref().map(|exception| exception.value),
            Root::Variable(name) => self.local(top, name).or_else(|| self.global(name)),
        }
    }
}

/// The register with this name, after its `$`.
fn register(name: &str) -> Option<Root> {
    let number = |limit: u8| name[1..].parse().ok().filter(|&number| number < limit);
    Some(match name.as_bytes() {
        b"pn" => Root::Register(Src::ParamCount),
        b"zero" => Root::Register(Src::Zero),
        b"null" => Root::Register(Src::Null),
        [b'r', ..] => Root::Register(Src::Reg(number(REGISTERS)?)),
        [b'p', ..] => Root::Register(Src::Param(number(ARGUMENTS)?)),
        [b'a', ..] => Root::Argument(number(ARGUMENTS)?),
        _ => return None,
    })
}

impl Inspect for Vm {
    fn place(&self) -> Place {
        Place::Index(self.stack.top.pc)
    }

    fn instruction(&self, place: Place) -> Option<Instruction> {
        let Place::Index(address) = place else { return None };
        self.plan.chunk.describe(address)
    }

    /// Those that the top frame's code names, and the current exception if there is one.
    fn registers(&self) -> Vec<Register> {
        let layout = self.plan.layout(self.stack.top.pc);
        let read = (0..layout.params).map(Src::Param).chain([Src::ParamCount]);
        let read = read.chain(self.plan.registers(self.stack.top.pc).map(Src::Reg));
        let roots = (read.map(|src| (src.to_string(), Root::Register(src))))
            .chain(
                (0..layout.args)
                    .map(|number| (Dst::Arg(number).to_string(), Root::Argument(number))),
            )
            .chain([("$exception".to_owned(), Root::Exception)]);
        let show = |(name, root)| Some(Register::new(name, show::brief(self, self.root(root)?)));
        roots.filter_map(show).collect()
    }

    fn registers_are_local(&self) -> bool {
        true
    }

    fn stacks(&self, _limit: usize) -> Vec<Stack> {
        Vec::new()
    }

    fn peek(&self, location: &Location) -> Option<String> {
        Some(show::brief(self, self.value_at(&self.path(location)?)?))
    }

    fn peek_in_full(&self, location: &Location) -> Option<String> {
        Some(show::in_full(self, self.value_at(&self.path(location)?)?))
    }

    fn may_exist(&self, location: &Location) -> bool {
        self.path(location).is_some()
    }

    fn variables(&self, limit: usize) -> Vec<Register> {
        let top = self.stack.top;
        let globals = self.all_globals().filter(|&(name, _)| self.local(top, name).is_none());
        let show = |(name, value)| Register::new(show::name(self, name), show::brief(self, value));
        self.all_locals(top).chain(globals).take(limit).map(show).collect()
    }

    fn next_writes(&self) -> Vec<Location> {
        let name = match self.plan.op(self.stack.top.pc) {
            Some(Op::SetLocal { name, .. } | Op::SetGlobal { name, .. }) => name,
            _ => return Vec::new(),
        };
        let name = self.operand(name).as_key();
        name.map(|name| Location::Named(show::name(self, name))).into_iter().collect()
    }

    fn call_depth(&self) -> usize {
        self.stack.depth - 1
    }

    fn backtrace(&self, limit: usize) -> Vec<Frame> {
        self.stack.frames().take(limit).map(|frame| Frame::at(Place::Index(frame.pc))).collect()
    }
}
