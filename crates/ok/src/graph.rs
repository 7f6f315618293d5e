//! The blocks translated so far. A version is named when an edge first leads to it, and is
//! translated when it is first reached.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::interp::{self, Code, Routine};
use crate::ir::{Block, BlockId, Checkpoint, Exit, Inst, Key};
use crate::isa::Image;
use crate::translate::translate;

/// A graph with fewer blocks than this is never worth starting again.
const BLOATED_BLOCKS: usize = 2000;

/// How many versions a block has. The more there are, the less a new one may assume.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(crate) enum Crowding {
    Low,
    High,
    Full,
}

pub(crate) struct Node {
    /// `None` for an arm.
    pub(crate) key: Option<Key>,
    #[cfg_attr(not(feature = "jit"), expect(dead_code))]
    owner: BlockId,
    /// `None` until it is translated.
    pub(crate) block: Option<Arc<Block>>,
}

/// What translation depends on, besides ROM.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Surroundings {
    /// The ports that an embedder has taken.
    pub(crate) devices: Vec<u8>,
    /// The addresses that only the stepper may run, sorted.
    pub(crate) stops: Vec<u32>,
}

pub(crate) struct Graph {
    pub(crate) image: Image,
    pub(crate) surroundings: Surroundings,
    pub(crate) nodes: Vec<Node>,
    pub(crate) code: Code,
    versions: FxHashMap<u32, Vec<BlockId>>,
    recursive: FxHashSet<u32>,
    /// Whether a return address is forgotten at the end of a block, so that a routine is not copied
    /// for each chain of calls that reaches it.
    pub(crate) is_frugal: bool,
    /// Roughly the memory that it takes.
    size: usize,
}

impl Graph {
    pub(crate) fn new(image: Image, surroundings: Surroundings) -> Graph {
        let (nodes, code, versions, recursive) = Default::default();
        Graph { image, surroundings, nodes, code, versions, recursive, is_frugal: false, size: 0 }
    }

    /// Throws away every block.
    pub(crate) fn clear(&mut self) {
        let empty = Graph::new(self.image.clone(), std::mem::take(&mut self.surroundings));
        *self = Graph { is_frugal: self.is_frugal, ..empty };
    }

    /// Whether copies of routines have made it too large to compile, where it need not be.
    pub(crate) fn is_bloated(&self) -> bool {
        !self.is_frugal && self.nodes.len() > BLOATED_BLOCKS.max(4 * self.versions.len())
    }

    pub(crate) fn size(&self) -> usize {
        self.size
    }

    pub(crate) fn stops_at(&self, address: u32) -> bool {
        self.surroundings.stops.binary_search(&address).is_ok()
    }

    pub(crate) fn has_device(&self, port: u8) -> bool {
        self.surroundings.devices.contains(&port)
    }

    pub(crate) fn mark_recursive(&mut self, routine: u32) {
        self.recursive.insert(routine);
    }

    pub(crate) fn is_recursive(&self, routine: u32) -> bool {
        self.recursive.contains(&routine)
    }

    /// The key of a version. An arm has none.
    pub(crate) fn key(&self, id: BlockId) -> &Key {
        self.nodes[id as usize].key.as_ref().expect("no run starts or pauses at an arm")
    }

    /// The code of a block that has run.
    pub(crate) fn block(&self, id: BlockId) -> &Block {
        self.nodes[id as usize].block.as_ref().expect("a block is translated before it runs")
    }

    pub(crate) fn versions_at(&self, pc: u32) -> &[BlockId] {
        self.versions.get(&pc).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn crowding(&self, pc: u32) -> Crowding {
        match self.versions_at(pc).len() {
            ..32 => Crowding::Low,
            32..48 => Crowding::High,
            _ => Crowding::Full,
        }
    }

    fn find(&self, key: &Key) -> Option<BlockId> {
        self.versions_at(key.pc).iter().copied().find(|&id| self.key(id) == key)
    }

    pub(crate) fn has(&self, key: &Key) -> bool {
        self.find(key).is_some()
    }

    /// Finds the version, or names it.
    pub(crate) fn version(&mut self, key: Key) -> BlockId {
        self.find(&key).unwrap_or_else(|| {
            let id = self.nodes.len() as BlockId;
            self.versions.entry(key.pc).or_default().push(id);
            self.add(Some(key), id)
        })
    }

    pub(crate) fn add_arm(&mut self, owner: BlockId, block: Block) -> BlockId {
        let id = self.add(None, owner);
        self.fill_in(id, block);
        id
    }

    fn add(&mut self, key: Option<Key>, owner: BlockId) -> BlockId {
        self.nodes.push(Node { key, owner, block: None });
        self.code.routines.push(Routine::default());
        self.code.cases.push(Default::default());
        self.size += 2 * (size_of::<Node>() + size_of::<Routine>()) + 256;
        (self.nodes.len() - 1) as BlockId
    }

    #[cfg(feature = "jit")]
    pub(crate) fn is_arm(&self, id: BlockId) -> bool {
        self.nodes[id as usize].key.is_none()
    }

    /// The block itself, or the version that it is an arm of.
    #[cfg(feature = "jit")]
    pub(crate) fn version_of(&self, id: BlockId) -> BlockId {
        self.nodes[id as usize].owner
    }

    pub(crate) fn is_translated(&self, id: BlockId) -> bool {
        self.nodes[id as usize].block.is_some()
    }

    pub(crate) fn translate(&mut self, id: BlockId) {
        let block = translate(id, self);
        self.fill_in(id, block);
    }

    fn fill_in(&mut self, id: BlockId, mut block: Block) {
        block.insts.shrink_to_fit();
        let held = |checkpoint: &Checkpoint| {
            let bytes = checkpoint.windows.iter().map(|window| size_of_val(&window.bytes[..]));
            size_of::<Checkpoint>() + bytes.sum::<usize>()
        };
        let last = if let Exit::Leave(checkpoint) = &block.exit { held(checkpoint) } else { 0 };
        self.size +=
            last + block.insts.iter().filter_map(Inst::checkpoint).map(held).sum::<usize>();
        self.size += (block.insts.len() + 2) * (size_of::<Inst>() + size_of::<interp::Op>());
        self.code.routines[id as usize].fill_in(&block, self.image.model);
        self.nodes[id as usize].block = Some(Arc::new(block));
    }

    /// Records that the dispatch which ends `from` leads to `key`.
    pub(crate) fn add_case(&mut self, from: BlockId, key: Key) -> BlockId {
        let (address, target) = (key.pc, self.version(key));
        self.code.cases[from as usize].add(address, target);
        self.size += 32;
        target
    }
}
