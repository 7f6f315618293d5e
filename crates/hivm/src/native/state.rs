//! What the compiler knows of the frames at one point of the code.
//!
//! Compiled code keeps values in machine registers, or knows them outright, and writes them to the
//! frame only when it must. A [`State`] says where each one is.

use quintet_jit::codegen::ir::Value as Ssa;

use crate::heap::{Shape, Tag, Value};

/// The least and the most that an integer can be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Bounds(pub(super) i64, pub(super) i64);

impl Bounds {
    pub(super) const ANY: Bounds = Bounds(i64::MIN, i64::MAX);
    /// What a loop's counter is, once it has passed its test.
    pub(super) const COUNTER: Bounds = Bounds(0, i64::MAX - 1);
    pub(super) const LENGTH: Bounds = Bounds(0, 1 << 48);

    pub(super) fn is_natural(self) -> bool {
        self.0 >= 0
    }

    pub(super) fn holds(self, number: i64) -> bool {
        (self.0..=self.1).contains(&number)
    }

    pub(super) fn covers(self, other: Bounds) -> bool {
        self.union(other) == self
    }

    fn union(self, other: Bounds) -> Bounds {
        Bounds(self.0.min(other.0), self.1.max(other.1))
    }

    pub(super) fn intersection(self, other: Bounds) -> Bounds {
        let both = Bounds(self.0.max(other.0), self.1.min(other.1));
        // Code where they cannot both hold never runs.
        if both.0 <= both.1 { both } else { self }
    }

    /// Rounded out to one of a few, so that a loop's bounds soon settle.
    pub(super) fn widened(self) -> Bounds {
        let least = if self.0 >= 0 { 0 } else { self.0.min(i64::MIN + 1) };
        Bounds(least, self.1.max(i64::MAX - 1))
    }
}

/// A constant. Unlike [`Value`], two are equal only if their bits are.
#[derive(Clone, Copy, Debug)]
pub(super) struct Constant(pub(super) Value);

impl PartialEq for Constant {
    fn eq(&self, other: &Constant) -> bool {
        (self.0.tag(), self.0.bits()) == (other.0.tag(), other.0.bits())
    }
}

/// A value that compiled code has in hand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Held {
    Constant(Constant),
    Integer(Ssa, Bounds),
    Float(Ssa),
    /// With its shape, if it is a struct and that is known.
    Reference(Tag, Ssa, Option<Shape>),
    Any {
        tag: Ssa,
        bits: Ssa,
    },
}

impl Held {
    pub(super) const NULL: Held = Held::constant(Value::NULL);
    pub(super) const UNSET: Held = Held::constant(Value::UNSET);

    pub(super) const fn constant(value: Value) -> Held {
        Held::Constant(Constant(value))
    }

    pub(super) fn number(number: i64) -> Held {
        Held::constant(Value::integer(number))
    }

    /// A value of which only the tag is known. `payload` is an `f64` for a float.
    pub(super) fn typed(tag: Tag, payload: Ssa) -> Held {
        match tag {
            Tag::Null => Held::NULL,
            Tag::Unset => Held::UNSET,
            Tag::Integer => Held::Integer(payload, Bounds::ANY),
            Tag::Float => Held::Float(payload),
            _ => Held::Reference(tag, payload, None),
        }
    }

    pub(super) fn tag(self) -> Option<Tag> {
        match self {
            Held::Constant(Constant(value)) => Some(value.tag()),
            Held::Integer(..) => Some(Tag::Integer),
            Held::Float(_) => Some(Tag::Float),
            Held::Reference(tag, ..) => Some(tag),
            Held::Any { .. } => None,
        }
    }

    pub(super) fn value(self) -> Option<Value> {
        if let Held::Constant(Constant(value)) = self { Some(value) } else { None }
    }

    pub(super) fn as_integer(self) -> Option<i64> {
        self.value()?.as_integer()
    }

    /// If it is an integer.
    pub(super) fn bounds(self) -> Bounds {
        match self {
            Held::Integer(_, bounds) => bounds,
            _ => self.as_integer().map_or(Bounds::ANY, |number| Bounds(number, number)),
        }
    }

    pub(super) fn shape(self) -> Option<Shape> {
        if let Held::Reference(_, _, shape) = self { shape } else { None }
    }

    /// What holds its bits.
    pub(super) fn payload(self) -> Option<Ssa> {
        match self {
            Held::Constant(_) => None,
            Held::Integer(payload, _) | Held::Float(payload) | Held::Reference(_, payload, _) => {
                Some(payload)
            }
            Held::Any { bits, .. } => Some(bits),
        }
    }

    /// Whether the two are surely one value, whatever more is known of either.
    pub(super) fn is(self, other: Held) -> bool {
        match (self, other) {
            (Held::Any { .. } | Held::Constant(_), _) => self == other,
            _ => self.tag() == other.tag() && self.payload() == other.payload(),
        }
    }

    /// What is known of it, with `payload` for its bits.
    pub(super) fn moved_to(self, payload: Ssa) -> Held {
        match self.tag() {
            Some(Tag::Integer) => Held::Integer(payload, self.bounds()),
            Some(tag) if tag.is_reference() => Held::Reference(tag, payload, self.shape()),
            Some(tag) => Held::typed(tag, payload),
            None => self,
        }
    }
}

/// Stands for a block parameter that has yet to be made.
pub(super) fn parameter() -> Ssa {
    Ssa::from_u32(u32::MAX - 1)
}

/// One slot.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) struct Cell {
    /// `None` if the value is only in the frame.
    pub(super) held: Option<Held>,
    /// Whether the frame lacks the value.
    pub(super) is_dirty: bool,
    /// The tag in the frame, if it is known.
    pub(super) stored_tag: Option<Tag>,
}

impl Cell {
    pub(super) fn tag(&self) -> Option<Tag> {
        self.held.map_or(self.stored_tag, Held::tag)
    }

    /// What holds where two paths meet. A value stays in hand only if that is free, or it is live.
    pub(super) fn meet(&self, other: &Cell, is_live: bool, is_loop: bool) -> Cell {
        let common = |a: Option<Tag>, b| a.filter(|_| a == b);
        let tag = common(self.tag(), other.tag());
        let is_dirty = self.is_dirty || other.is_dirty;
        let is_wanted = is_live && (is_dirty || is_loop || self.held.and(other.held).is_some());
        let held = match (self.held, other.held, tag) {
            (None, None, _) => None,
            (Some(a @ Held::Constant(_)), Some(b), _) if a == b => Some(a),
            (Some(a), Some(b), _) if a.is(b) && !is_loop => Some(widest(a, b, a.payload())),
            (_, _, Some(Tag::Null)) => Some(Held::NULL),
            (_, _, Some(Tag::Unset)) => Some(Held::UNSET),
            (a, b, Some(tag)) if is_wanted => {
                let unknown = Held::typed(tag, parameter());
                Some(widest(a.unwrap_or(unknown), b.unwrap_or(unknown), Some(parameter())))
            }
            _ => None,
        };
        match held {
            Some(_) => {
                Cell { held, is_dirty, stored_tag: common(self.stored_tag, other.stored_tag) }
            }
            None => Cell { held, is_dirty: false, stored_tag: tag },
        }
    }
}

/// What is known of both, which have the same tag.
fn widest(a: Held, b: Held, payload: Option<Ssa>) -> Held {
    match payload.map_or(a, |payload| a.moved_to(payload)) {
        Held::Integer(payload, bounds) => Held::Integer(payload, bounds.union(b.bounds())),
        Held::Reference(tag, payload, shape) => {
            Held::Reference(tag, payload, shape.filter(|_| shape == b.shape()))
        }
        other => other,
    }
}

/// The frames of a region, and the budget.
#[derive(Clone, Debug)]
pub(super) struct State {
    /// By place.
    pub(super) cells: Vec<Cell>,
    /// The steps left, but for the `steps` that have been taken since it was worked out.
    pub(super) fuel: Ssa,
    pub(super) steps: u32,
    /// The highest place at which a frame is known to fit on the stack.
    pub(super) fits_up_to: usize,
}

impl State {
    /// Uses what has been learnt about `old` in every slot that holds it.
    pub(super) fn refine(&mut self, old: Held, new: Held) {
        for cell in self.cells.iter_mut().filter(|cell| cell.held.is_some_and(|held| held.is(old)))
        {
            cell.held = Some(new);
            if !cell.is_dirty {
                cell.stored_tag = new.tag();
            }
        }
    }

    /// Forgets the shapes of the structs that may have changed.
    pub(super) fn forget_shapes(&mut self, may_change: impl Fn(Shape) -> bool) {
        for cell in &mut self.cells {
            if let Some(Held::Reference(_, _, shape)) = &mut cell.held {
                *shape = shape.filter(|&shape| !may_change(shape));
            }
        }
    }
}
