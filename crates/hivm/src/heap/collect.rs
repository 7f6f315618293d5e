//! The collector: mark and sweep, with a work list of its own, so that nothing recurses.
//!
//! A snapshot is the same walk. It copies every page, and then corrects each reference as it
//! marks the copy.

use num_bigint::BigInt;
use quintet_core::Limit;

use super::space::{self, Moves};
use super::{
    Array, BIG_BYTES, Heap, LEAST_ALLOWANCE, Shape, Struct, Table, Tag, Value, WIDE_BYTES, array,
    digit_bytes, string_bytes, structs,
};

/// The children taken from one object at a time, so that a long array does not fill the work list.
const BATCH: usize = 256;

/// Everything outside the heap that refers into it.
pub(crate) trait Roots {
    /// Shows `visit` every value once, and keeps what it leaves there.
    fn visit(&mut self, visit: &mut impl FnMut(&mut Value));
}

impl Heap {
    /// Frees all that `roots` cannot reach, and allows at least `needed` more bytes.
    pub(crate) fn collect(&mut self, roots: &mut impl Roots, needed: usize) -> Result<(), Limit> {
        self.space.clear_marks();
        let live = Tracer::new(InPlace).trace(roots).live + self.account.fixed;
        self.drop_dead_owners();

        let account = &mut self.account;
        let room = account.cap.saturating_sub(live);
        // A program that is just under the cap may pass it a little, rather than collect at every
        // allocation. It is stopped at the next collection that finds it over.
        let usual = (live / 4 * 3).max(LEAST_ALLOWANCE).min(room.max(account.cap / 32));
        let fits = live.saturating_add(needed) <= account.cap;
        let allowance = match (fits, account.is_stressed) {
            (false, _) => 0,
            (true, true) => needed,
            (true, false) => (usual + needed).min(room.max(usual)),
        };
        (account.allowance, account.granted) = (allowance as i64, (live + allowance) as i64);
        // Empty pages save page faults, but large blocks cannot use them.
        let spare = usual.min((room + account.cap / 8).saturating_sub(allowance));
        self.space.sweep(spare);
        if fits { Ok(()) } else { Err(Limit::Memory) }
    }

    /// A copy with the same account. `roots`, copied from this heap's, are made to refer to it.
    pub(crate) fn duplicate(&self, roots: &mut impl Roots) -> Result<Heap, Limit> {
        let (mut space, moves) = self.space.duplicate()?;
        let owners = Tracer::new(Copying { moves, owners: Vec::new() }).trace(roots).mode.owners;
        space.sweep(0);
        Ok(Heap { space, account: self.account, shapes: self.shapes.clone(), owners })
    }

    pub(super) fn drop_dead_owners(&mut self) {
        // SAFETY: an owner is a big integer or a struct with a table. One that is unmarked is
        // never used again, and leaves the list as it is dropped.
        self.owners.retain(|owner| unsafe {
            let is_live = space::is_marked(owner.cell());
            match owner.as_struct() {
                _ if is_live => {}
                Some(object) => drop(Box::from_raw((*object.0).fields.cast::<Table>())),
                None => owner.cell::<BigInt>().drop_in_place(),
            }
            is_live
        });
    }
}

/// What a walk does besides marking.
trait Mode {
    const MOVES: bool;

    /// Where a block is in the heap that is being marked.
    ///
    /// # Safety
    /// `block` must be a live block of `bytes`, and not empty.
    unsafe fn locate(&self, block: *mut u8, bytes: usize) -> *mut u8;

    /// Deals with a newly marked cell that owns memory outside the space.
    fn adopt(&mut self, owner: Value);
}

struct InPlace;

impl Mode for InPlace {
    const MOVES: bool = false;

    unsafe fn locate(&self, block: *mut u8, _: usize) -> *mut u8 {
        block
    }

    fn adopt(&mut self, _: Value) {}
}

struct Copying {
    moves: Moves,
    owners: Vec<Value>,
}

impl Mode for Copying {
    const MOVES: bool = true;

    unsafe fn locate(&self, block: *mut u8, bytes: usize) -> *mut u8 {
        // SAFETY: the caller vouches for the block.
        unsafe { self.moves.apply(block, bytes) }
    }

    fn adopt(&mut self, owner: Value) {
        if let Some(object) = owner.as_struct() {
            object.keep(object.with_table(|table| table.clone()).unwrap_or_default());
        } else {
            // SAFETY: the cell is a bitwise copy of a live big integer, which it must not drop.
            unsafe { owner.cell::<BigInt>().write((*owner.cell::<BigInt>()).clone()) };
        }
        self.owners.push(owner);
    }
}

/// A marked array or struct, and the first of its children not yet visited.
struct Pending {
    cell: *mut u8,
    next: u32,
    is_array: bool,
}

struct Tracer<M> {
    mode: M,
    pending: Vec<Pending>,
    /// The bytes marked so far.
    live: usize,
}

impl<M: Mode> Tracer<M> {
    fn new(mode: M) -> Self {
        Tracer { mode, pending: Vec::new(), live: 0 }
    }

    fn trace(mut self, roots: &mut impl Roots) -> Self {
        roots.visit(&mut |root| {
            self.visit(root);
            while let Some(Pending { cell, next, is_array }) = self.pending.pop() {
                match is_array {
                    true => self.scan_array(Array(cell.cast()), next as usize),
                    false => self.scan_struct(Struct(cell.cast()), next as usize),
                }
            }
        });
        self
    }

    #[inline(always)]
    fn visit(&mut self, value: &mut Value) {
        let bytes = match value.tag {
            Tag::Null | Tag::Integer | Tag::Float | Tag::Unset => return,
            Tag::Struct => structs::CELL_BYTES,
            Tag::Array => array::CELL_BYTES,
            Tag::String => string_bytes(value.as_bytes().map_or(0, <[u8]>::len)),
            Tag::Wide => WIDE_BYTES,
            Tag::Big => BIG_BYTES,
        };
        // SAFETY: the value is reachable, so its cell is a live block of this size.
        let (cell, is_new) = unsafe { self.mark(value.cell(), bytes) };
        if M::MOVES {
            *value = Value::reference(value.tag, cell);
        }
        if is_new && value.tag >= Tag::Array {
            self.pending.push(Pending { cell, next: 0, is_array: value.tag == Tag::Array });
        } else if is_new && value.tag == Tag::Big {
            self.live += value.as_big().map_or(0, |number| digit_bytes(&number));
            self.mode.adopt(*value);
        }
    }

    /// Gives the block's place in the heap being marked, and whether it was unmarked.
    ///
    /// # Safety
    /// `block` must be a live block of `bytes`, and not empty.
    #[inline(always)]
    unsafe fn mark(&mut self, block: *mut u8, bytes: usize) -> (*mut u8, bool) {
        // SAFETY: the caller vouches for the block, and its copy is of the same size.
        unsafe {
            let block = self.mode.locate(block, bytes);
            let is_new = space::mark(block, bytes);
            self.live += if is_new { bytes } else { 0 };
            (block, is_new)
        }
    }

    /// The end of the batch that starts at `next`. The rest is left for later.
    fn batch_end(&mut self, cell: *mut u8, is_array: bool, next: usize, len: usize) -> usize {
        if len - next <= BATCH {
            return len;
        }
        self.pending.push(Pending { cell, next: (next + BATCH) as u32, is_array });
        next + BATCH
    }

    fn scan_array(&mut self, array: Array, next: usize) {
        // SAFETY: the array is live, it has a buffer, and its first `len` places hold values.
        unsafe {
            let cell = &mut *array.0;
            if next == 0 {
                let (buffer, bytes) = cell.buffer();
                let (buffer, _) = self.mark(buffer, bytes);
                if M::MOVES {
                    cell.move_to(buffer);
                }
            }
            let end = self.batch_end(array.0.cast(), true, next, cell.len);
            let tags = std::slice::from_raw_parts(cell.tags.add(next), end - next);
            // This vectorises, so an array of numbers costs next to nothing.
            if tags.iter().fold(0, |most, &tag| most.max(tag as u8)) < Tag::Wide as u8 {
                return;
            }
            for (&tag, index) in tags.iter().zip(next..) {
                let mut value = Value { bits: *cell.bits.add(index), tag };
                self.visit(&mut value);
                if M::MOVES {
                    *cell.bits.add(index) = value.bits;
                }
            }
        }
    }

    #[inline(always)]
    fn scan_struct(&mut self, object: Struct, next: usize) {
        if object.capacity() == 0 {
            if object.shape() == Shape::TABLE {
                self.scan_table(object, next);
            }
            return;
        }
        // SAFETY: the struct is live, and its buffer is not empty and has a value for each key.
        unsafe {
            let cell = &mut *object.0;
            let bytes = structs::buffer_bytes(cell.capacity as usize);
            let fields = self.mark(cell.fields.cast(), bytes).0.cast::<Value>();
            if M::MOVES {
                cell.fields = fields;
            }
            // The first field is then the first to be scanned, and was most likely made first.
            (0..cell.shape.len()).rev().for_each(|index| self.visit(&mut *fields.add(index)));
        }
    }

    #[inline(never)]
    fn scan_table(&mut self, object: Struct, next: usize) {
        if next == 0 {
            self.live += object.with_table(|table| table.bytes()).unwrap_or(0);
            self.mode.adopt(object.value());
        }
        object.with_table(|table| {
            let end = self.batch_end(object.0.cast(), false, next, table.len());
            table.update(next..end, |value| self.visit(value));
        });
    }
}
