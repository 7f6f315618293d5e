//! Values as text for people: on one line, safe to print, and short however large or cyclic.

use std::borrow::Cow;
use std::fmt::Write;

use quintet_core::syntax;

use crate::heap::{Tag, Value};
use crate::program::is_name;
use crate::{Vm, number};

/// How much of a value to spell out.
#[derive(Clone, Copy)]
struct Extent {
    depth: usize,
    /// Elements and fields, in all.
    items: usize,
    /// The bytes of a string or name.
    text: usize,
    /// The bits of an integer.
    bits: u64,
}

const BRIEF: Extent = Extent { depth: 2, items: 8, text: 32, bits: 160 };
const FULL: Extent = Extent { depth: 16, items: 200, text: 200, bits: 4096 };

pub(crate) fn brief(vm: &Vm, value: Value) -> String {
    show(vm, value, BRIEF)
}

pub(crate) fn in_full(vm: &Vm, value: Value) -> String {
    show(vm, value, FULL)
}

/// A value that holds no others.
pub(crate) fn scalar(value: Value) -> String {
    scalar_within(value, BRIEF)
}

/// As much of `bytes` as any message needs, as text.
pub(crate) fn start_of(bytes: &[u8]) -> Cow<'_, str> {
    String::from_utf8_lossy(&bytes[..bytes.len().min(1024)])
}

/// A key or a variable's name, as a struct constant would have it.
pub(crate) fn name(vm: &Vm, key: u64) -> String {
    match vm.symbols.name(key) {
        Some(name) if name.len() <= FULL.text && is_name(&start_of(name)) => {
            start_of(name).into_owned()
        }
        Some(name) => string(name, BRIEF),
        None => key.to_string(),
    }
}

/// The arrays and structs whose contents [`brief`] looks at.
pub(crate) fn objects_in_brief(vm: &Vm, value: Value) -> Vec<Value> {
    let mut shower = Shower::new(vm, BRIEF);
    shower.value(value);
    shower.opened
}

fn show(vm: &Vm, value: Value, extent: Extent) -> String {
    let mut shower = Shower::new(vm, extent);
    shower.value(value);
    shower.text
}

fn scalar_within(value: Value, extent: Extent) -> String {
    match (value.as_big(), value.as_float(), value.as_bytes()) {
        (Some(number), ..) if number.bits() <= extent.bits => number.to_string(),
        (Some(number), ..) => {
            let sign = if number.sign() == num_bigint::Sign::Minus { "-" } else { "" };
            let low = number.iter_u32_digits().next().unwrap_or(0);
            format!("{sign}0x…{low:08x} ({} bits)", number.bits())
        }
        (_, Some(float), _) => number::float_text(float),
        (.., Some(bytes)) => string(bytes, extent),
        _ => "null".to_owned(),
    }
}

fn string(bytes: &[u8], extent: Extent) -> String {
    match bytes.get(..extent.text).filter(|start| start.len() < bytes.len()) {
        Some(start) => format!("{}… ({} bytes)", syntax::string_literal(start), bytes.len()),
        None => syntax::string_literal(bytes),
    }
}

struct Shower<'a> {
    vm: &'a Vm,
    /// Its `items` count down.
    extent: Extent,
    text: String,
    /// The objects that the value being written is inside.
    enclosing: Vec<Value>,
    opened: Vec<Value>,
}

impl<'a> Shower<'a> {
    /// Past this many bytes, no more items are begun.
    const LONGEST: usize = 4000;

    fn new(vm: &'a Vm, extent: Extent) -> Self {
        Shower { vm, extent, text: String::new(), enclosing: Vec::new(), opened: Vec::new() }
    }

    fn value(&mut self, value: Value) {
        if value.tag() >= Tag::Array && self.enclosing.iter().any(|outer| outer.is(value)) {
            self.text += "<cycle>";
        } else if let Some(array) = value.as_array() {
            self.items(value, ['[', ']'], array.len(), array.values().map(|value| (None, value)));
        } else if let Some(object) = value.as_struct() {
            let fields = self.vm.heap.fields(object).map(|(key, value)| (Some(key), value));
            self.items(value, ['{', '}'], object.len(), fields);
        } else if let Some(key) = value.as_key().filter(|&key| self.vm.symbols.name(key).is_some())
        {
            // It may be a number that only happens to be a symbol.
            _ = write!(self.text, "{key} (:{})", name(self.vm, key));
        } else {
            self.text += &scalar_within(value, self.extent);
        }
    }

    fn items(
        &mut self,
        object: Value,
        [open, close]: [char; 2],
        count: usize,
        items: impl Iterator<Item = (Option<u64>, Value)>,
    ) {
        self.text.push(open);
        self.enclosing.push(object);
        self.opened.push(object);
        for (index, (key, value)) in items.enumerate() {
            self.text += if index > 0 { ", " } else { "" };
            let is_too_deep = self.enclosing.len() > self.extent.depth;
            if is_too_deep || self.extent.items == 0 || self.text.len() > Self::LONGEST {
                _ = write!(self.text, "… {} more", count - index);
                break;
            }
            self.extent.items -= 1;
            if let Some(key) = key {
                _ = write!(self.text, "{}: ", name(self.vm, key));
            }
            self.value(value);
        }
        self.enclosing.pop();
        self.text.push(close);
    }
}
