//! Locals, which are slots like any other, and globals, which have fixed addresses.

use quintet_jit::codegen::ir::condcodes::IntCC;
use quintet_jit::codegen::ir::{InstBuilder, Value as Ssa};

use super::locals;
use crate::heap::Tag;
use crate::heap::raw::VALUE_BYTES;
use crate::isa::Src;
use crate::native::emit::{Emitted, Emitter, Memory};
use crate::native::region::Point;
use crate::native::runtime::Reason;
use crate::native::state::{Bounds, Held};
use crate::symbols::{self, FIRST_SYMBOL};

impl Emitter<'_, '_> {
    fn local_place(&mut self, name: Src) -> Emitted<Option<usize>> {
        let (name, pc) = (self.fixed_key(name)?, self.current().point.pc);
        let slot = name.and_then(|name| self.region.plan.local_slot(pc, name));
        Ok(slot.map(|slot| self.scope().place(slot)))
    }

    /// A variable's value, once it is sure to be set.
    fn if_set(&mut self, value: Held) -> Emitted<Held> {
        match (value, self.current().site.result.single()) {
            (Held::Any { .. }, Some(tag)) => return self.expect(value, tag),
            (Held::Any { tag, .. }, None) => self.guard(tag, IntCC::NotEqual, Tag::Unset as i64),
            _ if value == Held::UNSET => return self.give_up(Reason::Surprise),
            _ => {}
        }
        Ok(value)
    }

    /// `None` leaves the instruction to the plain engine.
    pub(super) fn get_local(&mut self, name: Src) -> Emitted<Option<Held>> {
        let value = self.local_place(name)?.map(|place| self.get(place));
        value.map(|value| self.if_set(value)).transpose()
    }

    pub(super) fn set_local(&mut self, name: Src, value: Src) -> Emitted {
        match (self.local_place(name)?, self.read(value)) {
            (Some(place), value) => self.put(place, value),
            (None, _) => self.delegate(),
        }
        Ok(())
    }

    /// The address of a global, if its names have been the program's own symbols.
    fn global_address(&mut self, name: Src) -> Emitted<Option<Ssa>> {
        let names = FIRST_SYMBOL..self.region.plan.symbols.end();
        let (first, site) = (self.addresses.globals as i64, &self.current().site);
        if let Some(name) = self.fixed_key(name)? {
            let offset = || symbols::index_of(name) as i64 * i64::from(VALUE_BYTES);
            return Ok(names.contains(&name).then(|| self.int(first + offset())));
        }
        if site.is_varied || !site.cases.iter().all(|case| names.contains(&case.key)) {
            return Ok(None);
        }
        let name = self.read(name);
        let name = self.expect_within(name, Bounds(names.start as i64, names.end as i64 - 1))?;
        let name = self.payload_of(name);
        let offset = self.ins().imul_imm_s(name, i64::from(VALUE_BYTES));
        Ok(Some(self.ins().iadd_imm_s(offset, first - names.start as i64 * i64::from(VALUE_BYTES))))
    }

    pub(super) fn get_global(&mut self, name: Src) -> Emitted<Option<Held>> {
        let (address, seen) = (self.global_address(name)?, self.current().site.result);
        let value = address.map(|address| self.load_value(Memory::Globals, seen, address, 0));
        value.map(|value| self.if_set(value)).transpose()
    }

    pub(super) fn set_global(&mut self, name: Src, value: Src) -> Emitted {
        match (self.global_address(name)?, self.read(value)) {
            (Some(address), value) => self.store_value(Memory::Globals, value, address, 0),
            (None, _) => self.delegate(),
        }
        Ok(())
    }

    /// The current point, and the calls that it is copied into, innermost first.
    fn enclosing_points(&self) -> impl Iterator<Item = Point> + use<'_> {
        std::iter::successors(Some(self.current().point), |point| {
            self.region.scopes[point.scope].caller.map(|(scope, pc)| Point { scope, pc })
        })
    }

    /// The local, if it is sure to be found in the frames of this region.
    pub(super) fn find_lexical(&mut self, name: Src) -> Option<Held> {
        let (name, region) = (self.read(name).value()?.as_key()?, self.region);
        for Point { scope, pc } in self.enclosing_points().collect::<Vec<_>>() {
            let named = region.plan.local_slot(pc, name);
            let Some(slot) = named.or(region.plan.layout(pc).other_locals()) else { continue };
            let place = region.scopes[scope].place(slot);
            match (named, self.state.cells[place].tag()?) {
                (Some(_), Tag::Unset) | (None, Tag::Null) => {}
                (Some(_), _) => return Some(self.get(place)),
                (None, _) => return None,
            }
        }
        None
    }

    pub(super) fn flush_locals(&mut self, Point { scope, pc }: Point) {
        let (scope, layout) = (&self.region.scopes[scope], self.region.plan.layout(pc));
        locals(layout).for_each(|slot| self.flush(scope.place(slot)));
    }

    /// Flushes all that a search down the stack looks at: every frame's link and locals.
    pub(super) fn flush_all_locals(&mut self) {
        for point in self.enclosing_points().collect::<Vec<_>>() {
            self.flush_locals(point);
            self.flush(self.region.scopes[point.scope].origin);
        }
    }
}
