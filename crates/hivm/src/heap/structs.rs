//! Structs: a [`Shape`] and a buffer of values in its order, or else a [`Table`].

use std::ptr;

use super::space::GRANULE;
use super::{Heap, Shape, Table, Tag, Value};
use crate::trap::Trap;

pub(super) const CELL_BYTES: usize = size_of::<StructCell>().next_multiple_of(GRANULE);

#[repr(C)]
pub(crate) struct StructCell {
    pub(super) shape: Shape,
    /// The values that the buffer has room for. With none, there is no buffer.
    pub(super) capacity: u32,
    /// The buffer or, if the shape is [`Shape::TABLE`], a boxed table.
    pub(super) fields: *mut Value,
}

/// A reference to a struct.
#[derive(Clone, Copy)]
pub(crate) struct Struct(pub(super) *mut StructCell);

impl Struct {
    pub(crate) fn value(self) -> Value {
        Value::reference(Tag::Struct, self.0)
    }

    #[inline]
    pub(crate) fn shape(self) -> Shape {
        // SAFETY: the cell is live.
        unsafe { (*self.0).shape }
    }

    #[inline]
    pub(crate) fn capacity(self) -> usize {
        // SAFETY: the cell is live.
        unsafe { (*self.0).capacity as usize }
    }

    /// The value of the key at `index` in its shape.
    #[inline]
    pub(crate) fn field(self, index: usize) -> Option<Value> {
        // SAFETY: the buffer has a value for each key of the shape, and a table's shape has none.
        (index < self.shape().len()).then(|| unsafe { *(*self.0).fields.add(index) })
    }

    #[inline]
    pub(crate) fn set_field(self, index: usize, value: Value) -> Option<()> {
        // SAFETY: as for `field`.
        (index < self.shape().len()).then(|| unsafe { (*self.0).fields.add(index).write(value) })
    }

    /// Takes on `shape`, which has one more key, unless the buffer is full.
    #[inline]
    pub(crate) fn try_append(self, shape: Shape, value: Value) -> Option<()> {
        let index = self.shape().len();
        let fits = index < self.capacity() && shape.len() == index + 1;
        // SAFETY: a table's capacity is 0, so this is a buffer, and it has room.
        fits.then(|| unsafe {
            (*self.0).fields.add(index).write(value);
            (*self.0).shape = shape;
        })
    }

    /// Runs `look` on its table, if it has one. It must not reach the same table another way.
    #[inline(always)]
    pub(super) fn with_table<T>(self, look: impl FnOnce(&mut Table) -> T) -> Option<T> {
        // SAFETY: the shape says what `fields` is, and this is the only reference to the table.
        (self.shape() == Shape::TABLE).then(|| look(unsafe { &mut *(*self.0).fields.cast() }))
    }

    pub(crate) fn len(self) -> usize {
        self.with_table(|table| table.len()).unwrap_or(self.shape().len())
    }

    pub(super) fn keep(self, table: Table) {
        let fields = Box::into_raw(Box::new(table)).cast();
        // SAFETY: the cell is live.
        unsafe { self.0.write(StructCell { shape: Shape::TABLE, capacity: 0, fields }) };
    }
}

impl Heap {
    /// An empty struct with room for `capacity` fields, within reason.
    #[inline]
    pub(crate) fn structure(&mut self, capacity: usize) -> Result<Struct, Trap> {
        let capacity = capacity.min(Shape::MOST_KEYS);
        self.reserve(CELL_BYTES + buffer_bytes(capacity))?;
        let cell = self.take(CELL_BYTES)?.cast::<StructCell>();
        let fields = if capacity > 0 {
            self.take(buffer_bytes(capacity))?.cast()
        } else {
            ptr::dangling_mut()
        };
        // SAFETY: the block is new, and of the right size and alignment.
        unsafe {
            cell.write(StructCell { shape: Shape::EMPTY, capacity: capacity as u32, fields })
        };
        Ok(Struct(cell))
    }

    /// A struct of `fields`, whose keys are distinct, with room for `more`.
    pub(crate) fn struct_of(
        &mut self,
        fields: &[(u64, Value)],
        more: usize,
    ) -> Result<Struct, Trap> {
        self.reserve(CELL_BYTES + buffer_bytes(fields.len()))?;
        self.on_credit(|heap| {
            let object = heap.structure(fields.len() + more)?;
            fields.iter().try_for_each(|&(key, value)| heap.add_key(object, key, value, 1))?;
            Ok(object)
        })
    }

    /// A copy of `original`, and of every struct in it. They must form a tree.
    pub(crate) fn copy_tree(&mut self, original: Struct) -> Result<Struct, Trap> {
        let root = self.clone_struct(original)?;
        let (mut next, mut pending) = (Some(root), Vec::new());
        while let Some(object) = next.or_else(|| pending.pop()) {
            next = None;
            for index in 0..object.len() {
                let Some((key, child)) = self.field_at(object, index) else { break };
                let Some(child) = child.as_struct() else { continue };
                let copy = self.on_credit(|heap| heap.clone_struct(child))?;
                self.set(object, key, copy.value())?;
                pending.push(copy);
            }
        }
        Ok(root)
    }

    fn clone_struct(&mut self, original: Struct) -> Result<Struct, Trap> {
        if original.shape() == Shape::TABLE {
            return self.struct_of(&self.fields(original).collect::<Vec<_>>(), 0);
        }
        let copy = self.structure(original.capacity())?;
        // SAFETY: they are distinct structs with buffers of one capacity.
        unsafe {
            (*copy.0).fields.copy_from_nonoverlapping((*original.0).fields, original.len());
            (*copy.0).shape = original.shape();
        }
        Ok(copy)
    }

    #[inline]
    pub(crate) fn get(&self, object: Struct, key: u64) -> Option<Value> {
        match object.with_table(|table| table.get(key)) {
            Some(found) => found,
            None => object.field(self.shapes.index_of(object.shape(), key)?),
        }
    }

    /// Its keys and values, in an order that depends only on what the program has done to it.
    pub(crate) fn fields(&self, object: Struct) -> impl Iterator<Item = (u64, Value)> {
        (0..).map_while(move |index| self.field_at(object, index))
    }

    fn field_at(&self, object: Struct, index: usize) -> Option<(u64, Value)> {
        object.with_table(|table| table.entry(index)).unwrap_or_else(|| {
            Some((u64::from(*self.shapes.keys(object.shape()).get(index)?), object.field(index)?))
        })
    }

    #[inline]
    pub(crate) fn set(&mut self, object: Struct, key: u64, value: Value) -> Result<(), Trap> {
        self.set_expecting(object, key, value, 1)
    }

    /// As `set`. If the struct must grow, it makes room for `fields` more.
    #[inline]
    pub(crate) fn set_expecting(
        &mut self,
        object: Struct,
        key: u64,
        value: Value,
        fields: usize,
    ) -> Result<(), Trap> {
        let done = object
            .with_table(|table| table.try_set(key, value))
            .unwrap_or_else(|| object.set_field(self.shapes.index_of(object.shape(), key)?, value));
        if done.is_some() { Ok(()) } else { self.add_key(object, key, value, fields) }
    }

    #[inline]
    fn add_key(
        &mut self,
        object: Struct,
        key: u64,
        value: Value,
        fields: usize,
    ) -> Result<(), Trap> {
        if let Some(shape) = self.next_shape(object.shape(), key) {
            if shape.len() > object.capacity() {
                self.grow_buffer(object, fields)?;
            }
            object.try_append(shape, value);
            return Ok(());
        }
        self.add_to_table(object, key, value)
    }

    #[inline(never)]
    fn add_to_table(&mut self, object: Struct, key: u64, value: Value) -> Result<(), Trap> {
        self.change_to_table(object)?;
        let added = object.with_table(|table| {
            if let Some(capacity) = table.next_capacity() {
                let more = Table::bytes_at(capacity) - table.bytes();
                self.reserve(more)?;
                table.grow(capacity)?;
                self.charge(more);
            }
            table.try_set(key, value);
            Ok(())
        });
        added.unwrap_or(Ok(()))
    }

    #[inline]
    fn next_shape(&mut self, shape: Shape, key: u64) -> Option<Shape> {
        if shape == Shape::TABLE {
            return None;
        }
        self.shapes.successor(shape, key).or_else(|| {
            let (next, bytes) = self.shapes.extend(shape, key)?;
            self.hold(bytes);
            Some(next)
        })
    }

    #[inline(never)]
    fn grow_buffer(&mut self, object: Struct, fields: usize) -> Result<(), Trap> {
        let (old, new) = (object.capacity(), grown_capacity(object.capacity(), fields));
        // SAFETY: the struct has a buffer of `old` values, which it lets go of here.
        unsafe {
            let cell = &mut *object.0;
            cell.fields =
                self.grow(cell.fields.cast(), buffer_bytes(old), buffer_bytes(new))?.cast();
            cell.capacity = new as u32;
        }
        Ok(())
    }

    fn change_to_table(&mut self, object: Struct) -> Result<(), Trap> {
        if object.shape() == Shape::TABLE {
            return Ok(());
        }
        let capacity = (object.len() + 1).next_power_of_two().max(4);
        self.reserve(Table::bytes_at(capacity))?;
        let mut table = Table::default();
        table.grow(capacity)?;
        self.fields(object).for_each(|(key, value)| _ = table.try_set(key, value));
        self.charge(table.bytes());
        object.keep(table);
        self.owners.push(object.value());
        Ok(())
    }

    pub(crate) fn remove(&mut self, object: Struct, key: u64) -> Result<Option<Value>, Trap> {
        if object.shape() != Shape::TABLE && self.get(object, key).is_some() {
            self.change_to_table(object)?;
        }
        Ok(object.with_table(|table| table.remove(key)).flatten())
    }
}

/// The capacity after a full buffer is given the first of `fields` more.
pub(crate) fn grown_capacity(capacity: usize, fields: usize) -> usize {
    (capacity + fields.max(capacity)).clamp(2, Shape::MOST_KEYS)
}

pub(crate) fn buffer_bytes(capacity: usize) -> usize {
    (capacity * size_of::<Value>()).next_multiple_of(GRANULE)
}
